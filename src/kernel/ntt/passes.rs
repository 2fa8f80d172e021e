//! Loops of butterflies that share their twiddles.

use super::field::{Field, Twiddle, Vector};
use super::primes::Direction;
use super::twiddles::Block;
use crate::kernel::arrays::bundle;
use crate::kernel::simd::Simd;

/// Runs `butterfly4` along four runs of equal length. Meanwhile it prefetches a run from each
/// address in `ahead`, so that reading main memory overlaps the multiplications.
#[inline(always)]
pub fn pass4<F: Field, const FORWARD: bool, const AHEAD: usize>(
    field: F,
    [a, b, c, d]: [&mut [Vector<F>]; 4],
    w: [Twiddle<F>; 3],
    i: Twiddle<F>,
    ahead: [*const Vector<F>; AHEAD],
) {
    let length = a.len();
    let (b, c, d) = (&mut b[..length], &mut c[..length], &mut d[..length]);
    let ask = |k: usize| ahead.iter().for_each(|run| field.simd().prefetch(run.wrapping_add(k)));
    ask(0);
    // Each iteration begins one butterfly and ends the one before, to overlap their latencies.
    let mut begun = field.begin4::<FORWARD>([a[0], b[0], c[0], d[0]], w, i);
    for k in 1..length {
        ask(k);
        let next = field.begin4::<FORWARD>([a[k], b[k], c[k], d[k]], w, i);
        [a[k - 1], b[k - 1], c[k - 1], d[k - 1]] = field.end4::<FORWARD>(begun, w, i);
        begun = next;
    }
    let k = length - 1;
    [a[k], b[k], c[k], d[k]] = field.end4::<FORWARD>(begun, w, i);
}

/// The first pass of a block, with its twiddles worked out.
#[derive(Clone, Copy)]
pub struct FirstPass<F, const FORWARD: bool> {
    field: F,
    w: [[u64; 2]; 3],
    quarter_turn: [u64; 2],
}

impl<F: Field, const FORWARD: bool> FirstPass<F, FORWARD> {
    pub fn new(field: F, block: Block) -> Self {
        let (prime, direction) = (field.prime(), Direction::of(FORWARD));
        let w = block.twiddles(prime, direction).map(|w| F::twiddle_words(prime, w));
        let quarter_turn = F::twiddle_words(prime, prime.roots(direction).of_order(4, 0));
        Self { field, w, quarter_turn }
    }

    /// Applies the pass to corresponding runs of the block's halves.
    pub fn halves(self, [low, high]: [&mut [Vector<F>]; 2]) {
        let field = self.field;
        field.simd().vectorize(
            #[inline(always)]
            move || {
                let w = field.splat(self.w[0]);
                for (x, y) in low.iter_mut().zip(high) {
                    [*x, *y] = field.butterfly2::<FORWARD>([*x, *y], w);
                }
            },
        );
    }

    /// Applies the pass to corresponding runs of the block's quarters.
    pub fn quarters(self, runs: [&mut [Vector<F>]; 4]) {
        let field = self.field;
        field.simd().vectorize(
            #[inline(always)]
            move || {
                let i = field.splat(self.quarter_turn);
                let w = bundle!([i; 3], |k| field.splat(self.w[k]));
                pass4::<F, FORWARD, 0>(field, runs, w, i, []);
            },
        );
    }
}
