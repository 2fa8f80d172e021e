//! Wrapping fixed-point numbers mod 1, and the digits that an error bound leaves certain.

use std::ops::{AddAssign, Neg, SubAssign};

use serde::{Deserialize, Serialize};

/// A multiple of one ulp, `2^(-64 * words)`, in [0, 1). In `+=` and `-=` the left side keeps its
/// length and the right side is truncated or padded to it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Fraction {
    /// Most significant first.
    words: Vec<u64>,
}

impl Fraction {
    pub fn zero(words: usize) -> Self {
        Self { words: vec![0; words] }
    }

    /// From the words after the point, most significant first.
    pub fn from_words(words: Vec<u64>) -> Self {
        Self { words }
    }

    /// The words after the point, most significant first.
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// `numerator / 2^bits` mod 1, rounded down.
    pub fn dyadic(numerator: i128, bits: u64, words: usize) -> Self {
        let word = |index: usize| match 64 * (index as i128 + 1) - i128::from(bits) {
            64.. => 0,
            left @ 0.. => (numerator << left) as u64,
            right => (numerator >> (-right).min(127)) as u64,
        };
        Self { words: (0..words).map(word).collect() }
    }

    /// Divides the value, taken in [0, 1), by a positive `divisor`, rounding down.
    #[must_use]
    pub fn divided_by(mut self, divisor: u64) -> Self {
        let mut remainder = 0;
        for word in &mut self.words {
            let dividend = remainder << 64 | u128::from(*word);
            *word = (dividend / u128::from(divisor)) as u64;
            remainder = dividend % u128::from(divisor);
        }
        self
    }

    /// The value times `factor`, mod 1.
    #[must_use]
    pub fn times(&self, factor: u32) -> Self {
        let mut product = self.clone();
        product.shift_out_digit(factor);
        product
    }

    /// The first `count` digits, if every number within `error_ulps` has the same ones.
    /// `None` asks for more words, or means that `base` is outside 2 to 36.
    pub fn digits(&self, base: u32, count: usize, error_ulps: u64) -> Option<String> {
        if !(2..=36).contains(&base) || self.words.is_empty() {
            return None;
        }
        let error = Self::dyadic(error_ulps.into(), 64 * self.words.len() as u64, self.words.len());
        let (mut low, mut high) = (self.clone(), self.clone());
        low -= &error;
        high += &error;
        if low.words > self.words || high.words < self.words {
            return None;
        }
        let mut next = || {
            let digit = low.shift_out_digit(base);
            char::from_digit(digit, base).filter(|_| digit == high.shift_out_digit(base))
        };
        (0..count).map(|_| next()).collect()
    }

    /// Whether the two differ by at most `ulps` ulps of `self`, modulo 1.
    pub fn is_within(&self, ulps: u64, other: &Self) -> bool {
        let mut gap = self.clone();
        gap -= other;
        let small = |gap: &Self| {
            let split = gap.words.split_last();
            split.is_none_or(|(&last, rest)| last <= ulps && rest.iter().all(|&word| word == 0))
        };
        small(&gap) || small(&-gap)
    }

    /// Multiplies by `base` and returns the integer part.
    fn shift_out_digit(&mut self, base: u32) -> u32 {
        let mut carry = 0;
        for word in self.words.iter_mut().rev() {
            (*word, carry) = word.carrying_mul(base.into(), carry);
        }
        carry as u32
    }

    fn combine(&mut self, other: &Self, step: impl Fn(u64, u64, bool) -> (u64, bool)) {
        let mut carry = false;
        for (index, word) in self.words.iter_mut().enumerate().rev() {
            (*word, carry) = step(*word, other.words.get(index).copied().unwrap_or(0), carry);
        }
    }
}

impl AddAssign<&Fraction> for Fraction {
    fn add_assign(&mut self, other: &Fraction) {
        self.combine(other, u64::carrying_add);
    }
}

impl SubAssign<&Fraction> for Fraction {
    fn sub_assign(&mut self, other: &Fraction) {
        self.combine(other, u64::borrowing_sub);
    }
}

impl Neg for Fraction {
    type Output = Fraction;

    fn neg(self) -> Fraction {
        let mut negative = Fraction::zero(self.words.len());
        negative -= &self;
        negative
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_wraps_and_rounds_down() {
        let mut x = Fraction::dyadic(-1, 128, 2);
        assert_eq!(x.words(), [u64::MAX; 2]);
        x += &Fraction::dyadic(3, 128, 2);
        assert_eq!(x.words(), [0, 2]);
        assert_eq!(Fraction::dyadic(-1, 500, 1).words(), [u64::MAX]);
        assert_eq!(Fraction::dyadic(0x1ab, 8, 2).words(), [0xab << 56, 0]);
        assert_eq!(Fraction::dyadic(0xab, 68, 2).words(), [0xa, 0xb << 60]);
        assert!(x.is_within(4, &-x.clone()) && !x.is_within(3, &-x.clone()));
    }

    #[test]
    fn gives_only_certain_digits() {
        let sixth = Fraction::dyadic(1, 1, 2).divided_by(3);
        assert_eq!(sixth.digits(10, 5, 1000).as_deref(), Some("16666"));
        assert_eq!(sixth.digits(10, 38, 1000), None);
        assert_eq!(sixth.digits(12, 1, 1), None, "a sixth is 0.2 in base 12");
        assert_eq!(sixth.digits(37, 1, 0), None);
        assert_eq!(Fraction::from_words(vec![5]).digits(10, 2, 5).as_deref(), Some("00"));
        assert_eq!(Fraction::from_words(vec![5]).digits(10, 2, 6), None);
        assert_eq!(Fraction::from_words(vec![1 << 62]).digits(2, 1, u64::MAX), None);
    }

    #[test]
    fn survives_serialisation() {
        let x = Fraction::from_words(vec![u64::MAX, 1]);
        let text = serde_json::to_string(&x).unwrap();
        assert_eq!(serde_json::from_str::<Fraction>(&text).unwrap(), x);
    }
}
