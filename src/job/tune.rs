//! Measures this processor and each scratch disk, for the cost model of later runs.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use super::disks::{Candidate, Disks, with_own_folders};
use super::rates_file::save_rates;
use super::{Machine, Resources};
use crate::Result;
use crate::monitor::Monitor;
use crate::multiply::{Engine, Model, Multiplier, Problem, Rates};
use crate::store::disk::WORK_SUFFIX;
use crate::store::output::folder_of;
use crate::store::{Batch, Folder, Limbs, Slot, Store, Writer};

/// Each measurement of the processor or the disk stops after about this long.
const PROBE_SECONDS: f64 = 1.5;
/// The target time of the slowest row of the table of chunk sizes, which sets the size of its
/// product.
const ROW_SECONDS: f64 = 6.0;

pub struct Tuning {
    /// The rates, with the disk speed of all the folders together.
    pub rates: Rates,
    /// Each scratch folder, with its own speed.
    pub folders: Vec<(PathBuf, Rates)>,
    pub chunks: ChunkSizes,
}

/// One product, timed at several chunk sizes.
pub struct ChunkSizes {
    /// The length of each operand of the product in the table.
    pub operand_bytes: u64,
    /// Chunk sizes in bytes, largest first, each with the seconds that the product took.
    pub table: Vec<(u64, f64)>,
    pub recommended_chunk_bytes: u64,
}

pub(super) fn operand(store: &Store, limbs: u64, seed: u64) -> Result<Limbs> {
    let mut writer = Writer::new(store, limbs)?;
    for index in 0..limbs {
        writer.push(&[xxhash_rust::xxh3::xxh3_64_with_seed(&index.to_le_bytes(), seed)])?;
    }
    writer.finish()
}

/// The mean time of `work`, repeated for at least `seconds`.
fn mean_seconds(seconds: f64, mut work: impl FnMut(u64) -> Result<()>) -> Result<f64> {
    let (start, mut count) = (Instant::now(), 0);
    while count == 0 || start.elapsed().as_secs_f64() < seconds {
        work(count)?;
        count += 1;
    }
    Ok(start.elapsed().as_secs_f64() / count as f64)
}

struct Tuner<'a> {
    /// One folder under each scratch folder.
    folders: &'a [Folder],
    monitor: &'a Arc<Monitor>,
}

impl Tuner<'_> {
    fn product_seconds(
        &self,
        machine: &Machine,
        model: Model,
        limbs: u64,
        seconds: f64,
    ) -> Result<f64> {
        let store = Store::new(model.limits, self.folders.to_vec(), self.monitor.clone())?;
        let multiplier = Multiplier::new(store, model);
        machine.thread_pool()?.install(|| {
            let (a, b) =
                (operand(&multiplier.store, limbs, 1)?, operand(&multiplier.store, limbs, 2)?);
            mean_seconds(seconds, |_| multiplier.product(&a, &b).map(drop))
        })
    }

    fn processor(&self, machine: &Machine, rates: &mut Rates) -> Result<()> {
        let machine = Machine { engine: Engine::Ntt, ..machine.clone() };
        let limbs = machine.largest_chunk_limbs().min(1 << 18);
        let seconds = |threads| {
            let machine = Machine { threads, ..machine.clone() };
            self.product_seconds(
                &machine,
                machine.in_memory(machine.usable_bytes),
                limbs,
                PROBE_SECONDS,
            )
        };
        let alone = seconds(1)?;
        let table =
            Machine { threads: 1, rates: None, ..machine.clone() }.in_memory(machine.usable_bytes);
        rates.slowness = alone / table.estimate(&Problem::whole(limbs, limbs), 0).seconds;
        if machine.threads > 1 {
            let gain =
                (alone / seconds(machine.threads)? - 1.0) / (machine.processors.max(2) - 1) as f64;
            rates.thread_gain = gain.clamp(0.01, 1.0);
        }
        Ok(())
    }

    /// Times large and small transfers, and solves for the disk's bandwidth and its latency.
    fn disk(&self, machine: &Machine, folder: &Folder, mut rates: Rates) -> Result<Rates> {
        let limits = machine.spilling(folder.room_bytes).limits;
        let store = Store::new(limits, vec![Folder::only(&folder.path)], self.monitor.clone())?;
        let words = (folder.room_bytes / 32).min(1 << 27);
        let batch_words: u64 = 1 << 18;
        let seconds_a_piece = |piece: u64| -> Result<f64> {
            let file = store.disk()?.create(WORK_SUFFIX, 8 * words)?;
            let mut slot = Slot::new(store.budget.transfer_space(batch_words)?);
            let marks = (1..).map(|i: u64| i.wrapping_mul(0x9e37_79b9_7f4a_7c15));
            slot.wait()?.iter_mut().zip(marks).for_each(|(word, mark)| *word = mark);
            let (pieces, mut written) = (batch_words / piece, 0);
            let mut transfer = |mut batch: Batch, index: u64| {
                self.monitor.proceed()?;
                for at in 0..pieces {
                    // A prime stride scatters the pieces over the file.
                    let place = (index * pieces + at) * 1009 % (words / piece) * piece;
                    batch.add(&file, place, (at * piece) as usize..((at + 1) * piece) as usize)?;
                }
                slot.start(batch)?;
                slot.wait().map(drop)
            };
            let writing = mean_seconds(PROBE_SECONDS, |index| {
                written += 1;
                transfer(Batch::writing(), index)
            })?;
            let reading =
                mean_seconds(PROBE_SECONDS, |index| transfer(Batch::reading(), index % written))?;
            Ok(writing.midpoint(reading) / pieces as f64)
        };
        let (large, small) = (batch_words, 1 << 11);
        let (slow, quick) = (seconds_a_piece(large)?, seconds_a_piece(small)?);
        rates.disk_bytes_a_second = (8 * (large - small)) as f64 / (slow - quick).max(slow / 8.0);
        rates.request_micros =
            1e6 * (quick - (8 * small) as f64 / rates.disk_bytes_a_second).max(1e-6);
        Ok(rates)
    }

    /// Measures the disks one at a time, and then products on all of them.
    fn run(&self, machine: Machine) -> Result<Tuning> {
        let mut rates = Rates::default();
        self.processor(&machine, &mut rates)?;
        let measure = |folder: &Folder| self.disk(&machine, folder, rates);
        let each: Vec<Rates> = self.folders.iter().map(measure).collect::<Result<_>>()?;
        let measured = || self.folders.iter().zip(each.iter().copied());
        let tuned = measured().map(|(folder, rates)| Candidate {
            number: folder.number,
            path: &folder.path,
            rates: Some(rates),
        });
        let disks = Disks::new(&tuned.collect::<Vec<_>>())?;
        let rates = disks.speed_up(Model { rates: each[0], ..machine.spilling(0) }, 0).rates;
        let folders = measured().map(|(folder, rates)| (folder_of(&folder.path).to_owned(), rates));
        let chunks = Tuner { folders: &disks.folders, ..*self }
            .chunk_sizes(&Machine { rates: Some(rates), ..machine }, disks.room_bytes())?;
        Ok(Tuning { rates, folders: folders.collect(), chunks })
    }

    fn chunk_sizes(&self, machine: &Machine, free_bytes: u64) -> Result<ChunkSizes> {
        let largest = machine.largest_chunk_limbs();
        let model = |chunk| {
            Machine { chunk_limbs: Some(chunk), ..machine.clone() }.spilling(free_bytes / 2)
        };
        let chunks = |limbs: u64| [1, 2, 4, 16].map(|part| (largest.min(limbs) / part).max(512));
        let affordable = |&limbs: &u64| {
            let cost =
                model(chunks(limbs)[3]).estimate(&Problem::whole(limbs, limbs), free_bytes / 2);
            cost.seconds < ROW_SECONDS && cost.scratch_bytes + 16 * limbs < free_bytes / 2
        };
        let mut sizes = (0..12).map(|halvings| (8 * largest).min(1 << 24) >> halvings);
        let limbs = sizes.find(affordable).unwrap_or(4096);
        let row =
            |chunk: u64| Ok((8 * chunk, self.product_seconds(machine, model(chunk), limbs, 0.5)?));
        let table: Vec<(u64, f64)> = chunks(limbs).into_iter().map(row).collect::<Result<_>>()?;
        // A smaller chunk must win by more than the noise.
        let winner =
            table.iter().filter(|row| row.1 < 0.8 * table[0].1).min_by(|a, b| a.1.total_cmp(&b.1));
        let recommended_chunk_bytes = winner.map_or(8 * largest, |row| row.0);
        Ok(ChunkSizes { operand_bytes: 8 * limbs, table, recommended_chunk_bytes })
    }
}

/// Measures, and saves each scratch folder's rates in it.
pub fn tune(resources: &Resources, monitor: &Arc<Monitor>) -> Result<Tuning> {
    let machine = resources.resolve()?;
    let tuning =
        with_own_folders(resources, "tune", |folders| Tuner { folders, monitor }.run(machine))?;
    for (scratch, rates) in &tuning.folders {
        save_rates(scratch, rates)?;
    }
    Ok(tuning)
}
