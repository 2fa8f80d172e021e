//! Integers to and from streams of bytes or text, in bounded memory.

use std::io::{BufRead, BufReader, Read, Write};

use super::workspace::unwritten;
use super::{Integer, Workspace};
use crate::digits::{Numeral, Parser, check_base};
use crate::multiply::{Term, release_carries};
use crate::number::{Calc, Saved};
use crate::store::Writer;
use crate::{Error, Result};

/// Bytes are read this many at a time.
const BLOCK_BYTES: u64 = 32 << 10;

fn unread(cause: std::io::Error) -> Error {
    Error::io("read the input", cause)
}

impl Integer {
    /// Reads a non-negative integer from little-endian bytes, to the end of `input`.
    pub fn read_bytes(workspace: &Workspace, mut input: impl Read) -> Result<Self> {
        workspace.announce_stream("reading");
        let store = workspace.store();
        let (mut pieces, mut length, mut block) = (Vec::new(), 0, Vec::new());
        // The length is unknown, so pieces grow by half each, and are joined at the end.
        let mut ended = false;
        while !ended {
            let blocks = 1 + length * 8 / BLOCK_BYTES / 2;
            let mut writer = Writer::new(store, blocks * BLOCK_BYTES / 8)?;
            for _ in 0..blocks {
                block.clear();
                ended = (input.by_ref().take(BLOCK_BYTES).read_to_end(&mut block).map_err(unread)?
                    as u64)
                    < BLOCK_BYTES;
                block.resize(block.len().next_multiple_of(8), 0);
                writer.push(
                    &block
                        .as_chunks()
                        .0
                        .iter()
                        .copied()
                        .map(u64::from_le_bytes)
                        .collect::<Vec<_>>(),
                )?;
                if ended {
                    break;
                }
            }
            pieces.push(Term::new(&writer.finish()?.trimmed(store)?.0, length));
            length += blocks * BLOCK_BYTES / 8;
        }
        let value = workspace.calculate(|calc| {
            let length = pieces.iter().map(Term::end).max().unwrap_or(0);
            calc.real(false, &calc.multiplier.signed_sum(&pieces, length, false)?.0, 0)?.confirmed()
        })?;
        Ok(Self { value, workspace: workspace.clone() })
    }

    /// Writes the absolute value as little-endian bytes with no high zeros: none at all for zero.
    ///
    /// ```
    /// use ludolph::{Integer, Workspace};
    /// # let scratch = tempfile::tempdir().unwrap();
    /// let workspace = Workspace::open(&scratch, 32 << 20)?;
    /// let mut bytes = Vec::new();
    /// Integer::read_bytes(&workspace, &[0xff, 0x01, 0x00][..])?.square()?.write_bytes(&mut bytes)?;
    /// assert_eq!(bytes, [0x01, 0xfc, 0x03]);
    /// # Ok::<(), ludolph::Error>(())
    /// ```
    pub fn write_bytes(&self, mut output: impl Write) -> Result<()> {
        self.workspace.announce_stream("writing");
        let (terms, mut left) =
            ([self.value.with_sign(false).term_from(0)], self.bits().div_ceil(8));
        release_carries(self.workspace.store(), &terms, left.div_ceil(8), |limbs| {
            let bytes: &[u8] = bytemuck::cast_slice(limbs);
            let bytes = &bytes[..left.min(bytes.len() as u64) as usize];
            left -= bytes.len() as u64;
            output.write_all(bytes).map_err(unwritten)
        })?;
        self.value.mantissa().verify_in_ram()?;
        output.flush().map_err(unwritten)
    }

    /// Reads an optional sign and digits in `base`, from 2 to 36, to the end of `input`. Letters may
    /// be in either case, and ASCII white space is skipped.
    pub fn read_text(workspace: &Workspace, input: impl Read, base: u32) -> Result<Self> {
        check_base(base)?;
        workspace.announce_stream("reading");
        let (mut input, mut parser) =
            (BufReader::with_capacity(BLOCK_BYTES as usize, input), Parser::new(base));
        loop {
            let text = match input.fill_buf() {
                Ok([]) => break,
                Err(cause) if cause.kind() == std::io::ErrorKind::Interrupted => continue,
                other => other.map_err(unread)?,
            };
            let length = text.len();
            workspace.calculate(|calc| parser.push(calc, text))?;
            input.consume(length);
        }
        Ok(Self {
            value: workspace.calculate(|calc| parser.finish(calc))?,
            workspace: workspace.clone(),
        })
    }

    /// Writes a minus sign if need be, and lower-case digits in `base`, from 2 to 36. The digits are
    /// checked against the binary value before any is written.
    pub fn write_text(&self, mut output: impl Write, base: u32) -> Result<()> {
        check_base(base)?;
        let numeral = Numeral::new(&self.value, base, 0, None);
        let spell = |calc: Calc| numeral.spell_integer(calc, &self.value);
        let converted = self.workspace.operate("conversion", spell)?;
        converted.deliver(self.workspace.store(), |text| {
            output.write_all(text.strip_suffix(b".").unwrap_or(text)).map_err(unwritten)
        })?;
        output.flush().map_err(unwritten)
    }
}
