//! Quotients and roots of integers.

use super::{Integer, example};
use crate::formula::{Application, Step};
use crate::number::{Real, Saved};
use crate::{Error, Result};

impl Integer {
    /// The quotient, rounded towards zero, and the remainder, which has the sign of `self`: as
    /// Rust's `/` and `%`. Dividing by zero is an error. A divisor below 2^64 takes one pass.
    pub fn div_rem(&self, divisor: &Self) -> Result<(Self, Self)> {
        if divisor.is_zero() {
            return Err(Error::invalid("cannot divide by zero"));
        }
        let (a, b) = (&self.value, &divisor.value);
        let (quotient, remainder) =
            self.workspace.operate("division", |calc| calc.div_rem(a, b)?.confirmed())?;
        Ok((self.with(quotient), self.with(remainder)))
    }

    /// The quotient, rounded down, and the remainder, which has the sign of `divisor`.
    #[doc = example!(
        "let (q, r) = Integer::new(&workspace, 7).div_rem_floor(&Integer::new(&workspace, -2))?;",
        "assert_eq!((i64::try_from(&q)?, i64::try_from(&r)?), (-4, -1));",
    )]
    pub fn div_rem_floor(&self, divisor: &Self) -> Result<(Self, Self)> {
        self.div_rem_signed(divisor, divisor.is_negative())
    }

    /// The quotient, and a remainder that is never negative: as Rust's `div_euclid` and `rem_euclid`.
    #[doc = example!(
        "let (q, r) = Integer::new(&workspace, -7).div_rem_euclid(&Integer::new(&workspace, -2))?;",
        "assert_eq!((i64::try_from(&q)?, i64::try_from(&r)?), (4, 1));",
    )]
    pub fn div_rem_euclid(&self, divisor: &Self) -> Result<(Self, Self)> {
        self.div_rem_signed(divisor, false)
    }

    /// Divides so that the remainder is zero or has the given sign.
    fn div_rem_signed(&self, divisor: &Self, is_negative: bool) -> Result<(Self, Self)> {
        match self.div_rem(divisor)? {
            (q, r) if r.is_zero() || r.is_negative() == is_negative => Ok((q, r)),
            (q, r) if divisor.is_negative() == is_negative => Ok(((&q - 1)?, r.add(divisor)?)),
            (q, r) => Ok(((&q + 1)?, r.sub(divisor)?)),
        }
    }

    /// The square root, rounded down. That of a negative number is an error.
    pub fn sqrt(&self) -> Result<Self> {
        if self.is_negative() {
            return Err(Error::invalid("cannot take the square root of a negative number"));
        }
        self.derive("square root", |calc, value| calc.floor_sqrt(value))
    }

    /// The root of this index, rounded towards zero. Index 0 is an error, as is an even root of a
    /// negative number.
    #[doc = example!("assert_eq!(i64::try_from(&Integer::new(&workspace, -100).root(3)?)?, -4);")]
    pub fn root(&self, index: u64) -> Result<Self> {
        let sign = |size: Self| size.with(size.value.with_sign(self.is_negative()));
        match index {
            0 => Err(Error::invalid("there is no root of index 0")),
            2 => self.sqrt(),
            _ if self.is_negative() && index.is_multiple_of(2) => {
                Err(Error::invalid("cannot take an even root of a negative number"))
            }
            _ if index == 1 || self.is_zero() => Ok(self.clone()),
            _ if index >= self.bits() => Ok(sign(Self::new(&self.workspace, 1))),
            _ => self.abs().root_of_positive(index).map(sign),
        }
    }

    fn root_of_positive(&self, index: u64) -> Result<Self> {
        let operands = [&self.value.clone().into(), &Real::word(index).into()];
        let root = Application::new(Step::Function("root"), &operands, self.limbs() / index + 5)?;
        let estimate = self.workspace.operate("root", |calc| root.evaluate(calc))?.value;
        let (nearest, excess) = self.workspace.calculate(|calc| {
            let nearest = calc.add(&estimate, &Real::power_of_two(-1))?.cut_at(0).midpoint();
            calc.sub(&estimate, &nearest)?.confirmed().map(|excess| (self.with(nearest), excess))
        })?;
        if estimate.radius.bits() > -2 {
            return Err(Error::check(
                "a root is less precise than it should be; test this machine's memory",
            ));
        }
        let is_too_high = match excess.is_known_to(1) {
            true => excess.is_negative(),
            false => nearest.pow(index)?.compare(self)?.is_gt(),
        };
        if is_too_high { &nearest - 1 } else { Ok(nearest) }
    }
}
