//! `ludolph digit`

use std::path::PathBuf;
use std::process::ExitCode;

use super::console::{self, note, print, spoken};
use super::{cluster, resources, shard, values};
use crate::Result;
use crate::formula::{Algorithm, Formula, Source};
use crate::job::cluster::forecast::Stage;
use crate::job::digit::{Digit, Method, Query};
use crate::job::part::Shard;
use crate::job::{Plan, Resources, SavedPath};

const EXAMPLES: &str = "\
Position 1 is the first digit after the point.

Examples:
  ludolph digit pi 762 --count 6
  ludolph digit pi 1e8 --base 16 --check
  ludolph digit zeta3 1e6 --method batched --memory 16MiB
  ludolph digit pi 1e9 --base 16 --shard 3/8 -o part-3.json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// Any formula that `compute` takes
    formula: PathBuf,
    /// Of the first digit wanted: 1000000, 1e6, 2^20, 500k
    #[arg(value_parser = values::position, allow_negative_numbers = true)]
    position: u64,
    /// How many digits
    #[arg(long, value_name = "K", default_value = "10", value_parser = values::count, allow_negative_numbers = true)]
    count: u64,
    /// From 2 to 36
    #[arg(long, value_name = "B", default_value = "10", value_parser = values::base, allow_negative_numbers = true)]
    base: u32,
    #[arg(long, default_value = "auto", ignore_case = true)]
    method: Method,
    /// Compute again from an earlier position and compare, in twice the time; works for a shard too
    #[arg(long, overrides_with = "check")]
    check: bool,
    /// Do share I of N, for `merge`; `auto` or `auto/N` asks the job array or the MPI launcher
    #[arg(long, value_name = "I/N", value_parser = shard::parse)]
    shard: Option<Shard>,
    /// Print the time and memory of a shard, and compute nothing
    #[arg(long, requires = "shard")]
    dry_run: bool,
    /// Write to this file; a shard may be given a folder [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace the output if it exists, unless it is this shard's finished part
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    resources: resources::Arguments,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        let formula = Formula::new(Source::argument(&self.formula)?, Algorithm::default());
        let Self { position, count, base, method, shard, force, check, .. } = self;
        let output = self.output.map(|path| match shard {
            Some(Shard { index, count }) if path.is_dir() => {
                path.join(format!("part-{index}-of-{count}.json"))
            }
            _ => path,
        });
        let output = output.as_deref().map(SavedPath::new).transpose()?;
        let query = Query { formula, base, position, count, method };
        let resources = self.resources.resources();
        let task = Digit { query, shard, output, force, check };
        if let Some(shard) = shard.filter(|_| self.dry_run) {
            let (task, plan) = Digit { output: None, ..task }.plan(&resources.of_a_node())?;
            print(format_args!("method:        {}", task.query.method))?;
            cluster::print_stage("shards", &Stage::of_shards(shard.count, &plan))?;
            return Ok(ExitCode::SUCCESS);
        }
        let (task, plan) = task.plan(&resources)?;
        run(&task, &resources, &plan, self.resources.quiet)
    }
}

pub fn run(task: &Digit, resources: &Resources, plan: &Plan, quiet: bool) -> Result<ExitCode> {
    match task.shard.zip(task.output.as_ref()) {
        _ if quiet => {}
        Some((shard, SavedPath(path))) if task.is_done() => note(format_args!(
            "shard {shard} is already done; to compute it again, delete {path:?}"
        )),
        _ => note(format_args!("method: {}, about {}", task.query.method, spoken(plan.seconds()))),
    }
    console::supervise(Some(plan), quiet, |monitor| {
        task.run(resources, plan, monitor, &mut console::print_bytes).map(|()| ExitCode::SUCCESS)
    })
}
