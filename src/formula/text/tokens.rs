//! Cuts the text of an expression into numbers, names and marks.

use crate::exact::Int;
use crate::formula::fault::{Fault, Outcome};

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    /// `digits * 10^exponent`
    Number {
        digits: Int,
        exponent: Int,
    },
    /// In lower case.
    Name(String),
    /// One of `+-*/^(),`. `**` is `^`.
    Mark(u8),
    End,
}

/// A token, and the bytes of the text that it starts and ends at.
pub struct Placed {
    pub token: Token,
    pub at: usize,
    pub end: usize,
}

fn run_of(bytes: &[u8], at: usize, belongs: fn(&u8) -> bool) -> &[u8] {
    let rest = bytes.get(at..).unwrap_or_default();
    &rest[..rest.iter().take_while(|byte| belongs(byte)).count()]
}

/// The number that starts at `at`, and where it ends.
fn number(bytes: &[u8], at: usize) -> Outcome<(Token, usize)> {
    let whole = run_of(bytes, at, u8::is_ascii_digit);
    let (mut end, mut fraction) = (at + whole.len(), &[][..]);
    if bytes.get(end) == Some(&b'.') {
        fraction = run_of(bytes, end + 1, u8::is_ascii_digit);
        end += 1 + fraction.len();
    }
    if whole.is_empty() && fraction.is_empty() {
        return Err(Fault::new(at, "this point has no digits; write a number such as 0.5"));
    }
    let mut exponent = Int::default();
    if let [b'e' | b'E', rest @ ..] = &bytes[end..] {
        let start = end + 1 + usize::from(matches!(rest, [b'+' | b'-', ..]));
        // Without digits it is the constant e, which the parser then refuses with a hint.
        if let digits @ [_, ..] = run_of(bytes, start, u8::is_ascii_digit) {
            exponent = Int::from_decimal(digits);
            exponent = if rest[0] == b'-' { -&exponent } else { exponent };
            end = start + digits.len();
        }
    }
    let digits = Int::from_decimal(&[whole, fraction].concat());
    Ok((Token::Number { digits, exponent: &exponent - &(fraction.len() as u64).into() }, end))
}

/// The last is [`Token::End`].
pub fn tokens(text: &str) -> Outcome<Vec<Placed>> {
    let (bytes, mut all, mut end) = (text.as_bytes(), Vec::new(), 0);
    loop {
        let at = text.len() - text[end..].trim_start().len();
        let token;
        (token, end) = match &bytes[at..] {
            [] => break,
            [b'*', b'*', ..] => (Token::Mark(b'^'), at + 2),
            [mark, ..] if b"+-*/^(),".contains(mark) => (Token::Mark(*mark), at + 1),
            [b'0'..=b'9' | b'.', ..] => number(bytes, at)?,
            [letter, ..] if letter.is_ascii_alphabetic() => {
                let end = at
                    + run_of(bytes, at, |byte| byte.is_ascii_alphanumeric() || *byte == b'_').len();
                (Token::Name(text[at..end].to_ascii_lowercase()), end)
            }
            _ => return Err(stray(text, at)),
        };
        all.push(Placed { token, at, end });
    }
    all.push(Placed { token: Token::End, at: end, end });
    Ok(all)
}

fn stray(text: &str, at: usize) -> Fault {
    let mark = text[at..].chars().next().unwrap_or(' ');
    let fix = match mark {
        'π' => "write pi",
        '√' => "write sqrt(x)",
        '×' | '·' => "write *",
        '÷' => "write /",
        '−' | '–' => "write -",
        '!' => "write gamma(n + 1) for a factorial",
        '[' | ']' | '{' | '}' => "use round brackets, or give the name of a .cfg file",
        _ => "use numbers, names, + - * / ^ and round brackets",
    };
    Fault::new(at, format_args!("{mark:?} has no meaning in a formula; {fix}"))
}
