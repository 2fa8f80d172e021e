//! Whole jobs, run in this process so that faults can be injected.

mod crashes;
mod digits;
mod disks;
mod faults;
mod formulas;
mod memory;
mod outputs;
mod plans;
mod positions;
mod retries;
mod ties;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::compute::Compute;
use super::{Expansion, Resources};
use crate::Result;
use crate::formula::{Algorithm, Constant, Formula, Source};
use crate::monitor::Monitor;
use crate::system::Call;
use crate::system::support::quick_folder;
use crate::testing::disks::watch;
use crate::testing::folders::{FOLDERS, also_with_three_folders};

/// Between them, they have every kind of operation that is more than a pass.
const EXPRESSIONS: [&str; 9] = [
    "euler",
    "log10",
    "gamma(1/4)",
    "gamma(1/7)",
    "exp(pi) - pi",
    "log(sqrt2 + 1)",
    "atan(1/e) * tan(sqrt3)",
    "agm(1, cbrt(2)) / series(1, 3*k^2 + 1, k^2 + k + 1)",
    "gamma(30000) / 7^100000",
];

fn by(constant: Constant, algorithm: Algorithm) -> Formula {
    Formula::new(Source::Named(constant), algorithm)
}

fn pi_by_agm() -> Formula {
    by(Constant::Pi, Algorithm::Agm)
}

fn typed(text: &str) -> Formula {
    Formula::new(Source::typed(text), Algorithm::default())
}

fn task(formula: impl Into<Formula>, digits: u64, base: u32) -> Compute {
    let expansion = Expansion::new(formula.into(), digits, base);
    Compute::new(expansion)
}

/// `first`, and any others of the running test inside it.
fn scratch_folders(first: &Path) -> Vec<PathBuf> {
    let others = (1..FOLDERS.get()).map(|number| first.join(format!("disk-{number}")));
    [first.to_owned()].into_iter().chain(others).collect()
}

/// The folders of a run of `task` under those.
fn run_folders(first: &Path, task: &Compute) -> Vec<PathBuf> {
    let name = task.expansion.folder_name();
    scratch_folders(first).iter().map(|scratch| scratch.join(&name)).collect()
}

/// The least memory and chunk, with a checkpoint after every step.
fn tiny(scratch: &Path) -> Resources {
    Resources {
        scratch: scratch_folders(scratch),
        memory_bytes: Some(16 << 20),
        chunk_bytes: Some(4096),
        threads: Some(2),
        checkpoint_millis: Some(0),
        ..Resources::default()
    }
}

fn run(task: &Compute, resources: &Resources, monitor: &Arc<Monitor>) -> Result<String> {
    let mut text = Vec::new();
    task.run(resources, &task.plan(resources)?, monitor, &mut |piece| {
        text.extend(piece);
        Ok(())
    })?;
    Ok(String::from_utf8(text).unwrap())
}

/// Whether the call gives a file the name `output`.
fn publishes(call: Call, output: &Path) -> bool {
    matches!(call, Call::Rename { to } | Call::Link { to } if to.file_name() == output.file_name())
}

fn digits(task: &Compute) -> String {
    run(task, &Resources::default(), &Arc::default()).unwrap()
}
