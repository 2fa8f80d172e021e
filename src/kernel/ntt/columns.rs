//! Transforms down the columns of a tile. Each element of such a transform is a segment of a row.

use super::field::{Field, Twiddle, Vector};
use super::grid::{Grid, TILE_POINTS};
use super::passes::{FirstPass, pass4};
use super::primes::Direction;
use super::twiddles::{Block, Stages};
use crate::kernel::arrays::{bundle, change_columns, for_runs, rows_of};
use crate::kernel::simd::Simd;

/// The segment of one row that lies in a tile.
pub type Segment<'a, F> = &'a mut [Vector<F>];

/// A larger tile is divided among threads.
const SHARED_TILE_BYTES: usize = 2 << 20;

/// The multipliers that `small_transform` needs.
#[inline(always)]
pub fn multipliers<F: Field>(field: F, radix: usize, direction: Direction) -> [Twiddle<F>; 4] {
    let roots = field.prime().roots(direction);
    let values = if radix == 5 { roots.five } else { [roots.of_order(radix, 0); 4] };
    bundle!([field.twiddle(values[0]); 4], |k| field.twiddle(values[k]))
}

/// Segment `index` of each of the `N` equal parts of a tile.
#[inline(always)]
pub fn across<'a, V, const N: usize>(tile: &'a mut [&mut [V]], index: usize) -> [&'a mut [V]; N] {
    rows_of::<_, N>(tile).map(|part| &mut *part[index])
}

/// All the levels after the first pass.
pub fn transform<F: Field, const FORWARD: bool>(field: F, grid: Grid, tile: &mut [Segment<F>]) {
    let log = grid.column_levels();
    if log > 0 {
        for_blocks(tile, grid.shape.radix, &|index, segments| {
            let root = |way| grid.root(field.prime(), way, log, 0, index as u64);
            descend::<F, FORWARD>(field, Block { log, roots: Direction::BOTH.map(root) }, segments);
        });
    }
}

/// Divides a tile into equal blocks, and calls `work` on each.
fn for_blocks<V: Send>(
    tile: &mut [&mut [V]],
    parts: usize,
    work: &(impl Fn(usize, &mut [&mut [V]]) + Sync),
) {
    let shared = tile.len() * size_of_val(tile[0]) > SHARED_TILE_BYTES;
    let mut blocks: Vec<_> = tile.chunks_exact_mut(tile.len() / parts).collect();
    for_runs(&mut blocks, 0, if shared { 1 } else { parts }, &|first, blocks| {
        (first..).zip(blocks).for_each(|(index, segments)| work(index, segments));
    });
}

fn descend<F: Field, const FORWARD: bool>(field: F, block: Block, segments: &mut [Segment<F>]) {
    if block.is_small() {
        return small_block::<F, FORWARD>(field, block, segments);
    }
    let (pass, parts) = (FirstPass::<F, FORWARD>::new(field, block), 1 << block.levels());
    let first_pass = |segments: &mut [Segment<F>]| {
        for index in 0..segments.len() / parts {
            match parts {
                2 => pass.halves(across(segments, index)),
                _ => pass.quarters(across(segments, index)),
            }
        }
    };
    if FORWARD {
        first_pass(segments);
    }
    for_blocks(segments, parts, &|index, part| {
        descend::<F, FORWARD>(field, block.part(field.prime(), index), part);
    });
    if !FORWARD {
        first_pass(segments);
    }
}

/// Runs depth first: each block is transformed just before its first quarter, or in the inverse
/// transform just after its last.
fn small_block<F: Field, const FORWARD: bool>(field: F, block: Block, segments: &mut [Segment<F>]) {
    field.simd().vectorize(
        #[inline(always)]
        move || {
            let (direction, stages) = (Direction::of(FORWARD), block.log / 2);
            let mut twiddles = Stages::new(field, direction);
            twiddles.set(field, block.roots[direction as usize], stages);
            let i = field.splat(twiddles.quarter_turn);
            // Progress in prefetching, in units of 1/256 of a segment.
            let (mut asked, share) = (0, 4 * 256 / stages.max(1) as usize);
            for first in (0..segments.len()).step_by(4) {
                for step in 0..stages {
                    let stage = if FORWARD { step } else { stages - 1 - step };
                    let length = segments.len() >> (2 * stage);
                    if (if FORWARD { first } else { first + 4 }) & (length - 1) != 0 {
                        continue;
                    }
                    let index = first >> length.ilog2();
                    let w = twiddles.of(field, stage, index);
                    for at in 0..length / 4 {
                        // Together, the passes prefetch every segment of the next tile.
                        let ahead = bundle!([std::ptr::null(); 2], |k| {
                            let segment = &segments
                                [((asked + k * (share - 1)) / 256).min(segments.len() - 1)];
                            segment.as_ptr().wrapping_add(TILE_POINTS / F::S::LANES)
                        });
                        asked += share;
                        let part = &mut segments[index * length..][..length];
                        pass4::<F, FORWARD, 2>(field, across(part, at), w, i, ahead);
                    }
                }
            }
        },
    );
}

/// The inverse of all the levels, including the first pass.
pub fn undo<F: Field>(field: F, grid: Grid, tile: &mut [Segment<F>]) {
    transform::<F, false>(field, grid, tile);
    match grid.shape.radix {
        3 => undo_first_pass::<F, 3>(field, tile),
        4 => undo_first_pass::<F, 4>(field, tile),
        _ => undo_first_pass::<F, 5>(field, tile),
    }
}

fn undo_first_pass<F: Field, const N: usize>(field: F, tile: &mut [Segment<F>]) {
    field.simd().vectorize(
        #[inline(always)]
        move || {
            let w = multipliers(field, N, Direction::Inverse);
            for index in 0..tile.len() / N {
                change_columns(
                    across::<_, N>(tile, index),
                    #[inline(always)]
                    |_, x| field.small_transform(x, &w),
                );
            }
        },
    );
}
