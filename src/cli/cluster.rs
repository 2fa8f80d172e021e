//! Runs and plans the jobs that write a part: `compute --shard` and `merge --shards`.

use std::path::Path;
use std::process::ExitCode;

use super::console::{self, note, print, spoken};
use crate::Result;
use crate::job::cluster::forecast::{Forecast, Stage};
use crate::job::cluster::{Shards, Share, Work};
use crate::job::part::Shard;
use crate::job::{Aim, Expansion, Resources, SavedPath, Size};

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
