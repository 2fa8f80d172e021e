//! The Chinese remainder theorem in vectors, which turns a tile of residues into limbs.
//!
//! With M the product of the primes and y_i = residue_i / (elements M / p_i) mod p_i, a coefficient
//! is the sum of y_i M / p_i, less k M, where k is the sum of y_i / p_i, rounded. The constants are
//! cut into digits of the transform's own size, so their products fall on the digits of the result.

use super::butterflies::CUT_BITS;
use super::columns::{self, Segment};
use super::field::{Field, Vector};
use super::grid::{Grid, TILE_POINTS};
use super::primes::{MAX_PRIMES, PRIMES, Scalar};
use super::shape::{GROUP_POINTS, Shape, digits_with};
use crate::kernel::arrays::{PARALLEL_BYTES, bundle, for_runs};
use crate::kernel::limbs::{Overflow, grow_by_word};
use crate::kernel::pack::Packer;
use crate::kernel::simd::{MAX_LANES, Simd};

const MAX_DIGITS: usize = digits_with(MAX_PRIMES);
/// The most digits that a coefficient of the result spans.
const MAX_COLUMNS: usize = 2 * MAX_DIGITS + 1;
/// The sum for each digit is below `2^SUM_BITS`.
pub const SUM_BITS: u32 = 58;

/// The precomputed constants of the Chinese remainder theorem, for one shape.
struct Constants {
    /// 1 / (elements M / p_i), as twiddles.
    scales: [[u64; 2]; MAX_PRIMES],
    /// The digits of each M / p_i.
    cofactors: [[u64; MAX_COLUMNS]; MAX_PRIMES],
    /// The digits of M. The last holds all the remaining bits.
    product: [u64; MAX_COLUMNS],
}

impl Constants {
    fn new<F: Field>(fields: &[F], shape: Shape) -> Self {
        let (bits, last) = (shape.digit_bits, 2 * shape.digits());
        let digits_without = |left_out: usize, word: usize| {
            let mut product = vec![1];
            for prime in (0..shape.primes).filter(|&prime| prime != left_out) {
                grow_by_word(&mut product, PRIMES[prime].0, 0);
            }
            let (limb, mut borrowed) =
                (|at| product.get(at).map_or(0, |&limb| u128::from(limb)), false);
            std::array::from_fn(|place| {
                let (start, bits) = (place * bits as usize, if place < last { bits } else { 52 });
                let above = (limb(start / 64) | limb(start / 64 + 1) << 64) >> (start % 64);
                F::constant_digit(above as u64 & ((1 << bits) - 1), bits, &mut borrowed)[word]
            })
        };
        let mut constants = Self {
            scales: [[0; 2]; _],
            cofactors: [[0; _]; _],
            product: digits_without(MAX_PRIMES, 1),
        };
        for (index, prime) in fields.iter().map(|field| field.prime()).enumerate() {
            let elements = prime.scalar(shape.points() / F::S::LANES as u64);
            // In Montgomery's form, the word 1 stands for 1 / 2^52.
            let lost = if F::IS_WORDS { prime.mul(elements, Scalar(1)) } else { elements };
            let others = PRIMES[..shape.primes].iter().filter(|other| other.0 != prime.p);
            let divisor = others.fold(lost, |x, other| prime.mul(x, prime.scalar(other.0)));
            constants.scales[index] = F::twiddle_words(prime, prime.invert(divisor));
            constants.cofactors[index] = digits_without(index, 0);
        }
        constants
    }
}

/// One thread's work space, for a segment of a row.
struct Lifter<'a, F: Field> {
    fields: &'a [F],
    constants: &'a Constants,
    digit_bits: u32,
    /// For each digit of a coefficient, its sums in every coefficient of the piece.
    planes: Planes,
    stretches: [Vector<F>; MAX_DIGITS * CUT_BITS as usize],
}

#[repr(align(64))]
struct Planes([[u64; TILE_POINTS]; MAX_DIGITS]);

impl<F: Field> Lifter<'_, F> {
    fn row(&mut self, residues: &[&[Vector<F>]], limbs: &mut [u64]) -> Overflow {
        match residues.len() {
            4 => self.row_by_primes::<4, 2>(residues, limbs),
            5 => self.row_by_primes::<5, 3>(residues, limbs),
            6 => self.row_by_primes::<6, 3>(residues, limbs),
            7 => self.row_by_primes::<7, 4>(residues, limbs),
            _ => self.row_by_primes::<8, 4>(residues, limbs),
        }
    }

    fn row_by_primes<const PRIMES: usize, const DIGITS: usize>(
        &mut self,
        residues: &[&[Vector<F>]],
        limbs: &mut [u64],
    ) -> Overflow {
        let (simd, bits) = (self.fields[0].simd(), self.digit_bits);
        let vectors = limbs.len() / (DIGITS * bits as usize) * GROUP_POINTS / F::S::LANES;
        let residues = std::array::from_fn(|prime| &residues[prime][..vectors]);
        let beyond = simd.vectorize(
            #[inline(always)]
            || self.lift::<PRIMES, DIGITS>(residues),
        );
        beyond + Overflow::from(i128::from(self.pack::<DIGITS>(limbs)))
    }

    /// Fills the planes, and returns what belongs to the digits after them.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn lift<const PRIMES: usize, const DIGITS: usize>(
        &mut self,
        residues: [&[Vector<F>]; PRIMES],
    ) -> Overflow {
        let (fields, constants, bits) = (&self.fields[..PRIMES], self.constants, self.digit_bits);
        let (field, lanes) = (fields[0], F::S::LANES);
        let (simd, zero) = (field.simd(), field.simd().splat_bits(0));
        let bias = simd.splat_bits(Packer::<F::S>::bias(SUM_BITS, bits));
        // The columns of the vector before, whose upper ones reach into this one.
        let mut before = [zero; MAX_COLUMNS];
        for at in 0..residues[0].len() {
            let y = bundle!([zero; PRIMES], |i| {
                fields[i].mul(residues[i][at], field.splat(constants.scales[i]), 0)
            });
            let mut shares = zero;
            for i in 0..PRIMES {
                shares = fields[i].add_share(shares, y[i]);
            }
            let (multiple, mut carried) = (field.round_shares(shares), zero);
            let mut columns = [zero; MAX_COLUMNS];
            for place in 0..=2 * DIGITS {
                let mut column = field.empty_column(bits);
                for i in 0..if place < 2 * DIGITS { PRIMES } else { 0 } {
                    column = field.add_product(column, y[i], constants.cofactors[i][place]);
                }
                let [low, high] =
                    field.finish_column(column, bits, multiple, constants.product[place]);
                (columns[place], carried) = (simd.add_bits(low, carried), high);
            }
            for place in 0..DIGITS {
                let from = |back: usize| place + back * DIGITS;
                let mut sum = simd.add_bits(columns[place], bias);
                for back in 1..if place == 0 { 3 } else { 2 } {
                    sum = simd.add_bits(
                        sum,
                        simd.slide(before[from(back)], columns[from(back)], lanes - back),
                    );
                }
                simd.store(&mut self.planes.0[place][at * lanes..], sum);
            }
            before = columns;
        }
        let column =
            |place: usize, back: usize| i128::from(simd.words(before[place])[lanes - back] as i64);
        let last = (DIGITS..=2 * DIGITS).rev().map(|place| column(place, 1));
        last.fold(Overflow::ZERO, |above, sum| above.shifted(bits) + sum.into())
            + column(2 * DIGITS, 2).into()
    }

    /// Propagates the carries of the planes into `limbs`, and returns the carry out.
    fn pack<const DIGITS: usize>(&mut self, limbs: &mut [u64]) -> i64 {
        let (simd, bits, lanes) = (self.fields[0].simd(), self.digit_bits, F::S::LANES);
        let (planes, stretches) = (&self.planes.0, &mut self.stretches);
        simd.vectorize(
            #[inline(always)]
            move || {
                let mut carry = 0;
                for (unit, limbs) in limbs.chunks_mut(lanes * DIGITS * bits as usize).enumerate() {
                    let mut packer = Packer::new(simd, stretches, SUM_BITS, bits);
                    let first = unit * lanes * GROUP_POINTS % TILE_POINTS;
                    for step in (0..GROUP_POINTS).step_by(lanes) {
                        // The limbs of the next tile lie just after this one's.
                        let ahead = TILE_POINTS / GROUP_POINTS * DIGITS * bits as usize
                            + step * lanes * DIGITS * bits as usize / GROUP_POINTS;
                        for line in 0..(lanes * lanes * DIGITS * CUT_BITS as usize).div_ceil(512) {
                            simd.prefetch(limbs.as_ptr().wrapping_add(ahead + 8 * line));
                        }
                        let squares = bundle!([[simd.splat(0.0); MAX_LANES]; DIGITS], |place| {
                            let mut square = bundle!([simd.splat(0.0); MAX_LANES], |lane| {
                                simd.load(
                                    &planes[place][first + lane % lanes * GROUP_POINTS + step..],
                                )
                            });
                            simd.transpose(&mut square);
                            square
                        });
                        for at in 0..lanes {
                            for square in &squares {
                                let digit = packer.digit(square[at]);
                                packer.push(digit, bits);
                            }
                        }
                    }
                    carry = packer.finish(limbs, carry);
                }
                carry
            },
        )
    }
}

/// A tile of every prime, and where its limbs go.
struct Tile<'a, F: Field> {
    primes: Vec<Vec<Segment<'a, F>>>,
    rows: Vec<(&'a mut [u64], Overflow)>,
}

pub fn recombine<F: Field>(
    fields: &[F],
    grid: Grid,
    residues: Vec<&mut [Vector<F>]>,
    limbs: &mut [&mut [u64]],
) -> Vec<Overflow> {
    let (shape, constants) = (grid.shape, &Constants::new(fields, grid.shape));
    assert!(limbs.iter().all(|row| (row.len() as u64).is_multiple_of(shape.group_limbs())));
    let tile_limbs = shape.limbs_of(TILE_POINTS as u64) as usize;
    let mut by_prime: Vec<_> =
        residues.into_iter().map(|points| grid.tiles(points).into_iter()).collect();
    let targets = grid.tiles_of(limbs.iter_mut().map(|row| &mut **row), tile_limbs);
    let tile = |rows: Vec<_>| Tile::<F> {
        primes: by_prime.iter_mut().filter_map(Iterator::next).collect(),
        rows: rows.into_iter().map(|limbs| (limbs, Overflow::ZERO)).collect(),
    };
    let mut tiles: Vec<_> = targets.into_iter().map(tile).collect();
    let pieces_together = 8 * PARALLEL_BYTES / (8 * TILE_POINTS * shape.primes);
    for_runs(&mut tiles, 0, pieces_together / grid.rows(), &|_, tiles| {
        for Tile { primes, rows } in tiles {
            let together = pieces_together * shape.primes / grid.rows();
            for_runs(primes, 0, together, &|first, tiles| {
                fields[first..]
                    .iter()
                    .zip(tiles)
                    .for_each(|(&field, tile)| columns::undo(field, grid, tile));
            });
            for_runs(rows, 0, 2 * pieces_together, &|first, rows| {
                let (planes, stretches) = (Planes([[0; _]; _]), [bytemuck::Zeroable::zeroed(); _]);
                let mut lifter =
                    Lifter { fields, constants, digit_bits: shape.digit_bits, planes, stretches };
                for (row, (limbs, overflow)) in (first..).zip(rows) {
                    let pieces: [_; MAX_PRIMES] =
                        std::array::from_fn(|i| &*primes[i % shape.primes][row]);
                    *overflow = lifter.row(&pieces[..shape.primes], limbs);
                }
            });
        }
    });
    let overflows: Vec<Vec<Overflow>> =
        tiles.into_iter().map(|tile| tile.rows.into_iter().map(|row| row.1).collect()).collect();
    let mut rows: Vec<_> = limbs.iter_mut().map(|limbs| (limbs, Overflow::ZERO)).collect();
    for_runs(&mut rows, 0, 1024 / overflows.len(), &|first, rows| {
        for (row, (limbs, carry)) in (first..).zip(rows) {
            for (limbs, tile) in limbs.chunks_mut(tile_limbs).zip(&overflows) {
                *carry = carry.release(limbs) + tile[row];
            }
        }
    });
    rows.into_iter().map(|row| row.1).collect()
}
