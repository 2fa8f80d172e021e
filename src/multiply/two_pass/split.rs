//! The first pass: strips of an operand are cut into residues, and their columns transformed.
//!
//! One strip of limbs serves every prime of a sweep. Meanwhile the next strip is being read, and
//! the residues of the prime before are being written.

use std::ops::Range;

use super::array::{Array, Cells, Room, columns_of};
use super::bands::{Workers, across, points_in};
use super::{Placed, TwoPass};
use crate::Result;
use crate::kernel::arrays::Shifted;
use crate::kernel::ntt::packed_words;
use crate::store::{Batch, PAGE_WORDS};

/// The part of a row's strip that lies in the operand's file.
struct RowInFile {
    row: usize,
    /// The places of its limbs in the file.
    limbs: Range<u64>,
    /// The same limbs in the slot, where they lie as far into a page.
    in_slot: Range<usize>,
    /// The whole of the row's strip in the slot. The rest of it is zeros.
    strip: Range<usize>,
}

impl TwoPass<'_> {
    /// The limb at which a row's strip starts.
    fn first_limb(&self, row: u64, strip: u64) -> u64 {
        let layout = self.layout;
        row * layout.row_limbs() + layout.shape.limbs_of(strip * layout.split.width)
    }

    fn pieces(&self, input: &Placed, strip: u64) -> Vec<RowInFile> {
        let (layout, Some((_, filed))) = (self.layout, input.limbs.filed()) else {
            return Vec::new();
        };
        let columns = columns_of(layout, layout.split, strip);
        let length = layout.shape.limbs_of(columns.end - columns.start);
        let piece = |row: u64| {
            let first = self.first_limb(row, strip);
            let present = first.max(input.zeros)..input.len().min(first + length);
            let in_file = |at: u64| (filed.start + at).wrapping_sub(input.zeros);
            let start = row * layout.limb_piece_words(layout.split) + in_file(first) % PAGE_WORDS;
            let in_slot = |at: u64| (start + at - first) as usize;
            (!present.is_empty()).then(|| RowInFile {
                row: row as usize,
                limbs: in_file(present.start)..in_file(present.end),
                in_slot: in_slot(present.start)..in_slot(present.end),
                strip: in_slot(first)..in_slot(first + length),
            })
        };
        (0..layout.rows_holding(input.len())).filter_map(piece).collect()
    }

    /// Nothing is checked here, since a piece is far smaller than a checksum's block. The result is
    /// compared with the residue that the operand had when it was written.
    fn reading(&self, input: &Placed, strip: u64) -> Result<Batch> {
        let (mut batch, page) = (Batch::reading(), PAGE_WORDS as usize);
        let Some((filed, _)) = input.limbs.filed() else { return Ok(batch) };
        for RowInFile { limbs, in_slot, .. } in self.pieces(input, strip) {
            let pages = in_slot.start / page * page..in_slot.end.next_multiple_of(page);
            batch.add(&filed.file, limbs.start / PAGE_WORDS * PAGE_WORDS, pages)?;
        }
        Ok(batch)
    }

    /// The limbs of a strip, and where among them each row starts unless it is all zeros.
    fn strip_limbs<'a>(
        &self,
        input: &'a Placed,
        strip: u64,
        slot: &'a mut [u64],
    ) -> (Shifted<'a>, Vec<Option<u64>>) {
        let rows = 0..self.layout.rows();
        if let Some(limbs) = input.limbs.resident() {
            let starts = rows.map(|row| Some(self.first_limb(row, strip)));
            return (Shifted { limbs, zeros: input.zeros as usize }, starts.collect());
        }
        let mut starts: Vec<_> = rows.map(|_| None).collect();
        for RowInFile { row, in_slot, strip, .. } in self.pieces(input, strip) {
            slot[strip.start..in_slot.start].fill(0);
            slot[in_slot.end..strip.end].fill(0);
            starts[row] = Some(strip.start as u64);
        }
        (Shifted::new(slot), starts)
    }

    /// Makes the packed `rows` of a strip from its limbs.
    fn cut(
        &self,
        workers: &mut Workers,
        prime: u64,
        limbs: Shifted,
        starts: &[Option<u64>],
        rows: Vec<&mut [u64]>,
    ) {
        let (shape, band) = (self.layout.shape, self.layout.split.band);
        workers.share(across(rows, packed_words(band)).zip(0..), |(packed, index), space| {
            let width = points_in(packed[0]);
            let (transform, points) =
                (self.transform(prime, width as u64), &mut space[..packed.len() * width]);
            let skipped = shape.limbs_of(index * band);
            let starts = starts.iter().map(|start| start.map(|start| start + skipped));
            transform.cut_rows(limbs, &starts.collect::<Vec<_>>(), points);
            transform.pack(&mut points.chunks_mut(width).zip(packed).collect::<Vec<_>>());
        });
    }

    /// For each of the primes, the array of each input.
    pub(super) fn split(&self, inputs: &[Placed], primes: Range<u64>) -> Result<Vec<Vec<Array>>> {
        let (layout, store) = (self.layout, &self.multiplier.store);
        let (strips, cells) = (layout.split, Cells::of_inputs(layout));
        let any_filed = inputs.iter().any(|input| input.limbs.filed().is_some());
        let limb_words =
            u64::from(any_filed) * layout.input_rows() * layout.limb_piece_words(strips);
        let mut reading = self.slots(limb_words)?;
        let mut writing = self.slots(layout.split_arrays() * layout.strip_words(strips))?;
        let strips_of = |input| (0..layout.strip_count(strips)).map(move |strip| (input, strip));
        let mut stages = (0..inputs.len()).flat_map(strips_of).peekable();
        reading[0].start(self.reading(&inputs[0], 0)?)?;

        let of_prime = |place: u64| {
            let in_ram = |input| layout.sweeps.has_input_in_ram(input, place);
            let array = |input| Array::new(store, layout, strips, in_ram(input));
            (0..inputs.len() as u64).map(array).collect::<Result<Vec<_>>>()
        };
        let mut arrays =
            (0..primes.end - primes.start).map(of_prime).collect::<Result<Vec<_>>>()?;
        let mut workers = Workers::new(store, strips, layout.rows())?;
        let stage_count = layout.sizes.inputs * layout.primes() * layout.strip_count(strips);
        let seconds = self.multiplier.model.split_cost(layout).seconds / stage_count as f64;

        while let Some((input, strip)) = stages.next() {
            let [read, next] = &mut reading;
            let (limbs, starts) = self.strip_limbs(&inputs[input], strip, read.wait()?);
            let following = stages.peek().map(|&(input, strip)| (&inputs[input], strip));
            let batch = || {
                following.map_or(Ok(Batch::reading()), |(input, strip)| self.reading(input, strip))
            };
            self.starting(next, batch, || {
                for (prime, arrays) in primes.clone().zip(&mut arrays) {
                    self.advance(seconds)?;
                    let (array, slot) = (&mut arrays[input], &mut writing[0]);
                    let rows =
                        array.strip_rows(layout, strips, strip, &mut Room::new(slot.wait()?));
                    self.cut(&mut workers, prime, limbs, &starts, rows);
                    if array.file().is_some() {
                        slot.start(cells.writing([&*array], strip)?)?;
                        writing.reverse();
                    }
                }
                Ok(())
            })?;
            reading.reverse();
        }
        writing.iter_mut().try_for_each(|slot| slot.wait().map(drop))?;
        Ok(arrays)
    }
}
