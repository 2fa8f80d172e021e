//! The cost model: what each method takes in time, memory and scratch space, and which is best.

use std::iter::repeat_n;

use super::scheme::Scheme;
use super::settings::{Engine, FFT_BYTES_A_LIMB, Rates, Strategy};
use super::two_pass::{Layout, OperandSizes};
use super::{Cost, Problem};
use crate::kernel::fft;
use crate::kernel::ntt::Shape;
use crate::kernel::simd::Isa;
use crate::store::Limits;
use crate::timings::{Arithmetic, MAPPED_SLOWNESS, NTT_STARTS_A_PRIME, SURE_FFT_LIMBS, Timings};

/// A forced engine still leaves operands this short to schoolbook.
const FORCED_ENGINE_LIMBS: u64 = 16;
/// The most limbs of a product that rustfft takes, where we have no vector kernels of our own.
const LIBRARY_LIMBS: u64 = 1 << 17;
/// The length of an operand, in chunks, from which splitting a product all the way down to chunks does not pay.
const MANY_CHUNKS: u64 = 16;
/// A shorter product is given its residue without being read, and is checked through later results.
const CHECKED_LIMBS: u64 = 1 << 16;

#[derive(Clone, Copy)]
pub enum Kernel {
    Schoolbook,
    /// rustfft, with the shape to fall back on.
    Library(Shape),
    Transform(Scheme),
}

#[derive(Clone, Copy, Debug)]
pub enum Route {
    InMemory,
    Karatsuba,
    /// The longer operand is cut into pieces, each with the given number of limbs.
    Pieces(u64),
    TwoPass(Layout),
}

#[derive(Clone, Copy, Debug)]
pub struct Model {
    pub limits: Limits,
    pub isa: Isa,
    /// Timings to use in place of those of `isa`.
    pub named_timings: Option<&'static Timings>,
    pub engine: Engine,
    pub strategy: Strategy,
    pub rates: Rates,
    pub threads: usize,
    /// Shares no transforms, and takes the layouts that need the least scratch space. A dry run with this
    /// setting finds how much memory or scratch space a job should be given.
    pub is_frugal: bool,
}

impl Model {
    /// The model for work that is done on the caller's thread, in RAM, before a job has its own resources.
    pub fn for_short_numbers(memory_bytes: u64) -> crate::Result<Self> {
        let (engine, strategy, rates) = Default::default();
        let chunk_limbs = Engine::precision_limit_limbs(engine);
        let limits =
            Limits { memory_bytes, resident_bytes: None, chunk_limbs, scratch_bytes: u64::MAX };
        Ok(Self {
            limits,
            isa: Isa::best()?,
            named_timings: Timings::named()?,
            engine,
            strategy,
            rates,
            threads: 1,
            is_frugal: false,
        })
    }

    pub fn timings(&self) -> &'static Arithmetic {
        &self.named_timings.unwrap_or(Timings::of(self.isa)).arithmetic
    }

    /// Seconds on all threads for work that takes `nanos` on one thread of the timings' machine.
    pub fn processor_seconds(&self, nanos: f64) -> f64 {
        let speedup = 1.0 + self.rates.thread_gain * (self.threads - 1) as f64;
        nanos * 1e-9 * self.rates.slowness / speedup
    }

    fn transform_nanos(&self, scheme: Scheme) -> f64 {
        let timings = self.timings();
        match scheme {
            Scheme::Fft(shape) => timings.start_nanos + timings.fft_nanos * shape.cost() as f64,
            Scheme::Ntt(shape) => {
                NTT_STARTS_A_PRIME * shape.primes as f64 * timings.start_nanos
                    + timings.ntt_nanos * shape.cost() as f64
            }
        }
    }

    pub fn transform_seconds(&self, scheme: Scheme) -> f64 {
        self.processor_seconds(self.transform_nanos(scheme))
    }

    pub fn disk_seconds(&self, words: u64, piece_words: u64) -> f64 {
        8.0 * words as f64 / self.rates.disk_bytes_a_second
            + words.div_ceil(piece_words) as f64 * self.rates.request_micros * 1e-6
    }

    pub fn reading(&self, words: u64, piece_words: u64) -> Cost {
        let seconds = self.disk_seconds(words, piece_words);
        Cost { seconds, disk_seconds: seconds, read_bytes: 8.0 * words as f64, ..Cost::default() }
    }

    pub fn writing(&self, words: u64, piece_words: u64) -> Cost {
        Cost {
            read_bytes: 0.0,
            written_bytes: 8.0 * words as f64,
            ..self.reading(words, piece_words)
        }
    }

    /// Whether a number of this size is likely to be in a file.
    pub fn goes_to_file(&self, limbs: u64) -> bool {
        // A merge holds six numbers at once, which must all fit the numbers' share of memory.
        let roomy = self.limits.resident_bytes.map_or(u64::MAX, |bytes| bytes / (8 * 6));
        limbs > roomy.max(self.limits.task_limbs()).min(self.limits.chunk_limbs)
    }

    /// One streaming pass that reads numbers of the lengths `read`, and writes numbers of the lengths `written`.
    pub fn pass(
        &self,
        read: impl IntoIterator<Item = u64>,
        written: impl IntoIterator<Item = u64>,
    ) -> Cost {
        let add = |[all, filed]: [u64; 2], limbs: u64| {
            [all + limbs, filed + if self.goes_to_file(limbs) { limbs } else { 0 }]
        };
        let ([read, filed_read], [written, filed_written]) =
            (read.into_iter().fold([0; 2], add), written.into_iter().fold([0; 2], add));
        let nanos = (read + written) as f64 * self.timings().stream_limb_nanos;
        let computing = Cost::computing(self.processor_seconds(nanos));
        if filed_read + filed_written == 0 {
            return computing;
        }
        let window = self.limits.window_limbs();
        let mapped = self.reading(filed_read, window);
        let mapped = Cost { seconds: MAPPED_SLOWNESS * mapped.seconds, ..mapped };
        let stages = filed_written.div_ceil(window).max(1);
        (computing + mapped).beside(self.writing(filed_written, window), stages)
    }

    /// Passes that read or write a number of `limbs` limbs `times` times, of which half at most write.
    pub fn stream(&self, limbs: u64, times: usize) -> Cost {
        self.pass(repeat_n(limbs, times.div_ceil(2)), repeat_n(limbs, times / 2))
    }

    /// Whether a product of this size is compared with its residue at once.
    pub fn checks(&self, product_limbs: u64) -> bool {
        product_limbs >= CHECKED_LIMBS.min(self.limits.chunk_limbs)
    }

    /// Whether rustfft takes products of this size. Its plans are kept, so it must stay small.
    fn uses_library(&self, product_limbs: u64) -> bool {
        let most = LIBRARY_LIMBS.min(self.limits.work_bytes() / (2 * FFT_BYTES_A_LIMB));
        match self.engine {
            Engine::Auto => self.timings().prefers_library && product_limbs <= most,
            engine => engine == Engine::Fft,
        }
    }

    /// The cheapest transform that fits, or else the smallest.
    pub(super) fn scheme(
        &self,
        problem: &Problem,
        fits: impl Fn(Scheme) -> bool,
    ) -> Option<Scheme> {
        // The residue modulo 2^64 - 1 does not survive the FFT's kind of wrap-around.
        let cycle = if self.checks(problem.total()) { problem.total() } else { problem.cycle() };
        // Its twiddles are kept, and must stay within the heap's share of memory, so an array of 8 bytes a
        // word may take a twelfth of the budget.
        let allowed = |shape: &fft::Shape| {
            self.engine == Engine::Auto && 96 * shape.words() <= self.limits.memory_bytes
        };
        let fft = fft::Shape::choose(cycle, problem.short).filter(allowed).map(Scheme::Fft);
        let fft = fft.filter(|&fft| fits(fft));
        if fft.is_some() && cycle <= SURE_FFT_LIMBS {
            return fft;
        }
        let rank = |&scheme: &Scheme| match fits(scheme) {
            true => (0, self.transform_nanos(scheme) as u64),
            false => (scheme.bytes(problem.inputs(), 1), 0),
        };
        problem.shapes().map(Scheme::Ntt).chain(fft).min_by_key(rank)
    }

    pub fn kernel(&self, problem: &Problem, memory_bytes: u64) -> Kernel {
        let most = if self.engine == Engine::Auto {
            self.timings().schoolbook_limbs
        } else {
            FORCED_ENGINE_LIMBS
        };
        let transform = if problem.short <= most {
            None
        } else if self.uses_library(problem.total()) {
            problem.shape().map(Kernel::Library)
        } else {
            self.scheme(problem, |scheme| scheme.bytes(problem.inputs(), 1) <= memory_bytes)
                .map(Kernel::Transform)
        };
        transform.unwrap_or(Kernel::Schoolbook)
    }

    /// Whether products with a shorter operand of this size gain by sharing transforms.
    pub fn shares_transforms(&self, short_limbs: u64) -> bool {
        let is_long_enough = short_limbs >= self.timings().shared_limbs;
        is_long_enough && !self.uses_library(2 * short_limbs) && !self.is_frugal
    }

    pub fn in_memory_cost(&self, kernel: Kernel, problem: &Problem) -> Cost {
        let (transforms, timings) = ((problem.inputs() + 1) as f64, self.timings());
        let computing = match kernel {
            Kernel::Schoolbook => {
                let pairs = timings.schoolbook_pair_nanos * problem.short as f64;
                self.processor_seconds(
                    problem.long as f64 * (timings.schoolbook_limb_nanos + pairs),
                )
            }
            Kernel::Library(shape) => {
                self.processor_seconds(transforms * timings.library_nanos * shape.cost() as f64)
            }
            Kernel::Transform(scheme) => transforms * self.transform_seconds(scheme),
        };
        if !self.goes_to_file(problem.total()) {
            return Cost::computing(computing);
        }
        let OperandSizes { filed_input_limbs, filed_kept_limbs, .. } = self.operand_sizes(problem);
        // The result is written while the next operation starts, which is a pipeline of two stages.
        let writing = self.writing(filed_kept_limbs, problem.total());
        self.reading(filed_input_limbs, problem.total())
            + Cost::computing(computing).beside(writing, 2)
    }

    /// The least memory that an in-memory product takes, beyond its operands.
    pub fn in_memory_bytes(&self, problem: &Problem) -> u64 {
        // A limb is 8 bytes, and a buffer is rounded up by at most an eighth, or by a group of the transform.
        // Schoolbook may hold a whole product beside its window. rustfft has up to three points a limb, in two
        // arrays and a scratch of 16 bytes a point: 144 bytes a limb, which with the product is under 20 times it.
        let product = 9 * problem.total() + 512;
        match self.kernel(problem, 0) {
            Kernel::Schoolbook => 2 * product,
            Kernel::Library(shape) => Scheme::Ntt(shape).bytes(2, 1).max(20 * product),
            Kernel::Transform(scheme) => scheme.bytes(problem.inputs(), 1),
        }
    }

    pub(super) fn operand_sizes(&self, problem: &Problem) -> OperandSizes {
        let filed = |limbs: u64| if self.goes_to_file(limbs) { limbs } else { 0 };
        OperandSizes {
            inputs: problem.inputs() as u64,
            stored: 0,
            outputs: 1,
            longest_input: problem.long,
            filed_input_limbs: filed(problem.long)
                + if problem.square { 0 } else { filed(problem.short) },
            longest_kept: problem.kept(),
            kept_limbs: problem.kept(),
            filed_kept_limbs: filed(problem.kept()),
            cycle: problem.cycle(),
            short: problem.short,
        }
    }

    /// Whether products may spend scratch space to share a transform.
    pub(super) fn may_share_in_files(&self) -> bool {
        self.limits.spills() && self.strategy != Strategy::Karatsuba && !self.is_frugal
    }

    /// The cheapest layout that fits the scratch space, or else the smallest.
    fn two_pass_option(
        &self,
        problem: &Problem,
        memory: u64,
        scratch: u64,
    ) -> Option<(Route, Cost)> {
        if self.strategy == Strategy::Karatsuba || problem.short <= self.timings().schoolbook_limbs
        {
            return None;
        }
        let layouts = self.layouts(self.operand_sizes(problem), memory).into_iter();
        let options = layouts.map(|layout| (Route::TwoPass(layout), self.two_pass_cost(&layout)));
        cheapest(options, if self.is_frugal { 0 } else { scratch })
    }

    pub(super) fn fits_in_memory(&self, problem: &Problem, memory_bytes: u64) -> bool {
        // Operands in files are read into buffers of 8 bytes a limb, rounded up by at most an eighth.
        let loading = if problem.long > self.limits.task_limbs() { 9 * problem.total() } else { 0 };
        // A task has its memory set aside, and splitting the smallest products would free nothing.
        !self.limits.spills()
            || problem.long <= self.limits.chunk_limbs
                && (problem.total() <= self.limits.task_limbs().max(1024)
                    || self.in_memory_bytes(problem) + loading <= memory_bytes)
    }

    /// The cheapest method that fits the memory and the scratch space, or else the smallest.
    pub(super) fn best(&self, problem: &Problem, memory: u64, scratch: u64) -> (Route, Cost) {
        if self.fits_in_memory(problem, memory) {
            let filed = self.limits.spills() && problem.kept() > self.limits.task_limbs();
            let cost = self.in_memory_cost(self.kernel(problem, memory), problem);
            return (Route::InMemory, cost.holding(if filed { 8 * problem.kept() } else { 0 }));
        }
        match self.two_pass_option(problem, memory, scratch) {
            Some(two_pass)
                if self.strategy == Strategy::TwoPass && two_pass.1.scratch_bytes <= scratch =>
            {
                two_pass
            }
            Some(two_pass)
                if two_pass.1.scratch_bytes <= scratch
                    && self.beats_one_split(problem, &two_pass.1, memory, scratch) =>
            {
                two_pass
            }
            two_pass => {
                let split = self.split_option(problem, memory, scratch);
                cheapest(two_pass.into_iter().chain([split]), scratch).unwrap_or(split)
            }
        }
    }

    /// Whether a product of many chunks costs no more in two passes than its parts would. Each level
    /// of splitting adds half as much work again, so deeper ones need not be weighed then.
    fn beats_one_split(&self, problem: &Problem, cost: &Cost, memory: u64, scratch: u64) -> bool {
        let shallow = Self { strategy: Strategy::TwoPass, ..*self };
        problem.short / MANY_CHUNKS > self.limits.chunk_limbs
            && cost.price() <= shallow.split_option(problem, memory, scratch).1.price()
    }

    pub(super) fn choose(&self, problem: &Problem, memory_bytes: u64, scratch_bytes: u64) -> Route {
        match self.fits_in_memory(problem, memory_bytes) {
            true => Route::InMemory,
            false => self.best(problem, memory_bytes, scratch_bytes).0,
        }
    }

    /// The cost of a product when `scratch_bytes` are free and numbers hold their share of memory.
    pub fn estimate(&self, problem: &Problem, scratch_bytes: u64) -> Cost {
        self.best(problem, self.limits.work_bytes(), scratch_bytes).1
    }

    /// The cost that a plan expects of a product, which differs from [`Self::estimate`] for operands
    /// of a few chunks. Numbers that long are in files, so their share of memory is free, and it
    /// keeps whole arrays off the disk. Some short numbers may hold that share all the same, so the
    /// scratch space is that of the estimate.
    pub fn forecast(&self, problem: &Problem, scratch_bytes: u64) -> Cost {
        let (sure, chunk) = (self.estimate(problem, scratch_bytes), self.limits.chunk_limbs);
        if problem.long <= chunk || problem.long / MANY_CHUNKS > chunk {
            return sure;
        }
        let likely = self.best(problem, self.limits.memory_bytes, scratch_bytes).1;
        Cost { scratch_bytes: sure.scratch_bytes, ..likely }
    }
}

/// The cheapest of the `options` that fit the scratch space, or else the smallest.
fn cheapest(options: impl Iterator<Item = (Route, Cost)>, scratch: u64) -> Option<(Route, Cost)> {
    let excess = |cost: &Cost| cost.scratch_bytes.saturating_sub(scratch);
    options.min_by(|(_, a), (_, b)| excess(a).cmp(&excess(b)).then(a.price().total_cmp(&b.price())))
}
