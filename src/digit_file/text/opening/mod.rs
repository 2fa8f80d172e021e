//! Finds where the title ends and the number starts. Titles and footers hold numbers too, so the
//! one that counts is the one that a body of digits follows. A short number must be the only one.

mod pointed;
mod short;
mod title;
mod unpointed;

use self::pointed::{Line, Pointed, Prefix, line_at};
use super::Fault;
use super::sample::{Sample, Start};
use super::words::{has_letter, is_blank};
use crate::digit_file::{Hints, MOST_INTEGER_DIGITS, known};

/// This many digits make a body: no date, count or measurement has as many.
const BODY_DIGITS: usize = 24;

/// With fewer digits than this on its line, `Time: 1.5` is more likely a figure than a constant.
const FEWEST_ON_NAMED_LINE: usize = 5;

/// A possible start is judged by this much of what follows it.
const SAMPLE_BYTES: usize = 2048;

pub struct Opening {
    /// In lower case. It is empty if nothing precedes the point.
    pub integer: Vec<u8>,
    /// For a number with no point, how many digits of the body belong to the integer part.
    pub unpointed: Option<usize>,
    /// The offset of the body, and the line that it starts on.
    pub offset: usize,
    pub line: u64,
}

impl Opening {
    pub fn start(&self) -> Start {
        if self.unpointed.is_some() { Start::OfRow } else { Start::AfterPoint }
    }
}

/// The start of a file.
struct Top<'a> {
    text: &'a [u8],
    lines: Vec<Line<'a>>,
    hints: Hints,
}

/// A possible opening, how many lines precede it, and whether a body follows it.
struct Choice {
    opening: Opening,
    title_lines: usize,
    has_body: bool,
}

/// `text` is the start of the file.
pub fn find(text: &[u8], hints: Hints) -> Result<Opening, Fault> {
    let top = Top { text, lines: pointed::lines(text), hints };
    let Choice { opening, title_lines, .. } = top.choose()?;
    top.check_title(title_lines, &opening)?;
    if opening.integer.len() > MOST_INTEGER_DIGITS {
        let cause = "too many digits come before the point; move the point, or name the value with --constant";
        return Err(Fault::new(opening.line, cause));
    }
    Ok(opening)
}

impl Top<'_> {
    fn choose(&self) -> Result<Choice, Fault> {
        let mut places = pointed::all(&self.lines);
        // Below other text, `notes.txt` is no number in base 36.
        let is_file_name = |place: &Pointed| {
            !place.is_certain
                && place.line > 0
                && has_letter(&place.integer)
                && self.digits_after(place).len() < BODY_DIGITS
        };
        places.retain(|place| !is_file_name(place) && (!place.is_vague || self.is_known(place)));
        let has_body = |place: &&Pointed| self.digits_after(place).len() >= BODY_DIGITS;
        let certain = || places.iter().filter(|place| place.is_certain);
        if let Some(place) = certain().find(has_body) {
            // If only digits lie between an earlier bare number and this one, this point is a
            // stray.
            let runs_on = |start: &&Pointed| {
                start.prefix == Prefix::Bare
                    && start.line <= place.line
                    && self.lines[start.line..=place.line].iter().all(Line::is_numeric)
            };
            return Ok(self.pointed(certain().find(runs_on).unwrap_or(place)));
        }
        // The digits of a square root from any place on are the fraction of another square root.
        let needs_next_lines = |place: &&Pointed| {
            let digits = self.digits_after(place);
            let on_line = &digits[..place.digits_on_line.min(digits.len())];
            self.is_known(place) && !known::is_known(&place.integer, on_line, self.hints)
        };
        if let Some(place) = places.iter().filter(has_body).find(needs_next_lines) {
            return Ok(self.pointed(place));
        }
        // A bare number that goes on from a line of digits is no footer.
        let is_among_digits = |place: &Pointed| {
            let above = self.lines[..place.line].last();
            place.prefix == Prefix::Bare
                && above.is_some_and(|above| {
                    above.is_numeric()
                        && self.line_of(above) + 1 == self.line_of(&self.lines[place.line])
                })
        };
        let prevails = |choice: &Choice| {
            certain().next().is_none() || choice.has_body && !certain().any(is_among_digits)
        };
        if let Some(choice) = self.unpointed(&places).filter(prevails) {
            return Ok(choice);
        }
        // After `Time: 1.5`, the digits on the next line are not its fraction.
        let may_go_on = |place: &&Pointed| {
            !(1..FEWEST_ON_NAMED_LINE).contains(&place.digits_on_line) || self.is_known(place)
        };
        match places.iter().rev().filter(may_go_on).find(has_body) {
            Some(place) => Ok(self.pointed(place)),
            None => self.only_short_number(&places),
        }
    }

    fn sample(&self, offset: usize, start: Start) -> Sample<'_> {
        Sample::of(&self.text[offset..], start, SAMPLE_BYTES)
    }

    fn digits_after(&self, place: &Pointed) -> Vec<u8> {
        let mut digits = self.sample(place.offset, Start::AfterPoint).digits;
        digits.truncate(known::SAMPLE_DIGITS);
        digits
    }

    fn is_known(&self, place: &Pointed) -> bool {
        known::is_known(&place.integer, &self.digits_after(place), self.hints)
    }

    fn line_of(&self, line: &Line) -> u64 {
        line_at(self.text, line.offset)
    }

    fn pointed(&self, place: &Pointed) -> Choice {
        let (integer, offset) = (place.integer.clone(), place.offset);
        Choice {
            opening: Opening { integer, unpointed: None, offset, line: line_at(self.text, offset) },
            title_lines: place.first_line,
            has_body: self.digits_after(place).len() >= BODY_DIGITS,
        }
    }

    fn no_number(&self) -> Fault {
        let binary = self.text.iter().position(|&byte| byte < b' ' && !is_blank(byte));
        let digits =
            |&offset: &usize| self.sample(offset, Start::OfRow).digits.len().min(BODY_DIGITS);
        let starts: Vec<usize> =
            self.unpointed_starts().map(|(_, offset)| offset).take(32).collect();
        let (offset, cause) = match (binary, starts.into_iter().rev().max_by_key(digits)) {
            (Some(offset), _) => (
                offset,
                "this is binary data, with no .ycd header; give a text file or a whole .ycd file",
            ),
            (None, Some(offset)) => (
                offset,
                "the digits have no point and start like no known constant, so their positions are \
                 ambiguous; add the point, or give --constant or --integer-digits (0 if all follow \
                 the point)",
            ),
            (None, None) => (
                self.lines.first().map_or(0, |line| line.offset),
                "no number starts here or below; put one, such as 3.14159, on a line of its own",
            ),
        };
        Fault::new(line_at(self.text, offset), cause)
    }
}
