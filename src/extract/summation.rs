//! The interface that every method has, and the even division of its terms among shards.

use std::ops::Range;

use super::fraction::Fraction;
use crate::kernel::simd::Isa;
use crate::timings::{Extraction, SHARD_WEIGHTS};
use crate::{Error, Result};

/// A number mod 1 as the sum of independent terms, indexed within one or more parts.
pub trait Summation: Sync {
    /// The length of every sum, in words.
    fn words(&self) -> usize;

    /// The indexes of each part. They depend on nothing but the request.
    fn parts(&self) -> Vec<Range<u64>>;

    /// The sum of some terms of a part, signs included, on the calling thread.
    fn sum(&self, part: usize, range: Range<u64>, isa: Isa) -> Result<Fraction>;

    /// The modelled time of [`Self::sum`]. It grows with the end of the range. Shards are cut by
    /// it, so it may use only the request, `timings` and arithmetic
    /// that every machine rounds alike.
    fn seconds(&self, timings: &Extraction, part: usize, range: Range<u64>) -> f64;

    /// [`Self::sum`] wastes no vector lanes on a range whose length is a multiple of this.
    fn grain(&self, part: usize) -> u64;

    /// Whether one [`Self::sum`] keeps every thread busy, so that only one should run at a time.
    fn uses_all_threads(&self, _part: usize) -> bool {
        false
    }

    /// Bounds the distance from the true value to the total over any split of the parts.
    fn error_ulps(&self) -> u64;

    /// The same terms one position earlier, where each is smaller by a factor of the base. The
    /// parts, the words and the error bound are unchanged.
    fn shifted(&self) -> Result<Box<dyn Summation + '_>>;
}

/// Refuses a range that is not inside the part.
pub fn check_range(method: &dyn Summation, part: usize, range: &Range<u64>) -> Result<()> {
    match method.parts().get(part) {
        Some(all)
            if all.start <= range.start && range.start <= range.end && range.end <= all.end =>
        {
            Ok(())
        }
        _ => Err(Error::invalid(format!(
            "terms {range:?} of part {part} do not belong to this job; start the job afresh"
        ))),
    }
}

/// The ranges, one for each part, of shard `index` (from 1) of `count`.
pub fn shard(method: &dyn Summation, index: u64, count: u64) -> Result<Vec<Range<u64>>> {
    if !(1..=count).contains(&index) {
        return Err(Error::invalid(format!(
            "there is no shard {index}/{count}; give I/N with I from 1 to N"
        )));
    }
    let share = |(part, all): (usize, Range<u64>)| {
        let total = method.seconds(&SHARD_WEIGHTS, part, all.clone());
        let cut = |shards: u64| match shards {
            0 => all.start,
            _ if shards == count => all.end,
            _ => {
                let seconds = total * (shards as f64 / count as f64);
                end_after(method, &SHARD_WEIGHTS, part, all.clone(), seconds)
            }
        };
        cut(index - 1)..cut(index)
    };
    Ok(method.parts().into_iter().enumerate().map(share).collect())
}

/// The modelled time of one range for each part.
pub fn share_seconds(method: &dyn Summation, timings: &Extraction, share: &[Range<u64>]) -> f64 {
    share.iter().enumerate().map(|(part, range)| method.seconds(timings, part, range.clone())).sum()
}

/// The end of the shortest prefix of `range` that takes `seconds`, or the end of the range.
/// Bisection makes it monotonic in `seconds`, even where rounding makes the model not quite so.
pub fn end_after(
    method: &dyn Summation,
    timings: &Extraction,
    part: usize,
    range: Range<u64>,
    seconds: f64,
) -> u64 {
    let (mut low, mut high) = (range.start, range.end);
    while low < high {
        let middle = low + (high - low) / 2;
        if method.seconds(timings, part, range.start..middle) < seconds {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    low
}
