//! Words that are written and read back in strided pieces: the arrays of a two-pass transform.

use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::budget::Buffer;
use super::disk::{DiskFile, WORK_SUFFIX};
use super::pipeline::{LANES, in_lanes};
use super::{Store, os};
use crate::Result;
use crate::error::At;
use crate::monitor::lock;

/// Buffered I/O lets this much build up in the page cache before releasing it.
const CACHED_BYTES: u64 = 4 << 20;

pub enum Matrix {
    Ram(Mutex<Buffer>),
    /// Mapping is several times slower than positioned I/O for strided pieces.
    File(WorkFile),
}

/// A file that bypasses the page cache if it can, and otherwise keeps its share of it small.
pub struct WorkFile {
    file: DiskFile,
    direct: AtomicBool,
    cached_bytes: AtomicU64,
}

impl WorkFile {
    /// Runs a read or a write of `bytes`, again through the page cache if the disk refuses it.
    fn transfer(
        &self,
        bytes: usize,
        mut attempt: impl FnMut(&DiskFile) -> Result<()>,
    ) -> Result<()> {
        let Self { file, direct, cached_bytes } = self;
        if direct.load(Acquire) {
            let outcome = attempt(file);
            if !file.gives_up_direct(&outcome) {
                return outcome;
            }
            os::use_cache(&file.file).at("stop direct I/O on", &file.path)?;
            direct.store(false, Release);
        }
        attempt(file)?;
        if cached_bytes.fetch_add(file.cached_block_bytes() + bytes as u64, Relaxed) > CACHED_BYTES
        {
            cached_bytes.store(0, Relaxed);
            file.release_cache()?;
        }
        Ok(())
    }
}

impl Matrix {
    pub fn in_ram(store: &Store, words: u64) -> Result<Self> {
        Ok(Self::Ram(Mutex::new(store.budget.work(words)?)))
    }

    /// `paged` promises that every piece, and its place in the file and in memory, is whole pages.
    pub fn in_file(store: &Store, words: u64, paged: bool) -> Result<Self> {
        let file = store.disk()?.create(WORK_SUFFIX, 8 * words)?;
        let direct = paged
            && file.direct_block_bytes() == Some(os::PAGE_BYTES)
            && os::bypass_cache(&file.file);
        Ok(Self::File(WorkFile { file, direct: direct.into(), cached_bytes: AtomicU64::new(0) }))
    }

    pub fn read(&self, at: u64, words: &mut [u64]) -> Result<()> {
        match self {
            Self::Ram(buffer) => words.copy_from_slice(&lock(buffer)[at as usize..][..words.len()]),
            Self::File(work) => work.transfer(size_of_val(words), |file| {
                file.read_at(8 * at, bytemuck::cast_slice_mut(words))
            })?,
        }
        Ok(())
    }

    pub fn write(&self, at: u64, words: &[u64]) -> Result<()> {
        match self {
            Self::Ram(buffer) => lock(buffer)[at as usize..][..words.len()].copy_from_slice(words),
            Self::File(work) => work.transfer(size_of_val(words), |file| {
                file.write_at(8 * at, bytemuck::cast_slice(words))
            })?,
        }
        Ok(())
    }

    /// Only a file gains by having several requests in flight.
    fn bytes_in_flight(&self, words: &[u64]) -> usize {
        if matches!(self, Self::File(_)) { size_of_val(words) } else { 0 }
    }

    /// Fills `words` with pieces of `width` words, which lie `stride` apart from `first` on.
    pub fn read_strided(
        &self,
        first: u64,
        stride: u64,
        words: &mut [u64],
        width: usize,
    ) -> Result<()> {
        let bytes = self.bytes_in_flight(words);
        let pieces = (first..).step_by(stride as usize).zip(words.chunks_exact_mut(width));
        in_lanes(bytes, [(); LANES], pieces, |(), (at, piece)| self.read(at, piece))
    }

    /// The opposite of `read_strided`.
    pub fn write_strided(
        &self,
        first: u64,
        stride: u64,
        words: &[u64],
        width: usize,
    ) -> Result<()> {
        let pieces = (first..).step_by(stride as usize).zip(words.chunks_exact(width));
        in_lanes(self.bytes_in_flight(words), [(); LANES], pieces, |(), (at, piece)| {
            self.write(at, piece)
        })
    }
}
