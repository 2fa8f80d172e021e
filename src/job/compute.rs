//! The main job: a formula's first digits.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::cluster::Parts;
use super::destination::Destination;
use super::folders::check_file_size_limit;
use super::report::{self, Summary};
use super::{Aim, Expansion, Job, Plan, Resources, Run, SavedPath, Task, trace};
use crate::Result;
use crate::formula::Constant;
use crate::monitor::{Counter, Monitor};
use crate::number::Supply;

#[derive(Clone, Serialize, Deserialize)]
pub struct Compute {
    #[serde(flatten)]
    pub expansion: Expansion,
    /// If it is `None`, the digits go to standard output or to the caller's writer.
    pub output: Option<Destination>,
    pub report: Option<SavedPath>,
    pub trace: bool,
    /// The files and folders of the parts that hold its series, if shards have summed them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<SavedPath>,
    /// Those parts, once they have been found.
    #[serde(skip)]
    pub supply: Option<Arc<Parts>>,
}

impl Compute {
    /// A job whose digits go to standard output, or to the caller's writer.
    pub fn new(expansion: Expansion) -> Self {
        Self {
            expansion,
            output: None,
            report: None,
            trace: false,
            parts: Vec::new(),
            supply: None,
        }
    }

    /// Finds any parts, which must be done before it is planned.
    pub fn with_parts_found(mut self) -> Result<Self> {
        let places: Vec<_> = self.parts.iter().map(|path| path.0.clone()).collect();
        if !places.is_empty() {
            let parts = Parts::gather(&places, None, &self.expansion)?;
            (self.expansion.cover, self.supply) = (Some(parts.cover().clone()), Some(parts.into()));
        }
        Ok(self)
    }

    pub fn folder_name(&self) -> String {
        format!(
            "{}{}",
            if self.parts.is_empty() { "" } else { "merge-" },
            self.expansion.folder_name()
        )
    }

    /// Makes the plan, and refuses whatever would stop the job from finishing.
    pub fn plan(&self, resources: &Resources) -> Result<Plan> {
        self.expansion.check()?;
        let output_room = self.output.as_ref().and_then(|output| output.room(&self.expansion));
        let resources = &Resources { output_room, ..resources.clone() };
        let mut plan = self.expansion.plan(resources, &self.folder_name(), self.trace)?;
        if let Some(output) = &self.output {
            output.add_to(&mut plan, &self.expansion)?;
        }
        self.add_delivery(&mut plan)?;
        plan.warnings.extend(self.supply.iter().flat_map(|parts| parts.warnings()).map(Into::into));
        if let Some(path) = &self.report {
            report::check_path(path, self.output.as_ref())?;
        }
        Ok(plan)
    }

    /// The plan for a machine with unlimited disk space.
    pub fn imagine(&self, resources: &Resources, aim: Aim) -> Result<Plan> {
        let resources = Resources { aim: Some(aim), ..resources.clone() };
        let mut plan = self.expansion.plan(&resources, &self.folder_name(), self.trace)?;
        self.add_delivery(&mut plan).map(|()| plan)
    }

    /// Adds the traffic of copying the digits out, unless a link makes them the output.
    fn add_delivery(&self, plan: &mut Plan) -> Result<()> {
        let bytes =
            |output: &Destination| self.expansion.output_bytes(output.format, output.block_size);
        if plan.linked_folder.is_none() {
            let read_bytes =
                if plan.folder.is_some() { self.expansion.spelled_digits()? } else { 0 };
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
        self.supply.iter().try_for_each(|parts| parts.check_for(plan, monitor))?;
        Run::with(plan, &job, monitor, |run| {
            let (store, digits) = (run.calc.store(), self.expansion.digits);
            let staged_bytes =
                if plan.folder.is_some() { self.expansion.spelled_digits()? } else { 0 };
            let output_bytes =
                self.output.as_ref().map_or(0, |output| output.largest_file(&self.expansion));
            check_file_size_limit(staged_bytes.max(output_bytes))?;

            let calc = self.supply.as_deref().map_or(run.calc, |parts| run.calc.supplied_by(parts));
            let (converted, errors) = self.expansion.expand(run, calc, self.trace)?;
            let right = errors.iter().map(|error| trace::digits_right(run.calc, &converted, error));
            let summary = Summary {
                last_digits: converted.read(store, digits.saturating_sub(50)..digits)?,
                trace: right.collect::<Result<_>>()?,
                residue: converted.residue,
                // A saved value that was made from pi does not say whether its pi was checked.
                is_pi_checked: self.expansion.formula.constant() == Some(Constant::Pi)
                    || monitor.total(Counter::BellardChecks) > 0,
            };
            match &self.output {
                Some(output) => {
                    run.on_threads(|| output.write(&self.expansion, plan, &converted, run.calc))?
                }
                None => converted.deliver(store, |text| {
                    stream(text).map(|()| monitor.count(Counter::BytesDelivered, text.len() as u64))
                })?,
            }
            if let Some(path) = &self.report {
                report::write(path, &job.task, plan, store, &summary)?;
            }
            Ok(summary)
        })
    }
}
