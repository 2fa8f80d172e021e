//! Streams and seeks the digits of one .ycd file or of a set.

use std::path::Path;

use super::header::{Block, damaged};
use super::set::Set;
use super::words::WORD_BYTES;
use crate::digit_file::input::Input;
use crate::digit_file::{Head, Hints, LEADING_DIGITS, MOST_INTEGER_DIGITS, PIECE_BYTES, base};
use crate::message::{Remedy, Setting};
use crate::{Error, Result};

pub struct YcdReader {
    set: Option<Set>,
    block: Block,
    /// The digits before the next piece, counted from the point. They end on a word or a block.
    done: u64,
    last_position: u64,
    bytes: Vec<u8>,
    piece: Vec<u8>,
}

impl YcdReader {
    pub fn open(input: Input, hints: Hints) -> Result<(Self, Head)> {
        Self::starting_with(Block::open(input)?, None, hints)
    }

    pub fn open_set(folder: &Path, hints: Hints) -> Result<(Self, Head)> {
        let set = Set::open(folder)?;
        Self::starting_with(set.block(0)?, Some(set), hints)
    }

    fn starting_with(block: Block, set: Option<Set>, hints: Hints) -> Result<(Self, Head)> {
        let header = block.header.clone();
        let (base, done) = (header.radix.base(), header.digits_before());
        if let Some(stated) = hints.base.filter(|&stated| stated != base) {
            return Err(Error::invalid(format!(
                "{} is in base {base}, not {stated}",
                block.input.origin()
            ))
            .advise(Remedy::LeaveOut(Setting::Base)));
        }
        let last_position = set.as_ref().map_or(done + header.digits(), |set| set.last_position);
        let mut reader = Self { set, block, done, last_position, bytes: vec![], piece: vec![] };

        let valid = |digits: &str| base::all_digits(digits.as_bytes(), base);
        let stated = (header.first_digits.split_once('.'))
            .filter(|(integer, fraction)| valid(integer) && valid(fraction))
            .filter(|(integer, _)| (1..=MOST_INTEGER_DIGITS).contains(&integer.len()));
        let mut leading = Vec::new();
        if done == 0 {
            while leading.len() < LEADING_DIGITS && !reader.advance()?.is_empty() {
                leading.extend(reader.piece.iter().take(LEADING_DIGITS));
            }
            reader.done = 0;
        } else if let Some((_, fraction)) = stated {
            leading.extend_from_slice(fraction.as_bytes());
        }
        let integer = stated.map_or(&[][..], |(integer, _)| integer.as_bytes());
        let head = Head::new(&[integer, &leading].concat(), integer.len() as u64, Some(base));
        Ok((reader, Head { first_position: done + 1, contrary_base: None, ..head }))
    }

    pub fn last_position(&self) -> u64 {
        self.last_position
    }

    /// Whether the file's length is still unknown, so that it may yet turn out to be cut short.
    pub fn is_stream(&self) -> bool {
        self.block.input.length().is_none()
    }

    /// What [`advance`](Self::advance) last returned.
    pub fn piece(&self) -> &[u8] {
        &self.piece
    }

    /// The next digits; none at the end.
    pub fn advance(&mut self) -> Result<&[u8]> {
        if self.done == self.last_position {
            self.block.input.drain()?;
            self.piece.clear();
            return Ok(&self.piece);
        }
        let id = self.done / self.block.header.block_size;
        if let Some(set) = self.set.as_ref().filter(|_| id != self.block.header.block_id) {
            self.block = set.block(id)?;
        }
        let Block { input, header, data_offset } = &mut self.block;
        let (radix, inside) = (header.radix, self.done - header.digits_before());
        let most = PIECE_BYTES / radix.word_digits() * radix.word_digits();
        let digits = header.digits().saturating_sub(inside).min(most as u64);
        let offset = *data_offset + radix.bytes_for(inside);
        self.bytes.resize(radix.bytes_for(digits) as usize, 0);
        if input.read_at(offset, &mut self.bytes)? < self.bytes.len() {
            let cause = format!("it is cut short of its {} digits", header.digits());
            return Err(damaged(input.origin(), &cause));
        }
        radix.unpack(&self.bytes, &mut self.piece).map_err(|index| {
            let byte = offset + (index * WORD_BYTES) as u64;
            let position = self.done + (index * radix.word_digits()) as u64 + 1;
            let word = format!("the word at byte {byte}, for position {position}");
            damaged(input.origin(), &format!("{word}, is above 10^19 - 1"))
        })?;
        self.piece.truncate(digits as usize);
        self.done += digits;
        Ok(&self.piece)
    }

    /// Moves forward to the word that holds `position`, or to the last word, and returns the
    /// position of its first digit.
    pub fn jump_towards(&mut self, position: u64) -> u64 {
        let before = position.min(self.last_position).saturating_sub(1).max(self.done);
        let header = &self.block.header;
        self.done = before - before % header.block_size % header.radix.word_digits() as u64;
        self.done + 1
    }
}
