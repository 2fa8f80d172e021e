//! From limbs to residues, fused with the first pass of radix 3, 4 or 5.

use super::butterflies::CUT_BITS;
use super::columns::{self, Piece, across, multipliers};
use super::field::{Field, Vector};
use super::grid::{Grid, TILE_POINTS};
use super::primes::Direction;
use crate::kernel::arrays::{PARALLEL_BYTES, Shifted, bundle, change_columns, for_runs};
use crate::kernel::simd::{MAX_LANES, Simd, WideWindow};

/// Where the lanes of a vector start: at an even byte, and then up to 15 bits further on, which
/// leaves a whole digit in a word.
#[derive(Clone, Copy)]
struct Places<V> {
    offsets: [u8; MAX_LANES],
    picks: V,
    shifts: V,
}

/// Reads vectors of coefficients.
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

    /// Fills `piece` with the residues from the vector `first` on, and asks for the next tile's limbs.
    fn fill(&self, operand: Shifted, first: usize, piece: &mut [Vector<F>]) {
        match self.bits.div_ceil(CUT_BITS as usize) {
            2 => self.fill_by_digits::<2>(operand, first, piece),
            3 => self.fill_by_digits::<3>(operand, first, piece),
            _ => self.fill_by_digits::<4>(operand, first, piece),
        }
    }

    fn fill_by_digits<const DIGITS: usize>(
        &self,
        operand: Shifted,
        first: usize,
        piece: &mut [Vector<F>],
    ) {
        let Self { field, bits, places, .. } = *self;
        let (simd, lanes) = (field.simd(), F::S::LANES);
        simd.vectorize(
            #[inline(always)]
            move || {
                let weights = bundle!([field.splat([0; 2]); 3], |k| field.splat(self.weights[k]));
                let masks = bundle!([simd.splat(0.0); DIGITS], |place| {
                    simd.splat_bits(
                        (1 << (bits - place * CUT_BITS as usize).min(CUT_BITS as usize)) - 1,
                    )
                });
                operand.read_windows(
                    piece,
                    |point| point,
                    #[inline(always)]
                    |index| ((first + index) * lanes * bits / 8) as isize,
                    #[inline(always)]
                    |index, window: &WideWindow| {
                        for line in 0..(lanes * DIGITS * CUT_BITS as usize).div_ceil(512) {
                            simd.prefetch(
                                window.as_ptr().wrapping_add(TILE_POINTS * bits / 8 + 64 * line),
                            );
                        }
                        let Places { offsets, picks, shifts } =
                            &places[index % (MAX_LANES / lanes)];
                        let digits = bundle!(masks, |place| {
                            let (reach, skip) =
                                (if DIGITS > 2 { 192 } else { 128 }, place * CUT_BITS as usize / 8);
                            let words = simd.read_words((window, reach), (offsets, *picks), skip);
                            field.digit(simd.and(simd.shift_right(words, *shifts), masks[place]))
                        });
                        field.residue(digits, &weights)
                    },
                );
            },
        );
    }

    /// Cuts a tile whose first row starts at vector `first`, and runs the first pass.
    fn cut_tile<const N: usize>(
        &self,
        grid: Grid,
        operand: Shifted,
        first: usize,
        tile: &mut [Piece<F>],
    ) {
        let (field, block_rows) = (self.field, tile.len() / N);
        field.simd().vectorize(
            #[inline(always)]
            move || {
                let w = multipliers(field, N, Direction::Forward);
                for index in 0..block_rows {
                    let mut pieces = across::<_, N>(tile, index);
                    for (block, piece) in pieces.iter_mut().enumerate() {
                        let row = block * block_rows + index;
                        self.fill(operand, first + row * grid.width / F::S::LANES, piece);
                    }
                    change_columns(
                        pieces,
                        #[inline(always)]
                        |x| field.small_transform(x, &w),
                    );
                }
            },
        );
    }
}

pub fn cut_columns<F: Field>(field: F, grid: Grid, operand: Shifted, vectors: &mut [Vector<F>]) {
    let shape = grid.shape;
    assert!(operand.len() as u64 <= shape.limbs_of((grid.rows() * grid.width) as u64));
    let cutter = Cutter::new(field, shape.group_limbs() as usize);
    let together = 2 * PARALLEL_BYTES / (8 * TILE_POINTS * grid.rows());
    for_runs(&mut grid.tiles(vectors), 0, together, &|first, tiles| {
        for (index, tile) in (first..).zip(tiles) {
            let first = index * TILE_POINTS / F::S::LANES;
            match shape.radix {
                3 => cutter.cut_tile::<3>(grid, operand, first, tile),
                4 => cutter.cut_tile::<4>(grid, operand, first, tile),
                _ => cutter.cut_tile::<5>(grid, operand, first, tile),
            }
            columns::transform::<F, true>(field, grid, tile);
        }
    });
}
