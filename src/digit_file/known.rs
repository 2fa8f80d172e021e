//! Supplies the point or the integer part that a file leaves out. `314` and `.1415` mean pi only to
//! someone who knows pi, so the digits must start like a known constant, or like the one that the
//! user names.

use std::f64::consts::{E, LN_2, PI, SQRT_2, TAU};

use super::hints::identifying_digits;
use super::{ALL_DIGITS, Approximation, Hints, base};

/// The number of digits from which the base is guessed.
const SAMPLE_DIGITS: usize = 200;

/// Fewer digits than this are never recognised.
const FEWEST_DIGITS: usize = 3;

/// After a point, fewer digits than this are as likely to be an ordinary fraction.
const FEWEST_DIGITS_AFTER_POINT: usize = 5;

/// A few digits suffice for the square roots of numbers below this.
const SMALL_RADICAND_LIMIT: u32 = 100;

/// A square root is known by its fraction alone if its integer part is below this.
const UNWRITTEN_ROOT_LIMIT: u64 = 10_000;

/// Digits are taken for a square root if random ones would pass with a lower chance than this.
const COINCIDENCE: f64 = 1e-6;

/// One, in the units of [`Approximation::fraction`].
const ONE: f64 = (1u128 << 64) as f64;

/// A way to read digits that have no point.
#[derive(Debug, PartialEq)]
pub struct Reading {
    /// The number of digits before the point, or [`ALL_DIGITS`]. It is negative if zeros belong
    /// between the point and the digits.
    pub point: i64,
    /// The integer part that the file leaves out, if `point` is 0 and it is known.
    pub integer: Vec<u8>,
    /// Whether the text itself shows that the number starts with these digits. A count from the user
    /// fits any digits, and so does not.
    pub is_confirmed: bool,
}

impl Reading {
    fn at(point: i64) -> Self {
        Self { point, integer: Vec::new(), is_confirmed: true }
    }

    fn after(integer: Vec<u8>) -> Self {
        Self { integer, ..Self::at(0) }
    }
}

/// Where the point goes in `digits`, which have none. `first_index` is given for an OEIS b-file.
pub fn place_point(digits: &[u8], first_index: Option<i64>, hints: Hints) -> Option<Reading> {
    let expected = bases(digits, hints).find_map(|base| expected_reading(digits, base, hints));
    let is_integer = hints.constant.is_some_and(|value| value.is_integer) && first_index.is_none();
    if let Some(count) = hints.integer_digits.or(is_integer.then_some(ALL_DIGITS)) {
        let integer = (count == 0).then(|| integer_before(digits, hints)).flatten();
        let is_confirmed = expected.is_some() || first_index.is_some();
        let reading =
            Reading { point: count as i64, integer: integer.unwrap_or_default(), is_confirmed };
        return (!digits.is_empty()).then_some(reading);
    }
    let recognised = |base| match first_index {
        None => whole_root(digits, base)
            .or_else(|| root_of_fraction(digits, base))
            .or_else(|| by_few_digits(digits, base)),
        // The digits of 1/sqrt(2) are also those of sqrt(50), so an index outweighs a square root,
        // unless the index numbers the positions of that root's fraction.
        Some(index) => named_constants()
            .find_map(|constant| constant.readings(digits, base).next())
            .or_else(|| root_of_fraction(digits, base).filter(|_| index == 1)),
    };
    let known = || expected.or_else(|| bases(digits, hints).find_map(recognised));
    (digits.len() >= FEWEST_DIGITS).then(known).flatten().or(first_index.map(Reading::at))
}

/// The reading in which `digits` start like the value that the user named.
fn expected_reading(digits: &[u8], base: u32, hints: Hints) -> Option<Reading> {
    let value = hints.constant?;
    let small = value.approximation.and_then(|value| value.readings(digits, base).next());
    small
        .filter(|reading| !value.is_integer || digits.len() as i64 == reading.point)
        .or_else(|| value.digits_before_point(digits, base).map(Reading::at))
}

/// The integer part that belongs before `fraction`. If the user names a constant, it is that
/// constant's even where the digits differ, so that `verify` goes on to name the wrong position.
pub fn integer_before(fraction: &[u8], hints: Hints) -> Option<Vec<u8>> {
    let Some(constant) = hints.constant.and_then(|value| value.approximation) else {
        return known_integer_before(fraction, hints);
    };
    let fits = |&base: &u32| constant.readings(fraction, base).any(|reading| reading.point == 0);
    let base = bases(fraction, hints).find(fits).or_else(|| bases(fraction, hints).next())?;
    Some(spell(constant.integer, base))
}

/// Whether `integer.fraction` starts like a known constant.
pub fn is_known(integer: &[u8], fraction: &[u8], hints: Hints) -> bool {
    known_integer_before(fraction, hints)
        .is_some_and(|known| integer.is_empty() || known == integer)
}

/// How many of `digits` precede the point, if they are the significant digits of a named constant.
pub fn digits_before_point(digits: &[u8], hints: Hints) -> Option<i64> {
    let zeros = digits.iter().take_while(|&&digit| digit == b'0').count();
    let significant = &digits[zeros..];
    let is_whole = |reading: &Reading| reading.point > 0 || reading.integer == b"0";
    let point = bases(significant, hints).find_map(|base| {
        let named = || {
            named_constants()
                .flat_map(|constant| constant.readings(significant, base))
                .find(is_whole)
        };
        let expected =
            hints.constant.and_then(|value| value.digits_before_point(significant, base));
        expected.or_else(|| Some(named().filter(|_| significant.len() >= SAMPLE_DIGITS)?.point))
    });
    point.map(|point| point + zeros as i64)
}

fn known_integer_before(fraction: &[u8], hints: Hints) -> Option<Vec<u8>> {
    let reading = bases(fraction, hints).find_map(|base| {
        let named = named_constants().flat_map(|constant| constant.readings(fraction, base));
        let long_enough = fraction.len() >= FEWEST_DIGITS_AFTER_POINT;
        root_of_fraction(fraction, base)
            .or_else(|| named.filter(|_| long_enough).find(|reading| reading.point == 0))
    });
    reading.map(|reading| reading.integer)
}

/// The bases to try. A few decimal digits may look like those of a lower base.
fn bases(digits: &[u8], hints: Hints) -> impl Iterator<Item = u32> + use<> {
    let first =
        hints.base.unwrap_or_else(|| base::likely_for(&digits[..digits.len().min(SAMPLE_DIGITS)]));
    [first].into_iter().chain((first != 10).then_some(10))
}

/// The one reading that fits a named constant or the whole of a small square root.
fn by_few_digits(digits: &[u8], base: u32) -> Option<Reading> {
    let roots = (3..SMALL_RADICAND_LIMIT).map(|radicand| f64::from(radicand).sqrt());
    let roots = roots.filter(|root| root.fract() != 0.0).map(Approximation::from);
    let mut readings: Vec<Reading> = named_constants()
        .flat_map(|constant| constant.readings(digits, base))
        .chain(roots.flat_map(|root| root.readings(digits, base).filter(|way| way.point > 0)))
        .collect();
    readings.dedup();
    readings.pop().filter(|_| readings.is_empty())
}

/// The least square root with these digits: the root of 200 has those of the root of 2.
fn whole_root(digits: &[u8], base: u32) -> Option<Reading> {
    let mut integer = 0;
    for (written, &digit) in (1..).zip(digits) {
        integer = integer * u64::from(base) + u64::from(base::value(digit));
        if !(1..1 << 32).contains(&integer) {
            break;
        }
        if FirstDigits::of(&digits[written..], base)?.completes_root(integer, written as u64) {
            return Some(Reading::at(written as i64));
        }
    }
    None
}

/// The square root that has these digits after its point.
fn root_of_fraction(digits: &[u8], base: u32) -> Option<Reading> {
    let fraction = FirstDigits::of(digits, base)?;
    let integer = (1..UNWRITTEN_ROOT_LIMIT).find(|&tried| fraction.completes_root(tried, tried))?;
    Some(Reading::after(spell(integer, base)))
}

/// The value of some digits after a point, in units of 2^-64, and how far off it may be.
struct FirstDigits {
    value: u64,
    error: f64,
}

impl FirstDigits {
    fn of(digits: &[u8], base: u32) -> Option<Self> {
        let digits = &digits[..digits.len().min(64)];
        let value = digits.iter().rev().try_fold(0, |below, &digit| {
            let digit = u128::from(char::from(digit).to_digit(base)?);
            Some((below + (digit << 64)) / u128::from(base))
        })?;
        // The last digit may be cut or rounded, and the divisions lose less than two units in all.
        Some(Self {
            value: value as u64,
            error: ONE * f64::from(base).powi(-(digits.len() as i32)) + 3.0,
        })
    }

    /// Whether the square of `integer` plus this is a whole number, beyond coincidence among
    /// `tries` integers. The square exceeds `integer`^2 by 2 `integer` f + f^2.
    fn completes_root(&self, integer: u64, tries: u64) -> bool {
        let value = u128::from(self.value);
        let excess = 2 * u128::from(integer) * value + ((value * value) >> 64);
        let is_no_square = (1..=2 * integer).contains(&(((excess + (1 << 63)) >> 64) as u64));
        let miss = (excess as i64).unsigned_abs() as f64;
        let allowed = 2.0 * (integer + 1) as f64 * self.error;
        is_no_square && miss <= allowed && 2.0 * allowed * (tries as f64) < COINCIDENCE * ONE
    }
}

impl Approximation {
    /// The ways in which `digits` start like this number: with its integer part, and without.
    fn readings(self, digits: &[u8], base: u32) -> impl Iterator<Item = Reading> + use<> {
        let start = &digits[..digits.len().min(identifying_digits(base))];
        let integer = spell(self.integer, base);
        let mut rest = self.fraction;
        let fraction = start.iter().map(|_| {
            let product = u128::from(rest) * u128::from(base);
            rest = product as u64;
            base::symbol((product >> 64) as u32)
        });
        let fraction: Vec<u8> = fraction.collect();
        let whole =
            digits.starts_with(&integer) && [&integer[..], &fraction].concat().starts_with(start);
        let with_integer = whole.then(|| Reading::at(integer.len() as i64));
        with_integer.into_iter().chain((fraction == start).then(|| Reading::after(integer)))
    }
}

impl From<f64> for Approximation {
    fn from(value: f64) -> Self {
        Self { integer: value as u64, fraction: (value.fract() * ONE) as u64 }
    }
}

/// The constants that have names, each to ten digits or better.
fn named_constants() -> impl Iterator<Item = Approximation> {
    static VALUES: std::sync::LazyLock<[f64; 14]> = std::sync::LazyLock::new(|| {
        // Each sum has 2000 terms, and its tail is estimated by an integral from the midpoint.
        let sum = |term: &dyn Fn(f64) -> f64| (1..=2000).map(f64::from).map(term).sum::<f64>();
        let zeta = |s: i32| sum(&|k| k.powi(-s)) + 2000.5f64.powi(1 - s) / f64::from(s - 1);
        let catalan =
            sum(&|k| (4.0 * k - 3.0).powi(-2) - (4.0 * k - 1.0).powi(-2)) + 0.5 * 8000f64.powi(-2);
        let euler = sum(&|k| 1.0 / k) - 2000.5f64.ln() - 2000.5f64.powi(-2) / 24.0;
        let (mean, _) = (0..5).fold((1.0, SQRT_2), |(a, b), _| ((a + b) / 2.0, f64::sqrt(a * b)));
        let (phi, lemniscate) = ((1.0 + 5f64.sqrt()) / 2.0, TAU / mean);
        let [pi2, pi3, pi4] = [2, 3, 4].map(|power| PI.powi(power));
        [PI, E, phi, SQRT_2, LN_2, zeta(3), catalan, pi2, pi3, pi4, euler, TAU, lemniscate, zeta(5)]
    });
    VALUES.iter().copied().map(Approximation::from)
}

fn spell(integer: u64, base: u32) -> Vec<u8> {
    crate::digits::word_to_string(integer, base).into_bytes()
}
