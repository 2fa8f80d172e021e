//! The NTT through scratch files, for sums of products whose operands are many chunks long.
//!
//! Each prime's points form a matrix. [`split`] transforms strips of its columns, [`rows`]
//! multiplies whole rows, and [`join`] turns strips of all the primes back into limbs. Between the
//! passes the points are packed, in RAM as far as it goes and otherwise in files. The primes are taken
//! in sweeps: fewer sweeps read the operands less often, and more need less scratch space.

mod array;
mod bands;
mod cost;
mod join;
mod layout;
mod rows;
mod split;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

pub use layout::{Layout, OperandSizes};

use super::check::{Candidate, Expected, residue_of_output};
use super::scheme::Wrap;
use super::{Cost, Model, Multiplier, Problem, Safeguard};
use crate::Result;
use crate::kernel::arrays::{Factor, Output, fork};
use crate::kernel::ntt::Transform;
use crate::monitor::Counter;
use crate::store::disk::DiskFile;
use crate::store::{Batch, Buffer, Draft, Limbs, Slot};
use array::Array;
use layout::Sweeps;

/// `limbs * 2^(64 zeros)`
#[derive(Clone)]
pub struct Placed {
    pub limbs: Limbs,
    pub zeros: u64,
}

impl Placed {
    pub fn new(limbs: &Limbs) -> Self {
        Self { limbs: limbs.clone(), zeros: 0 }
    }

    pub fn len(&self) -> u64 {
        self.zeros + self.limbs.len()
    }
}

/// An operand whose columns are transformed once, for several products of one layout.
pub struct Stored {
    pub layout: Layout,
    /// One file for each prime.
    files: Vec<Arc<DiskFile>>,
}

/// SumsOfProducts of products, as [`Output`] describes them. A stored operand is the array after the inputs.
pub struct SumsOfProducts<'a> {
    pub inputs: &'a [Placed],
    pub stored: Option<&'a Stored>,
    pub outputs: &'a [Output],
    /// The limbs of each output, unless it wraps around sooner, and which of them to keep.
    pub windows: &'a [(u64, Range<u64>)],
}

struct TwoPass<'a> {
    multiplier: &'a Multiplier,
    layout: &'a Layout,
}

impl TwoPass<'_> {
    fn slot(&self, words: u64) -> Result<Slot> {
        let budget = &self.multiplier.store.budget;
        Ok(Slot::new(if words == 0 { Buffer::default() } else { budget.transfer_space(words)? }))
    }

    /// One for the processor and one for the disks.
    fn slots(&self, words: u64) -> Result<[Slot; 2]> {
        Ok([self.slot(words)?, self.slot(words)?])
    }

    /// Runs `work` while one thread starts the slot on a batch, which takes a while if it is long.
    fn starting<T: Send>(
        &self,
        slot: &mut Slot,
        batch: impl FnOnce() -> Result<Batch> + Send,
        work: impl FnOnce() -> Result<T> + Send,
    ) -> Result<T> {
        let (started, outcome) = fork(usize::MAX, || slot.start(batch()?), work);
        started.and(outcome)
    }

    fn transform(&self, prime: u64, width: u64) -> Transform {
        Transform { isa: self.multiplier.isa, grid: self.layout.grid(width), prime: prime as usize }
    }

    /// Begins a stage that the cost model puts at `seconds`.
    fn advance(&self, seconds: f64) -> Result<()> {
        self.multiplier.monitor().advance(seconds);
        self.multiplier.monitor().proceed()
    }

    fn run(&self, sums: &SumsOfProducts) -> Result<Vec<Candidate>> {
        self.multiplier.monitor().count(Counter::TwoPass, sums.outputs.len() as u64);
        self.multiplier.store.budget.gather(self.layout.memory_bytes());
        let mut by_output: Vec<Vec<Array>> = sums.outputs.iter().map(|_| Vec::new()).collect();
        for primes in self.layout.sweep_ranges() {
            let mut inputs = self.split(sums.inputs, primes.clone())?;
            let stored =
                sums.stored.iter().flat_map(|stored| &stored.files[primes.start as usize..]);
            inputs
                .iter_mut()
                .zip(stored)
                .for_each(|(arrays, file)| arrays.push(Array::File(file.clone())));
            for outputs in self.multiply_rows(primes, inputs, sums.outputs)? {
                by_output.iter_mut().zip(outputs).for_each(|(arrays, array)| arrays.push(array));
            }
        }
        let mut joiner = self.joiner()?;
        let join = |(arrays, (length, window)): (_, &(u64, _))| {
            self.join(&mut joiner, arrays, *length, window)
        };
        by_output.into_iter().zip(sums.windows).map(join).collect()
    }
}

impl Layout {
    /// The layout of the one pass that stores an operand of `limbs` limbs, in the cells that this layout reads.
    fn storing(&self, limbs: u64, goes_to_file: bool) -> Self {
        let filed_input_limbs = if goes_to_file { limbs } else { 0 };
        Self {
            sizes: OperandSizes {
                inputs: 1,
                longest_input: limbs,
                filed_input_limbs,
                ..self.sizes
            },
            sweeps: Sweeps { primes: self.primes(), ram_inputs: 0, ram_outputs: 0 },
            ..*self
        }
    }
}

impl Model {
    /// The making of a stored operand, with the scratch space that it then holds.
    pub(super) fn storing_cost(&self, layout: &Layout, limbs: u64) -> Cost {
        let scratch_bytes = 8 * layout.primes() * layout.file_words(layout.split);
        Cost { scratch_bytes, ..self.split_cost(&layout.storing(limbs, self.goes_to_file(limbs))) }
    }
}

impl Multiplier {
    /// One attempt at a product, whose second factor may have been `stored`. `None` if it fails its check.
    pub(super) fn two_pass_product(
        &self,
        factors: [&Limbs; 2],
        stored: Option<&Stored>,
        problem: &Problem,
        layout: &Layout,
        safeguard: Safeguard,
    ) -> Result<Option<Draft>> {
        let total = problem.total();
        let expected = self.expected(factors, safeguard, Wrap::of_ntt(layout.shape, total))?;
        let sums = SumsOfProducts {
            inputs: &factors.map(Placed::new)[..problem.inputs() - stored.iter().len()],
            stored,
            outputs: &[Output::times(Factor::Array(problem.inputs() - 1))],
            windows: &[(total, problem.window.clone())],
        };
        let result = TwoPass { multiplier: self, layout }.run(&sums)?.swap_remove(0);
        Ok(self.accept(result, total, expected))
    }

    /// One attempt at sums that do not wrap around and have no stored operand. Returns the window of
    /// each in two's complement, or `None` if one fails its check.
    pub(super) fn try_two_pass(
        &self,
        sums: &SumsOfProducts,
        layout: &Layout,
    ) -> Result<Option<Vec<Limbs>>> {
        let store = &self.store;
        let residue = |input: &Placed| Ok(input.limbs.residue(store)?.shifted_up(input.zeros));
        let operands = sums.inputs.iter().map(residue).collect::<Result<Vec<_>>>()?;
        let results = TwoPass { multiplier: self, layout }.run(sums)?;
        let accept = |(index, result)| {
            let expected = residue_of_output(&operands, index, sums.outputs[index]);
            let kept = self.accept(result, sums.windows[index].0, Expected::Residue(expected))?;
            Some(kept.finish(store))
        };
        Ok(results.into_iter().enumerate().map(accept).collect())
    }

    /// Stores an operand for products of this layout, whose inputs are no shorter.
    pub(super) fn store_columns(&self, operand: &Limbs, layout: Layout) -> Result<Stored> {
        let storing = layout.storing(operand.len(), operand.filed().is_some());
        let arrays = TwoPass { multiplier: self, layout: &storing }
            .split(&[Placed::new(operand)], 0..layout.primes())?;
        let file = |array| if let Array::File(file) = array { Some(file) } else { None };
        let files = arrays.into_iter().flatten().filter_map(file).collect();
        Ok(Stored { layout, files })
    }
}
