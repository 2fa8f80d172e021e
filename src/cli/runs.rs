//! `ludolph status` and `clean`, and the runs that they and `resume` find.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::console::{note, print};
use super::wording::worded;
use crate::Result;
use crate::checkpoint::{
    FoundRun, HeldRun, Home, Manifest, Missing, OtherFolders, RunFolder, find_runs, is_marked,
    is_same_place, quoted,
};
use crate::job::{DEFAULT_SCRATCH, Job, Size};
use crate::store::hidden;
use crate::store::output::follow_links;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the unfinished runs, each with all its folders
    Status(Places),
    /// Delete the unfinished runs that are not running, from all their folders, and nothing else
    Clean(Places),
}

#[derive(clap::Args)]
pub struct Places {
    /// A scratch folder, or one run's folder in it [default: ./scratch]
    dir: Option<PathBuf>,
    /// The same as DIR, and may be repeated
    #[arg(long, value_name = "DIR")]
    scratch: Vec<PathBuf>,
}

/// The runs that were found in some scratch folders.
#[derive(Default)]
pub struct Findings {
    /// The first folder of each run.
    pub runs: Vec<FoundRun>,
    /// Secondary folders, which have a marker and no manifest. They may belong to other runs.
    pub marked: Vec<PathBuf>,
}

impl Findings {
    /// The default folder need not exist, but the first that was named must.
    pub fn of(dirs: &[PathBuf]) -> Result<Self> {
        let (mut findings, default) = (Self::default(), [PathBuf::from(DEFAULT_SCRATCH)]);
        let dirs = if dirs.is_empty() && default[0].exists() { &default } else { dirs };
        let mut seen: Vec<PathBuf> = Vec::new();
        for (index, dir) in dirs.iter().enumerate() {
            if index > 0 && !dir.exists() {
                note(format_args!("{dir:?} does not exist"));
                continue;
            }
            let refuse =
                |error: crate::Error| error.refusal("name the folder that --scratch was given");
            for found in find_runs(dir).map_err(refuse)? {
                if seen.iter().any(|path| is_same_place(path, &found.path)) {
                    continue;
                }
                seen.push(found.path.clone());
                if is_marked(&found.path) {
                    findings.marked.push(found.path);
                } else {
                    findings.runs.push(found);
                }
            }
        }
        Ok(findings)
    }

    fn other_folders(&self, run: &FoundRun) -> OtherFolders {
        run.other_folders(run.intact_manifest().as_ref(), &self.marked)
    }

    /// The marked folders that belong to none of the runs.
    fn strays(&self) -> Vec<PathBuf> {
        let owned: Vec<_> =
            self.runs.iter().flat_map(|run| self.other_folders(run).present).collect();
        let is_stray =
            |path: &&PathBuf| !owned.iter().any(|folder| is_same_place(&folder.path.0, path));
        self.marked.iter().filter(is_stray).cloned().collect()
    }

    /// A line for the run, and one for each of its other folders.
    pub fn describe(&self, run: &FoundRun) -> String {
        let progress = |manifest: Manifest| {
            Some(format!("{}, {:.0}% done", Job::of(&manifest)?.task, 100.0 * manifest.progress))
        };
        let job = match run.manifest() {
            Err(_) => "a run that this release cannot read".into(),
            Ok((manifest, _)) => {
                manifest.and_then(progress).unwrap_or_else(|| "no intact checkpoint".into())
            }
        };
        let OtherFolders { present, missing } = self.other_folders(run);
        let (mut total, mut lines) = (run.bytes(), String::new());
        for path in present.into_iter().map(|folder| folder.path.0) {
            let bytes = bytes_in(&path);
            total += bytes;
            lines += &format!("\n  {path:?} holds {} of that", Size(bytes));
        }
        lines.extend(missing.iter().map(|Missing { path, fault }| format!("\n  {path:?} {fault}")));
        format!("{:?}: {job}, {}, {}{lines}", run.path, Size(total), state(run))
    }

    fn clean(&self, run: &FoundRun) -> Result<()> {
        if run.is_running() {
            return print(format_args!("kept {:?}: it is running", run.path));
        }
        // Only the release that wrote a run knows which files are its own.
        if let Err(error) = run.manifest() {
            return print(format_args!("kept {:?}: {}", run.path, worded(error.message())));
        }
        let mut sizes = vec![(run.path.clone(), run.bytes())];
        let first = RunFolder::lock(&run.path)?;
        let manifest = run.intact_manifest().unwrap_or_default();
        let (job, OtherFolders { present, missing }) =
            (Job::of(&manifest), self.other_folders(run));
        sizes
            .extend(present.iter().map(|folder| (folder.path.0.clone(), bytes_in(&folder.path.0))));
        HeldRun::lock(first, present)?.remove(manifest.job)?;
        for (path, _) in job.iter().flat_map(|job| job.task.outputs()) {
            hidden::sweep_beside(&follow_links(path));
        }
        for (path, bytes) in sizes {
            print(format_args!("deleted {path:?}, {}", Size(bytes)))?;
        }
        for Missing { path, fault } in missing {
            print(format_args!("left {path:?}: it {fault}"))?;
            if !path.exists() {
                print(format_args!(
                    "If it comes back, delete it with:\n  ludolph clean {}",
                    quoted(&path)
                ))?;
            }
        }
        Ok(())
    }
}

fn bytes_in(folder: &Path) -> u64 {
    FoundRun { path: folder.to_owned() }.bytes()
}

fn state(run: &FoundRun) -> &'static str {
    if run.is_running() { "running" } else { "not running" }
}

/// Describes the run that a secondary folder belongs to.
pub fn whose(folder: &Path) -> String {
    match Home::of(folder) {
        Err(error) => {
            format!("a folder that this release cannot read ({})", error.without_remedy())
        }
        Ok(None) => "a folder of some run, with a damaged marker".into(),
        Ok(Some(Home { first, listed_at: Some(_) })) => format!("a folder of the run in {first:?}"),
        Ok(Some(Home { first, .. })) => {
            format!("a folder of a run that was in {first:?}, and is not there now")
        }
    }
}

/// Deletes a marked folder only if it was named itself, and no run is known to use it. Its run may
/// be on a disk that is not mounted.
fn clean_stray(folder: &Path, was_named: bool) -> Result<()> {
    let keep = |advice: &str, target: &Path| {
        let (whose, target) = (whose(folder), quoted(target));
        print(format_args!("kept {folder:?}: it is {whose}. {advice}:\n  ludolph clean {target}"))
    };
    match Home::of(folder) {
        Err(error) => print(format_args!("kept {folder:?}: {}", worded(error.message()))),
        _ if (FoundRun { path: folder.to_owned() }).is_running() => {
            print(format_args!("kept {folder:?}: it is running"))
        }
        Ok(Some(home)) if home.uses(folder) => keep("Delete the whole run with", &home.first),
        _ if !was_named => keep("If no run needs it, delete it with", folder),
        _ => {
            let size = Size(bytes_in(folder));
            RunFolder::lock(folder)?.remove()?;
            print(format_args!("deleted {folder:?}, {size}"))
        }
    }
}

impl Command {
    pub fn run(self) -> Result<ExitCode> {
        let (places, cleans) = match self {
            Command::Status(places) => (places, false),
            Command::Clean(places) => (places, true),
        };
        let dirs: Vec<PathBuf> = places.dir.into_iter().chain(places.scratch).collect();
        let findings = Findings::of(&dirs)?;
        let strays = findings.strays();
        if findings.runs.is_empty() && strays.is_empty() {
            let dir = dirs.first().map_or(Path::new(DEFAULT_SCRATCH), PathBuf::as_path);
            note(format_args!("no unfinished runs in {dir:?}"));
        }
        for run in &findings.runs {
            match cleans {
                true => findings.clean(run)?,
                false => print(format_args!("{}", findings.describe(run)))?,
            }
        }
        for path in strays {
            if cleans {
                clean_stray(&path, dirs.contains(&path))?;
            } else {
                let (whose, stray) = (whose(&path), FoundRun { path });
                let (size, state) = (Size(stray.bytes()), state(&stray));
                print(format_args!("{:?}: {whose}, {size}, {state}", stray.path))?;
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}
