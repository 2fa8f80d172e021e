//! Finds a string of digits, across lines, blocks and pieces.

use std::ops::ControlFlow;
use std::str::FromStr;

use memchr::memmem::Finder;

use super::{DigitReader, base};
use crate::{Error, Result};

/// The prefilter tests `STRETCH` starting positions at a time against several of the pattern's
/// digits. With only ten symbols, the two that `memmem` tests would match at one position in a
/// hundred.
const STRETCH: usize = 512;
const FILTER_DIGITS: usize = 5;

/// One or more lower-case digits.
#[derive(Clone, Debug)]
pub struct Pattern(Vec<u8>);

impl FromStr for Pattern {
    type Err = String;

    /// Blanks are dropped, as they are in a file.
    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let digits: String = text.split_whitespace().collect();
        match digits.chars().find(|character| !character.is_ascii_alphanumeric()) {
            Some('.' | ',') => Err("only digits after the point are searched; leave it out".into()),
            Some(other) => Err(format!("{other:?} is not a digit; give digits alone, like 999999")),
            None if digits.is_empty() => Err("it is empty; give digits, like 999999".into()),
            None => Ok(Self(digits.to_ascii_lowercase().into_bytes())),
        }
    }
}

/// Passes the position of each occurrence, overlapping ones too, to `found` until it breaks.
pub fn search(
    reader: &mut DigitReader,
    Pattern(pattern): &Pattern,
    mut found: impl FnMut(u64) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let ceiling = reader.ceiling();
    if let Some(&stray) = pattern.iter().find(|&&digit| base::value(digit) >= ceiling) {
        return Err(Error::invalid(format!(
            "the pattern has {:?}, which is not a digit in base {ceiling} as in {}; change the \
             pattern",
            char::from(stray),
            reader.origin()
        )));
    }
    let finder = Finder::new(pattern);
    let overlap = pattern.len() - 1;
    // The last digits read, too few to hold a match, and the position after them.
    let (mut seam, mut position) = (Vec::new(), reader.position());
    while let piece @ [_, ..] = reader.read(u64::MAX)? {
        let seam_position = position - seam.len() as u64;
        seam.extend_from_slice(&piece[..overlap.min(piece.len())]);
        for (digits, first) in [(&seam[..], seam_position), (piece, position)] {
            if scan(digits, &finder, |offset| found(first + offset as u64))?.is_break() {
                return Ok(());
            }
        }
        if piece.len() > overlap {
            seam.extend_from_slice(&piece[piece.len() - overlap..]);
        }
        seam.drain(..seam.len().saturating_sub(overlap));
        position += piece.len() as u64;
    }
    Ok(())
}

/// Passes the offset of each match that lies wholly in `digits` to `found` until it breaks.
fn scan(
    digits: &[u8],
    finder: &Finder,
    mut found: impl FnMut(usize) -> Result<ControlFlow<()>>,
) -> Result<ControlFlow<()>> {
    let pattern = finder.needle();
    let starts = (digits.len() + 1).saturating_sub(pattern.len());
    for first in (0..starts).step_by(STRETCH) {
        let stretch = &digits[first..starts.min(first + STRETCH) + pattern.len() - 1];
        let mut from = if may_hold(stretch, pattern) { 0 } else { continue };
        while let Some(offset) = finder.find(&stretch[from..]) {
            if found(first + from + offset)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
            from += offset + 1;
        }
    }
    Ok(ControlFlow::Continue(()))
}

/// False only if no match starts in `stretch`. No early exit, so that it vectorises.
fn may_hold(stretch: &[u8], pattern: &[u8]) -> bool {
    let (Some(digits), Some(prefix)) = (
        stretch.first_chunk::<{ STRETCH + FILTER_DIGITS - 1 }>(),
        pattern.first_chunk::<FILTER_DIGITS>(),
    ) else {
        return true;
    };
    let difference = |start: usize| {
        (0..FILTER_DIGITS).fold(0, |bits, at| bits | digits[start + at] ^ prefix[at])
    };
    (0..STRETCH).fold(u8::MAX, |least, start| least.min(difference(start))) == 0
}
