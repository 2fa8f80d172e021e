//! Plain versions of the calls that not every system has. A system imports them all, and shadows
//! those that it can do better.
#![allow(dead_code, reason = "each system uses a different part")]

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;

use super::native::Handle;
use super::{Direction, Request};

fn unsupported<T>() -> io::Result<T> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn create_unnamed(_: &Path) -> Option<Handle> {
    None
}

pub fn link(_: &File, _: &Path) -> io::Result<()> {
    unsupported()
}

pub fn rename_to_new(_: &Path, _: &Path) -> io::Result<()> {
    unsupported()
}

pub fn reserve(file: &File, bytes: u64) -> io::Result<()> {
    if file.metadata()?.len() < bytes { file.set_len(bytes) } else { Ok(()) }
}

pub fn exceeds_size_limit(_: &File, _: u64) -> bool {
    false
}

pub fn copy_attributes(_: &File, _: &File) -> io::Result<()> {
    Ok(())
}

pub fn direct_block_bytes(_: &File) -> Option<u64> {
    None
}

pub fn set_direct(_: &File, _: bool) -> io::Result<()> {
    unsupported()
}

pub fn sync(file: &File, call: fn(&File) -> io::Result<()>) -> io::Result<()> {
    call(file)
}

pub fn disable_read_ahead(_: &File) {}

pub fn read_ahead(_: &File, _: Range<u64>) {}

pub fn drop_cache(_: &File, _: Range<u64>) {}

/// Write-back is left to the system, since syncs would not help to empty a cache that has no
/// [`drop_cache`].
pub fn writes_back_ranges(_: &Path) -> bool {
    true
}

pub fn start_write_back(_: &File, _: Range<u64>) -> io::Result<()> {
    Ok(())
}

pub fn finish_write_back(_: &File, _: Range<u64>) -> io::Result<()> {
    Ok(())
}

pub fn populate(_: &memmap2::Mmap) -> io::Result<()> {
    Ok(())
}

pub fn prefer_huge_pages(_: *mut u8, _: usize) {}

pub fn mounted_device(_: &Path) -> Option<u64> {
    None
}

pub fn copies_on_write(_: &Path) -> bool {
    false
}

pub fn reclaim_space(_: &Path) {}

pub fn is_tmpfs(_: &Path) -> bool {
    false
}

pub fn available_bytes() -> Option<u64> {
    None
}

pub fn peak_resident_bytes() -> Option<u64> {
    None
}

pub fn mapped_bytes() -> u64 {
    0
}

pub fn data_bytes() -> u64 {
    0
}

pub fn allowed_processors() -> io::Result<Vec<usize>> {
    Ok((0..std::thread::available_parallelism()?.get()).collect())
}

pub fn pin_to(_: usize) -> io::Result<()> {
    unsupported()
}

pub fn machine_identity() -> Option<Vec<u8>> {
    None
}

pub fn inspect_process(_: u32) -> Option<super::Process> {
    None
}

/// With no queue, transfers run on threads.
pub enum Queue {}

impl Queue {
    pub fn new(_: Direction) -> Option<Self> {
        None
    }

    pub unsafe fn submit(&mut self, _: *mut u8, _: &[Request]) {
        match *self {}
    }

    pub fn is_done(&mut self) -> bool {
        match *self {}
    }

    pub fn finish(&mut self) -> bool {
        match *self {}
    }
}
