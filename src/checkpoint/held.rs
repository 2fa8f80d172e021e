//! A run whose folders are all locked by this process.
//!
//! A folder joins a run in three durable steps: the manifest lists it as not in use, it gets its
//! marker, and the manifest lists it as in use. It leaves by the same steps in reverse. So a crash
//! leaves neither a marker that no manifest knows, nor a manifest that needs a folder which is not there.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::folder::{FoundRun, RunFolder};
use super::manifest::{Manifest, SavedFolder, SavedStep};
use super::marker::Marker;
use super::path::{SavedPath, existing_ancestor, resolved};
use crate::store::output::sync_folder;
use crate::{Error, ErrorKind, Result};

pub struct HeldRun {
    first: RunFolder,
    others: Vec<RunFolder>,
    /// The folders after the first, as the manifest lists them.
    pub listed: Vec<SavedFolder>,
}

/// The error for a run that another process has altered since this one looked at it.
pub fn changed_meanwhile(first: &Path) -> Error {
    let message =
        format!("another process has changed the folders of {first:?}; repeat the command");
    Error::new(ErrorKind::Io, message)
}

impl HeldRun {
    /// Locks the folders in `listed` too, making them if need be.
    pub fn lock(first: RunFolder, listed: Vec<SavedFolder>) -> Result<Self> {
        let others = listed.iter().map(|folder| RunFolder::lock(&folder.path.0));
        Ok(Self { first, others: others.collect::<Result<_>>()?, listed })
    }

    /// Takes all the folders that `manifest` lists into use. The next manifest says so.
    pub fn gather(first: RunFolder, manifest: &Manifest) -> Result<Self> {
        if manifest.folders.iter().any(|folder| !folder.is_in_use) {
            first.write_manifest(manifest)?;
        }
        let mut run = Self::lock(first, manifest.folders.clone())?;
        // Another run may have taken a new folder before it was locked.
        if run.first.found().other_folders(Some(manifest), &[]).present.len() < run.others.len() {
            return Err(changed_meanwhile(run.path()));
        }
        for (folder, listed) in run.others.iter().zip(&mut run.listed) {
            let first = SavedPath(resolved(&run.first.path));
            let marker = Marker { id: listed.id.clone(), first };
            if Marker::read(&folder.path)?.is_none_or(|found| found != marker) {
                folder.write_marker(&marker)?;
            }
            listed.is_in_use = true;
        }
        Ok(run)
    }

    /// The first folder.
    pub fn path(&self) -> &Path {
        &self.first.path
    }

    pub fn found(&self) -> FoundRun {
        self.first.found()
    }

    fn folders(&self) -> impl Iterator<Item = &RunFolder> {
        [&self.first].into_iter().chain(&self.others)
    }

    /// Each place where a file of this name may have a part.
    pub fn places(&self, name: &str) -> impl Iterator<Item = PathBuf> {
        self.folders().map(move |folder| folder.path.join(name))
    }

    /// As [`RunFolder::write_manifest`], once the names of the parts in the other folders are durable.
    pub fn write_manifest(&self, manifest: &Manifest) -> Result<()> {
        self.others.iter().try_for_each(|folder| folder.sync_names())?;
        self.first.write_manifest(manifest)
    }

    /// Deletes every part of one of our own files, and nothing else, whatever the name.
    pub fn delete_data_file(&self, name: &str) {
        self.folders().for_each(|folder| folder.delete_data_file(name));
    }

    /// Deletes the files of numbers and digits that `manifest` has no use for.
    pub fn sweep(&self, manifest: &Manifest) {
        let staged = manifest.has_digits().then(|| self.found().staged_name(manifest));
        let numbers = manifest.steps.iter().flat_map(SavedStep::files).map(|(name, _)| name);
        let used: HashSet<&str> = numbers.chain(staged).collect();
        self.folders().for_each(|folder| folder.sweep(&used));
    }

    /// Deletes the run from all its folders. `job` is what its manifest says was asked for.
    pub fn remove(self, job: serde_json::Value) -> Result<()> {
        if !self.others.is_empty() {
            let unused = |folder| SavedFolder { is_in_use: false, ..folder };
            let folders = self.listed.into_iter().map(unused).collect();
            // A full disk must not stop a deletion. Only a crash before its end would show the lack.
            let _ = self.first.write_manifest(&Manifest { job, folders, ..Manifest::default() });
        }
        for folder in self.others {
            let path = folder.path.clone();
            folder.remove()?;
            sync_folder(existing_ancestor(&path))?;
        }
        self.first.remove()
    }
}
