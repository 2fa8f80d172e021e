//! Adds up fractions `x / q^P` of alternating or equal sign in the integer lanes of vectors.

use super::fraction::Fraction;
use super::residue::{LaneResidue, Moduli};
use crate::kernel::simd::{MAX_LANES, ROUNDER, Simd};

/// The bits of a fraction that one division yields.
pub const LIMB_BITS: u64 = 48;

/// The most vectors that a signed lane can sum. A reduced residue is below `q^P` in absolute value,
/// so each limb is below 2^48 + 1.
pub const MAX_VECTORS: u64 = 1 << 14;

/// The error that a term adds to a sum with [`limbs_for`] limbs: under an ulp from its last limb,
/// and under an ulp if it alone is rounded to a [`Fraction`].
pub const ULPS_PER_TERM: u64 = 2;

/// The limbs that cover `words` words.
pub fn limbs_for(words: usize) -> usize {
    (64 * words).div_ceil(LIMB_BITS as usize)
}

/// For each limb, most significant first, the signed sum in each lane.
pub struct Tally<S: Simd> {
    simd: S,
    limbs: Vec<S::V>,
}

impl<S: Simd> Tally<S> {
    #[inline(always)]
    pub fn new(simd: S, limbs: usize) -> Self {
        Self { simd, limbs: vec![simd.splat_bits(0); limbs] }
    }

    /// Adds the fractions of the first `terms` lanes, counted through the `U` vectors, whose
    /// residues must be reduced. The other lanes may hold anything.
    #[inline(always)]
    pub fn add<const P: usize, const U: usize>(
        &mut self,
        radixes: &[Moduli<S>; U],
        mut residues: [LaneResidue<S, P>; U],
        terms: u64,
    ) {
        let simd = self.simd;
        if terms < (U * S::LANES) as u64 {
            for (vector, residue) in residues.iter_mut().enumerate() {
                let mut mask = [0u64; MAX_LANES];
                mask[..(terms as usize).saturating_sub(vector * S::LANES).min(S::LANES)].fill(!0);
                for digit in residue {
                    *digit = simd.and(*digit, simd.load(&mask));
                }
            }
        }
        let shift = simd.splat((1u64 << LIMB_BITS) as f64);
        let bias = simd.splat_bits(ROUNDER.to_bits().wrapping_mul(U as u64));
        for sum in &mut self.limbs {
            let mut total = simd.sub_bits(*sum, bias);
            for (x, radix) in residues.iter_mut().zip(radixes) {
                let biased_limb = if P == 1 {
                    // A product by a power of two is exact.
                    let shifted = simd.mul(x[0], shift);
                    x[0] = radix.divide(shifted).1;
                    radix.biased_quotient(shifted)
                } else {
                    let limb;
                    (limb, *x) = radix.scale(*x, shift);
                    simd.add(limb, simd.splat(ROUNDER))
                };
                total = simd.add_bits(total, biased_limb);
            }
            *sum = total;
        }
    }

    /// The sum, with even lanes times `signs[0]` and odd lanes times `signs[1]`.
    pub fn total(&self, signs: [i8; 2], words: usize) -> Fraction {
        let mut total = Fraction::zero(words);
        for (limb, sums) in (1..).zip(&self.limbs) {
            let mut lanes = [0i64; MAX_LANES];
            self.simd.store(&mut lanes, *sums);
            let signed = lanes.iter().zip(signs.iter().cycle());
            let sum = signed.map(|(&lane, &sign)| i128::from(lane) * i128::from(sign)).sum();
            total += &Fraction::dyadic(sum, limb * LIMB_BITS, words);
        }
        total
    }
}

/// `(-1)^k` and `(-1)^(k + 1)`.
pub fn alternating_from(k: u64) -> [i8; 2] {
    if k.is_multiple_of(2) { [1, -1] } else { [-1, 1] }
}
