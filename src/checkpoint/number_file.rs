//! A file that holds some numbers: a line of JSON, and then their limbs, which are read in place.

use std::io::{BufRead, BufReader, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Envelope, Opened};
use crate::error::At;
use crate::number::{Bound, Real};
use crate::store::output::OutputFile;
use crate::store::{LimbFile, Limbs, Loading, PAGE_WORDS, Store};
use crate::{Error, Result};

const MAX_HEADER_BYTES: u64 = 4 << 20;

/// What a header says of a number. Its limbs follow those of the number before it.
#[derive(Serialize, Deserialize)]
pub struct Entry {
    negative: bool,
    exponent: i64,
    radius: Bound,
    limbs: u64,
    /// The residue of the limbs, in hexadecimal.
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
    Ok(format!("{:016x}", limbs.residue(store)?.value()))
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

/// Writes `header`, which has an entry for each of `values`, and then their limbs. The file appears
/// whole or not at all.
pub fn write<'a>(
    mut file: OutputFile,
    store: &Store,
    envelope: Envelope,
    header: &impl Serialize,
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

    /// The range of limbs that each entry has in the file. Fails unless the file ends with the last.
    pub fn places(&self, entries: &[&Entry]) -> Result<Vec<Range<u64>>> {
        let mut end = self.start;
        let place = |entry: &&Entry| {
            let start = end;
            end = end.saturating_add(entry.limbs);
            start..end
        };
        let places = entries.iter().map(place).collect();
        match self.path.metadata().at("read", &self.path)?.len() == end.saturating_mul(8) {
            true => Ok(places),
            false => Err(Error::damaged(&self.path, "has the wrong length")),
        }
    }

    fn accept(&self, store: &Store, entry: &Entry, limbs: &Limbs) -> Result<Real> {
        if checksum(store, limbs)? != entry.checksum {
            return Err(Error::damaged(&self.path, "does not match its checksum"));
        }
        Ok(Real::new(store, entry.negative, limbs, entry.exponent)?.widened(entry.radius))
    }

    /// Reads the whole file once, and gives the header's numbers as views of it.
    pub fn values(&self, store: &Store, entries: &[&Entry]) -> Result<Vec<Real>> {
        let places = self.places(entries)?;
        let end = places.last().map_or(self.start, |last| last.end);
        let file = LimbFile::scan(store, store.disk()?.open_to_read(&self.path, 8 * end)?, end)?;
        let all = Limbs::from(Arc::new(file));
        let value = |(entry, place): (&&Entry, _)| self.accept(store, entry, &all.slice(place));
        entries.iter().zip(places).map(value).collect()
    }

    /// Reads some of the numbers, at their [places](Self::places), into the memory of `store`, and
    /// checks them. Each is checked while the next is read. The file is opened through the disk of
    /// `reader`, since `store` may have none.
    pub fn load(
        &self,
        store: &Store,
        reader: &Store,
        wanted: &[(&Entry, Range<u64>)],
    ) -> Result<Vec<Real>> {
        let bytes = self.path.metadata().at("read", &self.path)?.len();
        let file = reader.disk()?.open_to_read(&self.path, bytes)?;
        let start =
            |(_, place): &(_, Range<u64>)| Loading::start(&store.budget, &file, place.clone());
        let loads = wanted.iter().map(start).collect::<Result<Vec<_>>>()?;
        let value = |(load, (entry, _)): (Loading, &(&Entry, _))| {
            store.monitor.proceed()?;
            self.accept(store, entry, &load.finish()?.into())
        };
        loads.into_iter().zip(wanted).map(value).collect()
    }
}
