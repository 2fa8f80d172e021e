//! Makes a number from limbs that arrive in order, in RAM or in a file as the store decides.

use super::budget::Buffer;
use super::disk::{DiskFile, LIMBS_SUFFIX};
use super::limb_file::{BlockSums, LimbFile, block_limbs, sums_of_blocks};
use super::transfer::{Batch, Slot};
use super::{Draft, Limbs, PAGE_WORDS, Store};
use crate::faults::Site;
use crate::kernel::arrays::copy;
use crate::{Error, Result};

pub struct Writer<'a> {
    store: &'a Store,
    limbs: u64,
    /// The whole number, or the next window of the file.
    buffer: Buffer,
    filled: usize,
    flushed: u64,
    target_file: Option<FileTarget>,
}

struct FileTarget {
    /// The previous window, which is being written to the disk.
    behind: Slot,
    file: DiskFile,
    sums: BlockSums,
}

/// Creates a file for `limbs` limbs, rounded up to whole pages.
pub(super) fn new_file(store: &Store, limbs: u64) -> Result<DiskFile> {
    store.disk()?.create(LIMBS_SUFFIX, 8 * limbs.next_multiple_of(PAGE_WORDS))
}

/// The batch that writes `limbs` from limb `at` on. In their buffer they are padded to whole pages.
fn writing(store: &Store, file: &DiskFile, at: u64, limbs: &mut [u64]) -> Result<Batch> {
    store.monitor.faults.expose(Site::Scratch, limbs);
    let mut batch = Batch::writing();
    batch.add(file, at, 0..limbs.len().next_multiple_of(PAGE_WORDS as usize))?;
    Ok(batch)
}

impl<'a> Writer<'a> {
    pub fn new(store: &'a Store, limbs: u64) -> Result<Self> {
        if !store.has_room(limbs, 8 * limbs) {
            return Self::to_file(store, limbs);
        }
        let buffer = store.budget.number(limbs)?;
        Ok(Self { store, limbs, buffer, filled: 0, flushed: 0, target_file: None })
    }

    pub fn to_file(store: &'a Store, limbs: u64) -> Result<Self> {
        let (file, window) = (new_file(store, limbs)?, store.window_limbs());
        let buffer = store.budget.transfer_space(window)?;
        let behind =
            if limbs > window { store.budget.transfer_space(window)? } else { Buffer::default() };
        let target_file =
            FileTarget { behind: Slot::new(behind), file, sums: BlockSums::new(limbs, 0) };
        Ok(Self { store, limbs, buffer, filled: 0, flushed: 0, target_file: Some(target_file) })
    }

    /// Sends a whole number to a file, straight from its buffer.
    pub(super) fn all_at_once(store: &Store, buffer: Buffer) -> Result<Draft> {
        store.monitor.proceed()?;
        let limbs = buffer.len() as u64;
        let (file, sums) = (new_file(store, limbs)?, sums_of_blocks(&buffer, block_limbs(limbs)));
        let filed = LimbFile::new(file, limbs, sums, &buffer);
        Self::end(store, &filed, buffer)?;
        Ok(filed.into())
    }

    /// Starts writing the last limbs of a file.
    fn end(store: &Store, filed: &LimbFile, limbs: Buffer) -> Result<()> {
        let (length, mut pages) = (limbs.len(), limbs.padded_to_pages());
        let batch = writing(store, &filed.file, filed.limbs - length as u64, &mut pages[..length])?;
        filed.file.write_last(&store.budget, pages, batch)
    }

    pub fn push(&mut self, mut limbs: &[u64]) -> Result<()> {
        self.push_with(limbs.len() as u64, |target| {
            copy(target, limbs.split_off(..target.len()).unwrap_or_default());
            Ok(())
        })
    }

    /// Has `fill` write the next `limbs` limbs in their place, a piece at a time.
    pub fn push_with(
        &mut self,
        mut limbs: u64,
        mut fill: impl FnMut(&mut [u64]) -> Result<()>,
    ) -> Result<()> {
        assert!(self.flushed + self.filled as u64 + limbs <= self.limbs);
        while limbs > 0 {
            if self.filled == self.buffer.len() {
                self.flush()?;
            }
            let length = limbs.min((self.buffer.len() - self.filled) as u64) as usize;
            fill(&mut self.buffer[self.filled..][..length])?;
            (self.filled, limbs) = (self.filled + length, limbs - length as u64);
        }
        Ok(())
    }

    /// Starts writing the full window, and takes the buffer of the previous one to fill next.
    fn flush(&mut self) -> Result<()> {
        let Some(FileTarget { behind, file, sums }) = &mut self.target_file else { return Ok(()) };
        self.store.monitor.proceed()?;
        sums.push(&self.buffer);
        let batch = writing(self.store, file, self.flushed, &mut self.buffer)?;
        std::mem::swap(behind.wait()?, &mut self.buffer);
        self.flushed += std::mem::take(&mut self.filled) as u64;
        behind.start(batch)
    }

    /// Writes all of `source`, which has the length of this number, and checks the copy against it.
    pub fn copy_of(mut self, source: &Limbs) -> Result<Limbs> {
        let store = self.store;
        source.visit(store, |limbs| self.push(limbs))?;
        let mut copy = self.into_draft()?;
        match copy.claim(source.residue(store)?) {
            true => Ok(copy.finish(store)),
            false => Err(Error::lost("the copy of a number does not match its checksum")),
        }
    }

    /// The number, with the residue that its limbs have now.
    pub fn finish(self) -> Result<Limbs> {
        let store = self.store;
        Ok(self.into_draft()?.finish(store))
    }

    /// The limbs, for a caller that knows what residue they should have. Any that were not pushed are zero.
    pub fn into_draft(mut self) -> Result<Draft> {
        while let missing @ 1.. = self.limbs - self.flushed - self.filled as u64 {
            self.push(&[0; 512][..missing.min(512) as usize])?;
        }
        let Some(FileTarget { mut behind, file, mut sums }) = self.target_file else {
            return Ok(self.buffer.into());
        };
        self.store.monitor.proceed()?;
        let last = self.buffer.keep(0..self.filled as u64);
        sums.push(&last);
        let filed = LimbFile::new(file, self.limbs, sums.sums, &last);
        Self::end(self.store, &filed, last)?;
        behind.wait()?;
        Ok(filed.into())
    }
}
