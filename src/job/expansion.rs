//! Some digits of a formula: evaluate, cut and convert, with more precision if a digit is in doubt.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::plan::Plan;
use super::resources::Resources;
use super::run::Run;
use crate::digit_file::{Format, Layout};
use crate::digits::{
    Converted, Cut, Cutter, Form, Pieces, Radix, Staged, check_base, word_to_string,
};
use crate::formula::{Evaluation, Formula, Recipe};
use crate::message::Remedy;
use crate::multiply::{Cost, Model};
use crate::number::{Bound, Calc, Cover, Real};
use crate::{Error, Result};

/// About 4 TB a number. The series' term counts and the transforms are safe well past it.
pub const MAX_DIGITS: u64 = 10_000_000_000_000;
/// Cancellation may raise the working precision to this, and no further.
const MAX_LIMBS: u64 = 1_000_000_000_000;
/// The first try is undecided about once in 2^60 runs, unless the value lies on a boundary.
const GUARD_LIMBS: u64 = 2;
const MAX_GUARD_LIMBS: u64 = 1 << 10;
/// From this length on, a formula that loses a share of its precision is all but sure to fail the
/// first try.
const LOSING_LIMBS: u64 = 1 << 13;
/// A rational is exact if its denominator is no longer than this, or than four times its digits.
const SHORT_DENOMINATOR_LIMBS: u64 = 1 << 18;
/// A value that may lie on a boundary is raised by its error times 2 to this power, which outweighs
/// every rounding on the way to its digits.
const LIFT_BITS: i64 = 128;
/// An output is written 2 MiB at a time.
pub(super) const OUTPUT_PIECE_WORDS: u64 = 1 << 18;

#[derive(Clone, Serialize, Deserialize)]
pub struct Expansion {
    #[serde(flatten)]
    pub formula: Formula,
    /// The number of digits after the point.
    pub digits: u64,
    pub base: u32,
    /// Only `digit` skips any, or none; the integer part is then left out with them.
    #[serde(skip)]
    pub skipped: Option<u64>,
    /// The parts that other jobs have made of its series, if they have.
    #[serde(skip)]
    pub cover: Option<Cover>,
}

/// One try at the digits.
#[derive(Clone, Copy)]
struct Attempt {
    /// The precision past the last digit.
    guard_limbs: u64,
    /// Whether a value that it cannot tell from a digit boundary is taken to be that boundary.
    settles: bool,
    /// Whether it needs so much more room than the first try that the plan must be made for it.
    is_planned: bool,
    /// Whether it is made only if a stored checkpoint holds some of it.
    only_resumes: bool,
}

pub fn check_digits(digits: u64) -> Result<()> {
    match digits {
        0..=MAX_DIGITS => Ok(()),
        _ => Err(Error::invalid(format!("{digits} digits is past the limit"))
            .advise("ask for at most 1e13")),
    }
}

impl fmt::Display for Expansion {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(
            formatter,
            "{} digits of {} in base {}",
            self.digits, self.formula.source, self.base
        )?;
        self.formula
            .notable_algorithm()
            .map_or(Ok(()), |algorithm| write!(formatter, " by {algorithm}"))
    }
}

impl Expansion {
    pub fn new(formula: Formula, digits: u64, base: u32) -> Self {
        Self { formula, digits, base, skipped: None, cover: None }
    }

    pub fn folder_name(&self) -> String {
        let by = self
            .formula
            .notable_algorithm()
            .map_or(String::new(), |algorithm| format!("-{algorithm}"));
        format!("{}-{}-base{}{by}", self.formula.source.folder_name(), self.digits, self.base)
    }

    pub fn check(&self) -> Result<()> {
        check_digits(self.digits)?;
        check_base(self.base)?;
        match self.long_integer_digits()? {
            long if long > MAX_DIGITS - self.digits => Err(self.formula.refusal(&format!(
                "this value is too large to write: it has about {:.1e} digits before the point, and the \
                 limit is 1e13 in all; use smaller numbers",
                long as f64
            ))),
            _ => Ok(()),
        }
    }

    fn long_integer_digits(&self) -> Result<u64> {
        Ok(Radix::new(self.base, 1).long_integer_digits(self.formula.estimate()?.magnitude()))
    }

    /// The digits of a long integer part that are spelled with those after the point.
    fn leading_digits(&self) -> Result<u64> {
        if self.skipped.is_some() { Ok(0) } else { self.long_integer_digits() }
    }

    /// The digits that are spelled.
    pub(super) fn spelled_digits(&self) -> Result<u64> {
        Ok(self.leading_digits()? + self.digits)
    }

    /// The length of the text, point included, in this format. For a value just below a power of
    /// the base, it may be one too many.
    pub fn output_bytes(&self, format: Format, block_size: Option<u64>) -> Result<u64> {
        let estimate = self.formula.estimate()?;
        let integer_digits = match self.long_integer_digits()? {
            0 => word_to_string(estimate.cut_at(0).top_limb(), self.base).len() as u64,
            long => long,
        };
        let layout = Layout { format, base: self.base, digits: self.digits, block_size };
        layout.bytes(estimate.is_negative() && estimate.is_known_to(1), integer_digits)
    }

    /// The limbs after the point that reach the last digit.
    fn fraction_limbs(&self) -> u64 {
        Radix::new(self.base, 1).limbs(self.skipped.unwrap_or(0) + self.digits)
    }

    /// The limbs of the whole value.
    pub(super) fn limbs(&self) -> Result<u64> {
        Ok(Radix::new(self.base, 1).limbs(self.leading_digits()?) - 1 + self.fraction_limbs())
    }

    /// A named constant is irrational, so more precision always decides its digits. A rational with
    /// denominator D is on a boundary or at least 1/D of a digit away from one, so one try decides.
    /// Anything else has a second try, with many more limbs than a coincidence could use up.
    fn attempts(&self) -> Result<Vec<Attempt>> {
        let (trying, settling) = (
            |guard_limbs| Attempt {
                guard_limbs,
                settles: false,
                is_planned: false,
                only_resumes: false,
            },
            |guard_limbs| Attempt {
                guard_limbs,
                settles: true,
                is_planned: false,
                only_resumes: false,
            },
        );
        let (limbs, denominator) = (self.limbs()?, self.formula.denominator()?);
        let exact_guard_limbs = |bits: f64| {
            let own = (bits / 64.0) as u64;
            (own <= SHORT_DENOMINATOR_LIMBS.max(4 * limbs)).then(|| own + 8)
        };
        let rough = denominator.and_then(|own| exact_guard_limbs(own.rough_bits));
        let close = denominator.and_then(|own| exact_guard_limbs(own.bits));
        let second_guard_limbs = MAX_GUARD_LIMBS + limbs / 64;
        Ok(match (rough, close) {
            _ if self.formula.constant().is_some() => {
                let guards = std::iter::successors(Some(GUARD_LIMBS), |guard| Some(2 * guard));
                guards.take_while(|&guard| guard <= MAX_GUARD_LIMBS).map(trying).collect()
            }
            (Some(guard_limbs), _) => vec![settling(guard_limbs)],
            // Its series are summed only once.
            _ if self.cover.is_some() => vec![settling(second_guard_limbs)],
            _ if limbs > LOSING_LIMBS && self.formula.loses_a_share()? => vec![
                Attempt { only_resumes: true, ..trying(GUARD_LIMBS) },
                Attempt { is_planned: true, ..settling(second_guard_limbs) },
            ],
            // Stored checkpoints of such a rational hold the first try.
            (_, Some(guard_limbs)) if guard_limbs > second_guard_limbs => {
                vec![trying(GUARD_LIMBS), Attempt { is_planned: true, ..settling(guard_limbs) }]
            }
            _ => vec![trying(GUARD_LIMBS), settling(second_guard_limbs)],
        })
    }

    fn recipe(&self, attempt: Attempt, trace: bool) -> Result<Recipe> {
        let recipe = self.formula.recipe(self.fraction_limbs() + attempt.guard_limbs, trace)?;
        match recipe.limbs {
            0..=MAX_LIMBS => Ok(recipe),
            _ => Err(self
                .formula
                .refusal("this cancels over 1e13 digits, which is past the limit; rearrange it")),
        }
    }

    /// The recipe whose series several jobs sum. It is refused if there are none.
    pub(super) fn shared_recipe(&self) -> Result<Recipe> {
        self.check()?;
        let shared = Self { cover: Some(Cover { shards: 1, runs: Vec::new() }), ..self.clone() };
        let recipe = self.recipe(shared.attempts()?[0], false)?;
        if recipe.sums(&Model::for_short_numbers(1 << 20)?).is_empty() {
            return Err(Error::invalid(format!(
                "{self} has no series, and only the terms of a series can be summed apart"
            ))
            .advise(Remedy::NoShardsOfExpansion));
        }
        Ok(recipe)
    }

    pub fn plan(&self, resources: &Resources, folder_name: &str, trace: bool) -> Result<Plan> {
        self.check()?;
        let attempts = self.attempts()?;
        let attempt = *attempts.iter().find(|attempt| attempt.is_planned).unwrap_or(&attempts[0]);
        let (recipe, is_whole) = (self.recipe(attempt, trace)?, self.formula.whole().is_some());
        let (spelled, value_limbs) = (self.spelled_digits()?, self.limbs()?);
        // Guard limbs do not make a number too long for a chunk.
        let longest = value_limbs.max(recipe.limbs.saturating_sub(2 * GUARD_LIMBS));
        let (limbs, staged_bytes) = if is_whole { (0, 0) } else { (longest, spelled) };
        let resources = &Resources { formula_bytes: recipe.heap_bytes(), ..resources.clone() };
        let mut plan = Plan::new(resources, folder_name, limbs, |calc| {
            let model = &calc.multiplier.model;
            if !is_whole {
                let parts = self.cover.as_ref().map(|cover| recipe.planned_parts(model, cover));
                let calc = parts.as_ref().map_or(calc, |parts| calc.supplied_by(parts));
                let mut cutter = Cutter::new(self.base, spelled, attempt.guard_limbs);
                if let Some(cut) =
                    self.evaluate_and_cut(calc, &mut cutter, attempt, &|| Ok(recipe.clone()))?
                {
                    cutter.into_pieces(cut)?.0.convert(calc, Staged::Zeros)?;
                }
            }
            calc.phase("output");
            calc.credit_nanos(model.timings().digit_nanos * spelled as f64);
            let seconds = model.disk_seconds(spelled / 8, OUTPUT_PIECE_WORDS);
            calc.multiplier.credit(Cost { seconds, ..Cost::default() });
            Ok(())
        })?;
        plan.warnings.extend(self.formula.warning()?.map(Into::into));
        if plan.folder.is_some() {
            plan.add_traffic(staged_bytes, staged_bytes);
        }
        if resources.aim.is_none() {
            plan.check_files_fit(limbs, staged_bytes)?;
        }
        Ok(plan)
    }

    /// The checked digits, and the errors of any traced iterations. `calc` is the run's, with any supply.
    pub fn expand(&self, run: &Run, calc: Calc, trace: bool) -> Result<(Converted, Vec<Real>)> {
        let converted = run.compute(|| {
            if let Some(integer) = self.formula.whole() {
                return Ok((Converted::whole(integer, self.base, self.digits), Vec::new()));
            }
            let (pieces, errors) = self.certain_pieces(calc, trace)?;
            Ok((run.convert(pieces)?, errors))
        })?;
        run.calc.phase("output");
        Ok(converted)
    }

    /// The value in pieces whose digits are certain, and the errors of any traced iterations.
    pub(super) fn certain_pieces(&self, calc: Calc, trace: bool) -> Result<(Pieces, Vec<Real>)> {
        for attempt in self.attempts()? {
            if attempt.only_resumes {
                let name = self.step_name(attempt)?;
                if !calc.is_resuming_in(&name) && calc.recall::<Vec<Real>>(&name)?.is_none() {
                    continue;
                }
            }
            let mut cutter = Cutter::new(self.base, self.spelled_digits()?, attempt.guard_limbs);
            let Some(cut) =
                self.evaluate_and_cut(calc, &mut cutter, attempt, &|| self.recipe(attempt, trace))?
            else {
                continue;
            };
            if !cut.is_clear_below() {
                self.accept_boundary(calc, cut.doubt())?;
            }
            let (pieces, kept) = cutter.into_pieces(cut)?;
            let form = Form {
                is_negative: !trace && !kept.is_empty(),
                integer_digits: self.leading_digits()?,
            };
            return Ok((pieces.in_form(form), if trace { kept } else { Vec::new() }));
        }
        Err(Error::check(
            "the last digit stays uncertain at any precision; test this machine's memory",
        ))
    }

    fn step_name(&self, attempt: Attempt) -> Result<String> {
        let long = match self.leading_digits()? {
            0 => String::new(),
            digits => format!(" and {digits} digits before the point"),
        };
        Ok(format!("pieces with {} guard limbs{long}", attempt.guard_limbs))
    }

    /// There is no result if the error could change a digit. The cut keeps the errors of the
    /// iterations if they are traced, and otherwise -1 if the value is negative.
    fn evaluate_and_cut(
        &self,
        calc: Calc,
        cutter: &mut Cutter,
        attempt: Attempt,
        recipe: &dyn Fn() -> Result<Recipe>,
    ) -> Result<Option<Cut>> {
        let decided = |cut: Cut| Ok((attempt.settles || cut.is_certain(calc)?).then_some(cut));
        let name = self.step_name(attempt)?;
        let cut = calc.step(format_args!("{name}"), || {
            let start = calc.begin_loop(|| {
                let Evaluation { mut value, mut iteration_errors } = recipe()?.evaluate(calc)?;
                // A dry run has only a typical number for an inexact value, but the trial knows its size.
                if calc.is_dry() && !value.radius.is_zero() {
                    let top = self.formula.estimate()?.top().max(1);
                    value = value.shifted_limbs(top - value.top().max(1));
                }
                let is_negative = value.is_negative() && value.is_known_to(1);
                iteration_errors.extend(is_negative.then(|| Real::word(1).negated()));
                cutter.start(calc, &self.spelled_part(calc, value, attempt)?, iteration_errors)
            })?;
            decided(cutter.finish(calc, start)?)
        })?;
        // A checkpoint may hold a cut that was not decided.
        cut.map_or(Ok(None), decided)
    }

    /// A number below 2^64 whose digits after the point are those to be spelled.
    fn spelled_part(&self, calc: Calc, value: Real, attempt: Attempt) -> Result<Real> {
        let (skipped, leading) = (self.skipped.unwrap_or(0), self.leading_digits()?);
        let (radix, mut size) = (Radix::new(self.base, 1), value.with_sign(false));
        drop(value);
        let below_last_digit = -(radix.bits(skipped + self.digits) as i64) - 2;
        if size.is_known_to(1) && size.bits() < below_last_digit {
            // All its digits are zeros, however far away its first other digit is.
            size = Real::power_of_two(below_last_digit);
        } else if attempt.settles {
            let rounding = Bound::limb(-((self.fraction_limbs() + attempt.guard_limbs) as i64));
            let lift = Real::power_of_two((size.radius + rounding).bits() + LIFT_BITS);
            size = calc.exact().add(&size.cut_at(lift.exponent() - 3), &lift)?.widened(lift.size());
        }
        if skipped > 0 || self.skipped.is_some() && size.top() > 1 {
            calc.phase("shift");
            radix.skip(calc, &size, skipped, radix.limbs(self.digits) + attempt.guard_limbs)
        } else if leading > 0 {
            calc.phase("shift");
            radix.scaled_down(calc, &size, leading, self.limbs()? + attempt.guard_limbs + 2)
        } else {
            Ok(size)
        }
    }

    /// Accepts a value that is within a few times `doubt` of a digit boundary, in units of its last digit.
    fn accept_boundary(&self, calc: Calc, doubt: Bound) -> Result<()> {
        let near_bits = -(doubt.bits() + 4) as f64;
        if self.formula.denominator()?.is_some_and(|own| own.bits < near_bits) {
            return Ok(());
        }
        if near_bits < 64.0 {
            return Err(self
                .formula
                .refusal("this loses more precision than it did in its trial; rearrange it"));
        }
        let further = (near_bits / f64::from(self.base).log2()) as u64;
        let position = self.skipped.unwrap_or(0) + self.digits + further / 100 * 100;
        calc.multiplier.monitor().warn(format!(
            "the value cannot be told from a digit boundary, and is printed as that boundary; it is \
             known to lie within {}^-{position} of it",
            self.base
        ));
        Ok(())
    }
}
