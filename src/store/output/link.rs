//! Makes a finished file the output by giving it a second name, so that nothing is copied.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;
use std::time::SystemTime;

use super::{OutputFile, already_exists, folder_of, sync_folder};
use crate::Result;
use crate::error::At;
use crate::store::hidden::Hidden;
use crate::store::os;

/// Whether the file at `path` also has another name, so that writing to it would change that file.
pub fn has_other_names(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|file| file.nlink() > 1)
}

/// Whether a file that is made in `folder` can become `target` by a link. It is tried with an empty
/// one, since bind mounts, subvolumes and quotas all refuse links within one file system.
pub fn can_link(folder: &Path, target: &Path) -> bool {
    let trial = Hidden::beside(&folder.join("probe"));
    let (model, linked) = (Hidden::beside(target), Hidden::beside(target));
    let attempt = || {
        give_same_access(&trial.create()?, &model.create()?)?;
        fs::hard_link(trial.path(), linked.path())
    };
    // A run that is resumed must be able to see that its file has become an output.
    attempt().is_ok() && has_other_names(linked.path())
}

impl OutputFile {
    /// Publishes the first `bytes` of the synced file at `source` in place of this empty one, whose
    /// owner and permissions it takes. It is `false`, and nothing has appeared, if the file system
    /// refuses.
    pub fn publish_link_to(self, source: &Path, bytes: u64) -> Result<bool> {
        let file = os::open_without_following(source, false).at("open", source)?;
        let prepared = give_same_access(&file, &self.file)
            .and_then(|()| file.set_len(bytes))
            .and_then(|()| file.set_modified(SystemTime::now()));
        if prepared.is_err() {
            return Ok(false);
        }
        match file.sync_all() {
            Err(error) if os::is_unsupported(&error) => file.sync_data(),
            synced => synced,
        }
        .at("sync", source)?;

        // A link never replaces a file, so one that must do so is made aside and then renamed.
        let hidden = Hidden::beside(&self.path);
        match fs::hard_link(source, if self.replace { hidden.path() } else { &self.path }) {
            Ok(()) => {}
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                return Err(already_exists(&self.path));
            }
            Err(_) => return Ok(false),
        }
        if self.replace {
            fs::rename(hidden.path(), &self.path).at("write", &self.path)?;
        }
        sync_folder(folder_of(&self.path)).map(|()| true)
    }
}

/// Gives `file` the owner, group, mode and extended attributes of `model`. A new file takes these
/// from its folder and its process, and the attributes hold its access lists and security labels.
fn give_same_access(file: &File, model: &File) -> io::Result<()> {
    let (found, wanted) = (file.metadata()?, model.metadata()?);
    if (found.uid(), found.gid()) != (wanted.uid(), wanted.gid()) {
        fchown(file, Some(wanted.uid()), Some(wanted.gid()))?;
    }
    #[cfg(target_os = "linux")]
    attributes::copy(model, file)?;
    if file.metadata()?.mode() != wanted.mode() {
        file.set_permissions(wanted.permissions())?;
    }
    Ok(())
}

#[cfg(target_os = "linux")]
mod attributes {
    use std::collections::BTreeMap;

    use rustix::fs::{XattrFlags, fgetxattr, flistxattr, fremovexattr, fsetxattr};

    use super::*;

    /// Linux allows no longer value, and no longer list of names.
    const MAX_BYTES: usize = 64 << 10;

    fn read(file: &File) -> io::Result<BTreeMap<Vec<u8>, Vec<u8>>> {
        let (mut names, mut value) = (vec![0; MAX_BYTES], vec![0; MAX_BYTES]);
        let length = match flistxattr(file, &mut names[..]).map_err(io::Error::from) {
            Err(error) if os::is_unsupported(&error) => 0,
            listed => listed?,
        };
        let names = names[..length].split(|&byte| byte == 0).filter(|name| !name.is_empty());
        let attribute = |name: &[u8]| {
            let length = fgetxattr(file, name, &mut value[..])?;
            Ok((name.to_vec(), value[..length].to_vec()))
        };
        names.map(attribute).collect()
    }

    /// Leaves `to` with exactly the attributes of `from`.
    pub fn copy(from: &File, to: &File) -> io::Result<()> {
        let (wanted, found) = (read(from)?, read(to)?);
        for name in found.keys().filter(|&name| !wanted.contains_key(name)) {
            fremovexattr(to, &name[..])?;
        }
        for (name, value) in wanted.iter().filter(|&(name, value)| found.get(name) != Some(value)) {
            fsetxattr(to, &name[..], value, XattrFlags::empty())?;
        }
        Ok(())
    }
}
