//! What is known about the number in a digit file once the file has been opened.

use super::{LEADING_DIGITS, MOST_INTEGER_DIGITS, base};

#[derive(Clone, Debug)]
pub struct Head {
    pub is_negative: bool,
    /// The integer part in lower case and without its sign, or the first digits of a long one. A
    /// .ycd header may leave it out.
    pub integer: Option<String>,
    /// The length of the integer part.
    pub integer_digits: u64,
    /// The digits at the end of the integer part that the file does not give, such as the last
    /// eight of `1.97e10`.
    pub omitted_digits: u64,
    /// Whether no digit follows the point. Position 1 is then the first digit of the integer.
    pub holds_integer: bool,
    /// Up to 50 digits after the point, even if the file starts later. It is empty if the integer
    /// part is long.
    pub leading: String,
    /// The base, if the format, a `0x` prefix or the user states it.
    pub stated_base: Option<u32>,
    /// The least base that has every digit seen so far.
    pub least_base: u32,
    /// The stated base, or else the best guess, which prefers 10 and 16.
    pub likely_base: u32,
    /// A base below the stated one, if the digits are plainly in that base.
    pub contrary_base: Option<u32>,
    /// The position of the file's first digit: 1, except in a later .ycd block.
    pub first_position: u64,
    pub guesses: Guesses,
}

/// The choices made in reading a text file that its digits do not confirm. The user is told of each.
#[derive(Clone, Copy, Debug, Default)]
pub struct Guesses {
    /// The last line with numerals above a number that is not a known constant.
    pub title_line: Option<u64>,
    /// The first line with numerals after a short number.
    pub footer_line: Option<u64>,
    /// Whether a final point was ignored, because the digits start like a known constant.
    pub has_full_stop: bool,
}

impl Head {
    /// Describes a positive number whose first digits are `sample`. The point follows
    /// `integer_digits` digits, which may be more than the sample has, or 0 if they are unknown.
    pub(super) fn new(sample: &[u8], integer_digits: u64, stated_base: Option<u32>) -> Self {
        let (integer, fraction) = sample.split_at(integer_digits.min(sample.len() as u64) as usize);
        let text = |digits: &[u8], most: usize| -> String {
            digits.iter().take(most).map(|&digit| char::from(digit)).collect()
        };
        let is_long = integer.len() > MOST_INTEGER_DIGITS;
        Self {
            is_negative: false,
            integer: (integer_digits > 0).then(|| text(integer, MOST_INTEGER_DIGITS)),
            integer_digits,
            omitted_digits: 0,
            holds_integer: false,
            leading: text(fraction, if is_long { 0 } else { LEADING_DIGITS }),
            stated_base,
            least_base: base::least(sample),
            likely_base: stated_base.unwrap_or_else(|| base::likely_for(sample)),
            contrary_base: stated_base.and_then(|stated| base::evident_below(sample, stated)),
            first_position: 1,
            guesses: Guesses::default(),
        }
    }

    /// Whether [`integer`](Self::integer) holds only the start of the integer part.
    pub fn has_long_integer(&self) -> bool {
        self.integer_digits > MOST_INTEGER_DIGITS as u64 || self.omitted_digits > 0
    }

    pub fn sign(&self) -> &'static str {
        if self.is_negative { "-" } else { "" }
    }
}
