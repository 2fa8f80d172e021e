//! What all Unix systems share. The module `variant` has what differs among them.

mod files;
mod mapping;
#[cfg(feature = "cli")]
mod signals;
#[cfg(any(target_os = "linux", target_os = "macos"))]
#[cfg_attr(target_os = "linux", path = "linux/mod.rs")]
#[cfg_attr(target_os = "macos", path = "macos.rs")]
mod variant;

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

pub use files::*;
pub use mapping::View;
use rustix::process::{Pid, Resource, Rlimit, getrlimit, setrlimit, test_kill_process};
#[cfg(feature = "cli")]
pub use signals::{StopSignal, run_main};
pub use variant::*;

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
use super::fallback as variant;
use super::{PAGE_BYTES, Process, is_unprintable};

/// Whether the error says that the file system lacks a call, and not that the call went wrong.
pub fn is_unsupported(error: &io::Error) -> bool {
    let codes = [libc::ENOSYS, libc::EOPNOTSUPP, libc::ENOTSUP, libc::EINVAL];
    error.kind() == io::ErrorKind::Unsupported
        || error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// Whether the error of a lock says that the file system has no locks: Lustre mounted without
/// `flock`, or NFS without its lock service.
pub fn lacks_locks(error: &io::Error) -> bool {
    is_unsupported(error) || error.raw_os_error() == Some(libc::ENOLCK)
}

/// Whether the error says that the process has too many open files.
pub fn is_out_of_handles(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EMFILE)
}

/// The size of the largest file that this process may write, if there is a limit.
pub fn file_size_limit() -> Option<u64> {
    getrlimit(Resource::Fsize).current
}

/// Raises the limit on open files as far as a process may, and returns the limit then in force.
pub fn allow_many_files() -> u64 {
    let maximum = getrlimit(Resource::Nofile).maximum;
    // If the old limit stays and is too low, the call that reaches it reports that.
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

/// The bytes that `ulimit -v` and `ulimit -d` leave for this process to map, if either is set.
///
/// Left alone, glibc's malloc gives each thread an arena until no address space is left, and the
/// next small allocation aborts the process. So this also limits the arenas to 1/8 of the address
/// space, and sets that aside.
pub fn claim_address_space() -> Option<u64> {
    /// Each arena but the first reserves this much address space, however little it uses.
    const ARENA_BYTES: u64 = 64 << 20;
    let mappable = getrlimit(Resource::As).current.map(|limit| {
        let arenas = (limit / 8 / ARENA_BYTES).min(u64::from(u16::MAX) - 1);
        // SAFETY: the call takes plain integers, and malloc's own lock.
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, 1 + arenas as i32);
        }
        limit.saturating_sub(mapped_bytes() + arenas * ARENA_BYTES)
    });
    let writable =
        getrlimit(Resource::Data).current.map(|limit| limit.saturating_sub(data_bytes()));
    [mappable, writable].into_iter().flatten().min()
}

pub fn page_bytes() -> usize {
    // SAFETY: the call takes a plain integer and has no effects.
    usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).unwrap_or(PAGE_BYTES as usize)
}

pub fn map_pages(bytes: usize) -> io::Result<*mut u8> {
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANON);
    // SAFETY: the system chooses the address, so no existing memory is affected.
    let start = unsafe { libc::mmap(std::ptr::null_mut(), bytes, access, kind, -1, 0) };
    if start == libc::MAP_FAILED {
        return Err(io::Error::last_os_error());
    }
    prefer_huge_pages(start.cast(), bytes);
    Ok(start.cast())
}

/// # Safety
///
/// The range must be whole pages from [`map_pages`] that are never used again.
pub unsafe fn unmap_pages(start: *mut u8, bytes: usize) {
    // SAFETY: the caller has given the pages up.
    unsafe { libc::munmap(start.cast(), bytes) };
}

/// The number of threads that can run at once.
pub fn processor_count() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Thread `index` of a pool calls this as it starts. Unix spreads threads over all processors itself.
pub fn place_pool_thread(_index: usize) {}

/// Keeps the machine from going to sleep while it lives, on a system that has a call for that.
pub struct StayAwake(());

impl StayAwake {
    pub fn begin() -> Self {
        Self(())
    }
}

pub fn host_name() -> String {
    rustix::system::uname().nodename().to_string_lossy().into_owned()
}

/// The user and system time of all this process's threads so far.
pub fn processor_time() -> std::time::Duration {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime);
    time.try_into().unwrap_or_default()
}

pub fn find_process(number: u32) -> Process {
    inspect_process(number).unwrap_or_else(|| {
        // The system may only be hiding another user's process.
        match i32::try_from(number).ok().and_then(Pid::from_raw).map(test_kill_process) {
            None | Some(Err(rustix::io::Errno::SRCH)) => Process::Ended,
            Some(_) => Process::Hidden,
        }
    })
}

/// Fails if the system does not allow a file or a folder to have one of the names in `path`.
pub fn check_name(_path: &Path) -> io::Result<()> {
    Ok(())
}

/// A spelling that is the same for two paths if the system takes their names to be the same.
pub fn fold_case(path: PathBuf) -> PathBuf {
    path
}

/// The inverse of [`OsStr::as_encoded_bytes`].
pub fn os_string_from_bytes(bytes: &[u8]) -> OsString {
    OsString::from_vec(bytes.to_vec())
}

/// Quotes `text` as one word for `sh`. Bytes that are unprintable or not UTF-8 are spelled by `printf`.
pub fn shell_word(text: &OsStr) -> String {
    let spelled = |bytes: &[u8]| -> String {
        bytes.iter().map(|byte| format!("\"$(printf '\\{byte:o}')\"")).collect()
    };
    let mut word = String::new();
    for chunk in text.as_bytes().utf8_chunks() {
        for piece in chunk.valid().split_inclusive(is_unprintable) {
            let (plain, last) = piece.split_at(piece.trim_end_matches(is_unprintable).len());
            word += &shlex::try_quote(plain).unwrap_or_default();
            word += &spelled(last.as_bytes());
        }
        word += &spelled(chunk.invalid());
    }
    word
}

/// What this process does on `signal`.
fn signal_action(signal: i32) -> Option<libc::sigaction> {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        (libc::sigaction(signal, std::ptr::null(), &mut action) == 0).then_some(action)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shell_reads_a_quoted_word_back() {
        let bytes = b"/it's \"a\" $(dir)\n\xff\xfe*\xc3\xa9\x1b[2J\r\t\x7f\xc2\x9b\xe2\x80\xae1\n";
        let line = format!("printf %s {}", shell_word(&os_string_from_bytes(bytes)));
        assert!(!line.contains(is_unprintable), "{line:?}");
        let output = std::process::Command::new("sh").args(["-c", &line]).output().unwrap();
        assert_eq!(output.stdout, bytes);
    }
}
