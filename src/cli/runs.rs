//! `ludolph resume`, `status` and `clean`

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::console::{note, print, suggest};
use super::{compute, digit, resources, verify};
use crate::checkpoint::{FoundRun, RunFolder, find_runs};
use crate::job::{DEFAULT_SCRATCH, Job, Size, Task};
use crate::store::hidden;
use crate::store::output::follow_links;
use crate::{Error, Result};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Continue an interrupted run
    #[command(after_help = "Resources that are not given stay as they were.\n\n\
                            Examples:\n  ludolph resume\n  ludolph resume /mnt/scratch --memory 4GiB")]
    Resume {
        /// A scratch folder, or one run's folder in it [default: ./scratch]
        dir: Option<PathBuf>,
        #[command(flatten)]
        resources: resources::Arguments,
    },
    /// List the unfinished runs
    Status(Folder),
    /// Delete the unfinished runs that are not running, and nothing else
    Clean(Folder),
}

#[derive(clap::Args)]
pub struct Folder {
    /// A scratch folder, or one run's folder in it [default: ./scratch]
    #[arg(conflicts_with = "scratch")]
    dir: Option<PathBuf>,
    /// The same as DIR
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,
}

/// The default folder need not exist, but one that was named must.
fn runs_in(dir: Option<&Path>) -> Result<(&Path, Vec<FoundRun>)> {
    match dir {
        None if !Path::new(DEFAULT_SCRATCH).exists() => {
            Ok((Path::new(DEFAULT_SCRATCH), Vec::new()))
        }
        _ => {
            let dir = dir.unwrap_or(Path::new(DEFAULT_SCRATCH));
            Ok((
                dir,
                find_runs(dir)
                    .map_err(|error| error.refusal("name the folder that --scratch was given"))?,
            ))
        }
    }
}

impl Command {
    pub fn run(self) -> Result<ExitCode> {
        let (folder, act): (_, fn(&FoundRun) -> Result<()>) = match self {
            Command::Resume { dir, resources } => return resume(dir, resources),
            Command::Status(folder) => (folder, |run| print(format_args!("{}", describe(run)))),
            Command::Clean(folder) => (folder, clean),
        };
        let dir = folder.dir.or(folder.scratch);
        let (dir, runs) = runs_in(dir.as_deref())?;
        if runs.is_empty() {
            note(format_args!("no unfinished runs in {dir:?}"));
        }
        runs.iter().try_for_each(act).map(|()| ExitCode::SUCCESS)
    }
}

fn describe(run: &FoundRun) -> String {
    let job = match run.manifest() {
        Err(_) => "a run that this release cannot read".into(),
        Ok((manifest, _)) => manifest
            .and_then(|manifest| {
                Some(format!(
                    "{}, {:.0}% done",
                    Job::of(&manifest)?.task,
                    100.0 * manifest.progress
                ))
            })
            .unwrap_or_else(|| "no intact checkpoint".into()),
    };
    let state = if run.is_running() { "running" } else { "not running" };
    format!("{:?}: {job}, {}, {state}", run.path, Size(run.bytes()))
}

fn clean(run: &FoundRun) -> Result<()> {
    if run.is_running() {
        return print(format_args!("kept {:?}: it is running", run.path));
    }
    // Only the release that wrote a run knows which files are its own.
    let job = match run.manifest() {
        Ok((manifest, _)) => manifest.as_ref().and_then(Job::of),
        Err(error) => return print(format_args!("kept {:?}: {error}", run.path)),
    };
    let size = Size(run.bytes());
    RunFolder::lock(&run.path)?.remove()?;
    for (path, _) in job.iter().flat_map(|job| job.task.outputs()) {
        hidden::sweep_beside(&follow_links(path));
    }
    print(format_args!("deleted {:?}, {size}", run.path))
}

fn resume(dir: Option<PathBuf>, arguments: resources::Arguments) -> Result<ExitCode> {
    let mut given = arguments.resources();
    let dir = dir.or(given.scratch.clone());
    let (dir, runs) = runs_in(dir.as_deref())?;
    // A folder with nothing to resume does not make the choice ambiguous.
    let (saved, empty): (Vec<_>, Vec<_>) =
        runs.into_iter().partition(|run| !matches!(run.manifest(), Ok((None, _))));
    let runs = if saved.is_empty() { empty } else { saved };
    let run = match &runs[..] {
        [run] => run,
        [] => {
            return Err(Error::invalid(format!(
                "no unfinished run in {dir:?}; name the folder that --scratch was given"
            )));
        }
        _ => {
            for run in &runs {
                note(format_args!("{}", describe(run)));
                suggest("  ", "resume", &run.path);
            }
            return Err(Error::invalid(format!(
                "{dir:?} has {} unfinished runs; choose one",
                runs.len()
            )));
        }
    };
    let (manifest, complaints) = run.manifest()?;
    let Some(job) = manifest.as_ref().and_then(Job::of) else {
        let reasons: String =
            complaints.iter().map(|complaint| format!(" ({complaint})")).collect();
        return Err(Error::invalid(format!(
            "{:?} no longer says what its job was{reasons}; repeat the original command",
            run.path
        )));
    };
    given.run_folder = Some(run.path.clone());
    given.scratch = run
        .path
        .canonicalize()
        .ok()
        .and_then(|path| Some(path.parent()?.to_owned()))
        .or(Some(run.path.clone()));
    let (resources, quiet) = (given.or(job.resources), arguments.quiet);
    match &job.task {
        Task::Compute(task) => compute::run(task, &resources, &task.plan(&resources)?, quiet),
        Task::Digit(task) => digit::run(task, &resources, &task.plan(&resources)?.1, quiet),
        Task::Verify(task) => verify::run(task, &resources, &task.plan(&resources)?, quiet),
    }
}
