//! Faults that a test can inject into the arithmetic.

use std::sync::Mutex;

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
}

#[derive(Default)]
pub struct Faults {
    /// The site, and the visits to it that go wrong.
    armed: Mutex<Option<(Site, std::ops::Range<u64>)>>,
    visits: Mutex<u64>,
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
}
