//! Hypergeometric series, from any integer polynomials, for one binary-splitting driver.

mod bits;
mod blocks;
mod cofactor;
mod common;
mod envelope;
mod product;
mod residues;
mod shape;
mod shared;
pub mod shares;
pub mod splitting;
#[cfg(test)]
mod tests;
mod tree;

use std::fmt;
use std::ops::Range;

pub use bits::rising_bits;
pub use blocks::{BYTES_A_BLOCK_BIT, LaneValue, MAX_BLOCK_BITS};
use envelope::{Envelope, SLOWEST_LOG};
use product::Factored;
use shares::Shareable;
use tree::SeriesTerms;

use crate::Result;
use crate::exact::Polynomial;
use crate::number::{Bound, Calc, Quotient, Real, Terms};

/// A term's number must fit a digit of a vector lane.
pub const MAX_TERMS: u64 = 1 << 44;
/// These two limits keep the value of one term short enough for a lane.
pub const MAX_DEGREE: usize = 64;
pub const MAX_COEFFICIENT_BITS: u64 = 1024;
/// Past this, doubles could not tell the size of the largest term from that of a limb below it.
const MAX_RISE_BITS: f64 = (1u64 << 48) as f64;

/// Why some polynomials give no sum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    TooLarge,
    /// q is zero at this term.
    Pole(u64),
    Diverges,
    Slow,
    Unproven,
    /// Its terms rise past [`MAX_RISE_BITS`].
    Steep,
}

impl fmt::Display for Flaw {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::TooLarge => write!(
                formatter,
                "this polynomial is past the limit; keep to degree {MAX_DEGREE}, and to coefficients \
                 of {MAX_COEFFICIENT_BITS} bits"
            ),
            Self::Pole(k) => write!(
                formatter,
                "the series divides by zero at k = {k}; shift k so that the sum starts after that"
            ),
            Self::Diverges => write!(
                formatter,
                "the series diverges, since the ratio of its terms ends above 1 in size; check that \
                 its numerator and denominator are not swapped"
            ),
            Self::Slow => write!(
                formatter,
                "the series diverges or converges too slowly; use one whose ratio of terms tends to \
                 less than 1 - 2^-{SLOWEST_LOG} in size"
            ),
            Self::Unproven => write!(
                formatter,
                "no bound on the tail of this series could be proven; use polynomials with fewer \
                 roots far from zero"
            ),
            Self::Steep => write!(
                formatter,
                "this takes too many terms before they begin to fall; use a series that starts to \
                 converge sooner"
            ),
        }
    }
}

/// The polynomials of the sum over `k >= 1` of `a(k) / q(k)` times the product of `p(j) / q(j)`
/// for `j < k`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Definition {
    pub a: Polynomial,
    pub q: Polynomial,
    pub p: Polynomial,
    /// The first term that is left out, if the sum is finite.
    pub end: Option<u64>,
}

impl Definition {
    pub fn new(a: Polynomial, q: Polynomial, p: Polynomial) -> Self {
        Self { a, q, p, end: None }
    }

    /// Stored names are hashes of this, so it must not change.
    pub fn key(&self) -> String {
        let list =
            |x: &Polynomial| x.coefficients().iter().map(|c| format!("{c} ")).collect::<String>();
        format!(
            "series {}/ {}/ {}/ {}",
            list(&self.a),
            list(&self.q),
            list(&self.p),
            self.end.unwrap_or(0)
        )
    }
}

pub fn is_within_limits(polynomial: &Polynomial) -> bool {
    polynomial.degree() <= MAX_DEGREE && polynomial.bits() <= MAX_COEFFICIENT_BITS
}

/// A series that is known to have a sum.
pub struct Series {
    a: Polynomial,
    p: Factored,
    q: Factored,
    /// The index after its last term, if the sum is finite.
    end: Option<u64>,
    envelope: Envelope,
    /// Errors are measured against 2 to this power: about the first term, or the largest.
    scale_bits: f64,
}

impl Series {
    pub fn new(Definition { a, q, p, end }: Definition) -> std::result::Result<Self, Flaw> {
        if ![&a, &q, &p].into_iter().all(is_within_limits) {
            return Err(Flaw::TooLarge);
        }
        if q.is_zero() {
            return Err(Flaw::Pole(1));
        }
        let (p, end) = if p.is_zero() { (Polynomial::constant(1), Some(2)) } else { (p, end) };
        let (p, q) = (Factored::new(p)?, Factored::new(q)?);
        let end = p.first_root().map(|last| last + 1).into_iter().chain(end).min();
        if let Some(pole) = q.first_root().filter(|&pole| end.is_none_or(|end| pole < end)) {
            return Err(Flaw::Pole(pole));
        }
        let envelope = Envelope::new(&a, &p, &q, end)?;
        // The envelope takes q as 1 and a at its most, which overstates the first term by this much.
        let overstated = a.most_bits(1.0) + q.term_bits(&(1..2)).high + envelope.slack_bits + 64.0;
        let scale_bits = envelope.tail_bits(&p, &q, 1) - overstated;
        if scale_bits > MAX_RISE_BITS {
            return Err(Flaw::Steep);
        }
        Ok(Self { a, p, q, end, envelope, scale_bits })
    }

    /// About the memory that its polynomials and their bounds take.
    pub fn heap_bytes(&self) -> u64 {
        let of_product = |x: &Factored| {
            let cofactor = x.cofactor.as_ref().map_or(0, |cofactor| cofactor.heap_bytes());
            x.whole.heap_bytes() + size_of_val(&x.factors[..]) + cofactor
        };
        let polynomials = self.a.heap_bytes() + of_product(&self.p) + of_product(&self.q);
        (size_of::<Self>() + polynomials + self.envelope.heap_bytes()) as u64
    }

    /// Bounds log2 of the sum of the sizes of the terms from `k` on.
    pub fn tail_bits(&self, k: u64) -> f64 {
        self.envelope.tail_bits(&self.p, &self.q, k)
    }

    /// log2 of the error that a sum to `limbs` limbs may have.
    fn error_bits(&self, limbs: u64) -> f64 {
        self.scale_bits - 64.0 * limbs as f64
    }

    /// The terms that give `limbs` limbs. They end at [`MAX_TERMS`] if no fewer will do.
    pub fn terms(&self, limbs: u64) -> Range<u64> {
        let last = self.end.map_or(MAX_TERMS, |end| end.min(MAX_TERMS));
        let is_enough = |k| k >= last || self.tail_bits(k) <= self.error_bits(limbs);
        let high = (1..).map(|log| 1u64 << log).find(|&k| is_enough(k)).unwrap_or(last);
        let step =
            |end: u64, bit: u32| if is_enough(end - (1 << bit)) { end - (1 << bit) } else { end };
        1..(0..high.ilog2() - 1).rev().fold(high, step).min(last)
    }

    /// The precision that the terms from `k` on need, when the whole sum needs `limbs`.
    pub fn limbs_from(&self, k: u64, limbs: u64) -> u64 {
        (((self.tail_bits(k) - self.error_bits(limbs)) / 64.0) as u64).max(1) + 2
    }

    /// log2 of the longer of P and Q for these terms, before anything is cancelled.
    pub fn bits(&self, terms: &Range<u64>) -> f64 {
        self.q.bits(terms).high.max(self.p.bits(terms).high)
    }

    /// The bits of a denominator of its exact sum, if it has a last term.
    pub fn denominator_bits(&self) -> Option<f64> {
        self.end.map(|end| self.q.bits(&(1..end)).high + 64.0)
    }

    /// How far the sum of the terms before `end` can be from the whole. It is never put below the
    /// error that `limbs` allow, so that a short sum does not promise more than a long one keeps.
    fn error(&self, end: u64, limbs: u64) -> Bound {
        let tail = if Some(end) == self.end { f64::MIN } else { self.tail_bits(end) };
        Bound::power_of_two(tail.max(self.error_bits(limbs)).ceil() as i64)
    }

    fn summation(&self, limbs: u64) -> SeriesTerms<'_> {
        SeriesTerms { series: self, limbs, end: self.terms(limbs).end }
    }

    /// Its sum to `limbs` limbs, for several jobs to share.
    pub fn shareable(&self, limbs: u64) -> Box<dyn Shareable + '_> {
        Box::new(self.summation(limbs))
    }

    /// The sum. Only its numerator has an error.
    pub fn quotient(&self, calc: Calc) -> Result<Quotient> {
        // Any number of terms will do if a checkpoint has begun on it, since the tail is bounded.
        let begun = calc.saved_name("terms 1..").and_then(|end| end.parse().ok());
        let usable = |&end: &u64| (2..=self.end.unwrap_or(MAX_TERMS)).contains(&end);
        let planned = self.summation(calc.limbs);
        let (end, Terms { q, t, .. }) = match shares::supplied(&planned, calc)? {
            Some(node) => (planned.end, node),
            None => {
                let end = begun.filter(usable).unwrap_or(planned.end);
                (end, SeriesTerms { end, ..planned }.sum(calc, 1..end)?)
            }
        };
        let error = self.error(end, calc.limbs);
        Ok(Quotient { numerator: t.widened(q.size() * error), denominator: q })
    }

    pub fn value(&self, calc: Calc) -> Result<Real> {
        calc.phase("series");
        let sum = self.quotient(calc)?;
        calc.phase("division");
        calc.div(&sum.numerator, &sum.denominator)
    }
}
