//! The plan that a job follows: in memory or through files, and how much of each it will take.

use std::path::{Path, PathBuf};

use super::folders::check_file_fits;
use super::{Aim, Machine, Resources, Size};
use crate::checkpoint::FoundRun;
use crate::error::At;
use crate::monitor::Phase;
use crate::multiply::{Engine, Model};
use crate::number::Outline;
use crate::store::{os, probe};
use crate::{Error, Result};

/// An in-memory job may use this much for tasks and shared transforms, however little it needs.
const COMFORTABLE_BYTES: u64 = 64 << 20;
/// The least work that is worth starting a thread for.
const THREAD_SECONDS: f64 = 1e-3;
/// Manifests, and the rounding of each file to whole blocks.
const SCRATCH_OVERHEAD_BYTES: u64 = 64 << 10;
/// No number is longer than a whole product, which takes the room of this many of the job's numbers.
const PRODUCT_FILE_NUMBERS: u64 = 2;
/// A two-pass transform pads each piece of such a product to whole pages, which can double it, and
/// then the last row.
const WORK_FILE_NUMBERS: u64 = 5;

pub struct Plan {
    pub machine: Machine,
    pub model: Model,
    pub phases: Vec<Phase>,
    /// The run's folder, unless the job touches no disk.
    pub folder: Option<PathBuf>,
    /// Whether the staged text is to become the output, with no copy.
    pub links_output: bool,
    /// The peak of the whole process.
    pub memory_bytes: u64,
    /// The peak of the run's folder.
    pub scratch_bytes: u64,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// The nearest folder that exists, where `path` would be made.
pub fn existing_ancestor(path: &Path) -> &Path {
    path.ancestors().find(|folder| folder.symlink_metadata().is_ok()).unwrap_or(Path::new("."))
}

/// Refuses a scratch folder that cannot be made or written, without touching it.
pub fn check_scratch(scratch: &Path) -> Result<()> {
    let folder = existing_ancestor(scratch);
    let access =
        rustix::fs::access(folder.join("."), rustix::fs::Access::WRITE_OK).at("write in", folder);
    access.map_err(|error| error.refusal("give --scratch a folder that can be written"))
}

/// Outlines can be off by a few limbs a number, and a checkpoint holds replaced files for a while.
fn with_margin(scratch_bytes: u64) -> u64 {
    scratch_bytes + scratch_bytes / 16 + SCRATCH_OVERHEAD_BYTES
}

impl Plan {
    /// Plans the job that `describe` outlines, whose numbers have up to `limbs` limbs. It runs in
    /// `folder_name` under the scratch folder, if it needs one or was given one.
    pub fn new(
        resources: &Resources,
        folder_name: &str,
        limbs: u64,
        describe: impl Fn(&mut Outline),
    ) -> Result<Self> {
        let mut machine = resources.resolve()?;
        let outline = |model| {
            let mut outline = Outline::new(model);
            describe(&mut outline);
            outline
        };
        let needed = outline(machine.in_memory(machine.usable_bytes)).memory_bytes;
        let needed = needed + needed / 16;
        let fft_chunk = (machine.engine == Engine::Fft).then(|| machine.largest_chunk_limbs() / 2);
        let chunked = machine.chunk_limbs.or(fft_chunk).is_some_and(|chunk| chunk < limbs);
        let spills = chunked || needed > machine.usable_bytes;

        let (mut notes, mut warnings) = (std::mem::take(&mut machine.notes), Vec::new());
        let scratch = resources.scratch_or_default();
        let folder = (spills || resources.scratch.is_some())
            .then(|| resources.run_folder.clone().unwrap_or_else(|| scratch.join(folder_name)));
        let mut free = u64::MAX;
        if let Some(folder) = folder.as_ref().filter(|_| resources.aim.is_none()) {
            check_scratch(folder)?;
            let nearest = existing_ancestor(folder);
            let run = FoundRun { path: folder.clone() };
            free = os::free_bytes(nearest).at("measure", nearest)?.saturating_add(run.bytes());
            if os::is_tmpfs(nearest) {
                warnings.push(format!(
                    "{scratch:?} is on tmpfs, which is memory; --memory does not count it"
                ));
            }
            if let Some(saved) = run.manifest()?.0.filter(|_| !run.is_running()) {
                notes.push(format!("resuming {folder:?} from {:.0}% done", 100.0 * saved.progress));
            }
            if resources.scratch.is_none() {
                let reason = if chunked {
                    "numbers are longer than a chunk"
                } else {
                    "numbers do not fit in memory"
                };
                notes.push(format!(
                    "the {reason}, so they go to ./{}; --scratch chooses another folder",
                    scratch.display()
                ));
            }
        }

        let mut model = match spills {
            true if resources.aim == Some(Aim::Smallest) => {
                machine.spilling(outline(machine.spilling(0)).scratch_bytes)
            }
            true => {
                // The largest products set the peak, and the rest spend what that leaves them.
                let most =
                    machine.spilling((free / 17 * 16).saturating_sub(SCRATCH_OVERHEAD_BYTES));
                let frugal = outline(Model { is_frugal: true, ..most }).scratch_bytes;
                machine.spilling(frugal.min(most.limits.scratch_bytes))
            }
            false => machine.in_memory(needed.max(COMFORTABLE_BYTES).min(machine.usable_bytes)),
        };
        let outline = outline(model);
        // A checkpoint copies numbers from RAM while the last one's copies still stand.
        let copies = if spills { 0 } else { outline.scratch_bytes / 8 };
        let scratch_bytes =
            if folder.is_some() { with_margin(outline.scratch_bytes + copies) } else { 0 };
        if scratch_bytes > free {
            return Err(Error::no_room(format!(
                "this job needs {} of scratch space, and {scratch:?} has {} free; \
                 free some, give --scratch a larger disk, or ask for fewer digits",
                Size(scratch_bytes),
                Size(free)
            )));
        }
        // The products hold the run to its plan, trading time for space if they must.
        model.limits.scratch_bytes = outline.scratch_bytes + outline.scratch_bytes / 32;
        let memory_bytes =
            machine.memory_bytes - (machine.usable_bytes - model.limits.memory_bytes);
        Ok(Self {
            machine,
            model,
            phases: outline.phases,
            folder,
            links_output: false,
            memory_bytes,
            scratch_bytes,
            notes,
            warnings,
        })
    }

    /// A bound on the largest file of limbs, in a job whose numbers have up to `limbs` of them.
    pub fn largest_file_bytes(&self, limbs: u64) -> u64 {
        let numbers =
            if self.model.limits.spills() { WORK_FILE_NUMBERS } else { PRODUCT_FILE_NUMBERS };
        (numbers * 8 * limbs).min(self.scratch_bytes)
    }

    /// Refuses a scratch folder that allows no file of `staged_bytes`, which the digits take. The
    /// files of limbs are seldom as large as their bound, so passing it is only a warning.
    pub fn check_files_fit(&mut self, limbs: u64, staged_bytes: u64) -> Result<()> {
        let Some(folder) = self.folder.as_deref().map(existing_ancestor) else { return Ok(()) };
        let fix = "give --scratch a folder on another file system, or ask for fewer digits";
        check_file_fits(folder, staged_bytes, fix)?;
        let bound = self.largest_file_bytes(limbs);
        if let Some(limit) = probe::size_limit_below(folder, bound) {
            self.warnings.push(format!(
                "{folder:?} allows files of {}, and a product may need {}; \
                 if the run stops for that, move its folder to another file system and resume",
                Size(limit),
                Size(bound)
            ));
        }
        Ok(())
    }

    /// A short job is over before many threads could be started and woken.
    pub fn useful_threads(&self) -> usize {
        let alone = Model { threads: 1, ..self.model };
        let work =
            self.seconds() * alone.processor_seconds(1.0) / self.model.processor_seconds(1.0);
        self.machine.threads.min((work / THREAD_SECONDS).ceil() as usize).max(1)
    }

    pub fn seconds(&self) -> f64 {
        self.phases.iter().map(|phase| phase.seconds).sum()
    }
}
