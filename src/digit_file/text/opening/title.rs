//! A title is ignored, unless it may be the first digits of the number.

use super::pointed::{Line, is_wordy};
use super::{BODY_DIGITS, Opening, Top};
use crate::digit_file::text::Fault;
use crate::digit_file::text::words::{fields, is_blank, split_while};

impl Top<'_> {
    /// Refuses a title that may be the first digits, before a stray point or a damaged start.
    pub fn check_title(&self, title_lines: usize, opening: &Opening) -> Result<(), Fault> {
        let title = &self.lines[..title_lines];
        let is_heavy = first_heavy_line(title).is_some();
        let is_table_row = |line: &&Line| {
            line.is_numeric()
                && fields(line.text).count() > 1
                && self.line_of(line) + 1 == opening.line
                && self.sample(opening.offset, opening.start()).leading.is_some()
        };
        match title
            .iter()
            .find(|line| is_heavy && weight(line) > 0)
            .or(title.last().filter(is_table_row))
        {
            None => Ok(()),
            Some(line) => Err(Fault::new(
                self.line_of(line),
                format!(
                    "this looks like digits, but the number seems to start on line {}; remove the \
                     line if it is a title, or else the stray point",
                    opening.line
                ),
            )),
        }
    }
}

/// The line by which `lines` have held too many bare digits for a title.
pub fn first_heavy_line(lines: &[Line]) -> Option<usize> {
    let mut sum = 0;
    lines.iter().position(|line| {
        sum += weight(line);
        sum >= BODY_DIGITS
    })
}

/// How many digits of the number a line of the title could be.
fn weight(line: &Line) -> usize {
    let row = Line { text: split_while(line.text, |byte| byte != b':').0, ..*line };
    let numerals = row.text.iter().filter(|byte| byte.is_ascii_digit()).count();
    let is_hexadecimal = row
        .text
        .iter()
        .all(|&byte| byte.is_ascii_hexdigit() || is_blank(byte) || b",;".contains(&byte));
    let marks = row
        .text
        .iter()
        .filter(|&&byte| !byte.is_ascii_alphanumeric() && !is_blank(byte) && byte != b'\\');
    let is_long = fields(row.text).flatten().count() >= BODY_DIGITS && !is_wordy(row.text);
    match row.is_numeric() {
        true => numerals,
        false if is_long && marks.count() <= 1 && numerals > 0 => BODY_DIGITS,
        false if is_hexadecimal && numerals > 0 => fields(row.text).flatten().count(),
        false => 0,
    }
}
