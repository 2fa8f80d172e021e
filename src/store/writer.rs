//! Makes a number from limbs that arrive in order, in RAM or in a file as the store decides.

use std::sync::Arc;

use super::budget::Buffer;
use super::disk::{DiskFile, LIMBS_SUFFIX};
use super::limb_file::{BlockSums, LimbFile};
use super::{Limbs, Store};
use crate::Result;
use crate::kernel::arrays::copy;

pub struct Writer<'a> {
    store: &'a Store,
    limbs: u64,
    /// The whole number, or the next window of the file.
    buffer: Buffer,
    filled: usize,
    flushed: u64,
    file: Option<(DiskFile, BlockSums)>,
}

impl<'a> Writer<'a> {
    pub fn new(store: &'a Store, limbs: u64) -> Result<Self> {
        match store.has_room(limbs, 8 * limbs) {
            true => Self::in_ram(store, limbs),
            false => Self::to_file(store, limbs),
        }
    }

    pub(super) fn in_ram(store: &'a Store, limbs: u64) -> Result<Self> {
        let buffer = store.budget.number(limbs)?;
        Ok(Self { store, limbs, buffer, filled: 0, flushed: 0, file: None })
    }

    pub fn to_file(store: &'a Store, limbs: u64) -> Result<Self> {
        let file = store.disk()?.create(LIMBS_SUFFIX, 8 * limbs)?;
        let buffer = store.budget.work(store.window_limbs())?;
        let file = Some((file, BlockSums::new(limbs, 0)));
        Ok(Self { store, limbs, buffer, filled: 0, flushed: 0, file })
    }

    pub fn push(&mut self, mut limbs: &[u64]) -> Result<()> {
        self.push_with(limbs.len() as u64, |target| {
            copy(target, limbs.split_off(..target.len()).unwrap_or_default());
            Ok(())
        })
    }

    /// Has `fill` write the next `limbs` limbs in their place, a piece at a time.
    pub fn push_with(
        &mut self,
        mut limbs: u64,
        mut fill: impl FnMut(&mut [u64]) -> Result<()>,
    ) -> Result<()> {
        assert!(self.flushed + self.filled as u64 + limbs <= self.limbs);
        while limbs > 0 {
            let length = limbs.min((self.buffer.len() - self.filled) as u64) as usize;
            fill(&mut self.buffer[self.filled..][..length])?;
            (self.filled, limbs) = (self.filled + length, limbs - length as u64);
            if self.filled == self.buffer.len() {
                self.flush()?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let Some((file, sums)) = self.file.as_mut().filter(|_| self.filled > 0) else {
            return Ok(());
        };
        self.store.monitor.proceed()?;
        let window = &mut self.buffer[..self.filled];
        sums.push(window);
        #[cfg(test)]
        self.store.monitor.faults.flip(crate::testing::Site::Scratch, window);
        file.write_behind(8 * self.flushed, bytemuck::cast_slice(window))?;
        self.flushed += std::mem::take(&mut self.filled) as u64;
        Ok(())
    }

    /// Any limbs that were not pushed are zero.
    pub fn finish(mut self) -> Result<Limbs> {
        while let missing @ 1.. = self.limbs - self.flushed - self.filled as u64 {
            self.push(&[0; 512][..missing.min(512) as usize])?;
        }
        self.flush()?;
        Ok(match self.file {
            None => self.buffer.into(),
            Some((file, BlockSums { sums, .. })) => {
                Arc::new(LimbFile::new(file, self.limbs, sums)).into()
            }
        })
    }
}
