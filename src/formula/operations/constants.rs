//! The operations that have no operands but exact integers: series, products and limits.

use std::f64::consts::LOG2_E;

use super::{Attempt, Operation};
use crate::Result;
use crate::exact::Polynomial;
use crate::formula::Algorithm;
use crate::functions::euler::{Bessel, BesselSums};
use crate::functions::pi::agm::Agm;
use crate::functions::pi::borwein::{Cubic, Quartic};
use crate::functions::pi::check;
use crate::functions::pi::chudnovsky::Chudnovsky;
use crate::functions::pi::iteration::{Iteration, Traced};
use crate::functions::rising::Rising;
use crate::multiply::Model;
use crate::number::{Bound, Calc, Real};
use crate::series::shares::Shareable;
use crate::series::{Definition, Flaw, MAX_TERMS, Series};

const TOO_MANY_TERMS: &str =
    "this needs over 2^44 terms; ask for fewer digits, or use a faster series";

pub struct SeriesSum {
    pub key: String,
    pub series: Series,
}

impl Operation for SeriesSum {
    fn key(&self) -> String {
        self.key.clone()
    }

    fn evaluate(&self, calc: Calc, _: &[Real]) -> Attempt {
        Ok(self.series.value(calc)?)
    }

    fn effort(&self, limbs: u64) -> f64 {
        let terms = self.series.terms(limbs);
        (self.series.bits(&terms) + 8.0 * terms.end as f64) / 64.0
    }

    fn sums(&self, _: &Model, limbs: u64) -> Vec<Box<dyn Shareable + '_>> {
        vec![self.series.shareable(limbs)]
    }

    fn excess(&self, limbs: u64) -> Option<&'static str> {
        (self.series.terms(limbs).end >= MAX_TERMS).then_some(TOO_MANY_TERMS)
    }

    fn heap_bytes(&self) -> u64 {
        self.key.capacity() as u64 + self.series.heap_bytes()
    }
}

impl Operation for Rising {
    fn key(&self) -> String {
        format!("rising from {} by {}, {} times", self.first, self.stride, self.count)
    }

    fn evaluate(&self, calc: Calc, _: &[Real]) -> Attempt {
        calc.phase("factorial");
        Ok(self.value(calc)?)
    }

    /// At a low precision its products are short, and far quicker than those of a series.
    fn effort(&self, limbs: u64) -> f64 {
        self.bits() / 64.0 * (limbs as f64 / 64.0).clamp(0.25, 0.5)
    }

    fn is_arithmetic(&self) -> bool {
        true
    }
}

impl Operation for Chudnovsky {
    fn key(&self) -> String {
        "pi by chudnovsky".into()
    }

    fn evaluate(&self, calc: Calc, _: &[Real]) -> Attempt {
        Ok(self.value(calc)?)
    }

    fn sums(&self, _: &Model, limbs: u64) -> Vec<Box<dyn Shareable + '_>> {
        vec![self.series.shareable(limbs)]
    }

    fn effort(&self, limbs: u64) -> f64 {
        3.0 * limbs as f64
    }
}

#[derive(Clone, Copy, Debug)]
pub enum PiIteration {
    Agm,
    Borwein3,
    Borwein4,
}

impl PiIteration {
    pub fn of(algorithm: Algorithm) -> Option<Self> {
        match algorithm {
            Algorithm::Agm => Some(Self::Agm),
            Algorithm::Borwein3 => Some(Self::Borwein3),
            Algorithm::Borwein4 => Some(Self::Borwein4),
            _ => None,
        }
    }

    pub fn run(self, calc: Calc, trace: bool) -> Result<Traced> {
        match self {
            Self::Agm => Agm::run(calc, trace),
            Self::Borwein3 => Cubic::run(calc, trace),
            Self::Borwein4 => Quartic::run(calc, trace),
        }
    }
}

impl Operation for PiIteration {
    fn key(&self) -> String {
        format!("pi by {self:?}").to_lowercase()
    }

    fn evaluate(&self, calc: Calc, _: &[Real]) -> Attempt {
        Ok(self.run(calc, false)?.value)
    }

    fn effort(&self, limbs: u64) -> f64 {
        10.0 * limbs as f64
    }
}

/// Its operand, which is pi, once Bellard's formula has confirmed the last bits.
pub struct CheckedPi;

impl Operation for CheckedPi {
    fn key(&self) -> String {
        "checked".into()
    }

    fn evaluate(&self, calc: Calc, operands: &[Real]) -> Attempt {
        let pi = super::exposed_to_faults(calc, operands[0].clone());
        check::check(calc, &pi)?;
        Ok(pi)
    }

    fn checks_pi(&self) -> bool {
        true
    }
}

/// Euler's constant plus `log n`, by Brent and McMillan's formula.
pub struct EulerLimit {
    pub bessel: Bessel,
    /// In the refined formula, the series of `4 n K - 1`.
    correction: Option<Series>,
    error: Bound,
}

/// `K / I^2` is about `e^(-4n)`, which is half of the precision.
fn correction_limbs(limbs: u64) -> u64 {
    limbs / 2 + 2
}

impl EulerLimit {
    /// `S/I - K/I^2` is within `24 e^(-8n)` if the sums have `4.971 n + 1` terms (Brent and Johansson).
    pub fn refined(limbs: u64) -> std::result::Result<Self, Flaw> {
        let n = Self::smooth_above((64 * limbs + 5) as f64 / (8.0 * LOG2_E));
        let odd = Polynomial::linear(2, -1);
        let p = &(&odd * &odd) * &odd;
        let q = Polynomial::linear(32 * i128::from(n).pow(2), 0);
        let correction = Series::new(Definition { a: p.clone(), q, p, end: Some(2 * n) })?;
        Ok(Self {
            bessel: Bessel { n, end: (4.971 * n as f64) as u64 + 2 },
            correction: Some(correction),
            error: Bound::power_of_two(6 - (8.0 * LOG2_E * n as f64) as i64),
        })
    }

    /// `S/I` is within `pi e^(-4n)` for endless sums. After `3.592 n` terms, a term is below
    /// `e^(-2n) / (22 n)` and I is above `e^(2n) / (13 n)`, so the rest add less than `100 e^(-4n)`.
    pub fn plain(limbs: u64) -> Self {
        let n = Self::smooth_above((64 * limbs + 8) as f64 / (4.0 * LOG2_E));
        Self {
            bessel: Bessel { n, end: (3.592 * n as f64) as u64 + 2 },
            correction: None,
            error: Bound::power_of_two(8 - (4.0 * LOG2_E * n as f64) as i64),
        }
    }

    /// 4, 5, 6 or 7 times a power of two, so that its powers are short and its logarithm quick.
    fn smooth_above(least: f64) -> u64 {
        let least = (least as u64 + 1).max(4);
        least.next_multiple_of(1 << (least.ilog2() - 2))
    }
}

impl Operation for EulerLimit {
    fn key(&self) -> String {
        let form = if self.correction.is_some() { "refined" } else { "plain" };
        format!("{form} euler limit at {}, before term {}", self.bessel.n, self.bessel.end)
    }

    fn evaluate(&self, calc: Calc, _: &[Real]) -> Attempt {
        calc.phase("series");
        let BesselSums { ratio, inverse } =
            calc.step(format_args!("sums"), || self.bessel.value(calc))?;
        let Some(series) = &self.correction else { return Ok(ratio.widened(self.error)) };
        let half = calc.at(correction_limbs(calc.limbs));
        let sum = calc.step(format_args!("correction"), || series.value(half))?;
        let k = half.div_word(&half.add(&sum, &Real::word(1))?, 4 * self.bessel.n)?;
        Ok(calc.sub(&ratio, &half.mul(&k, &half.square(&inverse)?)?)?.widened(self.error))
    }

    fn effort(&self, limbs: u64) -> f64 {
        40.0 * limbs as f64
    }

    fn sums(&self, model: &Model, limbs: u64) -> Vec<Box<dyn Shareable + '_>> {
        let correction =
            self.correction.iter().map(|series| series.shareable(correction_limbs(limbs)));
        [self.bessel.shareable(model, limbs)].into_iter().chain(correction).collect()
    }

    fn excess(&self, _: u64) -> Option<&'static str> {
        (self.bessel.end >= MAX_TERMS).then_some(TOO_MANY_TERMS)
    }
}
