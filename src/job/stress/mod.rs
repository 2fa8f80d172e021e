//! A test of the hardware: checked work on every processor, one kind of load after another.

mod loads;
mod record;
mod round;

use std::time::{Duration, Instant};

use loads::Bench;
pub use loads::Load;
pub use record::{Finished, Record, Status};
use round::{Round, Worker};

use super::disks::with_own_folders;
use super::{Machine, Resources, SavedPath, report};
use crate::multiply::Model;
use crate::store::output::OutputFile;
use crate::store::{Folder, os};
use crate::{Error, Result};

/// Long enough to heat a processor, and short enough that throttling shows as it comes.
const MAX_ROUND_SECONDS: f64 = 15.0;
const MAX_TIME: Duration = Duration::from_secs(366 * 86_400);
/// All the workers' files hold so much for each second of a round, if the disks have four times that.
const FILE_BYTES_A_SECOND: f64 = 128e6;

pub struct Stress {
    time: Duration,
    report: Option<SavedPath>,
    resources: Resources,
    machine: Machine,
    workers: Vec<Worker>,
}

impl Stress {
    /// With `--threads N`, the first N allowed processors have a worker, and otherwise all of them.
    pub fn new(time: Duration, report: Option<SavedPath>, resources: Resources) -> Result<Self> {
        if time.is_zero() || time > MAX_TIME {
            return Err(Error::invalid("give --time from 1s to a year"));
        }
        let allowed =
            os::allowed_processors().map_err(|cause| Error::io("list the processors", cause))?;
        let threads = resources.threads.unwrap_or(allowed.len());
        if threads > allowed.len() {
            return Err(Error::invalid(format!(
                "each worker has a processor to itself; give --threads from 1 to {}",
                allowed.len()
            )));
        }
        let machine = Resources { threads: Some(threads), ..resources.clone() }.resolve()?;
        report.as_ref().map_or(Ok(()), |path| report::check_path(path, None))?;
        let is_pinned = std::thread::scope(|scope| {
            let trial =
                std::thread::Builder::new().spawn_scoped(scope, || os::pin_to(allowed[0]).is_ok());
            trial.map(crate::kernel::threads::joined).map_err(Error::no_thread)
        })?;
        let worker =
            |&processor: &usize| Worker { processor, is_pinned, monitor: Default::default() };
        Ok(Self {
            time,
            report,
            resources,
            machine,
            workers: allowed[..threads].iter().map(worker).collect(),
        })
    }

    pub fn notes(&self) -> &[String] {
        &self.machine.notes
    }

    /// `show` is given the record at the start, and after each round that ran to its end.
    pub fn run(
        &self,
        is_stopped: &dyn Fn() -> bool,
        show: &mut dyn FnMut(&Record),
    ) -> Result<Record> {
        if self.resources.scratch.is_empty() {
            return self.rounds(&[], is_stopped, show);
        }
        with_own_folders(&self.resources, "stress", |folders| {
            self.rounds(folders, is_stopped, show)
        })
    }

    fn publish(&self, record: &mut Record, started: Instant) -> Result<()> {
        record.seconds = started.elapsed().as_secs_f64();
        let Some(path) = &self.report else { return Ok(()) };
        let text = serde_json::to_string_pretty(record).expect("our own types serialise");
        OutputFile::write_whole(&path.0, true, (text + "\n").as_bytes())
    }

    fn benches<'a>(
        &'a self,
        folders: &'a [Folder],
        round: u64,
        round_seconds: f64,
    ) -> Vec<Bench<'a>> {
        let count = self.workers.len() as u64;
        let room = folders.iter().map(|folder| folder.room_bytes).min().unwrap_or(0);
        let file_bytes =
            (((FILE_BYTES_A_SECOND * round_seconds) as u64).min(room / 4) / count).max(1 << 16);
        let mut model =
            Model { threads: 1, ..self.machine.in_memory(self.machine.usable_bytes / count) };
        model.limits.scratch_bytes = 2 * file_bytes;
        let bench = |(Worker { monitor, .. }, index): (&'a Worker, u64)| {
            let seed = (round * count + index) << 20;
            Bench { model, folders, file_bytes, round_seconds, seed, monitor }
        };
        self.workers.iter().zip(0..).map(bench).collect()
    }

    fn rounds(
        &self,
        folders: &[Folder],
        is_stopped: &dyn Fn() -> bool,
        show: &mut dyn FnMut(&Record),
    ) -> Result<Record> {
        let mut loads = Load::ALL.to_vec();
        loads.retain(|&load| load != Load::Disk || !folders.is_empty());
        let cycles = (self.time.as_secs_f64() / MAX_ROUND_SECONDS / loads.len() as f64).ceil();
        let count = cycles as u32 * loads.len() as u32;
        let processors = self.workers.iter().map(|worker| worker.processor).collect();
        let mut record = Record::new(
            processors,
            self.workers[0].is_pinned,
            self.machine.isa.name(),
            self.machine.memory_bytes,
        );
        show(&record);

        let (started, length) = (Instant::now(), self.time / count);
        for (number, &load) in (1..=count).zip(loads.iter().cycle()) {
            // If the machine freezes, the report names the load that it was under.
            record.running = Some(load);
            self.publish(&mut record, started)?;
            let round = Round { load, started, ends: started + length * number, is_stopped };
            let outcome = round
                .run(&self.workers, &self.benches(folders, number.into(), length.as_secs_f64()))?;
            if !outcome.failures.is_empty() || is_stopped() {
                record.failures = outcome.failures;
                break;
            }
            record.add(load, outcome, started);
            show(&record);
        }
        record.running = None;
        record.status = match &record.failures[..] {
            [] if is_stopped() => Status::Stopped,
            [] => Status::Passed,
            failures if failures.iter().any(|failure| failure.is_wrong) => Status::Failed,
            _ => Status::Error,
        };
        self.publish(&mut record, started).map(|()| record)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Site;

    /// Arms the site in one worker, once the rounds before the load are over.
    fn record_with_fault(load: Load, site: Site, faulty: usize) -> (Record, usize) {
        let scratch = tempfile::tempdir().unwrap();
        let threads = os::allowed_processors().unwrap().len().min(3);
        let resources = Resources {
            scratch: vec![scratch.path().to_owned()],
            memory_bytes: Some(48 << 20),
            threads: Some(threads),
            ..Resources::default()
        };
        let stress = Stress::new(Duration::from_millis(50), None, resources).unwrap();
        let worker = &stress.workers[faulty % threads];
        let mut arm = |record: &Record| {
            if Load::ALL.get(record.rounds.len()) == Some(&load) {
                worker.monitor.faults.arm(site, 0..1);
            }
        };
        let record = stress.run(&|| false, &mut arm).unwrap();
        assert_eq!(std::fs::read_dir(&scratch).unwrap().count(), 0);
        (record, worker.processor)
    }

    #[test]
    fn a_fault_in_one_worker_names_its_processor_and_the_load() {
        let faults = [
            (Load::Vector, Site::Product),
            (Load::Cache, Site::Product),
            (Load::Memory, Site::Memory),
            (Load::Disk, Site::Scratch),
            (Load::Pi, Site::Value),
            (Load::Pi, Site::Digits),
        ];
        for ((load, site), faulty) in faults.into_iter().flat_map(|fault| [(fault, 0), (fault, 1)])
        {
            let (record, processor) = record_with_fault(load, site, faulty);
            let found: Vec<_> =
                record.failures.iter().map(|failure| (failure.processor, failure.test)).collect();
            assert_eq!(
                (record.status, found),
                (Status::Failed, vec![(processor, load)]),
                "{site:?}"
            );
            assert_eq!(record.rounds.len(), load as usize);
        }
    }

    #[test]
    fn a_full_disk_is_no_fault_of_the_hardware() {
        assert_eq!(record_with_fault(Load::Disk, Site::Disk, 0).0.status, Status::Error);
    }
}
