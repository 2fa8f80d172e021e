//! The file of a part, which holds the node of each series for some shards.

use std::io::Read;
use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Shards;
use crate::checkpoint::Envelope;
use crate::checkpoint::number_file::{self, Entry, NumberFile};
use crate::job::Expansion;
use crate::number::Real;
use crate::store::Store;
use crate::store::output::OutputFile;
use crate::{Error, Result};

pub const EXTENSION: &str = "sums";
const ENVELOPE: Envelope = Envelope { format: "ludolph-sums", version: 1 };

pub type SumsFile = NumberFile<Header>;

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub job: Expansion,
    pub shards: Shards,
    pub sums: Vec<Sum<Entry>>,
}

/// The node of one series.
#[derive(Serialize, Deserialize)]
pub struct Sum<Value> {
    pub key: String,
    pub terms: Range<u64>,
    pub values: Vec<Value>,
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
    file: OutputFile,
    store: &Store,
    job: &Expansion,
    shards: Shards,
    sums: &[Sum<Real>],
) -> Result<()> {
    let described = |Sum { key, terms, values }: &Sum<Real>| {
        let values = values.iter().map(|x| Entry::of(store, x)).collect::<Result<_>>()?;
        Ok(Sum { key: key.clone(), terms: terms.clone(), values })
    };
    let header = Header {
        job: job.clone(),
        shards,
        sums: sums.iter().map(described).collect::<Result<_>>()?,
    };
    number_file::write(file, store, ENVELOPE, &header, sums.iter().flat_map(|sum| &sum.values))
}

pub fn open(path: &Path) -> Result<SumsFile> {
    let file = SumsFile::open(path, ENVELOPE)?;
    file.header
        .shards
        .is_valid()
        .then_some(file)
        .ok_or_else(|| Error::damaged(path, "names no shards"))
}

fn entries(file: &SumsFile) -> Vec<&Entry> {
    file.header.sums.iter().flat_map(|sum| &sum.values).collect()
}

/// Reads the values of the sum at `index` into the memory of `store`, from the disk of `reader`.
pub fn load(file: &SumsFile, store: &Store, reader: &Store, index: usize) -> Result<Vec<Real>> {
    let (sums, entries) = (&file.header.sums, entries(file));
    let before = sums[..index].iter().map(|sum| sum.values.len()).sum();
    let own = entries.iter().copied().zip(file.places(&entries)?).skip(before);
    file.load(store, reader, &own.take(sums[index].values.len()).collect::<Vec<_>>())
}

/// Reads the whole file once, and gives the values of each sum as views of it.
pub fn values(file: &SumsFile, store: &Store) -> Result<Vec<Vec<Real>>> {
    let sums = &file.header.sums;
    let mut values = file.values(store, &entries(file))?.into_iter();
    Ok(sums.iter().map(|sum| values.by_ref().take(sum.values.len()).collect()).collect())
}
