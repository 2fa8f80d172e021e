//! Checks each large product against its operands' checksums, and redoes it when they differ.

use std::ops::Range;

use super::scheme::{Convolution, Raw};
use super::{Multiplier, Problem};
use crate::kernel::arrays::{Factor, Output, Shifted};
use crate::kernel::residue::{Checksum, RunningChecksum};
use crate::monitor::Counter;
use crate::store::{Limbs, Writer};
use crate::{Error, Result};

const ATTEMPTS: u32 = 3;

/// The checksum that output `index` should have, from those of the arrays and of any operand that
/// was transformed beforehand.
pub(super) fn expected_sum(
    arrays: &[Checksum],
    index: usize,
    output: Output,
    transformed: impl FnOnce() -> Checksum,
) -> Checksum {
    let first = arrays[index].times(match output.by {
        Factor::Array(other) => arrays[other],
        Factor::Transformed => transformed(),
    });
    let second = output.second.map_or(Checksum::default(), |(a, b)| arrays[a].times(arrays[b]));
    first.plus(if output.subtract { second.negated() } else { second })
}

/// A `wrapped` product was taken modulo 2^(64 n) - 1, which only the folded half of a checksum survives.
pub(super) fn matches(found: Checksum, expected: Checksum, wrapped: bool) -> bool {
    found.folded == expected.folded && (wrapped || found.prime == expected.prime)
}

/// Takes all the limbs of a product in order, keeps a window of them, and sums the rest.
pub struct Sink<'a> {
    window: Range<u64>,
    position: u64,
    writer: Option<Writer<'a>>,
    multiplier: &'a Multiplier,
    below: RunningChecksum,
    above: RunningChecksum,
}

impl Sink<'_> {
    pub fn push(&mut self, limbs: &[u64]) -> Result<()> {
        #[cfg(test)]
        let limbs =
            &self.multiplier.monitor().faults.flipped(crate::testing::Site::Stream, limbs)[..];
        let place = |at: u64| at.saturating_sub(self.position).min(limbs.len() as u64) as usize;
        let (start, end) = (place(self.window.start), place(self.window.end));
        self.position += limbs.len() as u64;
        if start > 0 {
            self.below.push(&limbs[..start]);
        }
        if end < limbs.len() {
            self.above.push(&limbs[end..]);
        }
        if start < end {
            // The result takes its space only once the work files have given theirs back.
            let writer = match self.writer.take() {
                Some(writer) => writer,
                None => Writer::new(&self.multiplier.store, self.window.end - self.window.start)?,
            };
            self.writer.insert(writer).push(&limbs[start..end])?;
        }
        Ok(())
    }
}

/// Runs `attempt` until it has a result.
pub(super) fn until_right<T>(limbs: u64, attempt: impl Fn() -> Result<Option<T>>) -> Result<T> {
    (0..ATTEMPTS).find_map(|_| attempt().transpose()).unwrap_or_else(|| {
        Err(Error::check(format!(
            "a product of {limbs} limbs failed its check {ATTEMPTS} times; if another machine fails \
             at the same place it is a bug, and if not this machine's hardware is faulty"
        )))
    })
}

impl Multiplier {
    /// Counts a check, and warns if it failed.
    pub(super) fn record(&self, limbs: u64, right: bool) -> bool {
        self.monitor().count(Counter::ProductsChecked, 1);
        if !right {
            self.monitor().count(Counter::ProductRetries, 1);
            self.monitor().warn(format!(
                "a product of {limbs} limbs failed its check and is being redone; this points at \
                 the hardware: test the memory, cooling, overclocking and scratch disk"
            ));
        }
        right
    }

    /// Whether the results of a convolution are right, or too small to check.
    pub(super) fn passes(&self, job: Convolution, prepared: &[u64], results: &mut [Raw]) -> bool {
        if !self.model.checks(job.lengths[0]) {
            return true;
        }
        #[cfg(test)]
        self.monitor().faults.flip(crate::testing::Site::Product, &mut results[0].limbs);
        let sum_of = |input: &Shifted| Checksum::of(input.limbs).shifted(input.zeros as u64);
        let sums: Vec<Checksum> = job.inputs.iter().map(sum_of).collect();
        let right = results.iter().zip(job.outputs).enumerate().all(
            |(index, (Raw { limbs, overflow, .. }, output))| {
                let expected = expected_sum(&sums, index, *output, || Checksum::of(prepared));
                let length = limbs.len() as u64;
                let found =
                    Checksum::of(limbs).plus(Checksum::of_overflow(*overflow).shifted(length));
                matches(found, expected, length < job.lengths[index])
            },
        );
        self.record(job.lengths[0], right)
    }

    /// Runs `compute` until its results pass.
    pub(super) fn checked(
        &self,
        job: Convolution,
        compute: impl Fn() -> Result<Vec<Raw>>,
    ) -> Result<Vec<Raw>> {
        until_right(job.lengths[0], || {
            let mut results = compute()?;
            Ok(self.passes(job, &[], &mut results).then_some(results))
        })
    }

    /// Collects and checks the product that `stream` pushes.
    pub(super) fn checked_stream(
        &self,
        a: &Limbs,
        b: &Limbs,
        problem: &Problem,
        stream: impl Fn(&mut Sink) -> Result<()>,
    ) -> Result<Limbs> {
        let store = &self.store;
        until_right(a.len() + b.len(), || {
            let expected = a.checksum(store)?.times(b.checksum(store)?);
            let (window, none) = (problem.window.clone(), RunningChecksum::default());
            let mut sink = Sink {
                window,
                position: 0,
                writer: None,
                multiplier: self,
                below: none,
                above: none,
            };
            stream(&mut sink)?;
            let kept = sink.writer.map_or(Ok(Vec::new().into()), Writer::finish)?;
            let mut all = sink.below;
            all.append(kept.checksum(store)?, kept.len());
            all.append(sink.above.sum, sink.above.limbs);
            let right = all.sum == expected;
            if !right {
                // A damaged operand would fail every time.
                a.verify(store)?;
                b.verify(store)?;
            }
            Ok(self.record(a.len() + b.len(), right).then_some(kept))
        })
    }
}
