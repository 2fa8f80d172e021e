//! The Chudnovskys' series, which gains 47.1 bits a term:
//!
//! ```text
//! 426880 sqrt(10005) / pi = sum from k = 0 of
//!     (13591409 + 545140134 k) (6k)! / ((3k)! k!^3 (-640320)^(3k))
//! ```

use crate::Result;
use crate::constants::series::{Product, Series};
use crate::number::{Calc, Outline, Real};

const FIRST_TERM: i64 = 13591409;
const MULTIPLE: u64 = 426880;
const RADICAND: u32 = 10005;
const INVERSE: &str = "inverse of the sum";

pub static SERIES: Series = Series::new(
    &[545140134, FIRST_TERM],
    Product::new(-1, &[(6, -5, 1), (2, -1, 1), (6, -1, 1)]),
    Product::new(640320i64.pow(3) / 24, &[(1, 0, 3)]),
)
.with_own_p();

/// The sum is `t / q`.
fn sum(calc: Calc) -> Result<[Real; 2]> {
    calc.ratio_step(format_args!("sum"), || {
        let [t, q] = SERIES.fraction(calc)?;
        Ok([calc.add(&t, &calc.mul_word(&q, FIRST_TERM as u64)?)?, q])
    })
}

pub fn evaluate(calc: Calc) -> Result<Real> {
    if calc.is_resuming_in(INVERSE) {
        return from_saved_inverse(calc);
    }
    let [t, q] = sum(calc)?;
    calc.phase("division");
    calc.mul_word(&calc.over_root(&q, &t, RADICAND)?, MULTIPLE * u64::from(RADICAND))
}

/// For a checkpoint whose work is towards the inverse of the sum, with the square root to follow.
fn from_saved_inverse(calc: Calc) -> Result<Real> {
    let inverse = calc.value(format_args!("{INVERSE}"), || {
        let [t, q] = sum(calc)?;
        calc.phase("division");
        calc.div(&q, &t)
    })?;
    calc.mul(&calc.sqrt(&Real::word(MULTIPLE * MULTIPLE * u64::from(RADICAND)))?, &inverse)
}

pub fn outline(outline: &mut Outline, limbs: u64) {
    SERIES.outline_fraction(outline, limbs);
    outline.phase("division");
    outline.holding(2 * limbs, |outline| outline.over_root(limbs, true));
}
