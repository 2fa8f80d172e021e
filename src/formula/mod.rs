//! A formula, from its text to its value.
//!
//! A name, a line of text or a .cfg file is read into one [`Expression`], a graph of operations.
//! A trial at low precision finds its faults, its size and how much precision it loses. Evaluating,
//! planning and naming checkpoints then all walk that graph.

mod algorithm;
mod builder;
mod catalogue;
mod config;
mod constant;
mod expression;
mod fault;
mod given;
mod operations;
mod released;
mod source;
#[cfg(test)]
mod tests;
mod text;
mod trial;

use std::sync::{Arc, OnceLock};

pub use algorithm::Algorithm;
use builder::Choices;
pub use builder::Denominator;
pub use constant::Constant;
use expression::Expression;
pub use given::{Application, Given, Step};
use serde::{Deserialize, Serialize};
pub use source::Source;
use trial::Trial;

use crate::functions::pi::bellard::Bellard;
use crate::functions::pi::check;
use crate::message::{Message, Remedy, Setting};
use crate::multiply::Model;
use crate::number::{Calc, Cover, PlannedParts, Real, Saved, saved_fields};
use crate::series::shares::Shareable;
use crate::{Error, Result};

/// A number to compute, and the algorithm for the constants in it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Formula {
    #[serde(flatten)]
    pub source: Source,
    pub algorithm: Algorithm,
    /// Set with [`Algorithm::Second`]. Some stored runs and parts lack it: they hold the work of the
    /// first formula for `gamma(1/5)` and its like, and go on with that.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    has_second_gamma: bool,
    /// Made when it is first needed, and shared by clones.
    #[serde(skip)]
    trial: Arc<OnceLock<Result<Trial>>>,
}

/// A formula's value, and with a trace, how far each iteration was from it.
pub struct Evaluation {
    pub value: Real,
    pub iteration_errors: Vec<Real>,
}
saved_fields!(Evaluation { value, iteration_errors });

/// How a formula is computed to some precision.
#[derive(Clone)]
pub struct Recipe {
    expression: Arc<Expression>,
    /// The working precision.
    pub limbs: u64,
    /// Whether it is pi itself, which is checked once it is saved.
    is_pi: bool,
    /// The algorithm whose iterations are traced.
    traced: Option<operations::PiIteration>,
}

impl From<Constant> for Formula {
    fn from(constant: Constant) -> Self {
        Self::new(Source::Named(constant), Algorithm::default())
    }
}

impl PartialEq for Formula {
    fn eq(&self, other: &Self) -> bool {
        self.source == other.source && self.algorithm == other.algorithm
    }
}

impl std::fmt::Debug for Formula {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} by {}", self.source, self.algorithm)
    }
}

impl Formula {
    pub fn new(source: Source, algorithm: Algorithm) -> Self {
        let has_second_gamma = algorithm == Algorithm::Second;
        Self { source, algorithm, has_second_gamma, trial: Arc::default() }
    }

    /// The constant, if the formula is only its name.
    pub fn constant(&self) -> Option<Constant> {
        if let Source::Named(constant) = self.source { Some(constant) } else { None }
    }

    /// Its value, if it is the name of a whole number.
    pub fn whole(&self) -> Option<u64> {
        self.constant().and_then(Constant::whole)
    }

    /// The algorithm, where a description of the job should name it.
    pub fn notable_algorithm(&self) -> Option<Algorithm> {
        let is_pi = self.constant().is_some_and(Constant::is_made_of_pi);
        (is_pi || self.algorithm != Algorithm::default()).then_some(self.algorithm)
    }

    fn trial(&self) -> Result<&Trial> {
        let Self { algorithm, has_second_gamma, .. } = *self;
        let choices = Choices { algorithm, has_second_gamma, general_powers: false };
        self.trial
            .get_or_init(|| Trial::of(&self.source, choices))
            .as_ref()
            .map_err(Error::repeated)
    }

    /// Its value to a few hundred bits. A formula that has no value is refused here.
    pub fn estimate(&self) -> Result<&Real> {
        Ok(&self.trial()?.value)
    }

    /// If its value is known to be rational, bounds on its denominator.
    pub fn denominator(&self) -> Result<Option<Denominator>> {
        Ok(self.trial()?.expression.denominator)
    }

    /// Whether it loses a fixed fraction of the working precision, beyond the limbs that its trial
    /// lost.
    pub fn loses_a_share(&self) -> Result<bool> {
        Ok(self.trial()?.expression.has_rising_series)
    }

    /// If a second formula was asked for, a warning that names the parts which have none.
    pub fn warning(&self) -> Result<Option<String>> {
        let parts = &self.trial()?.expression.repeated_parts;
        Ok((!parts.is_empty()).then(|| {
            format!(
                "only some of this computation is independent of the first: there is no second \
                 formula for {}",
                parts.join(" or for ")
            )
        }))
    }

    /// A refusal that points at the formula's last operation.
    pub fn refusal(&self, message: &str) -> Error {
        let at = self.trial().map_or(0, |trial| trial.expression.root().blame.at);
        self.source.explain(fault::Fault::new(at, message))
    }

    /// The recipe for a value that is accurate to `limbs` limbs after the point.
    pub fn recipe(&self, limbs: u64, trace: bool) -> Result<Recipe> {
        let (trial, is_pi) = (self.trial()?, self.constant() == Some(Constant::Pi));
        let traced = operations::PiIteration::of(self.algorithm).filter(|_| trace && is_pi);
        if trace && traced.is_none() {
            let cause = Message::from(Setting::Trace).then(" needs iterations");
            return Err(Error::invalid(cause).advise(Remedy::TraceableAlgorithm));
        }
        // The precision of a released constant is in the names of its checkpoint steps.
        let is_released = self.constant().is_some_and(released::is_released);
        let limbs = if is_released { limbs + 2 } else { trial.working_limbs(limbs as i64) };
        self.recipe_at(limbs, traced)
    }

    /// The recipe for `limbs` significant limbs, or for `limbs` after the point if the value may be
    /// zero.
    pub fn relative_recipe(&self, limbs: u64) -> Result<Recipe> {
        let trial = self.trial()?;
        let top = if trial.value.is_known_to(1) { trial.value.top() - 1 } else { 0 };
        self.recipe_at(trial.working_limbs(limbs as i64 - top), None)
    }

    /// The recipe for a working precision of `limbs`.
    fn recipe_at(&self, limbs: u64, traced: Option<operations::PiIteration>) -> Result<Recipe> {
        let (trial, is_pi) = (self.trial()?, self.constant() == Some(Constant::Pi));
        let expression = match trial.expression.depends_on_precision {
            true => Arc::new(self.source.expression(trial.choices, limbs)?),
            false => trial.expression.clone(),
        };
        expression.check_size(limbs).map_err(|fault| self.source.explain(fault))?;
        Ok(Recipe { expression, limbs, is_pi, traced })
    }
}

impl Recipe {
    /// Computes the value. Any pi in the formula is checked by an independent formula.
    pub fn evaluate(&self, calc: Calc) -> Result<Evaluation> {
        let name = format_args!("value{}", if self.traced.is_some() { ", traced" } else { "" });
        let evaluation = calc.step(name, || {
            let calc = calc.at(self.limbs);
            let (value, iteration_errors) = match self.traced {
                Some(iteration) => {
                    iteration.run(calc, true).map(|traced| (traced.value, traced.errors))?
                }
                None => (self.expression.evaluate(calc)?, Vec::new()),
            };
            let value = operations::exposed_to_faults(calc, value);
            Ok(Evaluation { value, iteration_errors })
        })?;
        if self.is_pi {
            let check = || check::check(calc.at(self.limbs), &evaluation.value);
            calc.step(format_args!("last bits checked"), check)?;
        }
        Ok(evaluation)
    }

    /// The memory that the formula itself takes while it is evaluated, beside its long numbers.
    pub fn heap_bytes(&self) -> u64 {
        self.expression.heap_bytes(self.limbs)
    }

    /// Its value, for further steps.
    pub fn given(&self, calc: Calc) -> Result<Given> {
        Ok(Given::of(&self.expression, self.evaluate(calc)?.confirmed()?.value))
    }

    /// For a dry run, the parts that `cover` says will hold its series.
    pub fn planned_parts(&self, model: &Model, cover: &Cover) -> PlannedParts {
        PlannedParts {
            cover: cover.clone(),
            keys: self.sums(model).iter().map(|sum| sum.key()).collect(),
        }
    }

    /// Every series that it sums. If there are any, the sum that checks its pi comes with them.
    pub fn sums(&self, model: &Model) -> Vec<Box<dyn Shareable + '_>> {
        let operations = || self.expression.needed().map(|node| &node.operation);
        let mut sums: Vec<_> = operations().flat_map(|own| own.sums(model, self.limbs)).collect();
        if !sums.is_empty() && (self.is_pi || operations().any(|own| own.checks_pi())) {
            sums.push(Box::new(Bellard::for_shards(self.limbs)));
        }
        sums
    }
}
