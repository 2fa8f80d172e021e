//! The operations that only integers have: comparing, dividing with a remainder, and square roots
//! rounded down. Each starts from an estimate in reals, and is then settled exactly.

use std::cmp::Ordering;

use super::{Calc, Real, Saved};
use crate::faults::Site;
use crate::kernel::arrays::fork;
use crate::kernel::limbs::{grow_by_word, pack_words};
use crate::{Error, Result};

/// The most words that are multiplied in one at a time. A longer list is halved.
const RUN_WORDS: usize = 128;
/// An estimate with two limbs to spare is off by at most one.
const MAX_CORRECTIONS: u32 = 3;

fn unsettled() -> Error {
    Error::check("an estimate was further off than its error bound; test this machine's memory")
}

impl Calc<'_> {
    /// The product of some words, none of them zero.
    pub fn product_of(self, words: &[u64]) -> Result<Real> {
        if words.len() <= RUN_WORDS {
            let mut limbs = vec![1];
            pack_words(words.iter().map(|&word| (word, 1)), |word| {
                grow_by_word(&mut limbs, word, 0)
            });
            return self.derived(false, limbs.into(), 0, words.iter().copied().product());
        }
        let (low, high) = words.split_at(words.len() / 2);
        let (low, high) = fork(16 * words.len(), || self.product_of(low), || self.product_of(high));
        self.mul(&low?, &high?)
    }

    /// Orders two midpoints.
    pub fn compare(self, a: &Real, b: &Real) -> Result<Ordering> {
        let by_size = match a.rough_size().cmp(&b.rough_size()) {
            _ if a.is_negative() != b.is_negative() => {
                return Ok(b.is_negative().cmp(&a.is_negative()));
            }
            _ if a.is_zero() && b.is_zero() => Ordering::Equal,
            Ordering::Equal if !self.is_dry() => self.compare_limbs(a, b)?,
            order => order,
        };
        Ok(if a.is_negative() { by_size.reverse() } else { by_size })
    }

    /// Orders the sizes of two numbers whose top limbs have the same place, reading from the top down.
    fn compare_limbs(self, a: &Real, b: &Real) -> Result<Ordering> {
        let (store, mut high) = (self.store(), a.top());
        while high > a.exponent().min(b.exponent()) {
            let low = high - store.window_limbs().min(a.len().max(b.len())) as i64;
            let window = |x: &Real| {
                let [start, end] = [low, high].map(|place| (place - x.exponent()).max(0) as u64);
                let limbs = x.mantissa().slice(start..end);
                limbs.verify_in_ram().and_then(|()| limbs.loaded(store))
            };
            let (x, y) = (window(a)?, window(b)?);
            let limb =
                |limbs: &[u64], i: usize| limbs.len().checked_sub(i + 1).map_or(0, |at| limbs[at]);
            let mut orders = (0..x.len().max(y.len())).map(|i| limb(&x, i).cmp(&limb(&y, i)));
            if let Some(order) = orders.find(|order| order.is_ne()) {
                return Ok(order);
            }
            high = low;
        }
        Ok(Ordering::Equal)
    }

    /// The quotient rounded towards zero, and the remainder, of integers; `b` is not zero.
    pub fn div_rem(self, a: &Real, b: &Real) -> Result<(Real, Real)> {
        if a.is_zero() {
            return Ok((Real::word(0), Real::word(0)));
        } else if b.top() == 1 {
            let (quotient, rest) = self.div_rem_word(a, b.top_limb())?;
            let negative = a.is_negative() != b.is_negative();
            return Ok((quotient.with_sign(negative), Real::word(rest).with_sign(a.is_negative())));
        }
        let inverse = self.at((a.top() - b.top()).max(0) as u64 + 3);
        let estimate = inverse.div(&a.with_sign(false), &b.with_sign(false))?;
        let (calc, divisor, one) = (self.exact(), b.with_sign(false), Real::word(1));
        let mut quotient = estimate.cut_at(0).midpoint();
        let rest = calc.sub(&a.with_sign(false), &calc.mul(&quotient, &divisor)?)?;
        let mut rest = calc.expecting(rest, divisor.log2() - 1.0)?;
        for _ in 0..MAX_CORRECTIONS {
            self.multiplier.monitor().faults.expose(Site::Round, &mut ());
            if rest.is_negative() {
                (quotient, rest) = (calc.sub(&quotient, &one)?, calc.add(&rest, &divisor)?);
            } else if calc.compare(&rest, &divisor)?.is_ge() {
                (quotient, rest) = (calc.add(&quotient, &one)?, calc.sub(&rest, &divisor)?);
            } else {
                let negative = a.is_negative() != b.is_negative();
                return Ok((quotient.with_sign(negative), rest.with_sign(a.is_negative())));
            }
        }
        Err(unsettled())
    }

    /// The square root, rounded down, of an integer that is not negative.
    pub fn floor_sqrt(self, a: &Real) -> Result<Real> {
        if a.is_zero() {
            return Ok(a.clone());
        }
        let (calc, one) = (self.exact(), Real::word(1));
        let mut root = self.at(a.top() as u64 / 2 + 3).sqrt(a)?.cut_at(0).midpoint();
        for _ in 0..MAX_CORRECTIONS {
            self.multiplier.monitor().faults.expose(Site::Round, &mut ());
            let rest =
                calc.expecting(calc.sub(a, &calc.square(&root)?)?.confirmed()?, root.log2())?;
            if rest.is_negative() {
                root = calc.sub(&root, &one)?;
            } else if calc.compare(&rest, &calc.shift(&root, 1)?)?.is_gt() {
                root = calc.add(&root, &one)?;
            } else {
                return Ok(root);
            }
        }
        Err(unsettled())
    }
}
