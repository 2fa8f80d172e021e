//! The gamma function of a rational: a product takes the argument to between 0 and 1.

use std::f64::consts::{LN_2, LOG2_E};

use super::parity::TwoAdic;
use super::{Builder, Height, Sizes, Value};
use crate::exact::{Int, Polynomial, Ratio};
use crate::formula::fault::{Objection, Outcome};
use crate::formula::operations::{Elementary, Widened};
use crate::formula::{Algorithm, Constant, catalogue, text};
use crate::functions::rising::Rising;
use crate::series::{Definition, is_within_limits};

/// The most factors of that product. The trial at low precision has to multiply them all.
const MAX_FACTORS: u64 = 30_000_000;
/// The most factors that are multiplied as exact rationals.
const FEW_FACTORS: u64 = 64;
/// Such a denominator has 930 bits. That leaves room in a coefficient of either series for its
/// other factor, at any precision.
const LIMIT: &str = "the argument of gamma must be a rational within 3e7 of zero, with a denominator \
                     of at most 280 digits";

impl Builder {
    pub fn gamma(&mut self, x: &Value) -> Outcome<Value> {
        let Some(x) = x.exact() else {
            return Err(self.fault(LIMIT));
        };
        if x.integer().is_some() && (x.is_negative() || x.is_zero()) {
            return Err(self.objection(Objection::OutsideDomain));
        }
        // x is `steps + s`, with s above 0 and at most 1.
        let steps = &-&(-x).floor() - &1.into();
        let s = x + &(-&steps).into();
        let count = steps.abs().to::<u64>().filter(|&count| count <= MAX_FACTORS);
        let count = count.ok_or_else(|| {
            self.fault("this argument is past the limit; keep it within 3e7 of zero")
        })?;
        let start = self.with_second_formula(|builder| builder.gamma_below_one(&s))?;
        if !steps.is_negative() {
            let product = self.rising(&s, count)?;
            return self.mul(&start, &product);
        }
        // The factors from x up to s - 1 are negative, and their sizes rise from 1 - s.
        let product = self.rising(&(&Ratio::from(1) + &-&s), count)?;
        let size = self.div(&start, &product)?;
        if count % 2 == 1 { self.negated(&size) } else { Ok(size) }
    }

    /// `first (first + 1) ..`, with `count` factors.
    fn rising(&mut self, first: &Ratio, count: u64) -> Outcome<Value> {
        if count <= FEW_FACTORS {
            return (0..count)
                .try_fold(1.into(), |product, k| self.mul(&product, &(first + &k.into()).into()));
        }
        let is_short = (&first.denominator * &(count + 1).into()).bits() <= 64;
        let words = first.numerator.to().zip(first.denominator.to()).filter(|_| is_short);
        let Some((first, stride)) = words else {
            return Err(
                self.fault("this argument is past the limit; more than 64 from zero, keep its numerator below 2^63")
            );
        };
        let rising = Rising { first, stride, count };
        // The first factor is prime to the stride. So all are odd, or every other one is even.
        let low_bits =
            if stride % 2 == 0 { TwoAdic::ODD } else { TwoAdic::multiple_of_power(count / 2) };
        let sizes = Sizes { numerator: rising.bits() + 1.0, denominator: 0.0 };
        let product = self.push(rising, &[], Some(Height::within(sizes, Some(low_bits))))?;
        let scale = self.whole_power(&stride.into(), &count.into())?;
        self.div(&Value::Node(product), &scale)
    }

    fn gamma_below_one(&mut self, s: &Ratio) -> Outcome<Value> {
        let words = s.numerator.to::<u64>().zip(s.denominator.to::<u64>());
        let identity =
            catalogue::GAMMA_BY_IDENTITY.iter().find(|(fraction, _)| Some(*fraction) == words);
        match (words, identity) {
            (Some((1, 1)), _) => Ok(1.into()),
            _ if self.algorithm == Algorithm::Incomplete => {
                self.is_algorithm_used = true;
                self.incomplete_gamma(s)
            }
            (Some((1, 3)), _) => self.catalogued(catalogue::GAMMA_THIRD),
            (Some((1, 4)), _) => self.catalogued(catalogue::GAMMA_QUARTER),
            (_, Some((_, formula))) => text::parse_built_in(self, formula),
            _ if self.algorithm == Algorithm::Second && self.choices.has_second_gamma => {
                self.is_algorithm_used = true;
                self.gamma_by_bessel_functions(s)
            }
            _ => self.incomplete_gamma(s),
        }
    }

    /// A series whose coefficients come from the argument, which is at fault if they are too long.
    fn series_of_argument(&mut self, definition: Definition) -> Outcome<Value> {
        let Definition { a, q, p, .. } = &definition;
        if ![a, q, p].into_iter().all(is_within_limits) {
            return Err(self.fault(LIMIT));
        }
        self.has_rising_series = true;
        self.series(definition)
    }

    /// A formula that shares no series with [`Self::incomplete_gamma`]. With `S(v)` the sum of
    /// `n^(2k) / (k! (1 + v) .. (k + v))` from k = 0, the Bessel function `I_v(2n)` is
    /// `n^v S(v) / gamma(1 + v)`. The ratio of `I_-s` to `I_s` is `1 + d`, with
    /// `d = (2/pi) sin(pi s) K_s / I_s`. So by the reflection formula,
    ///
    /// ```text
    /// gamma(1 + s)^2 = (1 + d) n^(2s) S(s) / S(-s) pi s / sin(pi s)
    /// ```
    ///
    /// `K_s / I_s` rises with s, and its closed form at 3/2 gives `0 < d < 4 e^(-4n)` for n > 1.
    /// `gamma(1 + s)` is below 1, so leaving d out changes it by less than that.
    fn gamma_by_bessel_functions(&mut self, s: &Ratio) -> Outcome<Value> {
        let n = with_few_bits_set(16.0 * self.precision() as f64 * LN_2);
        let Ratio { numerator: a, denominator: b } = s;
        let p = Polynomial::constant(b * &Int::from(n).pow(2));
        let mut sum = |a: Int| {
            let q = Polynomial::from_iter([0.into(), a, b.clone()]);
            let later = self.series_of_argument(Definition::new(p.clone(), q, p.clone()))?;
            self.add(&later, &1.into())
        };
        let (plus, minus, s) = (sum(a.clone())?, sum(-a)?, Value::from(s.clone()));
        let pi = self.constant(Constant::Pi)?;
        let angle = self.mul(&pi, &s)?;
        let sine = self.apply(Elementary::Sin, &[&angle])?;
        let (above, below) = (self.mul(&plus, &angle)?, self.mul(&minus, &sine)?);
        let square = self.div(&above, &below)?;
        let (root, power) = (self.sqrt(&square)?, self.power(&n.into(), &s)?);
        let product = self.mul(&root, &power)?;
        let shifted = self.apply(Widened(3 - (4.0 * n as f64 * LOG2_E) as i64), &[&product])?;
        self.div(&shifted, &s)
    }

    /// The integral up to M is `M^s e^-M` times the sum of `M^k / (s (s + 1) .. (s + k))` from
    /// k = 0, and the rest of it is below `e^-M`.
    fn incomplete_gamma(&mut self, s: &Ratio) -> Outcome<Value> {
        let m = with_few_bits_set(64.0 * self.precision() as f64 * LN_2);
        let Ratio { numerator: a, denominator: b } = s;
        let (q, p) = (Polynomial::linear(b.clone(), a - b), Polynomial::constant(b * &m.into()));
        let sum =
            self.series_of_argument(Definition::new(Polynomial::constant(b.clone()), q, p))?;
        let power = self.power(&m.into(), &s.clone().into())?;
        let scaled = self.mul(&sum, &power)?;
        let e = self.constant(Constant::E)?;
        let growth = self.whole_power(&e, &Int::from(m))?;
        let integral = self.div(&scaled, &growth)?;
        self.apply(Widened(1 - (m as f64 * LOG2_E) as i64), &[&integral])
    }
}

/// An integer a little above `least`, which is at least 8, whose powers are mostly an exponent.
fn with_few_bits_set(least: f64) -> u64 {
    let least = least as u64 + 1;
    least.next_multiple_of(1 << (least.ilog2() - 3))
}
