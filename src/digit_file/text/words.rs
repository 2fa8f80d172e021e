//! Small questions about a line of text: its blanks, its fields, and whether it is prose.

/// DOS ends a text file with this.
const END_OF_TEXT: u8 = 0x1a;

/// The marks that a list or a table may put between its digits.
pub const SEPARATORS: &[u8] = b",;\"'|_[]()";

/// The marks that may stand between the thousands of a count.
const THOUSANDS_MARKS: &[u8] = b",._'";

pub fn is_blank(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == END_OF_TEXT
}

pub fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

/// Splits `text` after the bytes that it starts with and that pass `test`.
pub fn split_while(text: &[u8], test: impl Fn(u8) -> bool) -> (&[u8], &[u8]) {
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
pub fn count(text: &[u8]) -> Option<u64> {
    let text = Some(trim(text)).filter(|text| text.first().is_some_and(u8::is_ascii_digit))?;
    let mut numerals =
        text.iter().filter(|&&byte| !is_blank(byte) && !THOUSANDS_MARKS.contains(&byte));
    numerals.try_fold(0u64, |value, &byte| {
        value.checked_mul(10)?.checked_add(char::from(byte).to_digit(10)?.into())
    })
}

/// Words are digits too in a large base. They differ in their capitals, or in their uneven lengths.
pub fn is_prose(text: &[u8]) -> bool {
    let is_capitalised = |field: &[u8]| {
        is_word(field)
            && field[0].is_ascii_uppercase()
            && field[1..].iter().all(u8::is_ascii_lowercase)
    };
    if !fields(text).any(is_word) {
        return false;
    }
    let lengths: Vec<usize> = fields(text).map(<[u8]>::len).collect();
    let is_even = match lengths[..] {
        [first, second, ref middle @ .., last] => {
            first <= second && last <= second && middle.iter().all(|&length| length == second)
        }
        _ => true,
    };
    // Among even groups in mixed case, some look like words with a capital by chance.
    !is_even || lengths.len() <= 3 && fields(text).any(is_capitalised)
}
