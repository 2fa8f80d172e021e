//! For the tests alone: seeded operands, an independent oracle, and injected faults.

pub mod disks;
pub mod expressions;
mod faults;
pub mod fixed;
pub mod folders;
pub mod timings;
pub mod truth;

use std::sync::Arc;

use num_bigint::{BigInt, BigUint, Sign};
use proptest::prelude::ProptestConfig;
use tempfile::TempDir;
use xxhash_rust::xxh3::xxh3_64_with_seed;

pub use crate::faults::Site;

use crate::exact::Int;
use crate::job::Resources;
use crate::kernel::simd::Isa;
use crate::monitor::Counter;
use crate::multiply::{Engine, Model, Multiplier, Strategy};
use crate::number::{Calc, Real};
use crate::store::{Folder, Limbs, Store, Writer};

#[derive(Clone, Copy, Debug)]
pub enum Operand {
    Random,
    AllOnes,
    Sparse,
    /// Long runs of ones and of zeros, for the carries.
    Runs,
    /// Every balanced digit of this many bits is at its extreme, the worst case for an FFT.
    Extreme(u32),
}

impl Operand {
    pub const ALL: [Operand; 5] =
        [Self::Random, Self::AllOnes, Self::Sparse, Self::Runs, Self::Extreme(20)];

    pub fn limbs(self, length: usize, seed: u64) -> Vec<u64> {
        let random = |i: usize| xxh3_64_with_seed(&i.to_le_bytes(), seed);
        let limb = |i: usize| match self {
            Self::Random => random(i),
            Self::AllOnes => u64::MAX,
            Self::Sparse => u64::from(random(i) % 97 == 0 || i + 1 == length) << (random(i) >> 58),
            Self::Runs => [0, u64::MAX][random(i / 37) as usize % 2],
            Self::Extreme(bits) => (0..64)
                .map(|bit| u64::from(!(64 * i as u64 + bit + 1).is_multiple_of(bits.into())) << bit)
                .sum(),
        };
        (0..length).map(limb).collect()
    }
}

pub fn oracle(limbs: &[u64]) -> BigUint {
    BigUint::from_bytes_le(bytemuck::cast_slice(limbs))
}

pub fn big(x: &Int) -> BigInt {
    BigInt::from_biguint(if x.is_negative() { Sign::Minus } else { Sign::Plus }, oracle(x.limbs()))
}

/// So many cases of a property test, the same on every run.
pub fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(2);
    ProptestConfig { rng_seed, failure_persistence: None, cases, ..ProptestConfig::default() }
}

/// A multiplier with a scratch folder of its own.
pub struct Rig {
    pub multiplier: Multiplier,
    pub folder: TempDir,
}

impl Rig {
    pub fn new(model: Model) -> Self {
        Self::in_folders(model, 1)
    }

    /// Any after the first are inside it.
    pub fn in_folders(model: Model, count: u8) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let numbered = |number: u8| {
            let path =
                folder.path().join(if number > 0 { number.to_string() } else { String::new() });
            std::fs::create_dir_all(&path).unwrap();
            Folder { number, ..Folder::only(&path) }
        };
        let store = Store::new(model.limits, (0..count).map(numbered).collect(), Arc::default());
        Self { multiplier: Multiplier::new(store.unwrap(), model), folder }
    }

    pub fn with(engine: Engine, isa: Isa) -> Self {
        Self::new(Model {
            engine,
            isa,
            ..Resources::default().resolve().unwrap().in_memory(256 << 20)
        })
    }

    pub fn in_memory() -> Self {
        Self::with(Engine::Auto, Isa::best().unwrap())
    }

    /// Inside 16 MiB, with numbers longer than `chunk_limbs` in files.
    pub fn chunked(chunk_limbs: Option<u64>, strategy: Strategy) -> Self {
        let (memory_bytes, chunk_bytes) = (Some(16 << 20), chunk_limbs.map(|limbs| 8 * limbs));
        let resources = Resources {
            memory_bytes,
            chunk_bytes,
            strategy: Some(strategy),
            threads: Some(2),
            ..Resources::default()
        };
        Self::new(resources.resolve().unwrap().spilling(u64::MAX))
    }

    pub fn calc(&self) -> Calc<'_> {
        Calc::new(&self.multiplier, None)
    }

    pub fn total(&self, counter: Counter) -> u64 {
        self.multiplier.monitor().total(counter)
    }

    pub fn stored(&self, limbs: &[u64]) -> Limbs {
        let mut writer = Writer::new(&self.multiplier.store, limbs.len() as u64).unwrap();
        writer.push(limbs).unwrap();
        writer.finish().unwrap()
    }

    pub fn value(&self, limbs: &Limbs) -> BigUint {
        oracle(&limbs.to_vec(&self.multiplier.store).unwrap())
    }

    /// The midpoint over `2^(64 place)`, rounded towards zero.
    pub fn scaled(&self, x: &Real, place: i64) -> BigInt {
        let term = x.term_from(place);
        BigInt::from_biguint(
            if term.subtract { Sign::Minus } else { Sign::Plus },
            self.value(&term.limbs) << (64 * term.offset),
        )
    }
}
