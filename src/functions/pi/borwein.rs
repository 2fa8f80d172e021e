//! Jonathan and Peter Borwein's iterations, in which `a` tends to 1 / pi.
//!
//! A checkpoint keeps the old state until the new one is whole, and a product needs room for several
//! more numbers. So each temporary is dropped before the next product, or the plan would be overrun.

use super::iteration::Iteration;
use crate::Result;
use crate::number::{Bound, Calc, Real, saved_fields};

/// From `a = 1/3` and `s = (sqrt(3) - 1) / 2`:
///
/// ```text
/// r = 3 / (1 + 2 (1 - s^3)^(1/3))    s' = (r - 1) / 2    a' = r^2 a - 3^k (r^2 - 1)
/// ```
pub struct Cubic {
    a: Real,
    s: Real,
}
saved_fields!(Cubic { a, s });

impl Iteration for Cubic {
    fn start(calc: Calc) -> Result<Self> {
        let s = calc.shift(&calc.sub(&calc.sqrt(&Real::word(3))?, &Real::word(1))?, -1)?;
        Ok(Self { a: calc.div_word(&Real::word(1), 3)?, s })
    }

    fn advance(self, calc: Calc, k: u64) -> Result<Self> {
        let (Self { a, s }, one) = (self, Real::word(1));
        let r = calc.step(format_args!("r"), || {
            let root = calc.step(format_args!("cube root"), || {
                let radicand = calc.sub(&one, &calc.pow(&s, 3)?)?;
                calc.root(&radicand, 3)
            })?;
            let divisor = calc.add(&one, &calc.shift(&root, 1)?)?;
            calc.mul_word(&calc.reciprocal(&divisor)?, 3)
        })?;
        let r_squared = calc.step(format_args!("r^2"), || calc.square(&r))?;
        let scaled = calc.mul(&r_squared, &a)?;
        let correction = calc.mul_word(&calc.sub(&r_squared, &one)?, 3u64.pow(k as u32 - 1))?;
        let a = calc.sub(&scaled, &correction)?;
        drop((scaled, correction));
        // The next s is about s^3 / 9.
        let twice_s = calc.expecting(calc.sub(&r, &one)?, 3.0 * s.log2() - 4.5f64.log2())?;
        Ok(Self { a, s: calc.shift(&twice_s, -1)? })
    }

    fn value(&self, calc: Calc) -> Result<Real> {
        calc.reciprocal(&self.a)
    }

    /// The next `r^2 - 1` is below `s^3 / 2`, so all later steps move `a` by less than `3^k s^3`.
    fn error(&self, k: u64) -> Bound {
        let size = self.s.magnitude();
        size * size * size * (10.0 * 3f64.powi(k as i32))
    }
}

/// From `a = 6 - 4 sqrt(2)` and `y = sqrt(2) - 1`:
///
/// ```text
/// y' = (1 - (1 - y^4)^(1/4)) / (1 + (1 - y^4)^(1/4))
/// a' = a (1 + y')^4 - 2^(2k + 3) y' (1 + y' + y'^2)
/// ```
pub struct Quartic {
    a: Real,
    y: Real,
}
saved_fields!(Quartic { a, y });

impl Iteration for Quartic {
    fn start(calc: Calc) -> Result<Self> {
        let root = calc.sqrt(&Real::word(2))?;
        let a = calc.sub(&Real::word(6), &calc.shift(&root, 2)?)?;
        Ok(Self { a, y: calc.sub(&root, &Real::word(1))? })
    }

    fn advance(self, calc: Calc, k: u64) -> Result<Self> {
        let (Self { a, y }, one) = (self, Real::word(1));
        let y = calc.step(format_args!("y"), || {
            // With x the inverse of the fourth root, y' = (x - 1) / (x + 1).
            let radicand = calc.sub(&one, &calc.pow(&y, 4)?)?;
            let x = calc.inverse_root(&radicand, 4)?;
            drop(radicand);
            let dividend = calc.expecting(calc.sub(&x, &one)?, 4.0 * y.log2() - 2.0)?;
            calc.div(&dividend, &calc.add(&x, &one)?)
        })?;
        let square = calc.step(format_args!("(1 + y)^2"), || calc.square(&calc.add(&y, &one)?))?;
        let scaled =
            calc.step(format_args!("a (1 + y)^4"), || calc.mul(&a, &calc.square(&square)?))?;
        // With q = (1 + y)^2, the factor y (1 + y + y^2) is y q - (q - 1 - 2 y). Written so, the
        // product needs no operand that is not held already.
        let mut factor = calc.mul(&y, &square)?;
        factor = calc.sub(&factor, &square)?;
        factor = calc.add(&factor, &one)?;
        factor = calc.add(&factor, &calc.shift(&y, 1)?)?;
        let correction = calc.shift(&factor, 2 * k as i64 + 1)?;
        drop(factor);
        Ok(Self { a: calc.sub(&scaled, &correction)?, y })
    }

    fn value(&self, calc: Calc) -> Result<Real> {
        calc.reciprocal(&self.a)
    }

    /// The next `y` is below `y^4 / 7`, so all later steps move `a` by less than `2^(2k + 1) y^4`.
    fn error(&self, k: u64) -> Bound {
        let size = self.y.magnitude();
        size * size * size * size * Bound::power_of_two(2 * k as i64 + 1) * 10.0
    }
}
