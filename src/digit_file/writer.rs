//! One writer for every kind of digit file. Whatever it refuses, it refuses on creation.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::ycd::{self, Blocks, YcdWriter};
use super::{MOST_INTEGER_DIGITS, base};
use crate::message::{Message, Remedy, Setting};
use crate::store::output::OutputFile;
use crate::{Error, Result};

/// y-cruncher refuses a .ycd file whose Blocksize is below this.
const LEAST_PORTABLE_BLOCK: u64 = 100;

/// How digits are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    Text,
    Ycd,
}

impl Format {
    /// The format for an output at `path`: the one asked for, or else the one that its name implies.
    pub fn for_output(path: &Path, asked: Option<Self>) -> Result<Self> {
        match (asked, ycd::is_named(path)) {
            (Some(Self::Text), true) => {
                let cause =
                    Message::from(format!("the name {path:?} implies ")).then(Setting::Format);
                Err(Error::invalid(cause.then(" ycd")).advise(Remedy::FormatOfName))
            }
            (_, true) => Ok(Self::Ycd),
            (asked, false) => Ok(asked.unwrap_or(Self::Text)),
        }
    }
}

/// What an output will hold, and in what shape.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub format: Format,
    pub base: u32,
    /// The digits after the point.
    pub digits: u64,
    /// If it is set, the output is a folder of .ycd blocks, and this is the number of digits in
    /// each.
    pub block_size: Option<u64>,
}

impl Layout {
    /// The output's exact size, with nothing created. An impossible layout is refused.
    pub fn bytes(&self, is_negative: bool, integer_digits: u64) -> Result<u64> {
        match self.blocks()? {
            Some(_) if is_negative || integer_digits > MOST_INTEGER_DIGITS as u64 => {
                Err(Error::invalid(format!(
                    "a .ycd file holds no sign, and at most {MOST_INTEGER_DIGITS} digits before the point; write text"
                )))
            }
            Some(blocks) => Ok(blocks.bytes(integer_digits as usize)),
            None => Ok(self.digits.saturating_add(u64::from(is_negative) + integer_digits + 1)),
        }
    }

    /// What the user should know about an output that is valid, but that y-cruncher cannot read.
    pub fn warning(&self) -> Option<String> {
        let size = self.block_size.unwrap_or(self.digits);
        (self.format == Format::Ycd && size < LEAST_PORTABLE_BLOCK).then(|| {
            format!(
                "y-cruncher cannot read a .ycd block of under {LEAST_PORTABLE_BLOCK} digits, and \
                 this output's block size is {size}; ludolph can read it"
            )
        })
    }

    fn blocks(&self) -> Result<Option<Blocks>> {
        match (self.format, self.block_size) {
            (Format::Ycd, size) => Blocks::new(self.base, self.digits, size).map(Some),
            (Format::Text, None) => Ok(None),
            (Format::Text, Some(_)) => {
                Err(Error::invalid("only .ycd output comes in blocks")
                    .advise(Remedy::YcdOrNoBlocks))
            }
        }
    }
}

enum Sink {
    Text(OutputFile),
    Ycd(YcdWriter),
}

/// Writes a number to an output that appears, whole, on [`finish`](Self::finish) and not otherwise.
pub struct DigitWriter {
    layout: Layout,
    sink: Sink,
    integer: String,
    past_point: bool,
    digits: u64,
}

impl DigitWriter {
    /// Refuses an impossible layout, an unwritable path, and an existing one unless `force` is set.
    pub fn create(path: &Path, layout: Layout, force: bool) -> Result<Self> {
        let sink = match layout.blocks()? {
            Some(blocks) => Sink::Ycd(YcdWriter::create(path, blocks, force)?),
            None => Sink::Text(OutputFile::create(path, force)?),
        };
        Ok(Self { layout, sink, integer: String::new(), past_point: false, digits: 0 })
    }

    /// Takes the next piece, of any length, of the lower-case text `3.14159...`.
    pub fn write(&mut self, text: &[u8]) -> Result<()> {
        let (mut integer, mut fraction) = (&text[..0], text);
        if !self.past_point {
            let point = memchr::memchr(b'.', text);
            (integer, fraction) = match point {
                Some(at) => (&text[..at], &text[at + 1..]),
                None => (text, &[][..]),
            };
            if let Sink::Ycd(_) = self.sink {
                self.integer.extend(integer.iter().map(|&digit| char::from(digit)));
            } else {
                integer = integer.strip_prefix(b"-").unwrap_or(integer);
            }
            self.past_point = point.is_some();
        }
        let base = self.layout.base;
        if !base::all_digits(integer, base) || !base::all_digits(fraction, base) {
            return Err(Error::check(format!("the output was given a digit outside base {base}")));
        }
        self.digits += fraction.len() as u64;
        if self.digits > self.layout.digits {
            return Err(self.miscount());
        }
        match &mut self.sink {
            Sink::Text(file) => file.write(text),
            Sink::Ycd(ycd) => ycd.write(&self.integer, fraction),
        }
    }

    /// Publishes the output, if it was given exactly the digits that its layout promised.
    pub fn finish(self) -> Result<()> {
        if self.digits != self.layout.digits {
            return Err(self.miscount());
        }
        match self.sink {
            Sink::Text(file) => file.publish(),
            Sink::Ycd(ycd) => ycd.publish(),
        }
    }

    fn miscount(&self) -> Error {
        let (given, promised) = (self.digits, self.layout.digits);
        Error::check(format!("the output was given {given} digits, not {promised}"))
    }
}
