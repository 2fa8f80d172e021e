//! The public disk-backed real number.

use std::cmp::Ordering;
use std::io::Write;

use super::workspace::unwritten;
use super::{Integer, Workspace, example};
use crate::digits::{Numeral, Radix, check_base};
use crate::formula::{Algorithm, Application, Formula, Given, Source, Step};
use crate::job::check_digits;
use crate::number;
use crate::{Error, Result};

/// About 100 digits, so that a short calculation leaves all those that were asked for.
const GUARD_LIMBS: u64 = 5;
/// The bits by which the error must lie below a digit for that digit to count as certain.
const CLEAR_BITS: f64 = 64.0;

/// A real number of any precision that the scratch disk holds, with a proven bound on its error.
///
/// Like an [`Integer`], it is immutable, cheap to clone, and lives in a [`Workspace`]. Its precision
/// is a count of significant decimal digits, and about 100 more are carried. A result has the larger
/// precision of its operands. Short rationals, such as 0.1, stay exact.
///
/// `+`, `-`, `*` and `/` take references, or a machine integer on the right, and return a [`Result`].
/// A value outside a function's domain, or too near its edge to tell, is an error.
#[doc = example!(
    "let pi = Real::from_formula(&workspace, \"pi\", 1000)?;",
    "let near = (&pi.exp()? - &pi)?;",
    "let mut text = Vec::new();",
    "(&near / -20)?.write_text(&mut text, 12, 10)?;",
    "assert_eq!(text, b\"-0.999954998959\");",
)]
#[derive(Clone)]
pub struct Real {
    // The value goes before the workspace that holds its file.
    given: Given,
    /// The precision.
    limbs: u64,
    workspace: Workspace,
}

impl std::fmt::Debug for Real {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Real");
        fields
            .field("negative", &self.given.value.is_negative())
            .field("size_log2", &self.given.value.log2())
            .field("error_log2", &self.error_log2())
            .finish_non_exhaustive()
    }
}

fn precision(workspace: &Workspace, digits: u64) -> Result<u64> {
    check_digits(digits)?;
    let limbs = Radix::new(10, 1).limbs(digits) + GUARD_LIMBS;
    workspace.check_room("a number of that precision", 64 * limbs).map(|()| limbs)
}

impl Real {
    /// A formula in the language of the command line, to `digits` significant decimal digits.
    #[doc = example!(
        "let x = Real::from_formula(&workspace, \"gamma(1/4) - euler\", 500)?;",
        "assert!(x.certain_digits(10)? >= 500);",
    )]
    pub fn from_formula(workspace: &Workspace, formula: &str, digits: u64) -> Result<Self> {
        let (limbs, formula) = (
            precision(workspace, digits)?,
            Formula::new(Source::typed(formula), Algorithm::default()),
        );
        let recipe = formula.relative_recipe(limbs)?;
        workspace.check_room("this formula's cancellation", recipe.limbs.saturating_mul(64))?;
        let given = workspace.operate("formula", |calc| recipe.given(calc))?;
        Ok(Self { given, limbs, workspace: workspace.clone() })
    }

    /// Exactly an integer, for results of `digits` significant decimal digits.
    #[doc = example!(
        "let two = Real::from_integer(&Integer::new(&workspace, 2), 500)?;",
        "assert!(two.sqrt()?.certain_digits(10)? >= 500);",
    )]
    pub fn from_integer(integer: &Integer, digits: u64) -> Result<Self> {
        let (given, workspace) = (integer.value.clone().into(), integer.workspace.clone());
        Ok(Self { given, limbs: precision(&workspace, digits)?, workspace })
    }

    pub(super) fn with_word(&self, word: i128) -> Self {
        Self { given: number::Real::signed(word).into(), ..self.clone() }
    }

    /// A step of the formula language, on `self` and any second operand.
    pub(super) fn apply(&self, step: Step, other: Option<&Self>) -> Result<Self> {
        let limbs = other.map_or(self.limbs, |other| self.limbs.max(other.limbs));
        let operands: Vec<&Given> = [self].into_iter().chain(other).map(|x| &x.given).collect();
        let application = Application::new(step, &operands, limbs)?;
        let given = self.workspace.operate("arithmetic", |calc| application.evaluate(calc))?;
        Ok(Self { given, limbs, workspace: self.workspace.clone() })
    }

    /// `-self`
    #[doc = example!("let e = Real::from_formula(&workspace, \"e\", 20)?;", "assert!(e.negated().compare(&e)?.is_some_and(|order| order.is_lt()));")]
    #[must_use]
    pub fn negated(&self) -> Self {
        let Given { value, exact } = &self.given;
        Self {
            given: Given { value: value.negated(), exact: exact.as_ref().map(|x| -x) },
            ..self.clone()
        }
    }

    /// The absolute value.
    #[doc = example!("assert!(Real::from_formula(&workspace, \"1 - pi\", 20)?.abs().sqrt().is_ok());")]
    #[must_use]
    pub fn abs(&self) -> Self {
        if self.given.value.is_negative() { self.negated() } else { self.clone() }
    }

    /// Orders two reals, unless their errors leave that open.
    #[doc = example!(
        "let [pi, e] = [\"pi\", \"e\"].map(|name| Real::from_formula(&workspace, name, 50).unwrap());",
        "assert_eq!(pi.compare(&e)?, Some(std::cmp::Ordering::Greater));",
        "assert_eq!(pi.ln()?.exp()?.compare(&pi)?, None);",
    )]
    pub fn compare(&self, other: &Self) -> Result<Option<Ordering>> {
        let (a, b) = (&self.given.value, &other.given.value);
        if a.radius.is_zero() && b.radius.is_zero() {
            return self.workspace.calculate(|calc| calc.compare(a, b).map(Some));
        }
        let difference = (self - other)?.given.value;
        Ok(match difference.is_known_to(1) {
            true if difference.is_negative() => Some(Ordering::Less),
            true => Some(Ordering::Greater),
            false => difference.radius.is_zero().then_some(Ordering::Equal),
        })
    }

    /// The error is at most 2 to this power. That is minus infinity for an exact value.
    #[doc = example!("assert!(Real::from_formula(&workspace, \"pi\", 100)?.error_log2() < -333.0);")]
    pub fn error_log2(&self) -> f64 {
        if self.given.exact.is_some() { f64::NEG_INFINITY } else { self.given.value.radius.log2() }
    }

    /// How many digits after the point, in `base`, lie well above the error. An exact value has
    /// `u64::MAX`. [`Self::from_formula`] has an example.
    pub fn certain_digits(&self, base: u32) -> Result<u64> {
        check_base(base)?;
        Ok(((-self.error_log2() - CLEAR_BITS) / f64::from(base).log2()) as u64)
    }

    /// Writes any minus sign, the integer part, a point, and exactly `digits` truncated digits in
    /// `base`, from 2 to 36. [`Real`] has an example.
    ///
    /// If the error could change a digit, that is an error and nothing is written. It can, when there are
    /// more than the [certain digits](Self::certain_digits), or when a value that is not known exactly lies on a
    /// digit boundary, as the square of the square root of 2 does.
    pub fn write_text(&self, mut output: impl Write, digits: u64, base: u32) -> Result<()> {
        let certain = self.certain_digits(base)?;
        let in_doubt = || {
            Error::invalid(match digits > certain || self.error_log2() > -CLEAR_BITS {
                true => format!("the error leaves {certain} certain digits after the point; ask for fewer, or raise the precision"),
                false => "the value cannot be told from a digit boundary; raise the precision, or to round \
                          it, add half a unit of the last digit"
                    .into(),
            })
        };
        if self.error_log2() > -(digits as f64) * f64::from(base).log2() {
            return Err(in_doubt());
        }
        check_digits(digits)?;
        let denominator_bits = self.given.exact.as_ref().map(|exact| exact.denominator.bits());
        let numeral = Numeral::new(&self.given.value, base, digits, denominator_bits);
        self.workspace.check_room("the text", numeral.all_digits().saturating_mul(8))?;
        let converted = self.workspace.operate("conversion", |calc| {
            numeral.spell(calc, &self.given.refined(calc.at(numeral.limbs()))?)
        })?;
        converted
            .ok_or_else(in_doubt)?
            .deliver(self.workspace.store(), |text| output.write_all(text).map_err(unwritten))?;
        output.flush().map_err(unwritten)
    }
}
