//! What macOS has in place of Linux's calls.

use std::ffi::CStr;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::is_unsupported;
use crate::system::PAGE_BYTES;
pub use crate::system::fallback::*;

/// Sets the file's length, and allocates the space that it lacks by `F_PREALLOCATE`.
pub fn reserve(file: &File, bytes: u64) -> io::Result<()> {
    let missing_bytes = bytes.saturating_sub(512 * file.metadata()?.blocks());
    let mut request = libc::fstore_t {
        fst_flags: libc::F_ALLOCATEALL,
        // The length counts from the end of what is already allocated.
        fst_posmode: libc::F_PEOFPOSMODE,
        fst_offset: 0,
        fst_length: missing_bytes as i64,
        fst_bytesalloc: 0,
    };
    // SAFETY: the call is given the structure that it expects.
    let mut allocate =
        || unsafe { libc::fcntl(file.as_raw_fd(), libc::F_PREALLOCATE, &mut request) };
    if missing_bytes > 0 && allocate() == -1 {
        let error = io::Error::last_os_error();
        if !is_unsupported(&error) {
            return Err(error);
        }
    }
    crate::system::fallback::reserve(file, bytes)
}

/// `F_NOCACHE` accepts any transfer, and bypasses the cache for those that are aligned.
pub fn direct_block_bytes(_: &File) -> Option<u64> {
    Some(PAGE_BYTES)
}

pub fn set_direct(file: &File, is_direct: bool) -> io::Result<()> {
    Ok(rustix::fs::fcntl_nocache(file, is_direct)?)
}

/// Only `F_FULLFSYNC` flushes the disk's own cache. File systems that lack it, such as SMB, get `fsync`.
pub fn sync(file: &File, _: fn(&File) -> io::Result<()>) -> io::Result<()> {
    match rustix::io::retry_on_intr(|| rustix::fs::fcntl_fullfsync(file)).map_err(io::Error::from) {
        Err(error) if is_unsupported(&error) || error.raw_os_error() == Some(libc::ENOTTY) => {
            Ok(rustix::fs::fsync(file)?)
        }
        outcome => outcome,
    }
}

pub fn read_ahead(file: &File, bytes: Range<u64>) {
    // Advice changes no data, so its failure is no failure of the run.
    let _ = rustix::fs::fcntl_rdadvise(file, bytes.start, bytes.end - bytes.start);
}

pub fn populate(map: &memmap2::Mmap) -> io::Result<()> {
    map.advise(memmap2::Advice::WillNeed)
}

pub fn rename_to_new(from: &Path, to: &Path) -> io::Result<()> {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    Ok(renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE)?)
}

/// The value of a `sysctl` that is an integer of 32 or 64 bits.
fn sysctl(name: &CStr) -> Option<u64> {
    let (mut value, mut bytes) = (0u64, size_of::<u64>());
    let (old, no_new) = ((&raw mut value).cast(), std::ptr::null_mut());
    // SAFETY: the call writes at most `bytes`. The machine is little-endian, so a shorter integer
    // fills the low half.
    (unsafe { libc::sysctlbyname(name.as_ptr(), old, &mut bytes, no_new, 0) } == 0).then_some(value)
}

/// The machine's memory, times the percentage of it that the kernel counts as available.
pub fn available_bytes() -> Option<u64> {
    let percent = sysctl(c"kern.memorystatus_level").filter(|percent| (1..=100).contains(percent));
    Some(sysctl(c"hw.memsize")? / 100 * percent.unwrap_or(100))
}

pub fn peak_resident_bytes() -> Option<u64> {
    // SAFETY: zeros are a valid `rusage`, which the call fills in. macOS counts the peak in bytes.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::getrusage(libc::RUSAGE_SELF, &mut usage) == 0).then_some(usage.ru_maxrss as u64)
    }
}
