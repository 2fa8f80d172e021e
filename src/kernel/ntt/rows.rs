//! The recursion from rows down to leaves. All the arrays of a convolution descend together, so
//! each leaf is transformed, multiplied and transformed back while it is in the cache.

use super::field::{Field, Vector};
use super::grid::Grid;
use super::passes::{FirstPass, pass4};
use super::primes::Direction;
use super::twiddles::{Block, ElementRoots, Stages};
use crate::kernel::arrays::{Arrays, Factor, PARALLEL_BYTES, bundle, for_stretches, rows_of};
use crate::kernel::simd::Simd;

/// Elements that are multiplied at once.
const ABREAST: usize = 4;

/// The twiddles of the leaf in hand.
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
    let (lanes, levels) = (F::S::LANES, grid.column_levels());
    let log = grid.row_log - lanes.ilog2();
    arrays.for_parts(0..arrays.len() * lanes / grid.stride, &|index, row| {
        let root =
            |way| grid.root((field.prime(), way), (log + levels, levels), first_row + index as u64);
        descend(field, Block { log, roots: Direction::BOTH.map(root) }, row.first(1 << log), None);
    });
}

fn first_pass<F: Field, const FORWARD: bool>(
    field: F,
    block: Block,
    arrays: &mut [&mut [Vector<F>]],
) {
    let pass = FirstPass::<F, FORWARD>::new(field, block);
    for array in arrays.iter_mut().take_while(|array| !array.is_empty()) {
        match block.levels() {
            1 => for_stretches(rows_of(array), 0, &|runs, _| pass.halves(runs)),
            _ => for_stretches(rows_of(array), 0, &|runs, _| pass.quarters(runs)),
        }
    }
}

/// Blocks that stay on one thread share one `leaf`.
fn descend<F: Field>(
    field: F,
    block: Block,
    mut arrays: Arrays<Vector<F>>,
    leaf: Option<&mut Leaf<F>>,
) {
    let (parts, prime) = (1 << block.levels(), field.prime());
    if leaf.is_none() && size_of_val(arrays.arrays[0]) <= 4 * PARALLEL_BYTES {
        let [forward, inverse] = Direction::BOTH.map(|direction| Stages::new(field, direction));
        let mut leaf = Leaf { forward, inverse, roots: ElementRoots::new(field) };
        return descend(field, block, arrays, Some(&mut leaf));
    }
    match leaf {
        Some(leaf) if block.is_small() => return leaf.convolve(field, block, arrays),
        _ => first_pass::<F, true>(field, block, &mut arrays.arrays),
    }
    match leaf {
        Some(leaf) => (0..parts).for_each(|index| {
            descend(field, block.part(prime, index), arrays.part(index, parts), Some(leaf));
        }),
        None => arrays.for_parts(0..parts, &|index, part| {
            descend(field, block.part(prime, index), part, None);
        }),
    }
    first_pass::<F, false>(field, block, &mut arrays.arrays[..arrays.outputs.len()]);
}

impl<F: Field> Leaf<F> {
    fn convolve(&mut self, field: F, block: Block, mut arrays: Arrays<Vector<F>>) {
        transform::<F, true>(field, block, &mut self.forward, &mut arrays.arrays);
        if !arrays.outputs.is_empty() {
            self.multiply(field, block, &mut arrays);
            let results = &mut arrays.arrays[..arrays.outputs.len()];
            transform::<F, false>(field, block, &mut self.inverse, results);
        }
    }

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

/// All the stages of a small block, in each of the arrays that are not empty.
fn transform<F: Field, const FORWARD: bool>(
    field: F,
    block: Block,
    twiddles: &mut Stages<F>,
    arrays: &mut [&mut [Vector<F>]],
) {
    field.simd().vectorize(
        #[inline(always)]
        move || {
            let (stages, i) = (block.log / 2, field.splat(twiddles.quarter_turn));
            twiddles.set(field, block.roots[Direction::of(FORWARD) as usize], stages);
            for array in arrays.iter_mut().take_while(|array| !array.is_empty()) {
                for step in 0..stages {
                    let stage = if FORWARD { step } else { stages - 1 - step };
                    match array.len() >> (2 * stage) {
                        4 => short_parts::<F, FORWARD, 4>(field, twiddles, stage, array),
                        16 => short_parts::<F, FORWARD, 16>(field, twiddles, stage, array),
                        length => {
                            for (index, part) in array.chunks_exact_mut(length).enumerate() {
                                let w = twiddles.of(field, stage, index);
                                pass4::<F, FORWARD>(field, rows_of(part), w, i);
                            }
                        }
                    }
                }
            }
        },
    );
}

/// A stage whose parts have `N` elements, too few for a loop of their own.
#[inline(always)]
fn short_parts<F: Field, const FORWARD: bool, const N: usize>(
    field: F,
    twiddles: &Stages<F>,
    stage: u32,
    array: &mut [Vector<F>],
) {
    let i = field.splat(twiddles.quarter_turn);
    for (index, part) in array.as_chunks_mut::<N>().0.iter_mut().enumerate() {
        pass4::<F, FORWARD>(field, rows_of(part), twiddles.of(field, stage, index), i);
    }
}
