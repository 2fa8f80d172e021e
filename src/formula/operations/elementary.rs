//! The transcendental functions that the others are built from.

use super::{
    Attempt, Operation, RANGE_BITS, SURE_BITS, is_exactly_zero, require_nonzero, require_positive,
    vanishing,
};
use crate::formula::fault::Objection;
use crate::functions::circular::{self, Rotation};
use crate::functions::{agm, atan, exp, log};
use crate::number::{Calc, Real};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Elementary {
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Atan,
    /// These two are odd, and their formulas would cancel or overflow on one side of zero.
    Tanh,
    Asinh,
    Agm,
}

/// An exponential or an angle must be known well past its point.
fn require_precise(x: &Real) -> Result<(), Objection> {
    match x.radius.bits() + SURE_BITS {
        ..=0 => Ok(()),
        missing => Err(Objection::Imprecise(missing as u64 / 64 + 1)),
    }
}

fn exponential(calc: Calc, x: &Real) -> Attempt {
    if x.is_known_to(1) && x.bits() > RANGE_BITS.ilog2() as i64 + 1 {
        return if x.is_negative() { Ok(vanishing()) } else { Err(Objection::TooLarge.into()) };
    }
    require_precise(x)?;
    Ok(exp::exp(calc, x)?)
}

fn rotation(calc: Calc, x: &Real) -> Result<Rotation, super::Stop> {
    require_precise(x)?;
    // An exact angle can be longer than the precision, and then so would its pi be.
    if let missing @ 1.. = x.top() - calc.limbs as i64 {
        return Err(Objection::Imprecise(missing as u64).into());
    }
    Ok(circular::rotation(calc, x)?)
}

impl Elementary {
    fn phase(self) -> &'static str {
        match self {
            Self::Exp | Self::Tanh => "exp",
            Self::Log | Self::Asinh => "log",
            Self::Sin | Self::Cos | Self::Tan => "sin and cos",
            Self::Atan => "atan",
            Self::Agm => "agm",
        }
    }
}

impl Operation for Elementary {
    fn key(&self) -> String {
        format!("{self:?}").to_lowercase()
    }

    fn evaluate(&self, calc: Calc, operands: &[Real]) -> Attempt {
        let (x, size, one) = (&operands[0], operands[0].with_sign(false), Real::word(1));
        calc.phase(self.phase());
        Ok(match self {
            Self::Exp => exponential(calc, x)?,
            Self::Log => {
                require_positive(x)?;
                log::log(calc, x)?
            }
            Self::Sin => rotation(calc, x)?.sin,
            Self::Cos => rotation(calc, x)?.cos,
            Self::Tan => {
                let Rotation { cos, sin } = rotation(calc, x)?;
                require_nonzero(&cos)?;
                calc.div(&sin, &cos)?
            }
            Self::Atan => atan::atan(calc, x)?,
            Self::Tanh => {
                let power = exponential(calc, &calc.shift(&size, 1)?.negated())?;
                let value = calc.div(&calc.sub(&one, &power)?, &calc.add(&one, &power)?)?;
                value.with_sign(value.is_negative() != x.is_negative())
            }
            Self::Asinh => {
                let radicand = calc.add(&calc.square(x)?, &one)?;
                require_precise(x)
                    .or_else(|objection| require_nonzero(x).map_err(|_| objection))?;
                let value = log::log(calc, &calc.add(&size, &calc.sqrt(&radicand)?)?)?;
                value.with_sign(value.is_negative() != x.is_negative())
            }
            Self::Agm => {
                let nonzero = || operands.iter().filter(|x| !is_exactly_zero(x));
                nonzero().try_for_each(require_positive)?;
                if nonzero().count() < 2 { Real::word(0) } else { agm::agm(calc, x, &operands[1])? }
            }
        })
    }

    fn effort(&self, limbs: u64) -> f64 {
        300.0 + 20.0 * limbs as f64
    }
}
