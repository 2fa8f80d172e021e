//! From limbs to residues, fused with the first pass of radix 3, 4 or 5.

use super::butterflies::CUT_BITS;
use super::columns::{self, Segment, across, multipliers};
use super::field::{Field, Vector};
use super::grid::{Grid, TILE_POINTS};
use super::primes::Direction;
use super::shape::GROUP_POINTS;
use crate::kernel::arrays::{
    PARALLEL_BYTES, Shifted, Windows, bundle, change_columns, columns_of, for_runs,
};
use crate::kernel::simd::{MAX_LANES, Simd, WideWindow};

/// The bytes that reading a group of the longest coefficients can reach.
const GROUP_BYTES: usize = GROUP_POINTS * 4 * CUT_BITS as usize / 8 + size_of::<WideWindow>();

/// An operand, and the limb at which each row starts in it unless the row is all zeros.
struct Operand<'a> {
    windows: Windows<'a, GROUP_BYTES>,
    starts: &'a [Option<u64>],
}

/// Where the lanes of a vector start: at an even byte, and then up to 15 bits further on, which
/// leaves a whole digit in a word.
#[derive(Clone, Copy)]
struct Places<V> {
    offsets: [u8; MAX_LANES],
    picks: V,
    shifts: V,
}

/// Reads vectors of coefficients.
#[derive(Clone, Copy)]
struct Cutter<F: Field> {
    field: F,
    bits: usize,
    /// Eight coefficients take whole bytes, so a vector of four starts in one of two ways.
    places: [Places<Vector<F>>; 2],
    weights: [[u64; 2]; 3],
}

impl<F: Field> Cutter<F> {
    fn new(field: F, bits: usize) -> Self {
        let (simd, prime) = (field.simd(), field.prime());
        let places = [0, 1].map(|vector| {
            let starts: [usize; MAX_LANES] =
                std::array::from_fn(|lane| vector * F::S::LANES * bits % 8 + lane * bits);
            let offsets = starts.map(|start| (start / 16 * 2) as u8);
            let shifts = simd.load(&starts.map(|start| start as u64 % 16));
            Places { offsets, picks: simd.picks(&offsets), shifts }
        });
        let radix = prime.scalar(1 << CUT_BITS);
        let weights = [1, 2, 3].map(|place| F::twiddle_words(prime, prime.pow(radix, place)));
        Self { field, bits, places, weights }
    }

    /// Cuts a tile whose first column is `first`, and runs the first pass.
    fn cut_tile(&self, grid: Grid, operand: &Operand, first: usize, tile: &mut [Segment<F>]) {
        macro_rules! by_size {
            ($($radix:literal $digits:literal),+) => {
                match (grid.shape.radix, self.bits.div_ceil(CUT_BITS as usize)) {
                    $(($radix, $digits) => self.cut_by::<$radix, $digits>(operand, first, tile),)+
                    _ => unreachable!("the radix is 3 to 5, and a coefficient has 2 to 4 digits"),
                }
            };
        }
        by_size!(3 2, 3 3, 3 4, 4 2, 4 3, 4 4, 5 2, 5 3, 5 4);
    }

    fn cut_by<const N: usize, const DIGITS: usize>(
        &self,
        operand: &Operand,
        first: usize,
        tile: &mut [Segment<F>],
    ) {
        let (cutter, field) = (*self, self.field);
        let (block_rows, length) = (tile.len() / N, GROUP_POINTS / F::S::LANES);
        field.simd().vectorize(
            #[inline(always)]
            move || {
                let w = multipliers(field, N, Direction::Forward);
                for index in 0..block_rows {
                    let mut pieces = across::<_, N>(tile, index);
                    for start in (0..pieces[0].len()).step_by(length) {
                        let groups = bundle!([None; N], |block| {
                            let in_row = (first + start * F::S::LANES) / 8 * cutter.bits;
                            match operand.starts[block * block_rows + index] {
                                Some(limb) => {
                                    operand.windows.at((8 * limb as usize + in_row) as isize)
                                }
                                None => None,
                            }
                        });
                        change_columns(
                            columns_of(&mut pieces, start, length),
                            #[inline(always)]
                            |column, x| {
                                let x = bundle!(x, |block| cutter
                                    .residues::<DIGITS>(groups[block], column));
                                field.small_transform(x, &w)
                            },
                        );
                    }
                }
            },
        );
    }

    /// The residues in vector `index` of a group. It also prefetches the same limbs of the next
    /// tile.
    #[inline(always)]
    fn residues<const DIGITS: usize>(
        &self,
        group: Option<&[u8; GROUP_BYTES]>,
        index: usize,
    ) -> Vector<F> {
        let (field, simd, lanes) = (self.field, self.field.simd(), F::S::LANES);
        // The clamp changes nothing, and is cheaper than a bounds check.
        let start = (index * lanes * self.bits / 8).min(GROUP_BYTES - size_of::<WideWindow>());
        let Some(window) =
            (if let Some(bytes) = group { bytes[start..].first_chunk() } else { None })
        else {
            return simd.splat(0.0);
        };
        for line in 0..(lanes * DIGITS * CUT_BITS as usize).div_ceil(512) {
            simd.prefetch(window.as_ptr().wrapping_add(TILE_POINTS / 8 * self.bits + 64 * line));
        }
        let Places { offsets, picks, shifts } = &self.places[index % (MAX_LANES / lanes)];
        let digits = bundle!([*picks; DIGITS], |place| {
            let (reach, below) = (if DIGITS > 2 { 192 } else { 128 }, place * CUT_BITS as usize);
            let words = simd.read_words(window, reach, offsets, *picks, below / 8);
            let bits = if place + 1 < DIGITS { CUT_BITS as usize } else { self.bits - below };
            field
                .digit(simd.and(simd.shift_right(words, *shifts), simd.splat_bits((1 << bits) - 1)))
        });
        field.residue(digits, &bundle!([[*picks; 2]; 3], |k| field.splat(self.weights[k])))
    }
}

pub fn cut_columns<F: Field>(
    field: F,
    grid: Grid,
    limbs: Shifted,
    starts: &[Option<u64>],
    vectors: &mut [Vector<F>],
) {
    let cutter = Cutter::new(field, grid.shape.group_limbs() as usize);
    let operand = Operand { windows: Windows::new(limbs), starts };
    let together = 2 * PARALLEL_BYTES / (8 * TILE_POINTS * grid.rows());
    for_runs(&mut grid.tiles(vectors), 0, together, &|first, tiles| {
        for (index, tile) in (first..).zip(tiles) {
            cutter.cut_tile(grid, &operand, index * TILE_POINTS, tile);
            columns::transform::<F, true>(field, grid, tile);
        }
    });
}
