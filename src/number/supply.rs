//! Sums that other jobs have made, for a job to use in place of its own.

use std::ops::Range;

use super::{Calc, Real};
use crate::Result;

/// Runs of shards, in order, each of which has one part. Shards count from 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Cover {
    /// In the whole job.
    pub shards: u64,
    pub runs: Vec<Range<u64>>,
}

pub trait Supply: Sync {
    fn cover(&self) -> &Cover;
    /// Whether the parts hold the sum that has this key.
    fn has(&self, key: &str) -> bool;
    /// Its values for the run of shards that starts at `shard`.
    fn values(&self, calc: Calc, key: &str, shard: u64) -> Result<Vec<Real>>;
}

/// In a dry run, the parts that other jobs will have made.
pub struct PlannedParts {
    pub cover: Cover,
    /// Those of the sums that the parts hold.
    pub keys: Vec<String>,
}

impl Supply for PlannedParts {
    fn cover(&self) -> &Cover {
        &self.cover
    }

    fn has(&self, key: &str) -> bool {
        self.keys.iter().any(|own| own == key)
    }

    fn values(&self, _: Calc, _: &str, _: u64) -> Result<Vec<Real>> {
        unreachable!("a dry run has placeholders for the values of parts")
    }
}

impl<'a> Calc<'a> {
    pub fn supplied_by(self, supply: &'a dyn Supply) -> Self {
        Self { supply: Some(supply), ..self }
    }

    /// The supply, if it has the sum of this key.
    pub fn supply_of(self, key: impl FnOnce() -> String) -> Option<&'a dyn Supply> {
        self.supply.filter(|supply| supply.has(&key()))
    }
}
