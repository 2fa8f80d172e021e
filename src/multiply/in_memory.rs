//! Products whose operands and transforms all fit in memory.

use std::ops::Range;

use super::cost::Kernel;
use super::scheme::Convolution;
use super::{Multiplier, Problem};
use crate::Result;
use crate::kernel::arrays::{Factor, Output, Shifted};
use crate::kernel::schoolbook;
use crate::monitor::{Counter, lock};
use crate::store::{Buffer, Limbs};

impl Multiplier {
    pub(super) fn in_memory(&self, a: &Limbs, b: &Limbs, problem: &Problem) -> Result<Limbs> {
        let store = &self.store;
        let long = a.loaded(store)?;
        let short = if problem.square { long.clone() } else { b.loaded(store)? };
        let kernel = self.model.kernel(problem, store.budget.free_bytes());
        let (buffer, part) = self.multiply_slices(kernel, &long, &short, problem)?;
        drop((long, short));
        self.monitor().advance(self.model.in_memory_cost(kernel, problem).seconds);
        store.adopt(buffer, part)
    }

    /// Returns a buffer and where the window is in it.
    pub(super) fn multiply_slices(
        &self,
        kernel: Kernel,
        a: &[u64],
        b: &[u64],
        problem: &Problem,
    ) -> Result<(Buffer, Range<u64>)> {
        let (window, total) = (problem.window.clone(), problem.total());
        let by_schoolbook = |window: Range<u64>| {
            self.monitor().count(Counter::Schoolbook, 1);
            let mut buffer = self.store.budget.number(window.end - window.start)?;
            schoolbook::multiply_window(self.isa, a, b, window.start as usize, &mut buffer);
            Ok(buffer)
        };
        if matches!(kernel, Kernel::Schoolbook) && window.end < total && !self.model.checks(total) {
            return Ok((by_schoolbook(window)?, 0..problem.kept()));
        }
        let inputs = [Shifted::new(a), Shifted::new(b)];
        let inputs = &inputs[..if problem.square { 1 } else { 2 }];
        let outputs = &[Output::times(Factor::Array(inputs.len() - 1))];
        let (lengths, rough) = (&[total], self.rough_window(&window, total));
        let job = Convolution { outputs, lengths, window: rough, ..Convolution::of(inputs) };
        let mut products = self.checked(job, || match kernel {
            Kernel::Schoolbook => Ok(vec![by_schoolbook(0..total)?.into()]),
            Kernel::Library(_) => {
                self.by_library(a, b)?.map_or_else(|| self.by_fallback(job), |p| Ok(vec![p.into()]))
            }
            Kernel::Transform(scheme) => self.convolve(scheme, job),
        })?;
        Ok(products.swap_remove(0).window(&window))
    }

    /// The window, if the rest of the product is needed neither for a check nor to make it exact.
    pub(super) fn rough_window<'a>(
        &self,
        window: &'a Range<u64>,
        total: u64,
    ) -> Option<&'a Range<u64>> {
        (window.end < total && !self.model.checks(total)).then_some(window)
    }

    /// `None` when round-off came too close to a wrong digit.
    fn by_library(&self, a: &[u64], b: &[u64]) -> Result<Option<Buffer>> {
        let charge = |bytes| lock(&self.plan_charges).push(self.store.budget.charge(bytes));
        let Some(plan) = self.plans.get(a.len() + b.len(), charge) else { return Ok(None) };
        let mut work = self.store.budget.work(plan.work_len() as u64)?;
        let mut product = self.store.budget.number((a.len() + b.len()) as u64)?;
        let trusted = plan.multiply(self.isa, (a, b), work.doubles_mut(), &mut product);
        self.monitor().count(if trusted { Counter::Fft } else { Counter::FftRedone }, 1);
        Ok(trusted.then_some(product))
    }
}
