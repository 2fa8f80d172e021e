//! Checks the lines around the chosen candidate, so that no digits of the number pass for a title,
//! and no figure in a log passes for the number.

use super::candidate::{Candidate, Line, Prefix};
use super::{FEWEST_ON_NAMED_LINE, Opening, Top};
use crate::digit_file::text::sample::{Sample, Start};
use crate::digit_file::text::words::{
    self, BODY_DIGITS, Fault, SHORT_ROW_DIGITS, ambiguous, digits_in, fields, final_digits,
    has_letter, has_numeral, is_blank, is_continued, is_line_end, is_numeric, is_wordy,
    split_back_while, split_while,
};
use crate::message::Remedy;

impl Top<'_> {
    /// The last line of the title, if it may be an earlier row of the number at `place`. Such a line
    /// ends in digits and is as wide as the rows below it, or has a backslash.
    fn row_above(&self, place: &Candidate) -> Option<&Line<'_>> {
        let (title, rows) = self.lines.split_at(place.first_line);
        let (above, next) = (title.last()?, rows.get(1).filter(|next| !is_wordy(next.text)));
        let width = next.map_or(0, |next| next.width).max(rows[0].width);
        let adjoins =
            rows[0].number - above.number <= next.map_or(1, |it| it.number - rows[0].number);
        let may_be_digits = || words::count(above.text).is_some() && !self.is_known(place);
        // A checksum is long too, but its line names it.
        let name = String::from_utf8_lossy(above.text).to_ascii_lowercase();
        let is_row = match final_digits(above.text) {
            0 => false,
            32.. if ["md5", "sha", "sum", "hash"].iter().any(|word| name.contains(word)) => false,
            SHORT_ROW_DIGITS.. => above.width + 1 >= width,
            // A version, a round count, or a line that lacks the backslash of the rows is a title.
            1 | 2 if place.integer.is_some() && has_fraction(above.text) => false,
            _ if is_round_count(above) && !self.has_body(place) => false,
            _ if is_continued(rows[0].text) => false,
            _ => adjoins && (above.width == width || above.width > width && may_be_digits()),
        };
        (is_continued(above.text) || is_row && place.prefix == Prefix::Bare).then_some(above)
    }

    /// If the integer part of `place` goes on from the lines above, returns its true start.
    pub fn unfold<'a>(&'a self, place: &'a Candidate) -> Result<&'a Candidate, Fault> {
        let Some(above) = self.row_above(place).filter(|_| place.integer.is_some()) else {
            return Ok(place);
        };
        let reaches_point = |start: &Candidate| {
            let length = place.offset.saturating_sub(start.offset);
            let sample = Sample::of(&self.text[start.offset..], Start::BeforePoint, length);
            length > 0 && sample.text.len() == length
        };
        let start =
            self.first_unpointed(reaches_point).ok_or_else(|| self.misplaced(above, place))?;
        // In digits that start like a known constant, the point is more likely a stray.
        let is_unknown = self.opening(start).reading.is_none();
        match is_unknown || self.hints.may_place_point() || is_continued(above.text) {
            true => Ok(start),
            false => Err(self.misplaced(&self.lines[start.line], place)),
        }
    }

    /// Refuses a title that may hold the first digits of the number.
    pub fn check_title(&self, place: &Candidate, opening: &Opening) -> Result<(), Fault> {
        let (title, rows) = self.lines.split_at(place.first_line);
        let (above, is_heavy) = (self.line_above(place), first_heavy_line(title).is_some());
        let is_table_row = |line: &&Line| {
            is_numeric(line.text)
                && fields(line.text).count() > 1
                && self.sample(place).leading.is_some()
        };
        let mut suspect = title.iter().find(|line| is_heavy && weight(line.text) > 0);
        suspect = suspect.or(above.filter(is_table_row));
        // Above a short number, more numerals than a date and a checksum have may be the real one.
        let numerals = self.text[..place.start].iter().filter(|byte| byte.is_ascii_digit()).count();
        if numerals > 2 * BODY_DIGITS && !self.has_body(place) && !self.is_known(place) {
            suspect = suspect.or(title.iter().find(|line| has_numeral(line.text)));
        }
        let is_unconfirmed =
            place.integer.is_none() && !opening.reading.as_ref().is_some_and(|it| it.is_confirmed);
        if is_unconfirmed {
            // Nothing shows that the digits start here, so nothing above may look like digits.
            let has_figure = self.pointed.iter().any(|other| other.line + 1 == place.line);
            let is_figure = |text| has_figure && has_fraction(text) && final_digits(text) > 0;
            let figure = above.filter(|line| opening.reading.is_some() && is_figure(line.text));
            let is_bare = |line: &&Line| is_numeric(line.text) && !line.text.contains(&b'.');
            let bare = title.iter().find(is_bare).filter(|_| place.prefix == Prefix::Bare);
            suspect = suspect.or(self.row_above(place)).or(figure).or(bare);
        }
        // The first row may be a title if it is a round count, or is short but was not folded.
        let (first, digits) = (&rows[0], place.digits_on_line);
        let is_title = |next: &Line| {
            let is_folded = (next.width - 1..=next.width).contains(&first.width)
                && (is_continued(first.text) || !is_continued(next.text));
            let is_row = self.has_body(place) || is_numeric(next.text);
            is_row && !is_folded && digits_in(next.text) > digits
                || is_round_count(first) && has_numeral(next.text) && !self.has_body(place)
        };
        let is_short = digits < SHORT_ROW_DIGITS && self.hints.integer_digits != Some(digits as _);
        let is_figure = !place.is_certain && place.integer.is_some() && !self.may_go_on(place);
        if (is_unconfirmed && is_short || is_figure) && rows.get(1).is_some_and(is_title) {
            return Err(ambiguous(first.text, first.number));
        }
        suspect.map_or(Ok(()), |line| Err(self.misplaced(line, place)))
    }

    fn misplaced(&self, line: &Line, place: &Candidate) -> Fault {
        let cause = format!(
            "this looks like digits, but the number seems to start on line {}",
            self.lines[place.line].number
        );
        Fault::new(line.number, cause).advise(Remedy::RemoveTitleOrNameConstant)
    }

    /// Refuses a number without a body if the file has another that could be meant, as a log does.
    pub fn check_alone(&self, place: &Candidate) -> Result<(), Fault> {
        let known: Vec<_> = self.pointed.iter().filter(|other| self.is_known(other)).collect();
        let is_only_constant = matches!(known[..], [only] if only.offset == place.offset);
        let rival = self.rival_above(place).or_else(|| self.rival_after(place));
        let Some(rival) = rival.filter(|_| !is_only_constant) else { return Ok(()) };
        let cause = format!(
            "a short number stands here, with other text or numbers on line {}, so this does not \
             look like a digit file; keep one number in the file",
            rival.number
        );
        Err(Fault::new(self.lines[place.line].number, cause))
    }

    /// A line above `place` with a longer figure, or with one of the same kind: bare, or named.
    fn rival_above(&self, place: &Candidate) -> Option<&Line<'_>> {
        if place.prefix == Prefix::Bare {
            let rival = self.pointed.iter().filter(|other| other.line < place.line).find(|other| {
                other.prefix == Prefix::Bare && !place.is_certain
                    || other.digits_on_line > place.digits_on_line.max(2)
            });
            return rival.map(|rival| &self.lines[rival.line]);
        }
        self.lines[..place.first_line].iter().find(|line| {
            let (name, value) = split_back_while(line.text, |byte| !b"=:".contains(&byte));
            let is_figure = split_while(value, is_blank).1.first().is_some_and(u8::is_ascii_digit);
            let is_alike = place.digits_on_line < FEWEST_ON_NAMED_LINE || has_fraction(value);
            !name.is_empty() && is_figure && is_alike
        })
    }

    /// A line with another fraction after `place`, or with any words below a figure with a name.
    fn rival_after(&self, place: &Candidate) -> Option<&Line<'_>> {
        if has_fraction(split_while(&self.text[place.offset..], |byte| !is_line_end(byte)).0) {
            return Some(&self.lines[place.line]);
        }
        let end = place.offset + self.sample(place).text.len();
        self.lines[place.line + 1..].iter().filter(|line| line.offset >= end).find(|line| {
            has_fraction(line.text) || place.prefix != Prefix::Bare && has_letter(line.text)
        })
    }
}

/// Whether the line is like `n = 1000`. One of ten characters or more may be a row.
fn is_round_count(line: &Line) -> bool {
    line.width < 10 && line.text.ends_with(b"000")
}

fn has_fraction(text: &[u8]) -> bool {
    text.windows(3).any(|three| matches!(three, [b'0'..=b'9', b'.', b'0'..=b'9']))
}

/// The index of the line by which `lines` have held too many bare digits for a title.
pub fn first_heavy_line(lines: &[Line]) -> Option<usize> {
    let mut sum = 0;
    lines.iter().position(|line| {
        sum += weight(line.text);
        sum >= BODY_DIGITS
    })
}

/// How many digits of the number a line of the title could hold.
fn weight(line: &[u8]) -> usize {
    let row = split_while(line, |byte| byte != b':').0;
    let marks =
        row.iter().filter(|&&byte| !byte.is_ascii_alphanumeric() && !b" \t\\-".contains(&byte));
    let is_hexadecimal =
        row.iter().all(|&byte| byte.is_ascii_hexdigit() || b" \t,;".contains(&byte));
    let is_long = digits_in(row) >= BODY_DIGITS && !is_wordy(row) && marks.count() <= 1;
    // Whatever precedes it, a long fraction is not a title.
    let has_long_fraction = line.split(|&byte| byte == b'.').skip(1).any(|fraction| {
        let run = split_while(fraction, |byte| byte.is_ascii_hexdigit() || is_blank(byte)).0;
        digits_in(run) >= BODY_DIGITS
    });
    let is_digits = is_numeric(row) || has_numeral(row) && (is_hexadecimal || is_long);
    if has_long_fraction { BODY_DIGITS } else { digits_in(row) * usize::from(is_digits) }
}
