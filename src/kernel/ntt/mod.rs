//! Cyclic convolution modulo four to eight primes of 49 bits.
//!
//! The points of each prime form a [`Grid`], and main memory is crossed three times:
//!
//! 1. [`Transform::cut_columns`] turns limbs into residues and transforms down the columns, one
//!    tile of columns at a time, which fits the cache.
//! 2. [`Transform::rows`] finishes the transform of each row, multiplies, and goes back.
//! 3. [`recombine`] undoes the columns of every prime, again by tiles, and turns them into limbs.
//!
//! A grid may also be a strip of the columns of a matrix in a file.
//!
//! A block of `s` elements with root `r` is a polynomial modulo `y^s - r^s`, and a butterfly splits
//! it into smaller blocks. An element is a whole vector of consecutive coefficients, so every
//! twiddle is one number for all lanes. The transform stops at single elements, which are
//! multiplied as short polynomials.

#[cfg(test)]
mod bounds;
mod butterflies;
mod columns;
mod cut;
mod doubles;
mod field;
mod grid;
mod packing;
mod passes;
mod primes;
mod recombine;
mod rows;
mod shape;
mod twiddles;
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code, reason = "only x86 has IFMA"))]
mod words;

pub use grid::{Grid, TILE_POINTS};
pub use packing::{Packing, packed_words};
pub use shape::Shape;

use super::arrays::{Arrays, Shifted};
use super::limbs::Overflow;
use super::simd::{Isa, with_multiplier};
use doubles::Doubles;

/// Compiles the expression once for each kind of field, with `$field` as the function that gives
/// the field of a prime.
macro_rules! with_fields {
    ($isa:expr, |$field:ident| $body:expr) => {
        with_multiplier!(
            $isa,
            |simd| {
                let $field = |prime| words::Words::new(simd, prime);
                $body
            },
            |simd| {
                let $field = |prime| Doubles::new(simd, prime);
                $body
            }
        )
    };
}

/// The steps of a transform modulo one prime. Arrays must be aligned for the instruction set.
#[derive(Clone, Copy)]
pub struct Transform {
    pub isa: Isa,
    pub grid: Grid,
    pub prime: usize,
}

impl Transform {
    /// Cuts `operand` into coefficients, `grid.width` for each row, and transforms the columns.
    pub fn cut_columns(self, operand: Shifted, points: &mut [f64]) {
        let (rows, length) =
            (self.grid.rows() as u64, self.grid.shape.limbs_of(self.grid.width as u64));
        assert!(operand.len() as u64 <= rows * length);
        self.cut_rows(
            operand,
            &(0..rows).map(|row| Some(row * length)).collect::<Vec<_>>(),
            points,
        );
    }

    /// The same for rows that start at any limbs of the operand. One with no start is all zeros.
    pub fn cut_rows(self, operand: Shifted, starts: &[Option<u64>], points: &mut [f64]) {
        with_fields!(self.isa, |field| cut::cut_columns(
            field(self.prime),
            self.grid,
            operand,
            starts,
            bytemuck::cast_slice_mut(points)
        ));
    }

    /// Packs the points of each piece into its words, for storage between passes. This destroys the
    /// points.
    pub fn pack(self, pieces: &mut [Packing]) {
        with_fields!(self.isa, |field| packing::pack(field(self.prime), pieces));
    }

    /// The inverse of [`Transform::pack`].
    pub fn unpack(self, pieces: &mut [Packing]) {
        with_fields!(self.isa, |field| packing::unpack(field(self.prime), pieces));
    }

    /// Finishes the forward transforms of whole rows from `first_row` on, multiplies pointwise, and
    /// applies the inverse row transforms to the outputs.
    pub fn rows(self, first_row: u64, arrays: Arrays<f64>) {
        with_fields!(self.isa, |field| rows::convolve_rows(
            field(self.prime),
            self.grid,
            first_row,
            arrays.cast()
        ));
    }
}

/// Applies the inverse column transforms to each prime's points, and turns the first rows into
/// `limbs`, each a whole number of groups. Returns the carry out of each of those rows.
#[must_use]
pub fn recombine(
    isa: Isa,
    grid: Grid,
    residues: Vec<&mut [f64]>,
    limbs: &mut [&mut [u64]],
) -> Vec<Overflow> {
    with_fields!(isa, |field| {
        let fields: Vec<_> = (0..grid.shape.primes).map(field).collect();
        let residues = residues.into_iter().map(bytemuck::cast_slice_mut).collect();
        recombine::recombine(&fields, grid, residues, limbs)
    })
}
