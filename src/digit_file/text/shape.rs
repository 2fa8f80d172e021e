//! The pattern of a body, learnt from its first rows: what its digits and separators are, how its
//! rows are labelled, and how long they are.

use std::collections::{BTreeMap, BTreeSet};

use super::labels::Marking;
use super::sample::Sample;
use super::words::{
    self, Fault, SEPARATORS, SHORT_ROW_DIGITS, count, digits_in, fields, is_blank, split_while,
};
use crate::digit_file::base;
use crate::message::Remedy;

/// A row with no more digits than this could be a page number.
pub const PAGE_NUMBER_DIGITS: usize = 4;

/// Enough to meet the top digit of any base: (35/36)^2000 is below 10^-24.
const BASE_SAMPLE_DIGITS: usize = 2000;

/// A mark is a separator if it recurs at least this often, or in every second row.
const MOST_DIGITS_PER_SEPARATOR: usize = 200;

/// A body is ragged if its rows that are well short of the width have at least this number of
/// different lengths. Page numbers have fewer.
const RAGGED_LENGTHS: usize = PAGE_NUMBER_DIGITS + 1;

/// What [`BodyShape::symbols`] has for the bytes that are not digits.
const FOREIGN: u8 = 0;
const SEPARATOR: u8 = 1;

#[derive(Default)]
pub struct BodyShape {
    /// An exclusive upper bound on the digits.
    pub ceiling: u32,
    base_is_stated: bool,
    /// Whether the digits are so few in kind that a row of them is often a round number.
    pub has_few_symbols: bool,
    /// For each byte, its digit in lower case, [`SEPARATOR`] or [`FOREIGN`].
    symbols: Vec<u8>,
    pub leading: Option<Marking>,
    pub has_trailing_field: bool,
    pub has_colons: bool,
    /// The digits in each cell, if the body is a list or a table with commas or semicolons.
    pub cell_digits: Option<usize>,
    /// The length of row, in digits, that holds most of them.
    pub width: usize,
    /// Whether every row between the first and the last has that length.
    pub is_even: bool,
    /// Whether there is enough of a pattern for a short row to break it.
    pub is_regular: bool,
    /// For each short length, whether rows of it are part of the pattern, as where lines were
    /// folded.
    pub is_usual_length: [bool; SHORT_ROW_DIGITS],
}

impl BodyShape {
    /// `integer` is the part of the number that precedes the sample.
    pub fn learn(sample: &Sample, integer: &[u8], stated_base: Option<u32>) -> Self {
        // A run of zeros says nothing about the base.
        let first_digits = integer.iter().chain(&sample.digits).filter(|&&digit| digit != b'0');
        let first_digits: Vec<u8> = first_digits.take(BASE_SAMPLE_DIGITS).copied().collect();
        let ceiling = stated_base.unwrap_or_else(|| base::ceiling(&first_digits));
        let is_inside = |byte: u8| !byte.is_ascii_alphanumeric() || base::value(byte) < ceiling;
        let mut rows = Vec::new();
        for row in &sample.rows {
            let (inside, outside) = split_while(row, is_inside);
            rows.extend(fields(inside).next().and(Some(inside)));
            if !outside.is_empty() {
                break;
            }
        }
        // Where lines are folded, a point takes the place of a digit.
        let lengths: Vec<usize> =
            rows.iter().map(|row| digits_in(row) + usize::from(row.contains(&b'.'))).collect();
        let (width, full_rows) = commonest(lengths.iter().copied());
        let digits: usize = lengths.iter().sum();

        // Marks after the last field close the number, and separate nothing.
        let between = split_while(sample.text, is_inside).0;
        let between = &between[..between.iter().rposition(u8::is_ascii_alphanumeric).unwrap_or(0)];
        let recurs = |mark: u8| {
            let times = memchr::memchr_iter(mark, between).count();
            times > 1
                && (times * MOST_DIGITS_PER_SEPARATOR >= digits || 2 * times >= rows.len().max(6))
        };
        let symbols: [u8; 256] = std::array::from_fn(|byte| match byte as u8 {
            digit if base::value(digit) < ceiling => digit.to_ascii_lowercase(),
            mark if is_blank(mark) || SEPARATORS.contains(&mark) && recurs(mark) => SEPARATOR,
            _ => FOREIGN,
        });
        let has_cells = b",;".iter().any(|&mark| symbols[usize::from(mark)] == SEPARATOR);
        let cells = rows.iter().flat_map(|row| fields(row)).map(<[u8]>::len);

        // The first row shares its line with the integer part, and the last two may be a short last
        // row and a closing count.
        let inner = 1..rows.len().saturating_sub(2);
        let is_odd = |&row: &usize| lengths[row] != width && lengths[row] < SHORT_ROW_DIGITS;
        let narrow: BTreeSet<usize> =
            inner.clone().map(|row| lengths[row]).filter(|length| 4 * length < 3 * width).collect();
        let short: Vec<_> = inner.clone().filter(is_odd).map(|row| rows[row]).collect();
        Self {
            ceiling,
            base_is_stated: stated_base.is_some(),
            has_few_symbols: base::least(&first_digits) < 8,
            symbols: symbols.into(),
            leading: sample.leading,
            has_trailing_field: sample.has_trailing_field,
            has_colons: sample.has_colons,
            cell_digits: has_cells.then(|| commonest(cells).0),
            width,
            is_even: full_rows > 1 && inner.into_iter().all(|row| lengths[row] == width),
            is_regular: width >= SHORT_ROW_DIGITS
                || full_rows > 2 && 4 * full_rows * width >= 3 * digits,
            is_usual_length: usual_lengths(&short, narrow.len() >= RAGGED_LENGTHS),
        }
    }

    pub fn is_digit(&self, byte: u8) -> bool {
        self.symbols[usize::from(byte)] > SEPARATOR
    }

    pub fn is_separator(&self, byte: u8) -> bool {
        self.symbols[usize::from(byte)] == SEPARATOR
    }

    /// Appends the digits that `text` starts with to `digits`, and returns how many bytes they and
    /// their separators take up.
    pub fn gather(&self, text: &[u8], digits: &mut Vec<u8>) -> usize {
        // Looking at the start first spares a row in groups a wasted pass.
        let is_plain = |text| base::all_digits(text, self.ceiling);
        if text.first_chunk::<16>().is_none_or(|start| is_plain(start)) && is_plain(text) {
            digits.extend_from_slice(text);
            return text.len();
        }
        let (start, mut kept, mut taken) = (digits.len(), 0usize, text.len());
        digits.resize(start + text.len(), 0);
        let (room, symbols) = (&mut digits[start..], &self.symbols[..256]);
        for (index, &byte) in text.iter().enumerate() {
            let symbol = symbols[usize::from(byte)];
            if symbol == FOREIGN {
                taken = index;
                break;
            }
            // A separator is written and then overwritten, which spares a branch.
            room[kept] = symbol;
            kept = kept.wrapping_add(usize::from(symbol != SEPARATOR));
        }
        digits.truncate(start + kept);
        taken
    }

    /// The fault of finding `byte` where a digit should be.
    pub fn stray(&self, byte: u8, line: u64) -> Fault {
        let (character, base) = (char::from(byte), self.ceiling);
        let not_in_base = format!("{character:?} is not a digit in base {base}");
        let (cause, remedy) = match byte {
            b'.' => ("a second point stands among the digits", Remedy::OneNumberOrNameConstant),
            b'p' | b'P' if base == 16 => {
                ("a binary exponent must be a multiple of 4", "rescale the number".into())
            }
            b'\\' => ("a backslash is not at the line's end", "remove it".into()),
            b':' => ("what follows the colon is not a count of digits", "remove it".into()),
            128.. => ("a character outside ASCII stands among the digits", "remove it".into()),
            _ if !byte.is_ascii_alphanumeric() => {
                (&*format!("{character:?} is not a digit"), "remove it".into())
            }
            _ if self.base_is_stated => (&*not_in_base, Remedy::RemoveOrChangeBase),
            _ => (&*(not_in_base + ", which the other digits suggest"), Remedy::RemoveOrStateBase),
        };
        Fault::new(line, cause).advise(remedy)
    }
}

/// The length that accounts for the most digits, and how often it occurs.
fn commonest(lengths: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut times = BTreeMap::new();
    lengths.for_each(|length| *times.entry(length).or_insert(0) += 1);
    times.into_iter().max_by_key(|(length, times)| length * times).unwrap_or((0, 0))
}

/// Which lengths recur among `short` rows that are not page numbers. In a ragged body they need
/// not recur.
fn usual_lengths(short: &[&[u8]], is_ragged: bool) -> [bool; SHORT_ROW_DIGITS] {
    std::array::from_fn(|length| {
        let rows: Vec<_> = short.iter().copied().filter(|row| digits_in(row) == length).collect();
        (is_ragged || rows.len() > 1) && !are_page_numbers(&rows)
    })
}

/// Whether most of `rows`, which are of one length, rise steadily, as page numbers and running
/// counts do, or repeat, as a year at the foot of each page does.
fn are_page_numbers(rows: &[&[u8]]) -> bool {
    let is_steady = |[before, row]: &[&[u8]; 2]| match (count(before), count(row)) {
        (Some(low), Some(high)) if low < high => high - low <= 2 || (high - low) % 100 == 0,
        _ => before == row && words::trim(row).len() > 1,
    };
    2 * rows.array_windows().filter(|pair| is_steady(pair)).count() >= rows.len().max(2)
}
