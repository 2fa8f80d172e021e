//! How a two-pass transform cuts its points into rows and strips to fit its memory.

use super::Problem;
use crate::kernel::ntt::{GROUP_POINTS, Grid, Shape};
use crate::store::os::{HUGE_PAGE_BYTES, PAGE_BYTES};

pub const PAGE_WORDS: u64 = PAGE_BYTES / 8;
/// A row must hold a group.
const MIN_ROW_LOG: u32 = GROUP_POINTS.ilog2();
/// Larger slots would only delay the overlap of I/O and computing.
const MAX_SLOT_WORDS: u64 = 6 << 20;

/// Each prime's points form a matrix of `rows` rows, stored row by row.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub shape: Shape,
    pub row_log: u32,
    pub rows: u64,
    /// Columns in a strip of one operand and one prime, on the way in.
    pub split_width: u64,
    /// Columns in a strip of all the primes, on the way out.
    pub join_width: u64,
    /// The size of each of the pipeline's two slots.
    pub slot_words: u64,
    /// Whether the second operand's matrix is in RAM. A square has none.
    pub second_in_ram: bool,
    /// How many of the primes' matrices are in RAM.
    pub results_in_ram: usize,
}

impl Layout {
    /// The layout that keeps `in_ram` matrices in RAM and gives the rest of `memory_bytes` to the
    /// slots, if that leaves them enough.
    pub fn new(problem: &Problem, shape: Shape, memory_bytes: u64, in_ram: usize) -> Option<Self> {
        let spare_words = (memory_bytes / 8).checked_sub(in_ram as u64 * shape.points())?;
        let slot_words = (spare_words / 2).min(MAX_SLOT_WORDS.max(64 * shape.points().isqrt() * 8));
        // A few strips and rows at least, or nothing overlaps.
        let slot_words = slot_words.min(shape.points());
        // Together the slots fill whole huge pages.
        let unit =
            if slot_words >= HUGE_PAGE_BYTES / 16 { HUGE_PAGE_BYTES / 16 } else { PAGE_WORDS };
        let slot_words = slot_words / unit * unit;
        let row_log = (slot_words / 2).checked_ilog2()?.min(shape.block_log);
        let rows = shape.points() >> row_log;
        let width = |arrays: u64| {
            let words_a_group = arrays * GROUP_POINTS as u64 + shape.group_limbs();
            let fitting =
                |words: u64| (words / words_a_group * GROUP_POINTS as u64).min(1 << row_log);
            // Whole pages where they fit, with room to pad each row's limbs to a page.
            let paged =
                fitting((slot_words / rows).saturating_sub(PAGE_WORDS)) / PAGE_WORDS * PAGE_WORDS;
            if paged > 0 { paged } else { fitting(slot_words / rows) }
        };
        let second_in_ram = in_ram > 0 && !problem.square;
        let layout = Self {
            shape,
            row_log,
            rows,
            split_width: width(1),
            join_width: width(shape.primes as u64),
            slot_words,
            second_in_ram,
            results_in_ram: in_ram - usize::from(second_in_ram),
        };
        let valid = row_log >= MIN_ROW_LOG && layout.join_width > 0;
        (valid && layout.results_in_ram <= shape.primes).then_some(layout)
    }

    pub fn columns(&self) -> u64 {
        1 << self.row_log
    }

    /// For a strip of so many columns.
    pub fn grid(&self, width: usize) -> Grid {
        Grid { shape: self.shape, row_log: self.row_log, width }
    }

    /// Whether every piece is whole pages, as direct I/O needs.
    pub fn is_paged(&self) -> bool {
        let widths =
            [self.split_width, self.join_width].map(|width| width.is_multiple_of(PAGE_WORDS));
        let padded = self.shape.limbs_of(self.join_width).next_multiple_of(PAGE_WORDS);
        widths == [true; 2]
            && self.rows * (self.shape.primes as u64 * self.join_width + padded) <= self.slot_words
    }

    /// The room for the limbs that one row of a strip turns into.
    pub fn tile_words(&self) -> u64 {
        let limbs = self.shape.limbs_of(self.join_width);
        if self.is_paged() { limbs.next_multiple_of(PAGE_WORDS) } else { limbs }
    }

    pub fn tiles_a_row(&self) -> u64 {
        self.columns().div_ceil(self.join_width)
    }

    /// The rows that the first `limbs` limbs of a number fall in.
    pub fn rows_holding(&self, limbs: u64) -> u64 {
        limbs.div_ceil(self.shape.limbs_of(self.columns())).min(self.rows)
    }

    /// The size of the file that takes the limbs of a product before their carries are released.
    pub fn tiled_words(&self, product_limbs: u64) -> u64 {
        self.rows_holding(product_limbs) * self.tiles_a_row() * self.tile_words()
    }
}
