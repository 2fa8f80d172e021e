//! What a job needs of the file systems that it writes to, checked before any work.

use std::path::Path;

use super::disks::Disks;
use super::{Size, Task};
use crate::checkpoint::existing_ancestor;
use crate::message::Remedy;
use crate::store::probe;
use crate::system;
use crate::{Error, Result};

/// Probes the run's folders and those of the task's outputs, and returns the warnings.
pub fn probe_folders(task: &Task, disks: &Disks) -> Result<Vec<String>> {
    let scratch =
        disks.folders.iter().map(|folder| probe::scratch(existing_ancestor(&folder.path)));
    let outputs = task.outputs().into_iter().map(|(path, replace)| probe::output(path, replace));
    let mut warnings = Vec::new();
    for probed in scratch.chain(outputs) {
        for warning in probed? {
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
    }
    Ok(warnings)
}

/// Refuses a folder whose file system allows no file of `bytes`, as FAT32 allows none of 4 GiB.
pub fn check_file_fits(folder: &Path, bytes: u64, remedy: Remedy) -> Result<()> {
    probe::size_limit_below(folder, bytes).map_or(Ok(()), |limit| {
        Err(Error::no_room(format!(
            "this job writes a file of {}, and the file system of {folder:?} allows {}",
            Size(bytes),
            Size(limit)
        ))
        .advise(remedy))
    })
}

/// Fails now, and not hours in, if the process may not write a file this large.
pub fn check_file_size_limit(bytes: u64) -> Result<()> {
    match system::file_size_limit() {
        Some(limit) if limit < bytes => {
            let action =
                format_args!("write a file of {} under a limit of {}", Size(bytes), Size(limit));
            Err(Error::io(action, std::io::ErrorKind::FileTooLarge.into()))
        }
        _ => Ok(()),
    }
}
