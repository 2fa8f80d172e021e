//! Words to ASCII digits, and ASCII digits back to a residue.

use std::sync::OnceLock;

use crate::kernel::arrays::{STREAM_BYTES, fork};
use crate::kernel::residue::{CHECK_PRIME, Evaluator};

const SYMBOLS: &[u8; 36] = b"0123456789abcdefghijklmnopqrstuvwxyz";
const ASCII_ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

/// Eight decimal digits, by halving all the fields of one word at once.
#[inline]
fn eight_decimals(value: u64) -> [u8; 8] {
    let fours = (value / 10_000) | (value % 10_000) << 32;
    // x * 5243 >> 19 is x / 100 below 10,000, and x * 103 >> 10 is x / 10 below 100.
    let high = (fours * 5243) >> 19 & 0x7f_0000_007f;
    let twos = high | (fours - 100 * high) << 16;
    let high = (twos * 103) >> 10 & 0x000f_000f_000f_000f;
    (high | (twos - 10 * high) << 8 | ASCII_ZEROS).to_le_bytes()
}

/// Fills `digits` with the low digits of `word`.
#[inline]
pub fn spell_word(mut word: u64, base: u32, digits: &mut [u8]) {
    let base = u64::from(base);
    if let (10, Ok(digits)) = (base, <&mut [u8; 19]>::try_from(&mut *digits)) {
        digits[..3].copy_from_slice(&eight_decimals(word / 10u64.pow(16))[5..]);
        digits[3..11].copy_from_slice(&eight_decimals(word / 10u64.pow(8) % 10u64.pow(8)));
        digits[11..].copy_from_slice(&eight_decimals(word % 10u64.pow(8)));
    } else if base.is_power_of_two() {
        for digit in digits.iter_mut().rev() {
            (*digit, word) = (SYMBOLS[(word & (base - 1)) as usize], word >> base.ilog2());
        }
    } else {
        for digit in digits.iter_mut().rev() {
            (*digit, word) = (SYMBOLS[(word % base) as usize], word / base);
        }
    }
}

pub fn word_to_string(word: u64, base: u32) -> String {
    let mut digits = vec![0; word.checked_ilog(base.into()).unwrap_or(0) as usize + 1];
    spell_word(word, base, &mut digits);
    digits.into_iter().map(char::from).collect()
}

/// The number that some digits spell, modulo the check prime.
#[derive(Clone, Copy)]
pub struct DigitSum {
    base: u64,
    pub residue: u64,
}

impl DigitSum {
    pub fn new(base: u32) -> Self {
        Self { base: base.into(), residue: 0 }
    }

    /// The value of eight digits. Other bytes give some other value.
    #[inline]
    fn value(self, digits: [u8; 8]) -> u64 {
        let text = u64::from_le_bytes(digits);
        let letters = text >> 6 & 0x0101_0101_0101_0101;
        let mut fields = text.wrapping_sub(ASCII_ZEROS + 39 * letters);
        for (level, mask) in
            [0x00ff_00ff_00ff_00ff, 0x0000_ffff_0000_ffff, 0xffff_ffff].into_iter().enumerate()
        {
            let (high, low) = (fields & mask, fields >> (8 << level) & mask);
            fields = high.wrapping_mul(self.base.pow(1 << level)).wrapping_add(low);
        }
        fields
    }

    pub fn push(&mut self, digits: &[u8]) {
        if digits.len() > STREAM_BYTES {
            let ((first, second), mut rest) =
                (digits.split_at(digits.len() / 2), Self { residue: 0, ..*self });
            fork(STREAM_BYTES, || self.push(first), || rest.push(second));
            return self.append(rest.residue, second.len() as u64);
        }
        static EVALUATORS: [OnceLock<Box<Evaluator>>; 37] = [const { OnceLock::new() }; 37];
        let evaluator = EVALUATORS[self.base as usize]
            .get_or_init(|| Box::new(Evaluator::new(CHECK_PRIME, self.base.pow(8))));
        let mut words = [0; 4096];
        for batch in digits.chunks(8 * words.len()) {
            let (first, groups) = batch.as_rchunks::<8>();
            let mut padded = [b'0'; 8];
            padded[8 - first.len()..].copy_from_slice(first);
            for (word, &group) in words.iter_mut().zip(groups.iter().rev().chain([&padded])) {
                *word = self.value(group);
            }
            let value = evaluator.evaluate(&words[..batch.len().div_ceil(8)]);
            self.append(value, batch.len() as u64);
        }
    }

    /// Appends `count` digits that spell `residue`.
    pub fn append(&mut self, residue: u64, count: u64) {
        self.residue =
            CHECK_PRIME.mul_add(self.residue, CHECK_PRIME.pow(self.base, count), residue);
    }
}

#[cfg(test)]
mod tests {
    use num_bigint::BigUint;

    use super::*;
    use crate::testing::Operand;

    #[test]
    fn decimals_match_the_standard_library() {
        let edges = (0..19).flat_map(|zeros| [10u64.pow(zeros), 10u64.pow(zeros + 1) - 1]);
        for word in
            Operand::Random.limbs(5000, 1).into_iter().map(|x| x % 10u64.pow(19)).chain(edges)
        {
            let mut digits = [0; 19];
            spell_word(word, 10, &mut digits);
            assert_eq!(digits, format!("{word:019}").as_bytes());
        }
    }

    #[test]
    fn digit_sums_are_residues_in_every_base() {
        let number = crate::testing::oracle(&Operand::Random.limbs(1500, 2));
        for base in 2..=36 {
            let mut sum = DigitSum::new(base);
            number.to_str_radix(base).as_bytes().chunks(20_001).for_each(|piece| sum.push(piece));
            assert_eq!(BigUint::from(sum.residue), &number % CHECK_PRIME.0);
        }
    }
}
