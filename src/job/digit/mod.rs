//! Digits at a position: the choice of method, and where the answer goes.

mod expand;
mod sums;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::part::{Part, Shard};
pub use super::query::{Method, Query};
use super::{Job, Plan, Resources, Run, SavedPath, Task};
use crate::formula::Constant;
use crate::message::Remedy;
use crate::monitor::Monitor;
use crate::store::output::OutputFile;
use crate::{Error, ErrorKind, Result};

#[derive(Clone, Serialize, Deserialize)]
pub struct Digit {
    #[serde(flatten)]
    pub query: Query,
    pub shard: Option<Shard>,
    pub output: Option<SavedPath>,
    pub force: bool,
    /// Whether to compute again from an earlier position, and compare.
    #[serde(default)]
    pub check: bool,
}

impl Digit {
    /// Runs with and without a check share a folder, so that each can continue the other's work.
    pub fn folder_name(&self) -> String {
        let Query { formula, base, position, count, method } = &self.query;
        let shard = self
            .shard
            .map_or(String::new(), |shard| format!("-shard{}of{}", shard.index, shard.count));
        format!(
            "{}-at{position}-count{count}-base{base}-{method}{shard}",
            formula.source.folder_name()
        )
    }

    /// This shard's part, if its output holds an intact one.
    fn existing_part(&self) -> Option<Part> {
        let (shard, SavedPath(path)) = self.shard.zip(self.output.as_ref())?;
        // Reading anything else, such as a pipe, might never end.
        let part = path.is_file().then(|| Part::read(path))?.ok()?;
        part.answers(&self.query, shard).then_some(part)
    }

    /// Whether this is a shard whose output already holds all that was asked for.
    pub fn is_done(&self) -> bool {
        self.existing_part().is_some_and(|part| part.is_checked() || !self.check)
    }

    /// A shard needs no permission to add a check to its own part.
    fn may_replace_output(&self) -> bool {
        self.force || self.existing_part().is_some()
    }

    fn plan_method(&self, resources: &Resources) -> Result<Plan> {
        match self.query.method {
            Method::Expand if self.shard.is_some() => {
                Err(Error::invalid("expand cannot be sharded")
                    .advise(Remedy::NoShardsOrOtherMethod))
            }
            Method::Expand => self.plan_expansion(resources),
            _ => self.plan_sum(resources),
        }
    }

    /// Chooses the method if it is automatic, and refuses whatever would stop the job from
    /// finishing.
    pub fn plan(&self, resources: &Resources) -> Result<(Digit, Plan)> {
        resources.resolve()?;
        self.query.formula.estimate()?;
        let (task, plan) = self.choose_method(resources)?;
        if let Some(path) = task.output.as_ref().filter(|_| !task.is_done()) {
            OutputFile::create(&path.0, task.may_replace_output())?;
        }
        Ok((task, plan))
    }

    fn choose_method(&self, resources: &Resources) -> Result<(Digit, Plan)> {
        let with = |method| {
            let task = Digit { query: Query { method, ..self.query.clone() }, ..self.clone() };
            task.plan_method(resources).map(|plan| (task, plan))
        };
        // A run that lacks a folder must stop, and not begin afresh by another method.
        let is_obstacle = |error: &Error| error.kind() == ErrorKind::Io;
        let others = || {
            [Method::Bbp, Method::Batched, Method::Gourdon, Method::Expand]
                .into_iter()
                .map(with)
                .filter(|planned| planned.as_ref().err().is_none_or(is_obstacle))
        };
        // Saved work comes first, then what fits without a scratch folder that was not offered.
        // Shards must agree whatever their nodes, so they take the first that serves.
        let rank = |(_, plan): &(Digit, Plan)| match self.shard {
            Some(_) => (false, false, 0),
            None => (
                !plan.folder.as_ref().is_some_and(|folder| folder.exists()),
                plan.folder.is_some() && resources.scratch.is_empty(),
                (plan.seconds() * 1e6) as u128,
            ),
        };
        match self.query.method {
            Method::Auto => {
                let plans = others().collect::<Result<Vec<_>>>()?;
                plans.into_iter().min_by_key(rank).map_or_else(|| with(self.last_resort()), Ok)
            }
            forced => with(forced).map_err(|error| match others().flatten().min_by_key(rank) {
                _ if is_obstacle(&error) => error,
                Some((other, _)) => Error::invalid(error.without_remedy())
                    .advise(Remedy::MethodServes(other.query.method.to_string())),
                None => error,
            }),
        }
    }

    /// When no method works, the one whose error best explains why.
    fn last_resort(&self) -> Method {
        match self.query.formula.constant() {
            Some(Constant::Pi | Constant::Log2) if self.query.base.is_power_of_two() => Method::Bbp,
            _ if self.shard.is_some() && self.query.request().is_ok() => Method::Batched,
            _ => Method::Expand,
        }
    }

    /// The digits and a newline, or a shard's part file.
    fn answer(&self, run: &Run, plan: &Plan) -> Result<Vec<u8>> {
        let digits = match (self.query.method, self.shard) {
            (Method::Expand, _) => self.expanded_digits(run)?,
            (_, None) => self.summed_digits(run, plan, self.first_request()?)?,
            (_, Some(_)) => return Ok(self.part(run, plan, self.first_request()?)?.seal()),
        };
        Ok((digits + "\n").into_bytes())
    }

    /// `print` takes the answer when the job has no output file.
    pub fn run(
        &self,
        resources: &Resources,
        plan: &Plan,
        monitor: &Arc<Monitor>,
        print: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let job = Job { task: Task::Digit(self.clone()), resources: resources.clone() };
        if self.is_done() {
            return Run::clear_finished(plan, &job, monitor);
        }
        Run::with(plan, &job, monitor, |run| {
            let answer = self.answer(run, plan)?;
            self.output.as_ref().map_or_else(
                || print(&answer),
                |path| OutputFile::write_whole(&path.0, self.may_replace_output(), &answer),
            )
        })
    }
}
