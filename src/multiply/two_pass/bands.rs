//! Shares a strip among threads, a band of its columns at a time.

use std::sync::Mutex;

use super::layout::Strips;
use crate::Result;
use crate::kernel::arrays::for_runs;
use crate::kernel::ntt::{TILE_POINTS, packed_words};
use crate::monitor::lock;
use crate::store::{Buffer, Store};

/// Work space for each thread that takes bands.
pub struct Workers(Vec<Buffer>);

impl Workers {
    /// Gives each worker room to unpack a band of `rows` rows.
    pub fn new(store: &Store, strips: Strips, rows: u64) -> Result<Self> {
        let spaces = (0..strips.workers).map(|_| store.budget.work(rows * strips.band));
        spaces.collect::<Result<_>>().map(Self)
    }

    /// Calls `work` on each of the bands, with some worker's space.
    pub fn share<Band: Send>(
        &mut self,
        bands: impl Iterator<Item = Band> + Send,
        work: impl Fn(Band, &mut [f64]) + Sync,
    ) {
        let bands = Mutex::new(bands);
        for_runs(&mut self.0, 0, 1, &|_, spaces| {
            let space = spaces[0].doubles_mut();
            std::iter::from_fn(|| lock(&bands).next()).for_each(|band| work(band, space));
        });
    }
}

/// For each band in turn, its piece of every row. A piece has `words`, or fewer in the last band.
pub fn across<'a>(
    rows: impl IntoIterator<Item = &'a mut [u64]>,
    words: u64,
) -> impl Iterator<Item = Vec<&'a mut [u64]>> + Send {
    let mut rows: Vec<_> = rows.into_iter().map(|row| row.chunks_mut(words as usize)).collect();
    std::iter::from_fn(move || rows.iter_mut().map(Iterator::next).collect())
}

/// The points of a band's piece of a packed row.
pub fn points_in(packed: &[u64]) -> usize {
    packed.len() / packed_words(TILE_POINTS as u64) as usize * TILE_POINTS
}
