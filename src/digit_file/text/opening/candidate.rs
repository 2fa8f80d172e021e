//! Lists the places near the start of a file where the grammar of a number matches.

use crate::digit_file::text::grammar::Beginning;
use crate::digit_file::text::words::{
    BODY_DIGITS, SHORT_ROW_DIGITS, digits_in, fields, has_letter, has_numeral, is_blank, is_in_row,
    is_numeric, is_word, is_wordy, split_while, trim,
};
use crate::digit_file::{Hints, known};

/// The most lines of a title, not counting blank ones.
const MOST_TITLE_LINES: usize = 500;

/// The number of bytes on each side of a candidate that are examined, and the most places on a line
/// that are tried.
const CONTEXT_BYTES: usize = 512;

/// A fraction of this length is not a count, a date or a time in a title.
const CONVINCING_NUMERALS: usize = 12;

/// A line that is not blank, without the blanks at its ends.
pub struct Line<'a> {
    pub number: u64,
    pub offset: usize,
    pub text: &'a [u8],
    /// The length of the line with those blanks.
    pub width: usize,
}

pub fn lines(head: &[u8]) -> Vec<Line<'_>> {
    let (mut start, mut number) = (0, 0);
    let ends = memchr::memchr2_iter(b'\n', b'\r', head).chain([head.len()]);
    let lines = ends.filter_map(|end| {
        number += u64::from(!head[..start].ends_with(b"\r") || !head[start..].starts_with(b"\n"));
        let text = &head[std::mem::replace(&mut start, end + 1)..end];
        let offset = end - split_while(text, is_blank).1.len();
        (offset < end).then(|| Line { number, offset, text: trim(text), width: text.len() })
    });
    lines.take(MOST_TITLE_LINES).collect()
}

/// What stands before a number on its line.
#[derive(Clone, Copy, PartialEq)]
pub enum Prefix {
    /// Nothing, or only opening quotes and brackets.
    Bare,
    /// Text that ends in `=`, `:`, `>`, a quote or a bracket, or Maxima's `(%o1)`.
    Name,
    /// Any other text.
    Words,
}

impl Prefix {
    /// Returns `None` if the text rules a number out.
    fn of(before: &[u8]) -> Option<Self> {
        let is_opening = |byte: &u8| b"\"'([{".contains(byte) || is_blank(*byte);
        match trim(before) {
            text if text.iter().all(is_opening) => Some(Self::Bare),
            [.., b'=' | b':' | b'>'] | [b'(', b'%', .., b')'] => Some(Self::Name),
            [.., mark] if is_opening(mark) => Some(Self::Name),
            text if text.iter().any(|&byte| byte < b' ' && !is_blank(byte)) => None,
            // Numerals alone may be a part of the number, unless they are its line number.
            b"1" | b"[1]" => Some(Self::Words),
            text if text.is_ascii() && has_numeral(text) && !has_letter(text) => None,
            _ => Some(Self::Words),
        }
    }
}

pub struct Candidate {
    /// The indices of the line with the point, and of the line where the integer part starts.
    pub line: usize,
    pub first_line: usize,
    pub prefix: Prefix,
    pub is_negative: bool,
    pub is_hexadecimal: bool,
    /// The integer part in lower case, if the point is on this line.
    pub integer: Option<Vec<u8>>,
    /// The offset in the file of the sign, or of the first digit if there is no sign.
    pub start: usize,
    /// The offset of what follows the point, or of the first digit if there is no point.
    pub offset: usize,
    /// The number of letters and numerals from `offset` on that are on this line.
    pub digits_on_line: usize,
    /// Whether the text can only be the number. `1,000` and `Version: 2.1` may be titles.
    pub is_certain: bool,
    /// Whether it is a short number in a sentence, which counts only if it is a known constant.
    pub is_vague: bool,
}

/// Every candidate, in order.
pub fn all(lines: &[Line], hints: Hints) -> Vec<Candidate> {
    let mut found: Vec<Candidate> = Vec::new();
    for (index, Line { text, offset, .. }) in lines.iter().enumerate() {
        let is_part =
            |byte: u8, marks: &[u8]| byte.is_ascii_alphanumeric() || marks.contains(&byte);
        let starts = (0..text.len())
            .filter(|&at| (at == 0 || !is_part(text[at - 1], b"-.")) && is_part(text[at], b"-+.,"));
        for at in starts.take(CONTEXT_BYTES) {
            if found.last().is_none_or(|last| last.offset < offset + at) {
                found.extend(Candidate::at(lines, index, at, hints));
            }
        }
    }
    found
}

impl Candidate {
    fn at(lines: &[Line], index: usize, at: usize, hints: Hints) -> Option<Self> {
        let Line { text, offset, .. } = lines[index];
        let before = &text[at.saturating_sub(CONTEXT_BYTES)..at];
        let prefix = Prefix::of(before)?;
        let number = Beginning::parse(&text[at..], hints.base);
        let next = lines.get(index + 1).map_or(&[][..], |next| next.text);
        // `Pi - 3.14` has a dash and no sign, and `1 234.5` above `2 678` has a line number.
        let is_dash = prefix == Prefix::Words && text[at..].starts_with(b"- ");
        if is_dash || number.integer.starts_with(b"1 ") && next.starts_with(b"2 ") {
            return None;
        }
        let (row, after_row) = split_while(context(number.digits), is_in_row);
        let mut candidate = Self {
            line: index,
            first_line: index,
            prefix,
            is_negative: number.is_negative,
            is_hexadecimal: number.is_hexadecimal,
            integer: None,
            start: offset + at,
            offset: offset + text.len() - number.digits.len(),
            digits_on_line: digits_in(row),
            is_certain: false,
            is_vague: false,
        };
        // Dots are not a point. Nor is a full stop, which the user or a known constant reveals.
        let is_stop = number.rest == b"." && {
            let mut digits = context(number.integer).to_ascii_lowercase();
            digits.retain(u8::is_ascii_alphanumeric);
            let is_placed = hints.integer_digits.is_some_and(|count| count < digits.len() as u64);
            digits.len() >= BODY_DIGITS && known::place_point(&digits, None, hints).is_some()
                || is_placed && !has_numeral(next)
        };
        let may_have_point = !is_stop && !number.rest.starts_with(b"..");
        if may_have_point && candidate.take_point(lines, before, &number) {
            return Some(candidate);
        }
        // A word is a number too in a large base, so a run that starts with a letter must be long,
        // or as long as the next line.
        let first = fields(number.integer).next()?;
        let is_digits = first[0].is_ascii_digit()
            || number.is_hexadecimal
            || first.len() >= SHORT_ROW_DIGITS && !trim(before).ends_with(b":")
            || text.len() == next.len() && has_numeral(first);
        let is_named = has_letter(before) || !before.is_ascii() || before.contains(&b'=');
        let is_figure = matches!(after_row, [b'.', b'0'..=b'9', ..] | [b'*', b'a'..=b'z', ..])
            && digits_in(row) < BODY_DIGITS;
        let run = split_while(row, |byte| byte.is_ascii_alphanumeric() || is_blank(byte)).0;
        let may_start = prefix == Prefix::Bare || prefix == Prefix::Name && is_named;
        (may_start && is_digits && !is_figure && !is_wordy(run)).then_some(candidate)
    }

    /// If a point or a decimal comma follows the integer part, moves past it and returns true.
    fn take_point(&mut self, lines: &[Line], before: &[u8], number: &Beginning) -> bool {
        let [mark @ (b'.' | b','), after @ ..] = number.rest else { return false };
        let (after, is_comma, prefix) = (context(after), *mark == b',', self.prefix);
        let (fraction, rest) =
            split_while(after, |byte| byte.is_ascii_alphanumeric() || is_blank(byte));
        let mut integer: Vec<u8> = fields(number.integer).flatten().copied().collect();
        let mut first_line = self.line;
        if integer.is_empty() && prefix == Prefix::Bare && !is_comma {
            (first_line, integer) = integer_above(&lines[..self.line], after.is_empty());
        }
        let numerals = fields(fraction).flatten().take_while(|byte| byte.is_ascii_digit()).count();
        let is_convincing = numerals >= CONVINCING_NUMERALS
            || number.is_hexadecimal
            || integer.len() >= BODY_DIGITS && !is_comma && numerals > 0;
        let is_headless =
            integer.is_empty() && !after.first().is_some_and(u8::is_ascii_alphanumeric);
        let is_cell = is_comma
            && (prefix == Prefix::Words
                || is_word(&integer) && !is_convincing
                || is_list_comma(lines, self.line, rest));
        let has_unit = prefix != Prefix::Bare
            && matches!(fraction.get(numerals..), Some([b' ', unit @ ..]) if has_letter(unit) && !has_numeral(unit));
        if is_headless || is_cell || !is_convincing && (has_unit || is_wordy(fraction)) {
            return false;
        }
        let is_thousands = is_comma && numerals == 3 && matches!(after.get(3), None | Some(b' '));
        let (cells, after_cells) = split_while(after, |byte| {
            byte.is_ascii_alphanumeric() || is_blank(byte) || b",;".contains(&byte)
        });
        let is_clean = prefix == Prefix::Bare
            && (cells == fraction || !is_wordy(cells))
            && !fields(cells).any(|field| field.len() > 4 && is_word(field))
            && !has_letter(&integer)
            && matches!(after_cells, [] | [b'\\'] | [b':', ..])
            && !is_thousands;
        let is_announced = !is_comma && after.is_empty() && before.contains(&b'=');
        let is_whole_file = lines.len() == 1 && before.is_empty() && !is_comma && rest.is_empty();
        let is_long = fields(fraction).next().is_some_and(|field| field.len() >= BODY_DIGITS);
        self.is_certain = is_convincing || is_clean || is_announced || is_whole_file;
        self.is_vague = prefix == Prefix::Words && !is_convincing && !is_long;
        self.digits_on_line = digits_in(split_while(after, is_in_row).0);
        self.offset += number.integer.len() + 1;
        (self.first_line, self.integer) = (first_line, Some(integer.to_ascii_lowercase()));
        true
    }
}

fn context(text: &[u8]) -> &[u8] {
    &text[..text.len().min(CONTEXT_BYTES)]
}

/// Whether a comma on line `index` separates cells. It does if the next mark, with which `rest`
/// starts, is a comma or a point, or if the neighbouring lines have commas too.
fn is_list_comma(lines: &[Line], index: usize, rest: &[u8]) -> bool {
    let line = |step: isize| Some(lines.get(index.checked_add_signed(step)?)?.text);
    let is_list = |text: &[u8]| text.contains(&b',') && is_numeric(text);
    // A lone line such as `1,000` is a title or a footer.
    let is_count =
        |text: &[u8]| text.split(|&byte| byte == b',').skip(1).all(|cell| cell.len() == 3);
    let is_column = |step: isize| {
        line(step).is_some_and(|near| {
            is_list(near) && (!is_count(near) || line(2 * step).is_some_and(is_list))
        })
    };
    matches!(rest, [b',', ..] | [b'.', b'0'..=b'9', ..]) || is_column(-1) || is_column(1)
}

/// For a point that begins its line, finds the first line and the digits of an integer part at the
/// end of `above`. That is one line of up to two digits, or a column if the point stands alone.
fn integer_above(above: &[Line], is_alone: bool) -> (usize, Vec<u8>) {
    let is_short =
        |line: &&Line, most| line.text.len() <= most && line.text.iter().all(u8::is_ascii_digit);
    let column = above.iter().rev().take_while(|line| is_alone && is_short(line, 1)).count();
    let first =
        above.len() - column.max(above.last().is_some_and(|line| is_short(&line, 2)).into());
    (first, above[first..].iter().flat_map(|line| line.text).copied().collect())
}
