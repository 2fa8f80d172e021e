//! Every value lies within its error bound, and the bound is as tight as was asked.

use proptest::prelude::*;

use super::*;
use crate::multiply::Strategy;
use crate::testing::expressions::{Tree, trees};
use crate::testing::fixed::Fixed;
use crate::testing::seeded;

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn random_expressions_match_the_oracle(tree in trees(), limbs in 1..30u64) {
        let (rig, formula) = (Rig::in_memory(), formula(&tree.text()));
        match tree.sure_value(64 * (limbs + 16)) {
            Some(truth) => assert_holds(&rig, &value(&rig, &formula, limbs), (&truth, limbs + 16), &tree.text()),
            None => prop_assert!(formula.estimate().err().is_none_or(|error| error.kind() == crate::ErrorKind::Invalid)),
        }
    }
}

/// The lengths pass those at which a burst, a leaf's table or a Newton step is added.
#[test]
fn each_function_at_many_lengths_in_memory_and_through_files() {
    let argument = Tree::Pair('/', Tree::Number(-7, 0).into(), Tree::Pi.into());
    let rigs = [Rig::in_memory(), Rig::chunked(Some(512), Strategy::Auto)];
    for name in ["exp", "sin", "cos", "atan", "asinh"] {
        let tree = Tree::Call(name, argument.clone().into());
        let truth = tree.value(Fixed(64 * 712)).unwrap() >> 128;
        for limbs in (1..40).chain([63, 64, 65, 80, 81, 128, 243, 256, 511, 700]) {
            for rig in &rigs[..if limbs > 200 { 2 } else { 1 }] {
                assert_holds(rig, &value(rig, &formula(&tree.text()), limbs), (&truth, 710), name);
            }
        }
    }
}

#[test]
fn every_algorithm_of_a_constant_gives_the_same_value() {
    let rig = Rig::in_memory();
    let others =
        ["sqrt7", "sqrt18446744073709551615", "log10", "log97", "gamma(1/3)", "gamma(1/4)"];
    for name in
        Constant::named().map(|constant| constant.to_string()).chain(others.map(String::from))
    {
        let by = |(algorithm, _)| Formula::new(Source::typed(&name), algorithm);
        let offered: Vec<_> =
            Algorithm::ALL.into_iter().map(by).filter(|x| x.estimate().is_ok()).collect();
        // The first, `second`, and the names of both.
        assert!(offered.len() >= 4 && offered[1].algorithm == Algorithm::Second, "{name}");
        let names = |formula: &Formula| -> Vec<_> {
            formula.trial().unwrap().expression.needed().map(|node| node.operation.key()).collect()
        };
        assert_ne!(names(&offered[0]), names(&offered[1]));
        for (other, limbs) in
            offered.iter().flat_map(|other| [1, 9, 170].map(|limbs| (other, limbs)))
        {
            assert_same(&rig, &offered[0], other, limbs);
        }
    }
}

fn second(text: &str) -> Formula {
    Formula::new(Source::typed(text), Algorithm::Second)
}

fn series_keys(formula: &Formula) -> Vec<String> {
    let recipe = formula.recipe(50, false).unwrap();
    let keys = recipe.expression.needed().map(|node| node.operation.key());
    keys.filter(|key| key.starts_with("series")).collect()
}

#[test]
fn the_second_formula_for_gamma_shares_no_series_with_the_first() {
    let rig = Rig::in_memory();
    let arguments = ["1/5", "6/7", "-22/9", "1000.2", "1/100003", "2 + 1e-279", "1 - 1e-279"];
    for text in arguments.map(|x| format!("gamma({x})")) {
        let (first, second) = (formula(&text), second(&text));
        [1, 9, 170].into_iter().for_each(|limbs| assert_same(&rig, &first, &second, limbs));
        let (ours, theirs) = (series_keys(&first), series_keys(&second));
        assert!(theirs.len() >= 2 && !theirs.iter().any(|key| ours.contains(key)), "{text}");
        assert_eq!(second.warning().unwrap(), None);
        // The stated limit holds at 2e12 digits, near the most that the first series reaches.
        assert!(
            [first, second].iter().all(|formula| formula.recipe(100_000_000_000, false).is_ok())
        );
    }
}

#[test]
fn a_stored_job_keeps_the_formula_for_gamma_that_it_began_with() {
    let load = |text: &str| serde_json::from_str::<Formula>(text).unwrap();
    let released = load(r#"{"constant": "gamma(1/5)", "algorithm": "second"}"#);
    assert_eq!(series_keys(&released)[0], series_keys(&formula("gamma(1/5)"))[0]);
    let new = second("gamma(1/5)");
    assert_eq!(series_keys(&load(&serde_json::to_string(&new).unwrap())), series_keys(&new));
}

#[test]
fn the_parts_without_a_second_formula_are_named() {
    let cases = [
        ("exp(pi) + sin(1)", Some("exp or for sin")),
        ("log(pi) + log(3)", Some("log")),
        ("sqrt(pi) + sqrt(2)", Some("sqrt")),
        ("e^pi", Some("powers")),
        ("e + series(1, -k, 1)", Some("series")),
        ("(pi^-3 + log(5/3) * sqrt(7) - exp(1)) / gamma(1/6) + gamma(100) * euler", None),
    ];
    for (text, parts) in cases {
        let warning = second(text).warning().unwrap();
        let named = warning.as_deref().map(|text| text.split_once("formula for ").unwrap().1);
        assert_eq!(named, parts, "{text}");
        assert_eq!(formula(text).warning().unwrap(), None);
    }
    assert!(Constant::named().all(|name| second(&name.to_string()).warning().unwrap().is_none()));
    assert!(refusal(&second("cos(1)")).contains("there is none for cos"));
}

#[test]
fn identities_hold() {
    let rig = Rig::in_memory();
    let identities = [
        ("-2^2", "0 - 4"),
        ("2^-3^2", "1/512"),
        (" 2 ** 3 * TAU / Pi", "16"),
        ("1 - 2 - 3 + 8/4/2", "-3"),
        ("ln(E) + ln2 - LOG(2) + log2(8) + log10(.001)", "1"),
        ("gamma - euler + 1.5E+1", "15"),
        ("(-8)^(2/3) + root(-32, 5) + 0^0 + 0^pi", "3"),
        ("(-1)^(10^30 + 1) + 1^1e500", "0"),
        ("(-8)^(1/65537)", "-8^(1/65537)"),
        ("(-8)^(2/65537) + root(-pi, 65537)", "8^(2/65537) - root(pi, 65537)"),
        ("(-pi)^(-2/65537)", "pi^(-2/65537)"),
        ("(-e)^(1/(10^5000 + 1))", "-1"),
        ("(-1)^(10^5000) + 2*(-1)^(10^5000 - 1) + 4*(-1)^gamma(1000)", "3"),
        ("(-1)^((3^5000 - 1)/2) + 2*(-1)^((3^5001 - 1)/2)", "-1"),
        ("(-1 - 1e-2000)^(10^2000 + 1)", "-e"),
        ("1 + 1e-99999999999999999999 + pi^-1e30 + (-2)^-1e17 + 2^(-1e30/7)", "1"),
        ("root(pi, 65536)^65536", "pi"),
        ("root(pi, 65537)^65537", "pi"),
        ("(1 + 1e-30)^1e30", "exp(1e30 * log(1 + 1e-30))"),
        ("sin(1e3000)^2 + cos(1e3000)^2", "1"),
        ("sin(pi * 1e400 + 1)", "sin(1)"),
        ("sin(pi * 1e-700) * 1e700", "pi - pi^3/6 * 1e-1400"),
        ("atan(pi * 1e-3000) * 1e3000", "pi"),
        ("atan(e * 1e100000)", "pi/2"),
        ("log(exp(1e15))", "1e15"),
        ("tanh(-1e30) + exp(-1e30)", "-1"),
        ("asinh(-1e100000)", "-log(2) - 100000*log(10)"),
        ("1 / (exp(1e-500) - 1) - 1e500", "-1/2 + 1e-500/12"),
        ("asin(1) + acos(-1) + acos(1) + acosh(1) + agm(0, 3)", "3*pi/2"),
        ("agm(1, 1e-5000)", "pi / (2*log(4e5000))"),
        ("gamma(1/7) * gamma(6/7)", "pi / sin(pi/7)"),
        ("gamma(-7/2)", "16*sqrt(pi)/105"),
        ("gamma(1/6) * gamma(2/3)", "2^(2/3) * sqrt(pi) * gamma(1/3)"),
        ("gamma(5/6) * gamma(3/4) / gamma(1/2)", "2*pi / gamma(1/6) * sqrt(2*pi) / gamma(1/4)"),
        ("gamma(1000.2) * gamma(-999.2)", "pi / sin(1000.2*pi)"),
        ("gamma(5001) / gamma(4999)", "5000 * 4999"),
        ("log(18446744073709551557/7)", "log(18446744073709551557*pi) - log(7*pi)"),
        ("series(1, 2, 1) + series(0, k, 1) + series(3, 2, 0)", "5/2"),
        ("series(k*(k + 1)/2, k/3, 1/2)", "21/4 * exp(3/2)"),
        ("1 + series(-300, k, -300)", "exp(-300)"),
        ("1 + series(3*(21 - k), k, 3*(21 - k))", "4^20"),
        ("series(1, 1000, 999)", "1"),
    ];
    for (left, right) in identities {
        assert_same(&rig, &formula(left), &formula(right), 40);
    }
}

#[test]
fn equal_parts_are_one_node() {
    let nodes = |text: &str| formula(text).trial().unwrap().expression.needed().count();
    assert_eq!(nodes("exp(pi*sqrt(163)) + EXP( pi * sqrt163 )"), nodes("exp(pi*sqrt(163))") + 1);
}

#[test]
fn a_rational_formula_knows_its_denominator() {
    let bits = |text: &str| formula(text).denominator().unwrap().map(|own| own.bits);
    assert_eq!(
        [bits("2^100000 - 1"), bits("gamma(1000)"), bits("pi - pi")],
        [Some(0.0), Some(0.0), None]
    );
    let fractions = [
        ("1 - 3^-10000", 10_000.0 * 3f64.log2()),
        ("1 - 11^-10000", 10_000.0 * 11f64.log2()),
        ("1e-9000 + 1e-9001", 9001.0 * 10f64.log2()),
        ("6^5000 / 4^5000", 5000.0),
    ];
    for (text, true_bits) in fractions {
        assert!((bits(text).unwrap() - true_bits).abs() < 0.01, "{text}");
    }
    // Names of checkpoint steps depend on the rough bound, which counts 2 bits for a factor of 3.
    assert_eq!(formula("1 - 3^-10000").denominator().unwrap().unwrap().rough_bits, 20_000.0);
}
