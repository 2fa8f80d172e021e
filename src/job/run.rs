//! Carries out a plan: the threads, the store, and the checkpoints around a job's own work.

use std::sync::Arc;

use super::{Job, Plan, Pool, probe_folders};
use crate::checkpoint::{
    HeldRun, Journal, Manifest, Roster, RunFolder, TEXT_NAME, changed_meanwhile,
};
use crate::digits::{Converted, Pieces, Staged};
use crate::monitor::{Counter, Monitor};
use crate::multiply::Multiplier;
use crate::number::{Calc, Steps};
use crate::store::Store;
use crate::{Error, ErrorKind, Result};

/// The most times that one run recovers from a damaged number before it gives up on the hardware.
const MAX_RECOVERIES: u32 = 8;

/// A job under way.
pub struct Run<'a> {
    pub calc: Calc<'a>,
    journal: Option<&'a Journal<'a>>,
    linked_folder: Option<u8>,
    pool: Pool,
    /// Whether the job has a processor for each of its threads.
    stays_awake: bool,
}

/// Locks the folders of `plan`, probes them, and returns them with the manifest to continue from.
fn hold(
    first: RunFolder,
    plan: &Plan,
    job: &Job,
    monitor: &Monitor,
) -> Result<(HeldRun, Manifest)> {
    // The plan was made without the lock, so the folders may have changed since.
    let roster = job.resources.roster(&job.task.folder_name())?;
    if !roster.folders().eq(plan.disks.folders.iter().map(|folder| (folder.number, &*folder.path)))
    {
        return Err(changed_meanwhile(&first.path));
    }
    let Roster { mut manifest, is_resumed, complaints, warnings, .. } = roster;
    let outcome = if is_resumed { "the other copy is used" } else { "the run starts afresh" };
    complaints.iter().for_each(|complaint| monitor.warn(format!("{complaint}; {outcome}")));
    // Steps are named within their job, so another job's would give wrong digits.
    let is_same = |saved: Job| saved.task.folder_name() == job.task.folder_name();
    if is_resumed && !Job::of(&manifest).is_some_and(is_same) {
        return Err(Error::invalid(format!(
            "{:?} holds another job; resume, move or clean it first",
            first.path
        )));
    }
    manifest.job = job.saved();
    match probe_folders(&job.task, &plan.disks) {
        Ok(probed) => probed.into_iter().chain(warnings).for_each(|warning| monitor.warn(warning)),
        Err(error) => {
            if !is_resumed && complaints.is_empty() {
                // The probe's error is the one to report, even if the empty run cannot be removed.
                let _ = first.remove();
            }
            return Err(error);
        }
    }
    Ok((HeldRun::gather(first, &manifest)?, manifest))
}

impl<'a> Run<'a> {
    /// Starts the threads of `plan`. Without a journal, nothing is saved.
    pub fn new(
        plan: &Plan,
        multiplier: &'a Multiplier,
        journal: Option<&'a Journal<'a>>,
    ) -> Result<Self> {
        let calc = Calc::new(multiplier, journal.map(|journal| journal as &dyn Steps));
        let threads = plan.useful_threads();
        let stays_awake = (2..=plan.machine.processors).contains(&threads);
        let (pool, linked_folder) = (Pool::new(threads)?, plan.linked_folder);
        Ok(Self { calc, journal, linked_folder, pool, stays_awake })
    }

    /// Runs `job`, resuming what its folders hold, and removes them if `body` succeeds.
    pub fn with<T>(
        plan: &Plan,
        job: &Job,
        monitor: &Arc<Monitor>,
        body: impl FnOnce(&Run) -> Result<T>,
    ) -> Result<T> {
        let _awake = crate::system::StayAwake::begin();
        let (held, manifest) = match &plan.folder {
            Some(first) => {
                let (held, manifest) = hold(RunFolder::lock(first)?, plan, job, monitor)?;
                (Some(held), manifest)
            }
            None => {
                probe_folders(&job.task, &plan.disks)?
                    .into_iter()
                    .for_each(|warning| monitor.warn(warning));
                (None, Manifest::default())
            }
        };
        let resumed = !manifest.steps.is_empty();
        monitor.begin(&plan.phases, manifest.progress);
        let store = Store::new(plan.model.limits, plan.disks.folders.clone(), monitor.clone())?;
        let multiplier = Multiplier::new(store, plan.model);
        let start = |held| Journal::start(&multiplier.store, held, manifest, plan.machine.interval);
        let journal = held.as_ref().map(start).transpose()?;
        let run = Run::new(plan, &multiplier, journal.as_ref())?;

        let outcome = body(&run);
        // A reader such as `head` takes the start of a quick run and wants no more. One that took
        // nothing has failed, and a run that made a checkpoint is too costly to lose on a guess.
        let reader_is_content = monitor.total(Counter::BytesDelivered) > 0
            && !resumed
            && monitor.total(Counter::Checkpoints) == 0;
        let unfinished =
            outcome.as_ref().err().filter(|error| !(error.is_closed_pipe() && reader_is_content));
        if let Some(error) = unfinished {
            run.save_after(error);
        }
        drop(run);
        drop(journal);
        if let Some(held) = held.filter(|_| unfinished.is_none()) {
            held.remove(job.saved())?;
        }
        outcome
    }

    /// Removes the folders of a job whose result already exists. They are left behind if the job is
    /// killed just after it writes the result.
    pub fn clear_finished(plan: &Plan, job: &Job, monitor: &Arc<Monitor>) -> Result<()> {
        let left_behind = plan.folder.as_ref().is_some_and(|folder| folder.exists());
        if left_behind { Run::with(plan, job, monitor, |_| Ok(())) } else { Ok(()) }
    }

    /// Saves the finished steps of a run that `error` has stopped, unless they may be wrong. A lost
    /// value casts no doubt on the others, since each is checked as it is saved.
    fn save_after(&self, error: &Error) {
        let is_in_doubt = error.kind() == ErrorKind::Check && !error.is_loss();
        let Some(journal) = self.journal.filter(|_| !is_in_doubt) else { return };
        let monitor = self.calc.multiplier.monitor();
        monitor.carry_on();
        // A disk that stopped the run is expected to fail here too, and is not reported twice.
        if let Err(unsaved) = self.pool.install(|| journal.save())
            && (error.kind() == ErrorKind::Cancelled || error.is_closed_pipe())
        {
            monitor.warn(format!("{unsaved}; the last checkpoint stands"));
        }
    }

    /// Runs `work` once, on the job's threads.
    pub fn on_threads<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        if self.stays_awake { self.pool.install_awake(work) } else { self.pool.install(work) }
    }

    /// Runs `work` on the job's threads. When a number turns out damaged, in memory or in a scratch
    /// file, it is run again from the steps that are still intact.
    pub fn compute<T: Send>(&self, work: impl Fn() -> Result<T> + Sync) -> Result<T> {
        let (mut recoveries, disk) = (0, self.calc.store().disk().ok());
        // The only files of a run that has no folder are its input, which it cannot make again.
        let can_mend = |error: &Error| {
            error.is_loss() && (self.journal.is_some() || error.kind() != ErrorKind::Damaged)
        };
        loop {
            disk.inspect(|disk| disk.keep_spares(true));
            let outcome = self.on_threads(&work);
            disk.inspect(|disk| disk.keep_spares(false));
            match (outcome, self.journal) {
                (Err(error), journal) if error.is_repaired() => {
                    journal.inspect(|journal| journal.unwind());
                }
                (Err(error), journal) if recoveries < MAX_RECOVERIES && can_mend(&error) => {
                    self.calc.multiplier.monitor().warn(match (error.kind(), journal) {
                        (ErrorKind::Damaged, _) => format!(
                            "{error}; going back to the last good values. Test the scratch disk"
                        ),
                        (_, Some(_)) => format!("{error}. Going back to the last good values"),
                        (_, None) => format!("{error}. Starting again, since no work was saved"),
                    });
                    journal.inspect(|journal| journal.unwind());
                    recoveries += 1;
                }
                (outcome, _) => return outcome,
            }
        }
    }

    /// Converts the value to digits. They are written to the run's folder if it has one, so that
    /// they survive a crash.
    pub fn convert(&self, pieces: Pieces) -> Result<Converted> {
        let (store, digits) = (self.calc.store(), pieces.digits());
        let Some(journal) = self.journal else {
            return pieces.convert(self.calc, Staged::in_ram(store, digits)?);
        };
        let heading =
            if journal.staged_name == TEXT_NAME { pieces.heading() } else { String::new() };
        let heading_bytes = heading.len() as u64;
        let open = || journal.staged(heading_bytes + digits, self.linked_folder);
        // An earlier process made the file its output, and died. It is the user's now, who may
        // have changed it or made it read-only, so it is never written again.
        if journal.staged_is_shared() {
            let accept = |file| pieces.accept(store, Staged::File { file, heading_bytes });
            if let Ok(Some(converted)) = open().and_then(accept) {
                return Ok(converted);
            }
            store.monitor.proceed()?;
            journal.abandon_staged()?;
        }
        pieces.convert(self.calc, Staged::after_heading(open()?, &heading)?)
    }
}
