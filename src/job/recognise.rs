//! Tells which constant, in which base, a file's first digits belong to.

use crate::digit_file::{Approximation, Head};
use crate::digits::{spell_word, word_to_string};
use crate::formula::{Algorithm, Constant, Formula, Source};
use crate::kernel::limbs::mul_word;
use crate::{Error, Result};

/// Enough for 50 digits in base 36.
const LIMBS: usize = 6;
/// Fewer matching digits than this are chance, unless they are all that the file has.
const CONVINCING_DIGITS: usize = 4;
/// Besides the named constants and the square roots, these are known by their digits.
const OTHERS: [&str; 6] = ["log3", "log5", "log7", "log10", "gamma(1/3)", "gamma(1/4)"];

/// The first limbs of a value's size: the fraction, and last the integer part. A long integer part
/// has none.
fn first_limbs(formula: &Formula) -> Result<Option<[u64; LIMBS + 1]>> {
    let (term, mut limbs) = (formula.estimate()?.term_from(-(LIMBS as i64)), [0; LIMBS + 1]);
    let own = term.limbs.resident().unwrap_or_default();
    let place = limbs.get_mut(term.offset as usize..).and_then(|rest| rest.get_mut(..own.len()));
    Ok(place.map(|place| place.copy_from_slice(own)).map(|()| limbs))
}

pub fn approximation(formula: &Formula) -> Result<Option<Approximation>> {
    Ok(first_limbs(formula)?.map(|[.., fraction, integer]| Approximation { integer, fraction }))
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
    let is_same =
        head.integer.as_ref().is_none_or(|found| found.trim_start_matches('-') == integer);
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

/// The formula and base that fit best, among those that `wanted` and the file leave open.
pub fn recognise(head: &Head, wanted: Option<&Formula>) -> Result<(Source, u32)> {
    let bases: Vec<u32> = head.stated_base.map_or_else(|| (2..=36).collect(), |base| vec![base]);
    let known = Constant::named().map(Source::Named).chain(OTHERS.map(Source::typed));
    let known = known.map(|source| (Formula::new(source, Algorithm::default()), bases.clone()));
    let roots = bases
        .iter()
        .filter_map(|&base| Some((Constant::Sqrt(radicand(head, base)?).into(), vec![base])));
    let candidates: Vec<(Formula, Vec<u32>)> = match wanted {
        Some(formula) => vec![(formula.clone(), bases.clone())],
        None => known.chain(roots).collect(),
    };
    let mut best = None;
    for (formula, bases) in &candidates {
        let Some(limbs) = first_limbs(formula)? else { continue };
        for &base in bases {
            let Some(count) = matching_digits(limbs, base, head) else { continue };
            // Some square root matches about as many digits as the integer part has.
            let is_guess =
                wanted.is_none() && matches!(formula.constant(), Some(Constant::Sqrt(_)));
            let free = if is_guess { word_to_string(limbs[LIMBS], base).len() + 2 } else { 0 };
            // The last digit may have been rounded.
            let whole = count + 1 >= head.leading.len() && count > free;
            if whole || count >= free + CONVINCING_DIGITS {
                let score = (count - free, base == head.likely_base);
                best = best.filter(|(best, _)| *best >= score).or(Some((score, (formula, base))));
            }
        }
    }
    let stated = wanted.map(|formula| (formula, head.likely_base));
    let found = best.map(|(_, found)| found).or(stated);
    found.map(|(formula, base)| (formula.source.clone(), base)).ok_or_else(|| {
        let start = format!("{}.{:.12}", head.integer.as_deref().unwrap_or(""), head.leading);
        Error::invalid(format!(
            "no constant that ludolph knows starts {start:?}; name it with --constant and --base"
        ))
    })
}
