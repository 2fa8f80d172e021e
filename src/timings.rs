//! How long the inner loops take with each instruction set: the table behind the time estimates.
//!
//! The figures steer estimates and choices of method, and never change a digit. Each is for one
//! thread of a Zen 4. Each says whether it is measured, taken from a profile, or set by hand. The
//! measured ones are rounded from what this command prints:
//!
//! ```sh
//! cargo test --release --lib print_the_timings -- --ignored --nocapture --test-threads 1
//! ```

use crate::kernel::simd::Isa;
use crate::{Error, Result};

/// Up to this length of the cyclic product, the FFT is chosen without costing the NTT. It is set by
/// hand; the command prints the times of both for operands of 1,000 and 10,000 limbs.
pub const SURE_FFT_LIMBS: u64 = 1 << 14;
/// The fixed cost of an NTT for each of its primes, in units of [`Arithmetic::start_nanos`]. It is
/// set by hand; the command prints the times of both transforms from 32 limbs up.
pub const NTT_STARTS_A_PRIME: f64 = 8.0;

// The next eight were set by hand, and not by any fitting procedure. To judge them, compare the
// planned and measured seconds in the report of a run on disk, such as pi to 6.7e7 digits in 32MiB.

/// The processor time of each pass of a two-pass product, as a fraction of one whole transform in
/// memory. The first is paid for each operand, the second for each array, and the third for each
/// result. A plain product therefore costs 2 * 0.38 + 3 * 0.72 + 0.5 = 3.42 transforms, against 3 in
/// memory; the difference stands for packing and unpacking the residues.
pub const SPLIT_SHARE: f64 = 0.38;
pub const ROWS_SHARE: f64 = 0.72;
pub const JOIN_SHARE: f64 = 0.5;
/// The increase of [`ROWS_SHARE`] for each doubling of a row beyond the length that fits the cache.
pub const LONG_ROW_SHARE: f64 = 0.02;
/// The fixed cost of handing one stage of a pass to the threads and to the disks.
pub const STAGE_SECONDS: f64 = 50e-6;
/// The latency of a batch of transfers, in units of the disk's time for one request.
pub const BATCH_REQUESTS: f64 = 8.0;
/// The time to create a work file.
pub const FILE_SECONDS: f64 = 100e-6;
/// The time of a mapped read over that of a direct one. The page cache moves small pages.
pub const MAPPED_SLOWNESS: f64 = 2.0;

// These two were also set by hand. Judge them by the reports of `exp(pi)` and `gamma(1e7)`.

/// The time of a leaf of a Taylor series, for each of its terms and each limb of its T.
pub const TAYLOR_LEAF_LIMB_NANOS: f64 = 0.7;
/// The time of each factor in a leaf of a factorial.
pub const RISING_TERM_NANOS: f64 = 12.0;

/// The time of each limb in a division by a word. It is a guess, and only steers progress.
pub const WORD_DIVISION_LIMB_NANOS: f64 = 6.0;

/// The timings of every layer with one instruction set.
#[derive(Clone, Copy, Debug)]
pub struct Timings {
    pub arithmetic: Arithmetic,
    pub extraction: Extraction,
}

/// The timings of products, series and conversion, and the thresholds that follow from them.
#[derive(Clone, Copy, Debug)]
pub struct Arithmetic {
    /// Measured: the time of a product by the NTT or by our own FFT, divided by three times the
    /// `cost` of its shape, since a product takes three transforms.
    pub ntt_nanos: f64,
    pub fft_nanos: f64,
    /// Measured likewise for rustfft, with the `cost` of the NTT that would do the same work.
    pub library_nanos: f64,
    /// The fixed cost of a transform. It is set by hand, and is the same for every instruction set.
    pub start_nanos: f64,
    /// Schoolbook's time for each limb of the longer operand, and for each pair of limbs. The command
    /// measures whole products of 32 to 1,000 limbs, and the split into two terms is made by hand.
    pub schoolbook_limb_nanos: f64,
    pub schoolbook_pair_nanos: f64,
    /// Measured: the time of a sum of two numbers of 2^22 limbs in RAM, for each limb read or written.
    pub stream_limb_nanos: f64,
    /// Measured: the time of the blocks at the bottom of a series' tree, for each limb of their Q.
    pub block_limb_nanos: f64,
    /// From `perf record` of pi to 1e8 digits: the leaves of a radix conversion, for each limb.
    pub leaf_limb_nanos: f64,
    /// From the same profile: the time to check and copy a digit, which is done once to stage it
    /// and once to deliver it.
    pub digit_nanos: f64,
    /// The longest shorter operand for schoolbook: where its measured time meets a transform's.
    pub schoolbook_limbs: u64,
    /// The shortest operand at which products share their transforms. It is set by hand.
    pub shared_limbs: u64,
    /// Whether rustfft beats our own transforms, as it does where they have no vectors.
    pub prefers_library: bool,
    /// The figure that a tuning file of version 1 holds for this machine, by that release's `tune`.
    pub first_tuning_nanos: f64,
}

/// The timings of digits at a position. All are measured: `extract/measure.rs` times a range of
/// terms, and divides by the steps that the model counts for it.
///
/// An array has one entry for each power of a series' moduli, from 1 for pi to 4 for pi^4.
#[derive(Clone, Copy, Debug)]
pub struct Extraction {
    /// A term of `bbp`, for each bit of its exponent and each 48 bits of the result.
    pub bbp_step_seconds: f64,
    /// The same for a term of the sum of powers that `gourdon` and `batched` share.
    pub power_step_seconds: [f64; 4],
    /// Going from one binomial to the next, in a term of `gourdon`.
    pub binomial_step_seconds: [f64; 4],
    /// A term of a batch of `batched`, for each power of its moduli.
    pub batch_term_seconds: f64,
    /// Going from one binomial to the next, on the walk up to a batch.
    pub walk_step_seconds: f64,
}

const AVX512: Timings = Timings {
    arithmetic: Arithmetic {
        ntt_nanos: 0.115,
        fft_nanos: 0.115,
        library_nanos: 0.34,
        start_nanos: 350.0,
        schoolbook_limb_nanos: 15.0,
        schoolbook_pair_nanos: 0.34,
        stream_limb_nanos: 0.48,
        block_limb_nanos: 82.0,
        leaf_limb_nanos: 55.0,
        digit_nanos: 0.9,
        schoolbook_limbs: 64,
        shared_limbs: 40,
        prefers_library: false,
        first_tuning_nanos: 0.21,
    },
    extraction: Extraction {
        bbp_step_seconds: 0.12e-9,
        power_step_seconds: [0.18e-9, 0.59e-9, 1.1e-9, 1.7e-9],
        binomial_step_seconds: [2.1e-9, 3.8e-9, 5.1e-9, 9.2e-9],
        batch_term_seconds: 5.2e-6,
        walk_step_seconds: 0.44e-6,
    },
};

const AVX2: Timings = Timings {
    arithmetic: Arithmetic {
        ntt_nanos: 0.24,
        fft_nanos: 0.14,
        library_nanos: 0.35,
        start_nanos: 350.0,
        schoolbook_limb_nanos: 20.0,
        schoolbook_pair_nanos: 0.41,
        stream_limb_nanos: 0.44,
        block_limb_nanos: 127.0,
        leaf_limb_nanos: 55.0,
        digit_nanos: 0.9,
        schoolbook_limbs: 64,
        shared_limbs: 40,
        prefers_library: false,
        first_tuning_nanos: 0.4,
    },
    extraction: Extraction {
        bbp_step_seconds: 0.15e-9,
        power_step_seconds: [0.23e-9, 1.1e-9, 1.9e-9, 3.3e-9],
        binomial_step_seconds: [3.3e-9, 6.4e-9, 10.0e-9, 16.0e-9],
        batch_term_seconds: 6.2e-6,
        walk_step_seconds: 0.62e-6,
    },
};

/// On x86-64 each fused multiply-add is a call here. Processors that always have the instruction
/// should beat these figures.
const SCALAR: Timings = Timings {
    arithmetic: Arithmetic {
        ntt_nanos: 5.0,
        fft_nanos: 1.9,
        library_nanos: 0.39,
        start_nanos: 350.0,
        schoolbook_limb_nanos: 6.0,
        schoolbook_pair_nanos: 1.7,
        stream_limb_nanos: 0.48,
        block_limb_nanos: 2200.0,
        leaf_limb_nanos: 55.0,
        digit_nanos: 0.9,
        schoolbook_limbs: 48,
        shared_limbs: 48,
        prefers_library: true,
        first_tuning_nanos: 6.4,
    },
    extraction: Extraction {
        bbp_step_seconds: 5.5e-9,
        power_step_seconds: [9.2e-9, 31.0e-9, 61.0e-9, 95.0e-9],
        binomial_step_seconds: [49.0e-9, 114.0e-9, 180.0e-9, 274.0e-9],
        batch_term_seconds: 27.0e-6,
        walk_step_seconds: 2.8e-6,
    },
};

/// The weights by which shards are cut. They are no measurement and must never change: the parts of
/// a job fit together only if every node and every release cuts it at the same terms.
pub const SHARD_WEIGHTS: Extraction = Extraction {
    bbp_step_seconds: 0.14e-9,
    power_step_seconds: [0.23e-9, 1.1e-9, 1.8e-9, 2.9e-9],
    binomial_step_seconds: [3.3e-9, 7.0e-9, 11.0e-9, 16.0e-9],
    batch_term_seconds: 7e-6,
    walk_step_seconds: 0.7e-6,
};

impl Timings {
    /// The timings that `LUDOLPH_TIMINGS` names, to be used whichever instruction set does the work.
    /// With them, any processor makes the plans and the choices of another.
    pub fn named() -> Result<Option<&'static Timings>> {
        let name = std::env::var_os("LUDOLPH_TIMINGS").unwrap_or_default();
        #[cfg(test)]
        let name = crate::testing::timings::TIMINGS.get().map_or(name, Into::into);
        match name.to_string_lossy().to_ascii_lowercase().as_str() {
            "" => Ok(None),
            "avx512" => Ok(Some(&AVX512)),
            "avx2" | "neon" => Ok(Some(&AVX2)),
            "scalar" => Ok(Some(&SCALAR)),
            _ => Err(Error::invalid(format!(
                "LUDOLPH_TIMINGS is {name:?}; set it to avx512, avx2, neon or scalar, or unset it"
            ))),
        }
    }

    pub fn of(isa: Isa) -> &'static Timings {
        match isa {
            Isa::Scalar(_) => &SCALAR,
            #[cfg(test)]
            Isa::EightLanes(_) => &Timings {
                arithmetic: Arithmetic { prefers_library: false, ..SCALAR.arithmetic },
                ..SCALAR
            },
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(_) => &AVX2,
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(_) => &AVX512,
            // NEON has not been timed. It runs the same four-lane kernels, and so makes the same choices.
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(_) => &AVX2,
        }
    }
}
