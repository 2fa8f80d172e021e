//! The product of an arithmetic progression, such as a factorial.

use std::ops::Range;

use crate::Result;
use crate::number::{Calc, Real};
use crate::series::rising_bits;
use crate::series::splitting::{self, Halves, Span, Splitting};
use crate::timings::RISING_TERM_NANOS;

/// The most factors of a leaf, which multiplies them in one word at a time.
const LEAF_TERMS: u64 = 128;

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
}

impl Splitting for Truncated {
    type Node = Real;

    const SAMPLED_PATHS: u64 = 4;

    fn halves(&self, span: &Span) -> Option<Halves> {
        span.halves_above(LEAF_TERMS)
    }

    fn full_limbs(&self, terms: &Range<u64>) -> u64 {
        (self.rising.bits_of(terms) / 64.0) as u64 + 1
    }

    fn leaf(&self, calc: Calc, span: &Span) -> Result<Real> {
        let Rising { first, stride, .. } = self.rising;
        calc.credit_nanos(RISING_TERM_NANOS * span.count() as f64);
        calc.product_of(&span.terms.clone().map(|k| first + k * stride).collect::<Vec<_>>())
    }

    fn merge(&self, calc: Calc, [left, right]: [Real; 2], _: &Range<u64>, _: u64) -> Result<Real> {
        // Every merge rounds, and there may be billions.
        calc.at(self.limbs + 1).mul(&left, &right)
    }
}
