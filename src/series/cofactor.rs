//! Proven bounds on the part of p or q that has no short linear factor.
//!
//! The terms are cut into segments. The polynomial's exact Taylor series at the start of a segment
//! bounds it on the whole segment, and the segments narrow to single terms near a root. Once the
//! leading coefficient outweighs all the others, one formula covers every later term.

use std::ops::Range;

use super::Flaw;
use super::bits::{Bits, rising_bits};
use crate::exact::{Int, Polynomial};

/// No bound is needed for later terms than this.
pub const LAST_BOUNDED_TERM: u64 = 1 << 62;
/// The most operations on coefficients that the segments may take, which is a fraction of a second.
const MAX_OPERATIONS: usize = 2_000_000;
/// The leading term has taken over when the others add up to this share of it.
const SETTLED_SHARE: f64 = 1.0 / 32.0;
/// A relative change s of up to a quarter changes log2 of a size by at most 1.7 s.
const BITS_A_SHARE: f64 = 1.7;

struct Segment {
    start: u64,
    /// Bounds on log2 of each of its terms, and of the product of all the terms before it.
    each: Bits,
    before: Bits,
}

pub struct Cofactor {
    pub polynomial: Polynomial,
    /// The first term at which it is zero.
    pub first_root: Option<u64>,
    segments: Vec<Segment>,
    /// Where the segments end, the bounds on the product up to there, and the share of the lower
    /// terms there.
    end: u64,
    total: Bits,
    share: f64,
}

/// The sum of the sizes of `c x^power`, given log2 of each c and of x.
fn sum_of_sizes(terms: impl Iterator<Item = (f64, f64)>, log2_x: f64) -> f64 {
    terms.map(|(power, log2_c)| (log2_c + power * log2_x).exp2()).sum::<f64>() * (1.0 + 1e-9)
}

/// The most terms from `start` on that stay within a small factor of the first, and their bounds.
/// `None` if the first is zero.
fn segment_at(polynomial: &Polynomial, start: u64) -> Option<(u64, Bits)> {
    let logs: Vec<f64> = polynomial.shifted(start).coefficients().iter().map(Int::log2).collect();
    let first = Some(logs[0]).filter(|log| log.is_finite())?;
    let change = |reach: u64| {
        let terms = (1..).zip(&logs[1..]).map(|(power, log)| (f64::from(power), log - first));
        sum_of_sizes(terms, (reach as f64).log2())
    };
    // The greater the degree, the more bits a term has to lose a few of.
    let allowed = (polynomial.degree() as f64 / 128.0).min(0.25);
    let allowed = if start > super::MAX_TERMS { 0.5 } else { allowed };
    let reach = (0..62).map(|log| 1 << log).take_while(|&reach| change(reach) <= allowed).last();
    let share = reach.map_or(1e-9, change);
    let bits = Bits { low: first + (1.0 - share).log2(), high: first + (1.0 + share).log2() };
    Some((reach.unwrap_or(0) + 1, bits))
}

impl Cofactor {
    pub fn heap_bytes(&self) -> usize {
        self.polynomial.heap_bytes() + self.segments.capacity() * size_of::<Segment>()
    }

    pub fn new(polynomial: Polynomial) -> Result<Self, Flaw> {
        let (degree, leading) = (polynomial.degree(), polynomial.leading().log2());
        let lower_share = |k: u64| {
            let lower = polynomial.coefficients()[..degree].iter().zip(0..);
            let terms =
                lower.map(|(x, power)| (f64::from(power) - degree as f64, x.log2() - leading));
            sum_of_sizes(terms, (k as f64).log2())
        };
        let (mut segments, mut first_root) = (Vec::new(), None);
        let (mut start, mut before) = (1, Bits::default());
        while start < LAST_BOUNDED_TERM && lower_share(start) > SETTLED_SHARE {
            if segments.len() * (degree + 4) * (degree + 4) / 2 > MAX_OPERATIONS {
                return Err(Flaw::Unproven);
            }
            let (count, each) = segment_at(&polynomial, start).unwrap_or_else(|| {
                first_root.get_or_insert(start);
                (1, Bits::default())
            });
            segments.push(Segment { start, each, before });
            (start, before) = (start + count, before + each * count as f64);
        }
        let share = lower_share(start);
        Ok(Self { polynomial, first_root, segments, end: start, total: before, share })
    }

    /// Bounds log2 of the product of the terms before `k`.
    fn bits_before(&self, k: u64) -> Bits {
        if k <= self.end {
            let segment = self.segments[..self.segments.partition_point(|x| x.start <= k)].last();
            return segment.map_or(Bits::default(), |x| x.before + x.each * (k - x.start) as f64);
        }
        let (end, count) = (self.end as f64, (k - self.end) as f64);
        let leading = count * self.polynomial.leading().log2()
            + self.polynomial.degree() as f64 * rising_bits(end, count);
        // The share of the lower terms falls at least as 1 / k.
        let doubt = BITS_A_SHARE * self.share * (1.0 + end * (k as f64 / end).ln());
        self.total + Bits { low: leading - doubt, high: leading + doubt }
    }

    /// Bounds log2 of the size of its product over `terms`.
    pub fn bits(&self, terms: &Range<u64>) -> Bits {
        let [start, end] = [terms.start, terms.end].map(|k| self.bits_before(k));
        Bits { low: end.low - start.low, high: end.high - start.high }
    }

    /// Bounds log2 of its size at any one of `terms`.
    pub fn term_bits(&self, terms: &Range<u64>) -> Bits {
        let settled = |k: u64| {
            let leading = self.polynomial.leading().log2()
                + self.polynomial.degree() as f64 * (k as f64).log2();
            let doubt = BITS_A_SHARE * self.share * self.end as f64 / k as f64;
            Bits { low: leading - doubt, high: leading + doubt }
        };
        let [first, last] = [terms.start, terms.end - 1]
            .map(|k| self.segments.partition_point(|segment| segment.start <= k));
        let segments = self.segments[first.saturating_sub(1)..last].iter();
        let early = segments.filter(|_| terms.start < self.end).map(|segment| segment.each);
        let late = [terms.start.max(self.end), terms.end - 1].into_iter();
        let late = late.filter(|_| terms.end > self.end).map(settled);
        early.chain(late).reduce(Bits::or).unwrap_or_default()
    }
}
