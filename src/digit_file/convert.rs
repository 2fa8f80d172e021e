//! Rewrites a digit file in another format.

use std::path::Path;

use super::compare::Survey;
use super::{DigitReader, DigitWriter, Format, Head, Hints, Layout, Origin, known};
use crate::message::Remedy;
use crate::store::output::folder_of;
use crate::{Error, Result};

/// Writes the number in `input` to `output`, in the same base, and returns the layout of the
/// output and the head of the input.
pub fn convert(
    input: Origin,
    hints: Hints,
    output: &Path,
    format: Format,
    block_size: Option<u64>,
    force: bool,
) -> Result<(Layout, Head)> {
    let input = input.rereadable(folder_of(output))?;
    let reader = DigitReader::open_after_head(input.clone(), hints)?;
    let head = reader.head().clone();
    if head.first_position > 1 {
        return Err(Error::invalid(format!(
            "{input} starts at position {}, which its copy could not record",
            head.first_position
        ))
        .advise(Remedy::ConvertSetOrShow));
    }
    if head.omitted_digits > 0 {
        return Err(Error::invalid(format!(
            "{input} lacks the last {} digits of its integer part, so the number cannot be written \
             out",
            head.omitted_digits
        ))
        .advise(Remedy::ShowRemainingDigits));
    }
    if let (Some(stated), Some(evident)) = (hints.base, contrary_base(&head, hints)) {
        return Err(Error::invalid(format!(
            "the digits of {input} are in base {evident}, not {stated}, and converting a file does \
             not change its base"
        ))
        .advise(Remedy::KeepBaseOrCompute(stated)));
    }
    let Some(integer) = &head.integer else {
        return Err(Error::invalid(format!(
            "{input} has no valid FirstDigits, so its integer part is unknown"
        ))
        .advise(Remedy::ShowDigits));
    };
    let base = if format == Format::Ycd { head.likely_base } else { reader.ceiling() };
    // Counting a text file's digits takes a pass, so a bad request is refused before it.
    let trial = Layout { format, base, digits: 1, block_size };
    trial.bytes(head.is_negative, head.integer_digits)?;
    DigitWriter::create(output, trial, force)?;
    let digits = Survey::by(reader)?.last_position;

    let mut reader = DigitReader::open_after_head(input, hints)?;
    let layout = Layout { format, base, digits, block_size };
    let mut writer = DigitWriter::create(output, layout, force)?;
    writer.write(head.sign().as_bytes())?;
    if head.has_long_integer() {
        reader.copy_range(1, head.integer_digits, |digits| writer.write(digits))?;
    } else {
        writer.write(integer.as_bytes())?;
    }
    writer.write(b".")?;
    while let piece @ [_, ..] = reader.read(u64::MAX)? {
        writer.write(piece)?;
    }
    writer.finish().map(|()| (layout, head))
}

/// The base that the digits are plainly in, if the user stated another. A few digits suffice if they
/// are those of a known constant in decimal.
fn contrary_base(head: &Head, hints: Hints) -> Option<u32> {
    let (integer, fraction) = (head.integer.as_ref()?.as_bytes(), head.leading.as_bytes());
    let is_decimal = hints.base? > 10
        && head.least_base <= 10
        && known::is_known(integer, fraction, Hints { base: Some(10), ..Hints::default() });
    head.contrary_base.or(is_decimal.then_some(10))
}
