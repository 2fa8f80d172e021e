//! Integers and the four rules.

use super::{Attempt, Operation, is_exactly_zero, require_nonzero};
use crate::exact::Int;
use crate::number::{Bound, Calc, Real};

pub struct Integer(pub Int);

impl Operation for Integer {
    fn key(&self) -> String {
        format!("integer {} {:x?}", self.0.is_negative(), self.0.limbs())
    }

    fn evaluate(&self, _: Calc, _: &[Real]) -> Attempt {
        Ok(Real::from_limbs(self.0.is_negative(), self.0.limbs().to_vec(), 0))
    }

    fn effort(&self, _: u64) -> f64 {
        0.0
    }

    /// Its limbs, and their copy in its result.
    fn heap_bytes(&self) -> u64 {
        2 * size_of_val(self.0.limbs()) as u64
    }

    fn is_arithmetic(&self) -> bool {
        true
    }
}

/// A program's own value, and which operand it is. No checkpoint holds what is made of it.
pub struct Given(pub usize, pub Real);

impl Operation for Given {
    fn key(&self) -> String {
        format!("given {}", self.0)
    }

    fn evaluate(&self, _: Calc, _: &[Real]) -> Attempt {
        Ok(self.1.clone())
    }

    fn is_arithmetic(&self) -> bool {
        true
    }
}

pub struct Sum;

impl Operation for Sum {
    fn key(&self) -> String {
        "sum".into()
    }

    fn evaluate(&self, calc: Calc, operands: &[Real]) -> Attempt {
        Ok(calc.add(&operands[0], &operands[1])?)
    }

    fn is_arithmetic(&self) -> bool {
        true
    }
}

pub struct Difference;

impl Operation for Difference {
    fn key(&self) -> String {
        "difference".into()
    }

    fn evaluate(&self, calc: Calc, operands: &[Real]) -> Attempt {
        Ok(calc.sub(&operands[0], &operands[1])?)
    }

    fn is_arithmetic(&self) -> bool {
        true
    }
}

/// The size of an exact number of one limb, without its place.
fn as_word(x: &Real) -> Option<u64> {
    (x.len() == 1 && x.radius.is_zero()).then(|| x.top_limb())
}

/// `x` with the sign of `x / y`, times `2^(64 limbs)`.
fn moved(x: Real, y: &Real, limbs: i64) -> Real {
    x.with_sign(x.is_negative() != y.is_negative()).shifted_limbs(limbs)
}

pub struct Product;

impl Operation for Product {
    fn key(&self) -> String {
        "product".into()
    }

    fn evaluate(&self, calc: Calc, operands: &[Real]) -> Attempt {
        let (a, b) = (&operands[0], &operands[1]);
        let (long, short) = if as_word(a).is_some() { (b, a) } else { (a, b) };
        Ok(match as_word(short) {
            _ if is_exactly_zero(a) || is_exactly_zero(b) => Real::word(0),
            Some(word) => moved(calc.mul_word(long, word)?, short, short.exponent()),
            None => calc.mul(a, b)?,
        })
    }

    fn is_arithmetic(&self) -> bool {
        true
    }
}

pub struct Ratio;

impl Operation for Ratio {
    fn key(&self) -> String {
        "ratio".into()
    }

    fn evaluate(&self, calc: Calc, operands: &[Real]) -> Attempt {
        let (a, b) = (&operands[0], &operands[1]);
        require_nonzero(b)?;
        Ok(match as_word(b).filter(|word| word >> word.trailing_zeros() < 1 << 61) {
            _ if is_exactly_zero(a) => Real::word(0),
            Some(word) => moved(calc.div_word(a, word)?, b, -b.exponent()),
            None if as_word(a) == Some(1) => moved(calc.reciprocal(b)?, a, a.exponent()),
            None => calc.div(a, b)?,
        })
    }

    fn is_arithmetic(&self) -> bool {
        true
    }
}

/// Its operand, which is within 2 to this power of the limit that it stands for.
pub struct Widened(pub i64);

impl Operation for Widened {
    fn key(&self) -> String {
        format!("widened by 2^{}", self.0)
    }

    fn evaluate(&self, _: Calc, operands: &[Real]) -> Attempt {
        Ok(operands[0].clone().widened(Bound::power_of_two(self.0)))
    }

    fn is_arithmetic(&self) -> bool {
        true
    }
}
