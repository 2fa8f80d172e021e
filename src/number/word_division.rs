//! An integer divided by one word, in one pass from its top down.

use super::{Calc, Real};
use crate::multiply::{Cost, Term};
use crate::store::{Draft, Limbs, PAGE_WORDS, Piece, Scatter, Slot};
use crate::timings::WORD_DIVISION_LIMB_NANOS;
use crate::{Error, Result};

/// Replaces some limbs by their quotient. The remainder of those above them becomes theirs.
fn divide(limbs: &mut [u64], word: u64, remainder: &mut u64) {
    for limb in limbs.iter_mut().rev() {
        let quotient =
            ((u128::from(*remainder) << 64 | u128::from(*limb)) / u128::from(word)) as u64;
        (*limb, *remainder) = (quotient, limb.wrapping_sub(quotient.wrapping_mul(word)));
    }
}

impl Calc<'_> {
    /// The quotient and the remainder of the size of an integer, by a word. Neither operand is zero.
    pub(super) fn div_rem_word(self, a: &Real, word: u64) -> Result<(Real, u64)> {
        let (store, dividend, mut remainder) = (self.store(), a.term_from(0), 0);
        let (length, zeros) = (dividend.end(), dividend.offset);
        let cost = |limbs: u64| Cost::computing(WORD_DIVISION_LIMB_NANOS * limbs as f64 / 1e9);
        if self.is_dry() {
            self.multiplier.credit(cost(length));
            return Ok((self.placeholder(a.log2() - (word as f64).log2(), 0)?, 0));
        }
        let window = store.window_limbs().min(length.next_multiple_of(PAGE_WORDS));
        let slot = || store.budget.transfer_space(window).map(Slot::new);
        let (mut slots, mut quotient) =
            ([slot()?, slot()?], Scatter::new(store, length, std::iter::empty())?);
        for at in (0..length.div_ceil(window)).rev().map(|index| index * window) {
            store.monitor.proceed()?;
            let end = length.min(at + window);
            let source = dividend.limbs.slice(at.saturating_sub(zeros)..end.saturating_sub(zeros));
            let limbs = &mut slots[0].wait()?[..(end - at) as usize];
            let (below, own) = limbs.split_at_mut((end - at - source.len()) as usize);
            below.fill(0);
            source.copy_unchecked(store, own)?;
            divide(limbs, word, &mut remainder);
            quotient.put(&mut slots[0], &[Piece { at, in_slot: 0..(end - at) as usize }])?;
            slots.swap(0, 1);
            self.multiplier.credit(cost(end - at));
        }
        slots.iter_mut().try_for_each(|slot| slot.wait().map(drop))?;
        // This also stands in for the checks of the dividend's blocks.
        let quotient = self.checked_quotient(quotient.finish()?, word, remainder, &dividend)?;
        Ok((self.real(false, &quotient, 0)?, remainder))
    }

    /// Accepts `quotient` if `quotient * divisor + remainder` has the residue of the size of `dividend`.
    pub(super) fn checked_quotient(
        self,
        mut quotient: Draft,
        divisor: u64,
        remainder: u64,
        dividend: &Term,
    ) -> Result<Limbs> {
        let store = self.store();
        let found = quotient.measure().prime.mul_add_word(divisor, remainder.into());
        if found != dividend.limbs.residue(store)?.shifted_up(dividend.offset) {
            dividend.limbs.verify(store)?;
            return Err(Error::lost("a quotient failed its check"));
        }
        Ok(quotient.finish(store))
    }
}
