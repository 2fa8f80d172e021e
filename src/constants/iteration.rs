//! Runs an iteration that converges to a constant, with its checkpoints and its trace.

use super::Evaluation;
use crate::Result;
use crate::number::{Bound, Calc, Real, malformed};

/// Each iteration widens the error bound by a few bits, and there are up to 50.
const GUARD_LIMBS: u64 = 6;

/// An iteration on `N` reals.
pub trait Iteration<const N: usize> {
    fn start(calc: Calc) -> Result<[Real; N]>;
    /// State `k` from state `k - 1`.
    fn advance(calc: Calc, k: u64, state: [Real; N]) -> Result<[Real; N]>;
    /// The best value that a state gives.
    fn value(calc: Calc, state: &[Real; N]) -> Result<Real>;
    /// How far that can be from the constant.
    fn error(k: u64, state: &[Real; N]) -> Bound;

    /// The value that the algorithm's authors give for an iteration.
    fn published_value(calc: Calc, state: &[Real; N]) -> Result<Real> {
        Self::value(calc, state)
    }

    /// When tracing, the state is followed by the published value of each iteration so far, to
    /// little more than the precision at which it is right.
    fn run(calc: Calc, trace: bool) -> Result<Evaluation> {
        calc.phase("iterations");
        let name = format_args!("iterations{}", if trace { ", traced" } else { "" });
        let mut values = calc.step_list(name, || {
            let (target, calc) = (-64 * calc.limbs as i64, calc.at(calc.limbs + GUARD_LIMBS));
            let done = |k, state: &[Real]| {
                k > 0
                    && state.first_chunk().is_none_or(|state| Self::error(k, state).bits() < target)
            };
            let (k, state) = calc.iterate(
                || Self::start(calc).map(Vec::from),
                done,
                |k, mut state| {
                    let earlier = state.split_off(N.min(state.len()));
                    let state =
                        Self::advance(calc, k, state.try_into().map_err(|_| malformed(name))?)?;
                    let right_limbs = Self::error(k, &state).bits().min(0).unsigned_abs() / 64;
                    let rough = calc.at(calc.limbs.min(right_limbs + right_limbs / 16 + 4));
                    let traced = trace.then(|| Self::published_value(rough, &state)).transpose()?;
                    Ok(state.into_iter().chain(earlier).chain(traced).collect())
                },
            )?;
            let (state, traced) = state.split_first_chunk().ok_or_else(|| malformed(name))?;
            let value = Self::value(calc, state)?.widened(Self::error(k, state));
            let error = |x: &Real| {
                let error = calc.sub(x, &value)?.truncated(2);
                Ok(Real::from_limbs(
                    error.is_negative(),
                    error.mantissa().to_vec(calc.store())?,
                    error.exponent(),
                ))
            };
            traced.iter().map(error).chain([Ok(value.clone())]).collect()
        })?;
        let value = values.pop().ok_or_else(|| malformed(name))?;
        Ok(Evaluation { value, iteration_errors: values, pi: None })
    }
}
