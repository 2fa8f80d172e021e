//! Supplies the point or the integer part that a file leaves out. `314` and `.1415` mean pi only to
//! someone who knows pi, so the digits must start like a known constant, or like the one that the
//! user names.

use std::f64::consts::{E, LN_2, PI};

use super::{Hints, base};

/// Enough digits to tell the base.
pub const SAMPLE_DIGITS: usize = 200;

/// As many digits are compared as tell this many numbers apart: six, in decimal.
const DISTINCTION: f64 = 5e5;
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

/// The start of a positive number.
#[derive(Clone, Copy, Debug)]
pub struct Approximation {
    pub integer: u64,
    /// In units of 2^-64.
    pub fraction: u64,
}

/// A way to read digits that have no point.
#[derive(Debug, PartialEq)]
pub struct Reading {
    pub integer: Vec<u8>,
    /// How many digits of the integer part the file has: all or none.
    pub written: usize,
}

/// Where the point goes in `digits`, which have none.
pub fn place_point(digits: &[u8], hints: Hints) -> Option<Reading> {
    match hints.integer_digits {
        Some(0) => {
            let integer = integer_before(digits, hints).unwrap_or_default();
            (!digits.is_empty()).then_some(Reading { integer, written: 0 })
        }
        Some(written) => Some(Reading { integer: digits.get(..written)?.to_vec(), written }),
        None if digits.len() < FEWEST_DIGITS => None,
        None => bases(digits, hints).find_map(|base| {
            let named = hints.constant.and_then(|constant| constant.readings(digits, base).next());
            named
                .or_else(|| whole_root(digits, base))
                .or_else(|| root_of_fraction(digits, base))
                .or_else(|| by_few_digits(digits, base))
        }),
    }
}

/// The integer part that belongs before `fraction`. If the user names a constant, it is that
/// constant's even where the digits differ, so that `verify` goes on to name the wrong position.
pub fn integer_before(fraction: &[u8], hints: Hints) -> Option<Vec<u8>> {
    let Some(constant) = hints.constant else { return known_integer_before(fraction, hints) };
    let fits = |&base: &u32| constant.readings(fraction, base).any(|reading| reading.written == 0);
    let base = bases(fraction, hints).find(fits).or_else(|| bases(fraction, hints).next())?;
    Some(spell(constant.integer, base))
}

/// Whether `integer.fraction` starts like a known constant.
pub fn is_known(integer: &[u8], fraction: &[u8], hints: Hints) -> bool {
    known_integer_before(fraction, hints)
        .is_some_and(|known| integer.is_empty() || known == integer)
}

/// How many of `digits`, which start with no zero, precede the point in a named constant.
pub fn digits_before_point(digits: &[u8], hints: Hints) -> Option<usize> {
    bases(digits, hints).find_map(|base| {
        let constants = hints.constant.into_iter().chain(named_constants());
        let mut readings = constants.flat_map(|constant| constant.readings(digits, base));
        let reading = readings.find(|reading| reading.written > 0 || reading.integer == b"0")?;
        Some(reading.written)
    })
}

fn known_integer_before(fraction: &[u8], hints: Hints) -> Option<Vec<u8>> {
    let reading = bases(fraction, hints).find_map(|base| {
        let named = named_constants().flat_map(|constant| constant.readings(fraction, base));
        let long_enough = fraction.len() >= FEWEST_DIGITS_AFTER_POINT;
        root_of_fraction(fraction, base)
            .or_else(|| named.filter(|_| long_enough).find(|reading| reading.written == 0))
    });
    reading.map(|reading| reading.integer)
}

/// The bases to try. A few decimal digits may look like those of a lower base.
fn bases(digits: &[u8], hints: Hints) -> impl Iterator<Item = u32> + use<> {
    let first = hints.base.unwrap_or_else(|| base::likely_for(digits));
    [first].into_iter().chain((first != 10).then_some(10))
}

/// The one reading that fits a named constant or the whole of a small square root.
fn by_few_digits(digits: &[u8], base: u32) -> Option<Reading> {
    let roots = (3..SMALL_RADICAND_LIMIT).map(|radicand| f64::from(radicand).sqrt());
    let roots = roots.filter(|root| root.fract() != 0.0).map(Approximation::from);
    let mut readings: Vec<Reading> = named_constants()
        .flat_map(|constant| constant.readings(digits, base))
        .chain(roots.flat_map(|root| root.readings(digits, base).filter(|way| way.written > 0)))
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
            return Some(Reading { integer: digits[..written].to_vec(), written });
        }
    }
    None
}

/// The square root that has these digits after its point.
fn root_of_fraction(digits: &[u8], base: u32) -> Option<Reading> {
    let fraction = FirstDigits::of(digits, base)?;
    let integer = (1..UNWRITTEN_ROOT_LIMIT).find(|&tried| fraction.completes_root(tried, tried))?;
    Some(Reading { integer: spell(integer, base), written: 0 })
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
        let start = &digits[..digits.len().min(DISTINCTION.log(base.into()).ceil() as usize)];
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
        let ways = [whole.then_some(integer.len()), (fraction == start).then_some(0)];
        ways.into_iter().flatten().map(move |written| Reading { integer: integer.clone(), written })
    }
}

impl From<f64> for Approximation {
    fn from(value: f64) -> Self {
        Self { integer: value as u64, fraction: (value.fract() * ONE) as u64 }
    }
}

/// Each to ten digits or better.
fn named_constants() -> impl Iterator<Item = Approximation> {
    static SUMS: std::sync::LazyLock<[f64; 2]> = std::sync::LazyLock::new(|| {
        let terms = || (0..2000).map(f64::from);
        // The first term of zeta(3)'s tail is added; Catalan's series is summed in pairs.
        let zeta3 = terms().map(|k| (k + 1.0).powi(-3)).sum::<f64>() + 0.5 * 2000.5f64.powi(-2);
        let pair = |k: f64| (4.0 * k + 1.0).powi(-2) - (4.0 * k + 3.0).powi(-2);
        [zeta3, terms().map(pair).sum::<f64>() + 0.5 * 8000f64.powi(-2)]
    });
    let [zeta3, catalan] = *SUMS;
    let phi = (1.0 + 5f64.sqrt()) / 2.0;
    [PI, E, phi, 2f64.sqrt(), LN_2, zeta3, catalan, PI.powi(2), PI.powi(3), PI.powi(4)]
        .into_iter()
        .map(Approximation::from)
}

fn spell(integer: u64, base: u32) -> Vec<u8> {
    crate::digits::word_to_string(integer, base).into_bytes()
}
