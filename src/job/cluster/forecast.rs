//! What a job takes on many nodes: the shards, a tree that merges neighbours in pairs, and the finish.

use std::ops::Range;

use super::{Shards, Share};
use crate::Result;
use crate::job::{Expansion, Plan, Resources, SavedPath};
use crate::number::Cover;

/// The number of jobs of a stage that are planned. They are spread evenly over it, and stand for the rest.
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
    /// Plans `count` shards on nodes that each have `resources`, and disks of any size.
    pub fn of(expansion: &Expansion, count: u64, resources: &Resources) -> Result<Self> {
        let resources = &resources.of_a_node();
        let halves = |run: Range<u64>, width: u64| {
            let runs = run.step_by(width as usize).map(|start| start..count.min(start + width));
            Cover { shards: count, runs: runs.collect() }
        };
        let (mut stages, mut width) = (Vec::new(), 1);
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
            stages.push(stage);
            width *= 2;
        }
        let finish = Expansion { cover: Some(halves(0..count, width / 2)), ..expansion.clone() };
        let mut stage = Stage { width: count, jobs: 1, ..Stage::default() };
        stage.admit(&finish.plan(resources, &finish.folder_name(), false)?);
        stages.push(stage);
        Ok(Self { stages })
    }

    /// The size of all the parts.
    pub fn written_bytes(&self) -> u64 {
        self.stages.iter().map(|stage| stage.written_bytes).sum()
    }

    /// Each stage reads the parts of the stage before. A job past RAM reads them twice, once to check them.
    pub fn read_bytes(&self) -> u64 {
        let read = |pair: &[Stage]| pair[0].written_bytes * if pair[1].spills { 2 } else { 1 };
        self.stages.windows(2).map(read).sum()
    }

    /// The elapsed time with a node for every shard, and no wait in a queue.
    pub fn seconds(&self) -> f64 {
        self.stages.iter().map(|stage| stage.seconds).sum()
    }
}
