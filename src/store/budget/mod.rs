//! The memory budget, and the buffers charged to it.
//!
//! The budget keeps count and never refuses: planners read [`Budget::free_bytes`] and choose a
//! method that fits. Buffers come from one arena, which never holds more than the limit leaves free.
//! Each thread keeps the small buffers that it has freed on a shelf of its own, so that threads
//! working on short numbers share no lock.

mod buffer;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

pub use buffer::Buffer;

use super::arena::Arena;
use crate::system::{Pages, lock, page_bytes};
use crate::{Error, Result};

/// Numbers this short come from the heap, and count as part of the process's own overhead.
pub const HEAP_LIMBS: u64 = 512;
/// The largest buffer that a shelf keeps. A larger one takes far longer to fill than to get from the arena.
const MAX_SHELVED_BYTES: u64 = 1 << 20;
/// Each thread's shelf holds at most 1/32 of the limit, and all shelves together 1/5.
const SHELF_SHARE: u64 = 32;
const ALL_SHELVES_SHARE: u64 = 5;
const MAX_SHELF_BYTES: u64 = 4 << 20;
/// The number of shelves. If there are more threads, some of them share one.
const SHELVES: usize = 256;
/// The most buffers that are being written out in the background. One more waits for the oldest.
const MAX_LEAVING: usize = 3;

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Number,
    Work,
    Transfer,
    Leaving,
}

/// Holds a buffer that is only being written out, and is then freed.
pub trait Leaving: Send + Sync {
    fn wait(&self);
}

/// What all threads share. The counts are changed only under the arena's lock.
struct Ledger {
    limit: u64,
    /// The bytes in use, including those on the shelves.
    used: AtomicU64,
    by_purpose: [AtomicU64; 4],
    promised: AtomicU64,
    peak: AtomicU64,
    arena: Mutex<Arena>,
}

/// A thread's cache of freed buffers. It has cache lines of its own, so that counting references to it
/// disturbs no other thread.
#[repr(align(128))]
struct Shelf {
    ledger: Arc<Ledger>,
    spares: Mutex<Spares>,
}

#[derive(Default)]
struct Spares {
    /// The oldest is first.
    buffers: Vec<(Pages, Purpose)>,
    bytes: u64,
}

pub struct Budget {
    ledger: Arc<Ledger>,
    shelves: Vec<Arc<Shelf>>,
    /// The holders of the buffers that are being written out. The oldest is first.
    leaving: Mutex<Vec<Weak<dyn Leaving>>>,
}

impl Ledger {
    /// Adds to the counts, and returns what the limit leaves for the arena.
    fn count(&self, bytes: u64, purpose: Purpose) -> usize {
        let used = self.used.fetch_add(bytes, Relaxed) + bytes;
        self.by_purpose[purpose as usize].fetch_add(bytes, Relaxed);
        self.peak.fetch_max(used, Relaxed);
        self.limit.saturating_sub(used) as usize
    }

    fn refund(&self, bytes: u64, purpose: Purpose) {
        self.used.fetch_sub(bytes, Relaxed);
        self.by_purpose[purpose as usize].fetch_sub(bytes, Relaxed);
    }

    fn bytes_for(&self, purpose: Purpose) -> u64 {
        self.by_purpose[purpose as usize].load(Relaxed)
    }

    /// What is in use, and cannot be had by waiting for the disks.
    fn held_bytes(&self) -> u64 {
        self.used.load(Relaxed).saturating_sub(self.bytes_for(Purpose::Leaving))
    }

    fn give_back(&self, pages: Pages, purpose: Purpose) {
        let mut arena = lock(&self.arena);
        self.refund(pages.bytes() as u64, purpose);
        arena.put(pages);
    }

    /// The most that one thread's shelf holds.
    fn shelf_bytes(&self) -> u64 {
        let threads = rayon::current_thread_index().map_or(1, |_| rayon::current_num_threads());
        (self.limit / SHELF_SHARE.max(ALL_SHELVES_SHARE * threads as u64)).min(MAX_SHELF_BYTES)
    }
}

impl Shelf {
    /// Takes the newest spare of `bytes`. Work space is soon given back, so it may be up to 4 times larger.
    fn take(&self, bytes: u64, purpose: Purpose) -> Option<Pages> {
        let Spares { buffers, bytes: held } = &mut *lock(&self.spares);
        let most = if purpose == Purpose::Work { 4 * bytes } else { bytes };
        let suits = |(pages, kind): &(Pages, Purpose)| {
            *kind == purpose && (bytes..=most).contains(&(pages.bytes() as u64))
        };
        let (pages, _) = buffers.remove(buffers.iter().rposition(suits)?);
        *held -= pages.bytes() as u64;
        Some(pages)
    }

    fn put(&self, pages: Pages, purpose: Purpose) {
        let (bytes, room) = (pages.bytes() as u64, self.ledger.shelf_bytes());
        if bytes > MAX_SHELVED_BYTES.min(room / 2)
            || matches!(purpose, Purpose::Transfer | Purpose::Leaving)
        {
            return self.ledger.give_back(pages, purpose);
        }
        let mut spares = lock(&self.spares);
        spares.buffers.push((pages, purpose));
        spares.bytes += bytes;
        self.shrink(&mut spares, room);
    }

    fn shrink(&self, spares: &mut Spares, room: u64) {
        while spares.bytes > room {
            let (pages, purpose) = spares.buffers.remove(0);
            spares.bytes -= pages.bytes() as u64;
            self.ledger.give_back(pages, purpose);
        }
    }
}

impl Budget {
    pub fn new(limit_bytes: u64) -> Arc<Self> {
        let ([used, promised, peak], by_purpose, arena) = Default::default();
        let ledger =
            Arc::new(Ledger { limit: limit_bytes, used, by_purpose, promised, peak, arena });
        let shelf = |_| Arc::new(Shelf { ledger: ledger.clone(), spares: Mutex::default() });
        Arc::new(Self {
            shelves: (0..SHELVES).map(shelf).collect(),
            ledger,
            leaving: Mutex::default(),
        })
    }

    pub fn free_bytes(&self) -> u64 {
        let Ledger { limit, promised, .. } = &*self.ledger;
        limit.saturating_sub(self.ledger.held_bytes() + promised.load(Relaxed))
    }

    pub fn bytes_in_numbers(&self) -> u64 {
        self.ledger.bytes_for(Purpose::Number)
    }

    pub fn peak_bytes(&self) -> u64 {
        self.ledger.peak.load(Relaxed)
    }

    /// Empties the shelves into the arena, ahead of an operation that plans on all that is free.
    pub fn clear_shelves(&self) {
        self.shelves.iter().for_each(|shelf| shelf.shrink(&mut lock(&shelf.spares), 0));
    }

    /// Gets ready for an operation that moves about `bytes` of buffers to and from the disks,
    /// which is two or three times as fast from huge pages. Over time the arena loses those, as it
    /// gives up pieces to mapped windows and to buffers that fit no gap.
    pub fn gather(&self, bytes: u64) {
        let is_whole = || lock(&self.ledger.arena).is_whole_for(bytes as usize);
        if !is_whole() {
            self.wait_for_leaving(0);
        }
        if !is_whole() {
            lock(&self.ledger.arena).clear();
        }
    }

    /// Registers the holder of a [leaving](Buffer::leave) buffer, which is waited for if its memory is needed.
    pub fn expect(&self, holder: Weak<dyn Leaving>) {
        lock(&self.leaving).push(holder);
        self.wait_for_leaving(MAX_LEAVING);
    }

    /// Waits until all but the newest `left` of the leaving buffers have been written.
    fn wait_for_leaving(&self, left: usize) {
        let leaving = &mut *lock(&self.leaving);
        let oldest = leaving.drain(..leaving.len().saturating_sub(left));
        oldest.filter_map(|holder| holder.upgrade()).for_each(|holder| holder.wait());
    }

    /// Gives the spare pages back to the system, and returns the bytes still in use.
    pub fn release_spares(&self) -> u64 {
        self.wait_for_leaving(0);
        self.clear_shelves();
        lock(&self.ledger.arena).trim(0);
        self.ledger.used.load(Relaxed)
    }

    /// Runs `work`, which will take up to `bytes`, if that much is free. Until it ends no other
    /// thread can count on the same memory, unless it is little enough to come from a shelf.
    pub fn if_free<T>(&self, bytes: u64, work: impl FnOnce() -> T) -> Option<T> {
        let Ledger { limit, promised, .. } = &*self.ledger;
        if bytes <= self.ledger.shelf_bytes() {
            return (bytes <= self.free_bytes()).then(work);
        }
        let fits = self.ledger.held_bytes() + promised.fetch_add(bytes, Relaxed) + bytes <= *limit;
        let outcome = fits.then(work);
        promised.fetch_sub(bytes, Relaxed);
        outcome
    }

    /// Counts memory held elsewhere, until the charge is dropped.
    pub fn charge(&self, bytes: u64) -> Charge {
        if self.ledger.used.load(Relaxed) + bytes > self.ledger.limit {
            self.wait_for_leaving(0);
        }
        let mut arena = lock(&self.ledger.arena);
        arena.trim(self.ledger.count(bytes, Purpose::Work));
        Charge { ledger: self.ledger.clone(), bytes }
    }

    /// Page-aligned work space with arbitrary contents.
    pub fn work(&self, words: u64) -> Result<Buffer> {
        self.buffer(words, Purpose::Work)
    }

    /// Work space for the disks to read or write, from huge pages if there are any.
    pub fn transfer_space(&self, words: u64) -> Result<Buffer> {
        self.buffer(words, Purpose::Transfer)
    }

    /// Room for a number, with arbitrary contents. It takes up to an eighth more than asked.
    pub fn number(&self, limbs: u64) -> Result<Buffer> {
        if limbs <= HEAP_LIMBS {
            Ok(vec![0; limbs as usize].into())
        } else {
            self.buffer(limbs, Purpose::Number)
        }
    }

    /// Like [`number`](Self::number), but it starts at a page however short it is.
    pub fn number_in_pages(&self, limbs: u64) -> Result<Buffer> {
        self.buffer(limbs, Purpose::Number)
    }

    fn buffer(&self, words: u64, purpose: Purpose) -> Result<Buffer> {
        let shelf = &self.shelves[rayon::current_thread_index().unwrap_or(0) % SHELVES];
        let (asked, page) = ((8 * words).max(1), page_bytes() as u64);
        // Small numbers come in eight sizes an octave, so that a shelf often has the right one.
        let small = asked <= MAX_SHELVED_BYTES;
        let step = if small && purpose == Purpose::Number { 1 << asked.ilog2() >> 3 } else { 0 };
        let bytes = asked.next_multiple_of(step.max(page));
        let shelved = small.then(|| shelf.take(bytes, purpose)).flatten();
        let pages = shelved.map_or_else(|| self.pages(bytes, purpose), Ok)?;
        Ok(Buffer::lent(pages, purpose, shelf.clone(), words as usize))
    }

    fn pages(&self, bytes: u64, purpose: Purpose) -> Result<Pages> {
        let ledger = &self.ledger;
        let mut arena = lock(&ledger.arena);
        let take = if purpose == Purpose::Transfer { Arena::take_huge } else { Arena::take };
        let mut pages = take(&mut arena, bytes as usize);
        if pages.is_none() && (bytes > MAX_SHELVED_BYTES || ledger.bytes_for(Purpose::Leaving) > 0)
        {
            // Shelved buffers may be all that keeps two gaps apart.
            drop(arena);
            self.wait_for_leaving(0);
            self.clear_shelves();
            arena = lock(&ledger.arena);
            pages = take(&mut arena, bytes as usize);
        }
        let room = ledger.count(bytes, purpose);
        pages.map_or_else(|| arena.grow(bytes as usize, room), Ok).map_err(|cause| {
            ledger.refund(bytes, purpose);
            Error::io(format_args!("allocate {bytes} bytes"), cause)
        })
    }
}

pub struct Charge {
    ledger: Arc<Ledger>,
    bytes: u64,
}

impl Drop for Charge {
    fn drop(&mut self) {
        let _arena = lock(&self.ledger.arena);
        self.ledger.refund(self.bytes, Purpose::Work);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_allocation_is_an_error_and_is_not_charged() {
        let budget = Budget::new(1 << 20);
        let message = budget.work(1 << 57).err().unwrap().to_string();
        assert!(
            message.contains("allocate") && message.contains("lower the memory budget"),
            "{message}"
        );
        assert_eq!(budget.free_bytes(), 1 << 20);
    }

    #[test]
    fn pages_are_reused_and_never_pass_the_limit() {
        let budget = Budget::new(4 << 20);
        let address = budget.work(1000).unwrap().as_ptr();
        assert_eq!(budget.work(1000).unwrap().as_ptr(), address);
        for words in (1..200).map(|step| 1200 * step) {
            let _held = (budget.number(words).unwrap(), budget.charge(5 * words));
            let spare = lock(&budget.ledger.arena).bytes() as u64;
            assert!(budget.ledger.used.load(Relaxed) + spare <= 4 << 20);
        }
        assert_eq!((budget.release_spares(), budget.bytes_in_numbers()), (0, 0));
    }

    #[test]
    fn keeping_part_of_a_buffer_frees_the_rest() {
        let budget = Budget::new(64 << 20);
        let mut buffer = budget.number(1 << 20).unwrap();
        buffer.iter_mut().zip(0..).for_each(|(word, index)| *word = index);
        let part = buffer.keep(300_001..700_000).keep(9..200_000);
        assert!(part.iter().copied().eq(300_010..500_001));
        assert!(budget.bytes_in_numbers() <= 8 * 200_000 + 2 * page_bytes() as u64);
    }
}
