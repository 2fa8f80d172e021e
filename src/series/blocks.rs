//! The bottom of the tree. All its blocks of terms have one length, so they have one shape, and
//! each is summed in a lane of its own.

use bytemuck::Zeroable;

use super::residues::block_residues;
use super::{Factored, Series};
use crate::Result;
use crate::exact::{Linear, Polynomial};
use crate::kernel::checksum::Residue;
use crate::kernel::lanes::{Coefficient, DIGIT_BITS, Digit, Lanes, MAX_SHORTER_DIGITS, Number};
use crate::kernel::limbs::trimmed;
use crate::kernel::simd::{Simd, with_simd};
use crate::number::{Calc, Real, Terms};

/// The most bits of a block's P or Q. Past that, transforms merge faster than lanes do.
pub const MAX_BLOCK_BITS: f64 = 196.0 * DIGIT_BITS as f64;
const _: () = assert!(MAX_BLOCK_BITS < 1.7 * (MAX_SHORTER_DIGITS as u32 * DIGIT_BITS) as f64);
/// The work space for a bit of that.
pub const BYTES_A_BLOCK_BIT: u64 = 40;

/// How to evaluate a polynomial in lanes: by Horner's rule, and then times each of some linear
/// factors, whose values are single digits.
struct Recipe {
    /// The highest coefficient comes first.
    coefficients: Vec<Coefficient>,
    factors: Vec<(Linear, u32)>,
}

impl Recipe {
    fn new(polynomial: &Polynomial, factors: Vec<(Linear, u32)>) -> Self {
        let all = polynomial.coefficients().iter().rev();
        Self {
            coefficients: all.map(|x| Coefficient::new(x.is_negative(), x.limbs())).collect(),
            factors,
        }
    }

    /// Chooses how to evaluate `product` at the terms before `end`.
    fn of(product: &Factored, end: u64) -> Self {
        let is_short = |(Linear { slope, offset }, _): &(Linear, u32)| {
            u128::from(*slope) * u128::from(end) + u128::from(offset.unsigned_abs())
                < 1 << (DIGIT_BITS - 1)
        };
        if !product.factors.iter().all(is_short) {
            return Self::new(&product.whole, Vec::new());
        }
        let rest = match &product.cofactor {
            Some(cofactor) => cofactor.polynomial.scaled(&product.constant),
            None => Polynomial::constant(product.constant.clone()),
        };
        Self::new(&rest, product.factors.clone())
    }

    /// Its values at term `k` of the first block, and at the same term of the others.
    #[inline(always)]
    fn at<S: Simd>(&self, lanes: &mut Lanes<S>, starts: Digit<S>, k: u64) -> Number<S> {
        let (index, zero) = (lanes.linear(starts, 1, k as i64), &Coefficient::ZERO);
        let mut number = lanes.number(self.coefficients.first().unwrap_or(zero));
        for coefficient in self.coefficients.iter().skip(1) {
            lanes.scale(&mut number, index, coefficient);
        }
        for &(Linear { slope, offset }, power) in &self.factors {
            let factor = lanes.linear(starts, slope, (slope * k) as i64 + offset);
            for _ in 0..power {
                lanes.scale(&mut number, factor, zero);
            }
        }
        number
    }
}

/// Sums a block in each lane.
struct Summer<'a, S: Simd> {
    simd: S,
    lanes: Lanes<S>,
    /// The polynomials p, q and a, which are the P, Q and T of a single term.
    recipes: &'a Terms<Recipe>,
    /// The terms from the first block to each.
    starts: Digit<S>,
}

impl<S: Simd> Summer<'_, S> {
    /// P, Q and T for `count` terms from `first` on.
    fn split(&mut self, first: u64, count: u64) -> Terms<Number<S>> {
        if count == 1 {
            let (Terms { p, q, t }, lanes, starts) = (self.recipes, &mut self.lanes, self.starts);
            return self.simd.vectorize(
                #[inline(always)]
                || Terms {
                    p: p.at(lanes, starts, first),
                    q: q.at(lanes, starts, first),
                    t: t.at(lanes, starts, first),
                },
            );
        }
        let (left, right) =
            (self.split(first, count / 2), self.split(first + count / 2, count - count / 2));
        let merged = left.followed_by(&right).map(|sum| self.lanes.sum_of_products(sum.pairs()));
        for half in [left, right] {
            half.map(|number| self.lanes.recycle(number));
        }
        merged
    }

    fn blocks(&mut self, first: u64, length: u64, count: u64) -> Vec<Terms<LaneValue>> {
        let width = Lanes::<S>::WIDTH as u64;
        let mut blocks = Vec::with_capacity(count as usize);
        for done in (0..count).step_by(width as usize) {
            self.starts = self.lanes.steps(length, count - done);
            let Terms { p, q, t } = self
                .split(first + done * length, length)
                .map(|number| LaneValue::all(&mut self.lanes, number, count - done));
            blocks.extend(p.zip(q).zip(t).map(|((p, q), t)| Terms { p, q, t }));
        }
        blocks
    }
}

/// The sign and limbs of the integer that one lane has computed.
pub struct LaneValue {
    negative: bool,
    limbs: Vec<u64>,
}

impl LaneValue {
    /// The values of `number` in up to `count` lanes.
    pub fn all<S: Simd>(
        lanes: &mut Lanes<S>,
        number: Number<S>,
        count: u64,
    ) -> impl Iterator<Item = Self> + use<S> {
        let all = lanes.signed_limbs(&number, count as usize);
        lanes.recycle(number);
        all.into_iter().map(|(negative, limbs)| Self { negative, limbs })
    }

    /// The integer, which should have `residue`. Its low zero limbs move to the exponent, where they
    /// cost nothing.
    pub fn into_real(mut self, calc: Calc, residue: Residue) -> Result<Real> {
        let zeros = self.limbs.iter().position(|&limb| limb != 0).unwrap_or(0);
        self.limbs.truncate(trimmed(&self.limbs).len());
        self.limbs.drain(..zeros);
        calc.derived(self.negative, self.limbs.into(), zeros as i64, residue)
    }
}

impl Series {
    /// `count` blocks of `length` terms each, from term `first` on.
    pub(super) fn blocks(
        &self,
        calc: Calc,
        first: u64,
        length: u64,
        count: u64,
    ) -> Result<Vec<Terms>> {
        if calc.is_dry() {
            let block = |index| self.placeholder_block(calc, first + index * length, length);
            return (0..count).map(block).collect();
        }
        let [p, q] = [&self.p, &self.q].map(|product| Recipe::of(product, first + length * count));
        let recipes = &Terms { p, q, t: Recipe::new(&self.a, Vec::new()) };
        let blocks = with_simd!(calc.multiplier.isa, |simd| {
            Summer { simd, lanes: Lanes::new(simd), recipes, starts: Zeroable::zeroed() }
                .blocks(first, length, count)
        });
        let polynomials = Terms { p: &self.p.whole, q: &self.q.whole, t: &self.a };
        let checked = |(Terms { p, q, t }, residues): (Terms<LaneValue>, Terms<Residue>)| {
            Ok(Terms {
                p: p.into_real(calc, residues.p)?,
                q: q.into_real(calc, residues.q)?,
                t: t.into_real(calc, residues.t)?,
            })
        };
        blocks
            .into_iter()
            .zip(block_residues(polynomials, first, length, count))
            .map(checked)
            .collect()
    }

    /// In a dry run, stands for the block of `length` terms from term `first` on.
    fn placeholder_block(&self, calc: Calc, first: u64, length: u64) -> Result<Terms> {
        let [(p, p_zeros), (q, q_zeros)] = [&self.p, &self.q].map(|product| {
            (
                product.bits(&(first..first + length)).high,
                (length as f64 * product.twos() / 64.0) as i64,
            )
        });
        Ok(Terms {
            p: calc.placeholder(p.max(64.0 * p_zeros as f64), p_zeros)?,
            q: calc.placeholder(q.max(64.0 * q_zeros as f64), q_zeros)?,
            t: calc.placeholder(p.max(q).max(0.0), p_zeros.min(q_zeros))?,
        })
    }

    /// The bits that one of the terms before `end` adds to a block's P or Q, at most.
    pub(super) fn most_term_bits(&self, end: u64) -> f64 {
        let [p, q] = [&self.p, &self.q].map(|product| product.term_bits(&(1..end)).high);
        p.max(q).max(1.0)
    }
}
