//! Short signed integers, a different one in each lane of two vectors. Work that has the same shape
//! for many numbers needs no shuffles and wastes no lanes.
//!
//! A number is a list of digits in doubles, lowest first, each within a little over half the radix
//! of zero.

use std::borrow::Cow;

use super::arrays::bundle;
use super::limbs::negate;
use super::pack::Packer;
use super::simd::{MAX_LANES, ROUNDER, Simd};

pub const DIGIT_BITS: u32 = 46;
/// The longest that the shorter factor may be. The high part of a product of two digits is just
/// over 2^44, so a sum of 120 stays below the 2^51 that a rounder holds. The sum of their low
/// parts, each 2^45 at most, is exact in a double.
pub const MAX_SHORTER_DIGITS: usize = 120;
/// The vectors in a digit. With two, a loop has independent operations to overlap.
const VECTORS: usize = 2;

const RADIX: f64 = (1u64 << DIGIT_BITS) as f64;
/// Adding this rounds a sum of products to a multiple of the radix.
const HIGH_ROUNDER: f64 = ROUNDER * RADIX;

pub type Digit<S> = [<S as Simd>::V; VECTORS];
pub type Number<S> = Vec<Digit<S>>;

/// The digits of an integer that is the same in every lane.
pub struct Coefficient(Cow<'static, [f64]>);

impl Coefficient {
    pub const ZERO: Self = Self(Cow::Borrowed(&[]));
    pub const ONE: Self = Self(Cow::Borrowed(&[1.0]));
    pub const TWO: Self = Self(Cow::Borrowed(&[2.0]));

    pub fn new(negative: bool, limbs: &[u64]) -> Self {
        let (mut digits, mut rest, mut bits) = (Vec::new(), 0i128, 0);
        // Two zero limbs at the end absorb the carry from balancing.
        for &limb in limbs.iter().chain(&[0, 0]) {
            (rest, bits) = (rest + (i128::from(limb) << bits), bits + 64);
            while bits >= DIGIT_BITS {
                let digit = rest << (128 - DIGIT_BITS) >> (128 - DIGIT_BITS);
                digits.push(if negative { -digit } else { digit } as f64);
                (rest, bits) = ((rest - digit) >> DIGIT_BITS, bits - DIGIT_BITS);
            }
        }
        while digits.pop_if(|digit| *digit == 0.0).is_some() {}
        Self(digits.into())
    }
}

/// Arithmetic on such numbers, with a pool of their freed buffers.
pub struct Lanes<S: Simd> {
    simd: S,
    spares: Vec<Number<S>>,
}

/// Turns column sums into digits. A column passes its carry up before it takes the one from below,
/// so the columns do not wait for each other; that leaves a digit up to 2^7 past half the radix.
struct Carrier<S: Simd> {
    simd: S,
    /// From the column below: the high parts of its products, and then its carry.
    high: Digit<S>,
    carry: Digit<S>,
}

impl<S: Simd> Carrier<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self { simd, high: [simd.splat(0.0); VECTORS], carry: [simd.splat(0.0); VECTORS] }
    }

    #[inline(always)]
    fn digit(&mut self, Column { low, high }: Column<S>) -> Digit<S> {
        let (simd, rounder) = (self.simd, self.simd.splat(ROUNDER));
        let (radix, inverse) = (simd.splat(RADIX), simd.splat(1.0 / RADIX));
        bundle!(low, |v| {
            let sum = simd.add(low[v], self.high[v]);
            let carry = simd.sub(simd.mul_add(sum, inverse, rounder), rounder);
            let digit = simd.add(simd.neg_mul_add(carry, radix, sum), self.carry[v]);
            (self.high[v], self.carry[v]) = (simd.mul_sub(high[v], inverse, rounder), carry);
            digit
        })
    }
}

/// A sum of products of digits: `low + high - HIGH_ROUNDER`.
#[derive(Clone, Copy)]
struct Column<S: Simd> {
    low: Digit<S>,
    high: Digit<S>,
}

impl<S: Simd> Column<S> {
    /// Starts from the digit of `number` at this place.
    #[inline(always)]
    fn new(simd: S, number: &[Digit<S>], place: usize) -> Self {
        let low =
            if let Some(&digit) = number.get(place) { digit } else { [simd.splat(0.0); VECTORS] };
        Self { low, high: [simd.splat(HIGH_ROUNDER); VECTORS] }
    }

    #[inline(always)]
    fn add(&mut self, simd: S, x: Digit<S>, y: Digit<S>) {
        for v in 0..VECTORS {
            let rounded = simd.mul_add(x[v], y[v], self.high[v]);
            self.low[v] =
                simd.add(self.low[v], simd.mul_add(x[v], y[v], simd.sub(self.high[v], rounded)));
            self.high[v] = rounded;
        }
    }
}

impl<S: Simd> Lanes<S> {
    /// How many integers one `Number` holds.
    pub const WIDTH: usize = VECTORS * S::LANES;

    pub fn new(simd: S) -> Self {
        Self { simd, spares: Vec::new() }
    }

    /// `lane * step` in the first `count` lanes. The others repeat the last of those, so that they
    /// make no number longer.
    pub fn steps(&self, step: u64, count: u64) -> Digit<S> {
        let of_lane = |lane: usize| ((lane as u64).min(count - 1) * step) as f64;
        [0, 1].map(|v| {
            self.simd.load(&bundle!([0.0; MAX_LANES], |lane| of_lane(v * S::LANES + lane)))
        })
    }

    /// `slope * x + offset`, which must be below half the radix.
    #[inline(always)]
    pub fn linear(&self, x: Digit<S>, slope: u64, offset: i64) -> Digit<S> {
        let simd = self.simd;
        bundle!(x, |v| simd.mul_add(x[v], simd.splat(slope as f64), simd.splat(offset as f64)))
    }

    /// The digit of a coefficient at this place, in every lane.
    #[inline(always)]
    fn digit_of(&self, Coefficient(digits): &Coefficient, place: usize) -> Digit<S> {
        [self.simd.splat(digits.get(place).copied().unwrap_or(0.0)); VECTORS]
    }

    /// The same number in every lane.
    #[inline(always)]
    pub fn number(&mut self, value: &Coefficient) -> Number<S> {
        let mut number = self.spares.pop().unwrap_or_default();
        for place in 0..value.0.len().max(1) {
            number.push(self.digit_of(value, place));
        }
        number
    }

    pub fn recycle(&mut self, mut number: Number<S>) {
        number.clear();
        self.spares.push(number);
    }

    /// Drops the high digits that are zero in every lane, but not the last.
    #[inline(always)]
    fn trim(&self, number: &mut Number<S>) {
        let simd = self.simd;
        while let [_, .., top] = &number[..]
            && simd.words(simd.or(top[0], top[1])).iter().fold(0, |all, lane| all | lane) << 1 == 0
        {
            number.pop();
        }
    }

    /// `number = number * factor + addend`
    #[inline(always)]
    pub fn scale(&self, number: &mut Number<S>, factor: Digit<S>, addend: &Coefficient) {
        let (simd, mut carrier) = (self.simd, Carrier::new(self.simd));
        number.resize(number.len().max(addend.0.len()) + 1, [simd.splat(0.0); VECTORS]);
        for (place, digit) in number.iter_mut().enumerate() {
            let mut column = Column::new(simd, &[self.digit_of(addend, place)], 0);
            column.add(simd, *digit, factor);
            *digit = carrier.digit(column);
        }
        self.trim(number);
    }

    /// `sum += a * b`. The sum must be empty, or no larger than the lengths of `a` and `b` allow
    /// their product to be.
    fn add_product(&self, sum: &mut Number<S>, a: &[Digit<S>], b: &[Digit<S>]) {
        assert!(a.len().min(b.len()) <= MAX_SHORTER_DIGITS);
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            move || {
                let length = (a.len() + b.len()).max(sum.len() + 1).next_multiple_of(2);
                sum.resize(length, [simd.splat(0.0); VECTORS]);
                let mut carrier = Carrier::new(simd);
                // Two neighbouring columns use the same digits of `a`, except for one at each end.
                for place in (0..length).step_by(2) {
                    let (mut lower, mut upper) =
                        (Column::new(simd, sum, place), Column::new(simd, sum, place + 1));
                    let (start, end) =
                        ((place + 2).saturating_sub(b.len()), a.len().min(place + 1));
                    if (1..=a.len()).contains(&start) {
                        lower.add(simd, a[start - 1], b[b.len() - 1]);
                    }
                    if start < end {
                        let mut above = b[place + 1 - start];
                        for (&x, &y) in a[start..end]
                            .iter()
                            .zip(b[place + 1 - end..=place - start].iter().rev())
                        {
                            lower.add(simd, x, y);
                            upper.add(simd, x, above);
                            above = y;
                        }
                    }
                    if let Some(&x) = a.get(place + 1) {
                        upper.add(simd, x, b[0]);
                    }
                    sum[place] = carrier.digit(lower);
                    sum[place + 1] = carrier.digit(upper);
                }
                self.trim(sum);
            },
        );
    }

    pub fn sum_of_products<'a>(
        &mut self,
        pairs: impl IntoIterator<Item = [&'a Number<S>; 2]>,
    ) -> Number<S> {
        let mut sum = self.spares.pop().unwrap_or_default();
        pairs.into_iter().for_each(|[a, b]| self.add_product(&mut sum, a, b));
        sum
    }

    /// The first `count` integers, each as a sign and the limbs of its absolute value.
    pub fn signed_limbs(&self, number: &[Digit<S>], count: usize) -> Vec<(bool, Vec<u64>)> {
        const SUM_BITS: u32 = DIGIT_BITS + 2;
        let simd = self.simd;
        // At least a limb more than the digits fill, to show the sign.
        let length = ((number.len() * DIGIT_BITS as usize).div_ceil(64) + 1).max(S::LANES);
        let (mut stretches, mut all) =
            (vec![simd.splat(0.0); length + 1], vec![0; VECTORS * S::LANES * length]);
        simd.vectorize(
            #[inline(always)]
            || {
                let rounder = simd.splat(ROUNDER + Packer::<S>::bias(SUM_BITS, DIGIT_BITS) as f64);
                for (v, limbs) in all.chunks_exact_mut(S::LANES * length).enumerate() {
                    let mut packer = Packer::new(simd, &mut stretches, SUM_BITS, DIGIT_BITS);
                    for place in 0..(64 * length).div_ceil(DIGIT_BITS as usize) {
                        let biased = simd.add(Column::new(simd, number, place).low[v], rounder);
                        let digit = packer.digit(simd.sub_bits(biased, simd.splat(ROUNDER)));
                        packer.push(digit, DIGIT_BITS);
                    }
                    packer.write(limbs);
                }
            },
        );
        let signed = |limbs: &mut [u64]| {
            let negative = limbs[length - 1] >> 63 == 1;
            if negative {
                negate(limbs);
            }
            (negative, limbs.to_vec())
        };
        all.chunks_exact_mut(length).take(count).map(signed).collect()
    }
}
