//! Whole jobs, run in this process so that faults can be injected.

mod crashes;
mod digits;
mod disks;
mod faults;
mod outputs;
mod plans;
mod positions;
mod retries;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Resources;
use super::compute::{Compute, Expansion};
use crate::Result;
use crate::constants::{Algorithm, Constant, Formula};
use crate::monitor::Monitor;
use crate::testing::folders::{FOLDERS, also_with_three_folders};

const AGM: Formula = Formula { constant: Constant::Pi, algorithm: Algorithm::Agm };

fn task(formula: impl Into<Formula>, digits: u64, base: u32) -> Compute {
    let expansion = Expansion { formula: formula.into(), digits, base, skipped: 0 };
    Compute { expansion, output: None, report: None, trace: false }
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

fn digits(task: &Compute) -> String {
    run(task, &Resources::default(), &Arc::default()).unwrap()
}
