//! Turns UTF-8 or UTF-16 into one byte for each character that a reader of the file would see.
//! Unicode's spaces, quotes and signs become ASCII, and invisible marks and colour codes go. Any
//! other character outside ASCII stays above 127.

use byteorder::{BigEndian, ByteOrder, LittleEndian};

use crate::digit_file::input::Input;
use crate::digit_file::{PIECE_BYTES, all_digits};
use crate::system::PAGE_BYTES;
use crate::{Error, Result};

/// A buffer of this size holds any piece, with the rest of a character that the piece would cut.
pub const BUFFER_BYTES: usize = PIECE_BYTES + 3;

/// `±`, as in Latin-1.
pub const PLUS_MINUS: u8 = 0xb1;
const LATIN1_NO_BREAK_SPACE: u8 = 0xa0;
const OTHER: u8 = 0xff;
const ESCAPE: u8 = 0x1b;

/// The longest parameters of a colour code. The limit keeps a broken code from swallowing digits.
const MOST_PARAMETER_BYTES: u8 = 40;

/// How far a terminal's escape sequence has got. It may run on from one piece into the next.
#[derive(Clone, Copy, PartialEq)]
enum Escape {
    Outside,
    Begun,
    /// After `ESC [` or `ESC (`, with the count of parameter bytes so far.
    Parameters(u8),
}

#[derive(Clone, Copy)]
pub struct Decoder {
    /// Reads one code unit, if the file is in UTF-16.
    utf16: Option<fn(&[u8]) -> u16>,
    escape: Escape,
    /// The next byte to read.
    offset: u64,
    pub is_at_end: bool,
}

impl Decoder {
    pub fn new(input: &mut Input) -> Result<Self> {
        let start = input.start(4)?;
        let refuse = |cause: &str, remedy: &'static str| {
            Err(Error::invalid(format!("{} {cause}", input.origin())).advise(remedy))
        };
        let utf16: Option<fn(&[u8]) -> u16> = match start[..] {
            [] => return refuse("is empty", "give a file of digits"),
            [0x1f, 0x8b, ..]
            | [b'P', b'K', 3, 4]
            | [0xfd, b'7', b'z', b'X']
            | [b'7', b'z', 0xbc, 0xaf]
            | [b'B', b'Z', b'h', b'1'..=b'9']
            | [0x28, 0xb5, 0x2f, 0xfd] => {
                return refuse("is compressed", "unpack it, or pipe it in and give - as the file");
            }
            [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => {
                return refuse("is in UTF-32", "save it as UTF-8");
            }
            [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0] => Some(LittleEndian::read_u16),
            [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255] => Some(BigEndian::read_u16),
            _ => None,
        };
        Ok(Self { utf16, escape: Escape::Outside, offset: 0, is_at_end: false })
    }

    /// How many code units are still to read, or 0 if `input` is a stream.
    pub fn units_left(&self, input: &Input) -> u64 {
        input.length().unwrap_or(0).saturating_sub(self.offset) / self.unit_bytes()
    }

    /// A decoder that is positioned `units` code units further on.
    pub fn after(self, units: u64) -> Self {
        Self { offset: self.offset + units * self.unit_bytes(), ..self }
    }

    fn unit_bytes(&self) -> u64 {
        if self.utf16.is_some() { 2 } else { 1 }
    }

    /// Reads the next piece, which ends on a page if the file goes on, into the start of `buffer`.
    /// Returns its length, and whether it is nothing but lower-case digits of `base`.
    pub fn read(
        &mut self,
        input: &mut Input,
        buffer: &mut [u8],
        base: u32,
    ) -> Result<(usize, bool)> {
        let is_plain =
            |text: &[u8]| all_digits(&text[..text.len().min(64)], base) && all_digits(text, base);
        let wanted = PIECE_BYTES - (self.offset % PAGE_BYTES) as usize;
        let mut length = self.fetch(input, &mut buffer[..wanted])?;
        if self.utf16.is_none() {
            if self.escape == Escape::Outside && is_plain(&buffer[..length]) {
                return Ok((length, true));
            }
            let missing = missing_bytes(&buffer[..length]);
            length += self.fetch(input, &mut buffer[length..length + missing])?;
        }
        let length = self.decode(input, &mut buffer[..length])?;
        Ok((length, is_plain(&buffer[..length])))
    }

    /// Whether the next `units` code units are all digits of `base`, in either case.
    pub fn passes_digits(
        &mut self,
        input: &mut Input,
        buffer: &mut [u8],
        units: u64,
        base: u32,
    ) -> Result<bool> {
        let (end, mut digits) = (self.after(units).offset, 0);
        while self.offset < end && !self.is_at_end {
            let wanted = (end - self.offset).min(PIECE_BYTES as u64) as usize;
            let bytes = self.fetch(input, &mut buffer[..wanted])?;
            let length = self.decode(input, &mut buffer[..bytes])?;
            buffer[..length].make_ascii_lowercase();
            digits += if all_digits(&buffer[..length], base) { length as u64 } else { break };
        }
        Ok(digits == units)
    }

    fn fetch(&mut self, input: &mut Input, buffer: &mut [u8]) -> Result<usize> {
        let length = if self.is_at_end { 0 } else { input.read_at(self.offset, buffer)? };
        self.offset += length as u64;
        self.is_at_end |= length < buffer.len();
        Ok(length)
    }

    /// Decodes `bytes` in place, and returns the length of the text.
    fn decode(&mut self, input: &Input, bytes: &mut [u8]) -> Result<usize> {
        let is_ascii = self.utf16.is_none() && bytes.is_ascii();
        if is_ascii && self.escape == Escape::Outside && memchr::memchr(ESCAPE, bytes).is_none() {
            return Ok(bytes.len());
        }
        if self.utf16.is_some() && bytes.len() % 2 == 1 {
            let cause = "is in UTF-16 but ends in half a character; copy it again";
            return Err(Error::invalid(format!("{} {cause}", input.origin())));
        }
        let (mut index, mut kept) = (0, 0);
        while index < bytes.len() {
            let (byte, length) = match self.utf16.map(|unit_at| unit_at(&bytes[index..])) {
                Some(ascii @ ..128) => (Some(ascii as u8), 2),
                Some(unit) => (char::from_u32(unit.into()).map_or(Some(OTHER), stand_in), 2),
                None => first_of_utf8(&bytes[index..]),
            };
            if let Some(shown) = byte.and_then(|byte| self.outside_escapes(byte)) {
                bytes[kept] = shown;
                kept += 1;
            }
            index += length;
        }
        Ok(kept)
    }

    /// Drops the bytes of a colour code. Any other sequence leaves its escape character as a stray.
    fn outside_escapes(&mut self, byte: u8) -> Option<u8> {
        let shown;
        (self.escape, shown) = match (self.escape, byte) {
            (Escape::Outside, ESCAPE) => (Escape::Begun, None),
            (Escape::Outside, byte) => (Escape::Outside, Some(byte)),
            (Escape::Begun, b'[' | b'(') => (Escape::Parameters(0), None),
            (Escape::Parameters(count @ ..MOST_PARAMETER_BYTES), b'0'..=b'?') => {
                (Escape::Parameters(count + 1), None)
            }
            (Escape::Parameters(_), b'@'..=b'~') => (Escape::Outside, None),
            _ => (Escape::Outside, Some(ESCAPE)),
        };
        shown
    }
}

/// The byte for a character outside ASCII, unless it is invisible.
fn stand_in(character: char) -> Option<u8> {
    Some(match character {
        // The soft hyphen, joiners, direction marks, variation selectors and the byte-order mark.
        '\u{ad}'
        | '\u{34f}'
        | '\u{61c}'
        | '\u{200b}'..='\u{200f}'
        | '\u{202a}'..='\u{202e}'
        | '\u{2060}'..='\u{2069}'
        | '\u{fe00}'..='\u{fe0f}'
        | '\u{feff}' => return None,
        // The full-width forms of ASCII.
        '\u{ff01}'..='\u{ff5e}' => (u32::from(character) - 0xfee0) as u8,
        '…' => b'.',
        '≈' => b'=',
        '×' => b'*',
        '−' | '–' => b'-',
        '±' => PLUS_MINUS,
        '“' | '”' | '„' => b'"',
        '‘' | '’' => b'\'',
        _ if character.is_whitespace() => b' ',
        _ => OTHER,
    })
}

/// How many bytes the last character of `bytes` lacks.
fn missing_bytes(bytes: &[u8]) -> usize {
    let last = bytes.iter().rev().take(3).zip(1..).find(|(byte, _)| !(0x80..0xc0).contains(*byte));
    last.map_or(0, |(lead, present)| (lead.leading_ones().min(4) as usize).saturating_sub(present))
}

/// The byte for the first character of `bytes`, and that character's length. A byte that is not
/// valid UTF-8 is taken as Latin-1.
fn first_of_utf8(bytes: &[u8]) -> (Option<u8>, usize) {
    let length = bytes[0].leading_ones() as usize;
    match bytes.get(..length).and_then(|some| str::from_utf8(some).ok()?.chars().next()) {
        Some(character) => (stand_in(character), length),
        None => (Some(if bytes[0] == LATIN1_NO_BREAK_SPACE { b' ' } else { bytes[0] }), 1),
    }
}
