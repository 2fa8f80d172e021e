//! A first look at the rows that follow a possible start of the number, before their base or their
//! pattern is known. It finds the labels, and stops where words begin.

use super::labels::{Marking, split_leading, split_trailing};
use super::words::{
    count, digits_in, fields, has_letter, has_numeral, is_blank, is_in_row, is_line_end, is_prose,
    is_word, split_while, trim, without_prompt,
};
use crate::digit_file::base;

/// The number of rows that are examined for labels.
const LABELLED_ROWS: usize = 12;

/// Fields that grow like labels are labels once the chance of that is below e^-13, 2 in a million.
const CONVINCING_NATS: f64 = 13.0;

/// After a run of numerals of this length, a final `e1` is an exponent and not two digits.
const NUMERALS_BEFORE_EXPONENT: usize = 15;

pub struct Sample<'a> {
    /// The rows that have digits, without their labels.
    pub rows: Vec<&'a [u8]>,
    /// The text that the rows were cut from.
    pub text: &'a [u8],
    /// The letters and numerals of the rows, in lower case.
    pub digits: Vec<u8>,
    pub leading: Option<Marking>,
    /// Whether each row's last field is a label. One after a colon always is.
    pub has_trailing_field: bool,
    /// Whether the rows have colons, with labels on either side.
    pub has_colons: bool,
    /// The first label, if each row is an index, a blank and one digit, as in an OEIS b-file.
    pub first_index: Option<i64>,
}

/// Where the first row begins.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    AfterPoint,
    /// At the start of a row, with its label if the rows have them.
    OfRow,
    /// Like `OfRow`, but the rows continue past the first point.
    BeforePoint,
}

impl<'a> Sample<'a> {
    /// Looks at no more than `most_bytes` of `text`.
    pub fn of(text: &'a [u8], start: Start, most_bytes: usize) -> Self {
        let (mut rows, length) = rows(&text[..text.len().min(most_bytes)], start);
        let whole_rows = usize::from(start == Start::AfterPoint).min(rows.len())..;
        let leading = leading_marking(&rows[whole_rows.clone()]);
        let index = |row: &&[u8]| {
            let (index, rest) = split_leading(row, leading.filter(|&it| it == Marking::Place)?)?;
            (is_blank(rest[0]) && matches!(trim(rest), [b'0'..=b'9'])).then_some(index)
        };
        let indices: Option<Vec<i64>> = rows.iter().take(LABELLED_ROWS).map(index).collect();
        let first_index = indices.and_then(|indices| indices.first().copied());
        if let Some(marking) = leading {
            for row in &mut rows[whole_rows] {
                *row = split_leading(row, marking).map_or(row, |(_, rest)| rest);
            }
        }
        let has_colons = rows.iter().take(LABELLED_ROWS).any(|row| row.contains(&b':'));
        rows.iter_mut().for_each(|row| *row = split_while(row, |byte| byte != b':').0);
        rows.retain(|row| fields(row).next().is_some());
        let trailing =
            |row| split_trailing(row).map(|(rest, label)| EndField::new(label, row, rest));
        let has_trailing_field = !has_colons && are_labels(rows.iter().copied().map(trailing));
        for row in rows.iter_mut().filter(|_| has_trailing_field) {
            *row = split_trailing(row).map_or(row, |(rest, _)| rest);
        }
        let mut digits = rows.concat();
        digits.retain(u8::is_ascii_alphanumeric);
        digits.make_ascii_lowercase();
        drop_exponent(&mut digits, matches!(text[length..], [b'+' | b'-', b'0'..=b'9', ..]));
        let has_colons = has_colons || leading == Some(Marking::Colon);
        let text = &text[..length];
        Self { rows, text, digits, leading, has_trailing_field, first_index, has_colons }
    }
}

/// The lines of `text` as far as they could be digits, and how much of `text` they take up. The
/// first is kept even if it is blank.
fn rows(text: &[u8], start: Start) -> (Vec<&[u8]>, usize) {
    let (mut rows, mut offset, mut length) = (Vec::new(), 0, 0);
    let (mut alphabet, mut awaits_point) = (Alphabet::default(), start == Start::BeforePoint);
    let mut follows_backslash = false;
    for whole_line in text.split(|&byte| is_line_end(byte)) {
        let line = if follows_backslash { without_prompt(whole_line) } else { whole_line };
        follows_backslash = trim(line).last().map_or(follows_backslash, |&last| last == b'\\');
        offset += whole_line.len() - line.len();
        let has_dash = split_leading(line, Marking::Colon).is_some()
            || split_leading(line, Marking::Place).is_some_and(|(index, _)| index < 0);
        let (row, rest) = split_while(line, |byte| {
            let is_point = byte == b'.' && std::mem::take(&mut awaits_point);
            is_in_row(byte) || is_point || byte == b':' || byte == b'-' && has_dash
        });
        let is_whole = matches!(trim(rest), b"" | b"\\");
        let first = fields(row).next().unwrap_or_default();
        let (digits, after_colon) = split_while(row, |byte| byte != b':');
        let has_word = has_letter(after_colon) || !is_whole && !has_numeral(first);
        let is_text =
            has_letter(first) && (has_word && alphabet.least_base <= 16 || is_prose(digits));
        if offset > 0 && (is_text || matches!(rest, [b'.', b'0'..=b'9', ..])) {
            break;
        }
        let before_words = alphabet.before_words(row);
        if offset == 0 || fields(before_words).next().is_some() {
            rows.push(before_words);
        }
        length = offset + before_words.len();
        if !is_whole || before_words.len() < row.len() {
            break;
        }
        offset += line.len() + 1;
    }
    (rows, length)
}

/// What the fields so far have looked like, to tell a word from a field of digits.
#[derive(Default)]
struct Alphabet {
    digits: usize,
    least_base: u32,
    last_length: usize,
}

impl Alphabet {
    /// Cuts `row` before a quoted key, or before a word among decimal or hexadecimal digits.
    fn before_words<'a>(&mut self, row: &'a [u8]) -> &'a [u8] {
        let mut rest = row;
        loop {
            let from_field = split_while(rest, |byte| !byte.is_ascii_alphanumeric()).1;
            let (field, after) = split_while(from_field, |byte| byte.is_ascii_alphanumeric());
            if field.is_empty() {
                return row;
            }
            let least_base = base::least(field);
            let is_established =
                matches!((self.least_base, self.digits), (..=10, 8..) | (..=16, 16..));
            let is_foreign = is_established && least_base > 16 && field.len() != self.last_length;
            let is_key = has_letter(field) && after.starts_with(b"\":");
            if is_key || is_foreign && field.len() > 2 && is_word(field) {
                return &row[..row.len() - from_field.len()];
            }
            self.digits += field.len();
            self.least_base = self.least_base.max(least_base);
            (self.last_length, rest) = (field.len(), after);
        }
    }
}

fn leading_marking(rows: &[&[u8]]) -> Option<Marking> {
    let with_colon = || rows.iter().filter(|row| row.contains(&b':')).take(LABELLED_ROWS);
    let before: Vec<i64> =
        with_colon().map_while(|row| Some(split_leading(row, Marking::Colon)?.0)).collect();
    let after: Vec<i64> = with_colon()
        .map_while(|row| count(&split_while(row, |byte| byte != b':').1[1..]))
        .collect();
    // Labels start low and rise. If both sides of the colon do, the second is the label.
    let digits = rows.iter().map(|row| row.len() as i64).sum::<i64>().max(1000);
    let rises = |side: &[i64]| {
        side.first().is_some_and(|&first| first <= digits)
            && side.is_sorted_by(|low, high| low < high)
    };
    if rises(&before[..before.len().min(3)]) && !(rises(&after) && after.len() >= before.len()) {
        return Some(Marking::Colon);
    }
    let leading = |row| {
        let row = split_while(row, |byte| byte != b':').0;
        split_leading(row, Marking::Place).map(|(label, rest)| EndField::new(label, row, rest))
    };
    are_labels(rows.iter().copied().map(leading)).then_some(Marking::Place)
}

/// A field at one end of a row, which may be its label.
struct EndField {
    value: i64,
    /// How unlikely it is that digits would have this value, as a natural logarithm.
    nats: f64,
    /// Whether its length differs from that of every other field.
    stands_out: bool,
    /// Whether the other fields are of one length: all of them, and all but the last.
    is_tidy: [bool; 2],
    /// The digits in the rest of the row.
    digits: i64,
}

impl EndField {
    fn new(value: i64, row: &[u8], rest: &[u8]) -> Self {
        let length = digits_in(row) - digits_in(rest);
        let lengths: Vec<usize> = fields(rest).map(<[u8]>::len).collect();
        let is_even = |lengths: &[usize]| lengths.iter().all(|length| *length == lengths[0]);
        let least_base = fields(row).map(base::least).fold(2, u32::max);
        Self {
            value,
            nats: length as f64 * f64::from(least_base).ln(),
            stands_out: fields(rest).all(|field| field.len() != length) && digits_in(rest) > 2,
            is_tidy: [is_even(&lengths), is_even(&lengths[..lengths.len() - 1])],
            digits: digits_in(rest) as i64,
        }
    }
}

/// Whether most fields exceed the one before by 1, by the digits of either row, or by the same
/// step as before. A damaged row is then found when the labels are checked.
fn are_labels(rows: impl Iterator<Item = Option<EndField>>) -> bool {
    let rows: Vec<EndField> = rows.take(LABELLED_ROWS).flatten().collect();
    let (mut fitting, mut nats, mut last_step) = (0, 0.0, 0);
    for [before, row] in rows.array_windows() {
        let step = row.value.saturating_sub(before.value);
        if step > 0 && [1, before.digits, row.digits, last_step].contains(&step) {
            (fitting, nats) = (fitting + 1, nats + row.nats);
        }
        last_step = step;
    }
    let Some(first) = rows.first().filter(|_| fitting > 0) else { return false };
    // A file of a few rows gives little evidence, so it must also count from its first line.
    // Nor may the fields be the halves of groups that were cut where a line was folded.
    let is_tidy =
        rows.iter().rev().enumerate().all(|(back, row)| row.is_tidy[usize::from(back == 0)]);
    let starts_right = first.value <= 2 || first.value == first.digits;
    let is_evident = starts_right
        && fitting + 1 == rows.len()
        && rows.iter().all(|row| row.stands_out)
        && is_tidy;
    2 * fitting >= rows.len() && (nats > CONVINCING_NATS || is_evident)
}

/// Keeps the letter of an exponent from passing for a digit of a short number.
fn drop_exponent(digits: &mut Vec<u8>, is_signed: bool) {
    let (numerals, rest) = split_while(digits, |byte| byte.is_ascii_digit());
    let is_exponent = match rest {
        [b'e' | b'd'] => is_signed,
        [b'e' | b'b', power @ ..] => {
            numerals.len() >= NUMERALS_BEFORE_EXPONENT && power.len() <= 9 && !has_letter(power)
        }
        _ => false,
    };
    digits.truncate(if is_exponent { numerals.len() } else { digits.len() });
}
