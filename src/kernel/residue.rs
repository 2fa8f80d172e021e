//! Residues of long numbers modulo a word, and the checksum made of them.

use std::sync::LazyLock;

use super::arrays::{STREAM_BYTES, bundle, for_runs, fork};
use super::limbs::{Overflow, divide_exactly};
use super::simd::{Isa, MAX_LANES, Portable, Simd, with_simd};

/// Words are summed in rows of this many, each row with one weight.
const ROW: usize = MAX_LANES;
/// Half a word times a piece of a weight is below 2^53, so this many rows cannot overflow.
const BLOCK_ROWS: usize = 512;
const PIECE_BITS: u32 = 21;

/// A safe prime, so 2 has an order of at least 2^60 and no shift or swap of limbs goes unseen.
pub const CHECK_PRIME: Modulus = Modulus((1 << 61) - 2373);
/// The modulus of the figures in y-cruncher's validation files.
pub const MERSENNE_61: Modulus = Modulus((1 << 61) - 1);

/// A modulus of one word.
#[derive(Clone, Copy)]
pub struct Modulus(pub u64);

impl Modulus {
    /// `a * b + c`
    pub fn mul_add(self, a: u64, b: u64, c: u64) -> u64 {
        ((u128::from(a) * u128::from(b) + u128::from(c)) % u128::from(self.0)) as u64
    }

    pub fn mul(self, a: u64, b: u64) -> u64 {
        self.mul_add(a, b, 0)
    }

    pub fn pow(self, base: u64, exponent: u64) -> u64 {
        (0..u64::BITS - exponent.leading_zeros()).rev().fold(1 % self.0, |power, bit| {
            let square = self.mul(power, power);
            if exponent >> bit & 1 == 1 { self.mul(square, base) } else { square }
        })
    }

    /// 2^64
    pub fn limb_radix(self) -> u64 {
        self.mul(1 << 32, 1 << 32)
    }
}

/// Evaluates little-endian words in some radix, modulo a number below 2^61.
pub struct Evaluator {
    isa: Isa,
    modulus: Modulus,
    radix: u64,
    /// The weight of each row of a block, in three pieces.
    weights: Vec<[u32; 3]>,
    block_weight: u64,
}

impl Evaluator {
    pub fn new(modulus: Modulus, radix: u64) -> Self {
        // A bad choice of instruction set is reported where a job is planned.
        Self::with(Isa::best().unwrap_or(Isa::Scalar(Portable)), modulus, radix)
    }

    fn with(isa: Isa, modulus: Modulus, radix: u64) -> Self {
        assert!(modulus.0 < 1 << 61);
        let (step, mut weight) = (modulus.pow(radix, ROW as u64), 1);
        let pieces = |_| {
            let pieces = [0, 1, 2].map(|i| (weight >> (i * PIECE_BITS)) as u32 % (1 << PIECE_BITS));
            weight = modulus.mul(weight, step);
            pieces
        };
        let weights = (0..BLOCK_ROWS).map(pieces).collect();
        Self { isa, modulus, radix: radix % modulus.0, weights, block_weight: weight }
    }

    pub fn evaluate(&self, words: &[u64]) -> u64 {
        self.evaluate_and_fold(words).0
    }

    /// Also the sum of the words, modulo 2^64 - 1.
    fn evaluate_and_fold(&self, words: &[u64]) -> (u64, u64) {
        if size_of_val(words) > STREAM_BYTES {
            let (low, high) = words.split_at(words.len() / 2);
            let (below, above) =
                fork(STREAM_BYTES, || self.evaluate_and_fold(low), || self.evaluate_and_fold(high));
            let weight = self.modulus.pow(self.radix, low.len() as u64);
            return (
                self.modulus.mul_add(above.0, weight, below.0),
                ALL_ONES.mul_add(above.1, 1, below.1),
            );
        }
        words.chunks(ROW * BLOCK_ROWS).rev().fold((0, 0), |(above, folded), block| {
            let (value, sum) = with_simd!(self.isa, |simd| simd.vectorize(
                #[inline(always)]
                || self.block(simd, block)
            ));
            let folded = (sum + u128::from(folded)) % u128::from(u64::MAX);
            (self.modulus.mul_add(above, self.block_weight, value), folded as u64)
        })
    }

    /// The value of a block, and the sum of its words.
    #[inline(always)]
    fn block<S: Simd>(&self, simd: S, words: &[u64]) -> (u64, u128) {
        let (rows, rest) = words.as_chunks::<ROW>();
        let mut last = [0; ROW];
        last[..rest.len()].copy_from_slice(rest);
        let (mut value, mut sum, modulus) = (0, 0, u128::from(self.modulus.0));
        for first in (0..ROW).step_by(S::LANES).rev() {
            // For the words and for their high halves: the low 32 bits times each piece of the
            // weights, and last the plain sum.
            let mut sums = [[simd.splat_bits(0); 4]; 2];
            for (rows, weights) in
                [(rows, &self.weights[..]), (&[last], &self.weights[rows.len()..])]
            {
                for (row, weight) in rows.iter().zip(weights) {
                    let whole = simd.load(&row[first..]);
                    for (sums, x) in sums.iter_mut().zip([whole, simd.right_by(whole, 32)]) {
                        for piece in 0..3 {
                            let weight = simd.splat_bits(u64::from(weight[piece]) * 0x1_0000_0001);
                            sums[piece] = simd.add_bits(sums[piece], simd.mul_halves(x, weight));
                        }
                        sums[3] = simd.add_bits(sums[3], x);
                    }
                }
            }
            let sums = bundle!([[[0; ROW]; 4]; 2], |half| bundle!([[0; ROW]; 4], |i| simd
                .words(sums[half][i])));
            for lane in (0..S::LANES).rev() {
                let [low, high] = bundle!([0; 2], |half| {
                    let piece =
                        |i: usize| u128::from(sums[half][i][lane]) << (i as u32 * PIECE_BITS);
                    piece(0) + piece(1) + piece(2)
                });
                value = (value * u128::from(self.radix) + low + ((high % modulus) << 32)) % modulus;
                let (wrapped, highs) = (sums[0][3][lane], sums[1][3][lane]);
                sum += u128::from(wrapped.wrapping_sub(highs << 32)) + (u128::from(highs) << 32);
            }
        }
        (value as u64, sum)
    }
}

pub const ALL_ONES: Modulus = Modulus(u64::MAX);

/// A number modulo 2^64 - 1, on all threads.
pub fn fold(limbs: &[u64]) -> u64 {
    if size_of_val(limbs) <= STREAM_BYTES {
        return (limbs.iter().map(|&limb| u128::from(limb)).sum::<u128>() % u128::from(u64::MAX))
            as u64;
    }
    let (low, high) = limbs.split_at(limbs.len() / 2);
    let (low, high) = fork(STREAM_BYTES, || fold(low), || fold(high));
    ALL_ONES.mul_add(low, 1, high)
}

/// [`divide_exactly`] on all threads, for a word below 2^61. Each piece's borrow follows from the
/// residues of those below it.
#[must_use]
pub fn divide_in_pieces(limbs: &mut [u64], word: u64, mut borrow: u64) -> u64 {
    if size_of_val(limbs) <= STREAM_BYTES {
        return divide_exactly(limbs, word, borrow);
    }
    let modulus = Modulus(word);
    let evaluator = Evaluator::new(modulus, modulus.limb_radix());
    let mut pieces: Vec<_> = limbs.chunks_mut(STREAM_BYTES / 32).map(|piece| (piece, 0)).collect();
    for_runs(&mut pieces, 0, 1, &|_, run| run[0].1 = evaluator.evaluate(run[0].0));
    for (piece, residue) in &mut pieces {
        // The piece less the borrow in is a multiple of the word, less the borrow out shifted up.
        let unshift = modulus.pow(word.div_ceil(2), 64 * piece.len() as u64);
        (*residue, borrow) = (borrow, modulus.mul(borrow + word - *residue, unshift));
    }
    for_runs(&mut pieces, 0, 1, &|_, run| _ = divide_exactly(run[0].0, word, run[0].1));
    borrow
}

/// A number modulo [`CHECK_PRIME`] and modulo 2^64 - 1. The second survives the wrap-around of a
/// cyclic product, which the first does not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Checksum {
    pub prime: u64,
    pub folded: u64,
}

impl Checksum {
    pub fn of(limbs: &[u64]) -> Self {
        static LIMBS: LazyLock<Evaluator> =
            LazyLock::new(|| Evaluator::new(CHECK_PRIME, CHECK_PRIME.limb_radix()));
        let (prime, folded) = LIMBS.evaluate_and_fold(limbs);
        Self { prime, folded }
    }

    pub fn of_signed(value: i128) -> Self {
        let residue = |modulus: Modulus| value.rem_euclid(i128::from(modulus.0)) as u64;
        Self { prime: residue(CHECK_PRIME), folded: residue(ALL_ONES) }
    }

    pub fn of_overflow(value: Overflow) -> Self {
        let sign = Self::of_signed(-i128::from(value.is_negative()));
        Self::of(&value.0).plus(sign.shifted(value.0.len() as u64))
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            prime: CHECK_PRIME.mul_add(self.prime, 1, other.prime),
            folded: ALL_ONES.mul_add(self.folded, 1, other.folded),
        }
    }

    pub fn times(self, other: Self) -> Self {
        Self {
            prime: CHECK_PRIME.mul(self.prime, other.prime),
            folded: ALL_ONES.mul(self.folded, other.folded),
        }
    }

    pub fn negated(self) -> Self {
        self.times(Self::of_signed(-1))
    }

    /// Times 2^(64 * limbs).
    pub fn shifted(self, limbs: u64) -> Self {
        let power = CHECK_PRIME.pow(CHECK_PRIME.limb_radix(), limbs);
        Self { prime: CHECK_PRIME.mul(self.prime, power), ..self }
    }
}

/// The checksum of limbs that arrive in order.
#[derive(Clone, Copy, Default)]
pub struct RunningChecksum {
    pub sum: Checksum,
    pub limbs: u64,
}

impl RunningChecksum {
    pub fn push(&mut self, limbs: &[u64]) {
        self.append(Checksum::of(limbs), limbs.len() as u64);
    }

    pub fn append(&mut self, sum: Checksum, limbs: u64) {
        self.sum = self.sum.plus(sum.shifted(self.limbs));
        self.limbs += limbs;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Operand, oracle};

    #[test]
    fn checksums_are_the_residues() {
        for length in [0, 1, 7, 8, 1000, 4095, 4096, 4097, STREAM_BYTES / 2 + 9] {
            for kind in Operand::ALL {
                let limbs = kind.limbs(length, 1);
                let (sum, ()) = rayon::join(|| Checksum::of(&limbs), || ());
                for isa in Isa::available() {
                    let evaluator = Evaluator::with(isa, CHECK_PRIME, CHECK_PRIME.limb_radix());
                    assert_eq!(evaluator.evaluate_and_fold(&limbs), (sum.prime, sum.folded));
                }
                assert_eq!(oracle(&limbs) % CHECK_PRIME.0, sum.prime.into());
                assert_eq!(oracle(&limbs) % u64::MAX, sum.folded.into());
                assert_eq!(fold(&limbs), sum.folded);
            }
        }
    }

    #[test]
    fn pieces_divide_as_the_whole_does() {
        for (kind, word) in Operand::ALL.into_iter().zip([3, 5, 0xffff_fffb, CHECK_PRIME.0, 81]) {
            let mut whole = kind.limbs(STREAM_BYTES / 2 + 5, 4);
            let mut pieces = whole.clone();
            assert_eq!(divide_in_pieces(&mut pieces, word, 2), divide_exactly(&mut whole, word, 2));
            assert!(pieces == whole);
        }
    }

    #[test]
    fn limbs_61_apart_cannot_swap_unseen() {
        let mut limbs = Operand::Random.limbs(100, 2);
        let before = Checksum::of(&limbs);
        limbs.swap(3, 64);
        assert_ne!(Checksum::of(&limbs).prime, before.prime);
    }
}
