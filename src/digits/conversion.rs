//! From a real with an error bound to digits that are certain and checked.
//!
//! First the number is cut into pieces of halving size, by exact products. That gives each piece's
//! digits as an integer, whose residue the spelled digits must match. It also gives the tail after
//! the last digit, before any digit is spelled: too close to 0 or 1, and more precision is needed.

use std::ops::Range;

use super::Staged;
use super::converted::{Converted, heading};
use super::radix::{Powers, Radix};
use super::spell::DigitSum;
use crate::digit_file::all_digits;
use crate::kernel::arrays::fork;
use crate::kernel::residue::MERSENNE_61;
use crate::monitor::Counter;
use crate::number::{Calc, Outline, Real, malformed};
use crate::store::Store;
use crate::{Error, Result};

const ATTEMPTS: u32 = 3;
/// A task stages its digits in so many stretches, unless they would be shorter than this.
const STRETCHES: usize = 8;
const STRETCH_DIGITS: usize = 1 << 18;
/// So many threads read a file of digits back, each with its own window and reading ahead.
const CHECK_LANES: u64 = 4;

/// A number cut into pieces. As a saved state it is the fraction still to cut, the integer part,
/// the residue modulo 2^61 - 1 so far, any values that ride along, and then each piece with its residue.
pub struct Fraction {
    radix: Radix,
    digits: u64,
    state: Vec<Real>,
    powers: Option<Powers>,
}

const FIRST_PIECE: usize = 3;

/// One piece of a [`Fraction`].
struct Piece<'a> {
    /// Which digits it holds, counted from 0.
    digits: Range<u64>,
    value: &'a Real,
    /// The number that those digits must spell, modulo the check prime.
    residue: u64,
}

impl Radix {
    /// The digits of each piece.
    fn pieces(self, digits: u64) -> Vec<Range<u64>> {
        let mut pieces: Vec<Range<u64>> = Vec::new();
        while let start = pieces.last().map_or(0, |piece| piece.end)
            && start < digits
        {
            let level = self.level_below(digits - start);
            pieces.push(start..level.map_or(digits, |level| start + self.digits_at(level)));
        }
        pieces
    }
}

impl Fraction {
    /// Cuts the first number that `evaluate` gives, which is from 0 to 2^64, keeping `guard_limbs`
    /// limbs past the last digit. Any further numbers are handed back. There is no result if the
    /// error could change a digit.
    pub fn cut(
        calc: Calc,
        (base, digits): (u32, u64),
        guard_limbs: u64,
        evaluate: impl FnOnce() -> Result<Vec<Real>>,
    ) -> Result<Option<(Self, Vec<Real>)>> {
        let radix = Radix::new(base, digits);
        let (pieces, mut powers) = (radix.pieces(digits), None);
        let name = format_args!("pieces with {guard_limbs} guard limbs");
        let mut state = calc.step_list(name, || {
            let start = || {
                let values = evaluate()?;
                let (x, extras) = values.split_first().ok_or_else(|| malformed(name))?;
                calc.phase("conversion");
                let x = x.cut_at(-((radix.limbs(digits) + guard_limbs) as i64));
                let (integer, rest) = split_at_point(calc, &x)?;
                let residue = Real::word(integer.top_limb() % MERSENNE_61.0);
                Ok([&[rest.widened(x.radius), integer, residue], extras].concat())
            };
            let (_, state) = calc.iterate(
                start,
                |k, _| k >= pieces.len() as u64,
                |k, state| {
                    calc.phase("conversion");
                    let piece = &pieces[k as usize - 1];
                    let powers = match &mut powers {
                        Some(powers) => powers,
                        none => none.insert(Powers::new(calc, radix, digits)?),
                    };
                    cut_piece(calc, powers, (digits - piece.start, guard_limbs), state)
                },
            )?;
            Ok(state)
        })?;
        let first_piece = state.len().checked_sub(2 * pieces.len()).filter(|&at| at >= FIRST_PIECE);
        let extras =
            state.drain(FIRST_PIECE..first_piece.ok_or_else(|| malformed(name))?).collect();
        let tail = &state[0];
        let room = calc.exact().sub(&Real::word(1), tail)?;
        let clear = |x: &Real| !x.is_zero() && x.bits() > tail.radius.bits() + 1;
        let certain = tail.radius.is_zero() || clear(tail) && clear(&room);
        Ok(certain.then_some((Self { radix, digits, state, powers }, extras)))
    }

    /// The text before the digits, such as `3.`.
    pub fn heading(&self) -> String {
        heading(self.state[1].top_limb(), self.radix.base)
    }

    fn pieces(&self) -> Vec<Piece<'_>> {
        let ranges = self.radix.pieces(self.digits).into_iter();
        let pieces = ranges.zip(self.state[FIRST_PIECE..].as_chunks().0);
        pieces
            .map(|(digits, [value, check])| Piece { digits, value, residue: check.top_limb() })
            .collect()
    }

    /// Reads all of `staged`, and returns the pieces whose digits there are wrong.
    fn misspelled(&self, store: &Store, staged: &Staged) -> Result<Vec<Piece<'_>>> {
        let mut wrong = Vec::new();
        for piece in self.pieces() {
            let found =
                sum_of_staged(store, (staged, self.radix.base), piece.digits.clone(), CHECK_LANES)?;
            store.monitor.count(Counter::DigitRunsChecked, 1);
            if found.is_none_or(|found| found.residue != piece.residue) {
                wrong.push(piece);
            }
        }
        Ok(wrong)
    }

    /// Spells some pieces, of which the longest comes first. `powers` may be left from the cutting.
    fn spell(
        &self,
        calc: Calc,
        powers: Option<Powers>,
        pieces: &[Piece],
        staged: &Staged,
    ) -> Result<()> {
        let length = |piece: &Piece| piece.digits.end - piece.digits.start;
        let longest = pieces.first().map_or(0, length);
        let mut powers = powers.map_or_else(|| Powers::new(calc, self.radix, longest), Ok)?;
        pieces.iter().try_for_each(|piece| {
            powers.narrow(calc, length(piece))?;
            spell_piece(calc, &powers, staged, piece.value, piece.digits.clone())
        })
    }

    /// Spells every piece into `staged`, and checks what arrived there. The check follows the last
    /// write and covers every digit, so the file can be published without another reading.
    pub fn convert(mut self, calc: Calc, staged: Staged) -> Result<Converted> {
        calc.phase("conversion");
        let (powers, monitor) = (self.powers.take(), calc.multiplier.monitor());
        self.spell(calc, powers, &self.pieces(), &staged)?;
        for attempt in 1.. {
            let wrong = self.misspelled(calc.store(), &staged)?;
            if wrong.is_empty() {
                break;
            }
            for piece in &wrong {
                let fault =
                    format!("{} do not match the binary value", staged.describe(&piece.digits));
                if attempt == ATTEMPTS {
                    return Err(Error::check(format!(
                        "{fault} after {ATTEMPTS} conversions; test the hardware"
                    )));
                }
                monitor.count(Counter::DigitRunRetries, 1);
                monitor.warn(format!(
                    "{fault} and are being redone; this points at the memory or the disk"
                ));
            }
            // A second attempt must not trust what the first one saved.
            self.spell(calc.unsaved(), None, &wrong, &staged)?;
        }
        Ok(self.converted(staged))
    }

    /// Takes digits that are in `staged` already, if every one is right. Nothing is written.
    pub fn accept(&self, store: &Store, staged: Staged) -> Result<Option<Converted>> {
        Ok(self.misspelled(store, &staged)?.is_empty().then(|| self.converted(staged)))
    }

    fn converted(&self, staged: Staged) -> Converted {
        let (base, digits) = (self.radix.base, self.digits);
        let [integer, residue] = [1, 2].map(|at| self.state[at].top_limb());
        let mut expected = DigitSum::new(base);
        for piece in self.pieces() {
            expected.append(piece.residue, piece.digits.end - piece.digits.start);
        }
        Converted { base, digits, integer, residue, staged, expected }
    }

    /// Adds the time and space of `cut` and `convert` to an outline.
    pub fn outline(outline: &mut Outline, base: u32, digits: u64) {
        outline.phase("conversion");
        let radix = Radix::new(base, digits);
        let (limbs, pieces) = (radix.limbs(digits), radix.pieces(digits));
        let powers = radix.outline_powers(outline, digits);
        for piece in &pieces {
            let (left, count) = (digits - piece.start, piece.end - piece.start);
            outline.holding(limbs + powers, |outline| radix.outline_cut(outline, left, count));
        }
        outline.holding(limbs + powers / 2 + digits / 8, |outline| {
            for piece in &pieces {
                radix.outline_piece(outline, piece.end - piece.start);
            }
            outline.compute(outline.model().timings().digit_nanos * digits as f64);
            outline.wait(outline.model().stream_seconds(digits / 8, 2));
        });
    }
}

/// The sum of some staged digits, read in so many lanes. `None` if a byte is no digit of the base.
fn sum_of_staged(
    store: &Store,
    (staged, base): (&Staged, u32),
    range: Range<u64>,
    lanes: u64,
) -> Result<Option<DigitSum>> {
    let (length, middle) = (range.end - range.start, range.start.midpoint(range.end));
    if lanes > 1 && length > 16 * store.window_limbs() && matches!(staged, Staged::File { .. }) {
        let half = |range| move || sum_of_staged(store, (staged, base), range, lanes / 2);
        let (first, second) =
            fork(length as usize, half(range.start..middle), half(middle..range.end));
        return Ok(first?.zip(second?).map(|(mut sum, rest)| {
            sum.append(rest.residue, range.end - middle);
            sum
        }));
    }
    let (mut sum, mut are_digits) = (DigitSum::new(base), true);
    staged.visit(store, range, |digits| {
        let (_, are_these) = fork(digits.len(), || sum.push(digits), || all_digits(digits, base));
        are_digits &= are_these;
        Ok(())
    })?;
    Ok(are_digits.then_some(sum))
}

/// The integer part and the fraction of a midpoint.
fn split_at_point(calc: Calc, x: &Real) -> Result<(Real, Real)> {
    let below = x.mantissa().slice(0..(-x.exponent()).max(0) as u64);
    Ok((x.cut_at(0).midpoint(), calc.real(false, &below, x.exponent().min(0))?))
}

/// Takes the next piece off the fraction at the head of `state`, which has `digits` digits left.
fn cut_piece(
    calc: Calc,
    powers: &Powers,
    (digits, guard_limbs): (u64, u64),
    mut state: Vec<Real>,
) -> Result<Vec<Real>> {
    let radix = powers.radix;
    let (count, power) = match radix.level_below(digits) {
        Some(level) => (radix.digits_at(level), powers.at(level).clone()),
        None => (digits, radix.power(calc, digits)?),
    };
    let product = calc.exact().mul(&state[0], &power)?;
    let (integer, rest) = split_at_point(calc, &product)?;
    let zeros = integer.exponent().max(0) as u64;
    let check = integer.mantissa().checksum(calc.store())?.shifted(zeros).prime;
    let residue = calc.residue(integer.mantissa(), MERSENNE_61)?;
    let residue = MERSENNE_61.mul(residue, MERSENNE_61.pow(MERSENNE_61.limb_radix(), zeros));
    let scale = MERSENNE_61.pow(radix.base.into(), count);
    state[2] = Real::word(MERSENNE_61.mul_add(state[2].top_limb(), scale, residue));
    let rest = rest.widened(product.radius);
    state.extend([powers.leading_piece(calc, &state[0], count, &rest)?, Real::word(check)]);
    state[0] = rest.cut_at(-((radix.limbs(digits - count) + guard_limbs) as i64));
    Ok(state)
}

fn spell_piece(
    calc: Calc,
    powers: &Powers,
    staged: &Staged,
    y: &Real,
    range: Range<u64>,
) -> Result<()> {
    let (digits, radix) = (range.end - range.start, powers.radix);
    let saved = calc.saving_if_large(2 * radix.limbs(digits));
    let [] = saved.step(format_args!("digits {range:?}"), || {
        // Digits take up to eight times the room of their limbs.
        let task_digits = 20 * calc.store().limits.task_limbs();
        let fits = radix.limbs(digits) <= calc.store().limits.task_limbs() && digits <= task_digits;
        let Some(level) = radix.level_below(digits).filter(|_| !fits || saved.is_resuming()) else {
            staged.fill(calc.store(), range.clone(), |digits, hand_over| {
                let take = |place, digits: &mut [u8]| {
                    #[cfg(test)]
                    calc.multiplier.monitor().faults.flip(crate::testing::Site::Digits, digits);
                    hand_over(place, digits)
                };
                let stretches = (STRETCH_DIGITS.max(digits.len().div_ceil(STRETCHES)), &take as _);
                powers.spell_in_stretches(
                    calc.unsaved(),
                    y.clone(),
                    (range.start, digits),
                    stretches,
                )
            })?;
            return Ok([]);
        };
        let [left, right] = saved.step(format_args!("halves"), || powers.halves(calc, y, level))?;
        let middle = range.start + digits / 2;
        spell_piece(saved, powers, staged, &left, range.start..middle)?;
        drop(left);
        spell_piece(saved, powers, staged, &right, middle..range.end).map(|()| [])
    })?;
    Ok(())
}
