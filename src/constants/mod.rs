//! The constants, and the formula that computes each.

mod apery;
mod catalan;
mod e;
mod iteration;
mod log2;
mod names;
mod pi;
mod series;

pub use names::{Algorithm, Constant, Formula};

use crate::Result;
use crate::number::{Calc, Outline, Real};

/// A constant, and with a trace, how far each iteration was from it.
pub struct Evaluation {
    pub value: Real,
    pub iteration_errors: Vec<Real>,
    /// For a power of pi, the pi that it was made from, which another formula can check.
    pub pi: Option<Real>,
}

impl From<Real> for Evaluation {
    fn from(value: Real) -> Self {
        Self { value, iteration_errors: Vec::new(), pi: None }
    }
}

impl Formula {
    /// The constant, to the precision of `calc`. Only a perfect square's root has no error.
    pub fn evaluate(self, calc: Calc, trace: bool) -> Result<Evaluation> {
        let evaluation = self.by_own_formula(calc, trace)?;
        #[cfg(test)]
        let evaluation = Evaluation {
            value: calc.multiplier.monitor().faults.spoiled(calc, evaluation.value)?,
            ..evaluation
        };
        Ok(evaluation)
    }

    fn by_own_formula(self, calc: Calc, trace: bool) -> Result<Evaluation> {
        let value = match self.constant {
            Constant::Pi => return pi::evaluate(calc, self.algorithm, trace),
            Constant::PiSquared => return pi::power(calc, self.algorithm, 2),
            Constant::PiCubed => return pi::power(calc, self.algorithm, 3),
            Constant::PiFourth => return pi::power(calc, self.algorithm, 4),
            Constant::E => e::evaluate(calc)?,
            Constant::Log2 => log2::evaluate(calc)?,
            Constant::Zeta3 => apery::evaluate(calc)?,
            Constant::Catalan => catalan::evaluate(calc)?,
            Constant::Sqrt(n) => square_root(calc, n)?,
            Constant::Phi => calc.shift(&calc.add(&square_root(calc, 5)?, &Real::word(1))?, -1)?,
        };
        Ok(value.into())
    }

    /// Adds the time and space of `evaluate` to an outline.
    pub fn outline(self, outline: &mut Outline, limbs: u64, trace: bool) {
        let mut series = |series: &series::Series| series.outline(outline, limbs);
        match self.constant {
            Constant::Pi => pi::outline(outline, self.algorithm, limbs, trace),
            Constant::PiSquared | Constant::PiCubed | Constant::PiFourth => {
                pi::outline(outline, self.algorithm, limbs, false);
                outline.phase("power");
                for _ in 0..if self.constant == Constant::PiSquared { 1 } else { 2 } {
                    outline.holding(2 * limbs, |outline| outline.mul(limbs));
                }
            }
            Constant::E => series(&e::SERIES),
            Constant::Log2 => series(&log2::SERIES),
            Constant::Zeta3 => series(&apery::SERIES),
            Constant::Catalan => series(&catalan::SERIES),
            Constant::Sqrt(_) | Constant::Phi => {
                outline.phase("square root");
                outline.sqrt(1, limbs);
            }
        }
    }
}

fn square_root(calc: Calc, n: u64) -> Result<Real> {
    calc.phase("square root");
    Constant::Sqrt(n).whole().map_or_else(|| calc.sqrt(&Real::word(n)), |root| Ok(Real::word(root)))
}
