//! Whole powers, and roots.

use super::{
    Attempt, Operation, RANGE_BITS, SURE_BITS, is_exactly_zero, require_nonzero, require_positive,
    vanishing,
};
use crate::formula::fault::Objection;
use crate::number::{Bound, Calc, Real};

/// Past this, a double is too rough a start for Newton's iteration.
pub const MAX_ROOT_INDEX: u64 = 1 << 16;

pub struct Power(pub u64);

impl Operation for Power {
    fn key(&self) -> String {
        format!("power {}", self.0)
    }

    fn evaluate(&self, calc: Calc, operands: &[Real]) -> Attempt {
        let (base, exponent) = (&operands[0], self.0);
        if exponent == 0 || is_exactly_zero(base) {
            return Ok(Real::word((exponent == 0).into()));
        }
        let is_sure = base.is_known_to(SURE_BITS);
        let bits =
            exponent as f64 * if is_sure { base.log2() } else { base.magnitude().bits() as f64 };
        if bits < -1.5 * RANGE_BITS as f64 {
            return Ok(vanishing());
        } else if bits > 1.5 * RANGE_BITS as f64 {
            return Err(if is_sure { Objection::TooLarge } else { Objection::NearEdge }.into());
        } else if !is_sure && exponent > 16 {
            return Ok(
                Real::word(0).widened(Bound::power_of_two((bits + bits.abs() * 1e-12) as i64 + 1))
            );
        }
        calc.phase("power");
        // Each square doubles the error.
        let (calc, squares) =
            (calc.saving_if_large(calc.limbs).at(calc.limbs + 1), exponent.ilog2().into());
        let advance = |done, power: Real| {
            let square = calc.square(&power)?;
            if exponent >> (squares - done) & 1 == 1 { calc.mul(&square, base) } else { Ok(square) }
        };
        let power = || calc.iterate(|| Ok(base.clone()), |done, _| done >= squares, advance);
        Ok(calc.step(format_args!("squares"), || Ok(power()?.state))?)
    }

    fn effort(&self, limbs: u64) -> f64 {
        limbs as f64 * f64::from(self.0.max(2).ilog2()) / 8.0
    }

    fn is_arithmetic(&self) -> bool {
        true
    }
}

pub struct SquareRoot;

impl Operation for SquareRoot {
    fn key(&self) -> String {
        "square root".into()
    }

    fn evaluate(&self, calc: Calc, operands: &[Real]) -> Attempt {
        if is_exactly_zero(&operands[0]) {
            return Ok(Real::word(0));
        }
        require_positive(&operands[0])?;
        calc.phase("square root");
        Ok(calc.sqrt(&operands[0])?)
    }
}

/// `x^(-1/index)`, which for an odd index has the sign of x.
pub struct InverseRoot(pub u64);

impl Operation for InverseRoot {
    fn key(&self) -> String {
        format!("inverse root {}", self.0)
    }

    fn evaluate(&self, calc: Calc, operands: &[Real]) -> Attempt {
        let (x, index) = (&operands[0], self.0);
        if index % 2 == 0 {
            require_positive(x)?
        } else {
            require_nonzero(x)?
        }
        calc.phase("root");
        Ok(calc.inverse_root(&x.with_sign(false), index)?.with_sign(x.is_negative()))
    }

    fn effort(&self, limbs: u64) -> f64 {
        Power(self.0).effort(2 * limbs)
    }
}
