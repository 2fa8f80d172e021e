//! Operators on references, and conversions to machine integers.
//!
//! None takes a number by value. If one did, `a.mul(&b)` would move `a` wherever `Mul` is in scope.

use std::ops::{Add, Div, Mul, Neg, Rem, Shl, Shr, Sub};

use super::{Integer, Real};
use crate::formula::Step;
use crate::{Error, Result};

/// Each operator takes another number of the type, or any machine integer that fits an `i128`.
macro_rules! operators {
    ($type:ident: $($trait:ident $name:ident |$a:ident, $b:ident| $body:expr;)+) => {$(
        impl $trait<&$type> for &$type {
            type Output = Result<$type>;

            fn $name(self, $b: &$type) -> Self::Output {
                let $a = self;
                $body
            }
        }

        impl<Word: Into<i128>> $trait<Word> for &$type {
            type Output = Result<$type>;

            fn $name(self, word: Word) -> Self::Output {
                $trait::$name(self, &self.with_word(word.into()))
            }
        }
    )+
        impl Neg for &$type {
            type Output = $type;

            fn neg(self) -> $type {
                self.negated()
            }
        }
    };
}

operators! { Integer:
    Add add |a, b| Integer::add(a, b);
    Sub sub |a, b| Integer::sub(a, b);
    Mul mul |a, b| Integer::mul(a, b);
    Div div |a, b| a.div_rem(b).map(|(quotient, _)| quotient);
    Rem rem |a, b| a.div_rem(b).map(|(_, remainder)| remainder);
}

operators! { Real:
    Add add |a, b| a.apply(Step::Operator(b'+'), Some(b));
    Sub sub |a, b| a.apply(Step::Operator(b'-'), Some(b));
    Mul mul |a, b| a.apply(Step::Operator(b'*'), Some(b));
    Div div |a, b| a.apply(Step::Operator(b'/'), Some(b));
}

impl Shl<u64> for &Integer {
    type Output = Result<Integer>;

    fn shl(self, bits: u64) -> Self::Output {
        self.shifted_left(bits)
    }
}

/// Rounds down, as it does for Rust's signed integers.
impl Shr<u64> for &Integer {
    type Output = Result<Integer>;

    fn shr(self, bits: u64) -> Self::Output {
        self.shifted_right(bits)
    }
}

impl Integer {
    /// Its absolute value, if that fits.
    fn short_size(&self) -> Result<Option<u128>> {
        if self.bits() > 128 {
            return Ok(None);
        }
        let term = self.value.term_from(0);
        let limbs = term.limbs.to_vec(self.workspace.store())?.into_iter().zip(term.offset..);
        Ok(Some(limbs.map(|(limb, place)| u128::from(limb) << (64 * place)).sum()))
    }
}

macro_rules! conversions {
    ($($word:ty),+) => {$(
        impl TryFrom<&Integer> for $word {
            type Error = Error;

            fn try_from(integer: &Integer) -> Result<Self> {
                let convert = |size: u128| match integer.is_negative() {
                    true => 0i128.checked_sub_unsigned(size)?.try_into().ok(),
                    false => size.try_into().ok(),
                };
                let misfit = || Error::invalid(concat!("the integer does not fit the type ", stringify!($word)));
                integer.short_size()?.and_then(convert).ok_or_else(misfit)
            }
        }
    )+};
}

conversions!(i32, i64, i128, u32, u64, u128, usize);
