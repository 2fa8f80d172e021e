//! The text of a formula's value: signs, long integer parts, digit boundaries, and every path.

use num_bigint::BigInt;
use proptest::prelude::*;

use super::positions::answer;
use super::*;
use crate::job::digit::{Digit, Method, Query};
use crate::testing::expressions::trees;
use crate::testing::seeded;

/// The text, and whether it came with the warning about a boundary.
fn printed(text: &str, digits: u64, base: u32) -> (String, bool) {
    let monitor = Arc::default();
    let printed = run(&task(typed(text), digits, base), &Resources::default(), &monitor).unwrap();
    (printed, monitor.take_warnings().iter().any(|warning| warning.contains("digit boundary")))
}

/// Of `scaled / base^digits`.
fn text_of(scaled: &BigInt, digits: usize, base: u32) -> String {
    let all = format!("{:0>1$}", scaled.magnitude().to_str_radix(base), digits + 1);
    format!("{}.{}", &all[..all.len() - digits], &all[all.len() - digits..])
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn random_expressions_print_the_oracles_digits(tree in trees(), digits in 0..60u32, base in prop_oneof![4 => Just(10u32), 1 => 2..37u32]) {
        const BITS: u64 = 4000;
        let Some(value) = tree.sure_value(BITS) else { return Ok(()) };
        let truncated = |lift: i32| ((BigInt::from(value.magnitude().clone()) + lift) * BigInt::from(base).pow(digits)) >> BITS;
        let (text, warned) = printed(&tree.text(), digits.into(), base);
        // The oracle cannot tell on which side of a boundary a value is, if it is very near one.
        let is_near_boundary = truncated(8) != truncated(-8);
        let sides = [8, -8].map(|lift| text_of(&truncated(lift), digits as usize, base));
        prop_assert!(sides[..if warned { 1 } else { 2 }].iter().any(|side| side == text.trim_start_matches('-')), "{text} {sides:?}");
        prop_assert!(is_near_boundary || !warned);
        prop_assert!(value.bits() < 4 || text.starts_with('-') == (value < BigInt::ZERO));
    }
}

#[test]
fn a_rational_is_exact_and_any_other_boundary_has_a_warning() {
    let cases = [
        ("0.1", "0.1000", false),
        ("1/3 + 2/3", "1.0000", false),
        ("-22/7", "-3.1428", false),
        ("sqrt(1/4) + 27^(2/3)", "9.5000", false),
        ("1 - 1e-100000", "0.9999", false),
        ("1 - 2^-8400000", "0.9999", false),
        ("1 - 1e-2600000 + 1e-2600001", "0.9999", false),
        ("3^11000000 / 3^10999999", "3.0000", false),
        ("(-1)^1e1300", "1.0000", false),
        ("(-1)^(10^5000 + 1)", "-1.0000", false),
        ("1e-99999999999999999999", "0.0000", true),
        ("3^50000 / 3^49999 / 10", "0.3000", false),
        ("7^-5000 - 7^-5000", "0.0000", false),
        ("1 + series(3*(9 - k), 10*k, 3*(9 - k))", "8.1573", false),
        ("-1e-9", "-0.0000", false),
        ("exp(-1e9)", "0.0000", false),
        ("1 - exp(-10000)", "0.9999", false),
        ("1e25 - 1e-4", "9999999999999999999999999.9999", false),
        ("-1e25", "-10000000000000000000000000.0000", false),
        ("sqrt(2)^2", "2.0000", true),
        ("-sqrt(2)^2 / 16", "-0.1250", true),
        ("sin(pi)", "0.0000", true),
        ("-sin(pi)", "0.0000", true),
        ("exp(30*log(10))", "1000000000000000000000000000000.0000", true),
        ("series(k, 2*k, k)", "1.0000", true),
        ("(1e400000 + pi) - 1e400000", "3.1415", false),
    ];
    for (formula, text, warned) in cases {
        assert_eq!(printed(formula, 4, 10), (text.into(), warned), "{formula}");
    }
}

/// Each try checks its pi, so the checks count the tries.
#[test]
fn a_long_value_of_gamma_is_computed_once() {
    for algorithm in [Algorithm::default(), Algorithm::Second] {
        let formula = Formula::new(Source::typed("gamma(1/7) * pi"), algorithm);
        let monitor = Arc::<Monitor>::default();
        run(&task(formula, 340_000, 10), &Resources::default(), &monitor).unwrap();
        assert_eq!(monitor.total(crate::monitor::Counter::BellardChecks), 1, "{algorithm}");
    }
}

#[test]
fn integer_parts_around_a_word_and_far_past_it() {
    let scratch = tempfile::tempdir().unwrap();
    for (bits, base) in
        [(62, 10), (63, 10), (64, 16), (65, 2), (128, 36), (70_000, 10), (70_000, 16)]
    {
        for (offset, digits) in [(-1, 0), (0, 3), (1, 11_000)] {
            let task = task(typed(&format!("-(2^{bits} + {offset} + 0/7)")), digits, base);
            let scaled =
                ((BigInt::from(1) << bits) + offset) * BigInt::from(base).pow(digits as u32);
            let truth = format!("-{}", text_of(&scaled, digits as usize, base));
            assert!(super::digits(&task) == truth, "{bits} {offset}");
            assert!(run(&task, &tiny(scratch.path()), &Arc::default()).unwrap() == truth);
        }
    }
}

#[test]
fn digits_at_a_position_are_those_of_the_expansion() {
    for text in ["-exp(pi*sqrt(1630))", "1/7", "2^200 + 1/8", "sqrt(2)^2 / 5", "euler"] {
        let (all, _) = printed(text, 3000, 10);
        for position in [1, 2, 2950] {
            let query =
                Query { formula: typed(text), base: 10, position, count: 20, method: Method::Auto };
            let task = Digit { query, shard: None, output: None, force: false, check: true };
            let found = answer(&task, &Resources::default(), &Arc::default()).unwrap();
            assert_eq!(
                found,
                all.split_once('.').unwrap().1[position as usize - 1..][..20],
                "{text}"
            );
        }
    }
}
