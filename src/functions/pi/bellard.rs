//! Bellard's sum for one limb of pi, as a sum that several jobs can share.

use std::ops::Range;

use crate::Result;
use crate::extract::bbp::{pi_bits_method, pi_bits_nanos, pi_bits_terms};
use crate::extract::fraction::Fraction;
use crate::extract::resume::sum_resumably;
use crate::extract::summation::Summation;
use crate::kernel::simd::Isa;
use crate::number::{Calc, Real, Saved};
use crate::series::shares::{Shareable, restored, supplied};

/// Its node is the words of a sum modulo 1, highest first.
pub struct Bellard {
    /// The limbs after the point that come before its own.
    pub skipped_limbs: u64,
}

impl Bellard {
    /// The sum that checks pi at a working precision of `limbs`. Shards cannot see its error bound, so they take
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
        let method = pi_bits_method(self.offset())?;
        if calc.is_dry() {
            calc.credit_nanos(nanos);
            return Ok(Fraction::zero(method.words()));
        }
        sum_resumably(calc, &method, &[terms], calc.multiplier.model.processor_seconds(nanos))
    }

    /// The sum of all the terms: from any shards that have made it, if they are trusted.
    pub fn total(&self, calc: Calc, trusts_shards: bool) -> Result<Fraction> {
        let made = if trusts_shards { supplied(self, calc)? } else { None };
        made.map_or_else(|| self.sum_here(calc, self.terms()), Ok)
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
        Ok(self.sum_here(calc, terms)?.values())
    }

    fn merge(&self, _: Calc, halves: [Vec<Real>; 2], _: &Range<u64>, _: u64) -> Result<Vec<Real>> {
        let [left, right] = halves.map(restored::<Fraction>);
        let mut sum = left?;
        sum += &right?;
        Ok(sum.values())
    }

    fn placeholders(&self, _: Calc, _: u64, _: &Range<u64>, _: bool) -> Result<Vec<Real>> {
        Ok(Fraction::zero(pi_bits_method(self.offset())?.words()).values())
    }
}
