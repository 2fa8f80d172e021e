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
    pub digits: u64,
    pub integer: u64,
    /// `floor(x * base^digits)` modulo 2^61 - 1.
    pub residue: u64,
    pub staged: Staged,
    pub(super) expected: DigitSum,
}

/// The text before the digits, such as `3.`.
pub(super) fn heading(integer: u64, base: u32) -> String {
    format!("{}.", word_to_string(integer, base))
}

impl Converted {
    /// A whole number, and zeros after the point.
    pub fn whole(integer: u64, base: u32, digits: u64) -> Self {
        let residue = MERSENNE_61.mul(integer, MERSENNE_61.pow(base.into(), digits));
        Self {
            base,
            digits,
            integer,
            residue,
            staged: Staged::Zeros,
            expected: DigitSum::new(base),
        }
    }

    /// The number that the digits spell, modulo the check prime.
    pub fn checksum(&self) -> u64 {
        self.expected.residue
    }

    /// The file that holds the whole text, such as `3.14159`, if there is one.
    pub fn text_file(&self) -> Result<Option<&DiskFile>> {
        self.staged.file_headed(&heading(self.integer, self.base))
    }

    /// Gives `write` the whole text, such as `3.14159`, checking it once more on the way.
    pub fn deliver(&self, store: &Store, mut write: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        write(heading(self.integer, self.base).as_bytes())?;
        self.deliver_fraction(store, write)
    }

    /// The digits after the point alone.
    pub fn deliver_fraction(
        &self,
        store: &Store,
        mut write: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut found = DigitSum::new(self.base);
        self.staged.visit(store, 0..self.digits, |digits| {
            found.push(digits);
            write(digits)
        })?;
        if found.residue != self.expected.residue {
            let what = self.staged.describe(&(0..self.digits));
            return Err(Error::check(format!(
                "{what} changed after their check; test the hardware, then run again"
            )));
        }
        Ok(())
    }

    /// Some digits after the point, counted from 0.
    pub fn read(&self, store: &Store, range: Range<u64>) -> Result<String> {
        let mut text = String::new();
        self.staged.visit(store, range, |digits| {
            text.extend(digits.iter().map(|&digit| char::from(digit)));
            Ok(())
        })?;
        Ok(text)
    }
}
