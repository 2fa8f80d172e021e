//! Names the steps of a computation, which is all that it takes to make it resumable.

use std::fmt::Arguments;

use super::{Calc, Real};
use crate::{Error, Result};

/// Where finished steps are remembered. Calls come from one thread at a time.
pub trait Steps: Sync {
    /// `name`, numbered if the open step has used it before.
    fn unique(&self, name: String) -> String;
    /// The values saved under `name` within the open step, if they are intact.
    fn recall(&self, name: &str) -> Result<Option<Vec<Real>>>;
    /// Whether the open step holds steps from an earlier process that are not yet recalled, and
    /// whose names have this start.
    fn holds(&self, start: &str) -> bool;
    /// Forgets the steps in the open step whose names have this start.
    fn discard(&self, start: &str);
    fn open(&self, name: &str);
    /// Ends the open step. Its values, saved under `name`, replace those of the steps inside it.
    fn close(&self, name: &str, values: &[Real]) -> Result<()>;
}

impl Calc<'_> {
    /// For work that runs on several threads at once, or is too quick to be worth saving.
    pub fn unsaved(self) -> Self {
        Self { steps: None, ..self }
    }

    pub fn is_saving(self) -> bool {
        self.steps.is_some()
    }

    /// Whether there is saved work inside the open step. A run with less memory saves smaller
    /// steps than this one would, and they are worth finding.
    pub fn is_resuming(self) -> bool {
        self.is_resuming_in("")
    }

    /// Whether some of that work is in a step whose name has this start.
    pub fn is_resuming_in(self, start: &str) -> bool {
        self.steps.is_some_and(|steps| steps.holds(start))
    }

    /// Saves steps only if numbers of `limbs` limbs take long enough to be worth it.
    pub fn saving_if_large(self, limbs: u64) -> Self {
        if 4 * limbs > self.store().limits.task_limbs() || self.is_resuming() {
            self
        } else {
            self.unsaved()
        }
    }

    /// The saved values of this step, or else those of `compute`, which are then saved.
    ///
    /// The name must say what the values are, whatever the memory, threads or engine.
    pub fn step<const N: usize>(
        self,
        name: Arguments,
        compute: impl FnOnce() -> Result<[Real; N]>,
    ) -> Result<[Real; N]> {
        let values = self.step_list(name, || compute().map(Vec::from))?;
        values.try_into().map_err(|_| malformed(name))
    }

    /// `step` for values of which only the ratios have meaning. Computed again, they may come out
    /// scaled otherwise, so the merge or the division that was under way with them starts again.
    pub fn ratio_step<const N: usize>(
        self,
        name: Arguments,
        compute: impl FnOnce() -> Result<[Real; N]>,
    ) -> Result<[Real; N]> {
        let values = self.recall_or(name, &["T", "quotient"], || compute().map(Vec::from))?;
        values.try_into().map_err(|_| malformed(name))
    }

    /// `step` for an estimate that the step `dependent` beside it was worked out from. Computed
    /// again, an estimate may differ in its last limbs, so that step is then done again too.
    pub fn estimate_step<const N: usize>(
        self,
        name: Arguments,
        dependent: &str,
        compute: impl FnOnce() -> Result<[Real; N]>,
    ) -> Result<[Real; N]> {
        let values = self.recall_or(name, &[dependent], || compute().map(Vec::from))?;
        values.try_into().map_err(|_| malformed(name))
    }

    /// `step` for one value.
    pub fn value(self, name: Arguments, compute: impl FnOnce() -> Result<Real>) -> Result<Real> {
        self.step(name, || Ok([compute()?])).map(|[value]| value)
    }

    /// `step` for any number of values.
    pub fn step_list(
        self,
        name: Arguments,
        compute: impl FnOnce() -> Result<Vec<Real>>,
    ) -> Result<Vec<Real>> {
        self.recall_or(name, &[], compute)
    }

    /// If the values must be computed, the steps whose names start as `outdated` are forgotten.
    fn recall_or(
        self,
        name: Arguments,
        outdated: &[&str],
        compute: impl FnOnce() -> Result<Vec<Real>>,
    ) -> Result<Vec<Real>> {
        let Some(steps) = self.steps else { return compute() };
        let name = steps.unique(name.to_string());
        if let Some(values) = steps.recall(&name)? {
            return Ok(values);
        }
        outdated.iter().for_each(|start| steps.discard(start));
        steps.open(&name);
        let values = compute()?;
        steps.close(&name, &values)?;
        Ok(values)
    }

    /// The latest state of the loop in the open step.
    pub fn saved_state(self) -> Result<Option<Vec<Real>>> {
        self.steps.map_or(Ok(None), |steps| steps.recall("state"))
    }

    /// Replaces that state, for a loop whose turns have no steps of their own.
    pub fn save_state(self, state: &[Real]) -> Result<()> {
        self.steps.map_or(Ok(()), |steps| {
            steps.open("turn");
            steps.close("state", state)
        })
    }

    /// Replaces a state by `advance(k, state)` for k = 1, 2, .. until `done(k, state)`, saving each.
    /// Returns the last k and state. Call it inside a step, once.
    pub fn iterate(
        self,
        start: impl FnOnce() -> Result<Vec<Real>>,
        done: impl Fn(u64, &[Real]) -> bool,
        mut advance: impl FnMut(u64, Vec<Real>) -> Result<Vec<Real>>,
    ) -> Result<(u64, Vec<Real>)> {
        let (mut k, mut state) = match self.saved_state()? {
            Some(mut state) => (state.pop().map_or(0, |k| k.top_limb()), state),
            None => (0, self.iteration(0, start)?),
        };
        while !done(k, &state) {
            k += 1;
            state = self.iteration(k, || advance(k, state))?;
        }
        Ok((k, state))
    }

    /// The saved state has `k` as its last value.
    fn iteration(self, k: u64, compute: impl FnOnce() -> Result<Vec<Real>>) -> Result<Vec<Real>> {
        let Some(steps) = self.steps else { return compute() };
        steps.open(&format!("iteration {k}"));
        let state = compute()?;
        steps.close("state", &[&state[..], &[Real::word(k)]].concat())?;
        Ok(state)
    }
}

/// A saved step has not the values that its name promises.
pub fn malformed(name: Arguments) -> Error {
    let name = name.to_string();
    Error::invalid(format!(
        "the checkpoint's step {name:?} is malformed; `ludolph clean` removes the run"
    ))
}
