//! The polynomial p or q of a series, in factors, and bounds on its product over some terms.

use std::ops::{Add, Range};

use super::Flaw;
use super::bits::{Bits, rising_bits};
use super::cofactor::Cofactor;
use crate::exact::{Int, Linear, Polynomial};

impl Linear {
    fn at(self, k: u64) -> i128 {
        i128::from(self.slope) * i128::from(k) + i128::from(self.offset)
    }

    /// log2 of the size of its product over `terms`, leaving out a term where it is zero.
    fn bits(self, terms: &Range<u64>) -> f64 {
        let slope = self.slope as f64;
        // The sizes rise from the term that is nearest to the root, on either side of it.
        let side = |nearest: u64, count: u64| {
            let start = self.at(nearest).unsigned_abs() as f64 / slope;
            count as f64 * slope.log2() + rising_bits(start, count as f64)
        };
        if self.at(terms.start) > 0 {
            return side(terms.start, terms.end - terms.start);
        }
        let root = self.offset.unsigned_abs();
        let below = terms.end.min(root.div_ceil(self.slope)).max(terms.start);
        let above = (root / self.slope + 1).min(terms.end);
        side(below.saturating_sub(1), below - terms.start) + side(above, terms.end - above)
    }
}

/// `constant`, times each linear factor to its power, times any cofactor.
pub struct Factored {
    pub whole: Polynomial,
    pub constant: Int,
    pub factors: Vec<(Linear, u32)>,
    pub cofactor: Option<Cofactor>,
}

impl Factored {
    /// The polynomial is not zero.
    pub fn new(whole: Polynomial) -> Result<Self, Flaw> {
        let constant = whole.content();
        let (factors, rest) = whole.divided(&constant).linear_factors();
        let cofactor = (rest.degree() > 0).then(|| Cofactor::new(rest)).transpose()?;
        Ok(Self { whole, constant, factors, cofactor })
    }

    /// The first term at which it is zero.
    pub fn first_root(&self) -> Option<u64> {
        let whole_roots =
            self.factors.iter().filter(|(factor, _)| factor.slope == 1 && factor.offset < 0);
        let roots = whole_roots.map(|(factor, _)| factor.offset.unsigned_abs());
        roots.chain(self.cofactor.as_ref().and_then(|cofactor| cofactor.first_root)).min()
    }

    /// Bounds log2 of the size of its product over `terms`, to within a quarter of a bit for each
    /// degree. A factor counts as 1 where it is zero.
    pub fn bits(&self, terms: &Range<u64>) -> Bits {
        let of_factor = |&(factor, power): &(Linear, u32)| f64::from(power) * factor.bits(terms);
        let known = (terms.end - terms.start) as f64 * self.constant.log2()
            + self.factors.iter().map(of_factor).sum::<f64>();
        let rest = self.cofactor.as_ref().map_or(Bits::default(), |cofactor| cofactor.bits(terms));
        Bits::exactly(known) + rest
    }

    /// Bounds log2 of its size at any one of `terms`.
    pub fn term_bits(&self, terms: &Range<u64>) -> Bits {
        let of_factor = |&(factor, power): &(Linear, u32)| {
            let ends = [terms.start, terms.end - 1].map(|k| factor.at(k));
            let [first, last] =
                ends.map(|x| Bits::exactly((x.unsigned_abs().max(1) as f64).log2()));
            let passes_root = (ends[0] < 0) != (ends[1] < 0);
            first.or(last).or(if passes_root { Bits::default() } else { first }) * f64::from(power)
        };
        let rest = self.cofactor.iter().map(|cofactor| cofactor.term_bits(terms));
        self.factors
            .iter()
            .map(of_factor)
            .chain(rest)
            .fold(Bits::exactly(self.constant.log2()), Add::add)
    }

    /// The average power of two in one term, as far as its linear factors tell.
    pub fn twos(&self) -> f64 {
        let odd_slopes = self.factors.iter().filter(|(factor, _)| factor.slope % 2 == 1);
        self.constant.twos() as f64 + f64::from(odd_slopes.map(|(_, power)| power).sum::<u32>())
    }
}
