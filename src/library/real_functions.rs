//! The functions of the formula language, as methods of a real.

use super::{Real, example};
use crate::Result;
use crate::formula::Step;

/// An example in which `$call`, on `x` of a formula, has these first digits.
macro_rules! gives {
    ($formula:literal, $call:expr, $digits:literal) => {
        example!(
            concat!("let x = Real::from_formula(&workspace, \"", $formula, "\", 50)?;"),
            "let mut text = Vec::new();",
            concat!("x.", $call, "?.write_text(&mut text, 8, 10)?;"),
            concat!("assert_eq!(text, b\"", $digits, "\");"),
        )
    };
}

/// Each has its name in the language, a description, and an example's argument and result.
macro_rules! functions {
    ($($name:ident, $description:literal, $formula:literal, $digits:literal;)+) => {
        impl Real {$(
            #[doc = $description]
            #[doc = gives!($formula, concat!(stringify!($name), "()"), $digits)]
            pub fn $name(&self) -> Result<Self> {
                self.apply(Step::Function(stringify!($name)), None)
            }
        )+}
    };
}

functions! {
    sqrt, "The square root.", "pi/4", "0.88622692";
    cbrt, "The cube root.", "pi/4", "0.92263507";
    exp, "`e^self`", "pi/4", "2.19328005";
    ln, "The natural logarithm.", "pi/4", "-0.24156447";
    log2, "The logarithm to base 2.", "pi/4", "-0.34850387";
    log10, "The logarithm to base 10.", "pi/4", "-0.10491011";
    sin, "The sine of so many radians.", "pi/4", "0.70710678";
    cos, "The cosine.", "pi/4", "0.70710678";
    tan, "The tangent.", "pi/3", "1.73205080";
    asin, "The arcsine.", "pi/4", "0.90333911";
    acos, "The arccosine.", "pi/4", "0.66745721";
    atan, "The arctangent.", "pi/4", "0.66577375";
    sinh, "The hyperbolic sine.", "pi/4", "0.86867096";
    cosh, "The hyperbolic cosine.", "pi/4", "1.32460908";
    tanh, "The hyperbolic tangent.", "pi/4", "0.65579420";
    asinh, "The inverse hyperbolic sine.", "pi/4", "0.72122548";
    acosh, "The inverse hyperbolic cosine.", "pi", "1.81152627";
    atanh, "The inverse hyperbolic tangent.", "pi/4", "1.05930617";
    gamma, "The gamma function, of a short rational only.", "3/4", "1.22541670";
}

impl Real {
    /// `self` to a power. A negative number has only the powers whose exponent is a short rational
    /// with an odd denominator.
    #[doc = gives!("pi", "pow(&x)", "36.46215960")]
    pub fn pow(&self, exponent: &Self) -> Result<Self> {
        self.apply(Step::Operator(b'^'), Some(exponent))
    }

    /// `self` to a whole power.
    #[doc = gives!("-pi", "powi(-3)", "-0.03225153")]
    pub fn powi(&self, exponent: i64) -> Result<Self> {
        self.pow(&self.with_word(exponent.into()))
    }

    /// The root of this index.
    #[doc = gives!("-pi", "root(5)", "-1.25727411")]
    pub fn root(&self, index: u64) -> Result<Self> {
        self.apply(Step::Function("root"), Some(&self.with_word(index.into())))
    }

    /// The arithmetic-geometric mean.
    #[doc = gives!("pi", "agm(&x.sqrt()?)", "2.40813119")]
    pub fn agm(&self, other: &Self) -> Result<Self> {
        self.apply(Step::Function("agm"), Some(other))
    }
}
