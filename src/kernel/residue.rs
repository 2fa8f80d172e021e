//! Residues of long numbers modulo a word.

use std::array::from_fn;

use super::arrays::{STREAM_BYTES, bundle, for_runs, fork};
use super::limbs::divide_exactly;
use super::simd::{Isa, MAX_LANES, Portable, Simd, with_simd};

/// The number of words in a row. All the words of a row are summed with one weight.
const ROW: usize = MAX_LANES;
/// The rows in a block. Half a word times a piece of a weight is below 2^53, so their sum cannot
/// overflow.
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
    /// The weight of each piece, in the low and the high half of the words of each lane.
    piece_weights: [[[u64; 3]; 2]; ROW],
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
        let piece_weights = from_fn(|lane| {
            let of_lane = modulus.pow(radix, lane as u64);
            [of_lane, modulus.mul(of_lane, 1 << 32)]
                .map(|of_half| [0, 1, 2].map(|i| modulus.mul(of_half, 1 << (i * PIECE_BITS))))
        });
        let radix = radix % modulus.0;
        Self { isa, modulus, radix, weights, piece_weights, block_weight: weight }
    }

    pub fn evaluate(&self, words: &[u64]) -> u64 {
        self.evaluate_and_fold(words).0
    }

    /// The value of `words`, and their sum modulo 2^64 - 1.
    pub fn evaluate_and_fold(&self, words: &[u64]) -> (u64, u64) {
        if size_of_val(words) > STREAM_BYTES {
            let (low, high) = words.split_at(words.len() / 2);
            let (below, above) =
                fork(STREAM_BYTES, || self.evaluate_and_fold(low), || self.evaluate_and_fold(high));
            let weight = self.modulus.pow(self.radix, low.len() as u64);
            return (self.modulus.mul_add(above.0, weight, below.0), add_folded(above.1, below.1));
        }
        words.chunks(ROW * BLOCK_ROWS).rev().fold((0, 0), |(above, folded), block| {
            let (value, sum) = with_simd!(self.isa, |simd| simd.vectorize(
                #[inline(always)]
                || self.block(simd, block)
            ));
            let value = value + u128::from(above) * u128::from(self.block_weight);
            ((value % u128::from(self.modulus.0)) as u64, add_folded(folded, fold_wide(sum)))
        })
    }

    /// A number below 25 * 2^123 that is congruent to the value of a block, and the sum of its words.
    #[inline(always)]
    fn block<S: Simd>(&self, simd: S, words: &[u64]) -> (u128, u128) {
        let (rows, rest) = words.as_chunks::<ROW>();
        let mut last = [0; ROW];
        last[..rest.len()].copy_from_slice(rest);
        let (mut values, mut sum) = ([0u128; 2], 0);
        for first in (0..ROW).step_by(S::LANES) {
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
            for (lane, weights) in self.piece_weights[first..][..S::LANES].iter().enumerate() {
                // Each product is below 2^123, and each half has 24 of them.
                for ((value, sums), weights) in values.iter_mut().zip(&sums).zip(weights) {
                    for (sums, &weight) in sums.iter().zip(weights) {
                        *value += u128::from(sums[lane]) * u128::from(weight);
                    }
                }
                let (wrapped, highs) = (sums[0][3][lane], sums[1][3][lane]);
                sum += u128::from(wrapped.wrapping_sub(highs << 32)) + (u128::from(highs) << 32);
            }
        }
        (values[0] % u128::from(self.modulus.0) + values[1], sum)
    }
}

pub const ALL_ONES: Modulus = Modulus(u64::MAX);

/// The sum of two words modulo 2^64 - 1.
pub fn add_folded(a: u64, b: u64) -> u64 {
    let (sum, carry) = a.overflowing_add(b);
    let sum = sum + u64::from(carry);
    if sum == u64::MAX { 0 } else { sum }
}

fn fold_wide(value: u128) -> u64 {
    add_folded(value as u64, (value >> 64) as u64)
}

/// A number modulo 2^64 - 1, on all threads.
pub fn fold(limbs: &[u64]) -> u64 {
    if size_of_val(limbs) <= STREAM_BYTES {
        return fold_wide(limbs.iter().map(|&limb| u128::from(limb)).sum());
    }
    let (low, high) = limbs.split_at(limbs.len() / 2);
    let (low, high) = fork(STREAM_BYTES, || fold(low), || fold(high));
    add_folded(low, high)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Operand, oracle};

    #[test]
    fn every_instruction_set_finds_the_residues() {
        for length in [0, 1, 7, 8, 1000, 4095, 4096, 4097, STREAM_BYTES / 2 + 9] {
            for limbs in Operand::ALL.map(|kind| kind.limbs(length, 1)) {
                assert_eq!(oracle(&limbs) % u64::MAX, fold(&limbs).into());
                for modulus in [CHECK_PRIME, MERSENNE_61, Modulus(3)] {
                    for isa in Isa::available() {
                        let evaluator = Evaluator::with(isa, modulus, modulus.limb_radix());
                        let (value, folded) = evaluator.evaluate_and_fold(&limbs);
                        assert_eq!(oracle(&limbs) % modulus.0, value.into());
                        assert_eq!(folded, fold(&limbs));
                    }
                }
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
}
