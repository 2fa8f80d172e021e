//! The arctangent, by one Newton step of high order: for an estimate t,
//! `atan x = t + atan((x cos t - sin t) / (cos t + x sin t))`.

use super::circular::{self, Rotation};
use super::near_one::{self, Function, ROUGH_LIMBS, estimate_limbs};
use crate::Result;
use crate::number::{Bound, Calc, Quotient, Real};

/// `atan x`, to the precision of `calc` after the point, and to that many limbs if x is tiny.
pub fn atan(calc: Calc, x: &Real) -> Result<Real> {
    let (x, calc) = (x.truncated(calc.limbs), calc.saving_if_large(calc.limbs));
    if x.is_zero() {
        return Ok(x);
    }
    // The derivative is at most 1, and at most 4 / x^2 from half of x on.
    let is_large = x.bits() > 1 && x.is_known_to(1);
    let slope = Bound::power_of_two(if is_large { 4 - 2 * x.bits() } else { 0 });
    let (x, error) = (x.midpoint(), x.radius * slope);
    let t = calc.step(format_args!("estimate"), || estimate(calc, &x))?;
    let work = calc.at(calc.limbs + 1);
    let (w, place) = match t.is_zero() {
        true => (x.clone(), x.top() - work.limbs as i64),
        false => {
            let w = work.expecting(left_by(work, &x, &t)?, 64.0 * t.exponent() as f64)?;
            (w, -(work.limbs as i64))
        }
    };
    Ok(work.add(&t, &near_one::sum(work, Function::Arctangent, &w, place)?)?.widened(error))
}

/// The tangent of `atan x - t`.
fn left_by(calc: Calc, x: &Real, t: &Real) -> Result<Real> {
    let [x_print, t_print] = [calc.fingerprint(x)?, calc.fingerprint(t)?];
    calc.step(format_args!("tangent of {x_print} less {t_print}"), || {
        let Quotient { numerator, denominator } = calc.step(format_args!("turned back"), || {
            let Rotation { cos, sin } = circular::rotation(calc, t)?;
            Ok(Quotient {
                numerator: calc.sub(&calc.mul(x, &cos)?, &sin)?,
                denominator: calc.add(&cos, &calc.mul(x, &sin)?)?,
            })
        })?;
        calc.div(&numerator, &denominator)
    })
}

fn estimate(calc: Calc, x: &Real) -> Result<Real> {
    if calc.limbs > ROUGH_LIMBS {
        let limbs = estimate_limbs(calc.limbs);
        return Ok(atan(calc.at(limbs), x)?.cut_at(1 - limbs as i64).midpoint());
    }
    Ok(Real::from_double(x.log2().exp2().atan()).cut_at(-1).midpoint().with_sign(x.is_negative()))
}
