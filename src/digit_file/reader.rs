//! One reader for every kind of digit file.

use super::input::Input;
use super::text::TextReader;
use super::ycd::{self, YcdReader};
use super::{Head, Hints, Origin};
use crate::{Error, Result};

/// After an answer, the rest of a .ycd file is checked if it has no more digits than this.
const CHECKED_YCD_DIGITS: u64 = 4 << 20;

enum Source {
    Text(Box<TextReader>),
    Ycd(Box<YcdReader>),
}

/// Streams digits as lower-case ASCII, in under 1 MiB of memory, and 2 MiB more for a pipe.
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
    /// Opens a text file, a .ycd file or a folder of .ycd blocks at its first position. That is the
    /// first digit after the point, or the first digit of a file that holds an integer.
    pub fn open(origin: impl Into<Origin>, hints: Hints) -> Result<Self> {
        Self::open_keeping(origin.into(), hints, |head| head.holds_integer)
    }

    /// Opens a file at the first digit that its head does not hold. If the integer part is long, the
    /// reader returns all of that first, and counts positions from its first digit.
    pub fn open_after_head(origin: impl Into<Origin>, hints: Hints) -> Result<Self> {
        Self::open_keeping(origin.into(), hints, Head::has_long_integer)
    }

    /// `keeps_integer` tells whether the integer part of a text file is to be returned or skipped.
    fn open_keeping(
        origin: Origin,
        hints: Hints,
        keeps_integer: fn(&Head) -> bool,
    ) -> Result<Self> {
        let as_ycd = |(reader, head)| (Source::Ycd(Box::new(reader)), head);
        let (source, head) = if let Some(folder) = origin.folder() {
            as_ycd(YcdReader::open_set(folder, hints)?)
        } else {
            let mut input = Input::open(origin.clone())?;
            if ycd::is_marked(&mut input)? || origin.lasting_path().is_some_and(ycd::is_named) {
                as_ycd(YcdReader::open(input, hints)?)
            } else {
                let (reader, head) = TextReader::open(input, hints)?;
                (Source::Text(Box::new(reader)), head)
            }
        };
        // The first piece of text is read on opening, and starts with the integer part.
        let unread = if let Source::Text(text) = &source { text.piece().len() } else { 0 };
        let mut reader = Self { origin, position: head.first_position, head, source, unread };
        if unread > 0 && !keeps_integer(&reader.head) {
            reader.read_to(reader.head.integer_digits + 1)?;
            reader.position = 1;
        }
        Ok(reader)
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

    /// An exclusive upper bound on the digits that this reader returns.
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
        assert_eq!(self.position, self.head.first_position);
        if let Source::Ycd(ycd) = &mut self.source {
            self.position = ycd.jump_towards(position);
            return Ok(());
        }
        // A jump in text starts after the piece that has been read.
        let next = self.position + self.unread as u64;
        if let Source::Text(text) = &mut self.source
            && position > next
        {
            (self.position, self.unread) = (next + text.skip(position - next)?, 0);
        }
        Ok(())
    }

    /// Reads and discards the digits before `position`.
    fn read_to(&mut self, position: u64) -> Result<()> {
        while self.position < position && !self.read(position - self.position)?.is_empty() {}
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
        self.read_to(position)?;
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
