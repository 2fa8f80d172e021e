//! `Real`

use std::cmp::Ordering;

use ludolph::{ErrorKind, Integer, Job, Real, Result};
use num_bigint::BigInt;
use proptest::prelude::*;

use crate::{import, seeded, tiny, truth};

fn text(x: &Real, digits: u64, base: u32) -> Result<String> {
    let mut text = Vec::new();
    x.write_text(&mut text, digits, base).map(|()| String::from_utf8(text).unwrap())
}

/// Of `numerator / denominator`, whose denominator is positive.
fn ratio_text(numerator: &BigInt, denominator: &BigInt, digits: u64, base: u32) -> String {
    let sign = if *numerator < BigInt::ZERO { "-" } else { "" };
    let size = BigInt::from(numerator.magnitude().clone());
    format!("{sign}{}", truth::text(base, digits, |one| one * &size / denominator))
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn rationals_are_exact_at_any_precision(
        numerator in any::<i128>(), denominator in prop_oneof![1..50u64, any::<u64>()], digits in 0..300u64, base in 2..=36u32,
    ) {
        let scratch = tempfile::tempdir()?;
        let x = Real::from_integer(&Integer::new(&tiny(&scratch), numerator), 1)?;
        let (x, denominator) = ((&x / denominator.max(1))?, BigInt::from(denominator.max(1)));
        prop_assert_eq!(text(&x, digits, base)?, ratio_text(&numerator.into(), &denominator, digits, base));
        prop_assert_eq!(x.certain_digits(base)?, u64::MAX);
    }

    /// Whatever digits come out are right, and the certain ones do come out.
    #[test]
    fn the_error_bound_survives_cancellation(power in 1..9000u32, precision in 0..12_000u64, base in 2..=36u32) {
        let scratch = tempfile::tempdir()?;
        let workspace = tiny(&scratch);
        let large = Real::from_integer(&import(&workspace, &BigInt::from(7).pow(power)), precision)?;
        let root = Real::from_integer(&Integer::new(&workspace, 3), precision)?.sqrt()?;
        let x = (&(&(&root * &root.powi(2)?)? + &large)? - &large)?;
        let certain = x.certain_digits(base)?;
        prop_assert!(certain as f64 * f64::from(base).log10() >= precision as f64 - 0.85 * f64::from(power));
        for digits in [certain, certain + 5, certain + 30, certain + 200] {
            match text(&x, digits, base) {
                Ok(found) => prop_assert!(found == truth::text(base, digits, truth::sqrt(27))),
                Err(error) => prop_assert!(error.kind() == ErrorKind::Invalid && (digits > certain || certain == 0)),
            }
        }
    }
}

#[test]
fn formulas_and_functions_give_pi() {
    let scratch = tempfile::tempdir().unwrap();
    let workspace = tiny(&scratch);
    let of = |formula| Real::from_formula(&workspace, formula, 12_000).unwrap();
    let (pi, expected) = (of("pi"), truth::text(10, 12_000, truth::pi));
    let ways = || -> Result<Vec<Real>> {
        Ok(vec![
            pi.exp()?.ln()?,
            pi.sinh()?.asinh()?,
            pi.cosh()?.acosh()?,
            pi.tanh()?.atanh()?,
            pi.atan()?.tan()?,
            (&(&pi / 5)?.sin()?.asin()? * 5)?,
            (&(&pi / 5)?.cos()?.acos()? * 5)?,
            of("2").pow(&pi.log2()?)?,
            of("10").pow(&pi.log10()?)?,
            pi.negated().cbrt()?.powi(3)?.abs(),
            pi.root(7)?.powi(-7)?.powi(-1)?,
            of("1/2").gamma()?.powi(2)?,
            of("-1").acos()?,
            (&of("lemniscate / 2") * &of("1").agm(&of("2").sqrt()?)?)?,
            (&of("pi * 1e-5000") * &of("1e5000"))?,
        ])
    };
    for (index, way) in ways().unwrap().iter().enumerate() {
        assert!(text(way, 12_000, 10).unwrap() == expected, "{index}");
    }
}

#[test]
fn signs_long_integer_parts_and_tiny_values_are_written_as_a_job_writes_them() {
    let scratch = tempfile::tempdir().unwrap();
    let workspace = tiny(&scratch);
    let formulas = [
        "0",
        "-0.1",
        "2^63",
        "-2^64",
        "10^30",
        "2^-700",
        "-2^-10^9",
        "pi*1e-30",
        "-exp(300)",
        "2^900 - 1/4",
    ];
    for (formula, digits) in
        formulas.into_iter().flat_map(|formula| [0, 1, 40, 720].map(|digits| (formula, digits)))
    {
        let (x, mut expected) =
            (Real::from_formula(&workspace, formula, 1000).unwrap(), Vec::new());
        Job::new(formula, digits).write(&workspace, &mut expected).unwrap();
        assert_eq!(
            text(&x, digits, 10).unwrap(),
            String::from_utf8(expected).unwrap(),
            "{formula}"
        );
    }
    let long = BigInt::from(10).pow(20_000);
    let exact = Real::from_integer(&import(&workspace, &long), 5).unwrap();
    assert!(text(&exact, 2, 10).unwrap() == format!("{long}.00"));
    assert_eq!(exact.compare(&exact).unwrap(), Some(Ordering::Equal));
}

#[test]
fn mistakes_and_doubts_are_errors() {
    let scratch = tempfile::tempdir().unwrap();
    let workspace = tiny(&scratch);
    let of = |formula| Real::from_formula(&workspace, formula, 100);
    let (pi, zero) = (of("pi").unwrap(), of("sin(pi)").unwrap());
    let errors = [
        (of("2pi").err(), "2*pi"),
        (Real::from_formula(&workspace, "pi", u64::MAX).err(), "limit"),
        ((&pi / 0).err(), "division by zero"),
        ((&pi / &zero).err(), "cannot be told from zero"),
        (pi.negated().sqrt().err(), "outside the domain"),
        (pi.asin().err(), "from -1 to 1"),
        (zero.ln().err(), "edge"),
        (pi.root(0).err(), "index 0"),
        (pi.gamma().err(), "rational"),
        (of("1e30").unwrap().exp().err(), "too large"),
        (of("pi * 1e500").unwrap().sin().err(), "too large"),
        (text(&pi, 500, 10).err(), "certain digits"),
        (text(&pi, 5, 1).err(), "base"),
        (text(&of("sqrt(2)^2").unwrap(), 5, 10).err(), "digit boundary"),
        (text(&zero, 5, 10).err(), "digit boundary"),
        (text(&of("1/3").unwrap(), u64::MAX, 10).err(), "limit"),
        (text(&of("2^10^15").unwrap(), 0, 10).err(), "0 certain digits"),
        (text(&of("1/3").unwrap(), 10u64.pow(13), 10).err(), "scratch disk"),
    ];
    for (error, cause) in errors {
        let error = error.expect(cause);
        assert!(
            error.kind() == ErrorKind::Invalid && error.to_string().contains(cause),
            "{cause}: {error}"
        );
    }
}
