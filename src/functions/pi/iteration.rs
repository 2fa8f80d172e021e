//! Runs an iteration that converges to pi, with its checkpoints and its trace.

use crate::Result;
use crate::number::{Bound, Calc, Real, Saved};

/// Each iteration widens the error bound by a few bits, and there are up to 50.
const GUARD_LIMBS: u64 = 6;

/// Pi, and with a trace, how far each iteration was from it.
pub struct Traced {
    pub errors: Vec<Real>,
    pub value: Real,
}

impl Saved for Traced {
    fn values(&self) -> Vec<Real> {
        self.errors.iter().chain([&self.value]).cloned().collect()
    }

    fn take(values: &mut impl Iterator<Item = Real>) -> Option<Self> {
        let mut errors: Vec<Real> = values.collect();
        Some(Self { value: errors.pop()?, errors })
    }
}

/// The variables of an iteration.
pub trait Iteration: Saved {
    fn start(calc: Calc) -> Result<Self>;
    /// State `k`, from state `k - 1`.
    fn advance(self, calc: Calc, k: u64) -> Result<Self>;
    /// The best value that a state gives.
    fn value(&self, calc: Calc) -> Result<Real>;
    /// How far that can be from pi, in state `k`.
    fn error(&self, k: u64) -> Bound;

    /// The value that the algorithm's authors give for an iteration.
    fn published_value(&self, calc: Calc) -> Result<Real> {
        self.value(calc)
    }

    /// When tracing, the state is followed by the published value of each iteration so far, to
    /// little more than the precision at which it is right.
    fn run(calc: Calc, trace: bool) -> Result<Traced> {
        calc.phase("iterations");
        calc.step(format_args!("iterations{}", if trace { ", traced" } else { "" }), || {
            let (target, calc) = (-64 * calc.limbs as i64, calc.at(calc.limbs + GUARD_LIMBS));
            let is_done =
                |k, (state, _): &(Self, Vec<Real>)| k > 0 && state.error(k).bits() < target;
            let advance = |k, (state, mut published): (Self, Vec<Real>)| {
                let state = state.advance(calc, k)?;
                let right_limbs = state.error(k).bits().min(0).unsigned_abs() / 64;
                let rough = calc.at(calc.limbs.min(right_limbs + right_limbs / 16 + 4));
                published.extend(trace.then(|| state.published_value(rough)).transpose()?);
                Ok((state, published))
            };
            let last = calc.iterate(|| Ok((Self::start(calc)?, Vec::new())), is_done, advance)?;
            let (state, published) = last.state;
            let value = state.value(calc)?.widened(state.error(last.count));
            let error = |x: &Real| calc.copied(&calc.sub(x, &value)?.truncated(2).midpoint());
            Ok(Traced { errors: published.iter().map(error).collect::<Result<_>>()?, value })
        })
    }
}
