//! The butterflies, written once for both kinds of arithmetic and for the check of their ranges.
//!
//! Residues are reduced lazily. Unsigned arithmetic must keep each value that it multiplies or
//! reduces from 0 to 8 p, so its results are moved up by a chosen multiple of p, their `offset`.
//! Signed arithmetic ignores the offsets. `bounds.rs` runs these same functions on intervals.

/// The bits of a digit of a coefficient, as it is cut from the limbs.
pub const CUT_BITS: u32 = 48;

pub trait Ring: Copy {
    type Value: Copy;
    type Twiddle: Copy;

    fn add(self, x: Self::Value, y: Self::Value) -> Self::Value;
    fn sub(self, x: Self::Value, y: Self::Value) -> Self::Value;
    /// Returns `x + offset p` in unsigned arithmetic, and `x` in signed.
    fn raise(self, x: Self::Value, offset: i64) -> Self::Value;
    /// If unsigned, the product is from `offset p` to `(offset + 2) p`.
    fn mul(self, x: Self::Value, w: Self::Twiddle, offset: i64) -> Self::Value;
    /// If unsigned, the result is from `offset p` to `(offset + 1.6) p`.
    fn reduce(self, x: Self::Value, offset: i64) -> Self::Value;

    #[inline(always)]
    fn both(self, x: Self::Value, y: Self::Value) -> [Self::Value; 2] {
        [self.add(x, y), self.sub(x, y)]
    }

    /// The radix-2 butterfly: reduces a polynomial modulo `y^2 - w^2` to its remainders modulo
    /// `y - w` and `y + w`. The inverse butterfly takes the inverse of `w`.
    #[inline(always)]
    fn butterfly2<const FORWARD: bool>(
        self,
        [x, y]: [Self::Value; 2],
        w: Self::Twiddle,
    ) -> [Self::Value; 2] {
        if FORWARD {
            return self.both(self.reduce(x, 1), self.mul(y, w, -1));
        }
        let [sum, difference] = self.both(x, y);
        [self.reduce(sum, 0), self.mul(self.raise(difference, 4), w, 0)]
    }

    /// The radix-4 butterfly: evaluates a polynomial modulo `y^4 - w^4` at `w`, `-w`, `i w` and
    /// `-i w`. `w` holds the twiddle, its square and its cube, or their inverses for the inverse
    /// butterfly.
    #[cfg(test)]
    fn butterfly4<const FORWARD: bool>(
        self,
        x: [Self::Value; 4],
        w: [Self::Twiddle; 3],
        i: Self::Twiddle,
    ) -> [Self::Value; 4] {
        self.end4::<FORWARD>(self.begin4::<FORWARD>(x, w, i), w, i)
    }

    /// The first half of `butterfly4`. A loop can overlap it with the second half of the one before.
    #[inline(always)]
    fn begin4<const FORWARD: bool>(
        self,
        x: [Self::Value; 4],
        w: [Self::Twiddle; 3],
        i: Self::Twiddle,
    ) -> [Self::Value; 4] {
        if FORWARD {
            let (x1, x3) = (self.mul(x[1], w[0], 1), self.mul(x[3], w[2], -3));
            return [self.reduce(x[0], 3), x1, self.mul(x[2], w[1], -1), x3];
        }
        let ([low_sum, low], [high_sum, high]) = (self.both(x[0], x[1]), self.both(x[2], x[3]));
        [low_sum, self.raise(low, 4), high_sum, self.mul(self.raise(high, 4), i, -1)]
    }

    #[inline(always)]
    fn end4<const FORWARD: bool>(
        self,
        x: [Self::Value; 4],
        w: [Self::Twiddle; 3],
        i: Self::Twiddle,
    ) -> [Self::Value; 4] {
        let ([even_sum, even], [odd_sum, odd]) = (self.both(x[0], x[2]), self.both(x[1], x[3]));
        if FORWARD {
            let ([z0, z1], [z2, z3]) =
                (self.both(even_sum, odd_sum), self.both(even, self.mul(odd, i, -1)));
            return [z0, z1, z2, z3];
        }
        [
            self.reduce(even_sum, 0),
            self.mul(odd_sum, w[0], 0),
            self.mul(self.raise(even, 4), w[1], 0),
            self.mul(odd, w[2], 0),
        ]
    }

    /// The discrete Fourier transform of 3, 4 or 5 points, in order. For 5 points `w` holds
    /// [`Roots::five`](super::primes::Roots::five), and for the others a root of their order.
    #[inline(always)]
    fn small_transform<const N: usize>(
        self,
        mut x: [Self::Value; N],
        w: &[Self::Twiddle; 4],
    ) -> [Self::Value; N] {
        match &mut x[..] {
            [x0, x1, x2] => {
                let [sum, difference] = self.both(*x1, *x2);
                let turned = self.mul(self.raise(difference, 4), w[0], -1);
                let base = self.raise(*x0, 4);
                let (y1, y2) = (self.sub(base, *x2), self.sub(base, *x1));
                (*x0, *x1, *x2) = (self.add(*x0, sum), self.add(y1, turned), self.sub(y2, turned));
            }
            [x0, x1, x2, x3] => {
                let ([even_sum, even], [odd_sum, odd]) = (self.both(*x0, *x2), self.both(*x1, *x3));
                let [sum, difference] = self.both(even_sum, odd_sum);
                (*x0, *x2) = (sum, self.raise(difference, 4));
                [*x1, *x3] = self.both(self.raise(even, 4), self.mul(self.raise(odd, 4), w[0], -1));
            }
            [x0, x1, x2, x3, x4] => {
                let ([outer_sum, outer], [inner_sum, inner]) =
                    (self.both(*x1, *x4), self.both(*x2, *x3));
                let [sum, difference] = self.both(outer_sum, inner_sum);
                let (outer, inner) = (self.raise(outer, 4), self.raise(inner, 4));
                let mean = self.reduce(self.add(*x0, self.mul(sum, w[0], 0)), 3);
                let [first, second] =
                    self.both(mean, self.mul(self.raise(difference, 4), w[1], -1));
                let first_turn = self.add(self.mul(outer, w[2], -1), self.mul(inner, w[3], -1));
                let second_turn = self.sub(self.mul(outer, w[3], -1), self.mul(inner, w[2], -1));
                *x0 = self.add(*x0, self.reduce(sum, 3));
                [*x1, *x4] = self.both(first, first_turn);
                [*x2, *x3] = self.both(second, second_turn);
            }
            _ => unreachable!("the radix is 3, 4 or 5"),
        }
        x
    }

    /// The sum or difference of two products, ready for an inverse butterfly.
    #[inline(always)]
    fn combine(self, x: Self::Value, y: Self::Value, subtract: bool) -> Self::Value {
        self.reduce(if subtract { self.raise(self.sub(x, y), 4) } else { self.add(x, y) }, 0)
    }

    /// The residue of a coefficient, from its digits and the weight of each after the first.
    #[inline(always)]
    fn residue<const DIGITS: usize>(
        self,
        digits: [Self::Value; DIGITS],
        weights: &[Self::Twiddle; 3],
    ) -> Self::Value {
        let mut sum = digits[0];
        for place in 1..DIGITS {
            sum = self.add(sum, self.mul(digits[place], weights[place - 1], 0));
        }
        if DIGITS > 2 { self.reduce(sum, 0) } else { sum }
    }
}
