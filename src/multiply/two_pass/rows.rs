//! The middle pass: whole rows are transformed, multiplied and transformed back.
//!
//! The rows in hand are unpacked, so one slot can take the next ones meanwhile, and another give
//! the last ones to the disks.

use std::collections::VecDeque;
use std::ops::Range;

use super::TwoPass;
use super::array::{Array, Cells, Room};
use super::layout::{Layout, Strips};
use crate::Result;
use crate::kernel::arrays::{Arrays, Output, for_runs};
use crate::kernel::ntt::Packing;
use crate::store::{Batch, Buffer};

/// The pieces of one group of rows of several arrays, which share `slot` in their order.
fn pieces_of<'a>(
    arrays: impl Iterator<Item = (&'a mut Array, &'a mut [f64])>,
    slot: &'a mut Buffer,
    layout: &Layout,
    strips: Strips,
    group: u64,
) -> Vec<Packing<'a>> {
    let (mut room, mut pieces) = (Room::new(slot), Vec::new());
    for (array, points) in arrays {
        array.group_pieces(layout, strips, group, points, &mut room, &mut pieces);
    }
    pieces
}

/// Runs `work` on all the pieces, on all threads.
fn for_pieces(pieces: &mut [Packing], work: impl Fn(&mut [Packing]) + Sync) {
    let together = (1 << 15) / pieces[0].0.len();
    for_runs(pieces, 0, together, &|_, pieces| work(pieces));
}

impl TwoPass<'_> {
    /// Makes the output arrays of each of the `primes` from its input arrays.
    pub(super) fn multiply_rows(
        &self,
        primes: Range<u64>,
        inputs: Vec<Vec<Array>>,
        outputs: &[Output],
    ) -> Result<Vec<Vec<Array>>> {
        let (layout, store) = (self.layout, &self.multiplier.store);
        let (input_cells, output_cells) = (Cells::of_inputs(layout), Cells::of_outputs(layout));
        let [space, reading, writing] = layout.row_pass_parts();
        let (mut reading, mut writing) = (self.slot(reading)?, self.slot(writing)?);
        let mut space = store.budget.work(space)?;
        let points = (layout.group_rows * layout.columns()) as usize;
        let stages = layout.primes() * layout.groups();
        let seconds = self.multiplier.model.rows_cost(layout).seconds / stages as f64;

        let (mut waiting, mut results) = (VecDeque::from(inputs), Vec::new());
        reading.start(input_cells.reading(&waiting[0], 0)?)?;
        for prime in primes.clone() {
            let mut inputs = waiting.pop_front().unwrap_or_default();
            // In the last sweep, an input in RAM takes its output.
            let in_place = |input: &Array| primes.end == layout.primes() && input.file().is_none();
            let new_array = |(input, output): (&Array, u64)| {
                let in_ram = prime * layout.sizes.outputs + output < layout.sweeps.ram_outputs;
                (!in_place(input))
                    .then(|| Array::new(store, layout, layout.join, in_ram))
                    .transpose()
            };
            let made = inputs.iter().zip(0..layout.sizes.outputs).map(new_array);
            let mut made: Vec<Option<Array>> = made.collect::<Result<_>>()?;
            let transform = self.transform(prime, layout.columns());

            for group in 0..layout.groups() {
                self.advance(seconds)?;
                let (held, slot) = (space.doubles_mut().chunks_mut(points), reading.wait()?);
                let mut pieces =
                    pieces_of(inputs.iter_mut().zip(held), slot, layout, layout.split, group);
                for_pieces(&mut pieces, |pieces| transform.unpack(pieces));
                let next = || match waiting.front() {
                    _ if group + 1 < layout.groups() => input_cells.reading(&inputs, group + 1),
                    Some(next) => input_cells.reading(next, 0),
                    None => Ok(Batch::reading()),
                };
                self.starting(&mut reading, next, || {
                    let arrays = Arrays::new(space.doubles_mut().chunks_mut(points), outputs);
                    transform.rows(group * layout.group_rows, arrays);
                    Ok(())
                })?;

                let (held, slot) = (space.doubles_mut().chunks_mut(points), writing.wait()?);
                let targets = made
                    .iter_mut()
                    .zip(&mut inputs)
                    .map(|(made, input)| made.as_mut().unwrap_or(input));
                let mut pieces = pieces_of(targets.zip(held), slot, layout, layout.join, group);
                for_pieces(&mut pieces, |pieces| transform.pack(pieces));
                writing.start(output_cells.writing(made.iter().flatten(), group)?)?;
            }
            results.push(
                made.into_iter().zip(inputs).map(|(made, input)| made.unwrap_or(input)).collect(),
            );
        }
        writing.wait()?;
        Ok(results)
    }
}
