//! Cuts the exponents of a block of terms into first powers and doublings for the kernel.

use std::ops::Range;

use super::formula::Strand;
use crate::extract::residue::MAX_FACTOR;
use crate::kernel::simd::Simd;

/// Independent vectors in flight: a squaring has about ten times the latency of its issue time.
pub const VECTORS: usize = 12;

/// The first power is at most `2^START_QUOTIENT_BITS` times its modulus.
const START_QUOTIENT_BITS: u32 = 45;

/// The bit length of the first power's exponent, which is at most 45 + 48.
const START_BITS: u32 = 7;

const MANTISSA_BITS: u32 = 52;

/// The exponents of a block, cut into the exponent of a first power and windows of lower bits.
/// Lanes past the end of a run may have negative exponents, and hold nonsense.
pub struct Schedule<S: Simd> {
    /// How far each lane's exponent is below the first lane's.
    drops: [S::V; VECTORS],
    largest_drop: u64,
    /// The largest exponent of a first power.
    start_limit: u64,
    /// The bits of a window, and of the highest one.
    pub width: u32,
    pub top_width: u32,
    /// The bits of all windows, and the first lane's exponent.
    low_bits: u32,
    exponent: u64,
    pub first_powers: [S::V; VECTORS],
    /// For each window from the lowest up, its bits in the place of a double's exponent field.
    pub doublings: Vec<[S::V; VECTORS]>,
}

impl<S: Simd> Schedule<S> {
    #[inline(always)]
    pub fn new(simd: S, strand: &Strand, run: &Range<u64>) -> Self {
        let mut drops = [simd.splat_bits(0); VECTORS];
        for (index, drop) in (0..).zip(bytemuck::cast_slice_mut::<_, u64>(&mut drops)) {
            *drop = index * strand.decay;
        }
        Self {
            drops,
            largest_drop: (VECTORS * S::LANES - 1) as u64 * strand.decay,
            start_limit: u64::from(START_QUOTIENT_BITS + strand.modulus(run.start).ilog2()),
            width: window_bits(strand.modulus(run.end - 1)),
            top_width: 0,
            low_bits: MANTISSA_BITS,
            exponent: 0,
            first_powers: drops,
            doublings: Vec::new(),
        }
    }

    /// Moves to the block whose first lane has `exponent`, below 2^49 and below the last block's.
    /// High bits seldom change and the lowest never do, so only the other windows are rewritten.
    #[inline(always)]
    pub fn descend_to(&mut self, simd: S, exponent: u64) {
        let least = exponent.saturating_sub(self.largest_drop);
        let fall = self.exponent.wrapping_sub(exponent);
        let mut changed =
            fall.trailing_zeros()..u64::BITS - (self.exponent ^ least).leading_zeros();
        self.exponent = exponent;
        while self.low_bits > 0 && exponent >> (self.low_bits - 1) <= self.start_limit {
            self.low_bits -= 1;
            self.top_width = (self.low_bits + self.width - 1) % self.width + 1;
            self.doublings.resize(self.low_bits.div_ceil(self.width) as usize, self.drops);
            changed = 0..u64::BITS;
        }
        let mut exponents = self.drops;
        for lanes in &mut exponents {
            *lanes = simd.sub_bits(simd.splat_bits(exponent), *lanes);
        }
        let mut lowest = 0;
        for window in &mut self.doublings {
            if lowest >= changed.end {
                return;
            }
            let width = self.width.min(self.low_bits - lowest);
            if lowest + width > changed.start {
                for v in 0..VECTORS {
                    window[v] = bit_field(simd, exponents[v], lowest, width);
                }
            }
            lowest += width;
        }
        for (power, lanes) in self.first_powers.iter_mut().zip(exponents) {
            *power = simd.add_bits(simd.splat(1.0), bit_field(simd, lanes, lowest, START_BITS));
        }
    }
}

/// The `width` bits of each lane from bit `lowest` up, moved to a double's exponent field.
#[inline(always)]
fn bit_field<S: Simd>(simd: S, lanes: S::V, lowest: u32, width: u32) -> S::V {
    // The remainder changes nothing, but spares the compiler a guard against counts past 63.
    let moved = simd.shift_left(lanes, simd.splat_bits(((MANTISSA_BITS - lowest) % 64).into()));
    simd.and(moved, simd.splat_bits(((1 << width) - 1) << MANTISSA_BITS))
}

/// The most exponent bits, up to 4, whose doublings keep a residue below [`MAX_FACTOR`].
fn window_bits(largest_modulus: u64) -> u32 {
    let spare_bits = MAX_FACTOR.ilog2() - (largest_modulus.ilog2() + 1);
    (spare_bits + 1).ilog2().min(4)
}
