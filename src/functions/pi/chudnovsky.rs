//! The Chudnovskys' series, which gains 47.1 bits a term:
//!
//! ```text
//! 426880 sqrt(10005) / pi = sum from k = 0 of
//!     (13591409 + 545140134 k) (6k)! / ((3k)! k!^3 (-640320)^(3k))
//! ```
//!
//! As an expression it would take two divisions and a square root. Here they are one iteration.

use crate::Result;
use crate::exact::Polynomial;
use crate::number::{Calc, Quotient, Real};
use crate::series::{Definition, Series};

const FIRST_TERM: u64 = 13591409;
const MULTIPLE: u64 = 426880;
const RADICAND: u32 = 10005;
const INVERSE: &str = "inverse of the sum";

pub struct Chudnovsky {
    pub series: Series,
}

impl Chudnovsky {
    pub fn new() -> Self {
        let factors =
            [(-6, 5), (2, -1), (6, -1)].map(|(slope, offset)| Polynomial::linear(slope, offset));
        let p = &(&factors[0] * &factors[1]) * &factors[2];
        let q = [0, 0, 0, 640320u64.pow(3) / 24].into_iter().collect();
        let a = &Polynomial::linear(545140134, FIRST_TERM) * &p;
        Self { series: Series::new(Definition::new(a, q, p)).expect("the series converges") }
    }

    fn sum(&self, calc: Calc) -> Result<Quotient> {
        calc.phase("series");
        calc.step(format_args!("sum"), || {
            let Quotient { numerator, denominator } = self.series.quotient(calc)?;
            let numerator = calc.add(&numerator, &calc.mul_word(&denominator, FIRST_TERM)?)?;
            Ok(Quotient { numerator, denominator })
        })
    }

    pub fn value(&self, calc: Calc) -> Result<Real> {
        if calc.is_resuming_in(INVERSE) {
            return self.by_saved_inverse(calc);
        }
        let sum = self.sum(calc)?;
        calc.phase("division");
        let quotient = calc.over_root(&sum.denominator, &sum.numerator, RADICAND)?;
        drop(sum);
        calc.mul_word(&quotient, MULTIPLE * u64::from(RADICAND))
    }

    /// Finishes from a checkpoint that has begun on the inverse of the sum, with the square root to follow.
    fn by_saved_inverse(&self, calc: Calc) -> Result<Real> {
        let inverse = calc.step(format_args!("{INVERSE}"), || {
            let sum = self.sum(calc)?;
            calc.phase("division");
            calc.div(&sum.denominator, &sum.numerator)
        })?;
        calc.mul(&calc.sqrt(&Real::word(MULTIPLE * MULTIPLE * u64::from(RADICAND)))?, &inverse)
    }
}
