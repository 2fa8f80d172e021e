//! Whole jobs, run in this process so that faults can be injected.

mod crashes;
mod digits;
mod faults;
mod outputs;
mod plans;
mod positions;
mod retries;

use std::path::Path;
use std::sync::Arc;

use super::Resources;
use super::compute::{Compute, Expansion};
use crate::Result;
use crate::constants::{Algorithm, Constant, Formula};
use crate::monitor::Monitor;

const AGM: Formula = Formula { constant: Constant::Pi, algorithm: Algorithm::Agm };

fn task(formula: impl Into<Formula>, digits: u64, base: u32) -> Compute {
    let expansion = Expansion { formula: formula.into(), digits, base, skipped: 0 };
    Compute { expansion, output: None, report: None, trace: false }
}

/// The least memory and chunk, with a checkpoint after every step.
fn tiny(scratch: &Path) -> Resources {
    Resources {
        scratch: Some(scratch.to_owned()),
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
