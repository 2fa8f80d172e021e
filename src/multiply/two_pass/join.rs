//! The last pass: strips of all the primes become limbs, which go straight to their place.
//!
//! Each row is a number by itself until its last strip, so what overflows one row is added to the
//! next afterwards.

use std::ops::Range;

use super::TwoPass;
use super::array::{Array, Cells, Room, columns_of};
use super::bands::{Workers, across, points_in};
use crate::Result;
use crate::faults::Site;
use crate::kernel::arrays::{STREAM_BYTES, for_runs};
use crate::kernel::checksum::Checksum;
use crate::kernel::limbs::Overflow;
use crate::kernel::ntt::{self, packed_words};
use crate::multiply::check::Candidate;
use crate::multiply::scheme::Wrap;
use crate::store::{Batch, PAGE_WORDS, Piece, Scatter, Slot};

/// A row of the result, as far as it has come.
struct Row {
    /// The place of its next limb.
    next: u64,
    overflow: Overflow,
    /// The checksum of its limbs outside the window, in their places.
    outside: Checksum,
    below: Passage,
}

/// Stands for limbs that are not kept, as far as a carry through them can tell.
#[derive(Default)]
struct Passage(Vec<u64>);

impl Passage {
    /// After four limbs an overflow has shrunk to 1, 0 or -1. It then crosses all ones or all
    /// zeros, and nothing else, so one more limb can stand for all the rest.
    const EXACT_LIMBS: usize = 4;

    fn push(&mut self, limbs: &[u64]) {
        let missing = (Self::EXACT_LIMBS + 1).saturating_sub(self.0.len());
        let (head, rest) = limbs.split_at(missing.min(limbs.len()));
        self.0.extend(head);
        if let Some(last) = self.0.last_mut()
            && rest.iter().any(|limb| limb != last)
        {
            *last = 1;
        }
    }
}

impl Row {
    /// Takes the row's next limbs, and returns those of them that lie in the window.
    fn push(&mut self, limbs: &[u64], window: &Range<u64>) -> Range<usize> {
        let place = |at: u64| at.saturating_sub(self.next).min(limbs.len() as u64) as usize;
        let kept = place(window.start)..place(window.end);
        self.below.push(&limbs[..kept.start]);
        for part in
            [0..kept.start, kept.end..limbs.len()].into_iter().filter(|part| !part.is_empty())
        {
            let at = self.next + part.start as u64;
            self.outside = self.outside + Checksum::of(&limbs[part]).shifted_up(at);
        }
        self.next += limbs.len() as u64;
        kept
    }
}

/// The memory of the pass, which serves each output in turn.
pub struct Joiner {
    reading: [Slot; 2],
    writing: [Slot; 2],
    workers: Workers,
}

impl TwoPass<'_> {
    pub(super) fn joiner(&self) -> Result<Joiner> {
        let (layout, strips) = (self.layout, self.layout.join);
        Ok(Joiner {
            reading: self.slots(layout.join_arrays() * layout.strip_words(strips))?,
            writing: self.slots(layout.rows() * layout.limb_piece_words(strips))?,
            workers: Workers::new(&self.multiplier.store, strips, layout.primes() * layout.rows())?,
        })
    }

    /// Turns a strip of every prime into the `limbs` of each row, and returns what overflows each
    /// band of them.
    fn recombine(
        &self,
        workers: &mut Workers,
        packed: Vec<&mut [u64]>,
        limbs: &mut [&mut [u64]],
    ) -> Vec<Vec<Overflow>> {
        let (layout, band) = (self.layout, self.layout.join.band);
        let (rows, band_limbs) = (layout.rows() as usize, layout.shape.limbs_of(band));
        let mut overflows = vec![Vec::new(); limbs[0].len().div_ceil(band_limbs as usize)];
        let targets = across(limbs.iter_mut().map(|row| &mut **row), band_limbs);
        let bands = across(packed, packed_words(band)).zip(targets).zip(&mut overflows);
        workers.share(bands, |((packed, mut limbs), overflows), space| {
            let width = points_in(packed[0]);
            let space = &mut space[..packed.len() * width];
            let mut pieces: Vec<_> = space.chunks_mut(width).zip(packed).collect();
            for (prime, pieces) in (0..).zip(pieces.chunks_mut(rows)) {
                self.transform(prime, width as u64).unpack(pieces);
            }
            let residues = space.chunks_mut(rows * width).collect();
            *overflows = ntt::recombine(
                self.multiplier.isa,
                layout.grid(width as u64),
                residues,
                &mut limbs,
            );
        });
        overflows
    }

    /// The `window` of the output of `length` limbs, whose array for each prime is given.
    pub(super) fn join(
        &self,
        Joiner { reading, writing, workers }: &mut Joiner,
        mut arrays: Vec<Array>,
        length: u64,
        window: &Range<u64>,
    ) -> Result<Candidate> {
        let (layout, store) = (self.layout, &self.multiplier.store);
        let (strips, cells, count) =
            (layout.join, Cells::of_outputs(layout), layout.strip_count(layout.join));
        reading[0].start(cells.reading(&arrays, 0)?)?;
        let starts = (0..layout.rows_holding(length)).map(|row| row * layout.row_limbs());
        let inside = starts.clone().filter(|start| window.contains(start));
        let mut scatter =
            Scatter::new(store, window.end - window.start, inside.map(|at| at - window.start))?;
        let (overflow, outside) = (Overflow::ZERO, Checksum::default());
        let mut rows: Vec<Row> =
            starts.map(|next| Row { next, overflow, outside, below: Passage::default() }).collect();
        let seconds =
            self.multiplier.model.join_cost(layout).seconds / (layout.sizes.outputs * count) as f64;
        let (stride, band_limbs) =
            (layout.limb_piece_words(strips) as usize, layout.shape.limbs_of(strips.band) as usize);

        for strip in 0..count {
            self.advance(seconds)?;
            let ([read, next], slot) = (&mut *reading, &mut writing[0]);
            let mut room = Room::new(read.wait()?);
            let batch = if strip + 1 < count {
                cells.reading(&arrays, strip + 1)?
            } else {
                Batch::reading()
            };
            let packed = arrays
                .iter_mut()
                .flat_map(|array| array.strip_rows(layout, strips, strip, &mut room));
            let columns = columns_of(layout, strips, strip);
            let length = layout.shape.limbs_of(columns.end - columns.start) as usize;
            let lead = |row: &Row| (row.next.wrapping_sub(window.start) % PAGE_WORDS) as usize;
            let places = slot.wait()?.chunks_mut(stride).zip(&rows);
            let mut limbs: Vec<_> =
                places.map(|(words, row)| &mut words[lead(row)..][..length]).collect();
            let packed = packed.collect();
            let overflows = self.starting(
                next,
                || Ok(batch),
                || Ok(self.recombine(workers, packed, &mut limbs)),
            )?;
            store.monitor.faults.expose(Site::Stream, limbs[0]);

            let mut parts: Vec<_> =
                rows.iter_mut().zip(limbs).map(|(row, limbs)| (row, limbs, None)).collect();
            for_runs(&mut parts, 0, STREAM_BYTES / (8 * length), &|first, parts| {
                for (index, (row, limbs, piece)) in (first..).zip(parts) {
                    for (limbs, band) in limbs.chunks_mut(band_limbs).zip(&overflows) {
                        row.overflow = row.overflow.release(limbs) + band[index];
                    }
                    let (place, in_slot) = (row.next, index * stride + lead(row));
                    let kept = row.push(limbs, window);
                    *piece = (!kept.is_empty()).then(|| Piece {
                        at: place + kept.start as u64 - window.start,
                        in_slot: in_slot + kept.start..in_slot + kept.end,
                    });
                }
            });
            let pieces: Vec<Piece> = parts.into_iter().filter_map(|(.., piece)| piece).collect();
            scatter.put(slot, &pieces)?;
            reading.reverse();
            writing.reverse();
        }
        drop(arrays);
        writing.iter_mut().try_for_each(|slot| slot.wait().map(drop))?;
        let mut outside = Checksum::default();
        if let Some((wrap, last)) = Wrap::of_ntt(layout.shape, length).zip(rows.last_mut()) {
            outside = wrap.brought_around(std::mem::replace(&mut last.overflow, Overflow::ZERO));
        }
        outside = outside + add_overflows(&mut scatter, rows, layout.row_limbs(), window)?;
        Ok(Candidate { kept: scatter.finish()?, start: window.start, outside })
    }
}

/// Adds each row's overflow to the rows after it, as far as the window feels that. Returns the
/// checksum of all that the window does not hold.
fn add_overflows(
    scatter: &mut Scatter,
    rows: Vec<Row>,
    row_limbs: u64,
    window: &Range<u64>,
) -> Result<Checksum> {
    let (mut outside, mut carry) = (Checksum::default(), Overflow::ZERO);
    let placed = |overflow, at| Checksum::of_overflow(overflow).shifted_up(at);
    for mut row in rows {
        let entry = (row.next - row_limbs).max(window.start);
        carry = carry.release(&mut row.below.0);
        if entry < row.next.min(window.end) {
            let beyond = scatter.add(entry - window.start, carry)?;
            outside = outside - placed(carry, entry) + placed(beyond, window.end);
            carry = Overflow::ZERO;
        }
        outside = outside + row.outside + placed(row.overflow, row.next);
        carry = carry + row.overflow;
    }
    Ok(outside)
}
