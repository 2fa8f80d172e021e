//! A formula that has no value is refused with the place and the cause.

use super::*;

#[test]
fn each_fault_has_its_column_and_its_cause() {
    let cases = [
        ("", 1, "ends here"),
        ("1 +", 4, "ends here"),
        ("(1 + 2", 7, "closing bracket"),
        ("1 + 2)", 6, "closes nothing"),
        ("2pi", 2, "write 2*pi"),
        ("2e", 2, "write 2*e"),
        ("pi(2)", 1, "pi*("),
        ("1,000", 2, "cannot stand here"),
        ("1 + * 2", 5, "cannot stand here"),
        ("2*π", 3, "write pi"),
        ("exp(ip)", 5, "did you mean \"pi\""),
        ("1 + sqt(2)", 5, "did you mean \"sqrt\""),
        ("catlan", 1, "did you mean \"catalan\""),
        ("log0", 1, "from 1"),
        ("sin", 1, "in brackets"),
        ("agm(1)", 1, "takes 2 arguments, not 1"),
        ("k + 1", 1, "within series"),
        ("1 / (2 - 2)", 3, "division by zero"),
        ("0^-1", 2, "division by zero"),
        ("1 / (0*pi)", 3, "division by zero"),
        ("e / sin(pi)", 3, "cannot be told from zero"),
        ("1 + sqrt(3 - pi)", 5, "argument of sqrt must be zero or positive"),
        ("0 * log(-1)", 5, "argument of log must be positive"),
        ("log(sqrt(2)^2 - 2)", 1, "cannot be told"),
        ("asin(pi/3)", 1, "from -1 to 1"),
        ("acos(-1.5)", 1, "from -1 to 1"),
        ("acosh(-2)", 1, "at least 1"),
        ("atanh(1)", 1, "between -1 and 1"),
        ("tan(pi/2)", 1, "odd multiple"),
        ("agm(1, -e)", 1, "zero or positive"),
        ("(-2)^pi", 5, "base of this power"),
        ("(-2)^0.5", 5, "base of this power"),
        ("(-2)^(1/65538)", 5, "base of this power"),
        ("(-1)^(3^5000/2)", 5, "base of this power"),
        ("(-1)^(10^10^17)", 9, "too large"),
        ("0.9^-1.49e271", 4, "too large"),
        ("(pi/4)^-1e30", 7, "too large"),
        ("(-2)^1e1300", 5, "too large"),
        ("sinh(-1e30)", 1, "too small"),
        ("log(1e-99999999999999999999)", 1, "too small"),
        ("root(2, 0)", 1, "index 0"),
        ("gamma(-3)", 1, "other than 0"),
        ("gamma(pi)", 1, "rational"),
        ("gamma(1e9)", 1, "within 3e7"),
        ("gamma(2 + 1e-1000)", 1, "denominator of at most 280 digits"),
        ("gamma(2 + 1e-2000)", 1, "denominator of at most 280 digits"),
        ("9^9^9^9", 2, "too large"),
        ("exp(exp(exp(10)))", 1, "too large"),
        ("1e99999999999999999999", 1, "too large"),
        ("sin(1e999999)", 1, "too large"),
        ("2 * series(1, 1, 2)", 5, "diverges"),
        ("series(1, k, k^2)", 1, "diverges"),
        ("series(1, k^2, k^2)", 1, "too slowly"),
        ("series(1, 2*k - 10, 1)", 1, "zero at k = 5"),
        ("series(1, k - 3000000000, 1)", 1, "zero at k = 3000000000"),
        ("series(1, k, 1e12)", 1, "too many terms"),
        ("series(1, 2*k^2 + 17*k + 36, k^2 - 2^63*k + 20)", 1, "too many terms"),
        ("series(1, k, 2^49)", 1, "before they begin to fall"),
        ("series(1, pi*k, 1)", 13, "polynomials in k"),
        ("series(1, 2^k, 1)", 12, "polynomials in k"),
        ("series(1, 1/k, 1)", 12, "polynomials in k"),
        ("series(1, sqrt(k), 1)", 16, "polynomials in k"),
        ("series(1, k^65, 1)", 12, "degree 64"),
    ];
    for (text, column, cause) in cases {
        let message = refusal(&formula(text));
        let place = format!("line 1, column {column}: ");
        assert!(message.starts_with(&place) && message.contains(cause), "{text}: {message}");
    }
}

#[test]
fn a_hint_has_the_meaning_of_what_was_typed() {
    let hints = [
        ("ln1.5", "write ln(1.5)"),
        ("ln0.5", "write ln(0.5)"),
        ("sqrt2e-3", "write sqrt(2e-3)"),
        ("sin1", "write sin(1)"),
        ("log3(9)", "write log(9)/log(3)"),
        ("1/log3(9)", "write (log(9)/log(3))"),
        ("log3(9)^2", "write (log(9)/log(3))"),
        ("arctan(1)", "write atan"),
        ("EulerGamma", "write euler"),
        ("sqr(2)", "or x^2 for a square"),
        ("100!", "write gamma(n + 1) for a factorial"),
        ("1/2*3 sqrt(2)", "write 3*sqrt"),
        ("(1/2)pi", "write )*pi"),
        ("series(1, 2k, 1)", "write 2*k"),
        ("series(1, k(k + 1), 1)", "write k*(...)"),
        ("lemnsicate", "did you mean \"lemniscate\"?"),
    ];
    for (text, hint) in hints {
        let message = refusal(&formula(text));
        assert!(message.lines().next().unwrap().ends_with(hint), "{text}: {message}");
    }
}

#[test]
fn nothing_is_proposed_that_may_have_another_meaning() {
    let numbers = ["1 000", "1.2.3", "1 1/2", "1,5", "1 e-5", "1 e5", "0x1F", "5k", "0.(3)"];
    let products = ["1/2pi", "2^3pi", "1/2(3)", "log2 8", "log3 pi", "gamma 5", "sqrt1 000"];
    let calls = ["phi(10)", "catalan(5)", "sqrt3(8)", "cot(1)", "acoth(2)", "atan2(1, 2)"];
    let others =
        ["lgamma(3)", "isqrt(5)", "sinc(1)", "log1p(1)", "zeta7", "psi", "pie", "5!!", "!5"];
    let long = format!("{}pi", "1".repeat(40));
    for text in [&numbers[..], &products, &calls, &others, &[&long]].concat() {
        let message = refusal(&formula(text));
        let proposals =
            ["did you mean", "for a product", "product is meant", "write an operator", "gamma(n"];
        assert!(!proposals.iter().any(|words| message.contains(words)), "{text}: {message}");
    }
    for form in
        ["{Sin : 1}", "{ArcTan : 1}", "{Zeta5 : {}}", "{SeriesHyperdescent : {PolynomialR : [1]}}"]
    {
        let message = refusal(&file(&format!("{{Formula : {form}}}")));
        assert!(message.contains("the known ones are"), "{form}: {message}");
    }
}

#[test]
fn the_mark_stands_under_the_place_and_no_control_character_is_shown() {
    let message = refusal(&formula("1 +\n\té \u{1b}[31m"));
    assert!(
        message.starts_with("line 2, column 2: ") && message.ends_with("\n   é ?[31m\n   ^"),
        "{message}"
    );
}

/// A library's caller may have a small stack.
#[test]
fn depth_and_length_are_limited_without_overflowing_the_stack() {
    let nested =
        |depth: usize, [open, close]: [&str; 2]| open.repeat(depth) + "1" + &close.repeat(depth);
    let test = move || {
        for marks in [["(", ")"], ["-", ""], ["1^", ""], ["atan(", ")"]] {
            assert!(formula(&nested(199, marks)).estimate().is_ok());
            assert!(
                refusal(&formula(&nested(20_000, marks))).contains("nested more than 200 deep")
            );
        }
        let config = |depth| file(&format!("{{Formula : {}}}", nested(depth, ["{Sqrt : ", "}"])));
        assert!(config(190).estimate().is_ok() && refusal(&config(20_000)).contains("nested"));
        assert!(formula(&vec!["e"; 15_000].join("+")).estimate().is_ok());
        assert!(refusal(&formula(&vec!["e"; 30_000].join("+"))).contains("operations"));
        assert!(refusal(&formula(&vec!["1"; 70_000].join("+"))).contains("128KiB"));
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(test).unwrap().join().unwrap();
}
