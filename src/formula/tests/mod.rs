//! Formulas at the level of their values and their faults. Whole jobs are tested in `job`.

mod config;
mod faults;
mod fuzz;
mod values;

use num_bigint::BigInt;

use super::*;
use crate::testing::Rig;

fn formula(text: &str) -> Formula {
    Formula::new(Source::typed(text), Algorithm::default())
}

fn file(text: &str) -> Formula {
    Formula::new(Source::Config { name: "f.cfg".into(), text: text.into() }, Algorithm::default())
}

/// The value to so many limbs after the point, which its error bound must reach.
#[track_caller]
fn value(rig: &Rig, formula: &Formula, limbs: u64) -> Real {
    let recipe = formula.recipe(limbs, false).unwrap_or_else(|error| panic!("{error}"));
    let value = recipe.evaluate(rig.calc()).unwrap().value;
    assert!(value.radius.bits() <= -64 * limbs as i64, "{formula:?} is too vague at {limbs} limbs");
    value
}

/// `truth` is the true value times `2^(64 limbs)`, to within a few units.
#[track_caller]
fn assert_holds(rig: &Rig, value: &Real, (truth, limbs): (&BigInt, u64), what: &str) {
    let gap = (rig.scaled(value, -(limbs as i64)) - truth).bits() as i64;
    assert!(gap <= (value.radius.bits() + 64 * limbs as i64).max(3), "the bound misses {what}");
}

#[track_caller]
fn assert_same(rig: &Rig, a: &Formula, b: &Formula, limbs: u64) {
    let gap = rig.calc().sub(&value(rig, a, limbs), &value(rig, b, limbs)).unwrap();
    assert!(
        gap.is_zero() || gap.bits() <= gap.radius.bits(),
        "{a:?} is not {b:?} at {limbs} limbs"
    );
}

#[track_caller]
fn refusal(formula: &Formula) -> String {
    let error =
        formula.recipe(1, false).err().unwrap_or_else(|| panic!("{formula:?} was accepted"));
    assert_eq!(error.kind(), crate::ErrorKind::Invalid, "{error}");
    error.to_string()
}
