//! Residues as signed integers in doubles, for processors that have only a fused multiply-add.

use super::butterflies::Ring;
use super::field::{Field, Twiddle};
use super::packing::PACKED_BITS;
use super::primes::{Prime, Scalar};
use crate::kernel::arrays::bundle;
use crate::kernel::simd::{ROUNDER, Simd};

/// Between 2^52 and 2^53, the mantissa bits of a double are an integer.
const TWO_52: f64 = (1u64 << 52) as f64;
const HALF_PACKED: f64 = (1u64 << (PACKED_BITS - 1)) as f64;

#[derive(Clone, Copy)]
pub struct Doubles<S: Simd> {
    simd: S,
    prime: &'static Prime,
    p: f64,
    reciprocal: f64,
}

impl<S: Simd> Doubles<S> {
    pub fn new(simd: S, prime: usize) -> Self {
        let prime = Prime::get(prime);
        Self { simd, prime, p: prime.p as f64, reciprocal: 1.0 / prime.p as f64 }
    }

    /// Adding this rounds a sum of products to a multiple of `2^bits`.
    #[inline(always)]
    fn high_rounder(self, bits: u32) -> S::V {
        self.simd.splat(ROUNDER * (1u64 << bits) as f64)
    }
}

impl<S: Simd> Ring for Doubles<S> {
    type Value = S::V;
    type Twiddle = [S::V; 2];

    #[inline(always)]
    fn add(self, x: S::V, y: S::V) -> S::V {
        self.simd.add(x, y)
    }

    #[inline(always)]
    fn sub(self, x: S::V, y: S::V) -> S::V {
        self.simd.sub(x, y)
    }

    #[inline(always)]
    fn raise(self, x: S::V, _: i64) -> S::V {
        x
    }

    /// The product is exactly a high part, which is reduced, plus the error of its rounding.
    #[inline(always)]
    fn mul(self, x: S::V, [w, _]: [S::V; 2], _: i64) -> S::V {
        let high = self.simd.mul(x, w);
        self.add(self.reduce(high, 0), self.simd.mul_sub(x, w, high))
    }

    /// `x - round(x / p) p`
    #[inline(always)]
    fn reduce(self, x: S::V, _: i64) -> S::V {
        let (simd, rounder) = (self.simd, self.simd.splat(ROUNDER));
        let quotient = simd.sub(simd.mul_add(x, simd.splat(self.reciprocal), rounder), rounder);
        simd.neg_mul_add(quotient, simd.splat(self.p), x)
    }
}

impl<S: Simd> Field for Doubles<S> {
    type S = S;
    type Column = [S::V; 2];
    const IS_WORDS: bool = false;

    #[inline(always)]
    fn simd(self) -> S {
        self.simd
    }

    #[inline(always)]
    fn prime(self) -> &'static Prime {
        self.prime
    }

    /// The residue nearest zero.
    #[inline(always)]
    fn twiddle_words(prime: &Prime, x: Scalar) -> [u64; 2] {
        let (plain, p) = (prime.plain(x) as i64, prime.p as i64);
        [((plain - if plain > p / 2 { p } else { 0 }) as f64).to_bits(), 0]
    }

    /// Divided by 2^52, since the factor comes in Montgomery's form.
    fn table_words(prime: &Prime, x: Scalar) -> [u64; 2] {
        Self::twiddle_words(prime, Scalar(prime.plain(x)))
    }

    #[inline(always)]
    fn scaled(self, entries: Twiddle<Self>, factor: Scalar) -> Twiddle<Self> {
        [self.mul(self.simd.splat(factor.0 as i64 as f64), entries, 0); 2]
    }

    #[inline(always)]
    fn digit(self, integers: S::V) -> S::V {
        self.simd.to_doubles(integers)
    }

    /// The residue nearest zero, plus half the range, so that it is not negative.
    #[inline(always)]
    fn narrowed(self, x: S::V) -> S::V {
        let biased = self.add(self.reduce(x, 0), self.simd.splat(TWO_52 + HALF_PACKED));
        self.simd.xor(biased, self.simd.splat(TWO_52))
    }

    #[inline(always)]
    fn widened(self, integers: S::V) -> S::V {
        let biased = self.simd.or(integers, self.simd.splat(TWO_52));
        self.sub(biased, self.simd.splat(TWO_52 + HALF_PACKED))
    }

    #[inline(always)]
    fn convolve<const N: usize>(
        self,
        a: [&S::V; N],
        b: [S::V; N],
        roots: [Twiddle<Self>; N],
    ) -> [S::V; N] {
        let simd = self.simd;
        let b = bundle!(b, |k| self.reduce(b[k], 0));
        let wrapped = bundle!(b, |k| self.mul(b[k], roots[k], 0));
        let mut sums = bundle!(b, |k| self.mul(simd.splat_lane(a[k], 0), [b[k]; 2], 0));
        for lane in 1..S::LANES {
            for k in 0..N {
                let y = simd.slide(wrapped[k], b[k], S::LANES - lane);
                sums[k] = self.add(sums[k], self.mul(simd.splat_lane(a[k], lane), [y; 2], 0));
            }
        }
        bundle!(b, |k| self.reduce(sums[k], 0))
    }

    /// Digits are balanced, which halves the largest product.
    fn constant_digit(digit: u64, bits: u32, borrowed: &mut bool) -> [u64; 2] {
        let digit = digit as i64 + i64::from(*borrowed);
        *borrowed = digit >> (bits - 1) != 0;
        [((digit - (i64::from(*borrowed) << bits)) as f64).to_bits(); 2]
    }

    #[inline(always)]
    fn add_share(self, sum: S::V, y: S::V) -> S::V {
        self.simd.mul_add(y, self.simd.splat(self.reciprocal), sum)
    }

    #[inline(always)]
    fn round_shares(self, sum: S::V) -> S::V {
        let rounder = self.simd.splat(ROUNDER);
        self.sub(self.add(sum, rounder), rounder)
    }

    #[inline(always)]
    fn empty_column(self, bits: u32) -> [S::V; 2] {
        [self.simd.splat(ROUNDER), self.high_rounder(bits)]
    }

    #[inline(always)]
    fn add_product(self, [low, high]: [S::V; 2], y: S::V, digit: u64) -> [S::V; 2] {
        let (simd, digit) = (self.simd, self.simd.splat_bits(digit));
        let rounded = simd.mul_add(y, digit, high);
        [simd.add(low, simd.mul_add(y, digit, simd.sub(high, rounded))), rounded]
    }

    #[inline(always)]
    fn finish_column(
        self,
        [low, high]: [S::V; 2],
        bits: u32,
        multiple: S::V,
        digit: u64,
    ) -> [S::V; 2] {
        let simd = self.simd;
        let low = simd.neg_mul_add(multiple, simd.splat_bits(digit), low);
        [simd.sub_bits(low, simd.splat(ROUNDER)), simd.sub_bits(high, self.high_rounder(bits))]
    }
}
