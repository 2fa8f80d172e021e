//! Cuts the text of an expression into numbers, names and marks.

use crate::exact::Int;
use crate::formula::fault::{Fault, Outcome};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token {
    Number,
    Name,
    /// One of `+-*/^(),`. `**` is `^`.
    Mark(u8),
    End,
}

/// A token with its place in the text. Tokens are read one at a time, because a list of them would
/// take many times the memory of the text.
#[derive(Clone, Copy)]
pub struct Placed<'a> {
    pub token: Token,
    /// The whole formula.
    pub text: &'a str,
    /// The bytes at which the token starts and ends.
    pub at: usize,
    pub end: usize,
}

fn run_of(bytes: &[u8], at: usize, belongs: fn(&u8) -> bool) -> &[u8] {
    let rest = bytes.get(at..).unwrap_or_default();
    &rest[..rest.iter().take_while(|byte| belongs(byte)).count()]
}

/// The parts of a number as it is written.
struct Literal<'a> {
    whole: &'a [u8],
    fraction: &'a [u8],
    exponent: &'a [u8],
    is_exponent_negative: bool,
    end: usize,
}

impl<'a> Literal<'a> {
    fn read(bytes: &'a [u8], at: usize) -> Self {
        let whole = run_of(bytes, at, u8::is_ascii_digit);
        let (mut end, mut fraction) = (at + whole.len(), &[][..]);
        if bytes.get(end) == Some(&b'.') {
            fraction = run_of(bytes, end + 1, u8::is_ascii_digit);
            end += 1 + fraction.len();
        }
        let (mut exponent, mut is_exponent_negative) = (&[][..], false);
        if let [b'e' | b'E', rest @ ..] = &bytes[end..] {
            let start = end + 1 + usize::from(matches!(rest, [b'+' | b'-', ..]));
            // Without digits it is the constant e, which the parser then refuses with a hint.
            if let digits @ [_, ..] = run_of(bytes, start, u8::is_ascii_digit) {
                (exponent, is_exponent_negative) = (digits, rest[0] == b'-');
                end = start + digits.len();
            }
        }
        Self { whole, fraction, exponent, is_exponent_negative, end }
    }
}

impl<'a> Placed<'a> {
    /// The first token of `text`, once all of it is known to consist of tokens.
    pub fn first(text: &'a str) -> Outcome<Self> {
        let first = Self::read(text, 0)?;
        let mut last = first;
        while last.token != Token::End {
            last = Self::read(text, last.end)?;
        }
        Ok(first)
    }

    /// The first token from byte `from` on.
    pub fn read(text: &'a str, from: usize) -> Outcome<Self> {
        let (bytes, at) = (text.as_bytes(), text.len() - text[from..].trim_start().len());
        let (token, end) = match &bytes[at..] {
            [] => return Ok(Self { token: Token::End, text, at: from, end: from }),
            [b'*', b'*', ..] => (Token::Mark(b'^'), at + 2),
            [mark, ..] if b"+-*/^(),".contains(mark) => (Token::Mark(*mark), at + 1),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
                (Token::Number, Literal::read(bytes, at).end)
            }
            [letter, ..] if letter.is_ascii_alphabetic() => {
                let belongs = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
                (Token::Name, at + run_of(bytes, at, belongs).len())
            }
            _ => return Err(Fault::new(at, stray(text, at))),
        };
        Ok(Self { token, text, at, end })
    }

    pub fn next(self) -> Self {
        Self::read(self.text, self.end).expect("`first` has read the whole text")
    }

    pub fn spelling(self) -> &'a str {
        &self.text[self.at..self.end]
    }

    /// The digits of a number without its point, and the power of ten that they are multiplied by.
    pub fn digits_and_exponent(self) -> (Int, Int) {
        let Literal { whole, fraction, exponent, is_exponent_negative, .. } =
            Literal::read(self.text.as_bytes(), self.at);
        let size = Int::from_decimal(exponent);
        let exponent = if is_exponent_negative { -&size } else { size };
        (
            Int::from_decimal(&[whole, fraction].concat()),
            &exponent - &(fraction.len() as u64).into(),
        )
    }
}

/// The message for the character at byte `at`, which starts no token.
fn stray(text: &str, at: usize) -> String {
    let (before, mut after) = (text[..at].trim_end(), text[at..].chars());
    let (mark, next) = (after.next().unwrap_or(' '), after.next().unwrap_or(' '));
    let follows_value = before.ends_with(|c: char| c.is_ascii_alphanumeric() || c == ')');
    let is_within_digits = before.ends_with(|c: char| c.is_ascii_digit()) && next.is_ascii_digit();
    let fix = match mark {
        '.' if text[at..].to_ascii_lowercase().contains(".cfg") => {
            return "this is no expression, and the name of a formula file must end in .cfg".into();
        }
        '.' => return "this point has no digits; write a number such as 0.5".into(),
        'π' => "write pi",
        '√' => "a square root is written sqrt(x)",
        '·' if is_within_digits => "a decimal point is written . and a product *",
        '×' | '·' => "write *",
        '÷' => "write /",
        '−' | '–' => "write -",
        // `!n`, `n!!` and `!=` are not factorials.
        '!' if follows_value && !matches!(next, '!' | '=') => "write gamma(n + 1) for a factorial",
        '[' | ']' | '{' | '}' => {
            "the only brackets are round ones, and a .cfg file is given by its name"
        }
        _ => "use numbers, names, + - * / ^ and round brackets",
    };
    format!("{mark:?} has no meaning in a formula; {fix}")
}
