//! Residues at 49 bits each, as they wait between the passes of a transform through files.
//!
//! Each lane is packed by itself: 64 vectors become 49, with no shuffles. So the form depends on the
//! instruction set, and never outlives a process.

use super::field::{Field, Vector};
use super::grid::TILE_POINTS;
use crate::kernel::simd::Simd;

pub const PACKED_BITS: u32 = 49;
const RUN: usize = 64;
const PACKED_RUN: usize = PACKED_BITS as usize;

/// The words that so many points take, which must be whole tiles.
pub const fn packed_words(points: u64) -> u64 {
    points / TILE_POINTS as u64 * (TILE_POINTS / RUN * PACKED_RUN) as u64
}

/// Some tiles of points, and at least enough words for them.
pub type Packing<'a> = (&'a mut [f64], &'a mut [u64]);

/// Repeats the statement with `$index` from 0 to 63, so that every shift is by a constant.
macro_rules! for_a_run {
    (|$index:ident| $body:block) => {
        for_a_run!($index $body [0 8 16 24 32 40 48 56]);
    };
    ($index:ident $body:block [$($first:literal)+]) => {$(
        for_a_run!($index $body $first [0 1 2 3 4 5 6 7]);
    )+};
    ($index:ident $body:block $first:literal [$($step:literal)+]) => {$({
        let $index: usize = [$first, $step].iter().sum();
        $body
    })+};
}

/// The vector in which residue `index` of a run starts, and the bit.
#[inline(always)]
fn place(index: usize) -> (usize, u32) {
    (index * PACKED_RUN / 64, (index * PACKED_RUN % 64) as u32)
}

/// Calls `work` on each run of points and its words. The words are seldom in the cache, and pieces
/// are too short for the processor to read ahead, so `work` is also told which words to ask for.
#[inline(always)]
fn for_each_run<F: Field>(
    pieces: &mut [Packing],
    mut work: impl FnMut(&mut [Vector<F>; RUN], &mut [Vector<F>; PACKED_RUN], *const Vector<F>),
) {
    for index in 0..pieces.len() {
        let next_piece = pieces[(index + 1) % pieces.len()].1.as_ptr().cast();
        let (points, words) = &mut pieces[index];
        let words = &mut words[..packed_words(points.len() as u64) as usize];
        let points = bytemuck::cast_slice_mut(points).as_chunks_mut().0;
        let (last, packed) = (points.len() - 1, bytemuck::cast_slice_mut(words).as_chunks_mut().0);
        for (run, (points, packed)) in points.iter_mut().zip(packed).enumerate() {
            let next = if run < last { packed.as_ptr_range().end } else { next_piece };
            work(points, packed, next);
        }
    }
}

pub fn pack<F: Field>(field: F, pieces: &mut [Packing]) {
    let simd = field.simd();
    simd.vectorize(
        #[inline(always)]
        move || {
            for_each_run::<F>(
                pieces,
                #[inline(always)]
                |points, packed, next| {
                    let mut open = simd.splat_bits(0);
                    for_a_run!(|index| {
                        let (x, (at, bit)) = (field.narrowed(points[index]), place(index));
                        open = simd.or(open, simd.left_by(x, bit));
                        if bit + PACKED_BITS >= 64 {
                            simd.prefetch(next.wrapping_add(at));
                            packed[at] = std::mem::replace(&mut open, simd.right_by(x, 64 - bit));
                        }
                    });
                },
            );
        },
    );
}

pub fn unpack<F: Field>(field: F, pieces: &mut [Packing]) {
    let simd = field.simd();
    simd.vectorize(
        #[inline(always)]
        move || {
            let mask = simd.splat_bits((1 << PACKED_BITS) - 1);
            for_each_run::<F>(
                pieces,
                #[inline(always)]
                |points, packed, next| {
                    for_a_run!(|index| {
                        let (at, bit) = place(index);
                        let mut x = simd.right_by(packed[at], bit);
                        if bit + PACKED_BITS > 64 {
                            simd.prefetch(next.wrapping_add(at));
                            x = simd.or(x, simd.left_by(packed[at + 1], 64 - bit));
                        }
                        points[index] = field.widened(simd.and(x, mask));
                    });
                },
            );
        },
    );
}
