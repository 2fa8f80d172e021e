//! Files and folders, by the calls of POSIX.

use std::fs::{self, File, Metadata};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::Path;

pub use fs::{canonicalize as canonical, hard_link, remove_file, rename};

use super::{is_unsupported, variant};
use crate::system::{Identity, Open, UNKNOWN_FREE_BYTES};

pub struct Handle {
    pub file: File,
}

impl Handle {
    pub fn open(path: &Path, how: Open) -> io::Result<Self> {
        let mut options = File::options();
        if how != Open::Read {
            options.write(true).custom_flags(libc::O_NOFOLLOW);
        }
        match how {
            Open::Read | Open::Existing => &mut options,
            Open::Always => options.create(true),
            Open::New => options.create_new(true),
            Open::NewPrivate => options.create_new(true).mode(0o600),
        };
        Ok(Self { file: options.read(true).open(path)? })
    }

    pub fn identity(&self) -> io::Result<Identity> {
        self.file.metadata().map(identity_in)
    }

    pub fn set_direct(&self, is_direct: bool) -> io::Result<()> {
        variant::set_direct(&self.file, is_direct)
    }

    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.file.read_at(buffer, offset)
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        self.file.write_at(bytes, offset)
    }

    pub fn sync(&self, call: fn(&File) -> io::Result<()>) -> io::Result<()> {
        variant::sync(&self.file, call)
    }
}

fn identity_in(metadata: Metadata) -> Identity {
    Identity { device: metadata.dev(), number: metadata.ino(), names: metadata.nlink() }
}

/// The identity of the file or folder at `path`. A symbolic link is not followed.
pub fn identity(path: &Path) -> io::Result<Identity> {
    path.symlink_metadata().map(identity_in)
}

/// The disk space that the file at `path` takes.
pub fn allocated_bytes(path: &Path) -> io::Result<u64> {
    Ok(512 * path.symlink_metadata()?.blocks())
}

/// Whether `path` names a pipe. The pipe is not opened, since that can block.
pub fn is_pipe(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| found.file_type().is_fifo())
}

pub fn is_regular_file(file: &File) -> bool {
    file.metadata().is_ok_and(|found| found.is_file())
}

/// A handle of its own for standard input, which has no buffer.
pub fn standard_input() -> io::Result<File> {
    io::stdin().as_fd().try_clone_to_owned().map(File::from)
}

/// Reads some bytes from `offset` on. Some systems move the file's position, and others do not.
pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(buffer, offset)
}

pub fn sync_folder(folder: &Path) -> io::Result<()> {
    variant::sync(&File::open(folder)?, File::sync_all)
}

/// Fails unless this process may create files in `folder`.
pub fn check_writable(folder: &Path) -> io::Result<()> {
    Ok(rustix::fs::access(folder.join("."), rustix::fs::Access::WRITE_OK)?)
}

/// Gives `file` the owner, group, mode and extended attributes of `model`. The attributes hold
/// access lists and security labels.
pub fn copy_access(model: &File, file: &File) -> io::Result<()> {
    let (found, wanted) = (file.metadata()?, model.metadata()?);
    if (found.uid(), found.gid()) != (wanted.uid(), wanted.gid()) {
        fchown(file, Some(wanted.uid()), Some(wanted.gid()))?;
    }
    variant::copy_attributes(model, file)?;
    if file.metadata()?.mode() != wanted.mode() {
        file.set_permissions(wanted.permissions())?;
    }
    Ok(())
}

/// The bytes that an ordinary user can still write to the file system of `folder`.
pub fn free_bytes(folder: &Path) -> io::Result<u64> {
    match rustix::io::retry_on_intr(|| rustix::fs::statvfs(folder)).map_err(io::Error::from) {
        // FUSE reports a disk of no blocks for a driver that has no answer.
        Ok(stats) if stats.f_blocks == 0 => Ok(UNKNOWN_FREE_BYTES),
        Ok(stats) => Ok(stats.f_bavail.saturating_mul(stats.f_frsize)),
        Err(error) if is_unsupported(&error) => Ok(UNKNOWN_FREE_BYTES),
        Err(error) => Err(error),
    }
}

/// A number that is the same for all the folders on one file system.
pub fn volume(folder: &Path) -> io::Result<u64> {
    variant::mounted_device(folder).map_or_else(|| Ok(folder.metadata()?.dev()), Ok)
}
