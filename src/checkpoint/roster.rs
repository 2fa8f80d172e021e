//! Which folders a run has, and where they are now. Nothing here writes to a disk.

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};

use super::folder::{FoundRun, is_run};
use super::manifest::{Manifest, SavedFolder};
use super::marker::{MARKER_NAME, Marker, is_marked};
use super::path::{SavedPath, is_same_place, resolved};
use crate::message::{Message, MissingFolders, Remedy, Setting};
use crate::store::MAX_FOLDERS;
use crate::store::output::folder_of;
use crate::{Error, ErrorKind, Result};

/// A folder that a manifest lists, and that is not there.
pub struct Missing {
    pub path: PathBuf,
    /// Completes a sentence that starts with the path.
    pub fault: String,
}

/// A run's folders after the first.
#[derive(Default)]
pub struct OtherFolders {
    /// The folders that were found, each with the path that it has now.
    pub present: Vec<SavedFolder>,
    pub missing: Vec<Missing>,
}

/// The run that a marked folder belongs to.
pub struct Home {
    /// Where the marker says that the run's first folder is.
    pub first: PathBuf,
    /// Where the manifest there has this folder, if it has it at all.
    pub listed_at: Option<PathBuf>,
}

/// The folders that a job will run in.
pub struct Roster {
    pub first: PathBuf,
    /// The manifest that the job continues from. It lists the other folders where they are now, and
    /// has no step that was lost with one of them. It has no job if the run is new.
    pub manifest: Manifest,
    /// Whether there was an intact manifest.
    pub is_resumed: bool,
    /// A message for each copy of the manifest that is not intact.
    pub complaints: Vec<String>,
    pub notes: Vec<Message>,
    pub warnings: Vec<String>,
}

impl Home {
    /// Returns `None` for a folder with no intact marker.
    pub fn of(folder: &Path) -> Result<Option<Self>> {
        Ok(Marker::read(folder)?.map(|Marker { id, first: SavedPath(first) }| {
            let manifest = FoundRun { path: first.clone() }.intact_manifest().unwrap_or_default();
            let listed = manifest.folders.into_iter().find(|listed| listed.id == id);
            Self { first, listed_at: listed.map(|listed| listed.path.0) }
        }))
    }

    /// Whether the run is there, and uses this very folder and not a copy of it.
    pub fn uses(&self, folder: &Path) -> bool {
        self.listed_at.as_ref().is_some_and(|listed| is_same_place(listed, folder))
    }
}

impl FoundRun {
    /// Looks for each folder where the manifest has it, and then among `offered`.
    pub fn other_folders(&self, manifest: Option<&Manifest>, offered: &[PathBuf]) -> OtherFolders {
        let mut others = OtherFolders::default();
        let Some(manifest) = manifest else {
            others.present = self.left_without_manifest(offered);
            return others;
        };
        for saved in &manifest.folders {
            let is_moved_to = |path: &&PathBuf| {
                Marker::read(path).is_ok_and(|marker| marker.is_some())
                    && self.fault_of(path, saved, manifest).is_none()
            };
            let Some(fault) = self.fault_of(&saved.path.0, saved, manifest) else {
                others.present.push(saved.clone());
                continue;
            };
            if let Some(path) = offered.iter().find(is_moved_to) {
                others
                    .present
                    .push(SavedFolder { path: SavedPath(resolved(path)), ..saved.clone() });
            } else if saved.is_in_use {
                others.missing.push(Missing { path: saved.path.0.clone(), fault });
            }
        }
        others
    }

    /// Why the folder at `path` is not the one that `manifest` lists as `saved`, if it is not.
    fn fault_of(&self, path: &Path, saved: &SavedFolder, manifest: &Manifest) -> Option<String> {
        let folder = FoundRun { path: path.to_owned() };
        match Marker::read(path) {
            Err(error) => Some(format!("cannot be used ({})", error.without_remedy())),
            Ok(Some(marker)) if marker.id != saved.id => Some("belongs to another run".into()),
            // A copy of a first folder lists the same folders as the original, which keeps them.
            Ok(Some(_)) => (Home::of(path).ok().flatten())
                .filter(|home| home.uses(path) && !is_same_place(&home.first, &self.path))
                .map(|home| format!("belongs to a copy of this run in {:?}", home.first)),
            Ok(None) if folder.has_manifest() => Some("belongs to another run".into()),
            Ok(None) if !is_run(path) => Some("is missing".into()),
            // The names of files are random, so one that the manifest names is as good as a marker.
            Ok(None) => {
                let mut files = manifest.steps.iter().flat_map(|step| step.files());
                let is_ours = files.any(|(name, _)| folder.holds(name)) || !folder.holds_data();
                (!is_ours).then(|| format!("has no intact {MARKER_NAME}"))
            }
        }
    }

    /// The offered folders that were this run's before it lost both copies of its manifest.
    fn left_without_manifest(&self, offered: &[PathBuf]) -> Vec<SavedFolder> {
        let mut found: Vec<SavedFolder> = Vec::new();
        for path in offered.iter().filter(|_| is_run(&self.path)) {
            if let Ok(Some(Marker { id, first })) = Marker::read(path)
                && is_same_place(&first.0, &self.path)
                && found.iter().all(|other| other.id != id)
                && let Some(number) = free_number(&found)
            {
                let path = SavedPath(resolved(path));
                found.push(SavedFolder { number, id, path, is_in_use: false });
            }
        }
        found
    }
}

fn free_number(folders: &[SavedFolder]) -> Option<u8> {
    (1..MAX_FOLDERS as u8).find(|&number| folders.iter().all(|folder| folder.number != number))
}

/// Saved work is at stake, and the cure may be only to mount a disk, so this is no invalid request.
fn obstacle(message: String) -> Error {
    Error::new(ErrorKind::Io, message)
}

/// Explains why a new run cannot have `folder`, which holds files of another.
fn taken(folder: &Path) -> Result<Error> {
    Ok(match Home::of(folder)? {
        Some(Home { first, listed_at: Some(_) }) => {
            obstacle(format!("{folder:?} belongs to the run in {first:?}"))
                .advise(Remedy::ResumeOrDelete(first))
        }
        Some(Home { first, .. }) if !is_run(&first) => {
            obstacle(format!("{folder:?} belongs to a run whose first folder {first:?} is missing"))
                .advise(Remedy::LocateOrDelete(folder.to_owned()))
        }
        _ => obstacle(format!("{folder:?} holds files of another run"))
            .advise(Remedy::OtherScratchOrDelete(folder.to_owned())),
    })
}

/// The error for a run whose `missing` folders are neither among those `offered` nor `gone`.
fn not_found(first: &Path, missing: &[Missing], offered: &[PathBuf], gone: &[PathBuf]) -> Error {
    let is_found = |path: &&PathBuf| {
        is_marked(path) && !missing.iter().any(|folder| is_same_place(&folder.path, path))
    };
    let run = MissingFolders {
        first: first.to_owned(),
        missing: missing.iter().map(|folder| folder.path.clone()).collect(),
        named: offered.iter().filter(is_found).cloned().collect(),
        gone: gone.to_vec(),
    };
    let faults: Vec<String> =
        missing.iter().map(|Missing { path, fault }| format!("{path:?} {fault}")).collect();
    obstacle(format!("the run in {first:?} needs all its folders, and {}", faults.join(", and ")))
        .advise(Remedy::LocateFolders(run.into()))
}

impl Roster {
    /// Finds the folders of a job that was given the run folders `first` and `offered`. The folders
    /// in `gone`, and those directly under them, are given up as lost.
    pub fn find(first: &Path, offered: &[PathBuf], gone: &[PathBuf]) -> Result<Self> {
        if is_marked(first) {
            // The same folders in another order are the same run.
            let id = Marker::read(first)?.map(|marker| marker.id);
            let lists_it = |path: &&PathBuf| {
                let manifest = FoundRun { path: path.to_path_buf() }.intact_manifest();
                let mut listed = manifest.into_iter().flat_map(|manifest| manifest.folders);
                !is_marked(path) && listed.any(|folder| Some(folder.id) == id)
            };
            let Some(true_first) = offered.iter().find(lists_it) else { return Err(taken(first)?) };
            return Self::find(true_first, &[&[first.to_owned()], offered].concat(), gone);
        }
        let run = FoundRun { path: first.to_owned() };
        let (saved, complaints) = run.manifest()?;
        let OtherFolders { present, missing } = run.other_folders(saved.as_ref(), offered);
        let names = |said: &Path, folder: &Missing| {
            is_same_place(said, &folder.path) || is_same_place(said, folder_of(&folder.path))
        };
        let (lost, missing): (Vec<_>, Vec<_>) =
            missing.into_iter().partition(|folder| gone.iter().any(|said| names(said, folder)));
        if !missing.is_empty() {
            return Err(not_found(first, &missing, offered, gone));
        }

        let is_resumed = saved.is_some();
        let mut manifest = Manifest { folders: present, ..saved.unwrap_or_default() };
        let unneeded = gone.iter().filter(|said| !lost.iter().any(|folder| names(said, folder)));
        let notes = unneeded
            .map(|said| Message::from(format!("the run lacks no folder at {said:?}, so ")))
            .map(|start| start.then(Setting::GoneFolder).then(" changes nothing"))
            .collect();
        let mut warnings: Vec<String> =
            lost.iter().map(|folder| format!("{:?} is given up as gone", folder.path)).collect();
        if let steps @ 1.. = manifest.forget_lost_steps() {
            warnings.push(format!(
                "saved steps that were lost with a folder are being recomputed: {steps}"
            ));
        }
        for SavedFolder { path: SavedPath(path), is_in_use, .. } in &manifest.folders {
            if *is_in_use && Marker::read(path)?.is_none() {
                let marker = path.join(MARKER_NAME);
                warnings.push(format!("{marker:?} is damaged or missing; it is written again"));
            }
        }
        let first = first.to_owned();
        let mut roster = Self { first, manifest, is_resumed, complaints, notes, warnings };
        offered.iter().try_for_each(|path| roster.add(path))?;
        Ok(roster)
    }

    /// Adds a new folder, unless the run has it already.
    fn add(&mut self, path: &Path) -> Result<()> {
        if self.folders().any(|(_, known)| is_same_place(known, path)) {
            return Ok(());
        }
        let folder = FoundRun { path: path.to_owned() };
        if is_marked(path) || folder.has_manifest() || folder.holds_data() {
            return Err(taken(path)?);
        }
        let number = free_number(&self.manifest.folders).ok_or_else(|| {
            Error::invalid(format!("a run has at most {MAX_FOLDERS} folders"))
                .advise(Remedy::FewerScratchFolders)
        })?;
        let random = || RandomState::new().hash_one(number);
        let (id, path) = (format!("{:016x}{:016x}", random(), random()), SavedPath(resolved(path)));
        self.manifest.folders.push(SavedFolder { number, id, path, is_in_use: false });
        self.manifest.folders.sort_by_key(|folder| folder.number);
        Ok(())
    }

    /// The number and the path of each folder, the first among them.
    pub fn folders(&self) -> impl Iterator<Item = (u8, &Path)> {
        let others = self.manifest.folders.iter().map(|folder| (folder.number, &*folder.path.0));
        [(0, &*self.first)].into_iter().chain(others)
    }
}
