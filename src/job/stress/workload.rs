//! The checked work that one worker does in a round.

use std::hint::black_box;
use std::sync::Arc;

use serde::Serialize;

use crate::digits::Staged;
use crate::faults::Site;
use crate::formula::Constant;
use crate::job::Expansion;
use crate::job::tune::operand;
use crate::kernel::checksum::Residue;
use crate::monitor::Monitor;
use crate::multiply::{Engine, Model, Multiplier};
use crate::number::Calc;
use crate::store::{Folder, Store, Writer};
use crate::{Error, Result};

/// With its transforms, a product of these operands stays in the first two levels of cache.
const VECTOR_LIMBS: [u64; 3] = [48, 400, 1500];
/// Products of these operands range from the second level of cache to beyond the third.
const CACHE_LIMBS: [u64; 4] = [6_000, 20_000, 60_000, 200_000];
/// The memory that a product takes, for each limb of an operand.
const PRODUCT_BYTES_A_LIMB: u64 = 200;
/// Memory is tested a mebibyte at a time.
const BLOCK_WORDS: usize = 1 << 17;
/// These choose the digits of the pi test, so that it fits its memory and runs a few times a round.
const PI_BYTES_A_DIGIT: u64 = 24;
const PI_DIGITS_A_SECOND: f64 = 4e5;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Test {
    Vector,
    Cache,
    Memory,
    Disk,
    Pi,
}

/// The resources of one worker in one round.
pub struct Workload<'a> {
    /// For one thread, and this worker's share of the memory.
    pub model: Model,
    pub folders: &'a [Folder],
    pub file_bytes: u64,
    pub round_seconds: f64,
    /// Differs from worker to worker, and from round to round.
    pub seed: u64,
    pub monitor: &'a Arc<Monitor>,
}

/// Called after each piece of checked work, with its amount and whether the worker has now been
/// through the whole test at least once. An error stops the worker.
pub type Credit<'a> = &'a mut dyn FnMut(u64, bool) -> Result<()>;

/// Word `index` of a pattern. An odd seed gives the complement of the seed before, so that every bit
/// is held both ways.
fn pattern(seed: u64, index: u64) -> u64 {
    let mixed =
        (index ^ (seed / 2) << 32).wrapping_add(seed / 2).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mixed ^ mixed >> 29 ^ (seed % 2).wrapping_neg()
}

fn fill(words: &mut [u64], seed: u64, first: u64) {
    words.iter_mut().enumerate().for_each(|(at, word)| *word = pattern(seed, first + at as u64));
}

/// `place` says where the words were held. They are read once, since a second reading may come out right.
fn compare(words: &[u64], seed: u64, first: u64, place: &str) -> Result<()> {
    let difference = |(at, word): (usize, &u64)| word ^ pattern(seed, first + at as u64);
    match words.iter().enumerate().map(difference).fold(0, |all, bits| all | bits) {
        0 => Ok(()),
        bits => Err(Error::check(format!(
            "bits {bits:#018x} of a word changed in {place}, within {} bytes from byte {} of this worker's share",
            size_of_val(words),
            8 * first
        ))),
    }
}

impl Test {
    pub const ALL: [Self; 5] = [Self::Vector, Self::Cache, Self::Memory, Self::Disk, Self::Pi];

    pub fn name(self) -> &'static str {
        ["vector", "cache", "memory", "disk", "pi"][self as usize]
    }

    /// What its speed counts: the bytes of products, the bytes written and read, or digits.
    pub fn unit(self) -> &'static str {
        if self == Self::Pi { "digits" } else { "bytes" }
    }

    /// Runs until a check fails or `credit` returns an error.
    pub fn run(self, workload: &Workload, credit: Credit) -> Result<()> {
        match self {
            Self::Vector => workload.products(&VECTOR_LIMBS, credit),
            Self::Cache => workload.products(&CACHE_LIMBS, credit),
            Self::Memory => workload.memory(credit),
            Self::Disk => workload.disk(credit),
            Self::Pi => workload.pi(credit),
        }
    }
}

impl Workload<'_> {
    fn store(&self, folders: &[Folder]) -> Result<Store> {
        Store::new(self.model.limits, folders.to_vec(), self.monitor.clone())
    }

    /// Multiplies by the usual engine and by the NTT, which uses other instructions. Each product
    /// supplies an operand of the next, so the data keep changing.
    fn products(&self, sizes: &[u64], credit: Credit) -> Result<()> {
        let most = self.model.limits.memory_bytes / 2 / PRODUCT_BYTES_A_LIMB;
        let mut cases = Vec::new();
        for engine in [self.model.engine, Engine::Ntt] {
            let multiplier = Multiplier::new(self.store(&[])?, Model { engine, ..self.model });
            let pair = |&limbs: &u64| {
                let random = |seed| operand(&multiplier.store, limbs.min(most), seed);
                Ok([random(self.seed)?, random(!self.seed)?])
            };
            let pairs = sizes.iter().map(pair).collect::<Result<Vec<_>>>()?;
            cases.push((multiplier, pairs));
        }
        loop {
            let mut bytes = 0;
            for (multiplier, pairs) in &mut cases {
                for [a, b] in pairs {
                    let store = &multiplier.store;
                    let expected = a.residue(store)? * b.residue(store)?;
                    let product = multiplier.product(a, b)?.loaded(store)?;
                    if Residue::of(&product) != expected {
                        return Err(Error::check(format!(
                            "a product of {} limbs is wrong",
                            product.len()
                        )));
                    }
                    *a = product[product.len() / 4..][..b.len() as usize].to_vec().into();
                    bytes += size_of_val(&product[..]) as u64;
                }
            }
            credit(bytes, true)?;
        }
    }

    /// Each block is checked, and given the next pattern, a whole pass after it was written.
    fn memory(&self, credit: Credit) -> Result<()> {
        let store = self.store(&[])?;
        let mut words = store.budget.work(self.model.limits.memory_bytes / 8)?;
        let last = (words.len() - 1) / BLOCK_WORDS;
        for (pass, seed) in (2 * self.seed..).enumerate() {
            for (index, block) in black_box(&mut words[..]).chunks_mut(BLOCK_WORDS).enumerate() {
                let (first, mut bytes) = ((index * BLOCK_WORDS) as u64, size_of_val(block) as u64);
                if pass > 0 {
                    self.monitor.faults.expose(Site::Memory, block);
                    compare(block, seed - 1, first, "memory")?;
                    bytes *= 2;
                }
                fill(block, seed, first);
                credit(bytes, pass > 0 && index == last)?;
            }
        }
        Ok(())
    }

    /// Writes a file over all the folders, and reads it back, as a run does its numbers.
    fn disk(&self, credit: Credit) -> Result<()> {
        let (store, limbs) = (self.store(self.folders)?, self.file_bytes / 8);
        store.disk()?.keep_spares(true);
        for seed in 2 * self.seed.. {
            let (mut writer, mut written, mut read) = (Writer::to_file(&store, limbs)?, 0, 0);
            writer.push_with(limbs, |words| {
                fill(words, seed, written);
                written += words.len() as u64;
                Ok(())
            })?;
            writer.finish()?.visit(&store, |words| {
                read += words.len() as u64;
                compare(words, seed, read - words.len() as u64, "a scratch file")
            })?;
            store.disk()?.settle()?;
            credit(16 * limbs, true)?;
        }
        Ok(())
    }

    /// Computes pi with all the self-checks of a job, including Bellard's formula.
    fn pi(&self, credit: Credit) -> Result<()> {
        let most = self.model.limits.memory_bytes / PI_BYTES_A_DIGIT;
        let digits = most.min((PI_DIGITS_A_SECOND * self.round_seconds) as u64).max(10_000);
        let expansion = Expansion::new(Constant::Pi.into(), digits, 10);
        let multiplier = Multiplier::new(self.store(&[])?, self.model);
        let calc = Calc::new(&multiplier, None);
        loop {
            let (pieces, _) = expansion.certain_pieces(calc, false)?;
            pieces.convert(calc, Staged::in_ram(calc.store(), digits)?)?;
            credit(digits, true)?;
        }
    }
}
