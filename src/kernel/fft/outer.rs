//! The FFT's first pass, which reads limbs as balanced digits, and its inverse.

use super::complex::{Complex, Points};
use super::twiddles::ShapeTwiddles;
use super::{DIGIT_BITS, Shape};
use crate::kernel::arrays::{
    Shifted, Windows, bundle, change_columns, columns_of, for_stretches, rows_of,
};
use crate::kernel::simd::{MAX_LANES, PickWindow, ROUNDER, Simd};

/// The number of digits of a row that are read from one window of the operand.
const STRETCH_DIGITS: usize = 128;
const STRETCH_BYTES: usize =
    STRETCH_DIGITS * *DIGIT_BITS.end() as usize / 8 + size_of::<PickWindow>();

/// How the lanes of a vector are read, from a window that starts a byte or more before them.
#[derive(Clone, Copy)]
struct Places<V> {
    picks: V,
    /// Each lane's digit, and the bit below it.
    mask: V,
    /// Flips the digit's sign, sets the lowest bit, and adds the exponent that makes the digit's
    /// last bit a unit.
    flips: V,
    /// The offset that `flips` adds to the digit, plus the rounder.
    bias: V,
}

/// Reads vectors of digits. A digit is its own bits as a signed number, plus the bit below them,
/// which its neighbour counted as negative. So it lies within half the radix of zero. Read as a
/// double, that bit and a lower one make over a half, and rounding adds them.
#[derive(Clone, Copy)]
struct Cutter<S: Simd> {
    bits: usize,
    /// Eight digits take whole bytes, so a vector of four starts in one of two ways.
    places: [Places<S::V>; 2],
}

impl<S: Simd> Cutter<S> {
    #[inline(always)]
    fn new(simd: S, digit_bits: u32) -> Self {
        let (bits, first) = (digit_bits as usize, Self::places(simd, digit_bits.into(), 0));
        let second =
            if S::LANES < MAX_LANES { Self::places(simd, digit_bits.into(), 1) } else { first };
        Self { bits, places: [first, second] }
    }

    #[inline(always)]
    fn places(simd: S, bits: u64, vector: u64) -> Places<S::V> {
        // The bit offsets, each two bits below its digit.
        let starts = bundle!([0; MAX_LANES], |lane| {
            6 + vector * S::LANES as u64 * bits % 8 + lane as u64 * bits
        });
        let units = bundle!(starts, |lane| starts[lane] % 16 + 2);
        let exponents = bundle!(units, |lane| (1023 + 52 - units[lane]) << 52);
        let flips = bundle!(units, |lane| exponents[lane] | 1 << (units[lane] + bits - 1) | 1);
        let half = (1u64 << (bits - 1)) as f64;
        Places {
            picks: simd.picks(&bundle!([0; MAX_LANES], |lane| (starts[lane] / 16 * 2) as u8)),
            mask: simd.load(&bundle!(units, |lane| ((2 << bits) - 1) << (units[lane] - 1))),
            flips: simd.load(&flips),
            bias: simd.load(&bundle!([0.0; MAX_LANES], |lane| {
                ROUNDER + f64::from_bits(exponents[lane]) + half
            })),
        }
    }

    /// Reads vector `index` of the digits in `stretch`.
    #[inline(always)]
    fn digits(&self, simd: S, stretch: Option<&[u8; STRETCH_BYTES]>, index: usize) -> S::V {
        // The clamp changes nothing, and is cheaper than a bounds check.
        let start = (index * S::LANES * self.bits / 8).min(STRETCH_BYTES - size_of::<PickWindow>());
        let Some(window) =
            (if let Some(bytes) = stretch { bytes[start..].first_chunk() } else { None })
        else {
            return simd.splat(0.0);
        };
        let Places { picks, mask, flips, bias } = self.places[index % (MAX_LANES / S::LANES)];
        let value = simd.xor(simd.and(simd.pick_words(window, picks), mask), flips);
        simd.sub(simd.add(value, simd.splat(ROUNDER)), bias)
    }
}

fn split_rows<S: Simd, const N: usize>(
    simd: S,
    shape: Shape,
    operand: Shifted,
    points: &mut [Points<S>],
) {
    let (complex, vectors) = (Complex(simd), points.len());
    let ShapeTwiddles { turns, roots, .. } = ShapeTwiddles::get(shape, S::LANES);
    for_stretches(rows_of::<_, N>(points), 0, &|mut rows, first_column| {
        simd.vectorize(
            #[inline(always)]
            move || {
                let (cutter, windows) =
                    (Cutter::new(simd, shape.digit_bits), Windows::new(operand));
                let (length, turns, roots) =
                    (rows[0].len().min(STRETCH_DIGITS / S::LANES), *turns, *roots);
                for start in (0..rows[0].len()).step_by(length) {
                    // The imaginary parts are the upper half of the digits.
                    let stretches = bundle!([[None; 2]; N], |row| bundle!([None; 2], |part| {
                        let vector = part * vectors + row * (vectors / N) + first_column + start;
                        windows.at((vector * S::LANES * cutter.bits / 8) as isize - 1)
                    }));
                    change_columns(
                        columns_of(&mut rows, start, length),
                        #[inline(always)]
                        |column, x| {
                            let x = bundle!(x, |row| {
                                let digits = bundle!(x[row], |part| cutter.digits(
                                    simd,
                                    stretches[row][part],
                                    column
                                ));
                                if row > 0 {
                                    complex.mul::<true>(digits, complex.splat(turns[row]))
                                } else {
                                    digits
                                }
                            });
                            complex.small_transform::<true, N>(x, &roots)
                        },
                    );
                }
            },
        )
    });
}

fn unsplit_rows<S: Simd, const N: usize>(simd: S, shape: Shape, points: &mut [Points<S>]) {
    let (complex, ShapeTwiddles { turns, roots, .. }) =
        (Complex(simd), ShapeTwiddles::get(shape, S::LANES));
    for_stretches(rows_of::<_, N>(points), 0, &|rows, _| {
        simd.vectorize(
            #[inline(always)]
            move || {
                let (turns, roots) = (*turns, *roots);
                change_columns(
                    rows,
                    #[inline(always)]
                    |_, x| {
                        let mut x = complex.small_transform::<false, N>(x, &roots);
                        for row in 1..N {
                            x[row] = complex.mul::<false>(x[row], complex.splat(turns[row]));
                        }
                        x
                    },
                );
            },
        )
    });
}

pub fn split<S: Simd>(simd: S, shape: Shape, operand: Shifted, points: &mut [Points<S>]) {
    [split_rows::<S, 3>, split_rows::<S, 4>, split_rows::<S, 5>, split_rows::<S, 7>]
        [shape.radix.min(6) - 3](simd, shape, operand, points);
}

/// The inverse of the first pass. It leaves each coefficient multiplied by the number of points.
pub fn unsplit<S: Simd>(simd: S, shape: Shape, points: &mut [Points<S>]) {
    [unsplit_rows::<S, 3>, unsplit_rows::<S, 4>, unsplit_rows::<S, 5>, unsplit_rows::<S, 7>]
        [shape.radix.min(6) - 3](simd, shape, points);
}
