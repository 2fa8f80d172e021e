//! The main job: a constant's first digits.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::destination::Destination;
use super::folders::check_file_size_limit;
use super::report::{self, Checks};
use super::{Aim, Job, Plan, Resources, Run, SavedPath, Task, trace};
use crate::constants::{Algorithm, Constant, Formula};
use crate::digits::{Converted, Fraction, Radix, check_base};
use crate::extract::bbp::{Bbp, PiBits, pi_bits, pi_bits_nanos};
use crate::extract::resume::sum_resumably;
use crate::extract::summation::Summation;
use crate::monitor::{Counter, Monitor};
use crate::number::{Calc, Outline, Real, malformed};
use crate::{Error, Result};

/// About 4 TB a number. The series' term counts and the transforms are safe well past it.
pub const MAX_DIGITS: u64 = 10_000_000_000_000;
/// The first try is undecided about once in 2^60 runs; each later one doubles this.
const GUARD_LIMBS: u64 = 2;
const MAX_GUARD_LIMBS: u64 = 1 << 10;

/// Some digits of a constant.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Expansion {
    #[serde(flatten)]
    pub formula: Formula,
    pub digits: u64,
    pub base: u32,
    /// Only `digit` skips any; the integer part is then lost with them.
    #[serde(skip)]
    pub skipped: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Compute {
    #[serde(flatten)]
    pub expansion: Expansion,
    /// Standard output, or the caller's writer, when there is none.
    pub output: Option<Destination>,
    pub report: Option<SavedPath>,
    pub trace: bool,
}

/// What a finished job has to say.
pub struct Summary {
    pub last_digits: String,
    /// For each iteration, the digits that it had right.
    pub trace: Vec<u64>,
}

impl fmt::Display for Expansion {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Formula { constant, algorithm } = self.formula;
        write!(formatter, "{} digits of {constant} in base {}", self.digits, self.base)?;
        if constant.is_made_of_pi() { write!(formatter, " by {algorithm}") } else { Ok(()) }
    }
}

impl Formula {
    /// The constant to `limbs` limbs after the point, with any pi in it checked by an independent
    /// formula. The errors of any traced iterations follow it.
    pub(super) fn checked_value(self, calc: Calc, limbs: u64, trace: bool) -> Result<Vec<Real>> {
        let name = format_args!("value{}", if trace { ", traced" } else { "" });
        let values = calc.step_list(name, || {
            let evaluation = self.evaluate(calc.at(limbs + 2), trace)?;
            evaluation.pi.map_or(Ok(()), |pi| check_pi(calc, &pi))?;
            Ok([evaluation.value].into_iter().chain(evaluation.iteration_errors).collect())
        })?;
        let value = values.first().ok_or_else(|| malformed(name))?;
        if self.constant == Constant::Pi {
            let [] = calc
                .step(format_args!("last bits checked"), || check_pi(calc, value).map(|()| []))?;
        }
        Ok(values)
    }

    pub(super) fn outline_checked(self, outline: &mut Outline, limbs: u64, trace: bool) {
        self.outline(outline, limbs + 8, trace);
        if self.constant.is_made_of_pi() {
            outline.phase("check");
            outline.compute(pi_bits_nanos(64 * limbs, outline.model().isa));
        }
    }
}

/// Compares the last certain limb with Bellard's formula. An error anywhere earlier would spread
/// to it through the products that followed.
pub(super) fn check_pi(calc: Calc, pi: &Real) -> Result<()> {
    calc.phase("check");
    let place = pi.radius.bits().div_euclid(64) + 1;
    let ours = pi.term_from(place).limbs.slice(0..1).to_vec(calc.store())?;
    let offset = 64 * (-place - 1) as u64;
    let seconds =
        calc.multiplier.model.processor_seconds(pi_bits_nanos(offset, calc.multiplier.isa));
    // The check itself may be what went wrong, so it has a second try.
    for calc in [calc, calc.unsaved()] {
        let sum = |bbp: &Bbp| sum_resumably(calc, bbp, &bbp.parts(), seconds);
        let [bits, error] = calc.step(format_args!("bits after {offset}"), || {
            pi_bits(offset, sum).map(|PiBits { bits, error }| [bits, error].map(Real::word))
        })?;
        let gap = |limb: &u64| (limb.wrapping_sub(bits.top_limb()) as i64).unsigned_abs();
        if ours.first().is_some_and(|limb| gap(limb) <= error.top_limb() + 2) {
            calc.multiplier.monitor().count(Counter::BellardChecks, 1);
            return Ok(());
        }
    }
    Err(Error::check(format!(
        "the bits of pi after bit {offset} disagree with Bellard's formula, so nothing was written; \
         test this machine's memory, then `ludolph clean` any saved run and start again"
    )))
}

impl Expansion {
    pub fn folder_name(&self) -> String {
        let Formula { constant, algorithm } = self.formula;
        let by = if constant.is_made_of_pi() { format!("-{algorithm}") } else { String::new() };
        format!("{}-{}-base{}{by}", constant.folder_name(), self.digits, self.base)
    }

    pub fn check(&self) -> Result<()> {
        let Formula { constant, algorithm } = self.formula;
        if self.digits > MAX_DIGITS {
            return Err(Error::invalid(format!(
                "{} digits is past the limit; ask for at most 1e13",
                self.digits
            )));
        }
        check_base(self.base)?;
        if algorithm != Algorithm::default() && !constant.is_made_of_pi() {
            return Err(Error::invalid(format!(
                "{algorithm} computes pi, not {constant}; leave out --algorithm"
            )));
        }
        Ok(())
    }

    fn radix(&self) -> Radix {
        Radix::new(self.base, self.digits)
    }

    pub(super) fn limbs(&self) -> u64 {
        self.radix().limbs(self.skipped + self.digits)
    }

    fn outline(&self, outline: &mut Outline, trace: bool) {
        self.formula.outline_checked(outline, self.limbs(), trace);
        if self.skipped > 0 {
            outline.phase("shift");
            self.radix().outline_skip(outline, self.skipped);
        }
        Fraction::outline(outline, self.base, self.digits);
    }

    pub fn plan(&self, resources: &Resources, folder_name: &str, trace: bool) -> Result<Plan> {
        self.check()?;
        let whole = self.formula.constant.whole().is_some();
        let (limbs, staged_bytes) = if whole { (0, 0) } else { (self.limbs(), self.digits) };
        let mut plan = Plan::new(resources, folder_name, limbs, |outline| {
            if !whole {
                self.outline(outline, trace);
            }
            outline.phase("output");
            outline.compute(outline.model().timings().digit_nanos * self.digits as f64);
            outline.wait(outline.model().disk_seconds(self.digits / 8, 1 << 18));
        })?;
        if plan.folder.is_some() {
            plan.add_traffic(staged_bytes, staged_bytes);
        }
        if resources.aim.is_none() {
            plan.check_files_fit(limbs, staged_bytes)?;
        }
        Ok(plan)
    }

    /// The fraction, computed again with more precision until its last digit is certain.
    pub(super) fn certain_fraction(
        &self,
        calc: Calc,
        trace: bool,
    ) -> Result<(Fraction, Vec<Real>)> {
        let guards = std::iter::successors(Some(GUARD_LIMBS), |guard| Some(2 * guard));
        for guard in guards.take_while(|&guard| guard <= MAX_GUARD_LIMBS) {
            let evaluate = || {
                let mut values = self.formula.checked_value(calc, self.limbs() + guard, trace)?;
                if self.skipped > 0 {
                    calc.phase("shift");
                    values[0] = self.radix().skip(
                        calc,
                        &values[0],
                        self.skipped,
                        self.radix().limbs(self.digits) + guard,
                    )?;
                }
                Ok(values)
            };
            if let Some(certain) = Fraction::cut(calc, (self.base, self.digits), guard, evaluate)? {
                return Ok(certain);
            }
        }
        Err(Error::check(
            "the last digit stays uncertain at any precision; test this machine's memory",
        ))
    }

    /// The checked digits, and the errors of any traced iterations.
    pub fn expand(&self, run: &Run, trace: bool) -> Result<(Converted, Vec<Real>)> {
        let calc = run.calc;
        let converted = run.compute(|| {
            if let Some(integer) = self.formula.constant.whole() {
                return Ok((Converted::whole(integer, self.base, self.digits), Vec::new()));
            }
            let (fraction, errors) = self.certain_fraction(calc, trace)?;
            Ok((run.convert(fraction, self.digits)?, errors))
        })?;
        calc.phase("output");
        Ok(converted)
    }
}

impl Compute {
    /// Makes the plan, and refuses whatever would stop the job from finishing.
    pub fn plan(&self, resources: &Resources) -> Result<Plan> {
        self.expansion.check()?;
        let Formula { constant, algorithm } = self.expansion.formula;
        if self.trace && !(constant == Constant::Pi && algorithm.is_iterative()) {
            return Err(Error::invalid(
                "--trace needs iterations; use it on pi with --algorithm agm, borwein3 or borwein4",
            ));
        }
        let output_room = self.output.as_ref().and_then(|output| output.room(&self.expansion));
        let resources = &Resources { output_room, ..resources.clone() };
        let mut plan = self.expansion.plan(resources, &self.expansion.folder_name(), self.trace)?;
        if let Some(output) = &self.output {
            output.add_to(&mut plan, &self.expansion)?;
        }
        self.add_delivery(&mut plan)?;
        if let Some(path) = &self.report {
            report::check_path(path, self.output.as_ref())?;
        }
        Ok(plan)
    }

    /// The plan for a machine whose disks are no obstacle.
    pub fn imagine(&self, resources: &Resources, aim: Aim) -> Result<Plan> {
        let resources = Resources { aim: Some(aim), ..resources.clone() };
        let mut plan =
            self.expansion.plan(&resources, &self.expansion.folder_name(), self.trace)?;
        self.add_delivery(&mut plan).map(|()| plan)
    }

    /// Adds the traffic of copying the digits out, unless a link makes them the output.
    fn add_delivery(&self, plan: &mut Plan) -> Result<()> {
        let bytes =
            |output: &Destination| self.expansion.output_bytes(output.format, output.block_size);
        if plan.linked_folder.is_none() {
            let read_bytes = if plan.folder.is_some() { self.expansion.digits } else { 0 };
            plan.add_traffic(read_bytes, self.output.as_ref().map_or(Ok(0), bytes)?);
        }
        Ok(())
    }

    /// `stream` takes the text when the job has no output file.
    pub fn run(
        &self,
        resources: &Resources,
        plan: &Plan,
        monitor: &Arc<Monitor>,
        stream: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<Summary> {
        let job = Job { task: Task::Compute(self.clone()), resources: resources.clone() };
        Run::with(plan, &job, monitor, |run| {
            let (store, digits) = (run.calc.store(), self.expansion.digits);
            let staged_bytes = plan.folder.as_ref().map(|_| digits);
            let output_bytes =
                self.output.as_ref().map(|output| output.largest_file(&self.expansion));
            check_file_size_limit(staged_bytes.max(output_bytes).unwrap_or(0))?;

            let (converted, errors) = self.expansion.expand(run, self.trace)?;
            let last_digits = converted.read(store, digits.saturating_sub(50)..digits)?;
            let right = errors
                .iter()
                .filter(|_| self.trace)
                .map(|error| trace::digits_right(run.calc, &converted, error));
            let summary = Summary { last_digits, trace: right.collect::<Result<_>>()? };
            match &self.output {
                Some(output) => {
                    run.on_threads(|| output.write(&self.expansion, plan, &converted, run.calc))?
                }
                None => converted.deliver(store, |text| {
                    stream(text).map(|()| monitor.count(Counter::BytesDelivered, text.len() as u64))
                })?,
            }
            if let Some(path) = &self.report {
                let checks = Checks {
                    residue: converted.residue,
                    // A saved power of pi does not say whether its pi was checked.
                    bbp: self.expansion.formula.constant == Constant::Pi
                        || monitor.total(Counter::BellardChecks) > 0,
                };
                report::write(path, (&job, plan), store, &summary, checks)?;
            }
            Ok(summary)
        })
    }
}
