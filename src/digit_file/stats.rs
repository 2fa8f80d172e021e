//! Counts each digit, and measures how far the counts are from even.

use super::{DigitReader, base};
use crate::Result;

/// The number of byte-wide counters that run in parallel. They overflow after 255 rows.
const LANES: usize = 64;
const ROWS: usize = 255;

/// How often each digit of a base occurs after the point, or in an integer.
pub struct DigitCounts {
    counts: Vec<u64>,
}

impl DigitCounts {
    /// Reads to the end. A base that is not stated is inferred from all the digits.
    pub fn of(reader: &mut DigitReader) -> Result<Self> {
        let mut counts = vec![0; reader.ceiling() as usize];
        while let piece @ [_, ..] = reader.read(u64::MAX)? {
            for batch in piece.chunks(LANES * ROWS) {
                let mut zeros = batch.len() as u64;
                for (value, count) in (1..).zip(&mut counts[1..]) {
                    let found = occurrences(batch, base::symbol(value));
                    *count += found;
                    zeros -= found;
                }
                counts[0] += zeros;
            }
        }
        let head = reader.head();
        let top = counts.iter().rposition(|&count| count > 0).unwrap_or(0) as u32;
        let inferred = base::likely(head.least_base.max(top + 1), counts[1..].iter().sum());
        counts.resize(head.stated_base.unwrap_or(inferred) as usize, 0);
        Ok(Self { counts })
    }

    /// Each digit of the base with its count.
    pub fn counts(&self) -> impl Iterator<Item = (char, u64)> {
        (0..)
            .map(|value| char::from(base::symbol(value)))
            .take(self.base())
            .zip(self.counts.clone())
    }

    pub fn base(&self) -> usize {
        self.counts.len()
    }

    pub fn total(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// Pearson's statistic against equal frequencies, if there are any digits.
    pub fn chi_square(&self) -> Option<f64> {
        let expected = self.total() as f64 / self.base() as f64;
        let terms = self.counts.iter().map(|&count| (count as f64 - expected).powi(2) / expected);
        (self.total() > 0).then(|| terms.sum())
    }
}

/// `batch` has at most [`ROWS`] rows. A vectorised pass per digit beats one pass through a table.
fn occurrences(batch: &[u8], digit: u8) -> u64 {
    let (rows, rest) = batch.as_chunks::<LANES>();
    let mut lanes = [0u8; LANES];
    for row in rows {
        for (lane, &byte) in lanes.iter_mut().zip(row) {
            *lane = lane.wrapping_add(u8::from(byte == digit));
        }
    }
    let in_rest = rest.iter().filter(|&&byte| byte == digit).count() as u64;
    in_rest + lanes.iter().map(|&lane| u64::from(lane)).sum::<u64>()
}
