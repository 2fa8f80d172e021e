//! What the tests need of each system, beyond what the program does. The unit tests and the
//! integration tests each compile this module, and each uses only a part of it.
#![allow(unsafe_code, dead_code, unused_imports)]

#[cfg(target_os = "linux")]
pub mod linux;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod native;

use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

pub use native::*;

/// A temporary folder that is in memory if the system has such a place, where syncs take no time.
pub fn quick_folder() -> tempfile::TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

/// Writes `bytes` at `offset` in an existing file.
pub fn overwrite(path: &Path, offset: u64, bytes: &[u8]) -> io::Result<()> {
    let mut file = std::fs::File::options().write(true).open(path)?;
    file.seek(SeekFrom::Start(offset)).and_then(|_| file.write_all(bytes))
}

pub fn truncate(path: &Path, bytes: u64) -> io::Result<()> {
    std::fs::File::options().write(true).open(path)?.set_len(bytes)
}
