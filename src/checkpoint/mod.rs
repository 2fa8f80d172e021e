//! Runs that outlive their process: a locked folder, a manifest, and the values that it names.

mod folder;
mod journal;
mod lock;
mod manifest;

pub use folder::{FoundRun, RunFolder, TEXT_NAME, find_runs, is_run};
pub use journal::Journal;
pub use manifest::{Envelope, Manifest, Opened};
