//! Binary digits of pi and log 2 at any bit offset, by formulas of the BBP kind.

mod formula;
mod kernel;
mod schedule;
#[cfg(test)]
mod tests;

use std::ops::{Range, RangeInclusive};

use self::formula::Strand;
use super::fraction::Fraction;
use super::request::Request;
use super::series::Extractable;
use super::summation::{Summation, check_range};
use super::tally::{LIMB_BITS, ULPS_PER_TERM, limbs_for};
use crate::kernel::simd::{Isa, with_simd};
use crate::message::Remedy;
use crate::timings::{Extraction, Timings};
use crate::{Error, Result};

/// The most bits skipped. A modulus is below the offset plus the precision plus 32, so this is
/// just over half of what the kernel takes.
pub const MAX_BIT_OFFSET: u64 = 1 << 48;
const _: () = assert!(MAX_BIT_OFFSET + (1 << 20) <= kernel::MAX_MODULUS);

/// A BBP sum. It has one part, whose index runs through all the strands of the formula together.
#[derive(Clone, Debug)]
pub struct Bbp {
    strands: &'static [Strand],
    bit_offset: u64,
    /// The bits of one digit.
    digit_bits: u32,
    /// The number of further halvings of every term, which lets a check start before position 1.
    bits_back: u32,
    words: usize,
    /// The precision of each term.
    limbs: usize,
}

impl Bbp {
    /// The range of positions that this method can compute, or an error if there are none.
    pub fn positions(constant: Extractable, base: u32) -> Result<RangeInclusive<u64>> {
        strands_of(constant)?;
        if !matches!(base, 2 | 4 | 8 | 16 | 32) {
            return Err(Error::invalid(format!("bbp serves bases 2, 4, 8, 16 and 32, not {base}"))
                .advise(Remedy::UseMethod("auto")));
        }
        Ok(1..=MAX_BIT_OFFSET / u64::from(base.ilog2()) + 1)
    }

    pub fn new(request: Request) -> Result<Self> {
        request.check()?;
        request.check_position("bbp", Self::positions(request.constant, request.base)?)?;
        Ok(Self {
            strands: strands_of(request.constant)?,
            bit_offset: (request.position - 1) * u64::from(request.base.ilog2()),
            digit_bits: request.base.ilog2(),
            bits_back: 0,
            words: request.words,
            limbs: limbs_for(request.words),
        })
    }

    /// The number of indexes. Later exponents are below `-bits - 4`, so a strand's tail is under an
    /// ulp.
    fn indexes(&self) -> u64 {
        (self.bit_offset + 64 * self.words as u64 + 7).div_ceil(self.strands[0].decay)
    }

    fn strand_sum(&self, strand: &Strand, range: Range<u64>, isa: Isa) -> Fraction {
        let first_exponent = u64::try_from(strand.exponent(self.bit_offset, 0));
        let first_negative = first_exponent.map_or(0, |exponent| exponent / strand.decay + 1);
        let cut = first_negative.clamp(range.start, range.end);
        let mut sum = with_simd!(isa, |simd| {
            kernel::sum(simd, strand, self.bit_offset, range.start..cut, self.limbs, self.words)
        });
        for n in cut..range.end {
            let bits = strand.exponent(self.bit_offset, n).unsigned_abs();
            let term = Fraction::dyadic(1, bits, self.words).divided_by(strand.modulus(n));
            sum += &if strand.signs(n)[0] > 0 { term } else { -term };
        }
        sum
    }
}

fn strands_of(constant: Extractable) -> Result<&'static [Strand]> {
    formula::strands(constant).ok_or_else(|| {
        Error::invalid(format!("bbp serves pi and log2, not {constant}"))
            .advise(Remedy::UseMethod("auto"))
    })
}

impl Summation for Bbp {
    fn words(&self) -> usize {
        self.words
    }

    fn parts(&self) -> Vec<Range<u64>> {
        std::iter::once(0..self.indexes()).collect()
    }

    fn sum(&self, part: usize, range: Range<u64>, isa: Isa) -> Result<Fraction> {
        check_range(self, part, &range)?;
        let mut sum = Fraction::zero(self.words);
        for strand in self.strands {
            let strand = Strand { shift: strand.shift - i64::from(self.bits_back), ..*strand };
            sum += &self.strand_sum(&strand, range.clone(), isa);
        }
        Ok(sum)
    }

    fn seconds(&self, timings: &Extraction, _part: usize, range: Range<u64>) -> f64 {
        // Moduli too large for an exact square cost a third more.
        let steps = f64::from((self.bit_offset + 1).ilog2()) + self.limbs as f64;
        let weighted_terms = |strand: &Strand| {
            let wide_start = range.start.max(kernel::MAX_NARROW_MODULUS / strand.slope);
            let wide_terms = range.end.saturating_sub(wide_start);
            range.end.saturating_sub(range.start) as f64 + wide_terms as f64 / 3.0
        };
        self.strands.iter().map(weighted_terms).sum::<f64>() * steps * timings.bbp_step_seconds
    }

    fn grain(&self, _part: usize) -> u64 {
        kernel::GRAIN
    }

    fn error_ulps(&self) -> u64 {
        (self.indexes() * ULPS_PER_TERM + 1) * self.strands.len() as u64
    }

    fn shifted(&self) -> Result<Box<dyn Summation + '_>> {
        Ok(Box::new(Self { bits_back: self.bits_back + self.digit_bits, ..*self }))
    }
}

/// Sixty-four bits of pi: the true `2^64 * frac(2^offset * pi)` is within `error` of `bits`,
/// modulo 2^64.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PiBits {
    pub bits: u64,
    pub error: u64,
}

/// The limbs of each term in [`pi_bits`].
const PI_BITS_LIMBS: usize = 2;

/// The sum that [`pi_bits`] needs.
pub fn pi_bits_method(bit_offset: u64) -> Result<Bbp> {
    let position = bit_offset.saturating_add(1);
    let request = Request { constant: Extractable::Pi, base: 2, position, words: 2 };
    Ok(Bbp { limbs: PI_BITS_LIMBS, ..Bbp::new(request)? })
}

/// The modelled time of [`pi_bits`] on one thread.
pub fn pi_bits_nanos(bit_offset: u64, isa: Isa) -> f64 {
    let seconds = |bbp: Bbp| bbp.seconds(&Timings::of(isa).extraction, 0, 0..bbp.indexes());
    1e9 * pi_bits_method(bit_offset).map_or(0.0, seconds)
}

/// The terms of [`pi_bits`].
pub fn pi_bits_terms(bit_offset: u64) -> Range<u64> {
    0..pi_bits_method(bit_offset).map_or(0, |bbp| bbp.indexes())
}

/// The bits of pi that follow the first `bit_offset` after the point, from the `sum` of all the terms.
pub fn pi_bits(bit_offset: u64, sum: &Fraction) -> Result<PiBits> {
    let method = pi_bits_method(bit_offset)?;
    // The ulps of the bound are those of the last limb here. Dropping the low word adds one.
    let error = method.error_ulps().div_ceil(1 << (PI_BITS_LIMBS as u64 * LIMB_BITS - 64)) + 1;
    Ok(PiBits { bits: sum.words()[0], error })
}
