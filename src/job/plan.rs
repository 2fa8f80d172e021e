//! The plan that a job follows: in memory or through files, and how much of each it will take.

use std::path::PathBuf;

use super::disks::Disks;
use super::folders::check_file_fits;
use super::{Aim, Machine, Resources, Size};
use crate::checkpoint::{FoundRun, Roster, existing_ancestor};
use crate::message::{Message, Remedy, Setting};
use crate::monitor::Phase;
use crate::multiply::{Cost, Engine, Model};
use crate::number::{Calc, dry_run};
use crate::store::output::folder_of;
use crate::store::probe;
use crate::system;
use crate::{Error, Result};

/// The memory that a job in RAM may use for tasks and shared transforms, however little it needs.
const COMFORTABLE_BYTES: u64 = 64 << 20;
/// The least work that is worth starting a thread for.
const THREAD_SECONDS: f64 = 1e-3;
/// Manifests, and the rounding of each file to whole blocks.
const SCRATCH_OVERHEAD_BYTES: u64 = 64 << 10;
/// No number is longer than a whole product, which takes the room of two of the job's numbers.
const PRODUCT_FILE_NUMBERS: u64 = 2;
/// One prime's array of such a product is smaller, but its padding can double it.
const WORK_FILE_NUMBERS: u64 = 3;

pub struct Plan {
    pub machine: Machine,
    pub model: Model,
    pub phases: Vec<Phase>,
    /// The run's first folder, unless the job touches no disk.
    pub folder: Option<PathBuf>,
    pub disks: Disks,
    /// The number of the folder whose staged text is to become the output, with no copy.
    pub linked_folder: Option<u8>,
    /// The peak of the whole process.
    pub memory_bytes: u64,
    /// The peak of all the run's folders together.
    pub scratch_bytes: u64,
    /// The traffic, with that of the output, and the time of the disks and of the processor.
    pub cost: Cost,
    /// For a plan with an [`Aim`], why this machine's disks could not hold it, if they could not.
    pub shortage: Option<Error>,
    pub notes: Vec<Message>,
    pub warnings: Vec<Message>,
}

/// Adds what the user should know of the folders that a job will run in.
fn remark_on(roster: Roster, notes: &mut Vec<Message>, warnings: &mut Vec<Message>) {
    for (_, folder) in
        roster.folders().filter(|(_, path)| system::is_tmpfs(existing_ancestor(path)))
    {
        let scratch = folder_of(folder);
        let cause = Message::from(format!("{scratch:?} is on tmpfs, which is memory; "));
        warnings.push(cause.then(Setting::Memory).then(" does not count it"));
    }
    let (count, Roster { first, manifest, .. }) = (roster.folders().count(), &roster);
    if roster.is_resumed && !(FoundRun { path: first.clone() }).is_running() {
        let over = if count > 1 { format!(", over {count} folders") } else { String::new() };
        notes.push(
            format!("resuming {first:?} from {:.0}% done{over}", 100.0 * manifest.progress).into(),
        );
    }
    notes.extend(roster.notes);
}

/// A dry run can be off by a few limbs a number, and a checkpoint holds replaced files for a while.
fn with_margin(scratch_bytes: u64) -> u64 {
    scratch_bytes + scratch_bytes / 16 + SCRATCH_OVERHEAD_BYTES
}

impl Plan {
    /// Plans a job by dry runs of `work`, whose numbers have up to `limbs` limbs. It runs in
    /// `folder_name` under each scratch folder, if it needs one or was given one.
    pub fn new(
        resources: &Resources,
        folder_name: &str,
        limbs: u64,
        work: impl Fn(Calc) -> Result<()>,
    ) -> Result<Self> {
        let mut machine = resources.resolve()?;
        let footprint = |model: Model| {
            dry_run(model, model.limits.spills() || !resources.scratch.is_empty(), &work)
        };
        let frugal = |model| footprint(Model { is_frugal: true, ..model });
        let needed = frugal(machine.in_memory(machine.usable_bytes))?.memory_bytes;
        let needed = needed + needed / 16;
        let fft_chunk = (machine.engine == Engine::Fft).then(|| machine.largest_chunk_limbs() / 2);
        let chunked = machine.chunk_limbs.or(fft_chunk).is_some_and(|chunk| chunk < limbs);
        let spills = chunked || needed > machine.usable_bytes;

        let (mut notes, mut warnings) = (std::mem::take(&mut machine.notes), Vec::new());
        let scratch = resources.scratch_or_default();
        let (mut folder, mut disks, mut free) = (None, Disks::default(), u64::MAX);
        let mut real_disks = None;
        if spills || !resources.scratch.is_empty() {
            let roster = resources.roster(folder_name)?;
            (folder, disks) = (Some(roster.first.clone()), Disks::of(&roster, &mut machine)?);
            if resources.aim.is_some() {
                real_disks = Some(disks.clone());
                disks.folders.iter_mut().for_each(|folder| folder.room_bytes = u64::MAX);
            } else if let Some(output) = resources.output_room.filter(|_| disks.span_file_systems())
            {
                disks.set_aside(output);
            }
            free = disks.room_bytes();
            remark_on(roster, &mut notes, &mut warnings);
            if resources.scratch.is_empty() {
                let reason = if chunked {
                    "numbers are longer than a chunk"
                } else {
                    "numbers do not fit in memory"
                };
                let note = format!("the {reason}, so they go to ./{}", scratch.display());
                notes.push(Message::from(note).advise(Remedy::ChooseScratch));
            }
        }

        let mut model = match spills {
            true if resources.aim == Some(Aim::Smallest) => {
                machine.spilling(footprint(machine.spilling(0))?.scratch_bytes)
            }
            true => {
                // The largest products set the peak, and the rest spend what that leaves them.
                let most =
                    machine.spilling((free / 17 * 16).saturating_sub(SCRATCH_OVERHEAD_BYTES));
                let most = disks.speed_up(most, 0);
                machine.spilling(frugal(most)?.scratch_bytes.min(most.limits.scratch_bytes))
            }
            false => machine.in_memory(needed.max(COMFORTABLE_BYTES).min(machine.usable_bytes)),
        };
        model = disks.speed_up(model, if spills { model.limits.scratch_bytes } else { 0 });
        let footprint = footprint(model)?;
        let scratch_bytes = if folder.is_some() { with_margin(footprint.scratch_bytes) } else { 0 };
        let condition = match resources.memory_bytes > Some(machine.memory_bytes) {
            true => format!(" in the {} of memory that it can have", Size(machine.memory_bytes)),
            false => String::new(),
        };
        let shortage_of = |disks: &Disks| disks.shortage(scratch_bytes, scratch, &condition);
        shortage_of(&disks).map_or(Ok(()), Err)?;
        let shortage = real_disks.as_ref().and_then(shortage_of);
        // The products hold the run to its plan, trading time for space if they must.
        model.limits.scratch_bytes = footprint.scratch_bytes + footprint.scratch_bytes / 32;
        let memory_bytes =
            machine.memory_bytes - (machine.usable_bytes - model.limits.memory_bytes);
        Ok(Self {
            machine,
            model,
            phases: footprint.phases,
            folder,
            disks,
            linked_folder: None,
            memory_bytes,
            scratch_bytes,
            cost: footprint.cost,
            shortage,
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

    /// Refuses a lone scratch folder that allows no file of `staged_bytes`, which the digits take.
    /// The files of limbs are seldom as large as their bound, and one of several folders holds only
    /// a part of each file, so passing those bounds is only a warning.
    pub fn check_files_fit(&mut self, limbs: u64, staged_bytes: u64) -> Result<()> {
        if let [only] = &self.disks.folders[..] {
            let remedy = Remedy::OtherScratchFileSystemOrFewerDigits;
            check_file_fits(existing_ancestor(&only.path), staged_bytes, remedy)?;
        }
        let bound = self.largest_file_bytes(limbs).max(staged_bytes);
        for folder in self.disks.folders.iter().map(|folder| existing_ancestor(&folder.path)) {
            if let Some(limit) = probe::size_limit_below(folder, bound) {
                self.warnings.push(
                    format!(
                        "{folder:?} allows files of {}, and a product may need {}; \
                     if the run stops for that, move its folder to another file system and resume",
                        Size(limit),
                        Size(bound)
                    )
                    .into(),
                );
            }
        }
        Ok(())
    }

    /// Adds a pass over the digits to the traffic.
    pub fn add_traffic(&mut self, read_bytes: u64, written_bytes: u64) {
        let window = self.model.limits.window_limbs();
        self.cost += self.model.reading(read_bytes / 8, window)
            + self.model.writing(written_bytes / 8, window);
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
