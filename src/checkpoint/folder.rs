//! One of a run's folders: its lock, its manifest or its marker, and which of its files are ours.

use std::collections::HashSet;
use std::fs;
use std::io::ErrorKind as IoKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::lock::{self, LOCK_NAME, Lock};
use super::manifest::{Manifest, Opened};
use super::marker::{MARKER_NAME, Marker};
use crate::error::At;
use crate::store::disk::is_scratch_name;
use crate::store::hidden::is_hidden_name;
use crate::store::output::{folder_of, sync_folder};
use crate::system::{self, File, Open};
use crate::{Error, Result};

/// The integer part, the point and the converted digits, waiting to be delivered.
pub const TEXT_NAME: &str = "ludolph-text";
/// The digits alone, as release 0.1.0 staged them. A run that has begun this file finishes it.
pub const BARE_DIGITS_NAME: &str = "ludolph-digits";
/// Either copy is enough to resume from.
const MANIFEST_NAMES: [&str; 2] = ["ludolph-run.json", "ludolph-run.copy.json"];
/// A manifest or a marker is written here, and then renamed.
const NEXT_NAME: &str = "ludolph-run.next";
const MAX_MANIFEST_BYTES: u64 = 4 << 20;
/// FUSE and NFS keep a deleted file under one of these names until a moment after it is closed.
const LINGERING_PREFIXES: [&str; 2] = [".fuse_hidden", ".nfs"];
const LINGERING_TRIES: u32 = 200;
const LINGERING_PAUSE: Duration = Duration::from_millis(10);

/// A run's folder, locked by this process.
pub struct RunFolder {
    pub path: PathBuf,
    lock: Lock,
}

/// A run's folder that is only looked at, and need not be locked.
pub struct FoundRun {
    pub path: PathBuf,
}

/// Whether `name` is that of a file of numbers or digits.
fn is_data_name(name: &str) -> bool {
    is_scratch_name(name) || [TEXT_NAME, BARE_DIGITS_NAME].contains(&name)
}

fn is_ours(name: &str) -> bool {
    is_data_name(name)
        || is_hidden_name(name)
        || MANIFEST_NAMES.contains(&name)
        || [LOCK_NAME, MARKER_NAME, NEXT_NAME].contains(&name)
}

/// Whether `folder` holds an unfinished run, or a part of one.
pub fn is_run(folder: &Path) -> bool {
    MANIFEST_NAMES.iter().chain([&LOCK_NAME, &MARKER_NAME]).any(|name| folder.join(name).exists())
}

/// The runs in a scratch folder, or the one that `folder` itself is.
pub fn find_runs(folder: &Path) -> Result<Vec<FoundRun>> {
    if is_run(folder) {
        return Ok(vec![FoundRun { path: folder.to_owned() }]);
    }
    let mut runs = Vec::new();
    for entry in fs::read_dir(folder).at("list", folder)? {
        let entry = entry.at("list", folder)?;
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) && is_run(&entry.path()) {
            runs.push(FoundRun { path: entry.path() });
        }
    }
    runs.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(runs)
}

impl FoundRun {
    fn own_files(&self) -> Vec<fs::DirEntry> {
        let entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
        entries.filter(|entry| entry.file_name().to_str().is_some_and(is_ours)).collect()
    }

    /// Whether it has a manifest, intact or not.
    pub(super) fn has_manifest(&self) -> bool {
        MANIFEST_NAMES.iter().any(|name| self.path.join(name).exists())
    }

    /// Whether it has a file of numbers or digits by this name.
    pub(super) fn holds(&self, name: &str) -> bool {
        is_data_name(name) && self.path.join(name).exists()
    }

    pub(super) fn holds_data(&self) -> bool {
        self.own_files().iter().any(|entry| entry.file_name().to_str().is_some_and(is_data_name))
    }

    pub fn intact_manifest(&self) -> Option<Manifest> {
        self.manifest().ok()?.0
    }

    /// The disk space that the run takes in this folder.
    pub fn bytes(&self) -> u64 {
        self.own_files().iter().filter_map(|file| system::allocated_bytes(&file.path()).ok()).sum()
    }

    /// The name of the file that the run's digits go to, given its manifest.
    pub fn staged_name(&self, manifest: &Manifest) -> &'static str {
        let is_bare = manifest.has_digits() && self.path.join(BARE_DIGITS_NAME).exists();
        if is_bare { BARE_DIGITS_NAME } else { TEXT_NAME }
    }

    pub fn is_running(&self) -> bool {
        lock::is_held(&self.path)
    }

    /// The first intact copy of the manifest, and a complaint about each that is not.
    pub fn manifest(&self) -> Result<(Option<Manifest>, Vec<String>)> {
        let (mut intact, mut complaints, mut missing) = (None, Vec::new(), 0);
        for path in MANIFEST_NAMES.map(|name| self.path.join(name)) {
            let read =
                File::open(&path, Open::Read).and_then(|file| file.read_up_to(MAX_MANIFEST_BYTES));
            let bytes = match read {
                Err(error) if error.kind() == IoKind::NotFound => {
                    missing += 1;
                    complaints.push(format!("{path:?} is missing"));
                    continue;
                }
                Err(error) if error.kind() == IoKind::PermissionDenied => {
                    return Err(error).at("read", &path);
                }
                read => read.unwrap_or_default(),
            };
            match Manifest::open(&bytes) {
                Opened::Intact(manifest) => intact = intact.or(Some(manifest)),
                Opened::Damaged => complaints.push(format!("{path:?} is damaged")),
                Opened::Newer(version) => {
                    return Err(Error::invalid(format!(
                        "{path:?} is a checkpoint of version {version}, from a newer ludolph"
                    ))
                    .advise("upgrade to resume it. It has been left as it is"));
                }
            }
        }
        // A run that never saved anything has lost nothing.
        if missing == MANIFEST_NAMES.len() && self.own_files().len() <= 2 {
            complaints.clear();
        }
        Ok((intact, complaints))
    }
}

impl RunFolder {
    /// Makes the folder if need be, and locks it.
    pub fn lock(path: &Path) -> Result<Self> {
        let lock = Lock::take(path)?;
        sync_folder(folder_of(path))?;
        Ok(Self { path: path.to_owned(), lock })
    }

    pub fn found(&self) -> FoundRun {
        FoundRun { path: self.path.clone() }
    }

    /// Makes the names in the folder durable, if it is still ours.
    pub(super) fn sync_names(&self) -> Result<()> {
        self.lock.confirm()?;
        sync_folder(&self.path)
    }

    /// Replaces a file atomically. Its new name is not yet durable.
    fn replace(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let (next, path) = (self.path.join(NEXT_NAME), self.path.join(name));
        let file = File::open(&next, Open::Always).at("create", &next)?;
        let written = file.set_len(0).and_then(|()| file.append(bytes));
        written.and_then(|()| file.sync_data()).at("write", &next)?;
        drop(file);
        system::rename(&next, &path).at("replace", &path)
    }

    /// Replaces both copies. The files that the manifest names must be synced already, and those
    /// that the last one named must stay until this returns.
    pub(super) fn write_manifest(&self, manifest: &Manifest) -> Result<()> {
        let bytes = manifest.seal();
        self.sync_names()?;
        MANIFEST_NAMES.iter().try_for_each(|name| self.replace(name, &bytes))?;
        self.sync_names()
    }

    pub(super) fn write_marker(&self, marker: &Marker) -> Result<()> {
        self.replace(MARKER_NAME, &marker.seal())?;
        self.sync_names()
    }

    /// Deletes one of our own files of numbers or digits, and nothing else, whatever the name.
    pub(super) fn delete_data_file(&self, name: &str) {
        if is_data_name(name) {
            // What stays is swept up when the run ends or resumes.
            let _ = system::remove_file(&self.path.join(name));
        }
    }

    /// Deletes the files of numbers and digits that are not `used`.
    pub(super) fn sweep(&self, used: &HashSet<&str>) {
        for entry in self.found().own_files() {
            if let Some(name) = entry.file_name().to_str().filter(|name| !used.contains(name)) {
                self.delete_data_file(name);
            }
        }
    }

    /// Deletes the run, and its folder unless someone else's files are in it. The manifest goes
    /// first, and the marker and the lock last, so that what a crash leaves is still found and cleaned.
    pub fn remove(self) -> Result<()> {
        self.lock.confirm()?;
        let mut files = self.found().own_files();
        let rank =
            |name: &str| (name == LOCK_NAME, name == MARKER_NAME, !MANIFEST_NAMES.contains(&name));
        files.sort_by_key(|entry| rank(&entry.file_name().to_string_lossy()));
        for path in files.iter().map(fs::DirEntry::path) {
            match system::remove_file(&path) {
                Err(error) if error.kind() != IoKind::NotFound => {
                    return Err(error).at("delete", &path);
                }
                _ => {}
            }
        }
        drop(self.lock);
        remove_once_empty(&self.path);
        Ok(())
    }
}

/// Removes a folder that holds nothing, or only deleted files that are about to go.
fn remove_once_empty(folder: &Path) {
    let lingers = |entry: fs::DirEntry| {
        let name = entry.file_name();
        LINGERING_PREFIXES
            .iter()
            .any(|prefix| name.as_encoded_bytes().starts_with(prefix.as_bytes()))
    };
    for _ in 0..LINGERING_TRIES {
        let may_empty = fs::remove_dir(folder)
            .is_err_and(|error| error.kind() == IoKind::DirectoryNotEmpty)
            && fs::read_dir(folder).is_ok_and(|entries| entries.flatten().all(lingers));
        if !may_empty {
            return;
        }
        std::thread::sleep(LINGERING_PAUSE);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The thread acts as a FUSE driver does: the lock's file lingers until it has been closed.
    #[test]
    fn a_folder_is_removed_once_its_deleted_files_are_closed() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("run");
        let (folder, lingering) = (RunFolder::lock(&path).unwrap(), path.join(".fuse_hidden01"));
        fs::hard_link(path.join(LOCK_NAME), &lingering).unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                fs::File::open(&lingering).unwrap().lock().unwrap();
                fs::remove_file(&lingering).unwrap();
            });
            folder.remove().unwrap();
        });
        assert!(!path.exists());
    }
}
