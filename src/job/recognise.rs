//! Tells which constant, in which base, a file's first digits belong to.

use crate::digit_file::{Approximation, Expected, Head};
use crate::digits::{spell_word, word_to_string};
use crate::formula::{Algorithm, Constant, Formula, Source};
use crate::kernel::limbs::mul_word;
use crate::message::Remedy;
use crate::{Error, Result};

/// The limbs of a fraction that hold 50 digits in base 36.
const LIMBS: usize = 6;
/// The fewest matching digits that are not taken for chance, unless they are all that the file has.
const CONVINCING_DIGITS: usize = 4;
/// Besides the named constants and the square roots, these are known by their digits.
const OTHERS: [&str; 6] = ["log3", "log5", "log7", "log10", "gamma(1/3)", "gamma(1/4)"];

/// The absolute value in fixed point, with the integer part in the last limb, if it is below 2^64.
fn first_limbs(formula: &Formula) -> Result<Option<[u64; LIMBS + 1]>> {
    let (term, mut limbs) = (formula.estimate()?.term_from(-(LIMBS as i64)), [0; LIMBS + 1]);
    let own = term.limbs.resident().unwrap_or_default();
    let place = limbs.get_mut(term.offset as usize..).and_then(|rest| rest.get_mut(..own.len()));
    Ok(place.map(|place| place.copy_from_slice(own)).map(|()| limbs))
}

/// Describes the value of `formula` to the reader of a digit file.
pub fn expected(formula: &Formula) -> Result<Expected> {
    let (value, limbs) = (formula.estimate()?, first_limbs(formula)?);
    Ok(Expected {
        is_negative: value.is_negative() && value.is_known_to(1),
        is_integer: formula.whole().is_some()
            || formula.denominator()?.is_some_and(|own| own.bits < 1.0),
        log2: value.log2(),
        approximation: limbs.map(|[.., fraction, integer]| Approximation { integer, fraction }),
    })
}

/// How many of a file's first fraction digits match; `None` if its integer part does not.
fn matching_digits(mut limbs: [u64; LIMBS + 1], base: u32, head: &Head) -> Option<usize> {
    let integer = word_to_string(limbs[LIMBS], base);
    let matches = |&expected: &u8| {
        let mut digit = [0];
        spell_word(mul_word(&mut limbs[..LIMBS], base.into(), 0), base, &mut digit);
        digit == [expected]
    };
    let count = head.leading.bytes().take_while(matches).count();
    let is_same = head.integer.as_ref().is_none_or(|found| *found == integer);
    (is_same || count >= 4 * CONVINCING_DIGITS).then_some(count)
}

/// The `N` whose square root starts like the file.
fn radicand(head: &Head, base: u32) -> Option<u64> {
    let integer = u128::from(u32::from_str_radix(head.integer.as_ref()?, base).ok()?);
    let below = |fraction: u128, digit: char| {
        Some((fraction + (u128::from(digit.to_digit(base)?) << 64)) / u128::from(base))
    };
    let fraction = head.leading.chars().rev().try_fold(0, below)?;
    let cross = 2 * integer * fraction + ((fraction * fraction) >> 64);
    u64::try_from(integer * integer + ((cross + (1 << 63)) >> 64)).ok()
}

/// The `N` below 100 for which the reciprocal of an irrational `sqrt(N)` is nearest to the file's value.
fn reciprocal_radicand(head: &Head, base: u32) -> Option<u64> {
    let below =
        |rest: f64, digit: char| Some((rest + f64::from(digit.to_digit(base)?)) / f64::from(base));
    let radicand = head.leading.chars().rev().try_fold(0.0, below)?.powi(-2).round() as u64;
    let is_small = radicand < 100 && head.integer.as_deref() == Some("0");
    (is_small && radicand.isqrt().pow(2) != radicand).then_some(radicand)
}

/// The base in which the file's significant digits and the length of its integer part fit `value`.
/// This serves where the fraction cannot, because it is absent or follows a long integer part.
fn base_by_magnitude(head: &Head, value: Expected) -> Option<u32> {
    let digits = format!("{}{}", head.integer.as_ref()?, head.leading);
    let fits = |&base: &u32| {
        value.digits_before_point(digits.as_bytes(), base) == Some(head.integer_digits as i64)
    };
    [head.likely_base].into_iter().chain(head.least_base..=36).find(fits)
}

/// The formula and base that fit best, among those that `wanted` and the file leave open.
pub fn recognise(head: &Head, wanted: Option<&Formula>) -> Result<(Source, u32)> {
    let bases: Vec<u32> = head.stated_base.map_or_else(|| (2..=36).collect(), |base| vec![base]);
    let known = Constant::named().map(Source::Named).chain(OTHERS.map(Source::typed));
    // Each candidate has the bases to try, and the number of digits that it would match in any case:
    // some square root matches about as many digits as the integer part has.
    let formula = |source| Formula::new(source, Algorithm::default());
    let known = known.map(|source| (formula(source), bases.clone(), 0));
    let roots = bases.iter().filter_map(|&base| {
        let free = head.integer_digits as usize + 2;
        Some((Constant::Sqrt(radicand(head, base)?).into(), vec![base], free))
    });
    let reciprocals = bases.iter().filter_map(|&base| {
        let source = Source::typed(&format!("1/sqrt{}", reciprocal_radicand(head, base)?));
        Some((formula(source), vec![base], word_to_string(1000, base).len()))
    });
    let candidates: Vec<(Formula, Vec<u32>, usize)> = match wanted {
        Some(formula) => vec![(formula.clone(), bases.clone(), 0)],
        None => known.chain(roots).chain(reciprocals).collect(),
    };
    let mut best = None;
    for &(ref formula, ref bases, free) in &candidates {
        let Some(limbs) = first_limbs(formula)? else { continue };
        for &base in bases {
            let Some(count) = matching_digits(limbs, base, head) else { continue };
            // The last digit may have been rounded.
            let whole = count + 1 >= head.leading.len() && count > free;
            if whole || count >= free + CONVINCING_DIGITS {
                let score = (count - free, base == head.likely_base);
                best = best.filter(|(best, _)| *best >= score).or(Some((score, (formula, base))));
            }
        }
    }
    match (best, wanted) {
        (Some((_, (formula, base))), None) if head.is_negative => {
            Ok((Source::typed(&format!("-{}", formula.source.to_string().trim_matches('"'))), base))
        }
        (Some((_, (formula, base))), _) => Ok((formula.source.clone(), base)),
        (None, Some(formula)) => {
            let base = head.stated_base.or(base_by_magnitude(head, expected(formula)?));
            Ok((formula.source.clone(), base.unwrap_or(head.likely_base)))
        }
        (None, None) => {
            let integer = head.integer.as_deref().unwrap_or("");
            let start = match head.has_long_integer() {
                true => format!("{}{integer:.12}", head.sign()),
                false => format!("{}{integer}.{:.12}", head.sign(), head.leading),
            };
            Err(Error::invalid(format!("no constant that ludolph knows starts {start:?}"))
                .advise(Remedy::NameConstantAndBase))
        }
    }
}
