//! The logarithm, by one Newton step of high order: `log x = t + log(x exp(-t))` for an estimate t.

use std::f64::consts::LN_2;

use super::exp;
use super::near_one::{self, Function, ROUGH_LIMBS, estimate_limbs};
use crate::Result;
use crate::number::{Calc, Real};

/// `log x`, to the precision of `calc` after the point. x is positive, with an error below half of it.
pub fn log(calc: Calc, x: &Real) -> Result<Real> {
    let (x, calc) = (x.truncated(calc.limbs), calc.saving_if_large(calc.limbs));
    let t = calc.step(format_args!("estimate"), || estimate(calc, &x.midpoint()))?;
    let work = calc.at(calc.limbs + 1);
    let w = work.sub(&work.mul(&x, &exp::exp(work, &t.negated())?)?, &Real::word(1))?;
    let w = work.expecting(w, 64.0 * t.exponent() as f64)?;
    work.add(&t, &near_one::sum(work, Function::Logarithm, &w, -(work.limbs as i64))?)
}

fn estimate(calc: Calc, x: &Real) -> Result<Real> {
    if calc.limbs > ROUGH_LIMBS {
        let limbs = estimate_limbs(calc.limbs);
        return Ok(log(calc.at(limbs), x)?.cut_at(1 - limbs as i64).midpoint());
    }
    // A double holds too little of the logarithm of a huge number, so a second one corrects it.
    let first = Real::from_double(x.log2() * LN_2).cut_at(-1).midpoint();
    let left = calc.mul(x, &exp::exp(calc, &first.negated())?)?;
    Ok(calc.add(&first, &Real::from_double(left.log2() * LN_2))?.cut_at(-1).midpoint())
}
