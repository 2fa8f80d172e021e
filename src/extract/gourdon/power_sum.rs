//! Sum B, formula (9): one modular power for each term, with another modulus in each lane.

use std::ops::Range;

use super::acceleration::Acceleration;
use crate::extract::fraction::Fraction;
use crate::extract::residue::{Moduli, progression};
use crate::extract::tally::{MAX_VECTORS, Tally, alternating_from, limbs_for};
use crate::kernel::simd::{Isa, MAX_LANES, Simd, with_simd};
use crate::timings::Extraction;
use crate::{Error, Result};

/// Independent vectors in flight when a residue is one digit. More digits need fewer.
const VECTORS: usize = 12;

/// A multiple of the number of terms that any instruction set processes at once.
pub const GRAIN: u64 = (VECTORS * MAX_LANES) as u64;

/// The terms `range` of B, mod 1.
pub fn sum(plan: &Acceleration, range: Range<u64>, isa: Isa) -> Result<Fraction> {
    if range.end > plan.b_terms() {
        return Err(Error::invalid(format!(
            "terms {range:?} of sum B do not belong to this job; start the job afresh"
        )));
    }
    Ok(with_simd!(isa, |simd| match plan.series().power {
        1 => sum_on::<_, 1, VECTORS>(simd, plan, range),
        2 => sum_on::<_, 2, 4>(simd, plan, range),
        3 => sum_on::<_, 3, 4>(simd, plan, range),
        _ => sum_on::<_, 4, 2>(simd, plan, range),
    }))
}

/// The modelled time of [`sum`].
pub fn seconds(plan: &Acceleration, timings: &Extraction, range: Range<u64>) -> f64 {
    let request = plan.request();
    let steps = f64::from(request.position.ilog2()) + limbs_for(request.words) as f64;
    let terms = range.end.saturating_sub(range.start);
    terms as f64 * steps * timings.power_step_seconds[plan.series().power as usize - 1]
}

fn sum_on<S: Simd, const P: usize, const U: usize>(
    simd: S,
    plan: &Acceleration,
    range: Range<u64>,
) -> Fraction {
    let words = plan.request().words;
    let run_terms = MAX_VECTORS / U as u64 * (U * S::LANES) as u64;
    let mut total = Fraction::zero(words);
    for start in range.clone().step_by(run_terms as usize) {
        let run = start..range.end.min(start + run_terms);
        let mut tally = Tally::new(simd, limbs_for(words));
        simd.vectorize(
            #[inline(always)]
            || tally_run::<S, P, U>(simd, plan, run, &mut tally),
        );
        total += &tally.total(alternating_from(start), words);
    }
    total
}

#[inline(always)]
fn tally_run<S: Simd, const P: usize, const U: usize>(
    simd: S,
    plan: &Acceleration,
    run: Range<u64>,
    tally: &mut Tally<S>,
) {
    let (request, series) = (plan.request(), plan.series());
    let numerator = simd.splat(series.radix_numerator() as f64);
    let step = simd.splat((S::LANES as u64 * series.radix_step()) as f64);
    let mut q = progression(simd, series.radix(run.start), series.radix_step());
    let mut radixes = [Moduli::new(simd, q); U];
    for k in run.clone().step_by(U * S::LANES) {
        for radix in &mut radixes {
            *radix = Moduli::new(simd, q);
            q = simd.add(q, step);
        }
        let mut powers = Moduli::power::<P, U>(&radixes, request.base, request.position - 1);
        for (power, radix) in powers.iter_mut().zip(&radixes) {
            *power = radix.scale(*power, numerator).1;
        }
        tally.add(&radixes, powers, run.end - k);
    }
}
