//! Cuts a sum into shares for many jobs, and merges what they made.

use std::ops::Range;

use crate::Result;
use crate::number::{Calc, Real, Saved, Supply, malformed};

/// The number of equal slices in which the cost of the terms is weighed.
const SLICES: u64 = 1024;
/// The blocks at the bottom of a tree cost about as much as merges from 2^3 limbs up would.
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

    /// Puts a merged node in the form that suits the merges above it. The job has `shards` shards.
    fn prepare(&self, _: Calc, _shards: u64, _: &Range<u64>, node: Vec<Real>) -> Result<Vec<Real>> {
        Ok(node)
    }

    /// In a dry run, stands for the node of `terms` that a part holds. The job has `shards` shards, and
    /// the part `is_merged` if it holds more than one of them.
    fn placeholders(
        &self,
        calc: Calc,
        shards: u64,
        terms: &Range<u64>,
        is_merged: bool,
    ) -> Result<Vec<Real>>;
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

    /// The terms of a run of shards.
    pub fn terms(&self, shards: &Range<u64>) -> Range<u64> {
        self.first_term(shards.start)..self.first_term(shards.end)
    }

    pub fn sum(&self, calc: Calc, shards: &Range<u64>) -> Result<Vec<Real>> {
        let terms = self.terms(shards);
        if terms.is_empty() {
            return Ok(Vec::new());
        }
        self.sum.sum(calc, terms)
    }

    /// The node of all the shards that a supply has.
    pub fn merged(&self, calc: Calc, supply: &dyn Supply) -> Result<Vec<Real>> {
        self.merge_runs(calc, supply, &supply.cover().runs)
    }

    /// In a dry run, stands for the reading of the part for a run of shards.
    fn placeholders(&self, calc: Calc, shards: &Range<u64>) -> Result<Vec<Real>> {
        let (terms, model) = (self.terms(shards), &calc.multiplier.model);
        if terms.is_empty() {
            return Ok(Vec::new());
        }
        let values =
            self.sum.placeholders(calc, self.count, &terms, shards.end - shards.start > 1)?;
        calc.multiplier.credit(model.pass(values.iter().map(Real::len), []));
        Ok(values)
    }

    fn merge_runs(
        &self,
        calc: Calc,
        supply: &dyn Supply,
        runs: &[Range<u64>],
    ) -> Result<Vec<Real>> {
        let Some([left, right]) = halves(runs) else {
            return match calc.is_dry() {
                true => self.placeholders(calc, &runs[0]),
                false => supply.values(calc, &self.sum.key(), runs[0].start),
            };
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
