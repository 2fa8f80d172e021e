//! Small questions about a line of text, and the fault of a line that cannot be read.

use std::fmt::Display;

use crate::Error;
use crate::digit_file::Origin;
use crate::message::{Message, Remedy};

/// The fewest digits that make a body. No date, count or measurement has as many.
pub const BODY_DIGITS: usize = 24;

/// A row with fewer digits than this is *short*: it could be a count, a date or a time.
pub const SHORT_ROW_DIGITS: usize = 16;

/// DOS ends a text file with this.
const END_OF_TEXT: u8 = 0x1a;

/// The marks that a list or a table may put between its digits.
pub const SEPARATORS: &[u8] = b",;\"'|_[]()";

/// The marks that may stand between the thousands of a count.
const THOUSANDS_MARKS: &[u8] = b",._'";

/// Why a line cannot be read, and what to do about it.
pub struct Fault {
    line: u64,
    cause: Message,
}

impl Fault {
    pub fn new(line: u64, cause: impl Display) -> Self {
        Self { line, cause: cause.to_string().into() }
    }

    pub fn advise(self, remedy: Remedy) -> Self {
        Self { cause: self.cause.advise(remedy), ..self }
    }

    pub fn in_file(self, origin: &Origin) -> Error {
        Error::invalid(Message::from(format!("{origin}, line {}: ", self.line)).then(self.cause))
    }
}

/// The fault of numerals that may or may not belong to the number.
pub fn ambiguous(numerals: &[u8], line: u64) -> Fault {
    let cause = format!(
        "{:?} breaks the pattern of the digits, so it may be a page number or a count; remove it, \
         or join it to the other digits if it is a part of them",
        String::from_utf8_lossy(numerals)
    );
    Fault::new(line, cause)
}

pub fn is_blank(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == END_OF_TEXT
}

pub fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

/// Whether the byte may be a digit or a separator.
pub fn is_in_row(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || is_blank(byte) || SEPARATORS.contains(&byte)
}

/// Whether the text has nothing but numerals and the marks that go between them.
pub fn is_numeric(text: &[u8]) -> bool {
    !has_letter(text) && text.iter().all(|&byte| is_in_row(byte) || b".\\".contains(&byte))
}

/// The number of digits that end the text, unless it is a date. Letters past `f` need a long run.
pub fn final_digits(text: &[u8]) -> usize {
    let is_digits =
        |field: &&[u8]| field.iter().all(u8::is_ascii_hexdigit) || field.len() >= SHORT_ROW_DIGITS;
    let (rest, end) = split_back_while(text, |byte| byte.is_ascii_alphanumeric() || is_blank(byte));
    let is_date = matches!(rest, [.., b'0'..=b'9', first, b'0'..=b'9', b'0'..=b'9', second]
        if first == second && b".-/:".contains(first) && end.len() <= 4);
    if is_date { 0 } else { fields(end).rev().take_while(is_digits).flatten().count() }
}

/// Whether the line ends in a backslash that joins its digits to those of the next line.
pub fn is_continued(line: &[u8]) -> bool {
    matches!(trim(line), [text @ .., b'\\'] if final_digits(text) > 0 || text.ends_with(b"."))
}

/// Removes the `>` with which Mathematica begins the rest of a continued line.
pub fn without_prompt(line: &[u8]) -> &[u8] {
    split_while(line, is_blank).1.strip_prefix(b">").unwrap_or(line)
}

/// Splits `text` after the bytes that it starts with and that pass `test`.
pub fn split_while(text: &[u8], mut test: impl FnMut(u8) -> bool) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|&&byte| test(byte)).count())
}

/// Splits `text` before the bytes that it ends with and that pass `test`.
pub fn split_back_while(text: &[u8], test: impl Fn(u8) -> bool) -> (&[u8], &[u8]) {
    text.split_at(text.len() - text.iter().rev().take_while(|&&byte| test(byte)).count())
}

pub fn trim(text: &[u8]) -> &[u8] {
    split_back_while(split_while(text, is_blank).1, is_blank).0
}

/// The unbroken runs of letters and numerals.
pub fn fields(text: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    text.split(|byte| !byte.is_ascii_alphanumeric()).filter(|field| !field.is_empty())
}

pub fn digits_in(text: &[u8]) -> usize {
    text.iter().filter(|byte| byte.is_ascii_alphanumeric()).count()
}

pub fn has_letter(text: &[u8]) -> bool {
    text.iter().any(u8::is_ascii_alphabetic)
}

pub fn has_numeral(text: &[u8]) -> bool {
    text.iter().any(u8::is_ascii_digit)
}

/// Whether a field is two or more letters and nothing else.
pub fn is_word(field: &[u8]) -> bool {
    field.len() > 1 && field.iter().all(u8::is_ascii_alphabetic)
}

/// The value of a count such as `1000`, `1 000` or `1,000`.
pub fn count(text: &[u8]) -> Option<i64> {
    let text = Some(trim(text)).filter(|text| text.first().is_some_and(u8::is_ascii_digit))?;
    let mut numerals =
        text.iter().filter(|&&byte| !is_blank(byte) && !THOUSANDS_MARKS.contains(&byte));
    numerals.try_fold(0i64, |value, &byte| {
        value.checked_mul(10)?.checked_add(char::from(byte).to_digit(10)?.into())
    })
}

/// Whether the fields could be groups of digits: all of one length, but for shorter ones at the ends.
fn has_even_fields(text: &[u8]) -> bool {
    let lengths: Vec<usize> = fields(text).map(<[u8]>::len).collect();
    let [first, second, ref middle @ .., last] = lengths[..] else { return true };
    first <= second && last <= second && middle.iter().all(|&length| length == second)
}

/// Whether a whole line is a sentence. Words are digits too in a large base, but they differ from
/// groups of digits in their capitals, or in their uneven lengths.
pub fn is_prose(text: &[u8]) -> bool {
    let is_capitalised = |field: &[u8]| {
        is_word(field)
            && field[0].is_ascii_uppercase()
            && field[1..].iter().all(u8::is_ascii_lowercase)
    };
    // Among many even groups in mixed case, some look like words with a capital by chance.
    fields(text).any(is_word)
        && (!has_even_fields(text) || fields(text).count() <= 3 && fields(text).any(is_capitalised))
}

/// A stricter test than [`is_prose`], for the start of a number: it also takes any mixture of cases
/// for words.
pub fn is_wordy(text: &[u8]) -> bool {
    let lengths: Vec<usize> = fields(text).map(<[u8]>::len).collect();
    let is_uneven =
        matches!(lengths[..], [first, last] if last > first + 2) || !has_even_fields(text);
    let is_mixed =
        text.iter().any(u8::is_ascii_lowercase) && text.iter().any(u8::is_ascii_uppercase);
    !fields(text).flatten().all(u8::is_ascii_hexdigit) && (is_mixed || is_uneven)
}
