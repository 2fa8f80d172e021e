//! The length, primes and coefficient size of a transform, and the cheapest for a product.

use super::butterflies::CUT_BITS;
use super::primes::{MAX_PRIMES, MAX_ROOT_LOG, PRIMES};

pub const MIN_PRIMES: usize = 4;
/// A group is the coefficients that fill a whole number of limbs, whatever their size.
pub const GROUP_POINTS: usize = 64;
/// The shortest block after the first pass is a group.
pub const MIN_BLOCK_LOG: u32 = GROUP_POINTS.ilog2();
/// The absolute value of a coefficient of the result stays below this fraction of the primes'
/// product. The gap to 1/2 absorbs the rounding error of the recombination.
pub const CAPACITY_SHARE: f64 = 0.49;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub primes: usize,
    /// The radix of the first pass: 3, 4 or 5.
    pub radix: usize,
    pub block_log: u32,
    /// A coefficient is [`Shape::digits`] digits of this size.
    pub digit_bits: u32,
}

/// The number of digits in a coefficient, for a transform with `primes` primes.
pub const fn digits_with(primes: usize) -> usize {
    primes.div_ceil(2)
}

/// The shortest digits of which twice `digits_with` hold the product of all the primes but one, and
/// its sign.
pub const fn least_digit_bits(primes: usize) -> u32 {
    (49 * (primes - 1) + 1).div_ceil(2 * digits_with(primes)) as u32
}

/// The longest digits with which no coefficient of the result can overflow.
fn digit_bits(primes: usize, shorter_limbs: u64) -> Option<u32> {
    let product: f64 = PRIMES[..primes].iter().map(|&(p, _)| p as f64).product();
    // A coefficient of the result is a sum of at most `terms` products of two.
    (least_digit_bits(primes)..=CUT_BITS).rev().find(|&digit_bits| {
        let bits = u64::from(digit_bits) * digits_with(primes) as u64;
        let terms = (64 * shorter_limbs) as f64 / bits as f64 + 4.0;
        terms * f64::from_bits((1023 + 2 * bits) << 52) <= CAPACITY_SHARE * product
    })
}

impl Shape {
    /// Every shape whose cyclic product has `limbs` limbs or slightly more. `shorter_limbs` is the
    /// total length of the shorter operands of the products that are summed.
    pub fn all(limbs: u64, shorter_limbs: u64) -> impl Iterator<Item = Shape> {
        let sizes = (MIN_PRIMES..=MAX_PRIMES)
            .filter_map(move |primes| Some((primes, digit_bits(primes, shorter_limbs)?)));
        let shapes = sizes.flat_map(move |(primes, digit_bits)| {
            let points = (64 * limbs).div_ceil(u64::from(digit_bits) * digits_with(primes) as u64);
            [3, 4, 5].map(|radix| {
                let block_log = points.div_ceil(radix as u64).next_power_of_two().ilog2();
                Shape { primes, radix, block_log: block_log.max(MIN_BLOCK_LOG), digit_bits }
            })
        });
        // An element has at least four points, and a radix of 4 takes two more powers of two.
        shapes.filter(|shape| shape.block_log <= MAX_ROOT_LOG + 2 * (shape.radix % 2) as u32)
    }

    /// The cheapest of [`Shape::all`].
    pub fn choose(limbs: u64, shorter_limbs: u64) -> Option<Shape> {
        Self::all(limbs, shorter_limbs).min_by_key(|shape| shape.cost())
    }

    pub fn points(self) -> u64 {
        (self.radix as u64) << self.block_log
    }

    pub fn digits(self) -> usize {
        digits_with(self.primes)
    }

    /// The limbs of a group, which are as many as the bits of a coefficient.
    pub fn group_limbs(self) -> u64 {
        u64::from(self.digit_bits) * self.digits() as u64
    }

    /// The limbs that `points` coefficients cover.
    pub fn limbs_of(self, points: u64) -> u64 {
        points / GROUP_POINTS as u64 * self.group_limbs()
    }

    /// Products are taken modulo 2^(64 * wrap_limbs) - 1.
    pub fn wrap_limbs(self) -> u64 {
        self.limbs_of(self.points())
    }

    /// The work of one transform, with its share of cutting and recombining, in points times levels.
    pub fn cost(self) -> u64 {
        let outer_levels = [0, 0, 0, 7, 7, 8][self.radix] + self.digits() as u32;
        self.primes as u64 * self.points() * u64::from(self.block_log + outer_levels)
    }
}
