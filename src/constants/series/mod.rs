//! Hypergeometric series, as data for one binary-splitting driver.

mod blocks;
mod common;
mod shape;
#[cfg(test)]
mod tests;
mod tree;

use std::f64::consts::{LOG2_E, TAU};
use std::ops::Range;

use crate::Result;
use crate::number::{Bound, Calc, Real, Terms};
use tree::Summation;

/// `constant` times a product of `(slope k + offset)^power`, each positive for every `k >= 1`.
#[derive(Clone, Copy)]
pub struct Product {
    constant: i64,
    factors: &'static [(u64, i64, u32)],
}

impl Product {
    pub const fn new(constant: i64, factors: &'static [(u64, i64, u32)]) -> Self {
        Self { constant, factors }
    }

    /// log2 of the size of the product over `terms`, by Stirling's formula: within a bit for each
    /// factor and power.
    fn bits(&self, terms: &Range<u64>) -> f64 {
        let log2_gamma = |x: f64| {
            let shifted = x + 1.0;
            (shifted - 0.5) * shifted.log2() - shifted * LOG2_E + TAU.log2() / 2.0 - x.log2()
        };
        let count = (terms.end - terms.start) as f64;
        let of_factor = |&(slope, offset, power): &(u64, i64, u32)| {
            let at = |k: u64| log2_gamma(k as f64 + offset as f64 / slope as f64);
            f64::from(power) * (count * (slope as f64).log2() + at(terms.end) - at(terms.start))
        };
        count * (self.constant.unsigned_abs() as f64).log2()
            + self.factors.iter().map(of_factor).sum::<f64>()
    }

    /// The average power of two in one term.
    fn twos(&self) -> f64 {
        let odd_slopes = self.factors.iter().filter(|(slope, ..)| slope % 2 == 1);
        f64::from(self.constant.trailing_zeros() + odd_slopes.map(|factor| factor.2).sum::<u32>())
    }
}

/// The sum over `k >= 1` of `a(k) / q(k)` times the product of `p(j) / q(j)` for `j < k`.
/// Its terms must shrink by at least half each, and `a(k)` must be positive.
#[derive(Clone, Copy)]
pub struct Series {
    /// The coefficients of `a`, highest first.
    a: &'static [i64],
    p: Product,
    q: Product,
    own_p: bool,
}

impl Series {
    pub const fn new(a: &'static [i64], p: Product, q: Product) -> Self {
        Self { a, p, q, own_p: false }
    }

    /// Term `k` is also multiplied by `p(k)`.
    pub const fn with_own_p(self) -> Self {
        Self { own_p: true, ..self }
    }

    /// A lower bound on the bits by which the terms shrink from the first to term `k`.
    fn decay_bits(&self, k: u64) -> f64 {
        let (q, p) = (self.q.bits(&(1..k)), self.p.bits(&(1..k)));
        q - p - 64.0 - q * 1e-12
    }

    /// Bounds the terms from `k` on, in bits after the point.
    fn tail_bits(&self, k: u64) -> f64 {
        // a(k) is below 2^65 k^degree, p(k) / q(k) is below 1, and the tail is at most twice its first term.
        self.decay_bits(k) - 66.0 - (self.a.len() - 1) as f64 * (k as f64).log2()
    }

    /// The terms that give `limbs` limbs, and a little more.
    pub fn terms(&self, limbs: u64) -> Range<u64> {
        let enough = |k| self.tail_bits(k) >= 64.0 * (limbs + 2) as f64;
        let high = (1..).map(|log| 1u64 << log).find(|&k| enough(k)).unwrap_or(u64::MAX);
        let step =
            |end: u64, bit: u32| if enough(end - (1 << bit)) { end - (1 << bit) } else { end };
        1..(0..high.ilog2() - 1).rev().fold(high, step)
    }

    /// The precision that the terms from `k` on need, when the whole sum needs `limbs`.
    pub fn limbs_from(&self, k: u64, limbs: u64) -> u64 {
        (limbs + 3).saturating_sub((self.decay_bits(k) / 64.0) as u64).max(3)
    }

    /// The sum as `[t, q]`, for `t / q`. Only `t` has an error.
    pub fn fraction(&self, calc: Calc) -> Result<[Real; 2]> {
        calc.phase("series");
        let terms = self.terms(calc.limbs);
        let tail = Bound::power_of_two(-(self.tail_bits(terms.end) as i64));
        let summation = Summation { series: self, limbs: calc.limbs, end: terms.end };
        let Terms { q, t, .. } = summation.sum(calc, terms)?;
        Ok([t.widened(q.size() * tail), q])
    }

    pub fn value(&self, calc: Calc) -> Result<Real> {
        calc.value(format_args!("series"), || {
            let [t, q] = self.fraction(calc)?;
            calc.phase("division");
            calc.div(&t, &q)
        })
    }
}
