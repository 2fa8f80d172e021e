//! Makes a finished file the output by giving it a second name, so that nothing is copied.

use std::io;
use std::path::Path;

use super::{OutputFile, already_exists, folder_of, has_other_names, sync_folder};
use crate::Result;
use crate::error::At;
use crate::store::hidden::Hidden;
use crate::system::{self, File, Open};

/// Whether a file that is made in `folder` can become `target` by a link. It is tried with an empty
/// one, since bind mounts, subvolumes and quotas all refuse links within one file system.
pub fn can_link(folder: &Path, target: &Path) -> bool {
    let trial = Hidden::beside(&folder.join("probe"));
    let (model, linked) = (Hidden::beside(target), Hidden::beside(target));
    let attempt = || {
        trial.create()?.copy_access_from(&model.create()?)?;
        system::hard_link(trial.path(), linked.path())
    };
    // A run that is resumed must be able to see that its file has become an output.
    attempt().is_ok() && has_other_names(linked.path())
}

impl OutputFile {
    /// Publishes the first `bytes` of the synced file at `source` in place of this empty one, whose
    /// owner and permissions it takes. It is `false`, and nothing has appeared, if the file system
    /// refuses.
    pub fn publish_link_to(self, source: &Path, bytes: u64) -> Result<bool> {
        let file = File::open(source, Open::Existing).at("open", source)?;
        let prepared = file
            .copy_access_from(&self.file)
            .and_then(|()| file.set_len(bytes))
            .and_then(|()| file.touch());
        if prepared.is_err() {
            return Ok(false);
        }
        match file.sync_all() {
            Err(error) if system::is_unsupported(&error) => file.sync_data(),
            synced => synced,
        }
        .at("sync", source)?;

        // A link never replaces a file, so one that must do so is made aside and then renamed.
        let hidden = Hidden::beside(&self.path);
        match system::hard_link(source, if self.replace { hidden.path() } else { &self.path }) {
            Ok(()) => {}
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                return Err(already_exists(&self.path));
            }
            Err(_) => return Ok(false),
        }
        if self.replace {
            system::rename(hidden.path(), &self.path).at("write", &self.path)?;
        }
        sync_folder(folder_of(&self.path)).map(|()| true)
    }
}
