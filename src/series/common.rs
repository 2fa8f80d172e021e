//! The factor that P and Q of any so many consecutive terms have in common.
//!
//! If an odd prime does not divide a linear factor's slope, it divides the product of any `n`
//! consecutive values at least as often as it divides `n!`. So the common factor depends on the
//! length of a range alone, and gains a bit a term, for each pair of linear factors, whenever that
//! length doubles.

use std::borrow::Cow;
use std::ops::Range;

use super::{Factored, Series, rising_bits};
use crate::Result;
use crate::kernel::arrays::fork;
use crate::kernel::residue::Modulus;
use crate::number::{Calc, Real};

/// The length of one segment of the sieve of primes.
const SIEVE_LENGTH: u64 = 1 << 12;
/// The size of a common factor is summed over the primes below this, and estimated for the rest.
const COUNTED_PRIMES: u64 = 256;

/// The odd primes among `numbers`.
fn odd_primes(numbers: Range<u64>) -> impl Iterator<Item = u64> {
    let mut composite = vec![false; (numbers.end - numbers.start) as usize];
    for divisor in (3..=numbers.end.isqrt()).step_by(2) {
        let first = numbers.start.next_multiple_of(divisor).max(divisor * divisor) - numbers.start;
        composite.iter_mut().skip(first as usize).step_by(divisor as usize).for_each(|x| *x = true);
    }
    numbers
        .zip(composite)
        .filter(|&(n, composite)| n > 1 && n % 2 == 1 && !composite)
        .map(|(n, _)| n)
}

/// The power of `prime` in the factorial of `length`.
fn power_in_factorial(prime: u64, length: u64) -> u64 {
    std::iter::successors(Some(length / prime), |x| Some(x / prime)).take_while(|&x| x > 0).sum()
}

impl Factored {
    /// The power of `prime` that divides the product over any `length` consecutive terms.
    fn sure_power(&self, prime: u64, length: u64) -> u64 {
        let (mut constant, mut in_constant) = (Cow::Borrowed(&self.constant), 0);
        while constant.residue(Modulus(prime)) == 0 {
            constant = Cow::Owned(constant.div_rem(&prime.into()).0);
            in_constant += 1;
        }
        let factors = self.factors.iter().filter(|(factor, _)| factor.slope % prime != 0);
        let count: u64 = factors.map(|&(_, power)| u64::from(power)).sum();
        count * power_in_factorial(prime, length) + in_constant * length
    }

    /// How many linear factors it has.
    pub(super) fn linear_degree(&self) -> u32 {
        self.factors.iter().map(|(_, power)| power).sum()
    }
}

impl Series {
    fn common_power(&self, prime: u64, length: u64) -> u64 {
        if prime > length {
            return 0;
        }
        self.p.sure_power(prime, length).min(self.q.sure_power(prime, length))
    }

    /// The bits of the common factor of `length` terms, to within a few in a thousand.
    pub(super) fn common_bits(&self, length: u64) -> f64 {
        let (mut common, mut counted) = (0.0, 0.0);
        for prime in odd_primes(0..COUNTED_PRIMES).chain([2]) {
            let bits = (prime as f64).log2();
            common += if prime > 2 { self.common_power(prime, length) as f64 * bits } else { 0.0 };
            counted += power_in_factorial(prime, length) as f64 * bits;
        }
        let rest = (rising_bits(1.0, length as f64) - counted).max(0.0);
        common + f64::from(self.p.linear_degree().min(self.q.linear_degree())) * rest
    }

    /// What is left of the common factor of `length` terms, when that of each `shorter` terms among
    /// them is gone.
    pub(super) fn common_factor(&self, calc: Calc, shorter: u64, length: u64) -> Result<Real> {
        if calc.is_dry() {
            let gone = self.common_bits(shorter) * (length / shorter) as f64;
            return calc.placeholder((self.common_bits(length) - gone).max(0.0), 0);
        }
        self.common_part(calc, [shorter, length], 0..length + 1)
    }

    /// The part of that factor which the primes among `numbers` make up.
    fn common_part(
        &self,
        calc: Calc,
        [shorter, length]: [u64; 2],
        numbers: Range<u64>,
    ) -> Result<Real> {
        let (count, middle) = (numbers.end - numbers.start, numbers.start.midpoint(numbers.end));
        if count > SIEVE_LENGTH {
            let half = |numbers| move || self.common_part(calc, [shorter, length], numbers);
            let (low, high) =
                fork(8 * count as usize, half(numbers.start..middle), half(middle..numbers.end));
            return calc.mul(&low?, &high?);
        }
        let mut words = Vec::new();
        let powers = odd_primes(numbers).map(|prime| {
            let gone = self.common_power(prime, shorter) * (length / shorter);
            (prime, (self.common_power(prime, length) - gone) as u32)
        });
        crate::kernel::limbs::pack_words(powers, |word| words.push(word));
        calc.product_of(&words)
    }
}
