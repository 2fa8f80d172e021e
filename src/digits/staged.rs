//! Holds converted digits, one byte each, until they have been checked and can be delivered.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use crate::Result;
use crate::monitor::lock;
use crate::store::disk::DiskFile;
use crate::store::{Buffer, Store};

/// Takes the place of some digits, and the digits.
pub type Handover<'a> = dyn Fn(u64, &[u8]) -> Result<()> + Sync + 'a;

pub enum Staged {
    /// The digits of a whole number, which need no room.
    Zeros,
    Ram(Mutex<Buffer>),
    /// The digits follow `heading_bytes` of other text.
    File {
        file: Arc<DiskFile>,
        heading_bytes: u64,
    },
}

/// Cuts a range of bytes at the multiples of a window, so that no page is moved twice.
fn windows(store: &Store, bytes: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let window = 8 * store.window_limbs();
    (bytes.start / window..bytes.end.div_ceil(window))
        .map(move |index| bytes.start.max(index * window)..bytes.end.min((index + 1) * window))
        .filter(|piece| !piece.is_empty())
}

impl Staged {
    pub fn in_ram(store: &Store, digits: u64) -> Result<Self> {
        Ok(Self::Ram(Mutex::new(store.budget.work(digits.div_ceil(8))?)))
    }

    /// A file that is missing or cut short comes back with zeros, which fail their check.
    pub fn in_file(file: Arc<DiskFile>) -> Result<Self> {
        Self::after_heading(file, "")
    }

    /// Like [`Self::in_file`], with `heading` before the digits, so that the file can become a text output.
    pub fn after_heading(file: Arc<DiskFile>, heading: &str) -> Result<Self> {
        file.reserve()?;
        if !heading.is_empty() {
            file.write_behind(0, heading.as_bytes())?;
        }
        Ok(Self::File { file, heading_bytes: heading.len() as u64 })
    }

    /// The file that holds the digits, if exactly `heading` stands before them.
    pub fn file_headed(&self, heading: &str) -> Result<Option<&DiskFile>> {
        let Self::File { file, heading_bytes } = self else { return Ok(None) };
        let mut found = vec![0; *heading_bytes as usize];
        file.read_at(0, &mut found)?;
        Ok((found == heading.as_bytes()).then_some(file))
    }

    /// Names some of the digits for a message.
    pub fn describe(&self, range: &Range<u64>) -> String {
        let digits = format!("digits {} to {}", range.start + 1, range.end);
        match self {
            Self::Zeros | Self::Ram(_) => digits,
            Self::File { file, .. } => format!("{digits} in {:?}", file.path()),
        }
    }

    /// Has `spell` fill in the digits at `range`. It must hand each stretch that it has done, with
    /// the place of that stretch's first digit, to the function that it is given.
    pub fn fill(
        &self,
        store: &Store,
        range: Range<u64>,
        spell: impl FnOnce(&mut [u8], &Handover) -> Result<()>,
    ) -> Result<()> {
        let length = range.end - range.start;
        match self {
            Self::Zeros => Ok(()),
            Self::Ram(buffer) => {
                let all = &mut lock(buffer);
                spell(
                    &mut bytemuck::cast_slice_mut(all)[range.start as usize..range.end as usize],
                    &|_, _| Ok(()),
                )
            }
            Self::File { file, heading_bytes } => {
                let mut buffer = store.budget.work(length.div_ceil(8))?;
                spell(
                    &mut bytemuck::cast_slice_mut(&mut buffer)[..length as usize],
                    &|place, digits| {
                        let start = heading_bytes + place;
                        windows(store, start..start + digits.len() as u64).try_for_each(|bytes| {
                            let piece =
                                (bytes.start - start) as usize..(bytes.end - start) as usize;
                            file.write_behind(bytes.start, &digits[piece])
                        })
                    },
                )
            }
        }
    }

    /// Shows `visit` the digits at `range`, in order.
    pub fn visit(
        &self,
        store: &Store,
        range: Range<u64>,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let skipped = if let Self::File { heading_bytes, .. } = self { *heading_bytes } else { 0 };
        let bytes = skipped + range.start..skipped + range.end;
        let mut buffer = store.budget.work(store.window_limbs())?;
        let mut asked = bytes.start;
        for Range { start, end } in windows(store, bytes.clone()) {
            store.monitor.proceed()?;
            let digits = &mut bytemuck::cast_slice_mut(&mut buffer)[..(end - start) as usize];
            match self {
                Self::Zeros => {
                    digits.fill(b'0');
                    visit(digits)?;
                }
                Self::Ram(all) => {
                    visit(&bytemuck::cast_slice(&lock(all))[start as usize..end as usize])?
                }
                Self::File { file, .. } => {
                    let ahead = bytes.end.min(end + 8 * store.ahead_limbs());
                    file.read_ahead(std::mem::replace(&mut asked, ahead)..ahead);
                    file.read_at(start, digits)?;
                    file.drop_behind(start..end);
                    visit(digits)?;
                }
            }
        }
        Ok(())
    }
}
