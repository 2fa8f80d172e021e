//! Finds the places at the start of a file that look like a number with a point.

use crate::digit_file::text::words::{
    SEPARATORS, fields, has_letter, has_numeral, is_blank, is_line_end, is_word, split_back_while,
    split_while, trim,
};

/// The number must start within this many lines that are not blank.
const MOST_TITLE_LINES: usize = 500;

/// A point is judged by this many bytes on each side.
const CONTEXT_BYTES: usize = 512;

/// No count, date or time in a title has this many numerals after a point.
const CONVINCING_NUMERALS: usize = 12;

/// The marks that may open a number, as in `"3.14"` or `mpf('3.14')`.
const OPENING_MARKS: &[u8] = b"\"'([{";

/// A line that is not blank, trimmed.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub offset: usize,
    pub text: &'a [u8],
}

pub fn lines(head: &[u8]) -> Vec<Line<'_>> {
    let mut start = 0;
    let ends = memchr::memchr2_iter(b'\n', b'\r', head).chain([head.len()]);
    let lines = ends.filter_map(|end| {
        let text = &head[std::mem::replace(&mut start, end + 1)..end];
        let offset = end - split_while(text, is_blank).1.len();
        Some(Line { offset, text: trim(text) }).filter(|line| !line.text.is_empty())
    });
    lines.take(MOST_TITLE_LINES).collect()
}

/// The number of the line that holds `offset`.
pub fn line_at(head: &[u8], offset: usize) -> u64 {
    let ends = head[..offset].iter().filter(|&&byte| is_line_end(byte)).count();
    (1 + ends - head[..offset].windows(2).filter(|pair| pair == b"\r\n").count()) as u64
}

pub fn is_opening(byte: u8) -> bool {
    OPENING_MARKS.contains(&byte) || is_blank(byte)
}

impl Line<'_> {
    /// Whether it has nothing but numerals and the marks that go between them.
    pub fn is_numeric(&self) -> bool {
        self.text.iter().all(|&byte| {
            byte.is_ascii_digit()
                || is_blank(byte)
                || SEPARATORS.contains(&byte)
                || b".\\".contains(&byte)
        })
    }

    fn is_list(&self) -> bool {
        self.text.contains(&b',') && self.is_numeric()
    }
}

/// What stands before a number on its line.
#[derive(Clone, Copy, PartialEq)]
pub enum Prefix {
    /// Nothing, or opening marks.
    Bare,
    /// Text that ends in `=`, `:` or an opening mark.
    Name,
    /// Any other text.
    Words,
}

/// A place that looks like `3.` or `pi = 3,`.
pub struct Pointed {
    /// Indices into the lines: of the point, and of the start of the integer part.
    pub line: usize,
    pub first_line: usize,
    pub prefix: Prefix,
    pub integer: Vec<u8>,
    /// The offset in the file of what follows the point.
    pub offset: usize,
    /// How many letters and numerals follow the point on its line.
    pub digits_on_line: usize,
    /// If not, the line could as well be a title, as `1,000` and `Version: 2.1` are.
    pub is_certain: bool,
    /// Whether it is a short number in a sentence, which counts only if it is a known constant.
    pub is_vague: bool,
}

/// Every such place, in order. A line has more than a few only if it is a list of other things.
pub fn all(lines: &[Line]) -> Vec<Pointed> {
    let in_line = |index: usize| {
        let points = memchr::memchr2_iter(b'.', b',', lines[index].text).take(64);
        points.filter_map(move |point| Pointed::at(lines, index, point))
    };
    (0..lines.len()).flat_map(in_line).take(MOST_TITLE_LINES).collect()
}

impl Pointed {
    fn at(lines: &[Line], index: usize, point: usize) -> Option<Self> {
        let line = lines[index];
        let before = &line.text[point.saturating_sub(CONTEXT_BYTES)..point];
        let after = &line.text[point + 1..line.text.len().min(point + CONTEXT_BYTES)];
        let (fraction, rest) =
            split_while(after, |byte| byte.is_ascii_alphanumeric() || is_blank(byte));
        let characters = || fields(fraction).flatten();
        let numerals = characters().take_while(|byte| byte.is_ascii_digit()).count();
        let is_convincing = numerals >= CONVINCING_NUMERALS;

        let is_comma = line.text[point] == b',';
        if is_comma && is_list_comma(lines, index, rest) {
            return None;
        }
        let (prefix, mut integer) = split_integer(before, after)?;
        let mut first_line = index;
        if integer.is_empty() && prefix == Prefix::Bare && !is_comma {
            (first_line, integer) = integer_above(lines, index, after.is_empty());
        }
        let is_headless =
            integer.is_empty() && !after.first().is_some_and(u8::is_ascii_alphanumeric);
        let is_long =
            fields(fraction).next().is_some_and(|field| field.len() >= 2 * CONVINCING_NUMERALS);
        let is_vague = prefix == Prefix::Words && !is_convincing && !is_long;
        let is_header =
            is_comma && (prefix == Prefix::Words || is_word(&integer) && !is_convincing);
        let has_unit = prefix != Prefix::Bare
            && matches!(fraction.get(numerals..), Some([b' ', unit @ ..]) if has_letter(unit) && !has_numeral(unit));
        if is_headless || is_header || !is_convincing && (has_unit || is_wordy(fraction)) {
            return None;
        }
        let is_thousands = is_comma && numerals == 3 && matches!(after.get(3), None | Some(b' '));
        let is_in_cells =
            |byte: u8| byte.is_ascii_alphanumeric() || is_blank(byte) || b",;".contains(&byte);
        let (cells, after_cells) = split_while(after, is_in_cells);
        let is_clean = prefix == Prefix::Bare
            && (cells == fraction || !is_wordy(cells))
            && !fields(cells).any(|field| field.len() > 4 && is_word(field))
            && !has_letter(&integer)
            && matches!(after_cells, [] | [b'\\'] | [b':', ..])
            && !is_thousands;
        let is_announced = !is_comma && after.is_empty() && before.contains(&b'=');
        let is_in_row =
            |byte: u8| byte.is_ascii_alphanumeric() || is_blank(byte) || SEPARATORS.contains(&byte);
        integer.make_ascii_lowercase();
        Some(Self {
            line: index,
            first_line,
            prefix,
            integer,
            offset: line.offset + point + 1,
            digits_on_line: fields(split_while(after, is_in_row).0).flatten().count(),
            is_vague,
            is_certain: is_convincing || is_clean || is_announced,
        })
    }
}

/// Whether a comma separates cells, as it does if a comma or a point follows, or in a column of
/// commas. `rest` starts at the next mark.
fn is_list_comma(lines: &[Line], index: usize, rest: &[u8]) -> bool {
    // A lone line such as `1,000` is a title or a footer.
    let is_thousands =
        |line: &Line| line.text.split(|&byte| byte == b',').skip(1).all(|cell| cell.len() == 3);
    let is_column = |nearest: Option<&Line>, second: Option<&Line>| {
        nearest.is_some_and(|line| {
            line.is_list() && (!is_thousands(line) || second.is_some_and(Line::is_list))
        })
    };
    let above = |distance| lines.get(index.checked_sub(distance)?);
    matches!(rest, [b',', ..] | [b'.', b'0'..=b'9', ..])
        || is_column(above(1), above(2))
        || is_column(lines.get(index + 1), lines.get(index + 2))
}

/// The kind of prefix and the integer part in what stands `before` a point, unless it ends in a
/// mark that rules a number out, such as a minus sign.
fn split_integer(before: &[u8], after: &[u8]) -> Option<(Prefix, Vec<u8>)> {
    // In a list of single digits, as in `9, 7, ., 4`, the point is an item like any other.
    let is_between = |byte: u8| is_blank(byte) || b",;\"'".contains(&byte);
    let is_item = before.last().is_some_and(|&byte| is_between(byte))
        && after.first().is_some_and(|&byte| is_between(byte));
    let (rest, items) = split_back_while(before, |byte| byte.is_ascii_digit() || is_between(byte));
    let (rest, integer) =
        if is_item && fields(items).all(|item| item.len() == 1) && !has_letter(rest) {
            (rest, fields(items).flatten().copied().collect())
        } else {
            let (rest, integer) =
                split_back_while(trim(before), |byte| byte.is_ascii_alphanumeric());
            match is_word(integer) && before.last().is_some_and(|&byte| is_blank(byte)) {
                true => (before, Vec::new()),
                false => (rest, integer.to_vec()),
            }
        };
    let prefix = match trim(rest).last() {
        _ if rest.iter().all(|&byte| is_opening(byte)) => Prefix::Bare,
        Some(b'=' | b':' | b'>') => Prefix::Name,
        Some(&mark) if is_opening(mark) => Prefix::Name,
        _ if matches!(rest, [.., b'-' | b'.'])
            || rest.iter().any(|&byte| byte < b' ' && !is_blank(byte)) =>
        {
            return None;
        }
        // Numerals alone before the number may be a part of it, unless they number its line.
        _ if !has_letter(rest)
            && rest.is_ascii()
            && trim(rest) != b"1"
            && fields(rest).next().is_some() =>
        {
            return None;
        }
        _ => Prefix::Words,
    };
    Some((prefix, integer))
}

/// The integer part on the lines above a point that begins its own, and the first of those lines. A
/// point that stands alone may follow a column of digits.
fn integer_above(lines: &[Line], index: usize, is_alone: bool) -> (usize, Vec<u8>) {
    let is_short =
        |line: &&Line, most| line.text.len() <= most && line.text.iter().all(u8::is_ascii_digit);
    let column =
        lines[..index].iter().rev().take_while(|line| is_alone && is_short(line, 1)).count();
    let count = column.max(lines[..index].last().filter(|line| is_short(line, 2)).iter().count());
    (
        index - count,
        lines[index - count..index].iter().flat_map(|line| line.text).copied().collect(),
    )
}

/// Words are digits too in a large base. They differ in mixing cases, or in their uneven lengths.
pub fn is_wordy(text: &[u8]) -> bool {
    if fields(text).flatten().all(u8::is_ascii_hexdigit) {
        return false;
    }
    let lengths: Vec<usize> = fields(text).map(<[u8]>::len).collect();
    let is_even = match lengths[..] {
        [first, last] => last <= first + 2,
        [first, second, ref middle @ .., last] => {
            first <= second && last <= second && middle.iter().all(|&length| length == second)
        }
        _ => true,
    };
    let (lower, upper) =
        (text.iter().any(u8::is_ascii_lowercase), text.iter().any(u8::is_ascii_uppercase));
    lower && upper || (lower || upper) && !is_even
}
