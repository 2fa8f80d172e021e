//! Sums `2^e / m` mod 1 along a strand, with another modulus and exponent in each lane.
//!
//! A power starts from the largest power of two that one division reduces, and is squared once for
//! each exponent bit left. The doublings of a window of bits are made at once, by an integer
//! addition to a double's exponent field, which leaves the multipliers free.

use std::ops::Range;

use super::formula::Strand;
use super::schedule::{Schedule, VECTORS};
use crate::extract::fraction::Fraction;
use crate::extract::residue::{MAX_FACTOR, Moduli, progression};
use crate::extract::tally::{MAX_VECTORS, Tally};
use crate::kernel::simd::{MAX_LANES, Simd};

/// A multiple of the number of terms that any instruction set processes at once.
pub const GRAIN: u64 = (VECTORS * MAX_LANES) as u64;

/// Up to this modulus a [`Schedule`] keeps quotients within 2^45, so residues are at most
/// `(1/2 + 2^-8) m`. That is below 2^26.5, and a square is exact in one double.
pub const MAX_NARROW_MODULUS: u64 = 188_000_000;

/// A reduced residue that is doubled once must stay below [`MAX_FACTOR`].
pub const MAX_MODULUS: u64 = MAX_FACTOR / 2 - 1;

/// Sums the terms `range` of `strand`, times `2^bit_offset`. None may have a negative exponent.
pub fn sum<S: Simd>(
    simd: S,
    strand: &Strand,
    bit_offset: u64,
    range: Range<u64>,
    limbs: usize,
    words: usize,
) -> Fraction {
    let run_terms = MAX_VECTORS / VECTORS as u64 * (VECTORS * S::LANES) as u64;
    let mut total = Fraction::zero(words);
    for start in range.clone().step_by(run_terms as usize) {
        let run = start..range.end.min(start + run_terms);
        let mut tally = Tally::new(simd, limbs);
        if strand.modulus(run.end - 1) <= MAX_NARROW_MODULUS {
            simd.vectorize(
                #[inline(always)]
                || tally_run::<S, true>(simd, strand, bit_offset, run, &mut tally),
            );
        } else {
            simd.vectorize(
                #[inline(always)]
                || tally_run::<S, false>(simd, strand, bit_offset, run, &mut tally),
            );
        }
        total += &tally.total(strand.signs(start), words);
    }
    total
}

#[inline(always)]
fn tally_run<S: Simd, const NARROW: bool>(
    simd: S,
    strand: &Strand,
    bit_offset: u64,
    run: Range<u64>,
    tally: &mut Tally<S>,
) {
    let block_terms = (VECTORS * S::LANES) as u64;
    let mut schedule = Schedule::new(simd, strand, &run);
    let modulus_step = simd.splat((S::LANES as u64 * strand.slope) as f64);
    let mut modulus = progression(simd, strand.modulus(run.start), strand.slope);
    let mut blocks = [[Moduli::new(simd, modulus); VECTORS]; 2];
    let [mut radixes, mut upcoming] = blocks.each_mut();
    next_radixes(simd, upcoming, &mut modulus, modulus_step);
    for n in run.clone().step_by(block_terms as usize) {
        std::mem::swap(&mut radixes, &mut upcoming);
        // The divisions for the next block overlap the multiplications for this one.
        next_radixes(simd, upcoming, &mut modulus, modulus_step);
        schedule.descend_to(simd, strand.exponent(bit_offset, n) as u64);
        let mut x = [simd.splat(0.0); VECTORS];
        for v in 0..VECTORS {
            x[v] = radixes[v].divide(schedule.first_powers[v]).1;
        }
        let mut squarings = schedule.top_width;
        for doublings in schedule.doublings.iter().rev() {
            for _ in 1..squarings {
                Moduli::multiply_all::<NARROW, VECTORS>(
                    radixes,
                    &mut x,
                    #[inline(always)]
                    |_, x| x,
                );
            }
            // Doubling turns a zero into a tiny number, but the other factor is still zero.
            Moduli::multiply_all::<NARROW, VECTORS>(
                radixes,
                &mut x,
                #[inline(always)]
                |v, x| simd.add_bits(x, doublings[v]),
            );
            squarings = schedule.width;
        }
        tally.add::<1, VECTORS>(radixes, bytemuck::cast(x), run.end - n);
    }
}

#[inline(always)]
fn next_radixes<S: Simd>(
    simd: S,
    block: &mut [Moduli<S>; VECTORS],
    modulus: &mut S::V,
    step: S::V,
) {
    for radix in block {
        *radix = Moduli::new(simd, *modulus);
        *modulus = simd.add(*modulus, step);
    }
}
