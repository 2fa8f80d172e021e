//! Propagates the carries of a transform's signed sums, and packs their digits into limbs.
//!
//! A carry must pass from each digit to the next, so each lane of a vector takes its own stretch of
//! consecutive digits. Only the carries between stretches are propagated serially.

use super::arrays::bundle;
use super::limbs::release_carry;
use super::simd::{MAX_LANES, Simd};

pub struct Packer<'a, S: Simd> {
    simd: S,
    digit_bits: u32,
    /// Each lane's carry plus `carry_bias`, so that it is never negative.
    carries: S::V,
    carry_bias: u64,
    /// The bits packed so far, of which those past the last whole limb are in `held`.
    bits: usize,
    held: S::V,
    /// Room for the limbs of a stretch in each lane.
    limbs: &'a mut [S::V],
}

impl<'a, S: Simd> Packer<'a, S> {
    /// The bias to add to each sum, given that none reaches `2^sum_bits`. It makes the bias of the
    /// carry out equal to that of the carry in, and leaves the digit unchanged.
    pub const fn bias(sum_bits: u32, digit_bits: u32) -> u64 {
        (1 << sum_bits) - (1 << (sum_bits - digit_bits))
    }

    #[inline(always)]
    pub fn new(simd: S, limbs: &'a mut [S::V], sum_bits: u32, digit_bits: u32) -> Self {
        let carry_bias = 1 << (sum_bits - digit_bits);
        let (carries, held) = (simd.splat_bits(carry_bias), simd.splat_bits(0));
        Self { simd, digit_bits, carries, carry_bias, bits: 0, held, limbs }
    }

    /// The next digit of each stretch, from its sum plus the bias.
    #[inline(always)]
    pub fn digit(&mut self, biased: S::V) -> S::V {
        let (simd, sum) = (self.simd, self.simd.add_bits(biased, self.carries));
        self.carries = simd.right_by(sum, self.digit_bits);
        simd.and(sum, simd.splat_bits((1 << self.digit_bits) - 1))
    }

    /// Appends fewer than 64 bits to each stretch.
    #[inline(always)]
    pub fn push(&mut self, field: S::V, bits: u32) {
        let (simd, used) = (self.simd, self.bits as u32 % 64);
        self.held = simd.or(self.held, simd.left_by(field, used));
        if used + bits >= 64 {
            self.limbs[self.bits / 64] = self.held;
            self.held = simd.right_by(field, 64 - used);
        }
        self.bits += bits as usize;
    }

    /// Writes the whole limbs of the stretches one after another, for as many as `limbs` holds. Each
    /// has at least as many limbs as a vector has lanes.
    #[inline(always)]
    pub fn write(&self, limbs: &mut [u64]) {
        let (simd, length) = (self.simd, self.bits / 64);
        for start in (0..length).step_by(S::LANES) {
            // The last square may overlap the one before.
            let start = start.min(length - S::LANES);
            let vectors = &self.limbs[start..][..S::LANES];
            let mut square = bundle!([self.held; MAX_LANES], |i| vectors[i % S::LANES]);
            simd.transpose(&mut square);
            for (lane, &vector) in square[..S::LANES].iter().enumerate() {
                if let Some(target) =
                    limbs.get_mut(lane * length + start..lane * length + start + S::LANES)
                {
                    simd.store(target, vector);
                }
            }
        }
    }

    /// Writes the stretches as parts of one number, with `carry` added. Returns the carry out.
    #[inline(always)]
    pub fn finish(self, limbs: &mut [u64], mut carry: i64) -> i64 {
        self.write(limbs);
        let (simd, length) = (self.simd, self.bits / 64);
        let carries = simd.words(simd.sub_bits(self.carries, simd.splat_bits(self.carry_bias)));
        for (stretch, out) in limbs.chunks_mut(length).zip(carries) {
            let overflowed;
            (stretch[0], overflowed) = stretch[0].overflowing_add_signed(carry);
            let onwards = if overflowed {
                release_carry(&mut stretch[1..], carry.signum().into())
            } else {
                0
            };
            carry = out as i64 + onwards as i64;
        }
        carry
    }
}
