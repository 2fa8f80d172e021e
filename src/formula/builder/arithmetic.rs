//! The four arithmetic operations, powers and roots.

use super::parity::Parity;
use super::{Builder, Height, Value};
use crate::exact::{Int, Polynomial, Ratio};
use crate::formula::Algorithm;
use crate::formula::fault::{Blame, Objection, Outcome};
use crate::formula::operations::{
    self, Elementary, InverseRoot, MAX_ROOT_INDEX, Operation, Power, SquareRoot,
};
use crate::series::Definition;

/// Constant folding: rationals of up to `SHORT_BITS` bits are always computed while the expression
/// is built, and a limited number of up to `LONG_BITS`.
const SHORT_BITS: f64 = 512.0;
const LONG_BITS: f64 = 4096.0;

impl Builder {
    /// Whether to fold a rational of at most `bits` bits into a constant.
    pub(super) fn folds(&mut self, bits: f64) -> bool {
        let is_long = bits > SHORT_BITS && bits <= LONG_BITS && self.long_folds_left > 0;
        self.long_folds_left -= u32::from(is_long);
        bits <= SHORT_BITS || is_long
    }

    /// Both values, if they are exact and short enough to be combined now.
    fn foldable<'a>(&mut self, a: &'a Value, b: &'a Value) -> Option<(&'a Ratio, &'a Ratio)> {
        a.exact().zip(b.exact()).filter(|(a, b)| self.folds(a.bits().max(b.bits()) as f64))
    }

    fn combine(
        &mut self,
        operation: impl Operation + 'static,
        [a, b]: [&Value; 2],
        height: fn(Height, Height) -> Height,
    ) -> Outcome<Value> {
        let height = self.height(a).zip(self.height(b)).map(|(a, b)| height(a, b));
        self.push(operation, &[a, b], height).map(Value::Node)
    }

    /// `+`, `-`, `*`, `/` or `^`, at byte `at` of the text.
    pub fn operator(&mut self, mark: u8, at: usize, a: &Value, b: &Value) -> Outcome<Value> {
        self.blame = if mark == b'^' { Blame::of_power(at) } else { Blame::at(at) };
        match mark {
            b'+' => self.add(a, b),
            b'-' => self.sub(a, b),
            b'*' => self.mul(a, b),
            b'/' => self.div(a, b),
            _ => self.power(a, b),
        }
    }

    pub fn add(&mut self, a: &Value, b: &Value) -> Outcome<Value> {
        match self.foldable(a, b) {
            Some((a, b)) => Ok((a + b).into()),
            None if a.is(0) || b.is(0) => Ok(if a.is(0) { b } else { a }.clone()),
            None => self.combine(operations::Sum, [a, b], Height::of_sum),
        }
    }

    pub fn sub(&mut self, a: &Value, b: &Value) -> Outcome<Value> {
        match b.exact() {
            Some(b) => self.add(a, &(-b).into()),
            None => self.combine(operations::Difference, [a, b], Height::of_difference),
        }
    }

    pub fn negated(&mut self, a: &Value) -> Outcome<Value> {
        a.exact().map_or_else(|| self.mul(a, &(-1).into()), |a| Ok((-a).into()))
    }

    pub fn mul(&mut self, a: &Value, b: &Value) -> Outcome<Value> {
        if let Some((a, b)) = self.foldable(a, b) {
            return Ok((a * b).into());
        }
        match (a, b) {
            _ if a.is(1) || b.is(1) => Ok(if a.is(1) { b } else { a }.clone()),
            // A fraction would be a long number, and its two integers are short.
            (Value::Exact(ratio), other) | (other, Value::Exact(ratio))
                if ratio.integer().is_none() =>
            {
                let product = self.mul(other, &ratio.numerator.clone().into())?;
                self.combine(
                    operations::Ratio,
                    [&product, &ratio.denominator.clone().into()],
                    Height::of_ratio,
                )
            }
            _ => self.combine(operations::Product, [a, b], Height::of_product),
        }
    }

    pub fn div(&mut self, a: &Value, b: &Value) -> Outcome<Value> {
        match b.exact().map(Ratio::reciprocal) {
            Some(Some(reciprocal)) => self.mul(a, &reciprocal.into()),
            Some(None) => Err(self.objection(Objection::OutsideDomain)),
            None => self.combine(operations::Ratio, [a, b], Height::of_ratio),
        }
    }

    /// `x^y`. A negative x has the powers whose exponent is a fraction with an odd denominator.
    pub fn power(&mut self, x: &Value, y: &Value) -> Outcome<Value> {
        let index = y.exact().and_then(|y| y.denominator.to::<u64>());
        match y.exact().zip(index.filter(|&index| index <= MAX_ROOT_INDEX)) {
            Some((y, 1)) => self.whole_power(x, &y.numerator),
            Some((y, index)) => self.fractional_power(x, y, index),
            None if x.is(0) => {
                // The logarithm is there to refuse an exponent that is not positive.
                let positive = self.apply(Elementary::Log, &[y])?;
                self.mul(&positive, x)
            }
            None => match self.height(y).and_then(Height::parity) {
                Some(parity) => self.signed_power(x, y, parity),
                None => self.real_power(x, y),
            },
        }
    }

    /// If x is zero, the fault is a division by zero and not the domain of the function being built.
    fn reciprocal(&mut self, x: &Value) -> Outcome<Value> {
        let outer = std::mem::take(&mut self.blame.rule);
        let reciprocal = self.div(&1.into(), x);
        self.blame.rule = outer;
        reciprocal
    }

    pub fn whole_power(&mut self, x: &Value, exponent: &Int) -> Outcome<Value> {
        if exponent.is_negative() {
            if self.takes_general_form() {
                let reciprocal = self.reciprocal(x)?;
                return self.whole_power(&reciprocal, &exponent.abs());
            }
            let power = self.whole_power(x, &exponent.abs())?;
            return self.reciprocal(&power);
        }
        let is_unit = x.exact().is_some_and(|x| x.bits() <= 1) && !exponent.is_zero();
        let Some(times) = exponent.to::<u64>().filter(|&times| times < 1 << 62 && !is_unit) else {
            // `x^(2n + 1) = x exp(n log(x^2))` holds for a negative x too.
            let (half, square) = (Ratio::from(exponent.div_rem(&2.into()).0), self.mul(x, x)?);
            let even = if is_unit { square } else { self.real_power(&square, &half.into())? };
            return if exponent.is_odd() { self.mul(x, &even) } else { Ok(even) };
        };
        match x.exact().filter(|x| self.folds(x.bits() as f64 * times as f64)) {
            Some(x) => Ok(x.pow(times).into()),
            None if times == 1 => Ok(x.clone()),
            None => {
                let height = self.height(x).map(|height| height.of_power(times));
                self.push(Power(times), &[x], height).map(Value::Node)
            }
        }
    }

    /// Whether to take the general form of a power that has two.
    fn takes_general_form(&mut self) -> bool {
        self.has_general_form = true;
        self.choices.general_powers
    }

    /// `x^y` for an x of either sign, where y has an odd denominator and a numerator of this parity.
    fn signed_power(&mut self, x: &Value, y: &Value, parity: Parity) -> Outcome<Value> {
        match x.exact() {
            Some(x) if x.is_negative() => {
                let size = if *x == (-1).into() {
                    // The product keeps the exponent in the graph, so that its faults are found.
                    let zero = self.mul(y, &0.into())?;
                    self.add(&zero, &1.into())?
                } else {
                    self.real_power(&(-x).into(), y)?
                };
                if parity == Parity::Odd { self.negated(&size) } else { Ok(size) }
            }
            None if self.takes_general_form() => {
                let even = self.sub(y, &i32::from(parity == Parity::Odd).into())?;
                let (square, half) = (self.mul(x, x)?, self.div(&even, &2.into())?);
                let power = self.real_power(&square, &half)?;
                if parity == Parity::Odd { self.mul(x, &power) } else { Ok(power) }
            }
            _ => self.real_power(x, y),
        }
    }

    fn real_power(&mut self, x: &Value, y: &Value) -> Outcome<Value> {
        let log = self.log(x)?;
        let exponent = self.mul(y, &log)?;
        self.exp(&exponent)
    }

    /// `x^y = x^c (x^(-1/index))^r`, where c is y rounded up.
    fn fractional_power(&mut self, x: &Value, y: &Ratio, index: u64) -> Outcome<Value> {
        let short = x.exact().filter(|x| self.folds(x.bits() as f64));
        if let Some(root) = short.and_then(|x| x.root(index)) {
            return self.whole_power(&root.into(), &y.numerator);
        } else if index == 2 && y.numerator.is_one() {
            return self.square_root(x);
        }
        let whole = -&(-y).floor();
        let rest = &(&whole * &y.denominator) - &y.numerator;
        let inverse = self.apply(InverseRoot(index), &[x])?;
        let factor = self.whole_power(&inverse, &rest)?;
        if whole.is_zero() {
            return Ok(factor);
        }
        let power = self.whole_power(x, &whole)?;
        self.mul(&power, &factor)
    }

    fn square_root(&mut self, x: &Value) -> Outcome<Value> {
        let word = x.exact().and_then(Ratio::integer).and_then(Int::to::<u64>);
        match word.filter(|_| {
            self.choose([Algorithm::Newton, Algorithm::Binomial]) == Algorithm::Binomial
        }) {
            Some(word) => self.with_second_formula(|builder| builder.binomial_root(word)),
            None => self.apply(SquareRoot, &[x]),
        }
    }

    /// With a the root of `m = 2^64 n` rounded down, `sqrt(m) = a (1 - (m - a^2) / m)^(-1/2)`.
    fn binomial_root(&mut self, n: u64) -> Outcome<Value> {
        let m = &Int::from(n) << 64;
        let a = m.floor_root(2);
        let p = Polynomial::linear(2, -1).scaled(&(&m - &(&a * &a)));
        let sum = self.series(Definition::new(p.clone(), Polynomial::linear(&m << 1, 0), p))?;
        let factor = self.add(&sum, &1.into())?;
        self.mul(&factor, &Ratio::new(&a, &(1u64 << 32).into()).into())
    }

    pub fn sqrt(&mut self, x: &Value) -> Outcome<Value> {
        self.root(x, 2)
    }

    /// The index must not be zero.
    pub fn root(&mut self, x: &Value, index: i64) -> Outcome<Value> {
        self.power(x, &Ratio::new(&1.into(), &index.into()).into())
    }
}
