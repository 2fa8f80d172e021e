//! Makes a number from several stretches that all grow at once, and from the carries between them.
//!
//! Each limb goes straight to its place in the file. Only whole pages are written, so the page that
//! a stretch has reached waits in RAM. So does the page that it starts in, which a carry will change.

use std::collections::btree_map::{BTreeMap, Entry};
use std::ops::Range;

use super::budget::Buffer;
use super::disk::DiskFile;
use super::limb_file::{LimbFile, block_limbs};
use super::transfer::{Batch, Slot};
use super::writer::new_file;
use super::{Draft, PAGE_WORDS, Store};
use crate::Result;
use crate::faults::Site;
use crate::kernel::arrays::{STREAM_BYTES, for_runs};
use crate::kernel::checksum::Checksum;
use crate::kernel::limbs::Overflow;

const PAGE: usize = PAGE_WORDS as usize;

pub struct Scatter<'a> {
    store: &'a Store,
    limbs: u64,
    target: Target,
}

enum Target {
    Ram(Buffer),
    File(FileTarget),
}

struct FileTarget {
    file: DiskFile,
    block_limbs: u64,
    /// The checksum of each block, in which the limbs that have not arrived count as zeros.
    sums: Vec<Checksum>,
    /// The pages that wait in RAM, by their numbers in the file.
    held: BTreeMap<u64, Page>,
    /// A carry that passes through more than a window of pages writes them as it goes.
    most_held: usize,
}

struct Page {
    limbs: Vec<u64>,
    /// Whether the page is held until the number is finished, and not only until it is full.
    is_pinned: bool,
}

impl Page {
    fn zeros(is_pinned: bool) -> Self {
        Self { limbs: vec![0; PAGE], is_pinned }
    }
}

/// The next limbs of a stretch, which start at limb `at` of the number. Their offset within a page is
/// the same in the slot as in the number, and no two pieces share a page of the slot.
pub struct Piece {
    pub at: u64,
    pub in_slot: Range<usize>,
}

impl<'a> Scatter<'a> {
    /// Starts a number of `limbs` limbs, whose stretches begin at the limbs in `starts`.
    pub fn new(store: &'a Store, limbs: u64, starts: impl Iterator<Item = u64>) -> Result<Self> {
        // The slots may have taken the memory that numbers had left free.
        if store.has_room(limbs, 8 * limbs) && 8 * limbs <= store.budget.free_bytes() {
            return Ok(Self { store, limbs, target: Target::Ram(store.budget.number(limbs)?) });
        }
        let (file, block_limbs) = (new_file(store, limbs)?, block_limbs(limbs));
        let sums = vec![Checksum::default(); limbs.div_ceil(block_limbs) as usize];
        let held: BTreeMap<_, _> =
            starts.chain([limbs - 1]).map(|at| (at / PAGE_WORDS, Page::zeros(true))).collect();
        let most_held = held.len() + (store.window_limbs() / PAGE_WORDS) as usize;
        Ok(Self {
            store,
            limbs,
            target: Target::File(FileTarget { file, block_limbs, sums, held, most_held }),
        })
    }

    /// Takes the pieces, which are in order, and leaves the slot writing them.
    pub fn put(&mut self, slot: &mut Slot, pieces: &[Piece]) -> Result<()> {
        let words = slot.wait()?;
        match &mut self.target {
            Target::Ram(buffer) => {
                let (mut rest, mut passed, mut copies) = (&mut buffer[..], 0, Vec::new());
                for Piece { at, in_slot } in pieces {
                    let target;
                    (target, rest) = rest[*at as usize - passed..].split_at_mut(in_slot.len());
                    passed = *at as usize + in_slot.len();
                    copies.push((target, &words[in_slot.clone()]));
                }
                for_runs(&mut copies, 0, pieces_per_task(pieces), &|_, copies| {
                    copies.iter_mut().for_each(|(target, source)| target.copy_from_slice(source));
                });
                Ok(())
            }
            Target::File(on_disk) => {
                on_disk.add_sums(words, pieces);
                let mut batch = Batch::writing();
                for piece in pieces {
                    self.store
                        .monitor
                        .faults
                        .expose(Site::Scratch, &mut words[piece.in_slot.clone()]);
                    on_disk.file_piece(words, piece, &mut batch)?;
                }
                slot.start(batch)
            }
        }
    }

    /// Adds a carry at limb `at`, once every slot is done. Returns what overflows the number.
    pub fn add(&mut self, mut at: u64, mut carry: Overflow) -> Result<Overflow> {
        let on_disk = match &mut self.target {
            Target::Ram(buffer) => return Ok(carry.release(&mut buffer[at as usize..])),
            Target::File(on_disk) => on_disk,
        };
        while at < self.limbs && carry != Overflow::ZERO {
            let end = self.limbs.min((at / PAGE_WORDS + 1) * PAGE_WORDS);
            let page = on_disk.hold(self.store, at / PAGE_WORDS)?;
            let limbs = &mut page[at as usize % PAGE..][..(end - at) as usize];
            let before = Checksum::of(limbs);
            carry = carry.release(limbs);
            let change = Checksum::of(limbs) - before;
            let sum = &mut on_disk.sums[(at / on_disk.block_limbs) as usize];
            *sum = *sum + change.shifted_up(at % on_disk.block_limbs);
            at = end;
            // Only a number with a long run of ones or zeros carries this far.
            if on_disk.held.len() > on_disk.most_held {
                let (buffer, batch) = on_disk.take_held(self.store)?;
                let mut slot = Slot::new(buffer);
                slot.start(batch)?;
                slot.wait()?;
            }
        }
        Ok(carry)
    }

    pub fn finish(self) -> Result<Draft> {
        let mut on_disk = match self.target {
            Target::Ram(buffer) => return Ok(buffer.into()),
            Target::File(on_disk) => on_disk,
        };
        let (page, last) = ((self.limbs - 1) / PAGE_WORDS, (self.limbs - 1) as usize % PAGE);
        let top = on_disk.held.get(&page).map_or(Vec::new(), |page| page.limbs[..=last].to_vec());
        let (buffer, batch) = on_disk.take_held(self.store)?;
        on_disk.file.write_last(&self.store.budget, buffer, batch)?;
        Ok(LimbFile::new(on_disk.file, self.limbs, on_disk.sums, &top).into())
    }
}

/// The least number of pieces that is worth giving to one thread.
fn pieces_per_task(pieces: &[Piece]) -> usize {
    STREAM_BYTES / (8 * pieces.iter().map(|piece| piece.in_slot.len()).max().unwrap_or(0).max(1))
}

impl FileTarget {
    fn add_sums(&mut self, words: &[u64], pieces: &[Piece]) {
        let (block, mut parts) = (self.block_limbs, Vec::new());
        for piece in pieces {
            let (mut at, mut limbs) = (piece.at, &words[piece.in_slot.clone()]);
            while !limbs.is_empty() {
                let part;
                (part, limbs) = limbs.split_at(limbs.len().min((block - at % block) as usize));
                parts.push((at, part, Checksum::default()));
                at += part.len() as u64;
            }
        }
        let per_task = pieces_per_task(pieces).max(STREAM_BYTES / (8 * block as usize));
        for_runs(&mut parts, 0, per_task, &|_, parts| {
            for (at, limbs, sum) in parts {
                *sum = Checksum::of(limbs).shifted_up(*at % block);
            }
        });
        for (at, _, sum) in parts {
            let total = &mut self.sums[(at / block) as usize];
            *total = *total + sum;
        }
    }

    /// Adds the whole pages of a piece to the batch, and holds the rest.
    fn file_piece(&mut self, words: &mut [u64], piece: &Piece, batch: &mut Batch) -> Result<()> {
        let (Range { mut start, mut end }, lead) =
            (piece.in_slot.clone(), piece.at as usize % PAGE);
        assert_eq!(start % PAGE, lead);
        let (first_page, slot_page) = (piece.at / PAGE_WORDS, start / PAGE);
        let page_of = |at: usize| first_page + (at / PAGE - slot_page) as u64;
        let is_pinned = |page| self.held.get(&page).is_some_and(|page| page.is_pinned);
        let (pins_first, pins_last) = (is_pinned(first_page), is_pinned(page_of(end - 1)));
        let mut hold = |range: Range<usize>, words: &[u64]| {
            let page = self.held.entry(page_of(range.start)).or_insert_with(|| Page::zeros(false));
            page.limbs[range.start % PAGE..][..range.len()].copy_from_slice(&words[range]);
        };
        if pins_last || !end.is_multiple_of(PAGE) {
            let last = start.max((end - 1) / PAGE * PAGE);
            hold(last..end, words);
            end = last;
        }
        if start < end && pins_first {
            hold(start..start - lead + PAGE, words);
            start += PAGE - lead;
        } else if start < end && lead > 0 {
            let begun = self.held.remove(&first_page).expect("the piece before ended in this page");
            start -= lead;
            words[start..][..lead].copy_from_slice(&begun.limbs[..lead]);
        }
        match start < end {
            true => batch.add(&self.file, page_of(start) * PAGE_WORDS, start..end),
            false => Ok(()),
        }
    }

    /// A page, read back if it has been written. Damage to it would show when the number is used,
    /// since the checksums only follow the changes.
    fn hold(&mut self, store: &Store, number: u64) -> Result<&mut [u64]> {
        let page = match self.held.entry(number) {
            Entry::Occupied(held) => held.into_mut(),
            Entry::Vacant(vacant) => {
                let (mut slot, mut batch) =
                    (Slot::new(store.budget.work(PAGE_WORDS)?), Batch::reading());
                batch.add(&self.file, number * PAGE_WORDS, 0..PAGE)?;
                slot.start(batch)?;
                vacant.insert(Page { limbs: slot.wait()?.to_vec(), is_pinned: true })
            }
        };
        Ok(&mut page.limbs)
    }

    /// Moves the held pages into one buffer, and returns it with the batch that writes them.
    fn take_held(&mut self, store: &Store) -> Result<(Buffer, Batch)> {
        let mut buffer = store.budget.work(self.held.len() as u64 * PAGE_WORDS)?;
        let mut batch = Batch::writing();
        for (at, (number, page)) in (0..).step_by(PAGE).zip(std::mem::take(&mut self.held)) {
            buffer[at..at + PAGE].copy_from_slice(&page.limbs);
            batch.add(&self.file, number * PAGE_WORDS, at..at + PAGE)?;
        }
        Ok((buffer, batch))
    }
}
