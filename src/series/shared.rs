//! A hypergeometric series as a sum that several jobs can share.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_128;

use super::Definition;
use super::shape::Sizes;
use super::shares::{Shareable, restored};
use super::tree::SeriesTerms;
use crate::Result;
use crate::multiply::Model;
use crate::number::{Calc, Needs, Real, Saved, Terms};

/// A node is divided by its Q once that is this share of the precision that the node needs.
const LONG_Q: f64 = 0.6;
/// A node of the first terms is divided only if it has at most this share of them. Then at least
/// two merges follow, which repay it.
const EARLY_NODE: f64 = 0.3;

/// The merge of `left` with a node whose Q is 1. It takes two products in place of four, and both
/// at the lower precision of the later terms.
fn merge_with_divided(calc: Calc, left: Terms, right: Terms, needs: Needs) -> Result<Terms> {
    let t = calc.at(needs.sum).add(&left.t, &calc.at(needs.right).mul(&left.p, &right.t)?)?;
    let p = needs.ratio.map_or(Ok(Real::word(0)), |limbs| calc.at(limbs).mul(&left.p, &right.p))?;
    Ok(Terms { p, q: left.q, t })
}

impl SeriesTerms<'_> {
    /// The sizes of a node that is made of whole shares, each of which has cancelled within itself.
    fn undivided_sizes(self, model: &Model, shards: u64, terms: &Range<u64>) -> Sizes {
        let share = terms.start..terms.end.min(terms.start + self.end.div_ceil(shards));
        let shape = self.shape(model, &share);
        let cancelled = shape.cancelled_below(shape.height(share.end - share.start));
        let (Sizes { p, q, t }, needs) =
            (self.series.sizes(terms, cancelled), self.needs(terms, terms.start));
        Sizes { p: p.min(needs.ratio.unwrap_or(0)), q: q.min(needs.sum), t: t.min(needs.sum) }
    }

    /// Whether such a node is divided by its Q when it has been merged. The divisions of many jobs run
    /// side by side, and shorten the few merges above them, which cannot.
    fn is_divided(self, model: &Model, shards: u64, terms: &Range<u64>) -> bool {
        let is_repaid = terms.start > 1 || terms.end as f64 <= EARLY_NODE * self.end as f64;
        let q = self.undivided_sizes(model, shards, terms).q;
        is_repaid && q as f64 >= LONG_Q * self.needed_limbs(terms.start) as f64
    }
}

impl Shareable for SeriesTerms<'_> {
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
        Ok(SeriesTerms::sum(*self, calc, terms)?.values())
    }

    fn merge(
        &self,
        calc: Calc,
        [left, right]: [Vec<Real>; 2],
        terms: &Range<u64>,
        middle: u64,
    ) -> Result<Vec<Real>> {
        let (left, right): (Terms, Terms) = (restored(left)?, restored(right)?);
        let needs = self.needs(terms, middle);
        let node = match right.q.is_one() {
            true => merge_with_divided(calc, left, right, needs)?,
            false => calc.merge(left, right, needs)?,
        };
        Ok(node.values())
    }

    fn prepare(
        &self,
        calc: Calc,
        shards: u64,
        terms: &Range<u64>,
        node: Vec<Real>,
    ) -> Result<Vec<Real>> {
        let Terms { p, q, t } = restored(node)?;
        if q.is_one() || !self.is_divided(&calc.multiplier.model, shards, terms) {
            return Ok(Terms { p, q, t }.values());
        }
        let Needs { sum, ratio, .. } = self.needs(terms, terms.start);
        let divided = |x: Real, limbs| calc.unsaved().at(limbs).div(&x, &q);
        let t = divided(t, sum)?;
        let p = ratio.map_or(Ok(Real::word(0)), |limbs| divided(p, limbs))?;
        Ok(Terms { p, q: Real::word(1), t }.values())
    }

    fn placeholders(
        &self,
        calc: Calc,
        shards: u64,
        terms: &Range<u64>,
        is_merged: bool,
    ) -> Result<Vec<Real>> {
        let (model, series) = (&calc.multiplier.model, self.series);
        let Needs { sum, ratio, .. } = self.needs(terms, terms.start);
        let is_divided = is_merged && self.is_divided(model, shards, terms);
        let sizes = match is_divided {
            true => Sizes { p: ratio.unwrap_or(0), q: 1, t: sum },
            false => self.undivided_sizes(model, shards, terms),
        };
        // Only ratios have meaning, so Q is taken to be about 1.
        let ratio_log2 = series.p.bits(terms).high - series.q.bits(terms).high;
        let node = Terms {
            p: calc.placeholder_of_length(ratio_log2, sizes.p)?,
            q: if is_divided { Real::word(1) } else { calc.placeholder_of_length(0.5, sizes.q)? },
            t: calc.placeholder_of_length(ratio_log2.max(0.5), sizes.t)?,
        };
        Ok(node.values())
    }
}
