//! Feeds a file to its [`Body`] piece by piece, and passes over stretches that are digits alone.

use memmap2::MmapMut;

use super::body::{Body, LONG_LINE_BYTES};
use super::encoding::{BUFFER_BYTES, Decoder};
use super::opening::{self, Opening};
use super::sample::Sample;
use super::shape::Shape;
use super::{Fault, ending};
use crate::digit_file::input::Input;
use crate::digit_file::{Hints, Origin, base};
use crate::{Error, Result};

/// The pattern of a body is learnt from this much of it.
const SAMPLE_BYTES: usize = 32 << 10;

/// A shorter stretch is read and not jumped, which takes about a millisecond.
const LEAST_JUMP: u64 = 8 << 20;

/// Before a jump, this many pages are checked, spread evenly over the stretch.
const PROBES: u64 = 64;
const PROBE_UNITS: u64 = 4096;

/// A jump stays this far from the end of the file, where the ending and the footer are.
const TAIL_UNITS: u64 = 48 << 10;

/// Pieces are read to this offset in the buffer. Before it goes what the body left of the last one.
const PIECE_OFFSET: usize = LONG_LINE_BYTES;

pub struct Scanner {
    input: Input,
    decoder: Decoder,
    pub body: Body,
    /// Pieces start on a page, as reads do: the kernel's copy is several times slower on some
    /// processors if its two sides are a few bytes out of step.
    buffer: MmapMut,
    left_over: usize,
    /// The length of a piece that was digits alone, and so stays in the buffer.
    plain_digits: usize,
    digits: Vec<u8>,
    is_finished: bool,
}

impl Scanner {
    /// Finds the number, and reads the first piece of it.
    pub fn open(mut input: Input, hints: Hints) -> Result<(Self, Opening)> {
        let mut decoder = Decoder::new(&mut input)?;
        let mut buffer = MmapMut::map_anon(PIECE_OFFSET + BUFFER_BYTES)
            .map_err(|cause| Error::io(format_args!("read {}", input.origin()), cause))?;
        let length = decoder.read(&mut input, &mut buffer[PIECE_OFFSET..], 10)?.length;
        let head = &buffer[PIECE_OFFSET..][..length];
        let in_file = |fault: Fault| fault.in_file(input.origin());

        let opening = opening::find(head, hints).map_err(in_file)?;
        let sample = Sample::of(&head[opening.offset..], opening.start(), SAMPLE_BYTES);
        let before_sample = if opening.unpointed.is_some() { &[][..] } else { &opening.integer };
        let shape = Shape::learn(&sample, before_sample, hints.base);
        if let Some(&stray) =
            opening.integer.iter().find(|&&digit| base::value(digit) >= shape.ceiling)
        {
            return Err(in_file(shape.stray(stray, opening.line)));
        }
        let body = Body::new(shape, &opening);
        let (left_over, plain_digits, digits, is_finished) = Default::default();
        let mut scanner =
            Self { input, decoder, body, buffer, left_over, plain_digits, digits, is_finished };
        scanner.scan(PIECE_OFFSET + opening.offset, PIECE_OFFSET + length)?;
        Ok((scanner, opening))
    }

    pub fn origin(&self) -> &Origin {
        self.input.origin()
    }

    pub fn input_again(&self) -> Result<Option<Input>> {
        self.input.again()
    }

    /// Whether the whole file has been read.
    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    /// How many code units are still to read, unless the file is a stream.
    pub fn units_left(&self) -> Option<u64> {
        self.decoder.units_left(&self.input)
    }

    /// The digits that were read on opening.
    pub fn take_first_piece(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.digits)
    }

    /// The digits that were read last.
    pub fn piece(&self) -> &[u8] {
        match self.plain_digits {
            0 => &self.digits,
            length => &self.buffer[PIECE_OFFSET..][..length],
        }
    }

    /// The next digits; none at the end.
    pub fn advance(&mut self) -> Result<&[u8]> {
        self.digits.clear();
        self.plain_digits = 0;
        while !self.is_finished && self.piece().is_empty() {
            let ceiling = self.body.shape.ceiling;
            let piece =
                self.decoder.read(&mut self.input, &mut self.buffer[PIECE_OFFSET..], ceiling)?;
            if piece.is_plain && piece.length > 0 && self.is_in_plain_row() {
                self.body.pass_digits(piece.length as u64);
                self.plain_digits = piece.length;
            } else {
                self.scan(PIECE_OFFSET - self.left_over, PIECE_OFFSET + piece.length)?;
            }
        }
        Ok(self.piece())
    }

    fn is_in_plain_row(&self) -> bool {
        self.left_over == 0 && self.body.is_in_plain_row()
    }

    fn scan(&mut self, start: usize, end: usize) -> Result<()> {
        self.is_finished = self.decoder.is_at_end();
        let taken = self.body.take(&self.buffer[start..end], self.is_finished, &mut self.digits);
        self.left_over = taken.map_err(|fault| fault.in_file(self.input.origin()))?;
        self.buffer.copy_within(end - self.left_over..end, PIECE_OFFSET - self.left_over);
        Ok(())
    }

    /// Passes over up to `most` digits without reading them, and returns how many. It does so only
    /// if the first and the last `checked` of them, and every probe between, are digits alone. The
    /// last piece does not survive the probes.
    pub fn jump(&mut self, most: u64, checked: u64) -> Result<u64> {
        let stretch = most.min(self.units_left().unwrap_or(0).saturating_sub(TAIL_UNITS));
        if stretch < LEAST_JUMP || !self.is_in_plain_row() {
            return Ok(0);
        }
        let probes = (1..PROBES).map(|probe| (stretch / PROBES * probe, PROBE_UNITS));
        for (start, units) in [(0, checked), (stretch - checked, checked)].into_iter().chain(probes)
        {
            let mut probe = self.decoder.clone();
            probe.skip(start);
            let buffer = &mut self.buffer[PIECE_OFFSET..];
            if !probe.passes_digits(&mut self.input, buffer, units, self.body.shape.ceiling)? {
                return Ok(0);
            }
        }
        self.decoder.skip(stretch);
        self.body.pass_digits(stretch);
        Ok(stretch)
    }

    /// Whether anything near the end of the file looks like an exponent other than zero. The last
    /// piece does not survive the look.
    pub fn may_have_exponent(&mut self) -> Result<bool> {
        let mut tail = self.decoder.clone();
        tail.skip(self.units_left().unwrap_or(0).saturating_sub(TAIL_UNITS));
        let shape = &self.body.shape;
        let buffer = &mut self.buffer[PIECE_OFFSET..];
        let length = tail.read(&mut self.input, buffer, shape.ceiling)?.length;
        // An exponent may also have begun, or ended, in what has been read.
        let text = &self.buffer[PIECE_OFFSET - self.left_over..PIECE_OFFSET + length];
        let starts_exponent = |at: usize| {
            !shape.is_digit(text[at])
                && ending::exponent(&text[at..]).is_some_and(|(power, _)| power != 0)
        };
        Ok(self.body.exponent.0 != 0 || (0..text.len()).any(starts_exponent))
    }
}
