//! The hidden name that an output has until it is whole, and the removal of any that a kill left.

use std::ffi::OsStr;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use super::owner::Owner;
use super::paths::folder_of;
use crate::system::{self, File, Open};

const PREFIX: &str = ".ludolph-";
const SUFFIX: &str = ".part";

/// A hash of the name of `target`, since the name itself may be too long to be part of another.
fn target_tag(target: &Path) -> String {
    format!("{:08x}", xxh3_64(target.file_name().unwrap_or_default().as_encoded_bytes()) as u32)
}

/// A new name for what will become `target`. It says which process is writing it.
pub fn name_for(target: &Path) -> String {
    format!("{PREFIX}{}-{}{SUFFIX}", target_tag(target), Owner::new_tag())
}

fn middle(name: &OsStr) -> Option<&str> {
    name.to_str()?.strip_prefix(PREFIX)?.strip_suffix(SUFFIX)
}

/// The target's tag and the writer, if `name` is one that [`name_for`] gives.
fn parse(name: &OsStr) -> Option<(&str, Owner)> {
    let (target, owner) = middle(name)?.split_once('-')?;
    Some((target, Owner::of_tag(owner)?))
}

pub fn is_hidden_name(name: &str) -> bool {
    parse(name.as_ref()).is_some()
}

/// Deletes what killed processes have left beside `target`. A writer on another machine may only be
/// slow, so its file goes only if it was for this same target.
pub fn sweep_beside(target: &Path) {
    let folder = folder_of(target);
    // A set's hidden folder is new, and listing it for each of its blocks would take long.
    if folder.file_name().and_then(middle).is_some() {
        return;
    }
    let own_tag = target_tag(target);
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if let Some((tag, owner)) = parse(&entry.file_name())
            && (owner.is_local() || tag == own_tag)
            && let Ok(kind) = entry.file_type()
            && (kind.is_file() || kind.is_dir())
            && let path = entry.path()
            && owner.has_left(&path)
        {
            // What cannot be deleted is no reason to refuse a new output.
            let _ = if kind.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
        }
    }
}

/// How surely a file was kept from replacing another.
#[derive(Clone, Copy, PartialEq)]
pub enum Exclusion {
    Atomic,
    /// The name was free an instant before.
    Checked,
}

/// A hidden name. Dropping it deletes whatever still has that name.
pub struct Hidden(PathBuf);

impl Hidden {
    pub fn beside(target: &Path) -> Self {
        Self(folder_of(target).join(name_for(target)))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn create(&self) -> io::Result<File> {
        File::open(&self.0, Open::New)
    }

    /// Renames the file to `target`, and fails with `AlreadyExists` if that name is taken.
    pub fn rename_to_new(self, target: &Path) -> io::Result<Exclusion> {
        // A file system with no links, such as exFAT, answers that they are not permitted.
        let is_refusal = |error: &io::Error| {
            system::is_unsupported(error) || error.kind() == io::ErrorKind::PermissionDenied
        };
        let atomic = system::rename_to_new(&self.0, target).or_else(|error| {
            if is_refusal(&error) { system::hard_link(&self.0, target) } else { Err(error) }
        });
        match atomic {
            Err(error) if is_refusal(&error) => match fs::symlink_metadata(target) {
                Ok(_) => Err(io::ErrorKind::AlreadyExists.into()),
                Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
                Err(_) => system::rename(&self.0, target).map(|()| Exclusion::Checked),
            },
            outcome => outcome.map(|()| Exclusion::Atomic),
        }
    }
}

impl Drop for Hidden {
    fn drop(&mut self) {
        // What stays is swept up once this process has ended.
        let _ = system::remove_file(&self.0);
    }
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use super::*;
    use crate::store::owner::SILENCE;

    #[test]
    fn a_sweep_spares_whatever_may_still_be_written() {
        let folder = tempfile::tempdir().unwrap();
        let (target, other) = (folder.path().join("pi.txt"), Path::new("e.txt"));
        let remote = |target: &Path, process: u32| {
            format!("{PREFIX}{}-0123456789abcdef-{process}-1-0{SUFFIX}", target_tag(target))
        };
        let (now, long_ago) = (SystemTime::now(), SystemTime::now() - 2 * SILENCE);
        let files = [
            (name_for(&target), long_ago, true),
            (remote(&target, 1), now, true),
            (remote(&target, 2), long_ago, false),
            (remote(other, 3), long_ago, true),
            (format!("{PREFIX}notes{SUFFIX}"), long_ago, true),
        ];
        for (name, changed, _) in &files {
            fs::File::create(folder.path().join(name)).unwrap().set_modified(*changed).unwrap();
        }
        sweep_beside(&target);
        for (name, _, stays) in files {
            assert_eq!(folder.path().join(&name).exists(), stays, "{name}");
        }
    }
}
