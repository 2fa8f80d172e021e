//! Limbs on their way from a file into RAM, for a caller that checks them itself.

use std::ops::Range;

use super::disk::DiskFile;
use super::transfer::{Batch, Slot};
use super::{Buffer, PAGE_WORDS, Store};
use crate::Result;

pub struct Loading {
    slot: Slot,
    /// Within the whole pages that are read.
    wanted: Range<u64>,
}

impl Loading {
    /// The memory is that of `store`, whose disks need not hold the file.
    pub fn start(store: &Store, file: &DiskFile, limbs: Range<u64>) -> Result<Self> {
        let first = limbs.start / PAGE_WORDS * PAGE_WORDS;
        let length = limbs.end.next_multiple_of(PAGE_WORDS) - first;
        // A number of one page would be on the heap, where it does not start at a page.
        let buffer = store.budget.number(length.max(2 * PAGE_WORDS))?;
        let (mut slot, mut batch) = (Slot::new(buffer), Batch::reading());
        if !limbs.is_empty() {
            batch.add(file, first, 0..length as usize)?;
        }
        slot.start(batch)?;
        Ok(Self { slot, wanted: limbs.start - first..limbs.end - first })
    }

    pub fn finish(mut self) -> Result<Buffer> {
        Ok(std::mem::take(self.slot.wait()?).keep(self.wanted.clone()))
    }
}
