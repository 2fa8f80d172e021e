//! The product of an arithmetic progression, such as a factorial.

use std::ops::Range;

use crate::Result;
use crate::multiply::{Model, Problem};
use crate::number::{Calc, Outline, Real};
use crate::series::rising_bits;
use crate::series::splitting::{self, Sizes, Splitting};
use crate::timings::RISING_TERM_NANOS;

/// `first (first + stride) ..`, with `count` factors, each positive and below 2^64.
#[derive(Clone, Copy, Debug)]
pub struct Rising {
    pub first: u64,
    pub stride: u64,
    pub count: u64,
}

/// The product to a precision.
struct Truncated {
    rising: Rising,
    limbs: u64,
}

impl Rising {
    fn bits_of(&self, terms: &Range<u64>) -> f64 {
        let (stride, count) = (self.stride as f64, (terms.end - terms.start) as f64);
        count * stride.log2() + rising_bits(self.first as f64 / stride + terms.start as f64, count)
    }

    /// About log2 of the product.
    pub fn bits(&self) -> f64 {
        self.bits_of(&(0..self.count))
    }

    pub fn value(self, calc: Calc) -> Result<Real> {
        splitting::split(&Truncated { rising: self, limbs: calc.limbs }, calc, 0..self.count)
    }

    /// Adds the time and space of [`Self::value`].
    pub fn outline(self, outline: &mut Outline, limbs: u64) {
        splitting::outline(&Truncated { rising: self, limbs }, outline, 0..self.count);
    }
}

impl Sizes for Truncated {
    fn leaf_terms(&self) -> u64 {
        128
    }

    fn full_limbs(&self, terms: &Range<u64>) -> u64 {
        (self.rising.bits_of(terms) / 64.0) as u64 + 1
    }

    fn held_limbs(&self, terms: &Range<u64>) -> u64 {
        self.full_limbs(terms).min(self.limbs)
    }

    fn leaf_nanos(&self, _: &Model, terms: &Range<u64>) -> f64 {
        RISING_TERM_NANOS * (terms.end - terms.start) as f64
    }

    fn outline_merge(&self, outline: &mut Outline, terms: &Range<u64>, middle: u64) {
        let [left, right] = [terms.start..middle, middle..terms.end].map(|x| self.held_limbs(&x));
        outline.product(&Problem::top(left, right, self.limbs));
    }
}

impl Splitting for Truncated {
    type Node = Real;

    fn sizes(&self) -> &impl Sizes {
        self
    }

    fn leaf(&self, calc: Calc, terms: Range<u64>) -> Result<Real> {
        let Rising { first, stride, .. } = self.rising;
        calc.product_of(&terms.map(|k| first + k * stride).collect::<Vec<_>>())
    }

    fn merge(&self, calc: Calc, [left, right]: [Real; 2], _: &Range<u64>, _: u64) -> Result<Real> {
        // Every merge rounds, and there may be billions.
        calc.at(self.limbs + 1).mul(&left, &right)
    }
}
