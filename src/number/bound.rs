//! Upper bounds with an exponent of any size. Every operation rounds up.

use std::ops::{Add, Mul};

use serde::{Deserialize, Serialize};

/// Covers the rounding of one operation on doubles.
const UP: f64 = 1.0 + 1.0 / (1u64 << 50) as f64;

/// `fraction * 2^exponent`, with the fraction zero or from 1 to 2.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bound {
    fraction: f64,
    exponent: i64,
}

impl Bound {
    pub const ZERO: Bound = Bound { fraction: 0.0, exponent: 0 };

    /// At least `value * 2^exponent`, for a normal double or zero.
    pub fn new(value: f64, exponent: i64) -> Self {
        if value == 0.0 {
            return Self::ZERO;
        }
        let bits = (value * UP).to_bits();
        let fraction = f64::from_bits(bits & ((1 << 52) - 1) | 1f64.to_bits());
        Self { fraction, exponent: exponent + (bits >> 52) as i64 - 1023 }
    }

    pub fn power_of_two(exponent: i64) -> Self {
        Self { fraction: 1.0, exponent }
    }

    /// One unit of the limb at this place.
    pub fn limb(place: i64) -> Self {
        Self::power_of_two(64 * place)
    }

    pub fn is_zero(self) -> bool {
        self.fraction == 0.0
    }

    /// The bound is below 2 to this power. Very negative for zero.
    pub fn bits(self) -> i64 {
        if self.is_zero() { i64::MIN / 4 } else { self.exponent + 1 }
    }

    pub fn log2(self) -> f64 {
        self.fraction.log2() + self.exponent as f64
    }

    /// At least `self / x`, for any `x` that `divisor` bounds to within one part in 2^40.
    pub fn over(self, divisor: Bound) -> Bound {
        let slack = 1.0 + 1.0 / (1u64 << 39) as f64;
        Self::new(self.fraction / divisor.fraction * slack, self.exponent - divisor.exponent)
    }
}

impl Add for Bound {
    type Output = Bound;

    fn add(self, other: Bound) -> Bound {
        let (large, small) =
            if self.bits() >= other.bits() { (self, other) } else { (other, self) };
        if small.is_zero() {
            return large;
        }
        let scale = 0.5f64.powi((large.exponent - small.exponent).min(100) as i32);
        Self::new(large.fraction + small.fraction * scale, large.exponent)
    }
}

impl Mul for Bound {
    type Output = Bound;

    fn mul(self, other: Bound) -> Bound {
        Self::new(self.fraction * other.fraction, self.exponent + other.exponent)
    }
}

impl Mul<f64> for Bound {
    type Output = Bound;

    fn mul(self, factor: f64) -> Bound {
        self * Self::new(factor, 0)
    }
}
