//! What may follow the last digit on its line: dots, a precision, an exponent, an error bound,
//! closing quotes and brackets, or a remark.

use super::encoding::PLUS_MINUS;
use super::words::{has_letter, is_blank, split_while};

/// What introduces an exponent: in C, Fortran and Maxima, in GMP above base 10, in Mathematica, and
/// by hand. A letter counts only where it is not a digit.
const EXPONENT_MARKS: &[&[u8]] =
    &[b"e", b"E", b"d", b"D", b"b", b"@", b"*^", b"*10^", b"x10^", b"* 10^", b"x 10^"];

const CLOSING_MARKS: &[u8] = b"\"')]}";
const REMARK_MARKS: &[u8] = b"([<#/";

pub struct Ending<'a> {
    /// The power of the base by which the number is to be multiplied.
    pub exponent: i64,
    /// Whether the marks say that no digit of the number can follow, as dots do not.
    pub closes: bool,
    /// The rest of the line, which belongs to the footer.
    pub rest: &'a [u8],
}

impl<'a> Ending<'a> {
    /// `tail` starts at the first byte after the digits that is neither a digit nor a separator.
    pub fn parse(tail: &'a [u8]) -> Option<Self> {
        let (dots, rest) = split_while(tail, |byte| byte == b'.' || is_blank(byte));
        let (precision, rest) = match rest {
            [b'`', ..] => split_while(rest, |byte| b"`.0123456789".contains(&byte)),
            _ => rest.split_at(0),
        };
        let (exponent, rest) =
            exponent(rest).map_or((None, rest), |(power, rest)| (Some(power), rest));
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

/// The exponent that `text` starts with, and what follows it.
pub fn exponent(text: &[u8]) -> Option<(i64, &[u8])> {
    let signed = EXPONENT_MARKS.iter().find_map(|mark| text.strip_prefix(*mark))?;
    let sign = usize::from(matches!(signed, [b'+' | b'-', ..]));
    let (numerals, rest) = split_while(&signed[sign..], |byte| byte.is_ascii_digit());
    let power: i32 = str::from_utf8(&signed[..sign + numerals.len()]).ok()?.parse().ok()?;
    (!rest.first().is_some_and(u8::is_ascii_alphanumeric)).then_some((power.into(), rest))
}
