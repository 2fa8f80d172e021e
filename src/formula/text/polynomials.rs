//! The polynomials in k that `series` takes. A fraction may stand in one, as in `k*(k + 1)/2`.

use crate::exact::{Int, Polynomial, Ratio};
use crate::formula::builder::{Builder, Value};
use crate::formula::fault::{Fault, Outcome};
use crate::series::{Definition, Flaw, MAX_COEFFICIENT_BITS, is_within_limits};

/// `whole / denominator`
#[derive(Clone)]
pub struct Fractional {
    whole: Polynomial,
    denominator: Int,
}

pub fn misuse(at: usize) -> Fault {
    Fault::new(
        at,
        "a series takes polynomials in k; use only rational numbers, k, + - * and whole powers",
    )
}

impl Fractional {
    pub fn k() -> Self {
        Self { whole: Polynomial::linear(1, 0), denominator: 1.into() }
    }

    /// The constant polynomial for `value`, which stands at byte `at`.
    pub fn constant(at: usize, value: &Value) -> Outcome<Self> {
        let Ratio { numerator, denominator } = value.exact().ok_or_else(|| misuse(at))?.clone();
        Self { whole: Polynomial::constant(numerator), denominator }.checked(at)
    }

    fn checked(self, at: usize) -> Outcome<Self> {
        let fits = is_within_limits(&self.whole) && self.denominator.bits() <= MAX_COEFFICIENT_BITS;
        if fits { Ok(self) } else { Err(Fault::new(at, Flaw::TooLarge)) }
    }

    fn as_ratio(&self) -> Option<Ratio> {
        (self.whole.degree() == 0).then(|| Ratio::new(&self.whole.leading(), &self.denominator))
    }

    pub fn negated(&self) -> Self {
        Self { whole: -&self.whole, denominator: self.denominator.clone() }
    }

    fn plus(&self, other: &Self) -> Self {
        let Ratio { numerator, denominator } = Ratio::new(&self.denominator, &other.denominator);
        let whole = &self.whole.scaled(&denominator) + &other.whole.scaled(&numerator);
        Self { whole, denominator: &self.denominator * &denominator }
    }

    fn times(&self, other: &Self) -> Self {
        Self {
            whole: &self.whole * &other.whole,
            denominator: &self.denominator * &other.denominator,
        }
    }

    /// Applies the operator `mark`, which stands at byte `at`.
    pub fn combined(&self, mark: u8, at: usize, other: &Self) -> Outcome<Self> {
        match (mark, other.as_ratio()) {
            (b'+', _) => self.plus(other).checked(at),
            (b'-', _) => self.plus(&other.negated()).checked(at),
            (b'*', _) => self.times(other).checked(at),
            (b'/', Some(divisor)) => {
                let zero = || Fault::new(at, "division by zero; correct the divisor");
                self.times(&Self::constant(at, &divisor.reciprocal().ok_or_else(zero)?.into())?)
                    .checked(at)
            }
            (_, Some(exponent)) if exponent.integer().is_some() && !exponent.is_negative() => {
                // Any higher power of k, or of a number past 1, is too large.
                let times =
                    exponent.numerator.to::<u64>().filter(|&times| times <= MAX_COEFFICIENT_BITS);
                let times = times.ok_or_else(|| Fault::new(at, Flaw::TooLarge))?;
                (0..times).try_fold(Self::constant(at, &1.into())?, |power, _| {
                    power.times(self).checked(at)
                })
            }
            _ => Err(misuse(at)),
        }
    }
}

/// `series(a, q, p)`, with the fractions cleared from all three.
pub fn series(builder: &mut Builder, [a, q, p]: [Fractional; 3]) -> Outcome<Value> {
    let sum = builder.series(Definition::new(
        a.whole,
        q.whole.scaled(&p.denominator),
        p.whole.scaled(&q.denominator),
    ))?;
    builder.mul(&sum, &Ratio::new(&(&q.denominator * &p.denominator), &a.denominator).into())
}
