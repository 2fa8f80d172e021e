//! `ludolph resume`

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::console::{note, suggest};
use super::runs::{Findings, whose};
use super::{cluster, compute, digit, resources, verify};
use crate::checkpoint::{FoundRun, Home, SavedPath, is_same_place};
use crate::job::{DEFAULT_SCRATCH, Job, Task};
use crate::{Error, Result};

const EXAMPLES: &str = "\
Resources that are not given stay as they were. A run remembers its folders: --scratch adds one, or
says where one has moved.

Examples:
  ludolph resume
  ludolph resume /mnt/scratch --memory 4GiB
  ludolph resume /mnt/a --scratch /mnt/new-place-of-b
  ludolph resume /mnt/a --gone /mnt/b";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A scratch folder, or one run's folder in it [default: ./scratch]
    pub dir: Option<PathBuf>,
    #[command(flatten)]
    pub resources: resources::Arguments,
}

/// The runs in the first of `dirs`. If it holds only secondary folders, the runs that own them.
fn candidates(dirs: &[PathBuf], findings: &Findings) -> Result<Vec<FoundRun>> {
    let mut runs =
        Vec::from_iter(findings.runs.iter().map(|run| FoundRun { path: run.path.clone() }));
    if !runs.is_empty() {
        return Ok(runs);
    }
    let elsewhere = Findings::of(dirs)?.runs;
    for folder in &findings.marked {
        let offered = std::slice::from_ref(folder);
        let owns = |run: &&FoundRun| {
            let others = run.other_folders(run.intact_manifest().as_ref(), offered);
            others.present.iter().any(|other| is_same_place(&other.path.0, folder))
        };
        let home = Home::of(folder)?.filter(|home| home.listed_at.is_some()).map(|home| home.first);
        let first = elsewhere.iter().find(owns).map(|run| run.path.clone()).or(home);
        runs.extend(first.map(|path| FoundRun { path }));
    }
    Ok(runs)
}

/// The one run that `dirs` stand for.
fn choose(dirs: &[PathBuf]) -> Result<FoundRun> {
    let dir = dirs.first().map_or(Path::new(DEFAULT_SCRATCH), PathBuf::as_path);
    let findings = Findings::of(&dirs[..dirs.len().min(1)])?;
    // A folder with nothing to resume does not make the choice ambiguous.
    let (saved, empty): (Vec<_>, Vec<_>) = candidates(dirs, &findings)?
        .into_iter()
        .partition(|run| !matches!(run.manifest(), Ok((None, _))));
    let mut runs = if saved.is_empty() { empty } else { saved };
    if runs.len() > 1 {
        for run in &runs {
            note(format_args!("{}", findings.describe(run)));
            suggest("  ", "resume", &run.path);
        }
        let count = runs.len();
        return Err(Error::invalid(format!("{dir:?} has {count} unfinished runs; choose one")));
    }
    runs.pop().ok_or_else(|| {
        Error::invalid(match findings.marked.first() {
            Some(folder) => format!(
                "{folder:?} is {}; mount the disk of the run's first folder, or name its new place",
                whose(folder)
            ),
            None => {
                format!("no unfinished run in {dir:?}; name the folder that --scratch was given")
            }
        })
    })
}

/// A run that was begun on another system names its files in a way that means nothing here. Files
/// of the same names in the current folder take their places, and none that exists is replaced.
fn adopt_foreign_paths(task: &mut Task) -> Result<()> {
    let (inputs, outputs): (&mut [SavedPath], Vec<&mut SavedPath>) = match task {
        Task::Compute(task) => {
            let digits = task.output.iter_mut().map(|output| &mut output.path);
            (&mut task.parts, digits.chain(&mut task.report).collect())
        }
        Task::Share(task) => (&mut task.parts, vec![&mut task.output]),
        Task::Digit(task) => (&mut [], task.output.iter_mut().collect()),
        Task::Verify(task) => (std::slice::from_mut(&mut task.file), Vec::new()),
    };
    let inputs = inputs.iter_mut().map(|path| (path, false));
    for (path, is_output) in inputs.chain(outputs.into_iter().map(|path| (path, true))) {
        let Some(name) = path.foreign_name() else { continue };
        let (there, here) = (&path.0, SavedPath::new(name.as_ref())?);
        if is_output && here.0.symlink_metadata().is_ok() {
            return Err(Error::invalid(format!(
                "{there:?} is a path of another system, and {:?} cannot take its place because it \
                 exists; resume from another folder, or repeat the original command",
                here.0
            )));
        }
        note(format_args!("{there:?} is a path of another system; using {:?}", here.0));
        *path = here;
    }
    Ok(())
}

pub fn run(dir: Option<PathBuf>, arguments: resources::Arguments) -> Result<ExitCode> {
    let mut given = arguments.resources();
    let dirs: Vec<PathBuf> = dir.into_iter().chain(given.scratch).collect();
    let run = choose(&dirs)?;
    let (manifest, complaints) = run.manifest()?;
    let Some(mut job) = manifest.as_ref().and_then(Job::of) else {
        let reasons: String =
            complaints.iter().map(|complaint| format!(" ({complaint})")).collect();
        return Err(Error::invalid(format!(
            "{:?} no longer says what its job was{reasons}; repeat the original command",
            run.path
        )));
    };
    adopt_foreign_paths(&mut job.task)?;
    let parent =
        crate::system::canonical(&run.path).ok().and_then(|path| Some(path.parent()?.to_owned()));
    let others = dirs.into_iter().filter(|dir| !is_same_place(dir, &run.path));
    given.scratch = [parent.unwrap_or(run.path.clone())].into_iter().chain(others).collect();
    given.run_folder = Some(run.path);
    let (resources, quiet) = (given.or(job.resources), arguments.quiet);
    match &job.task {
        Task::Compute(task) => {
            let task = task.clone().with_parts_found()?;
            compute::run(&task, &resources, &task.plan(&resources)?, quiet)
        }
        Task::Share(task) => cluster::run(task, &resources, quiet),
        Task::Digit(task) => digit::run(task, &resources, &task.plan(&resources)?.1, quiet),
        Task::Verify(task) => verify::run(task, &resources, &task.plan(&resources)?, quiet),
    }
}
