//! The folder of a new set of blocks, which appears whole or not at all.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

use tempfile::{Builder, TempDir};

use super::set::{Names, split_block_name};
use crate::digit_file::input::Input;
use crate::error::At;
use crate::message::{Message, Remedy, Setting};
use crate::store::hidden;
use crate::store::output::{OutputFile, folder_of, sync_folder};
use crate::{Error, Result, system};

/// A set being written under a temporary name. Dropping it unpublished removes it.
pub struct OutputFolder {
    temporary: TempDir,
    path: PathBuf,
    name: OsString,
    replace: bool,
}

impl OutputFolder {
    /// The blocks are named after the folder, less any `.ycd`.
    pub fn create(path: &Path, last_id: u64, replace: bool) -> Result<Self> {
        let name = if super::is_named(path) { path.file_stem() } else { path.file_name() };
        let Some(name) = name.map(OsStr::to_owned) else {
            return Err(Error::invalid(format!("the output {path:?} gives the set no name"))
                .advise(Remedy::NewOutputFolder));
        };
        system::check_name(path).at("write", path).map_err(unwritable)?;
        // Replacing a symbolic link replaces the set that it points to.
        let path = system::canonical(path).unwrap_or_else(|_| path.components().collect());
        check_replaceable(&path, &name, replace)?;
        hidden::sweep_beside(&path);
        let temporary =
            folder_beside(&path, Builder::new().prefix(&hidden::name_for(&path)).rand_bytes(0))
                .map_err(unwritable)?;
        let folder = Self { temporary, path, name, replace };
        // The last block has the longest name, which the file system may refuse.
        folder.block(last_id)?;
        Ok(folder)
    }

    pub fn block(&self, id: u64) -> Result<OutputFile> {
        let names = Names { name: self.name.clone(), width: 1 };
        OutputFile::create(&self.temporary.path().join(names.of_block(id)), false)
    }

    /// Gives the folder its name, durably. An old set is deleted only once the new one is in place.
    pub fn publish(mut self) -> Result<()> {
        let path = &self.path;
        let mut old = None;
        if check_replaceable(path, &self.name, self.replace)? {
            // After a kill this may be the only copy, so its name is not one that is swept up.
            let aside = folder_beside(path, Builder::new().prefix(".ludolph-").suffix(".part"))?;
            // Windows does not rename a folder over another, even an empty one.
            fs::remove_dir(&aside)
                .and_then(|()| system::rename(path, aside.path()))
                .at("replace", path)?;
            old = Some(aside);
        }
        if let Err(cause) = system::rename(self.temporary.path(), path) {
            if let Some(aside) = old.map(TempDir::keep) {
                system::rename(&aside, path).at("restore the old set from", &aside)?;
            }
            return Err(cause).at("write", path);
        }
        self.temporary.disable_cleanup(true);
        sync_folder(folder_of(path))
    }
}

fn folder_beside(path: &Path, name: &mut Builder) -> Result<TempDir> {
    name.tempdir_in(folder_of(path)).at("write in", folder_of(path))
}

fn unwritable(error: Error) -> Error {
    error.refusal(Remedy::WritableOutput)
}

/// Whether `path` exists. If so, it may be replaced and holds nothing but blocks of `name`.
fn check_replaceable(path: &Path, name: &OsStr, replace: bool) -> Result<bool> {
    let about = |cause: &str| Message::from(format!("{path:?} {cause}"));
    match fs::symlink_metadata(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(false),
        Err(error) => return Err(error).at("write", path).map_err(unwritable),
        Ok(kind) if !kind.is_dir() => {
            let remedy = "remove it, or choose another name";
            return Err(Error::invalid(about("exists, and a set needs a folder")).advise(remedy));
        }
        Ok(_) if !replace => {
            return Err(Error::invalid(about("exists")).advise(Remedy::ReplaceOutput));
        }
        Ok(_) => {}
    }
    for entry in fs::read_dir(path).at("list", path).map_err(unwritable)? {
        let entry = entry.at("list", path)?;
        let file_name = entry.file_name();
        let is_block = split_block_name(&file_name).is_some_and(|(set, ..)| set == name)
            && entry.file_type().is_ok_and(|kind| kind.is_file())
            && super::is_marked(&mut Input::open((&entry.path()).into())?)?;
        if !is_block {
            let cause =
                about(&format!("holds {file_name:?}, which is not a block of this set, so "));
            let cause = cause.then(Setting::Replace).then(" will not replace it");
            return Err(Error::invalid(cause).advise("move that file, or choose another name"));
        }
    }
    Ok(true)
}
