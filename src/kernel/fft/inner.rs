//! Everything after the FFT's first pass: the recursion, and the leaves, where each block is
//! transformed, multiplied and transformed back while it is in the cache.

use std::cell::RefCell;

use super::Shape;
use super::complex::{Complex, Points};
use super::twiddles::{ShapeTwiddles, Stage};
use crate::kernel::arrays::{Arrays, bundle, for_stretches, rows_of};
use crate::kernel::simd::{MAX_LANES, Simd, aligned};

pub fn convolve<S: Simd>(simd: S, shape: Shape, mut arrays: Arrays<Points<S>>) {
    let plan = ShapeTwiddles::get(shape, S::LANES);
    if let Some(table) = &plan.joined {
        return convolve_leaf(Complex(simd), &table.stages, table.parts(), arrays);
    }
    arrays
        .for_parts(0..shape.radix, &|block, arrays| descend(Complex(simd), plan, 0, block, arrays));
}

fn descend<S: Simd>(
    complex: Complex<S>,
    plan: &ShapeTwiddles,
    level: usize,
    block: usize,
    mut arrays: Arrays<Points<S>>,
) {
    let Some(twiddles) = plan.blocks.get(level) else { return leaf(complex, plan, block, arrays) };
    arrays.inputs().for_each(|array| top_levels::<S, true>(complex, twiddles[block], array));
    arrays.for_parts(4 * block..4 * block + 4, &|part, arrays| {
        descend(complex, plan, level + 1, part, arrays)
    });
    arrays.results().for_each(|array| top_levels::<S, false>(complex, twiddles[block], array));
}

fn top_levels<S: Simd, const FORWARD: bool>(
    complex: Complex<S>,
    w: [[f64; 2]; 3],
    block: &mut [Points<S>],
) {
    for_stretches(rows_of(block), 0, &|rows, _| {
        complex.0.vectorize(
            #[inline(always)]
            move || complex.pass4::<FORWARD>(rows, w),
        );
    });
}

/// The real and imaginary parts of a leaf's twiddles.
type Twiddles<'a> = [&'a [f64]; 2];

/// A stage whose butterflies span whole vectors.
#[inline(always)]
fn sweep<S: Simd, const FORWARD: bool>(
    complex: Complex<S>,
    stage: Stage,
    [re, im]: Twiddles,
    leaf: &mut [Points<S>],
) {
    let (re, im) = (&re[stage.start..], &im[stage.start..]);
    let vectors = (1 << stage.block_log) / S::LANES;
    if stage.levels == 1 {
        for (block, (&re, &im)) in leaf.chunks_exact_mut(vectors).zip(re.iter().zip(im)) {
            let ([low, high], w) = (rows_of(block), complex.splat([re, im]));
            for (x, y) in low.iter_mut().zip(high) {
                [*x, *y] = complex.butterfly2::<FORWARD>([*x, *y], w);
            }
        }
        return;
    }
    let blocks = leaf.len() / vectors;
    let rows = bundle!([[re; 2]; 3], |k| [
        &re[k * stage.width..][..blocks],
        &im[k * stage.width..][..blocks]
    ]);
    if vectors == 4 {
        for (block, j) in leaf.as_chunks_mut::<4>().0.iter_mut().zip(0..blocks) {
            let w = bundle!([block[0]; 3], |k| complex.splat([rows[k][0][j], rows[k][1][j]]));
            *block = complex.butterfly4::<FORWARD>(*block, &w);
        }
    } else {
        for (block, j) in leaf.chunks_exact_mut(vectors).zip(0..blocks) {
            complex.pass4::<FORWARD>(
                rows_of(block),
                bundle!([[0.0; 2]; 3], |k| [rows[k][0][j], rows[k][1][j]]),
            );
        }
    }
}

#[inline(always)]
fn transpose<S: Simd>(simd: S, x: &mut [Points<S>; MAX_LANES]) {
    for part in 0..2 {
        let mut square = bundle!([x[0][0]; MAX_LANES], |i| x[i][part]);
        simd.transpose(&mut square);
        for i in 0..S::LANES {
            x[i][part] = square[i];
        }
    }
}

/// The last levels, whose butterflies lie within one vector. They run on transposed square blocks.
#[inline(always)]
fn sweep_lanes<S: Simd, const FORWARD: bool>(
    complex: Complex<S>,
    stage: Stage,
    [re, im]: Twiddles,
    leaf: &mut [Points<S>],
) {
    let (simd, count) = (complex.0, leaf.len() / S::LANES);
    let (re, im): (&[S::V], &[S::V]) =
        (bytemuck::cast_slice(&re[stage.start..]), bytemuck::cast_slice(&im[stage.start..]));
    let rows = bundle!([[re; 2]; MAX_LANES - 1], |k| {
        let start = k % (S::LANES - 1) * count;
        [&re[start..][..count], &im[start..][..count]]
    });
    for (square, j) in leaf.chunks_exact_mut(S::LANES).zip(0..count) {
        let mut x = bundle!([square[0]; MAX_LANES], |i| square[i % S::LANES]);
        let [w0, w1, w2, w3, w4, w5, w6] =
            bundle!([x[0]; MAX_LANES - 1], |k| [rows[k][0][j], rows[k][1][j]]);
        if FORWARD {
            transpose(simd, &mut x);
        }
        if S::LANES == 4 {
            [x[0], x[1], x[2], x[3]] =
                complex.butterfly4::<FORWARD>([x[0], x[1], x[2], x[3]], &[w0, w1, w2]);
        } else {
            for halving in [FORWARD, !FORWARD] {
                if halving {
                    for i in 0..4 {
                        [x[i], x[i + 4]] = complex.butterfly2::<FORWARD>([x[i], x[i + 4]], w0);
                    }
                } else {
                    let halves = x.as_chunks_mut::<4>().0;
                    halves[0] = complex.butterfly4::<FORWARD>(halves[0], &[w1, w2, w3]);
                    halves[1] = complex.butterfly4::<FORWARD>(halves[1], &[w4, w5, w6]);
                }
            }
        }
        if !FORWARD {
            transpose(simd, &mut x);
        }
        square.copy_from_slice(&x[..S::LANES]);
    }
}

#[inline(always)]
fn scale_twiddles<'a, S: Simd>(
    complex: Complex<S>,
    plan: &ShapeTwiddles,
    leaf: usize,
    space: &'a mut Vec<f64>,
) -> Twiddles<'a> {
    let (simd, table) = (complex.0, plan.table);
    let [table_re, table_im] = table.parts();
    let [re, im] = rows_of(aligned(space, 2 * table_re.len()));
    let mut start = 0;
    for (row, &factor) in table.rows.iter().zip(&plan.factors[leaf * table.rows.len()..]) {
        let (range, factor) = (start..start + row.width, complex.splat(factor));
        let sources = table_re[range.clone()]
            .chunks_exact(S::LANES)
            .zip(table_im[range.clone()].chunks_exact(S::LANES));
        let targets =
            re[range.clone()].chunks_exact_mut(S::LANES).zip(im[range].chunks_exact_mut(S::LANES));
        for ((re, im), source) in targets.zip(sources) {
            let w = complex.mul::<true>([simd.load(source.0), simd.load(source.1)], factor);
            simd.store(re, w[0]);
            simd.store(im, w[1]);
        }
        start += row.width;
    }
    [re, im]
}

fn leaf<S: Simd>(
    complex: Complex<S>,
    plan: &ShapeTwiddles,
    index: usize,
    arrays: Arrays<Points<S>>,
) {
    thread_local!(static TWIDDLES: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) });
    TWIDDLES.with_borrow_mut(|space| {
        let w = complex.0.vectorize(
            #[inline(always)]
            move || scale_twiddles(complex, plan, index, space),
        );
        convolve_leaf(complex, &plan.table.stages, w, arrays);
    });
}

fn convolve_leaf<S: Simd>(
    complex: Complex<S>,
    stages: &[Stage],
    w: Twiddles,
    mut arrays: Arrays<Points<S>>,
) {
    let Some((&last, stages)) = stages.split_last() else { return };
    complex.0.vectorize(
        #[inline(always)]
        move || {
            for leaf in arrays.inputs() {
                for &stage in stages {
                    sweep::<S, true>(complex, stage, w, leaf);
                }
                sweep_lanes::<S, true>(complex, last, w, leaf);
            }
            arrays.multiply_points(
                #[inline(always)]
                |x, y| complex.mul::<true>(x, y),
                #[inline(always)]
                |x, y, sign| complex.add_scaled(x, y, sign),
            );
            for leaf in arrays.results() {
                sweep_lanes::<S, false>(complex, last, w, leaf);
                for &stage in stages.iter().rev() {
                    sweep::<S, false>(complex, stage, w, leaf);
                }
            }
        },
    );
}
