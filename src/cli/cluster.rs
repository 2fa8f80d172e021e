//! `ludolph compute --shard`, and `ludolph merge`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::console::{self, note, print, spoken};
use super::{compute, resources};
use crate::job::cluster::forecast::{Forecast, Stage};
use crate::job::cluster::{Shards, Share, Work, holds_sums, job_of, paths_in};
use crate::job::part::{self, Merged, Shard};
use crate::job::{Aim, Expansion, Resources, SavedPath, Size};
use crate::store::output::{OutputFile, folder_of};
use crate::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  ludolph merge parts -o pi.txt
  ludolph merge parts --shards 1-4
  ludolph merge parts/*.json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Merge {
    /// The part files of one job, in any order, or the folders that hold them
    #[arg(value_name = "PARTS", required = true)]
    parts: Vec<PathBuf>,
    /// Only merge the parts of these shards of `compute` into a larger part, beside them or in the
    /// folder that -o names
    #[arg(long, value_name = "I-J", value_parser = run_of_shards, conflicts_with_all = ["format", "block_size", "report", "dry_run"])]
    shards: Option<(u64, u64)>,
    #[command(flatten)]
    output: compute::Output,
    #[command(flatten)]
    resources: resources::Arguments,
}

fn run_of_shards(text: &str) -> std::result::Result<(u64, u64), String> {
    let ends =
        text.split_once('-').and_then(|(a, b)| a.trim().parse().ok().zip(b.trim().parse().ok()));
    ends.filter(|&(first, last)| 0 < first && first < last)
        .ok_or_else(|| "write it as I-J, such as 1-4, with I from 1 and below J".into())
}

impl Merge {
    pub fn run(self) -> Result<ExitCode> {
        if !paths_in(&self.parts, None)?.iter().any(|path| holds_sums(path)) {
            return self.positions();
        }
        let (resources, quiet) = (self.resources.resources(), self.resources.quiet);
        resources.resolve()?;
        let places = self.parts.iter().map(|path| SavedPath::new(path)).collect::<Result<_>>()?;
        let (expansion, count) = job_of(&self.parts)?;
        let Some((first, last)) = self.shards else {
            return self.output.run(expansion, (places, false), &resources, quiet);
        };
        let beside =
            if self.parts[0].is_dir() { &self.parts[0] } else { folder_of(&self.parts[0]) };
        let (shards, folder) =
            (Shards { first, last, count }, self.output.output.as_deref().unwrap_or(beside));
        let output = SavedPath::new(&folder.join(shards.file_name()))?;
        run(
            &Share { expansion, shards, parts: places, output, force: self.output.force },
            &resources,
            quiet,
        )
    }

    /// Merges the parts that `digit --shard` wrote.
    fn positions(&self) -> Result<ExitCode> {
        let paths = paths_in(&self.parts, Some("json"))?;
        if paths.is_empty() || self.shards.is_some() || self.output.is_more_than_a_file() {
            return Err(Error::invalid(format!(
                "{:?} has no parts of `compute --shard`; name the folder that it wrote to, or for the \
                 parts of `digit` give no option but -o",
                self.parts[0]
            )));
        }
        let Merged { digits, unchecked } = part::merge(&paths)?;
        if let Some(shards) = unchecked {
            note(format_args!("warning: these shards ran without --check: {shards}"));
        }
        match &self.output.output {
            Some(path) => {
                OutputFile::write_whole(path, self.output.force, (digits + "\n").as_bytes())
            }
            None => print(format_args!("{digits}")),
        }
        .map(|()| ExitCode::SUCCESS)
    }
}

/// One shard, whose part goes into `folder`.
pub fn shard(
    expansion: Expansion,
    Shard { index, count }: Shard,
    folder: &Path,
    force: bool,
) -> Result<Share> {
    let shards = Shards { first: index, last: index, count };
    let output = SavedPath::new(&folder.join(shards.file_name()))?;
    Ok(Share { expansion, shards, parts: Vec::new(), output, force })
}

pub fn run(task: &Share, resources: &Resources, quiet: bool) -> Result<ExitCode> {
    resources.resolve()?;
    let work = task.work()?;
    let plan = task.plan(resources, &work)?;
    let code = console::supervise(Some(&plan), quiet, |monitor| {
        task.run(resources, &plan, &work, monitor).map(|()| ExitCode::SUCCESS)
    })?;
    match work {
        _ if quiet || code != ExitCode::SUCCESS => {}
        Work::Done(holder) => note(format_args!("{} already done, in {holder:?}", task.shards)),
        _ => {
            note(format_args!("wrote {} of {} to {:?}", task.shards, task.expansion, task.output.0))
        }
    }
    Ok(code)
}

/// Prints what each job of a stage takes. `examples/slurm/submit.sh` reads this line.
pub fn print_stage(name: &str, stage: &Stage) -> Result<()> {
    let Stage { jobs, memory_bytes, scratch_bytes, seconds, .. } = *stage;
    let (memory, scratch, time) = (Size(memory_bytes), Size(scratch_bytes), spoken(seconds));
    print(format_args!(
        "{:14} {jobs} x {time} ({:.0} seconds), memory {memory} ({memory_bytes} bytes), scratch {scratch}",
        format!("{name}:"),
        seconds.ceil()
    ))
}

/// Prints what each stage takes with `count` shards, and the time with fewer and with more.
pub fn dry_run(expansion: &Expansion, count: u64, resources: &Resources) -> Result<()> {
    let forecast = Forecast::of(expansion, count, resources)?;
    print(format_args!("job:           {expansion}, in {count} shards"))?;
    for (index, stage) in forecast.stages.iter().enumerate() {
        match index {
            0 => print_stage("shards", stage),
            _ if index + 1 == forecast.stages.len() => print_stage("finish", stage),
            _ => print_stage(&format!("merges of {}", stage.width), stage),
        }?;
    }
    let imagined = Resources { aim: Some(Aim::Fastest), ..resources.clone() };
    let alone = expansion.plan(&imagined, &expansion.folder_name(), false)?.seconds();
    print(format_args!(
        "\n  nodes     time  speed-up   written      read  (on the shared file system)"
    ))?;
    print(format_args!("{:7} {:>8}", 1, spoken(alone)))?;
    let mut counts = [count / 4, count / 2, count, 2 * count].to_vec();
    counts.retain(|&nodes| nodes > 1);
    for nodes in counts {
        let other =
            (nodes != count).then(|| Forecast::of(expansion, nodes, resources)).transpose()?;
        let forecast = other.as_ref().unwrap_or(&forecast);
        let seconds = forecast.seconds();
        print(format_args!(
            "{nodes:7} {:>8} {:9.2} {:>9} {:>9}",
            spoken(seconds),
            alone / seconds,
            Size(forecast.written_bytes()),
            Size(forecast.read_bytes())
        ))?;
    }
    Ok(())
}
