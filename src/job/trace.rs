//! How many digits an iteration had right, from its error and the true digits.

use crate::Result;
use crate::digits::Converted;
use crate::number::{Calc, Real};

/// The number of significant digits of the error that are used.
const ERROR_DIGITS: u64 = 10;
/// The digits that a carry may pass through. Pi has no known run of nines or zeros nearly this
/// long.
const WINDOW_DIGITS: u64 = 100;

/// The digits after the point that the constant plus `error` shares with the constant.
pub fn digits_right(calc: Calc, truth: &Converted, error: &Real) -> Result<u64> {
    if error.is_zero() {
        return Ok(truth.digits);
    }
    let zeros = (-error.bits()).max(0) as f64 / f64::from(truth.base).log2();
    let end = truth.digits.min(zeros as u64 + ERROR_DIGITS);
    let calc = calc.unsaved().at(4);
    let scaled = calc.mul(error, &calc.pow(&Real::word(truth.base.into()), end)?)?.cut_at(0);
    let mut carry = scaled.top_limb() as i64 * if error.is_negative() { -1 } else { 1 };
    let window = truth.read(calc.store(), end.saturating_sub(WINDOW_DIGITS)..end)?;
    let mut right = end;
    for digit in window.chars().rev().filter_map(|digit| digit.to_digit(truth.base)) {
        if carry != 0 {
            carry = (carry + i64::from(digit)).div_euclid(truth.base.into());
            right -= 1;
        }
    }
    Ok(right)
}
