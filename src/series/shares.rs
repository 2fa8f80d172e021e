//! Cuts a sum into shares for many jobs, and merges what they made.

use std::ops::Range;

use crate::Result;
use crate::multiply::Model;
use crate::number::{Calc, Cover, Outline, Real, Saved, Supply, malformed};

/// The cost of the terms is weighed in this many slices.
const SLICES: u64 = 1024;
/// The blocks at the bottom of a tree cost as much as the levels above 2 to this many limbs would.
const BOTTOM_LOG: f64 = 3.0;

/// A sum by binary splitting, at a precision. Its nodes pass as the lists that a checkpoint holds.
pub trait Shareable: Sync {
    /// Says what is summed, and to what precision.
    fn key(&self) -> String;
    fn terms(&self) -> Range<u64>;
    /// The bits of a node if nothing were cancelled or truncated.
    fn full_bits(&self, terms: &Range<u64>) -> f64;
    /// The precision that the terms from `k` on need.
    fn needed_limbs(&self, k: u64) -> u64;

    fn sum(&self, calc: Calc, terms: Range<u64>) -> Result<Vec<Real>>;
    fn merge(
        &self,
        calc: Calc,
        halves: [Vec<Real>; 2],
        terms: &Range<u64>,
        middle: u64,
    ) -> Result<Vec<Real>>;

    /// A node of one of so many `shards`, or of several, in the form that suits the merges above it.
    fn prepare(&self, _: Calc, _shards: u64, _: &Range<u64>, node: Vec<Real>) -> Result<Vec<Real>> {
        Ok(node)
    }

    fn outline_sum(&self, outline: &mut Outline, terms: Range<u64>);
    fn outline_prepare(&self, _: &mut Outline, _shards: u64, _terms: &Range<u64>) {}
    /// For merging and preparing a node that was made from the sums of so many `shards` of all the terms.
    fn outline_merge(&self, outline: &mut Outline, shards: u64, terms: &Range<u64>, middle: u64);
    /// The limbs of all the numbers of such a node.
    fn held_limbs(&self, model: &Model, shards: u64, terms: &Range<u64>) -> u64;
}

/// A node from its list.
pub fn restored<T: Saved>(values: Vec<Real>) -> Result<T> {
    T::restore(values).ok_or_else(|| malformed(format_args!("shards")))
}

/// A sum, cut into shares of even cost. The cuts depend on nothing but the sum and their number.
/// Where there are more shares than terms, some have no terms, and their nodes no values.
pub struct Shares<'a> {
    sum: &'a dyn Shareable,
    count: u64,
    /// The first term of each slice and the end of the last, each with the cost before it.
    marks: Vec<(u64, f64)>,
}

impl<'a> Shares<'a> {
    pub fn new(sum: &'a dyn Shareable, count: u64) -> Self {
        let (terms, mut cost) = (sum.terms(), 0.0);
        let share_limbs = sum.full_bits(&terms) / 64.0 / count as f64;
        let mark = |slice: u64| terms.start + (terms.end - terms.start) * slice / SLICES;
        let mut marks = vec![(terms.start, 0.0)];
        for slice in
            (0..SLICES).map(|slice| mark(slice)..mark(slice + 1)).filter(|slice| !slice.is_empty())
        {
            // Every level of a tree costs about the same, until its numbers are truncated.
            let levels = share_limbs.min(sum.needed_limbs(slice.start) as f64).log2() - BOTTOM_LOG;
            cost += sum.full_bits(&slice).max(1.0) * levels.max(1.0);
            marks.push((slice.end, cost));
        }
        Self { sum, count, marks }
    }

    fn first_term(&self, shard: u64) -> u64 {
        let (end, total) = self.marks[self.marks.len() - 1];
        let cost = total * (shard as f64 / self.count as f64);
        match self.marks[self.marks.partition_point(|mark| mark.1 <= cost) - 1..] {
            [(start, before), (end, after), ..] => {
                start + ((end - start) as f64 * (cost - before) / (after - before)) as u64
            }
            _ => end,
        }
    }

    /// Those of a run of shards.
    pub fn terms(&self, shards: &Range<u64>) -> Range<u64> {
        self.first_term(shards.start)..self.first_term(shards.end)
    }

    pub fn sum(&self, calc: Calc, shards: &Range<u64>) -> Result<Vec<Real>> {
        let terms = self.terms(shards);
        if terms.is_empty() {
            return Ok(Vec::new());
        }
        self.sum.prepare(calc, self.count, &terms, self.sum.sum(calc, terms.clone())?)
    }

    /// Adds the time and space of [`Self::sum`].
    pub fn outline_sum(&self, outline: &mut Outline, shards: &Range<u64>) {
        if let terms = self.terms(shards)
            && !terms.is_empty()
        {
            self.sum.outline_sum(outline, terms.clone());
            self.sum.outline_prepare(outline, self.count, &terms);
        }
    }

    /// The limbs of the node of a run of shards.
    pub fn held_limbs(&self, model: &Model, shards: &Range<u64>) -> u64 {
        let terms = self.terms(shards);
        if terms.is_empty() { 0 } else { self.sum.held_limbs(model, self.count, &terms) }
    }

    /// The node of all the shards that a supply has.
    pub fn merged(&self, calc: Calc, supply: &dyn Supply) -> Result<Vec<Real>> {
        self.merge_runs(calc, supply, &supply.cover().runs)
    }

    fn merge_runs(
        &self,
        calc: Calc,
        supply: &dyn Supply,
        runs: &[Range<u64>],
    ) -> Result<Vec<Real>> {
        let Some([left, right]) = halves(runs) else {
            return supply.values(calc, &self.sum.key(), runs[0].start);
        };
        calc.step(format_args!("shards {:?} of {}", span(runs), self.count), || {
            match [self.merge_runs(calc, supply, left)?, self.merge_runs(calc, supply, right)?] {
                [none, all] | [all, none] if none.is_empty() => Ok(all),
                both => {
                    // Another run of a shard may have scaled its part otherwise than the one that a
                    // half-done merge was begun on, so a merge is done whole or not at all.
                    let (terms, middle) =
                        (self.terms(&span(runs)), self.first_term(right[0].start));
                    let node = self.sum.merge(calc.unsaved(), both, &terms, middle)?;
                    self.sum.prepare(calc, self.count, &terms, node)
                }
            }
        })
    }

    /// Adds the time and space of [`Self::merged`].
    pub fn outline_merged(&self, outline: &mut Outline, cover: &Cover) {
        self.outline_runs(outline, &cover.runs);
    }

    fn outline_runs(&self, outline: &mut Outline, runs: &[Range<u64>]) {
        let (model, terms) = (outline.model(), self.terms(&span(runs)));
        let Some([left, right]) = halves(runs) else {
            return outline.stream(self.held_limbs(&model, &runs[0]), 2);
        };
        self.outline_runs(outline, left);
        outline.holding(self.held_limbs(&model, &span(left)), |outline| {
            self.outline_runs(outline, right)
        });
        let middle = self.first_term(right[0].start);
        if terms.start < middle && middle < terms.end {
            // The halves stay until the whole merge is done.
            outline.holding(self.held_limbs(&model, &span(runs)), |outline| {
                self.sum.outline_merge(outline, self.count, &terms, middle)
            });
        }
    }
}

fn span(runs: &[Range<u64>]) -> Range<u64> {
    runs[0].start..runs[runs.len() - 1].end
}

/// Two or more runs, cut as near as can be to the middle of their shards.
fn halves(runs: &[Range<u64>]) -> Option<[&[Range<u64>]; 2]> {
    let Range { start, end } = span(runs);
    (1..runs.len())
        .min_by_key(|&at| runs[at].start.abs_diff(start.midpoint(end)))
        .map(|at| runs.split_at(at).into())
}

/// The node of all the terms, if other jobs have summed them.
pub fn supplied<T: Saved>(sum: &dyn Shareable, calc: Calc) -> Result<Option<T>> {
    let Some(supply) = calc.supply_of(|| sum.key()) else { return Ok(None) };
    // As a step of its own, it stays what the division after it was begun on.
    let node = calc.step(format_args!("supplied"), || {
        Shares::new(sum, supply.cover().shards).merged(calc, supply)
    })?;
    restored(node).map(Some)
}

/// Adds the time and space of the whole sum, from its terms or from the parts that a plan expects.
pub fn outline_whole(sum: &dyn Shareable, outline: &mut Outline) {
    match outline.cover.clone() {
        Some(cover) => Shares::new(sum, cover.shards).outline_merged(outline, &cover),
        None => sum.outline_sum(outline, sum.terms()),
    }
}
