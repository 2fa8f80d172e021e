//! The middle pass: whole rows are transformed, multiplied and transformed back.
//!
//! The rows in hand are unpacked, so one slot can take the next ones meanwhile, and another give
//! the last ones to the disks.

use std::collections::VecDeque;
use std::ops::Range;

use super::TwoPass;
use super::array::{Array, Cells, Room};
use crate::Result;
use crate::kernel::arrays::{Arrays, Output, for_runs};
use crate::kernel::ntt::Packing;
use crate::store::Batch;

/// Runs `work` on all the pieces, on all threads.
fn for_pieces(pieces: &mut [Packing], work: impl Fn(&mut [Packing]) + Sync) {
    let together = (1 << 15) / pieces[0].0.len();
    for_runs(pieces, 0, together, &|_, pieces| work(pieces));
}

impl TwoPass<'_> {
    /// From the input arrays of each of the primes, makes its output arrays.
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
                let in_ram = prime * layout.load.outputs + output < layout.sweeps.ram_outputs;
                (!in_place(input))
                    .then(|| Array::new(store, layout, layout.join, in_ram))
                    .transpose()
            };
            let made = inputs.iter().zip(0..layout.load.outputs).map(new_array);
            let mut made: Vec<Option<Array>> = made.collect::<Result<_>>()?;
            let transform = self.transform(prime, layout.columns());

            for group in 0..layout.groups() {
                self.advance(seconds)?;
                let (mut room, mut pieces) = (Room::new(reading.wait()?), Vec::new());
                for (input, points) in inputs.iter_mut().zip(space.doubles_mut().chunks_mut(points))
                {
                    input.group_pieces(
                        layout,
                        (layout.split, group),
                        (points, &mut room),
                        &mut pieces,
                    );
                }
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

                let (mut room, mut pieces) = (Room::new(writing.wait()?), Vec::new());
                let targets = made
                    .iter_mut()
                    .zip(&mut inputs)
                    .map(|(made, input)| made.as_mut().unwrap_or(input));
                for (output, points) in targets.zip(space.doubles_mut().chunks_mut(points)) {
                    output.group_pieces(
                        layout,
                        (layout.join, group),
                        (points, &mut room),
                        &mut pieces,
                    );
                }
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
