//! Proves that no value leaves the range that its arithmetic needs, by running the butterflies on
//! intervals until the intervals stop growing. All sizes are in units of the prime.

use super::butterflies::{CUT_BITS, Ring};
use super::packing::PACKED_BITS;
use super::primes::{MAX_PRIMES, PRIMES, WORD_BITS};
use super::recombine::SUM_BITS;
use super::shape::{CAPACITY_SHARE, MIN_PRIMES, Shape, digits_with, least_digit_bits};
use super::words::{LOOKUP_SHIFT, SUM_SHIFT};

/// The least and the greatest value.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Interval(f64, f64);

impl Interval {
    fn size(self) -> f64 {
        self.1.max(-self.0)
    }

    fn hull(all: impl IntoIterator<Item = Interval>) -> Interval {
        all.into_iter().reduce(|a, b| Interval(a.0.min(b.0), a.1.max(b.1))).unwrap()
    }
}

/// The range rules of `words.rs` or of `doubles.rs`. A twiddle is represented by a bound on its
/// absolute value.
#[derive(Clone, Copy)]
struct Rules {
    p: f64,
    words: bool,
}

impl Rules {
    fn all() -> impl Iterator<Item = Rules> {
        PRIMES
            .into_iter()
            .flat_map(|(p, _)| [true, false].map(|words| Rules { p: p as f64, words }))
    }

    fn power(self, bits: u32) -> f64 {
        f64::from(bits).exp2() / self.p
    }

    fn check_readable(self, x: Interval) {
        assert!(x.0 >= 0.0 && x.1 < self.power(WORD_BITS), "{x:?} is no 52-bit word");
    }

    /// The largest twiddle: an entry of a table, which is balanced, times a reduced factor.
    fn twiddle(self) -> f64 {
        self.mul(Interval(0.0, 1.0), 0.5, 0).size()
    }

    /// The range of the result of `Field::convolve`, for inputs in `x`.
    fn convolved(self, x: Interval) -> Interval {
        let b = self.reduce(x, 0);
        let b = Interval::hull([b, self.mul(b, self.twiddle(), 0)]);
        if !self.words {
            let product = self.mul(x, b.size(), 0);
            return self.reduce((1..4).fold(product, |sum, _| self.add(sum, product)), 0);
        }
        self.check_readable(x);
        self.check_readable(b);
        let sum = 8.0 * x.1 * b.1 / self.power(WORD_BITS) + 1.0 + self.power(4);
        assert!(sum < self.power(WORD_BITS + SUM_SHIFT));
        // Barrett's quotient loses to its own rounding, the reciprocal's, and the shift.
        Interval(0.0, 1.0 + sum / self.power(WORD_BITS + SUM_SHIFT) + self.power(SUM_SHIFT))
    }

    /// The range of a value in `x` after packing and unpacking.
    fn repacked(self, x: Interval) -> Interval {
        let reduced = self.reduce(x, 0);
        assert!(reduced.1 < 2.0);
        let narrow = if self.words { Interval(0.0, 1.0) } else { reduced };
        assert!(narrow.1 - narrow.0 < self.power(PACKED_BITS));
        narrow
    }

    fn small_transforms(self, x: Interval) -> Interval {
        let w = [0.5; 4];
        let (three, four) = (self.small_transform([x; 3], &w), self.small_transform([x; 4], &w));
        Interval::hull(three.into_iter().chain(four).chain(self.small_transform([x; 5], &w)))
    }

    /// An interval that contains `x` and is closed under the butterflies.
    fn after_butterflies<const FORWARD: bool>(self, mut x: Interval) -> Interval {
        let w = self.twiddle();
        for _ in 0..1000 {
            let (two, four) = (
                self.butterfly2::<FORWARD>([x; 2], w),
                self.butterfly4::<FORWARD>([x; 4], [w; 3], w),
            );
            let wider = Interval::hull(two.into_iter().chain(four).chain([x]));
            if wider == x {
                return x;
            }
            x = wider;
        }
        panic!("{x:?} keeps growing");
    }
}

impl Ring for Rules {
    type Value = Interval;
    type Twiddle = f64;

    fn add(self, x: Interval, y: Interval) -> Interval {
        let sum = Interval(x.0 + y.0, x.1 + y.1);
        assert!(self.words || sum.size() <= self.power(53), "{sum:?} is not exact in a double");
        sum
    }

    fn sub(self, x: Interval, y: Interval) -> Interval {
        self.add(x, Interval(-y.1, -y.0))
    }

    fn raise(self, x: Interval, offset: i64) -> Interval {
        if self.words { Interval(x.0 + offset as f64, x.1 + offset as f64) } else { x }
    }

    fn mul(self, x: Interval, w: f64, offset: i64) -> Interval {
        if self.words {
            self.check_readable(x);
            return self.raise(Interval(0.0, 1.0 + x.1 / self.power(WORD_BITS)), offset);
        }
        let quotient = x.size() * w * self.p;
        assert!(quotient <= 51f64.exp2(), "{x:?} times {w} is too large to round");
        // The product and the reciprocal are each rounded, by up to 2^-53 of their size.
        let size = 0.5 + quotient * 1.001 / 52f64.exp2();
        Interval(-size, size)
    }

    fn reduce(self, x: Interval, offset: i64) -> Interval {
        if self.words {
            self.check_readable(x);
            return self.raise(Interval(0.0, 1.0 + self.power(LOOKUP_SHIFT)), offset);
        }
        Interval(-0.5 - 1e-12, 0.5 + 1e-12)
    }
}

#[test]
fn every_value_stays_in_range() {
    for rules in Rules::all() {
        let (digit, w) = (Interval(0.0, rules.power(CUT_BITS)), [0.5; 3]);
        let residues = [
            rules.residue([digit; 2], &w),
            rules.residue([digit; 3], &w),
            rules.residue([digit; 4], &w),
        ];
        let forward =
            rules.after_butterflies::<true>(rules.small_transforms(Interval::hull(residues)));
        let forward =
            rules.after_butterflies::<true>(Interval::hull([forward, rules.repacked(forward)]));
        let product = rules.convolved(forward);
        let sums = [false, true].map(|subtract| rules.combine(product, product, subtract));
        let inverse = rules.after_butterflies::<false>(Interval::hull([product, sums[0], sums[1]]));
        let inverse =
            rules.after_butterflies::<false>(Interval::hull([inverse, rules.repacked(inverse)]));
        let y = rules.mul(rules.small_transforms(inverse), 0.5, 0).size();
        check_recombining(rules, y);
    }
}

/// Checks the recombination, for scaled residues of at most `y`.
fn check_recombining(rules: Rules, y: f64) {
    for primes in MIN_PRIMES..=MAX_PRIMES {
        let product_bits: f64 = PRIMES[..primes].iter().map(|&(p, _)| (p as f64).log2()).sum();
        let (places, multiple) =
            (2 * digits_with(primes) as u32, (primes as f64 * y + 0.5).floor());
        for bits in least_digit_bits(primes)..=CUT_BITS {
            let cofactor_bits = product_bits - (PRIMES[primes - 1].0 as f64).log2();
            assert!(cofactor_bits + 1.0 < f64::from(places * bits));
            let digit =
                if rules.words { f64::from(bits).exp2() - 1.0 } else { f64::from(bits - 1).exp2() };
            let last_digit = (product_bits - f64::from(places * bits)).exp2() + 1.0;
            let high = primes as f64 * y * rules.p * digit / f64::from(bits).exp2();
            let (low, taken) = (primes as f64 * digit, multiple * digit.max(last_digit));
            match rules.words {
                true => assert!(taken < f64::from(WORD_BITS).exp2()),
                false => assert!(high.max(low + taken) < 51f64.exp2()),
            }
            // A digit of the result takes a column from each of three coefficients.
            assert!(3.0 * (high + low + taken) < f64::from(SUM_BITS - 1).exp2());
        }
    }
    // Each share is within 2^-39 of its true value, and their sum this far from a half.
    const { assert!(0.5 - CAPACITY_SHARE > MAX_PRIMES as f64 / (1u64 << 39) as f64) };
}

#[test]
#[should_panic(expected = "no 52-bit word")]
fn a_larger_prime_would_not_do() {
    let rules = Rules { p: 0.6 * 50f64.exp2(), words: true };
    rules.after_butterflies::<false>(Interval(0.0, 2.0));
}

#[test]
fn there_is_a_transform_for_the_most_digits_in_any_base() {
    let limbs = crate::multiply::Engine::Ntt.precision_limit_limbs();
    assert!(limbs as f64 > 1.1 * 1e13 * 36f64.log2() / 64.0);
    for length in std::iter::successors(Some(limbs), |length| Some(length * 9 / 10)).take(250) {
        // The second is a sum of two products.
        for shorter in [length, 2 * length] {
            assert!(Shape::choose(2 * length + 1, shorter).unwrap().wrap_limbs() > 2 * length);
        }
    }
}
