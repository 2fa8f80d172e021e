//! Products whose operands and transforms all fit in memory.

use std::ops::Range;

use super::check::{Expected, Safeguard};
use super::cost::Kernel;
use super::scheme::{Convolution, Raw};
use super::{Multiplier, Problem};
use crate::Result;
use crate::kernel::arrays::{Factor, Output, Shifted};
use crate::kernel::schoolbook;
use crate::monitor::{Counter, lock};
use crate::store::{Buffer, Draft, Limbs};

impl Multiplier {
    /// One attempt at a product. `None` if it fails its check.
    pub(super) fn in_memory(
        &self,
        [a, b]: [&Limbs; 2],
        problem: &Problem,
        safeguard: Safeguard,
    ) -> Result<Option<Draft>> {
        let store = &self.store;
        let long = a.loaded(store)?;
        let short = if problem.square { long.clone() } else { b.loaded(store)? };
        let kernel = self.model.kernel(problem, store.budget.free_bytes());
        let raw = self.multiply_slices(kernel, &long, &short, problem, safeguard)?;
        let expected = self.expected([long.limbs(), short.limbs()], safeguard, raw.wrap)?;
        drop((long, short));
        self.monitor().advance(self.model.in_memory_cost(kernel, problem).seconds);
        self.keep_window(raw, problem, expected)
    }

    /// The window of a product, unless it contradicts what is `expected`.
    pub(super) fn keep_window(
        &self,
        raw: Raw,
        problem: &Problem,
        expected: Expected,
    ) -> Result<Option<Draft>> {
        let result = self.candidate(raw, problem.total(), &problem.window, expected)?;
        Ok(self.accept(result, problem.total(), expected))
    }

    pub(super) fn multiply_slices(
        &self,
        kernel: Kernel,
        a: &[u64],
        b: &[u64],
        problem: &Problem,
        safeguard: Safeguard,
    ) -> Result<Raw> {
        let (total, window) = (problem.total(), self.rough_window(problem, safeguard));
        let inputs = [Shifted::new(a), Shifted::new(b)];
        let inputs = &inputs[..problem.inputs()];
        let outputs = &[Output::times(Factor::Array(inputs.len() - 1))];
        let job = Convolution { outputs, lengths: &[total], window, ..Convolution::of(inputs) };
        match kernel {
            Kernel::Schoolbook => {
                self.monitor().count(Counter::Schoolbook, 1);
                let Range { start, end } = window.cloned().unwrap_or(0..total);
                let mut limbs = self.store.budget.number(end - start)?;
                schoolbook::multiply_window(self.isa, a, b, start as usize, &mut limbs);
                Ok(Raw { skipped: start, ..limbs.into() })
            }
            Kernel::Library(_) => match self.by_library(a, b)? {
                Some(product) => Ok(product.into()),
                None => Ok(self.by_fallback(job)?.swap_remove(0)),
            },
            Kernel::Transform(scheme) => Ok(self.convolve(scheme, job)?.swap_remove(0)),
        }
    }

    /// The window, if the rest of the product is needed neither for a check nor to make it exact.
    pub(super) fn rough_window<'a>(
        &self,
        problem: &'a Problem,
        safeguard: Safeguard,
    ) -> Option<&'a Range<u64>> {
        let (window, total) = (&problem.window, problem.total());
        let is_unchecked = matches!(safeguard, Safeguard::Deferred) && !self.model.checks(total);
        (window.end < total && is_unchecked).then_some(window)
    }

    /// `None` when round-off came too close to a wrong digit.
    fn by_library(&self, a: &[u64], b: &[u64]) -> Result<Option<Buffer>> {
        let charge = |bytes| lock(&self.plan_charges).push(self.store.budget.charge(bytes));
        let Some(plan) = self.plans.get(a.len() + b.len(), charge) else { return Ok(None) };
        let mut work = self.store.budget.work(plan.work_len() as u64)?;
        let mut product = self.store.budget.number((a.len() + b.len()) as u64)?;
        let trusted = plan.multiply(self.isa, a, b, work.doubles_mut(), &mut product);
        self.monitor().count(if trusted { Counter::Fft } else { Counter::FftRedone }, 1);
        Ok(trusted.then_some(product))
    }
}
