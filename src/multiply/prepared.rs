//! A factor that several products share, transformed once.

use std::ops::Range;

use super::scheme::{Convolution, Scheme};
use super::two_pass::{Layout, OperandSizes, Stored};
use super::{Cost, Model, Multiplier, Problem, Safeguard};
use crate::Result;
use crate::kernel::arrays::{Factor, Output, Shifted};
use crate::store::{Buffer, Draft, Limbs, Loaded};

pub struct Prepared {
    factor: Limbs,
    /// The largest product that it serves.
    problem: Problem,
    form: Preparation,
}

enum Preparation {
    /// Preparing it would not have paid.
    Plain,
    InRam {
        loaded: Loaded,
        scheme: Scheme,
        transforms: Vec<Buffer>,
    },
    /// A transform in files, with the memory and the scratch space that its layout counts on.
    Stored {
        stored: Box<Stored>,
        memory_bytes: u64,
        scratch_bytes: u64,
    },
    /// In a dry run, the scheme of a transform in RAM.
    DryInRam(Scheme),
    /// In a dry run, the cost of each product, and the space of the stored transform.
    DryStored {
        each: Cost,
        _space: Limbs,
    },
}

/// Products past a chunk that share a stored factor.
struct Storing {
    layout: Layout,
    memory_bytes: u64,
    /// Its scratch space is held until the last product.
    once: Cost,
    each: Cost,
}

impl Model {
    /// How to store a factor of `limbs` for `uses` products like `problem`, if that pays and fits.
    fn storing(
        &self,
        limbs: u64,
        problem: &Problem,
        uses: u64,
        memory: u64,
        scratch: u64,
    ) -> Option<Storing> {
        // The numbers in RAM come and go between the products.
        let memory = memory - memory / 8;
        if uses < 2
            || scratch == 0
            || !self.may_share_in_files()
            || self.fits_in_memory(problem, self.limits.work_bytes())
        {
            return None;
        }
        let (plain, other) = (self.operand_sizes(problem), problem.total() - limbs);
        let filed_input_limbs = if self.goes_to_file(other) { other } else { 0 };
        let sizes = OperandSizes { inputs: 1, stored: 1, filed_input_limbs, ..plain };
        let option = |layout| Storing {
            layout,
            memory_bytes: memory,
            once: self.storing_cost(&layout, limbs),
            each: self.two_pass_cost(&layout),
        };
        let price = |way: &Storing| way.once.price() + uses as f64 * way.each.price();
        let options = self.layouts(sizes, memory).into_iter().map(option);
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
        Self { factor: factor.clone(), problem: Problem::whole(0, 0), form: Preparation::Plain }
    }

    pub fn is_plain(&self) -> bool {
        matches!(self.form, Preparation::Plain)
    }
}

impl Multiplier {
    /// Transforms `factor` in RAM for many products like `problem`, if that pays and leaves them room.
    pub fn prepare_in_ram(&self, factor: &Limbs, problem: &Problem) -> Result<Prepared> {
        let fits = |scheme: Scheme| 5 * scheme.bytes(1, 1) <= self.free_memory_bytes();
        let scheme = self.model.scheme(problem, fits).filter(|&scheme| fits(scheme));
        let Some(scheme) = scheme.filter(|_| self.model.shares_transforms(problem.short)) else {
            return Ok(Prepared::plain(factor));
        };
        let prepared = |form| Prepared { factor: factor.clone(), problem: problem.clone(), form };
        self.credit(Cost::computing(self.model.transform_seconds(scheme)));
        if self.dry_run.is_some() {
            return Ok(prepared(Preparation::DryInRam(scheme)));
        }
        let loaded = factor.loaded(&self.store)?;
        let inputs = [Shifted::new(&loaded)];
        let job = Convolution::of(&inputs);
        let transforms = match scheme {
            Scheme::Fft(shape) => vec![self.fft_arrays(shape, job)?],
            Scheme::Ntt(shape) => self.ntt_arrays(shape, job, 1)?.swap_remove(0),
        };
        Ok(prepared(Preparation::InRam { loaded, scheme, transforms }))
    }

    /// Stores the transform of `factor` in files for `uses` products like `problem`, if that pays and leaves
    /// `spared_bytes` of the scratch space for other things.
    pub fn prepare_in_files(
        &self,
        factor: &Limbs,
        problem: &Problem,
        uses: u64,
        spared_bytes: u64,
    ) -> Result<Prepared> {
        let scratch = self.free_scratch_bytes().saturating_sub(spared_bytes);
        self.make_room(problem.total());
        let memory = self.free_memory_bytes();
        let Some(way) = self.model.storing(factor.len(), problem, uses, memory, scratch) else {
            return Ok(Prepared::plain(factor));
        };
        let form = match &self.dry_run {
            Some(dry_run) => {
                self.credit(way.once);
                Preparation::DryStored {
                    each: way.each,
                    _space: dry_run.hold(way.once.scratch_bytes),
                }
            }
            None => Preparation::Stored {
                stored: Box::new(self.store_columns(factor, way.layout)?),
                memory_bytes: way.memory_bytes,
                scratch_bytes: way.each.scratch_bytes,
            },
        };
        Ok(Prepared { factor: factor.clone(), problem: problem.clone(), form })
    }

    /// [`Multiplier::draft`] with a prepared factor.
    pub fn prepared_draft(
        &self,
        a: &Limbs,
        factor: &Prepared,
        window: Range<u64>,
        safeguard: Safeguard,
    ) -> Result<Draft> {
        debug_assert!(!matches!(safeguard, Safeguard::Near(_)));
        let a = a.slice(0..window.end);
        let window = window.start..window.end.min(a.len() + factor.factor.len());
        let problem = Problem::new(a.len(), factor.factor.len(), window.clone());
        if !a.is_empty() && !window.is_empty() && self.can_use(factor, &problem) {
            match self.by_prepared(&a, factor, &problem, safeguard)? {
                Attempt::Passed(product) => return Ok(product),
                // The prepared transforms may be what went wrong, so the retry does without them.
                Attempt::Failed => self.prepare_retry(problem.total(), [&a, &factor.factor])?,
                Attempt::Declined => {}
            }
        }
        self.draft(&a, &factor.factor, window, safeguard)
    }

    /// Whether `factor` was prepared for products as large as `problem`, and there is room for one now.
    fn can_use(&self, factor: &Prepared, problem: &Problem) -> bool {
        let most = &factor.problem;
        if problem.long > most.long || problem.short > most.short || problem.cycle() > most.cycle()
        {
            return false;
        }
        let (memory_bytes, scratch_bytes) = match factor.form {
            Preparation::Stored { memory_bytes, scratch_bytes, .. } => {
                (memory_bytes, scratch_bytes)
            }
            Preparation::DryStored { each, .. } => (0, each.scratch_bytes),
            _ => return true,
        };
        self.make_room(problem.total());
        memory_bytes <= self.free_memory_bytes() && scratch_bytes <= self.free_scratch_bytes()
    }

    fn by_prepared(
        &self,
        a: &Limbs,
        factor: &Prepared,
        problem: &Problem,
        safeguard: Safeguard,
    ) -> Result<Attempt> {
        let in_ram = |scheme| Cost::computing(2.0 * self.model.transform_seconds(scheme));
        let placeholder = |cost| {
            self.credit(cost);
            let product = |dry_run| self.placeholder_product(dry_run, [a, &factor.factor], problem);
            self.dry_run
                .as_ref()
                .map(product)
                .transpose()
                .map(|limbs| limbs.map(Draft::placeholder))
        };
        let product = match &factor.form {
            Preparation::Plain => return Ok(Attempt::Declined),
            Preparation::DryInRam(scheme) => placeholder(in_ram(*scheme))?,
            Preparation::DryStored { each, .. } => placeholder(*each)?,
            Preparation::InRam { loaded, scheme, transforms } => {
                let a = a.loaded(&self.store)?;
                let job = Convolution {
                    inputs: &[Shifted::new(&a)],
                    transformed: transforms,
                    outputs: &[Output::times(Factor::Transformed)],
                    lengths: &[problem.total()],
                    window: self.rough_window(problem, safeguard),
                };
                let results = match *scheme {
                    Scheme::Fft(shape) => self.by_fft(shape, job)?,
                    Scheme::Ntt(shape) => Some(self.by_ntt(shape, job)?),
                };
                self.credit(in_ram(*scheme));
                let Some(raw) = results.and_then(|mut results| results.pop()) else {
                    return Ok(Attempt::Declined);
                };
                let expected = self.expected([a.limbs(), loaded.limbs()], safeguard, raw.wrap)?;
                self.keep_window(raw, problem, expected)?
            }
            Preparation::Stored { stored, .. } => {
                let factors = [a, &factor.factor];
                self.two_pass_product(factors, Some(stored), problem, &stored.layout, safeguard)?
            }
        };
        Ok(product.map_or(Attempt::Failed, Attempt::Passed))
    }
}

/// The outcome of a product with prepared transforms.
enum Attempt {
    Passed(Draft),
    Failed,
    /// There are no transforms, or the FFT's round-off was too large to trust.
    Declined,
}
