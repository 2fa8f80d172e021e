//! A signed integer on the heap.

use std::cmp::Ordering;
use std::ops::{Add, Mul, Neg, Shl, Sub};

use crate::kernel::limbs::{accumulate, add_mul_word, grow_by_word, sub_mul_word, trimmed};
use crate::kernel::residue::Modulus;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Int {
    /// Never set for zero.
    negative: bool,
    /// Little-endian, with no leading zero limbs.
    limbs: Vec<u64>,
}

impl From<i128> for Int {
    fn from(value: i128) -> Self {
        let size = value.unsigned_abs();
        Self::new(value < 0, vec![size as u64, (size >> 64) as u64])
    }
}

impl From<i64> for Int {
    fn from(value: i64) -> Self {
        i128::from(value).into()
    }
}

impl From<u64> for Int {
    fn from(value: u64) -> Self {
        i128::from(value).into()
    }
}

impl From<i32> for Int {
    fn from(value: i32) -> Self {
        i128::from(value).into()
    }
}

impl Int {
    pub fn new(negative: bool, mut limbs: Vec<u64>) -> Self {
        limbs.truncate(trimmed(&limbs).len());
        Self { negative: negative && !limbs.is_empty(), limbs }
    }

    /// Parses ASCII digits, with no sign or separator.
    pub fn from_decimal(digits: &[u8]) -> Self {
        let mut limbs = Vec::new();
        for group in digits.chunks(19) {
            let word = group.iter().fold(0, |word, digit| 10 * word + u64::from(digit - b'0'));
            grow_by_word(&mut limbs, 10u64.pow(group.len() as u32), word);
        }
        Self::new(false, limbs)
    }

    pub fn limbs(&self) -> &[u64] {
        &self.limbs
    }

    pub fn is_zero(&self) -> bool {
        self.limbs.is_empty()
    }

    pub fn is_one(&self) -> bool {
        !self.negative && self.limbs == [1]
    }

    pub fn is_negative(&self) -> bool {
        self.negative
    }

    pub fn is_odd(&self) -> bool {
        self.limbs.first().is_some_and(|limb| limb % 2 == 1)
    }

    pub fn abs(&self) -> Self {
        Self { negative: false, limbs: self.limbs.clone() }
    }

    /// The bit length of the absolute value, which is 0 for zero.
    pub fn bits(&self) -> u64 {
        let top = self.limbs.last();
        top.map_or(0, |top| 64 * self.limbs.len() as u64 - u64::from(top.leading_zeros()))
    }

    /// The exponent of the largest power of two that divides it, or 0 for zero.
    pub fn twos(&self) -> u64 {
        let lowest = self.limbs.iter().position(|&limb| limb != 0);
        lowest.map_or(0, |at| 64 * at as u64 + u64::from(self.limbs[at].trailing_zeros()))
    }

    /// log2 of the absolute value, which is minus infinity for zero.
    pub fn log2(&self) -> f64 {
        let (low, top) = self.limbs.split_at(self.limbs.len().saturating_sub(2));
        let leading = top.iter().rev().fold(0.0, |sum, &limb| sum * 2f64.powi(64) + limb as f64);
        leading.log2() + 64.0 * low.len() as f64
    }

    /// Converts to `T`, if the value fits and its absolute value is below 2^127.
    pub fn to<T: TryFrom<i128>>(&self) -> Option<T> {
        let size = (self.bits() < 128)
            .then(|| self.limbs.iter().rev().fold(0, |sum, &limb| sum << 64 | i128::from(limb)))?;
        T::try_from(if self.negative { -size } else { size }).ok()
    }

    /// The least non-negative residue, also for a negative number.
    pub fn residue(&self, Modulus(modulus): Modulus) -> u64 {
        let step = |rest: u64, &limb: &u64| {
            ((u128::from(rest) << 64 | u128::from(limb)) % u128::from(modulus)) as u64
        };
        match self.limbs.iter().rev().fold(0, step) {
            rest @ 1.. if self.negative => modulus - rest,
            rest => rest,
        }
    }

    pub fn compare_sizes(&self, other: &Self) -> Ordering {
        let by_length = self.limbs.len().cmp(&other.limbs.len());
        by_length.then_with(|| self.limbs.iter().rev().cmp(other.limbs.iter().rev()))
    }

    pub fn pow(&self, exponent: u64) -> Self {
        (0..u64::BITS - exponent.leading_zeros()).rev().fold(Self::from(1), |power, bit| {
            let square = &power * &power;
            if exponent >> bit & 1 == 1 { &square * self } else { square }
        })
    }

    /// The quotient and remainder, truncated as by Rust's `/` and `%`. The divisor must not be
    /// zero.
    pub fn div_rem(&self, divisor: &Self) -> (Self, Self) {
        if self.compare_sizes(divisor).is_lt() {
            return (Self::default(), self.clone());
        }
        // With the divisor's top bit set, a guess from the top limbs is at most two too large.
        let (length, shift) = (divisor.limbs.len(), divisor.bits().wrapping_neg() % 64);
        let (scaled, mut rest) = ((divisor << shift).limbs, (self << shift).limbs);
        rest.resize(self.limbs.len() + 1, 0);
        let mut quotient = vec![0; rest.len() - length];
        for (place, digit) in quotient.iter_mut().enumerate().rev() {
            let (low, [top, ..]) = rest[place..].split_at_mut(length) else { unreachable!() };
            let leading = u128::from(*top) << 64 | u128::from(low[length - 1]);
            *digit = u64::try_from(leading / u128::from(scaled[length - 1])).unwrap_or(u64::MAX);
            let mut high = i128::from(*top) - i128::from(sub_mul_word(low, &scaled, *digit));
            while high < 0 {
                *digit -= 1;
                high += i128::from(add_mul_word(low, &scaled, 1));
            }
            *top = 0;
        }
        let rest = (&Self::new(false, rest) << (64 - shift)).limbs.into_iter().skip(1).collect();
        (Self::new(self.negative != divisor.negative, quotient), Self::new(self.negative, rest))
    }

    /// The quotient, if there is no remainder.
    pub fn exact_quotient(&self, divisor: &Self) -> Option<Self> {
        let (quotient, rest) = self.div_rem(divisor);
        rest.is_zero().then_some(quotient)
    }

    /// The greatest common divisor, which is never negative.
    pub fn gcd(&self, other: &Self) -> Self {
        let (mut a, mut b) = (self.abs(), other.abs());
        while !b.is_zero() {
            a = a.div_rem(&b).1;
            std::mem::swap(&mut a, &mut b);
        }
        a
    }

    /// The `index`th root of the absolute value, rounded down, by Newton's iteration from above.
    pub fn floor_root(&self, index: u64) -> Self {
        if self.bits() <= index {
            return Self::from(i32::from(!self.is_zero()));
        }
        // A first guess with a relative error of 2^-30 avoids the slow convergence at a high index.
        let log = self.log2() / index as f64;
        let shift = (log as u64).saturating_sub(40);
        let leading = ((log - shift as f64).exp2() * (1.0 + 1e-9)) as u64 + 1;
        let (size, mut root) = (self.abs(), &Self::from(leading) << shift);
        loop {
            let sum = &(&root * &Self::from(index - 1)) + &size.div_rem(&root.pow(index - 1)).0;
            let next = sum.div_rem(&index.into()).0;
            if next.compare_sizes(&root).is_ge() {
                return root;
            }
            root = next;
        }
    }

    fn signed_sum(&self, other: &Self, other_negative: bool) -> Self {
        let ((large, negative), small) = match self.compare_sizes(other) {
            Ordering::Less => ((other, other_negative), self),
            _ => ((self, self.negative), other),
        };
        let mut limbs = [&large.limbs[..], &[0]].concat();
        // The extra limb absorbs any carry, and the larger magnitude covers any borrow.
        let _ = accumulate(&mut limbs, &small.limbs, 1, self.negative != other_negative);
        Self::new(negative, limbs)
    }
}

impl Neg for &Int {
    type Output = Int;

    fn neg(self) -> Int {
        Int::new(!self.negative, self.limbs.clone())
    }
}

impl Add for &Int {
    type Output = Int;

    fn add(self, other: Self) -> Int {
        self.signed_sum(other, other.negative)
    }
}

impl Sub for &Int {
    type Output = Int;

    fn sub(self, other: Self) -> Int {
        self.signed_sum(other, !other.negative)
    }
}

impl Mul for &Int {
    type Output = Int;

    fn mul(self, other: Self) -> Int {
        let length = self.limbs.len();
        let mut limbs = vec![0; length + other.limbs.len()];
        for (place, &word) in other.limbs.iter().enumerate() {
            limbs[place + length] = add_mul_word(&mut limbs[place..][..length], &self.limbs, word);
        }
        Int::new(self.negative != other.negative, limbs)
    }
}

impl Shl<u64> for &Int {
    type Output = Int;

    fn shl(self, bits: u64) -> Int {
        let mut limbs = vec![0; (bits / 64) as usize];
        limbs.extend(&self.limbs);
        grow_by_word(&mut limbs, 1 << (bits % 64), 0);
        Int::new(self.negative, limbs)
    }
}

/// In decimal, as a formula would write it.
impl std::fmt::Display for Int {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (mut groups, mut rest, group) = (Vec::new(), self.abs(), Self::from(10u64.pow(19)));
        while rest.limbs.len() > 1 {
            let low;
            (rest, low) = rest.div_rem(&group);
            groups.push(low.to::<u64>().unwrap_or(0));
        }
        let sign = if self.negative { "-" } else { "" };
        write!(formatter, "{sign}{}", rest.to::<u64>().unwrap_or(0))?;
        groups.iter().rev().try_for_each(|group| write!(formatter, "{group:019}"))
    }
}
