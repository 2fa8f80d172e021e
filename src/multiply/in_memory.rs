//! Products whose operands and transforms all fit in memory.

use std::ops::Range;

use super::cost::Kernel;
use super::scheme::{Convolution, Raw, Scheme};
use super::{Multiplier, Problem};
use crate::Result;
use crate::kernel::arrays::{Factor, MAX_ARRAYS, Output, Shifted};
use crate::kernel::{limbs, schoolbook};
use crate::monitor::{Counter, lock};
use crate::store::{Buffer, Limbs, Loaded};

/// An operand that is used again and again, with its transforms.
pub struct Prepared {
    operand: Loaded,
    scheme: Scheme,
    transforms: Vec<Buffer>,
}

/// The size of a sum of products, less so many low limbs, and its sign.
pub struct Signed {
    pub limbs: Limbs,
    pub dropped: u64,
    pub negative: bool,
}

impl Multiplier {
    pub(super) fn in_memory(&self, a: &Limbs, b: &Limbs, problem: &Problem) -> Result<Limbs> {
        let store = &self.store;
        let long = a.loaded(store)?;
        let short = if problem.square { long.clone() } else { b.loaded(store)? };
        let kernel = self.model.kernel(problem, store.budget.free_bytes());
        let (buffer, part) = self.multiply_slices(kernel, &long, &short, problem)?;
        drop((long, short));
        self.monitor().advance(self.model.in_memory_seconds(kernel, problem));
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
        let Raw { limbs, skipped, .. } = products.swap_remove(0);
        Ok((limbs, window.start - skipped..window.end - skipped))
    }

    /// The window, if the rest of the product is needed neither for a check nor to make it exact.
    fn rough_window<'a>(&self, window: &'a Range<u64>, total: u64) -> Option<&'a Range<u64>> {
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

    /// The top `kept` limbs of several sums of products that share transforms. `None` when that
    /// does not fit in memory or is not the faster way.
    pub fn fused(
        &self,
        inputs: &[Shifted],
        outputs: &[Output],
        kept: u64,
    ) -> Result<Option<Vec<Signed>>> {
        let (mut lengths, mut terms) = ([0; MAX_ARRAYS], 0);
        for (index, &Output { by, second, .. }) in outputs.iter().enumerate() {
            let first = if let Factor::Array(other) = by { Some((index, other)) } else { None };
            let mut shorter_limbs = 0;
            for (a, b) in first.into_iter().chain(second).map(|(a, b)| (inputs[a], inputs[b])) {
                let shorter = a.limbs.len().min(b.limbs.len()) as u64;
                if !self.model.shares_transforms(shorter) {
                    return Ok(None);
                }
                lengths[index] = lengths[index].max((a.len() + b.len() + 1) as u64);
                shorter_limbs += shorter;
            }
            terms = terms.max(shorter_limbs);
        }
        let (lengths, budget) = (&lengths[..outputs.len()], &self.store.budget);
        let longest = lengths.iter().copied().max().unwrap_or(0);
        if inputs.iter().any(|input| input.len() as u64 > self.store.limits.chunk_limbs) {
            return Ok(None);
        }
        self.monitor().proceed()?;
        self.make_room(longest);
        let bytes = |scheme: Scheme| scheme.bytes(inputs.len(), outputs.len());
        // The shorter operands of a sum may together be the greater part of its length.
        let problem =
            Problem { long: longest - terms, short: terms, window: 0..longest, square: false };
        let free = budget.free_bytes();
        let Some(scheme) = self.model.scheme(&problem, |scheme| bytes(scheme) <= free) else {
            return Ok(None);
        };
        let job = Convolution { outputs, lengths, ..Convolution::of(inputs) };
        let convolve = || self.checked(job, || self.convolve(scheme, job));
        let Some(results) = budget.if_free(bytes(scheme), convolve).transpose()? else {
            return Ok(None);
        };
        self.monitor()
            .advance(self.model.transform_seconds(scheme) * (inputs.len() + outputs.len()) as f64);
        let finish = |(Raw { mut limbs, overflow, .. }, &length): (Raw, &u64)| {
            let (negative, dropped) = (overflow.is_negative(), length.saturating_sub(kept));
            if negative {
                limbs::negate(&mut limbs);
            }
            Ok(Signed { limbs: self.store.adopt(limbs, dropped..length)?, negative, dropped })
        };
        results.into_iter().zip(lengths).map(finish).collect::<Result<_>>().map(Some)
    }

    /// Transforms `factor` for many products like `problem`, if that pays and leaves them room.
    pub fn prepare(&self, factor: &Limbs, problem: &Problem) -> Result<Option<Prepared>> {
        let fits = |scheme: Scheme| 5 * scheme.bytes(1, 1) <= self.store.budget.free_bytes();
        let scheme = self.model.scheme(problem, fits).filter(|&scheme| fits(scheme));
        let Some(scheme) = scheme.filter(|_| self.model.shares_transforms(problem.short)) else {
            return Ok(None);
        };
        let operand = factor.loaded(&self.store)?;
        let inputs = [Shifted::new(&operand)];
        let job = Convolution::of(&inputs);
        let transforms = match scheme {
            Scheme::Fft(shape) => vec![self.fft_arrays(shape, job)?],
            Scheme::Ntt(shape) => self.ntt_arrays(shape, job, 1)?.swap_remove(0),
        };
        Ok(Some(Prepared { operand, scheme, transforms }))
    }

    /// [`Multiplier::window`] with a prepared factor, for a problem no larger than the one it was
    /// prepared for.
    pub fn prepared_window(
        &self,
        a: &Limbs,
        factor: &Prepared,
        window: Range<u64>,
    ) -> Result<Limbs> {
        let loaded = a.slice(0..window.end).loaded(&self.store)?;
        let (outputs, lengths) = (
            &[Output::times(Factor::Transformed)],
            &[(loaded.len() + factor.operand.len()) as u64],
        );
        let job = Convolution {
            inputs: &[Shifted::new(&loaded)],
            transformed: &factor.transforms,
            outputs,
            lengths,
            window: self.rough_window(&window, lengths[0]),
        };
        let results = match factor.scheme {
            Scheme::Fft(shape) => self.by_fft(shape, job)?,
            Scheme::Ntt(shape) => Some(self.by_ntt(shape, job)?),
        };
        self.monitor().advance(2.0 * self.model.transform_seconds(factor.scheme));
        // If anything went wrong, the prepared transforms may be what did.
        match results.and_then(|mut results| {
            self.passes(job, &factor.operand, &mut results).then_some(results)
        }) {
            Some(mut results) => {
                let Raw { limbs, skipped, .. } = results.swap_remove(0);
                self.store.adopt(limbs, window.start - skipped..window.end - skipped)
            }
            None => self.window(a, &factor.operand.clone().into(), window),
        }
    }
}
