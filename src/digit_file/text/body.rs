//! Reads a body row by row: keeps the digits, checks the labels, and finds where the footer begins.

use super::Fault;
use super::cells::Cells;
use super::footer::Footer;
use super::labels::{Counter, Marking, Span};
use super::line::{Parts, Tail};
use super::opening::Opening;
use super::shape::{SHORT_ROW_DIGITS, Shape};
use super::short_row::{Gap, LEAST_COUNT, Next, Paragraphs, ShortRow, Total, ambiguous};
use super::words::{self, is_blank, split_back_while};
use crate::digit_file::base;

/// A line is judged whole if it is shorter than this, and otherwise in parts as they are read.
pub const LONG_LINE_BYTES: usize = 4096;

pub struct Body {
    pub shape: Shape,
    line: u64,
    is_after_return: bool,
    /// Whether the line is the one on which the number starts, and whether a label may begin it.
    is_first_line: bool,
    first_line_is_row: bool,
    /// The digits given out, which leave out a row that is held.
    pub total: Total,
    rows: u64,
    /// A row whose first part has been taken.
    open_row: Option<Row>,
    paragraphs: Paragraphs,
    held: Option<ShortRow>,
    leading: Counter,
    trailing: Counter,
    cells: Cells,
    footer: Option<Footer>,
    /// The exponent after the last digit, and its line.
    pub exponent: (i64, u64),
}

#[derive(Clone, Copy)]
struct Row {
    start: i64,
    label: Option<u64>,
}

impl Body {
    pub fn new(shape: Shape, opening: &Opening) -> Self {
        let integer_digits = opening.integer.len().max(1);
        Self {
            line: opening.line,
            is_after_return: false,
            is_first_line: true,
            first_line_is_row: opening.unpointed.is_some(),
            total: Total {
                fraction: -(opening.unpointed.unwrap_or(0) as i64),
                integer: integer_digits as i64,
            },
            rows: 0,
            open_row: None,
            paragraphs: Paragraphs::default(),
            held: None,
            leading: Counter::new(integer_digits, shape.width),
            trailing: Counter::new(integer_digits, shape.width),
            cells: Cells::default(),
            footer: None,
            exponent: (0, opening.line),
            shape,
        }
    }

    /// Whether digits that came next would simply lengthen a long row.
    pub fn is_in_plain_row(&self) -> bool {
        self.open_row.is_some() && self.shape.cell_digits.is_none()
    }

    /// Accounts for digits that lengthen such a row.
    pub fn pass_digits(&mut self, count: u64) {
        self.total.fraction += count as i64;
    }

    /// Appends the digits of `text` to `digits`. Returns how many bytes at its end must come again
    /// at the start of the next text: fewer than [`LONG_LINE_BYTES`], and none after the last.
    pub fn take(
        &mut self,
        text: &[u8],
        is_last: bool,
        digits: &mut Vec<u8>,
    ) -> Result<usize, Fault> {
        let mut rest = text;
        loop {
            if self.is_after_return && !rest.is_empty() {
                (rest, self.is_after_return) = (rest.strip_prefix(b"\n").unwrap_or(rest), false);
            }
            rest = self.take_full_rows(rest, digits);
            let Some(end) = memchr::memchr2(b'\n', b'\r', rest) else { break };
            self.take_line(&rest[..end], true, digits)?;
            (self.line, self.is_first_line) = (self.line + 1, false);
            (self.is_after_return, rest) = (rest[end] == b'\r', &rest[end + 1..]);
        }
        if is_last {
            self.take_line(rest, true, digits)?;
            self.release(Next::End, digits.len(), digits).map(|()| 0)
        } else if rest.len() < LONG_LINE_BYTES && self.open_row.is_none() {
            Ok(rest.len())
        } else {
            self.take_line(rest, false, digits)
        }
    }

    /// The quick way through the commonest body: takes the rows that `text` starts with while they
    /// are full, of digits alone, and have nothing to be judged by.
    fn take_full_rows<'a>(&mut self, mut text: &'a [u8], digits: &mut Vec<u8>) -> &'a [u8] {
        let Shape { width, ceiling, leading, has_trailing_field, cell_digits, .. } = self.shape;
        let is_simple =
            width > 0 && leading.is_none() && !has_trailing_field && cell_digits.is_none();
        let is_pending =
            self.open_row.is_some() || self.held.is_some() || self.trailing.unless_last.is_some();
        if !is_simple
            || is_pending
            || self.is_first_line
            || self.paragraphs.is_broken
            || self.footer.is_some()
        {
            return text;
        }
        let mut rows = 0;
        while let Some((row, after)) = text.split_at_checked(width)
            && let [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] | [b'\\', b'\n', rest @ ..] = after
            && base::all_digits(row, ceiling)
            // In a larger base, a word could be a full row.
            && (ceiling <= 16 || width >= SHORT_ROW_DIGITS)
        {
            digits.extend_from_slice(row);
            (text, rows) = (rest, rows + 1);
        }
        self.pass_digits(rows * width as u64);
        self.line += rows;
        self.rows += rows;
        self.paragraphs.rows += rows;
        text
    }

    /// Takes a line, or the next part of a long one, and returns how many bytes of it are left
    /// over.
    fn take_line(
        &mut self,
        line: &[u8],
        is_whole: bool,
        digits: &mut Vec<u8>,
    ) -> Result<usize, Fault> {
        if let Some(footer) = &mut self.footer {
            return footer.take(line, self.line, &self.shape).map(|()| 0);
        }
        if self.is_count_after_last_row(line) {
            return self.begin_footer(line, None, digits).map(|()| 0);
        }
        let is_new = self.open_row.is_none();
        let has_own_line = is_new && !self.is_first_line;
        let marking =
            self.shape.leading.filter(|_| has_own_line || is_new && self.first_line_is_row);
        let start = digits.len();
        let parts = Parts::of(line, marking, is_whole, &self.shape, digits);
        let Parts { label, cells, count, tail, .. } = parts;
        if !is_whole && tail.len() < LONG_LINE_BYTES / 2 {
            self.open_row = Some(self.begin_row(label, start, digits)?);
            self.cells.check(cells, false, self.line, &self.shape)?;
            self.pass_digits(count as u64);
            return Ok(tail.len());
        }

        let parsed = parts.parse_tail();
        let lacks_label = marking == Some(Marking::Place) && label.is_none() && self.rows > 0
            || self.needs_trailing_label() && !matches!(parsed, Tail::Label(_));
        if has_own_line && parts.is_text(&parsed, lacks_label, &self.shape) {
            digits.truncate(start);
            return self.begin_footer(line, tail.first().copied(), digits).map(|()| 0);
        }
        let trailing = match parsed {
            Tail::Stray(byte) => return Err(self.shape.stray(byte, self.line)),
            Tail::Label(label) => Some(label),
            _ => None,
        };
        if count > 0 || !is_new || trailing.is_some() && self.rows > 0 {
            let row = self.begin_row(label, start, digits)?;
            self.end_row(row, trailing, cells, count, digits)?;
        } else {
            self.paragraphs.is_broken |= tail.is_empty();
        }
        if let Tail::Ending(ending) = parsed {
            self.release(Next::End, digits.len(), digits)?;
            self.exponent = (ending.exponent, self.line);
            let footer = self.footer.insert(Footer::new(self.line, self.total, ending.closes));
            footer.take(ending.rest, self.line, &self.shape)?;
        }
        Ok(0)
    }

    /// Whether `line` is the count of the digits, and follows a row that can only have been the
    /// last.
    fn is_count_after_last_row(&self, line: &[u8]) -> bool {
        let held = self
            .held
            .as_ref()
            .map(|row| row.digits.len())
            .filter(|&length| length < self.shape.width);
        let is_after_last = held.is_some()
            || self.leading.unless_last.is_some()
            || self.trailing.unless_last.is_some();
        let total =
            Total { fraction: self.total.fraction + held.unwrap_or(0) as i64, ..self.total };
        is_after_last
            && words::count(line).is_some_and(|count| count >= LEAST_COUNT && total.is(count))
    }

    /// Counts after a colon may skip rows, but no row may follow one that was taken for the last.
    fn needs_trailing_label(&self) -> bool {
        self.shape.has_trailing_field && self.rows > 0 || self.trailing.unless_last.is_some()
    }

    /// `stray` is the first byte of `line` that a row cannot have, if there is one.
    fn begin_footer(
        &mut self,
        line: &[u8],
        stray: Option<u8>,
        digits: &mut Vec<u8>,
    ) -> Result<(), Fault> {
        self.release(Next::End, digits.len(), digits)?;
        let footer = self.footer.insert(Footer::new(self.line, self.total, false));
        let numerals = words::trim(line);
        match stray {
            Some(_) if self.paragraphs.gap() == Gap::Unusual => {}
            Some(stray) => footer.check_adjoining(line, stray, &self.shape)?,
            None if words::count(numerals).is_some_and(|count| !self.total.is(count)) => {
                return Err(ambiguous(numerals, self.line));
            }
            None => {}
        }
        footer.take(line, self.line, &self.shape)
    }

    /// Settles what waited for another row, whose digits begin at `start`.
    fn begin_row(
        &mut self,
        label: Option<u64>,
        start: usize,
        digits: &mut Vec<u8>,
    ) -> Result<Row, Fault> {
        if let Some(row) = self.open_row {
            return Ok(row);
        }
        if let Some(fault) = self.leading.unless_last.take().or(self.trailing.unless_last.take()) {
            return Err(fault);
        }
        let next = if self.paragraphs.is_broken { Next::GapAndRow } else { Next::Row };
        self.release(next, start, digits)?;
        Ok(Row { start: self.total.fraction, label })
    }

    /// Ends a row whose last part is `cells`, with the last `count` of `digits`.
    fn end_row(
        &mut self,
        row: Row,
        trailing: Option<u64>,
        cells: &[u8],
        count: usize,
        digits: &mut Vec<u8>,
    ) -> Result<(), Fault> {
        let Shape { width, is_even, .. } = self.shape;
        let is_long = self.open_row.take().is_some();
        let span =
            Span { start: row.start, end: self.total.fraction + count as i64, line: self.line };
        row.label.map_or(Ok(()), |label| self.leading.check(label, span))?;
        trailing.map_or(Ok(()), |label| self.trailing.check(label, span))?;

        let gap = self.paragraphs.gap();
        let is_odd = is_long || count != width;
        // A label or the check of the cells shows that a short row belongs.
        let is_vouched_for =
            || row.label.or(trailing).is_some() || memchr::memchr2(b',', b';', cells).is_some();
        let is_doubtful = !is_long && count < SHORT_ROW_DIGITS && (is_odd || gap != Gap::None);
        if is_doubtful && !self.is_first_line && !is_vouched_for() {
            self.held = Some(ShortRow {
                digits: digits.split_off(digits.len() - count),
                line: self.line,
                gap,
                rows_above: self.paragraphs.rows,
                is_second: self.rows == 1,
            });
        } else {
            self.cells.check(cells, true, self.line, &self.shape)?;
            self.pass_digits(count as u64);
            if (is_odd || self.rows == 0) && trailing.is_none() {
                self.check_last_field(cells)?;
            }
        }
        self.paragraphs.add_row();
        self.paragraphs.is_broken =
            is_even && !is_long && count < width && self.rows > 0 && self.held.is_none();
        self.rows += 1;
        Ok(())
    }

    /// Refuses a row that ends in the count of the digits before it, with nothing but a blank
    /// between.
    fn check_last_field(&self, cells: &[u8]) -> Result<(), Fault> {
        let (before, field) = split_back_while(words::trim(cells), |byte| !is_blank(byte));
        let is_count = |count| {
            count >= 1000
                && Total { fraction: self.total.fraction - field.len() as i64, ..self.total }
                    .is(count)
        };
        match !before.is_empty() && words::count(field).is_some_and(is_count) {
            true => Err(ambiguous(field, self.line)),
            false => Ok(()),
        }
    }

    /// Judges the row that is held, if any, and puts its digits at `place` in `digits`.
    fn release(&mut self, next: Next, place: usize, digits: &mut Vec<u8>) -> Result<(), Fault> {
        if let Some(row) = self.held.take()
            && row.is_digits(next, self.total, &self.shape)?
        {
            self.pass_digits(row.digits.len() as u64);
            self.paragraphs.is_broken |= self.shape.is_even && row.digits.len() < self.shape.width;
            digits.splice(place..place, row.digits);
        }
        Ok(())
    }
}
