//! A finished number in a scratch file, read through mapped windows that are checked on the way.

use std::fs::File;
use std::io::ErrorKind::UnexpectedEof;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::OnceLock;

use memmap2::Mmap;

use super::budget::{Buffer, Charge};
use super::disk::DiskFile;
use super::{Store, os};
use crate::kernel::residue::{Checksum, RunningChecksum};
use crate::monitor::Counter;
use crate::{Error, Result};

/// A file has at most this many checksums, so they take little memory, and checking part of it
/// reads little more than that part.
const MAX_BLOCKS: u64 = 256;
pub const PAGE_LIMBS: u64 = os::PAGE_BYTES / 8;

fn block_limbs(file_limbs: u64) -> u64 {
    file_limbs.div_ceil(MAX_BLOCKS).max(1).next_multiple_of(PAGE_LIMBS)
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

/// Little-endian limbs and nothing else.
pub struct LimbFile {
    pub file: DiskFile,
    pub limbs: u64,
    /// Taken before the limbs went to the disk.
    sums: Vec<Checksum>,
    direct: OnceLock<Option<File>>,
}

impl LimbFile {
    pub fn new(file: DiskFile, limbs: u64, sums: Vec<Checksum>) -> Self {
        Self { file, limbs, sums, direct: OnceLock::new() }
    }

    /// Reads a file from an earlier process and accepts it if it has the expected checksum.
    pub fn reopen(store: &Store, file: DiskFile, limbs: u64, expected: u64) -> Result<Self> {
        let mut reopened = Self::new(file, limbs, Vec::new());
        let mut sums = BlockSums::new(limbs, 0);
        for start in (0..limbs).step_by(store.window_limbs() as usize) {
            sums.push(
                reopened.map(store, start..limbs.min(start + store.window_limbs()), limbs)?.limbs(),
            );
        }
        reopened.sums = sums.sums;
        if reopened.checksum(store, 0..limbs)?.prime != expected {
            return Err(reopened.damaged());
        }
        Ok(reopened)
    }

    fn damaged(&self) -> Error {
        Error::damaged(&self.file.path, "does not match its checksum")
    }

    /// Reads a piece, past the page cache if it can, by way of `spare` whole pages. Mapping
    /// scattered pieces takes several times as long.
    pub fn read_piece(&self, start: u64, target: &mut [u64], spare: &mut [u64]) -> Result<()> {
        let open = || File::open(&self.file.path).ok().filter(os::bypass_cache);
        if let Some(block) = self.file.direct_block_bytes().map(|bytes| bytes as usize / 8)
            && spare.len() >= 2 * block
            && let Some(direct) = self.direct.get_or_init(open)
        {
            let outcome = self.read_directly(direct, block, start, target, spare);
            if !self.file.gives_up_direct(&outcome) {
                return outcome;
            }
        }
        self.file.read_at(8 * start, bytemuck::cast_slice_mut(target))?;
        let end =
            (8 * (start + target.len() as u64)).next_multiple_of(self.file.cached_block_bytes());
        os::drop_cache_behind(&self.file.file, 8 * start..end);
        Ok(())
    }

    /// Reads whole blocks of `block` limbs into `spare`, which holds two at least, and copies from it.
    fn read_directly(
        &self,
        direct: &File,
        block: usize,
        mut start: u64,
        target: &mut [u64],
        spare: &mut [u64],
    ) -> Result<()> {
        let monitor = &self.file.disk.monitor;
        for part in target.chunks_mut((spare.len() / block - 1) * block) {
            let skip = (start % block as u64) as usize;
            let (offset, wanted) = (8 * (start - skip as u64), skip + part.len());
            let blocks = bytemuck::cast_slice_mut(&mut spare[..wanted.next_multiple_of(block)]);
            #[cfg(test)]
            monitor
                .faults
                .transfer(direct, offset, blocks)
                .map_err(|e| self.file.read_failure(e))?;
            // The last block may be short.
            let whole =
                |bytes| if bytes < 8 * wanted { Err(UnexpectedEof.into()) } else { Ok(bytes) };
            let read = direct.read_at(blocks, offset).and_then(whole);
            let bytes = read.map_err(|cause| self.file.read_failure(cause))?;
            monitor.count(Counter::BytesRead, bytes as u64);
            part.copy_from_slice(&spare[skip..wanted]);
            start += part.len() as u64;
        }
        Ok(())
    }

    /// Maps `limbs`, after asking the disk for them and for what follows, up to `end`.
    fn map(&self, store: &Store, limbs: Range<u64>, end: u64) -> Result<Window<'_>> {
        store.monitor.proceed()?;
        os::read_ahead(
            &self.file.file,
            8 * limbs.start..8 * end.min(limbs.end + store.ahead_limbs()),
        );
        let bytes = 8 * limbs.start..8 * limbs.end;
        let charge = store.budget.charge(bytes.end - bytes.start);
        let map = os::map_window(&self.file.file, bytes.clone());
        let contents = match map.map_err(|cause| self.file.read_failure(cause))? {
            Some(map) => {
                store.monitor.count(Counter::BytesRead, map.len() as u64);
                Contents::Mapped { map, _charge: charge }
            }
            None => {
                drop(charge);
                let mut buffer = store.budget.work(limbs.end - limbs.start)?;
                self.file.read_at(bytes.start, bytemuck::cast_slice_mut(&mut buffer))?;
                Contents::Copied(buffer)
            }
        };
        Ok(Window { contents: Some(contents), file: &self.file, bytes })
    }

    /// The checksum that these limbs had when written. Only the blocks at the ends are read.
    pub fn checksum(&self, store: &Store, limbs: Range<u64>) -> Result<Checksum> {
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
                reader.pass(length);
            }
        }
        Ok(total.sum)
    }
}

/// Some of a file's limbs, which leave the page cache when dropped.
struct Window<'a> {
    contents: Option<Contents>,
    file: &'a DiskFile,
    bytes: Range<u64>,
}

enum Contents {
    Mapped {
        map: Mmap,
        _charge: Charge,
    },
    /// From a file system that maps nothing.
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
}

impl Drop for Window<'_> {
    fn drop(&mut self) {
        self.contents = None;
        os::drop_cache_behind(&self.file.file, self.bytes.clone());
    }
}

/// Reads a range in order. Every block that it touches is checked before the last limb is given.
pub struct FileReader<'a> {
    store: &'a Store,
    file: &'a LimbFile,
    wanted: Range<u64>,
    /// The rest of the blocks that hold `wanted`.
    unmapped: Range<u64>,
    window: Option<Window<'a>>,
    sums: BlockSums,
    next_block: usize,
}

impl<'a> FileReader<'a> {
    pub fn new(store: &'a Store, file: &'a LimbFile, wanted: Range<u64>) -> Self {
        let block = block_limbs(file.limbs);
        let unmapped =
            wanted.start / block * block..wanted.end.next_multiple_of(block).min(file.limbs);
        let (sums, next_block) = (BlockSums::new(file.limbs, unmapped.start), wanted.start / block);
        Self { store, file, wanted, unmapped, window: None, sums, next_block: next_block as usize }
    }

    fn map_next(&mut self) -> Result<Window<'a>> {
        let Range { start, end } = self.unmapped;
        self.unmapped.start = end.min(start + self.store.window_limbs());
        let window = self.file.map(self.store, start..self.unmapped.start, end)?;
        self.sums.push(window.limbs());
        self.store.monitor.count(Counter::BlocksChecked, self.sums.sums.len() as u64);
        for sum in self.sums.sums.drain(..) {
            if sum != self.file.sums[self.next_block] {
                return Err(self.file.damaged());
            }
            self.next_block += 1;
        }
        Ok(window)
    }

    /// Some of the next limbs, without passing them; none at the end.
    pub fn peek(&mut self) -> Result<&[u64]> {
        if self.wanted.is_empty() {
            return Ok(&[]);
        }
        while self.unmapped.start <= self.wanted.start {
            self.window = None;
            self.window = Some(self.map_next()?);
        }
        while self.unmapped.start >= self.wanted.end && !self.unmapped.is_empty() {
            self.map_next()?;
        }
        let Some(window) = &self.window else { return Ok(&[]) };
        let rest = &window.limbs()[(self.wanted.start - window.bytes.start / 8) as usize..];
        Ok(&rest[..rest.len().min((self.wanted.end - self.wanted.start) as usize)])
    }

    /// Passes some of the limbs that `peek` gave.
    pub fn pass(&mut self, limbs: usize) {
        self.wanted.start += limbs as u64;
    }
}
