//! Runs that outlive their process: locked folders, a manifest, and the values that it names.

mod folder;
mod held;
mod journal;
mod lock;
mod manifest;
mod marker;
pub mod number_file;
mod path;
mod roster;
mod ties;

pub use folder::{FoundRun, RunFolder, TEXT_NAME, find_runs, is_run};
pub use held::{HeldRun, changed_meanwhile};
pub use journal::Journal;
pub use manifest::{Envelope, Manifest, Opened};
pub use marker::is_marked;
pub use path::{SavedPath, existing_ancestor, is_same_place, quoted, resolved};
pub use roster::{Home, Missing, OtherFolders, Roster};
