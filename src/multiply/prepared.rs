//! A factor that several products share, transformed once.

use std::ops::Range;

use super::scheme::{Convolution, Scheme};
use super::two_pass::{Layout, Load, Placed, Stored, Sums};
use super::{Cost, Model, Multiplier, Problem};
use crate::Result;
use crate::kernel::arrays::{Factor, Output, Shifted};
use crate::store::{Buffer, Limbs, Loaded};

pub struct Prepared {
    factor: Limbs,
    /// The largest product that it serves.
    problem: Problem,
    form: Form,
}

enum Form {
    /// Preparing it would not have paid.
    Plain,
    InRam {
        loaded: Loaded,
        scheme: Scheme,
        transforms: Vec<Buffer>,
    },
    /// With the memory and the scratch space that its layout counts on.
    Stored {
        stored: Box<Stored>,
        memory_bytes: u64,
        scratch_bytes: u64,
    },
}

/// Products past a chunk that share a stored factor.
pub struct Storing {
    layout: Layout,
    memory_bytes: u64,
    /// Its scratch space is held until the last product.
    pub once: Cost,
    pub each: Cost,
}

impl Model {
    /// How to store a factor of `limbs` for `uses` products like `problem`, if that pays and fits.
    pub fn storing(
        &self,
        (limbs, problem): (u64, &Problem),
        uses: u64,
        (memory, scratch): (u64, u64),
    ) -> Option<Storing> {
        // The numbers in RAM come and go between the products.
        let memory = memory - memory / 8;
        if uses < 2
            || !self.may_share_in_files()
            || self.fits_in_memory(problem, self.limits.work_bytes())
        {
            return None;
        }
        let (plain, other) = (self.load(problem), problem.total() - limbs);
        let filed_input_limbs = if self.is_filed(other) { other } else { 0 };
        let load = Load { inputs: 1, stored: 1, filed_input_limbs, ..plain };
        let option = |layout| Storing {
            layout,
            memory_bytes: memory,
            once: self.storing_cost(&layout, limbs),
            each: self.two_pass_cost(&layout),
        };
        let price = |way: &Storing| way.once.price() + uses as f64 * way.each.price();
        let options = self.layouts(load, memory).into_iter().map(option);
        // The pass that stores the factor has slots, which a layout without files did not allow for.
        let fitting = options.filter(|way| {
            way.layout.split_arrays() > 0
                && way.once.scratch_bytes + way.each.scratch_bytes <= scratch
        });
        let best = fitting.min_by(|a, b| price(a).total_cmp(&price(b)))?;
        (price(&best) < uses as f64 * self.estimate(problem, scratch).price()).then_some(best)
    }
}

impl Prepared {
    /// A factor that is not transformed.
    pub fn plain(factor: &Limbs) -> Self {
        Self { factor: factor.clone(), problem: Problem::whole(0, 0), form: Form::Plain }
    }

    pub fn is_plain(&self) -> bool {
        matches!(self.form, Form::Plain)
    }
}

impl Multiplier {
    /// Transforms `factor` in RAM for many products like `problem`, if that pays and leaves them room.
    pub fn prepare_in_ram(&self, factor: &Limbs, problem: &Problem) -> Result<Prepared> {
        let fits = |scheme: Scheme| 5 * scheme.bytes(1, 1) <= self.store.budget.free_bytes();
        let scheme = self.model.scheme(problem, fits).filter(|&scheme| fits(scheme));
        let Some(scheme) = scheme.filter(|_| self.model.shares_transforms(problem.short)) else {
            return Ok(Prepared::plain(factor));
        };
        let loaded = factor.loaded(&self.store)?;
        let inputs = [Shifted::new(&loaded)];
        let job = Convolution::of(&inputs);
        let transforms = match scheme {
            Scheme::Fft(shape) => vec![self.fft_arrays(shape, job)?],
            Scheme::Ntt(shape) => self.ntt_arrays(shape, job, 1)?.swap_remove(0),
        };
        let form = Form::InRam { loaded, scheme, transforms };
        Ok(Prepared { factor: factor.clone(), problem: problem.clone(), form })
    }

    /// Stores its transform in files for so many products like `problem`, if that pays and leaves
    /// `spared_bytes` of the scratch space for other things.
    pub fn prepare_in_files(
        &self,
        factor: &Limbs,
        problem: &Problem,
        (uses, spared_bytes): (u64, u64),
    ) -> Result<Prepared> {
        let scratch = self.store.free_scratch_bytes().saturating_sub(spared_bytes);
        self.make_room(problem.total());
        let room = (self.store.budget.free_bytes(), scratch);
        let Some(way) = self.model.storing((factor.len(), problem), uses, room) else {
            return Ok(Prepared::plain(factor));
        };
        let stored = Box::new(self.store_columns(factor, way.layout)?);
        let form = Form::Stored {
            stored,
            memory_bytes: way.memory_bytes,
            scratch_bytes: way.each.scratch_bytes,
        };
        Ok(Prepared { factor: factor.clone(), problem: problem.clone(), form })
    }

    /// [`Multiplier::window`] with a prepared factor.
    pub fn prepared_window(
        &self,
        a: &Limbs,
        factor: &Prepared,
        window: Range<u64>,
    ) -> Result<Limbs> {
        let a = a.slice(0..window.end);
        let window = window.start..window.end.min(a.len() + factor.factor.len());
        let (problem, most) =
            (Problem::new(a.len(), factor.factor.len(), window.clone()), &factor.problem);
        let serves = !a.is_empty()
            && !window.is_empty()
            && problem.long <= most.long
            && problem.short <= most.short
            && problem.cycle() <= most.cycle();
        // If anything goes wrong, the prepared transforms may be what did.
        let product = if serves { self.by_prepared(&a, factor, &problem)? } else { None };
        product.map_or_else(|| self.window(&a, &factor.factor, window), Ok)
    }

    fn by_prepared(
        &self,
        a: &Limbs,
        factor: &Prepared,
        problem: &Problem,
    ) -> Result<Option<Limbs>> {
        let (store, window, total) = (&self.store, &problem.window, problem.total());
        match &factor.form {
            Form::Plain => Ok(None),
            Form::InRam { loaded, scheme, transforms } => {
                let a = a.loaded(store)?;
                let job = Convolution {
                    inputs: &[Shifted::new(&a)],
                    transformed: transforms,
                    outputs: &[Output::times(Factor::Transformed)],
                    lengths: &[total],
                    window: self.rough_window(window, total),
                };
                let mut results = match *scheme {
                    Scheme::Fft(shape) => self.by_fft(shape, job)?,
                    Scheme::Ntt(shape) => Some(self.by_ntt(shape, job)?),
                };
                self.monitor().advance(2.0 * self.model.transform_seconds(*scheme));
                let right = results.take_if(|results| self.passes(job, loaded, results));
                let kept = right.map(|mut results| results.swap_remove(0).window(window));
                kept.map(|(limbs, part)| store.adopt(limbs, part)).transpose()
            }
            Form::Stored { stored, memory_bytes, scratch_bytes } => {
                self.make_room(total);
                if *memory_bytes > store.budget.free_bytes()
                    || *scratch_bytes > store.free_scratch_bytes()
                {
                    return Ok(None);
                }
                let sums = Sums {
                    inputs: &[Placed::new(a)],
                    stored: Some(stored),
                    outputs: &[Output::times(Factor::Array(1))],
                    windows: &[(total, window.clone())],
                };
                Ok(self.try_two_pass(&sums, &stored.layout)?.and_then(|mut kept| kept.pop()))
            }
        }
    }
}
