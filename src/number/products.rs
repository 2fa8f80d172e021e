//! Sums of products, written as `a * b + c * d`, that share their operands' transforms.

use std::ops::{Add, Mul};

use super::arithmetic::product_radius;
use super::{Bound, Calc, Real};
use crate::Result;
use crate::kernel::arrays::{Factor, MAX_ARRAYS, Output};
use crate::multiply::{Extent, Fusion};

/// A product or the sum of two, not yet computed.
pub struct Products<'a, N = Real> {
    first: [&'a N; 2],
    second: Option<[&'a N; 2]>,
}

impl<N> Clone for Products<'_, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<N> Copy for Products<'_, N> {}

/// Lets numbers of any type be written into products.
pub struct Operand<'a, N>(pub &'a N);

impl<'a, N> Mul for &Operand<'a, N> {
    type Output = Products<'a, N>;

    fn mul(self, other: Self) -> Products<'a, N> {
        Products { first: [self.0, other.0], second: None }
    }
}

impl<'a> Mul for &'a Real {
    type Output = Products<'a>;

    fn mul(self, other: &'a Real) -> Products<'a> {
        &Operand(self) * &Operand(other)
    }
}

impl<N> Add for Products<'_, N> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        assert!(self.second.is_none() && other.second.is_none(), "a sum has two products");
        Products { first: self.first, second: Some(other.first) }
    }
}

impl<'a, N> Products<'a, N> {
    pub fn pairs(self) -> impl Iterator<Item = [&'a N; 2]> {
        [self.first].into_iter().chain(self.second)
    }

    /// Each of its products alone.
    pub fn parts(self) -> (Self, Option<Self>) {
        let alone = |first| Products { first, second: None };
        (alone(self.first), self.second.map(alone))
    }
}

fn place([a, b]: [&Real; 2]) -> i64 {
    a.exponent() + b.exponent()
}

fn is_negative([a, b]: [&Real; 2]) -> bool {
    a.is_negative() != b.is_negative()
}

impl Products<'_> {
    fn lowest_place(self) -> i64 {
        self.pairs().map(place).min().unwrap_or(0)
    }

    /// The limbs of its exact value, at most.
    pub fn limbs(self) -> u64 {
        let top = self.pairs().map(|[a, b]| a.top() + b.top()).max();
        (top.unwrap_or(0) - self.lowest_place()) as u64 + u64::from(self.second.is_some())
    }
}

/// The arrays of some sums: their operands, each with the zero limbs that line its product up.
///
/// A sum is formed in the array of its first operand. So an operand is transformed only once if no
/// later sum uses it after it has stood first.
struct Sharing<'a, const SUMS: usize> {
    operands: [&'a Real; MAX_ARRAYS],
    extents: [Extent; MAX_ARRAYS],
    count: usize,
    outputs: [Output; SUMS],
}

impl<'a, const SUMS: usize> Sharing<'a, SUMS> {
    /// `None` if they have too many operands.
    fn of(sums: [Products<'a>; SUMS]) -> Option<Self> {
        let zeros = |sum: Products, pair| (place(pair) - sum.lowest_place()) as u64;
        let mut sharing = Self {
            operands: [sums[0].first[0]; _],
            extents: Default::default(),
            count: 0,
            outputs: [Output::times(Factor::Transformed); _],
        };
        for (index, sum) in sums.into_iter().enumerate() {
            sharing.array(sum.first[0], zeros(sum, sum.first), index)?;
        }
        for (index, sum) in sums.into_iter().enumerate() {
            let mut output = Output::times(Factor::Array(sharing.array(sum.first[1], 0, index)?));
            if let Some(pair @ [c, d]) = sum.second {
                let arrays = (
                    sharing.array(c, 0, index + 1)?,
                    sharing.array(d, zeros(sum, pair), index + 1)?,
                );
                (output.second, output.subtract) =
                    (Some(arrays), is_negative(pair) != is_negative(sum.first));
            }
            sharing.outputs[index] = output;
        }
        Some(sharing)
    }

    /// The array of an operand, which is added unless one from `least` on serves.
    fn array(&mut self, operand: &'a Real, zeros: u64, least: usize) -> Option<usize> {
        let same = |&at: &usize| {
            std::ptr::eq(operand, self.operands[at]) && self.extents[at].zeros == zeros
        };
        (least..self.count).find(same).or_else(|| {
            *self.operands.get_mut(self.count)? = operand;
            self.extents[self.count] = Extent { limbs: operand.len(), zeros };
            self.count += 1;
            Some(self.count - 1)
        })
    }

    /// The sizes of the sums at a precision of `limbs`. The top limb of a product may be zero.
    fn fusion(&self, limbs: u64) -> Fusion<'_> {
        Fusion { inputs: &self.extents[..self.count], outputs: &self.outputs, kept: limbs + 3 }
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

    /// All the sums at once, or `None` if that does not fit or does not pay. Each is computed in
    /// full, so its operands should have no more precision than is needed.
    pub fn shared<const N: usize>(self, sums: [Products; N]) -> Result<Option<[Real; N]>> {
        let Some(sharing) = Sharing::of(sums) else { return Ok(None) };
        let inputs = &sharing.operands.map(Real::mantissa)[..sharing.count];
        let Some(results) = self.multiplier.fused(sharing.fusion(self.limbs), inputs)? else {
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
