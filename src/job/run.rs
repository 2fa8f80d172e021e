//! Carries out a plan: the threads, the store, and the checkpoints around a job's own work.

use std::sync::Arc;

use super::{Job, Plan, Pool, probe_folders};
use crate::checkpoint::{Journal, Manifest, RunFolder, TEXT_NAME};
use crate::digits::{Converted, Fraction, Staged};
use crate::monitor::{Counter, Monitor};
use crate::multiply::Multiplier;
use crate::number::{Calc, Steps};
use crate::store::{Folder, Store};
use crate::{Error, ErrorKind, Result};

/// A disk that damages more files than this in one run is not worth another try.
const MAX_RECOVERIES: u32 = 8;

/// A job under way.
pub struct Run<'a> {
    pub calc: Calc<'a>,
    journal: Option<&'a Journal<'a>>,
    pool: Pool,
    /// Whether the job has a processor for each of its threads.
    stays_awake: bool,
}

impl Run<'_> {
    /// Runs `job`, resuming what its folder holds, and removes the folder if `body` succeeds.
    pub fn with<T>(
        plan: &Plan,
        job: &Job,
        monitor: &Arc<Monitor>,
        body: impl FnOnce(&Run) -> Result<T>,
    ) -> Result<T> {
        let folder = plan.folder.as_deref().map(RunFolder::lock).transpose()?;
        let (mut manifest, mut was_started) = (Manifest::default(), false);
        if let Some(folder) = &folder {
            let (found, complaints) = folder.found().manifest()?;
            let outcome =
                if found.is_some() { "the other copy is used" } else { "the run starts afresh" };
            complaints.iter().for_each(|complaint| monitor.warn(format!("{complaint}; {outcome}")));
            // Steps are named within their job, so another job's would give wrong digits.
            let same = |found: &Manifest| {
                Job::of(found)
                    .is_some_and(|saved| saved.task.folder_name() == job.task.folder_name())
            };
            if found.as_ref().is_some_and(|found| !same(found)) {
                return Err(Error::invalid(format!(
                    "{:?} holds another job; resume, move or clean it first",
                    folder.path
                )));
            }
            was_started = found.is_some() || !complaints.is_empty();
            manifest = found.unwrap_or_default();
            manifest.job = serde_json::to_value(job).expect("our own types serialise");
        }
        let resumed = !manifest.steps.is_empty();
        match probe_folders(&job.task, plan.folder.as_deref()) {
            Ok(warnings) => warnings.into_iter().for_each(|warning| monitor.warn(warning)),
            Err(error) => {
                // The probe's error is the one to report, even if the empty run cannot be removed.
                let _ = folder.filter(|_| !was_started).map(RunFolder::remove);
                return Err(error);
            }
        }
        monitor.begin(&plan.phases, manifest.progress);
        let folders = plan.folder.iter().map(|path| Folder::only(path)).collect();
        let store = Store::new(plan.model.limits, folders, monitor.clone())?;
        let multiplier = Multiplier::new(store, plan.model);
        let start =
            |folder| Journal::start(&multiplier.store, folder, manifest, plan.machine.interval);
        let journal = folder.as_ref().map(start).transpose()?;
        let calc = Calc::new(&multiplier, journal.as_ref().map(|journal| journal as &dyn Steps));
        let threads = plan.useful_threads();
        let stays_awake = (2..=plan.machine.processors).contains(&threads);
        let run = Run { calc, journal: journal.as_ref(), pool: Pool::new(threads)?, stays_awake };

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
        if let Some(folder) = folder.filter(|_| unfinished.is_none()) {
            folder.remove()?;
        }
        outcome
    }

    /// Saves the finished steps of a run that `error` has stopped, unless they may be wrong.
    fn save_after(&self, error: &Error) {
        let Some(journal) = self.journal.filter(|_| error.kind() != ErrorKind::Check) else {
            return;
        };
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

    /// Runs `work` on the job's threads. When a scratch file turns out damaged, it is run again
    /// from the steps that are still intact.
    pub fn compute<T: Send>(&self, work: impl Fn() -> Result<T> + Sync) -> Result<T> {
        let (mut recoveries, disk) = (0, self.calc.store().disk().ok());
        loop {
            disk.inspect(|disk| disk.keep_spares(true));
            let outcome = self.on_threads(&work);
            disk.inspect(|disk| disk.keep_spares(false));
            match (outcome, self.journal) {
                (Err(error), Some(journal))
                    if error.kind() == ErrorKind::Damaged && recoveries < MAX_RECOVERIES =>
                {
                    let warning = format!(
                        "{error}; going back to the last good values. Test the scratch disk"
                    );
                    self.calc.multiplier.monitor().warn(warning);
                    journal.unwind();
                    recoveries += 1;
                }
                (outcome, _) => return outcome,
            }
        }
    }

    /// Converts a fraction of `digits` digits: into the run's folder if it has one, where they
    /// survive a crash.
    pub fn convert(&self, fraction: Fraction, digits: u64) -> Result<Converted> {
        let store = self.calc.store();
        let Some(journal) = self.journal else {
            return fraction.convert(self.calc, Staged::in_ram(store, digits)?);
        };
        let heading =
            if journal.staged_name == TEXT_NAME { fraction.heading() } else { String::new() };
        let heading_bytes = heading.len() as u64;
        let open = || journal.staged(heading_bytes + digits);
        // An earlier process made the file its output, and died. It is the user's now, who may
        // have changed it or made it read-only, so it is never written again.
        if journal.staged_is_shared() {
            let accept = |file| fraction.accept(store, Staged::File { file, heading_bytes });
            if let Ok(Some(converted)) = open().and_then(accept) {
                return Ok(converted);
            }
            store.monitor.proceed()?;
            journal.abandon_staged()?;
        }
        fraction.convert(self.calc, Staged::after_heading(open()?, &heading)?)
    }
}
