//! Quadratic multiplication: in words for short operands, in vectors of doubles for longer ones.

use std::cell::RefCell;
use std::ops::Range;

use super::limbs;
use super::simd::{Isa, MAX_LANES, ROUNDER, Simd, with_simd};

/// Three limbs make four digits.
const DIGIT_BITS: u32 = 48;
const DIGIT_MASK: u64 = (1 << DIGIT_BITS) - 1;
/// Adding this to a sum of products rounds it to a multiple of 2^48.
const HIGH_ROUNDER: f64 = ROUNDER * (1u64 << DIGIT_BITS) as f64;
/// The most products that are summed before their parts are separated. Balanced digits are at most
/// 2^47, so a product has a high part of at most 2^46 and a low part of at most 2^47, and 15 of
/// either stay inside the 2^51 that a rounder holds.
const RUN: usize = 15;
/// Vectors of columns summed at once, to hide the latency of each sum.
const COLUMNS: usize = 4;
const PADDING: usize = COLUMNS * MAX_LANES;

/// The least length of the shorter operand at which the vector form is faster.
const VECTOR_LIMBS: usize = 14;
/// Column sums of up to 2^15 products fit an `i64`.
const MAX_SHORTER_LIMBS: usize = 1 << 14;

/// Sets `window` to the limbs of `a * b` from `first` on. When `first` is not zero, the carry
/// from below is estimated, and the window may be off by one.
pub fn multiply_window(isa: Isa, a: &[u64], b: &[u64], first: usize, window: &mut [u64]) {
    let (long, short) = if a.len() >= b.len() { (a, b) } else { (b, a) };
    assert!(short.len() <= MAX_SHORTER_LIMBS);
    if short.len() >= VECTOR_LIMBS && !matches!(isa, Isa::Scalar(_)) {
        with_simd!(isa, |simd| in_vectors(simd, long, short, first, window));
    } else if first == 0 {
        in_words(long, short, 0, window);
    } else {
        let guard = first.min(2);
        let mut wider = vec![0; guard + window.len()];
        in_words(long, short, first - guard, &mut wider);
        window.copy_from_slice(&wider[guard..]);
    }
}

/// Sums the word products of columns `first..first + window.len()`.
fn in_words(long: &[u64], short: &[u64], first: usize, window: &mut [u64]) {
    window.fill(0);
    let end = first + window.len();
    for (row, &word) in short.iter().enumerate().take(end) {
        let part = first.saturating_sub(row)..long.len().min(end - row);
        if part.is_empty() {
            continue;
        }
        let (sum, above) = window[row + part.start - first..].split_at_mut(part.len());
        let high = limbs::add_mul_word(sum, &long[part], word);
        if let Some(limb) = above.first_mut() {
            *limb = high;
        }
    }
}

/// Digits that a number of `limbs` limbs takes, with one for the carry of balancing.
fn digit_count(limbs: usize) -> usize {
    (4 * limbs).div_ceil(3) + 1
}

/// Appends the digits of `limbs`, each between -2^47 and 2^47, and some zeros.
#[inline(always)]
fn push_digits(digits: &mut Vec<f64>, limbs: &[u64]) {
    let (triples, rest) = limbs.as_chunks::<3>();
    let mut last = [0; 3];
    last[..rest.len()].copy_from_slice(rest);
    let start = digits.len();
    digits.resize(start + 4 * triples.len() + 4 + PADDING, 0.0);
    let mut borrowed = 0;
    let quads = digits[start..].as_chunks_mut::<4>().0;
    for (quad, &[x, y, z]) in quads.iter_mut().zip(triples.iter().chain([&last])) {
        for (digit, raw) in quad.iter_mut().zip([x, x >> 48 | y << 16, y >> 32 | z << 32, z >> 16])
        {
            let signed = (raw << 16) as i64 >> 16;
            *digit = (signed + borrowed) as f64;
            borrowed = i64::from(signed < 0);
        }
    }
}

fn in_vectors<S: Simd>(simd: S, long: &[u64], short: &[u64], first: usize, window: &mut [u64]) {
    // A long operand is converted a stretch at a time, which bounds the digits held.
    const STRETCH: usize = 3 * 256;
    type Space = (Vec<f64>, [u64; STRETCH + PADDING]);
    thread_local!(static SPACE: RefCell<Space> = const { RefCell::new((Vec::new(), [0; _])) });
    SPACE.with_borrow_mut(|(digits, limbs)| {
        simd.vectorize(
            #[inline(always)]
            || {
                digits.clear();
                push_digits(digits, short);
                let short_digits = digit_count(short.len());
                let (start, end) = (first.saturating_sub(2) / 3 * 3, first + window.len());
                let mut carries = Carries::default();
                for from in (start..end).step_by(STRETCH) {
                    let to = end.min(from + STRETCH);
                    // The digits next to the ends of the stretch are wrong, but these columns do
                    // not use them.
                    let skipped =
                        (from.saturating_sub(short.len() + 3) / 3 * 3).min(long.len() / 3 * 3);
                    let part = &long[skipped..long.len().min(to + 3 * PADDING / 4 + 3)];
                    digits.truncate(short_digits + PADDING);
                    digits.resize(short_digits + PADDING, 0.0);
                    push_digits(digits, part);
                    let (short, padded) = digits.split_at(short_digits);
                    let columns = (from - skipped) / 3 * 4..(to - skipped).div_ceil(3) * 4;

                    let long_digits = digit_count(part.len());
                    sum_columns(simd, short, padded, long_digits, columns, &mut carries, limbs);
                    let kept = from.max(first).min(to)..to;
                    if !kept.is_empty() {
                        window[kept.start - first..to - first]
                            .copy_from_slice(&limbs[kept.start - from..to - from]);
                    }
                }
            },
        )
    })
}

/// What one column passes to the next.
#[derive(Default)]
struct Carries {
    high: i64,
    carry: i64,
}

/// `padded` holds `long_digits` digits between two runs of `PADDING` zeros.
#[inline(always)]
fn sum_columns<S: Simd>(
    simd: S,
    short: &[f64],
    padded: &[f64],
    long_digits: usize,
    columns: Range<usize>,
    carries: &mut Carries,
    limbs: &mut [u64],
) {
    let width = COLUMNS * S::LANES;
    let (high_zero, low_zero) = (simd.splat(HIGH_ROUNDER), simd.splat(ROUNDER));
    for (column, limbs) in columns.step_by(width).zip(limbs.chunks_exact_mut(width / 4 * 3)) {
        let rows = (column + 1).saturating_sub(long_digits)..short.len().min(column + width);
        let (mut highs, mut lows) = ([simd.splat(0.0); COLUMNS], [simd.splat(0.0); COLUMNS]);
        let (mut high_sums, mut low_sums) = ([0i64; PADDING], [0i64; PADDING]);
        for run in rows.clone().step_by(RUN) {
            let run = run..rows.end.min(run + RUN);
            let (mut high, mut low) = ([high_zero; COLUMNS], [low_zero; COLUMNS]);
            let reach =
                &padded[PADDING + column + 1 - run.end..PADDING + column - run.start + width];
            for (&x, ys) in short[run].iter().rev().zip(reach.windows(width)) {
                let x = simd.splat(x);
                for i in 0..COLUMNS {
                    let y = simd.load(&ys[i * S::LANES..]);
                    let rounded = simd.mul_add(x, y, high[i]);
                    low[i] = simd.add(low[i], simd.mul_add(x, y, simd.sub(high[i], rounded)));
                    high[i] = rounded;
                }
            }
            for i in 0..COLUMNS {
                highs[i] = simd.add_bits(highs[i], simd.sub_bits(high[i], high_zero));
                lows[i] = simd.add_bits(lows[i], simd.sub_bits(low[i], low_zero));
            }
        }
        for i in 0..COLUMNS {
            simd.store(&mut high_sums[i * S::LANES..], highs[i]);
            simd.store(&mut low_sums[i * S::LANES..], lows[i]);
        }
        for (i, triple) in limbs.as_chunks_mut::<3>().0.iter_mut().enumerate() {
            let mut quad = [0; 4];
            for (j, digit) in quad.iter_mut().enumerate() {
                let sum = low_sums[4 * i + j] + carries.high + carries.carry;
                *carries = Carries { high: high_sums[4 * i + j], carry: sum >> DIGIT_BITS };
                *digit = sum as u64 & DIGIT_MASK;
            }
            let [a, b, c, d] = quad;
            *triple = [a | b << 48, b >> 16 | c << 32, c >> 32 | d << 16];
        }
    }
}
