//! Logarithms. That of a short rational is a sum of a few of Jorge Zuniga's series:
//!
//! ```text
//! log(a/b) = series((a - b)(alpha k + beta), 6 a^2 b^2 (a + b)^2 (6k - 1)(6k - 5), (a - b)^6 k (2k - 1)) / 2
//! alpha = -2 (a + b)(a^2 - 14ab + b^2)(a^2 + 4ab + b^2)      beta = (a + b)^3 (a^2 - 8ab + b^2)
//! ```
//!
//! The nearer a/b is to 1, the faster it converges.

use super::{Builder, Value};
use crate::exact::{Int, Polynomial, Ratio};
use crate::formula::Algorithm;
use crate::formula::fault::{Objection, Outcome};
use crate::formula::operations::Elementary;
use crate::series::Definition;

const PRIMES: [u64; 4] = [2, 3, 5, 7];
/// Each prime's logarithm is a sum of those of `(b + 1) / b` for these b, with these multiples.
const NEAR_ONE: [u64; 4] = [125, 224, 2400, 4374];
const MULTIPLES: [[i64; 4]; 4] =
    [[72, 27, -19, 31], [114, 43, -30, 49], [167, 63, -44, 72], [202, 76, -53, 87]];

/// The approximate length of Q in the series for `log(a/b)`, as a multiple of the result's length.
fn size_of_series(a: u64, b: u64) -> f64 {
    let (a, b, gap) = (a as f64, b as f64, a.abs_diff(b) as f64);
    let constant_bits = 2.0 * (a * b * (a + b)).log2() + 108f64.log2();
    let bits_a_term = constant_bits - 6.0 * gap.log2();
    if bits_a_term > 2.0 { (constant_bits + 50.0) / bits_a_term } else { f64::INFINITY }
}

/// Splits n into the exponents of the small primes and the remaining factor.
fn split_off_primes(mut n: u64) -> ([i64; 4], u64) {
    let powers = PRIMES.map(|prime| {
        let power = std::iter::successors(Some(n), |n| Some(n / prime))
            .take_while(|n| n % prime == 0)
            .count();
        n /= prime.pow(power as u32);
        power as i64
    });
    (powers, n)
}

/// The product of powers of the small primes that is nearest to n.
fn nearest_smooth(n: u64) -> u64 {
    let mut odd = vec![1u64];
    for prime in &PRIMES[1..] {
        let multiples = |&x: &u64| {
            std::iter::successors(Some(x), |x| x.checked_mul(*prime)).take_while(|&x| x / 2 <= n)
        };
        odd = odd.iter().flat_map(multiples).collect();
    }
    let doubled = |x: u64| {
        let twos = (n / x).checked_ilog2().unwrap_or(0);
        [Some(x << twos), (x << twos).checked_mul(2)].into_iter().flatten()
    };
    odd.into_iter().flat_map(doubled).min_by_key(|&x| (x.abs_diff(n), x)).unwrap_or(1)
}

impl Builder {
    pub fn log(&mut self, x: &Value) -> Outcome<Value> {
        if x.exact().is_some_and(|x| x.is_negative() || x.is_zero()) {
            return Err(self.objection(Objection::OutsideDomain));
        }
        let words = x.exact().and_then(|x| x.numerator.to::<u64>().zip(x.denominator.to::<u64>()));
        let algorithm = match words {
            Some((1, 1)) => return Ok(0.into()),
            Some((2, 1)) => self.choose([Algorithm::Zuniga, Algorithm::Machin, Algorithm::Newton]),
            Some(_) => self.choose([Algorithm::Zuniga, Algorithm::Newton]),
            None => Algorithm::Newton,
        };
        let Some((a, b)) = words else { return self.apply(Elementary::Log, &[x]) };
        self.with_second_formula(|builder| match algorithm {
            Algorithm::Zuniga => builder.log_of_words(a, b),
            Algorithm::Machin => builder.sum_of_acoths(&[(18, 26), (-2, 4801), (8, 8749)]),
            _ => builder.apply(Elementary::Log, &[x]),
        })
    }

    fn sum_of_acoths(&mut self, terms: &[(i64, i64)]) -> Outcome<Value> {
        terms.iter().try_fold(0.into(), |sum, &(multiple, x)| {
            let acoth = self.arctangent_series(&Ratio::new(&1.into(), &x.into()), true)?;
            let term = self.mul(&acoth, &multiple.into())?;
            self.add(&sum, &term)
        })
    }

    /// The logarithm to a base from 2 on, which is exact for a whole power of it.
    pub fn log_to_base(&mut self, x: &Value, base: u64) -> Outcome<Value> {
        if let Some(x) = x.exact().filter(|x| !x.is_zero() && self.folds(x.bits() as f64)) {
            let exponent = (x.log2() / (base as f64).log2()).round() as i64;
            let power = Ratio::from(base).pow(exponent.unsigned_abs());
            if if exponent < 0 { power.reciprocal() } else { Some(power) }.as_ref() == Some(x) {
                return Ok(exponent.into());
            }
        }
        let (log, unit) = (self.log(x)?, self.log(&base.into())?);
        self.div(&log, &unit)
    }

    /// `log(a/b)`, either by one series, or by the series of the small primes and of the remaining
    /// factor, whichever is shorter.
    fn log_of_words(&mut self, a: u64, b: u64) -> Outcome<Value> {
        let (mut powers, mut terms) = ([0; 4], Vec::new());
        for (n, sign) in [(a, 1), (b, -1)] {
            let (own, rest) = split_off_primes(n);
            let smooth = nearest_smooth(rest);
            let near = split_off_primes(smooth).0;
            (0..4).for_each(|at| powers[at] += sign * (own[at] + near[at]));
            terms.extend((rest > 1).then_some((sign, rest, smooth)));
        }
        match powers {
            [twos, 0, 0, 0] => terms.push((twos, 2, 1)),
            _ => terms.extend(NEAR_ONE.iter().enumerate().map(|(at, &b)| {
                (powers.iter().zip(MULTIPLES).map(|(power, row)| power * row[at]).sum(), b + 1, b)
            })),
        }
        terms.retain(|&(multiple, ..)| multiple != 0);
        if size_of_series(a, b) < terms.iter().map(|&(_, a, b)| size_of_series(a, b)).sum() {
            terms = vec![(1, a, b)];
        }
        let twice = terms.into_iter().try_fold(0.into(), |sum, (multiple, a, b)| {
            let series = self.series(zuniga(a, b))?;
            let term = self.mul(&series, &multiple.into())?;
            self.add(&sum, &term)
        })?;
        self.div(&twice, &2.into())
    }
}

/// The series for `2 log(a/b)`.
fn zuniga(a: u64, b: u64) -> Definition {
    let (a, b) = (Int::from(a), Int::from(b));
    let (sum, gap, product) = (&a + &b, &a - &b, &a * &b);
    let squares = &a.pow(2) + &b.pow(2);
    let form = |times: i32| &squares + &(&product * &times.into());
    let alpha = &(&sum * &(-2).into()) * &(&form(-14) * &form(4));
    let beta = &sum.pow(3) * &form(-8);
    let (u, v) = (Polynomial::from_iter([5, -36, 36]), Polynomial::from_iter([0, -1, 2]));
    Definition::new(
        Polynomial::linear(alpha, beta).scaled(&gap),
        u.scaled(&(&(&product * &sum).pow(2) * &6.into())),
        v.scaled(&gap.pow(6)),
    )
}
