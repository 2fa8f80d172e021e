//! The recursion from rows down to leaves. All the arrays of a convolution descend together, so
//! each leaf is transformed, multiplied and transformed back while it is in the cache.

use super::field::{Field, Vector};
use super::grid::Grid;
use super::passes::{FirstPass, pass4};
use super::primes::Direction;
use super::twiddles::{Block, ElementRoots, Stages};
use crate::kernel::arrays::{
    Arrays, Factor, PARALLEL_BYTES, bundle, for_runs, for_stretches, rows_of,
};
use crate::kernel::simd::Simd;

/// The number of elements that are multiplied together, to overlap their latencies.
const ABREAST: usize = 4;

/// The transform of whole rows.
#[derive(Clone, Copy)]
struct Rows<F> {
    field: F,
    /// The distance from one row to the next, in vectors.
    stride: usize,
    /// Whether there are too few rows to keep every thread busy, so that each is divided among
    /// threads.
    is_crowded: bool,
}

/// The twiddles of the current leaf.
struct Leaf<F: Field> {
    forward: Stages<F>,
    inverse: Stages<F>,
    roots: ElementRoots<F>,
}

pub fn convolve_rows<F: Field>(
    field: F,
    grid: Grid,
    first_row: u64,
    mut arrays: Arrays<Vector<F>>,
) {
    let (stride, levels) = (grid.width / F::S::LANES, grid.column_levels());
    let threads = rayon::current_thread_index().map_or(1, |_| rayon::current_num_threads());
    let rows = Rows { field, stride, is_crowded: arrays.len() / stride < 2 * threads };
    let log = grid.row_log - F::S::LANES.ilog2();
    arrays.for_parts(0..arrays.len() / rows.stride, &|index, row| {
        let root =
            |way| grid.root(field.prime(), way, log + levels, levels, first_row + index as u64);
        rows.share(Block { log, roots: Direction::BOTH.map(root) }, row);
    });
}

impl<F: Field> Rows<F> {
    fn first_pass<const FORWARD: bool>(
        &self,
        block: Block,
        arrays: &mut [&mut [Vector<F>]],
        shared: bool,
    ) {
        let pass = FirstPass::<F, FORWARD>::new(self.field, block);
        let used = arrays.iter().take_while(|array| !array.is_empty()).count();
        let together = if shared { 1 } else { used };
        for_runs(&mut arrays[..used], 0, together, &|_, arrays| {
            for array in arrays {
                match block.levels() {
                    1 => for_stretches(rows_of(array), 0, &|runs, _| pass.halves(runs)),
                    _ => for_stretches(rows_of(array), 0, &|runs, _| pass.quarters(runs)),
                }
            }
        });
    }

    /// Processes a block on all threads.
    fn share(&self, block: Block, mut arrays: Arrays<Vector<F>>) {
        let field = self.field;
        if size_of_val(arrays.arrays[0])
            <= if self.is_crowded { PARALLEL_BYTES } else { 4 * PARALLEL_BYTES }
        {
            let mut leaf = Leaf {
                forward: Stages::new(field, Direction::Forward),
                inverse: Stages::new(field, Direction::Inverse),
                roots: ElementRoots::new(field),
            };
            return self.descend(block, arrays, &mut leaf);
        }
        self.first_pass::<true>(block, &mut arrays.arrays, self.is_crowded);
        arrays.for_parts(0..1 << block.levels(), &|index, part| {
            self.share(block.part(field.prime(), index), part);
        });
        self.first_pass::<false>(
            block,
            &mut arrays.arrays[..arrays.outputs.len()],
            self.is_crowded,
        );
    }

    /// Processes a block on one thread.
    fn descend(&self, block: Block, mut arrays: Arrays<Vector<F>>, leaf: &mut Leaf<F>) {
        let (field, outputs, parts) = (self.field, arrays.outputs.len(), 1 << block.levels());
        if block.is_small() {
            self.stages::<true>(block, &mut leaf.forward, &mut arrays.arrays);
            if outputs > 0 {
                leaf.multiply(field, block, &mut arrays);
                self.stages::<false>(block, &mut leaf.inverse, &mut arrays.arrays[..outputs]);
            }
            return;
        }
        self.first_pass::<true>(block, &mut arrays.arrays, false);
        for index in 0..parts {
            self.descend(block.part(field.prime(), index), arrays.part(index, parts), leaf);
        }
        self.first_pass::<false>(block, &mut arrays.arrays[..outputs], false);
    }

    /// Runs all the stages of a small block, in each array that is not empty. In the forward
    /// transform, each stage prefetches a quarter of the same block in the next row.
    fn stages<const FORWARD: bool>(
        &self,
        block: Block,
        twiddles: &mut Stages<F>,
        arrays: &mut [&mut [Vector<F>]],
    ) {
        let Self { field, stride, .. } = *self;
        field.simd().vectorize(
            #[inline(always)]
            move || {
                let stages = block.log / 2;
                twiddles.set(field, block.roots[Direction::of(FORWARD) as usize], stages);
                for array in arrays.iter_mut().take_while(|array| !array.is_empty()) {
                    for step in 0..stages {
                        let stage = if FORWARD { step } else { stages - 1 - step };
                        let ahead =
                            array.as_ptr().wrapping_add(stride + step as usize * array.len() / 4);
                        // Short parts get a loop whose length is a compile-time constant.
                        match array.len() >> (2 * stage) {
                            4 => sweep::<F, FORWARD>(field, twiddles, stage, array, 4, ahead),
                            16 => sweep::<F, FORWARD>(field, twiddles, stage, array, 16, ahead),
                            length => {
                                sweep::<F, FORWARD>(field, twiddles, stage, array, length, ahead)
                            }
                        }
                    }
                }
            },
        );
    }
}

/// One stage, whose parts have `length` elements.
#[inline(always)]
fn sweep<F: Field, const FORWARD: bool>(
    field: F,
    twiddles: &Stages<F>,
    stage: u32,
    array: &mut [Vector<F>],
    length: usize,
    ahead: *const Vector<F>,
) {
    let i = field.splat(twiddles.quarter_turn);
    for (index, part) in array.chunks_exact_mut(length).enumerate() {
        let w = twiddles.of(field, stage, index);
        match FORWARD {
            true => pass4::<F, true, 1>(
                field,
                rows_of(part),
                w,
                i,
                [ahead.wrapping_add(index * length / 4)],
            ),
            false => pass4::<F, false, 0>(field, rows_of(part), w, i, []),
        }
    }
}

impl<F: Field> Leaf<F> {
    fn multiply(&mut self, field: F, block: Block, arrays: &mut Arrays<Vector<F>>) {
        field.simd().vectorize(
            #[inline(always)]
            move || {
                self.roots.set(field, block.roots[Direction::Forward as usize], arrays.len());
                let roots = &self.roots;
                for (index, output) in arrays.outputs.iter().enumerate() {
                    let (done, later) = arrays.arrays.split_at_mut(index + 1);
                    let later = |at: usize| later[at - index - 1].as_chunks::<ABREAST>().0;
                    let results = done[index].as_chunks_mut::<ABREAST>().0;
                    let by = match output.by {
                        Factor::Array(same) if same == index => None,
                        Factor::Array(other) => Some(later(other)),
                        Factor::Transformed => Some(arrays.transformed.as_chunks().0),
                    };
                    for (at, x) in results.iter_mut().enumerate() {
                        let y = if let Some(by) = by { by[at] } else { *x };
                        *x = products(field, roots, at, x, y);
                    }
                    let Some((a, b)) = output.second else { continue };
                    for (at, (x, (a, b))) in
                        results.iter_mut().zip(later(a).iter().zip(later(b))).enumerate()
                    {
                        let y = products(field, roots, at, a, *b);
                        *x = bundle!(y, |k| field.combine(x[k], y[k], output.subtract));
                    }
                }
            },
        );
    }
}

/// The products of the elements in chunk `at`.
#[inline(always)]
fn products<F: Field>(
    field: F,
    roots: &ElementRoots<F>,
    at: usize,
    a: &[Vector<F>; ABREAST],
    b: [Vector<F>; ABREAST],
) -> [Vector<F>; ABREAST] {
    let roots = bundle!([[b[0]; 2]; ABREAST], |k| roots.of(field, ABREAST * at + k));
    field.convolve(bundle!([&a[0]; ABREAST], |k| &a[k]), b, roots)
}
