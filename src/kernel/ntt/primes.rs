//! The primes, arithmetic on single residues, and the roots of unity.

use std::sync::LazyLock;

use crate::kernel::limbs::invert_odd;
use crate::kernel::residue::Modulus;

pub const MAX_PRIMES: usize = 8;

/// The largest primes below 2^49 that are 1 modulo 15 * 2^36, each with a number that is not a
/// square, a cube or a fifth power modulo it.
pub const PRIMES: [(u64, u64); MAX_PRIMES] = [
    (560_750_930_165_761, 14),
    (549_412_216_504_321, 53),
    (548_381_424_353_281, 11),
    (541_165_879_296_001, 13),
    (536_011_918_540_801, 7),
    (534_981_126_389_761, 11),
    (531_888_749_936_641, 13),
    (523_642_412_728_321, 14),
];
/// Each prime has roots of unity of orders 2^36, 3 * 2^36 and 5 * 2^36.
pub const MAX_ROOT_LOG: u32 = 36;
const LOGS: usize = MAX_ROOT_LOG as usize + 1;

/// The width of the vector multiplier, and so of Montgomery's radix.
pub const WORD_BITS: u32 = 52;
pub const WORD_MASK: u64 = (1 << WORD_BITS) - 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Inverse,
}

impl Direction {
    pub const BOTH: [Direction; 2] = [Direction::Forward, Direction::Inverse];

    pub const fn of(forward: bool) -> Self {
        if forward { Direction::Forward } else { Direction::Inverse }
    }
}

/// A residue in Montgomery's form: times 2^52, and reduced.
#[derive(Clone, Copy)]
pub struct Scalar(pub u64);

/// The roots of unity of one prime, or their inverses.
pub struct Roots {
    /// The roots of orders 2^k, 3 * 2^k and 5 * 2^k. Each is the square of the next.
    by_order: [[Scalar; LOGS]; 3],
    /// The multipliers of the five-point transform.
    pub five: [Scalar; 4],
}

impl Roots {
    /// A root of order `radix * 2^log`, for a radix of 1, 3, 4 or 5.
    pub fn of_order(&self, radix: usize, log: u32) -> Scalar {
        match radix {
            4 => self.by_order[0][log as usize + 2],
            odd => self.by_order[odd / 2][log as usize],
        }
    }
}

pub struct Prime {
    pub index: usize,
    pub p: u64,
    /// 1 / p modulo 2^52.
    pub inverse: u64,
    pub one: Scalar,
    /// Multiplying by this, the square of 2^52, takes a residue into Montgomery's form.
    radix_squared: Scalar,
    roots: Vec<Roots>,
}

impl Prime {
    pub fn get(index: usize) -> &'static Prime {
        static ALL: LazyLock<[Prime; MAX_PRIMES]> =
            LazyLock::new(|| std::array::from_fn(Prime::new));
        &ALL[index]
    }

    fn new(index: usize) -> Self {
        let (p, generator) = PRIMES[index];
        let radix = (1 << WORD_BITS) % p;
        let mut prime = Self {
            index,
            p,
            inverse: invert_odd(p) & WORD_MASK,
            one: Scalar(radix),
            radix_squared: Scalar(Modulus(p).mul(radix, radix)),
            roots: Vec::new(),
        };
        let generator = prime.scalar(generator);
        prime.roots = [generator, prime.invert(generator)].map(|g| prime.roots_from(g)).into();
        prime
    }

    fn roots_from(&self, generator: Scalar) -> Roots {
        let p = self.p;
        let by_order = [1, 3, 5].map(|odd| {
            let mut roots = [self.pow(generator, ((p - 1) / odd) >> MAX_ROOT_LOG); LOGS];
            for log in (1..LOGS).rev() {
                roots[log - 1] = self.mul(roots[log], roots[log]);
            }
            roots
        });
        let [w1, w2, w3, w4] = [1, 2, 3, 4].map(|k| self.pow(by_order[2][0], k).0);
        let half = self.scalar(p.div_ceil(2));
        let quarter = self.mul(half, half);
        let five = [
            (p - self.one.0, quarter),
            (w1 + w4 + 2 * p - w2 - w3, quarter),
            (w1 + p - w4, half),
            (w2 + p - w3, half),
        ];
        Roots { by_order, five: five.map(|(sum, share)| self.mul(Scalar(sum % p), share)) }
    }

    pub fn roots(&self, direction: Direction) -> &Roots {
        &self.roots[direction as usize]
    }

    #[inline(always)]
    pub fn mul(&self, a: Scalar, b: Scalar) -> Scalar {
        let product = u128::from(a.0) * u128::from(b.0);
        let multiple = (product as u64).wrapping_mul(self.inverse) & WORD_MASK;
        let taken = (u128::from(multiple) * u128::from(self.p)) >> WORD_BITS;
        let rest = ((product >> WORD_BITS) as u64).wrapping_sub(taken as u64);
        Scalar(rest.min(rest.wrapping_add(self.p)))
    }

    pub fn pow(&self, base: Scalar, exponent: u64) -> Scalar {
        (0..u64::BITS - exponent.leading_zeros()).rev().fold(self.one, |power, bit| {
            let square = self.mul(power, power);
            if exponent >> bit & 1 == 1 { self.mul(square, base) } else { square }
        })
    }

    pub fn invert(&self, x: Scalar) -> Scalar {
        self.pow(x, self.p - 2)
    }

    /// Converts a number below 2^52 to Montgomery's form.
    pub fn scalar(&self, plain: u64) -> Scalar {
        self.mul(Scalar(plain), self.radix_squared)
    }

    #[inline(always)]
    pub fn plain(&self, x: Scalar) -> u64 {
        self.mul(x, Scalar(1)).0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_have_exactly_their_order() {
        for prime in (0..MAX_PRIMES).map(Prime::get) {
            assert!((3..1 << 25).step_by(2).all(|divisor| prime.p % divisor != 0));
            for odd in [1, 3, 5] {
                let [root, inverse] =
                    Direction::BOTH.map(|way| prime.roots(way).of_order(odd, MAX_ROOT_LOG));
                let (order, root) = ((odd as u64) << MAX_ROOT_LOG, prime.plain(root));
                let power = |exponent| Modulus(prime.p).pow(root, exponent);
                assert!(power(order) == 1 && power(order / 2) != 1);
                assert!(odd == 1 || power(1 << MAX_ROOT_LOG) != 1);
                assert_eq!(Modulus(prime.p).mul(root, prime.plain(inverse)), 1);
            }
        }
    }
}
