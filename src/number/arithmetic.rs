//! Arithmetic on reals at a working precision. Sums and word operations stream.

use std::ops::Range;

use super::{Bound, Calc, Real};
use crate::kernel::checksum::Residue;
use crate::kernel::residue::{Evaluator, Modulus, divide_in_pieces};
use crate::multiply::{Safeguard, Term, release_carries};
use crate::store::{Draft, Limbs, Magnitude, Writer};
use crate::{Error, Result};

impl Calc<'_> {
    pub fn real(self, negative: bool, limbs: &Limbs, exponent: i64) -> Result<Real> {
        Real::new(self.store(), negative, limbs, exponent)
    }

    /// A number that was computed limb by limb. Its value should have `residue`, which the caller has
    /// found by other means.
    pub fn derived(
        self,
        negative: bool,
        mut limbs: Draft,
        exponent: i64,
        residue: Residue,
    ) -> Result<Real> {
        if !limbs.claim(residue.negated_if(negative).shifted(-exponent)) {
            return Err(Error::lost("a number does not match its checksum"));
        }
        self.real(negative, &limbs.finish(self.store()), exponent)
    }

    /// The residue that was fixed for the midpoint of `x` when it was made.
    pub fn check_residue(self, x: &Real) -> Result<Residue> {
        Ok(x.mantissa().residue(self.store())?.shifted(x.exponent()).negated_if(x.is_negative()))
    }

    /// A short number on the heap, which keeps no buffer or file alive.
    pub fn copied(self, x: &Real) -> Result<Real> {
        let limbs = x.mantissa().to_vec(self.store())?;
        Ok(Real::from_limbs(x.is_negative(), limbs, x.exponent()).widened(x.radius))
    }

    /// A number from a file, read into RAM if it is short or this job keeps all its numbers there.
    pub fn resident_if_room(self, x: &Real) -> Result<Real> {
        if self.store().limits.spills() && x.len() > self.store().limits.task_limbs() / 4 {
            return Ok(x.clone());
        }
        let limbs = x.mantissa().loaded(self.store())?.into();
        Ok(self.real(x.is_negative(), &limbs, x.exponent())?.widened(x.radius))
    }

    pub fn add(self, a: &Real, b: &Real) -> Result<Real> {
        let (large, small) = if a.rough_size() >= b.rough_size() { (a, b) } else { (b, a) };
        if small.is_zero() {
            return Ok(large.truncated(self.limbs).widened(small.radius));
        }
        let place = a.exponent().min(b.exponent()).max(large.top() - self.limbs as i64 - 1);
        let (a, b) = (a.cut_at(place), b.cut_at(place));
        let terms = [a.term_from(place), b.term_from(place)];
        let length = (large.top() - place) as u64 + 1;
        let (limbs, negative) = self.multiplier.signed_sum(&terms, length, large.is_negative())?;
        Ok(self.real(negative, &limbs, place)?.widened(a.radius + b.radius))
    }

    pub fn sub(self, a: &Real, b: &Real) -> Result<Real> {
        self.add(a, &b.negated())
    }

    /// The sum of each value times 2 to its power, in one pass. It is quicker if not negative.
    pub fn scaled_sum(self, parts: &[(&Real, i64)]) -> Result<Real> {
        let split = |&(x, bits): &(&Real, i64)| {
            (x.shifted_limbs(bits.div_euclid(64)), 1u64 << bits.rem_euclid(64))
        };
        let parts: Vec<(Real, u64)> = parts.iter().map(split).collect();
        let present = || parts.iter().map(|(x, _)| x).filter(|x| !x.is_zero());
        let (top, lowest) = (present().map(Real::top).max(), present().map(Real::exponent).min());
        let (top, lowest) = (top.unwrap_or(0), lowest.unwrap_or(0));
        // A factor can lift the error of the cut by almost a limb.
        let place = lowest.max(top - self.limbs as i64 - 2);
        let (mut terms, mut radius) = (Vec::new(), Bound::ZERO);
        for (x, factor) in parts.iter().map(|(x, factor)| (x.cut_at(place), *factor)) {
            terms.push(x.term_from(place).times(factor));
            radius = radius + x.radius * factor as f64;
        }
        let (limbs, negative) =
            self.multiplier.signed_sum(&terms, (top - place) as u64 + 2, false)?;
        Ok(self.real(negative, &limbs, place)?.widened(radius).truncated(self.limbs))
    }

    pub fn mul(self, a: &Real, b: &Real) -> Result<Real> {
        self.mul_by(a, b, |a, b, window| self.multiplier.window(a, b, window))
    }

    /// Like [`Self::mul`], where `multiply` gives a window of the product of the truncated mantissas.
    pub(super) fn mul_by(
        self,
        a: &Real,
        b: &Real,
        multiply: impl FnOnce(&Limbs, &Limbs, Range<u64>) -> Result<Limbs>,
    ) -> Result<Real> {
        let (a, b) = (a.truncated(self.limbs), b.truncated(self.limbs));
        let total = a.len() + b.len();
        // The top limb of a product may be zero.
        let cut = total.saturating_sub(self.limbs + 2);
        let limbs = match (a.len(), a.top_limb(), b.len(), b.top_limb()) {
            (1, 1, ..) => b.mantissa().above(cut),
            (.., 1, 1) => a.mantissa().above(cut),
            _ => multiply(a.mantissa(), b.mantissa(), cut..total)?,
        };
        let exponent = a.exponent() + b.exponent() + cut as i64;
        let rounding = if cut > 0 { Bound::limb(exponent) } else { Bound::ZERO };
        let product = self.real(a.is_negative() != b.is_negative(), &limbs, exponent)?;
        Ok(product.widened(product_radius(&a, &b) + rounding))
    }

    /// The fractional part of the product of two positive midpoints, to `limbs` limbs after the point.
    /// It is within two units of the last, modulo 1. The caller checks whatever it makes of it.
    pub fn fractional_product(self, a: &Real, b: &Real, limbs: u64) -> Result<Real> {
        self.fraction_by(a, b, limbs, |window| {
            let product =
                self.multiplier.draft(a.mantissa(), b.mantissa(), window, Safeguard::Deferred)?;
            Ok(product.finish_unchecked(self.store()))
        })
    }

    /// Like [`Self::fractional_product`], where `multiply` gives a window of the product of the mantissas.
    pub fn fraction_by(
        self,
        a: &Real,
        b: &Real,
        limbs: u64,
        multiply: impl FnOnce(Range<u64>) -> Result<Limbs>,
    ) -> Result<Real> {
        let place = a.exponent() + b.exponent();
        let low = place.max(-(limbs as i64));
        let window = (low - place) as u64..((-place).max(0) as u64).min(a.len() + b.len());
        if window.is_empty() || a.is_zero() || b.is_zero() {
            return Ok(Real::word(0));
        }
        self.real(false, &multiply(window)?, low)
    }

    pub fn square(self, a: &Real) -> Result<Real> {
        self.mul(a, a)
    }

    pub fn pow(self, base: &Real, exponent: u64) -> Result<Real> {
        (0..u64::BITS - exponent.leading_zeros()).rev().try_fold(Real::word(1), |power, bit| {
            let square = self.square(&power)?;
            if exponent >> bit & 1 == 1 { self.mul(&square, base) } else { Ok(square) }
        })
    }

    pub fn mul_word(self, a: &Real, word: u64) -> Result<Real> {
        if word == 1 {
            return Ok(a.clone());
        }
        let terms = [Term::new(a.mantissa(), 0).times(word)];
        let (limbs, _) = self.multiplier.signed_sum(&terms, a.len() + 1, false)?;
        let product = self.real(a.is_negative(), &limbs, a.exponent())?;
        Ok(product.widened(a.radius * word as f64).truncated(self.limbs))
    }

    /// Times `2^bits`.
    pub fn shift(self, a: &Real, bits: i64) -> Result<Real> {
        self.mul_word(&a.shifted_limbs(bits.div_euclid(64)), 1 << bits.rem_euclid(64))
    }

    /// `limbs` modulo a number below 2^61.
    pub fn residue(self, limbs: &Limbs, modulus: Modulus) -> Result<u64> {
        self.multiplier.credit(self.multiplier.model.pass([limbs.len()], []));
        if self.is_dry() {
            return Ok(0);
        }
        let (mut sum, mut weight, radix) = (0, 1, modulus.limb_radix());
        let evaluator = Evaluator::new(modulus, radix);
        limbs.visit(self.store(), |piece| {
            sum = modulus.mul_add(evaluator.evaluate(piece), weight, sum);
            weight = modulus.mul(weight, modulus.pow(radix, piece.len() as u64));
            Ok(())
        })?;
        Ok(sum)
    }

    /// Divides by a word from 1 to 2^61 - 1. Taking away the remainder first makes the division
    /// exact, and an exact division runs from the low end up, like every other stream.
    pub fn div_word(self, a: &Real, word: u64) -> Result<Real> {
        let (odd, halvings) = (word >> word.trailing_zeros(), -i64::from(word.trailing_zeros()));
        if odd == 1 {
            return self.shift(a, halvings);
        }
        let (a, modulus) = (a.truncated(self.limbs), Modulus(odd));
        let zeros = self.limbs + 2 - a.len();
        let scale = modulus.pow(modulus.limb_radix(), zeros);
        let remainder = modulus.mul(self.residue(a.mantissa(), modulus)?, scale);
        let quotient = self.exact_quotient(Term::new(a.mantissa(), zeros), remainder, odd)?;
        let exponent = a.exponent() - zeros as i64;
        let quotient = self.real(a.is_negative(), &quotient, exponent)?;
        self.shift(
            &quotient.widened(a.radius * (1.0 / odd as f64) + Bound::limb(exponent)),
            halvings,
        )
    }

    /// `(dividend - remainder) / odd`, which is a whole number.
    fn exact_quotient(self, dividend: Term, remainder: u64, odd: u64) -> Result<Limbs> {
        let length = dividend.end();
        self.multiplier.credit(self.multiplier.model.pass([dividend.limbs.len()], [length]));
        if let Some(dry_run) = self.dry_run() {
            let scale = Magnitude::new(1.0 / odd as f64, dividend.offset as i64);
            return Ok(
                dry_run.placeholder(length, self.multiplier.magnitude(&dividend.limbs)? * scale)
            );
        }
        let terms = [dividend, Term::new(&vec![remainder].into(), 0).negated_if(true)];
        let (mut writer, mut borrow) = (Writer::new(self.store(), length)?, 0);
        release_carries(self.store(), &terms, length, |limbs| {
            borrow = divide_in_pieces(limbs, odd, borrow);
            writer.push(limbs)
        })?;
        self.checked_quotient(writer.into_draft()?, odd, remainder, &terms[0])
    }
}

/// How far the product of any two values can be from the product of their midpoints.
pub(super) fn product_radius(a: &Real, b: &Real) -> Bound {
    if a.radius.is_zero() && b.radius.is_zero() {
        return Bound::ZERO;
    }
    a.size() * b.radius + b.size() * a.radius + a.radius * b.radius
}
