//! The last step of a logarithm or an arctangent: a short Taylor series of what an estimate left.

use crate::Result;
use crate::number::{Calc, Real};

/// The order of the Newton step. The estimate has an eighth of the precision, costs about an eighth of
/// the whole, and leaves a series of eight terms.
const ORDER: u64 = 8;
/// Up to this precision, doubles give the estimate.
pub const ROUGH_LIMBS: u64 = 4;

#[derive(Clone, Copy)]
pub enum Function {
    /// `log(1 + w)`
    Logarithm,
    Arctangent,
}

/// The precision of the estimate for a result of `limbs` limbs.
pub fn estimate_limbs(limbs: u64) -> u64 {
    limbs / ORDER + 2
}

/// The function of a `w` below 1/2 in size, down to the limb at `place`.
pub fn sum(calc: Calc, function: Function, w: &Real, place: i64) -> Result<Real> {
    if w.magnitude().bits() > -1 {
        return Err(crate::number::lost_precision());
    }
    let limbs_of = |x: &Real| calc.at((x.magnitude().bits() / 64 - place).max(1) as u64 + 1);
    let (ratio, stride) = match function {
        Function::Logarithm => (w.negated(), 1),
        Function::Arctangent => (limbs_of(w).square(w)?.negated(), 2),
    };
    let (mut sum, mut power) = (w.clone(), w.clone());
    for exponent in (1..).map(|turn| 1 + turn * stride) {
        let next = power.magnitude() * ratio.magnitude();
        if next.bits() < 64 * place {
            // The tail is at most twice its first term.
            return Ok(sum.widened(next * 2.0));
        }
        let short = calc.at((next.bits() / 64 - place).max(1) as u64 + 1);
        power = short.mul(&power, &ratio)?;
        sum = limbs_of(w).add(&sum, &short.div_word(&power, exponent)?)?;
    }
    unreachable!("the powers shrink")
}
