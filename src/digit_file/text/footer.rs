//! The text below the digits. It is ignored, unless ignoring it could lose digits: it must not
//! begin with a damaged row, go on with the number, or hold a second one.

use super::shape::BodyShape;
use super::short_row::Total;
use super::words::{
    self, BODY_DIGITS, Fault, SHORT_ROW_DIGITS, ambiguous, fields, has_letter, has_numeral,
    is_blank, is_prose, is_word, split_back_while, split_while,
};
use crate::digit_file::base;

/// The most digits that a footer may quote in all, as dates, checksums or the end of the number.
const MOST_QUOTED_DIGITS: usize = 256;

pub struct Footer {
    /// The line on which the digits stopped.
    line: u64,
    total: Total,
    /// Whether a mark such as an exponent or a closing quote ended the number.
    is_closed: bool,
    /// The digits on lines that would pass for rows, and those in other lines of figures or long
    /// runs.
    bare_digits: usize,
    quoted_digits: usize,
    /// The first line with numerals other than the count of the digits.
    pub figure_line: Option<u64>,
}

impl Footer {
    pub fn new(line: u64, total: Total, is_closed: bool) -> Self {
        Self { line, total, is_closed, bare_digits: 0, quoted_digits: 0, figure_line: None }
    }

    /// Checks a first line that stands where the next row would. `stray` is why it is not one.
    pub fn check_adjoining(&self, text: &[u8], stray: u8, shape: &BodyShape) -> Result<(), Fault> {
        let text = words::trim(text);
        let first = split_while(text, |byte| !is_blank(byte)).0;
        let first = split_back_while(first, |byte| b".)".contains(&byte)).0;
        let has_word = fields(text).any(is_word) || text.get(..2).is_some_and(is_word);
        if has_word && has_numeral(first) && first.iter().all(|&byte| shape.is_digit(byte)) {
            // In `89 The end`, unlike `1000 digits`, the numerals may be the last digits.
            return if self.is_count(first) { Ok(()) } else { Err(ambiguous(first, self.line)) };
        }
        let is_measurement = has_letter(text) && text.iter().any(|byte| b".=".contains(byte));
        let digits = text.iter().filter(|&&byte| shape.is_digit(byte)).count();
        let is_mostly_digits = 2 * digits >= text.iter().filter(|&&byte| !is_blank(byte)).count();
        let is_damaged = has_numeral(text) && is_mostly_digits && !has_word && !is_measurement;
        if is_damaged && !self.is_count(text) { Err(shape.stray(stray, self.line)) } else { Ok(()) }
    }

    /// Takes a line, or a part of a long one.
    pub fn take(&mut self, text: &[u8], line: u64, shape: &BodyShape) -> Result<(), Fault> {
        if !has_numeral(text) || self.is_count(text) {
            return Ok(());
        }
        self.figure_line.get_or_insert(line);
        let is_digit = |byte| shape.is_digit(byte);
        let digits = text.iter().filter(|&&byte| is_digit(byte)).count();
        let has_word = is_prose(text)
            || fields(text).any(|field| is_word(field) && !field.iter().copied().all(is_digit));
        let is_row = text.iter().all(|&byte| {
            is_digit(byte)
                || shape.is_separator(byte)
                || b"\\\"']}".contains(&byte)
                || byte == b':' && shape.has_colons
        });
        if !has_word {
            *(if is_row { &mut self.bare_digits } else { &mut self.quoted_digits }) += digits;
        }
        let resumes = !has_word && digits >= BODY_DIGITS
            || self.bare_digits >= if self.is_closed { BODY_DIGITS } else { 1 };
        if resumes || self.has_long_run(text, shape) || self.quoted_digits > MOST_QUOTED_DIGITS {
            let cause = format!(
                "the number seems to end on line {}, but more digits follow here; remove what \
                 interrupts the digits, or keep one number in the file",
                self.line
            );
            return Err(Fault::new(line, cause));
        }
        Ok(())
    }

    /// Counts the runs of digits among words, and tells whether one is a second number or another
    /// row.
    fn has_long_run(&mut self, text: &[u8], shape: &BodyShape) -> bool {
        // In a larger base, every sentence would be a run of digits.
        let is_digit = |byte: u8| base::value(byte) < shape.ceiling.min(16);
        // Each part is a run of digits and separators, and the byte that ends it.
        let mut follows_point = false;
        text.split_inclusive(|&byte| !is_digit(byte) && !shape.is_separator(byte)).any(|part| {
            let digits = part.iter().filter(|&&byte| is_digit(byte)).count();
            let is_fraction = std::mem::replace(&mut follows_point, part.ends_with(b"."));
            let is_row = !self.is_closed && digits.abs_diff(shape.width) <= 2;
            self.quoted_digits += if digits >= SHORT_ROW_DIGITS { digits } else { 0 };
            digits >= SHORT_ROW_DIGITS && is_row || digits >= BODY_DIGITS && is_fraction
        })
    }

    fn is_count(&self, text: &[u8]) -> bool {
        let text = split_while(text, |byte| b"([".contains(&byte)).1;
        let text = split_back_while(text, |byte| b")]".contains(&byte) || is_blank(byte)).0;
        words::count(text).is_some_and(|count| self.total.is(count))
    }
}
