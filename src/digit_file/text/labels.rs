//! Labels are the numbers that a file puts at the start or the end of its rows, to count the digits
//! or the rows. They are told from digits by how they grow, and each is checked, so that a lost
//! digit or row is reported.

use super::words::{Fault, SEPARATORS, count, fields, is_blank, split_back_while, split_while};

/// A label and its colon are no longer than this.
const MOST_LABEL_BYTES: usize = 48;

/// What sets a label off from the digits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Marking {
    Colon,
    /// Nothing does: the label is the row's first or last field.
    Place,
}

fn is_padding(byte: u8) -> bool {
    is_blank(byte) || SEPARATORS.contains(&byte)
}

/// The label that `row` starts with, and the rest. Of a range such as `51-100:` it is the first
/// number. Only the index in a b-file can be negative.
pub fn split_leading(row: &[u8], marking: Marking) -> Option<(i64, &[u8])> {
    let row = split_while(row, is_padding).1;
    let (sign, row) = row.strip_prefix(b"-").map_or((1, row), |unsigned| (-1, unsigned));
    let (label, rest) = match marking {
        Marking::Colon => {
            let colon = row.iter().take(MOST_LABEL_BYTES).position(|&byte| byte == b':')?;
            let label = split_back_while(&row[..colon], is_padding).0;
            (split_while(label, |byte| byte != b'-').0, &row[colon + 1..])
        }
        Marking::Place => Some(split_while(row, |byte| byte.is_ascii_digit()))
            .filter(|(_, rest)| rest.first().is_some_and(|&byte| is_padding(byte)))?,
    };
    fields(rest).next().and(count(label)).map(|label| (sign * label, rest))
}

/// What precedes the last field of `row`, and that field as a label.
pub fn split_trailing(row: &[u8]) -> Option<(&[u8], i64)> {
    let row = split_back_while(row, is_padding).0;
    let (rest, label) = split_back_while(row, |byte| byte.is_ascii_alphanumeric());
    fields(rest).next().and(count(label)).map(|label| (rest, label))
}

/// A row's place in the file, in digits after the point. A first row that holds the integer part
/// starts below zero.
#[derive(Clone, Copy)]
pub struct Span {
    pub start: i64,
    pub end: i64,
    pub line: u64,
}

/// Checks the labels on one side of the rows. A file may count to each row's first digit, to its
/// last, or in rows, and may start with the integer part or after it. The first label fixes the
/// start for each way, and a file that then changes its way has lost or gained a digit.
#[derive(Default)]
pub struct LabelChecker {
    integer_digits: i64,
    /// The digits in a full row.
    width: i64,
    is_b_file: bool,
    last: Option<Labelled>,
    /// The fault of the last label, if that label is right only on a short last row.
    pub unless_last: Option<Fault>,
}

#[derive(Clone, Copy)]
struct Labelled {
    label: i64,
    span: Span,
    /// By how much the label and the digits grew since the label before.
    growth: Option<(i64, i64)>,
    counts_starts: bool,
    counts_ends: bool,
    counts_rows: bool,
}

impl LabelChecker {
    pub fn new(integer_digits: i64, width: usize, is_b_file: bool) -> Self {
        Self { integer_digits, width: width.max(1) as i64, is_b_file, ..Self::default() }
    }

    pub fn check(&mut self, label: i64, span: Span) -> Result<(), Fault> {
        let fault = || {
            let cause = format!(
                "the count or line number here is {label}, but {} digits come before the line's \
                 end; restore the lost or added digits, or remove the numbers",
                span.end
            );
            Fault::new(span.line, cause)
        };
        let (next, may_be_last) = match self.last {
            None => (self.first(label, span), false),
            Some(last) => self.after(last, label, span),
        };
        if !(next.counts_starts || next.counts_ends || next.counts_rows) {
            self.unless_last = Some(if may_be_last { fault() } else { return Err(fault()) });
        }
        self.last = Some(next);
        Ok(())
    }

    fn first(&self, label: i64, span: Span) -> Labelled {
        // A count may include the integer part and the point, and line numbers the title. The
        // first index of a b-file may be any number.
        let most_lead = self.integer_digits + 2;
        let counts_starts = (span.start..=span.start + most_lead).contains(&label);
        let counts_ends = [span.end, span.end + self.integer_digits].contains(&label);
        let counts_rows = self.is_b_file || (0..=span.line as i64 + most_lead).contains(&label);
        Labelled { label, span, growth: None, counts_starts, counts_ends, counts_rows }
    }

    /// Also returns whether the label would suit a full row where this one is short.
    fn after(&self, last: Labelled, label: i64, span: Span) -> (Labelled, bool) {
        let (step, digits) = (label.saturating_sub(last.label), span.end - last.span.end);
        let whole_rows = (digits.max(1) + self.width - 1) / self.width * self.width;
        let (usual_step, usual_digits) = last.growth.unwrap_or((last.label, whole_rows));
        let numbers_rows = last.counts_rows && step == 1;
        let next = Labelled {
            label,
            span,
            growth: Some((step, digits)),
            counts_starts: last.counts_starts && step == span.start - last.span.start,
            counts_ends: last.counts_ends && step == digits,
            counts_rows: numbers_rows && digits == usual_digits,
        };
        let overcounts = last.counts_ends && step == usual_step && digits < step;
        (next, overcounts || numbers_rows && digits < usual_digits)
    }
}
