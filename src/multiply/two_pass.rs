//! The NTT through scratch files, for operands of many chunks.
//!
//! For each prime, strips of columns are cut from the operands, transformed and stored; then whole
//! rows are transformed, multiplied and transformed back. Last, strips of all the primes become
//! limbs, and one sequential pass releases the carries between rows.

use std::ops::Range;

use super::Multiplier;
use super::check::Sink;
use super::layout::Layout;
use crate::Result;
use crate::kernel::arrays::{Arrays, Factor, Output, Shifted, rows_of};
use crate::kernel::limbs::Overflow;
use crate::kernel::ntt::{self, Transform};
use crate::monitor::Counter;
use crate::store::{Buffer, Limbs, Matrix, pipeline};

struct TwoPass<'a> {
    multiplier: &'a Multiplier,
    layout: &'a Layout,
    /// Both of the pipeline's slots.
    slots: Buffer,
    /// The modelled time of one pass over one prime's points.
    seconds_a_pass: f64,
}

/// The columns of strip `index`, and how many they are.
fn strip(layout: &Layout, width: u64, index: u64) -> (Range<u64>, usize) {
    let columns = index * width..layout.columns().min((index + 1) * width);
    (columns.clone(), (columns.end - columns.start) as usize)
}

impl Multiplier {
    pub(super) fn two_pass(
        &self,
        a: &Limbs,
        b: &Limbs,
        layout: &Layout,
        sink: &mut Sink,
    ) -> Result<()> {
        self.monitor().count(Counter::TwoPass, 1);
        let (store, shape, square) = (&self.store, layout.shape, a.is(b));
        let matrix = |in_ram| match in_ram {
            true => Matrix::in_ram(store, shape.points()),
            false => Matrix::in_file(store, shape.points(), layout.is_paged()),
        };
        let slots = store.budget.work(2 * layout.slot_words)?;
        let passes = shape.primes * if square { 3 } else { 4 };
        let seconds_a_pass =
            self.model.two_pass_seconds(layout, a.len(), b.len(), square) / passes as f64;
        let mut pass = TwoPass { multiplier: self, layout, slots, seconds_a_pass };

        let results: Vec<Matrix> = (0..shape.primes)
            .map(|prime| matrix(prime + layout.results_in_ram >= shape.primes))
            .collect::<Result<_>>()?;
        let second = (!square).then(|| matrix(layout.second_in_ram)).transpose()?;
        for (prime, result) in results.iter().enumerate() {
            // The last prime's matrix is free until its own turn.
            let borrowed = results.last().filter(|_| prime + layout.results_in_ram < shape.primes);
            let first = borrowed.filter(|_| layout.results_in_ram > 0).unwrap_or(result);
            pass.split(prime, a, first)?;
            if let Some(second) = &second {
                pass.split(prime, b, second)?;
            }
            pass.multiply_rows(prime, first, second.as_ref(), result)?;
        }
        drop(second);

        let length = (a.len() + b.len()).min(shape.wrap_limbs());
        let tiles = Matrix::in_file(store, layout.tiled_words(length), layout.is_paged())?;
        let carries = pass.join(&results, &tiles, layout.rows_holding(length))?;
        drop(results);
        let carry = pass.release(&tiles, &carries, length, sink)?;
        sink.wrap = (length < a.len() + b.len()).then_some(carry);
        Ok(())
    }
}

impl TwoPass<'_> {
    /// Runs the pipeline, with the share of `passes` passes credited after each task.
    fn run(
        &mut self,
        (tasks, passes): (u64, usize),
        mut read: impl FnMut(u64, &mut [u64]) -> Result<()> + Send,
        mut compute: impl FnMut(u64, &mut [u64]) -> Result<()>,
        mut write: impl FnMut(u64, &mut [u64]) -> Result<()> + Send,
    ) -> Result<()> {
        let monitor = self.multiplier.monitor();
        let seconds = self.seconds_a_pass * passes as f64 / tasks as f64;
        pipeline::run(
            rows_of(&mut self.slots),
            tasks,
            |task, slot| read(task, slot),
            |task, slot| {
                monitor.proceed()?;
                monitor.advance(seconds);
                compute(task, slot)
            },
            |task, slot| write(task, slot),
        )
    }

    /// A slot holds a strip's points, then its limbs.
    fn split(&mut self, prime: usize, operand: &Limbs, matrix: &Matrix) -> Result<()> {
        let (layout, isa) = (self.layout, self.multiplier.isa);
        let (shape, rows) = (layout.shape, layout.rows as usize);
        let filled_rows = layout.rows_holding(operand.len());
        let pieces = |index| {
            let (columns, _) = strip(layout, layout.split_width, index);
            (0..filled_rows).map(move |row| {
                let limb = |column| shape.limbs_of(row * layout.columns() + column);
                limb(columns.start)..limb(columns.end)
            })
        };
        let read = |index, slot: &mut [u64]| {
            let (_, width) = strip(layout, layout.split_width, index);
            let (points, limbs) = slot.split_at_mut(rows * width);
            let targets = limbs.chunks_exact_mut(shape.limbs_of(width as u64) as usize);
            operand.gather(pieces(index).zip(targets), points)
        };
        let compute = |index, slot: &mut [u64]| {
            let (_, width) = strip(layout, layout.split_width, index);
            let (points, limbs) = slot.split_at_mut(rows * width);
            let limbs = &limbs[..(filled_rows * shape.limbs_of(width as u64)) as usize];
            let transform = Transform { isa, grid: layout.grid(width), prime };
            transform.cut_columns(Shifted::new(limbs), bytemuck::cast_slice_mut(points));
            Ok(())
        };
        let write = |index, slot: &mut [u64]| {
            let (columns, width) = strip(layout, layout.split_width, index);
            matrix.write_strided(columns.start, layout.columns(), &slot[..rows * width], width)
        };
        self.run((layout.columns().div_ceil(layout.split_width), 1), read, compute, write)
    }

    /// A slot holds a row of each operand.
    fn multiply_rows(
        &mut self,
        prime: usize,
        first: &Matrix,
        second: Option<&Matrix>,
        result: &Matrix,
    ) -> Result<()> {
        let (layout, columns) = (self.layout, self.layout.columns());
        let grid = layout.grid(columns as usize);
        let transform = Transform { isa: self.multiplier.isa, grid, prime };
        let operands: Vec<&Matrix> = [first].into_iter().chain(second).collect();
        let outputs = [Output::times(Factor::Array(operands.len() - 1))];
        let read = |row, slot: &mut [u64]| {
            let mut targets = operands.iter().zip(slot.chunks_exact_mut(columns as usize));
            targets.try_for_each(|(matrix, points)| matrix.read(row * columns, points))
        };
        let compute = |row, slot: &mut [u64]| {
            let arrays = slot.chunks_exact_mut(columns as usize).take(operands.len());
            transform.rows(row, Arrays::new(arrays.map(bytemuck::cast_slice_mut), &outputs));
            Ok(())
        };
        let write = |row, slot: &mut [u64]| result.write(row * columns, &slot[..columns as usize]);
        self.run((layout.rows, 1), read, compute, write)
    }

    /// A slot holds a strip of each prime, then a tile of limbs for each row. Returns the carry out
    /// of each row.
    fn join(
        &mut self,
        results: &[Matrix],
        tiles: &Matrix,
        used_rows: u64,
    ) -> Result<Vec<Overflow>> {
        let (layout, isa) = (self.layout, self.multiplier.isa);
        let (shape, rows, tile) =
            (layout.shape, layout.rows as usize, layout.tile_words() as usize);
        let mut carries = vec![Overflow::ZERO; used_rows as usize];
        let read = |index, slot: &mut [u64]| {
            let (columns, width) = strip(layout, layout.join_width, index);
            results.iter().zip(slot.chunks_exact_mut(rows * width)).try_for_each(
                |(matrix, points)| {
                    matrix.read_strided(columns.start, layout.columns(), points, width)
                },
            )
        };
        let compute = |index, slot: &mut [u64]| {
            let (_, width) = strip(layout, layout.join_width, index);
            let (points, limbs) = slot.split_at_mut(shape.primes * rows * width);
            let points: &mut [f64] = bytemuck::cast_slice_mut(points);
            let length = shape.limbs_of(width as u64) as usize;
            let mut by_row: Vec<&mut [u64]> = limbs
                .chunks_exact_mut(tile)
                .take(carries.len())
                .map(|row| &mut row[..length])
                .collect();
            let (grid, strips) = (layout.grid(width), points.chunks_exact_mut(rows * width));
            let overflows = ntt::recombine(isa, grid, strips.collect(), &mut by_row);
            for ((carry, limbs), overflow) in carries.iter_mut().zip(by_row).zip(overflows) {
                *carry = carry.release(limbs) + overflow;
            }
            Ok(())
        };
        let write = |index: u64, slot: &mut [u64]| {
            let (_, width) = strip(layout, layout.join_width, index);
            let limbs = &slot[shape.primes * rows * width..][..used_rows as usize * tile];
            tiles.write_strided(
                index * tile as u64,
                layout.tiles_a_row() * tile as u64,
                limbs,
                tile,
            )
        };
        self.run((layout.tiles_a_row(), shape.primes), read, compute, write)?;
        Ok(carries)
    }

    /// Streams the first `length` limbs to `sink`, and returns the carry out of the last row.
    fn release(
        &mut self,
        tiles: &Matrix,
        carries: &[Overflow],
        length: u64,
        sink: &mut Sink,
    ) -> Result<Overflow> {
        let layout = self.layout;
        let (tile, tiles_a_row) = (layout.tile_words(), layout.tiles_a_row());
        let total = carries.len() as u64 * tiles_a_row;
        let batch = (layout.slot_words.min(1 << 20) / tile).max(1);
        let batch_of = |task: u64| task * batch..total.min((task + 1) * batch);
        let read = |task, slot: &mut [u64]| {
            let Range { start, end } = batch_of(task);
            tiles.read(start * tile, &mut slot[..((end - start) * tile) as usize])
        };
        let (mut carry, mut left) = (Overflow::ZERO, length as usize);
        let compute = |task, slot: &mut [u64]| {
            for (index, limbs) in batch_of(task).zip(slot.chunks_exact_mut(tile as usize)) {
                let (_, width) = strip(layout, layout.join_width, index % tiles_a_row);
                let limbs = &mut limbs[..left.min(layout.shape.limbs_of(width as u64) as usize)];
                carry = carry.release(limbs);
                if (index + 1) % tiles_a_row == 0 {
                    carry = carry + carries[(index / tiles_a_row) as usize];
                }
                left -= limbs.len();
                sink.push(limbs)?;
            }
            Ok(())
        };
        self.run((total.div_ceil(batch), 0), read, compute, |_, _| Ok(()))?;
        Ok(carry)
    }
}
