//! SumsOfProducts of products that share their operands' transforms, in RAM or through files.

use super::check::{Expected, residue_of_output};
use super::scheme::{Convolution, Raw, Scheme};
use super::two_pass::{Layout, OperandSizes, Placed, SumsOfProducts};
use super::{Cost, DryRun, Model, Multiplier, Problem, Term};
use crate::Result;
use crate::kernel::arrays::{Factor, MAX_ARRAYS, Output, Shifted};
use crate::kernel::checksum::Residue;
use crate::kernel::limbs;
use crate::store::{Limbs, Magnitude};

/// The size and the sign of a sum of products, without its `dropped` low limbs.
pub struct Signed {
    pub limbs: Limbs,
    pub dropped: u64,
    pub negative: bool,
}

/// The length of an operand, and the number of zero limbs below it.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    pub limbs: u64,
    pub zeros: u64,
}

/// The sizes of some sums, of each of which the top `kept` limbs are wanted.
#[derive(Clone, Copy)]
pub struct Fusion<'a> {
    pub inputs: &'a [Extent],
    pub outputs: &'a [Output],
    pub kept: u64,
}

impl Fusion<'_> {
    /// The numbers of the inputs that each product of sum `index` multiplies.
    fn pairs(&self, index: usize) -> impl Iterator<Item = [usize; 2]> {
        let Output { by, second, .. } = self.outputs[index];
        let first = if let Factor::Array(other) = by { Some((index, other)) } else { None };
        first.into_iter().chain(second).map(Into::into)
    }

    /// The sizes of those inputs.
    fn products(&self, index: usize) -> impl Iterator<Item = [Extent; 2]> {
        self.pairs(index).map(|pair| pair.map(|input| self.inputs[input]))
    }

    /// The limbs of each sum, with one for its sign.
    fn lengths(&self) -> [u64; MAX_ARRAYS] {
        let length = |[a, b]: [Extent; 2]| a.zeros + a.limbs + b.zeros + b.limbs + 1;
        let mut lengths = [0; MAX_ARRAYS];
        for (index, longest) in lengths.iter_mut().enumerate().take(self.outputs.len()) {
            *longest = self.products(index).map(length).max().unwrap_or(0);
        }
        lengths
    }

    /// The one product that needs as large a transform, if sharing pays at all.
    fn problem(&self, model: &Model) -> Option<Problem> {
        let mut terms = 0;
        for index in 0..self.outputs.len() {
            let shorter = self.products(index).map(|[a, b]| a.limbs.min(b.limbs));
            let shared = shorter.map(|limbs| model.shares_transforms(limbs).then_some(limbs));
            terms = terms.max(shared.sum::<Option<u64>>()?);
        }
        // The shorter operands of a sum may together be the greater part of its length.
        let longest = self.lengths().into_iter().max()?;
        Some(Problem { long: longest - terms, short: terms, window: 0..longest, square: false })
    }
}

impl Model {
    /// The transform for sums whose operands are in RAM, if one fits.
    pub fn fused_scheme(&self, sums: Fusion, memory_bytes: u64) -> Option<Scheme> {
        let fits =
            |scheme: Scheme| scheme.bytes(sums.inputs.len(), sums.outputs.len()) <= memory_bytes;
        let in_chunks =
            sums.inputs.iter().all(|input| input.zeros + input.limbs <= self.limits.chunk_limbs);
        let problem = sums.problem(self).filter(|_| in_chunks)?;
        self.scheme(&problem, fits).filter(|&scheme| fits(scheme))
    }

    pub fn fused_seconds(&self, sums: Fusion, scheme: Scheme) -> f64 {
        self.transform_seconds(scheme) * (sums.inputs.len() + sums.outputs.len()) as f64
    }

    /// One product after another, and then their sum.
    fn unfused_cost(&self, sums: Fusion, memory: u64, scratch: u64) -> Cost {
        let mut cost = Cost::default();
        for (index, length) in sums.lengths().into_iter().enumerate().take(sums.outputs.len()) {
            for [a, b] in sums.products(index) {
                let total = a.limbs + b.limbs;
                let problem =
                    Problem::new(a.limbs, b.limbs, total.saturating_sub(sums.kept)..total);
                cost += self.best(&problem, memory, scratch).1;
            }
            if sums.outputs[index].second.is_some() {
                cost += self.stream(length.min(sums.kept), 3);
            }
        }
        cost
    }

    /// The layout for sums that are too long for a task, if that fits and beats their products alone.
    pub fn fused_layout(&self, sums: Fusion, memory: u64, scratch: u64) -> Option<(Layout, Cost)> {
        let lengths = sums.lengths();
        if !self.may_share_in_files() || lengths[0] <= self.limits.task_limbs() {
            return None;
        }
        let (problem, kept) = (sums.problem(self)?, lengths.map(|length| length.min(sums.kept)));
        let filed = |&limbs: &u64| self.goes_to_file(limbs);
        let sizes = OperandSizes {
            inputs: sums.inputs.len() as u64,
            stored: 0,
            outputs: sums.outputs.len() as u64,
            longest_input: sums.inputs.iter().map(|input| input.zeros + input.limbs).max()?,
            filed_input_limbs: sums.inputs.iter().map(|input| input.limbs).filter(filed).sum(),
            longest_kept: kept.into_iter().max()?,
            kept_limbs: kept.into_iter().sum(),
            filed_kept_limbs: kept.into_iter().filter(filed).sum(),
            cycle: problem.total(),
            short: problem.short,
        };
        let options = self
            .layouts(sizes, memory)
            .into_iter()
            .map(|layout| (layout, self.two_pass_cost(&layout)));
        let fitting = options.filter(|(_, cost)| cost.scratch_bytes <= scratch);
        let best = fitting.min_by(|a, b| a.1.price().total_cmp(&b.1.price()))?;
        (best.1.price() < self.unfused_cost(sums, memory, scratch).price()).then_some(best)
    }
}

impl Multiplier {
    /// The top limbs of each of the sums, whose operands are `inputs`. `None` when that does not
    /// fit, or is not the faster way.
    pub fn fused(&self, sums: Fusion, inputs: &[&Limbs]) -> Result<Option<Vec<Signed>>> {
        let lengths = &sums.lengths()[..sums.outputs.len()];
        self.monitor().proceed()?;
        if let Some(dry_run) = &self.dry_run {
            return self.dry_fused(dry_run, sums, inputs, lengths);
        }
        self.make_room(lengths[0]);
        if let Some(results) = self.fused_in_ram(sums, inputs, lengths)? {
            return Ok(Some(results));
        }
        if !self.store.limits.spills() {
            return Ok(None);
        }
        let (memory, scratch) = (self.free_memory_bytes(), self.free_scratch_bytes());
        let Some((layout, _)) = self.model.fused_layout(sums, memory, scratch) else {
            return Ok(None);
        };
        let place = |(&limbs, extent): (&&Limbs, &Extent)| Placed {
            limbs: limbs.clone(),
            zeros: extent.zeros,
        };
        let inputs: Vec<Placed> = inputs.iter().zip(sums.inputs).map(place).collect();
        let window = |&length: &u64| (length, length.saturating_sub(sums.kept)..length);
        let windows: Vec<_> = lengths.iter().map(window).collect();
        let job = SumsOfProducts {
            inputs: &inputs,
            stored: None,
            outputs: sums.outputs,
            windows: &windows,
        };
        let finish = |(mut limbs, (_, window)): (Limbs, &(u64, std::ops::Range<u64>))| {
            let negative = limbs.above(limbs.len() - 1).to_vec(&self.store)?[0] >> 63 == 1;
            if negative {
                (limbs, _) =
                    self.wrapped_sum(&[Term::new(&limbs, 0).negated_if(true)], limbs.len())?;
            }
            Ok(Signed { limbs, negative, dropped: window.start })
        };
        let operands = inputs.iter().map(|input| &input.limbs);
        self.until_right(lengths[0], operands, || self.try_two_pass(&job, &layout))?
            .into_iter()
            .zip(&windows)
            .map(finish)
            .collect::<Result<_>>()
            .map(Some)
    }

    fn dry_fused(
        &self,
        dry_run: &DryRun,
        sums: Fusion,
        inputs: &[&Limbs],
        lengths: &[u64],
    ) -> Result<Option<Vec<Signed>>> {
        let (model, memory, scratch) =
            (&self.model, self.free_memory_bytes(), self.free_scratch_bytes());
        let are_in_ram = inputs.iter().all(|input| !model.goes_to_file(input.len()));
        let kept = lengths.iter().map(|&length| length.min(sums.kept));
        let cost = match are_in_ram.then(|| model.fused_scheme(sums, memory)).flatten() {
            Some(scheme) => {
                let filed = kept.filter(|&limbs| model.goes_to_file(limbs)).sum();
                Cost::computing(model.fused_seconds(sums, scheme))
                    .beside(model.writing(filed, lengths[0]), 2)
            }
            None if scratch == 0 => return Ok(None),
            None => match model.fused_layout(sums, memory, scratch) {
                Some((_, cost)) => cost,
                None => return Ok(None),
            },
        };
        self.credit(cost);
        let input = |index: usize| {
            Ok(self.magnitude(inputs[index])?.shifted(sums.inputs[index].zeros as i64))
        };
        let output = |(index, &length): (usize, &u64)| {
            let mut sum = Magnitude::default();
            for (pair, [a, b]) in sums.pairs(index).enumerate() {
                sum = sum
                    + (input(a)? * input(b)?).negated_if(pair > 0 && sums.outputs[index].subtract);
            }
            let dropped = length.saturating_sub(sums.kept);
            let limbs = dry_run.placeholder(length - dropped, sum.shifted(-(dropped as i64)));
            Ok(Signed { limbs, dropped, negative: sum.is_negative() })
        };
        lengths.iter().enumerate().map(output).collect::<Result<_>>().map(Some)
    }

    fn fused_in_ram(
        &self,
        sums: Fusion,
        inputs: &[&Limbs],
        lengths: &[u64],
    ) -> Result<Option<Vec<Signed>>> {
        let (budget, mut shifted) = (&self.store.budget, [Shifted::new(&[]); MAX_ARRAYS]);
        for ((shifted, input), extent) in shifted.iter_mut().zip(inputs).zip(sums.inputs) {
            let Some(limbs) = input.resident() else { return Ok(None) };
            *shifted = Shifted { limbs, zeros: extent.zeros as usize };
        }
        let Some(scheme) = self.model.fused_scheme(sums, budget.free_bytes()) else {
            return Ok(None);
        };
        let job = Convolution {
            outputs: sums.outputs,
            lengths,
            ..Convolution::of(&shifted[..inputs.len()])
        };
        let mut residues = [Residue::ZERO; MAX_ARRAYS];
        for ((residue, input), extent) in residues.iter_mut().zip(inputs).zip(sums.inputs) {
            *residue = input.residue(&self.store)?.shifted_up(extent.zeros);
        }
        let keep = |(index, mut raw): (usize, Raw)| {
            let (length, negative) = (lengths[index], raw.overflow.is_negative());
            if negative {
                limbs::negate(&mut raw.limbs);
            }
            let residue = residue_of_output(&residues, index, sums.outputs[index]);
            let expected = Expected::Residue(residue.negated_if(negative));
            let dropped = length.saturating_sub(sums.kept);
            let result = self.candidate(raw, length, &(dropped..length), expected)?;
            let kept = self.accept(result, length, expected);
            Ok(kept.map(|kept| Signed { limbs: kept.finish(&self.store), negative, dropped }))
        };
        let attempt = || self.convolve(scheme, job)?.into_iter().enumerate().map(keep).collect();
        let checked = || self.until_right(lengths[0], inputs.iter().copied(), attempt);
        let bytes = scheme.bytes(inputs.len(), lengths.len());
        let results = budget.if_free(bytes, checked).transpose()?;
        Ok(results.inspect(|_| self.monitor().advance(self.model.fused_seconds(sums, scheme))))
    }
}
