//! A scratch file, whose parts may lie in several folders.

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use super::Disk;
use crate::Result;
use crate::store::PAGE_WORDS;
use crate::store::budget::{Budget, Buffer, Leaving};
use crate::store::drive::{LostWrite, Part};
use crate::store::stripes::{Span, Stripes};
use crate::store::transfer::{Batch, Slot};
use crate::system::{PAGE_BYTES, lock};

pub struct DiskFile {
    pub stripes: Stripes,
    /// One part for each folder of the stripes, in the order of their numbers.
    pub(in crate::store) parts: Vec<Arc<Part>>,
    bytes: u64,
    disk: Arc<Disk>,
    last_write: Arc<LastWrite>,
}

/// The end of a file's writing, which goes on while the next operation starts.
#[derive(Default)]
struct LastWrite {
    slot: Mutex<Option<Slot>>,
    failure: LostWrite,
}

impl Leaving for LastWrite {
    fn wait(&self) {
        // The lock is held to the end, so that nobody else reads the file meanwhile.
        let pending = &mut *lock(&self.slot);
        if let Some(mut slot) = pending.take() {
            // A failure is reported to whoever uses the file next.
            let _ = self.failure.record(slot.wait().map(drop));
        }
    }
}

impl DiskFile {
    pub(super) fn new(
        disk: Arc<Disk>,
        stripes: Stripes,
        parts: Vec<Arc<Part>>,
        bytes: u64,
    ) -> Self {
        Self { stripes, parts, bytes, disk, last_write: Arc::default() }
    }

    /// The path of its first part.
    pub fn path(&self) -> &Path {
        &self.parts[0].path
    }

    /// The name that it has in each of its folders.
    pub fn name(&self) -> String {
        self.path().file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    pub fn is_on(&self, disk: &Arc<Disk>) -> bool {
        Arc::ptr_eq(&self.disk, disk)
    }

    pub fn reserve(&self) -> Result<()> {
        self.parts.iter().try_for_each(|part| part.reserve())
    }

    /// Sets whether the file stays on the disk when this handle is dropped.
    pub fn keep(&self, kept: bool) {
        self.parts.iter().for_each(|part| part.kept.store(kept, Relaxed));
    }

    /// Splits a range of the file at the stripes, and yields the part and the range in it for each piece.
    pub(in crate::store) fn spans(
        &self,
        bytes: Range<u64>,
    ) -> impl Iterator<Item = (&Arc<Part>, Range<u64>)> {
        self.stripes.spans(bytes).map(|Span { folder, offset, bytes }| {
            let index = self.parts.partition_point(|part| part.drive.folder.number < folder);
            (&self.parts[index], offset..offset + bytes)
        })
    }

    /// Starts the file's last write, and lets it run on. Its memory counts as free, since whoever
    /// needs that can wait for it.
    pub(in crate::store) fn write_last(
        &self,
        budget: &Budget,
        mut buffer: Buffer,
        batch: Batch,
    ) -> Result<()> {
        buffer.leave();
        let mut slot = Slot::new(buffer);
        slot.start(batch)?;
        *lock(&self.last_write.slot) = Some(slot);
        budget.expect(Arc::downgrade(&self.last_write) as _);
        Ok(())
    }

    /// Waits for the last write. If that failed, every call returns its error.
    pub(in crate::store) fn written(&self) -> Result<()> {
        self.last_write.wait();
        self.last_write.failure.report()
    }

    /// Reads any bytes, through the page cache.
    pub fn read_at(&self, offset: u64, mut bytes: &mut [u8]) -> Result<()> {
        self.spans(offset..offset + bytes.len() as u64).try_for_each(|(part, range)| {
            let piece = bytes.split_off_mut(..(range.end - range.start) as usize);
            part.read_at(range.start, piece.unwrap_or_default())
        })
    }

    /// Writes any bytes, then has them written back and dropped from the page cache in the background.
    pub fn write_behind(&self, offset: u64, mut bytes: &[u8]) -> Result<()> {
        self.spans(offset..offset + bytes.len() as u64).try_for_each(|(part, range)| {
            let piece = bytes.split_off(..(range.end - range.start) as usize);
            part.write_behind(range.start, piece.unwrap_or_default())
        })
    }

    /// Starts reading a range into the page cache.
    pub fn read_ahead(&self, bytes: Range<u64>) {
        self.spans(bytes).for_each(|(part, range)| part.file.read_ahead(range));
    }

    /// Drops a range that a stream has passed from the page cache.
    pub fn drop_behind(&self, bytes: Range<u64>) {
        self.spans(bytes).for_each(|(part, range)| part.file.drop_cache_behind(range));
    }

    /// Makes the contents durable. After one failure, it fails for every file of the run.
    pub fn sync(&self) -> Result<()> {
        self.written()?;
        self.parts.iter().try_for_each(|part| part.sync())
    }
}

impl Batch {
    /// Pairs the range `words` of the buffer with the words from `first_word` on in `file`. Both are
    /// whole pages, and each range lies after the one that was added before it.
    pub fn add(&mut self, file: &DiskFile, first_word: u64, words: Range<usize>) -> Result<()> {
        let (mut next, length) = (8 * words.start, words.len() as u64);
        assert!((first_word | words.start as u64 | length).is_multiple_of(PAGE_WORDS));
        assert!(8 * (first_word + length) <= file.bytes.next_multiple_of(PAGE_BYTES));
        file.written()?;
        for (part, span) in file.spans(8 * first_word..8 * (first_word + length)) {
            next = self.push(part, span, next);
        }
        Ok(())
    }
}

impl Drop for DiskFile {
    fn drop(&mut self) {
        self.last_write.wait();
        let (stripes, parts) = (std::mem::take(&mut self.stripes), std::mem::take(&mut self.parts));
        self.disk.take_back(stripes, parts, self.bytes);
    }
}
