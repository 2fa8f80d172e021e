//! Digits in any even base in tiny memory: Algorithm 1 of Xavier Gourdon, "Computation of the
//! n-th decimal digit of pi with low memory" (2003).

pub mod acceleration;
mod binomial_sum;
pub mod power_sum;
mod sieve;
#[cfg(test)]
mod tests;

use std::ops::Range;

use self::acceleration::Acceleration;
use super::fraction::Fraction;
use super::request::Request;
use super::summation::{Summation, check_range};
use crate::Result;
use crate::kernel::simd::{Isa, MAX_LANES};
use crate::timings::Extraction;

/// The index of the part that sums B. The other part sums -C.
const PART_B: usize = 0;

#[derive(Clone, Debug)]
pub struct Gourdon {
    plan: Acceleration,
}

impl Gourdon {
    /// The parameters of least modelled time.
    pub fn cheapest(request: Request, timings: &Extraction) -> Result<Acceleration> {
        let seconds = |plan: &Acceleration| {
            power_sum::seconds(plan, timings, 0..plan.b_terms())
                + binomial_sum::seconds(plan, timings, 0..plan.n())
        };
        Acceleration::cheapest(request, seconds)
    }
}

impl From<Acceleration> for Gourdon {
    fn from(plan: Acceleration) -> Self {
        Self { plan }
    }
}

impl Summation for Gourdon {
    fn words(&self) -> usize {
        self.plan.request().words
    }

    fn parts(&self) -> Vec<Range<u64>> {
        vec![0..self.plan.b_terms(), 0..self.plan.n()]
    }

    fn sum(&self, part: usize, range: Range<u64>, isa: Isa) -> Result<Fraction> {
        check_range(self, part, &range)?;
        match part {
            PART_B => power_sum::sum(&self.plan, range, isa),
            _ => Ok(-binomial_sum::sum(&self.plan, range, isa)),
        }
    }

    fn seconds(&self, timings: &Extraction, part: usize, range: Range<u64>) -> f64 {
        match part {
            PART_B => power_sum::seconds(&self.plan, timings, range),
            _ => binomial_sum::seconds(&self.plan, timings, range),
        }
    }

    fn grain(&self, part: usize) -> u64 {
        if part == PART_B { power_sum::GRAIN } else { MAX_LANES as u64 }
    }

    fn error_ulps(&self) -> u64 {
        self.plan.error_ulps()
    }

    fn shifted(&self) -> Result<Box<dyn Summation + '_>> {
        Ok(Box::new(Self { plan: self.plan.shifted()? }))
    }
}
