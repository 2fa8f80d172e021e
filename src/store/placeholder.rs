//! What stands for limbs in a dry run: a length and a rough value, and no storage.

use std::ops::{Add, Mul, Neg, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// 2^64
const RADIX: f64 = (1u128 << 64) as f64;
/// Stands for each limb below the top two. It is about 0.7 of the radix, and odd.
const TYPICAL_LIMB: u64 = 0xb504_f333_f9de_6485;
/// A double cannot tell how far a difference cancels, so it is taken to keep this share of its operands.
const LEAST_DIFFERENCE: f64 = 1.0 / (1u64 << 40) as f64;

/// `leading * 2^(64 place)`: a value of any size, to the precision of a double.
#[derive(Clone, Copy, Default)]
pub struct Magnitude {
    /// Zero, or from 1 to 2^64 in size.
    leading: f64,
    place: i64,
}

impl Magnitude {
    pub fn new(mut leading: f64, mut place: i64) -> Self {
        if !leading.is_normal() {
            return Self::default();
        }
        while leading.abs() >= RADIX {
            (leading, place) = (leading / RADIX, place + 1);
        }
        while leading.abs() < 1.0 {
            (leading, place) = (leading * RADIX, place - 1);
        }
        Self { leading, place }
    }

    /// 2 to the power `log2`.
    pub fn from_log2(log2: f64) -> Self {
        Self::new(log2.rem_euclid(64.0).exp2(), log2.div_euclid(64.0) as i64)
    }

    /// The value of `limbs` limbs, whose top two are `head`, high first.
    pub fn of_head(head: [u64; 2], limbs: u64) -> Self {
        Self::new(head[0] as f64 + head[1] as f64 / RADIX, limbs as i64 - 1)
    }

    /// The value of `limbs` limbs of which nothing is known.
    pub fn typical(limbs: u64) -> Self {
        Self::of_head([TYPICAL_LIMB; 2], limbs)
    }

    pub fn is_negative(self) -> bool {
        self.leading < 0.0
    }

    /// The limbs of its integer part.
    pub fn limbs(self) -> u64 {
        if self.leading == 0.0 { 0 } else { (self.place + 1).max(0) as u64 }
    }

    /// Multiplies by `2^(64 limbs)`.
    pub fn shifted(self, limbs: i64) -> Self {
        Self { place: self.place + limbs, ..self }
    }

    pub fn negated_if(self, negate: bool) -> Self {
        if negate { -self } else { self }
    }
}

impl Neg for Magnitude {
    type Output = Self;

    fn neg(self) -> Self {
        Self { leading: -self.leading, ..self }
    }
}

impl Mul for Magnitude {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::new(self.leading * other.leading, self.place + other.place)
    }
}

impl Add for Magnitude {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        if self.leading == 0.0 || other.leading == 0.0 {
            return if self.leading == 0.0 { other } else { self };
        }
        let place = self.place.max(other.place);
        let [a, b] = [self, other].map(|x| x.leading / RADIX.powi((place - x.place).min(4) as i32));
        // Its sign is taken to be positive, so that a signed sum is not formed again for ever.
        let least = LEAST_DIFFERENCE * a.abs();
        Self::new(if (a + b).abs() > least { a + b } else { least }, place)
    }
}

/// It counts as alive from its making until its last view is dropped, as the real limbs would be.
pub(super) struct Placeholder {
    pub limbs: u64,
    /// Its sign is ignored.
    value: Magnitude,
    alive_limbs: Arc<AtomicU64>,
}

impl Placeholder {
    /// A `value` that does not fit has wrapped around, and nothing is known of what is left.
    pub fn new(limbs: u64, value: Magnitude, alive_limbs: &Arc<AtomicU64>) -> Self {
        alive_limbs.fetch_add(limbs, Relaxed);
        let value = if value.limbs() > limbs { Magnitude::typical(limbs) } else { value };
        Self { limbs, value, alive_limbs: alive_limbs.clone() }
    }

    pub fn limb(&self, index: u64) -> u64 {
        let leading = self.value.leading.abs();
        match self.value.limbs().checked_sub(index + 1) {
            None => 0,
            Some(0) => leading as u64,
            Some(1) => (leading.fract() * RADIX) as u64,
            Some(_) => TYPICAL_LIMB,
        }
    }

    /// The length of `view` without its high zeros, and its top two limbs, high first.
    pub fn trimmed(&self, view: Range<u64>) -> (u64, [u64; 2]) {
        let mut limbs = (view.start..view.end.min(self.value.limbs())).rev();
        let Some(top) = limbs.find(|&index| self.limb(index) != 0) else { return (0, [0, 0]) };
        (top + 1 - view.start, [self.limb(top), limbs.next().map_or(0, |index| self.limb(index))])
    }
}

impl Drop for Placeholder {
    fn drop(&mut self) {
        self.alive_limbs.fetch_sub(self.limbs, Relaxed);
    }
}
