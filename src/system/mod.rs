//! The one interface to the operating system. No other module names a system's own crates or types.
//!
//! [`File`], [`Queued`] and [`Pages`] are the same everywhere, and rest on the module `native`, which
//! is `unix/` or `windows/`. The list of imports below is what a system must provide. Where it has
//! no call for one of them, it takes the plain version in `fallback.rs`.
//!
//! In the unit tests, every operation on a file also passes through `vfs.rs`, where a test can
//! watch it, delay it or make it fail.
#![allow(unsafe_code)]

#[cfg(not(target_os = "linux"))]
mod fallback;
mod file;
#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
mod native;
mod pages;
mod queue;
#[cfg(test)]
pub mod support;
#[cfg_attr(not(test), path = "no_vfs.rs")]
pub mod vfs;

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub use file::{File, Mapping, hard_link, remove_file, rename, rename_to_new, sync_folder};
pub use pages::{AlignedBuffer, Pages, page_bytes};
pub use queue::{Queued, Request};

// Files and their names.
pub use native::{allocated_bytes, canonical, check_writable, identity, is_pipe, is_regular_file};
pub use native::{
    check_name, fold_case, os_string_from_bytes, read_at, shell_word, standard_input,
};
// File systems.
pub use native::writes_back_ranges;
pub use native::{copies_on_write, free_bytes, is_tmpfs, reclaim_space, volume};
// The meanings of errors.
pub use native::{is_out_of_handles, is_unsupported, lacks_locks};
// Memory, and the limits of this process.
pub use native::{allow_many_files, file_size_limit};
pub use native::{available_bytes, claim_address_space, peak_resident_bytes};
// The machine, its processors and its processes.
pub use native::{StayAwake, place_pool_thread, processor_count, processor_time};
pub use native::{allowed_processors, find_process, host_name, machine_identity, pin_to};
// Signals.
#[cfg(feature = "cli")]
pub use native::{StopSignal, run_main};

/// Buffers and direct transfers are laid out in multiples of this. The system's own pages and a
/// disk's sectors may be larger: see [`page_bytes`] and [`File::direct_block_bytes`].
pub const PAGE_BYTES: u64 = 4096;

/// The size of a huge page. Direct I/O is several times faster from huge pages than from small ones.
pub const HUGE_PAGE_BYTES: u64 = 2 << 20;

/// Every offset that a file can have.
pub const WHOLE_FILE: Range<u64> = 0..i64::MAX as u64;

/// What [`free_bytes`] returns for a file system that does not report its free space.
pub const UNKNOWN_FREE_BYTES: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Read,
    Write,
}

/// How a file is opened. Every way but `Read` allows both reading and writing, and does not follow
/// a symbolic link.
#[derive(Clone, Copy, PartialEq)]
pub enum Open {
    Read,
    Existing,
    /// Creates the file if it does not exist.
    Always,
    /// Creates the file, and fails if the name is taken.
    New,
    /// Like `New`, and on Unix only the file's owner has access to it.
    NewPrivate,
}

/// What tells a file or a folder from all others, whatever its name.
#[derive(Clone, Copy)]
pub struct Identity {
    pub device: u64,
    /// The inode's number. Some FUSE drivers give every file the number 0.
    pub number: u64,
    /// The number of its hard links.
    pub names: u64,
}

/// What is known of the process that has a given number.
#[derive(Clone, Copy, PartialEq)]
pub enum Process {
    /// The time, in the system's own units, tells it from other processes with the same number.
    #[cfg_attr(target_os = "macos", expect(dead_code, reason = "macOS does not tell it"))]
    StartedAt(u64),
    /// It exists, and the system shows no more of it.
    Hidden,
    Ended,
}

/// Locks a mutex whose contents stay valid even if another holder panicked.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Whether a terminal would act on the character instead of showing it: a control character other
/// than a newline, or one that changes the direction of the text around it.
pub fn is_unprintable(character: char) -> bool {
    character.is_control() && character != '\n'
        || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// An operation on a file or a folder, as a test sees it.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(test), expect(dead_code, reason = "only the tests look into a call"))]
pub enum Call<'a> {
    Reserve { bytes: u64 },
    SetLength,
    Transfer(Transfer),
    Append,
    Map { bytes: u64 },
    Sync,
    SyncFolder,
    Rename { to: &'a std::path::Path },
    Link { to: &'a std::path::Path },
    Remove,
}

/// A read or a write at an offset, as a test sees it.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(test), expect(dead_code, reason = "only the tests look into a call"))]
pub struct Transfer {
    pub direction: Direction,
    pub offset: u64,
    pub bytes: u64,
    /// The address of the buffer.
    pub address: usize,
    /// Whether it bypasses the page cache.
    pub is_direct: bool,
    /// Whether it is a request to the asynchronous queue.
    pub is_queued: bool,
}
