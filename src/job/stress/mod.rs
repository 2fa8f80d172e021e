//! A test of the hardware: checked work on every processor, one test after another.

mod record;
mod round;
mod workload;

use std::time::{Duration, Instant};

pub use record::{FinishedRound, Record, Status};
pub use round::Failure;
use round::{Outcome, Round, Worker};
pub use workload::Test;
use workload::Workload;

use super::disks::with_own_folders;
use super::{Machine, Resources, SavedPath, report};
use crate::message::{Message, Remedy, Setting};
use crate::multiply::Model;
use crate::store::Folder;
use crate::system;
use crate::{Error, Result};

/// Long enough to heat a processor, and short enough that throttling shows as it comes.
const MAX_ROUND_SECONDS: f64 = 15.0;
/// The total size of the workers' files, for each second of a round. It is capped at a quarter of
/// the free space.
const FILE_BYTES_A_SECOND: f64 = 128e6;

/// Which tests to run, and how.
#[derive(Default)]
pub struct Schedule {
    /// At most a year.
    pub time: Duration,
    /// If it is empty, all the tests run that the resources allow.
    pub tests: Vec<Test>,
    /// Whether each round loads a single processor.
    pub one_at_a_time: bool,
    /// Whether the rounds continue after a wrong result.
    pub keep_going: bool,
}

pub struct Stress {
    schedule: Schedule,
    report: Option<SavedPath>,
    resources: Resources,
    machine: Machine,
    workers: Vec<Worker>,
}

impl Stress {
    /// Every allowed processor gets a worker, or the first N if `resources` asks for N threads.
    pub fn new(
        schedule: Schedule,
        report: Option<SavedPath>,
        resources: Resources,
    ) -> Result<Self> {
        if schedule.tests.contains(&Test::Disk) && resources.scratch.is_empty() {
            return Err(
                Error::invalid("the disk test needs a scratch folder").advise(Remedy::AddScratch)
            );
        }
        let allowed = system::allowed_processors()
            .map_err(|cause| Error::io("list the processors", cause))?;
        let threads = resources.threads.unwrap_or(allowed.len());
        if threads > allowed.len() {
            let remedy = Remedy::Between(Setting::Threads, "1".into(), allowed.len().to_string());
            return Err(Error::invalid("each worker has a processor to itself").advise(remedy));
        }
        let machine = Resources { threads: Some(threads), ..resources.clone() }.resolve()?;
        report.as_ref().map_or(Ok(()), |path| report::check_path(path, None))?;
        let is_pinned = std::thread::scope(|scope| {
            let trial = std::thread::Builder::new()
                .spawn_scoped(scope, || system::pin_to(allowed[0]).is_ok());
            trial.map(crate::kernel::threads::joined).map_err(Error::no_thread)
        })?;
        let worker =
            |&processor: &usize| Worker { processor, is_pinned, monitor: Default::default() };
        Ok(Self {
            schedule,
            report,
            resources,
            machine,
            workers: allowed[..threads].iter().map(worker).collect(),
        })
    }

    pub fn notes(&self) -> &[Message] {
        &self.machine.notes
    }

    /// Calls `show` at the start, and after each round that ran to its end.
    pub fn run(
        &self,
        is_stopped: &dyn Fn() -> bool,
        show: &mut dyn FnMut(&Record),
    ) -> Result<Record> {
        let _awake = system::StayAwake::begin();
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
        report::write_json(path, record)
    }

    fn workloads<'a>(
        &'a self,
        folders: &'a [Folder],
        round: u64,
        round_seconds: f64,
    ) -> Vec<Workload<'a>> {
        let count = self.workers.len() as u64;
        let room = folders.iter().map(|folder| folder.room_bytes).min().unwrap_or(0);
        let file_bytes =
            (((FILE_BYTES_A_SECOND * round_seconds) as u64).min(room / 4) / count).max(1 << 16);
        let mut model =
            Model { threads: 1, ..self.machine.in_memory(self.machine.usable_bytes / count) };
        model.limits.scratch_bytes = 2 * file_bytes;
        let workload = |(Worker { monitor, .. }, index): (&'a Worker, u64)| {
            let seed = (round * count + index) << 20;
            Workload { model, folders, file_bytes, round_seconds, seed, monitor }
        };
        self.workers.iter().zip(0..).map(workload).collect()
    }

    fn rounds(
        &self,
        folders: &[Folder],
        is_stopped: &dyn Fn() -> bool,
        show: &mut dyn FnMut(&Record),
    ) -> Result<Record> {
        let Schedule { time, tests: ref chosen, one_at_a_time, keep_going } = self.schedule;
        let is_wanted = |test: &Test| match chosen.is_empty() {
            true => *test != Test::Disk || !folders.is_empty(),
            false => chosen.contains(test),
        };
        // A cycle has a round for each test and each group of workers.
        let group_size = if one_at_a_time { 1 } else { self.workers.len() };
        let starts = (0..self.workers.len()).step_by(group_size);
        let with_groups = |test| starts.clone().map(move |first| (test, first..first + group_size));
        let cycle: Vec<_> = Test::ALL.into_iter().filter(is_wanted).flat_map(with_groups).collect();
        let cycles = (time.as_secs_f64() / MAX_ROUND_SECONDS / cycle.len() as f64).ceil();
        let count = cycles as u32 * cycle.len() as u32;
        let processors = self.workers.iter().map(|worker| worker.processor).collect();
        let mut record = Record::new(
            processors,
            self.workers[0].is_pinned,
            self.machine.isa.name(),
            self.machine.memory_bytes,
        );
        show(&record);

        let (started, length) = (Instant::now(), time / count);
        for (number, (test, group)) in (1..=count).zip(cycle.into_iter().cycle()) {
            let workers = &self.workers[group.clone()];
            let processor = one_at_a_time.then_some(workers[0].processor);
            // If the machine freezes, the report says what it was doing.
            (record.running, record.running_on) = (Some(test), processor);
            self.publish(&mut record, started)?;
            let round =
                Round { test, started, ends: started + length * number, keep_going, is_stopped };
            let workloads = self.workloads(folders, number.into(), length.as_secs_f64());
            let Outcome { speeds, failures } = round.run(workers, &workloads[group])?;
            let faults = failures.len();
            let must_end = failures.iter().any(|failure| !(keep_going && failure.is_wrong));
            failures.into_iter().for_each(|failure| record.add_failure(failure));
            if must_end || is_stopped() {
                break;
            }
            let (seconds, speed) = (started.elapsed().as_secs_f64(), speeds.iter().sum());
            record.add_round(FinishedRound {
                round: number,
                test,
                processor,
                seconds,
                speed,
                speeds,
                faults,
            });
            show(&record);
        }
        (record.running, record.running_on) = (None, None);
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
    use crate::testing::disks::{FailingDisk, takes_space};

    /// Arms the site in one worker, once the rounds before the test are over.
    fn record_with_fault(
        schedule: Schedule,
        test: Test,
        site: Site,
        faulty: usize,
    ) -> (Record, usize) {
        let scratch = tempfile::tempdir().unwrap();
        let threads = system::allowed_processors().unwrap().len().min(3);
        let resources = Resources {
            scratch: vec![scratch.path().to_owned()],
            memory_bytes: Some(48 << 20),
            threads: Some(threads),
            ..Resources::default()
        };
        let stress =
            Stress::new(Schedule { time: Duration::from_millis(50), ..schedule }, None, resources)
                .unwrap();
        let worker = &stress.workers[faulty % threads];
        let mut arm = |record: &Record| {
            if Test::ALL.get(record.rounds.len()) == Some(&test) {
                worker.monitor.faults.arm(site, 0..1);
            }
        };
        let record = stress.run(&|| false, &mut arm).unwrap();
        assert_eq!(std::fs::read_dir(&scratch).unwrap().count(), 0);
        (record, worker.processor)
    }

    #[test]
    fn a_fault_in_one_worker_names_its_processor_and_the_test() {
        let faults = [
            (Test::Vector, Site::ShortProduct),
            (Test::Cache, Site::ShortProduct),
            (Test::Memory, Site::Memory),
            (Test::Disk, Site::Scratch),
            (Test::Pi, Site::Value),
            (Test::Pi, Site::Digits),
        ];
        for ((test, site), faulty) in faults.into_iter().flat_map(|fault| [(fault, 0), (fault, 1)])
        {
            let (record, processor) = record_with_fault(Schedule::default(), test, site, faulty);
            let found: Vec<_> =
                record.failures.iter().map(|failure| (failure.processor, failure.test)).collect();
            assert_eq!(
                (record.status, found),
                (Status::Failed, vec![(processor, test)]),
                "{site:?}"
            );
            assert_eq!(record.rounds.len(), test as usize);
        }
    }

    #[test]
    fn a_full_disk_is_no_fault_of_the_hardware() {
        for keep_going in [false, true] {
            let schedule = Schedule { keep_going, ..Schedule::default() };
            let scratch = tempfile::tempdir().unwrap();
            let _disk = FailingDisk::mount(scratch.path(), 0..u64::MAX, takes_space);
            let resources = Resources {
                scratch: vec![scratch.path().to_owned()],
                memory_bytes: Some(48 << 20),
                threads: Some(1),
                ..Resources::default()
            };
            let schedule = Schedule { time: Duration::from_millis(50), ..schedule };
            let stress = Stress::new(schedule, None, resources).unwrap();
            let record = stress.run(&|| false, &mut |_| {}).unwrap();
            assert_eq!((record.status, record.rounds.len()), (Status::Error, Test::Disk as usize));
        }
    }

    #[test]
    fn keeping_going_runs_every_round_and_counts_a_fault_once() {
        for (first, one_at_a_time) in
            [(Test::Vector, false), (Test::Vector, true), (Test::Pi, true)]
        {
            let tests = vec![first, Test::Pi];
            let site = if first == Test::Pi { Site::Digits } else { Site::ShortProduct };
            let schedule =
                Schedule { tests, one_at_a_time, keep_going: true, ..Schedule::default() };
            let (record, processor) = record_with_fault(schedule, Test::Vector, site, 0);
            let groups = if one_at_a_time { record.processors.len() } else { 1 };
            let faults: Vec<_> = record.rounds.iter().map(|round| round.faults).collect();
            assert_eq!(faults.len(), groups * if first == Test::Pi { 1 } else { 2 });
            assert_eq!((faults[0], faults.iter().sum::<usize>()), (1, 1));
            assert_eq!((record.faults[0], record.faults.iter().sum::<u64>()), (1, 1));
            assert_eq!((record.status, record.failures[0].processor), (Status::Failed, processor));
        }
    }
}
