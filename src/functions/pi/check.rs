//! Checks the last bits of pi against a formula that shares nothing with the others.

use super::bellard::Bellard;
use crate::extract::bbp::{PiBits, pi_bits};
use crate::message::Remedy;
use crate::monitor::Counter;
use crate::number::{Calc, Real, saved_fields};
use crate::series::shares::Shareable;
use crate::{Error, Result};

/// A limb of pi by Bellard's formula, and how far it may be off.
struct Witness {
    limb: Real,
    error: Real,
}
saved_fields!(Witness { limb, error });

/// Compares the last certain limb with Bellard's formula. An error anywhere earlier would spread
/// to it through the products that followed. `calc` has the precision that pi was computed at.
pub fn check(calc: Calc, pi: &Real) -> Result<()> {
    calc.phase("check");
    let last = Bellard { skipped_limbs: (-pi.radius.bits().div_euclid(64) - 2) as u64 };
    let shared = Bellard::for_shards(calc.limbs);
    let is_made = calc.supply_of(|| shared.key()).is_some();
    let bellard = if is_made && shared.offset() <= last.offset() { shared } else { last };
    let (place, offset) = (-1 - bellard.skipped_limbs as i64, bellard.offset());
    let ours = pi.term_from(place).limbs.slice(0..1).to_vec(calc.store())?;
    // The check itself may be what went wrong, so it has a second try.
    for (calc, trusts_shards) in [(calc, true), (calc.unsaved(), false)] {
        let witness = calc.step(format_args!("bits after {offset}"), || {
            let PiBits { bits, error } = pi_bits(offset, &bellard.total(calc, trusts_shards)?)?;
            Ok(Witness { limb: Real::word(bits), error: Real::word(error) })
        })?;
        let gap = |limb: &u64| (limb.wrapping_sub(witness.limb.top_limb()) as i64).unsigned_abs();
        let agrees = ours.first().is_some_and(|limb| gap(limb) <= witness.error.top_limb() + 2);
        if agrees || calc.is_dry() {
            let monitor = calc.multiplier.monitor();
            monitor.count(Counter::BellardChecks, 1);
            if is_made && !trusts_shards {
                monitor.warn("the shards' sum of Bellard's formula was wrong, though pi is right; test the nodes".into());
            }
            return Ok(());
        }
    }
    Err(Error::check(format!(
        "the bits of pi after bit {offset} disagree with Bellard's formula, so nothing was written"
    ))
    .advise(Remedy::TestMemoryAndRestart))
}
