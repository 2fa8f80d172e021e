//! What a job takes on many nodes: the shards, a tree that merges neighbours in pairs, and the finish.

use std::ops::Range;

use super::{Shards, Share};
use crate::Result;
use crate::job::{Expansion, Plan, Resources, SavedPath};
use crate::number::Cover;

/// So many of the jobs of a stage are planned, spread evenly over it, and stand for the rest.
const SAMPLED_JOBS: u64 = 5;

/// Jobs that can all run at once, with the most that any of them takes.
#[derive(Clone, Copy, Default)]
pub struct Stage {
    /// The shards that each job's result covers. The finish covers all.
    pub width: u64,
    pub jobs: u64,
    pub memory_bytes: u64,
    pub scratch_bytes: u64,
    pub seconds: f64,
    written_bytes: u64,
    spills: bool,
}

pub struct Forecast {
    pub stages: Vec<Stage>,
    /// Of all the parts.
    pub written_bytes: u64,
    /// A job past RAM reads its parts twice, once to check them.
    pub read_bytes: u64,
}

impl Stage {
    /// One job for each of `count` shards, all with the same plan.
    pub fn of_shards(count: u64, plan: &Plan) -> Self {
        let mut stage = Self { width: 1, jobs: count, ..Self::default() };
        stage.admit(plan);
        stage
    }

    fn admit(&mut self, plan: &Plan) {
        self.memory_bytes = self.memory_bytes.max(plan.memory_bytes);
        self.scratch_bytes = self.scratch_bytes.max(plan.scratch_bytes);
        self.seconds = self.seconds.max(plan.seconds());
        self.spills |= plan.model.limits.spills();
    }
}

impl Forecast {
    /// For nodes that each have these resources, and disks of any size.
    pub fn of(expansion: &Expansion, count: u64, resources: &Resources) -> Result<Self> {
        let resources = &resources.of_a_node();
        let halves = |run: Range<u64>, width: u64| {
            let runs = run.step_by(width as usize).map(|start| start..count.min(start + width));
            Cover { shards: count, runs: runs.collect() }
        };
        let (mut forecast, mut width) =
            (Self { stages: Vec::new(), written_bytes: 0, read_bytes: 0 }, 1);
        while width == 1 || width < count {
            // A last run that is no longer than those of the stage before is left as it is.
            let jobs = (count - width / 2).div_ceil(width);
            let (mut stage, samples) =
                (Stage { width, jobs, ..Stage::default() }, jobs.min(SAMPLED_JOBS));
            for job in (0..samples).map(|sample| sample * (jobs - 1) / (samples - 1).max(1)) {
                let run = job * width..count.min((job + 1) * width);
                let share = Share {
                    expansion: expansion.clone(),
                    shards: Shards::of(&run, count),
                    parts: Vec::new(),
                    output: SavedPath(Default::default()),
                    force: false,
                };
                let (plan, bytes) = share
                    .plan_for(resources, (width > 1).then(|| halves(run, width / 2)).as_ref())?;
                stage.admit(&plan);
                stage.written_bytes += bytes / samples * jobs;
            }
            forecast.push(stage);
            width *= 2;
        }
        let finish = Expansion { cover: Some(halves(0..count, width / 2)), ..expansion.clone() };
        let mut stage = Stage { width: count, jobs: 1, ..Stage::default() };
        stage.admit(&finish.plan(resources, &finish.folder_name(), false)?);
        forecast.push(stage);
        Ok(forecast)
    }

    fn push(&mut self, stage: Stage) {
        let parts_bytes = self.stages.last().map_or(0, |before| before.written_bytes);
        self.read_bytes += parts_bytes * if stage.spills { 2 } else { 1 };
        self.written_bytes += stage.written_bytes;
        self.stages.push(stage);
    }

    /// With a node for every shard, and no wait in a queue.
    pub fn seconds(&self) -> f64 {
        self.stages.iter().map(|stage| stage.seconds).sum()
    }
}
