//! Whole jobs: plan, refuse what cannot finish, run, resume and report.

pub mod bench;
pub mod cluster;
pub mod compute;
mod destination;
pub mod digit;
mod disks;
mod expansion;
mod folders;
pub mod part;
mod plan;
mod pool;
mod query;
mod rates_file;
mod recognise;
mod report;
mod resources;
mod run;
mod size;
pub mod stress;
mod trace;
pub mod tune;
pub mod verify;

use std::path::Path;

use serde::{Deserialize, Serialize};

pub use destination::Destination;
pub use disks::check_scratch;
pub use expansion::{Expansion, MAX_DIGITS, check_digits};
pub use folders::probe_folders;
pub use plan::Plan;
pub use pool::Pool;
pub use resources::{Aim, DEFAULT_SCRATCH, MIN_MEMORY_BYTES, Machine, Resources};
pub use run::Run;
pub use size::Size;

use crate::checkpoint::Manifest;
pub use crate::checkpoint::SavedPath;

/// What a user asked for.
#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "lowercase")]
pub enum Task {
    Compute(compute::Compute),
    Verify(verify::Verify),
    Digit(digit::Digit),
    Share(cluster::Share),
}

/// All that `resume` needs besides the saved steps.
#[derive(Clone, Serialize, Deserialize)]
pub struct Job {
    pub task: Task,
    pub resources: Resources,
}

impl Task {
    /// The name of the run's folder. Tasks that compute the same value share one, whatever their
    /// output.
    pub fn folder_name(&self) -> String {
        match self {
            Task::Compute(compute) => compute.folder_name(),
            Task::Share(share) => share.folder_name(),
            Task::Digit(digit) => digit.folder_name(),
            Task::Verify(verify) => format!("verify-{}", verify.expansion.folder_name()),
        }
    }

    /// The files that it writes for the user, each with whether it may replace one that exists.
    pub fn outputs(&self) -> Vec<(&Path, bool)> {
        match self {
            Task::Compute(compute) => {
                let digits = compute.output.iter().map(|file| (&*file.path.0, file.force));
                digits.chain(compute.report.iter().map(|path| (&*path.0, true))).collect()
            }
            Task::Digit(digit) => digit.output.iter().map(|path| (&*path.0, digit.force)).collect(),
            Task::Share(share) => vec![(&share.output.0, share.force)],
            Task::Verify(_) => Vec::new(),
        }
    }
}

impl std::fmt::Display for Task {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Task::Compute(compute) => write!(formatter, "{}", compute.expansion),
            Task::Digit(digit) => {
                write!(formatter, "{}", digit.query)?;
                digit.shard.map_or(Ok(()), |shard| {
                    write!(formatter, ", shard {}/{}", shard.index, shard.count)
                })
            }
            Task::Share(share) => write!(formatter, "{}, {}", share.expansion, share.shards),
            Task::Verify(verify) => write!(formatter, "verify {:?}", verify.file.0),
        }
    }
}

impl Job {
    /// The job as a manifest stores it.
    fn saved(&self) -> serde_json::Value {
        serde_json::to_value(self).expect("our own types serialise")
    }

    pub fn of(manifest: &Manifest) -> Option<Job> {
        Job::deserialize(&manifest.job).ok()
    }
}

#[cfg(test)]
mod tests;
