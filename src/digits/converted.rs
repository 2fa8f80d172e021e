//! Digits that have passed their check, and their delivery.

use std::ops::Range;

use super::spell::DigitSum;
use super::{Staged, word_to_string};
use crate::kernel::residue::MERSENNE_61;
use crate::store::Store;
use crate::store::disk::DiskFile;
use crate::{Error, Result};

/// Checked digits, ready to deliver.
pub struct Converted {
    pub base: u32,
    /// The number of digits after the point.
    pub digits: u64,
    pub form: Form,
    pub integer: u64,
    /// `floor(|x| * base^digits)` modulo 2^61 - 1.
    pub residue: u64,
    pub staged: Staged,
    pub(super) expected: DigitSum,
}

/// How the digits that were spelled make up the text of a value.
#[derive(Clone, Copy, Default)]
pub struct Form {
    pub is_negative: bool,
    /// For a long integer part, how many of them come before the point. Some may be leading zeros.
    pub integer_digits: u64,
}

impl Form {
    /// The text that all those digits follow, such as `3.`, if they do.
    pub(super) fn heading(self, integer: u64, base: u32) -> String {
        let sign = if self.is_negative { "-" } else { "" };
        if self.integer_digits > 0 {
            String::new()
        } else {
            format!("{sign}{}.", word_to_string(integer, base))
        }
    }
}

impl Converted {
    /// A whole number, and zeros after the point.
    pub fn whole(integer: u64, base: u32, digits: u64) -> Self {
        let residue = MERSENNE_61.mul(integer, MERSENNE_61.pow(base.into(), digits));
        Self {
            base,
            digits,
            integer,
            form: Form::default(),
            residue,
            staged: Staged::Zeros,
            expected: DigitSum::new(base),
        }
    }

    /// The number that the digits spell, modulo the check prime.
    pub fn checksum(&self) -> u64 {
        self.expected.residue
    }

    /// The file that holds the whole text, such as `3.14159`, and the length of that, if there is one.
    pub fn text_file(&self) -> Result<Option<(&DiskFile, u64)>> {
        let heading = self.form.heading(self.integer, self.base);
        let file = self.staged.file_headed(&heading)?.filter(|_| !heading.is_empty());
        Ok(file.map(|file| (file, heading.len() as u64 + self.digits)))
    }

    /// Gives `write` the whole text, such as `3.14159`, checking it once more on the way.
    pub fn deliver(&self, store: &Store, mut write: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let (Form { is_negative, integer_digits: point }, mut found) =
            (self.form, DigitSum::new(self.base));
        if point == 0 {
            write(self.form.heading(self.integer, self.base).as_bytes())?;
        } else {
            write(if is_negative { b"-" } else { b"" })?;
            let mut is_leading = true;
            self.staged.visit(store, 0..point, |digits| {
                found.push(digits);
                let zeros = digits.iter().take_while(|&&digit| is_leading && digit == b'0').count();
                is_leading &= zeros == digits.len();
                write(&digits[zeros..])
            })?;
            write(if is_leading { b"0." } else { b"." })?;
        }
        self.staged.visit(store, point..point + self.digits, |digits| {
            // Summed after they are written, so that a change before or during the writing is seen.
            write(digits).map(|()| found.push(digits))
        })?;
        if found.residue != self.expected.residue {
            let what = self.staged.describe(&(0..point + self.digits));
            return Err(Error::check(format!(
                "{what} changed after their check; test the hardware, then run again"
            )));
        }
        Ok(())
    }

    /// Some digits after the point, counted from 0.
    pub fn read(&self, store: &Store, range: Range<u64>) -> Result<String> {
        let mut text = String::new();
        let point = self.form.integer_digits;
        self.staged.visit(store, point + range.start..point + range.end, |digits| {
            text.extend(digits.iter().map(|&digit| char::from(digit)));
            Ok(())
        })?;
        Ok(text)
    }
}
