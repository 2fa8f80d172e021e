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

/// The packed size of `points` points, which must be a whole number of tiles.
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

/// The vector and the bit at which residue `index` of a run starts.
#[inline(always)]
fn place(index: usize) -> (usize, u32) {
    (index * PACKED_RUN / 64, (index * PACKED_RUN % 64) as u32)
}

/// Packs each piece in place, while its points are in the cache, and then copies it to its words.
pub fn pack<F: Field>(field: F, pieces: &mut [Packing]) {
    let simd = field.simd();
    simd.vectorize(
        #[inline(always)]
        move || {
            for (points, words) in pieces {
                let words = &mut words[..packed_words(points.len() as u64) as usize];
                let vectors: &mut [Vector<F>] = bytemuck::cast_slice_mut(points);
                for run in 0..vectors.len() / RUN {
                    let (mut open, mut packed) =
                        (simd.splat_bits(0), [simd.splat_bits(0); PACKED_RUN]);
                    let points = &vectors.as_chunks::<RUN>().0[run];
                    for_a_run!(|index| {
                        let (x, (at, bit)) = (field.narrowed(points[index]), place(index));
                        open = simd.or(open, simd.left_by(x, bit));
                        if bit + PACKED_BITS >= 64 {
                            packed[at] = std::mem::replace(&mut open, simd.right_by(x, 64 - bit));
                        }
                    });
                    vectors.as_chunks_mut::<PACKED_RUN>().0[run] = packed;
                }
                let target = bytemuck::cast_slice_mut(words);
                simd.stream(target, &vectors[..target.len()]);
            }
        },
    );
}

/// The words are seldom in the cache, and pieces are too short for the hardware prefetcher, so each
/// run prefetches the next.
pub fn unpack<F: Field>(field: F, pieces: &mut [Packing]) {
    let simd = field.simd();
    simd.vectorize(
        #[inline(always)]
        move || {
            let mask = simd.splat_bits((1 << PACKED_BITS) - 1);
            for piece in 0..pieces.len() {
                let next_piece: *const Vector<F> =
                    pieces[(piece + 1) % pieces.len()].1.as_ptr().cast();
                let (points, words) = &mut pieces[piece];
                let words = &words[..packed_words(points.len() as u64) as usize];
                let runs = bytemuck::cast_slice_mut(points).as_chunks_mut::<RUN>().0;
                let (last, packed) =
                    (runs.len() - 1, bytemuck::cast_slice(words).as_chunks::<PACKED_RUN>().0);
                for (run, (points, packed)) in runs.iter_mut().zip(packed).enumerate() {
                    let next = if run < last { packed.as_ptr_range().end } else { next_piece };
                    for_a_run!(|index| {
                        let (at, bit) = place(index);
                        let mut x = simd.right_by(packed[at], bit);
                        if bit + PACKED_BITS > 64 {
                            simd.prefetch(next.wrapping_add(at));
                            x = simd.or(x, simd.left_by(packed[at + 1], 64 - bit));
                        }
                        points[index] = field.widened(simd.and(x, mask));
                    });
                }
            }
        },
    );
}
