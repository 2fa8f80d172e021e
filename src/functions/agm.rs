//! The arithmetic-geometric mean.

use crate::Result;
use crate::number::{Bound, Calc, Real, saved_fields};

/// Each iteration widens the error by about a bit, and there are up to 100.
const GUARD_LIMBS: u64 = 2;

/// The two means, and their difference to a few limbs.
struct Means {
    arithmetic: Real,
    geometric: Real,
    gap: Real,
}
saved_fields!(Means { arithmetic, geometric, gap });

impl Means {
    /// The means are known to differ by at most `2^most_log2`.
    fn new(calc: Calc, arithmetic: Real, geometric: Real, most_log2: f64) -> Result<Self> {
        let gap = calc.sub(&arithmetic, &geometric)?;
        let log2 = gap.log2().min(most_log2);
        let gap = calc.copied(&calc.expecting(gap, log2)?.truncated(2))?;
        Ok(Self { arithmetic, geometric, gap })
    }

    /// The limit lies between the next two means, which differ by at most `gap^2 / (8 least)`.
    fn error(&self) -> Bound {
        let least_bits = self.arithmetic.bits().min(self.geometric.bits()) - 2;
        self.gap.magnitude() * self.gap.magnitude() * Bound::power_of_two(-least_bits - 3)
    }
}

/// The mean of two positive numbers whose errors are small beside them.
pub fn agm(calc: Calc, x: &Real, y: &Real) -> Result<Real> {
    let work = calc.saving_if_large(calc.limbs).at(calc.limbs + GUARD_LIMBS);
    let mean = |means: &Means| work.scaled_sum(&[(&means.arithmetic, -1), (&means.geometric, -1)]);
    let is_done = |_, means: &Means| {
        let rounding = means.arithmetic.size() * Bound::limb(-(calc.limbs as i64));
        means.error().bits() <= (rounding + means.arithmetic.radius + means.geometric.radius).bits()
    };
    let advance = |_, means: Means| {
        let geometric = work.sqrt(&work.mul(&means.arithmetic, &means.geometric)?)?;
        Means::new(work, mean(&means)?, geometric, means.error().log2())
    };
    work.step(format_args!("mean"), || {
        let means = work
            .iterate(|| Means::new(work, x.clone(), y.clone(), f64::INFINITY), is_done, advance)?
            .state;
        Ok(mean(&means)?.widened(means.error()))
    })
}
