//! What steers the choice of method: the user's wishes, and the machine's speed.

use serde::{Deserialize, Serialize};

use crate::kernel::fft;

/// Memory for a limb of chunk: the operands, their product, and its five to nine arrays of residues,
/// which are the shorter the more primes there are.
const NTT_BYTES_A_LIMB: u64 = 80;
/// Memory for a limb of chunk with rustfft, whose plans of every smaller size are kept.
pub const FFT_BYTES_A_LIMB: u64 = 2400;

/// Above the 8.1e11 limbs of the most digits in the largest base.
pub const MAX_NTT_OPERAND_LIMBS: u64 = 1 << 40;

/// The in-memory method.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Engine {
    #[default]
    Auto,
    Fft,
    Ntt,
}

impl Engine {
    /// The longest operand that `work_bytes` of memory can multiply.
    pub fn largest_chunk_limbs(self, work_bytes: u64) -> u64 {
        match self {
            Engine::Fft => (work_bytes / FFT_BYTES_A_LIMB).min(self.precision_limit_limbs()),
            _ => (work_bytes / NTT_BYTES_A_LIMB).min(self.precision_limit_limbs()),
        }
    }

    pub fn precision_limit_limbs(self) -> u64 {
        if self == Engine::Fft { fft::library::MAX_OPERAND_LIMBS } else { MAX_NTT_OPERAND_LIMBS }
    }

    /// The work space that a product of two chunks takes.
    pub fn work_bytes(self, chunk_limbs: u64) -> u64 {
        chunk_limbs.saturating_mul(if self == Engine::Fft {
            FFT_BYTES_A_LIMB
        } else {
            NTT_BYTES_A_LIMB
        })
    }
}

/// The method past a chunk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Strategy {
    #[default]
    Auto,
    Karatsuba,
    TwoPass,
}

/// The speed of a machine and its scratch disk.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rates {
    /// The time that one thread takes, over the time in the table of timings.
    pub slowness: f64,
    /// What each thread after the first adds, as a share of the first.
    pub thread_gain: f64,
    pub disk_bytes_a_second: f64,
    /// The fixed cost of one read or write.
    pub request_micros: f64,
}

impl Default for Rates {
    fn default() -> Self {
        Self { slowness: 1.0, thread_gain: 0.85, disk_bytes_a_second: 1.8e9, request_micros: 12.0 }
    }
}
