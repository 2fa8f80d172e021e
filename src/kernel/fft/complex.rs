//! Vectors of complex numbers, and the butterflies made of them.

use crate::kernel::simd::Simd;

/// The real parts, then the imaginary parts.
pub type Points<S> = [<S as Simd>::V; 2];

#[derive(Clone, Copy)]
pub struct Complex<S>(pub S);

impl<S: Simd> Complex<S> {
    #[inline(always)]
    pub fn splat(self, [re, im]: [f64; 2]) -> Points<S> {
        [self.0.splat(re), self.0.splat(im)]
    }

    #[inline(always)]
    pub fn add(self, a: Points<S>, b: Points<S>) -> Points<S> {
        [self.0.add(a[0], b[0]), self.0.add(a[1], b[1])]
    }

    /// `[a + b, a - b]`
    #[inline(always)]
    pub fn both(self, a: Points<S>, b: Points<S>) -> [Points<S>; 2] {
        [self.add(a, b), [self.0.sub(a[0], b[0]), self.0.sub(a[1], b[1])]]
    }

    /// `[a + i b, a - i b]`. The inverse transform swaps the two.
    #[inline(always)]
    pub fn both_turned<const FORWARD: bool>(self, a: Points<S>, b: Points<S>) -> [Points<S>; 2] {
        let plus = [self.0.sub(a[0], b[1]), self.0.add(a[1], b[0])];
        let minus = [self.0.add(a[0], b[1]), self.0.sub(a[1], b[0])];
        if FORWARD { [plus, minus] } else { [minus, plus] }
    }

    #[inline(always)]
    pub fn scale(self, a: Points<S>, real: f64) -> Points<S> {
        [self.0.mul(a[0], self.0.splat(real)), self.0.mul(a[1], self.0.splat(real))]
    }

    /// `a + b * real`
    #[inline(always)]
    pub fn add_scaled(self, a: Points<S>, b: Points<S>, real: f64) -> Points<S> {
        let real = self.0.splat(real);
        [self.0.mul_add(b[0], real, a[0]), self.0.mul_add(b[1], real, a[1])]
    }

    /// Multiplies by `w`, or in the inverse transform by its conjugate.
    #[inline(always)]
    pub fn mul<const FORWARD: bool>(self, [re, im]: Points<S>, w: Points<S>) -> Points<S> {
        let simd = self.0;
        let (by_im, by_re) = (simd.mul(im, w[1]), simd.mul(re, w[1]));
        if FORWARD {
            [simd.mul_sub(re, w[0], by_im), simd.mul_add(im, w[0], by_re)]
        } else {
            [simd.mul_add(re, w[0], by_im), simd.mul_sub(im, w[0], by_re)]
        }
    }

    /// The radix-2 butterfly: reduces a polynomial modulo `x^2 - w^2` to its remainders modulo
    /// `x - w` and `x + w`, or does the inverse.
    #[inline(always)]
    pub fn butterfly2<const FORWARD: bool>(
        self,
        [x, y]: [Points<S>; 2],
        w: Points<S>,
    ) -> [Points<S>; 2] {
        if FORWARD {
            return self.both(x, self.mul::<FORWARD>(y, w));
        }
        let [sum, difference] = self.both(x, y);
        [sum, self.mul::<FORWARD>(difference, w)]
    }

    /// The radix-4 butterfly: evaluates a polynomial modulo `x^4 - w^4` at `w`, `-w`, `i w` and
    /// `-i w`, or does the inverse. `w` holds the twiddle, its square and its cube.
    #[inline(always)]
    pub fn butterfly4<const FORWARD: bool>(
        self,
        x: [Points<S>; 4],
        w: &[Points<S>; 3],
    ) -> [Points<S>; 4] {
        if FORWARD {
            let [p, q] = self.both(x[0], self.mul::<FORWARD>(x[2], w[1]));
            let [r, s] =
                self.both(self.mul::<FORWARD>(x[1], w[0]), self.mul::<FORWARD>(x[3], w[2]));
            let ([z0, z1], [z2, z3]) = (self.both(p, r), self.both_turned::<FORWARD>(q, s));
            return [z0, z1, z2, z3];
        }
        let ([p, r], [q, s]) = (self.both(x[0], x[1]), self.both(x[2], x[3]));
        let ([z0, z2], [z1, z3]) = (self.both(p, q), self.both_turned::<FORWARD>(r, s));
        [
            z0,
            self.mul::<FORWARD>(z1, w[0]),
            self.mul::<FORWARD>(z2, w[1]),
            self.mul::<FORWARD>(z3, w[2]),
        ]
    }

    /// Runs `butterfly4` down four rows of equal length.
    #[inline(always)]
    pub fn pass4<const FORWARD: bool>(self, [a, b, c, d]: [&mut [Points<S>]; 4], w: [[f64; 2]; 3]) {
        let w = [self.splat(w[0]), self.splat(w[1]), self.splat(w[2])];
        for ((a, b), (c, d)) in a.iter_mut().zip(b).zip(c.iter_mut().zip(d)) {
            [*a, *b, *c, *d] = self.butterfly4::<FORWARD>([*a, *b, *c, *d], &w);
        }
    }

    /// The discrete Fourier transform of 3, 4, 5 or 7 points, in order. `roots` are the powers of
    /// the root of unity of that order.
    #[inline(always)]
    pub fn small_transform<const FORWARD: bool, const N: usize>(
        self,
        mut x: [Points<S>; N],
        roots: &[[f64; 2]],
    ) -> [Points<S>; N] {
        if let [x0, x1, x2, x3] = &mut x[..] {
            let ([p, q], [r, s]) = (self.both(*x0, *x2), self.both(*x1, *x3));
            ([*x0, *x2], [*x1, *x3]) = (self.both(p, r), self.both_turned::<FORWARD>(q, s));
            return x;
        }
        // Points j and N - j share a cosine and have opposite sines.
        let mut y = [x[0]; N];
        for j in 1..N.div_ceil(2) {
            [x[j], x[N - j]] = self.both(x[j], x[N - j]);
            y[0] = self.add(y[0], x[j]);
        }
        for k in 1..N.div_ceil(2) {
            let (mut even, mut odd) =
                (self.add_scaled(x[0], x[1], roots[k][0]), self.scale(x[N - 1], roots[k][1]));
            for j in 2..N.div_ceil(2) {
                even = self.add_scaled(even, x[j], roots[j * k % N][0]);
                odd = self.add_scaled(odd, x[N - j], roots[j * k % N][1]);
            }
            [y[k], y[N - k]] = self.both_turned::<FORWARD>(even, odd);
        }
        y
    }
}
