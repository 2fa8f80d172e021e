//! Newton steps: inverse roots, division and square roots.
//!
//! Each works from a result of half the precision, and computes only the part of the residual that
//! is not known to be zero. The error bounds come from that residual, not from an analysis.

use super::arithmetic::product_radius;
use super::factor::SharedFactor;
use super::{Bound, Calc, Real, saved_fields};
use crate::multiply::{Estimate, Safeguard, Term};
use crate::{Error, Result};

/// The precision that two Newton steps reach from a double.
const START_LIMBS: u64 = 2;

/// The bounds on residuals below are at least 4 times as large as the errors that they come from.
const KNOWN_SLACK_BITS: f64 = 2.0;

pub fn lost_precision() -> Error {
    Error::check(
        "a Newton step did not converge; run again, and test the memory if it fails elsewhere",
    )
}

/// A result to half the precision, and what it leaves of the operand.
struct Halfway {
    estimate: Real,
    remainder: Real,
}
saved_fields!(Halfway { estimate, remainder });

impl Calc<'_> {
    fn halved(self) -> Self {
        self.at(self.limbs / 2 + 1)
    }

    /// `c - a b` to the working precision of `c`, for positive values whose midpoints are known to
    /// leave less than `known`. The limbs of the product above that are never computed.
    fn residual(self, c: &Real, a: &Real, b: &Real, known: Bound) -> Result<Real> {
        self.scaled_residual(c, 1, [a, b], known)
    }

    /// Like [`Self::residual`], for `c - word a b`.
    fn scaled_residual(
        self,
        c: &Real,
        word: u64,
        [a, b]: [&Real; 2],
        known: Bound,
    ) -> Result<Real> {
        let low = c.top() - self.limbs as i64 - 2;
        // One limb more than the residual needs, which must come out as its sign.
        let high = (known.bits().div_euclid(64) + 2).max(low + 2);
        let (length, place) = ((high - low) as u64, a.exponent() + b.exponent());
        let window = (low - place).max(0) as u64..(high - place).max(0) as u64;
        let estimate = Estimate { factor: word, limbs: c.mantissa(), place: c.exponent() - place };
        let product =
            self.multiplier.draft(a.mantissa(), b.mantissa(), window, Safeguard::Near(estimate))?;
        let product = product.finish(self.store());
        let radius = c.radius + (product_radius(a, b) + Bound::limb(low) * 3.0) * word as f64;
        let taken = Term::new(&product, (place - low).max(0) as u64).times(word).negated_if(true);
        let (mut limbs, _) = self.multiplier.wrapped_sum(&[c.term_from(low), taken], length)?;
        drop(product);
        if self.is_dry() {
            let residual = self.real(false, &limbs, low)?.widened(radius);
            drop(limbs);
            return self.expecting(residual, known.log2() - KNOWN_SLACK_BITS);
        }
        let negative = match limbs.above(length - 1).to_vec(self.store())?[..] {
            [0] => false,
            [u64::MAX] => true,
            _ => return Err(lost_precision()),
        };
        if negative {
            (limbs, _) =
                self.multiplier.wrapped_sum(&[Term::new(&limbs, 0).negated_if(true)], length)?;
        }
        Ok(self.real(negative, &limbs, low)?.widened(radius))
    }

    /// `a^(-1/k)` for a positive `a` and `k` from 1 to 2^16.
    pub fn inverse_root(self, a: &Real, k: u64) -> Result<Real> {
        let a = a.truncated(self.limbs);
        if a.is_zero() || a.is_negative() || a.relative_radius().bits() > -40 {
            return Err(lost_precision());
        }
        if self.limbs <= START_LIMBS {
            let calc = self.at(START_LIMBS);
            return calc.refine_root(&a, k, &calc.refine_root(&a, k, &rough_inverse_root(&a, k))?);
        }
        let calc = self.saving_if_large(self.limbs);
        calc.step_on(format_args!("inverse root {k} to {} limbs", self.limbs), &[&a], || {
            calc.refine_root(&a, k, &calc.halved().inverse_root(&a, k)?)
        })
    }

    /// With `e = 1 - a x^k`, the root is `x (1 - e)^(-1/k)`.
    fn refine_root(self, a: &Real, k: u64, rough: &Real) -> Result<Real> {
        let x = rough.midpoint();
        let known =
            (rough.relative_radius() + a.relative_radius() + Bound::limb(-(self.limbs as i64)))
                * (16 * k.max(4)) as f64;
        let e = self.residual(&Real::word(1), a, &self.pow(&x, k)?, known)?;
        self.corrected(&x, &e, k)
    }

    /// `x (1 - e)^(-1/k)`, which is `x (1 + e / k + r)` with `|r| <= 2 e^2 / k` while `|e| <= 1/2`.
    fn corrected(self, x: &Real, e: &Real, k: u64) -> Result<Real> {
        let size = e.magnitude();
        if size.bits() > -1 {
            return Err(lost_precision());
        }
        let half = self.halved();
        let sum = match half.mul(x, e)? {
            product if k.is_power_of_two() => {
                self.scaled_sum(&[(x, 0), (&product, -i64::from(k.ilog2()))])?
            }
            product => self.add(x, &half.div_word(&product, k)?)?,
        };
        Ok(sum.widened(x.magnitude() * size * size * (2.0 / k as f64)))
    }

    /// `a / (b sqrt(word))` for a positive `b`, by one iteration for the inverse root of `word b^2`.
    /// That costs less than a division, a square root and their product.
    pub fn over_root(self, a: &Real, b: &Real, word: u32) -> Result<Real> {
        let b = b.truncated(self.limbs);
        if self.limbs <= 2 * START_LIMBS {
            let radicand = self.mul_word(&self.square(&b)?, word.into())?;
            return self.mul(a, &self.inverse_root(&radicand, 2)?);
        }
        let calc = self.saving_if_large(self.limbs);
        let name = format_args!("quotient by a root to {} limbs", self.limbs);
        calc.step_on(name, &[a, &b], || {
            let mut shared = None;
            let Halfway { estimate: y, remainder: e } =
                calc.step(format_args!("estimate and remainder"), || {
                    let rough = calc.halved().over_root(&Real::word(1), &b, word)?;
                    let y = rough.midpoint();
                    let scaled =
                        calc.step_on(format_args!("scaled"), &[&y], || match a.len() > 1 {
                            true => shared.insert(SharedFactor::new(self, &y)).first(&b),
                            false => self.mul(&b, &y),
                        })?;
                    let known = (rough.relative_radius() + scaled.relative_radius()) * 64.0;
                    Ok(Halfway {
                        estimate: y,
                        remainder: self.scaled_residual(
                            &Real::word(1),
                            word.into(),
                            [&scaled; 2],
                            known,
                        )?,
                    })
                })?;
            let shared = shared.unwrap_or_else(|| SharedFactor::new(self, &y));
            self.corrected(&calc.step_on(format_args!("product"), &[&y], || shared.last(a))?, &e, 2)
        })
    }

    pub fn reciprocal(self, a: &Real) -> Result<Real> {
        Ok(self.inverse_root(&a.with_sign(false), 1)?.with_sign(a.is_negative()))
    }

    /// `a / b = q + (a - b q) / b` for any `q`, so a reciprocal of half the precision is enough.
    pub fn div(self, a: &Real, b: &Real) -> Result<Real> {
        if b.is_one() {
            return Ok(a.truncated(self.limbs));
        }
        let negative = a.is_negative() != b.is_negative();
        let [a, b] = [a, b].map(|x| x.truncated(self.limbs).with_sign(false));
        let (calc, half) = (self.saving_if_large(self.limbs), self.halved());
        calc.step_on(format_args!("quotient to {} limbs", self.limbs), &[&a, &b], || {
            let mut inverse = SharedFactor::new(half, &calc.halved().inverse_root(&b, 1)?);
            let Halfway { estimate: q, remainder: rest } =
                calc.step(format_args!("estimate and remainder"), || {
                    let rough = calc.step(format_args!("estimate"), || inverse.first(&a))?;
                    let (q, known) = (rough.midpoint(), b.size() * rough.radius * 4.0);
                    let rest =
                        if q.is_zero() { a.clone() } else { self.residual(&a, &b, &q, known)? };
                    Ok(Halfway { estimate: q, remainder: rest })
                })?;
            let size = self.add(&q, &inverse.last(&rest)?)?;
            Ok(if negative { size.negated() } else { size })
        })
    }

    /// `sqrt(a) = s + (a - s^2) / (s + sqrt(a))`, with no division: the last factor is within the
    /// error of `s` of half the inverse root.
    pub fn sqrt(self, a: &Real) -> Result<Real> {
        let a = a.truncated(self.limbs);
        let (calc, half) = (self.saving_if_large(self.limbs), self.halved());
        calc.step_on(format_args!("square root to {} limbs", self.limbs), &[&a], || {
            let inverse = calc.halved().inverse_root(&a, 2)?;
            let (size, mut shared) = (inverse.size(), SharedFactor::new(half, &inverse));
            drop(inverse);
            let Halfway { estimate: rough, remainder: rest } =
                calc.step(format_args!("estimate and remainder"), || {
                    let rough = shared.first(&a)?;
                    let s = rough.midpoint();
                    let rest = self.residual(&a, &s, &s, s.size() * rough.radius * 8.0)?;
                    Ok(Halfway { estimate: rough, remainder: rest })
                })?;
            let shared = shared.widened(size * rough.relative_radius() * 2.0);
            let twice = shared.last(&rest)?;
            drop(rest);
            self.scaled_sum(&[(&rough.midpoint(), 0), (&twice, -1)])
        })
    }

    /// `a^(1/k)`, as `a (a^(-1/k))^(k - 1)`.
    pub fn root(self, a: &Real, k: u64) -> Result<Real> {
        self.mul(a, &self.pow(&self.inverse_root(a, k)?, k - 1)?)
    }
}

fn rough_inverse_root(a: &Real, k: u64) -> Real {
    // a is 2^(whole k + part), with the part from 0 to k.
    let (bits, k) = (a.bits() - 1, k as i64);
    let leading = a.leading() / 2f64.powi(bits.rem_euclid(64) as i32);
    let (whole, part) = (bits.div_euclid(k), bits.rem_euclid(k) as f64 + leading.log2());
    let root = (-part / k as f64).exp2() * 2f64.powi((-whole).rem_euclid(64) as i32);
    let x = Real::from_double(root).shifted_limbs((-whole).div_euclid(64));
    let error = x.size() * (Bound::power_of_two(-46) + a.relative_radius());
    x.widened(error)
}
