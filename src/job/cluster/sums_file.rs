//! The file of a part: a line of JSON, and then the limbs of its numbers, which are read in place.

use std::io::{BufRead, BufReader, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Shards;
use crate::checkpoint::{Envelope, Opened};
use crate::error::At;
use crate::job::Expansion;
use crate::number::{Bound, Real};
use crate::store::output::OutputFile;
use crate::store::{LimbFile, Limbs, PAGE_WORDS, Store};
use crate::{Error, ErrorKind, Result};

pub const EXTENSION: &str = "sums";
const ENVELOPE: Envelope = Envelope { format: "ludolph-sums", version: 1 };
const MAX_HEADER_BYTES: u64 = 4 << 20;

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub job: Expansion,
    pub shards: Shards,
    pub sums: Vec<Sum>,
}

/// The node of one series.
#[derive(Serialize, Deserialize)]
pub struct Sum {
    pub key: String,
    pub terms: Range<u64>,
    values: Vec<Number>,
}

/// Its limbs follow those of the number before it.
#[derive(Serialize, Deserialize)]
struct Number {
    negative: bool,
    exponent: i64,
    radius: Bound,
    limbs: u64,
    /// As in a manifest.
    checksum: String,
}

/// A sum that is to be written.
pub struct Summed {
    pub key: String,
    pub terms: Range<u64>,
    pub values: Vec<Real>,
}

fn checksum(store: &Store, limbs: &Limbs) -> Result<String> {
    Ok(format!("{:016x}", limbs.checksum(store)?.prime))
}

fn damaged(path: &Path, fault: &str) -> Error {
    Error::invalid(format!("{path:?} is damaged: it {fault}"))
}

/// Whether a file starts as one of these parts does, or has the name of one.
pub fn holds_sums(path: &Path) -> bool {
    let (mark, mut start) = (format!("{{\"format\":\"{}\"", ENVELOPE.format), Vec::new());
    let read = |file: std::fs::File| file.take(mark.len() as u64).read_to_end(&mut start);
    path.extension().is_some_and(|extension| extension == EXTENSION)
        || path.is_file()
            && std::fs::File::open(path).and_then(read).is_ok()
            && start == mark.as_bytes()
}

/// The file appears whole or not at all.
pub fn write(
    mut file: OutputFile,
    store: &Store,
    (job, shards): (&Expansion, Shards),
    sums: &[Summed],
) -> Result<()> {
    let number = |x: &Real| {
        let (limbs, checksum) = (x.len(), checksum(store, x.mantissa())?);
        Ok(Number {
            negative: x.is_negative(),
            exponent: x.exponent(),
            radius: x.radius,
            limbs,
            checksum,
        })
    };
    let sum = |Summed { key, terms, values }: &Summed| {
        Ok(Sum {
            key: key.clone(),
            terms: terms.clone(),
            values: values.iter().map(number).collect::<Result<_>>()?,
        })
    };
    let header =
        Header { job: job.clone(), shards, sums: sums.iter().map(sum).collect::<Result<_>>()? };
    let mut line = ENVELOPE.seal(&header);
    line.resize(line.len().next_multiple_of(8 * PAGE_WORDS as usize), 0);
    file.write(&line)?;
    for value in sums.iter().flat_map(|sum| &sum.values) {
        value.mantissa().visit(store, |limbs| {
            store.monitor.proceed()?;
            file.write(bytemuck::cast_slice(limbs))
        })?;
    }
    file.publish()
}

impl Header {
    /// With the limb of the file at which the numbers start.
    pub fn read(path: &Path) -> Result<(Self, u64)> {
        if !path.is_file() {
            return Err(Error::invalid(format!("{path:?} is missing, or is no regular file")));
        }
        let mut line = Vec::new();
        let read = |file: std::fs::File| {
            BufReader::new(file.take(MAX_HEADER_BYTES)).read_until(b'\n', &mut line)
        };
        std::fs::File::open(path).and_then(read).at("read", path)?;
        match ENVELOPE.open::<Self>(&line) {
            Opened::Intact(header) if header.shards.is_valid() => {
                Ok((header, (line.len() as u64).div_ceil(8).next_multiple_of(PAGE_WORDS)))
            }
            Opened::Newer(version) => Err(Error::invalid(format!(
                "{path:?} is a part of version {version}, from a newer ludolph"
            ))),
            _ => Err(damaged(path, "has no intact header")),
        }
    }

    /// Reads the whole file once, and gives the values of each sum as views of it.
    pub fn open(&self, store: &Store, path: &Path, start: u64) -> Result<Vec<Vec<Real>>> {
        let numbers = self.sums.iter().flat_map(|sum| &sum.values);
        let end = numbers.fold(start, |end, number| end.saturating_add(number.limbs));
        if path.metadata().at("read", path)?.len() != end.saturating_mul(8) {
            return Err(damaged(path, "has the wrong length"));
        }
        let as_refusal = |error: Error| {
            if error.kind() == ErrorKind::Damaged {
                Error::invalid(error.to_string())
            } else {
                error
            }
        };
        let file = LimbFile::scan(store, store.disk()?.open_to_read(path, 8 * end)?, end);
        let (all, mut next) = (Limbs::from(Arc::new(file.map_err(as_refusal)?)), start);
        let mut value = |number: &Number| {
            let limbs = all.slice(next..next + number.limbs);
            next += number.limbs;
            if checksum(store, &limbs)? != number.checksum {
                return Err(damaged(path, "does not match its checksum"));
            }
            Ok(Real::new(store, number.negative, &limbs, number.exponent)?.widened(number.radius))
        };
        self.sums.iter().map(|sum| sum.values.iter().map(&mut value).collect()).collect()
    }
}
