//! Finds where the title ends and the number starts. Titles and footers hold numbers too, so the
//! candidate that counts is the one that a body of digits follows.

mod candidate;
mod title;

use self::candidate::{Candidate, Line, Prefix};
use super::sample::{Sample, Start};
use super::words::{BODY_DIGITS, Fault, has_letter, has_numeral, is_blank, is_numeric};
use crate::digit_file::Hints;
use crate::digit_file::known::{self, Reading};
use crate::message::Remedy;

/// With fewer digits than this on its line, `Time: 1.5` is more likely a figure than a constant.
const FEWEST_ON_NAMED_LINE: usize = 5;

/// The length of the text after a candidate that is examined.
const SAMPLE_BYTES: usize = 2048;

#[derive(Default)]
pub struct Opening {
    pub is_negative: bool,
    /// The user's hints, with the base 16 if the number has the prefix `0x`.
    pub hints: Hints,
    /// The digits before the point in lower case, if the body starts after the point. Otherwise the
    /// body starts with the first digit, and may or may not contain a point.
    pub integer: Option<Vec<u8>>,
    /// Where the point belongs if none is written.
    pub reading: Option<Reading>,
    /// Whether the file is an OEIS b-file, which has an index and one digit on each line.
    pub is_b_file: bool,
    /// The offset of the body, and the number of the line that it starts on.
    pub offset: usize,
    pub line: u64,
    /// The last line of the title that has numerals, unless the number is a known constant.
    pub title_line: Option<u64>,
}

/// The start of a file, with its candidates that have a point on their line and those that do not.
struct Top<'a> {
    text: &'a [u8],
    lines: Vec<Line<'a>>,
    pointed: Vec<Candidate>,
    unpointed: Vec<Candidate>,
    hints: Hints,
}

/// `text` is the start of the file.
pub fn find(text: &[u8], hints: Hints) -> Result<Opening, Fault> {
    let lines = candidate::lines(text);
    let mut top = Top { text, lines, pointed: Vec::new(), unpointed: Vec::new(), hints };
    for place in candidate::all(&top.lines, hints) {
        // Below other text, `notes.txt` is not a number in base 36.
        let is_file_name = |integer| {
            !place.is_certain && place.line > 0 && has_letter(integer) && !top.has_body(&place)
        };
        match &place.integer {
            None => top.unpointed.push(place),
            Some(integer) if is_file_name(integer) || place.is_vague && !top.is_known(&place) => {}
            Some(_) => top.pointed.push(place),
        }
    }
    let place = top.unfold(top.choose()?)?;
    let opening = top.opening(place);
    let is_sure = top.is_known(place) || opening.reading.as_ref().is_some_and(|it| it.is_confirmed);
    let title = top.lines[..place.first_line].iter().rfind(|line| has_numeral(line.text));
    let title_line = title.filter(|_| !is_sure).map(|line| line.number);
    top.check_title(place, &opening).map(|()| Opening { title_line, ..opening })
}

/// The fault of digits whose point cannot be placed.
pub fn ambiguous_point(line: u64) -> Fault {
    let cause = "the digits have no point and start like no known constant, so their positions are \
                 ambiguous";
    Fault::new(line, cause).advise(Remedy::PlacePoint)
}

impl Top<'_> {
    /// Tries the kinds of candidate in order, from the most convincing to the least.
    fn choose(&self) -> Result<&Candidate, Fault> {
        let with_body = || self.pointed.iter().filter(|place| self.has_body(place));
        let certain = || self.pointed.iter().filter(|place| place.is_certain);
        if let Some(place) = certain().find(|place| self.has_body(place)) {
            // If only digits lie between an earlier bare number and this one, this point is a stray.
            let runs_on = |start: &&Candidate| {
                start.prefix == Prefix::Bare
                    && start.line <= place.line
                    && self.lines[start.line..=place.line].iter().all(|line| is_numeric(line.text))
            };
            return Ok(certain().find(runs_on).unwrap_or(place));
        }
        // A number that is a known constant only together with the next lines goes on in them.
        let needs_next_lines = |place: &&Candidate| {
            self.is_known(place) && !self.starts_known(place, place.digits_on_line)
        };
        // A bare number directly below a line of digits is not a footer.
        let is_among_digits = |place: &Candidate| {
            let above = self.line_above(place);
            place.prefix == Prefix::Bare && above.is_some_and(|above| is_numeric(above.text))
        };
        let unpointed = self.first_unpointed(|_| true);
        let prevails = |place: &&Candidate| {
            self.opening(place).reading.is_some()
                && (certain().next().is_none()
                    || self.has_body(place) && !certain().any(is_among_digits))
        };
        let known = || self.pointed.iter().find(|place| self.is_known(place));
        let short = || certain().next().or_else(known);
        (with_body().find(needs_next_lines))
            .or_else(|| unpointed.filter(prevails))
            .or_else(|| with_body().rfind(|place| self.may_go_on(place)))
            // The point of a long integer part may lie beyond the start of the file.
            .or_else(|| unpointed.filter(|place| self.has_body(place) && short().is_none()))
            .map(Ok)
            .unwrap_or_else(|| match short().or(self.pointed.last()) {
                Some(place) if !self.has_body(place) => self.check_alone(place).map(|()| place),
                _ => Err(self.no_number(unpointed)),
            })
    }

    /// Among the candidates without a point that pass `test`, the first whose digits confirm where
    /// the point belongs. Failing that, the first with a body, or else the first bare or only one.
    fn first_unpointed(&self, test: impl Fn(&Candidate) -> bool) -> Option<&Candidate> {
        // Further into the digits, some would start like a constant by chance.
        let last_line = title::first_heavy_line(&self.lines).unwrap_or(usize::MAX);
        let places = self.unpointed.iter().filter(|place| place.line <= last_line && test(place));
        let first = |test: &dyn Fn(&Candidate) -> bool| places.clone().find(|place| test(place));
        first(&|place| self.opening(place).reading.is_some_and(|reading| reading.is_confirmed))
            .or_else(|| first(&|place| self.has_body(place)))
            .or_else(|| first(&|place| place.prefix == Prefix::Bare || places.clone().count() == 1))
    }

    fn opening(&self, place: &Candidate) -> Opening {
        let has_sign_above = self.line_above(place).is_some_and(|line| line.text == b"-");
        let base = if place.is_hexadecimal { Some(16) } else { self.hints.base };
        let mut opening = Opening {
            is_negative: place.is_negative || has_sign_above,
            hints: Hints { base, ..self.hints },
            integer: place.integer.clone(),
            offset: place.offset,
            line: self.lines[place.line].number,
            ..Opening::default()
        };
        if place.integer.is_none() {
            let sample = |offset| Sample::of(&self.text[offset..], Start::OfRow, SAMPLE_BYTES);
            let index = sample(place.start).first_index;
            if index.is_some() {
                // A b-file holds no sign. A minus at its start belongs to the first index.
                opening.is_negative = self.hints.constant.is_some_and(|value| value.is_negative);
                (opening.is_b_file, opening.offset) = (true, place.start);
            }
            opening.reading =
                known::place_point(&sample(opening.offset).digits, index, opening.hints);
        }
        opening
    }

    fn sample(&self, place: &Candidate) -> Sample<'_> {
        let start = if place.integer.is_some() { Start::AfterPoint } else { Start::OfRow };
        Sample::of(&self.text[place.offset..], start, SAMPLE_BYTES)
    }

    fn has_body(&self, place: &Candidate) -> bool {
        let integer = place.integer.as_ref().map_or(0, Vec::len);
        place.is_certain && integer >= BODY_DIGITS || self.sample(place).digits.len() >= BODY_DIGITS
    }

    /// After `Time: 1.5`, the digits on the next line are not its fraction.
    fn may_go_on(&self, place: &Candidate) -> bool {
        !(1..FEWEST_ON_NAMED_LINE).contains(&place.digits_on_line) || self.is_known(place)
    }

    fn is_known(&self, place: &Candidate) -> bool {
        self.starts_known(place, usize::MAX)
    }

    /// Whether the integer part and up to `most` digits after the point are a known constant's.
    fn starts_known(&self, place: &Candidate, most: usize) -> bool {
        let mut digits = self.sample(place).digits;
        digits.truncate(most);
        place.integer.as_ref().is_some_and(|integer| known::is_known(integer, &digits, self.hints))
    }

    /// The line directly above the number, unless that line is blank.
    fn line_above(&self, place: &Candidate) -> Option<&Line<'_>> {
        let (above, own) = self.lines.split_at(place.first_line);
        above.last().filter(|above| above.number + 1 == own[0].number)
    }

    fn no_number(&self, unpointed: Option<&Candidate>) -> Fault {
        let is_binary = |line: &&Line| line.text.iter().any(|&byte| byte < b' ' && !is_blank(byte));
        let binary =
            "this is binary data, with no .ycd header; give a text file or a whole .ycd file";
        let none = "no number starts here or below; put one, such as 3.14159, on a line of its own";
        match (self.lines.iter().find(is_binary), unpointed) {
            (Some(line), _) => Fault::new(line.number, binary),
            (None, Some(place)) => ambiguous_point(self.lines[place.line].number),
            (None, None) => Fault::new(self.lines.first().map_or(1, |line| line.number), none),
        }
    }
}
