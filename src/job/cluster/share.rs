//! A job that writes a part: one shard's sums, or the merge of some neighbouring parts.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::sums_file::{self, Sum};
use super::{Parts, Shards};
use crate::checkpoint::existing_ancestor;
use crate::error::At;
use crate::formula::Recipe;
use crate::job::expansion::OUTPUT_PIECE_WORDS;
use crate::job::folders::check_file_fits;
use crate::job::{Expansion, Job, Plan, Resources, Run, SavedPath, Size, Task};
use crate::message::{Remedy, Setting};
use crate::monitor::Monitor;
use crate::number::{Calc, Cover, Real, Supply};
use crate::series::shares::Shares;
use crate::store::output::{OutputFile, folder_of};
use crate::system;
use crate::{Error, Result};

#[derive(Clone, Serialize, Deserialize)]
pub struct Share {
    #[serde(flatten)]
    pub expansion: Expansion,
    pub shards: Shards,
    /// The files and folders of the parts to merge. With none, it sums its terms.
    pub parts: Vec<SavedPath>,
    pub output: SavedPath,
    pub force: bool,
}

/// What a share is going to do.
pub enum Work {
    /// This part holds its shards already.
    Done(PathBuf),
    Sum,
    Merge(Box<Parts>),
}

impl Share {
    pub fn folder_name(&self) -> String {
        format!(
            "{}-shard{}of{}",
            self.expansion.folder_name(),
            self.shards.numbers(),
            self.shards.count
        )
    }

    /// Reads the parts that it needs, or that make it needless.
    pub fn work(&self) -> Result<Work> {
        self.expansion.shared_recipe()?;
        if !self.shards.is_valid() {
            let count = self.shards.count;
            return Err(Error::invalid(format!("the job has {count} shards"))
                .advise(Remedy::Between(Setting::Shards, "1".into(), count.to_string())));
        }
        if let Some(holder) = Parts::holder(folder_of(&self.output.0), &self.expansion, self.shards)
        {
            return Ok(Work::Done(holder));
        } else if self.parts.is_empty() {
            return Ok(Work::Sum);
        }
        let places: Vec<PathBuf> = self.parts.iter().map(|path| path.0.clone()).collect();
        let shards = Some((self.shards.first, self.shards.last));
        Parts::gather(&places, shards, &self.expansion).map(|parts| Work::Merge(parts.into()))
    }

    /// The plan for summing, or for merging the parts of `cover`, and the bytes of the part.
    pub(super) fn plan_for(
        &self,
        resources: &Resources,
        cover: Option<&Cover>,
    ) -> Result<(Plan, u64)> {
        let recipe = self.expansion.shared_recipe()?;
        let part_limbs = std::cell::Cell::new(0);
        let plan = Plan::new(resources, &self.folder_name(), recipe.limbs, |calc| {
            let model = &calc.multiplier.model;
            let parts = cover.map(|cover| recipe.planned_parts(model, cover));
            let sums = self.sums(calc, &recipe, parts.as_ref().map(|parts| parts as _))?;
            part_limbs.set(sums.iter().flat_map(|sum| &sum.values).map(Real::len).sum());
            calc.phase("output");
            calc.multiplier.credit(model.writing(part_limbs.get(), OUTPUT_PIECE_WORDS));
            Ok(())
        })?;
        Ok((plan, 8 * part_limbs.get()))
    }

    /// Refuses whatever would stop the job from finishing, and makes the folder for its part.
    pub fn plan(&self, resources: &Resources, work: &Work) -> Result<Plan> {
        let cover = match work {
            Work::Done(_) => return Plan::new(resources, &self.folder_name(), 0, |_| Ok(())),
            Work::Sum => None,
            Work::Merge(parts) => Some(parts.cover()),
        };
        let ((mut plan, bytes), folder) =
            (self.plan_for(resources, cover)?, folder_of(&self.output.0));
        let free = system::free_bytes(existing_ancestor(folder)).at("measure", folder)?;
        if bytes > free {
            let (bytes, free) = (Size(bytes), Size(free));
            return Err(Error::no_room(format!(
                "the part takes about {bytes}, and {folder:?} has {free} free"
            ))
            .advise(Remedy::LargerOutputDisk));
        }
        let made = std::fs::create_dir_all(folder).at("create", folder);
        made.map_err(|error| error.refusal(Remedy::FolderForParts))?;
        check_file_fits(folder, bytes, Remedy::OtherOutputDiskOrMoreShards)?;
        OutputFile::create(&self.output.0, self.force)?;
        if let Work::Merge(parts) = work {
            plan.warnings.extend(parts.warnings().iter().map(Into::into));
        }
        Ok(plan)
    }

    /// This job's node of each series: merged from `parts` if there are any, or else summed.
    fn sums(
        &self,
        calc: Calc,
        recipe: &Recipe,
        parts: Option<&dyn Supply>,
    ) -> Result<Vec<Sum<Real>>> {
        let run = self.shards.run();
        let sums = recipe.sums(&calc.multiplier.model).into_iter().map(|sum| {
            let (key, shares) = (sum.key(), Shares::new(&*sum, self.shards.count));
            calc.phase("series");
            let values = calc.step(format_args!("share of {key}"), || match parts {
                Some(parts) => shares.merged(calc, parts),
                None => shares.sum(calc, &run),
            })?;
            Ok(Sum { key, terms: shares.terms(&run), values })
        });
        sums.collect()
    }

    pub fn run(
        &self,
        resources: &Resources,
        plan: &Plan,
        work: &Work,
        monitor: &Arc<Monitor>,
    ) -> Result<()> {
        let job = Job { task: Task::Share(self.clone()), resources: resources.clone() };
        match work {
            Work::Done(_) => return Run::clear_finished(plan, &job, monitor),
            Work::Sum => {}
            Work::Merge(parts) => parts.check_for(plan, monitor)?,
        }
        Run::with(plan, &job, monitor, |run| {
            run.compute(|| {
                let parts = if let Work::Merge(parts) = work { Some(&**parts as _) } else { None };
                let sums = self.sums(run.calc, &self.expansion.shared_recipe()?, parts)?;
                run.calc.phase("output");
                let file = OutputFile::create(&self.output.0, self.force)?;
                sums_file::write(file, run.calc.store(), &self.expansion, self.shards, &sums)
            })
        })
    }
}
