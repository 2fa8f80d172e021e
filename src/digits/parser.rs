//! Whole numbers to digits and back.

use super::{Converted, Cutter, Form, Radix, Staged};
use crate::kernel::limbs::grow_by_word;
use crate::number::{Calc, Real};
use crate::store::disk::WORK_SUFFIX;
use crate::{Error, Result};

/// A leaf of the parser takes this many words of digits.
const LEAF_WORDS: u64 = 48;
const GUARD_LIMBS: u64 = 2;

/// The text of an integer, which ends in a point. Its digits are the first of
/// `(|integer| + 1/2) / base^digits`, whose tail of one half cannot be in doubt.
pub fn spell_integer(calc: Calc, integer: &Real, base: u32) -> Result<Converted> {
    let bits = if integer.is_zero() { 0 } else { integer.bits() };
    let digits = (bits as f64 / f64::from(base).log2()) as u64 + 2;
    let (radix, store) = (Radix::new(base, digits), calc.store());
    let wrong = || {
        Error::check(
            "an integer's digits do not match its binary value; test this machine's memory",
        )
    };
    let mut cutter = Cutter::new(base, digits, GUARD_LIMBS);
    let start = calc.begin_loop(|| {
        let centred = calc.add(&integer.with_sign(false), &Real::power_of_two(-1))?;
        let fraction =
            radix.scaled_down(calc, &centred, digits, radix.limbs(digits) + GUARD_LIMBS + 1)?;
        cutter.start(calc, &fraction, Vec::new())
    })?;
    let cut = cutter.finish(calc, start)?;
    if !cut.is_certain(calc)? {
        return Err(wrong());
    }
    let form = Form { is_negative: integer.is_negative(), integer_digits: digits };
    let pieces = cutter.into_pieces(cut)?.0.in_form(form);
    let staged = match digits <= 8 * store.limits.task_limbs() {
        true => Staged::in_ram(store, digits)?,
        false => Staged::in_file(store.disk()?.create(WORK_SUFFIX, digits)?.into())?,
    };
    let (converted, term) = (pieces.convert(calc, staged)?, integer.term_from(0));
    let matches = converted.checksum() == term.limbs.checksum(store)?.shifted(term.offset).prime;
    matches.then_some(converted).ok_or_else(wrong)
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
    leaf: (Vec<u64>, u64),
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
        grow_by_word(&mut self.leaf.0, u64::from(self.base).pow(digits), word);
        self.leaf.1 += u64::from(digits);
    }

    fn push_digit(&mut self, calc: Calc, digit: u32) -> Result<()> {
        self.negative.get_or_insert(false);
        self.word = (self.word.0 * u64::from(self.base) + u64::from(digit), self.word.1 + 1);
        if self.word.1 == self.word_digits {
            self.flush_word();
        }
        if self.leaf.1 == LEAF_WORDS * u64::from(self.word_digits) {
            let mut run = (Real::from_limbs(false, std::mem::take(&mut self.leaf).0, 0), 0);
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
        if self.runs.is_empty() && self.leaf.1 == 0 {
            return Err(Error::invalid("the text has no digits"));
        }
        let mut runs = std::mem::take(&mut self.runs).into_iter();
        let mut total = runs.next().map_or(Real::word(0), |first| first.0);
        for (run, level) in runs {
            total = self.join(calc, &total, &run, level)?;
        }
        let scaled = calc.mul(&total, &calc.pow(&Real::word(self.base.into()), self.leaf.1)?)?;
        Ok(calc
            .add(&scaled, &Real::from_limbs(false, self.leaf.0, 0))?
            .with_sign(self.negative == Some(true)))
    }
}
