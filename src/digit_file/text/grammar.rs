//! The grammar of a number, which every layout uses:
//!
//! ```text
//! number = [sign] ["0x"] [integer part] [point fraction] [exponent]
//! ```
//!
//! [`Beginning`] parses a number as far as its point, and [`Ending`] parses what follows its last
//! digit. The digits between them may fill any number of lines, so they are read as a stream.

use super::encoding::PLUS_MINUS;
use super::words::{fields, has_letter, is_blank, split_while, trim};

/// What introduces an exponent: in C, Fortran and Maxima, in GMP above base 10, in Mathematica, and
/// by hand. A letter counts only where it is not a digit.
const EXPONENT_MARKS: &[&[u8]] =
    &[b"e", b"E", b"d", b"D", b"b", b"@", b"*^", b"*10^", b"x10^", b"* 10^", b"x 10^"];

const CLOSING_MARKS: &[u8] = b"\"')]}";
const REMARK_MARKS: &[u8] = b"([<#/";

pub struct Beginning<'a> {
    pub is_negative: bool,
    /// Whether the prefix `0x` is present.
    pub is_hexadecimal: bool,
    /// The text after the sign and the prefix.
    pub digits: &'a [u8],
    /// The integer part with any separators, as far as it stands on this line.
    pub integer: &'a [u8],
    /// The text after the integer part. It starts with the point, if that is on this line.
    pub rest: &'a [u8],
}

impl<'a> Beginning<'a> {
    /// `text` is the rest of a line. `base` is the base that the user stated.
    pub fn parse(text: &'a [u8], base: Option<u32>) -> Self {
        let unsigned = text.strip_prefix(b"-").or(text.strip_prefix(b"+")).map_or(text, trim);
        let digits = match unsigned {
            [b'0', b'x' | b'X', rest @ ..] if base.is_none_or(|base| base == 16) => rest,
            _ => unsigned,
        };
        let (integer, rest) = grouped_integer(digits)
            .unwrap_or_else(|| split_while(digits, |byte| byte.is_ascii_alphanumeric()));
        let is_hexadecimal = digits.len() < unsigned.len();
        Self { is_negative: text.starts_with(b"-"), is_hexadecimal, digits, integer, rest }
    }
}

/// Splits `text` before a point that follows separators, as in `3 .14`, `1,234.5` or `9, 7, ., 4`.
fn grouped_integer(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let is_separator = |byte: &u8| is_blank(*byte) || b",;\"'_".contains(byte);
    let (groups, rest) = split_while(text, |byte| byte.is_ascii_digit() || is_separator(&byte));
    let after_point = rest.strip_prefix(b".")?;
    let (first, others) = split_while(groups, |byte| byte.is_ascii_digit());
    let is_thousand = |group: &[u8]| {
        b", '_".contains(&group[0]) && fields(&group[1..]).next().is_some_and(|run| run.len() == 3)
    };
    let is_list = groups.last().is_some_and(is_separator)
        && after_point.first().is_some_and(is_separator)
        && fields(groups).all(|item| item.len() == 1);
    let has_thousands =
        first.len() <= 3 && !after_point.is_empty() && others.chunks(4).all(is_thousand);
    (!first.is_empty() && (trim(others).is_empty() || has_thousands || is_list))
        .then_some((groups, rest))
}

/// Dots, a precision, an exponent, an error bound, closing quotes and brackets, or a remark.
pub struct Ending<'a> {
    /// The power of the base by which the number is to be multiplied.
    pub exponent: i64,
    /// Whether the marks show that no digit of the number can follow. Dots do not show that.
    pub closes: bool,
    /// The rest of the line, which belongs to the footer.
    pub rest: &'a [u8],
}

impl<'a> Ending<'a> {
    /// `tail` starts at the first byte after the digits that is neither a digit nor a separator.
    pub fn parse(tail: &'a [u8], base: u32) -> Option<Self> {
        let (dots, rest) = split_while(tail, |byte| byte == b'.' || is_blank(byte));
        let (precision, rest) = match rest {
            [b'`', ..] => split_while(rest, |byte| b"`.0123456789".contains(&byte)),
            _ => rest.split_at(0),
        };
        let (exponent, rest) =
            exponent(rest, base).map_or((None, rest), |(power, rest)| (Some(power), rest));
        let (closers, rest) = split_while(rest, |byte| CLOSING_MARKS.contains(&byte));
        let (stops, rest) = split_while(rest, |byte| b",;.".contains(&byte));
        let (blanks, rest) = split_while(rest, is_blank);

        let is_bound = matches!(rest, [PLUS_MINUS, ..] | [b'+', b'-', ..] | [b'+', b'/', b'-', ..]);
        let closes = is_bound || exponent.is_some() || !precision.is_empty() || !closers.is_empty();
        let is_marked = closes || !dots.is_empty() || !stops.is_empty();
        let is_apart = !blanks.is_empty() || dots.last().is_some_and(|&byte| is_blank(byte));
        // A mark that more digits follow is a stray among them.
        let is_end = match rest {
            [] => true,
            [b'0'..=b'9', ..] => closes && (is_apart || !stops.is_empty()),
            [letter, ..] if letter.is_ascii_alphabetic() => is_marked && is_apart,
            _ => closes || is_remark(rest),
        };
        is_end.then_some(Self { exponent: exponent.unwrap_or(0), closes, rest })
    }
}

/// A comment, a tag, or something in brackets.
fn is_remark(text: &[u8]) -> bool {
    REMARK_MARKS.contains(&text[0])
        && (has_letter(text) || matches!(text.trim_ascii_end(), [b'(' | b'[', .., b')' | b']']))
}

/// The exponent that `text` starts with, as a power of `base`, and the text after it. The binary
/// exponent of a hexadecimal number, such as `p+4`, counts if it moves the point by whole digits.
pub fn exponent(text: &[u8], base: u32) -> Option<(i64, &[u8])> {
    let (signed, unit) = match text {
        [b'p' | b'P', signed @ ..] if base == 16 => (signed, 4),
        _ => (EXPONENT_MARKS.iter().find_map(|mark| text.strip_prefix(*mark))?, 1),
    };
    let sign = usize::from(matches!(signed, [b'+' | b'-', ..]));
    let (numerals, rest) = split_while(&signed[sign..], |byte| byte.is_ascii_digit());
    let power: i32 = str::from_utf8(&signed[..sign + numerals.len()]).ok()?.parse().ok()?;
    (power % unit == 0 && !rest.first().is_some_and(u8::is_ascii_alphanumeric))
        .then_some(((power / unit).into(), rest))
}
