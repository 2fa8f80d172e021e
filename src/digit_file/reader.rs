//! One reader for every kind of digit file.

use super::input::Input;
use super::lead::Lead;
use super::text::TextReader;
use super::ycd::{self, YcdReader};
use super::{Approximation, LEADING_DIGITS, Origin, base};
use crate::{Error, Result};

/// After an answer, the rest of a .ycd file is checked if it has no more digits than this.
const CHECKED_YCD_DIGITS: u64 = 4 << 20;

/// What the user says of a file, for when the file does not say it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hints {
    /// The base, from 2 to 36.
    pub base: Option<u32>,
    /// How many digits of a text file without a point come before it.
    pub integer_digits: Option<usize>,
    /// The constant that the file should hold, for text that lacks its point or its integer part.
    pub constant: Option<Approximation>,
    /// Whether the integer part may have any length.
    pub is_long: bool,
}

/// What the start of a file says of its number.
#[derive(Clone, Debug)]
pub struct Head {
    /// The integer part in lower case, with any minus sign, unless it is long or a .ycd header leaves it out.
    pub integer: Option<String>,
    /// The bytes of the file that hold a long one.
    pub long_integer: Option<std::ops::Range<u64>>,
    /// Up to 50 digits from position 1, even if the file starts later.
    pub leading: String,
    /// The base, if the format or the user states it.
    pub stated_base: Option<u32>,
    /// The least base that has every digit seen so far.
    pub least_base: u32,
    /// The stated base, or else the best guess, which prefers 10 and 16.
    pub likely_base: u32,
    /// The position of the file's first fraction digit: 1, except in a later .ycd block.
    pub first_position: u64,
}

impl Head {
    /// `sample` is the first fraction digits.
    pub(super) fn new(integer: Option<String>, sample: &[u8], stated_base: Option<u32>) -> Self {
        let whole = integer.as_deref().unwrap_or("").as_bytes();
        let guess = base::likely_for(&[whole, sample].concat());
        let all_zero = sample.iter().all(|&digit| digit == b'0');
        Self {
            leading: sample.iter().take(LEADING_DIGITS).map(|&digit| char::from(digit)).collect(),
            stated_base,
            least_base: base::least(whole).max(base::least(sample)),
            likely_base: stated_base.unwrap_or(if all_zero { guess.max(10) } else { guess }),
            first_position: 1,
            long_integer: None,
            integer,
        }
    }
}

enum Source {
    Text(Box<TextReader>),
    Ycd(Box<YcdReader>),
}

/// Streams the digits after the point, as lower-case ASCII, in under 1 MiB of memory, and 2 MiB
/// more for a pipe.
pub struct DigitReader {
    origin: Origin,
    head: Head,
    source: Source,
    /// The position of the next digit to hand out.
    position: u64,
    /// How many digits at the end of the source's current piece are still to hand out.
    unread: usize,
}

impl DigitReader {
    /// Opens a text file, a .ycd file or a folder of .ycd blocks.
    pub fn open(origin: impl Into<Origin>, hints: Hints) -> Result<Self> {
        let origin = origin.into();
        let as_ycd = |(reader, head)| (Source::Ycd(Box::new(reader)), head);
        let (source, head) = if let Some(folder) = origin.folder() {
            as_ycd(YcdReader::open_set(folder, hints)?)
        } else {
            let mut input = Input::open(origin.clone())?;
            if ycd::is_marked(&mut input)? || origin.lasting_path().is_some_and(ycd::is_named) {
                as_ycd(YcdReader::open(input, hints)?)
            } else {
                let lead = Lead::hide(&mut input, hints.is_long)?;
                let (reader, head) = TextReader::open(input, hints)?;
                let head = Head {
                    integer: lead.integer(head.integer),
                    long_integer: lead.long_integer,
                    ..head
                };
                (Source::Text(Box::new(reader)), head)
            }
        };
        Ok(Self { origin, position: head.first_position, head, source, unread: 0 })
    }

    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    pub fn head(&self) -> &Head {
        &self.head
    }

    /// The position of the next digit that [`read`](Self::read) returns.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Every digit that this reader returns is below this.
    pub fn ceiling(&self) -> u32 {
        match &self.source {
            Source::Text(text) => text.ceiling(),
            Source::Ycd(_) => self.head.likely_base,
        }
    }

    /// The next digits, at most `limit` of them; none only at the end, or if `limit` is 0.
    pub fn read(&mut self, limit: u64) -> Result<&[u8]> {
        if self.unread == 0 {
            self.unread = match &mut self.source {
                Source::Text(text) => text.advance()?.len(),
                Source::Ycd(ycd) => ycd.advance()?.len(),
            };
        }
        let piece = match &self.source {
            Source::Text(text) => text.piece(),
            Source::Ycd(ycd) => ycd.piece(),
        };
        let piece = &piece[piece.len() - self.unread..];
        let taken = limit.min(piece.len() as u64);
        self.unread = piece.len() - taken as usize;
        self.position += taken;
        Ok(&piece[..taken as usize])
    }

    /// Moves a fresh reader close to `position`, and not past it, where that needs no reading.
    pub fn jump_towards(&mut self, position: u64) -> Result<()> {
        assert_eq!((self.position, self.unread), (self.head.first_position, 0));
        if let Source::Ycd(ycd) = &mut self.source {
            self.position = ycd.jump_towards(position);
            return Ok(());
        }
        // The first piece of text was read on opening, so a jump starts after it.
        self.read(0)?;
        let next = self.position + self.unread as u64;
        if let Source::Text(text) = &mut self.source
            && let skipped @ 1.. = text.skip(position.saturating_sub(next))?
        {
            (self.position, self.unread) = (next + skipped, 0);
        }
        Ok(())
    }

    /// Looks for faults in what has not been read, so that a command that needs only a part of a
    /// file refuses the files that the others refuse. A stream is read to its end, and the rest of
    /// a plain file as far as that is quick.
    pub fn check_rest(mut self) -> Result<()> {
        let is_quick = match &mut self.source {
            Source::Text(text) => return text.check_rest(),
            Source::Ycd(ycd) => {
                ycd.is_stream() || ycd.last_position() < self.position + CHECKED_YCD_DIGITS
            }
        };
        while is_quick && !self.read(u64::MAX)?.is_empty() {}
        Ok(())
    }

    /// Passes `count` digits from `position` on to `emit`, or fewer if the file ends first, and
    /// returns how many. A position outside the file is refused.
    pub fn copy_range(
        &mut self,
        position: u64,
        count: u64,
        mut emit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<u64> {
        while self.position < position && !self.read(position - self.position)?.is_empty() {}
        let mut copied = 0;
        while copied < count && self.position - copied == position {
            match self.read(count - copied)? {
                [] => break,
                digits => emit(digits).map(|()| copied += digits.len() as u64)?,
            }
        }
        if copied > 0 || count == 0 {
            return Ok(copied);
        }
        let (first, last) = (self.head.first_position, self.pass_to_end()?);
        let origin = &self.origin;
        Err(Error::invalid(if last < first {
            format!("{origin} has no digits after the point; give a longer file")
        } else {
            format!(
                "{origin} holds positions {first} to {last}, not {position}; give one in that range"
            )
        }))
    }

    /// The position of the file's last digit. Text and streams are read through, and so checked, to
    /// find it.
    pub fn into_last_position(mut self) -> Result<u64> {
        self.pass_to_end()
    }

    fn pass_to_end(&mut self) -> Result<u64> {
        if let Source::Ycd(ycd) = &self.source
            && !ycd.is_stream()
        {
            return Ok(ycd.last_position());
        }
        while !self.read(u64::MAX)?.is_empty() {}
        Ok(self.position - 1)
    }
}
