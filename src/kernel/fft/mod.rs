//! Multiplication by a floating-point FFT, for products that fit the cache.
//!
//! `2n` balanced digits go into `n` complex points, the upper half as imaginary parts: a polynomial
//! modulo `x^n - i`. The transform factors that modulus as the NTT does its own, so it needs no
//! weights and no reordering. Products wrap around modulo 2^(bits) + 1. Rounding can fail, so every
//! result is watched, and the caller falls back on the NTT.

mod complex;
mod inner;
pub mod library;
mod outer;
mod round;
mod twiddles;

use super::arrays::{Arrays, Shifted};
use super::simd::{Isa, with_simd};

/// A group is the digits that fill a whole number of limbs, whatever their size.
const GROUP_DIGITS: usize = 64;
/// Balancing can lengthen each operand by a digit, so a product needs two limbs of padding.
const SPARE_LIMBS: u64 = 2;
const MAX_RADIX: usize = 7;
const MIN_BLOCK_LOG: u32 = 6;
const MAX_BLOCK_LOG: u32 = 20;
const DIGIT_BITS: std::ops::RangeInclusive<u32> = 16..=22;
/// Random operands keep their coefficients and their round-off inside the limits while
/// `2 digit_bits + log2(terms) / 2` stays below this.
const PRECISION_BITS: f64 = 48.9;
/// A coefficient of more bits leaves a double too few fraction bits to show the round-off error.
const COEFFICIENT_BITS: u32 = 48;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// The radix of the first pass: 3, 4, 5 or 7.
    radix: usize,
    block_log: u32,
    digit_bits: u32,
}

impl Shape {
    /// The smallest shape whose cyclic product has at least `limbs` limbs. `shorter_limbs` is the
    /// total length of the shorter operands of the products that are summed.
    pub fn choose(limbs: u64, shorter_limbs: u64) -> Option<Shape> {
        let bits = 64 * (limbs + SPARE_LIMBS);
        let most = ((PRECISION_BITS - (3.3 * shorter_limbs as f64).log2() / 2.0) / 2.0) as u32;
        let points = bits.div_ceil(2 * u64::from(most.min(*DIGIT_BITS.end()).max(1)));
        let with_radix = |radix: usize| {
            let block_log =
                points.div_ceil(radix as u64).next_power_of_two().ilog2().max(MIN_BLOCK_LOG);
            let needed = bits.div_ceil((2 * radix as u64) << block_log) as u32;
            Shape { radix, block_log, digit_bits: needed.max(*DIGIT_BITS.start()) }
        };
        let smallest =
            [3, 4, 5, MAX_RADIX].map(with_radix).into_iter().min_by_key(|shape| shape.points());
        smallest.filter(|shape| shape.block_log <= MAX_BLOCK_LOG && DIGIT_BITS.start() <= &most)
    }

    fn points(self) -> u64 {
        (self.radix as u64) << self.block_log
    }

    /// The length of one array, in doubles.
    pub fn words(self) -> u64 {
        2 * self.points()
    }

    /// The limbs that `release_carries` writes at a time.
    pub fn group_limbs(self) -> u64 {
        self.digit_bits.into()
    }

    pub fn wrap_limbs(self) -> u64 {
        self.words() / GROUP_DIGITS as u64 * self.group_limbs()
    }

    /// Whether a product of `limbs` limbs may wrap around.
    pub fn wraps(self, limbs: u64) -> bool {
        limbs + SPARE_LIMBS > self.wrap_limbs()
    }

    /// The work of one transform, in the units of the NTT's cost. Past the cache it grows faster.
    pub fn cost(self) -> u64 {
        let levels = self.block_log
            + [0, 0, 0, 7, 7, 8, 0, 11][self.radix]
            + (self.points().ilog2().saturating_sub(14)).pow(2);
        self.points() * u64::from(levels) * 5 / 4
    }

    /// Cuts `operand` into digits and runs the first pass. `points` must be aligned for `isa`.
    pub fn split(self, isa: Isa, operand: Shifted, points: &mut [f64]) {
        assert!((operand.len() as u64) < self.wrap_limbs());
        with_simd!(isa, |simd| outer::split(simd, self, operand, bytemuck::cast_slice_mut(points)));
    }

    /// Finishes the forward transforms, multiplies pointwise, and applies the inverse transform to
    /// the outputs, except for its last pass.
    pub fn convolve(self, isa: Isa, arrays: Arrays<f64>) {
        with_simd!(isa, |simd| inner::convolve(simd, self, arrays.cast()));
    }

    /// Undoes the first pass, rounds, and fills `limbs` with whole groups from `first_group` on, in
    /// two's complement. No carry comes from the groups left out. Returns the carry out of
    /// the last limb, unless the rounding cannot be trusted.
    #[must_use]
    pub fn release_carries(
        self,
        isa: Isa,
        points: &mut [f64],
        first_group: usize,
        limbs: &mut [u64],
    ) -> Option<i64> {
        with_simd!(isa, |simd| {
            outer::unsplit(simd, self, bytemuck::cast_slice_mut(points));
            round::round(simd, self, bytemuck::cast_slice(points), first_group, limbs)
        })
    }
}
