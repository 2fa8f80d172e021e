//! Bounds on the logarithm of a product of many terms.

use std::f64::consts::{LOG2_E, TAU};
use std::ops::{Add, Mul};

/// Bounds on log2 of a size.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bits {
    pub low: f64,
    pub high: f64,
}

impl Bits {
    pub fn exactly(bits: f64) -> Self {
        Self { low: bits, high: bits }
    }

    /// Bounds that hold wherever either does.
    pub fn or(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }
}

impl Add for Bits {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { low: self.low + other.low, high: self.high + other.high }
    }
}

impl Mul<f64> for Bits {
    type Output = Self;

    fn mul(self, times: f64) -> Self {
        Self { low: self.low * times, high: self.high * times }
    }
}

/// log2 of `x (x + 1) .. (x + count - 1)` for a positive x, by Stirling's formula. It is within a
/// quarter of a bit, but for the rounding of doubles.
pub fn rising_bits(x: f64, count: f64) -> f64 {
    let log2_gamma = |x: f64| {
        let shifted = x + 1.0;
        (shifted - 0.5) * shifted.log2() - shifted * LOG2_E + TAU.log2() / 2.0 - x.log2()
    };
    if count > 0.0 { log2_gamma(x + count) - log2_gamma(x) } else { 0.0 }
}
