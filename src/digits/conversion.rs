//! From a real with an error bound to digits that are certain and checked.
//!
//! First the number is cut into pieces of halving size, by exact products. That gives each piece's
//! digits as an integer, whose residue the spelled digits must match. It also gives the tail after
//! the last digit, before any digit is spelled: too close to 0 or 1, and more precision is needed.

use std::ops::Range;

use super::Staged;
use super::converted::{Converted, Form};
use super::radix::{Powers, Radix};
use super::spell::DigitSum;
use crate::digit_file::all_digits;
use crate::faults::Site;
use crate::kernel::arrays::fork;
use crate::kernel::residue::MERSENNE_61;
use crate::monitor::Counter;
use crate::number::{Bound, Calc, Real, Saved, Turn, malformed, saved_fields};
use crate::store::Store;
use crate::{Error, Result};

const ATTEMPTS: u32 = 3;
/// A task stages its digits in eight stretches, but in none shorter than `STRETCH_DIGITS`.
const STRETCHES: usize = 8;
const STRETCH_DIGITS: usize = 1 << 18;
/// The number of threads that read a file of digits back, each with its own window and reading ahead.
const CHECK_LANES: u64 = 4;

/// A fraction that is being cut into pieces.
pub struct Cut {
    /// What is left after the digits of the pieces so far.
    tail: Real,
    integer: u64,
    /// The number that those digits and the integer part spell, modulo 2^61 - 1.
    residue: u64,
    /// First any values that the caller keeps here, and then each piece with the residue of its digits.
    values: Vec<Real>,
}
saved_fields!(Cut { tail, integer, residue, values });

/// Cuts a fraction for some digits.
pub struct Cutter {
    radix: Radix,
    digits: u64,
    /// The limbs that are kept past the last digit.
    guard_limbs: u64,
    /// They are computed when they are first needed.
    powers: Option<Powers>,
}

/// A fraction that has been cut, and is ready to be spelled.
pub struct Pieces {
    cutter: Cutter,
    cut: Cut,
    form: Form,
}

/// One of the [`Pieces`].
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

impl Cut {
    /// The error of the value, in units of its last digit.
    pub fn doubt(&self) -> Bound {
        self.tail.radius
    }

    /// Whether the error leaves the last digit no lower than it is spelled.
    pub fn is_clear_below(&self) -> bool {
        self.doubt().is_zero() || self.tail.is_known_to(1)
    }

    /// Whether the error cannot change a digit. A dry run takes that for granted.
    pub fn is_certain(&self, calc: Calc) -> Result<bool> {
        if calc.is_dry() {
            return Ok(true);
        }
        Ok(self.is_clear_below()
            && calc.exact().sub(&Real::word(1), &self.tail)?.confirmed()?.is_known_to(1))
    }
}

impl Cutter {
    pub fn new(base: u32, digits: u64, guard_limbs: u64) -> Self {
        Self { radix: Radix::new(base, digits), digits, guard_limbs, powers: None }
    }

    /// Starts on an `x` from 0 to 2^64. The `kept` values come back with the pieces.
    pub fn start(&self, calc: Calc, x: &Real, kept: Vec<Real>) -> Result<Cut> {
        calc.phase("conversion");
        let x =
            x.cut_at(-((self.radix.limbs(self.digits) + self.guard_limbs) as i64)).confirmed()?;
        let (integer, rest) = split_at_point(calc, &x)?;
        let integer = integer.top_limb();
        Ok(Cut {
            tail: rest.widened(x.radius),
            integer,
            residue: integer % MERSENNE_61.0,
            values: kept,
        })
    }

    /// Goes on from the start, or from a later turn of the same loop.
    pub fn finish(&mut self, calc: Calc, from: Turn<Cut>) -> Result<Cut> {
        let Self { radix, digits, guard_limbs, .. } = *self;
        let pieces = radix.pieces(digits);
        let advance = |count: u64, cut| {
            calc.phase("conversion");
            let powers = match &mut self.powers {
                Some(powers) => powers,
                none => none.insert(Powers::new(calc, radix, digits)?),
            };
            cut_piece(calc, powers, digits - pieces[count as usize - 1].start, guard_limbs, cut)
        };
        Ok(calc.finish_loop(from, |count, _| count >= pieces.len() as u64, advance)?.state)
    }

    /// The pieces of a finished cut, and the values that were kept with it.
    pub fn into_pieces(self, mut cut: Cut) -> Result<(Pieces, Vec<Real>)> {
        let kept = cut.values.len().checked_sub(2 * self.radix.pieces(self.digits).len());
        let kept =
            cut.values.drain(..kept.ok_or_else(|| malformed(format_args!("pieces")))?).collect();
        Ok((Pieces { cutter: self, cut, form: Form::default() }, kept))
    }
}

impl Pieces {
    pub fn in_form(self, form: Form) -> Self {
        Self { form, ..self }
    }

    /// How many digits they spell.
    pub fn digits(&self) -> u64 {
        self.cutter.digits
    }

    /// The text before those digits, such as `3.`.
    pub fn heading(&self) -> String {
        self.form.heading(self.cut.integer, self.cutter.radix.base)
    }

    fn pieces(&self) -> Vec<Piece<'_>> {
        let ranges = self.cutter.radix.pieces(self.digits()).into_iter();
        let pieces = ranges.zip(self.cut.values.as_chunks().0);
        pieces
            .map(|(digits, [value, check])| Piece { digits, value, residue: check.top_limb() })
            .collect()
    }

    /// Reads all of `staged`, and returns the pieces whose digits there are wrong.
    fn misspelled(&self, store: &Store, staged: &Staged) -> Result<Vec<Piece<'_>>> {
        let mut wrong = Vec::new();
        for piece in self.pieces() {
            let found = sum_of_staged(
                store,
                staged,
                self.cutter.radix.base,
                piece.digits.clone(),
                CHECK_LANES,
            )?;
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
        let mut powers =
            powers.map_or_else(|| Powers::new(calc, self.cutter.radix, longest), Ok)?;
        pieces.iter().try_for_each(|piece| {
            powers.narrow(calc, length(piece))?;
            spell_piece(calc, &powers, staged, piece.value, piece.digits.clone())
        })
    }

    /// Spells every piece into `staged`, and checks what arrived there. The check follows the last
    /// write and covers every digit, so the file can be published without another reading.
    pub fn convert(mut self, calc: Calc, staged: Staged) -> Result<Converted> {
        calc.phase("conversion");
        let (powers, monitor) = (self.cutter.powers.take(), calc.multiplier.monitor());
        let _staged_space = calc.dry_run().map(|dry_run| {
            dry_run.save(self.digits(), 0);
            dry_run.hold(self.digits())
        });
        self.spell(calc, powers, &self.pieces(), &staged)?;
        let model = &calc.multiplier.model;
        calc.credit_nanos(model.timings().digit_nanos * self.digits() as f64);
        for attempt in (1..).take_while(|_| !calc.is_dry()) {
            let wrong = self.misspelled(calc.store(), &staged)?;
            if wrong.is_empty() {
                break;
            }
            for piece in &wrong {
                piece.value.mantissa().verify(calc.store())?;
                let fault =
                    format!("{} do not match the binary value", staged.describe(&piece.digits));
                if attempt == ATTEMPTS {
                    return Err(Error::check(format!(
                        "{fault} after {ATTEMPTS} conversions; test the hardware"
                    )));
                }
                let sequel = "and are being redone; this points at the memory or the disk";
                monitor.retry(Counter::DigitRunRetries, fault, sequel);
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
        let Cut { integer, residue, .. } = self.cut;
        let (base, form) = (self.cutter.radix.base, self.form);
        let digits = self.digits() - form.integer_digits;
        let mut expected = DigitSum::new(base);
        for piece in self.pieces() {
            expected.append(piece.residue, piece.digits.end - piece.digits.start);
        }
        Converted { base, digits, form, integer, residue, staged, expected }
    }
}

/// The residue of some staged digits, read by up to `lanes` threads. `None` if a byte is no digit of the base.
fn sum_of_staged(
    store: &Store,
    staged: &Staged,
    base: u32,
    range: Range<u64>,
    lanes: u64,
) -> Result<Option<DigitSum>> {
    let (length, middle) = (range.end - range.start, range.start.midpoint(range.end));
    if lanes > 1 && length > 16 * store.window_limbs() && matches!(staged, Staged::File { .. }) {
        let half = |range| move || sum_of_staged(store, staged, base, range, lanes / 2);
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

/// Takes the next piece off the tail, which has `digits` digits left.
fn cut_piece(
    calc: Calc,
    powers: &Powers,
    digits: u64,
    guard_limbs: u64,
    mut cut: Cut,
) -> Result<Cut> {
    let radix = powers.radix;
    let (count, power) = match radix.level_below(digits) {
        Some(level) => (radix.digits_at(level), powers.at(level).clone()),
        None => (digits, radix.power(calc, digits)?),
    };
    let product = calc.exact().mul(&cut.tail, &power)?.confirmed()?;
    let (integer, rest) = split_at_point(calc, &product)?;
    let zeros = integer.exponent().max(0) as u64;
    let check = calc.check_residue(&integer)?.value();
    let residue = calc.residue(integer.mantissa(), MERSENNE_61)?;
    let residue = MERSENNE_61.mul(residue, MERSENNE_61.pow(MERSENNE_61.limb_radix(), zeros));
    let scale = MERSENNE_61.pow(radix.base.into(), count);
    cut.residue = MERSENNE_61.mul_add(cut.residue, scale, residue);
    let rest = rest.widened(product.radius);
    cut.values.extend([powers.leading_piece(calc, &cut.tail, count, &rest)?, Real::word(check)]);
    cut.tail = rest.cut_at(-((radix.limbs(digits - count) + guard_limbs) as i64));
    Ok(cut)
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
    saved.step(format_args!("digits {range:?}"), || {
        // Digits take up to eight times the room of their limbs.
        let task_digits = 20 * calc.store().limits.task_limbs();
        let fits = radix.limbs(digits) <= calc.store().limits.task_limbs() && digits <= task_digits;
        let level = match fits && !saved.is_resuming() {
            false => radix.level_below(digits),
            // A dry run has no digits to fill in, so it goes on halving here.
            true => radix.halving_level(digits).filter(|_| calc.is_dry()),
        };
        let Some(level) = level else {
            if calc.is_dry() {
                radix.credit_leaf(calc, digits);
                return Ok(());
            }
            staged.fill(calc.store(), range.clone(), |digits, hand_over| {
                let take = |place, digits: &mut [u8]| {
                    calc.multiplier.monitor().faults.expose(Site::Digits, digits);
                    hand_over(place, digits)
                };
                let stretch_digits = STRETCH_DIGITS.max(digits.len().div_ceil(STRETCHES));
                powers.spell_in_stretches(
                    calc.unsaved(),
                    y.clone(),
                    range.start,
                    digits,
                    stretch_digits,
                    &take,
                )
            })?;
            return Ok(());
        };
        let saved = if fits && calc.is_dry() { calc.unsaved() } else { saved };
        let (left, right) = saved.step(format_args!("halves"), || powers.halves(calc, y, level))?;
        let middle = range.start + digits / 2;
        if calc.is_dry() {
            return saved
                .twice(|| spell_piece(saved, powers, staged, &left, range.start..middle))
                .map(drop);
        }
        spell_piece(saved, powers, staged, &left, range.start..middle)?;
        drop(left);
        spell_piece(saved, powers, staged, &right, middle..range.end)
    })
}
