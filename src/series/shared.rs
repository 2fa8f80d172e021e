//! A hypergeometric series as a sum that several jobs can share.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_128;

use super::Definition;
use super::shape::Sizes;
use super::shares::{Shareable, restored};
use super::tree::Summation;
use crate::Result;
use crate::multiply::Model;
use crate::number::{Calc, Outline, Real, Saved};

impl Summation<'_> {
    /// Those of a node that is made of whole shares, each of which has cancelled within itself.
    fn shared_sizes(self, model: &Model, shards: u64, terms: &Range<u64>) -> Sizes {
        let share = terms.start..terms.end.min(terms.start + self.end.div_ceil(shards));
        let shape = self.shape(model, &share);
        let cancelled = shape.cancelled_below(shape.height(share.end - share.start));
        self.node_sizes(terms, cancelled)
    }
}

impl Shareable for Summation<'_> {
    fn key(&self) -> String {
        let [a, q, p] =
            [&self.series.a, &self.series.q.whole, &self.series.p.whole].map(Clone::clone);
        let definition = Definition { a, q, p, end: self.series.end };
        format!("series {:032x} to {} limbs", xxh3_128(definition.key().as_bytes()), self.limbs)
    }

    fn terms(&self) -> Range<u64> {
        1..self.end
    }

    fn full_bits(&self, terms: &Range<u64>) -> f64 {
        self.series.bits(terms)
    }

    fn needed_limbs(&self, k: u64) -> u64 {
        self.series.limbs_from(k, self.limbs)
    }

    fn sum(&self, calc: Calc, terms: Range<u64>) -> Result<Vec<Real>> {
        Ok(Summation::sum(*self, calc, terms)?.values())
    }

    fn merge(
        &self,
        calc: Calc,
        [left, right]: [Vec<Real>; 2],
        terms: &Range<u64>,
        middle: u64,
    ) -> Result<Vec<Real>> {
        Ok(calc.merge(restored(left)?, restored(right)?, self.needs(terms, middle))?.values())
    }

    fn outline_sum(&self, outline: &mut Outline, terms: Range<u64>) {
        self.outline(outline, terms);
    }

    fn outline_merge(&self, outline: &mut Outline, shards: u64, terms: &Range<u64>, middle: u64) {
        let [left, right] = [terms.start..middle, middle..terms.end]
            .map(|half| self.shared_sizes(&outline.model(), shards, &half));
        outline.merge(left, right, self.needs(terms, middle));
    }

    fn held_limbs(&self, model: &Model, shards: u64, terms: &Range<u64>) -> u64 {
        let Sizes { p, q, t } = self.shared_sizes(model, shards, terms);
        p + q + t
    }
}
