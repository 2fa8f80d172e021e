//! Words in RAM: on the heap if they are few, and otherwise in pages that the budget has lent.

use std::ops::{Deref, DerefMut, Range};
use std::sync::Arc;

use super::{MAX_SHELVED_BYTES, Purpose, Shelf};
use crate::store::PAGE_WORDS;
use crate::system::{Pages, lock, page_bytes};

/// Pages that go back to the shelf of the thread that took them.
struct Loan {
    pages: Pages,
    purpose: Purpose,
    shelf: Arc<Shelf>,
}

impl Drop for Loan {
    fn drop(&mut self) {
        self.shelf.put(std::mem::take(&mut self.pages), self.purpose);
    }
}

enum Memory {
    Heap(Vec<u64>),
    Mapped(Loan),
}

/// Words in RAM.
pub struct Buffer {
    memory: Memory,
    words: Range<usize>,
}

impl Buffer {
    pub(super) fn lent(pages: Pages, purpose: Purpose, shelf: Arc<Shelf>, words: usize) -> Self {
        Self { memory: Memory::Mapped(Loan { pages, purpose, shelf }), words: 0..words }
    }

    pub fn doubles(&self) -> &[f64] {
        bytemuck::cast_slice(self)
    }

    pub fn doubles_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(self)
    }

    /// Narrows the buffer to `part` without copying. A large buffer frees the pages outside that range.
    pub fn keep(mut self, part: Range<u64>) -> Self {
        let [start, end] = [part.start, part.end].map(|at| self.words.start + at as usize);
        assert!(start <= end && end <= self.words.end);
        self.words = start..end;
        if let Memory::Mapped(Loan { pages, purpose, shelf }) = &mut self.memory
            && pages.bytes() as u64 > MAX_SHELVED_BYTES.min(shelf.ledger.shelf_bytes() / 2)
        {
            let skipped = 8 * start / page_bytes() * page_bytes();
            let after = pages.split_off((8 * end).next_multiple_of(page_bytes()));
            let kept = pages.split_off(skipped);
            for unused in [std::mem::replace(pages, kept), after] {
                shelf.ledger.give_back(unused, *purpose);
            }
            self.words = start - skipped / 8..end - skipped / 8;
        }
        self
    }

    /// Moves the words to the start of a page, and pads them with zeros to a whole number of pages.
    pub fn padded_to_pages(mut self) -> Self {
        let length = self.len();
        let Memory::Mapped(loan) = &mut self.memory else { panic!("the heap has no pages") };
        let (words, padded) =
            (loan.pages.words_mut(), length.next_multiple_of(PAGE_WORDS as usize));
        if self.words.start > 0 {
            words.copy_within(self.words, 0);
        }
        words[length..padded].fill(0);
        self.words = 0..padded;
        self
    }

    /// Marks the buffer as only being written out. The budget counts it as free, since it soon will be.
    pub fn leave(&mut self) {
        if let Memory::Mapped(Loan { pages, purpose, shelf }) = &mut self.memory {
            let (ledger, bytes) = (&shelf.ledger, pages.bytes() as u64);
            let _arena = lock(&ledger.arena);
            ledger.refund(bytes, std::mem::replace(purpose, Purpose::Leaving));
            ledger.count(bytes, Purpose::Leaving);
        }
    }
}

impl Default for Buffer {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl From<Vec<u64>> for Buffer {
    fn from(words: Vec<u64>) -> Self {
        Self { words: 0..words.len(), memory: Memory::Heap(words) }
    }
}

impl Deref for Buffer {
    type Target = [u64];

    fn deref(&self) -> &[u64] {
        match &self.memory {
            Memory::Heap(words) => &words[self.words.clone()],
            Memory::Mapped(loan) => &loan.pages.words()[self.words.clone()],
        }
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u64] {
        match &mut self.memory {
            Memory::Heap(words) => &mut words[self.words.clone()],
            Memory::Mapped(loan) => &mut loan.pages.words_mut()[self.words.clone()],
        }
    }
}
