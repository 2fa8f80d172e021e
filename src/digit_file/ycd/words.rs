//! Digits to and from the words of a .ycd file, earliest digit most significant.

use byteorder::{ByteOrder, LittleEndian};

use crate::digit_file::base;

pub const WORD_BYTES: usize = 8;

const DECIMAL_LIMIT: u64 = 10u64.pow(19);

/// The four digits of each number below 10,000.
static QUARTETS: [[u8; 4]; 10_000] = {
    let mut table = [[0; 4]; 10_000];
    let mut index = 0;
    while index < 40_000 {
        let (number, place) = (index / 4, index % 4);
        table[number][place] = b'0' + (number / 10usize.pow(3 - place as u32) % 10) as u8;
        index += 1;
    }
    table
};

/// The two bases that the format has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WordBase {
    Decimal,
    Hexadecimal,
}

impl WordBase {
    pub fn of(base: u64) -> Option<Self> {
        match base {
            10 => Some(Self::Decimal),
            16 => Some(Self::Hexadecimal),
            _ => None,
        }
    }

    pub fn base(self) -> u32 {
        match self {
            Self::Decimal => 10,
            Self::Hexadecimal => 16,
        }
    }

    pub fn word_digits(self) -> usize {
        match self {
            Self::Decimal => 19,
            Self::Hexadecimal => 16,
        }
    }

    /// The size of the words that hold `digits`.
    pub fn bytes_for(self, digits: u64) -> u64 {
        digits.div_ceil(self.word_digits() as u64) * WORD_BYTES as u64
    }

    /// Appends the words of valid `digits`. A short last word is filled up with zeros.
    pub fn pack(self, digits: &[u8], bytes: &mut Vec<u8>) {
        let base = u64::from(self.base());
        for group in digits.chunks(self.word_digits()) {
            // A numeral's low four bits are its value, and a letter's are 9 short of it.
            let values = group.iter().map(|digit| u64::from((digit & 15) + 9 * (digit >> 6)));
            let word = values.fold(0, |word, value| word * base + value);
            let mut encoded = [0; WORD_BYTES];
            let missing = (self.word_digits() - group.len()) as u32;
            LittleEndian::write_u64(&mut encoded, word * base.pow(missing));
            bytes.extend_from_slice(&encoded);
        }
    }

    /// Replaces `digits` with those of the words, or gives the index of a word that is too large.
    pub fn unpack(self, bytes: &[u8], digits: &mut Vec<u8>) -> Result<(), usize> {
        digits.resize(bytes.len() / WORD_BYTES * self.word_digits(), 0);
        let words = bytes.chunks_exact(WORD_BYTES).map(LittleEndian::read_u64);
        if self == Self::Hexadecimal {
            for (word, group) in words.zip(digits.as_chunks_mut::<16>().0) {
                *group =
                    std::array::from_fn(|at| base::symbol((word >> (60 - 4 * at)) as u32 & 15));
            }
            return Ok(());
        }
        for (index, (word, group)) in words.zip(digits.as_chunks_mut::<19>().0).enumerate() {
            if word >= DECIMAL_LIMIT {
                return Err(index);
            }
            let (upper, low) = (word / 100_000_000, word % 100_000_000);
            let (top, middle) = (upper / 100_000_000, upper % 100_000_000);
            group[..3].copy_from_slice(&QUARTETS[top as usize][1..]);
            let quartets = [middle / 10_000, middle % 10_000, low / 10_000, low % 10_000];
            for (quartet, place) in quartets.into_iter().zip(group[3..].as_chunks_mut::<4>().0) {
                *place = QUARTETS[quartet as usize];
            }
        }
        Ok(())
    }
}
