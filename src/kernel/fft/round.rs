//! Rounds the FFT's coefficients, watches their round-off, and turns them into limbs, in one pass.
//!
//! One addition puts a coefficient in the bits of a double, in eighths and with the packer's bias.
//! It adds an eighth as well, so a round-off within 3/16 leaves the bit for a half clear. The
//! exponent must come out as it went in, or the coefficient was too large.

use super::complex::Points;
use super::{COEFFICIENT_BITS, DIGIT_BITS, GROUP_DIGITS, Shape};
use crate::kernel::arrays::{PARALLEL_BYTES, bundle};
use crate::kernel::limbs::release_carry;
use crate::kernel::pack::Packer;
use crate::kernel::simd::{MAX_LANES, Simd};
use crate::kernel::threads::join;

const FRACTION_BITS: u32 = 51 - COEFFICIENT_BITS;
/// Doubles from `BASE` to `2 BASE` are spaced 1/8 apart.
const BASE: f64 = (2u64 << COEFFICIENT_BITS) as f64;
/// Once `BASE` is subtracted, any of these bits marks a coefficient that cannot be trusted.
const ALARMS: u64 = !0 << 52 | 1 << (FRACTION_BITS - 1);

/// Returns the carry out of `limbs`, or `None` if the rounding cannot be trusted.
pub fn round<S: Simd>(
    simd: S,
    shape: Shape,
    points: &[Points<S>],
    first_group: usize,
    limbs: &mut [u64],
) -> Option<i64> {
    let bits = shape.digit_bits;
    let units = limbs.len() / (S::LANES * bits as usize);
    if 8 * GROUP_DIGITS * S::LANES * units > 4 * PARALLEL_BYTES {
        let groups = units / 2 * S::LANES;
        let (low, high) = limbs.split_at_mut(groups * bits as usize);
        let (middle, top) = join(
            || round(simd, shape, points, first_group, low),
            || round(simd, shape, points, first_group + groups, high),
        );
        return Some(top? + release_carry(high, middle?.into()) as i64);
    }
    simd.vectorize(
        #[inline(always)]
        move || {
            let mut stretches = [simd.splat_bits(0); *DIGIT_BITS.end() as usize];
            let bias = Packer::<S>::bias(COEFFICIENT_BITS, bits) as f64;
            let (scale, rounder) =
                (simd.splat(1.0 / shape.points() as f64), simd.splat(BASE + bias + 0.125));
            let (mut alarms, mut carry) = (simd.splat_bits(0), 0);
            // The real parts are the lower half of the digits, and the imaginary parts the upper.
            let (vectors, length) = (points.as_flattened(), GROUP_DIGITS / S::LANES);
            let half = points.len() / length;
            let last = first_group + limbs.len() / bits as usize;
            for (unit, limbs) in limbs.chunks_mut(S::LANES * bits as usize).enumerate() {
                let groups = bundle!([vectors; MAX_LANES], |lane| {
                    let group = (first_group + unit * S::LANES + lane).min(last - 1);
                    let start = if group < half {
                        2 * length * group
                    } else {
                        2 * length * (group - half) + 1
                    };
                    &vectors[start..][..2 * length - 1]
                });
                let mut packer = Packer::new(simd, &mut stretches, COEFFICIENT_BITS, bits);
                for step in 0..length {
                    let mut square = bundle!([alarms; MAX_LANES], |lane| {
                        let rounded =
                            simd.mul_add(groups[lane % S::LANES][2 * step], scale, rounder);
                        let eighths = simd.xor(rounded, simd.splat(BASE));
                        alarms = simd.or(alarms, eighths);
                        simd.right_by(eighths, FRACTION_BITS)
                    });
                    simd.transpose(&mut square);
                    for pair in square[..S::LANES].chunks_exact(2) {
                        let (low, high) = (packer.digit(pair[0]), packer.digit(pair[1]));
                        packer.push(simd.or(low, simd.left_by(high, bits)), 2 * bits);
                    }
                }
                carry = packer.finish(limbs, carry);
            }
            simd.words(alarms).iter().all(|lane| lane & ALARMS == 0).then_some(carry)
        },
    )
}
