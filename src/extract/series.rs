//! The constants whose digits can be had at a position, each as an alternating series.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Extractable {
    Pi,
    Log2,
    Zeta3,
    Catalan,
    PiSquared,
    PiCubed,
    PiFourth,
}

/// `numerator / divisor` times the sum over k >= 0 of `(-1)^k / (slope * k + 1)^power`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Alternating {
    pub numerator: u64,
    pub divisor: u64,
    pub slope: u64,
    pub power: u32,
}

impl Extractable {
    #[cfg(test)]
    pub const ALL: [Self; 7] = [
        Self::Pi,
        Self::Log2,
        Self::Zeta3,
        Self::Catalan,
        Self::PiSquared,
        Self::PiCubed,
        Self::PiFourth,
    ];

    /// Every constant is below `2^INTEGER_BITS`.
    pub const INTEGER_BITS: u64 = 7;

    pub fn series(self) -> Alternating {
        let (numerator, divisor, slope, power) = match self {
            Self::Pi => (4, 1, 2, 1),
            Self::Log2 => (1, 1, 1, 1),
            Self::Zeta3 => (4, 3, 1, 3),
            Self::Catalan => (1, 1, 2, 2),
            Self::PiSquared => (12, 1, 1, 2),
            Self::PiCubed => (32, 1, 2, 3),
            Self::PiFourth => (720, 7, 1, 4),
        };
        Alternating { numerator, divisor, slope, power }
    }
}

impl fmt::Display for Extractable {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Pi => "pi",
            Self::Log2 => "log2",
            Self::Zeta3 => "zeta3",
            Self::Catalan => "catalan",
            Self::PiSquared => "pi^2",
            Self::PiCubed => "pi^3",
            Self::PiFourth => "pi^4",
        })
    }
}

impl Alternating {
    /// Term `k` is `(-1)^k * radix_numerator() / radix(k)^power`: the divisor has joined the
    /// modulus, which is still a pure power.
    pub fn radix(&self, k: u64) -> u64 {
        self.divisor * (self.slope * k + 1)
    }

    pub fn radix_numerator(&self) -> u64 {
        self.numerator * self.divisor.pow(self.power - 1)
    }

    /// `radix(k + 1) - radix(k)`.
    pub fn radix_step(&self) -> u64 {
        self.divisor * self.slope
    }
}
