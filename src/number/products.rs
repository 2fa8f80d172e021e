//! Sums of products, written as `a * b + c * d`, that share their operands' transforms.

use std::ops::{Add, Mul};

use super::arithmetic::product_radius;
use super::{Bound, Calc, Real};
use crate::Result;
use crate::kernel::arrays::{Factor, MAX_ARRAYS, Output, Shifted};

/// A product or the sum of two, not yet computed.
#[derive(Clone, Copy)]
pub struct Products<'a> {
    first: [&'a Real; 2],
    second: Option<[&'a Real; 2]>,
}

impl<'a> Mul for &'a Real {
    type Output = Products<'a>;

    fn mul(self, other: &'a Real) -> Products<'a> {
        Products { first: [self, other], second: None }
    }
}

impl<'a> Add for Products<'a> {
    type Output = Products<'a>;

    fn add(self, other: Products<'a>) -> Products<'a> {
        assert!(self.second.is_none() && other.second.is_none(), "a sum has two products");
        Products { first: self.first, second: Some(other.first) }
    }
}

fn place([a, b]: [&Real; 2]) -> i64 {
    a.exponent() + b.exponent()
}

fn is_negative([a, b]: [&Real; 2]) -> bool {
    a.is_negative() != b.is_negative()
}

impl<'a> Products<'a> {
    fn pairs(self) -> impl Iterator<Item = [&'a Real; 2]> {
        [self.first].into_iter().chain(self.second)
    }

    fn lowest_place(self) -> i64 {
        self.pairs().map(place).min().unwrap_or(0)
    }

    /// The limbs of its exact value, at most.
    pub fn limbs(self) -> u64 {
        let top = self.pairs().map(|[a, b]| a.top() + b.top()).max().unwrap_or(0);
        (top - self.lowest_place()) as u64 + u64::from(self.second.is_some())
    }
}

/// The operands of some sums, each with the zero limbs that line its product up.
struct Operands<'a> {
    reals: Vec<(&'a Real, usize)>,
}

impl<'a> Operands<'a> {
    /// The array of an operand, which is added unless one from `least` on serves.
    fn array(&mut self, real: &'a Real, zeros: usize, least: usize) -> usize {
        let same = |&(other, shift): &(&Real, usize)| std::ptr::eq(real, other) && shift == zeros;
        let found = self.reals.iter().skip(least).position(same);
        found.map(|at| least + at).unwrap_or_else(|| {
            self.reals.push((real, zeros));
            self.reals.len() - 1
        })
    }
}

impl Calc<'_> {
    /// One sum, with shared transforms if they pay.
    pub fn sum(self, sum: Products) -> Result<Real> {
        let [a, b] = sum.first;
        let Some([c, d]) = sum.second else { return self.mul(a, b) };
        match self.shared([sum])? {
            Some([sum]) => Ok(sum),
            None => self.add(&self.mul(a, b)?, &self.mul(c, d)?),
        }
    }

    /// All the sums at once, or `None` if that does not fit in memory or does not pay. Each is
    /// computed in full, so its operands should have no more precision than is needed.
    ///
    /// A sum is formed in the array of its first operand. So an operand is transformed only once if
    /// no later sum uses it after it has stood first.
    pub fn shared<const N: usize>(self, sums: [Products; N]) -> Result<Option<[Real; N]>> {
        let zeros = |sum: Products, pair| (place(pair) - sum.lowest_place()) as usize;
        let mut operands = Operands { reals: Vec::with_capacity(MAX_ARRAYS) };
        operands.reals.extend(sums.map(|sum| (sum.first[0], zeros(sum, sum.first))));
        let outputs: [Output; N] = std::array::from_fn(|index| {
            let sum = sums[index];
            let by = Factor::Array(operands.array(sum.first[1], 0, index));
            let second = sum.second.map(|[c, d]| {
                (operands.array(c, 0, index + 1), operands.array(d, zeros(sum, [c, d]), index + 1))
            });
            let subtract =
                sum.second.is_some_and(|pair| is_negative(pair) != is_negative(sum.first));
            Output { by, second, subtract }
        });
        let inputs = operands.reals.iter().map(|&(real, zeros)| {
            real.mantissa()
                .resident()
                .filter(|limbs| !limbs.is_empty())
                .map(|limbs| Shifted { limbs, zeros })
        });
        let Some(inputs) = inputs.collect::<Option<Vec<_>>>().filter(|all| all.len() <= MAX_ARRAYS)
        else {
            return Ok(None);
        };
        // The top limb of a product may be zero.
        let Some(results) = self.multiplier.fused(&inputs, &outputs, self.limbs + 3)? else {
            return Ok(None);
        };
        let mut reals = Vec::with_capacity(N);
        for (sum, result) in sums.into_iter().zip(results) {
            let exponent = sum.lowest_place() + result.dropped as i64;
            let rounding = if result.dropped > 0 { Bound::limb(exponent) } else { Bound::ZERO };
            let radius = sum.pairs().fold(rounding, |radius, [a, b]| radius + product_radius(a, b));
            let negative = is_negative(sum.first) != result.negative;
            reals.push(self.real(negative, &result.limbs, exponent)?.widened(radius));
        }
        Ok(reals.try_into().ok())
    }
}
