//! Exact division by an odd number, as a low product with its inverse modulo a power of two.

use super::{Calc, Real};
use crate::Result;
use crate::faults::Site;
use crate::kernel::checksum::Residue;
use crate::kernel::limbs::invert_odd;
use crate::multiply::{Prepared, Problem, Safeguard, Term};
use crate::store::Limbs;

/// An odd integer that many numbers are to be divided by, each about as long as the next.
pub struct Divisor {
    value: Limbs,
    residue: Residue,
    log2: f64,
    inverse: Limbs,
    transformed: Prepared,
}

impl Calc<'_> {
    /// The inverse of an odd number, modulo `2^(64 limbs)`. If `a x = 1 + e 2^(64 half)`, then
    /// `x - x e 2^(64 half)` is right to twice as many limbs as `x`. It is checked through the
    /// quotients that it gives.
    pub fn low_inverse(self, odd: &Limbs, limbs: u64) -> Result<Limbs> {
        let multiplier = self.multiplier;
        let low_product = |a: &Limbs, b: &Limbs, limbs: u64| {
            let product = multiplier.draft(a, b, 0..limbs, Safeguard::Deferred)?;
            Ok(product.finish_unchecked(self.store()))
        };
        if limbs <= 1 {
            return Ok(vec![invert_odd(odd.slice(0..1).to_vec(self.store())?[0])].into());
        }
        let half = limbs.div_ceil(2);
        let x = self.low_inverse(odd, half)?;
        let e = low_product(odd, &x, limbs)?.above(half);
        let correction = low_product(&x, &e, limbs - half)?;
        let terms = [Term::new(&x, 0), Term::new(&correction, half).negated_if(true)];
        Ok(multiplier.wrapped_sum(&terms, limbs)?.0)
    }
}

impl Divisor {
    /// Prepares `value` for quotients as long as its `inverse`. The transform of the inverse is kept if
    /// `keep_transform` and there is room.
    pub fn new(calc: Calc, value: &Limbs, inverse: Limbs, keep_transform: bool) -> Result<Self> {
        let problem = Problem::whole(inverse.len(), inverse.len());
        let transformed = if keep_transform {
            calc.multiplier.prepare_in_ram(&inverse, &problem)?
        } else {
            Prepared::plain(&inverse)
        };
        Ok(Self {
            value: value.clone(),
            residue: value.residue(calc.store())?,
            log2: calc.real(false, value, 0)?.log2(),
            inverse,
            transformed,
        })
    }

    /// Whether the inverse is long enough to divide `x`.
    pub fn reaches(&self, x: &Real) -> bool {
        x.len() < self.inverse.len() + self.value.len()
    }

    /// The quotient of an exact number that it reaches, or `None` if that was no multiple.
    pub fn divide(&self, calc: Calc, x: &Real) -> Result<Option<Real>> {
        let (store, multiplier) = (calc.store(), calc.multiplier);
        let x = &mut x.clone();
        multiplier.monitor().faults.expose(Site::Multiple, &mut (calc, &mut *x));
        let window = 0..(x.len() + 1).saturating_sub(self.value.len());
        let mut quotient = multiplier.prepared_draft(
            x.mantissa(),
            &self.transformed,
            window,
            Safeguard::Deferred,
        )?;
        let is_exact = quotient.measure().prime * self.residue == x.mantissa().residue(store)?;
        if !is_exact && !calc.is_dry() {
            return Ok(None);
        }
        let quotient = calc.real(x.is_negative(), &quotient.finish(store), x.exponent())?;
        calc.expecting(quotient, x.log2() - self.log2).map(Some)
    }
}
