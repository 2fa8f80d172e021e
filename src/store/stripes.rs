//! How one file is spread over a run's folders.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::system::PAGE_BYTES;

pub const MAX_FOLDERS: usize = 64;
/// A longer cycle would follow the shares more closely than a disk's speed can be known.
const MAX_CYCLE: usize = 2 * MAX_FOLDERS;
/// The cycle is the shortest in which no folder has more than this multiple of its share.
const EXCESS: f64 = 1.03;
const MAX_UNIT_BYTES: u64 = 1 << 32;

/// A file is cut into units, and each `n` of them make a round, where `n` is the length of `cycle`.
/// Unit `i` of round `r` is in the folder `cycle[(i + turn(r)) mod n]`, where `turn(r)` is the high
/// half of `r * 0x9e3779b97f4a7c15 mod 2^64`; that keeps strided pieces from all falling on one disk.
/// A folder's part of the file holds its units in order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stripes {
    pub unit_bytes: u64,
    /// The numbers of the folders, each as often as its share asks.
    pub cycle: Vec<u8>,
}

/// Some bytes of a file that lie together in one folder's part.
#[derive(Debug, PartialEq)]
pub struct Span {
    pub folder: u8,
    /// The offset in that part.
    pub offset: u64,
    pub bytes: u64,
}

impl Default for Stripes {
    fn default() -> Self {
        Self::whole(0)
    }
}

impl Stripes {
    /// An ordinary file in one folder.
    pub fn whole(folder: u8) -> Self {
        Self { unit_bytes: MAX_UNIT_BYTES, cycle: vec![folder] }
    }

    /// Makes a cycle from pairs of a folder and its share, where the shares add up to 1. Each folder's
    /// units are spaced evenly.
    pub(super) fn by_shares(unit_bytes: u64, shares: &[(u8, f64)]) -> Self {
        let (mut cycle, mut counts) = (Vec::new(), vec![0.0; shares.len()]);
        while cycle.len() < MAX_CYCLE {
            let load = |index: &usize| (counts[*index] + 1.0) / shares[*index].1;
            let next = (0..shares.len()).min_by(|a, b| load(a).total_cmp(&load(b))).unwrap_or(0);
            let is_even = load(&next) <= EXCESS * (cycle.len() + 1) as f64;
            counts[next] += 1.0;
            cycle.push(shares[next].0);
            if is_even {
                break;
            }
        }
        Self { unit_bytes, cycle }
    }

    /// Whether stripes that were read from a manifest are within the limits of this module.
    pub fn is_valid(&self) -> bool {
        (1..=MAX_CYCLE).contains(&self.cycle.len())
            && (PAGE_BYTES..=MAX_UNIT_BYTES).contains(&self.unit_bytes)
            && self.unit_bytes.is_multiple_of(PAGE_BYTES)
    }

    /// The folders that have a part, in order.
    pub fn folders(&self) -> impl Iterator<Item = u8> + use<> {
        let mut folders = self.cycle.clone();
        folders.sort_unstable();
        folders.dedup();
        folders.into_iter()
    }

    fn folder_of(&self, unit: u64) -> u8 {
        let length = self.cycle.len() as u64;
        let turn = (unit / length).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        self.cycle[((unit + turn) % length) as usize]
    }

    /// How many of the file's first `bytes` lie in this folder.
    pub fn bytes_in(&self, folder: u8, bytes: u64) -> u64 {
        let (unit, length) = (bytes / self.unit_bytes, self.cycle.len() as u64);
        let in_a_round = self.cycle.iter().filter(|&&number| number == folder).count() as u64;
        let this_round = (unit - unit % length..unit).filter(|&at| self.folder_of(at) == folder);
        let rest = if self.folder_of(unit) == folder { bytes % self.unit_bytes } else { 0 };
        (unit / length * in_a_round + this_round.count() as u64) * self.unit_bytes + rest
    }

    /// Where a range of the file lies, in order.
    pub fn spans(&self, mut bytes: Range<u64>) -> impl Iterator<Item = Span> {
        std::iter::from_fn(move || {
            let (start, unit) = (bytes.start, bytes.start / self.unit_bytes);
            bytes.start = bytes.end.min((unit + 1) * self.unit_bytes);
            (start < bytes.start).then(|| {
                let folder = self.folder_of(unit);
                Span { folder, offset: self.bytes_in(folder, start), bytes: bytes.start - start }
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_part_is_filled_in_order_and_by_its_share() {
        for shares in [&[1.0][..], &[0.5, 0.5], &[0.6, 0.3, 0.1], &[0.47, 0.0, 0.31, 0.22]] {
            let shares: Vec<(u8, f64)> = (0..).step_by(2).zip(shares.iter().copied()).collect();
            let (stripes, bytes) = (Stripes::by_shares(PAGE_BYTES, &shares), 9_000_001);
            let mut ends = [0; 8];
            for range in [0..5000, 5000..bytes] {
                for Span { folder, offset, bytes } in stripes.spans(range) {
                    assert_eq!(offset, ends[folder as usize]);
                    ends[folder as usize] += bytes;
                }
            }
            assert!(stripes.is_valid() && ends.iter().sum::<u64>() == bytes);
            for (folder, share) in shares {
                assert_eq!(ends[folder as usize], stripes.bytes_in(folder, bytes));
                assert!(ends[folder as usize] as f64 <= 1.04 * share * bytes as f64);
            }
        }
    }

    #[test]
    fn pieces_a_whole_round_apart_fall_on_every_folder() {
        let stripes = Stripes::by_shares(PAGE_BYTES, &[(0, 0.5), (1, 0.5)]);
        for stride in [2, 4, 64] {
            let first = (0..1000).filter(|piece| stripes.folder_of(piece * stride) == 0).count();
            assert!((400..600).contains(&first), "{first} with a stride of {stride}");
        }
    }
}
