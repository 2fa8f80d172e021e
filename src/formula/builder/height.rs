//! What is known of a rational value that is too long to be worked out before the run: a bound on
//! its denominator, which decides digit boundaries, and its parity, which decides the sign of a power.

use super::parity::{Parity, TwoAdic};
use crate::exact::{Int, Ratio};

/// The powers of these primes are followed exactly, so that `1e-9000 + 1e-9001` is known to have a
/// denominator of 9,001 digits and not of 18,001.
const PRIMES: [u64; 4] = [2, 3, 5, 7];
/// The most times that an integer is divided by a word-sized power of a prime.
const MAX_DIVISIONS: u32 = 100;

/// Upper bounds on log2 of a numerator and of a denominator.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub numerator: f64,
    pub denominator: f64,
}

/// A fraction within `rest`, times each of [`PRIMES`] to its power.
#[derive(Clone, Copy)]
struct Factored {
    powers: [i64; 4],
    rest: Sizes,
}

#[derive(Clone, Copy)]
pub struct Height {
    plain: Sizes,
    /// These two are `None` once an exponent in them has overflowed.
    factored: Option<Factored>,
    two_adic: Option<TwoAdic>,
}

/// Two upper bounds on log2 of the denominator of a formula's value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Denominator {
    /// The guard limbs in the names of checkpoint steps come from this one, so it must not change.
    pub rough_bits: f64,
    pub bits: f64,
}

impl Sizes {
    fn sum(self, other: Self) -> Self {
        let numerator =
            (self.numerator + other.denominator).max(other.numerator + self.denominator);
        Self { numerator: numerator + 1.0, denominator: self.denominator + other.denominator }
    }

    fn product(self, other: Self) -> Self {
        Self {
            numerator: self.numerator + other.numerator,
            denominator: self.denominator + other.denominator,
        }
    }

    fn reciprocal(self) -> Self {
        Self { numerator: self.denominator, denominator: self.numerator }
    }

    fn power(self, times: u64) -> Self {
        let times = times as f64;
        Self { numerator: self.numerator * times, denominator: self.denominator * times }
    }
}

/// An upper bound on log2 of the product of the primes to those of `powers` that are positive.
fn bits_of(powers: [f64; 4]) -> f64 {
    let bits =
        PRIMES.iter().zip(powers).map(|(&prime, power)| power.max(0.0) * (prime as f64).log2());
    bits.sum::<f64>() * (1.0 + 1e-14)
}

/// The exponent of a power of `prime` that divides `x`. It is the highest, unless that has
/// thousands of digits or `x` is zero.
fn multiplicity(x: &Int, prime: u64) -> i64 {
    let (step, mut rest, mut count) = (u64::MAX.ilog(prime), x.abs(), 0);
    for _ in 0..if x.is_zero() { 0 } else { MAX_DIVISIONS } {
        let remainder;
        (rest, remainder) = rest.div_rem(&prime.pow(step).into());
        if let Some(word @ 1..) = remainder.to::<u64>() {
            count += (1..step).take_while(|&power| word % prime.pow(power) == 0).count() as u32;
            break;
        }
        count += step;
    }
    count.into()
}

impl Factored {
    fn of(Ratio { numerator, denominator }: &Ratio) -> Self {
        let [above, below] = [numerator, denominator].map(|x| PRIMES.map(|p| multiplicity(x, p)));
        let rest = |x: &Int, powers: [i64; 4]| {
            (x.log2() * (1.0 + 1e-13) - bits_of(powers.map(|power| power as f64))).max(0.0)
        };
        Self {
            powers: std::array::from_fn(|at| above[at] - below[at]),
            rest: Sizes {
                numerator: rest(numerator, above),
                denominator: rest(denominator, below),
            },
        }
    }

    /// `None` if some `power` has overflowed.
    fn new(power: impl Fn(usize) -> Option<i64>, rest: Sizes) -> Option<Self> {
        Some(Self { powers: [power(0)?, power(1)?, power(2)?, power(3)?], rest })
    }

    fn sum(self, other: Self) -> Self {
        let powers = std::array::from_fn(|at| self.powers[at].min(other.powers[at]));
        let [a, b] = [self, other].map(|term| {
            let surplus =
                bits_of(std::array::from_fn(|at| term.powers[at].abs_diff(powers[at]) as f64));
            Sizes { numerator: term.rest.numerator + surplus, ..term.rest }
        });
        Self { powers, rest: a.sum(b) }
    }

    fn product(self, other: Self) -> Option<Self> {
        Self::new(|at| self.powers[at].checked_add(other.powers[at]), self.rest.product(other.rest))
    }

    fn reciprocal(self) -> Option<Self> {
        Self::new(|at| self.powers[at].checked_neg(), self.rest.reciprocal())
    }

    fn power(self, times: u64) -> Option<Self> {
        Self::new(|at| self.powers[at].checked_mul(times.try_into().ok()?), self.rest.power(times))
    }

    fn denominator_bits(self) -> f64 {
        self.rest.denominator + bits_of(self.powers.map(|power| -(power as f64)))
    }
}

impl Height {
    pub fn of(x: &Ratio) -> Self {
        let plain =
            Sizes { numerator: x.numerator.bits() as f64, denominator: x.denominator.log2() };
        Self { plain, factored: Some(Factored::of(x)), two_adic: TwoAdic::of(x) }
    }

    /// For a value whose factors are not known.
    pub fn within(sizes: Sizes, two_adic: Option<TwoAdic>) -> Self {
        Self { plain: sizes, factored: Some(Factored { powers: [0; 4], rest: sizes }), two_adic }
    }

    pub fn of_sum(self, other: Self) -> Self {
        Self {
            plain: self.plain.sum(other.plain),
            factored: self.factored.zip(other.factored).map(|(a, b)| a.sum(b)),
            two_adic: self.two_adic.zip(other.two_adic).and_then(|(a, b)| a.sum(b)),
        }
    }

    pub fn of_difference(self, other: Self) -> Self {
        self.of_sum(Self { two_adic: other.two_adic.map(TwoAdic::negated), ..other })
    }

    pub fn of_product(self, other: Self) -> Self {
        Self {
            plain: self.plain.product(other.plain),
            factored: self.factored.zip(other.factored).and_then(|(a, b)| a.product(b)),
            two_adic: self.two_adic.zip(other.two_adic).and_then(|(a, b)| a.product(b)),
        }
    }

    pub fn of_ratio(self, divisor: Self) -> Self {
        self.of_product(Self {
            plain: divisor.plain.reciprocal(),
            factored: divisor.factored.and_then(Factored::reciprocal),
            two_adic: divisor.two_adic.and_then(TwoAdic::reciprocal),
        })
    }

    pub fn of_power(self, times: u64) -> Self {
        Self {
            plain: self.plain.power(times),
            factored: self.factored.and_then(|x| x.power(times)),
            two_adic: self.two_adic.and_then(|x| x.power(times)),
        }
    }

    pub fn denominator(self) -> Denominator {
        let rough_bits = self.plain.denominator;
        let bits = self.factored.map_or(rough_bits, |x| x.denominator_bits().min(rough_bits));
        Denominator { rough_bits, bits }
    }

    /// The parity of the numerator, if that is known and the denominator is known to be odd.
    pub fn parity(self) -> Option<Parity> {
        self.two_adic?.parity()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(2000))]

        /// Each step applies an operator to the value so far and a power of a small fraction.
        #[test]
        fn the_bounds_and_the_parity_are_those_of_the_exact_value(
            steps in prop::collection::vec((0..5, -24..25i32, 1..13i32, 0..70u64), 1..6)
        ) {
            let (mut value, mut height) = (Ratio::from(3), Height::of(&3.into()));
            for (operator, numerator, denominator, times) in steps {
                let base = Ratio::new(&numerator.into(), &denominator.into());
                let (x, own) = (base.pow(times), Height::of(&base).of_power(times));
                (value, height) = match (operator, x.reciprocal()) {
                    (0, _) => (&value + &x, height.of_sum(own)),
                    (1, _) => (&value + &-&x, height.of_difference(own)),
                    (2, Some(reciprocal)) => (&value * &reciprocal, height.of_ratio(own)),
                    (3, _) if !value.is_zero() => (&x * &value.reciprocal().unwrap(), own.of_ratio(height)),
                    _ => (&value * &x, height.of_product(own)),
                };
                prop_assert!(value.denominator.log2() <= height.denominator().bits + 1e-9);
                if let Some(parity) = height.parity() {
                    prop_assert!(value.denominator.is_odd());
                    prop_assert_eq!(parity == Parity::Odd, value.numerator.is_odd());
                }
            }
        }
    }
}
