//! The one number type. An integer is a real with no error and nothing after the point.

use super::Bound;
use crate::Result;
use crate::multiply::Term;
use crate::store::{Limbs, Store};

/// Some number within `radius` of `mantissa * 2^(64 exponent)`, or of its negative.
///
/// The exponent counts whole limbs, so truncating and aligning are views, never copies.
#[derive(Clone)]
pub struct Real {
    negative: bool,
    /// The top limb is never zero.
    mantissa: Limbs,
    exponent: i64,
    /// The top two limbs of the mantissa, high first.
    head: [u64; 2],
    pub radius: Bound,
}

impl Real {
    pub fn new(store: &Store, negative: bool, limbs: &Limbs, exponent: i64) -> Result<Self> {
        let (mantissa, head) = limbs.trimmed(store)?;
        let negative = negative && !mantissa.is_empty();
        Ok(Self { negative, mantissa, exponent, head, radius: Bound::ZERO })
    }

    /// Makes a short number of `limbs`, lowest first.
    pub fn from_limbs(negative: bool, mut limbs: Vec<u64>, exponent: i64) -> Self {
        limbs.truncate(crate::kernel::limbs::trimmed(&limbs).len());
        let head = [0, 1].map(|i| limbs.iter().rev().nth(i).copied().unwrap_or(0));
        let negative = negative && !limbs.is_empty();
        Self { negative, mantissa: limbs.into(), exponent, head, radius: Bound::ZERO }
    }

    pub fn word(word: u64) -> Self {
        Self::from_limbs(false, vec![word], 0)
    }

    pub fn signed(value: i128) -> Self {
        let size = value.unsigned_abs();
        Self::from_limbs(value < 0, vec![size as u64, (size >> 64) as u64], 0)
    }

    pub fn power_of_two(exponent: i64) -> Self {
        Self::from_limbs(false, vec![1 << exponent.rem_euclid(64)], exponent.div_euclid(64))
    }

    /// Exactly a finite double.
    pub fn from_double(value: f64) -> Self {
        let (bits, field) = (value.to_bits(), (value.to_bits() >> 52 & 0x7ff) as i64);
        let mantissa = bits & ((1 << 52) - 1) | u64::from(field > 0) << 52;
        let exponent = field.max(1) - 1075;
        let moved = u128::from(mantissa) << exponent.rem_euclid(64);
        Self::from_limbs(
            value < 0.0,
            vec![moved as u64, (moved >> 64) as u64],
            exponent.div_euclid(64),
        )
    }

    pub fn is_negative(&self) -> bool {
        self.negative
    }

    /// Whether it is exactly 1.
    pub fn is_one(&self) -> bool {
        let is_unit_place = (self.len(), self.exponent()) == (1, 0);
        is_unit_place && self.top_limb() == 1 && !self.is_negative() && self.radius.is_zero()
    }

    /// Whether the midpoint is zero.
    pub fn is_zero(&self) -> bool {
        self.mantissa.is_empty()
    }

    pub fn mantissa(&self) -> &Limbs {
        &self.mantissa
    }

    pub fn exponent(&self) -> i64 {
        self.exponent
    }

    pub fn len(&self) -> u64 {
        self.mantissa.len()
    }

    /// The place just above the highest limb.
    pub fn top(&self) -> i64 {
        self.exponent + self.len() as i64
    }

    /// The highest limb: for a value that fits one, the value.
    pub fn top_limb(&self) -> u64 {
        self.head[0]
    }

    /// The midpoint's size is below 2 to this power, and at least half of that.
    pub fn bits(&self) -> i64 {
        64 * self.top() - i64::from(self.head[0].leading_zeros())
    }

    /// The midpoint's size over `2^(64 (top - 1))`, to 52 bits.
    pub fn leading(&self) -> f64 {
        self.head[0] as f64 + self.head[1] as f64 / 2f64.powi(64)
    }

    /// A tight bound on the midpoint's size.
    pub fn size(&self) -> Bound {
        Bound::new(self.leading(), 64 * (self.top() - 1))
    }

    /// A bound on the size of every value within the radius.
    pub fn magnitude(&self) -> Bound {
        self.size() + self.radius
    }

    /// log2 of the midpoint's size, as a double.
    pub fn log2(&self) -> f64 {
        64.0 * (self.top() - 1) as f64 + self.leading().log2()
    }

    /// Whether the midpoint is not zero, and at least `bits` bits larger than the radius.
    pub fn is_known_to(&self, bits: i64) -> bool {
        !self.is_zero() && self.radius.bits() + bits < self.bits()
    }

    /// The radius over the midpoint's size, which must not be zero.
    pub fn relative_radius(&self) -> Bound {
        self.radius.over(self.size())
    }

    /// Orders sizes as far as their top two limbs tell.
    pub(super) fn rough_size(&self) -> (bool, i64, [u64; 2]) {
        (!self.is_zero(), self.top(), self.head)
    }

    pub fn negated(&self) -> Real {
        self.with_sign(!self.negative)
    }

    pub fn with_sign(&self, negative: bool) -> Real {
        Real { negative: negative && !self.is_zero(), ..self.clone() }
    }

    pub fn midpoint(&self) -> Real {
        Real { radius: Bound::ZERO, ..self.clone() }
    }

    pub fn widened(mut self, error: Bound) -> Real {
        self.radius = self.radius + error;
        self
    }

    /// Times `2^(64 limbs)`.
    pub fn shifted_limbs(&self, limbs: i64) -> Real {
        let radius =
            if self.radius.is_zero() { self.radius } else { self.radius * Bound::limb(limbs) };
        Real { exponent: self.exponent + limbs, radius, ..self.clone() }
    }

    /// Drops the limbs below `place`, rounding towards zero, and widens the radius to match.
    pub fn cut_at(&self, place: i64) -> Real {
        if place <= self.exponent || self.is_zero() {
            return self.clone();
        }
        let mantissa = self.mantissa.above((place - self.exponent) as u64);
        let head = [0, 1].map(|i| if (i as u64) < mantissa.len() { self.head[i] } else { 0 });
        let negative = self.negative && !mantissa.is_empty();
        Real { negative, mantissa, exponent: place, head, radius: self.radius + Bound::limb(place) }
    }

    /// Keeps enough limbs for a relative error of `2^(-64 limbs)`.
    pub fn truncated(&self, limbs: u64) -> Real {
        self.cut_at(self.top() - limbs as i64 - 1)
    }

    /// Like [`Self::truncated`], but moves the number if nothing is cut, which saves a clone.
    pub fn into_truncated(self, limbs: u64) -> Real {
        if self.len() <= limbs + 1 { self } else { self.truncated(limbs) }
    }

    /// The limbs from `place` up, as a term of a sum whose lowest limb is at `place`.
    pub fn term_from(&self, place: i64) -> Term {
        let limbs = self.mantissa.above((place - self.exponent).max(0) as u64);
        Term::new(&limbs, (self.exponent - place).max(0) as u64).negated_if(self.negative)
    }
}
