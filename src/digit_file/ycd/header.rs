//! The header of a .ycd file, and a block checked against it.

use std::path::Path;

use super::words::WordBase;
use crate::digit_file::Origin;
use crate::digit_file::input::Input;
use crate::{Error, Result};

const MARK: &str = "#Compressed Digit File";

/// A real header takes about 200 bytes.
const MOST_HEADER_BYTES: usize = 4096;

/// Keeps sums of positions far from overflow.
pub const MOST_DIGITS: u64 = 1 << 62;

/// Whether the file starts as a .ycd file does.
pub fn is_marked(input: &mut Input) -> Result<bool> {
    Ok(input.start(MARK.len())? == MARK.as_bytes())
}

#[derive(Clone, Debug)]
pub struct Header {
    pub radix: WordBase,
    /// The start of the whole number, with its integer part and point.
    pub first_digits: String,
    /// The digits in all blocks, or 0 if this block is full.
    pub total_digits: u64,
    pub block_size: u64,
    pub block_id: u64,
}

impl Header {
    /// The digits in all earlier blocks.
    pub fn digits_before(&self) -> u64 {
        self.block_id * self.block_size
    }

    /// The digits in this block.
    pub fn digits(&self) -> u64 {
        match self.total_digits {
            0 => self.block_size,
            total => self.block_size.min(total - self.digits_before()),
        }
    }

    /// The header as it is written, with the NUL that ends it.
    pub fn text(&self) -> String {
        let Self { radix, first_digits, total_digits, block_size, block_id } = self;
        format!(
            "{MARK}\r\n\r\nFileVersion:\t1.1.0\r\n\r\nBase:\t{}\r\n\r\n\
             FirstDigits:\t{first_digits}\r\n\r\nTotalDigits:\t{total_digits}\r\n\r\n\
             Blocksize:\t{block_size}\r\nBlockID:\t{block_id}\r\n\r\nEndHeader\r\n\r\n\0",
            radix.base()
        )
    }

    fn parse(text: &str) -> std::result::Result<Self, String> {
        if text.lines().rfind(|line| !line.trim().is_empty()).map(str::trim) != Some("EndHeader") {
            return Err("its header does not end in EndHeader".into());
        }
        let field = |name: &str| {
            let mut values =
                text.lines().filter_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
            match (values.next(), values.next()) {
                (Some(value), None) => Ok(value.trim()),
                (None, _) => Err(format!("its header has no {name}")),
                _ => Err(format!("its header has {name} twice")),
            }
        };
        let number = |name: &str| {
            let value = field(name)?;
            value.parse::<u64>().map_err(|_| format!("its {name} is {value:?}, not a count"))
        };
        let version = field("FileVersion")?;
        if !version.starts_with("1.") {
            return Err(format!("its FileVersion is {version:?}, and only version 1 is known"));
        }
        let base = number("Base")?;
        let header = Self {
            radix: WordBase::of(base).ok_or(format!("its Base is {base}, not 10 or 16"))?,
            first_digits: field("FirstDigits").unwrap_or("").to_ascii_lowercase(),
            total_digits: number("TotalDigits")?,
            block_size: number("Blocksize")?,
            block_id: number("BlockID")?,
        };
        let Self { total_digits, block_size, block_id, .. } = header;
        if !(1..=MOST_DIGITS).contains(&block_id.saturating_add(1).saturating_mul(block_size)) {
            return Err(format!(
                "its Blocksize {block_size} with BlockID {block_id} is impossible"
            ));
        }
        if (1..=header.digits_before()).contains(&total_digits) {
            return Err(format!("its TotalDigits, {total_digits}, ends before block {block_id}"));
        }
        Ok(header)
    }
}

/// An open .ycd file that, unless it is a stream, is long enough for the digits that its header
/// promises.
pub struct Block {
    pub input: Input,
    pub header: Header,
    pub data_offset: u64,
}

impl Block {
    pub fn open(mut input: Input) -> Result<Self> {
        let start = input.start(MOST_HEADER_BYTES)?;
        let origin = input.origin();
        if !start.starts_with(MARK.as_bytes()) {
            return Err(Error::invalid(format!(
                "{origin} has no .ycd header: it does not start with {MARK:?}; copy it again, or \
                 rename it if it is text"
            )));
        }
        let Some(end) = memchr::memchr(0, &start) else {
            let cause = match start.len() {
                MOST_HEADER_BYTES => format!("its header runs past {MOST_HEADER_BYTES} bytes"),
                _ => "it is cut short inside its header".to_string(),
            };
            return Err(damaged(origin, &cause));
        };
        let header = Header::parse(&String::from_utf8_lossy(&start[..end]))
            .map_err(|cause| damaged(origin, &cause))?;
        let data_offset = end as u64 + 1;
        let digits = header.digits();
        let needed = data_offset + header.radix.bytes_for(digits);
        if let Some(bytes) = input.length().filter(|&bytes| bytes < needed) {
            let cause =
                format!("it is cut short: {digits} digits need {needed} bytes, not {bytes}");
            return Err(damaged(origin, &cause));
        }
        Ok(Self { input, header, data_offset })
    }

    pub fn at(path: &Path) -> Result<Self> {
        if !path.is_file() {
            return Err(damaged(&path.into(), "it is not a regular file"));
        }
        Self::open(Input::open(path.into())?)
    }
}

pub fn damaged(origin: &Origin, cause: &str) -> Error {
    Error::invalid(format!("{origin} is not a valid .ycd file: {cause}; copy or write it again"))
}
