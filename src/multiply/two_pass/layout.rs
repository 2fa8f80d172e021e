//! How a two-pass transform cuts its points into rows and strips, and which arrays stay in RAM.

use crate::kernel::ntt::{Grid, Shape, TILE_POINTS, packed_words};
use crate::store::PAGE_WORDS;

const TILE: u64 = TILE_POINTS as u64;
/// A row holds at least a tile.
pub const MIN_ROW_LOG: u32 = TILE.ilog2();
/// What a thread unpacks at a time, which should fit its second cache.
const BAND_POINTS: u64 = 1 << 16;
/// The points of the rows in hand that each thread should have.
const THREAD_POINTS: u64 = 1 << 17;
/// With fewer strips little would overlap, but each should be worth a turn of the disks.
const LEAST_STRIPS: u64 = 6;
const STRIP_LIMBS: u64 = 1 << 18;
/// Strips are made narrower than they could be, down to `AMPLE_WIDTH` columns or to a 32nd of a
/// row, since the first read and the last write of a pass overlap nothing.
const AMPLE_WIDTH: u64 = 1 << 16;
const AMPLE_STRIPS: u64 = 32;

/// The sizes of some sums of products, in limbs.
#[derive(Clone, Copy, Debug)]
pub struct OperandSizes {
    /// The operands that are to be cut, and 1 or 0 more whose columns are stored already.
    pub inputs: u64,
    pub stored: u64,
    pub outputs: u64,
    pub longest_input: u64,
    /// The total length of the inputs that are in files.
    pub filed_input_limbs: u64,
    /// The most that is kept of one output, and all that is kept.
    pub longest_kept: u64,
    pub kept_limbs: u64,
    /// The total length that is kept of the outputs that go to files.
    pub filed_kept_limbs: u64,
    /// The length at which the transform may wrap around, and the total length of the shorter operands of a sum.
    pub cycle: u64,
    pub short: u64,
}

/// The memory and the threads that a layout can count on.
#[derive(Clone, Copy)]
pub struct Means {
    pub memory_bytes: u64,
    pub threads: u64,
}

/// How the columns are taken, on the way in or on the way out.
#[derive(Clone, Copy, Debug)]
pub struct Strips {
    /// The columns that are in memory at a time.
    pub width: u64,
    /// The columns that one worker has unpacked at a time.
    pub band: u64,
    pub workers: u64,
}

/// Which arrays there are at a time, and where. An array is one operand modulo one prime.
#[derive(Clone, Copy, Debug)]
pub struct Sweeps {
    /// The primes that share one reading of the operands. The first sweep may have fewer.
    pub primes: u64,
    /// The number of a sweep's input arrays that are in RAM. In the last sweep they take its outputs.
    pub ram_inputs: u64,
    /// The number of output arrays of the earlier sweeps that stay in RAM.
    pub ram_outputs: u64,
}

impl Sweeps {
    /// Whether the array of `input` is in RAM, for the prime that stands at `place` in its sweep.
    pub fn has_input_in_ram(&self, input: u64, place: u64) -> bool {
        input * self.primes + place < self.ram_inputs
    }

    /// How many of an input's arrays are in RAM, in a sweep of `primes` primes.
    pub fn in_ram_of(&self, input: u64, primes: u64) -> u64 {
        self.ram_inputs.saturating_sub(input * self.primes).min(primes)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub sizes: OperandSizes,
    pub shape: Shape,
    pub row_log: u32,
    /// The rows that are multiplied at a time.
    pub group_rows: u64,
    pub split: Strips,
    pub join: Strips,
    pub sweeps: Sweeps,
}

/// The words of a cell: the piece of an array in a file that a strip and a group of rows share.
pub fn cell_words(width: u64, group_rows: u64) -> u64 {
    (group_rows * packed_words(width)).next_multiple_of(PAGE_WORDS)
}

impl Layout {
    /// The values of `row_log` for which [`Self::new`] may find a layout. The middle pass holds a row
    /// of each input. The last holds three pages for each row, and four more as padding.
    pub fn row_logs(
        sizes: OperandSizes,
        shape: Shape,
        memory_bytes: u64,
    ) -> std::ops::RangeInclusive<u32> {
        let words = memory_bytes / 8;
        let (most_columns, most_rows) =
            (words / (sizes.inputs + sizes.stored), words / (7 * PAGE_WORDS));
        let least_columns = shape.points().div_ceil(most_rows.max(1)).next_power_of_two();
        least_columns.ilog2().max(MIN_ROW_LOG)..=most_columns.max(1).ilog2().min(shape.block_log)
    }

    /// The layout with the largest pieces that `memory_bytes` hold, if they hold any.
    pub fn new(
        sizes: OperandSizes,
        shape: Shape,
        row_log: u32,
        sweeps: Sweeps,
        Means { memory_bytes, threads }: Means,
    ) -> Option<Self> {
        let none = Strips { width: TILE, band: TILE, workers: 1 };
        let mut layout =
            Self { sizes, shape, row_log, group_rows: 1, split: none, join: none, sweeps };
        let beside = |arrays: u64| (memory_bytes / 8).checked_sub(arrays * layout.array_words());
        let words = beside(sweeps.ram_inputs + sweeps.ram_outputs)?;
        let join_words = beside(layout.outputs_in_ram())?;
        let join_words = join_words.checked_sub(sizes.kept_limbs - sizes.filed_kept_limbs)?;

        let (split, join) = (layout.split_arrays(), layout.join_arrays());
        layout.split = layout.strips(words, threads, 1, split, layout.input_rows())?;
        // Each row also holds a page or two of its limbs.
        let join_words = join_words.checked_sub(3 * layout.rows() * PAGE_WORDS)?;
        layout.join = layout.strips(join_words, threads, layout.primes(), join, layout.rows())?;

        let enough = (threads * THREAD_POINTS).div_ceil(layout.columns());
        let most = enough.next_power_of_two().min(layout.rows() / shape.radix as u64);
        let groups = (0..=most.ilog2()).rev().map(|log| Self { group_rows: 1 << log, ..layout });
        groups.into_iter().find(|layout| layout.row_pass_words() <= words)
    }

    /// The widest strips that fit `words`. Two slots hold `filed` arrays each, two more hold `limb_rows` rows of
    /// limbs, and each worker unpacks `unpacked` arrays.
    fn strips(
        &self,
        words: u64,
        threads: u64,
        unpacked: u64,
        filed: u64,
        limb_rows: u64,
    ) -> Option<Strips> {
        let (rows, tiles) = (self.rows(), self.columns() / TILE);
        let (tile_words, for_workers) = (unpacked * rows * TILE, words / 4);
        let workers = (for_workers / tile_words).clamp(1, threads);
        let band = (BAND_POINTS.min(for_workers / workers) / tile_words).max(1);
        let padding = 2 * (filed * rows + 2 * limb_rows) * PAGE_WORDS;
        let for_slots = words.checked_sub(workers * band * tile_words + padding)?;
        let a_tile =
            2 * (filed * rows * packed_words(TILE) + limb_rows * self.shape.limbs_of(TILE));
        let least = (self.shape.wrap_limbs() / STRIP_LIMBS).clamp(2, LEAST_STRIPS);
        let ample = (AMPLE_WIDTH / TILE).max(tiles / AMPLE_STRIPS).max(4 * threads * band);
        let widest = (for_slots / a_tile).min(tiles.div_ceil(least)).min(ample);
        let width = tiles.div_ceil(tiles.div_ceil((widest > 0).then_some(widest)?));
        // The workers take equal numbers of bands.
        let band = width.div_ceil(width.div_ceil(band * workers) * workers);
        Some(Strips {
            width: width * TILE,
            band: band * TILE,
            workers: workers.min(width.div_ceil(band)),
        })
    }

    pub fn primes(&self) -> u64 {
        self.shape.primes as u64
    }

    pub fn columns(&self) -> u64 {
        1 << self.row_log
    }

    pub fn rows(&self) -> u64 {
        self.shape.points() >> self.row_log
    }

    pub fn groups(&self) -> u64 {
        self.rows() / self.group_rows
    }

    pub fn row_limbs(&self) -> u64 {
        self.shape.limbs_of(self.columns())
    }

    /// The grid of a strip or a band of `width` columns.
    pub fn grid(&self, width: u64) -> Grid {
        Grid { shape: self.shape, row_log: self.row_log, width: width as usize }
    }

    /// The rows that the first `limbs` limbs of a number fall in.
    pub fn rows_holding(&self, limbs: u64) -> u64 {
        limbs.div_ceil(self.row_limbs()).min(self.rows())
    }

    pub fn input_rows(&self) -> u64 {
        self.rows_holding(self.sizes.longest_input)
    }

    /// The room in a slot for the limbs of one row of a strip, wherever in a page they start.
    pub fn limb_piece_words(&self, strips: Strips) -> u64 {
        self.shape.limbs_of(strips.width).next_multiple_of(PAGE_WORDS) + PAGE_WORDS
    }

    /// An array in RAM.
    pub fn array_words(&self) -> u64 {
        packed_words(self.shape.points()).next_multiple_of(PAGE_WORDS)
    }

    pub fn strip_count(&self, strips: Strips) -> u64 {
        self.columns().div_ceil(strips.width)
    }

    /// One strip of an array in a file.
    pub fn strip_words(&self, strips: Strips) -> u64 {
        self.groups() * cell_words(strips.width, self.group_rows)
    }

    /// One group of rows of an array in a file.
    pub fn group_words(&self, strips: Strips) -> u64 {
        self.strip_count(strips) * cell_words(strips.width, self.group_rows)
    }

    /// A whole array in a file.
    pub fn file_words(&self, strips: Strips) -> u64 {
        self.groups() * self.group_words(strips)
    }

    /// The primes of each sweep.
    pub fn sweep_ranges(&self) -> impl Iterator<Item = std::ops::Range<u64>> + use<> {
        let (all, most) = (self.primes(), self.sweeps.primes);
        let ends = (0..all.div_ceil(most)).rev().map(move |later| all - later * most);
        ends.map(move |end| end.saturating_sub(most)..end)
    }

    pub fn outputs_in_ram(&self) -> u64 {
        self.sweeps.ram_outputs
            + self.sweeps.ram_inputs.min(self.sizes.outputs * self.sweeps.primes)
    }

    /// The most input arrays of one prime that are in files, with any stored one.
    pub fn filed_inputs_of_a_prime(&self) -> u64 {
        self.sizes.inputs - self.sweeps.ram_inputs / self.sweeps.primes + self.sizes.stored
    }

    /// 1 if any input array is in a file.
    pub fn split_arrays(&self) -> u64 {
        u64::from(self.sweeps.ram_inputs < self.sizes.inputs * self.sweeps.primes)
    }

    /// The most arrays of one output that are in files. The last output has them.
    pub fn join_arrays(&self) -> u64 {
        let (outputs, sweeps) = (self.sizes.outputs, self.sweeps);
        self.primes() - sweeps.in_ram_of(outputs - 1, sweeps.primes) - sweeps.ram_outputs / outputs
    }

    /// The rows in hand, a slot to read the next ones into, and one to write the last ones from.
    pub fn row_pass_parts(&self) -> [u64; 3] {
        let OperandSizes { inputs, stored, outputs, .. } = self.sizes;
        [
            (inputs + stored) * self.group_rows * self.columns(),
            self.filed_inputs_of_a_prime() * self.group_words(self.split),
            self.join_arrays().min(1) * outputs * self.group_words(self.join),
        ]
    }

    /// The memory of the middle pass, which is about the most.
    pub fn memory_bytes(&self) -> u64 {
        8 * (self.row_pass_words()
            + (self.sweeps.ram_inputs + self.sweeps.ram_outputs) * self.array_words())
    }

    fn row_pass_words(&self) -> u64 {
        self.row_pass_parts().into_iter().sum()
    }
}
