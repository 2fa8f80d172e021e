//! One expansion over many jobs: each shard sums a share of every series, neighbouring parts may be
//! merged into larger ones, and a last job finishes.

mod choice;
pub mod forecast;
mod parts;
mod share;
mod sums_file;

use std::fmt;
use std::ops::Range;
use std::path::Path;

pub use choice::{job_of, paths_in};
pub use parts::Parts;
use serde::{Deserialize, Serialize};
pub use share::{Share, Work};
pub use sums_file::holds_sums;

use super::Expansion;
use crate::formula::{Algorithm, Source};
use crate::message::MissingShards;

/// The shards from `first` to `last`, counted from 1, of `count`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shards {
    pub first: u64,
    pub last: u64,
    pub count: u64,
}

impl Shards {
    /// Converts a run of shards that are counted from 0.
    fn of(run: &Range<u64>, count: u64) -> Self {
        Self { first: run.start + 1, last: run.end, count }
    }

    fn run(self) -> Range<u64> {
        self.first - 1..self.last
    }

    /// `3`, or `1-4`.
    fn numbers(self) -> String {
        if self.first == self.last {
            self.first.to_string()
        } else {
            format!("{}-{}", self.first, self.last)
        }
    }

    pub fn file_name(self) -> String {
        format!("part-{}-of-{}.{}", self.numbers(), self.count, sums_file::EXTENSION)
    }

    /// The reverse.
    fn from_file_name(name: &str) -> Option<Self> {
        let stem =
            name.strip_prefix("part-")?.strip_suffix(sums_file::EXTENSION)?.strip_suffix('.')?;
        let (numbers, count) = stem.split_once("-of-")?;
        let (first, last) = numbers.split_once('-').unwrap_or((numbers, numbers));
        let shards = Self {
            first: first.parse().ok()?,
            last: last.parse().ok()?,
            count: count.parse().ok()?,
        };
        shards.is_valid().then_some(shards)
    }

    fn is_valid(self) -> bool {
        [1, self.first, self.last, self.count, super::part::MAX_SHARDS].is_sorted()
    }
}

impl fmt::Display for Shards {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let plural = if self.first == self.last { "" } else { "s" };
        write!(formatter, "shard{plural} {}/{}", self.numbers(), self.count)
    }
}

/// Describes the job of `expansion`, for the advice on how to run some of its shards again.
fn missing_shards(
    expansion: &Expansion,
    missing: &[u64],
    count: u64,
    folder: &Path,
) -> MissingShards {
    let Expansion { ref formula, digits, base, .. } = *expansion;
    let has_file = |shard| folder.join(Shards::of(&(shard..shard + 1), count).file_name()).exists();
    MissingShards {
        formula: match &formula.source {
            Source::Named(constant) => constant.to_string(),
            Source::Text(text) => text.split_whitespace().collect::<Vec<_>>().join(" "),
            Source::Config { name, .. } => format!("./{name}"),
        },
        digits,
        base,
        algorithm: (formula.algorithm != Algorithm::default())
            .then(|| formula.algorithm.to_string()),
        count,
        folder: folder.to_owned(),
        shards: missing.iter().map(|&shard| (shard + 1, has_file(shard))).collect(),
    }
}
