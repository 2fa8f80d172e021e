//! Finds the linear factors of an integer polynomial.
//!
//! A rational root is also a root modulo a prime. The modular roots are found by the method of
//! Cantor and Zassenhaus, rational reconstruction turns each into a fraction, and an exact division
//! confirms it.

use super::{Linear, Polynomial};
use crate::kernel::residue::MERSENNE_61 as PRIME;

/// Distinct fractions whose terms are below this bound are distinct modulo the prime.
const SHORT: i64 = 1 << 30;

/// A polynomial modulo the prime, constant term first, with no leading zero coefficients.
type Residues = Vec<u64>;

fn trimmed(mut x: Residues) -> Residues {
    while x.pop_if(|last| *last == 0).is_some() {}
    x
}

fn inverse(x: u64) -> u64 {
    PRIME.pow(x, PRIME.0 - 2)
}

/// Scaled so that its leading coefficient is 1.
fn monic(x: Residues) -> Residues {
    let scale = x.last().map_or(1, |&leading| inverse(leading));
    x.into_iter().map(|coefficient| PRIME.mul(coefficient, scale)).collect()
}

/// The quotient and the remainder, for a monic divisor.
fn divide(mut rest: Residues, divisor: &[u64]) -> (Residues, Residues) {
    let mut quotient = vec![0; (rest.len() + 1).saturating_sub(divisor.len())];
    for (place, digit) in quotient.iter_mut().enumerate().rev() {
        *digit = rest[place + divisor.len() - 1];
        for (target, &coefficient) in rest[place..].iter_mut().zip(divisor) {
            *target = PRIME.mul_add(PRIME.0 - *digit, coefficient, *target);
        }
    }
    (quotient, trimmed(rest))
}

/// The greatest common divisor of a monic polynomial `a` and any polynomial `b`.
fn gcd(mut a: Residues, mut b: Residues) -> Residues {
    while !b.is_empty() {
        let divisor = monic(b);
        (b, a) = (divide(a, &divisor).1, divisor);
    }
    a
}

fn product_modulo(a: &[u64], b: &[u64], modulus: &[u64]) -> Residues {
    let mut product = vec![0; a.len() + b.len()];
    for (low, &x) in a.iter().enumerate() {
        for (sum, &y) in product[low..].iter_mut().zip(b) {
            *sum = PRIME.mul_add(x, y, *sum);
        }
    }
    divide(product, modulus).1
}

/// The factor of `f` whose roots r are those for which `r + shift` is a nonzero square.
fn with_square_roots(f: &[u64], shift: u64) -> Residues {
    let exponent = PRIME.0 / 2;
    let mut power = (0..exponent.ilog2() + 1).rev().fold(vec![1], |power, bit| {
        let square = product_modulo(&power, &power, f);
        if exponent >> bit & 1 == 1 { product_modulo(&square, &[shift, 1], f) } else { square }
    });
    power.resize(power.len().max(1), 0);
    power[0] = (power[0] + PRIME.0 - 1) % PRIME.0;
    gcd(f.to_vec(), trimmed(power))
}

/// Appends the roots of a monic square-free polynomial to `found`. Each shift separates about half
/// of them, so the chance that a root survives all the shifts is negligible.
fn roots(mut f: Residues, mut shifts: std::ops::Range<u64>, found: &mut Vec<u64>) {
    while f.len() > 2
        && let Some(shift) = shifts.next()
    {
        let part = with_square_roots(&f, shift.wrapping_mul(0x9e37_79b9_7f4a_7c15) % PRIME.0);
        if (2..f.len()).contains(&part.len()) {
            f = divide(f, &part).0;
            roots(part, shifts.clone(), found);
        }
    }
    if let [constant, _] = f[..] {
        found.push((PRIME.0 - constant) % PRIME.0);
    }
}

/// Rational reconstruction: the factor with small coefficients that has this root modulo the prime,
/// by Euclid's algorithm stopped halfway.
fn short_factor(root: u64) -> Option<Linear> {
    let (mut above, mut below) = ((PRIME.0 as i64, 0i64), (root as i64, 1i64));
    while below.0 >= SHORT {
        let times = above.0 / below.0;
        (above, below) = (below, (above.0 - times * below.0, above.1 - times * below.1));
    }
    let (numerator, denominator) = below;
    let offset = -numerator * denominator.signum();
    (denominator.abs() < SHORT).then_some(Linear { slope: denominator.unsigned_abs(), offset })
}

impl Polynomial {
    /// The linear factors whose coefficients are below 2^30, each with its multiplicity, and the
    /// remaining factor. The polynomial must not be zero.
    pub fn linear_factors(&self) -> (Vec<(Linear, u32)>, Polynomial) {
        let f = monic(trimmed(self.coefficients().iter().map(|x| x.residue(PRIME)).collect()));
        let mut found = Vec::new();
        if f.len() > 1 {
            let derivative = (1..).zip(&f[1..]).map(|(power, &x)| PRIME.mul(power, x)).collect();
            let repeated = gcd(f.clone(), derivative);
            roots(divide(f, &repeated).0, 1..32, &mut found);
        }
        let mut candidates: Vec<Linear> = found.into_iter().filter_map(short_factor).collect();
        candidates.sort();
        let (mut factors, mut rest) = (Vec::new(), self.clone());
        for factor in candidates {
            let mut power = 0;
            while let Some(quotient) = rest.without(factor) {
                (rest, power) = (quotient, power + 1);
            }
            factors.extend((power > 0).then_some((factor, power)));
        }
        (factors, rest)
    }
}
