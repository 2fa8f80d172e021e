//! Digits at a position by `expand`, which computes the whole value in binary.

use super::Digit;
use crate::digits::{Converted, Staged};
use crate::job::expansion::MAX_DIGITS;
use crate::job::{Expansion, Plan, Resources, Run};
use crate::message::{Message, Remedy};
use crate::number::Calc;
use crate::store::disk::WORK_SUFFIX;
use crate::{Error, Result};

/// The most digits that `expand` gives at once; `compute` gives more.
const MAX_COUNT: u64 = 1_000_000;
/// How far a check extends the digits at each end. That is at least a limb in any base, so its
/// numbers have different lengths.
const SHIFT_DIGITS: u64 = 64;
/// The number of digits that are compared at a time, so that neither expansion is copied whole.
const COMPARED_DIGITS: u64 = 1 << 14;

impl Digit {
    /// The digits as an expansion of their own, after those that are skipped.
    fn expansion(&self) -> Result<Expansion> {
        let query = &self.query;
        if !(1..=MAX_COUNT).contains(&query.count) {
            return Err(Error::invalid(Message::default()).advise(Remedy::CountUpToAMillion));
        }
        if !(1..=MAX_DIGITS).contains(&query.position) {
            return Err(Error::invalid(format!(
                "expand serves positions 1 to 1e13, not {}",
                query.position
            ))
            .advise("choose another"));
        }
        Ok(Expansion {
            formula: query.formula.clone(),
            digits: query.count,
            base: query.base,
            skipped: Some(query.position - 1),
            cover: None,
        })
    }

    /// How many digits a check has before the wanted ones.
    fn earlier_digits(&self) -> u64 {
        (self.query.position - 1).min(SHIFT_DIGITS)
    }

    /// The wider expansion that checks `wanted`. A whole number computes nothing, and needs none.
    fn shifted(&self, wanted: &Expansion) -> Option<Expansion> {
        let earlier = self.earlier_digits();
        (self.check && wanted.formula.whole().is_none()).then(|| Expansion {
            skipped: wanted.skipped.map(|skipped| skipped - earlier),
            digits: earlier + wanted.digits + SHIFT_DIGITS,
            ..wanted.clone()
        })
    }

    pub(super) fn plan_expansion(&self, resources: &Resources) -> Result<Plan> {
        let wanted = self.expansion()?;
        let Some(shifted) = self.shifted(&wanted) else {
            return wanted.plan(resources, &self.folder_name(), false);
        };
        // The two run one after the other, in the room of the larger, beside the first one's digits.
        let mut plan = shifted.plan(resources, &self.folder_name(), false)?;
        plan.phases.extend_from_within(..);
        if plan.folder.is_some() {
            plan.scratch_bytes += wanted.digits;
            plan.model.limits.scratch_bytes += wanted.digits;
        }
        Ok(plan)
    }

    pub(super) fn expanded_digits(&self, run: &Run) -> Result<String> {
        let (calc, wanted) = (run.calc, self.expansion()?);
        let (digits, _) = wanted.expand(run, calc, false)?;
        if let Some(shifted) = self.shifted(&wanted) {
            let check = || confirm(calc, &digits, &shifted, self.earlier_digits());
            run.compute(|| calc.step(format_args!("digits checked"), check))?;
        }
        digits.read(calc.store(), 0..wanted.digits)
    }
}

/// Computes `shifted`, and fails unless it has `digits` after its first `earlier` ones.
fn confirm(calc: Calc, digits: &Converted, shifted: &Expansion, earlier: u64) -> Result<()> {
    let (store, (pieces, _)) = (calc.store(), shifted.certain_pieces(calc, false)?);
    // The run's own file of digits is taken by the first expansion.
    let staged = match store.limits.spills() {
        true => Staged::in_file(store.disk()?.create(WORK_SUFFIX, shifted.digits)?.into())?,
        false => Staged::in_ram(store, shifted.digits)?,
    };
    let again = pieces.convert(calc.unsaved(), staged)?;
    for start in (0..digits.digits).step_by(COMPARED_DIGITS as usize) {
        let end = digits.digits.min(start + COMPARED_DIGITS);
        if digits.read(store, start..end)? != again.read(store, earlier + start..earlier + end)? {
            return Err(Error::check(
                "the digits disagree with those computed from an earlier position, so nothing was \
                 written",
            )
            .advise(Remedy::TestMemoryAndRestart));
        }
    }
    Ok(())
}
