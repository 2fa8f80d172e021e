//! Feeds a file to its [`Body`] piece by piece, and passes over stretches that are digits alone.

use super::body::{Body, LONG_LINE_BYTES};
use super::encoding::{BUFFER_BYTES, Decoder};
use super::{grammar, opening, point};
use crate::digit_file::input::Input;
use crate::digit_file::{Head, Hints, MOST_INTEGER_DIGITS};
use crate::system::AlignedBuffer;
use crate::{Error, Result};

/// The least number of digits in the first piece, from which the base is inferred.
const FIRST_DIGITS: usize = 16 << 10;

/// The length that is checked at each end of a stretch before jumping over it to a position. Lines
/// of any length up to this are therefore noticed.
const CHECKED_BEFORE_ANSWER: u64 = 2 << 20;

/// What lies after an answer cannot shift it, so less of it is checked before a jump to the end.
const CHECKED_AFTER_ANSWER: u64 = 64 << 10;

/// After an answer, the rest of a file that allows no jump is read if it is no longer than this.
const MOST_UNITS_AFTER_ANSWER: u64 = 64 << 20;

/// A shorter stretch is read and not jumped, which takes about a millisecond.
const LEAST_JUMP: u64 = 8 << 20;

/// The number of pages, spread evenly over a stretch, that are checked before jumping over it.
const PROBES: u64 = 64;
const PROBE_UNITS: u64 = 4096;

/// A jump stays this far from the end of the file, where the ending and the footer are.
const TAIL_UNITS: u64 = 48 << 10;

/// The offset in the buffer to which pieces are read. The unparsed end of the last piece goes
/// before it.
const PIECE_OFFSET: usize = LONG_LINE_BYTES;

/// Streams the integer part, without leading zeros, and then the fraction.
pub struct TextReader {
    input: Input,
    decoder: Decoder,
    body: Body,
    /// Pieces start on a page, as reads do: the kernel's copy is several times slower on some
    /// processors if its two sides are a few bytes out of step.
    buffer: AlignedBuffer,
    left_over: usize,
    /// The length of a piece that was digits alone, and so stays in the buffer.
    plain_digits: usize,
    /// The place of the point, if it was chosen before the end of the file was read.
    assumed_point: Option<i64>,
}

impl TextReader {
    /// Reads the first piece, so that a fault in it is reported before anyone acts on the head.
    pub fn open(input: Input, hints: Hints) -> Result<(Self, Head)> {
        let mut reader = Self::start(input, hints)?;
        let is_pipe = !reader.input.can_reopen();
        let looks_ahead = !reader.decoder.is_at_end && !is_pipe && reader.needs_end()?;
        if looks_ahead {
            while reader.body.point.is_none() && !reader.advance()?.is_empty() {}
            reader.pass_rest(u64::MAX)?;
        }
        let length = reader.decoder.is_at_end.then_some(reader.body.digits);
        let point = match length {
            Some(_) => point::found(&reader.body),
            None => point::assumed(&reader.body, is_pipe),
        };
        let point = point.map_err(|fault| fault.in_file(reader.input.origin()))?;
        let guesses = point::guesses(point, &reader.body);
        if looks_ahead {
            reader = Self::start(reader.input.reopen()?, hints)?;
        }
        reader.assumed_point = length.is_none().then_some(point);
        let head = point::apply(point, length, &mut reader.body);
        Ok((reader, Head { guesses, ..head }))
    }

    fn start(mut input: Input, hints: Hints) -> Result<Self> {
        let mut decoder = Decoder::new(&mut input)?;
        let mut buffer = AlignedBuffer::map_anon(PIECE_OFFSET + BUFFER_BYTES)
            .map_err(|cause| Error::io(format_args!("read {}", input.origin()), cause))?;
        let (length, _) = decoder.read(&mut input, &mut buffer[PIECE_OFFSET..], 10)?;
        let head = &buffer[PIECE_OFFSET..][..length];
        let body = opening::find(head, hints).and_then(|opening| Body::new(opening, head));
        let body = body.map_err(|fault| fault.in_file(input.origin()))?;
        let (left_over, plain_digits, assumed_point) = Default::default();
        let mut new = Self { input, decoder, body, buffer, left_over, plain_digits, assumed_point };
        new.scan(PIECE_OFFSET + new.body.opening.offset, PIECE_OFFSET + length)?;
        while new.body.piece.len() < FIRST_DIGITS && !new.decoder.is_at_end {
            new.read(false)?;
        }
        Ok(new)
    }

    /// Whether the file may have an exponent or a long integer part, so that only its end places the
    /// point. A stream is slow to read twice, so it is trusted if it starts like a known constant.
    fn needs_end(&mut self) -> Result<bool> {
        let (is_stream, opening) = (self.input.length().is_none(), &self.body.opening);
        let is_trusted = is_stream || opening.hints.may_place_point();
        let is_short = self.body.implied_point().is_some_and(|at| at <= MOST_INTEGER_DIGITS as i64);
        match opening.integer {
            Some(_) if is_stream => Ok(!point::starts_known(&self.body)),
            Some(_) => self.may_have_exponent(),
            None => Ok(!is_trusted || !is_short || self.body.point.is_some()),
        }
    }

    pub fn ceiling(&self) -> u32 {
        self.body.shape.ceiling
    }

    /// The digits that were read last, on opening or by [`advance`](Self::advance).
    pub fn piece(&self) -> &[u8] {
        match self.plain_digits {
            0 => &self.body.piece,
            length => &self.buffer[PIECE_OFFSET..][..length],
        }
    }

    /// The next digits; none at the end.
    pub fn advance(&mut self) -> Result<&[u8]> {
        self.body.piece.clear();
        self.plain_digits = 0;
        while !self.decoder.is_at_end && self.piece().is_empty() {
            self.read(self.left_over == 0 && self.body.is_in_plain_row())?;
        }
        Ok(self.piece())
    }

    /// Reads once. If `may_stay` is set and the text is digits alone, it is left in the buffer.
    fn read(&mut self, may_stay: bool) -> Result<()> {
        let buffer = &mut self.buffer[PIECE_OFFSET..];
        let (length, is_plain) =
            self.decoder.read(&mut self.input, buffer, self.body.shape.ceiling)?;
        if !may_stay || !is_plain || self.decoder.is_at_end {
            return self.scan(PIECE_OFFSET - self.left_over, PIECE_OFFSET + length);
        }
        self.body.digits += length as i64;
        self.plain_digits = length;
        Ok(())
    }

    fn scan(&mut self, start: usize, end: usize) -> Result<()> {
        let mut taken = self.body.take(&self.buffer[start..end], self.decoder.is_at_end);
        if let Some(assumed) = self.assumed_point.filter(|_| self.decoder.is_at_end) {
            taken = taken.and_then(|_| point::confirm(assumed, &self.body).map(|()| 0));
        }
        self.left_over = taken.map_err(|fault| fault.in_file(self.input.origin()))?;
        self.buffer.copy_within(end - self.left_over..end, PIECE_OFFSET - self.left_over);
        Ok(())
    }

    /// Passes over up to `most` digits after the current piece, where that needs no reading, and
    /// returns how many. The current piece is lost.
    pub fn skip(&mut self, most: u64) -> Result<u64> {
        self.jump(most, CHECKED_BEFORE_ANSWER)
    }

    pub fn check_rest(&mut self) -> Result<()> {
        self.pass_rest(MOST_UNITS_AFTER_ANSWER)
    }

    /// Jumps towards the end, and reads what is left unless that is more than `most` code units.
    fn pass_rest(&mut self, most: u64) -> Result<()> {
        self.jump(u64::MAX, CHECKED_AFTER_ANSWER)?;
        let is_near = self.decoder.units_left(&self.input) <= most;
        while is_near && !self.advance()?.is_empty() {}
        Ok(())
    }

    /// Skips up to `most` digits, if the first and the last `checked` of them and every probe between
    /// are digits alone. Returns the number skipped.
    fn jump(&mut self, most: u64, checked: u64) -> Result<u64> {
        let stretch = most.min(self.decoder.units_left(&self.input).saturating_sub(TAIL_UNITS));
        if stretch < LEAST_JUMP || self.left_over > 0 || !self.body.is_in_plain_row() {
            return Ok(0);
        }
        let probes = (1..PROBES).map(|probe| (stretch / PROBES * probe, PROBE_UNITS));
        for (start, units) in [(0, checked), (stretch - checked, checked)].into_iter().chain(probes)
        {
            let mut probe = self.decoder.after(start);
            let buffer = &mut self.buffer[PIECE_OFFSET..];
            if !probe.passes_digits(&mut self.input, buffer, units, self.body.shape.ceiling)? {
                return Ok(0);
            }
        }
        self.decoder = self.decoder.after(stretch);
        self.body.digits += stretch as i64;
        Ok(stretch)
    }

    /// Whether anything near the end of the file looks like an exponent other than zero.
    fn may_have_exponent(&mut self) -> Result<bool> {
        let (shape, buffer) = (&self.body.shape, &mut self.buffer[PIECE_OFFSET..]);
        let far = self.decoder.units_left(&self.input).saturating_sub(TAIL_UNITS);
        let (length, _) = self.decoder.after(far).read(&mut self.input, buffer, shape.ceiling)?;
        // An exponent may also have begun, or ended, in what has been read.
        let text = &self.buffer[PIECE_OFFSET - self.left_over..PIECE_OFFSET + length];
        let marks = (0..text.len()).filter(|&at| !shape.is_digit(text[at]));
        let mut powers = marks.filter_map(|at| grammar::exponent(&text[at..], shape.ceiling));
        Ok(self.body.exponent != 0 || powers.any(|(power, _)| power != 0))
    }
}
