//! Whole numbers from their digits.

use crate::kernel::checksum::Residue;
use crate::kernel::limbs::grow_by_word;
use crate::number::{Calc, Real, Saved};
use crate::{Error, Result};

/// The words of digits in one leaf of the parser.
const LEAF_WORDS: u64 = 48;

/// The number that the latest whole words of digits spell.
#[derive(Default)]
struct Leaf {
    limbs: Vec<u64>,
    /// Follows the words, and not the limbs.
    residue: Residue,
    digits: u64,
}

impl Leaf {
    fn into_real(self, calc: Calc) -> Result<Real> {
        calc.derived(false, self.limbs.into(), 0, self.residue)
    }
}

/// Builds an integer from digits that arrive in order, joining equal runs like a binary counter.
pub struct Parser {
    base: u32,
    word_digits: u32,
    /// The bytes read, for messages.
    offset: u64,
    negative: Option<bool>,
    /// The last digits: in a word, then in a leaf, then in runs of `2^level` leaves.
    word: (u64, u32),
    leaf: Leaf,
    runs: Vec<(Real, usize)>,
    powers: Vec<Real>,
}

impl Parser {
    pub fn new(base: u32) -> Self {
        let (word, leaf, runs, powers) = Default::default();
        Self {
            base,
            word_digits: u64::MAX.ilog(base.into()),
            offset: 0,
            negative: None,
            word,
            leaf,
            runs,
            powers,
        }
    }

    pub fn push(&mut self, calc: Calc, text: &[u8]) -> Result<()> {
        for &byte in text {
            self.offset += 1;
            match char::from(byte).to_digit(self.base) {
                Some(digit) => self.push_digit(calc, digit)?,
                None if byte.is_ascii_whitespace() => {}
                None if b"+-".contains(&byte) && self.negative.is_none() => {
                    self.negative = Some(byte == b'-')
                }
                None => {
                    let (offset, base, shown) = (self.offset, self.base, byte.escape_ascii());
                    return Err(Error::invalid(format!(
                        "byte {offset} is '{shown}', which is no digit in base {base}"
                    )));
                }
            }
        }
        Ok(())
    }

    fn flush_word(&mut self) {
        let (word, digits) = std::mem::take(&mut self.word);
        let scale = u64::from(self.base).pow(digits);
        grow_by_word(&mut self.leaf.limbs, scale, word);
        self.leaf.residue = self.leaf.residue.mul_add_word(scale, word.into());
        self.leaf.digits += u64::from(digits);
    }

    fn push_digit(&mut self, calc: Calc, digit: u32) -> Result<()> {
        self.negative.get_or_insert(false);
        self.word = (self.word.0 * u64::from(self.base) + u64::from(digit), self.word.1 + 1);
        if self.word.1 == self.word_digits {
            self.flush_word();
        }
        if self.leaf.digits == LEAF_WORDS * u64::from(self.word_digits) {
            let mut run = (std::mem::take(&mut self.leaf).into_real(calc)?, 0);
            while let Some((earlier, level)) = self.runs.pop_if(|earlier| earlier.1 == run.1) {
                run = (self.join(calc, &earlier, &run.0, level)?, level + 1);
            }
            self.runs.push(run);
        }
        Ok(())
    }

    /// `earlier` followed by a run of this level.
    fn join(&mut self, calc: Calc, earlier: &Real, run: &Real, level: usize) -> Result<Real> {
        while self.powers.len() <= level {
            let leaf = || {
                calc.pow(&Real::word(self.base.into()), LEAF_WORDS * u64::from(self.word_digits))
            };
            self.powers.push(self.powers.last().map_or_else(leaf, |below| calc.square(below))?);
        }
        calc.add(&calc.mul(earlier, &self.powers[level])?, run)
    }

    pub fn finish(mut self, calc: Calc) -> Result<Real> {
        self.flush_word();
        if self.runs.is_empty() && self.leaf.digits == 0 {
            return Err(Error::invalid("the text has no digits"));
        }
        let mut runs = std::mem::take(&mut self.runs).into_iter();
        let mut total = runs.next().map_or(Real::word(0), |first| first.0);
        for (run, level) in runs {
            total = self.join(calc, &total, &run, level)?;
        }
        let scaled =
            calc.mul(&total, &calc.pow(&Real::word(self.base.into()), self.leaf.digits)?)?;
        let size = calc.add(&scaled, &self.leaf.into_real(calc)?)?.confirmed()?;
        Ok(size.with_sign(self.negative == Some(true)))
    }
}
