//! Gourdon's Theorem 2: sum C in batches, on big integers, in as much memory as there is.
//!
//! With `s_k = 2^N - s_(N-1-k)`, the powers of two cancel the last `N/2` terms of B, and what is left
//! of C is the sum over `i < N/2` of `(-1)^i X s_i (1 / m_i + 1 / m_(N-1-i))`, where `m` are the
//! moduli. A batch of `i` multiplies its moduli into Q, walks the binomials up to its first `i`
//! modulo Q, and then sums all its terms in one tree.

mod lift;
mod smooth;
#[cfg(test)]
mod tests;
mod tree;
mod walk;

use std::ops::Range;

use super::fraction::Fraction;
use super::gourdon::acceleration::Acceleration;
use super::gourdon::power_sum;
use super::request::Request;
use super::summation::{Summation, check_range};
use crate::Result;
use crate::kernel::simd::Isa;
use crate::number::{Calc, Real};
use crate::store::Charge;
use crate::timings::Extraction;
use tree::ModulusTree;
use walk::Walk;

/// The index of the part that sums B. The other part sums -C.
const PART_B: usize = 0;
/// The bytes of memory that a batch takes for each limb of Q, and how many of them are in the heap:
/// its primes, and the short numbers at the bottom of its tree.
const BYTES_A_LIMB: u64 = 640;
const HEAP_BYTES_A_LIMB: u64 = 200;
/// What the process's own reserve leaves for that heap, since a batch has no series and no files.
const SPARE_HEAP_BYTES: u64 = 3 << 19;

/// The most limbs of Q that fit in `memory_bytes`.
pub fn batch_limbs(memory_bytes: u64) -> u64 {
    (memory_bytes + SPARE_HEAP_BYTES) / BYTES_A_LIMB
}

/// The limbs of the longest Q: no modulus takes more than a limb for each power.
fn longest_product(plan: &Acceleration, batch_limbs: u64) -> u64 {
    batch_limbs.min(plan.n() * u64::from(plan.series().power))
}

/// The memory that batches of this size take.
pub fn memory_bytes(plan: &Acceleration, batch_limbs: u64) -> u64 {
    (longest_product(plan, batch_limbs) * BYTES_A_LIMB).saturating_sub(SPARE_HEAP_BYTES)
}

pub struct Batched<'a> {
    plan: Acceleration,
    calc: Calc<'a>,
    /// The most limbs of Q.
    batch_limbs: u64,
    /// Held throughout, since the heap keeps its pages from one batch to the next.
    _heap: Charge,
}

/// The number of terms in a batch whose Q has `limbs` limbs.
fn batch_terms(plan: &Acceleration, limbs: u64) -> u64 {
    let bits = 2 * u64::from(plan.series().power * (plan.c_radix(plan.n()).ilog2() + 1));
    (64 * limbs / bits).max(1)
}

/// The modelled time of some terms of a part, with batches of `batch_limbs`.
pub fn seconds(
    plan: &Acceleration,
    timings: &Extraction,
    batch_limbs: u64,
    part: usize,
    range: Range<u64>,
) -> f64 {
    if part == PART_B {
        return power_sum::seconds(plan, timings, range);
    }
    let (terms, walked) =
        ((range.end - range.start) as f64, range.start.midpoint(range.end) as f64);
    let term = timings.batch_term_seconds * f64::from(plan.series().power);
    terms * (term + walked * timings.walk_step_seconds / batch_terms(plan, batch_limbs) as f64)
}

fn parts(plan: &Acceleration) -> Vec<Range<u64>> {
    vec![0..plan.b_terms() - plan.n() / 2, 0..plan.n() / 2]
}

pub fn total_seconds(plan: &Acceleration, timings: &Extraction, batch_limbs: u64) -> f64 {
    parts(plan)
        .into_iter()
        .enumerate()
        .map(|(part, all)| seconds(plan, timings, batch_limbs, part, all))
        .sum()
}

/// The parameters of least modelled time for batches of this size.
pub fn cheapest(request: Request, timings: &Extraction, batch_limbs: u64) -> Result<Acceleration> {
    Acceleration::cheapest(request, |plan| total_seconds(plan, timings, batch_limbs))
}

impl<'a> Batched<'a> {
    pub fn new(calc: Calc<'a>, plan: Acceleration, batch_limbs: u64) -> Self {
        let heap_bytes = longest_product(&plan, batch_limbs) * HEAP_BYTES_A_LIMB;
        let _heap = calc.store().budget.charge(heap_bytes.saturating_sub(SPARE_HEAP_BYTES));
        Self { plan, calc: calc.unsaved().exact(), batch_limbs, _heap }
    }

    /// The batch's share of C, to within two ulps.
    fn batch(&self, terms: Range<u64>) -> Result<Fraction> {
        let (calc, plan) = (self.calc, &self.plan);
        let tree = ModulusTree::new(calc, plan, terms.clone())?;
        let mut walk =
            Walk::new(calc, plan, &tree.product, smooth::primes_of_moduli(plan, &terms))?;
        walk.advance(terms.start, self.batch_limbs)?;
        let [sum, binomial, denominator] = walk.finish(terms)?;

        // `sum / denominator` is X s, and `binomial / denominator` is X times the binomial, before
        // the batch. Each term is weighted by the inverse of that denominator.
        let q = tree.product.clone();
        let sums = tree.sum(calc, plan, &denominator)?;
        let numerator = calc.mul(&calc.mul(&sum, &sums.binomials.q)?, &sums.v)?;
        let numerator = calc.add(&numerator, &calc.mul(&binomial, &sums.u)?)?;
        let divisor = calc.mul(&q, &sums.binomials.q)?;
        drop((sum, binomial, denominator, sums, q));
        let words = plan.request().words;
        let limbs = (numerator.top() - divisor.top()).max(0) as u64 + words as u64 + 3;
        fraction_of(calc, &calc.at(limbs).div(&numerator, &divisor)?, words)
    }
}

fn fraction_of(calc: Calc, x: &Real, words: usize) -> Result<Fraction> {
    let (term, mut limbs) = (x.term_from(-(words as i64)), vec![0; words]);
    let offset = term.offset.min(words as u64);
    term.limbs
        .slice(0..words as u64 - offset)
        .copy_to(calc.store(), &mut limbs[offset as usize..])?;
    limbs.reverse();
    Ok(Fraction::from_words(limbs))
}

impl Summation for Batched<'_> {
    fn words(&self) -> usize {
        self.plan.request().words
    }

    fn parts(&self) -> Vec<Range<u64>> {
        parts(&self.plan)
    }

    fn sum(&self, part: usize, range: Range<u64>, isa: Isa) -> Result<Fraction> {
        check_range(self, part, &range)?;
        if part == PART_B {
            return power_sum::sum(&self.plan, range, isa);
        }
        let (mut total, grain) = (Fraction::zero(self.words()), self.grain(part));
        for start in range.clone().step_by(grain as usize) {
            total -= &self.batch(start..range.end.min(start + grain))?;
        }
        Ok(total)
    }

    fn seconds(&self, timings: &Extraction, part: usize, range: Range<u64>) -> f64 {
        seconds(&self.plan, timings, self.batch_limbs, part, range)
    }

    fn grain(&self, part: usize) -> u64 {
        if part == PART_B { power_sum::GRAIN } else { batch_terms(&self.plan, self.batch_limbs) }
    }

    /// Longer batches need fewer walks, so all the threads work on one batch that has all the
    /// memory.
    fn uses_all_threads(&self, part: usize) -> bool {
        part != PART_B
    }

    fn error_ulps(&self) -> u64 {
        self.plan.error_ulps()
    }

    /// The two sums run alternately, so they share one charge for the heap.
    fn shifted(&self) -> Result<Box<dyn Summation + '_>> {
        let _heap = self.calc.store().budget.charge(0);
        Ok(Box::new(Self { plan: self.plan.shifted()?, _heap, ..*self }))
    }
}
