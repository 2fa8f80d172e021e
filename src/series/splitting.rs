//! Binary splitting for anything that is not a plain series: the checkpoints, threads and plan.
//!
//! A range is cut after the largest power of two of its terms, so the nodes do not depend on the
//! size of the leaves, and a checkpoint serves any budget.

use std::ops::Range;

use crate::Result;
use crate::kernel::arrays::fork;
use crate::multiply::Model;
use crate::number::{Calc, Outline, Saved};

/// The sizes of a tree, which are all that a plan needs.
pub trait Sizes {
    /// A leaf has up to this many terms, a power of two.
    fn leaf_terms(&self) -> u64;
    /// The limbs of the longest number of a node if nothing were truncated, as a measure of its work.
    fn full_limbs(&self, terms: &Range<u64>) -> u64;
    /// The limbs of all the numbers that a node hands up.
    fn held_limbs(&self, terms: &Range<u64>) -> u64;
    /// The time of a leaf on one thread.
    fn leaf_nanos(&self, model: &Model, terms: &Range<u64>) -> f64;
    fn outline_merge(&self, outline: &mut Outline, terms: &Range<u64>, middle: u64);
}

pub trait Splitting: Sync {
    type Node: Saved + Send;

    fn sizes(&self) -> &impl Sizes;
    fn leaf(&self, calc: Calc, terms: Range<u64>) -> Result<Self::Node>;
    fn merge(
        &self,
        calc: Calc,
        halves: [Self::Node; 2],
        terms: &Range<u64>,
        middle: u64,
    ) -> Result<Self::Node>;
}

/// Where a node is cut, unless it is a leaf.
fn middle_of(sizes: &impl Sizes, terms: &Range<u64>) -> Option<u64> {
    let count = terms.end - terms.start;
    (count > sizes.leaf_terms()).then(|| terms.start + count.next_power_of_two() / 2)
}

/// The node for `terms`. Each node that is too large for a task is a checkpoint step.
pub fn split<S: Splitting>(splitting: &S, calc: Calc, terms: Range<u64>) -> Result<S::Node> {
    calc.step(format_args!("node {terms:?}"), || {
        let is_large = splitting.sizes().full_limbs(&terms) > calc.store().limits.task_limbs();
        match middle_of(splitting.sizes(), &terms).filter(|_| is_large || calc.is_resuming()) {
            Some(middle) => {
                let left = split(splitting, calc, terms.start..middle)?;
                let right = split(splitting, calc, middle..terms.end)?;
                splitting.merge(calc, [left, right], &terms, middle)
            }
            None => calc.retried(format_args!("the sum of terms {terms:?}"), || {
                task(splitting, calc.unsaved(), terms.clone())?.confirmed()
            }),
        }
    })
}

/// A node in RAM, with its branches on all threads.
fn task<S: Splitting>(splitting: &S, calc: Calc, terms: Range<u64>) -> Result<S::Node> {
    let (sizes, multiplier) = (splitting.sizes(), calc.multiplier);
    let Some(middle) = middle_of(sizes, &terms) else {
        let nanos = sizes.leaf_nanos(&multiplier.model, &terms);
        multiplier.monitor().advance(multiplier.model.processor_seconds(nanos));
        return multiplier.monitor().proceed().and_then(|()| splitting.leaf(calc, terms));
    };
    let half = |terms| move || task(splitting, calc, terms);
    // A limb takes as long here as some hundred bytes do in a stream.
    let work = 128 * sizes.full_limbs(&terms) as usize;
    let (left, right) = fork(work, half(terms.start..middle), half(middle..terms.end));
    splitting.merge(calc, [left?, right?], &terms, middle)
}

/// Adds the time and space of [`split`].
pub fn outline(sizes: &impl Sizes, outline: &mut Outline, terms: Range<u64>) {
    outline_node(sizes, outline, (terms.end - terms.start) / 4, terms);
}

/// The halves of a node of up to `alike` terms are taken to cost the same.
fn outline_node(sizes: &impl Sizes, outline: &mut Outline, alike: u64, terms: Range<u64>) {
    let Some(middle) = middle_of(sizes, &terms) else {
        return outline.compute(sizes.leaf_nanos(&outline.model(), &terms));
    };
    let (left, right) = (terms.start..middle, middle..terms.end);
    let count = terms.end - terms.start;
    let are_alike = count <= alike && count.is_power_of_two();
    if !are_alike {
        outline_node(sizes, outline, alike, left.clone());
    }
    outline.holding(sizes.held_limbs(&left), |outline| {
        outline.repeating(if are_alike { 2.0 } else { 1.0 }, |outline| {
            outline_node(sizes, outline, alike, right.clone())
        });
        outline.holding(sizes.held_limbs(&right), |outline| {
            sizes.outline_merge(outline, &terms, middle)
        });
    });
}
