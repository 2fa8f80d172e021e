//! Cuts digits into blocks and writes each as a .ycd file.

use std::path::Path;

use super::folder::OutputFolder;
use super::header::{Header, MOST_DIGITS};
use super::words::WordBase;
use crate::digit_file::{LEADING_DIGITS, PIECE_BYTES};
use crate::message::{Message, Remedy, Setting};
use crate::store::output::OutputFile;
use crate::{Error, Result};

/// Each block costs a file and two syncs; record computations use a few thousand.
const MOST_BLOCKS: u64 = 100_000;

/// How digits divide into blocks.
#[derive(Clone, Copy)]
pub struct Blocks {
    radix: WordBase,
    digits: u64,
    block_size: u64,
    is_set: bool,
}

impl Blocks {
    /// Refuses what the format cannot hold.
    pub fn new(base: u32, digits: u64, block_size: Option<u64>) -> Result<Self> {
        let Some(radix) = WordBase::of(base.into()) else {
            let cause = format!("a .ycd file holds base 10 or 16, not {base}");
            return Err(Error::invalid(cause).advise(Remedy::OtherBaseOrText));
        };
        if !(1..=MOST_DIGITS / 2).contains(&digits) {
            let cause = format!("a .ycd file holds 1 to 2^61 digits, not {digits}");
            return Err(Error::invalid(cause).advise("write text"));
        }
        let least = digits.div_ceil(MOST_BLOCKS);
        let refuse =
            |rest: String| Err(Error::invalid(Message::from(Setting::BlockSize).then(rest)));
        match block_size.unwrap_or(digits) {
            0 => {
                Err(Error::invalid("a block cannot be empty").advise(Remedy::LeastBlockSize(least)))
            }
            size if size < least => refuse(format!(
                " {size} makes {} files, and the limit is {MOST_BLOCKS}; give {least} or more",
                digits.div_ceil(size)
            )),
            size if size > MOST_DIGITS / 2 => {
                refuse(format!(" {size} is too large; give {digits} or less"))
            }
            size => Ok(Self { radix, digits, block_size: size, is_set: block_size.is_some() }),
        }
    }

    /// The size of all the files together.
    pub fn bytes(&self, integer_digits: usize) -> u64 {
        let first_digits = "0".repeat(integer_digits + 1 + self.leading_digits());
        let headers = (0..self.count()).map(|id| self.header(id, &first_digits));
        headers
            .map(|header| header.text().len() as u64 + self.radix.bytes_for(header.digits()))
            .sum()
    }

    fn count(&self) -> u64 {
        self.digits.div_ceil(self.block_size)
    }

    fn leading_digits(&self) -> usize {
        self.digits.min(LEADING_DIGITS as u64) as usize
    }

    fn header(&self, block_id: u64, first_digits: &str) -> Header {
        let is_short = (block_id + 1) * self.block_size > self.digits;
        Header {
            radix: self.radix,
            first_digits: first_digits.to_owned(),
            total_digits: if is_short { self.digits } else { 0 },
            block_size: self.block_size,
            block_id,
        }
    }
}

pub struct YcdWriter {
    blocks: Blocks,
    file: OutputFile,
    /// Declared after `file`, which may lie in it and so is dropped first.
    folder: Option<OutputFolder>,
    /// Empty until the first digits, which every header repeats, have arrived.
    first_digits: String,
    packed_digits: u64,
    pending: Vec<u8>,
    bytes: Vec<u8>,
}

impl YcdWriter {
    pub fn create(path: &Path, blocks: Blocks, replace: bool) -> Result<Self> {
        let folder = blocks.is_set.then(|| OutputFolder::create(path, blocks.count() - 1, replace));
        let folder = folder.transpose()?;
        let file = match &folder {
            Some(folder) => folder.block(0)?,
            None => OutputFile::create(path, replace)?,
        };
        let (first_digits, pending, bytes) = Default::default();
        Ok(Self { blocks, file, folder, first_digits, packed_digits: 0, pending, bytes })
    }

    /// Takes the next fraction digits of the number whose integer part is `integer`.
    pub fn write(&mut self, integer: &str, digits: &[u8]) -> Result<()> {
        for piece in digits.chunks(PIECE_BYTES) {
            self.pending.extend_from_slice(piece);
            let complete = self.packed_digits + self.pending.len() as u64 == self.blocks.digits;
            if complete || self.pending.len() >= PIECE_BYTES {
                self.pack_pending(integer)?;
            }
        }
        Ok(())
    }

    /// Writes all the pending digits that fill a word or end a block.
    fn pack_pending(&mut self, integer: &str) -> Result<()> {
        let Blocks { radix, digits, block_size, .. } = self.blocks;
        if self.first_digits.is_empty() {
            let leading = String::from_utf8_lossy(&self.pending[..self.blocks.leading_digits()]);
            self.first_digits = format!("{integer}.{leading}");
        }
        let mut rest = &self.pending[..];
        loop {
            let (id, inside) = (self.packed_digits / block_size, self.packed_digits % block_size);
            let room = (block_size - inside).min(digits - self.packed_digits);
            let whole_words = rest.len() / radix.word_digits() * radix.word_digits();
            let taken = if room <= rest.len() as u64 { room as usize } else { whole_words };
            if taken == 0 {
                break;
            }
            self.bytes.clear();
            if inside == 0 {
                if let Some(folder) = self.folder.as_ref().filter(|_| id > 0) {
                    std::mem::replace(&mut self.file, folder.block(id)?).publish()?;
                }
                self.bytes.extend(self.blocks.header(id, &self.first_digits).text().bytes());
            }
            radix.pack(&rest[..taken], &mut self.bytes);
            self.file.write(&self.bytes)?;
            self.packed_digits += taken as u64;
            rest = &rest[taken..];
        }
        let used = self.pending.len() - rest.len();
        self.pending.drain(..used);
        Ok(())
    }

    /// Call once every digit has been written.
    pub fn publish(self) -> Result<()> {
        self.file.publish()?;
        self.folder.map_or(Ok(()), OutputFolder::publish)
    }
}
