//! Brent and Salamin's iteration, in Schönhage's form: one square root and one square a step.
//!
//! ```text
//! a' = (a + b) / 2    b'^2 = a b = 2 a'^2 - (a^2 + b^2) / 2    s' = s - 2^k (a'^2 - b'^2)
//! ```
//!
//! from `a = 1` and `b^2 = s = 1/2`. Both `2 a^2 / s` and the closer `(a^2 + b^2) / s` tend to pi.

use super::iteration::Iteration;
use crate::Result;
use crate::number::{Bound, Calc, Real, saved_fields};

pub struct Agm {
    a: Real,
    b_squared: Real,
    /// `a^2 - b^2`
    c_squared: Real,
    s: Real,
}
saved_fields!(Agm { a, b_squared, c_squared, s });

impl Iteration for Agm {
    fn start(_: Calc) -> Result<Self> {
        let half = Real::power_of_two(-1);
        Ok(Self { a: Real::word(1), b_squared: half.clone(), c_squared: half.clone(), s: half })
    }

    fn advance(self, calc: Calc, k: u64) -> Result<Self> {
        let Self { a, b_squared, c_squared, s } = self;
        let a = calc.step(format_args!("a"), || {
            calc.scaled_sum(&[(&a, -1), (&calc.sqrt(&b_squared)?, -1)])
        })?;
        let a_squared = calc.square(&a)?;
        // The next c is c^2 / 4a.
        let next_log2 = 2.0 * c_squared.log2() - a_squared.log2() - 4.0;
        let c_squared =
            calc.scaled_sum(&[(&b_squared, 0), (&c_squared, -1), (&a_squared.negated(), 0)])?;
        let c_squared = calc.expecting(c_squared, next_log2)?;
        let b_squared = calc.sub(&a_squared, &c_squared)?;
        drop(a_squared);
        let s = calc.scaled_sum(&[(&s, 0), (&c_squared.negated(), k as i64)])?;
        Ok(Self { a, b_squared, c_squared, s })
    }

    fn value(&self, calc: Calc) -> Result<Real> {
        let sum_of_squares = calc.scaled_sum(&[(&self.b_squared, 1), (&self.c_squared, 0)])?;
        calc.div(&sum_of_squares, &self.s)
    }

    /// The next `c` is `c^2 / 4a`. The numerator is within `c^4` of its limit and `s` within
    /// `2^k c^4`, while `s` stays above 0.45.
    fn error(&self, k: u64) -> Bound {
        let size = self.c_squared.magnitude();
        size * size * Bound::power_of_two(k as i64 + 4)
    }

    fn published_value(&self, calc: Calc) -> Result<Real> {
        let twice_a_squared = calc.scaled_sum(&[(&self.b_squared, 1), (&self.c_squared, 1)])?;
        calc.div(&twice_a_squared, &self.s)
    }
}
