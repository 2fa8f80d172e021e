//! Checks that the cells of a list or a table are of one length. A spreadsheet that takes them for
//! numbers drops their leading zeros, which would shift every later position.

use super::shape::BodyShape;
use super::words::Fault;

#[derive(Default)]
pub struct Cells {
    /// The number of digits in the last cell, which the next text may continue.
    open: usize,
    is_past_first: bool,
    /// The line of a cell that is right only if it is the last.
    short_on: Option<u64>,
}

impl Cells {
    /// Takes the digits and separators of a row, or of a part of a long one.
    pub fn check(&mut self, text: &[u8], line: u64, shape: &BodyShape) -> Result<(), Fault> {
        let Some(length) = shape.cell_digits else { return Ok(()) };
        let fault = |line| {
            let cause = format!(
                "a cell does not have {length} digits, as the others do; restore it, with any \
                 leading zero that a spreadsheet dropped"
            );
            Err(Fault::new(line, cause))
        };
        for &byte in text {
            if shape.is_digit(byte) {
                self.open += 1;
            } else if self.open > 0 {
                // The first cell may be the integer part, or share a group with it.
                match (self.short_on, self.is_past_first) {
                    (Some(line), _) => return fault(line),
                    (_, true) if self.open > length => return fault(line),
                    (_, true) if self.open < length => self.short_on = Some(line),
                    _ => {}
                }
                (self.open, self.is_past_first) = (0, true);
            }
        }
        Ok(())
    }
}
