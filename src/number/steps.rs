//! Names the steps of a computation, which is all that it takes to make it resumable.

use std::fmt::Arguments;

use xxhash_rust::xxh3::xxh3_64;

use super::{Calc, Real, Saved, Steps};
use crate::message::Remedy;
use crate::monitor::Counter;
use crate::{Error, ErrorKind, Result};

/// The state of a loop after `count` iterations.
pub struct Turn<S> {
    pub count: u64,
    pub state: S,
}

impl Calc<'_> {
    /// Saves no steps, for work that runs on several threads at once or is too quick to be worth saving.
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
        self.saved_name(start).is_some()
    }

    /// The rest of the name of that step.
    pub fn saved_name(self, start: &str) -> Option<String> {
        let path = self.steps?.held(start)?;
        path.split('/').next().map(str::to_owned)
    }

    /// Saves steps only if numbers of `limbs` limbs take long enough to be worth it.
    pub fn saving_if_large(self, limbs: u64) -> Self {
        if 4 * limbs > self.store().limits.task_limbs() || self.is_resuming() {
            self
        } else {
            self.unsaved()
        }
    }

    /// Tells midpoints apart in the name of a step. One that is computed again may differ in its last
    /// limbs, and then the work on the old one must not be used.
    pub fn fingerprint(self, x: &Real) -> Result<String> {
        if !self.is_saving() || self.is_dry() {
            return Ok(String::new());
        }
        let (sign, sum) =
            (if x.is_negative() { "-" } else { "" }, x.mantissa().residue(self.store())?);
        Ok(format!("{sign}{:016x} at {}", sum.value(), x.exponent()))
    }

    /// Runs `work`, and runs it once more, with a warning, if it fails a check. `what` names the work.
    pub fn retried<T>(self, what: Arguments, work: impl Fn() -> Result<T>) -> Result<T> {
        match work() {
            Err(error) if error.kind() == ErrorKind::Check => {
                self.multiplier.monitor().retry(
                    Counter::ProductRetries,
                    format!("{what} failed a check"),
                    "and is being redone; this points at the hardware: test the memory, cooling \
                     and overclocking",
                );
                work()
            }
            outcome => outcome,
        }
    }

    /// Returns the saved result of the step `name`, or else runs `compute` and saves its result.
    ///
    /// The name must determine the result, whatever the memory, threads or engine. If the result also
    /// depends on values that may come out otherwise when they are computed again, use [`Self::step_on`].
    pub fn step<T: Saved>(self, name: Arguments, compute: impl FnOnce() -> Result<T>) -> Result<T> {
        self.step_after(name, &[], compute)
    }

    /// A step that is tied to its `inputs`: what was saved of it is used only if they are the same, limb
    /// for limb. An estimate that is computed again may differ in its last limbs, and the P, Q and T of a
    /// series by a common factor.
    pub fn step_on<T: Saved>(
        self,
        name: Arguments,
        inputs: &[&Real],
        compute: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let Some(steps) = self.steps else { return compute() };
        let name = steps.tie(&steps.unique(name.to_string()), &self.joint_fingerprint(inputs)?);
        self.recall_or(steps, &name, &[], compute)
    }

    /// One fingerprint for several values.
    fn joint_fingerprint(self, values: &[&Real]) -> Result<String> {
        let all = values.iter().map(|x| self.fingerprint(x)).collect::<Result<Vec<_>>>()?;
        Ok(format!("{:016x}", xxh3_64(all.join(", ").as_bytes())))
    }

    /// A step that makes the last use of the steps beside it that are named in `replaced`.
    pub fn step_after<T: Saved>(
        self,
        name: Arguments,
        replaced: &[&str],
        compute: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let Some(steps) = self.steps else { return compute() };
        self.recall_or(steps, &steps.unique(name.to_string()), replaced, compute)
    }

    /// The saved result of a step, if there is one.
    pub fn recall<T: Saved>(self, name: &str) -> Result<Option<T>> {
        let values = self.steps.map_or(Ok(None), |steps| steps.recall(name))?;
        values
            .map(|values| T::restore(values).ok_or_else(|| malformed(format_args!("{name}"))))
            .transpose()
    }

    fn recall_or<T: Saved>(
        self,
        steps: &dyn Steps,
        name: &str,
        replaced: &[&str],
        compute: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        if let Some(result) = self.recall(name)? {
            return Ok(result);
        }
        steps.open(name);
        let result = compute()?;
        steps.close(name, &result.values(), replaced)?;
        Ok(result)
    }

    /// The latest state of the loop in the open step.
    pub fn saved_state<S: Saved>(self) -> Result<Option<S>> {
        self.recall("state")
    }

    /// Replaces that state, for a loop whose turns have no steps of their own.
    pub fn save_state(self, state: &impl Saved) -> Result<()> {
        self.steps.map_or(Ok(()), |steps| {
            steps.open("turn");
            steps.close("state", &state.values(), &[])
        })
    }

    /// Replaces a state by `advance(k, state)` for k = 1, 2, .. until `is_done(k, state)`, saving
    /// each. Call it inside a step, once.
    pub fn iterate<S: Saved>(
        self,
        start: impl FnOnce() -> Result<S>,
        is_done: impl Fn(u64, &S) -> bool,
        advance: impl FnMut(u64, S) -> Result<S>,
    ) -> Result<Turn<S>> {
        self.finish_loop(self.begin_loop(start)?, is_done, advance)
    }

    /// The first half of [`Self::iterate`]: the latest saved turn, or else the start.
    pub fn begin_loop<S: Saved>(self, start: impl FnOnce() -> Result<S>) -> Result<Turn<S>> {
        let Some(mut values) = self.saved_state::<Vec<Real>>()? else { return self.turn(0, start) };
        let saved = values.pop().map(|count| count.top_limb()).zip(S::restore(values));
        saved
            .map(|(count, state)| Turn { count, state })
            .ok_or_else(|| malformed(format_args!("state")))
    }

    /// The second half.
    pub fn finish_loop<S: Saved>(
        self,
        mut last: Turn<S>,
        is_done: impl Fn(u64, &S) -> bool,
        mut advance: impl FnMut(u64, S) -> Result<S>,
    ) -> Result<Turn<S>> {
        while !is_done(last.count, &last.state) {
            last = self.turn(last.count + 1, || advance(last.count + 1, last.state))?;
        }
        Ok(last)
    }

    /// The saved state has `count` as its last value.
    fn turn<S: Saved>(self, count: u64, compute: impl FnOnce() -> Result<S>) -> Result<Turn<S>> {
        self.steps.inspect(|steps| steps.open(&format!("iteration {count}")));
        let state = compute()?;
        if let Some(steps) = self.steps {
            steps.close("state", &[state.values(), count.values()].concat(), &[])?;
        }
        Ok(Turn { count, state })
    }
}

/// A saved step has not the values that its name promises.
pub fn malformed(name: Arguments) -> Error {
    let name = name.to_string();
    Error::invalid(format!("the checkpoint's step {name:?} is malformed")).advise(Remedy::DeleteRun)
}
