//! Tries, before any work, the calls that a job will need of a folder. One that has no safe
//! substitute is a refusal, and one whose substitute weakens a promise is a warning.

use std::fs::{self, File, TryLockError};
use std::io::{self, Seek, SeekFrom, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::hidden::{self, Exclusion, Hidden};
use super::os;
use super::output::{Naming, folder_of, follow_links, try_sync_folder};
use super::owner::SILENCE;
use crate::Result;
use crate::error::At;

/// The trials of one folder.
struct Probe<'a> {
    folder: &'a Path,
    /// The advice that follows a refusal.
    fix: &'static str,
    warnings: Vec<String>,
}

impl Probe<'_> {
    /// A call that the file system lacks or forbids is a refusal. Any other failure is the disk's.
    fn require<T>(&self, verb: &str, outcome: io::Result<T>) -> Result<T> {
        let is_refusal = outcome.as_ref().is_err_and(|error| {
            os::is_unsupported(error) || error.kind() == io::ErrorKind::PermissionDenied
        });
        let outcome = outcome.at(verb, self.folder);
        outcome.map_err(|error| if is_refusal { error.refusal(self.fix) } else { error })
    }

    fn warn(&mut self, lack: &str, consequence: &str) {
        self.warnings.push(format!("{:?} {lack}, so {consequence}", self.folder));
    }

    /// What every folder needs. `at_risk` is what a power cut may take if its names are not durable.
    fn try_writing(&mut self, trial: &Hidden, at_risk: &str) -> Result<File> {
        let mut file = self.require("write in", trial.create())?;
        self.require("write in", file.write_all(b"?"))?;
        self.require("sync a file in", file.sync_data())?;
        if !try_sync_folder(self.folder)? {
            self.warn("cannot sync a folder", &format!("a power cut may lose {at_risk}"));
        }
        if os::free_bytes(self.folder).at("measure", self.folder)? == os::UNKNOWN_FREE_BYTES {
            self.warn("does not report its free space", "the job may fill it and stop");
        }
        Ok(file)
    }
}

/// Probes a run's folder, or the one that it will be made in, and returns the warnings.
pub fn scratch(folder: &Path) -> Result<Vec<String>> {
    let fix = "give --scratch a folder on another file system";
    let (mut probe, target) = (Probe { folder, fix, warnings: Vec::new() }, folder.join("probe"));
    hidden::sweep_beside(&target);
    let (trial, replaced) = (Hidden::beside(&target), Hidden::beside(&target));
    let file = probe.try_writing(&trial, "the latest checkpoints")?;
    probe.require("set the length of a file in", os::reserve(&file, os::PAGE_BYTES))?;
    if matches!(file.try_lock(), Err(TryLockError::Error(error)) if os::lacks_locks(&error)) {
        let seconds = SILENCE.as_secs();
        let rule = format!("a run on another machine counts as ended after {seconds}s of silence");
        probe.warn("has no file locks", &rule);
    }
    drop(file);
    probe.require("write in", replaced.create())?;
    probe.require("replace a file in", fs::rename(trial.path(), replaced.path()))?;
    Ok(probe.warnings)
}

/// Probes the folder that an output will land in, and returns the warnings.
pub fn output(path: &Path, replace: bool) -> Result<Vec<String>> {
    let (target, fix) = (follow_links(path), "write the output to another file system");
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
    // Each subvolume of Btrfs has a device number of its own, but the table of mounts has the one
    // that they share.
    let of_mount = || {
        let open = File::open(folder).ok()?;
        let facts = fs::read_to_string(format!("/proc/self/fdinfo/{}", open.as_raw_fd())).ok()?;
        let mount = facts.lines().find_map(|line| line.strip_prefix("mnt_id:"))?.trim();
        let mounts = fs::read("/proc/self/mountinfo").ok()?;
        let mounts = String::from_utf8_lossy(&mounts);
        let line = mounts.lines().find(|line| line.split(' ').next() == Some(mount))?;
        let (major, minor) = line.split(' ').nth(2)?.split_once(':')?;
        Some(rustix::fs::makedev(major.parse().ok()?, minor.parse().ok()?) as _)
    };
    of_mount()
        .map_or_else(|| folder.metadata().map(|folder| folder.dev()).at("measure", folder), Ok)
}

/// The largest file that the file system of `folder` allows, if that is known to be below `bytes`.
/// Nothing is written: the kernel refuses to seek or to reserve space past the limit.
pub fn size_limit_below(folder: &Path, bytes: u64) -> Option<u64> {
    // A call that passed the process's own limit would raise a signal.
    let bytes = bytes.min(os::file_size_limit().unwrap_or(u64::MAX));
    let trial = Hidden::beside(&folder.join("probe"));
    let file = os::create_unnamed(folder).or_else(|| trial.create().ok())?;
    let fails = |error: Option<io::Error>, kind| error.is_some_and(|error| error.kind() == kind);
    let is_too_large = |bytes: u64| {
        fails((&file).seek(SeekFrom::Start(bytes)).err(), io::ErrorKind::InvalidInput)
            || fails(os::reserve_byte(&file, bytes - 1).err(), io::ErrorKind::FileTooLarge)
    };
    if bytes == 0 || !is_too_large(bytes) {
        return None;
    }
    let (mut allowed, mut refused) = (0, bytes);
    while refused - allowed > 1 {
        let middle = allowed.midpoint(refused);
        *if is_too_large(middle) { &mut refused } else { &mut allowed } = middle;
    }
    Some(allowed)
}
