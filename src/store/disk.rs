//! The scratch folder: its files, the space they take, and the page cache behind their writes.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::os;
use super::write_back::{Releaser, WriteBack};
use crate::error::At;
use crate::monitor::{Counter, Monitor};
use crate::{Error, Result};

/// Every scratch file is named by this, random letters and digits, and one of these endings.
const PREFIX: &str = "n-";
pub const LIMBS_SUFFIX: &str = ".limbs";
pub const WORK_SUFFIX: &str = ".work";
const RANDOM_CHARACTERS: usize = 10;

/// Whether `name` is one that [`Disk::create`] gives.
pub fn is_scratch_name(name: &str) -> bool {
    let stem = name.strip_suffix(LIMBS_SUFFIX).or(name.strip_suffix(WORK_SUFFIX));
    stem.and_then(|stem| stem.strip_prefix(PREFIX)).is_some_and(|random| {
        random.len() == RANDOM_CHARACTERS && random.bytes().all(|c| c.is_ascii_alphanumeric())
    })
}

pub struct Disk {
    pub folder: PathBuf,
    pub monitor: Arc<Monitor>,
    used: AtomicU64,
    peak: AtomicU64,
    write_back: WriteBack,
    releaser: Releaser,
    lost_write: Arc<LostWrite>,
    /// What the system said of the first file that was asked about.
    direct_block_bytes: OnceLock<Option<u64>>,
    /// A direct transfer has been refused, although it kept to those blocks.
    direct_refused: AtomicBool,
}

/// The first sign that written data may not have reached the disk. Linux reports such a failure
/// once and marks the pages clean, so a second sync succeeds without writing anything.
#[derive(Default)]
struct LostWrite(OnceLock<Error>);

impl LostWrite {
    fn record(&self, error: &Error) {
        self.0.get_or_init(|| error.repeated());
    }

    fn report(&self) -> Result<()> {
        self.0.get().map_or(Ok(()), |error| Err(error.repeated()))
    }
}

impl Disk {
    /// At most `pending_writes` written ranges wait in the page cache.
    pub fn new(folder: &Path, pending_writes: usize, monitor: Arc<Monitor>) -> Result<Arc<Self>> {
        let write_back =
            File::open(folder).map_or(WriteBack::WholeFile, |open| WriteBack::of(&open));
        let lost_write = Arc::<LostWrite>::default();
        let (lost, place) = (lost_write.clone(), folder.to_owned());
        let failed =
            move |cause| lost.record(&Error::io(format_args!("write in {place:?}"), cause));
        Ok(Arc::new(Self {
            folder: folder.to_owned(),
            monitor,
            used: AtomicU64::new(0),
            peak: AtomicU64::new(0),
            write_back,
            releaser: Releaser::start(write_back, pending_writes, failed)?,
            lost_write,
            direct_block_bytes: OnceLock::new(),
            direct_refused: AtomicBool::new(false),
        }))
    }

    pub fn used_bytes(&self) -> u64 {
        self.used.load(Relaxed)
    }

    pub fn peak_bytes(&self) -> u64 {
        self.peak.load(Relaxed)
    }

    /// A new file with `bytes` of space reserved, deleted when dropped unless it is kept.
    pub fn create(self: &Arc<Self>, suffix: &str, bytes: u64) -> Result<DiskFile> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(PREFIX).suffix(suffix).rand_bytes(RANDOM_CHARACTERS);
        let created = builder.tempfile_in(&self.folder).and_then(|file| Ok(file.keep()?));
        let (file, path) = created.map_err(|error| error.kind()).at("write in", &self.folder)?;
        let file = self.track(file, path, bytes, false);
        file.reserve()?;
        Ok(file)
    }

    /// Takes charge of a file that stays when dropped. With `create`, it need not exist.
    pub fn open(self: &Arc<Self>, name: &str, bytes: u64, create: bool) -> Result<DiskFile> {
        let path = self.folder.join(name);
        let file = os::open_without_following(&path, create).at("open", &path)?;
        Ok(self.track(file, path, bytes, true))
    }

    fn track(self: &Arc<Self>, file: File, path: PathBuf, bytes: u64, kept: bool) -> DiskFile {
        os::read_only_on_request(&file);
        #[cfg(test)]
        self.monitor.faults.largest_file_bytes.fetch_max(bytes, Relaxed);
        self.peak.fetch_max(self.used.fetch_add(bytes, Relaxed) + bytes, Relaxed);
        DiskFile { file: Arc::new(file), path, bytes, kept: kept.into(), disk: self.clone() }
    }

    /// Waits for the writes behind, and reports any that failed.
    pub fn settle(&self) -> Result<()> {
        self.releaser.wait();
        self.lost_write.report()
    }

    /// Passes on the outcome of a step that cannot be tried again. If it failed, so does every later
    /// sync and [`settle`](Self::settle), and no further checkpoint can replace the last good one.
    pub fn must_succeed(&self, outcome: Result<()>) -> Result<()> {
        outcome.inspect_err(|error| self.lost_write.record(error))
    }
}

/// An open file in the scratch folder.
pub struct DiskFile {
    pub file: Arc<File>,
    pub path: PathBuf,
    pub disk: Arc<Disk>,
    bytes: u64,
    kept: AtomicBool,
}

impl DiskFile {
    pub fn reserve(&self) -> Result<()> {
        #[cfg(test)]
        self.disk.monitor.faults.io().at("reserve space for", &self.path)?;
        os::reserve(&self.file, self.bytes).at("reserve space for", &self.path)
    }

    /// Whether the file outlives this handle.
    pub fn keep(&self, kept: bool) {
        self.kept.store(kept, Relaxed);
    }

    /// What the offsets and lengths of direct I/O must be multiples of, if it can be used at all.
    pub fn direct_block_bytes(&self) -> Option<u64> {
        self.stated_block_bytes().filter(|_| !self.disk.direct_refused.load(Relaxed))
    }

    /// The page cache holds and drops whole blocks of this size.
    pub fn cached_block_bytes(&self) -> u64 {
        self.stated_block_bytes().unwrap_or(0).max(os::system_page_bytes())
    }

    fn stated_block_bytes(&self) -> Option<u64> {
        *self.disk.direct_block_bytes.get_or_init(|| {
            #[cfg(test)]
            if let Some(sectors) = self.disk.monitor.faults.sectors.get() {
                return Some(sectors.stated_bytes);
            }
            os::direct_block_bytes(&self.file)
        })
    }

    /// Whether a direct transfer has failed only for being direct. If so, none is tried again.
    pub fn gives_up_direct(&self, outcome: &Result<()>) -> bool {
        let refused = outcome.as_ref().is_err_and(Error::is_invalid_argument);
        self.disk.direct_refused.fetch_or(refused, Relaxed);
        refused
    }

    pub fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        #[cfg(test)]
        self.disk.monitor.faults.transfer(&self.file, offset, bytes).at("read", &self.path)?;
        self.disk.monitor.count(Counter::BytesRead, bytes.len() as u64);
        self.file.read_exact_at(bytes, offset).map_err(|cause| self.read_failure(cause))
    }

    pub fn read_failure(&self, cause: io::Error) -> Error {
        match cause.kind() {
            io::ErrorKind::UnexpectedEof => Error::damaged(&self.path, "is cut short"),
            _ => Error::io(format_args!("read {:?}", self.path), cause),
        }
    }

    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        #[cfg(test)]
        self.disk.monitor.faults.io().at("write", &self.path)?;
        #[cfg(test)]
        self.disk.monitor.faults.transfer(&self.file, offset, bytes).at("write", &self.path)?;
        self.disk.monitor.count(Counter::BytesWritten, bytes.len() as u64);
        let written = self.file.write_all_at(bytes, offset).at("write", &self.path);
        // On NFS a write may report the failure of an earlier one. That matters only in a file that
        // outlives the error.
        if self.kept.load(Relaxed) { self.disk.must_succeed(written) } else { written }
    }

    /// Writes, then has the range written back and dropped from the page cache in the background.
    pub fn write_behind(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.write_at(offset, bytes)?;
        let range = offset..offset + bytes.len() as u64;
        let started = self.disk.write_back.start(&self.file, range.clone());
        self.disk.must_succeed(started.at("write", &self.path))?;
        self.disk.releaser.release(&self.file, range);
        self.disk.lost_write.report()
    }

    /// Writes the whole file back, and drops it from the page cache.
    pub fn release_cache(&self) -> Result<()> {
        self.disk.write_back.finish(&self.file, os::WHOLE_FILE).at("write", &self.path)?;
        os::drop_cache(&self.file, os::WHOLE_FILE);
        Ok(())
    }

    /// Makes the contents durable. After one failure, it fails for every file of the disk.
    pub fn sync(&self) -> Result<()> {
        self.disk.lost_write.report()?;
        let synced = self.file.sync_data();
        #[cfg(test)]
        let synced = synced.and_then(|()| self.disk.monitor.faults.sync());
        if synced.is_err() {
            // The next process must read what the disk holds, and not what the cache remembers.
            os::drop_cache(&self.file, os::WHOLE_FILE);
        }
        self.disk.must_succeed(synced.at("sync", &self.path))?;
        #[cfg(test)]
        self.disk.monitor.faults.durable(crate::testing::Durable::FileSynced(&self.path));
        Ok(())
    }
}

impl Drop for DiskFile {
    fn drop(&mut self) {
        self.disk.used.fetch_sub(self.bytes, Relaxed);
        if !self.kept.load(Relaxed) {
            // A file left behind is swept up when the run ends or resumes.
            let _ = fs::remove_file(&self.path);
        }
    }
}
