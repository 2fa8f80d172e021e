//! Cuts one line of a body into its label, its digits and what follows them.

use super::grammar::Ending;
use super::labels::{Marking, split_leading, split_trailing};
use super::shape::BodyShape;
use super::words::{self, SHORT_ROW_DIGITS, has_letter, is_prose};

#[derive(Clone, Copy)]
pub struct LineParts<'a> {
    /// The label before the digits.
    pub label: Option<i64>,
    /// The digits with their separators, and how many digits they are.
    pub cells: &'a [u8],
    pub count: usize,
    /// What follows them, less a continuation and a last field that is a label.
    pub tail: &'a [u8],
    last_field: Option<i64>,
    /// The cells and the tail together.
    text: &'a [u8],
}

/// What the tail of a line means.
pub enum Tail<'a> {
    Nothing,
    Label(i64),
    Ending(Ending<'a>),
    Stray(u8),
}

impl<'a> LineParts<'a> {
    /// Also appends the digits to `digits`. Unless `is_whole`, the line goes on after `line`.
    pub fn of(
        line: &'a [u8],
        leading: Option<Marking>,
        is_whole: bool,
        shape: &BodyShape,
        digits: &mut Vec<u8>,
    ) -> Self {
        let labelled = leading.and_then(|marking| split_leading(line, marking));
        let (label, mut text) = labelled.map_or((None, line), |(label, text)| (Some(label), text));
        text = words::trim(text).strip_suffix(b"\\").filter(|_| is_whole).unwrap_or(text);
        let mut last_field = None;
        if is_whole
            && shape.has_trailing_field
            && let Some((before, label)) = split_trailing(text)
            && !before.iter().any(|byte| b".:".contains(byte))
        {
            (text, last_field) = (before, Some(label));
        }
        let start = digits.len();
        let (cells, tail) = text.split_at(shape.gather(text, digits));
        Self { label, cells, count: digits.len() - start, tail, last_field, text }
    }

    /// If a point follows the digits, appends the digits after it too, and returns the longer row.
    pub fn past_point(self, shape: &BodyShape, digits: &mut Vec<u8>) -> Option<Self> {
        let fraction = self.tail.strip_prefix(b".").filter(|rest| !rest.starts_with(b"."))?;
        let start = digits.len();
        let (cells, tail) =
            self.text.split_at(self.cells.len() + 1 + shape.gather(fraction, digits));
        Some(Self { cells, tail, count: self.count + digits.len() - start, ..self })
    }

    pub fn parse_tail(&self, shape: &BodyShape) -> Tail<'a> {
        match (self.tail, self.last_field) {
            ([], label) => label.map_or(Tail::Nothing, Tail::Label),
            ([stray, ..], Some(_)) => Tail::Stray(*stray),
            ([b':', label @ ..], _) if words::trim(label).is_empty() => Tail::Nothing,
            ([b':', label @ ..], _) => words::count(label).map_or(Tail::Stray(b':'), Tail::Label),
            ([stray, ..], _) => {
                Ending::parse(self.tail, shape.ceiling).map_or(Tail::Stray(*stray), Tail::Ending)
            }
        }
    }

    /// Whether the line is the first of the footer, and not a row. A line that starts with many
    /// digits is a row even if it is damaged.
    pub fn is_text(&self, tail: &Tail, lacks_label: bool, shape: &BodyShape) -> bool {
        let is_short = self.count < SHORT_ROW_DIGITS;
        let is_unlike_a_row = match tail {
            Tail::Stray(_) if is_short => true,
            Tail::Stray(_) if shape.ceiling <= 16 => return false,
            // `1. Notes` and `(see above)` end no number.
            Tail::Ending(ending) if is_short && has_letter(ending.rest) => {
                self.count == 0 && !ending.closes || matches!(self.tail, [b'.' | b')', b' ', ..])
            }
            _ => false,
        };
        is_unlike_a_row
            || lacks_label && self.count > 0
            || self.count != shape.width && shape.ceiling > 16 && is_prose(self.cells)
    }
}
