//! For tests: the constants from other series than the methods use, in num-bigint.

use num_bigint::{BigInt, Sign};

use super::driver::Driver;
use super::fraction::Fraction;
use super::request::Request;
use super::series::Extractable;
use super::summation::Summation;
use crate::kernel::simd::Isa;
use crate::monitor::Monitor;

/// The sum of `weight(k, t_k)`, where `t_0 = first` and `t_(k+1) = next(k, t_k)`.
fn series(
    first: BigInt,
    next: impl Fn(i64, BigInt) -> BigInt,
    weight: impl Fn(i64, &BigInt) -> BigInt,
) -> BigInt {
    let (mut k, mut term, mut sum) = (0, first, BigInt::ZERO);
    while term != BigInt::ZERO {
        sum += weight(k, &term);
        (k, term) = (k + 1, next(k, term));
    }
    sum
}

/// `constant * 2^bits`, wrong in its last 50 bits at most.
fn scaled(constant: Extractable, bits: u64) -> BigInt {
    let one = BigInt::from(1) << bits;
    let arctan =
        |x: i64, sign: i64| series(&one / x, |_, t| t / (sign * x * x), |k, t| t / (2 * k + 1));
    let pi_to = |power: u32| {
        let pi: BigInt = 16 * arctan(5, -1) - 4 * arctan(239, -1);
        pi.pow(power) >> (bits * u64::from(power - 1))
    };
    match constant {
        Extractable::Pi => pi_to(1),
        Extractable::PiSquared => pi_to(2),
        Extractable::PiCubed => pi_to(3),
        Extractable::PiFourth => pi_to(4),
        Extractable::Log2 => 2 * arctan(3, 1),
        // 5/2 of the sum over k >= 1 of (-1)^(k - 1) / (k^3 binom(2k, k)).
        Extractable::Zeta3 => {
            series(&one * 5 / 4, |k, t| -t * (k + 2) / (4 * k + 6), |k, t| t / (k + 1).pow(3))
        }
        // Half the sum of (-8)^k (3k + 2) / ((2k + 1) binom(2k, k))^3.
        Extractable::Catalan => series(
            &one / 2,
            |k, t| -t * (k + 1).pow(3) / (2 * k + 3).pow(3),
            |k, t| t * (3 * k + 2),
        ),
    }
}

/// `numerator / denominator` mod 1, to within an ulp.
pub fn ratio(numerator: BigInt, denominator: BigInt, words: usize) -> Fraction {
    let (sign, mut digits) = ((numerator << (64 * words)) / denominator).to_u64_digits();
    digits.resize(words, 0);
    digits.reverse();
    let size = Fraction::from_words(digits);
    if sign == Sign::Minus { -size } else { size }
}

/// What every method should sum to.
pub fn fraction(request: Request) -> Fraction {
    let shift = BigInt::from(request.base).pow(request.position as u32 - 1);
    let bits = shift.bits() + request.bits() + 128;
    ratio(scaled(request.constant, bits) * shift, BigInt::from(1) << bits, request.words)
}

/// The sum of all of a method's terms.
pub fn total(method: &dyn Summation, isa: Isa) -> Fraction {
    let (share, monitor) = (&method.parts(), &Monitor::default());
    Driver { method, share, check: None, isa, monitor }.sum(None, |_, _| Ok(())).unwrap().sum
}

/// A fixed stream of numbers below `limit`.
pub fn seeded(mut state: u64, limit: u64) -> impl FnMut() -> u64 {
    move || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 16) % limit
    }
}
