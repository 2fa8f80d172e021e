//! Turns UTF-8 or UTF-16 into one byte for each character that a reader of the file would see.
//! Unicode's spaces, quotes and signs become ASCII, and invisible marks and colour codes go. Any
//! other character outside ASCII stays above 127.

use byteorder::{BigEndian, ByteOrder, LittleEndian};

use crate::digit_file::input::Input;
use crate::digit_file::{PIECE_BYTES, base};
use crate::store::os::PAGE_BYTES;
use crate::{Error, Result};

/// A buffer of this size holds any piece, with the rest of a character that the piece would cut.
pub const BUFFER_BYTES: usize = PIECE_BYTES + 3;

/// `±`, as in Latin-1.
pub const PLUS_MINUS: u8 = 0xb1;
const LATIN1_NO_BREAK_SPACE: u8 = 0xa0;
const OTHER_CHARACTER: u8 = 0xff;
const ESCAPE: u8 = 0x1b;

/// No colour code has more parameters than this, so a broken one cannot swallow the digits.
const MOST_PARAMETER_BYTES: u8 = 40;

#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    Utf16(fn(&[u8]) -> u16),
}

/// How far a terminal's escape sequence has got. It may run on from one piece into the next.
#[derive(Clone, Copy, PartialEq)]
enum Escape {
    Outside,
    Begun,
    /// After `ESC [` or `ESC (`, and this many bytes of parameters.
    Parameters(u8),
}

#[derive(Clone)]
pub struct Decoder {
    encoding: Encoding,
    escape: Escape,
    /// The next byte to read.
    offset: u64,
    is_at_end: bool,
}

/// What a read left at the start of the buffer.
pub struct Piece {
    pub length: usize,
    /// Whether it is nothing but lower-case digits.
    pub is_plain: bool,
}

impl Decoder {
    pub fn new(input: &mut Input) -> Result<Self> {
        let start = input.start(4)?;
        let refuse = |cause: &str| Err(Error::invalid(format!("{} {cause}", input.origin())));
        let encoding = match start[..] {
            [] => return refuse("is empty; give a file of digits"),
            [0x1f, 0x8b, ..]
            | [b'P', b'K', 3, 4]
            | [0xfd, b'7', b'z', b'X']
            | [b'7', b'z', 0xbc, 0xaf]
            | [b'B', b'Z', b'h', b'1'..=b'9']
            | [0x28, 0xb5, 0x2f, 0xfd] => {
                return refuse(
                    "is compressed; unpack it first, or pipe it in and give - as the file",
                );
            }
            [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => {
                return refuse("is in UTF-32; save it as UTF-8");
            }
            [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0] => Encoding::Utf16(LittleEndian::read_u16),
            [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255] => Encoding::Utf16(BigEndian::read_u16),
            _ => Encoding::Utf8,
        };
        Ok(Self { encoding, escape: Escape::Outside, offset: 0, is_at_end: false })
    }

    pub fn is_at_end(&self) -> bool {
        self.is_at_end
    }

    /// How many code units are still to read, unless `input` is a stream.
    pub fn units_left(&self, input: &Input) -> Option<u64> {
        Some(input.length()?.saturating_sub(self.offset) / self.unit_bytes())
    }

    /// Moves on without reading.
    pub fn skip(&mut self, units: u64) {
        self.offset += units * self.unit_bytes();
    }

    fn unit_bytes(&self) -> u64 {
        match self.encoding {
            Encoding::Utf8 => 1,
            Encoding::Utf16(_) => 2,
        }
    }

    /// Reads the next piece, which ends on a page if the file goes on.
    pub fn read(&mut self, input: &mut Input, buffer: &mut [u8], ceiling: u32) -> Result<Piece> {
        let wanted = PIECE_BYTES - (self.offset % PAGE_BYTES) as usize;
        let mut length = self.fetch(input, &mut buffer[..wanted])?;
        if let Encoding::Utf8 = self.encoding {
            if self.escape == Escape::Outside && base::all_digits(&buffer[..length], ceiling) {
                return Ok(Piece { length, is_plain: true });
            }
            let missing = missing_bytes(&buffer[..length]);
            length += self.fetch(input, &mut buffer[length..length + missing])?;
        }
        let length = self.decode(input, &mut buffer[..length])?;
        Ok(Piece {
            length,
            is_plain: base::all_digits(&buffer[..length.min(64)], ceiling)
                && base::all_digits(&buffer[..length], ceiling),
        })
    }

    /// Whether the next `units` code units are all digits, in either case.
    pub fn passes_digits(
        &mut self,
        input: &mut Input,
        buffer: &mut [u8],
        units: u64,
        ceiling: u32,
    ) -> Result<bool> {
        let end = self.offset + units * self.unit_bytes();
        while self.offset < end && !self.is_at_end {
            let wanted = (end - self.offset).min(PIECE_BYTES as u64) as usize;
            let bytes = self.fetch(input, &mut buffer[..wanted])?;
            let length = match self.encoding {
                Encoding::Utf8 => bytes,
                Encoding::Utf16(_) => self.decode(input, &mut buffer[..bytes])?,
            };
            let text = &mut buffer[..length];
            let is_whole = length * self.unit_bytes() as usize == wanted;
            if !base::all_digits(text, ceiling) {
                text.make_ascii_lowercase();
                if !base::all_digits(text, ceiling) {
                    return Ok(false);
                }
            }
            if !is_whole {
                return Ok(false);
            }
        }
        Ok(self.offset == end)
    }

    fn fetch(&mut self, input: &mut Input, buffer: &mut [u8]) -> Result<usize> {
        let length = if self.is_at_end { 0 } else { input.read_at(self.offset, buffer)? };
        self.offset += length as u64;
        self.is_at_end |= length < buffer.len();
        Ok(length)
    }

    /// Decodes `bytes` in place, and returns the length of the text.
    fn decode(&mut self, input: &Input, bytes: &mut [u8]) -> Result<usize> {
        let length = match self.encoding {
            Encoding::Utf8 if bytes.is_ascii() => bytes.len(),
            Encoding::Utf8 => narrow_utf8(bytes),
            Encoding::Utf16(_) if bytes.len() % 2 == 1 => {
                return Err(Error::invalid(format!(
                    "{} is in UTF-16 but ends in half a character; copy it again",
                    input.origin()
                )));
            }
            Encoding::Utf16(unit_at) => narrow_utf16(bytes, unit_at),
        };
        Ok(self.drop_escapes(&mut bytes[..length]))
    }

    /// A sequence that is broken or of another kind leaves its escape character, as a stray.
    fn drop_escapes(&mut self, text: &mut [u8]) -> usize {
        if self.escape == Escape::Outside && memchr::memchr(ESCAPE, text).is_none() {
            return text.len();
        }
        let mut kept = 0;
        for index in 0..text.len() {
            let shown;
            (self.escape, shown) = match (self.escape, text[index]) {
                (Escape::Outside, ESCAPE) => (Escape::Begun, None),
                (Escape::Outside, byte) => (Escape::Outside, Some(byte)),
                (Escape::Begun, b'[' | b'(') => (Escape::Parameters(0), None),
                (Escape::Parameters(count @ ..MOST_PARAMETER_BYTES), b'0'..=b'?') => {
                    (Escape::Parameters(count + 1), None)
                }
                (Escape::Parameters(_), b'@'..=b'~') => (Escape::Outside, None),
                _ => (Escape::Outside, Some(ESCAPE)),
            };
            if let Some(byte) = shown {
                text[kept] = byte;
                kept += 1;
            }
        }
        kept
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
        _ => OTHER_CHARACTER,
    })
}

/// How many bytes the last character of `bytes` lacks.
fn missing_bytes(bytes: &[u8]) -> usize {
    let last = bytes.iter().rev().take(3).zip(1..).find(|(byte, _)| !(0x80..0xc0).contains(*byte));
    last.map_or(0, |(lead, present)| (lead.leading_ones().min(4) as usize).saturating_sub(present))
}

fn narrow_utf8(bytes: &mut [u8]) -> usize {
    let (mut index, mut kept) = (0, 0);
    while let Some(&byte) = bytes.get(index) {
        let length = byte.leading_ones().max(1) as usize;
        let encoded = bytes.get(index..index + length).filter(|_| length > 1);
        let (shown, length) =
            match encoded.and_then(|some| str::from_utf8(some).ok()?.chars().next()) {
                Some(character) => (stand_in(character), length),
                None => (Some(if byte == LATIN1_NO_BREAK_SPACE { b' ' } else { byte }), 1),
            };
        if let Some(byte) = shown {
            bytes[kept] = byte;
            kept += 1;
        }
        index += length;
    }
    kept
}

fn narrow_utf16(bytes: &mut [u8], unit_at: fn(&[u8]) -> u16) -> usize {
    let mut kept = 0;
    for index in (0..bytes.len()).step_by(2) {
        let shown = match unit_at(&bytes[index..]) {
            ascii @ ..128 => Some(ascii as u8),
            unit => char::from_u32(unit.into()).map_or(Some(OTHER_CHARACTER), stand_in),
        };
        if let Some(byte) = shown {
            bytes[kept] = byte;
            kept += 1;
        }
    }
    kept
}
