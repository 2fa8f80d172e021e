//! Tries, before any work, the calls that a job will need of a folder. One that has no safe
//! substitute is a refusal, and one whose substitute weakens a promise is a warning.

use std::fs::TryLockError;
use std::io;
use std::path::Path;

use super::hidden::{self, Exclusion, Hidden};
use super::output::{Naming, folder_of, follow_links, try_sync_folder};
use super::owner::SILENCE;
use crate::Result;
use crate::error::At;
use crate::message::Remedy;
use crate::system::{self, File};

/// The trials of one folder.
struct Probe<'a> {
    folder: &'a Path,
    /// The advice that follows a refusal.
    fix: Remedy,
    warnings: Vec<String>,
}

impl Probe<'_> {
    /// A call that the file system lacks or forbids is a refusal. Any other failure is the disk's.
    fn require<T>(&self, verb: &str, outcome: io::Result<T>) -> Result<T> {
        let is_refusal = outcome.as_ref().is_err_and(|error| {
            system::is_unsupported(error) || error.kind() == io::ErrorKind::PermissionDenied
        });
        let outcome = outcome.at(verb, self.folder);
        outcome.map_err(|error| if is_refusal { error.refusal(self.fix.clone()) } else { error })
    }

    fn warn(&mut self, lack: &str, consequence: &str) {
        self.warnings.push(format!("{:?} {lack}, so {consequence}", self.folder));
    }

    /// Tries the calls that every folder needs. `at_risk` says, for a warning, what a power cut may
    /// lose if the folder cannot be synced.
    fn try_writing(&mut self, trial: &Hidden, at_risk: &str) -> Result<File> {
        let file = self.require("write in", trial.create())?;
        self.require("write in", file.append(b"?"))?;
        self.require("sync a file in", file.sync_data())?;
        if !try_sync_folder(self.folder)? {
            self.warn("cannot sync a folder", &format!("a power cut may lose {at_risk}"));
        }
        if system::free_bytes(self.folder).at("measure", self.folder)? == system::UNKNOWN_FREE_BYTES
        {
            self.warn("does not report its free space", "the job may fill it and stop");
        }
        Ok(file)
    }
}

/// Probes a run's folder, or the one that it will be made in, and returns the warnings.
pub fn scratch(folder: &Path) -> Result<Vec<String>> {
    let fix = Remedy::OtherScratchFileSystem;
    let (mut probe, target) = (Probe { folder, fix, warnings: Vec::new() }, folder.join("probe"));
    hidden::sweep_beside(&target);
    let (trial, replaced) = (Hidden::beside(&target), Hidden::beside(&target));
    let file = probe.try_writing(&trial, "the latest checkpoints")?;
    probe.require("set the length of a file in", file.reserve(system::PAGE_BYTES))?;
    if matches!(file.try_lock(), Err(TryLockError::Error(error)) if system::lacks_locks(&error)) {
        let seconds = SILENCE.as_secs();
        let rule = format!("a run on another machine counts as ended after {seconds}s of silence");
        probe.warn("has no file locks", &rule);
    }
    drop(file);
    probe.require("write in", replaced.create())?;
    probe.require("replace a file in", system::rename(trial.path(), replaced.path()))?;
    Ok(probe.warnings)
}

/// Probes the folder that an output will land in, and returns the warnings.
pub fn output(path: &Path, replace: bool) -> Result<Vec<String>> {
    let (target, fix) = (follow_links(path), "write the output to another file system".into());
    let mut probe = Probe { folder: folder_of(&target), fix, warnings: Vec::new() };
    let trial = Hidden::beside(&target);
    probe.try_writing(&trial, "an output that has only just appeared")?;
    if !replace && Naming::rehearse(&target)?.exclusion == Exclusion::Checked {
        probe.warn(
            "has no links and no exclusive renaming",
            "a file that takes the output's name at the same instant would be replaced",
        );
    }
    Ok(probe.warnings)
}

/// A number that is the same for all the folders on one file system.
pub fn volume(folder: &Path) -> Result<u64> {
    system::volume(folder).at("measure", folder)
}

/// The largest file that the file system of `folder` allows, if that is known to be below `bytes`.
pub fn size_limit_below(folder: &Path, bytes: u64) -> Option<u64> {
    // A call that passed the process's own limit would raise a signal.
    let bytes = bytes.min(system::file_size_limit().unwrap_or(u64::MAX));
    let trial = Hidden::beside(&folder.join("probe"));
    let file = File::create_unnamed(folder).or_else(|| trial.create().ok())?;
    if bytes == 0 || !file.cannot_grow_to(bytes) {
        return None;
    }
    let (mut allowed, mut refused) = (0, bytes);
    while refused - allowed > 1 {
        let middle = allowed.midpoint(refused);
        *if file.cannot_grow_to(middle) { &mut refused } else { &mut allowed } = middle;
    }
    Some(allowed)
}
