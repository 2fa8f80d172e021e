//! The functions of the formula language, in terms of a few operations. Where the argument is a
//! short rational, a function's own series is quicker than the general method.

use super::{Builder, Value};
use crate::exact::{Polynomial, Ratio};
use crate::formula::Constant;
use crate::formula::fault::{Blame, Outcome};
use crate::formula::operations::Elementary;
use crate::series::Definition;

/// An argument is short if its numerator and denominator have at most `SHORT_BITS` bits, and its
/// absolute value is below `2^SMALL_BITS`.
const SHORT_BITS: u64 = 128;
const SMALL_BITS: f64 = 10.0;

pub struct Function {
    pub name: &'static str,
    pub arguments: usize,
    /// Completes "the argument must be".
    domain: &'static str,
    build: fn(&mut Builder, &[Value]) -> Outcome<Value>,
}

const fn unary(
    name: &'static str,
    domain: &'static str,
    build: fn(&mut Builder, &[Value]) -> Outcome<Value>,
) -> Function {
    Function { name, arguments: 1, domain, build }
}

const ANY: &str = "a real number";

impl Function {
    pub const ALL: &[Function] = &[
        unary("sqrt", "zero or positive", |b, x| b.sqrt(&x[0])),
        unary("cbrt", "exactly zero or clear of it", |b, x| b.root(&x[0], 3)),
        Function {
            name: "root",
            arguments: 2,
            domain: "positive, or any number for an odd index",
            build: |b, x| {
                if x[1].is(0) {
                    return Err(b.fault("there is no root of index 0; give another index"));
                }
                let exponent = b.div(&1.into(), &x[1])?;
                b.power(&x[0], &exponent)
            },
        },
        unary("exp", ANY, |b, x| b.exp(&x[0])),
        unary("log", "positive", |b, x| b.log(&x[0])),
        unary("ln", "positive", |b, x| b.log(&x[0])),
        unary("log2", "positive", |b, x| b.log_to_base(&x[0], 2)),
        unary("log10", "positive", |b, x| b.log_to_base(&x[0], 10)),
        unary("sin", ANY, |b, x| b.circular(Elementary::Sin, &x[0])),
        unary("cos", ANY, |b, x| b.circular(Elementary::Cos, &x[0])),
        unary("tan", "no odd multiple of pi/2", |b, x| b.circular(Elementary::Tan, &x[0])),
        unary("asin", "from -1 to 1", |b, x| b.asin(&x[0])),
        unary("acos", "from -1 to 1", |b, x| b.acos(&x[0])),
        unary("atan", ANY, |b, x| b.atan(&x[0])),
        unary("sinh", ANY, |b, x| b.half_of_exponentials(&x[0], Builder::sub)),
        unary("cosh", ANY, |b, x| b.half_of_exponentials(&x[0], Builder::add)),
        unary("tanh", ANY, |b, x| b.odd(Elementary::Tanh, &x[0])),
        unary("asinh", ANY, |b, x| b.odd(Elementary::Asinh, &x[0])),
        unary("acosh", "at least 1", |b, x| b.acosh(&x[0])),
        unary("atanh", "between -1 and 1", |b, x| b.atanh(&x[0])),
        Function {
            name: "agm",
            arguments: 2,
            domain: "zero or positive",
            build: |b, x| b.apply(Elementary::Agm, &[&x[0], &x[1]]),
        },
        unary("gamma", "other than 0, -1, -2 and so on", |b, x| b.gamma(&x[0])),
    ];

    pub fn named(name: &str) -> Option<&'static Self> {
        Self::ALL.iter().find(|function| function.name == name)
    }

    /// Builds a call at byte `at` of the text. The number of arguments must be right.
    pub fn call(&self, builder: &mut Builder, at: usize, arguments: &[Value]) -> Outcome<Value> {
        builder.blame = Blame::of_function(at, self.name, self.domain);
        (self.build)(builder, arguments)
    }
}

fn short(x: &Value) -> Option<&Ratio> {
    x.exact().filter(|x| x.bits() <= SHORT_BITS && x.log2() <= SMALL_BITS)
}

impl Builder {
    /// `1 + series(p, q, p)`: a first term of 1, and then each the one before times `p(k) / q(k)`.
    pub fn series_by_ratio(&mut self, p: Polynomial, q: Polynomial) -> Outcome<Value> {
        let sum = self.series(Definition::new(p.clone(), q, p))?;
        self.add(&sum, &1.into())
    }

    pub fn exp(&mut self, x: &Value) -> Outcome<Value> {
        match short(x) {
            _ if x.is(0) => Ok(1.into()),
            _ if x.is(1) => self.constant(Constant::E),
            // The terms for a negative argument would cancel.
            Some(x) if x.is_negative() && x.log2() > 0.0 => {
                let inverse = self.exp(&(-x).into())?;
                self.div(&1.into(), &inverse)
            }
            Some(Ratio { numerator, denominator }) => self.series_by_ratio(
                Polynomial::constant(numerator.clone()),
                Polynomial::linear(denominator.clone(), 0),
            ),
            None => self.apply(Elementary::Exp, &[x]),
        }
    }

    /// The sine, the cosine or the tangent.
    fn circular(&mut self, function: Elementary, x: &Value) -> Outcome<Value> {
        let Some(Ratio { numerator, denominator }) = short(x).filter(|x| x.log2() <= 4.0) else {
            return self.apply(function, &[x]);
        };
        if x.is(0) {
            return Ok(i32::from(function == Elementary::Cos).into());
        }
        let p = Polynomial::constant(-&numerator.pow(2));
        let q = |linear: i32| Polynomial::from_iter([0, linear, 4]).scaled(&denominator.pow(2));
        match function {
            Elementary::Cos => self.series_by_ratio(p, q(-2)),
            Elementary::Sin => {
                let sum = self.series_by_ratio(p, q(2))?;
                self.mul(&sum, x)
            }
            _ => {
                let (sin, cos) =
                    (self.circular(Elementary::Sin, x)?, self.circular(Elementary::Cos, x)?);
                self.div(&sin, &cos)
            }
        }
    }

    /// The arctangent, plain or hyperbolic, of a rational whose absolute value is below 1.
    pub fn arctangent_series(&mut self, x: &Ratio, is_hyperbolic: bool) -> Outcome<Value> {
        let (odd, square) = (Polynomial::linear(2, -1), x.numerator.pow(2));
        let p = odd.scaled(&if is_hyperbolic { square } else { -&square });
        let sum = self.series(Definition::new(
            Polynomial::constant(1),
            odd.scaled(&x.denominator.pow(2)),
            p,
        ))?;
        self.mul(&sum, &(&x.numerator * &x.denominator).into())
    }

    fn atan(&mut self, x: &Value) -> Outcome<Value> {
        match short(x) {
            _ if x.is(0) => Ok(0.into()),
            _ if x.is(1) || x.is(-1) => {
                let (pi, quarter) = (self.constant(Constant::Pi)?, self.div(x, &4.into())?);
                self.mul(&pi, &quarter)
            }
            // Past this, the series' numbers are over twenty times as long as the result.
            Some(x) if -40.0 * x.log2() >= 2.0 * x.denominator.log2() + 25.0 => {
                self.arctangent_series(x, false)
            }
            _ => self.apply(Elementary::Atan, &[x]),
        }
    }

    /// `2 atan(x / (1 + sqrt(1 - x^2)))`
    fn asin(&mut self, x: &Value) -> Outcome<Value> {
        let square = self.whole_power(x, &2.into())?;
        let radicand = self.sub(&1.into(), &square)?;
        let cos = self.sqrt(&radicand)?;
        let divisor = self.add(&cos, &1.into())?;
        self.twice_atan_of_ratio(x, &divisor)
    }

    /// `2 atan(sqrt(1 - x) / sqrt(1 + x))`
    fn acos(&mut self, x: &Value) -> Outcome<Value> {
        if x.is(-1) {
            return self.constant(Constant::Pi);
        }
        let (below, above) = (self.sub(&1.into(), x)?, self.add(x, &1.into())?);
        let (sin, cos) = (self.sqrt(&below)?, self.sqrt(&above)?);
        self.twice_atan_of_ratio(&sin, &cos)
    }

    fn twice_atan_of_ratio(&mut self, a: &Value, b: &Value) -> Outcome<Value> {
        let tangent = if a.is(0) { a.clone() } else { self.div(a, b)? };
        let half = self.atan(&tangent)?;
        self.mul(&half, &2.into())
    }

    /// Half of `e^x` and `e^-x`, combined.
    fn half_of_exponentials(
        &mut self,
        x: &Value,
        combine: fn(&mut Self, &Value, &Value) -> Outcome<Value>,
    ) -> Outcome<Value> {
        let power = self.exp(x)?;
        let inverse = self.div(&1.into(), &power)?;
        let twice = combine(self, &power, &inverse)?;
        self.div(&twice, &2.into())
    }

    /// A function that is zero at zero.
    fn odd(&mut self, function: Elementary, x: &Value) -> Outcome<Value> {
        if x.is(0) { Ok(0.into()) } else { self.apply(function, &[x]) }
    }

    /// `log(x + sqrt(x - 1) sqrt(x + 1))`
    fn acosh(&mut self, x: &Value) -> Outcome<Value> {
        if x.is(1) {
            return Ok(0.into());
        }
        let (below, above) = (self.sub(x, &1.into())?, self.add(x, &1.into())?);
        let (low, high) = (self.sqrt(&below)?, self.sqrt(&above)?);
        let sinh = self.mul(&low, &high)?;
        let power = self.add(x, &sinh)?;
        self.log(&power)
    }

    /// `log((1 + x) / (1 - x)) / 2`
    fn atanh(&mut self, x: &Value) -> Outcome<Value> {
        let (above, below) = (self.add(x, &1.into())?, self.sub(&1.into(), x)?);
        let ratio = self.div(&above, &below)?;
        let twice = self.log(&ratio)?;
        self.div(&twice, &2.into())
    }
}
