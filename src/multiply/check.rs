//! Ties each result to the residues of its operands, and redoes one that contradicts them.
//!
//! A short result is only given the residue that it should have, which costs a few word products. A
//! fault in it then shows when a later result is compared with its own residue, as every long one is
//! at once.

use std::ops::Range;

use super::scheme::{Raw, Wrap};
use super::{Multiplier, Problem};
use crate::faults::Site;
use crate::kernel::arrays::{Factor, Output};
use crate::kernel::checksum::{Checksum, Residue, RunningChecksum};
use crate::kernel::residue::ALL_ONES;
use crate::monitor::Counter;
use crate::store::{Draft, Limbs, Writer};
use crate::{Error, Result};

const ATTEMPTS: u32 = 3;

/// How the result of a product is checked.
#[derive(Clone, Copy)]
pub enum Safeguard<'a> {
    /// The whole product is formed, so its residue is the product of the operands' residues.
    Whole,
    /// The top of the product may wrap around, but it is known beforehand.
    Near(Estimate<'a>),
    /// The caller checks whatever it makes of the result, so the product may wrap around or leave out
    /// limbs. A long one is still checked as far as that is possible, to find a fault early.
    Deferred,
}

/// States that `factor` times a product differs from `limbs * 2^(64 place)` by less than one unit of
/// the limb at which the product's window ends.
#[derive(Clone, Copy)]
pub struct Estimate<'a> {
    pub factor: u64,
    pub limbs: &'a Limbs,
    pub place: i64,
}

/// What a result must agree with.
#[derive(Clone, Copy)]
pub(super) enum Expected {
    Residue(Residue),
    /// A wrapped result is the true `product` less a multiple of the `modulus`. That multiple is within
    /// 2 of the limbs that wrapped, and `factor` times those are within `factor + 1` of `top`.
    Wrapped {
        product: Residue,
        modulus: Residue,
        top: Residue,
        factor: u64,
    },
    /// The residue modulo 2^64 - 1, which a cyclic wrap-around preserves.
    Folded(u64),
    Nothing,
}

/// A result before its check.
pub(super) struct Candidate {
    pub kept: Draft,
    /// The place of the lowest limb that is kept.
    pub start: u64,
    /// The checksum of all the other limbs, in their places.
    pub outside: Checksum,
}

/// The residue of output `index` of a convolution, given those of its arrays.
pub(super) fn residue_of_output(arrays: &[Residue], index: usize, output: Output) -> Residue {
    let Factor::Array(other) = output.by else { unreachable!("a sum has no prepared operand") };
    let second = output.second.map_or(Residue::ZERO, |(a, b)| arrays[a] * arrays[b]);
    arrays[index] * arrays[other] + second.negated_if(output.subtract)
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
    pub fn push(&mut self, limbs: &mut [u64]) -> Result<()> {
        self.multiplier.monitor().faults.expose(Site::Stream, limbs);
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

impl Multiplier {
    /// What the product of `a` and `b` must agree with, if it was taken modulo `wrap`.
    pub(super) fn expected(
        &self,
        [a, b]: [&Limbs; 2],
        safeguard: Safeguard,
        wrap: Option<Wrap>,
    ) -> Result<Expected> {
        let store = &self.store;
        let product = || {
            let first = a.residue(store)?;
            Ok(first * if a.is(b) { first } else { b.residue(store)? })
        };
        Ok(match (safeguard, wrap) {
            (Safeguard::Deferred, _) if !self.model.checks(a.len() + b.len()) => Expected::Nothing,
            (_, None) => Expected::Residue(product()?),
            (Safeguard::Near(Estimate { factor, limbs, place }), Some(wrap)) => {
                let shift = place - wrap.limbs() as i64;
                let top = limbs.above((-shift).max(0) as u64).residue(store)?.shifted(shift.max(0));
                Expected::Wrapped { product: product()?, modulus: wrap.modulus(), top, factor }
            }
            (Safeguard::Deferred, Some(Wrap::Cyclic { .. })) => {
                Expected::Folded(ALL_ONES.mul(a.folded(store)?, b.folded(store)?))
            }
            _ => unreachable!("the cost model lets no other product wrap around"),
        })
    }

    /// Keeps the `window` of a result of `length` limbs that is in RAM.
    pub(super) fn candidate(
        &self,
        raw: Raw,
        length: u64,
        window: &Range<u64>,
        expected: Expected,
    ) -> Result<Candidate> {
        let Raw { mut limbs, skipped, overflow, wrap } = raw;
        let site = if self.model.checks(length) { Site::Product } else { Site::ShortProduct };
        self.monitor().faults.expose(site, &mut limbs[..]);
        let mut outside = Checksum::default();
        if !matches!(expected, Expected::Nothing) {
            // The limbs past the end of a result that has not wrapped around are only padding.
            let end = wrap.map_or(length, Wrap::limbs);
            for part in [0..window.start, window.end..end].into_iter().filter(|x| !x.is_empty()) {
                let sum = Checksum::of(&limbs[part.start as usize..part.end as usize]);
                outside = outside + sum.shifted_up(part.start);
            }
            outside = wrap.map_or(outside, |wrap| outside + wrap.brought_around(overflow));
        }
        let kept = self.store.adopt(limbs, window.start - skipped..window.end - skipped)?;
        Ok(Candidate { kept, start: window.start, outside })
    }

    /// The kept limbs of a result of `length` limbs, unless they contradict what is `expected`.
    pub(super) fn accept(
        &self,
        result: Candidate,
        length: u64,
        expected: Expected,
    ) -> Option<Draft> {
        let (Candidate { mut kept, start, outside }, is_long) = (result, self.model.checks(length));
        if is_long {
            self.monitor().count(Counter::ProductsChecked, 1);
        }
        let mut found = || outside + kept.measure().shifted_up(start);
        let is_right = match expected {
            Expected::Residue(residue) if is_long => found().prime == residue,
            Expected::Residue(residue) => kept.claim((residue - outside.prime).shifted_down(start)),
            Expected::Wrapped { product, modulus, top, factor } => {
                let multiple = (product - found().prime) * modulus.inverse();
                multiple.mul_add_word(factor, -top).distance_from_zero() <= 4 * factor
            }
            Expected::Folded(folded) => found().folded == folded,
            Expected::Nothing => true,
        };
        is_right.then_some(kept)
    }

    /// Follows a result of `limbs` limbs that failed its check. It is an error if an operand has
    /// changed, since no further attempt could then be right.
    pub(super) fn prepare_retry<'a>(
        &self,
        limbs: u64,
        operands: impl IntoIterator<Item = &'a Limbs>,
    ) -> Result<()> {
        operands.into_iter().try_for_each(|operand| operand.verify(&self.store))?;
        self.monitor().retry(
            Counter::ProductRetries,
            format!("a result of {limbs} limbs failed its check"),
            "and is being redone; this points at the hardware: test the memory, cooling, \
             overclocking and scratch disk",
        );
        Ok(())
    }

    /// Runs `attempt`, which makes `limbs` limbs of `operands`, until its result passes its check.
    pub(super) fn until_right<'a, T>(
        &self,
        limbs: u64,
        operands: impl IntoIterator<Item = &'a Limbs> + Clone,
        attempt: impl Fn() -> Result<Option<T>>,
    ) -> Result<T> {
        for _ in 0..ATTEMPTS {
            match attempt()? {
                Some(result) => return Ok(result),
                None => self.prepare_retry(limbs, operands.clone())?,
            }
        }
        Err(Error::check(format!(
            "a result of {limbs} limbs failed its check {ATTEMPTS} times; if another machine fails at \
             the same place it is a bug, and if not this machine's hardware is faulty"
        )))
    }

    /// Collects the whole product that `stream` pushes. `None` if it fails its check.
    pub(super) fn streamed(
        &self,
        factors: [&Limbs; 2],
        problem: &Problem,
        stream: impl FnOnce(&mut Sink) -> Result<()>,
    ) -> Result<Option<Draft>> {
        let expected = self.expected(factors, Safeguard::Whole, None)?;
        let (window, none) = (problem.window.clone(), RunningChecksum::default());
        let mut sink =
            Sink { window, position: 0, writer: None, multiplier: self, below: none, above: none };
        stream(&mut sink)?;
        let result = Candidate {
            kept: sink.writer.map_or(Ok(Draft::zero()), Writer::into_draft)?,
            start: sink.window.start,
            outside: sink.below.sum + sink.above.sum.shifted_up(sink.window.end),
        };
        Ok(self.accept(result, problem.total(), expected))
    }
}
