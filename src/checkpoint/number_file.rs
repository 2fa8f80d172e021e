//! A file that holds some numbers: a line of JSON, and then their limbs, which are read in place.

use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Envelope, Opened};
use crate::error::At;
use crate::number::{Bound, Real};
use crate::store::output::OutputFile;
use crate::store::{LimbFile, Limbs, PAGE_WORDS, Store};
use crate::{Error, Result};

const MAX_HEADER_BYTES: u64 = 4 << 20;

/// What a header says of a number. Its limbs follow those of the number before it.
#[derive(Serialize, Deserialize)]
pub struct Entry {
    negative: bool,
    exponent: i64,
    radius: Bound,
    limbs: u64,
    /// As in a manifest.
    checksum: String,
}

/// A file whose header is intact.
pub struct NumberFile<Header> {
    pub path: PathBuf,
    pub header: Header,
    /// The limb at which its numbers start.
    start: u64,
}

fn checksum(store: &Store, limbs: &Limbs) -> Result<String> {
    Ok(format!("{:016x}", limbs.checksum(store)?.prime))
}

impl Entry {
    pub fn of(store: &Store, x: &Real) -> Result<Self> {
        let (negative, exponent, radius) = (x.is_negative(), x.exponent(), x.radius);
        Ok(Self {
            negative,
            exponent,
            radius,
            limbs: x.len(),
            checksum: checksum(store, x.mantissa())?,
        })
    }
}

/// `header` has an entry for each of `values`. The file appears whole or not at all.
pub fn write<'a>(
    mut file: OutputFile,
    store: &Store,
    (envelope, header): (Envelope, &impl Serialize),
    values: impl IntoIterator<Item = &'a Real>,
) -> Result<()> {
    let mut line = envelope.seal(header);
    line.resize(line.len().next_multiple_of(8 * PAGE_WORDS as usize), 0);
    file.write(&line)?;
    for value in values {
        value.mantissa().visit(store, |limbs| {
            store.monitor.proceed()?;
            file.write(bytemuck::cast_slice(limbs))
        })?;
    }
    file.publish()
}

impl<Header: DeserializeOwned> NumberFile<Header> {
    pub fn open(path: &Path, envelope: Envelope) -> Result<Self> {
        if !path.is_file() {
            return Err(Error::invalid(format!("{path:?} is missing, or is no regular file")));
        }
        let mut line = Vec::new();
        let read = |file: std::fs::File| {
            BufReader::new(file.take(MAX_HEADER_BYTES)).read_until(b'\n', &mut line)
        };
        std::fs::File::open(path).and_then(read).at("read", path)?;
        let start = (line.len() as u64).div_ceil(8).next_multiple_of(PAGE_WORDS);
        match envelope.open(&line) {
            Opened::Intact(header) => Ok(Self { path: path.to_owned(), header, start }),
            Opened::Newer(version) => Err(Error::invalid(format!(
                "{path:?} has version {version} of its format; use a newer ludolph"
            ))),
            Opened::Damaged => Err(Error::damaged(path, "has no intact header")),
        }
    }

    /// Reads the whole file once, and gives the header's numbers as views of it.
    pub fn values(&self, store: &Store, entries: &[&Entry]) -> Result<Vec<Real>> {
        let Self { ref path, start, .. } = *self;
        let end = entries.iter().fold(start, |end, entry| end.saturating_add(entry.limbs));
        if path.metadata().at("read", path)?.len() != end.saturating_mul(8) {
            return Err(Error::damaged(path, "has the wrong length"));
        }
        let file = LimbFile::scan(store, store.disk()?.open_to_read(path, 8 * end)?, end)?;
        let (all, mut next) = (Limbs::from(Arc::new(file)), start);
        let value = |entry: &&Entry| {
            let limbs = all.slice(next..next + entry.limbs);
            next += entry.limbs;
            if checksum(store, &limbs)? != entry.checksum {
                return Err(Error::damaged(path, "does not match its checksum"));
            }
            Ok(Real::new(store, entry.negative, &limbs, entry.exponent)?.widened(entry.radius))
        };
        entries.iter().map(value).collect()
    }
}
