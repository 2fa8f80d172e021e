//! Linux's own calls on files: allocation, the page cache, direct I/O and unnamed files.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::num::NonZeroU64;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::path::Path;

use rustix::fs::{Advice, AtFlags, CWD, FallocateFlags, OFlags, StatxFlags, XattrFlags, fallocate};
use rustix::io::{Errno, retry_on_intr};

use crate::system::native::{Handle, is_unsupported};
use crate::system::{PAGE_BYTES, WHOLE_FILE};

pub fn create_unnamed(folder: &Path) -> Option<Handle> {
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    let file = rustix::fs::openat(CWD, folder, flags, 0o666.into()).ok()?.into();
    Path::new("/proc/self/fd").exists().then_some(Handle { file })
}

pub fn link(file: &File, path: &Path) -> io::Result<()> {
    let source = format!("/proc/self/fd/{}", file.as_raw_fd());
    Ok(rustix::fs::linkat(CWD, source, CWD, path, AtFlags::SYMLINK_FOLLOW)?)
}

pub fn rename_to_new(from: &Path, to: &Path) -> io::Result<()> {
    Ok(rustix::fs::renameat_with(CWD, from, CWD, to, rustix::fs::RenameFlags::NOREPLACE)?)
}

pub fn reserve(file: &File, bytes: u64) -> io::Result<()> {
    match retry_on_intr(|| fallocate(file, FallocateFlags::empty(), 0, bytes)) {
        Err(error) if is_unsupported(&error.into()) => file.set_len(bytes),
        other => Ok(other?),
    }
}

/// Allocates the last of `bytes`, without writing it or changing the file's length.
pub fn exceeds_size_limit(file: &File, bytes: u64) -> bool {
    retry_on_intr(|| fallocate(file, FallocateFlags::KEEP_SIZE, bytes - 1, 1)) == Err(Errno::FBIG)
}

pub fn sync(file: &File, call: fn(&File) -> io::Result<()>) -> io::Result<()> {
    call(file)
}

fn advise(file: &File, bytes: Range<u64>, advice: Advice) {
    if let Some(length) = NonZeroU64::new(bytes.end.saturating_sub(bytes.start)) {
        // Advice changes no data, so its failure is no failure of the run.
        let _ = rustix::fs::fadvise(file, bytes.start, Some(length), advice);
    }
}

pub fn disable_read_ahead(file: &File) {
    advise(file, WHOLE_FILE, Advice::Random);
}

pub fn read_ahead(file: &File, bytes: Range<u64>) {
    // One call reads no more than the device's limit, which can be as low as 128 KiB.
    for start in bytes.clone().step_by(128 << 10) {
        advise(file, start..bytes.end.min(start + (1 << 20)), Advice::WillNeed);
    }
}

pub fn drop_cache(file: &File, bytes: Range<u64>) {
    advise(file, bytes, Advice::DontNeed);
}

/// Reads in all the pages of a mapping.
pub fn populate(map: &memmap2::Mmap) -> io::Result<()> {
    match map.advise(memmap2::Advice::PopulateRead) {
        // Linux has had this advice since 5.14.
        Err(error) if is_unsupported(&error) => Ok(()),
        Err(error) if error.raw_os_error() == Some(libc::EFAULT) => Err(Errno::IO.into()),
        other => other,
    }
}

fn sync_range(file: &File, bytes: Range<u64>, flags: u32) -> io::Result<()> {
    let (start, length) = (bytes.start as _, (bytes.end - bytes.start) as _);
    // SAFETY: the call takes an open descriptor and plain integers.
    match unsafe { libc::sync_file_range(file.as_raw_fd(), start, length, flags) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Whether a range of a file in `folder` can be written back on its own. On overlayfs the calls
/// succeed and do nothing, since the pages belong to the file underneath.
pub fn writes_back_ranges(folder: &Path) -> bool {
    let is_overlay = |stats: rustix::fs::StatFs| stats.f_type == libc::OVERLAYFS_SUPER_MAGIC;
    File::open(folder).is_ok_and(|open| {
        !rustix::fs::fstatfs(&open).is_ok_and(is_overlay) && sync_range(&open, 0..0, 0).is_ok()
    })
}

pub fn start_write_back(file: &File, bytes: Range<u64>) -> io::Result<()> {
    sync_range(file, bytes, libc::SYNC_FILE_RANGE_WRITE)
}

pub fn finish_write_back(file: &File, bytes: Range<u64>) -> io::Result<()> {
    let wait = libc::SYNC_FILE_RANGE_WAIT_BEFORE | libc::SYNC_FILE_RANGE_WAIT_AFTER;
    sync_range(file, bytes, wait | libc::SYNC_FILE_RANGE_WRITE)
}

pub fn set_direct(file: &File, is_direct: bool) -> io::Result<()> {
    Ok(rustix::fs::fcntl_setfl(file, if is_direct { OFlags::DIRECT } else { OFlags::empty() })?)
}

pub fn direct_block_bytes(file: &File) -> Option<u64> {
    let stats = rustix::fs::statx(file, "", AtFlags::EMPTY_PATH, StatxFlags::DIOALIGN).ok();
    let Some(stats) = stats.filter(|stats| stats.stx_mask & StatxFlags::DIOALIGN.bits() != 0)
    else {
        return Some(PAGE_BYTES);
    };
    // Both alignments are zero for a file that has no direct I/O.
    let is_served = PAGE_BYTES.is_multiple_of(stats.stx_dio_mem_align.into());
    is_served.then_some(PAGE_BYTES.max(stats.stx_dio_offset_align.into()))
}

/// The extended attributes of a file, by name.
fn attributes(file: &File) -> io::Result<BTreeMap<Vec<u8>, Vec<u8>>> {
    /// Linux allows no longer value, and no longer list of names.
    const MAX_BYTES: usize = 64 << 10;
    let (mut names, mut value) = (vec![0; MAX_BYTES], vec![0; MAX_BYTES]);
    let length = match rustix::fs::flistxattr(file, &mut names[..]).map_err(io::Error::from) {
        Err(error) if is_unsupported(&error) => 0,
        listed => listed?,
    };
    let names = names[..length].split(|&byte| byte == 0).filter(|name| !name.is_empty());
    let attribute = |name: &[u8]| {
        let length = rustix::fs::fgetxattr(file, name, &mut value[..])?;
        Ok((name.to_vec(), value[..length].to_vec()))
    };
    names.map(attribute).collect()
}

/// Leaves `to` with exactly the extended attributes of `from`.
pub fn copy_attributes(from: &File, to: &File) -> io::Result<()> {
    let (wanted, found) = (attributes(from)?, attributes(to)?);
    for name in found.keys().filter(|&name| !wanted.contains_key(name)) {
        rustix::fs::fremovexattr(to, &name[..])?;
    }
    for (name, value) in wanted.iter().filter(|&(name, value)| found.get(name) != Some(value)) {
        rustix::fs::fsetxattr(to, &name[..], value, XattrFlags::empty())?;
    }
    Ok(())
}

/// The device that the table of mounts gives for `folder`. The subvolumes of Btrfs share it,
/// although each has a device number of its own.
pub fn mounted_device(folder: &Path) -> Option<u64> {
    let open = File::open(folder).ok()?;
    let facts = fs::read_to_string(format!("/proc/self/fdinfo/{}", open.as_raw_fd())).ok()?;
    let mount = facts.lines().find_map(|line| line.strip_prefix("mnt_id:"))?.trim();
    let mounts = fs::read("/proc/self/mountinfo").ok()?;
    let mounts = String::from_utf8_lossy(&mounts);
    let line = mounts.lines().find(|line| line.split(' ').next() == Some(mount))?;
    let (major, minor) = line.split(' ').nth(2)?.split_once(':')?;
    Some(rustix::fs::makedev(major.parse().ok()?, minor.parse().ok()?) as _)
}

/// Whether the file system of `folder` takes new blocks to rewrite a file, as Btrfs, ZFS and
/// bcachefs do. There, reserving space does not promise that a later write will find room.
pub fn copies_on_write(folder: &Path) -> bool {
    const BTRFS_ZFS_AND_BCACHEFS: [u32; 3] = [0x9123_683e, 0x2fc1_2fc1, 0xca45_1a4e];
    rustix::fs::statfs(folder)
        .is_ok_and(|stats| BTRFS_ZFS_AND_BCACHEFS.contains(&(stats.f_type as u32)))
}

/// Asks such a file system to commit its changes, which frees the blocks of deleted files.
pub fn reclaim_space(folder: &Path) {
    // If this fails, the space stays as it was.
    let _ = File::open(folder).map(rustix::fs::syncfs);
}

/// Whether the files in `folder` live in memory.
pub fn is_tmpfs(folder: &Path) -> bool {
    rustix::fs::statfs(folder).is_ok_and(|stats| stats.f_type == libc::TMPFS_MAGIC)
}
