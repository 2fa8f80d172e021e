//! Walks along the binomials `binom(N, j)` and their sums, modulo a batch's Q.
//!
//! A binomial is `R A / B`: `R` is exact and holds the primes that divide Q, while `A` and `B` are
//! units, kept modulo Q. Its sum so far is `S / B`. A block of `j` multiplies the binomial by `P / D`
//! and adds `T / D` times it to the sum. With `Pu` and `Du` the parts of P and D prime to Q, both
//! `R Du T / D` and `R Du P / (D Pu)` are integers, which a division in reals finds.

use std::ops::Range;

use super::smooth::rough_product;
use crate::extract::gourdon::acceleration::Acceleration;
use crate::kernel::arrays::fork;
use crate::kernel::limbs::{add_multiple, grow_by_word};
use crate::number::{Calc, Real, Terms};
use crate::{Error, Result};

/// The most steps that are taken one by one, without splitting the range.
const RUN_STEPS: u64 = 64;

/// `binom(N, j) / binom(N, j - 1)`, where the binomial before the first is taken as 1.
pub fn ratio(n: u64, j: u64) -> (u64, u64) {
    if j == 0 { (1, 1) } else { (n - j + 1, j) }
}

fn split(calc: Calc, n: u64, steps: Range<u64>) -> Result<Terms> {
    let count = steps.end - steps.start;
    if count > RUN_STEPS {
        let middle = steps.start + count / 2;
        let half = |steps| move || split(calc, n, steps);
        let (left, right) =
            fork(64 * count as usize, half(steps.start..middle), half(middle..steps.end));
        return calc.merge(left?, right?, calc.needs_all());
    }
    let [mut p, mut d, mut t] = [1, 1, 0].map(|word| vec![word]);
    // Steps are combined for as long as P, D and T fit a word.
    let together = u64::from(62 / (n.ilog2() + 1)).max(1);
    for start in steps.clone().step_by(together as usize) {
        let ratios = (start..steps.end.min(start + together)).map(|j| ratio(n, j));
        let (above, below, sum) = ratios
            .fold((1, 1, 0), |(p, d, t): (u64, u64, u64), (x, y)| (p * x, d * y, t * y + p * x));
        grow_by_word(&mut t, below, 0);
        add_multiple(&mut t, &p, sum);
        grow_by_word(&mut p, above, 0);
        grow_by_word(&mut d, below, 0);
    }
    Ok(Terms { p, q: d, t }.map(|limbs| Real::from_limbs(false, limbs, 0)))
}

/// The integer that the approximation `x` represents. If it is near none, the hardware has erred.
fn integer(calc: Calc, x: &Real) -> Result<Real> {
    let nearest = calc.add(&x.midpoint(), &Real::power_of_two(-1))?.cut_at(0).midpoint();
    if x.radius.bits() > -32 || calc.sub(&x.midpoint(), &nearest)?.size().bits() > -32 {
        return Err(Error::check(
            "an exact division left a remainder; test this machine's memory, then run again",
        ));
    }
    Ok(nearest)
}

pub struct Walk<'a> {
    calc: Calc<'a>,
    plan: &'a Acceleration,
    q: &'a Real,
    inverse_q: Real,
    primes: Vec<u64>,
    /// The first `j` not yet in the sum.
    next: u64,
    r: Real,
    a: Real,
    b: Real,
    s: Real,
}

impl<'a> Walk<'a> {
    /// Starts with A as X, so that every binomial and sum comes out multiplied by it.
    pub fn new(
        calc: Calc<'a>,
        plan: &'a Acceleration,
        q: &'a Real,
        primes: Vec<u64>,
    ) -> Result<Self> {
        let inverse_q = calc.at(q.len() + 2).reciprocal(q)?.midpoint();
        let [r, a, b, s] = [1, 1, 1, 0].map(Real::word);
        let mut walk = Self { calc, plan, q, inverse_q, primes, next: 0, r, a, b, s };
        let x = plan.factor();
        let powers =
            [(u64::from(x.base), x.base_exponent), (u64::from(x.base / 2), x.half_base_exponent)];
        for bit in (0..=x.base_exponent.max(x.half_base_exponent).ilog2()).rev() {
            let factor =
                powers.iter().map(|&(base, exponent)| base.pow((exponent >> bit & 1) as u32));
            walk.a = walk.reduce(calc.mul_word(&calc.square(&walk.a)?, factor.product())?)?;
        }
        walk.a = calc.mul_word(&walk.a, x.numerator)?;
        Ok(walk)
    }

    /// A number congruent to `x` and at most a limb longer than Q. Taking one less than the
    /// estimated quotient keeps it positive.
    fn reduce(&self, mut x: Real) -> Result<Real> {
        let (calc, q) = (self.calc, self.q);
        while x.top() > q.top() + 1 {
            let limbs = (x.top() - q.top()).min(q.len() as i64 + 1);
            let place = x.top() - q.top() - limbs;
            let estimate = calc.at(limbs as u64 + 1).mul(&x, &self.inverse_q)?;
            let quotient =
                calc.sub(&estimate.cut_at(place).midpoint(), &Real::word(1).shifted_limbs(place))?;
            x = calc.sub(&x, &calc.mul(&quotient, q)?)?;
        }
        Ok(x)
    }

    fn rough_denominator(&self, steps: &Range<u64>) -> Result<Real> {
        rough_product(self.calc, steps.start.max(1)..steps.end, &self.primes)
    }

    /// Adds the binomials before `end` to the sum, in blocks whose D has about `limbs` limbs.
    pub fn advance(&mut self, end: u64, limbs: u64) -> Result<()> {
        let (calc, n) = (self.calc, self.plan.n());
        let block = end.div_ceil(end.div_ceil(64 * limbs / u64::from(n.ilog2() + 1)).max(1));
        while self.next < end {
            let steps = self.next..end.min(self.next + block);
            let pu =
                rough_product(calc, n + 2 - steps.end..n + 2 - steps.start.max(1), &self.primes)?;
            let du = self.rough_denominator(&steps)?;
            let Terms { p, q: d, t } = split(calc, n, steps.clone())?;

            let scaled = calc.mul(&self.r, &du)?;
            let real = calc.at((scaled.top() + t.top() - d.top()).max(0) as u64 + 4);
            let scale = real.div(&scaled, &d)?;
            let added = integer(calc, &real.mul(&scale, &t)?)?;
            self.r = integer(calc, &real.div(&real.mul(&scale, &p)?, &pu)?)?;
            drop((p, d, t, scale, scaled));

            self.s =
                self.reduce(calc.add(&calc.mul(&self.s, &du)?, &calc.mul(&self.a, &added)?)?)?;
            self.a = self.reduce(calc.mul(&self.a, &pu)?)?;
            self.b = self.reduce(calc.mul(&self.b, &du)?)?;
            self.next = steps.end;
        }
        Ok(())
    }

    /// `S`, `R A` and `B`, each times the `Du` of the batch's own steps, so that the binomials
    /// inside the batch are integers over the last too. Only the second is not reduced.
    pub fn finish(self, steps: Range<u64>) -> Result<[Real; 3]> {
        let (calc, du) = (self.calc, self.rough_denominator(&steps)?);
        let binomial = calc.mul(&calc.mul(&self.r, &du)?, &self.a)?;
        Ok([self.reduce(calc.mul(&self.s, &du)?)?, binomial, self.reduce(calc.mul(&self.b, &du)?)?])
    }
}
