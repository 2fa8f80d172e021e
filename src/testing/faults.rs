//! Faults that a test can inject, and the durable events that it can watch.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use bytemuck::Pod;
use xxhash_rust::xxh3::xxh3_64;

use crate::monitor::lock;
use crate::number::{Bound, Calc, Real};
use crate::store::Buffer;

/// Where a fault can strike.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Site {
    /// The result of an in-memory product that is checked at once.
    Product,
    /// The result of a shorter product, which is checked through later results.
    ShortProduct,
    /// A number in RAM, after it has been given its residue.
    Rest,
    /// The limbs of a product past a chunk.
    Stream,
    /// A number on its way to a scratch file.
    Scratch,
    /// A number of a series, just before its exact division.
    Multiple,
    /// A block of the stress test's memory.
    Memory,
    /// Converted digits.
    Digits,
    /// The total of a sum at a position, after a slice.
    Sum,
    /// A constant comes out wrong, with an error bound that does not say so.
    Value,
    /// A constant comes out with its last limbs wrong, and an error bound that says so.
    Precision,
    /// A round of a loop that raises its precision or corrects an estimate. Nothing goes wrong.
    Round,
    /// A write, or a reservation of space, fails.
    Disk,
    /// A sync of a file or a folder fails.
    Sync,
}

#[derive(Clone, Copy)]
pub enum Durable<'a> {
    FileSynced(&'a Path),
    Renamed,
    FolderSynced(&'a Path),
    Published,
}

/// A simulated disk, which refuses direct I/O that is not in whole sectors.
#[derive(Default)]
pub struct Sectors {
    pub bytes: u64,
    /// The size that the system reports, or that is guessed where it reports none.
    pub stated_bytes: u64,
    pub accepted: AtomicU64,
    pub refused: AtomicU64,
}

type Watcher = Box<dyn FnMut(Durable) + Send>;

#[derive(Default)]
pub struct Faults {
    /// The site, and the visits to it that go wrong.
    armed: Mutex<Option<(Site, std::ops::Range<u64>)>>,
    visits: Mutex<u64>,
    watcher: Mutex<Option<Watcher>>,
    pub sectors: OnceLock<Sectors>,
    /// Of all the scratch files so far.
    pub largest_file_bytes: AtomicU64,
    /// Makes each folder a disk of its own, which moves so many bytes a second.
    pub throttle: OnceLock<f64>,
    /// When each of those disks will have done all that it has been asked.
    idle_at: Mutex<HashMap<u8, Instant>>,
}

impl Faults {
    pub fn arm(&self, site: Site, visits: std::ops::Range<u64>) {
        (*lock(&self.armed), *lock(&self.visits)) = (Some((site, visits)), 0);
    }

    /// How often the armed site has been reached.
    pub fn visits(&self) -> u64 {
        *lock(&self.visits)
    }

    pub fn strikes(&self, site: Site) -> bool {
        lock(&self.armed).as_ref().filter(|armed| armed.0 == site).is_some_and(|(_, wrong)| {
            let mut visits = lock(&self.visits);
            *visits += 1;
            wrong.contains(&(*visits - 1))
        })
    }

    pub fn flip<T: Pod>(&self, site: Site, values: &mut [T]) {
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(values);
        if !bytes.is_empty() && self.strikes(site) {
            bytes[bytes.len() / 2] ^= 1;
        }
    }

    /// The limbs of a product, after any fault in computing them.
    pub fn miscomputed(&self, mut limbs: Buffer, is_long: bool) -> Buffer {
        self.flip(if is_long { Site::Product } else { Site::ShortProduct }, &mut limbs);
        limbs
    }

    /// The limbs of a finished number, after any damage. Each visit damages another bit.
    pub fn damaged_at_rest(&self, mut limbs: Buffer) -> Buffer {
        if !limbs.is_empty() && self.strikes(Site::Rest) {
            let bit = xxh3_64(&self.visits().to_le_bytes()) as usize % (64 * limbs.len());
            limbs[bit / 64] ^= 1 << (bit % 64);
        }
        limbs
    }

    pub fn flipped(&self, site: Site, limbs: &[u64]) -> Vec<u64> {
        let mut copy = limbs.to_vec();
        self.flip(site, &mut copy);
        copy
    }

    /// A constant, after any fault at `Site::Value` or `Site::Precision`.
    pub fn spoiled(&self, calc: Calc, value: Real) -> crate::Result<Real> {
        if self.strikes(Site::Value) {
            return calc.add(&value, &calc.div_word(&value.shifted_limbs(-2), 1_000_003)?);
        }
        if self.strikes(Site::Precision) {
            let place = 6 - calc.limbs as i64;
            let error = calc.div_word(&Real::word(1).shifted_limbs(place), 1_000_003)?;
            return Ok(calc.add(&value, &error)?.widened(Bound::limb(place)));
        }
        Ok(value)
    }

    /// A full disk and a failing one take turns.
    pub fn io(&self) -> io::Result<()> {
        match self.strikes(Site::Disk) {
            true => Err(io::Error::from_raw_os_error(
                [libc::ENOSPC, libc::EIO][self.visits() as usize % 2],
            )),
            false => Ok(()),
        }
    }

    pub fn sync(&self) -> io::Result<()> {
        if self.strikes(Site::Sync) { Err(io::Error::from_raw_os_error(libc::EIO)) } else { Ok(()) }
    }

    /// Stands before each read or write of `bytes` at `offset`.
    pub fn transfer(&self, file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let Some(sectors) = self.sectors.get().filter(|_| is_direct(file)) else { return Ok(()) };
        let whole = [offset, bytes.len() as u64].iter().all(|n| n.is_multiple_of(sectors.bytes));
        if whole { &sectors.accepted } else { &sectors.refused }.fetch_add(1, Relaxed);
        if whole { Ok(()) } else { Err(io::Error::from_raw_os_error(libc::EINVAL)) }
    }

    /// Gives a throttled folder more to move, and returns when it will be done.
    pub fn delay(&self, folder: u8, bytes: u64) -> Option<Instant> {
        let time = Duration::from_secs_f64(bytes as f64 / self.throttle.get()?);
        let mut disks = lock(&self.idle_at);
        let idle_at = disks.entry(folder).or_insert_with(Instant::now);
        *idle_at = Instant::now().max(*idle_at) + time;
        Some(*idle_at)
    }

    /// The same for a piece of a stream, which waits only for the folder's piece before it.
    pub fn delay_stream(&self, folder: u8, bytes: u64) {
        if let Some(time) = self.delay(folder, 0) {
            self.delay(folder, bytes);
            std::thread::sleep(time.saturating_duration_since(Instant::now()));
        }
    }

    pub fn watch(&self, watcher: impl FnMut(Durable) + Send + 'static) {
        *lock(&self.watcher) = Some(Box::new(watcher));
    }

    pub fn durable(&self, event: Durable) {
        if let Some(watcher) = lock(&self.watcher).as_mut() {
            watcher(event);
        }
    }
}

#[cfg(target_os = "linux")]
fn is_direct(file: &File) -> bool {
    rustix::fs::fcntl_getfl(file).unwrap().contains(rustix::fs::OFlags::DIRECT)
}

#[cfg(not(target_os = "linux"))]
fn is_direct(_: &File) -> bool {
    false
}
