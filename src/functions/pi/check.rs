//! Checks the last bits of pi against a formula that shares nothing with the others.

use crate::extract::bbp::{Bbp, PiBits, pi_bits, pi_bits_nanos};
use crate::extract::resume::sum_resumably;
use crate::extract::summation::Summation;
use crate::monitor::Counter;
use crate::number::{Calc, Outline, Real, saved_fields};
use crate::{Error, Result};

/// A limb of pi by Bellard's formula, and how far it may be off.
struct Witness {
    limb: Real,
    error: Real,
}
saved_fields!(Witness { limb, error });

/// Compares the last certain limb with Bellard's formula. An error anywhere earlier would spread
/// to it through the products that followed.
pub fn check(calc: Calc, pi: &Real) -> Result<()> {
    calc.phase("check");
    let place = pi.radius.bits().div_euclid(64) + 1;
    let ours = pi.term_from(place).limbs.slice(0..1).to_vec(calc.store())?;
    let offset = 64 * (-place - 1) as u64;
    let seconds =
        calc.multiplier.model.processor_seconds(pi_bits_nanos(offset, calc.multiplier.isa));
    // The check itself may be what went wrong, so it has a second try.
    for calc in [calc, calc.unsaved()] {
        let sum = |bbp: &Bbp| sum_resumably(calc, bbp, &bbp.parts(), seconds);
        let witness = calc.step(format_args!("bits after {offset}"), || {
            let PiBits { bits, error } = pi_bits(offset, sum)?;
            Ok(Witness { limb: Real::word(bits), error: Real::word(error) })
        })?;
        let gap = |limb: &u64| (limb.wrapping_sub(witness.limb.top_limb()) as i64).unsigned_abs();
        if ours.first().is_some_and(|limb| gap(limb) <= witness.error.top_limb() + 2) {
            calc.multiplier.monitor().count(Counter::BellardChecks, 1);
            return Ok(());
        }
    }
    Err(Error::check(format!(
        "the bits of pi after bit {offset} disagree with Bellard's formula, so nothing was written; \
         test this machine's memory, then `ludolph clean` any saved run and start again"
    )))
}

/// Adds the time of [`check`].
pub fn outline(outline: &mut Outline, limbs: u64) {
    outline.phase("check");
    outline.compute(pi_bits_nanos(64 * limbs, outline.model().isa));
}
