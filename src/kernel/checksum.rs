//! The arithmetic of the self-checks: integers modulo the check prime, and the checksum of limbs.

use std::iter::{Product, Sum};
use std::ops::{Add, Mul, Neg, Sub};
use std::sync::LazyLock;

use super::limbs::Overflow;
use super::residue::{CHECK_PRIME, Evaluator, add_folded};

const PRIME: u64 = CHECK_PRIME.0;
const PRIME_BITS: u32 = 61;
/// 2^61 is congruent to this, so a reduction needs no division.
const PRIME_GAP: u64 = (1 << PRIME_BITS) - PRIME;
/// The longest number for which Horner's rule is faster than starting the vector kernel.
const HORNER_LIMBS: usize = 8;

/// The bound on the points of [`Residue::polynomial_at`].
pub const MAX_POINT: u64 = 1 << 48;

/// The quotient and the remainder of a value below 2^125 by 2^61.
#[inline(always)]
const fn split(value: u128) -> (u64, u64) {
    ((value >> PRIME_BITS) as u64, value as u64 % (1 << PRIME_BITS))
}

/// An integer modulo [`CHECK_PRIME`]. Since 2 is invertible, a binary fraction has a residue too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Residue(u64);

/// Entry `[i][j]` is a base to the power `j * 256^i`.
type PowerTable = [[Residue; 256]; 8];

static RADIX_POWERS: PowerTable = Residue::RADIX.power_table();
static INVERSE_RADIX_POWERS: PowerTable = Residue::RADIX.inverse().power_table();

impl Residue {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1);
    /// 2^64, the ratio of the weights of neighbouring limbs.
    const RADIX: Self = Self(8 * PRIME_GAP);

    /// Reduces a value below 2^125.
    #[inline(always)]
    const fn reduce(value: u128) -> Self {
        let (high, low) = split(value);
        let (high, low) = split(high as u128 * PRIME_GAP as u128 + low as u128);
        Self::reduce_once(high * PRIME_GAP + low)
    }

    /// Reduces a value below twice the prime.
    #[inline(always)]
    const fn reduce_once(value: u64) -> Self {
        Self(if value >= PRIME { value - PRIME } else { value })
    }

    #[inline(always)]
    const fn times(self, other: Self) -> Self {
        Self::reduce(self.0 as u128 * other.0 as u128)
    }

    /// `self * word + addend`, with one reduction.
    #[inline(always)]
    pub fn mul_add_word(self, word: u64, addend: Self) -> Self {
        Self::reduce(u128::from(self.0) * u128::from(word) + u128::from(addend.0))
    }

    /// `a * b + c * d`, with one reduction.
    #[inline(always)]
    pub fn sum_of_products([a, b]: [Self; 2], [c, d]: [Self; 2]) -> Self {
        Self::reduce(u128::from(a.0) * u128::from(b.0) + u128::from(c.0) * u128::from(d.0))
    }

    /// The value of a polynomial at each of `points`, which are below [`MAX_POINT`]. Its
    /// `coefficients` come highest first, and there is at least one.
    #[inline(always)]
    pub fn polynomial_at<const N: usize>(coefficients: &[Self], points: [u64; N]) -> [Self; N] {
        let mut values = [coefficients[0].0; N];
        for coefficient in &coefficients[1..] {
            for (value, point) in values.iter_mut().zip(points) {
                // Half a reduction keeps a value below 2^63: its product is below 2^111, so the three
                // terms are each below 1.2 * 2^61.
                let (high, low) = split(u128::from(*value) * u128::from(point));
                *value = high * PRIME_GAP + low + coefficient.0;
            }
        }
        values.map(|value| {
            let (high, low) = split(value.into());
            Self::reduce_once(high * PRIME_GAP + low)
        })
    }

    /// The inverse of a residue other than zero, by Fermat's little theorem.
    pub const fn inverse(self) -> Self {
        let (mut power, mut bit) = (Self::ONE, PRIME_BITS);
        while bit > 0 {
            bit -= 1;
            power = power.times(power);
            if (PRIME - 2) >> bit & 1 == 1 {
                power = power.times(self);
            }
        }
        power
    }

    const fn power_table(mut self) -> PowerTable {
        let (mut table, mut row) = ([[Self::ONE; 256]; 8], 0);
        while row < table.len() {
            let mut column = 1;
            while column < 256 {
                table[row][column] = table[row][column - 1].times(self);
                column += 1;
            }
            (self, row) = (table[row][255].times(self), row + 1);
        }
        table
    }

    #[inline]
    fn times_power(mut self, table: &PowerTable, mut exponent: u64) -> Self {
        for row in table {
            if exponent == 0 || self == Self::ZERO {
                break;
            }
            (self, exponent) = (self * row[exponent as usize % 256], exponent / 256);
        }
        self
    }

    /// The residue of little-endian limbs.
    #[inline]
    pub fn of(limbs: &[u64]) -> Self {
        if limbs.len() > HORNER_LIMBS {
            return Checksum::of(limbs).prime;
        }
        let step = |above: Self, &limb: &u64| {
            Self::reduce(u128::from(above.0) * u128::from(Self::RADIX.0) + u128::from(limb))
        };
        limbs.iter().rev().fold(Self::ZERO, step)
    }

    pub fn of_signed(value: i128) -> Self {
        let size = value.unsigned_abs();
        Self::of(&[size as u64, (size >> 64) as u64]).negated_if(value < 0)
    }

    /// The least non-negative representative.
    pub fn value(self) -> u64 {
        self.0
    }

    /// The absolute value of the representative that is nearest to zero.
    pub fn distance_from_zero(self) -> u64 {
        self.0.min(PRIME - self.0)
    }

    #[inline]
    pub fn negated_if(self, negate: bool) -> Self {
        if negate { -self } else { self }
    }

    /// Multiplies by `2^(64 limbs)`.
    #[inline]
    pub fn shifted_up(self, limbs: u64) -> Self {
        self.times_power(&RADIX_POWERS, limbs)
    }

    /// Divides by `2^(64 limbs)`.
    #[inline]
    pub fn shifted_down(self, limbs: u64) -> Self {
        self.times_power(&INVERSE_RADIX_POWERS, limbs)
    }

    /// Multiplies by `2^(64 limbs)`, for a count of either sign.
    #[inline]
    pub fn shifted(self, limbs: i64) -> Self {
        let table = if limbs < 0 { &INVERSE_RADIX_POWERS } else { &RADIX_POWERS };
        self.times_power(table, limbs.unsigned_abs())
    }
}

impl From<u64> for Residue {
    #[inline(always)]
    fn from(word: u64) -> Self {
        Self::reduce(word.into())
    }
}

impl Add for Residue {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::reduce_once(self.0 + other.0)
    }
}

impl Sub for Residue {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::reduce_once(self.0 + PRIME - other.0)
    }
}

impl Neg for Residue {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::ZERO - self
    }
}

impl Mul for Residue {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.times(other)
    }
}

impl Sum for Residue {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

impl Product<u64> for Residue {
    fn product<I: Iterator<Item = u64>>(words: I) -> Self {
        words.fold(Self::ONE, |product, word| product.mul_add_word(word, Self::ZERO))
    }
}

/// A number modulo [`CHECK_PRIME`] and modulo 2^64 - 1.
///
/// The second residue is weak: its modulus has small factors, and it cannot detect limbs that
/// change places. It is kept because it survives the wrap-around of a cyclic product, and so
/// detects most faults early. A later check modulo the prime is the decisive one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Checksum {
    pub prime: Residue,
    pub folded: u64,
}

impl Checksum {
    pub fn of(limbs: &[u64]) -> Self {
        static LIMBS: LazyLock<Evaluator> =
            LazyLock::new(|| Evaluator::new(CHECK_PRIME, Residue::RADIX.0));
        let (prime, folded) = LIMBS.evaluate_and_fold(limbs);
        Self { prime: Residue(prime), folded }
    }

    pub fn of_overflow(value: Overflow) -> Self {
        let sign = Self::of(&[value.is_negative().into()]).shifted_up(value.0.len() as u64);
        Self::of(&value.0) - sign
    }

    /// Multiplies by `2^(64 limbs)`.
    pub fn shifted_up(self, limbs: u64) -> Self {
        Self { prime: self.prime.shifted_up(limbs), ..self }
    }
}

impl Add for Checksum {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { prime: self.prime + other.prime, folded: add_folded(self.folded, other.folded) }
    }
}

impl Sub for Checksum {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { prime: self.prime - other.prime, folded: add_folded(self.folded, !other.folded) }
    }
}

/// The checksum of limbs that arrive in order.
#[derive(Clone, Copy, Default)]
pub struct RunningChecksum {
    pub sum: Checksum,
    pub limbs: u64,
}

impl RunningChecksum {
    pub fn push(&mut self, limbs: &[u64]) {
        self.append(Checksum::of(limbs), limbs.len() as u64);
    }

    pub fn append(&mut self, sum: Checksum, limbs: u64) {
        self.sum = self.sum + sum.shifted_up(self.limbs);
        self.limbs += limbs;
    }
}

#[cfg(test)]
mod tests {
    use num_bigint::BigUint;

    use super::*;
    use crate::testing::{Operand, oracle};

    #[test]
    fn residues_follow_plain_arithmetic() {
        let edges = [0, 1, 2, PRIME_GAP, PRIME - 1, PRIME, PRIME + 1, 1 << PRIME_BITS, u64::MAX];
        let words: Vec<u64> = Operand::Random.limbs(30, 1).into_iter().chain(edges).collect();
        let (prime, radix) = (BigUint::from(PRIME), BigUint::from(1u8) << 64u8);
        for (&a, &b) in words.iter().flat_map(|a| words.iter().map(move |b| (a, b))) {
            let (x, y) = (Residue::from(a), Residue::from(b));
            assert_eq!((x * y).0, CHECK_PRIME.mul(a, b));
            assert_eq!((x + y).0, CHECK_PRIME.mul_add(a, 1, b));
            assert_eq!(x - y + y, x);
            assert_eq!(x.mul_add_word(b, x), x * y + x);
            assert_eq!(Residue::sum_of_products([x, x], [y, y]), x * x + y * y);
            assert_eq!(Residue::of_signed(-i128::from(a) << 63), -x * Residue::from(1 << 63));
            assert_eq!(radix.modpow(&b.into(), &prime) * a % PRIME, x.shifted_up(b).0.into());
            assert_eq!(x.shifted_up(b).shifted_down(b), x);
            assert!(x == Residue::ZERO || x * x.inverse() == Residue::ONE);
        }
    }

    #[test]
    fn polynomials_have_their_value_at_the_largest_points() {
        let points = [0, 1, 12_345, MAX_POINT - 1];
        for words in [vec![PRIME - 1; 65], Operand::Random.limbs(65, 1), vec![7]] {
            let coefficients: Vec<Residue> = words.into_iter().map(Residue::from).collect();
            let plain = |point| {
                coefficients.iter().fold(Residue::ZERO, |value, &x| value.mul_add_word(point, x))
            };
            assert_eq!(Residue::polynomial_at(&coefficients, points), points.map(plain));
        }
    }

    #[test]
    fn short_and_long_limbs_have_their_residue() {
        for length in (0..=2 * HORNER_LIMBS).chain([5000]) {
            for limbs in Operand::ALL.map(|kind| kind.limbs(length, 1)) {
                assert_eq!(oracle(&limbs) % PRIME, Residue::of(&limbs).0.into());
                let sum = Checksum::of(&limbs);
                assert_eq!(sum + sum - sum, sum);
            }
        }
    }

    #[test]
    fn limbs_61_apart_cannot_swap_unseen() {
        let mut limbs = Operand::Random.limbs(100, 2);
        let before = Residue::of(&limbs);
        limbs.swap(3, 64);
        assert_ne!(Residue::of(&limbs), before);
    }
}
