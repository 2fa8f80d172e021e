//! A proven bound on the tail of a series, from any term on.
//!
//! The leading coefficients say only what happens in the end. Before that, the terms may rise for
//! long, or fall and rise again near a root of q. So an exact inequality first proves from which
//! term on the ratio p/q stays below 1, and the terms before that are bounded stretch by stretch.

use std::ops::Range;

use super::Flaw;
use super::cofactor::LAST_BOUNDED_TERM;
use super::product::Factored;
use crate::exact::{Int, Polynomial};

/// The ratio of the terms must tend to less than `1 - 2^-SLOWEST_LOG`.
pub const SLOWEST_LOG: u64 = 12;
const MAX_STRETCHES: usize = 100_000;
/// Covers Stirling's formula for polynomials of the highest degree.
const STIRLING_BITS: f64 = 40.0;

struct Stretch {
    end: u64,
    /// The most bits that the product of the ratios gains with each of these terms.
    rise: f64,
    /// Bounds log2 of every term after it.
    later: f64,
}

pub struct Envelope {
    stretches: Vec<Stretch>,
    /// The size of a is below `2^a_bits k^a_degree`.
    a_bits: f64,
    a_degree: f64,
    /// A tail is at most 2 to this power times the bound on its largest term.
    pub slack_bits: f64,
}

/// A bound on log2 of the product of the ratios before term `k`.
fn level(p: &Factored, q: &Factored, k: u64) -> f64 {
    let (above, below) = (p.bits(&(1..k)).high, q.bits(&(1..k)).low);
    above - below + STIRLING_BITS + (above + below).abs() * 1e-12
}

/// The first power of two from which on `|p| < (1 - 2^-gap_log) |q|` is proven: in both
/// `(2^gap_log - 1) |q| + 2^gap_log p` and the same with -p, shifted there, no coefficient is negative.
fn settling_term(p: &Polynomial, q: &Polynomial, gap_log: u64, end: u64) -> Option<u64> {
    let whole = &Int::from(1) << gap_log;
    let share = &whole - &1.into();
    let q = q.scaled(&if q.leading().is_negative() { -&share } else { share });
    let margins = [p.scaled(&whole), p.scaled(&-&whole)].map(|p| &q + &p);
    let is_proven = |&start: &u64| {
        margins.iter().map(|margin| margin.shifted(start)).all(|shifted| {
            let coefficients = shifted.coefficients();
            coefficients.first().is_some_and(|first| !first.is_zero())
                && !coefficients.iter().any(Int::is_negative)
        })
    };
    (0..=end.ilog2()).map(|log| 1 << log).find(is_proven)
}

/// Cuts the terms before `end` so that, where they may rise, the bound on that is not far off.
fn stretches(p: &Factored, q: &Factored, end: u64) -> Result<Vec<(Range<u64>, f64)>, Flaw> {
    let (mut all, mut start, mut width) = (Vec::new(), 1, 1);
    while start < end {
        let tolerance = 32.0 + level(p, q, start).abs() / 256.0;
        width = (2 * width).min(end - start);
        let rise = loop {
            let terms = start..start + width;
            let (above, below) = (p.term_bits(&terms), q.term_bits(&terms));
            let (most, least) = (above.high - below.low + 1e-9, above.low - below.high);
            if most <= 0.0 || width == 1 || (most - least) * width as f64 <= tolerance {
                break most.max(0.0);
            }
            width /= 2;
        };
        all.push((start..start + width, rise));
        start += width;
        if all.len() > MAX_STRETCHES {
            return Err(Flaw::Unproven);
        }
    }
    Ok(all)
}

impl Envelope {
    /// Bounds the terms before `end`, or all the terms if there is none.
    pub fn new(a: &Polynomial, p: &Factored, q: &Factored, end: Option<u64>) -> Result<Self, Flaw> {
        let limit_bits = match p.whole.degree().cmp(&q.whole.degree()) {
            std::cmp::Ordering::Equal => p.whole.leading().log2() - q.whole.leading().log2(),
            order => f64::from(order as i8) * f64::INFINITY,
        };
        let is_fast_enough = limit_bits.exp2() < 1.0 - (-(SLOWEST_LOG as f64)).exp2();
        let gap_log = if limit_bits < -2.0 { 1 } else { SLOWEST_LOG + 1 };
        let last = end.unwrap_or(LAST_BOUNDED_TERM);
        let proven = is_fast_enough.then(|| settling_term(&p.whole, &q.whole, gap_log, last));
        let settled = match proven.flatten().or(end) {
            Some(settled) => settled,
            None if is_fast_enough => return Err(Flaw::Unproven),
            None if limit_bits > 0.0 => return Err(Flaw::Diverges),
            None => return Err(Flaw::Slow),
        };
        // With the ratio below r, the sum of r^j (1 + j)^d is at most d! / (1 - r)^(d + 1).
        let degree = a.degree() as f64;
        let geometric = (degree + 1.0) * gap_log as f64 + super::rising_bits(1.0, degree) + 1.0;
        let mut envelope = Self {
            stretches: Vec::new(),
            a_bits: a.most_bits(1.0),
            a_degree: degree,
            slack_bits: geometric.max((settled as f64).log2()) + 1.0,
        };
        let mut later = envelope.term_bits(level(p, q, settled), settled);
        for (Range { start, end }, rise) in stretches(p, q, settled)?.into_iter().rev() {
            envelope.stretches.push(Stretch { end, rise, later });
            later = later
                .max(envelope.term_bits(level(p, q, start) + rise * (end - start) as f64, end));
        }
        envelope.stretches.reverse();
        Ok(envelope)
    }

    pub fn heap_bytes(&self) -> usize {
        self.stretches.capacity() * size_of::<Stretch>()
    }

    /// Bounds log2 of a term up to `k`, whose ratios before it have this level. q is at least 1.
    fn term_bits(&self, level: f64, k: u64) -> f64 {
        level + self.a_bits + self.a_degree * (k as f64).log2()
    }

    /// Bounds log2 of the sum of the sizes of the terms from `k` on.
    pub fn tail_bits(&self, p: &Factored, q: &Factored, k: u64) -> f64 {
        let (level, at) = (level(p, q, k), self.stretches.partition_point(|x| x.end <= k));
        let largest = match self.stretches.get(at) {
            Some(&Stretch { end, rise, later }) => {
                later.max(self.term_bits(level + rise * (end - k) as f64, end))
            }
            None => self.term_bits(level, k),
        };
        largest + self.slack_bits
    }
}
