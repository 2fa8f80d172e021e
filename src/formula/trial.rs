//! A cheap run at low precision, which finds a formula's faults, its size, and the precision that
//! it loses, before any long work.
//!
//! Once no operand is near the edge of its domain, each further limb of working precision takes a
//! limb off the error of the result. So one trial tells the precision for any number of digits.

use std::sync::Arc;

use super::Source;
use super::builder::Choices;
use super::expression::{Expression, Halt};
use super::fault::{Fault, Objection};
use crate::Result;
use crate::multiply::{Model, Multiplier};
use crate::number::{Calc, Real};
use crate::store::Store;

const FIRST_LIMBS: u64 = 8;
/// About 300,000 digits, whose numbers fit the smallest budget.
const MAX_LIMBS: u64 = 1 << 14;
const MEMORY_BYTES: u64 = 4 << 20;
/// In the units of `Operation::effort`: the first trial may take most of a second, and a later one a
/// fifth of a second. The limits are no times, so that every machine accepts the same formulas.
const MAX_FIRST_EFFORT: f64 = 3e6;
pub const MAX_LATER_EFFORT: f64 = 8e5;
/// The precision of the estimate: bits after the point, or significant bits for a large value.
const WANTED_BITS: i64 = 400;

pub struct Trial {
    pub expression: Arc<Expression>,
    /// The choices that the expression was built with.
    pub choices: Choices,
    /// The precision that gave the value.
    limbs: u64,
    /// The estimate. Its limbs are on the heap, and not in any job's store.
    pub value: Real,
}

pub fn effort(expression: &Expression, limbs: u64) -> f64 {
    expression.needed().map(|node| node.operation.effort(limbs)).sum()
}

impl Trial {
    pub fn of(source: &Source, choices: Choices) -> Result<Self> {
        let model = Model::for_short_numbers(MEMORY_BYTES)?;
        let multiplier =
            Multiplier::new(Store::new(model.limits, Vec::new(), Arc::default())?, model);
        let (mut expression, mut limbs) = (source.expression(choices, FIRST_LIMBS)?, FIRST_LIMBS);
        if effort(&expression, limbs) > MAX_FIRST_EFFORT {
            let efforts =
                expression.needed().map(|node| (node.operation.effort(limbs), node.blame.at));
            let (_, at) = efforts.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
            let message = "this takes too many terms before its first digits are known; use a smaller \
                           argument, or a series that starts to converge sooner";
            return Err(source.explain(Fault::new(at, message)));
        }
        loop {
            let calc = Calc::new(&multiplier, None).at(limbs);
            let outcome = expression.try_out(calc);
            let wanted = match &outcome {
                Ok(value) => missing_limbs(value).map(|missing| limbs + missing),
                Err(Halt::Objection(_, Objection::NearEdge)) => Some(4 * limbs),
                Err(Halt::Objection(_, Objection::Imprecise(missing))) => Some(limbs + missing),
                Err(_) => None,
            };
            // At least doubling keeps the trials few.
            let next =
                wanted.filter(|&wanted| wanted <= MAX_LIMBS).map(|wanted| wanted.max(2 * limbs));
            let rebuilt = match next.filter(|_| expression.depends_on_precision) {
                Some(next) => Some(source.expression(choices, next)?),
                None => None,
            };
            let is_cheap = |&next: &u64| {
                effort(rebuilt.as_ref().unwrap_or(&expression), next) <= MAX_LATER_EFFORT
            };
            match (next.filter(is_cheap), outcome) {
                (Some(next), _) => (expression, limbs) = (rebuilt.unwrap_or(expression), next),
                (None, Ok(value)) => {
                    return Ok(Self {
                        value: calc.copied(&value)?,
                        expression: expression.into(),
                        choices,
                        limbs,
                    });
                }
                (None, Err(Halt::Failed(error))) => return Err(error),
                (None, Err(_)) if expression.has_general_form && !choices.general_powers => {
                    drop((expression, rebuilt, multiplier));
                    return Self::of(source, Choices { general_powers: true, ..choices });
                }
                (None, Err(Halt::Objection(index, objection))) => {
                    return Err(
                        source.explain(expression.nodes[index].blame.fault(objection, limbs))
                    );
                }
            }
        }
    }

    /// The working precision at which the error is below one unit of limb `limbs` after the point.
    pub fn working_limbs(&self, limbs: i64) -> u64 {
        let missing = (self.value.radius.bits().div_euclid(64) + 2).saturating_add(limbs);
        self.limbs + missing.max(0) as u64
    }
}

/// How many more limbs of precision `value` needs before its first digits are known, if any.
fn missing_limbs(value: &Real) -> Option<u64> {
    let is_long = value.is_known_to(1) && value.top() > 1;
    let missing = value.radius.bits() + WANTED_BITS - if is_long { value.bits() } else { 0 };
    (missing > 0).then(|| missing as u64 / 64 + 1)
}
