//! Holds converted digits, one byte each, until they have been checked and can be delivered.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use crate::Result;
use crate::monitor::lock;
use crate::store::disk::DiskFile;
use crate::store::{Buffer, Store};

pub enum Staged {
    /// The digits of a whole number, which need no room.
    Zeros,
    Ram(Mutex<Buffer>),
    File(Arc<DiskFile>),
}

impl Staged {
    pub fn in_ram(store: &Store, digits: u64) -> Result<Self> {
        Ok(Self::Ram(Mutex::new(store.budget.work(digits.div_ceil(8))?)))
    }

    /// A file that is missing or cut short comes back with zeros, which fail their check.
    pub fn in_file(file: Arc<DiskFile>) -> Result<Self> {
        file.reserve()?;
        Ok(Self::File(file))
    }

    /// Names some of the digits for a message.
    pub fn describe(&self, range: &Range<u64>) -> String {
        let digits = format!("digits {} to {}", range.start + 1, range.end);
        match self {
            Self::Zeros | Self::Ram(_) => digits,
            Self::File(file) => format!("{digits} in {:?}", file.path()),
        }
    }

    /// Has `spell` fill in the digits at `range`.
    pub fn fill(
        &self,
        store: &Store,
        range: Range<u64>,
        spell: impl FnOnce(&mut [u8]) -> Result<()>,
    ) -> Result<()> {
        let length = range.end - range.start;
        match self {
            Self::Zeros => Ok(()),
            Self::Ram(buffer) => spell(
                &mut bytemuck::cast_slice_mut(&mut lock(buffer))
                    [range.start as usize..range.end as usize],
            ),
            Self::File(file) => {
                let mut buffer = store.budget.work(length.div_ceil(8))?;
                let digits = &mut bytemuck::cast_slice_mut(&mut buffer)[..length as usize];
                spell(digits)?;
                let window = 8 * store.window_limbs() as usize;
                let mut pieces = range.step_by(window).zip(digits.chunks(window));
                pieces.try_for_each(|(at, piece)| file.write_behind(at, piece))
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
        let window = 8 * store.window_limbs();
        let mut buffer = store.budget.work(store.window_limbs())?;
        for start in range.clone().step_by(window as usize) {
            store.monitor.proceed()?;
            let end = range.end.min(start + window);
            let digits = &mut bytemuck::cast_slice_mut(&mut buffer)[..(end - start) as usize];
            match self {
                Self::Zeros => {
                    digits.fill(b'0');
                    visit(digits)?;
                }
                Self::Ram(all) => {
                    visit(&bytemuck::cast_slice(&lock(all))[start as usize..end as usize])?
                }
                Self::File(file) => {
                    file.read_ahead(start..range.end.min(end + 8 * store.ahead_limbs()));
                    file.read_at(start, digits)?;
                    file.drop_behind(start..end);
                    visit(digits)?;
                }
            }
        }
        Ok(())
    }
}
