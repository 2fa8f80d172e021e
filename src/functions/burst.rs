//! The bit-burst method cuts a small argument into bursts of limbs, each longer and smaller than the
//! one before. The series for a burst then has either short terms or few of them.

use crate::Result;
use crate::number::{Calc, Real};

/// An argument is halved until it is below 2 to the minus this power. Undoing a halving takes a
/// square, and 64 squares cost a little less than the burst that they save.
pub const SMALL_BITS: i64 = 64;

/// The ratio of a burst's last place after the point to its first.
#[derive(Clone, Copy)]
pub struct Growth(pub i64);

impl Growth {
    /// The first burst of an exact `x`, and the rest.
    pub fn cut(self, calc: Calc, x: &Real) -> Result<(Real, Real)> {
        let place = (self.0 * x.top()).max(x.exponent());
        let low = x.mantissa().slice(0..(place - x.exponent()) as u64);
        Ok((x.cut_at(place).midpoint(), calc.real(x.is_negative(), &low, x.exponent())?))
    }
}
