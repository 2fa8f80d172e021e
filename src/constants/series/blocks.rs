//! The bottom of the tree. All its blocks of terms have one length, so they have one shape, and
//! each is summed in a lane of its own.

use bytemuck::Zeroable;

use super::{Product, Series};
use crate::kernel::lanes::{DIGIT_BITS, Digit, Lanes, MAX_SHORTER_DIGITS, Number};
use crate::kernel::simd::{Isa, Simd, with_simd};
use crate::number::{Real, Terms};

/// Past this many bits in a block's Q, transforms merge faster than lanes do.
pub const MAX_BLOCK_BITS: f64 = 196.0 * DIGIT_BITS as f64;
const _: () = assert!(MAX_BLOCK_BITS < 1.7 * (MAX_SHORTER_DIGITS as u32 * DIGIT_BITS) as f64);
/// The work space for a bit of a block's Q.
pub const BYTES_A_BLOCK_BIT: u64 = 40;

/// Sums a block in each lane.
struct Summer<'a, S: Simd> {
    simd: S,
    lanes: Lanes<S>,
    series: &'a Series,
    /// The terms from the first block to each.
    starts: Digit<S>,
}

impl<S: Simd> Summer<'_, S> {
    #[inline(always)]
    fn product_at(&mut self, product: Product, k: u64) -> Number<S> {
        let mut number = self.lanes.number(product.constant);
        for &(slope, offset, power) in product.factors {
            let factor = self.lanes.linear(self.starts, slope, (slope * k) as i64 + offset);
            for _ in 0..power {
                self.lanes.scale(&mut number, factor, 0);
            }
        }
        number
    }

    /// P, Q and T for the one term `k` of the first block.
    fn term(&mut self, k: u64) -> Terms<Number<S>> {
        let Series { a, p, q, own_p } = *self.series;
        let [p, q, a] = self.simd.vectorize(
            #[inline(always)]
            || {
                let (mut sum, index) =
                    (self.lanes.number(a[0]), self.lanes.linear(self.starts, 1, k as i64));
                for &coefficient in &a[1..] {
                    self.lanes.scale(&mut sum, index, coefficient);
                }
                [self.product_at(p, k), self.product_at(q, k), sum]
            },
        );
        if !own_p {
            return Terms { p, q, t: a };
        }
        let t = self.lanes.sum_of_products([[&a, &p]]);
        self.lanes.recycle(a);
        Terms { p, q, t }
    }

    /// P, Q and T for `count` terms from `first` on.
    fn split(&mut self, first: u64, count: u64) -> Terms<Number<S>> {
        if count == 1 {
            return self.term(first);
        }
        let (left, right) =
            (self.split(first, count / 2), self.split(first + count / 2, count - count / 2));
        let merged = left.followed_by(&right).map(|sum| self.lanes.sum_of_products(sum.pairs()));
        for half in [left, right] {
            half.map(|number| self.lanes.recycle(number));
        }
        merged
    }

    fn blocks(&mut self, first: u64, length: u64, count: u64) -> Vec<Terms> {
        let width = Lanes::<S>::WIDTH as u64;
        let mut blocks = Vec::with_capacity(count as usize);
        for done in (0..count).step_by(width as usize) {
            self.starts = self.lanes.steps(length, count - done);
            let Terms { p, q, t } = self.split(first + done * length, length).map(|number| {
                let all = self.lanes.signed_limbs(&number, (count - done) as usize);
                self.lanes.recycle(number);
                all.into_iter().map(|(negative, limbs)| without_low_zeros(negative, limbs))
            });
            blocks.extend(p.zip(q).zip(t).map(|((p, q), t)| Terms { p, q, t }));
        }
        blocks
    }
}

/// Powers of two cost nothing once they are in the exponent.
fn without_low_zeros(negative: bool, mut limbs: Vec<u64>) -> Real {
    let zeros = limbs.iter().position(|&limb| limb != 0).unwrap_or(0);
    limbs.drain(..zeros);
    Real::from_limbs(negative, limbs, zeros as i64)
}

impl Series {
    /// `count` blocks of `length` terms each, from term `first` on.
    pub(super) fn blocks(&self, isa: Isa, first: u64, length: u64, count: u64) -> Vec<Terms> {
        with_simd!(isa, |simd| {
            Summer { simd, lanes: Lanes::new(simd), series: self, starts: Zeroable::zeroed() }
                .blocks(first, length, count)
        })
    }
}
