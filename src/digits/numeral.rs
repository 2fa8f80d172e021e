//! The text of a number that a program holds, with no run around it.

use super::{Converted, Cutter, Form, Radix, Staged};
use crate::kernel::checksum::Residue;
use crate::number::{Calc, Real};
use crate::store::disk::WORK_SUFFIX;
use crate::{Error, Result};

/// Some digits of a number.
#[derive(Clone, Copy)]
pub struct Numeral {
    radix: Radix,
    /// The digits of an integer part that may not fit a word, and the digits after the point.
    leading: u64,
    digits: u64,
    /// The precision past the last digit.
    guard_limbs: u64,
    /// If it is a rational, a bound on the bits of its denominator.
    denominator_bits: Option<u64>,
}

impl Numeral {
    /// Plans `digits` digits after the point of `x`. `denominator_bits` is given if x is known to be rational.
    pub fn new(x: &Real, base: u32, digits: u64, denominator_bits: Option<u64>) -> Self {
        let (radix, is_exact) = (Radix::new(base, digits), x.radius.is_zero());
        // A value with more zeros than that after its point has no other digits.
        let own_bits =
            (-64 * x.exponent()).clamp(0, (64 * x.len() + radix.bits(digits) + 128) as i64);
        let denominator_bits = denominator_bits.or(is_exact.then_some(own_bits as u64));
        let guard_limbs = denominator_bits.map_or(4, |bits| bits / 64 + 3);
        Self {
            radix,
            leading: radix.long_integer_digits(x.magnitude()),
            digits,
            guard_limbs,
            denominator_bits,
        }
    }

    /// The digits after the point, and those of a long integer part.
    pub fn all_digits(&self) -> u64 {
        self.leading.saturating_add(self.digits)
    }

    /// The precision that the number needs.
    pub fn limbs(&self) -> u64 {
        self.radix.limbs(self.all_digits()) + self.guard_limbs + 3
    }

    /// The checked text, unless the error of `x` leaves a digit or the sign in doubt.
    pub fn spell(&self, calc: Calc, x: &Real) -> Result<Option<Converted>> {
        let (Self { radix, leading, guard_limbs, .. }, digits) = (*self, self.all_digits());
        let below_last_digit = -(radix.bits(self.digits) as i64) - 2;
        let mut cutter = Cutter::new(radix.base, digits, guard_limbs);
        let start = calc.begin_loop(|| {
            let size = match self.denominator_bits {
                _ if x.is_known_to(1) && x.bits() < below_last_digit => {
                    Real::power_of_two(below_last_digit)
                }
                // A rational is on a boundary or well clear of one, so this lift changes no digit.
                Some(bits) => {
                    let lift = Real::power_of_two(below_last_digit - bits as i64);
                    calc.exact().add(&x.with_sign(false), &lift)?
                }
                None => x.with_sign(false),
            };
            calc.phase("shift");
            let fraction = if leading > 0 {
                radix.scaled_down(calc, &size, leading, self.limbs())?
            } else {
                size
            };
            cutter.start(calc, &fraction, Vec::new())
        })?;
        let cut = cutter.finish(calc, start)?;
        if !cut.is_certain(calc)? {
            return Ok(None);
        }
        let (store, form) =
            (calc.store(), Form { is_negative: x.is_negative(), integer_digits: leading });
        let staged = match digits <= 8 * store.limits.task_limbs() {
            _ if calc.is_dry() => Staged::Zeros,
            true => Staged::in_ram(store, digits)?,
            false => Staged::in_file(store.disk()?.create(WORK_SUFFIX, digits)?.into())?,
        };
        cutter.into_pieces(cut)?.0.in_form(form).convert(calc, staged).map(Some)
    }

    /// The text of an integer, which ends in a point. It is also checked against the binary value.
    pub fn spell_integer(&self, calc: Calc, integer: &Real) -> Result<Converted> {
        let expected = calc.check_residue(&integer.with_sign(false))?.value();
        let matches = |text: &Converted| match self.leading {
            0 => Residue::from(text.integer).value() == expected,
            _ => text.checksum() == expected,
        };
        self.spell(calc, integer)?.filter(matches).ok_or_else(|| {
            Error::check(
                "an integer's digits do not match its binary value; test this machine's memory",
            )
        })
    }
}
