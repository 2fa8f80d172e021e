//! A finished number in a scratch file, read through mapped windows that are checked on the way.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::budget::{Buffer, Charge};
use super::disk::DiskFile;
use super::drive::Part;
use super::transfer::{Batch, Slot};
use super::{Loading, PAGE_WORDS, Store};
use crate::kernel::arrays::{STREAM_BYTES, for_runs};
use crate::kernel::checksum::{Checksum, Residue, RunningChecksum};
use crate::monitor::Counter;
use crate::system::{Direction, Mapping};
use crate::{Error, Result};

/// A file has at most this many checksums, so they take little memory, and checking part of it
/// reads little more than that part.
const MAX_BLOCKS: u64 = 256;
/// A file's last limbs are also kept in RAM, since nearly every operation looks at them first.
const TOP_LIMBS: usize = 16;
/// Fewer limbs than this are loaded as quickly through a window.
const DIRECT_LOAD_LIMBS: u64 = 1 << 13;

/// A scan keeps `SCAN_SLOTS` reads in flight, each of at most `SCAN_PIECE_LIMBS` limbs.
const SCAN_SLOTS: u64 = 4;
const SCAN_PIECE_LIMBS: u64 = 1 << 17;

pub(super) fn block_limbs(file_limbs: u64) -> u64 {
    file_limbs.div_ceil(MAX_BLOCKS).max(1).next_multiple_of(PAGE_WORDS)
}

/// Cuts `limbs` into blocks of length `block`, and takes the checksum of each, on all threads.
pub(super) fn sums_of_blocks(limbs: &[u64], block: u64) -> Vec<Checksum> {
    let mut blocks: Vec<_> =
        limbs.chunks(block as usize).map(|x| (x, Checksum::default())).collect();
    for_runs(&mut blocks, 0, STREAM_BYTES / (8 * block as usize), &|_, blocks| {
        blocks.iter_mut().for_each(|(limbs, sum)| *sum = Checksum::of(limbs));
    });
    blocks.into_iter().map(|(_, sum)| sum).collect()
}

/// The checksums of a file's blocks, from limbs that arrive in order.
pub struct BlockSums {
    file_limbs: u64,
    position: u64,
    open: RunningChecksum,
    pub sums: Vec<Checksum>,
}

impl BlockSums {
    pub fn new(file_limbs: u64, position: u64) -> Self {
        Self { file_limbs, position, open: RunningChecksum::default(), sums: Vec::new() }
    }

    pub fn push(&mut self, mut limbs: &[u64]) {
        let block = block_limbs(self.file_limbs);
        while !limbs.is_empty() {
            let piece;
            (piece, limbs) = limbs.split_at(limbs.len().min((block - self.open.limbs) as usize));
            self.open.push(piece);
            self.position += piece.len() as u64;
            if self.open.limbs == block || self.position == self.file_limbs {
                self.sums.push(std::mem::take(&mut self.open).sum);
            }
        }
    }
}

/// Little-endian limbs, and perhaps padding to the end of a page.
pub struct LimbFile {
    pub file: DiskFile,
    pub limbs: u64,
    /// The checksum of each block, taken before the limbs went to the disk.
    sums: Vec<Checksum>,
    /// A copy of up to `TOP_LIMBS` of the last limbs.
    top: Vec<u64>,
}

impl LimbFile {
    pub(super) fn new(file: DiskFile, limbs: u64, sums: Vec<Checksum>, top: &[u64]) -> Arc<Self> {
        let top = top[top.len().saturating_sub(TOP_LIMBS)..].to_vec();
        Arc::new(Self { file, limbs, sums, top })
    }

    /// Reads a file from another process, and takes its checksums as they are now.
    pub fn scan(store: &Store, file: DiskFile, limbs: u64) -> Result<Self> {
        let piece = store.budget.free_bytes() / (16 * SCAN_SLOTS);
        let piece = piece.min(SCAN_PIECE_LIMBS).min(limbs).max(1).next_multiple_of(PAGE_WORDS);
        let (mut sums, mut slots, mut asked) = (BlockSums::new(limbs, 0), VecDeque::new(), 0);
        for _ in 0..SCAN_SLOTS.min(limbs.div_ceil(piece)) {
            slots.push_back(Slot::new(store.budget.transfer_space(piece)?));
        }
        let mut ask = |slot: &mut Slot| {
            let (mut batch, length) = (Batch::reading(), piece.min(limbs - asked));
            if length > 0 {
                batch.add(&file, asked, 0..length.next_multiple_of(PAGE_WORDS) as usize)?;
                asked += length;
            }
            slot.start(batch)
        };
        slots.iter_mut().try_for_each(&mut ask)?;
        while sums.position < limbs {
            store.monitor.proceed()?;
            sums.push(&slots[0].wait()?[..piece.min(limbs - sums.position) as usize]);
            ask(&mut slots[0])?;
            slots.rotate_left(1);
        }
        drop(slots);
        Ok(Self { file, limbs, sums: sums.sums, top: Vec::new() })
    }

    /// Scans a file, and fails unless its residue is `expected`.
    pub fn reopen(store: &Store, file: DiskFile, limbs: u64, expected: u64) -> Result<Self> {
        let reopened = Self::scan(store, file, limbs)?;
        if reopened.whole_checksum().prime.value() != expected {
            return Err(reopened.damaged(0..limbs));
        }
        Ok(reopened)
    }

    /// Names the part that holds the first of these limbs, and says if others may be the cause.
    fn damaged(&self, limbs: Range<u64>) -> Error {
        let mut parts = self.file.spans(8 * limbs.start..8 * limbs.end).map(|(part, _)| &part.path);
        let first = parts.next().map_or(self.file.path(), |path| path);
        match parts.all(|path| path == first) {
            true => Error::damaged(first, "does not match its checksum"),
            false => Error::damaged(
                first,
                "does not match its checksum, or its part in another folder is",
            ),
        }
    }

    /// The limbs, if they are among the last few, which need no disk.
    pub(super) fn at_top(&self, limbs: &Range<u64>) -> Option<&[u64]> {
        let start = limbs.start.checked_sub(self.limbs - self.top.len() as u64)?;
        Some(&self.top[start as usize..][..(limbs.end - limbs.start) as usize])
    }

    /// Widens the range `limbs` to whole blocks.
    fn blocks_around(&self, limbs: &Range<u64>) -> Range<u64> {
        let block = block_limbs(self.limbs);
        limbs.start / block * block..limbs.end.next_multiple_of(block).min(self.limbs)
    }

    /// Checks the sums of the blocks from number `first` on.
    fn compare(&self, store: &Store, first: usize, sums: &[Checksum]) -> Result<()> {
        store.monitor.count(Counter::BlocksChecked, sums.len() as u64);
        let wrong = sums.iter().zip(&self.sums[first..]).position(|(found, kept)| found != kept);
        wrong.map_or(Ok(()), |index| {
            let start = (first + index) as u64 * block_limbs(self.limbs);
            Err(self.damaged(self.blocks_around(&(start..start + 1))))
        })
    }

    /// Joins the checksums of consecutive blocks.
    fn joined(&self, sums: &[Checksum]) -> Checksum {
        let block = block_limbs(self.limbs);
        sums.iter().rfold(Checksum::default(), |above, &sum| above.shifted_up(block) + sum)
    }

    /// The checksum that all the limbs had when they were written.
    pub fn whole_checksum(&self) -> Checksum {
        self.joined(&self.sums)
    }

    /// Reads many limbs straight into a buffer and checks them, unless they are too few for that to
    /// pay. Also returns their residue.
    pub(super) fn load(
        &self,
        store: &Store,
        limbs: Range<u64>,
    ) -> Result<Option<(Buffer, Residue)>> {
        let (blocks, wanted) = (self.blocks_around(&limbs), limbs.end - limbs.start);
        let (length, block) = (blocks.end - blocks.start, block_limbs(self.limbs));
        if wanted < DIRECT_LOAD_LIMBS || length > wanted + wanted / 8 {
            return Ok(None);
        }
        store.monitor.proceed()?;
        let buffer = Loading::start(&store.budget, &self.file, blocks.clone())?.finish()?;
        let sums = sums_of_blocks(&buffer, block);
        self.compare(store, (blocks.start / block) as usize, &sums)?;
        let (start, end) = (limbs.start - blocks.start, limbs.end - blocks.start);
        let outside = Residue::of(&buffer[..start as usize])
            + Residue::of(&buffer[end as usize..]).shifted_up(end);
        let residue = (self.joined(&sums).prime - outside).shifted_down(start);
        Ok(Some((buffer.keep(start..end), residue)))
    }

    /// Maps the first window of `limbs`, after asking the disks for it and for some that follow.
    /// Those before `asked` have been asked for already.
    fn map(&self, store: &Store, limbs: Range<u64>, asked: &mut u64) -> Result<Window<'_>> {
        store.monitor.proceed()?;
        self.file.written()?;
        let end = limbs.end.min(limbs.start + store.window_limbs());
        let ahead = limbs.start.max(*asked)..limbs.end.min(end + store.ahead_limbs());
        self.file.read_ahead(8 * ahead.start..8 * ahead.end);
        *asked = ahead.end;
        let (part, bytes) = self.file.spans(8 * limbs.start..8 * end).next().expect("some limbs");
        let charge = store.budget.charge(bytes.end - bytes.start);
        let map = part.file.map(bytes.clone());
        let contents = match map.map_err(|cause| part.read_failure(cause))? {
            Some(map) => {
                part.drive.count(Direction::Read, map.len() as u64);
                Contents::Mapped { map, _charge: charge }
            }
            None => {
                drop(charge);
                let mut buffer = store.budget.work((bytes.end - bytes.start) / 8)?;
                part.read_at(bytes.start, bytemuck::cast_slice_mut(&mut buffer))?;
                Contents::Copied(buffer)
            }
        };
        Ok(Window { contents: Some(contents), first_limb: limbs.start, part, bytes })
    }

    pub(super) fn copy_unchecked(
        &self,
        store: &Store,
        limbs: Range<u64>,
        target: &mut [u64],
    ) -> Result<()> {
        let (mut copied, mut asked) = (0, 0);
        while limbs.start + (copied as u64) < limbs.end {
            let window = self.map(store, limbs.start + copied as u64..limbs.end, &mut asked)?;
            target[copied..][..window.limbs().len()].copy_from_slice(window.limbs());
            window.check()?;
            copied += window.limbs().len();
        }
        Ok(())
    }

    /// The checksum that these limbs had when written. Only the blocks at the ends are read.
    pub fn checksum(&self, store: &Store, limbs: Range<u64>) -> Result<Checksum> {
        if let Some(top) = self.at_top(&limbs) {
            return Ok(Checksum::of(top));
        }
        if let Some(above @ [_, ..]) = self.at_top(&(limbs.end..self.limbs)) {
            let above = Checksum::of(above).shifted_up(limbs.end - limbs.start);
            return Ok(self.checksum(store, limbs.start..self.limbs)? - above);
        }
        let block = block_limbs(self.limbs);
        let mut total = RunningChecksum::default();
        while limbs.start + total.limbs < limbs.end {
            let start = limbs.start + total.limbs;
            let block_end = self.limbs.min(start - start % block + block);
            if start.is_multiple_of(block) && block_end <= limbs.end {
                total.append(self.sums[(start / block) as usize], block_end - start);
                continue;
            }
            let mut reader = FileReader::new(store, self, start..block_end.min(limbs.end));
            while let piece @ [_, ..] = reader.peek()? {
                total.push(piece);
                let length = piece.len();
                reader.pass(length)?;
            }
        }
        Ok(total.sum)
    }
}

/// Some of a file's limbs, which leave the page cache when dropped.
struct Window<'a> {
    contents: Option<Contents<'a>>,
    first_limb: u64,
    part: &'a Part,
    /// The range of the part that the window shows.
    bytes: Range<u64>,
}

enum Contents<'a> {
    Mapped {
        map: Mapping<'a>,
        _charge: Charge,
    },
    /// Read with ordinary calls, because the file could not be mapped.
    Copied(Buffer),
}

impl Window<'_> {
    fn limbs(&self) -> &[u64] {
        match &self.contents {
            Some(Contents::Mapped { map, .. }) => bytemuck::cast_slice(map),
            Some(Contents::Copied(buffer)) => buffer,
            None => &[],
        }
    }

    /// Fails if the file was cut short under the window, whose limbs may then have read as zeros.
    /// It is called after their use, since that can happen at any time.
    fn check(&self) -> Result<()> {
        let Some(Contents::Mapped { map, .. }) = &self.contents else { return Ok(()) };
        map.check().map_err(|cause| self.part.read_failure(cause))
    }
}

impl Drop for Window<'_> {
    fn drop(&mut self) {
        self.contents = None;
        self.part.file.drop_cache_behind(self.bytes.clone());
    }
}

/// Reads a range in order. Every block that it touches is checked before the last limb is given.
pub struct FileReader<'a> {
    store: &'a Store,
    file: &'a LimbFile,
    wanted: Range<u64>,
    /// The limbs of the blocks around `wanted` that have not yet been mapped.
    unmapped: Range<u64>,
    /// Read-ahead has been requested for all the limbs before this one.
    asked: u64,
    window: Option<Window<'a>>,
    sums: BlockSums,
    next_block: usize,
}

impl<'a> FileReader<'a> {
    pub fn new(store: &'a Store, file: &'a LimbFile, wanted: Range<u64>) -> Self {
        let (unmapped, next_block) =
            (file.blocks_around(&wanted), wanted.start / block_limbs(file.limbs));
        let sums = BlockSums::new(file.limbs, unmapped.start);
        Self {
            store,
            file,
            wanted,
            unmapped,
            asked: 0,
            window: None,
            sums,
            next_block: next_block as usize,
        }
    }

    fn map_next(&mut self) -> Result<Window<'a>> {
        let window = self.file.map(self.store, self.unmapped.clone(), &mut self.asked)?;
        self.unmapped.start += window.limbs().len() as u64;
        self.sums.push(window.limbs());
        let compared = self.file.compare(self.store, self.next_block, &self.sums.sums);
        compared.or_else(|mismatch| window.check().and(Err(mismatch)))?;
        self.next_block += self.sums.sums.drain(..).len();
        Ok(window)
    }

    pub fn must_map(&self) -> bool {
        !self.wanted.is_empty() && self.unmapped.start <= self.wanted.start
    }

    /// Returns some of the next limbs without consuming them, or an empty slice at the end.
    pub fn peek(&mut self) -> Result<&[u64]> {
        if self.wanted.is_empty() {
            return Ok(&[]);
        }
        while self.must_map() {
            self.window = None;
            self.window = Some(self.map_next()?);
        }
        while self.unmapped.start >= self.wanted.end && !self.unmapped.is_empty() {
            self.map_next()?;
        }
        let Some(window) = &self.window else { return Ok(&[]) };
        let rest = &window.limbs()[(self.wanted.start - window.first_limb) as usize..];
        Ok(&rest[..rest.len().min((self.wanted.end - self.wanted.start) as usize)])
    }

    /// Consumes some of the limbs that `peek` gave, once they have been used. With the last limb of
    /// a window, it fails if the file was cut short during that use.
    pub fn pass(&mut self, limbs: usize) -> Result<()> {
        self.wanted.start += limbs as u64;
        let is_used_up = self.wanted.is_empty() || self.must_map();
        self.window.as_ref().filter(|_| is_used_up).map_or(Ok(()), Window::check)
    }
}
