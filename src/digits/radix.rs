//! The scaled remainder tree: a fraction becomes digits by multiplications alone.
//!
//! A piece is a fraction `y` whose digits are `floor(y base^count)`, with what is left over, its
//! tail, at least 1/32 away from both 0 and 1. The second half of its digits is the fractional part
//! of `y base^half`. The first half is `y` itself, truncated, and nudged to keep the tail clear.
//! Truncating a limb past the last digit moves a tail by 2^-63, far too little to matter.

use super::spell::spell_word;
use crate::kernel::limbs::mul_word;
use crate::kernel::threads::join;
use crate::multiply::{Model, Prepared, Problem, Safeguard};
use crate::number::{Bound, Calc, Real};
use crate::{Error, Result};

/// The most limbs of the smallest pieces. Checkpoints name pieces, so it must not change.
const LEAF_LIMBS: u64 = 48;
/// The most limbs of a piece that is multiplied out a word at a time, and not halved.
const DIRECT_LIMBS: u64 = 144;
/// Shorter pieces are not worth another thread.
const PARALLEL_DIGITS: usize = 1 << 15;

pub fn check_base(base: u32) -> Result<()> {
    match base {
        2..=36 => Ok(()),
        _ => Err(Error::invalid(format!("there is no base {base}; choose one from 2 to 36"))),
    }
}

/// A base, and the sizes of the pieces that some number of its digits is cut into.
#[derive(Clone, Copy)]
pub struct Radix {
    pub base: u32,
    /// A piece of level `i` has `leaf_digits << i` digits.
    leaf_digits: u64,
}

impl Radix {
    /// The pieces depend on nothing else, so a resumed run finds the same ones.
    pub fn new(base: u32, digits: u64) -> Self {
        let most = 64 * LEAF_LIMBS / u64::from(base.next_power_of_two().ilog2());
        let leaves = digits.div_ceil(most).next_power_of_two();
        Self { base, leaf_digits: digits.div_ceil(leaves).max(1) }
    }

    /// At least `log2(base^digits)`, and less than two more.
    pub fn bits(self, digits: u64) -> u64 {
        (digits as f64 * f64::from(self.base).log2() + 1.1) as u64
    }

    /// The limbs after the point that `digits` digits take.
    pub fn limbs(self, digits: u64) -> u64 {
        self.bits(digits).div_ceil(64)
    }

    /// The digits of an integer part of up to `most`, or one more. Returns 0 if it is sure to fit a word.
    pub fn long_integer_digits(self, most: Bound) -> u64 {
        let digits = most.log2() / f64::from(self.base).log2() * (1.0 + 1e-14) + 1e-9;
        if most.bits() > 63 { digits as u64 + 1 } else { 0 }
    }

    pub fn digits_at(self, level: usize) -> u64 {
        self.leaf_digits << level
    }

    /// The level of the largest piece shorter than `digits`, unless that is no more than a leaf.
    pub fn level_below(self, digits: u64) -> Option<usize> {
        (digits.saturating_sub(1) / self.leaf_digits).checked_ilog2().map(|level| level as usize)
    }

    /// The level of a piece's halves, if it is long enough to gain by them.
    pub fn halving_level(self, digits: u64) -> Option<usize> {
        self.level_below(digits).filter(|_| self.limbs(digits) > DIRECT_LIMBS)
    }

    /// The limbs of `base^digits` without its low zeros.
    fn power_limbs(self, digits: u64) -> u64 {
        self.limbs(digits) - digits * u64::from(self.base.trailing_zeros()) / 64
    }

    /// The product that splits a piece into two of this level, at its largest.
    fn split_problem(self, level: usize) -> Problem {
        let half = self.digits_at(level);
        let power = self.power_limbs(half);
        let end = self.limbs(2 * half) + 1 - (self.limbs(half) - power);
        Problem::new(end, power, end.saturating_sub(self.limbs(half) + 1)..end)
    }

    /// `base^digits`, with its low zero limbs in the exponent.
    pub fn power(self, calc: Calc, digits: u64) -> Result<Real> {
        let (calc, twos) = (calc.exact(), self.base.trailing_zeros());
        let odd = calc.pow(&Real::word((self.base >> twos).into()), digits)?;
        calc.shift(&odd, (digits * u64::from(twos)) as i64)
    }

    /// The fractional part of `x base^digits`, to `limbs` limbs. Its error is modulo 1.
    pub fn skip(self, calc: Calc, x: &Real, digits: u64, limbs: u64) -> Result<Real> {
        let power = calc.step(format_args!("power"), || self.power(calc, digits))?;
        // No later check would cover a product that wraps around, so it has all its low limbs.
        let fraction = calc.fraction_by(x, &power, limbs, |window| {
            let low = calc.multiplier.window(x.mantissa(), power.mantissa(), 0..window.end)?;
            Ok(low.above(window.start))
        })?;
        Ok(fraction.widened(x.radius * power.size() + Bound::limb(-(limbs as i64)) * 2.0))
    }

    /// `x / base^digits`, to `limbs` limbs.
    pub fn scaled_down(self, calc: Calc, x: &Real, digits: u64, limbs: u64) -> Result<Real> {
        let power = calc.step(format_args!("power"), || self.power(calc, digits))?;
        calc.at(limbs).div(x, &power)
    }

    /// Credits the spelling of a piece of `digits` digits that is too short to be halved.
    pub fn credit_leaf(self, calc: Calc, digits: u64) {
        let limb_nanos = calc.multiplier.model.timings().leaf_limb_nanos;
        calc.credit_nanos(limb_nanos * (self.limbs(digits) + 1) as f64);
    }

    /// The scratch space that stored transforms must leave to a piece whose halves are of level `top`.
    fn spared_bytes(self, model: &Model, top: usize) -> u64 {
        let halves = 8 * self.limbs(self.digits_at(top + 1));
        halves
            + Model { is_frugal: true, ..*model }
                .estimate(&self.split_problem(top), u64::MAX)
                .scratch_bytes
    }
}

/// How often the power of a level is used by a piece whose halves are of level `top`, and by the
/// smaller pieces after it. Its own halving is not counted as shared.
fn uses(level: usize, top: usize) -> u64 {
    (2 << (top - level)) - 1
}

/// Takes the place of some finished digits, and the digits.
type Taker<'a> = dyn Fn(u64, &mut [u8]) -> Result<()> + Sync + 'a;

/// The power of the base for each level.
pub struct Powers {
    pub radix: Radix,
    levels: Vec<(Real, Prepared)>,
}

impl Powers {
    /// Computes the powers for pieces of up to `digits` digits.
    pub fn new(calc: Calc, radix: Radix, digits: u64) -> Result<Self> {
        let mut levels: Vec<(Real, Prepared)> = Vec::new();
        for level in 0..radix.level_below(digits).map_or(0, |level| level + 1) {
            let power = match levels.last() {
                None => radix.power(calc, radix.leaf_digits)?,
                Some((below, _)) => calc.exact().square(below)?,
            };
            let zero_limbs = radix.digits_at(level) * u64::from(radix.base.trailing_zeros()) / 64;
            let power = power.cut_at(zero_limbs as i64).midpoint();
            levels.push((power.clone(), Prepared::plain(power.mantissa())));
        }
        Ok(Self { radix, levels })
    }

    pub fn at(&self, level: usize) -> &Real {
        &self.levels[level].0
    }

    /// Keeps only what pieces of up to `digits` digits need, and transforms the powers that they use
    /// more than once: in RAM for a task, and above that in files, as far as the scratch space goes.
    pub fn narrow(&mut self, calc: Calc, digits: u64) -> Result<()> {
        let radix = self.radix;
        self.levels.truncate(radix.level_below(digits).map_or(0, |level| level + 1));
        let top = self.levels.len().saturating_sub(1);
        let (multiplier, spared) =
            (calc.multiplier, radix.spared_bytes(&calc.multiplier.model, top));
        for (level, (power, prepared)) in self.levels.iter_mut().enumerate().take(top) {
            let (limbs, problem) =
                (radix.limbs(radix.digits_at(level + 1)), radix.split_problem(level));
            if !prepared.is_plain() || limbs <= DIRECT_LIMBS {
                continue;
            }
            *prepared = match limbs <= calc.store().limits.task_limbs() {
                true => multiplier.prepare_in_ram(power.mantissa(), &problem)?,
                false => multiplier.prepare_in_files(
                    power.mantissa(),
                    &problem,
                    uses(level, top),
                    spared,
                )?,
            };
        }
        Ok(())
    }

    /// The piece for the first `digits` digits of `y`, given the fraction `rest` that follows them.
    pub fn leading_piece(&self, calc: Calc, y: &Real, digits: u64, rest: &Real) -> Result<Real> {
        let nudge = Real::power_of_two(-(self.radix.bits(digits) as i64) - 3);
        let downwards = !rest.is_zero() && rest.bits() == 0;
        let truncated = y.cut_at(-(self.radix.limbs(digits) as i64) - 1).midpoint();
        calc.exact().add(&truncated, &nudge.with_sign(downwards))
    }

    /// Cuts a piece into two of this level. They are checked through the digits that they give.
    pub fn halves(&self, calc: Calc, y: &Real, level: usize) -> Result<(Real, Real)> {
        let (half, (power, prepared)) = (self.radix.digits_at(level), &self.levels[level]);
        let limbs = self.radix.limbs(half) + 1;
        let right = calc.fraction_by(y, power, limbs, |window| {
            let product = calc.multiplier.prepared_draft(
                y.mantissa(),
                prepared,
                window,
                Safeguard::Deferred,
            )?;
            Ok(product.finish_unchecked(calc.store()))
        })?;
        Ok((self.leading_piece(calc, y, half, &right)?, right))
    }

    /// Like `spell`, but each stretch of about `stretch_digits` goes to `take` with its place, as soon
    /// as it is done and while other threads spell the rest.
    pub fn spell_in_stretches(
        &self,
        calc: Calc,
        y: Real,
        place: u64,
        digits: &mut [u8],
        stretch_digits: usize,
        take: &Taker,
    ) -> Result<()> {
        let level = self.radix.halving_level(digits.len() as u64);
        let Some(level) = level.filter(|_| digits.len() > stretch_digits) else {
            return self.spell(calc, y, digits).and_then(|()| take(place, digits));
        };
        let (left, right) = self.halves(calc, &y, level)?;
        drop(y);
        let (first, second) = digits.split_at_mut(digits.len() / 2);
        let middle = place + first.len() as u64;
        let half = |y, place, digits: &mut [u8]| {
            self.spell_in_stretches(calc, y, place, digits, stretch_digits, take)
        };
        let outcomes = join(|| half(left, place, first), || half(right, middle, second));
        outcomes.0.and(outcomes.1)
    }

    /// Fills `digits` from a piece that is no larger than a task, on all threads.
    pub fn spell(&self, calc: Calc, y: Real, digits: &mut [u8]) -> Result<()> {
        let Some(level) = self.radix.halving_level(digits.len() as u64) else {
            return self.spell_leaf(calc, &y, digits);
        };
        let (left, right) = self.halves(calc, &y, level)?;
        drop(y);
        let (first, second) = digits.split_at_mut(digits.len() / 2);
        if first.len() < PARALLEL_DIGITS {
            self.spell(calc, left, first)?;
            return self.spell(calc, right, second);
        }
        let outcomes = join(|| self.spell(calc, left, first), || self.spell(calc, right, second));
        outcomes.0.and(outcomes.1)
    }

    fn spell_leaf(&self, calc: Calc, y: &Real, digits: &mut [u8]) -> Result<()> {
        let (base, length) =
            (u64::from(self.radix.base), self.radix.limbs(digits.len() as u64) + 1);
        let mut space = [0; DIRECT_LIMBS as usize + 1];
        let fraction = &mut space[..length as usize];
        let term = y.term_from(-(length as i64));
        term.limbs
            .copy_to(calc.store(), &mut fraction[(term.offset as usize).min(length as usize)..])?;
        let word_digits = u64::MAX.ilog(base);
        let full = base.pow(word_digits);
        let mut spent_bits = 0;
        for digits in digits.chunks_mut(word_digits as usize) {
            let power = if digits.len() == word_digits as usize {
                full
            } else {
                base.pow(digits.len() as u32)
            };
            // The low limbs stop mattering as the digits come out.
            let word = mul_word(&mut fraction[spent_bits / 64..], power, 0);
            spell_word(word, self.radix.base, digits);
            spent_bits += power.ilog2() as usize;
        }
        self.radix.credit_leaf(calc, digits.len() as u64);
        Ok(())
    }
}
