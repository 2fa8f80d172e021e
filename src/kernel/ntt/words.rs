//! Residues as unsigned 52-bit integers, for processors with IFMA.
//!
//! The multiplier reads only the low 52 bits of a lane, so all sums are taken modulo 2^52 and the
//! bits above are left to hold anything. Twiddles multiply by Shoup's method, in three steps.

use super::butterflies::Ring;
use super::field::{Field, Twiddle};
use super::primes::{Prime, Scalar, WORD_BITS, WORD_MASK};
use crate::kernel::arrays::bundle;
use crate::kernel::simd::Ifma;

/// `reduce` uses the top four bits as the index into its table.
pub const LOOKUP_SHIFT: u32 = WORD_BITS - 4;
/// The right shift that makes a sum of products fit the multiplier's 52 bits.
pub const SUM_SHIFT: u32 = 8;
/// The bits after the point in a sum of shares.
const SHARE_BITS: u32 = 40;

#[derive(Clone, Copy)]
pub struct Words<S: Ifma> {
    simd: S,
    prime: &'static Prime,
    p: u64,
    inverse: u64,
    /// 2^(52 + SUM_SHIFT) / p and 2^(52 + SHARE_BITS) / p, rounded down.
    reciprocals: [u64; 2],
    /// For each value of the top four bits, minus the largest multiple of p below them.
    multiples: [S::V; 2],
}

impl<S: Ifma> Words<S> {
    pub fn new(simd: S, prime: usize) -> Self {
        let prime = Prime::get(prime);
        let Prime { p, inverse, .. } = *prime;
        let multiples: [u64; 16] =
            std::array::from_fn(|top| (((top as u64) << LOOKUP_SHIFT) / p * p).wrapping_neg());
        let reciprocal = |bits| ((1u128 << (WORD_BITS + bits)) / u128::from(p)) as u64;
        Self {
            simd,
            prime,
            p,
            inverse,
            reciprocals: [SUM_SHIFT, SHARE_BITS].map(reciprocal),
            multiples: [simd.load(&multiples), simd.load(&multiples[8..])],
        }
    }

    #[inline(always)]
    fn multiple(self, count: i64) -> S::V {
        self.simd.splat_bits(self.p.wrapping_mul(count as u64))
    }

    #[inline(always)]
    fn low(self, a: S::V, b: S::V) -> S::V {
        self.simd.add_low_product(self.simd.splat_bits(0), a, b)
    }

    #[inline(always)]
    fn high(self, a: S::V, b: S::V) -> S::V {
        self.simd.add_high_product(self.simd.splat_bits(0), a, b)
    }
}

impl<S: Ifma> Ring for Words<S> {
    type Value = S::V;
    type Twiddle = [S::V; 2];

    #[inline(always)]
    fn add(self, x: S::V, y: S::V) -> S::V {
        self.simd.add_bits(x, y)
    }

    #[inline(always)]
    fn sub(self, x: S::V, y: S::V) -> S::V {
        self.simd.sub_bits(x, y)
    }

    #[inline(always)]
    fn raise(self, x: S::V, offset: i64) -> S::V {
        self.add(x, self.multiple(offset))
    }

    /// The twiddle is `w` and `floor(w 2^52 / p)`, so the quotient is short by less than
    /// `1 + x / 2^52`.
    #[inline(always)]
    fn mul(self, x: S::V, [w, scaled]: [S::V; 2], offset: i64) -> S::V {
        let quotient = self.high(x, scaled);
        let product = self.simd.add_low_product(self.multiple(offset), x, w);
        self.simd.add_low_product(product, quotient, self.multiple(-1))
    }

    #[inline(always)]
    fn reduce(self, x: S::V, offset: i64) -> S::V {
        let table = bundle!(self.multiples, |half| self.raise(self.multiples[half], offset));
        self.add(x, self.simd.look_up(table, self.simd.right_by(x, LOOKUP_SHIFT)))
    }
}

impl<S: Ifma> Field for Words<S> {
    type S = S;
    type Column = [S::V; 2];
    const IS_WORDS: bool = true;

    #[inline(always)]
    fn simd(self) -> S {
        self.simd
    }

    #[inline(always)]
    fn prime(self) -> &'static Prime {
        self.prime
    }

    /// `w 2^52 = floor(w 2^52 / p) p + x`, where `x` is Montgomery's form of `w`.
    #[inline(always)]
    fn twiddle_words(prime: &Prime, x: Scalar) -> [u64; 2] {
        [prime.plain(x), x.0.wrapping_mul(prime.inverse).wrapping_neg() & WORD_MASK]
    }

    fn table_words(prime: &Prime, x: Scalar) -> [u64; 2] {
        Self::twiddle_words(prime, x)
    }

    /// By the identity at `twiddle_words`, since no twiddle is zero.
    #[inline(always)]
    fn scaled(self, entries: Twiddle<Self>, factor: Scalar) -> Twiddle<Self> {
        let simd = self.simd;
        let x = self.mul(simd.splat_bits(factor.0), entries, 0);
        let x = simd.and(x, simd.splat_bits(WORD_MASK));
        let x = simd.min_bits(x, self.raise(x, -1));
        let scaled = self.low(x, simd.splat_bits(self.inverse.wrapping_neg()));
        [simd.add_high_product(simd.splat_bits(1), scaled, self.multiple(1)), scaled]
    }

    #[inline(always)]
    fn digit(self, integers: S::V) -> S::V {
        integers
    }

    /// The result lies between 0 and p.
    #[inline(always)]
    fn narrowed(self, x: S::V) -> S::V {
        let x = self.simd.and(self.reduce(x, 0), self.simd.splat_bits(WORD_MASK));
        self.simd.min_bits(x, self.raise(x, -1))
    }

    #[inline(always)]
    fn widened(self, integers: S::V) -> S::V {
        integers
    }

    /// Sums whole products, and then takes one step of Montgomery's reduction and one of Barrett's.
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
        let (mut low, mut high) = ([simd.splat_bits(0); N], [self.multiple(1); N]);
        for lane in 0..S::LANES {
            for k in 0..N {
                let x = simd.splat_lane(a[k], lane);
                let y = simd.slide(wrapped[k], b[k], S::LANES - lane);
                low[k] = simd.add_low_product(low[k], x, y);
                high[k] = simd.add_high_product(high[k], x, y);
            }
        }
        let multiples = bundle!(b, |k| self.low(low[k], simd.splat_bits(self.inverse)));
        let sums = bundle!(b, |k| self.sub(
            self.add(high[k], simd.right_by(low[k], WORD_BITS)),
            self.high(multiples[k], self.multiple(1))
        ));
        let reciprocal = simd.splat_bits(self.reciprocals[0]);
        let quotients = bundle!(b, |k| self.high(simd.right_by(sums[k], SUM_SHIFT), reciprocal));
        bundle!(b, |k| simd.add_low_product(sums[k], quotients[k], self.multiple(-1)))
    }

    /// The first word is shifted up, so that the multiplier cuts its products at the digit's size.
    fn constant_digit(digit: u64, bits: u32, _: &mut bool) -> [u64; 2] {
        [digit << (WORD_BITS - bits), digit]
    }

    #[inline(always)]
    fn add_share(self, sum: S::V, y: S::V) -> S::V {
        self.simd.add_high_product(sum, y, self.simd.splat_bits(self.reciprocals[1]))
    }

    #[inline(always)]
    fn round_shares(self, sum: S::V) -> S::V {
        self.simd.right_by(self.add(sum, self.simd.splat_bits(1 << (SHARE_BITS - 1))), SHARE_BITS)
    }

    #[inline(always)]
    fn empty_column(self, _: u32) -> [S::V; 2] {
        [self.simd.splat_bits(0); 2]
    }

    #[inline(always)]
    fn add_product(self, [low, high]: [S::V; 2], y: S::V, digit: u64) -> [S::V; 2] {
        let digit = self.simd.splat_bits(digit);
        [self.simd.add_low_product(low, y, digit), self.simd.add_high_product(high, y, digit)]
    }

    #[inline(always)]
    fn finish_column(
        self,
        [low, high]: [S::V; 2],
        bits: u32,
        multiple: S::V,
        digit: u64,
    ) -> [S::V; 2] {
        let taken = self.low(multiple, self.simd.splat_bits(digit));
        [self.sub(self.simd.right_by(low, WORD_BITS - bits), taken), high]
    }
}
