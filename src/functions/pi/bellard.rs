//! Bellard's sum for one limb of pi, as a sum that several jobs can share.

use std::ops::Range;

use crate::Result;
use crate::extract::bbp::{pi_bits_method, pi_bits_nanos, pi_bits_terms};
use crate::extract::fraction::Fraction;
use crate::extract::resume::sum_resumably;
use crate::kernel::simd::Isa;
use crate::multiply::Model;
use crate::number::{Calc, Outline, Real};
use crate::series::shares::{Shareable, supplied};

/// Its node is the words of a sum modulo 1, highest first.
pub struct Bellard {
    /// The limbs after the point that come before its own.
    pub skipped_limbs: u64,
}

fn fraction(words: &[Real]) -> Fraction {
    Fraction::from_words(words.iter().map(Real::top_limb).collect())
}

fn words(sum: &Fraction) -> Vec<Real> {
    sum.words().iter().copied().map(Real::word).collect()
}

impl Bellard {
    /// For pi at a working precision of `limbs`. Shards cannot see its error bound, so they take
    /// a limb that is well above any.
    pub fn for_shards(limbs: u64) -> Self {
        Self { skipped_limbs: limbs.saturating_sub(4) }
    }

    pub fn offset(&self) -> u64 {
        64 * self.skipped_limbs
    }

    fn nanos(&self, isa: Isa, terms: &Range<u64>) -> f64 {
        pi_bits_nanos(self.offset(), isa) * self.full_bits(terms) / self.terms().end.max(1) as f64
    }

    fn sum_here(&self, calc: Calc, terms: Range<u64>) -> Result<Fraction> {
        let nanos = self.nanos(calc.multiplier.isa, &terms);
        let seconds = calc.multiplier.model.processor_seconds(nanos);
        sum_resumably(calc, &pi_bits_method(self.offset())?, &[terms], seconds)
    }

    /// The sum of all the terms: from any shards that have made it, if they are trusted.
    pub fn total(&self, calc: Calc, trusts_shards: bool) -> Result<Fraction> {
        let made = if trusts_shards { supplied::<Vec<Real>>(self, calc)? } else { None };
        made.map_or_else(|| self.sum_here(calc, self.terms()), |words| Ok(fraction(&words)))
    }
}

impl Shareable for Bellard {
    fn key(&self) -> String {
        format!("bits of pi after {}", self.offset())
    }

    fn terms(&self) -> Range<u64> {
        pi_bits_terms(self.offset())
    }

    /// Every term costs the same.
    fn full_bits(&self, terms: &Range<u64>) -> f64 {
        (terms.end - terms.start) as f64
    }

    fn needed_limbs(&self, _: u64) -> u64 {
        2
    }

    fn sum(&self, calc: Calc, terms: Range<u64>) -> Result<Vec<Real>> {
        Ok(words(&self.sum_here(calc, terms)?))
    }

    fn merge(&self, _: Calc, halves: [Vec<Real>; 2], _: &Range<u64>, _: u64) -> Result<Vec<Real>> {
        let [mut sum, right] = halves.map(|words| fraction(&words));
        sum += &right;
        Ok(words(&sum))
    }

    fn outline_sum(&self, outline: &mut Outline, terms: Range<u64>) {
        outline.compute(self.nanos(outline.model().isa, &terms));
    }

    fn outline_merge(&self, _: &mut Outline, _: u64, _: &Range<u64>, _: u64) {}

    fn held_limbs(&self, _: &Model, _: u64, _: &Range<u64>) -> u64 {
        2
    }
}
