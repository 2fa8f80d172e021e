//! Tells which constant, in which base, a file's first digits belong to.

use std::sync::Arc;

use super::Resources;
use crate::constants::{Constant, Formula};
use crate::digit_file::{Approximation, Head};
use crate::digits::{spell_word, word_to_string};
use crate::kernel::limbs::mul_word;
use crate::multiply::Multiplier;
use crate::number::Calc;
use crate::store::Store;
use crate::{Error, Result};

/// Enough for 50 digits in base 36.
const LIMBS: usize = 6;
/// Fewer matching digits than this are chance, unless they are all that the file has.
const CONVINCING_DIGITS: usize = 4;

/// The first limbs of a constant: the fraction, and last the integer part.
fn first_limbs(constant: Constant) -> Result<[u64; LIMBS + 1]> {
    let machine = Resources { threads: Some(1), ..Resources::default() }.resolve()?;
    let model = machine.in_memory(4 << 20);
    let multiplier = Multiplier::new(Store::new(model.limits, Vec::new(), Arc::default())?, model);
    let calc = Calc::new(&multiplier, None).at(LIMBS as u64 + 2);
    let term = Formula::from(constant).evaluate(calc, false)?.value.term_from(-(LIMBS as i64));
    let mut limbs = [0; LIMBS + 1];
    term.limbs.copy_to(calc.store(), &mut limbs[term.offset as usize..])?;
    Ok(limbs)
}

pub fn integer_part(constant: Constant) -> Result<u64> {
    Ok(first_limbs(constant)?[LIMBS])
}

pub fn approximation(constant: Constant) -> Result<Approximation> {
    let [.., fraction, integer] = first_limbs(constant)?;
    Ok(Approximation { integer, fraction })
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
    (head.integer.as_ref().is_none_or(|found| *found == integer) || count >= 4 * CONVINCING_DIGITS)
        .then_some(count)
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

/// The constant and base that fit best, among those that `wanted` and the file leave open.
pub fn recognise(head: &Head, wanted: Option<Constant>) -> Result<(Constant, u32)> {
    let bases: Vec<u32> = head.stated_base.map_or_else(|| (2..=36).collect(), |base| vec![base]);
    let mut candidates: Vec<(Constant, Vec<u32>)> = match wanted {
        Some(constant) => vec![(constant, bases.clone())],
        None => Constant::named().map(|constant| (constant, bases.clone())).collect(),
    };
    let roots =
        bases.iter().filter_map(|&base| Some((Constant::Sqrt(radicand(head, base)?), vec![base])));
    candidates.extend(roots.filter(|_| wanted.is_none()));
    let mut best = None;
    for (constant, bases) in candidates {
        let limbs = first_limbs(constant)?;
        for base in bases {
            let Some(count) = matching_digits(limbs, base, head) else { continue };
            // Some square root matches about as many digits as the integer part has.
            let is_guess = wanted.is_none() && matches!(constant, Constant::Sqrt(_));
            let free = if is_guess { word_to_string(limbs[LIMBS], base).len() + 2 } else { 0 };
            // The last digit may have been rounded.
            let whole = count + 1 >= head.leading.len() && count > free;
            if whole || count >= free + CONVINCING_DIGITS {
                let score = (count - free, base == head.likely_base);
                best = best.filter(|(best, _)| *best >= score).or(Some((score, (constant, base))));
            }
        }
    }
    let stated = wanted.map(|constant| (constant, head.likely_base));
    best.map(|(_, found)| found).or(stated).ok_or_else(|| {
        let start = format!("{}.{:.12}", head.integer.as_deref().unwrap_or(""), head.leading);
        Error::invalid(format!(
            "no constant that ludolph knows starts {start:?}; name it with --constant and --base"
        ))
    })
}
