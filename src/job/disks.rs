//! The speed and the room of the disks under a run's folders.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::rates_file::saved_rates;
use super::resources::OutputRoom;
use super::{Machine, Resources, Size};
use crate::checkpoint::{FoundRun, Roster, RunFolder, existing_ancestor};
use crate::error::At;
use crate::message::Remedy;
use crate::multiply::{Model, Rates};
use crate::store::output::folder_of;
use crate::store::{Folder, MAX_FOLDERS, combined_bytes_a_second, probe};
use crate::system;
use crate::{Error, Result};

/// A folder that a run is about to use.
pub struct Candidate<'a> {
    pub number: u8,
    pub path: &'a Path,
    /// What `tune` measured there, if it has been run.
    pub rates: Option<Rates>,
}

/// A run's folders, first to last. A job that touches no disk has none.
#[derive(Clone, Default)]
pub struct Disks {
    pub folders: Vec<Folder>,
    /// The mean over the folders.
    request_micros: f64,
}

/// Refuses a scratch folder that cannot be made or written, without touching it.
pub fn check_scratch(scratch: &Path) -> Result<()> {
    let folder = existing_ancestor(scratch);
    let access = system::check_name(scratch)
        .and_then(|()| system::check_writable(folder))
        .at("write in", folder);
    access.map_err(|error| error.refusal(Remedy::WritableScratch))
}

/// Runs a command other than a job, such as `tune`, in a locked subfolder of each scratch folder. The
/// subfolders are named after the command, and are removed afterwards.
pub fn with_own_folders<T>(
    resources: &Resources,
    command: &str,
    work: impl FnOnce(&[Folder]) -> Result<T>,
) -> Result<T> {
    const LEAST_FREE_BYTES: u64 = 64 << 20;
    let scratch = [resources.scratch_or_default()].into_iter().chain(resources.other_scratch());
    let paths: Vec<PathBuf> = scratch.map(|scratch| scratch.join(command)).collect();
    if paths.len() > MAX_FOLDERS {
        return Err(Error::invalid(format!("a run has at most {MAX_FOLDERS} folders"))
            .advise(Remedy::FewerScratchFolders));
    }
    let untuned =
        paths.iter().zip(0..).map(|(path, number)| Candidate { number, path, rates: None });
    let disks = Disks::new(&untuned.collect::<Vec<_>>())?;
    if let Some(full) = disks.folders.iter().find(|folder| folder.room_bytes < LEAST_FREE_BYTES) {
        let (least, scratch) = (Size(LEAST_FREE_BYTES), folder_of(&full.path));
        return Err(Error::invalid(format!("`{command}` needs {least} free in {scratch:?}"))
            .advise(Remedy::EmptierScratch));
    }
    with_locked(&disks.folders, || work(&disks.folders))
}

/// Creates and locks `folders`, runs `work`, and removes them whether or not it succeeds.
pub fn with_locked<T>(folders: &[Folder], work: impl FnOnce() -> Result<T>) -> Result<T> {
    let mut held = Vec::new();
    let lock = |folder: &Folder| RunFolder::lock(&folder.path).map(|locked| held.push(locked));
    let outcome = folders.iter().try_for_each(lock).and_then(|()| work());
    held.into_iter().try_for_each(RunFolder::remove)?;
    outcome
}

/// How much of `free_bytes` a plan may count on. A file system that copies on write needs room for
/// its checksums, for the blocks that a resumed run rewrites, and for those of deleted files, which
/// it frees only at its next commit. An eighth is left for that.
fn usable_bytes(free_bytes: u64, copies_on_write: bool) -> u64 {
    if copies_on_write { free_bytes - free_bytes / 8 } else { free_bytes }
}

fn mean(figures: impl ExactSizeIterator<Item = f64>) -> Option<f64> {
    let count = figures.len();
    (count > 0).then(|| figures.sum::<f64>() / count as f64)
}

impl Disks {
    /// Measures the free space of the folders. One that has no rates gets the mean of the others'.
    pub fn new(folders: &[Candidate]) -> Result<Self> {
        let tuned: Vec<Rates> = folders.iter().filter_map(|folder| folder.rates).collect();
        let usual = |figure: fn(&Rates) -> f64| {
            mean(tuned.iter().map(figure)).unwrap_or(figure(&Rates::default()))
        };
        let (mut rooms, mut measured) = (BTreeMap::new(), Vec::new());
        for &Candidate { number, path, rates } in folders {
            check_scratch(path)?;
            let nearest = existing_ancestor(path);
            let volume = probe::volume(nearest)?;
            let (copies_on_write, saved_bytes) =
                (system::copies_on_write(nearest), FoundRun { path: path.to_owned() }.bytes());
            if copies_on_write && saved_bytes > 0 {
                // The files that the stopped run deleted may not yet count as free.
                system::reclaim_space(nearest);
            }
            let room =
                rooms.entry(volume).or_insert(system::free_bytes(nearest).at("measure", nearest)?);
            *room = room.saturating_add(saved_bytes);
            let speed = |rates: &Rates| rates.disk_bytes_a_second;
            let bytes_a_second = rates.as_ref().map_or(usual(speed), speed);
            measured.push(Folder {
                number,
                bytes_a_second,
                volume,
                copies_on_write,
                ..Folder::only(path)
            });
        }
        for folder in &mut measured {
            folder.room_bytes = usable_bytes(rooms[&folder.volume], folder.copies_on_write);
        }
        Ok(Self { folders: measured, request_micros: usual(|rates| rates.request_micros) })
    }

    /// For a job on `machine`, which takes the processor's rates from any folder that has them.
    pub fn of(roster: &Roster, machine: &mut Machine) -> Result<Self> {
        let tuned = |(number, path)| Candidate {
            number,
            path,
            rates: saved_rates(folder_of(path), machine.isa),
        };
        let mut folders: Vec<_> = roster.folders().map(tuned).collect();
        // A run's folder that was named as `.` does not show its parent.
        folders[0].rates =
            folders[0].rates.or(machine.rates.filter(|_| roster.first.file_name().is_none()));
        machine.rates = folders.iter().find_map(|folder| folder.rates);
        Self::new(&folders)
    }

    fn rooms(&self) -> BTreeMap<u64, u64> {
        self.folders.iter().map(|folder| (folder.volume, folder.room_bytes)).collect()
    }

    /// What all the file systems offer the run, each counted once.
    pub fn room_bytes(&self) -> u64 {
        self.rooms().into_values().fold(0, u64::saturating_add)
    }

    /// The refusal of a job that needs `scratch_bytes`, if that is more than the room. `scratch` is
    /// the first folder as the user named it, and `condition` qualifies the need.
    pub fn shortage(&self, scratch_bytes: u64, scratch: &Path, condition: &str) -> Option<Error> {
        let holders = match self.folders.len() {
            0 => return None,
            1 => format!("{scratch:?} has"),
            count => format!("the {count} scratch folders have"),
        };
        let allowance = match self.folders.iter().any(|folder| folder.copies_on_write) {
            true => ", after an eighth is left to a file system that copies on write",
            false => "",
        };
        (scratch_bytes > self.room_bytes()).then(|| {
            Error::no_room(format!(
                "this job needs {} of scratch space{condition}, and {holders} {} free{allowance}",
                Size(scratch_bytes),
                Size(self.room_bytes())
            ))
            .advise(Remedy::LargerScratchOrFewerDigits)
        })
    }

    pub fn span_file_systems(&self) -> bool {
        self.rooms().len() > 1
    }

    /// Keeps stripes out of the room that the output will need. They could otherwise fill its file
    /// system while the others still had space.
    pub fn set_aside(&mut self, output: OutputRoom) {
        for folder in self.folders.iter_mut().filter(|folder| folder.volume == output.volume) {
            folder.room_bytes = folder.room_bytes.saturating_sub(output.bytes);
        }
    }

    /// `model`, with the speed of all the folders while they hold up to `peak_bytes`.
    pub fn speed_up(&self, mut model: Model, peak_bytes: u64) -> Model {
        if self.folders.len() > 1 {
            model.rates.disk_bytes_a_second = combined_bytes_a_second(&self.folders, peak_bytes);
            model.rates.request_micros = self.request_micros / self.rooms().len() as f64;
        }
        model
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plan_leaves_an_eighth_of_a_file_system_that_copies_on_write() {
        let refusal = |scratch_bytes, copies_on_write| {
            let (path, room_bytes) = (Path::new("s"), usable_bytes(8 << 30, copies_on_write));
            let folders = vec![Folder { room_bytes, copies_on_write, ..Folder::only(path) }];
            Disks { folders, ..Disks::default() }.shortage(scratch_bytes, path, "")
        };
        assert!(refusal(8 << 30, false).is_none() && refusal(7 << 30, true).is_none());
        let message = refusal(8 << 30, true).unwrap().to_string();
        assert!(message.contains("has 7GiB free, after an eighth is left"), "{message}");
    }
}
