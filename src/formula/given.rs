//! One step of the formula language, on values that a program has already.

use super::builder::{Builder, Choices, Function, Value};
use super::expression::{Expression, Halt};
use super::fault::Fault;
use super::operations;
use crate::exact::{Int, Ratio};
use crate::number::{Calc, Real, Saved};
use crate::{Error, Result};

/// An exact number is treated as a rational if neither its length nor its exponent exceeds this.
const SHORT_LIMBS: u64 = 8;

/// A number, and what it is exactly if that is a short rational.
#[derive(Clone)]
pub struct Given {
    pub value: Real,
    pub exact: Option<Ratio>,
}

/// What to do with some given values.
#[derive(Clone, Copy)]
pub enum Step {
    /// `+`, `-`, `*`, `/` or `^`.
    Operator(u8),
    /// A function of the language, by its name.
    Function(&'static str),
}

/// A step with its operands, to a precision.
pub struct Application {
    expression: Expression,
    limbs: u64,
}

impl From<Real> for Given {
    fn from(value: Real) -> Self {
        let is_short = value.radius.is_zero()
            && value.len() <= SHORT_LIMBS
            && value.exponent().unsigned_abs() <= SHORT_LIMBS;
        let exact = value
            .mantissa()
            .resident()
            .filter(|_| is_short && value.mantissa().verify_in_ram().is_ok())
            .map(|limbs| {
                let mantissa = Int::new(value.is_negative(), limbs.to_vec());
                let [up, down] = [1, -1].map(|sign| 64 * (sign * value.exponent()).max(0) as u64);
                Ratio::new(&(&mantissa << up), &(&Int::from(1) << down))
            });
        Self { value, exact }
    }
}

impl Given {
    /// Wraps `value`, the result of evaluating `expression`.
    pub(super) fn of(expression: &Expression, value: Real) -> Self {
        match &expression.exact {
            Some(exact) => Self { value, exact: Some(exact.clone()) },
            None => value.into(),
        }
    }

    /// Its value. A rational is computed again, to the precision of `calc`.
    pub fn refined(&self, calc: Calc) -> Result<Real> {
        let Some(exact) = &self.exact else { return Ok(self.value.clone()) };
        let expression = Builder::new(Choices::default(), calc.limbs).finish(exact.clone().into());
        expression.map_err(refusal)?.evaluate(calc)
    }
}

fn refusal(fault: Fault) -> Error {
    Error::invalid(fault.message)
}

/// Whether `x^y` may need [`Choices::general_powers`]. There is no trial to find that out.
fn is_unusual_power(x: &Real, y: &Given) -> bool {
    let is_fraction = y.exact.as_ref().is_some_and(|y| y.integer().is_none());
    // An upper bound on log2 of |log2 of the power|.
    let size_bits = y.value.bits() + i64::from((x.bits().unsigned_abs() + 1).ilog2()) + 1;
    x.is_negative() && is_fraction || size_bits >= operations::RANGE_BITS.ilog2().into()
}

impl Application {
    pub fn new(step: Step, operands: &[&Given], limbs: u64) -> Result<Self> {
        let general_powers = match (step, operands) {
            (Step::Operator(b'^'), [x, y]) => is_unusual_power(&x.value, y),
            (Step::Function("root"), [x, _]) => x.value.is_negative(),
            _ => false,
        };
        let mut builder = Builder::new(Choices { general_powers, ..Choices::default() }, limbs);
        let value = |(number, given): (usize, &&Given)| match &given.exact {
            Some(exact) => Ok(exact.clone().into()),
            None => builder.apply(operations::Given(number, given.value.clone()), &[]),
        };
        let values: Vec<Value> = operands
            .iter()
            .enumerate()
            .map(value)
            .collect::<std::result::Result<_, _>>()
            .map_err(refusal)?;
        let root = match step {
            Step::Operator(mark) => builder.operator(mark, 0, &values[0], &values[1]),
            Step::Function(name) => Function::named(name)
                .expect("a function of the language")
                .call(&mut builder, 0, &values),
        };
        let expression = root.and_then(|root| builder.finish(root)).map_err(refusal)?;
        expression.check_size(limbs).map_err(refusal)?;
        Ok(Self { expression, limbs })
    }

    /// There has been no trial, so a value outside a domain is found here.
    pub fn evaluate(&self, calc: Calc) -> Result<Given> {
        let Self { expression, limbs } = self;
        match expression.value(calc.at(*limbs)) {
            Ok(value) => Ok(Given::of(expression, value.confirmed()?)),
            Err(Halt::Failed(error)) => Err(error),
            Err(Halt::Objection(index, objection)) => {
                Err(refusal(expression.nodes[index].blame.fault(objection, *limbs)))
            }
        }
    }
}
