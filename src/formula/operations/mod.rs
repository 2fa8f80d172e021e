//! The operations that an expression is made of. Each has its domain and its code in one place.

mod arithmetic;
mod constants;
mod elementary;
mod powers;

pub use arithmetic::{Difference, Given, Integer, Product, Ratio, Sum, Widened};
pub use constants::{CheckedPi, EulerLimit, PiIteration, SeriesSum};
pub use elementary::Elementary;
pub use powers::{InverseRoot, MAX_ROOT_INDEX, Power, SquareRoot};

use super::fault::Objection;
use crate::Error;
use crate::faults::Site;
use crate::multiply::Model;
use crate::number::{Bound, Calc, Real};
use crate::series::shares::Shareable;

/// Every result lies between 2 to the minus this power and 2 to this power, or counts as zero. That
/// is over 1e16 digits, and leaves exponents room to be added.
pub const RANGE_BITS: i64 = 1 << 55;

pub enum Stop {
    Failed(Error),
    Objection(Objection),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<Objection> for Stop {
    fn from(objection: Objection) -> Self {
        Self::Objection(objection)
    }
}

pub type Attempt = Result<Real, Stop>;

pub trait Operation: Send + Sync {
    /// Says what it computes. Checkpoint steps are named by a hash of this, so it must not change.
    fn key(&self) -> String;

    /// Its result, whose error bound holds for any values within those of the operands.
    fn evaluate(&self, calc: Calc, operands: &[Real]) -> Attempt;

    /// A rough measure of its work at a low precision, in which a series counts the limbs of its Q.
    fn effort(&self, limbs: u64) -> f64 {
        limbs as f64 / 4.0
    }

    /// The series in it, which other jobs can sum for it.
    fn sums(&self, _model: &Model, _limbs: u64) -> Vec<Box<dyn Shareable + '_>> {
        Vec::new()
    }

    /// The memory that it holds beyond a few words.
    fn heap_bytes(&self) -> u64 {
        0
    }

    /// Whether it is only sums, products and quotients, for which no second formula is expected.
    fn is_arithmetic(&self) -> bool {
        false
    }

    /// Whether it compares its operand with Bellard's formula.
    fn checks_pi(&self) -> bool {
        false
    }

    /// Why it cannot reach this precision, if it cannot.
    fn excess(&self, _limbs: u64) -> Option<&'static str> {
        None
    }
}

/// Shows a finished constant to the seam for faults.
pub fn exposed_to_faults(calc: Calc, mut value: Real) -> Real {
    for site in [Site::Value, Site::Precision] {
        calc.multiplier.monitor().faults.expose(site, &mut (calc, &mut value));
    }
    value
}

/// What stands for a value that is too small to be told from zero.
fn vanishing() -> Real {
    Real::word(0).widened(Bound::power_of_two(-RANGE_BITS))
}

/// Keeps a result and its error bound within the range.
pub fn within_range(value: Real) -> Attempt {
    if value.magnitude().bits() > RANGE_BITS {
        return Err(if value.is_known_to(1) {
            Objection::TooLarge
        } else {
            Objection::Imprecise(u64::MAX / 2)
        }
        .into());
    }
    let least = vanishing().radius;
    Ok(match value.radius {
        radius if value.is_zero() && radius.is_zero() => Real::word(0),
        radius if value.is_zero() || value.bits() < -RANGE_BITS => {
            // A zero has no limbs, but its place still decides where a sum with it is cut.
            let radius = radius + least;
            Real::word(0).shifted_limbs(radius.bits() / 64).widened(radius)
        }
        radius if !radius.is_zero() && radius.bits() < -2 * RANGE_BITS => {
            value.widened(least * least)
        }
        _ => value,
    })
}

/// An operand may be divided by, or have its root or its logarithm taken, once it is known to this
/// many bits. The error of the result is then in proportion to its own.
const SURE_BITS: i64 = 64;

fn require_nonzero(x: &Real) -> Result<(), Objection> {
    match x.is_known_to(SURE_BITS) {
        true => Ok(()),
        false if x.radius.is_zero() => Err(Objection::OutsideDomain),
        // No precision shrinks the error of a value that has fallen out of the range.
        false if x.is_zero() && x.radius.bits() < 64 - RANGE_BITS => Err(Objection::TooSmall),
        false => Err(Objection::NearEdge),
    }
}

fn require_positive(x: &Real) -> Result<(), Objection> {
    if x.is_negative() && x.is_known_to(1) {
        Err(Objection::OutsideDomain)
    } else {
        require_nonzero(x)
    }
}

fn is_exactly_zero(x: &Real) -> bool {
    x.is_zero() && x.radius.is_zero()
}
