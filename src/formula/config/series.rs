//! The series of a formula file. Each kind gives `((CoefficientQ + CoefficientP S) / CoefficientD)^Power`.

use super::syntax::Element;
use crate::exact::{Int, Polynomial};
use crate::formula::builder::{Builder, Value};
use crate::formula::fault::{Fault, Outcome};
use crate::series::{Definition, Flaw, MAX_COEFFICIENT_BITS};

const COMMON_KEYS: [&str; 6] =
    ["CoefficientP", "CoefficientQ", "CoefficientD", "Power", "PolynomialP", "PolynomialQ"];

/// The constant term comes first.
fn polynomial(options: &Element, key: &str) -> Outcome<Polynomial> {
    options.need(key)?.array()?.iter().map(Element::integer).collect()
}

/// P and Q, once the keys have been checked.
fn polynomials(options: &Element, more_keys: &[&str]) -> Outcome<[Polynomial; 2]> {
    options.allow(&[&COMMON_KEYS, more_keys].concat())?;
    Ok([polynomial(options, "PolynomialP")?, polynomial(options, "PolynomialQ")?])
}

pub fn hypergeometric(builder: &mut Builder, options: &Element) -> Outcome<Value> {
    let [a, q] = polynomials(options, &["PolynomialR"])?;
    let sum = builder.series(Definition::new(a, q, polynomial(options, "PolynomialR")?))?;
    finished(builder, options, &sum)
}

pub fn hyperdescent(builder: &mut Builder, options: &Element) -> Outcome<Value> {
    let [a, q] = polynomials(options, &[])?;
    let sum = builder.series(Definition::new(a, q, Polynomial::constant(1)))?;
    finished(builder, options, &sum)
}

/// The sum of `(-1)^k 2^(PowerCoef k + PowerShift) P(k) / Q(k)`, without the sign unless it alternates.
/// Q does not build up from term to term, so it stands in the ratio's numerator too.
pub fn binary_bbp(builder: &mut Builder, options: &Element) -> Outcome<Value> {
    let [a, q] = polynomials(options, &["Alternating", "PowerCoef", "PowerShift"])?;
    let (step, shift) = (options.need("PowerCoef")?, options.need("PowerShift")?.integer()?);
    let halvings = match step.integer()? {
        1.. => return Err(Fault::new(step.at, Flaw::Diverges)),
        bits if bits.unsigned_abs() > MAX_COEFFICIENT_BITS => {
            return Err(Fault::new(step.at, Flaw::TooLarge));
        }
        bits => bits.unsigned_abs(),
    };
    let (a, p) = if options.need("Alternating")?.boolean()? { (-&a, -&q) } else { (a, q.clone()) };
    let sum = builder.series(Definition::new(a, q.scaled(&(&Int::from(1) << halvings)), p))?;
    let scale = builder.whole_power(&2.into(), &shift.into())?;
    let sum = builder.mul(&sum, &scale)?;
    finished(builder, options, &sum)
}

fn finished(builder: &mut Builder, options: &Element, sum: &Value) -> Outcome<Value> {
    let coefficient = |key| options.need(key)?.integer().map(Value::from);
    let scaled = builder.mul(sum, &coefficient("CoefficientP")?)?;
    let (whole, divisor) =
        (builder.add(&scaled, &coefficient("CoefficientQ")?)?, coefficient("CoefficientD")?);
    let value = builder.div(&whole, &divisor)?;
    super::powered(builder, options, &value)
}

/// The integral of `1 / sqrt(1 - t^4)` from 0 to `x / y`, times the coefficient.
pub fn arc_sinlemn(builder: &mut Builder, options: &Element) -> Outcome<Value> {
    options.allow(&["x", "y", "Coefficient"])?;
    let [x, y] = [options.need("x")?.integer()?, options.need("y")?.integer()?].map(Int::from);
    let end = builder.div(&x.clone().into(), &y.clone().into())?;
    if end.exact().is_some_and(|end| 4.0 * end.log2() >= (1.0 - 1.0 / 4096f64).log2()) {
        return Err(
            builder.fault("this argument is past the limit; keep x/y within 0.9999 of zero")
        );
    }
    let p = (&Polynomial::linear(2, -1) * &Polynomial::linear(4, -3)).scaled(&x.pow(4));
    let sum = builder.series_by_ratio(p, Polynomial::from_iter([0, 2, 8]).scaled(&y.pow(4)))?;
    let integral = builder.mul(&sum, &end)?;
    super::with_coefficient(builder, options, &integral)
}
