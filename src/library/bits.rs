//! The bits of an integer. A negative one counts as its two's complement, with ones for ever above.

use super::{Integer, example};
use crate::Result;
use crate::number::Real;

impl Integer {
    /// `self * 2^bits`
    pub(super) fn shifted_left(&self, bits: u64) -> Result<Self> {
        if self.is_zero() {
            return Ok(self.clone());
        }
        self.workspace.check_room("the result", self.bits().saturating_add(bits))?;
        self.derive("shift", |calc, value| calc.shift(value, bits as i64))
    }

    /// `self / 2^bits`, rounded down.
    pub(super) fn shifted_right(&self, bits: u64) -> Result<Self> {
        let bits = bits.min(self.bits());
        let loses_ones =
            self.is_negative() && self.trailing_zeros()?.is_some_and(|zeros| zeros < bits);
        self.derive("shift", |calc, value| {
            let kept = value.cut_at(bits as i64 / 64).midpoint();
            let truncated = calc.shift(&kept, -(bits as i64))?.cut_at(0).midpoint();
            if loses_ones { calc.sub(&truncated, &Real::word(1)) } else { Ok(truncated) }
        })
    }

    /// The zero bits below the lowest one. Zero has no such count.
    #[doc = example!("assert_eq!(Integer::new(&workspace, -40).trailing_zeros()?, Some(3));")]
    pub fn trailing_zeros(&self) -> Result<Option<u64>> {
        let term = self.value.term_from(0);
        let (mut reader, mut passed) = (term.limbs.reader(self.workspace.store()), term.offset);
        while let limbs @ [_, ..] = reader.peek()? {
            let length = limbs.len();
            if let Some(at) = limbs.iter().position(|&limb| limb != 0) {
                // A stream checks a block only at its end, so the limb is read again on its own.
                let place = passed + at as u64;
                term.limbs.slice(0..place - term.offset).verify_in_ram()?;
                return Ok(Some(64 * place + u64::from(self.limb(place)?.trailing_zeros())));
            }
            reader.pass(length)?;
            passed += length as u64;
        }
        term.limbs.verify_in_ram().map(|()| None)
    }

    /// A limb of its absolute value.
    fn limb(&self, place: u64) -> Result<u64> {
        let term = self.value.term_from(0);
        let Some(at) = place.checked_sub(term.offset) else { return Ok(0) };
        Ok(term.limbs.slice(at..at + 1).to_vec(self.workspace.store())?.pop().unwrap_or(0))
    }

    /// The bit worth `2^index`, in two's complement if it is negative.
    #[doc = example!("let x = Integer::new(&workspace, -4);", "assert!(!x.bit(1)? && x.bit(2)? && x.bit(1000)?);")]
    pub fn bit(&self, index: u64) -> Result<bool> {
        // Negating flips every bit above the lowest one.
        let is_flipped =
            self.is_negative() && self.trailing_zeros()?.is_some_and(|zeros| index > zeros);
        Ok((self.limb(index / 64)? >> (index % 64) & 1 == 1) != is_flipped)
    }

    /// The same integer, with that bit set to `value`.
    #[doc = example!("assert_eq!(u64::try_from(&Integer::new(&workspace, 1).with_bit(4, true)?)?, 17);")]
    pub fn with_bit(&self, index: u64, value: bool) -> Result<Self> {
        if self.bit(index)? == value {
            return Ok(self.clone());
        }
        self.add(&Self::new(&self.workspace, if value { 1 } else { -1 }).shifted_left(index)?)
    }
}
