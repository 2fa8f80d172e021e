//! Reads text files as people keep them and as programs print them.
//!
//! A file is a *title*, a *body* and a *footer*. [`opening`] finds where the title ends. From a
//! [`sample`] of the first rows, [`shape`] learns the body's pattern, and [`body`] holds every row
//! to it. What is not a row begins the [`footer`], and what could be either is refused with its
//! line. This file then puts the point where the opening and the exponent say that it goes.

mod body;
mod cells;
mod encoding;
mod ending;
mod footer;
mod labels;
mod line;
mod opening;

mod sample;
mod scanner;
mod shape;
mod short_row;
#[cfg(test)]
mod tests;
mod words;

use std::fmt::Display;

use self::opening::Opening;
use self::scanner::Scanner;
use self::shape::BASE_SAMPLE_DIGITS;
use super::input::Input;
use super::reader::{Head, Hints};
use super::{MOST_INTEGER_DIGITS, Origin, known};
use crate::{Error, Result};

/// Before a jump to a position, this much is checked at each end of the stretch. Lines of any
/// length up to it are therefore noticed.
const CHECKED_BEFORE_ANSWER: u64 = 2 << 20;

/// What lies after an answer cannot shift it, so less of it is checked before a jump to the end.
const CHECKED_AFTER_ANSWER: u64 = 64 << 10;

/// After an answer, the rest of a file that allows no jump is read if it is no longer than this.
const MOST_UNITS_AFTER_ANSWER: u64 = 64 << 20;

/// An exponent may put this many zeros after the point.
const MOST_LEADING_ZEROS: i64 = 100_000;

/// Why a line cannot be read, and what to do about it.
struct Fault {
    line: u64,
    cause: String,
}

impl Fault {
    fn new(line: u64, cause: impl Display) -> Self {
        Self { line, cause: cause.to_string() }
    }

    fn in_file(self, origin: &Origin) -> Error {
        Error::invalid(format!("{origin}, line {}: {}", self.line, self.cause))
    }
}

pub struct TextReader {
    scanner: Scanner,
    /// The first digits after the point, which were read on opening.
    first: Vec<u8>,
    pieces_given: u64,
    /// The exponent by which the point was placed, or none if the file has no point.
    exponent: Option<i64>,
}

impl TextReader {
    /// A fault in the first piece is reported now, before anyone acts on the head.
    pub fn open(input: Input, hints: Hints) -> Result<(Self, Head)> {
        let (mut scanner, opening) = Scanner::open(input, hints)?;
        let mut first = scanner.take_first_piece();
        while first.len() < MOST_INTEGER_DIGITS + BASE_SAMPLE_DIGITS && !scanner.is_finished() {
            first.extend_from_slice(scanner.advance()?);
        }
        let exponent = match opening.unpointed {
            None => Some(exponent(&mut scanner, &opening, &first, hints)?),
            Some(_) => None,
        };
        let integer = place_point(&opening, exponent.unwrap_or(0), &mut first, hints)
            .map_err(|fault| fault.in_file(scanner.origin()))?;
        let integer = format!("{:0>1}", String::from_utf8_lossy(&integer).trim_start_matches('0'));
        let head =
            Head::new(Some(integer), &first[..first.len().min(BASE_SAMPLE_DIGITS)], hints.base);
        let reader = Self { scanner, first, pieces_given: 0, exponent };
        reader.check_exponent().map(|()| (reader, head))
    }

    pub fn ceiling(&self) -> u32 {
        self.scanner.body.shape.ceiling
    }

    /// What [`advance`](Self::advance) last returned.
    pub fn piece(&self) -> &[u8] {
        if self.pieces_given > 1 { self.scanner.piece() } else { &self.first }
    }

    /// The next digits; none at the end.
    pub fn advance(&mut self) -> Result<&[u8]> {
        self.pieces_given += 1;
        if self.pieces_given > 1 {
            self.first = Vec::new();
            self.scanner.advance()?;
            self.check_exponent()?;
        }
        Ok(self.piece())
    }

    /// Passes over up to `most` digits after the first piece, where that needs no reading, and
    /// returns how many.
    pub fn skip(&mut self, most: u64) -> Result<u64> {
        assert_eq!(self.pieces_given, 1);
        self.scanner.jump(most, CHECKED_BEFORE_ANSWER)
    }

    pub fn check_rest(&mut self) -> Result<()> {
        self.scanner.jump(u64::MAX, CHECKED_AFTER_ANSWER)?;
        if self.scanner.units_left().is_none_or(|units| units <= MOST_UNITS_AFTER_ANSWER) {
            while !self.scanner.advance()?.is_empty() {}
        }
        self.check_exponent()
    }

    /// Once the end has been read, refuses an exponent that belies the positions given out.
    fn check_exponent(&self) -> Result<()> {
        let (found, line) = self.scanner.body.exponent;
        let cause = match self.exponent {
            _ if !self.scanner.is_finished() => return Ok(()),
            Some(assumed) if assumed != found => format!(
                "the number's exponent turns out to be {found}, after the digits were placed as if \
                 it were {assumed}; save them to a file that is not compressed, and read that"
            ),
            None if ![0, -self.scanner.body.total.fraction].contains(&found) => {
                format!("digits with no point have the exponent {found}; write them with a point")
            }
            _ => return Ok(()),
        };
        Err(Fault::new(line, cause).in_file(self.scanner.origin()))
    }
}

/// The exponent at the end of the number, which decides every position and so is needed first. A
/// stream that starts like a known constant is taken to have none. Any other gzip file is read
/// ahead. The end of a pipe is out of reach, so it gets the exponent that makes a named constant of
/// it, if one does.
fn exponent(scanner: &mut Scanner, opening: &Opening, first: &[u8], hints: Hints) -> Result<i64> {
    if scanner.is_finished() {
        return Ok(scanner.body.exponent.0);
    }
    let integer = words::split_while(&opening.integer, |digit| digit == b'0').1;
    let first = &first[..known::SAMPLE_DIGITS];
    let may_have_one = match scanner.units_left() {
        Some(_) => scanner.may_have_exponent()?,
        None => opening.integer.is_empty() || !known::is_known(&opening.integer, first, hints),
    };
    if !may_have_one {
        return Ok(0);
    }
    let Some(again) = scanner.input_again()? else {
        let digits = [integer, first].concat();
        let before_point = known::digits_before_point(&digits, hints);
        return Ok(before_point.map_or(0, |count| count as i64 - integer.len() as i64));
    };

    let (mut ahead, _) = Scanner::open(again, hints)?;
    ahead.jump(u64::MAX, CHECKED_AFTER_ANSWER)?;
    while !ahead.advance()?.is_empty() {}
    Ok(ahead.body.exponent.0)
}

/// Leaves in `first`, the first digits of the body, only those after the true point, and returns
/// the integer part.
fn place_point(
    opening: &Opening,
    exponent: i64,
    first: &mut Vec<u8>,
    hints: Hints,
) -> std::result::Result<Vec<u8>, Fault> {
    let refuse = |cause: &str| Err(Fault::new(opening.line, cause));
    if let Some(written) = opening.unpointed {
        if written > first.len() {
            return refuse("the digits end before the point; lower --integer-digits");
        }
        first.drain(..written);
        return Ok(opening.integer.clone());
    }
    if exponent == 0 {
        let sample = &first[..first.len().min(known::SAMPLE_DIGITS)];
        let omitted = opening.integer.is_empty().then(|| known::integer_before(sample, hints));
        return Ok(omitted.flatten().unwrap_or_else(|| opening.integer.clone()));
    }
    let mut digits = [&opening.integer[..], first].concat();
    let point = opening.integer.len() as i64 + exponent;
    if !(-MOST_LEADING_ZEROS..=digits.len().min(MOST_INTEGER_DIGITS) as i64).contains(&point) {
        return refuse(&format!(
            "the exponent {exponent} moves the point too far from the first digit; write the number without it"
        ));
    }
    *first = vec![b'0'; (-point).max(0) as usize];
    first.extend(digits.drain(point.max(0) as usize..));
    Ok(digits)
}
