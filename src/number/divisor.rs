//! Exact division by an odd number, as a low product with its inverse modulo a power of two.

use super::{Calc, Real};
use crate::Result;
use crate::kernel::limbs::invert_odd;
use crate::kernel::residue::ALL_ONES;
use crate::multiply::{Prepared, Problem, Term};
use crate::store::Limbs;

/// An odd integer that many numbers are to be divided by, each about as long as the next.
pub struct Divisor {
    value: Limbs,
    folded: u64,
    inverse: Limbs,
    transformed: Prepared,
}

impl Calc<'_> {
    /// The inverse of an odd number, modulo `2^(64 limbs)`. If `a x = 1 + e 2^(64 half)`, then
    /// `x - x e 2^(64 half)` is right to twice as many limbs as `x`.
    pub fn low_inverse(self, odd: &Limbs, limbs: u64) -> Result<Limbs> {
        let multiplier = self.multiplier;
        if limbs <= 1 {
            return Ok(vec![invert_odd(odd.slice(0..1).to_vec(self.store())?[0])].into());
        }
        let half = limbs.div_ceil(2);
        let x = self.low_inverse(odd, half)?;
        let e = multiplier.window(odd, &x, 0..limbs)?.above(half);
        let correction = multiplier.window(&x, &e, 0..limbs - half)?;
        let terms = [Term::new(&x, 0), Term::new(&correction, half).negated_if(true)];
        Ok(multiplier.wrapped_sum(&terms, limbs)?.0)
    }
}

impl Divisor {
    /// For quotients as long as `inverse`, which is that of `value`. Its transform is kept if
    /// `keep_transform` and there is room.
    pub fn new(calc: Calc, value: &Limbs, inverse: Limbs, keep_transform: bool) -> Result<Self> {
        let problem = Problem::whole(inverse.len(), inverse.len());
        let transformed = if keep_transform {
            calc.multiplier.prepare_in_ram(&inverse, &problem)?
        } else {
            Prepared::plain(&inverse)
        };
        Ok(Self { value: value.clone(), folded: value.folded(calc.store())?, inverse, transformed })
    }

    /// Whether the inverse is long enough to divide `x`.
    pub fn reaches(&self, x: &Real) -> bool {
        x.len() < self.inverse.len() + self.value.len()
    }

    /// The quotient of an exact number that it reaches, or `None` if that was no multiple.
    pub fn divide(&self, calc: Calc, x: &Real) -> Result<Option<Real>> {
        let (store, multiplier) = (calc.store(), calc.multiplier);
        #[cfg(test)]
        let x = &match multiplier.monitor().faults.strikes(crate::testing::Site::Multiple) {
            true => calc.exact().add(x, &Real::word(1).shifted_limbs(x.exponent()))?,
            false => x.clone(),
        };
        let window = 0..(x.len() + 1).saturating_sub(self.value.len());
        let quotient = multiplier.prepared_window(x.mantissa(), &self.transformed, window)?;
        let exact =
            ALL_ONES.mul(quotient.folded(store)?, self.folded) == x.mantissa().folded(store)?;
        exact.then(|| calc.real(x.is_negative(), &quotient, x.exponent())).transpose()
    }
}
