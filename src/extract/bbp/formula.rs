//! Bellard's formula for pi and the BBP series for log 2, as data.

use crate::extract::series::Extractable;
use crate::extract::tally::alternating_from;

/// The sum over n >= 0 of `sign * 2^(shift - decay * n) / (slope * n + intercept)`, with a further
/// factor `(-1)^n` if it alternates.
#[derive(Clone, Copy, Debug)]
pub struct Strand {
    pub sign: i8,
    pub alternates: bool,
    pub shift: i64,
    pub decay: u64,
    pub slope: u64,
    pub intercept: u64,
}

const fn bellard(sign: i8, shift: i64, slope: u64, intercept: u64) -> Strand {
    Strand { sign, alternates: true, shift: shift - 6, decay: 10, slope, intercept }
}

const PI: [Strand; 7] = [
    bellard(-1, 5, 4, 1),
    bellard(-1, 0, 4, 3),
    bellard(1, 8, 10, 1),
    bellard(-1, 6, 10, 3),
    bellard(-1, 2, 10, 5),
    bellard(-1, 2, 10, 7),
    bellard(1, 0, 10, 9),
];

const LOG2: [Strand; 1] =
    [Strand { sign: 1, alternates: false, shift: -1, decay: 1, slope: 1, intercept: 1 }];

/// The strands that add up to `constant`. They all have one `decay`, and no `shift` is above 2.
pub fn strands(constant: Extractable) -> Option<&'static [Strand]> {
    match constant {
        Extractable::Pi => Some(&PI),
        Extractable::Log2 => Some(&LOG2),
        _ => None,
    }
}

impl Strand {
    pub fn modulus(&self, n: u64) -> u64 {
        self.slope * n + self.intercept
    }

    /// The power of two in term `n` of the strand times `2^bit_offset`.
    pub fn exponent(&self, bit_offset: u64, n: u64) -> i64 {
        bit_offset as i64 + self.shift - (self.decay * n) as i64
    }

    /// The signs of terms `n` and `n + 1`.
    pub fn signs(&self, n: u64) -> [i8; 2] {
        if self.alternates {
            alternating_from(n).map(|sign| sign * self.sign)
        } else {
            [self.sign; 2]
        }
    }
}
