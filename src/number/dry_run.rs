//! Running an algorithm on sizes in place of numbers, which is how every plan is made.
//!
//! [`DryRun`] keeps the accounts. An algorithm needs to know that it is in a dry run only where it
//! reads limbs itself, where a difference cancels, and where it has too many like parts to walk.

use std::sync::Mutex;

use super::{Calc, Cover, Real, Saved, Steps, Supply};
use crate::Result;
use crate::monitor::lock;
use crate::multiply::{Cost, DryRun, Footprint, Model, Multiplier};
use crate::store::Magnitude;

/// Runs `work` without computing, and returns what it would take. `is_saving` says whether the real run
/// has checkpoints, which keep the results of its steps alive.
pub fn dry_run(
    model: Model,
    is_saving: bool,
    work: impl FnOnce(Calc) -> Result<()>,
) -> Result<Footprint> {
    let multiplier = Multiplier::dry(model)?;
    let accounts = multiplier.dry_run.as_ref().expect("the multiplier is dry");
    let steps = HeldSteps { accounts, open: Mutex::new(vec![Vec::new()]) };
    work(Calc::new(&multiplier, is_saving.then_some(&steps)))?;
    Ok(accounts.footprint())
}

/// Holds the results of steps for as long as a journal would.
struct HeldSteps<'a> {
    accounts: &'a DryRun,
    /// The finished steps inside each open step, outermost first.
    open: Mutex<Vec<Vec<HeldStep>>>,
}

struct HeldStep {
    name: String,
    values: Vec<Real>,
}

impl HeldStep {
    fn bytes(&self) -> u64 {
        self.values.iter().map(|value| 8 * value.len()).sum()
    }
}

impl Steps for HeldSteps<'_> {
    fn unique(&self, name: String) -> String {
        let open = lock(&self.open);
        let beside = open.last().map_or(&[][..], Vec::as_slice);
        match beside.iter().any(|step| step.name.starts_with(&name)) {
            true => format!("{name} #{}", beside.len()),
            false => name,
        }
    }

    fn recall(&self, _: &str) -> Result<Option<Vec<Real>>> {
        Ok(None)
    }

    fn held(&self, _: &str) -> Option<String> {
        None
    }

    fn tie(&self, name: &str, _: &str) -> String {
        name.to_owned()
    }

    fn open(&self, _: &str) {
        lock(&self.open).push(Vec::new());
    }

    fn close(&self, name: &str, values: &[Real], replaced: &[&str]) -> Result<()> {
        let mut open = lock(&self.open);
        let mut gone = open.pop().unwrap_or_default();
        let Some(beside) = open.last_mut() else { return Ok(()) };
        gone.extend(
            beside.extract_if(.., |step| step.name == name || replaced.contains(&&*step.name)),
        );
        let step = HeldStep { name: name.to_owned(), values: values.to_vec() };
        self.accounts.save(step.bytes(), gone.iter().map(HeldStep::bytes).sum());
        beside.push(step);
        Ok(())
    }
}

/// In a dry run, the parts that other jobs will have made.
pub struct PlannedParts {
    pub cover: Cover,
    /// The keys of the sums that the parts hold.
    pub keys: Vec<String>,
}

impl Supply for PlannedParts {
    fn cover(&self) -> &Cover {
        &self.cover
    }

    fn has(&self, key: &str) -> bool {
        self.keys.iter().any(|own| own == key)
    }

    fn values(&self, _: Calc, _: &str, _: u64) -> Result<Vec<Real>> {
        unreachable!("a dry run has placeholders for the values of parts")
    }
}

impl<'a> Calc<'a> {
    /// The accounts, if this is a dry run.
    pub fn dry_run(self) -> Option<&'a DryRun> {
        self.multiplier.dry_run.as_ref()
    }

    pub fn is_dry(self) -> bool {
        self.dry_run().is_some()
    }

    /// Credits work that takes `nanos` on one thread of the machine in the table of timings.
    pub fn credit_nanos(self, nanos: f64) {
        self.multiplier.credit(Cost::computing(self.multiplier.model.processor_seconds(nanos)));
    }

    /// In a dry run, stands for an exact number of size `2^log2` whose lowest limb is at `exponent`.
    pub fn placeholder(self, log2: f64, exponent: i64) -> Result<Real> {
        let value = Magnitude::from_log2(log2).shifted(-exponent);
        let dry_run = self.dry_run().expect("only a dry run has placeholders");
        self.real(false, &dry_run.placeholder(value.limbs(), value), exponent)
    }

    /// Like [`Self::placeholder`], for a number that is `limbs` limbs long.
    pub fn placeholder_of_length(self, log2: f64, limbs: u64) -> Result<Real> {
        self.placeholder(log2, log2.div_euclid(64.0) as i64 + 1 - limbs as i64)
    }

    /// Returns `x`, which the algorithm knows to be about `2^log2` in size. A dry run sees only the leading
    /// bits of a number, so it cannot tell how far a difference cancels, and takes that size instead.
    pub fn expecting(self, x: Real, log2: f64) -> Result<Real> {
        let Some(dry_run) = self.dry_run() else { return Ok(x) };
        let (limbs, exponent, radius) = (x.len(), x.exponent(), x.radius);
        drop(x);
        let value = Magnitude::from_log2(log2).shifted(-exponent);
        let limbs = dry_run.placeholder(limbs.max(value.limbs()), value);
        Ok(self.real(false, &limbs, exponent)?.widened(radius))
    }

    /// In a dry run, stands for two halves that take about the same by running only one of them.
    pub fn twice<T: Saved>(self, half: impl FnOnce() -> Result<T>) -> Result<[T; 2]> {
        let dry_run = self.dry_run().expect("only a dry run can leave out a half");
        let (first, footprint) = dry_run.record(half);
        let first = first?;
        dry_run.replay(&footprint);
        let copy = |x: Real| {
            let limbs = dry_run.placeholder(x.len(), self.multiplier.magnitude(x.mantissa())?);
            Ok(self.real(x.is_negative(), &limbs, x.exponent())?.widened(x.radius))
        };
        let second = self.step(format_args!("second half"), || {
            let values = first.values().into_iter().map(copy).collect::<Result<_>>()?;
            Ok(T::restore(values).expect("a result is restored from its own values"))
        })?;
        Ok([first, second])
    }
}
