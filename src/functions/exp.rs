//! The exponential: the argument is halved until it is small, the exponentials of its bursts are
//! multiplied, and the product is squared as often as the argument was halved.

use std::f64::consts::LOG2_E;

use super::burst::{Growth, SMALL_BITS};
use super::taylor::{self, Kind};
use crate::Result;
use crate::number::{Bound, Calc, Quotient, Real, saved_fields};

const GROWTH: Growth = Growth(2);

/// `exp(y) = exp(rest) numerator / denominator`
struct PartialExponential {
    rest: Real,
    numerator: Real,
    denominator: Real,
}
saved_fields!(PartialExponential { rest, numerator, denominator });

/// `exp(x)`, for an x below 2^57 in size whose error is below 1.
pub fn exp(calc: Calc, x: &Real) -> Result<Real> {
    // Each square doubles the error.
    let halvings = if x.is_zero() { 0 } else { (x.bits() + SMALL_BITS).max(0) };
    let work = calc.saving_if_large(calc.limbs).at(calc.limbs + 2 + halvings as u64 / 64);
    let x = x.cut_at(-(calc.limbs as i64) - 1);
    let name = format_args!("exp of {} to {} limbs", work.fingerprint(&x)?, calc.limbs);
    let power = work.step(name, || {
        let start = || {
            let y = work.exact().shift(&x.midpoint(), -halvings)?;
            let Quotient { numerator, denominator } = of_bursts(work, y)?;
            work.expecting(work.div(&numerator, &denominator)?, 0.0)
        };
        let is_done = |squares, _: &Real| squares >= halvings as u64;
        Ok(work.iterate(start, is_done, |_, power| work.square(&power))?.state)
    })?;
    // A dry run has squared 1, so its result is moved to about the true size.
    let size_limbs = || (x.log2().exp2() * LOG2_E / 64.0).round() as i64;
    let power = match calc.is_dry() && !x.is_zero() {
        true => power.shifted_limbs(if x.is_negative() { -size_limbs() } else { size_limbs() }),
        false => power,
    };
    // For an error r below 1, exp(r) - 1 is below 2 r.
    let error: Bound = power.magnitude() * x.radius * 2.0;
    Ok(power.widened(error).into_truncated(calc.limbs))
}

fn of_bursts(calc: Calc, y: Real) -> Result<Quotient> {
    calc.step(format_args!("bursts"), || {
        let start = || {
            Ok(PartialExponential { rest: y, numerator: Real::word(1), denominator: Real::word(1) })
        };
        let advance = |_, PartialExponential { rest, numerator, denominator }| {
            let (burst, rest) = GROWTH.cut(calc, &rest)?;
            let sum = taylor::sum(calc, Kind::Exponential, &burst, calc.limbs)?;
            let (factor, q) = (calc.add(&sum.denominator, &sum.numerator)?, sum.denominator);
            Ok(PartialExponential {
                rest,
                numerator: calc.mul(&numerator, &factor)?,
                denominator: calc.mul(&denominator, &q)?,
            })
        };
        let is_done = |_, product: &PartialExponential| product.rest.is_zero();
        let PartialExponential { numerator, denominator, .. } =
            calc.iterate(start, is_done, advance)?.state;
        Ok(Quotient { numerator, denominator })
    })
}
