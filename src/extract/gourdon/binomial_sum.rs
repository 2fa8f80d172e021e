//! Sum C, formula (10), by Algorithm 2, with another modulus in each lane.

use std::ops::Range;

use super::acceleration::Acceleration;
use super::sieve::{Sieve, WINDOW};
use crate::extract::fraction::Fraction;
use crate::extract::residue::{LaneResidue, Moduli, progression, round_product};
use crate::extract::tally::{Tally, alternating_from, limbs_for};
use crate::kernel::simd::{Isa, MAX_LANES, Simd, with_simd};
use crate::timings::Extraction;

/// The cost of a term's factoring, powers and inverse, in binomial steps.
const TERM_STEPS: u128 = 400;

/// The terms `range` of C, mod 1. The range ends at or before N.
pub fn sum(plan: &Acceleration, range: Range<u64>, isa: Isa) -> Fraction {
    with_simd!(isa, |simd| match plan.series().power {
        1 => sum_on::<_, 1>(simd, plan, range),
        2 => sum_on::<_, 2>(simd, plan, range),
        3 => sum_on::<_, 3>(simd, plan, range),
        _ => sum_on::<_, 4>(simd, plan, range),
    })
}

/// The modelled time of [`sum`].
pub fn seconds(plan: &Acceleration, timings: &Extraction, range: Range<u64>) -> f64 {
    let n = u128::from(plan.n());
    // Term k takes min(k, N - 1 - k) steps.
    let steps_before = |k: u64| {
        let k = u128::from(k).min(n);
        TERM_STEPS * k + if 2 * k <= n { k * k / 2 } else { n * n / 4 - (n - k) * (n - k) / 2 }
    };
    let steps = steps_before(range.end).saturating_sub(steps_before(range.start));
    steps as f64 * timings.binomial_step_seconds[plan.series().power as usize - 1]
}

fn sum_on<S: Simd, const P: usize>(simd: S, plan: &Acceleration, range: Range<u64>) -> Fraction {
    let words = plan.request().words;
    let middle = (plan.n() / 2).clamp(range.start, range.end);
    let mut total = Fraction::zero(words);
    for half in [range.start..middle, middle..range.end] {
        for k in half.clone().step_by(S::LANES) {
            let terms = k..half.end.min(k + S::LANES as u64);
            let mut tally = Tally::new(simd, limbs_for(words));
            simd.vectorize(
                #[inline(always)]
                || tally_terms::<S, P>(simd, plan, terms, &mut tally),
            );
            total += &tally.total(alternating_from(k), words);
        }
    }
    total
}

/// Adds `X s_k / radix^P` for at most a vector of `terms`, all on one side of `N / 2`.
#[inline(always)]
fn tally_terms<S: Simd, const P: usize>(
    simd: S,
    plan: &Acceleration,
    terms: Range<u64>,
    tally: &mut Tally<S>,
) {
    let (n, factor) = (plan.n(), plan.factor());
    let (first, radix_step) = (plan.c_radix(terms.start), plan.series().radix_step());
    let radix = Moduli::new(simd, progression(simd, first, radix_step));
    let mut lane_steps = [0; MAX_LANES];
    for (steps, k) in lane_steps.iter_mut().zip(terms.clone()) {
        *steps = k.min(n - 1 - k);
    }
    let most_steps = lane_steps.into_iter().max().unwrap_or(0);
    let sieve = Sieve::new(n, most_steps, first, radix_step, S::LANES);

    let (numerator, denominator) = binomial_sums::<S, P>(simd, &radix, n, &lane_steps, sieve);
    let mut s = radix.mul(numerator, inverse(simd, &radix, denominator, first, radix_step));
    if 2 * terms.start >= n {
        // s_k = 2^N - s_(N - 1 - k)
        s = radix.sub(Moduli::power(&[radix], 2, n)[0], s);
    }
    s = radix.mul(s, Moduli::power(&[radix], factor.base, factor.base_exponent)[0]);
    s = radix.mul(s, Moduli::power(&[radix], factor.base / 2, factor.half_base_exponent)[0]);
    s = radix.scale(s, simd.splat(factor.numerator as f64)).1;
    tally.add(&[radix], [s], terms.end - terms.start);
}

/// Steps 2 and 3 of Algorithm 2: the paper's C and B, whose ratio is in each lane the sum of
/// `binom(N, j)` up to that lane's steps.
///
/// The R of a group is exact: it is at most 2^48, and three roundings move it by under 1/8.
/// C is a sum of two reduced residues, and its factor `j` is far below 2^49.
#[inline(always)]
fn binomial_sums<S: Simd, const P: usize>(
    simd: S,
    radix: &Moduli<S>,
    n: u64,
    lane_steps: &[u64; MAX_LANES],
    mut sieve: Sieve,
) -> (LaneResidue<S, P>, LaneResidue<S, P>) {
    let one = simd.splat(1.0);
    let mut table = vec![one; WINDOW * 2 * sieve.groups()];
    let mut parts = vec![one; sieve.groups()];
    let [mut a, mut b, mut c] = [radix.residue::<P>(one); 3];
    let (mut falling, mut rising) = (simd.splat(n as f64), one);
    let mut done = 0;
    while let Some(&next_end) = lane_steps.iter().filter(|&&steps| steps > done).min() {
        // With R zero, a finished lane's C and B only grow by a common unit.
        let unfinished = lane_steps.map(|steps| if steps > done { u64::MAX } else { 0 });
        parts[0] = simd.and(parts[0], simd.load(&unfinished));
        let steps = (next_end - done).min(WINDOW as u64);
        let window = &mut table[..steps as usize * 2 * parts.len()];
        sieve.fill(bytemuck::cast_slice_mut(window));
        for row in window.chunks_exact_mut(2 * parts.len()) {
            let (mut falling_unit, mut rising_unit) = (falling, rising);
            for (part, pair) in parts.iter_mut().zip(row.as_chunks_mut().0) {
                let [gained, lost] = std::mem::replace(pair, [one; 2]);
                let shrink = simd.div(one, lost);
                *part = round_product(simd, *part, simd.mul(gained, shrink));
                falling_unit = simd.div(falling_unit, gained);
                rising_unit = round_product(simd, rising_unit, shrink);
            }
            a = radix.scale(a, falling_unit).1;
            b = radix.scale(b, rising_unit).1;
            let mut binomial = a;
            for &part in &parts {
                binomial = radix.scale(binomial, part).1;
            }
            c = radix.add(radix.scale(c, rising_unit).1, binomial);
            (falling, rising) = (simd.sub(falling, one), simd.add(rising, one));
        }
        done += steps;
    }
    (c, b)
}

/// The inverse of a unit: Euclid's algorithm modulo each radix, then Newton steps, each of which
/// doubles the digits.
#[inline(always)]
fn inverse<S: Simd, const P: usize>(
    simd: S,
    radix: &Moduli<S>,
    unit: LaneResidue<S, P>,
    first_radix: u64,
    radix_step: u64,
) -> LaneResidue<S, P> {
    let mut digits = [0.0f64; MAX_LANES];
    simd.store(&mut digits, unit[0]);
    for (lane, digit) in (0..).zip(&mut digits[..S::LANES]) {
        *digit = inverse_of_word(*digit as i64, (first_radix + lane * radix_step) as i64) as f64;
    }
    let mut inverse = radix.residue(simd.load(&digits));
    let two = radix.residue(simd.splat(2.0));
    for _ in 0..P.next_power_of_two().ilog2() {
        inverse = radix.mul(inverse, radix.sub(two, radix.mul(unit, inverse)));
    }
    inverse
}

/// An inverse of `unit`, at most `modulus` in size.
fn inverse_of_word(unit: i64, modulus: i64) -> i64 {
    let (mut previous, mut current) = ((modulus, 0), (unit.rem_euclid(modulus), 1));
    while current.0 != 0 {
        let quotient = previous.0 / current.0;
        let next = (previous.0 - quotient * current.0, previous.1 - quotient * current.1);
        (previous, current) = (current, next);
    }
    previous.1
}
