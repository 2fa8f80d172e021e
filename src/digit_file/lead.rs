//! A minus sign or a long integer part at the very start of a text file, as `compute` writes them.
//!
//! The reader of text knows neither, so they are hidden from it.

use std::ops::Range;

use super::input::Input;
use super::{MOST_INTEGER_DIGITS, PIECE_BYTES};
use crate::Result;

#[derive(Clone, Debug, Default)]
pub struct Lead {
    is_negative: bool,
    /// The bytes of an integer part that is too long to hold, with its sign.
    pub long_integer: Option<Range<u64>>,
}

fn digits_in(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count()
}

impl Lead {
    /// Finding the point may take a pass over the file, so that is done only if the integer part
    /// `is_long` by the user's word.
    pub fn hide(input: &mut Input, is_long: bool) -> Result<Self> {
        let start = input.start(2 * MOST_INTEGER_DIGITS)?;
        let sign = usize::from(start.starts_with(b"-"));
        let (integer, rest) = start[sign..].split_at(digits_in(&start[sign..]));
        let mut lead = Self::default();
        if integer.len() > MOST_INTEGER_DIGITS {
            let point =
                input.again()?.filter(|_| is_long).map(|input| find_point(input, sign as u64));
            if let Some(point) = point.transpose()?.flatten() {
                lead.long_integer = Some(0..point);
                input.hide_start(point - 1);
            }
        } else if let [b'.', fraction @ ..] = rest {
            // Anything else on the line would make it a title.
            let is_alone = matches!(fraction[digits_in(fraction)..], [] | [b'\r' | b'\n', ..]);
            lead.is_negative = sign == 1 && !integer.is_empty() && is_alone;
            input.hide_start(lead.is_negative.into());
        }
        Ok(lead)
    }

    /// The integer part of the whole file, from that of what was not hidden.
    pub fn integer(&self, shown: Option<String>) -> Option<String> {
        let sign = if self.is_negative { "-" } else { "" };
        shown.filter(|_| self.long_integer.is_none()).map(|integer| format!("{sign}{integer}"))
    }
}

/// The offset of the point, if only digits lie between `offset` and it.
fn find_point(mut input: Input, mut offset: u64) -> Result<Option<u64>> {
    let mut piece = vec![0; PIECE_BYTES];
    loop {
        let length = input.read_at(offset, &mut piece)?;
        let digits = digits_in(&piece[..length]);
        offset += digits as u64;
        if digits < PIECE_BYTES {
            return Ok((piece[..length].get(digits) == Some(&b'.')).then_some(offset));
        }
    }
}

/// A long integer part that is being compared with the true one.
pub struct LongInteger {
    input: Input,
    /// The bytes that are still to be compared.
    rest: Range<u64>,
    piece: Vec<u8>,
}

impl LongInteger {
    pub fn new(input: Input, bytes: Range<u64>) -> Self {
        Self { input, rest: bytes, piece: Vec::new() }
    }

    /// Takes the next true characters, which may be the last, and gives the number of the first that
    /// the file does not have.
    pub fn first_difference(&mut self, truth: &[u8], is_last: bool) -> Result<Option<u64>> {
        self.piece.resize((self.rest.end - self.rest.start).min(truth.len() as u64) as usize, 0);
        self.input.read_at(self.rest.start, &mut self.piece)?;
        let same =
            self.piece.iter().zip(truth).take_while(|(a, b)| a.eq_ignore_ascii_case(b)).count();
        self.rest.start += same as u64;
        Ok((same < truth.len() || is_last && !self.rest.is_empty()).then_some(self.rest.start + 1))
    }
}
