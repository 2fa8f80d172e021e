//! A direct read of limbs from a file into RAM, which runs in the background. The caller checks them.

use std::ops::Range;

use super::disk::DiskFile;
use super::transfer::{Batch, Slot};
use super::{Budget, Buffer, PAGE_WORDS};
use crate::Result;

pub struct Loading {
    slot: Slot,
    /// The range that was asked for, within the whole pages that are read.
    wanted: Range<u64>,
}

impl Loading {
    /// Starts reading the range `limbs` of `file` into a buffer from `budget`.
    pub fn start(budget: &Budget, file: &DiskFile, limbs: Range<u64>) -> Result<Self> {
        let first = limbs.start / PAGE_WORDS * PAGE_WORDS;
        let length = limbs.end.next_multiple_of(PAGE_WORDS) - first;
        let buffer = budget.number_in_pages(length)?;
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
