//! Recomputes the value in a digit file, and compares.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::recognise::{expected, recognise};
use super::{Expansion, Job, Plan, Resources, Run, SavedPath, Task};
use crate::digit_file::compare::{Comparison, Survey, Verdict};
use crate::digit_file::{Head, Hints, Origin, STANDARD_INPUT};
use crate::error::At;
use crate::formula::{Algorithm, Formula};
use crate::message::Remedy;
use crate::monitor::Monitor;
use crate::{Error, Result};

/// What the user says of a digit file.
#[derive(Clone)]
pub struct Description {
    pub base: Option<u32>,
    pub integer_digits: Option<u64>,
    pub constant: Option<Formula>,
}

impl Description {
    pub fn hints(&self) -> Result<Hints> {
        let Self { base, integer_digits, .. } = *self;
        Ok(Hints {
            base,
            integer_digits,
            constant: self.constant.as_ref().map(expected).transpose()?,
        })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Verify {
    /// The expansion has one digit more than the file, so that rounding can be told from an error.
    #[serde(flatten)]
    pub expansion: Expansion,
    /// An absolute path, or `-` for digits that came through a pipe and must come again to resume.
    pub file: SavedPath,
    pub first_position: u64,
    pub integer_digits: Option<u64>,
    /// Whether the user named the base and the constant, so that each pass reads the file alike.
    #[serde(default)]
    base_is_stated: bool,
    #[serde(default)]
    constant_is_stated: bool,
    /// The file, if this process has already read it through.
    #[serde(skip)]
    surveyed: Option<Origin>,
}

impl Verify {
    /// Reads the file through, and recognises what it holds.
    pub fn new(
        file: Origin,
        description: Description,
        algorithm: Algorithm,
        resources: &Resources,
    ) -> Result<Self> {
        let file = rereadable(file, resources)?;
        let Survey { head, last_position } = Survey::of(file.clone(), description.hints()?)?;
        let (source, base) = recognise(&head, description.constant.as_ref())?;
        let formula = Formula::new(source, algorithm);
        Ok(Self {
            expansion: Expansion::new(formula, last_position.saturating_add(1), base),
            file: file
                .lasting_path()
                .map_or(Ok(SavedPath(STANDARD_INPUT.into())), SavedPath::new)?,
            first_position: head.first_position,
            integer_digits: description.integer_digits,
            base_is_stated: description.base.is_some(),
            constant_is_stated: description.constant.is_some(),
            surveyed: Some(file),
        })
    }

    /// Whether the value is known to be an integer.
    pub fn is_of_integer(&self) -> Result<bool> {
        Ok(expected(&self.expansion.formula)?.is_integer)
    }

    pub fn plan(&self, resources: &Resources) -> Result<Plan> {
        self.expansion.plan(resources, &Task::Verify(self.clone()).folder_name(), false)
    }

    /// Returns the verdict, and the head of the file that it is about.
    pub fn run(
        &self,
        resources: &Resources,
        plan: &Plan,
        monitor: &Arc<Monitor>,
    ) -> Result<(Verdict, Head)> {
        let job = Job { task: Task::Verify(self.clone()), resources: resources.clone() };
        let description = Description {
            base: self.base_is_stated.then_some(self.expansion.base),
            integer_digits: self.integer_digits,
            constant: self.constant_is_stated.then(|| self.expansion.formula.clone()),
        };
        let hints = description.hints()?;
        let file = self.surveyed.clone().map_or_else(|| self.survey_again(hints, resources), Ok)?;
        Run::with(plan, &job, monitor, |run| {
            let (converted, _) = self.expansion.expand(run, run.calc, false)?;
            let mut comparison = Comparison::open(file, hints, self.expansion.base)?;
            converted.deliver(run.calc.store(), |text| comparison.feed(text))?;
            let head = comparison.head().clone();
            Ok((comparison.finish()?, head))
        })
    }

    /// The verdict names the positions that the run began with, so a resumed run needs a file that
    /// still has them. That is better found before the work than after.
    fn survey_again(&self, hints: Hints, resources: &Resources) -> Result<Origin> {
        let file = rereadable(Origin::argument(&self.file.0), resources)?;
        let survey =
            Survey::of(file.clone(), hints).map_err(|error| match file.lasting_path() {
                Some(_) => error,
                None => Error::invalid(error.without_remedy())
                    .advise("this run read its digits from a pipe, so pipe them in again"),
            })?;
        let found = (survey.head.first_position, survey.last_position);
        let expected = (self.first_position, self.expansion.digits - 1);
        if found != expected {
            return Err(Error::invalid(format!(
                "{file} holds positions {} to {}, but the run began with {} to {}; give it the \
                 same digits, or verify these afresh",
                found.0, found.1, expected.0, expected.1
            )));
        }
        Ok(file)
    }
}

/// The digits are read before the work and again after it, so those from a pipe are kept on disk.
fn rereadable(file: Origin, resources: &Resources) -> Result<Origin> {
    if file.lasting_path().is_some() {
        return Ok(file);
    }
    let create = |folder: &Path| {
        let created = std::fs::create_dir_all(folder).at("create", folder);
        created.map_err(|error| error.refusal(Remedy::WritableScratch))?;
        Ok(PathBuf::from(folder))
    };
    file.rereadable(
        &resources.scratch.first().map_or(Ok(std::env::temp_dir()), |first| create(first))?,
    )
}
