//! Sums a share of a method's terms on the current thread pool, in slices that can be saved.

use std::ops::Range;
use std::time::Instant;

use super::check::{Check, Sums};
use super::fraction::Fraction;
use super::summation::{Summation, check_range, end_after, share_seconds};
use crate::faults::Site;
use crate::kernel::arrays::for_runs;
use crate::kernel::simd::Isa;
use crate::monitor::Monitor;
use crate::number::Calc;
use crate::timings::{Extraction, Timings};
use crate::{Error, Result};

/// The wall time between two calls of `report`.
const SLICE_SECONDS: f64 = 0.5;

/// With many small pieces, a thread that finishes its slice early is idle only briefly.
const PIECES_PER_THREAD: f64 = 32.0;

/// For a shorter piece, the overhead of handing it to a thread is too large.
const LEAST_PIECE_SECONDS: f64 = 2e-4;

/// The progress of a share. It is enough to continue from, on any number of threads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct State {
    /// The first index of each part that is not in the sums.
    pub next: Vec<u64>,
    pub sums: Sums,
}

/// Sums a share of a method's terms.
#[derive(Clone, Copy)]
pub struct Driver<'a> {
    pub method: &'a dyn Summation,
    /// One range for each part.
    pub share: &'a [Range<u64>],
    pub check: Option<&'a Check>,
    pub isa: Isa,
    pub monitor: &'a Monitor,
}

impl<'a> Driver<'a> {
    pub fn new(calc: Calc<'a>, method: &'a dyn Summation, share: &'a [Range<u64>]) -> Self {
        let (isa, monitor) = (calc.multiplier.isa, calc.multiplier.monitor());
        Self { method, share, check: None, isa, monitor }
    }

    pub fn checked_by(self, check: &'a Check) -> Self {
        Self { check: Some(check), ..self }
    }

    fn timings(&self) -> &'static Extraction {
        &Timings::of(self.isa).extraction
    }

    /// Sums the share, from `saved` or from its start. After each slice, `report` gets the state and
    /// the fraction done; an error from it ends the run.
    ///
    /// A check compares the two running totals after every slice. A fault then costs one slice, it
    /// shows on the machine that made it, and no state that holds it is ever reported.
    pub fn sum(
        &self,
        saved: Option<State>,
        mut report: impl FnMut(&State, f64) -> Result<()>,
    ) -> Result<Sums> {
        let Self { method, share, .. } = *self;
        let zero = Fraction::zero(method.words());
        let mut state = saved.unwrap_or_else(|| State {
            next: share.iter().map(|range| range.start).collect(),
            sums: Sums { sum: zero.clone(), shifted: Some(zero) },
        });
        check_state(method, share, &state)?;
        state.sums.shifted.take_if(|_| self.check.is_none());
        // Modelled seconds for each thread. It starts low, as the machine may be far slower than the model.
        let mut budget = SLICE_SECONDS / 8.0;
        for (part, range) in share.iter().enumerate() {
            while state.next[part] < range.end {
                let (started, left) = (Instant::now(), state.next[part]..range.end);
                let pieces = next_slice(method, self.timings(), part, left, budget);
                let add = || self.add_slice(&state.sums, part, &pieces);
                state.sums = match self.check {
                    Some(check) => check.until_passed(self.monitor, add)?,
                    None => add()?,
                };
                state.next[part] = pieces.last().map_or(range.end, |piece| piece.end);
                if state.next[part] < range.end && !method.uses_all_threads(part) {
                    budget *= (SLICE_SECONDS / started.elapsed().as_secs_f64()).clamp(0.1, 8.0);
                }
                report(&state, self.done(&state))?;
            }
        }
        Ok(state.sums)
    }

    /// The sums with the terms of `pieces` added to each.
    fn add_slice(&self, sums: &Sums, part: usize, pieces: &[Range<u64>]) -> Result<Sums> {
        let add = |method: &dyn Summation, total: &Fraction| -> Result<Fraction> {
            let mut added: Vec<_> = pieces.iter().map(|_| None).collect();
            for_runs(&mut added, 0, 1, &|first, sums| {
                for (sum, piece) in sums.iter_mut().zip(&pieces[first..]) {
                    *sum = Some(method.sum(part, piece.clone(), self.isa));
                }
            });
            let mut total = total.clone();
            added.into_iter().flatten().try_for_each(|sum| sum.map(|sum| total += &sum))?;
            self.monitor.faults.expose(Site::Sum, &mut total);
            Ok(total)
        };
        let sum = add(self.method, &sums.sum)?;
        let shifted = sums.shifted.as_ref().map(|total| add(&*self.method.shifted()?, total));
        Ok(Sums { sum, shifted: shifted.transpose()? })
    }

    /// The fraction of the modelled time that `state` has completed.
    pub fn done(&self, state: &State) -> f64 {
        let rest = |(all, &next): (&Range<u64>, &u64)| next.min(all.end)..all.end;
        let left: Vec<_> = self.share.iter().zip(&state.next).map(rest).collect();
        let [left, all] =
            [&left[..], self.share].map(|terms| share_seconds(self.method, self.timings(), terms));
        (1.0 - left / all.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0)
    }
}

fn check_state(method: &dyn Summation, share: &[Range<u64>], state: &State) -> Result<()> {
    for (part, range) in share.iter().enumerate() {
        check_range(method, part, range)?;
    }
    let fits = share.len() == method.parts().len()
        && state.next.len() == share.len()
        && state.sums.sum.words().len() == method.words()
        && share.iter().zip(&state.next).all(|(all, next)| (all.start..=all.end).contains(next));
    if !fits {
        return Err(Error::invalid("the saved sum belongs to another job; start this one afresh"));
    }
    Ok(())
}

/// Consecutive pieces from the start of `left`. Each is a multiple of the grain, and every thread
/// gets the same number.
fn next_slice(
    method: &dyn Summation,
    timings: &Extraction,
    part: usize,
    left: Range<u64>,
    budget: f64,
) -> Vec<Range<u64>> {
    let threads = rayon::current_num_threads();
    if method.uses_all_threads(part) {
        // Pieces of equal length leave no short one at the end.
        let terms = left.end - left.start;
        let length = terms.div_ceil(terms.div_ceil(method.grain(part)));
        return std::iter::once(left.start..left.start + length).collect();
    }
    let thread_seconds = budget.min(method.seconds(timings, part, left.clone()) / threads as f64);
    let piece_seconds = (thread_seconds / PIECES_PER_THREAD).max(LEAST_PIECE_SECONDS);
    let grain = method.grain(part).max(1);
    let (mut pieces, mut start, mut planned) = (Vec::new(), left.start, 0.0);
    while start < left.end {
        let terms =
            (end_after(method, timings, part, start..left.end, piece_seconds) - start).max(1);
        let end = start.saturating_add(terms.div_ceil(grain).saturating_mul(grain)).min(left.end);
        planned += method.seconds(timings, part, start..end);
        pieces.push(start..end);
        start = end;
        if planned >= budget * threads as f64 && pieces.len().is_multiple_of(threads) {
            break;
        }
    }
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;
    use crate::extract::bbp::Bbp;
    use crate::extract::gourdon::Gourdon;
    use crate::extract::oracle;
    use crate::extract::request::Request;
    use crate::extract::series::Extractable;
    use crate::extract::summation::shard;
    use crate::timings::SHARD_WEIGHTS;

    const REQUEST: Request =
        Request { constant: Extractable::Pi, base: 16, position: 2500, words: 2 };

    fn sum_share(
        method: &dyn Summation,
        share: &[Range<u64>],
        saved: Option<State>,
        isa: Isa,
        report: impl FnMut(&State, f64) -> Result<()>,
    ) -> Result<Fraction> {
        let driver = Driver { method, share, check: None, isa, monitor: &Monitor::default() };
        Ok(driver.sum(saved, report)?.sum)
    }

    #[test]
    fn shards_tile_the_parts_evenly_and_add_up() {
        let isa = Isa::best().unwrap();
        let methods: [&dyn Summation; 2] = [
            &Bbp::new(REQUEST).unwrap(),
            &Gourdon::cheapest(REQUEST, &SHARD_WEIGHTS).map(Gourdon::from).unwrap(),
        ];
        for (method, count) in methods.into_iter().flat_map(|m| [(m, 1), (m, 7), (m, 1500)]) {
            let mut total = Fraction::zero(2);
            let mut ends = vec![0; method.parts().len()];
            let even = share_seconds(method, &SHARD_WEIGHTS, &method.parts()) / count as f64;
            for index in 1..=count {
                let share = shard(method, index, count).unwrap();
                for (end, range) in ends.iter_mut().zip(&share) {
                    assert_eq!(std::mem::replace(end, range.end), range.start);
                }
                assert!(
                    count > 7
                        || (share_seconds(method, &SHARD_WEIGHTS, &share) / even - 1.0).abs()
                            < 0.02
                );
                total += &sum_share(method, &share, None, isa, |_, _| Ok(())).unwrap();
            }
            assert!(method.parts().iter().map(|part| part.end).eq(ends));
            assert!(total.is_within(method.error_ulps(), &oracle::fraction(REQUEST)));
            assert!(shard(method, 0, count).is_err() && shard(method, count + 1, count).is_err());
        }
    }

    #[test]
    fn resumes_after_every_slice() {
        let (method, isa) = (
            Gourdon::cheapest(REQUEST, &SHARD_WEIGHTS).map(Gourdon::from).unwrap(),
            Isa::best().unwrap(),
        );
        let (mut saved, mut reports) = (None, Vec::new());
        let sum = loop {
            let result = sum_share(&method, &method.parts(), saved.take(), isa, |state, done| {
                saved = Some(state.clone());
                reports.push(done);
                Err(Error::new(ErrorKind::Cancelled, "stopped"))
            });
            match result {
                Ok(sum) => break sum,
                Err(error) => assert_eq!(error.kind(), ErrorKind::Cancelled),
            }
        };
        assert!(reports.len() >= 2 && reports.is_sorted() && reports.last() == Some(&1.0));
        assert!(sum.is_within(method.error_ulps(), &oracle::fraction(REQUEST)));
    }

    #[test]
    fn refuses_the_state_of_another_job() {
        let (method, isa) = (
            Gourdon::cheapest(REQUEST, &SHARD_WEIGHTS).map(Gourdon::from).unwrap(),
            Isa::best().unwrap(),
        );
        for (next, words) in [(vec![0], 2), (vec![0, u64::MAX], 2), (vec![0, 0], 3)] {
            let state = State { next, sums: Sums { sum: Fraction::zero(words), shifted: None } };
            let result = sum_share(&method, &method.parts(), Some(state), isa, |_, _| Ok(()));
            assert_eq!(result.unwrap_err().kind(), ErrorKind::Invalid);
        }
        assert!(method.sum(2, 0..1, isa).is_err() && method.sum(1, 0..u64::MAX, isa).is_err());
    }
}
