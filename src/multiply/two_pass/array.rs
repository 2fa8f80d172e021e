//! One operand or result modulo one prime, packed, while it waits between passes.
//!
//! In RAM it lies row after row. In a file it is cut into cells, each the part of a strip that falls
//! in one group of rows. The cells lie in the order in which they are written, so only reads are
//! scattered.

use std::ops::Range;
use std::sync::Arc;

use super::layout::{Layout, Strips, cell_words};
use crate::Result;
use crate::kernel::ntt::{Packing, packed_words};
use crate::store::disk::{DiskFile, WORK_SUFFIX};
use crate::store::{Batch, Buffer, Store};

/// No piece that is packed in one go has more points than this, so that threads share them evenly.
const PIECE_POINTS: u64 = 1 << 13;

pub enum Array {
    Ram(Buffer),
    File(Arc<DiskFile>),
}

/// The part of a slot that is not yet spoken for.
pub struct Room<'a> {
    words: &'a mut [u64],
}

impl<'a> Room<'a> {
    pub fn new(slot: &'a mut Buffer) -> Self {
        Self { words: slot }
    }

    fn take(&mut self, words: u64) -> &'a mut [u64] {
        self.words.split_off_mut(..words as usize).expect("a slot holds all that its layout asks")
    }
}

/// The columns of a strip.
pub fn columns_of(layout: &Layout, strips: Strips, strip: u64) -> Range<u64> {
    strip * strips.width..layout.columns().min((strip + 1) * strips.width)
}

fn chunks(words: &mut [u64], length: u64) -> std::slice::ChunksMut<'_, u64> {
    words.chunks_mut(length as usize)
}

impl Array {
    /// A file will be cut into cells by `strips`.
    pub fn new(store: &Store, layout: &Layout, strips: Strips, in_ram: bool) -> Result<Self> {
        Ok(match in_ram {
            true => Self::Ram(store.budget.work(layout.array_words())?),
            false => {
                Self::File(store.disk()?.create(WORK_SUFFIX, 8 * layout.file_words(strips))?.into())
            }
        })
    }

    pub fn file(&self) -> Option<&DiskFile> {
        match self {
            Self::Ram(_) => None,
            Self::File(file) => Some(file),
        }
    }

    /// Each row's part of a strip, in the array itself or else in the slot.
    pub fn strip_rows<'a>(
        &'a mut self,
        layout: &Layout,
        strips: Strips,
        strip: u64,
        room: &mut Room<'a>,
    ) -> Vec<&'a mut [u64]> {
        let columns = columns_of(layout, strips, strip);
        let [start, end] = [columns.start, columns.end].map(|at| packed_words(at) as usize);
        match self {
            Self::Ram(buffer) => {
                let rows =
                    chunks(buffer, packed_words(layout.columns())).take(layout.rows() as usize);
                rows.map(|row| &mut row[start..end]).collect()
            }
            Self::File(_) => {
                let cells = chunks(
                    room.take(layout.strip_words(strips)),
                    cell_words(strips.width, layout.group_rows),
                );
                let rows = |cell| {
                    chunks(cell, packed_words(strips.width)).take(layout.group_rows as usize)
                };
                cells.flat_map(rows).map(|row| &mut row[..end - start]).collect()
            }
        }
    }

    /// Pairs the `points` of a group of rows with their words, in the array itself or else in the slot.
    pub fn group_pieces<'a>(
        &'a mut self,
        layout: &Layout,
        strips: Strips,
        group: u64,
        points: &'a mut [f64],
        room: &mut Room<'a>,
        pieces: &mut Vec<Packing<'a>>,
    ) {
        let mut pair = |points: &'a mut [f64], words: &'a mut [u64]| {
            pieces.extend(
                points
                    .chunks_mut(PIECE_POINTS as usize)
                    .zip(chunks(words, packed_words(PIECE_POINTS))),
            );
        };
        if let Self::Ram(buffer) = self {
            let start = group * packed_words(points.len() as u64);
            return pair(points, &mut buffer[start as usize..]);
        }
        let cells = chunks(
            room.take(layout.group_words(strips)),
            cell_words(strips.width, layout.group_rows),
        );
        let mut cells: Vec<_> =
            cells.map(|cell| chunks(cell, packed_words(strips.width))).collect();
        for row in points.chunks_mut(layout.columns() as usize) {
            for (points, cell) in row.chunks_mut(strips.width as usize).zip(&mut cells) {
                pair(points, cell.next().unwrap_or_default());
            }
        }
    }
}

/// The cells of a file as a table, with a line for each thing written.
#[derive(Clone, Copy)]
pub struct Cells {
    words: u64,
    lines: u64,
    in_a_line: u64,
}

impl Cells {
    /// An input is written a strip at a time.
    pub fn of_inputs(layout: &Layout) -> Self {
        let words = cell_words(layout.split.width, layout.group_rows);
        Self { words, lines: layout.strip_count(layout.split), in_a_line: layout.groups() }
    }

    /// An output is written a group of rows at a time.
    pub fn of_outputs(layout: &Layout) -> Self {
        let words = cell_words(layout.join.width, layout.group_rows);
        Self { words, lines: layout.groups(), in_a_line: layout.strip_count(layout.join) }
    }

    /// Writes a line of each of the arrays that is in a file, from a slot that has them in turn.
    pub fn writing<'a>(
        self,
        arrays: impl IntoIterator<Item = &'a Array>,
        line: u64,
    ) -> Result<Batch> {
        let (mut batch, words) = (Batch::writing(), self.in_a_line * self.words);
        let places = (0..).step_by(words as usize);
        for (file, at) in arrays.into_iter().filter_map(Array::file).zip(places) {
            batch.add(file, line * words, at..at + words as usize)?;
        }
        Ok(batch)
    }

    /// Reads cell `index` of every line likewise.
    pub fn reading(self, arrays: &[Array], index: u64) -> Result<Batch> {
        let (mut batch, mut at) = (Batch::reading(), 0);
        for file in arrays.iter().filter_map(Array::file) {
            for line in 0..self.lines {
                let end = at + self.words as usize;
                batch.add(file, (line * self.in_a_line + index) * self.words, at..end)?;
                at = end;
            }
        }
        Ok(batch)
    }
}
