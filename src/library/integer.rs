//! The public disk-backed integer.

use std::cmp::Ordering;

use super::{Workspace, example};
use crate::Result;
use crate::functions::rising::Rising;
use crate::number::{Calc, Real, Saved};

/// A signed integer of any size that the scratch disk holds.
///
/// It is immutable and cheap to clone. Short ones live in RAM and long ones in the files of their
/// [`Workspace`]. Any operation may touch the disk, so each returns a [`Result`]; its result belongs
/// to the workspace of `self`. Every result is checked against its operands, and is computed again
/// if it fails. A number that has changed in memory gives an error of kind [`Check`](crate::ErrorKind::Check).
///
/// ```
/// use ludolph::{Integer, Workspace};
/// # let scratch = tempfile::tempdir().unwrap();
/// let workspace = Workspace::open(&scratch, 32 << 20)?;
/// let power = Integer::new(&workspace, 3).pow(100)?;
/// let (quotient, remainder) = power.sqrt()?.div_rem(&Integer::new(&workspace, -1000))?;
/// let mut text = Vec::new();
/// quotient.write_text(&mut text, 10)?;
/// assert_eq!(text, b"-717897987691852588770");
/// assert!(remainder.compare(&Integer::new(&workspace, 249))?.is_eq());
/// # Ok::<(), ludolph::Error>(())
/// ```
///
/// `+`, `-`, `*`, `/` and `%` take references, or a machine integer on the right. `<<` and `>>` take a
/// count of bits. `TryFrom<&Integer>` gives a machine integer back.
#[doc = example!(
    "let big = (&Integer::new(&workspace, 5) << 1000)?;",
    "let back = (&(&(&big * &big)? + 1)? >> 2000)?;",
    "assert_eq!(i64::try_from(&-&back)?, -25);",
)]
#[derive(Clone)]
pub struct Integer {
    // The value goes before the workspace that holds its file.
    pub(super) value: Real,
    pub(super) workspace: Workspace,
}

impl std::fmt::Debug for Integer {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Integer");
        fields
            .field("negative", &self.is_negative())
            .field("bits", &self.bits())
            .finish_non_exhaustive()
    }
}

impl Integer {
    /// A small integer.
    pub fn new(workspace: &Workspace, value: i128) -> Self {
        Self { value: Real::signed(value), workspace: workspace.clone() }
    }

    /// `n!`. One that the disk cannot hold is refused at once.
    #[doc = example!("assert_eq!(u64::try_from(&Integer::factorial(&workspace, 10)?)?, 3_628_800);")]
    pub fn factorial(workspace: &Workspace, n: u64) -> Result<Self> {
        let factors = Rising { first: 1, stride: 1, count: n.max(1) };
        workspace.check_room("the factorial", factors.bits() as u64)?;
        let value = workspace.operate("factorial", |calc| factors.value(calc)?.confirmed())?;
        Ok(Self { value, workspace: workspace.clone() })
    }

    pub(super) fn with(&self, value: Real) -> Self {
        Self { value, workspace: self.workspace.clone() }
    }

    pub(super) fn with_word(&self, word: i128) -> Self {
        self.with(Real::signed(word))
    }

    pub(super) fn limbs(&self) -> u64 {
        self.bits().div_ceil(64)
    }

    pub(super) fn derive(
        &self,
        name: &'static str,
        work: impl Fn(Calc, &Real) -> Result<Real> + Sync,
    ) -> Result<Self> {
        Ok(self.with(self.workspace.operate(name, |calc| work(calc, &self.value)?.confirmed())?))
    }

    fn combine(
        &self,
        other: &Self,
        name: &'static str,
        work: fn(Calc, &Real, &Real) -> Result<Real>,
    ) -> Result<Self> {
        let (a, b) = (&self.value, &other.value);
        let value = self.workspace.calculate_on(self.limbs() + other.limbs(), |calc| {
            self.workspace.announce(name, |calc| work(calc, a, b));
            calc.retried(format_args!("an operation ({name})"), || work(calc, a, b)?.confirmed())
        })?;
        Ok(self.with(value))
    }

    /// Whether it is zero.
    #[doc = example!("assert!((&Integer::new(&workspace, 12) % 4)?.is_zero());")]
    pub fn is_zero(&self) -> bool {
        self.value.is_zero()
    }

    /// The absolute value.
    #[doc = example!("assert_eq!(u32::try_from(&Integer::new(&workspace, -5).abs())?, 5);")]
    #[must_use]
    pub fn abs(&self) -> Self {
        self.with(self.value.with_sign(false))
    }

    /// Whether it is below zero.
    pub fn is_negative(&self) -> bool {
        self.value.is_negative()
    }

    /// The bits of its absolute value: 0 for zero.
    pub fn bits(&self) -> u64 {
        if self.value.is_zero() { 0 } else { self.value.bits() as u64 }
    }

    /// `-self`
    #[must_use]
    pub fn negated(&self) -> Self {
        self.with(self.value.negated())
    }

    /// `self + other`
    pub fn add(&self, other: &Self) -> Result<Self> {
        self.combine(other, "sum", |calc, a, b| calc.add(a, b))
    }

    /// `self - other`
    pub fn sub(&self, other: &Self) -> Result<Self> {
        self.combine(other, "sum", |calc, a, b| calc.sub(a, b))
    }

    /// `self * other`
    pub fn mul(&self, other: &Self) -> Result<Self> {
        self.combine(other, "product", |calc, a, b| calc.mul(a, b))
    }

    /// `self * self`, in two thirds of the time of another product.
    pub fn square(&self) -> Result<Self> {
        self.mul(self)
    }

    /// `self` to a power; zero to the power zero is 1. A result that the disk cannot hold is
    /// refused at once.
    pub fn pow(&self, exponent: u64) -> Result<Self> {
        self.workspace
            .check_room("the power", self.bits().saturating_sub(1).saturating_mul(exponent))?;
        self.derive("power", |calc, value| calc.pow(value, exponent))
    }

    /// Orders two integers, reading only as far down as they agree.
    pub fn compare(&self, other: &Self) -> Result<Ordering> {
        self.workspace.calculate(|calc| calc.compare(&self.value, &other.value))
    }
}
