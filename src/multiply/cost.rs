//! The cost model: what each method takes in time, memory and scratch space, and which is best.

use super::Problem;
use super::layout::Layout;
use super::scheme::Scheme;
use super::settings::{Engine, FFT_BYTES_A_LIMB, Rates, Strategy};
use crate::kernel::fft;
use crate::kernel::ntt::Shape;
use crate::kernel::simd::Isa;
use crate::store::Limits;
use crate::timings::{Arithmetic, Timings};

/// A forced engine still leaves operands this short to schoolbook.
const FORCED_ENGINE_LIMBS: u64 = 16;
/// Without our own vector kernels, rustfft takes products of up to this many limbs.
const LIBRARY_LIMBS: u64 = 1 << 17;
/// Shorter products are too many to check for free.
const CHECKED_LIMBS: u64 = 1 << 16;
/// The FFT beats the NTT up to here on any processor, so the NTT need not be costed.
const SURE_FFT_LIMBS: u64 = 1 << 14;

#[derive(Clone, Copy)]
pub enum Kernel {
    Schoolbook,
    /// rustfft, with the shape to fall back on.
    Library(Shape),
    Transform(Scheme),
}

#[derive(Clone, Copy, Debug)]
pub enum Method {
    InMemory,
    Karatsuba,
    /// The longer operand is cut into pieces of this many limbs.
    Pieces(u64),
    TwoPass(Layout),
}

#[derive(Clone, Copy, Debug)]
pub struct Cost {
    pub seconds: f64,
    /// The peak, with the result and without the operands.
    pub scratch_bytes: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Model {
    pub limits: Limits,
    pub isa: Isa,
    pub engine: Engine,
    pub strategy: Strategy,
    pub rates: Rates,
    pub threads: usize,
}

impl Model {
    pub fn timings(&self) -> &'static Arithmetic {
        &Timings::of(self.isa).arithmetic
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
                (8 * shape.primes) as f64 * timings.start_nanos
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

    /// Whether a number of this size is likely to be in a file.
    pub fn is_filed(&self, limbs: u64) -> bool {
        let roomy = self.limits.resident_bytes.map_or(u64::MAX, |bytes| bytes / (8 * 6));
        limbs > roomy.max(self.limits.task_limbs()).min(self.limits.chunk_limbs)
    }

    /// The time to read or write a number of `limbs` limbs `times` times.
    pub fn stream_seconds(&self, limbs: u64, times: u64) -> f64 {
        match self.is_filed(limbs) {
            // The page cache moves small pages, at a fraction of the speed of direct I/O.
            true => 2.0 * self.disk_seconds(limbs * times, self.limits.window_limbs()),
            false => {
                self.processor_seconds((limbs * times) as f64 * self.timings().stream_limb_nanos)
            }
        }
    }

    /// Whether a product of this size is checked.
    pub fn checks(&self, product_limbs: u64) -> bool {
        product_limbs >= CHECKED_LIMBS.min(self.limits.chunk_limbs)
    }

    /// Whether rustfft takes products of this size. Its plans are kept, so it must stay small.
    fn uses_library(&self, product_limbs: u64) -> bool {
        let most = LIBRARY_LIMBS.min(self.limits.work_bytes() / (2 * FFT_BYTES_A_LIMB));
        match self.engine {
            Engine::Auto => matches!(self.isa, Isa::Scalar(_)) && product_limbs <= most,
            engine => engine == Engine::Fft,
        }
    }

    /// The cheapest transform that fits, or else the smallest.
    pub(super) fn scheme(
        &self,
        problem: &Problem,
        fits: impl Fn(Scheme) -> bool,
    ) -> Option<Scheme> {
        // No checksum survives the FFT's kind of wrap-around.
        let cycle = if self.checks(problem.total()) { problem.total() } else { problem.cycle() };
        // Its twiddles are kept, and must stay within the heap's share of memory.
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
        short_limbs >= self.timings().shared_limbs && !self.uses_library(2 * short_limbs)
    }

    pub fn in_memory_seconds(&self, kernel: Kernel, problem: &Problem) -> f64 {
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
        let moved = [problem.long, if problem.square { 0 } else { problem.short }, problem.kept()];
        computing
            + moved
                .into_iter()
                .filter(|&limbs| self.is_filed(limbs))
                .map(|limbs| self.stream_seconds(limbs, 1))
                .sum::<f64>()
    }

    /// The least memory that an in-memory product takes, beyond its operands.
    pub fn in_memory_bytes(&self, problem: &Problem) -> u64 {
        let product = 9 * problem.total() + 512;
        match self.kernel(problem, 0) {
            Kernel::Schoolbook => 2 * product,
            Kernel::Library(shape) => Scheme::Ntt(shape).bytes(2, 1).max(20 * product),
            Kernel::Transform(scheme) => scheme.bytes(problem.inputs(), 1),
        }
    }

    pub(super) fn two_pass_seconds(&self, layout: &Layout, a: u64, b: u64, square: bool) -> f64 {
        let (shape, points) = (layout.shape, layout.shape.points());
        let (primes, product) = (shape.primes as u64, (a + b).min(shape.wrap_limbs()));
        let filed_results = primes - layout.results_in_ram as u64;
        let filed_inputs = if layout.results_in_ram == 0 { primes } else { 0 }
            + if square || layout.second_in_ram { 0 } else { primes };
        let operands =
            [a, if square { 0 } else { b }].into_iter().filter(|&limbs| self.is_filed(limbs));
        let moving = self
            .disk_seconds(primes * operands.sum::<u64>(), shape.limbs_of(layout.split_width))
            + self.disk_seconds(filed_inputs * points, layout.split_width)
            + self.disk_seconds((filed_inputs + filed_results) * points, layout.columns())
            + self.disk_seconds(filed_results * points, layout.join_width)
            + self.disk_seconds(product, layout.tile_words())
            + self.stream_seconds(product, 2);
        let computing =
            1.3 * self.transform_seconds(Scheme::Ntt(shape)) * if square { 2.0 } else { 3.0 };
        // Each pass is bound by one or the other, so the overlap is partial.
        moving.max(computing) + 0.4 * moving.min(computing)
    }

    fn two_pass_options(&self, problem: &Problem, memory_bytes: u64) -> Vec<(Method, Cost)> {
        // A small chunk must force the disk paths, however much memory there is.
        let allowed = self.engine.work_bytes(self.limits.chunk_limbs).saturating_mul(3) / 2;
        let memory = memory_bytes.saturating_sub(2 * 8 * self.limits.window_limbs()).min(allowed);
        let least = problem.shape().map_or(0, Shape::cost);
        let shapes = problem.shapes().filter(|shape| shape.cost() <= least + least / 4);
        let layouts = shapes.flat_map(|shape| {
            (0..=shape.primes + 1)
                .map_while(move |in_ram| Layout::new(problem, shape, memory, in_ram))
        });
        let option = |layout: Layout| {
            let shape = layout.shape;
            let results = (shape.primes - layout.results_in_ram) as u64 * shape.points();
            let second = if problem.square || layout.second_in_ram { 0 } else { shape.points() };
            let tiles = layout.tiled_words(problem.total().min(shape.wrap_limbs()));
            let scratch_bytes = 8 * (results + second.max(tiles)).max(tiles + problem.kept());
            let seconds =
                self.two_pass_seconds(&layout, problem.long, problem.short, problem.square);
            (Method::TwoPass(layout), Cost { seconds, scratch_bytes })
        };
        layouts.map(option).collect()
    }

    /// Karatsuba, or balanced pieces when one operand is much the longer.
    fn split_option(&self, problem: &Problem, memory: u64, scratch: u64) -> (Method, Cost) {
        let Problem { long, short, square, .. } = *problem;
        let half = long.div_ceil(2);
        if short > half + half / 4 {
            let part = Problem { square, ..Problem::whole(half, half) };
            let inner = self.best(&part, memory, scratch.saturating_sub(8 * 4 * half)).1;
            let seconds = 3.0 * inner.seconds
                + self.stream_seconds(half, if square { 13 } else { 16 })
                + self.stream_seconds(problem.kept(), 1);
            let scratch_bytes =
                (8 * 4 * half + inner.scratch_bytes).max(8 * (6 * half + problem.kept()));
            return (Method::Karatsuba, Cost { seconds, scratch_bytes });
        }
        let most = short.max(self.limits.chunk_limbs.min(half));
        let piece = long.div_ceil(long.div_ceil(most)).max(short);
        let held = 8 * (problem.kept() + piece + short);
        let inner =
            self.best(&Problem::whole(piece, short), memory, scratch.saturating_sub(held)).1;
        let seconds = long.div_ceil(piece) as f64
            * (inner.seconds + self.stream_seconds(piece + short, 1))
            + self.stream_seconds(problem.kept(), 1);
        (Method::Pieces(piece), Cost { seconds, scratch_bytes: held + inner.scratch_bytes })
    }

    fn fits_in_memory(&self, problem: &Problem, memory_bytes: u64) -> bool {
        let loading = if problem.long > self.limits.task_limbs() { 9 * problem.total() } else { 0 };
        // A task has its memory set aside, and splitting the smallest products would free nothing.
        !self.limits.spills()
            || problem.long <= self.limits.chunk_limbs
                && (problem.total() <= self.limits.task_limbs().max(1024)
                    || self.in_memory_bytes(problem) + loading <= memory_bytes)
    }

    /// The fastest method that fits the memory and the scratch space, or else the smallest.
    fn best(&self, problem: &Problem, memory: u64, scratch: u64) -> (Method, Cost) {
        if self.fits_in_memory(problem, memory) {
            let filed = self.limits.spills() && problem.kept() > self.limits.task_limbs();
            let scratch_bytes = if filed { 8 * problem.kept() } else { 0 };
            return (
                Method::InMemory,
                Cost {
                    seconds: self.in_memory_seconds(self.kernel(problem, memory), problem),
                    scratch_bytes,
                },
            );
        }
        let mut options = match self.strategy {
            Strategy::Karatsuba => Vec::new(),
            _ if problem.short <= self.timings().schoolbook_limbs => Vec::new(),
            _ => self.two_pass_options(problem, memory),
        };
        let fits = |(_, cost): &(Method, Cost)| cost.scratch_bytes <= scratch;
        if self.strategy != Strategy::TwoPass || !options.iter().any(fits) {
            options.push(self.split_option(problem, memory, scratch));
        }
        let rank = |option: &(Method, Cost)| match fits(option) {
            true => (0, option.1.seconds),
            false => (option.1.scratch_bytes, option.1.seconds),
        };
        options.sort_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
        options[0]
    }

    pub(super) fn choose(
        &self,
        problem: &Problem,
        memory_bytes: u64,
        scratch_bytes: u64,
    ) -> Method {
        match self.fits_in_memory(problem, memory_bytes) {
            true => Method::InMemory,
            false => self.best(problem, memory_bytes, scratch_bytes).0,
        }
    }

    /// The cost of a product when `scratch_bytes` are free and numbers hold their share of memory.
    pub fn estimate(&self, problem: &Problem, scratch_bytes: u64) -> Cost {
        self.best(problem, self.limits.work_bytes(), scratch_bytes).1
    }
}
