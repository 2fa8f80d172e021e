//! Reads a body row by row: keeps the digits, checks the labels, and finds where the footer begins.

use super::cells::Cells;
use super::footer::Footer;
use super::labels::{LabelChecker, Marking, Span};
use super::line::{LineParts, Tail};
use super::opening::Opening;
use super::sample::{Sample, Start};
use super::shape::BodyShape;
use super::short_row::{Gap, LEAST_COUNT, Next, Paragraphs, ShortRow, Total};
use super::words::{self, BODY_DIGITS, Fault, SHORT_ROW_DIGITS, ambiguous, is_blank};
use crate::digit_file::{ALL_DIGITS, base};

/// A shorter line is parsed whole, and a longer one in parts as they are read.
pub const LONG_LINE_BYTES: usize = 4096;

/// The length of the sample from which the pattern of a body is learnt.
const SAMPLE_BYTES: usize = 32 << 10;

/// No file is this long, so a larger count from the user is cut to it, and sums cannot overflow.
const MOST_ORIGIN: i64 = 1 << 60;

#[derive(Default)]
pub struct Body {
    pub opening: Opening,
    pub shape: BodyShape,
    /// The digits that have been taken since the caller last cleared them.
    pub piece: Vec<u8>,
    /// The number of digits taken in all, on both sides of the point. A held row is not counted.
    pub digits: i64,
    /// The number of digits before the point, once a point has been read.
    pub point: Option<i64>,
    /// The exponent after the last digit, and the line on which the number ends.
    pub exponent: i64,
    pub last_line: u64,
    /// The number of digits that precede position 1 as far as the opening shows. Labels count from there.
    origin: i64,
    line: u64,
    is_after_return: bool,
    /// Whether the last row ended in a backslash.
    is_continued: bool,
    /// Whether a row after the first has had a length other than the usual one.
    has_odd_row: bool,
    rows: u64,
    /// The value of `digits` at the start of the current row, and the label before that row.
    row: (i64, Option<i64>),
    /// Whether only the first part of a long row has been taken.
    is_row_open: bool,
    paragraphs: Paragraphs,
    held: Option<ShortRow>,
    leading: LabelChecker,
    trailing: LabelChecker,
    cells: Cells,
    pub footer: Option<Footer>,
}

impl Body {
    /// `text` is the start of the file, from which the shape is learnt.
    pub fn new(opening: Opening, text: &[u8]) -> Result<Self, Fault> {
        let start = if opening.integer.is_some() { Start::AfterPoint } else { Start::BeforePoint };
        let sample = Sample::of(&text[opening.offset..], start, SAMPLE_BYTES);
        let piece = opening.integer.clone().unwrap_or_default();
        let shape = BodyShape::learn(&sample, &piece, opening.hints.base);
        if let Some(&stray) = piece.iter().find(|&&digit| !shape.is_digit(digit)) {
            return Err(shape.stray(stray, opening.line));
        }
        let (digits, line) = (piece.len() as i64, opening.line);
        let point = opening.integer.is_some().then_some(digits);
        let mut body = Self { opening, shape, piece, digits, point, line, ..Self::default() };
        body.origin = point.or(body.expected_point()).unwrap_or(0).clamp(0, MOST_ORIGIN);
        let counter =
            |is_index| LabelChecker::new(body.total(0).integer, body.shape.width, is_index);
        (body.leading, body.trailing) = (counter(body.opening.is_b_file), counter(false));
        Ok(body)
    }

    /// The number of digits before the point if none is written.
    pub fn implied_point(&self) -> Option<i64> {
        self.opening.reading.as_ref().map(|reading| reading.point)
    }

    fn expected_point(&self) -> Option<i64> {
        self.implied_point().filter(|&point| point != ALL_DIGITS as i64)
    }

    /// The totals that a count of the digits may give, after `more` digits than have been taken.
    fn total(&self, more: i64) -> Total {
        let point = self.point.unwrap_or(self.origin);
        let omitted = self.opening.reading.as_ref().map_or(0, |reading| reading.integer.len());
        Total { fraction: self.digits + more - point, integer: point.max(omitted as i64).max(1) }
    }

    /// Whether digits that came next would simply lengthen a long row.
    pub fn is_in_plain_row(&self) -> bool {
        self.is_row_open && self.shape.cell_digits.is_none()
    }

    /// Appends the digits of `text` to the piece. Returns how many bytes at its end must come again
    /// at the start of the next text: fewer than [`LONG_LINE_BYTES`], and none after the last.
    pub fn take(&mut self, text: &[u8], is_last: bool) -> Result<usize, Fault> {
        let mut rest = text;
        loop {
            if self.is_after_return && !rest.is_empty() {
                (rest, self.is_after_return) = (rest.strip_prefix(b"\n").unwrap_or(rest), false);
            }
            rest = self.take_full_rows(rest);
            let Some(end) = memchr::memchr2(b'\n', b'\r', rest) else { break };
            self.take_line(&rest[..end], true)?;
            self.line += 1;
            (self.is_after_return, rest) = (rest[end] == b'\r', &rest[end + 1..]);
        }
        if is_last {
            self.take_line(rest, true)?;
            self.release(Next::End, self.piece.len()).map(|()| 0)
        } else if rest.len() < LONG_LINE_BYTES && !self.is_row_open {
            Ok(rest.len())
        } else {
            self.take_line(rest, false)
        }
    }

    /// The fast path: takes the leading rows of `text` for as long as they are full, hold only
    /// digits, and have no label to check.
    fn take_full_rows<'a>(&mut self, mut text: &'a [u8]) -> &'a [u8] {
        let BodyShape { width, ceiling, leading, has_trailing_field, cell_digits, .. } = self.shape;
        let is_simple =
            width > 0 && leading.is_none() && !has_trailing_field && cell_digits.is_none();
        let is_pending = self.is_row_open || self.held.is_some() || self.paragraphs.is_broken;
        let has_ended = self.trailing.unless_last.is_some() || self.footer.is_some();
        if !is_simple || is_pending || has_ended || self.line == self.opening.line {
            return text;
        }
        let mut rows = 0;
        while let Some((row, after)) = text.split_at_checked(width)
            && let [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] | [b'\\', b'\n', rest @ ..] = after
            && base::all_digits(row, ceiling)
            // In a larger base, a word could be a full row.
            && (ceiling <= 16 || width >= SHORT_ROW_DIGITS)
        {
            self.piece.extend_from_slice(row);
            (text, rows, self.is_continued) = (rest, rows + 1, after[0] == b'\\');
        }
        self.digits += rows as i64 * width as i64;
        self.line += rows;
        self.rows += rows;
        self.paragraphs.rows += rows;
        text
    }

    /// Takes a line or the next part of a long one, and returns the number of bytes left over.
    fn take_line(&mut self, line: &[u8], is_whole: bool) -> Result<usize, Fault> {
        if let Some(footer) = &mut self.footer {
            return footer.take(line, self.line, &self.shape).map(|()| 0);
        }
        let is_new = !self.is_row_open;
        let has_own_line = is_new && self.line > self.opening.line;
        if has_own_line && self.is_position_mark(line) {
            self.paragraphs.is_broken = true;
            return Ok(0);
        }
        if self.is_count_after_last_row(line) {
            return self.begin_footer(line, None).map(|()| 0);
        }
        let line =
            if has_own_line && self.is_continued { words::without_prompt(line) } else { line };
        let marking =
            self.shape.leading.filter(|_| has_own_line || is_new && self.opening.integer.is_none());
        let start = self.piece.len();
        let mut parts = LineParts::of(line, marking, is_whole, &self.shape, &mut self.piece);
        let before_point = self.take_point(&mut parts, is_whole);
        let LineParts { label, cells, count, tail, .. } = parts;
        if !is_whole && tail.len() < LONG_LINE_BYTES / 2 {
            self.begin_row(label, before_point, start)?;
            self.cells.check(cells, self.line, &self.shape)?;
            self.digits += count as i64;
            return Ok(tail.len());
        }

        let parsed = parts.parse_tail(&self.shape);
        // Counts after a colon may skip rows, but no row may follow one that was taken for the last.
        let needs_trailing_label =
            self.shape.has_trailing_field && self.rows > 0 || self.trailing.unless_last.is_some();
        let lacks_label = marking == Some(Marking::Place) && label.is_none() && self.rows > 0
            || needs_trailing_label && !matches!(parsed, Tail::Label(_));
        if has_own_line && parts.is_text(&parsed, lacks_label, &self.shape) {
            self.piece.truncate(start);
            return self.begin_footer(line, tail.first().copied()).map(|()| 0);
        }
        let trailing = match parsed {
            Tail::Stray(byte) => return Err(self.shape.stray(byte, self.line)),
            Tail::Label(label) => Some(label),
            _ => None,
        };
        if count > 0 || !is_new || before_point.is_some() || trailing.is_some() && self.rows > 0 {
            self.begin_row(label, before_point, start)?;
            self.end_row(trailing, cells, count)?;
        } else {
            self.paragraphs.is_broken |= tail.is_empty();
        }
        self.is_continued = words::trim(line).last().map_or(self.is_continued, |&it| it == b'\\');
        if let Tail::Ending(ending) = parsed {
            self.release(Next::End, self.piece.len())?;
            (self.exponent, self.last_line) = (ending.exponent, self.line);
            let footer = Footer::new(self.line, self.total(0), ending.closes);
            self.footer.insert(footer).take(ending.rest, self.line, &self.shape)?;
        }
        Ok(0)
    }

    /// If `parts` ends at the number's point, extends it past the point, and returns how many of its
    /// digits come before. Any other point is left to be a stray, a full stop or a part of the footer.
    fn take_point(&mut self, parts: &mut LineParts, is_whole: bool) -> Option<usize> {
        let (before, length, width) = (parts.count, self.piece.len(), self.shape.width);
        let may_have_point = self.point.is_none() && (is_whole || parts.tail.len() > 1);
        let row = may_have_point.then(|| parts.past_point(&self.shape, &mut self.piece))??;
        let place = self.digits + (self.held_digits() + before) as i64;
        // The rows above are full, and this one is full too unless two of them show the width.
        let is_folded = self.shape.is_regular
            && !self.has_odd_row
            && self.paragraphs.gap() != Gap::Unusual
            && row.count <= width
            && (self.rows > 1 || self.rows == 1 && row.count + 1 >= width);
        let is_point = self.is_continued
            || self.line == self.opening.line && place >= BODY_DIGITS as i64
            || self.expected_point().map_or(is_folded, |expected| expected == place);
        if !is_point || is_whole && matches!(row.parse_tail(&self.shape), Tail::Stray(_)) {
            self.piece.truncate(length);
            return None;
        }
        *parts = row;
        Some(before)
    }

    fn held_digits(&self) -> usize {
        self.held.as_ref().map_or(0, |row| row.digits.len())
    }

    /// Whether `text` is the count of the digits so far, with those of a row that is held.
    fn is_count(&self, text: &[u8]) -> bool {
        words::count(text).is_some_and(|count| self.total(self.held_digits() as i64).is(count))
    }

    /// Whether `line` marks the position that has been reached, as `<150>` does.
    fn is_position_mark(&self, line: &[u8]) -> bool {
        matches!(words::trim(line), [open @ (b'<' | b'[' | b'('), count @ .., b'>' | b']' | b')']
            if !self.shape.is_separator(*open) && self.is_count(count))
    }

    /// Whether `line` is the count of the digits, and follows a row that can only have been the last.
    fn is_count_after_last_row(&self, line: &[u8]) -> bool {
        let is_after_last = (1..self.shape.width).contains(&self.held_digits())
            || self.leading.unless_last.is_some()
            || self.trailing.unless_last.is_some();
        is_after_last && self.is_count(line) && words::count(line) >= Some(LEAST_COUNT)
    }

    /// `stray` is the first byte of `line` that a row cannot have, if there is one.
    fn begin_footer(&mut self, line: &[u8], stray: Option<u8>) -> Result<(), Fault> {
        self.release(Next::End, self.piece.len())?;
        let (total, numerals) = (self.total(0), words::trim(line));
        let footer = self.footer.insert(Footer::new(self.line, total, false));
        match stray {
            Some(_) if self.paragraphs.gap() == Gap::Unusual => {}
            Some(stray) => footer.check_adjoining(line, stray, &self.shape)?,
            None if words::count(numerals).is_some_and(|count| !total.is(count)) => {
                return Err(ambiguous(numerals, self.line));
            }
            None => {}
        }
        footer.take(line, self.line, &self.shape)
    }

    /// Makes the decisions that had to wait for another row, whose digits begin at `start` in the
    /// piece. If the point is in this part of the row, `point` of the part's digits precede it.
    fn begin_row(
        &mut self,
        label: Option<i64>,
        point: Option<usize>,
        start: usize,
    ) -> Result<(), Fault> {
        if !std::mem::replace(&mut self.is_row_open, true) {
            self.leading
                .unless_last
                .take()
                .or(self.trailing.unless_last.take())
                .map_or(Ok(()), Err)?;
            let next = if self.paragraphs.is_broken { Next::GapAndRow } else { Next::Row };
            self.release(next, start)?;
            self.row = (self.digits, label);
        }
        self.point = self.point.or(point.map(|count| self.digits + count as i64));
        Ok(())
    }

    /// Ends a row whose last part is `cells`, with the last `count` digits of the piece.
    fn end_row(&mut self, trailing: Option<i64>, cells: &[u8], count: usize) -> Result<(), Fault> {
        let BodyShape { width, is_even, .. } = self.shape;
        let (start, label) = self.row;
        let is_long = self.digits > start;
        let end = self.digits + count as i64 - self.origin;
        let span = Span { start: start - self.origin, end, line: self.line };
        label.map_or(Ok(()), |label| self.leading.check(label, span))?;
        trailing.map_or(Ok(()), |label| self.trailing.check(label, span))?;

        let gap = self.paragraphs.gap();
        let has_point = self.point.is_some() && cells.contains(&b'.');
        let is_odd = is_long || count + usize::from(has_point) != width;
        self.has_odd_row |= is_odd && self.rows > 0;
        // A label, a point, a backslash or the check of the cells shows that a short row belongs.
        let is_vouched_for = label.or(trailing).is_some() || has_point || self.is_continued;
        let has_cells = || memchr::memchr2(b',', b';', cells).is_some();
        let is_doubtful = !is_long && count < SHORT_ROW_DIGITS && (is_odd || gap != Gap::None);
        if is_doubtful && self.line > self.opening.line && !is_vouched_for && !has_cells() {
            self.held = Some(ShortRow {
                digits: self.piece.split_off(self.piece.len() - count),
                line: self.line,
                gap,
                rows_above: self.paragraphs.rows,
                is_second: self.rows == 1,
            });
        } else {
            self.cells.check(cells, self.line, &self.shape)?;
            self.cells.check(b" ", self.line, &self.shape)?;
            self.digits += count as i64;
            // The last field of the last row may be the count of the digits before it.
            if (is_odd || self.rows == 0)
                && trailing.is_none()
                && let ([_, ..], field) =
                    words::split_back_while(words::trim(cells), |byte| !is_blank(byte))
                && let Some(count @ 1000..) = words::count(field)
                && self.total(-(field.len() as i64)).is(count)
            {
                return Err(ambiguous(field, self.line));
            }
        }
        self.paragraphs.add_row();
        self.paragraphs.is_broken =
            is_even && is_odd && !is_long && count < width && self.rows > 0 && self.held.is_none();
        (self.rows, self.is_row_open) = (self.rows + 1, false);
        Ok(())
    }

    /// Judges the row that is held, if any, and puts its digits at `place` in the piece.
    fn release(&mut self, next: Next, place: usize) -> Result<(), Fault> {
        if let Some(row) = self.held.take()
            && row.is_digits(next, self.total(0), &self.shape)?
        {
            self.digits += row.digits.len() as i64;
            self.paragraphs.is_broken |= self.shape.is_even && row.digits.len() < self.shape.width;
            self.piece.splice(place..place, row.digits);
        }
        Ok(())
    }
}
