//! How the points of one prime lie in memory: in rows, which are cut into tiles of columns.

use super::Shape;
use super::primes::{Direction, Prime, Scalar};

/// The width of a tile. One row of it is a page, which is enough for the hardware prefetcher.
pub const TILE_POINTS: usize = 512;
/// Shorter rows are not worth a pass over the columns.
const MIN_ROW_LOG: u32 = 14;
/// With at most four levels down the columns, a tile fits the L2 cache.
const COLUMN_LEVELS: u32 = 4;
/// Longer rows would not fit the L3 cache, which costs more than tiles that outgrow the L2.
const MAX_ROW_LOG: u32 = 19;

#[derive(Clone, Copy, Debug)]
pub struct Grid {
    pub shape: Shape,
    /// log2 of the number of points in a whole row.
    pub row_log: u32,
    /// The columns that are present: a whole number of groups.
    pub width: usize,
}

impl Grid {
    /// For a transform that is all in memory.
    pub fn whole(shape: Shape) -> Self {
        let most = if shape.block_log > MAX_ROW_LOG + COLUMN_LEVELS {
            COLUMN_LEVELS + 2
        } else {
            COLUMN_LEVELS
        };
        let row_log =
            shape.block_log - (shape.block_log.saturating_sub(MIN_ROW_LOG) / 2 * 2).min(most);
        Self { shape, row_log, width: 1 << row_log }
    }

    pub fn rows(self) -> usize {
        self.shape.radix << self.column_levels()
    }

    /// The number of levels down the columns, after the first pass.
    pub(super) fn column_levels(self) -> u32 {
        self.shape.block_log - self.row_log
    }

    /// The root of block `index`, when the first pass has left blocks of `2^log` elements in order,
    /// and each has then been halved `levels` times.
    pub(super) fn root(
        self,
        prime: &Prime,
        direction: Direction,
        log: u32,
        levels: u32,
        index: u64,
    ) -> Scalar {
        let roots = prime.roots(direction);
        let first = prime.pow(roots.of_order(self.shape.radix, log), index >> levels);
        let upper_halves = (0..levels).filter(|level| index >> (levels - 1 - level) & 1 == 1);
        upper_halves.fold(first, |root, level| prime.mul(root, roots.of_order(1, log - level)))
    }

    /// For each tile, its segment of each row of `vectors`.
    pub(super) fn tiles<V>(self, vectors: &mut [V]) -> Vec<Vec<&mut [V]>> {
        let lanes = size_of::<V>() / 8;
        self.tiles_of(vectors.chunks_exact_mut(self.width / lanes), TILE_POINTS / lanes)
    }

    /// Like [`Grid::tiles`], for any rows, of which each tile takes `length` items.
    pub(super) fn tiles_of<'a, T>(
        self,
        rows: impl Iterator<Item = &'a mut [T]>,
        length: usize,
    ) -> Vec<Vec<&'a mut [T]>> {
        let count = self.width.div_ceil(TILE_POINTS);
        let mut tiles: Vec<_> = (0..count).map(|_| Vec::with_capacity(self.rows())).collect();
        for row in rows {
            for (tile, piece) in tiles.iter_mut().zip(row.chunks_mut(length)) {
                tile.push(piece);
            }
        }
        tiles
    }
}
