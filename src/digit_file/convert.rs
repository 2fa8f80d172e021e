//! Rewrites a digit file in another format.

use std::path::Path;

use super::{DigitReader, DigitWriter, Format, Hints, Layout, Origin};
use crate::store::output::folder_of;
use crate::{Error, Result};

/// Writes the number in `input` to `output`, in the same base, and returns what was written.
pub fn convert(
    input: Origin,
    hints: Hints,
    output: &Path,
    format: Format,
    block_size: Option<u64>,
    force: bool,
) -> Result<Layout> {
    let input = input.rereadable(folder_of(output))?;
    let reader = DigitReader::open(input.clone(), hints)?;
    let head = reader.head().clone();
    if head.first_position > 1 {
        return Err(Error::invalid(format!(
            "{input} starts at position {}, which its copy could not record; convert the \
             folder of the whole set, or print these digits with `show`",
            head.first_position
        )));
    }
    if head.long_integer.is_some() {
        return Err(Error::invalid(format!(
            "{input} has too long an integer part to convert; keep it as text"
        )));
    }
    let Some(integer) = head.integer else {
        return Err(Error::invalid(format!(
            "{input} has no valid FirstDigits, so its integer part is unknown; print its digits \
             with `show`"
        )));
    };
    let base = if format == Format::Ycd { head.likely_base } else { reader.ceiling() };
    // Counting a text file's digits takes a pass, so a bad request is refused before it.
    let trial = Layout { format, base, digits: 1, block_size };
    trial.bytes(integer.starts_with('-'), 1)?;
    DigitWriter::create(output, trial, force)?;
    let digits = reader.into_last_position()?;

    let mut reader = DigitReader::open(input, hints)?;
    let layout = Layout { format, base, digits, block_size };
    let mut writer = DigitWriter::create(output, layout, force)?;
    writer.write(format!("{integer}.").as_bytes())?;
    while let piece @ [_, ..] = reader.read(u64::MAX)? {
        writer.write(piece)?;
    }
    writer.finish().map(|()| layout)
}
