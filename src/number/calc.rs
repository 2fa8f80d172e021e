//! The context of a computation: its multiplier, its precision, where its steps are saved, and which of
//! its sums other jobs have made.

use std::ops::Range;

use super::Real;
use crate::Result;
use crate::multiply::Multiplier;
use crate::store::Store;

/// Where finished steps are remembered. Calls come from one thread at a time.
pub trait Steps: Sync {
    /// `name`, numbered if the open step has used it before.
    fn unique(&self, name: String) -> String;
    /// The values saved under `name` within the open step, if they are intact.
    fn recall(&self, name: &str) -> Result<Option<Vec<Real>>>;
    /// The rest of the name of a step from an earlier process that is not yet recalled, and whose
    /// name within the open step has this start.
    fn held(&self, start: &str) -> Option<String>;
    /// The name of step `name` for inputs with this `fingerprint`. Whatever was saved under `name` for
    /// other inputs is forgotten.
    fn tie(&self, name: &str, fingerprint: &str) -> String;
    fn open(&self, name: &str);
    /// Ends the open step. Its values, saved under `name`, replace those of the steps inside it, and
    /// of the steps beside it that are named in `replaced`.
    fn close(&self, name: &str, values: &[Real], replaced: &[&str]) -> Result<()>;
}

/// Runs of shards, in order, each of which has one part. Shards count from 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Cover {
    /// The number of shards in the whole job.
    pub shards: u64,
    pub runs: Vec<Range<u64>>,
}

/// Sums that other jobs have made, for a job to use in place of its own.
pub trait Supply: Sync {
    fn cover(&self) -> &Cover;
    /// Whether the parts hold the sum that has this key.
    fn has(&self, key: &str) -> bool;
    /// Its values for the run of shards that starts at `shard`.
    fn values(&self, calc: Calc, key: &str, shard: u64) -> Result<Vec<Real>>;
}

/// A precision that no number reaches.
const EXACT: u64 = 1 << 52;

/// Computes to a relative error of about `2^(-64 limbs)`, and exactly when the result is that short.
#[derive(Clone, Copy)]
pub struct Calc<'a> {
    pub multiplier: &'a Multiplier,
    pub limbs: u64,
    pub(super) steps: Option<&'a dyn Steps>,
    pub(super) supply: Option<&'a dyn Supply>,
}

impl<'a> Calc<'a> {
    /// Starts with exact arithmetic. Long computations save their progress in `steps`, if it is given.
    pub fn new(multiplier: &'a Multiplier, steps: Option<&'a dyn Steps>) -> Self {
        Self { multiplier, limbs: EXACT, steps, supply: None }
    }

    pub fn at(self, limbs: u64) -> Self {
        Self { limbs, ..self }
    }

    pub fn exact(self) -> Self {
        self.at(EXACT)
    }

    pub fn store(self) -> &'a Store {
        &self.multiplier.store
    }

    /// Starts the job's next phase of this name.
    pub fn phase(self, name: &'static str) {
        match self.dry_run() {
            Some(dry_run) => dry_run.enter(name),
            None => self.multiplier.monitor().enter(name),
        }
    }

    pub fn supplied_by(self, supply: &'a dyn Supply) -> Self {
        Self { supply: Some(supply), ..self }
    }

    /// The supply, if it has the sum of this key.
    pub fn supply_of(self, key: impl FnOnce() -> String) -> Option<&'a dyn Supply> {
        self.supply.filter(|supply| supply.has(&key()))
    }
}
