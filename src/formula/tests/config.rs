//! Each form of a y-cruncher formula file means what its typed twin means.

use super::*;

/// Each form, and the same in the typed language.
pub const FORMS: &[(&str, &str)] = &[
    ("{Divide:[{Integer:-9223372036854775808}3]}", "-2^63/3"),
    ("{LinearCombination : [[2 {Pi : {}}][-3 {E : {Power : -1}}]]}", "2*pi - 3/e"),
    ("{Multiply : [2 {GoldenRatio : {}} {Square : {Zeta3 : {}}}]}", "2*phi*zeta3^2"),
    ("{Shift : [{Reciprocal : {Catalan : {}}} -70]}", "2^-70/catalan"),
    ("{Power : [{Lemniscate : {Algorithm : \"gauss\"}} -3]}", "lemniscate^-3"),
    ("{Power : {Base : {Log2 : {}} Exponent : {EulerGamma : {Log2 : 1}} Pi : 1}}", "log2^euler"),
    ("{Multiply : [{Sqrt : 2} {Invsqrt : 3} {InvNthRoot : [7 5]}]}", "sqrt(2/3) / root(5, 7)"),
    ("{Divide : [{AGM : 3} {AGM : [2 5]}]}", "agm(1, 3) / agm(2, 5)"),
    ("{Exp : {x : {Log : {Pi : {Algorithm : \"ramanujan\"}}} Log2 : 1}}", "pi"),
    ("{Log-AGM : {Argument : 11}}", "log11"),
    ("{ArcCoth : {x : -7 Coefficient : 6}}", "3*log(3/4)"),
    ("{Gamma : {Numerator : 1 Denominator : 4 Algorithm : \"lower-gamma-primary\"}}", "gamma(1/4)"),
    ("{Multiply : [{Sinh : 1} {Cosh : 2} {Tanh : 3}]}", "sinh(1)*cosh(2)*tanh(3)"),
    ("{Multiply : [{Csch : 1} {Sech : 2} {Coth : {x : 3}}]}", "1/(sinh(1)*cosh(2)*tanh(3))"),
    (
        "{Multiply : [{ArcSinh : 1} {ArcCosh : 2} {ArcTanh : {E : {Power : -1}}}]}",
        "asinh(1)*acosh(2)*atanh(1/e)",
    ),
    (
        "{Multiply : [{ArcCsch : 2} {ArcSech : {Divide : [1 3]}} {ArcCoth : {E : {}}}]}",
        "asinh(1/2)*acosh(3)*atanh(1/e)",
    ),
    (
        "{LinearCombination : [[8 {ArcSinlemn : {x : 1 y : 2}}] [1 {ArcSinlemn : {x : 7 y : 23 Coefficient : 4}}]]}",
        "lemniscate",
    ),
    (
        "{Scope : {Locals : [{u : 2} {v : {Sqrt : \"u\"}}] Formula : {Multiply : [\
         {Scope : {Locals : {u : 5} Formula : \"u\"}} \"u\" \"v\"]}}}",
        "10*sqrt2",
    ),
    (
        "{SeriesHypergeometric : {CoefficientP : 2 CoefficientQ : 3 CoefficientD : 5 Power : -1 \
         PolynomialP : [1 2] PolynomialQ : [7 0 9] PolynomialR : [1 -1 4]}}",
        "5 / (3 + 2*series(2*k + 1, 9*k^2 + 7, 4*k^2 - k + 1))",
    ),
    (
        "{SeriesHyperdescent : {CoefficientP : 1 CoefficientQ : 1 CoefficientD : 1 PolynomialP : [1] PolynomialQ : [0 -2]}}",
        "exp(-1/2)",
    ),
    (
        "{SeriesBinaryBBP : {CoefficientP : 1 CoefficientQ : 0 CoefficientD : 1 Alternating : \"true\" \
         PowerCoef : -2 PowerShift : 3 PolynomialP : [1] PolynomialQ : [0 1]}}",
        "-8*log(5/4)",
    ),
    (
        "{SeriesBinaryBBP : {CoefficientP : 1 CoefficientQ : 0 CoefficientD : 1 Alternating : false \
         PowerCoef : -1 PowerShift : -1 PolynomialP : [1] PolynomialQ : [0 1]}}",
        "log2/2",
    ),
];

pub fn whole_file(form: &str) -> String {
    format!(
        "// Ünïcode\r\n{{NameShort : \"a \\\"b\\\" // \\\\\"\r\n\tFormula : {form} // c\r\n}} ignored"
    )
}

#[test]
fn every_form_has_its_meaning() {
    let rig = Rig::in_memory();
    for (form, twin) in FORMS {
        assert_same(&rig, &file(&whole_file(form)), &formula(twin), 20);
    }
}

#[test]
fn each_fault_has_its_line_and_its_cause() {
    let cases = [
        ("{Multiply : [1, 2]}", 26, "no commas"),
        ("9223372036854775808", 12, "64-bit"),
        ("1.5", 12, "64-bit"),
        ("Pi", 12, "needs quotes"),
        ("{Sqtr : 2}", 13, "did you mean \"Sqrt\""),
        ("{Pi : {power : -1}}", 19, "did you mean \"Power\""),
        ("{Pi : {Power : 1 Power : 2}}", 29, "twice"),
        ("{Scope : {Locals : {u : 1} Formula : \"v\"}}", 49, "unknown variable"),
        ("{Divide : [1]}", 22, "two values"),
        ("{Divide : [1 0]}", 13, "division by zero"),
        ("{Square : {Log : -1}}", 23, "must be positive"),
        ("{ArcSinlemn : {x : 3 y : 2}}", 13, "keep x/y within"),
        ("{Sqrt : 2 Log : 3}", 12, "one call"),
        ("{SeriesHyperdescent : {PolynomialP : [1]}}", 34, "PolynomialQ is missing"),
    ];
    for (form, column, cause) in cases {
        let message = refusal(&file(&whole_file(form)));
        let place = format!("\"f.cfg\", line 3, column {column}: ");
        assert!(message.starts_with(&place) && message.contains(cause), "{form}: {message}");
    }
    assert!(
        refusal(&file("")).contains("ends here")
            && refusal(&file("{a : \"")).contains("never ends")
    );
}

#[test]
fn a_key_may_have_any_mark_that_y_cruncher_allows() {
    let rig = Rig::in_memory();
    for mark in "!#$%&'()*+/=?@^|~".chars() {
        for key in [format!("{mark}"), format!("a{mark}{mark}b")] {
            let form = format!("{{Scope : {{Locals : {{{key} : 3}} Formula : \"{key}\"}}}}");
            assert_same(&rig, &file(&whole_file(&form)), &formula("3"), 1);
        }
    }
    assert_same(&rig, &file("{Formula// a comment\n: 3// another\n}"), &formula("3"), 1);
}

#[test]
fn a_lone_carriage_return_ends_a_line_only_where_there_is_no_line_feed() {
    let rig = Rig::in_memory();
    assert_same(&rig, &file("// a\r{Formula : 3}\r\n"), &formula("3"), 1);
    assert_same(&rig, &file("// a\r{Formula : 3}\n{Formula : 4}"), &formula("4"), 1);
    assert!(refusal(&file("{\r\rFormula : x\r}")).contains("line 3, column 11"));
}
