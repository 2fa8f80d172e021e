//! What a two-pass transform takes in time, traffic and scratch space, and its best layout.

use super::layout::{Layout, MIN_ROW_LOG, Means, OperandSizes, Strips, Sweeps, cell_words};
use crate::kernel::ntt::{Grid, Shape};
use crate::multiply::scheme::Scheme;
use crate::multiply::{Cost, Model};
use crate::store::PAGE_WORDS;
use crate::timings::{
    BATCH_REQUESTS, FILE_SECONDS, JOIN_SHARE, LONG_ROW_SHARE, ROWS_SHARE, SPLIT_SHARE,
    STAGE_SECONDS,
};

/// The memory that the slots may take, however small the chunk.
const LEAST_SLOT_BYTES: u64 = 768 << 10;
/// The share of the last pass that is lost for each share of the threads that has no band of its own. Such a
/// thread still helps inside a band. It is a guess that only prefers layouts with more workers.
const IDLE_WORKER_LOSS: f64 = 0.3;
/// The shares of the memory that are tried for whole arrays, in percent.
const ARRAY_PERCENTS: [u64; 6] = [0, 45, 60, 70, 80, 90];

impl Layout {
    /// The number of input arrays that are in files, in a sweep of `primes` primes.
    fn filed_inputs(&self, primes: u64) -> u64 {
        (0..self.sizes.inputs).map(|input| primes - self.sweeps.in_ram_of(input, primes)).sum()
    }

    fn all_filed_inputs(&self) -> u64 {
        self.sweep_ranges().map(|primes| self.filed_inputs(primes.end - primes.start)).sum()
    }

    fn filed_outputs(&self) -> u64 {
        self.sizes.outputs * self.primes() - self.outputs_in_ram()
    }

    /// The peak, with the results and without the operands or a stored transform.
    ///
    /// A prime's inputs go as soon as its outputs are made, so the peak of a sweep is at its first
    /// prime, and the last sweep's is the highest. Then each output's arrays go as its limbs are made.
    fn scratch_bytes(&self) -> u64 {
        let (OperandSizes { outputs, longest_kept, kept_limbs, .. }, sweeps) =
            (self.sizes, self.sweeps);
        let earlier = outputs * (self.primes() - sweeps.primes) - sweeps.ram_outputs;
        let [input, output] = [self.split, self.join].map(|strips| self.file_words(strips));
        let sweeping = self.filed_inputs(sweeps.primes) * input
            + (earlier + outputs).min(self.filed_outputs()) * output;
        8 * sweeping.max(self.filed_outputs() * output + longest_kept).max(kept_limbs)
    }
}

impl Model {
    /// A pass of `stages` stages that computes as much as `transforms` transforms, while the disks do `moving`.
    fn staged_pass(&self, layout: &Layout, transforms: f64, stages: u64, moving: Cost) -> Cost {
        let computing = transforms * self.transform_seconds(Scheme::Ntt(layout.shape))
            + stages as f64 * STAGE_SECONDS;
        Cost::computing(computing).beside(moving, stages)
    }

    /// The wait for the disks to take up `batches` batches of requests.
    fn latency(&self, batches: u64) -> Cost {
        let seconds = batches as f64 * BATCH_REQUESTS * self.rates.request_micros * 1e-6;
        Cost { seconds, disk_seconds: seconds, ..Cost::default() }
    }

    /// The words that move for `limbs` of a number in strips, and those in each piece.
    fn in_strips(layout: &Layout, limbs: u64, strips: Strips) -> (u64, u64) {
        let piece = layout.shape.limbs_of(strips.width);
        (limbs + limbs.div_ceil(piece) * PAGE_WORDS, piece + PAGE_WORDS)
    }

    pub(super) fn split_cost(&self, layout: &Layout) -> Cost {
        let (sweeps, filed) = (layout.sweep_ranges().count() as u64, layout.all_filed_inputs());
        let (words, piece) = Self::in_strips(layout, layout.sizes.filed_input_limbs, layout.split);
        let reads = if words > 0 { sweeps * layout.sizes.inputs } else { 0 };
        let moving = self.reading(sweeps * words, piece)
            + self.latency((reads + filed) * layout.strip_count(layout.split))
            + self
                .writing(filed * layout.file_words(layout.split), layout.strip_words(layout.split));
        let stages = layout.sizes.inputs * layout.primes() * layout.strip_count(layout.split);
        self.staged_pass(layout, layout.sizes.inputs as f64 * SPLIT_SHARE, stages, moving)
            + Cost::computing(filed as f64 * FILE_SECONDS)
    }

    pub(super) fn rows_cost(&self, layout: &Layout) -> Cost {
        let OperandSizes { inputs, stored, outputs, .. } = layout.sizes;
        let (read, written) =
            (layout.all_filed_inputs() + stored * layout.primes(), layout.filed_outputs());
        let cell = cell_words(layout.split.width, layout.group_rows);
        let moving = self.reading(read * layout.file_words(layout.split), cell)
            + self.latency(
                (read.min(layout.primes()) + written.min(layout.primes())) * layout.groups(),
            )
            + self
                .writing(written * layout.file_words(layout.join), layout.group_words(layout.join));
        let long_levels = layout.row_log.saturating_sub(Grid::whole(layout.shape).row_log);
        let share = ROWS_SHARE + LONG_ROW_SHARE * f64::from(long_levels);
        let transforms = (inputs + stored + outputs) as f64 * share;
        self.staged_pass(layout, transforms, layout.primes() * layout.groups(), moving)
            + Cost::computing(written as f64 * FILE_SECONDS)
    }

    pub(super) fn join_cost(&self, layout: &Layout) -> Cost {
        let OperandSizes { outputs, filed_kept_limbs, .. } = layout.sizes;
        let cell = cell_words(layout.join.width, layout.group_rows);
        let moving = self.reading(layout.filed_outputs() * layout.file_words(layout.join), cell)
            + self.latency(2 * outputs * layout.strip_count(layout.join))
            + self.writing(filed_kept_limbs, layout.shape.limbs_of(layout.join.width));
        let stages = outputs * layout.strip_count(layout.join);
        let idle = 1.0 - layout.join.workers as f64 / self.threads as f64;
        self.staged_pass(
            layout,
            outputs as f64 * JOIN_SHARE * (1.0 + IDLE_WORKER_LOSS * idle),
            stages,
            moving,
        )
    }

    pub(in crate::multiply) fn two_pass_cost(&self, layout: &Layout) -> Cost {
        let all = self.split_cost(layout) + self.rows_cost(layout) + self.join_cost(layout);
        Cost { scratch_bytes: layout.scratch_bytes(), ..all }
    }

    /// The ways to share out the primes and the memory for whole arrays.
    fn sweep_options(&self, sizes: OperandSizes, shape: Shape, array_bytes: u64) -> Vec<Sweeps> {
        let (all, mut options) = (shape.primes as u64, Vec::<Sweeps>::new());
        let mut lengths: Vec<u64> = (1..=all).map(|count| all.div_ceil(count)).collect();
        lengths.dedup();
        for primes in lengths {
            let mut counts = ARRAY_PERCENTS
                .map(|percent| {
                    let fitting = array_bytes / 800 * percent
                        / crate::kernel::ntt::packed_words(shape.points());
                    fitting.min(sizes.inputs * primes + sizes.outputs * (all - primes))
                })
                .to_vec();
            counts.dedup();
            options.extend(counts.into_iter().map(|count| {
                let ram_inputs = count.min(sizes.inputs * primes);
                Sweeps { primes, ram_inputs, ram_outputs: count - ram_inputs }
            }));
        }
        options
    }

    /// The layouts worth weighing.
    pub(in crate::multiply) fn layouts(
        &self,
        sizes: OperandSizes,
        memory_bytes: u64,
    ) -> Vec<Layout> {
        // A small chunk must force the disk paths, however much memory there is.
        let allowed = self.engine.work_bytes(self.limits.chunk_limbs).saturating_mul(3) / 2;
        let memory = memory_bytes.saturating_sub(8 * self.limits.window_limbs());
        let means = Means {
            memory_bytes: memory.min(allowed.max(LEAST_SLOT_BYTES)),
            threads: self.threads as u64,
        };
        let shapes = || {
            Shape::all(sizes.cycle, sizes.short)
                .map(|shape| Shape { block_log: shape.block_log.max(MIN_ROW_LOG), ..shape })
        };
        // Traffic grows with the work, so only shapes of up to 4/3 the least work are weighed.
        let (least, mut layouts) = (shapes().map(Shape::cost).min().unwrap_or(0), Vec::new());
        for shape in shapes().filter(|shape| shape.cost() <= least + least / 3) {
            let row_logs = Layout::row_logs(sizes, shape, means.memory_bytes);
            if row_logs.is_empty() {
                continue;
            }
            // Rows longer than the cache likes are only worth it for the larger pieces that they give.
            let cached_log = Grid::whole(shape).row_log;
            for sweeps in self.sweep_options(sizes, shape, memory.min(allowed)) {
                let layout = |row_log| Layout::new(sizes, shape, row_log, sweeps, means);
                let longest = row_logs.clone().rev().find_map(layout);
                layouts.extend(
                    longest
                        .filter(|longest| longest.row_log > cached_log)
                        .and_then(|_| layout(cached_log)),
                );
                layouts.extend(longest);
            }
        }
        layouts
    }
}
