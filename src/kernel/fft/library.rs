//! Multiplication on rustfft, which has kernels for the processors that ours leave to plain code.
//!
//! rustfft's transforms are cyclic, so the points are weighted by exp(i pi j / 2n) to work modulo
//! `x^n - i`.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;
use std::sync::{Arc, Mutex, PoisonError};

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::COEFFICIENT_BITS;
use crate::kernel::simd::{Isa, ROUNDER, Simd, with_simd};

/// Pairs of a transform length and the bits of a digit. Up to that length, random operands have a
/// round-off error below 0.01.
const DIGIT_BITS: [(usize, u32); 5] =
    [(1 << 8, 20), (1 << 12, 19), (1 << 16, 18), (1 << 20, 17), (1 << 24, 16)];
/// The precision limit: the longest operands that the last row above can multiply.
pub const MAX_OPERAND_LIMBS: u64 = (1 << 22) - 1;

const MAX_ROUND_OFF: f64 = 0.125;
const MAX_COEFFICIENT: f64 = (1u64 << COEFFICIENT_BITS) as f64;

/// The memory for each point of a plan: two transforms, the weights, and the heap space that
/// creating them leaves behind.
const PLAN_BYTES_A_POINT: u64 = 80;

/// The transforms and weights of one length.
pub struct Plan {
    digit_bits: u32,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    weights: Vec<Complex64>,
}

/// The plans made so far.
#[derive(Default)]
pub struct Plans(Mutex<BTreeMap<usize, Arc<Plan>>>);

/// The points and digit size for a product of `limbs` limbs.
fn layout(limbs: usize) -> Option<(usize, u32)> {
    DIGIT_BITS.into_iter().find_map(|(most, bits)| {
        // Each operand may gain a digit by rounding up and one by balancing.
        let needed = (32 * limbs).div_ceil(bits as usize).max(8) + 2;
        let points = needed.next_power_of_two().min(3 * needed.div_ceil(3).next_power_of_two());
        (points <= most).then_some((points, bits))
    })
}

impl Plans {
    /// The plan for a product of `limbs` limbs, or `None` past the precision limit. A new plan is
    /// cached, and `charge` is called with its size in bytes.
    pub fn get(&self, limbs: usize, charge: impl FnOnce(u64)) -> Option<Arc<Plan>> {
        let (points, digit_bits) = layout(limbs)?;
        let mut plans = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let plan = plans.entry(points).or_insert_with(|| {
            charge(PLAN_BYTES_A_POINT * points as u64);
            let mut planner = FftPlanner::new();
            let weight = |j| Complex64::cis(FRAC_PI_2 * j as f64 / points as f64);
            Arc::new(Plan {
                digit_bits,
                forward: planner.plan_fft_forward(points),
                inverse: planner.plan_fft_inverse(points),
                weights: (0..points).map(weight).collect(),
            })
        });
        Some(plan.clone())
    }
}

impl Plan {
    /// The length of the work space that `multiply` needs, in doubles.
    pub fn work_len(&self) -> usize {
        let scratch =
            self.forward.get_inplace_scratch_len().max(self.inverse.get_inplace_scratch_len());
        2 * (2 * self.weights.len() + scratch)
    }

    /// Sets `product`, of `a.len() + b.len()` limbs, to `a * b`. Returns false when rounding was
    /// too close to trust.
    #[must_use]
    pub fn multiply(
        &self,
        isa: Isa,
        a: &[u64],
        b: &[u64],
        work: &mut [f64],
        product: &mut [u64],
    ) -> bool {
        let points = self.weights.len();
        let work: &mut [Complex64] = bytemuck::cast_slice_mut(work);
        let (x, rest) = work.split_at_mut(points);
        let (y, scratch) = rest.split_at_mut(points);
        with_simd!(isa, |simd| simd.vectorize(
            #[inline(always)]
            || {
                self.split(a, x);
                self.forward.process_with_scratch(x, scratch);
                if std::ptr::eq(a, b) {
                    x.iter_mut().for_each(|x| *x *= *x);
                } else {
                    self.split(b, y);
                    self.forward.process_with_scratch(y, scratch);
                    x.iter_mut().zip(&*y).for_each(|(x, y)| *x *= y);
                }
                self.inverse.process_with_scratch(x, scratch);
                let trusted = self.round(x);
                self.release_carries(x, product);
                trusted
            }
        ))
    }

    #[inline(always)]
    fn split(&self, limbs: &[u64], points: &mut [Complex64]) {
        let bits = self.digit_bits;
        let mut rest = limbs.iter();
        let (mut held, mut held_bits, mut borrowed) = (0u128, 0, 0);
        let mut next_digit = || {
            if held_bits < bits {
                held |= u128::from(rest.next().copied().unwrap_or(0)) << held_bits;
                held_bits += 64;
            }
            let signed = ((held as u64) << (64 - bits)) as i64 >> (64 - bits);
            (held, held_bits) = (held >> bits, held_bits - bits);
            (signed + std::mem::replace(&mut borrowed, i64::from(signed < 0))) as f64
        };
        for (point, weight) in points.iter_mut().zip(&self.weights) {
            *point = weight * next_digit();
        }
        let upper = ((64 * limbs.len()).div_ceil(bits as usize) + 1).saturating_sub(points.len());
        for (point, weight) in points.iter_mut().zip(&self.weights).take(upper) {
            *point += Complex64::new(-weight.im, weight.re) * next_digit();
        }
    }

    /// Removes the weights, and leaves each real and imaginary part as an integer plus [`ROUNDER`].
    #[inline(always)]
    fn round(&self, points: &mut [Complex64]) -> bool {
        let scale = 1.0 / points.len() as f64;
        let mut trusted = true;
        let mut round = |x: f64| {
            let rounded = x + ROUNDER;
            trusted &=
                ((x - (rounded - ROUNDER)).abs() <= MAX_ROUND_OFF) & (x.abs() < MAX_COEFFICIENT);
            rounded
        };
        for (point, weight) in points.iter_mut().zip(&self.weights) {
            let plain = *point * weight.conj() * scale;
            *point = Complex64::new(round(plain.re), round(plain.im));
        }
        trusted
    }

    #[inline(always)]
    fn release_carries(&self, points: &[Complex64], product: &mut [u64]) {
        let bits = self.digit_bits;
        let mut limbs = product.iter_mut();
        let (mut held, mut held_bits, mut carry) = (0u64, 0, 0i64);
        let mut push = |rounded: f64| {
            let sum = carry.wrapping_add(rounded.to_bits().wrapping_sub(ROUNDER.to_bits()) as i64);
            let digit = sum as u64 & ((1 << bits) - 1);
            carry = sum >> bits;
            held |= digit << held_bits;
            held_bits += bits;
            if held_bits >= 64 {
                if let Some(limb) = limbs.next() {
                    *limb = held;
                }
                held_bits -= 64;
                held = digit >> (bits - held_bits);
            }
        };
        points.iter().for_each(|point| push(point.re));
        points.iter().for_each(|point| push(point.im));
    }
}
