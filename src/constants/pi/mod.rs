//! Pi, by six algorithms.

mod agm;
mod arctangents;
mod borwein;
pub(super) mod chudnovsky;

use super::iteration::Iteration;
use super::{Algorithm, Constant, Evaluation, Formula};
use crate::Result;
use crate::number::{Calc, Outline};

pub fn evaluate(calc: Calc, algorithm: Algorithm, trace: bool) -> Result<Evaluation> {
    match algorithm {
        Algorithm::Chudnovsky => chudnovsky::evaluate(calc).map(Evaluation::from),
        Algorithm::Agm => agm::Agm::run(calc, trace),
        Algorithm::Borwein3 => borwein::Cubic::run(calc, trace),
        Algorithm::Borwein4 => borwein::Quartic::run(calc, trace),
        Algorithm::Machin => arctangents::evaluate(calc, arctangents::MACHIN).map(Evaluation::from),
        Algorithm::Stormer => {
            arctangents::evaluate(calc, arctangents::STORMER).map(Evaluation::from)
        }
    }
}

pub fn power(calc: Calc, algorithm: Algorithm, exponent: u64) -> Result<Evaluation> {
    let formula = Formula { constant: Constant::Pi, algorithm };
    let pi = calc.value(format_args!("pi"), || Ok(formula.evaluate(calc, false)?.value))?;
    calc.phase("power");
    let power = calc.pow(&pi, exponent)?;
    Ok(Evaluation { pi: Some(pi), ..power.into() })
}

pub fn outline(outline: &mut Outline, algorithm: Algorithm, limbs: u64, trace: bool) {
    // The bits right after one iteration, the order, and the work and numbers of each iteration.
    let (first_bits, order, (roots, products, passes, held)) = match algorithm {
        Algorithm::Chudnovsky => return chudnovsky::outline(outline, limbs),
        Algorithm::Machin => return arctangents::outline(outline, arctangents::MACHIN, limbs),
        Algorithm::Stormer => return arctangents::outline(outline, arctangents::STORMER, limbs),
        Algorithm::Agm => (18.1, 2.0, (1, 1, 13, 6)),
        Algorithm::Borwein3 => (27.2, 3.0, (3, 6, 20, 5)),
        Algorithm::Borwein4 => (36.2, 4.0, (3, 3, 20, 6)),
    };
    outline.phase("iterations");
    let iterations = (64.0 * limbs as f64 / first_bits).log(order).ceil() + 1.0;
    outline.holding(
        (held + if trace { 3 + u64::from(algorithm == Algorithm::Agm) } else { 0 }) * limbs,
        |outline| {
            outline.repeating(iterations * f64::from(roots), |outline| outline.sqrt(limbs, limbs));
            outline.repeating(iterations * f64::from(products), |outline| outline.square(limbs));
            outline.holding(limbs, |outline| {
                outline.repeating(iterations, |outline| outline.stream(limbs, passes))
            });
            outline.repeating(if trace { 3.0 } else { 1.0 }, |outline| outline.div(limbs));
        },
    );
}
