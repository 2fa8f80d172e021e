//! One scratch folder in use, and the part of a file that lies in it.

use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use super::Folder;
use super::write_back::{Releaser, WriteBack};
use crate::error::At;
use crate::monitor::{Counter, Monitor, lock};
use crate::system::{self, Direction, File, PAGE_BYTES, WHOLE_FILE};
use crate::{Error, Result};

/// The most that a part's transfers leave in the page cache before it is written back and dropped.
const CACHED_BYTES: u64 = 2 << 20;

/// The first sign that written data may not have reached a disk. Linux reports such a failure
/// once and marks the pages clean, so a second sync succeeds without writing anything.
#[derive(Default)]
pub(super) struct LostWrite(OnceLock<Error>);

impl LostWrite {
    /// Passes the outcome on, and remembers it if it is the first failure.
    pub fn record(&self, outcome: Result<()>) -> Result<()> {
        outcome.inspect_err(|error| _ = self.0.get_or_init(|| error.repeated()))
    }

    pub fn report(&self) -> Result<()> {
        self.0.get().map_or(Ok(()), |error| Err(error.repeated()))
    }
}

pub(super) struct Drive {
    pub folder: Folder,
    monitor: Arc<Monitor>,
    /// The total size of the parts in this folder.
    pub used_bytes: AtomicU64,
    /// The bytes read and the bytes written, indexed by [`Direction`].
    pub moved_bytes: [AtomicU64; 2],
    write_back: WriteBack,
    pub releaser: Releaser,
    /// All the drives of a run share this.
    lost_write: Arc<LostWrite>,
    /// The alignment of direct I/O, as the system reported it for the first file.
    direct_block_bytes: OnceLock<Option<u64>>,
    /// A direct transfer has been refused, although it kept to those blocks.
    direct_refused: AtomicBool,
    /// Deletes the files that the run was keeping for reuse.
    delete_spares: Box<dyn Fn() + Send + Sync>,
}

impl Drive {
    /// At most `pending_writes` written ranges wait in the page cache.
    pub fn new(
        folder: Folder,
        pending_writes: usize,
        lost_write: Arc<LostWrite>,
        monitor: Arc<Monitor>,
        delete_spares: impl Fn() + Send + Sync + 'static,
    ) -> Result<Self> {
        let write_back = WriteBack::of(&folder.path);
        let (lost, place) = (lost_write.clone(), folder.path.clone());
        let failed = move |cause| _ = lost.record(Err(cause).at("write in", &place));
        Ok(Self {
            folder,
            monitor,
            used_bytes: AtomicU64::new(0),
            moved_bytes: Default::default(),
            write_back,
            releaser: Releaser::start(write_back, pending_writes, failed)?,
            lost_write,
            direct_block_bytes: OnceLock::new(),
            direct_refused: AtomicBool::new(false),
            delete_spares: Box::new(delete_spares),
        })
    }

    /// Makes a call that takes disk space. If there is none, frees all that the run can do without,
    /// and makes the call once more.
    pub fn taking_space<T>(&self, mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
        use io::ErrorKind::{QuotaExceeded, StorageFull};
        match call() {
            Err(error) if matches!(error.kind(), StorageFull | QuotaExceeded) => {
                (self.delete_spares)();
                if self.folder.copies_on_write {
                    system::reclaim_space(&self.folder.path);
                }
                call()
            }
            outcome => outcome,
        }
    }

    pub fn count(&self, direction: Direction, bytes: u64) {
        let counter =
            if direction == Direction::Read { Counter::BytesRead } else { Counter::BytesWritten };
        self.monitor.count(counter, bytes);
        self.moved_bytes[direction as usize].fetch_add(bytes, Relaxed);
    }
}

/// How a part's reads and writes go. It only ever moves down this list, so that a transfer which
/// needs the page cache never finds it gone.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Undecided,
    Direct,
    Cached,
}

/// An open file in one folder, deleted when dropped unless it is kept.
pub(super) struct Part {
    pub file: Arc<File>,
    pub path: PathBuf,
    pub drive: Arc<Drive>,
    pub bytes: u64,
    pub kept: AtomicBool,
    mode: Mutex<Mode>,
    cached_bytes: AtomicU64,
}

impl Part {
    pub fn new(drive: &Arc<Drive>, file: File, path: PathBuf, bytes: u64, kept: bool) -> Self {
        file.disable_read_ahead();
        drive.used_bytes.fetch_add(bytes, Relaxed);
        let (mode, cached_bytes) = (Mutex::new(Mode::Undecided), AtomicU64::new(0));
        let (file, drive) = (Arc::new(file), drive.clone());
        Self { file, path, drive, bytes, kept: kept.into(), mode, cached_bytes }
    }

    /// Gives a spare part another name and length, for a new use. The space is not yet reserved.
    pub fn renew(&mut self, name: &str, bytes: u64) -> Result<()> {
        let path = self.path.with_file_name(name);
        if path != self.path {
            system::rename(&self.path, &path).at("rename", &self.path)?;
            self.path = path;
        }
        if bytes < self.bytes {
            self.file.set_len(bytes).at("shorten", &self.path)?;
        }
        self.drive.used_bytes.fetch_add(bytes.wrapping_sub(self.bytes), Relaxed);
        self.bytes = bytes;
        let mode = &mut *lock(&self.mode);
        *mode = if *mode == Mode::Cached { Mode::Undecided } else { *mode };
        Ok(())
    }

    pub fn reserve(&self) -> Result<()> {
        let reserved = self.drive.taking_space(|| self.file.reserve(self.bytes));
        reserved.at("reserve space for", &self.path)
    }

    fn stated_block_bytes(&self) -> Option<u64> {
        *self.drive.direct_block_bytes.get_or_init(|| self.file.direct_block_bytes())
    }

    /// Whether transfers of whole pages bypass the page cache. The first call tries to make them do so.
    pub fn goes_direct(&self) -> bool {
        let (mode, refused) = (&mut *lock(&self.mode), self.drive.direct_refused.load(Relaxed));
        if *mode == Mode::Undecided {
            let paged = !refused && self.stated_block_bytes() == Some(PAGE_BYTES);
            *mode = if paged && self.file.bypass_cache() { Mode::Direct } else { Mode::Cached };
        }
        *mode == Mode::Direct && !refused
    }

    fn use_cache(&self) -> Result<()> {
        let mode = &mut *lock(&self.mode);
        if *mode == Mode::Direct {
            self.file.use_cache().at("stop direct I/O on", &self.path)?;
        }
        *mode = Mode::Cached;
        Ok(())
    }

    pub fn read_failure(&self, cause: io::Error) -> Error {
        match cause.kind() {
            io::ErrorKind::UnexpectedEof => Error::damaged(&self.path, "is cut short"),
            _ => Error::io(format_args!("read {:?}", self.path), cause),
        }
    }

    /// How many of `length` bytes from `offset` on exist. The last page of a part may be short.
    pub fn existing_bytes(&self, offset: u64, length: usize) -> usize {
        self.bytes.saturating_sub(offset).min(length as u64) as usize
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let existing_bytes = self.existing_bytes(offset, bytes.len());
        self.file.read_at(offset, bytes, existing_bytes).map_err(|cause| self.read_failure(cause))
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        // On NFS a write through the page cache may report the failure of an earlier one, which
        // repeating it would hide. That failure matters later only in a file that outlives it.
        let can_repeat = self.drive.folder.copies_on_write || *lock(&self.mode) == Mode::Direct;
        let write = || self.file.write_at(offset, bytes);
        let written = if can_repeat { self.drive.taking_space(write) } else { write() };
        let written = written.at("write", &self.path);
        if self.kept.load(Relaxed) { self.drive.lost_write.record(written) } else { written }
    }

    /// Moves whole pages: directly if it can, and otherwise keeping its share of the cache small.
    pub fn transfer(&self, direction: Direction, offset: u64, pages: &mut [u8]) -> Result<()> {
        let length = pages.len() as u64;
        let mut attempt = || match direction {
            Direction::Read => self.read(offset, pages),
            Direction::Write => self.write(offset, pages),
        };
        if self.goes_direct() {
            match attempt() {
                Err(error) if error.is_invalid_argument() => {
                    self.drive.direct_refused.store(true, Relaxed);
                }
                outcome => return outcome,
            }
        }
        self.use_cache()?;
        attempt()?;
        // The page cache holds whole blocks.
        let block = self.stated_block_bytes().unwrap_or(0).max(system::page_bytes() as u64);
        if self.cached_bytes.fetch_add(block + length, Relaxed) > CACHED_BYTES {
            self.release_cache()?;
        }
        Ok(())
    }

    /// Writes back what transfers have left in the page cache, and drops it.
    pub fn release_cache(&self) -> Result<()> {
        if self.cached_bytes.swap(0, Relaxed) > 0 {
            let clean = self.drive.write_back.finish(&self.file, WHOLE_FILE);
            self.drive.lost_write.record(clean.at("write", &self.path))?;
            self.file.drop_cache(WHOLE_FILE);
        }
        Ok(())
    }

    /// Reads any bytes, through the page cache.
    pub fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        self.use_cache()?;
        self.drive.count(Direction::Read, bytes.len() as u64);
        self.read(offset, bytes)
    }

    /// Writes any bytes, then has them written back and dropped from the page cache in the background.
    pub fn write_behind(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let (drive, range): (_, Range<u64>) = (&self.drive, offset..offset + bytes.len() as u64);
        self.use_cache()?;
        drive.count(Direction::Write, bytes.len() as u64);
        self.write(offset, bytes)?;
        let started = drive.write_back.start(&self.file, range.clone());
        drive.lost_write.record(started.at("write", &self.path))?;
        drive.releaser.release(&self.file, range);
        drive.lost_write.report()
    }

    /// Makes the contents durable. After one failure, it fails for every file of the run.
    pub fn sync(&self) -> Result<()> {
        self.drive.lost_write.report()?;
        let synced = self.file.sync_data();
        if synced.is_err() {
            // The next process must read what the disk holds, and not what the cache remembers.
            self.file.drop_cache(WHOLE_FILE);
        }
        self.drive.lost_write.record(synced.at("sync", &self.path))
    }
}

impl Drop for Part {
    fn drop(&mut self) {
        self.drive.used_bytes.fetch_sub(self.bytes, Relaxed);
        if !self.kept.load(Relaxed) {
            // A file left behind is swept up when the run ends or resumes.
            let _ = system::remove_file(&self.path);
        }
    }
}
