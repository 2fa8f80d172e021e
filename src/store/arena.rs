//! The pages that no buffer is using. Clearing a fresh page costs as much as a pass of a transform,
//! so pages are kept and handed out again, for buffers of any size.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use crate::system::{HUGE_PAGE_BYTES, Pages, page_bytes};

const HUGE: usize = HUGE_PAGE_BYTES as usize;

/// The free gaps between the buffers, by address. Adjacent gaps are always joined.
#[derive(Default)]
pub struct Arena {
    gaps: BTreeMap<usize, Pages>,
    bytes: usize,
    /// The addresses of the largest mapping since the arena was cleared. It is in huge pages.
    huge: Range<usize>,
}

impl Arena {
    #[cfg(test)]
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn put(&mut self, mut pages: Pages) {
        if pages.bytes() == 0 {
            return;
        }
        self.bytes += pages.bytes();
        if let Some(next) = self.gaps.remove(&pages.end()) {
            pages.join(next);
        }
        match self.gaps.range_mut(..pages.address()).next_back() {
            Some((_, before)) if before.end() == pages.address() => before.join(pages),
            _ => drop(self.gaps.insert(pages.address(), pages)),
        }
    }

    /// Takes `bytes` from the smallest gap that is large enough, which leaves the large gaps whole.
    pub fn take(&mut self, bytes: usize) -> Option<Pages> {
        let fitting = self.gaps.values().filter(|gap| bytes <= gap.bytes());
        let address = fitting.min_by_key(|gap| gap.bytes())?.address();
        let mut pages = self.gaps.remove(&address)?;
        self.bytes -= pages.bytes();
        self.put(pages.split_off(bytes));
        Some(pages)
    }

    /// Yields the address of each gap, and the range of it that lies in huge pages.
    fn huge_parts(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let part = |gap: &Pages| gap.address().max(self.huge.start)..gap.end().min(self.huge.end);
        self.gaps.values().map(move |gap| (gap.address(), part(gap)))
    }

    /// The same as `take`, but from huge pages if it can.
    pub fn take_huge(&mut self, bytes: usize) -> Option<Pages> {
        let fitting = self.huge_parts().filter(|(_, part)| part.len() >= bytes);
        let Some((address, part)) = fitting.min_by_key(|(_, part)| part.len()) else {
            return self.take(bytes);
        };
        let mut before = self.gaps.remove(&address)?;
        self.bytes -= before.bytes();
        let mut pages = before.split_off(part.start - address);
        self.put(before);
        self.put(pages.split_off(bytes));
        Some(pages)
    }

    /// Maps a new buffer of `bytes`, and leaves the arena with at most `room` free bytes. If it has
    /// fewer, the mapping is made larger and the arena keeps the rest, so that later buffers are adjacent.
    pub fn grow(&mut self, bytes: usize, room: usize) -> io::Result<Pages> {
        self.trim(room);
        let whole = ((bytes + room - self.bytes) / HUGE * HUGE).max(bytes);
        let mut pages = Pages::map(whole).or_else(|_| Pages::map(bytes))?;
        if pages.bytes().is_multiple_of(HUGE) && pages.bytes() > self.huge.len() {
            self.huge = pages.address()..pages.end();
        }
        self.put(pages.split_off(bytes));
        Ok(pages)
    }

    /// Whether most of `bytes` could be had from huge pages, and in large pieces.
    pub fn is_whole_for(&self, bytes: usize) -> bool {
        let most = (bytes - bytes / 4).saturating_sub(HUGE);
        let sizes = self.huge_parts().map(|(_, part)| part.len());
        sizes.filter(|&size| size >= bytes / 4).sum::<usize>() >= most.max(HUGE)
    }

    /// Gives all the gaps back to the system, so that the next buffer starts a fresh mapping.
    pub fn clear(&mut self) {
        *self = Self::default();
    }

    /// Gives pages back to the system until at most `room` bytes are left, the smallest gaps first.
    pub fn trim(&mut self, room: usize) {
        while self.bytes > room {
            let Some(gap) = self.gaps.values_mut().min_by_key(|gap| gap.bytes()) else { return };
            let (address, excess) =
                (gap.address(), (self.bytes - room).next_multiple_of(page_bytes()));
            self.bytes -= gap.split_off(gap.bytes().saturating_sub(excess)).bytes();
            if gap.bytes() == 0 {
                self.gaps.remove(&address);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Operand;

    #[test]
    fn buffers_never_overlap_and_their_gaps_join_again() {
        let (mut arena, mut held) = (Arena::default(), Vec::new());
        let first = arena.grow(page_bytes(), 32 << 20).unwrap();
        arena.put(first);
        for (mark, random) in (0..).zip(Operand::Random.limbs(2000, 1)) {
            if held.len() > 20 {
                let (pages, mark): (Pages, u64) = held.swap_remove(random as usize % 20);
                assert!(pages.words().iter().all(|&word| word == mark));
                arena.put(pages);
            }
            let take = if random % 3 == 0 { Arena::take_huge } else { Arena::take };
            let mut pages = take(&mut arena, page_bytes() * (1 + (random >> 60) as usize)).unwrap();
            pages.words_mut().fill(mark);
            held.push((pages, mark));
        }
        held.into_iter().for_each(|(pages, _)| arena.put(pages));
        assert_eq!((arena.gaps.len(), arena.bytes()), (1, 32 << 20));
        arena.trim(1 << 20);
        assert_eq!(arena.gaps.values().map(Pages::bytes).sum::<usize>(), 1 << 20);
    }
}
