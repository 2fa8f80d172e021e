//! Memory mapping, and every call that only Linux has, each with a plain fallback.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;

use memmap2::{Advice, Mmap};
use rustix::io::retry_on_intr;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

pub use mapping::Mapping;
#[cfg(target_os = "linux")]
pub use processors::{allowed_processors, pin_to};
pub use system::*;

mod mapping;
#[cfg(target_os = "linux")]
mod processors;
pub(super) mod queue;
#[cfg(all(test, target_os = "linux"))]
pub mod testing;

/// Buffers and the pieces of direct I/O are laid out in multiples of this. The system's own pages
/// and a disk's sectors may be larger: see [`system_page_bytes`] and [`direct_block_bytes`].
pub const PAGE_BYTES: u64 = 4096;

/// Memory in pages this large is several times faster to read and write a disk from.
pub const HUGE_PAGE_BYTES: u64 = 2 << 20;

/// Every offset that a file can have.
pub const WHOLE_FILE: Range<u64> = 0..i64::MAX as u64;

/// The unit of the page cache, which is 16 or 64 KiB on some processors.
pub fn system_page_bytes() -> u64 {
    // SAFETY: the call takes a plain integer and has no effects.
    u64::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).unwrap_or(PAGE_BYTES)
}

/// Whether the error says that the file system lacks a call, and not that the call went wrong.
pub fn is_unsupported(error: &io::Error) -> bool {
    let codes = [libc::ENOSYS, libc::EOPNOTSUPP, libc::ENOTSUP, libc::EINVAL];
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// Drops a range that a stream has passed from the page cache. The cache holds groups of up to
/// 2 MiB that go only whole, so the range is widened backwards.
pub fn drop_cache_behind(file: &File, bytes: Range<u64>) {
    drop_cache(file, bytes.start >> 21 << 21..bytes.end.next_multiple_of(system_page_bytes()));
}

/// Opens a file to read and write, refusing a symbolic link.
pub fn open_without_following(path: &Path, create: bool) -> io::Result<File> {
    use std::os::unix::fs::OpenOptionsExt;
    let mut options = File::options();
    options.read(true).write(true).create(create).custom_flags(libc::O_NOFOLLOW).open(path)
}

/// Creates a file that only its owner can read and write; fails if the name is taken.
pub fn create_private(path: &Path) -> io::Result<File> {
    use std::os::unix::fs::OpenOptionsExt;
    File::options().read(true).write(true).create_new(true).mode(0o600).open(path)
}

/// What [`free_bytes`] gives for a file system that does not say.
pub const UNKNOWN_FREE_BYTES: u64 = u64::MAX;

/// The bytes that an ordinary user can still write to the file system of `folder`.
pub fn free_bytes(folder: &Path) -> io::Result<u64> {
    match retry_on_intr(|| rustix::fs::statvfs(folder)).map_err(io::Error::from) {
        // FUSE reports a disk of no blocks for a driver that has no answer.
        Ok(stats) if stats.f_blocks == 0 => Ok(UNKNOWN_FREE_BYTES),
        Ok(stats) => Ok(stats.f_bavail.saturating_mul(stats.f_frsize)),
        Err(error) if is_unsupported(&error) => Ok(UNKNOWN_FREE_BYTES),
        Err(error) => Err(error),
    }
}

/// Whether the error of a lock says that the file system has none: Lustre mounted without `flock`,
/// or NFS without its lock service.
pub fn lacks_locks(error: &io::Error) -> bool {
    is_unsupported(error) || error.raw_os_error() == Some(libc::ENOLCK)
}

/// The largest file that this process may write, if there is a limit.
pub fn file_size_limit() -> Option<u64> {
    getrlimit(Resource::Fsize).current
}

/// Raises the limit on open files as far as a process may, and returns the limit then in force. A
/// striped file is open in every folder.
pub fn allow_many_files() -> u64 {
    let maximum = getrlimit(Resource::Nofile).maximum;
    // If the old limit is too low, the file that passes it reports that.
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

/// The user and system time of all this process's threads so far.
pub fn processor_time() -> std::time::Duration {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime);
    time.try_into().unwrap_or_default()
}

/// Lets malloc make no more than `count` arenas from now on. Only glibc has them.
pub fn limit_malloc_arenas(count: u16) {
    // SAFETY: the call takes plain integers, and malloc's own lock.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, count.into());
    }
    let _unused_elsewhere = count;
}

/// What this process does on `signal`.
fn signal_action(signal: i32) -> Option<libc::sigaction> {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        (libc::sigaction(signal, std::ptr::null(), &mut action) == 0).then_some(action)
    }
}

/// Whether this process ignores `signal`.
pub fn is_ignored(signal: i32) -> bool {
    signal_action(signal).is_some_and(|action| action.sa_sigaction == libc::SIG_IGN)
}

#[cfg(target_os = "linux")]
mod system {
    use std::num::NonZeroU64;
    use std::os::fd::AsRawFd;

    use rustix::fs::{Advice as FileAdvice, FallocateFlags, OFlags};
    use rustix::io::Errno;

    use super::*;

    pub(super) fn populate(map: &Mmap) -> io::Result<()> {
        match map.advise(Advice::PopulateRead) {
            // Before Linux 5.14.
            Err(error) if is_unsupported(&error) => Ok(()),
            Err(error) if error.raw_os_error() == Some(libc::EFAULT) => Err(Errno::IO.into()),
            other => other,
        }
    }

    /// Sets the file's length and claims the disk space for it.
    pub fn reserve(file: &File, bytes: u64) -> io::Result<()> {
        match retry_on_intr(|| rustix::fs::fallocate(file, FallocateFlags::empty(), 0, bytes)) {
            Err(error) if is_unsupported(&error.into()) => file.set_len(bytes),
            other => Ok(other?),
        }
    }

    fn advise(file: &File, bytes: Range<u64>, advice: FileAdvice) {
        if let Some(length) = NonZeroU64::new(bytes.end.saturating_sub(bytes.start)) {
            // Advice changes no data, so its failure is no failure of the run.
            let _ = rustix::fs::fadvise(file, bytes.start, Some(length), advice);
        }
    }

    /// Turns off the kernel's own read-ahead for the file.
    pub fn read_only_on_request(file: &File) {
        advise(file, WHOLE_FILE, FileAdvice::Random);
    }

    /// Starts reading the range into the page cache.
    pub fn read_ahead(file: &File, bytes: Range<u64>) {
        // One call reads no more than the device's limit, which can be as low as 128 KiB.
        for start in bytes.clone().step_by(128 << 10) {
            advise(file, start..bytes.end.min(start + (1 << 20)), FileAdvice::WillNeed);
        }
    }

    /// Drops the clean, unmapped pages that lie wholly inside the range from the page cache.
    pub fn drop_cache(file: &File, bytes: Range<u64>) {
        advise(file, bytes, FileAdvice::DontNeed);
    }

    fn sync_range(file: &File, bytes: Range<u64>, flags: u32) -> io::Result<()> {
        let (start, length) = (bytes.start as _, (bytes.end - bytes.start) as _);
        // SAFETY: the call takes an open descriptor and plain integers.
        match unsafe { libc::sync_file_range(file.as_raw_fd(), start, length, flags) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }

    /// Whether [`start_write_back`] and [`finish_write_back`] work where this file or folder is.
    /// On overlayfs they succeed and do nothing, since the pages belong to the file underneath.
    pub fn writes_back_ranges(file: &File) -> bool {
        let is_overlay = |stats: rustix::fs::StatFs| stats.f_type == libc::OVERLAYFS_SUPER_MAGIC;
        !rustix::fs::fstatfs(file).is_ok_and(is_overlay) && sync_range(file, 0..0, 0).is_ok()
    }

    /// Starts writing the range to the disk.
    pub fn start_write_back(file: &File, bytes: Range<u64>) -> io::Result<()> {
        sync_range(file, bytes, libc::SYNC_FILE_RANGE_WRITE)
    }

    /// Waits until the range's pages are clean. This does not make them durable.
    pub fn finish_write_back(file: &File, bytes: Range<u64>) -> io::Result<()> {
        let wait = libc::SYNC_FILE_RANGE_WAIT_BEFORE | libc::SYNC_FILE_RANGE_WAIT_AFTER;
        sync_range(file, bytes, wait | libc::SYNC_FILE_RANGE_WRITE)
    }

    /// Makes the file's reads and writes bypass the page cache, if its file system can.
    pub fn bypass_cache(file: &File) -> bool {
        rustix::fs::fcntl_setfl(file, OFlags::DIRECT).is_ok()
    }

    /// Undoes [`bypass_cache`].
    pub fn use_cache(file: &File) -> io::Result<()> {
        Ok(rustix::fs::fcntl_setfl(file, OFlags::empty())?)
    }

    /// What the offsets and lengths of direct I/O must be multiples of, at least [`PAGE_BYTES`]. It
    /// is a guess if the system does not say, and `None` if our buffers cannot serve.
    pub fn direct_block_bytes(file: &File) -> Option<u64> {
        use rustix::fs::{AtFlags, StatxFlags, statx};
        let stats = statx(file, "", AtFlags::EMPTY_PATH, StatxFlags::DIOALIGN).ok();
        let Some(stats) = stats.filter(|stats| stats.stx_mask & StatxFlags::DIOALIGN.bits() != 0)
        else {
            return Some(PAGE_BYTES);
        };
        // Both are zero for a file that has no direct I/O.
        let served = PAGE_BYTES.is_multiple_of(stats.stx_dio_mem_align.into());
        served.then_some(PAGE_BYTES.max(stats.stx_dio_offset_align.into()))
    }

    /// A file in `folder` with no name, which a crash cannot leave behind, if [`link`] can name it.
    pub fn create_unnamed(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = rustix::fs::openat(rustix::fs::CWD, folder, flags, 0o666.into()).ok()?;
        Path::new("/proc/self/fd").exists().then(|| file.into())
    }

    /// Names a file from [`create_unnamed`]; fails if the name is taken.
    pub fn link(file: &File, path: &Path) -> io::Result<()> {
        use rustix::fs::{AtFlags, CWD, linkat};
        let source = format!("/proc/self/fd/{}", file.as_raw_fd());
        Ok(linkat(CWD, source, CWD, path, AtFlags::SYMLINK_FOLLOW)?)
    }

    /// Renames a file; fails if the new name is taken.
    pub fn rename_without_replacing(from: &Path, to: &Path) -> io::Result<()> {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        Ok(renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE)?)
    }

    /// Claims the disk space for one byte, without writing it or changing the file's length.
    pub fn reserve_byte(file: &File, offset: u64) -> io::Result<()> {
        Ok(retry_on_intr(|| rustix::fs::fallocate(file, FallocateFlags::KEEP_SIZE, offset, 1))?)
    }

    /// Whether the file system of `folder` takes new blocks to rewrite a file, as Btrfs, ZFS and
    /// bcachefs do. There, [`reserve`] does not promise that a later write will find room.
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

    /// Whether files in `folder` live in memory.
    pub fn is_tmpfs(folder: &Path) -> bool {
        rustix::fs::statfs(folder).is_ok_and(|stats| stats.f_type == libc::TMPFS_MAGIC)
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use super::*;

    pub(super) fn populate(map: &Mmap) -> io::Result<()> {
        map.advise(Advice::WillNeed)
    }

    pub fn reserve(file: &File, bytes: u64) -> io::Result<()> {
        file.set_len(bytes)
    }

    pub fn read_only_on_request(_: &File) {}

    pub fn read_ahead(_: &File, _: Range<u64>) {}

    pub fn drop_cache(_: &File, _: Range<u64>) {}

    pub fn writes_back_ranges(_: &File) -> bool {
        true
    }

    pub fn start_write_back(_: &File, _: Range<u64>) -> io::Result<()> {
        Ok(())
    }

    pub fn finish_write_back(_: &File, _: Range<u64>) -> io::Result<()> {
        Ok(())
    }

    pub fn bypass_cache(_: &File) -> bool {
        false
    }

    pub fn use_cache(_: &File) -> io::Result<()> {
        Ok(())
    }

    pub fn direct_block_bytes(_: &File) -> Option<u64> {
        None
    }

    pub fn create_unnamed(_: &Path) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn rename_without_replacing(_: &Path, _: &Path) -> io::Result<()> {
        Err(rustix::io::Errno::NOSYS.into())
    }

    pub fn reserve_byte(_: &File, _: u64) -> io::Result<()> {
        Ok(())
    }

    pub fn allowed_processors() -> io::Result<Vec<usize>> {
        Ok((0..std::thread::available_parallelism()?.get()).collect())
    }

    pub fn pin_to(_: usize) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn copies_on_write(_: &Path) -> bool {
        false
    }

    pub fn reclaim_space(_: &Path) {}

    pub fn is_tmpfs(_: &Path) -> bool {
        false
    }
}
