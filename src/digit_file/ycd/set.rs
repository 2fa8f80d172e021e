//! The names of a set's blocks, and the check that a folder holds one whole set.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

use super::header::{Block, Header};
use crate::digit_file::Origin;
use crate::error::At;
use crate::{Error, Result, system};

/// The names of a set's blocks: `NAME - k.ycd`.
pub struct Names {
    pub name: OsString,
    /// The length to which each number `k` is padded with leading zeros.
    pub width: usize,
}

impl Names {
    pub fn of_block(&self, id: u64) -> OsString {
        let mut file_name = self.name.clone();
        file_name.push(format!(" - {id:0width$}.ycd", width = self.width));
        file_name
    }
}

/// Splits a block's file name into the set's name, the block's number, and that number as written.
pub fn split_block_name(file_name: &OsStr) -> Option<(OsString, u64, &str)> {
    let stem = file_name.as_encoded_bytes().strip_suffix(b".ycd")?;
    let dash = memchr::memmem::rfind(stem, b" - ")?;
    let number = str::from_utf8(&stem[dash + 3..]).ok().filter(|text| !text.starts_with('+'))?;
    Some((system::os_string_from_bytes(&stem[..dash]), number.parse().ok()?, number))
}

/// A folder with blocks from 0 on. It keeps no list, so its size does not grow with theirs.
pub struct Set {
    folder: PathBuf,
    names: Names,
    first: Header,
    pub last_position: u64,
}

impl Set {
    /// Checks every block's header and length.
    pub fn open(folder: &Path) -> Result<Self> {
        let (names, last_id) = survey(folder)?;
        let first = open_block(folder, &names, 0)?.header;
        let mut set = Self { folder: folder.to_owned(), names, first, last_position: 0 };
        for id in 0..=last_id {
            let Block { header, input, .. } = set.block(id)?;
            if id < last_id && header.digits() < header.block_size {
                return Err(mismatch(input.origin(), "it is short, but is not the last block"));
            }
            set.last_position = header.digits_before() + header.digits();
            if id == last_id && header.total_digits > set.last_position {
                return Err(gap(folder, &set.names, id + 1));
            }
        }
        Ok(set)
    }

    pub fn block(&self, id: u64) -> Result<Block> {
        let block = open_block(&self.folder, &self.names, id)?;
        let (header, first) = (&block.header, &self.first);
        let differences = [
            (header.radix != first.radix, "its Base differs from block 0's"),
            (header.block_size != first.block_size, "its Blocksize differs from block 0's"),
            (header.first_digits != first.first_digits, "its FirstDigits differ from block 0's"),
            (header.block_id != id, "its BlockID differs from the number in its name"),
        ];
        match differences.into_iter().find(|(differs, _)| *differs) {
            Some((_, cause)) => Err(mismatch(block.input.origin(), cause)),
            None => Ok(block),
        }
    }
}

/// The names of the set's blocks, and its highest block number. Hidden files and other kinds are ignored.
fn survey(folder: &Path) -> Result<(Names, u64)> {
    // The length of the longest number with a leading zero, and of the shortest number.
    let (mut width, mut shortest) = (1, usize::MAX);
    let mut found: Option<(OsString, u64)> = None;
    for entry in fs::read_dir(folder).at("list", folder)? {
        let file_name = entry.at("list", folder)?.file_name();
        let hidden = file_name.as_encoded_bytes().starts_with(b"._");
        if hidden || !super::is_named(Path::new(&file_name)) {
            continue;
        }
        let Some((name, id, number)) = split_block_name(&file_name) else {
            let stranger = Origin::from(&folder.join(&file_name));
            return Err(mismatch(&stranger, "it is not named \"NAME - k.ycd\""));
        };
        let (known, last_id) = found.get_or_insert_with(|| (name.clone(), id));
        if *known != name {
            return Err(Error::invalid(format!(
                "{folder:?} holds blocks of both {known:?} and {name:?}; give each set a folder"
            )));
        }
        *last_id = id.max(*last_id);
        width = width.max(if number.starts_with('0') { number.len() } else { 1 });
        shortest = shortest.min(number.len());
    }
    if shortest < width {
        return Err(Error::invalid(format!(
            "only some block numbers in {folder:?} are padded to {width} digits; name the blocks alike"
        )));
    }
    found.map(|(name, last_id)| (Names { name, width }, last_id)).ok_or_else(|| {
        Error::invalid(format!("{folder:?} is a folder with no .ycd blocks; give a digit file"))
    })
}

fn open_block(folder: &Path, names: &Names, id: u64) -> Result<Block> {
    let path = folder.join(names.of_block(id));
    if path.exists() { Block::at(&path) } else { Err(gap(folder, names, id)) }
}

fn gap(folder: &Path, names: &Names, id: u64) -> Error {
    Error::invalid(format!(
        "the set in {folder:?} has a gap: block {id}, {:?}, is missing; restore it, or give one \
         block's file",
        names.of_block(id)
    ))
}

fn mismatch(block: &Origin, cause: &str) -> Error {
    Error::invalid(format!("{block} does not belong in its set: {cause}; replace or move it"))
}
