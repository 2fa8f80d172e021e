//! Exact arithmetic in doubles modulo `q^P`, with another `q` in each lane.
//!
//! A residue is `P` signed digits in radix `q`, lowest first, so no number outgrows a double
//! however large `q^P` is, and `q` may be even. A *reduced* digit is at most `3q/4` in size.

use crate::kernel::simd::{ROUNDER, Simd};

/// The largest factor of a reduced digit, and the largest word that becomes a residue.
pub const MAX_FACTOR: u64 = 1 << 50;

/// The largest `q` for [`Moduli::power`]: a reduced digit times a base of 36 is at most `27q`,
/// which is below [`MAX_FACTOR`].
pub const MAX_RADIX: u64 = 1 << 45;

/// The number of vectors that [`Moduli::multiply_all`] takes through each stage together.
const ABREAST: usize = 2;

pub type LaneResidue<S, const P: usize> = [<S as Simd>::V; P];

/// One `q` for each lane, with its reciprocal.
#[derive(Clone, Copy)]
pub struct Moduli<S: Simd> {
    simd: S,
    q: S::V,
    reciprocal: S::V,
}

/// The integer nearest `a * b`, which is below 2^51 in size.
#[inline(always)]
pub fn round_product<S: Simd>(simd: S, a: S::V, b: S::V) -> S::V {
    simd.sub(simd.mul_add(a, b, simd.splat(ROUNDER)), simd.splat(ROUNDER))
}

/// `first + lane * step` in each lane, exact below 2^53.
#[inline(always)]
pub fn progression<S: Simd>(simd: S, first: u64, step: u64) -> S::V {
    let lanes = simd.load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0f64]);
    simd.mul_add(lanes, simd.splat(step as f64), simd.splat(first as f64))
}

impl<S: Simd> Moduli<S> {
    #[inline(always)]
    pub fn new(simd: S, q: S::V) -> Self {
        Self { simd, q, reciprocal: simd.div(simd.splat(1.0), q) }
    }

    /// The quotient and the reduced remainder of an integer `x`, where `|x| <= 2^50 q`.
    ///
    /// The reciprocal is off by at most 2^-53 of itself, so the quotient is within
    /// `1/2 + 2^-53 |x| / q` of `x / q`. The remainder is an integer below 2^53, hence exact.
    #[inline(always)]
    pub fn divide(&self, x: S::V) -> (S::V, S::V) {
        let quotient = round_product(self.simd, x, self.reciprocal);
        (quotient, self.simd.neg_mul_add(quotient, self.q, x))
    }

    /// The quotient of [`Self::divide`] plus [`ROUNDER`], which puts it in the low bits.
    #[inline(always)]
    pub fn biased_quotient(&self, x: S::V) -> S::V {
        self.simd.mul_add(x, self.reciprocal, self.simd.splat(ROUNDER))
    }

    /// The quotient and the reduced remainder of `x * y`, where `|x y| <= 2^50 * 3q/4`.
    ///
    /// The product is exactly `high + low`, with `|low| <= 2^-53 |x y| <= 3q/32`. Dividing `high`
    /// leaves at most `q/2 + 3q/32`, so the remainder is at most `11q/16`.
    #[inline(always)]
    pub fn divide_product(&self, x: S::V, y: S::V) -> (S::V, S::V) {
        let high = self.simd.mul(x, y);
        let (quotient, remainder) = self.divide(high);
        (quotient, self.simd.add(remainder, self.simd.mul_sub(x, y, high)))
    }

    /// Replaces each `x[v]` by the remainder of `x[v] * factor(v, x[v])`, as [`Self::divide_product`]
    /// would. `EXACT` promises that each product fits one double. `U` is a multiple of [`ABREAST`].
    ///
    /// A few vectors go through each stage together: in the order of one vector after another,
    /// operations that wait for their inputs would clog the processor's queues.
    #[inline(always)]
    pub fn multiply_all<const EXACT: bool, const U: usize>(
        radixes: &[Self; U],
        x: &mut [S::V; U],
        factor: impl Fn(usize, S::V) -> S::V,
    ) {
        assert!(U.is_multiple_of(ABREAST));
        let simd = radixes[0].simd;
        let rounder = simd.splat(ROUNDER);
        // The registers are needed for `x`. If the compiler saw that the radixes stay the same from
        // call to call, it would load them early, only to spill them to the stack.
        let radixes = std::hint::black_box(radixes);
        for first in (0..U / ABREAST).map(|group| group * ABREAST) {
            let [mut high, mut quotient] = [[rounder; ABREAST]; 2];
            for (i, high) in high.iter_mut().enumerate() {
                let v = first + i;
                let y = factor(v, x[v]);
                *high = simd.mul(x[v], y);
                x[v] = simd.mul_sub(x[v], y, *high);
            }
            for i in 0..ABREAST {
                quotient[i] = simd.mul_add(high[i], radixes[first + i].reciprocal, rounder);
            }
            for quotient in &mut quotient {
                *quotient = simd.sub(*quotient, rounder);
            }
            for i in 0..ABREAST {
                high[i] = simd.neg_mul_add(quotient[i], radixes[first + i].q, high[i]);
            }
            for (i, remainder) in high.into_iter().enumerate() {
                x[first + i] = if EXACT { remainder } else { simd.add(remainder, x[first + i]) };
            }
        }
    }

    /// The residue of an integer of at most [`MAX_FACTOR`] in size.
    #[inline(always)]
    pub fn residue<const P: usize>(&self, word: S::V) -> LaneResidue<S, P> {
        let mut digits = [self.simd.splat(0.0); P];
        digits[0] = word;
        self.reduce(digits)
    }

    #[inline(always)]
    fn reduce<const P: usize>(&self, mut digits: LaneResidue<S, P>) -> LaneResidue<S, P> {
        let mut carry;
        (carry, digits[0]) = self.divide(digits[0]);
        for digit in &mut digits[1..] {
            (carry, *digit) = self.divide(self.simd.add(*digit, carry));
        }
        digits
    }

    /// The quotient by `q^P` and the reduced residue of `x * factor`. Each digit and the factor
    /// must suit [`Self::divide_product`].
    #[inline(always)]
    pub fn scale<const P: usize>(
        &self,
        mut x: LaneResidue<S, P>,
        factor: S::V,
    ) -> (S::V, LaneResidue<S, P>) {
        let mut carry;
        (carry, x[0]) = self.divide_product(x[0], factor);
        for digit in &mut x[1..] {
            let (quotient, remainder) = self.divide_product(*digit, factor);
            (carry, *digit) = self.divide(self.simd.add(remainder, carry));
            carry = self.simd.add(carry, quotient);
        }
        (carry, x)
    }

    /// The sum, digit by digit and not reduced.
    #[inline(always)]
    pub fn add<const P: usize>(
        &self,
        mut x: LaneResidue<S, P>,
        y: LaneResidue<S, P>,
    ) -> LaneResidue<S, P> {
        for (x, y) in x.iter_mut().zip(y) {
            *x = self.simd.add(*x, y);
        }
        x
    }

    /// The difference, digit by digit and not reduced.
    #[inline(always)]
    pub fn sub<const P: usize>(
        &self,
        mut x: LaneResidue<S, P>,
        y: LaneResidue<S, P>,
    ) -> LaneResidue<S, P> {
        for (x, y) in x.iter_mut().zip(y) {
            *x = self.simd.sub(*x, y);
        }
        x
    }

    /// The reduced product. Each pair of digits must suit [`Self::divide_product`]. With `P <= 4`
    /// a column holds three quotients below 2^50 and four remainders, so it is exact.
    #[inline(always)]
    pub fn mul<const P: usize>(
        &self,
        x: LaneResidue<S, P>,
        y: LaneResidue<S, P>,
    ) -> LaneResidue<S, P> {
        if P == 1 {
            return self.scale(x, y[0]).1;
        }
        let mut columns = [self.simd.splat(0.0); P];
        for i in 0..P {
            for j in 0..P - i {
                let (quotient, remainder) = self.divide_product(x[i], y[j]);
                columns[i + j] = self.simd.add(columns[i + j], remainder);
                if i + j + 1 < P {
                    columns[i + j + 1] = self.simd.add(columns[i + j + 1], quotient);
                }
            }
        }
        self.reduce(columns)
    }

    /// `base^exponent` for `U` independent vectors, which hide each other's latency.
    /// `base` is 1 to 36, and every `q` at most [`MAX_RADIX`].
    #[inline(always)]
    pub fn power<const P: usize, const U: usize>(
        radixes: &[Self; U],
        base: u32,
        exponent: u64,
    ) -> [LaneResidue<S, P>; U] {
        let simd = radixes[0].simd;
        // The leading bits of the exponent give a power that fits a word.
        let (mut word, mut bits_left) = (1u64, u64::BITS - exponent.leading_zeros());
        while bits_left > 0 && word <= (MAX_FACTOR / 36).isqrt() {
            bits_left -= 1;
            word = word.pow(2) * u64::from(base).pow((exponent >> bits_left & 1) as u32);
        }
        let mut powers = [[simd.splat(0.0); P]; U];
        for (x, radix) in powers.iter_mut().zip(radixes) {
            *x = radix.residue(simd.splat(word as f64));
        }
        if P == 1 && U.is_multiple_of(ABREAST) {
            let x: &mut [S::V; U] = bytemuck::cast_mut(&mut powers);
            let base = simd.splat(base.into());
            for bit in (0..bits_left).rev() {
                if exponent >> bit & 1 == 0 {
                    Self::multiply_all::<false, U>(
                        radixes,
                        x,
                        #[inline(always)]
                        |_, x| x,
                    );
                } else {
                    Self::multiply_all::<false, U>(
                        radixes,
                        x,
                        #[inline(always)]
                        |_, x| simd.mul(x, base),
                    );
                }
            }
            return powers;
        }
        for bit in (0..bits_left).rev() {
            if exponent >> bit & 1 == 0 {
                for (x, radix) in powers.iter_mut().zip(radixes) {
                    *x = radix.mul(*x, *x);
                }
                continue;
            }
            for (x, radix) in powers.iter_mut().zip(radixes) {
                let mut multiple = *x;
                for digit in &mut multiple {
                    *digit = simd.mul(*digit, simd.splat(base.into()));
                }
                *x = radix.mul(*x, multiple);
            }
        }
        powers
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::simd::{Isa, MAX_LANES, with_simd};

    fn first_lane<S: Simd>(simd: S, vector: S::V) -> i128 {
        let mut lanes = [0.0f64; MAX_LANES];
        simd.store(&mut lanes, vector);
        lanes[0] as i128
    }

    fn check_largest_products<S: Simd>(simd: S) {
        for q in (1..200).flat_map(|gap| [gap, MAX_RADIX + 1 - gap, (1 << 49) - gap * 999_983]) {
            let radix = Moduli::new(simd, simd.splat(q as f64));
            for slack in 0..50 {
                let (q, y) = (i128::from(q), i128::from(MAX_FACTOR) - slack * 7919);
                let x = 3 * q / 4 * (1 - slack % 2 * 2);
                let (quotient, rest) =
                    radix.divide_product(simd.splat(x as f64), simd.splat(y as f64));
                let (quotient, rest) = (first_lane(simd, quotient), first_lane(simd, rest));
                assert_eq!(quotient * q + rest, x * y);
                assert!(16 * rest.abs() <= 11 * q);
            }
        }
    }

    #[test]
    fn the_largest_products_divide_exactly() {
        for isa in Isa::available() {
            with_simd!(isa, |simd| check_largest_products(simd));
        }
    }
}
