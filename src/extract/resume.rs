//! A share's sum as a checkpoint step, which a run can continue with or without a check.

use std::fmt::Arguments;
use std::ops::Range;

use super::check::{Check, Sums};
use super::driver::{Driver, State};
use super::fraction::Fraction;
use super::summation::Summation;
use crate::Result;
use crate::number::{Calc, Real, Saved, malformed};

/// The sum of `share`, saved after each slice, and credited as `seconds` of progress.
pub fn sum_resumably(
    calc: Calc,
    method: &dyn Summation,
    share: &[Range<u64>],
    seconds: f64,
) -> Result<Fraction> {
    let name = format_args!("sum to {} words", method.words());
    Ok(step(calc, name, Driver::new(calc, method, share), None, seconds)?.sum)
}

/// The same, with the shifted sum that confirms it. `unchecked` is the sum that an earlier run
/// without a check has finished, if there was one.
pub fn sum_checked(
    calc: Calc,
    method: &dyn Summation,
    share: &[Range<u64>],
    check: &Check,
    unchecked: Option<Fraction>,
    seconds: f64,
) -> Result<Sums> {
    let (driver, words) = (Driver::new(calc, method, share).checked_by(check), method.words());
    let sums = match unchecked {
        Some(sum) => Sums { sum, shifted: None },
        None => step(calc, format_args!("sum to {words} words"), driver, None, seconds)?,
    };
    if check.passes(&sums) {
        return Ok(sums);
    }
    let next = share.iter().map(|terms| terms.end).collect();
    let finished = State { next, sums: Sums { shifted: None, ..sums } };
    step(calc, format_args!("checked sum to {words} words"), driver, Some(finished), seconds)
}

/// Runs `driver` from the step's saved state, or else from `start`, or else from the first term.
fn step(
    calc: Calc,
    name: Arguments,
    driver: Driver,
    start: Option<State>,
    seconds: f64,
) -> Result<Sums> {
    let words = driver.method.words();
    let values = calc.step(name, || {
        let saved = calc
            .saved_state::<Vec<Real>>()?
            .map(|values| decode(values, words, driver.share.len()))
            .transpose()?;
        let state = match (saved.or(start), driver.check) {
            (Some(state), Some(check)) if state.sums.shifted.is_none() => {
                confirm(calc, driver, check, state, seconds)?
            }
            (state, _) => state,
        };
        let mut credited = state.as_ref().map_or(0.0, |state| driver.done(state));
        let sums = driver.sum(state, |state, done| {
            driver.monitor.advance(seconds * (done - std::mem::replace(&mut credited, done)));
            calc.save_state(&encode(state))?;
            driver.monitor.proceed()
        })?;
        Ok(encode(&State { next: Vec::new(), sums }))
    })?;
    Ok(decode(values, words, 0)?.sums)
}

/// Computes the shifted sum of a state that was saved without a check, and discards the state if
/// the two disagree.
fn confirm(
    calc: Calc,
    driver: Driver,
    check: &Check,
    mut state: State,
    seconds: f64,
) -> Result<Option<State>> {
    let behind: Vec<_> =
        driver.share.iter().zip(&state.next).map(|(terms, &next)| terms.start..next).collect();
    let shifted = driver.method.shifted()?;
    // Progress already counts the terms behind an unfinished state.
    let seconds = if behind == driver.share { seconds } else { 0.0 };
    let name = format_args!("shifted sum before {:?}", state.next);
    let sums = step(calc, name, Driver::new(calc, &*shifted, &behind), None, seconds)?;
    state.sums.shifted = Some(sums.sum);
    if check.passes(&state.sums) {
        return Ok(Some(state));
    }
    driver.monitor.warn(format!(
        "{} disagrees with the sum that an earlier run left unchecked, and starts afresh; test the \
         hardware of both runs",
        check.subject
    ));
    Ok(None)
}

/// A fraction is saved as its words, highest first. It takes all the values that are left.
impl Saved for Fraction {
    fn values(&self) -> Vec<Real> {
        self.words().iter().copied().map(Real::word).collect()
    }

    fn take(values: &mut impl Iterator<Item = Real>) -> Option<Self> {
        let words: Vec<u64> = values.map(|word| word.top_limb()).collect();
        (!words.is_empty()).then(|| Self::from_words(words))
    }
}

/// The words of the sum, the next term of each range, and the words of any shifted sum.
fn encode(State { next, sums }: &State) -> Vec<Real> {
    [sums.sum.values(), next.iter().copied().map(Real::word).collect(), sums.shifted.values()]
        .concat()
}

fn decode(values: Vec<Real>, words: usize, ranges: usize) -> Result<State> {
    let values = &mut values.into_iter();
    let sum =
        Fraction::take(&mut values.take(words)).ok_or_else(|| malformed(format_args!("sum")))?;
    let next = values.take(ranges).map(|term| term.top_limb()).collect();
    Ok(State { next, sums: Sums { sum, shifted: Fraction::take(values) } })
}
