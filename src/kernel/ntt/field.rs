//! What a transform needs of its arithmetic, beyond the butterflies.

use super::butterflies::Ring;
use super::primes::{Prime, Scalar};
use crate::kernel::simd::Simd;

/// The vector type of a field.
pub type Vector<F> = <<F as Field>::S as Simd>::V;

/// A twiddle in each lane, with a precomputed value that speeds up multiplication by it.
pub type Twiddle<F> = [Vector<F>; 2];

/// Vectors of residues modulo one prime.
pub trait Field:
    Ring<Value = Vector<Self>, Twiddle = Twiddle<Self>> + Send + Sync + 'static
{
    type S: Simd;
    /// A sum of products from [`Field::add_product`], as a low and a high part.
    type Column: Copy;
    /// Whether residues are integers, and not doubles. If so, a twiddle has two words, and
    /// [`Field::convolve`] also divides by 2^52, as Montgomery multiplication does.
    const IS_WORDS: bool;

    fn simd(self) -> Self::S;
    fn prime(self) -> &'static Prime;

    /// The two words of the twiddle for `x`.
    fn twiddle_words(prime: &Prime, x: Scalar) -> [u64; 2];
    /// The two words of the entry for `x` in a table that [`Field::scaled`] reads.
    fn table_words(prime: &Prime, x: Scalar) -> [u64; 2];
    /// The twiddles for some entries of a table, each times `factor`.
    fn scaled(self, entries: Twiddle<Self>, factor: Scalar) -> Twiddle<Self>;
    /// Converts integers below 2^48 to residues.
    fn digit(self, integers: Vector<Self>) -> Vector<Self>;

    /// Converts a residue to an integer of `PACKED_BITS` bits.
    fn narrowed(self, x: Vector<Self>) -> Vector<Self>;
    /// The inverse of [`Field::narrowed`].
    fn widened(self, integers: Vector<Self>) -> Vector<Self>;

    /// The product of each `a` and `b`, with their lanes as the coefficients of polynomials modulo
    /// `x^LANES - root`. Several are taken at once, to overlap their latencies.
    fn convolve<const N: usize>(
        self,
        a: [&Vector<Self>; N],
        b: [Vector<Self>; N],
        roots: [Twiddle<Self>; N],
    ) -> [Vector<Self>; N];

    /// Converts a digit of `bits` bits to the form that `add_product` and `finish_column` take.
    /// `borrowed` says whether the digit below was made negative, and is updated for this one.
    fn constant_digit(digit: u64, bits: u32, borrowed: &mut bool) -> [u64; 2];
    /// Adds `y / p` to a sum that starts at zero, for a result `y` of `mul`.
    fn add_share(self, sum: Vector<Self>, y: Vector<Self>) -> Vector<Self>;
    /// Rounds a sum from [`Field::add_share`] to the nearest integer.
    fn round_shares(self, sum: Vector<Self>) -> Vector<Self>;
    fn empty_column(self, bits: u32) -> Self::Column;
    /// Adds `y` times a digit. A column holds eight such products.
    fn add_product(self, column: Self::Column, y: Vector<Self>, digit: u64) -> Self::Column;
    /// The column, less `multiple` times a digit, as signed integers `[low, high]` for
    /// `low + high 2^bits`.
    fn finish_column(
        self,
        column: Self::Column,
        bits: u32,
        multiple: Vector<Self>,
        digit: u64,
    ) -> [Vector<Self>; 2];

    /// One twiddle in every lane.
    #[inline(always)]
    fn splat(self, [first, second]: [u64; 2]) -> Twiddle<Self> {
        [self.simd().splat_bits(first), self.simd().splat_bits(second)]
    }

    #[inline(always)]
    fn twiddle(self, x: Scalar) -> Twiddle<Self> {
        self.splat(Self::twiddle_words(self.prime(), x))
    }
}
