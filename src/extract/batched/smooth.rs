//! The primes of a batch's moduli, and products of consecutive numbers with those primes left out.

use std::ops::Range;

use crate::Result;
use crate::extract::gourdon::acceleration::Acceleration;
use crate::kernel::limbs::invert_odd;
use crate::number::{Calc, Real};

/// The number of moduli that are sieved at a time.
const SIEVE_LENGTH: u64 = 1 << 13;

/// The primes up to N that divide a modulus of these terms, in order.
pub fn primes_of_moduli(plan: &Acceleration, terms: &Range<u64>) -> Vec<u64> {
    let (series, n) = (plan.series(), plan.n());
    let mut primes: Vec<u64> = (series.divisor > 1).then_some(series.divisor).into_iter().collect();
    let sieves = |all: Range<u64>| {
        all.clone().step_by(SIEVE_LENGTH as usize).map(move |k| k..all.end.min(k + SIEVE_LENGTH))
    };
    for ks in sieves(terms.clone()).chain(sieves(n - terms.end..n - terms.start)) {
        let mut rest: Vec<u64> = ks.map(|k| plan.c_radix(k) / series.divisor).collect();
        let (first, limit) = (rest[0], rest[rest.len() - 1].isqrt().min(n));
        // A composite divisor divides nothing, since its prime factors have already been removed.
        let wheel = (1..).flat_map(|i| [6 * i - 1, 6 * i + 1]);
        for divisor in [2, 3].into_iter().chain(wheel).take_while(|&divisor| divisor <= limit) {
            let gap = first.next_multiple_of(divisor) - first;
            let mut gaps = [gap, gap + divisor].into_iter().filter(|gap| gap % series.slope == 0);
            let Some(gap) = gaps.next() else { continue };
            for value in
                rest.iter_mut().skip((gap / series.slope) as usize).step_by(divisor as usize)
            {
                while value.is_multiple_of(divisor) {
                    *value /= divisor;
                    primes.extend((primes.last() != Some(&divisor)).then_some(divisor));
                }
            }
        }
        primes.extend(rest.into_iter().filter(|rest| (2..=n).contains(rest)));
        primes.sort_unstable();
        primes.dedup();
    }
    primes.shrink_to_fit();
    primes
}

/// The product of `numbers`, all positive, with every factor in `primes` removed.
pub fn rough_product(calc: Calc, numbers: Range<u64>, primes: &[u64]) -> Result<Real> {
    let mut values = calc.store().budget.number(numbers.end - numbers.start)?;
    values.iter_mut().zip(numbers.clone()).for_each(|(value, number)| *value = number);
    for &prime in primes.iter().take_while(|&&prime| prime < numbers.end) {
        let powers = std::iter::successors(Some(prime), |power| power.checked_mul(prime));
        let firsts = powers.map(|power| (numbers.start.next_multiple_of(power), power));
        for (first, power) in firsts.take_while(|&(first, _)| first < numbers.end) {
            let multiples =
                values[(first - numbers.start) as usize..].iter_mut().step_by(power as usize);
            if prime == 2 {
                multiples.for_each(|value| *value /= 2);
            } else {
                let inverse = invert_odd(prime);
                multiples.for_each(|value| *value = value.wrapping_mul(inverse));
            }
        }
    }
    calc.product_of(&values)
}
