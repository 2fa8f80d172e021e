//! A factor of several products, which is transformed only once if there is room.

use super::{Calc, Real};
use crate::Result;
use crate::multiply::{Prepared, Problem, Safeguard};

pub struct SharedFactor<'a> {
    calc: Calc<'a>,
    value: Real,
    prepared: Prepared,
}

impl<'a> SharedFactor<'a> {
    /// Prepares `value` for products at the precision of `calc`.
    pub fn new(calc: Calc<'a>, value: &Real) -> Self {
        let value = value.truncated(calc.limbs);
        Self { calc, prepared: Prepared::plain(value.mantissa()), value }
    }

    /// Transforms `value` once, for many products in RAM with factors of up to `other_limbs` limbs.
    pub fn kept(calc: Calc<'a>, value: &Real, other_limbs: u64) -> Result<Self> {
        let plain = Self::new(calc, value);
        let problem = Problem::whole(other_limbs, plain.value.len());
        let prepared = calc.multiplier.prepare_in_ram(plain.value.mantissa(), &problem)?;
        Ok(Self { prepared, ..plain })
    }

    /// The first of two products, as in a Newton step. The transform is kept for the second if the other factor is long, and if
    /// that leaves room for a product as large in between.
    pub fn first(&mut self, other: &Real) -> Result<Real> {
        let (multiplier, factor, limbs) =
            (self.calc.multiplier, self.value.mantissa(), self.calc.limbs);
        if other.len() > limbs / 2 {
            let total = factor.len() + limbs + 1;
            let problem =
                Problem::new(limbs + 1, factor.len(), total.saturating_sub(limbs + 2)..total);
            self.prepared = match multiplier.store.limits.spills() {
                true => multiplier.prepare_in_files(factor, &problem, 2, 8 * total)?,
                false => multiplier.prepare_in_ram(factor, &problem)?,
            };
        }
        self.times(other)
    }

    pub fn last(self, other: &Real) -> Result<Real> {
        self.times(other)
    }

    /// Adds `error` to the radius of the factor.
    pub fn widened(self, error: super::Bound) -> Self {
        Self { value: self.value.widened(error), ..self }
    }

    fn times(&self, other: &Real) -> Result<Real> {
        self.times_at(self.calc, other)
    }

    /// A product at the precision of `calc`, which may cut this factor too.
    pub fn times_at(&self, calc: Calc, other: &Real) -> Result<Real> {
        calc.mul_by(other, &self.value, |a, own, window| match own.len() == self.value.len() {
            true => Ok(calc
                .multiplier
                .prepared_draft(a, &self.prepared, window, Safeguard::Whole)?
                .finish(calc.store())),
            false => calc.multiplier.window(a, own, window),
        })
    }
}
