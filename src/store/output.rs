//! A user's output file, which appears whole or not at all.

mod link;

use std::fs;
use std::io::{self, ErrorKind::NotFound};
use std::path::{Path, PathBuf};

pub use link::can_link;

use super::hidden::{self, Exclusion, Hidden};
pub use super::paths::{folder_of, follow_links, has_other_names};
use super::write_back::WriteBack;
use crate::error::At;
use crate::message::Remedy;
use crate::system::{self, File};
use crate::{Error, Result};

/// Write-back starts after each stride, and is waited for when it is this far behind.
const STRIDE_BYTES: u64 = 2 << 20;
const LAG_BYTES: u64 = 4 * STRIDE_BYTES;

/// Makes the names in a folder durable. It is `false` where there is no way to ask for that: on
/// SMB, or in a folder that may be written but not read.
pub fn try_sync_folder(folder: &Path) -> Result<bool> {
    match system::sync_folder(folder) {
        Err(error)
            if system::is_unsupported(&error)
                || error.kind() == io::ErrorKind::PermissionDenied =>
        {
            Ok(false)
        }
        outcome => outcome.map(|()| true).at("sync", folder),
    }
}

/// Makes the names in a folder as durable as its file system can.
pub fn sync_folder(folder: &Path) -> Result<()> {
    try_sync_folder(folder).map(drop)
}

/// What a folder's file system offers for giving a finished file its name.
pub(super) struct Naming {
    /// A file can be written with no name, so that a crash leaves nothing behind.
    links_unnamed_files: bool,
    pub exclusion: Exclusion,
}

impl Naming {
    /// Publishes an empty file under a hidden name beside `target`, and deletes it.
    pub fn rehearse(target: &Path) -> Result<Self> {
        let (folder, first, second) =
            (folder_of(target), Hidden::beside(target), Hidden::beside(target));
        let links_unnamed_files =
            File::create_unnamed(folder).is_some_and(|file| file.link(first.path()).is_ok());
        if !links_unnamed_files {
            first.create().at("write in", folder)?;
        }
        let exclusion = first.rename_to_new(second.path()).at("rename a file in", folder)?;
        Ok(Self { links_unnamed_files, exclusion })
    }
}

/// A file being written with no name, or a hidden one. Dropping it unpublished removes it.
pub struct OutputFile {
    file: File,
    /// Declared after `file`, since FUSE and NFS do not delete a file that is open.
    hidden: Hidden,
    is_unnamed: bool,
    path: PathBuf,
    replace: bool,
    write_back: WriteBack,
    written: u64,
}

impl OutputFile {
    /// Refuses a path that cannot be written, or that exists unless `replace` is set. A symbolic
    /// link stays, and the file that it points to is written.
    pub fn create(path: &Path, replace: bool) -> Result<Self> {
        let names_folder = path.to_string_lossy().ends_with(std::path::is_separator);
        if names_folder || path.file_name().is_none() || path.exists() && !path.is_file() {
            return Err(Error::invalid(format!(
                "the output {path:?} is not a regular file; give a file's name"
            )));
        }
        let refuse = |error: Error| error.refusal("choose a path that can be written");
        system::check_name(path).at("write", path).map_err(refuse)?;
        let target = follow_links(path);
        match fs::metadata(path) {
            Ok(_) if !replace => return Err(already_exists(path)),
            Err(error) if error.kind() != NotFound => {
                return Err(error).at("write", path).map_err(refuse);
            }
            Err(_) if !replace && path.is_symlink() => {
                return Err(Error::invalid(format!(
                    "{path:?} exists, as a link to the missing {target:?}"
                ))
                .advise(Remedy::ReplaceLinkTarget));
            }
            _ => {}
        }
        hidden::sweep_beside(&target);
        let naming = Naming::rehearse(&target).map_err(refuse)?;
        let (folder, hidden) = (folder_of(&target), Hidden::beside(&target));
        let unnamed = naming.links_unnamed_files.then(|| File::create_unnamed(folder)).flatten();
        let is_unnamed = unnamed.is_some();
        let file =
            unnamed.map_or_else(|| hidden.create(), Ok).at("write in", folder).map_err(refuse)?;
        let write_back = WriteBack::of(folder);
        Ok(Self { file, hidden, is_unnamed, path: target, replace, write_back, written: 0 })
    }

    /// Writes a short file in one go.
    pub fn write_whole(path: &Path, replace: bool, bytes: &[u8]) -> Result<()> {
        let mut file = Self::create(path, replace)?;
        file.write(bytes)?;
        file.publish()
    }

    /// Appends, writing back and dropping the page cache behind.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        for piece in bytes.chunks(STRIDE_BYTES as usize) {
            self.file.append(piece).at("write", &self.path)?;
            let full = (self.written + piece.len() as u64) / STRIDE_BYTES * STRIDE_BYTES;
            if full > self.written {
                self.release_before(full).at("write", &self.path)?;
            }
            self.written += piece.len() as u64;
        }
        Ok(())
    }

    /// Starts writing back the stride that ends at `end`, and drops older ones from the page cache.
    fn release_before(&self, end: u64) -> io::Result<()> {
        self.write_back.start(&self.file, end - STRIDE_BYTES..end)?;
        let old = match self.write_back {
            WriteBack::Ranges => 0..end.saturating_sub(LAG_BYTES),
            WriteBack::WholeFile if end.is_multiple_of(LAG_BYTES) => 0..end,
            WriteBack::WholeFile => 0..0,
        };
        if !old.is_empty() {
            self.write_back.finish(&self.file, old.clone())?;
            self.file.drop_cache(old);
        }
        Ok(())
    }

    /// Gives the file its name, durably.
    pub fn publish(self) -> Result<()> {
        self.file.sync_data().at("write", &self.path)?;
        if self.is_unnamed {
            self.file.link(self.hidden.path()).at("write", &self.path)?;
        }
        let Self { file, hidden, path, replace, .. } = self;
        drop(file);
        let named = match replace {
            true => system::rename(hidden.path(), &path),
            false => hidden.rename_to_new(&path).map(drop),
        };
        match named {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                Err(already_exists(&path))
            }
            named => named.at("write", &path).and_then(|()| sync_folder(folder_of(&path))),
        }
    }
}

fn already_exists(path: &Path) -> Error {
    Error::invalid(format!("{path:?} exists")).advise(Remedy::ReplaceOutput)
}
