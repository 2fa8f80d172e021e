//! Brent and Salamin's iteration, in Schönhage's form: one square root and one square a step.
//!
//! ```text
//! a' = (a + b) / 2    b'^2 = a b = 2 a'^2 - (a^2 + b^2) / 2    s' = s - 2^k (a'^2 - b'^2)
//! ```
//!
//! from `a = 1` and `b^2 = s = 1/2`. Both `2 a^2 / s` and the closer `(a^2 + b^2) / s` tend to pi.

use crate::Result;
use crate::constants::iteration::Iteration;
use crate::number::{Bound, Calc, Real};

/// The state is `a`, `b^2`, `c^2 = a^2 - b^2` and `s`.
pub struct Agm;

impl Iteration<4> for Agm {
    fn start(_: Calc) -> Result<[Real; 4]> {
        let half = Real::power_of_two(-1);
        Ok([Real::word(1), half.clone(), half.clone(), half])
    }

    fn advance(calc: Calc, k: u64, [a, b_squared, c_squared, s]: [Real; 4]) -> Result<[Real; 4]> {
        let a = calc.value(format_args!("a"), || {
            calc.scaled_sum(&[(&a, -1), (&calc.sqrt(&b_squared)?, -1)])
        })?;
        let a_squared = calc.square(&a)?;
        let c_squared =
            calc.scaled_sum(&[(&b_squared, 0), (&c_squared, -1), (&a_squared.negated(), 0)])?;
        let b_squared = calc.sub(&a_squared, &c_squared)?;
        drop(a_squared);
        let s = calc.scaled_sum(&[(&s, 0), (&c_squared.negated(), k as i64)])?;
        Ok([a, b_squared, c_squared, s])
    }

    fn value(calc: Calc, [_, b_squared, c_squared, s]: &[Real; 4]) -> Result<Real> {
        let sum_of_squares = calc.scaled_sum(&[(b_squared, 1), (c_squared, 0)])?;
        calc.div(&sum_of_squares, s)
    }

    /// The next `c` is `c^2 / 4a`. The numerator is within `c^4` of its limit and `s` within
    /// `2^k c^4`, while `s` stays above 0.45.
    fn error(k: u64, [_, _, c_squared, _]: &[Real; 4]) -> Bound {
        let size = c_squared.size() + c_squared.radius;
        size * size * Bound::power_of_two(k as i64 + 4)
    }

    fn published_value(calc: Calc, [_, b_squared, c_squared, s]: &[Real; 4]) -> Result<Real> {
        let twice_a_squared = calc.scaled_sum(&[(b_squared, 1), (c_squared, 1)])?;
        calc.div(&twice_a_squared, s)
    }
}
