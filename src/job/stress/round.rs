//! One test on a set of processors, until the time is up or a worker fails.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde::Serialize;

use super::workload::{Test, Workload};
use crate::message::Message;
use crate::monitor::Monitor;
use crate::system;
use crate::{Error, ErrorKind, Result};

const STACK_BYTES: usize = 4 << 20;
/// How often the main thread checks whether the round is over.
const POLL_INTERVAL: Duration = Duration::from_millis(10);

pub struct Worker {
    pub processor: usize,
    /// False if the system cannot pin threads.
    pub is_pinned: bool,
    pub monitor: Arc<Monitor>,
}

#[derive(Clone, Serialize)]
pub struct Failure {
    pub processor: usize,
    pub test: Test,
    /// Since the start of the first round.
    pub seconds: f64,
    pub message: Message,
    /// True for a wrong result, and false for a system call that failed.
    #[serde(skip)]
    pub is_wrong: bool,
}

#[derive(Default)]
pub struct Outcome {
    /// The speed of each worker, in the test's unit a second.
    pub speeds: Vec<f64>,
    pub failures: Vec<Failure>,
}

pub struct Round<'a> {
    pub test: Test,
    /// When the first round started.
    pub started: Instant,
    pub ends: Instant,
    /// Whether the other workers continue after one has had a wrong result.
    pub keep_going: bool,
    pub is_stopped: &'a dyn Fn() -> bool,
}

/// The state that the workers of a round share with the main thread.
#[derive(Default)]
struct Shared {
    /// The workers that have been through the whole test once, or have failed.
    covered: AtomicUsize,
    /// The workers that have stopped.
    stopped: AtomicUsize,
    must_end: AtomicBool,
}

fn is_wrong_result(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Check | ErrorKind::Damaged)
}

impl Worker {
    /// Runs `test` until it is cancelled or fails. Returns the speed, and any failure.
    fn work(&self, test: Test, workload: &Workload, shared: &Shared) -> (f64, Result<()>) {
        let (began, mut done, mut speed) = (Instant::now(), 0, 0.0);
        let covered = std::sync::Once::new();
        let mark_covered = || covered.call_once(|| _ = shared.covered.fetch_add(1, Relaxed));
        let mut credit = |amount, is_whole| {
            self.monitor.check_no_retry()?;
            done += amount;
            speed = done as f64 / began.elapsed().as_secs_f64();
            if is_whole {
                mark_covered();
            }
            self.monitor.proceed()
        };
        let work = || {
            if self.is_pinned {
                system::pin_to(self.processor).map_err(|cause| Error::io("pin a worker", cause))?;
            }
            test.run(workload, &mut credit)
        };
        let outcome = catch_unwind(AssertUnwindSafe(work))
            .unwrap_or_else(|_| Err(Error::check("the worker met a value that cannot occur")));
        mark_covered();
        // Nothing of this round is left for the next to find.
        let (no_retry, _warnings) = (self.monitor.check_no_retry(), self.monitor.take_warnings());
        match outcome {
            Err(error) if error.kind() == ErrorKind::Cancelled => (speed, no_retry),
            outcome => (speed, outcome),
        }
    }
}

impl Round<'_> {
    /// The round overruns its end if some worker has not yet been through the whole test.
    pub fn run(&self, workers: &[Worker], workloads: &[Workload]) -> Result<Outcome> {
        let Self { test, started, keep_going, .. } = *self;
        let shared = &Shared::default();
        workers.iter().for_each(|worker| worker.monitor.carry_on());
        std::thread::scope(|scope| {
            let threads = workers.iter().zip(workloads).map(|(worker, workload)| {
                let thread =
                    std::thread::Builder::new().name(format!("processor {}", worker.processor));
                let work = move || {
                    let (speed, end) = worker.work(test, workload, shared);
                    let is_last = shared.stopped.fetch_add(1, Relaxed) + 1 == workers.len();
                    if is_last || !(keep_going && end.as_ref().is_err_and(is_wrong_result)) {
                        shared.must_end.store(true, Relaxed);
                    }
                    (speed, end, started.elapsed().as_secs_f64())
                };
                thread.stack_size(STACK_BYTES).spawn_scoped(scope, work).map_err(Error::no_thread)
            });
            let threads: Result<Vec<_>> = threads.collect();
            let is_over =
                || Instant::now() >= self.ends && shared.covered.load(Relaxed) == workers.len();
            while threads.is_ok()
                && !(is_over() || shared.must_end.load(Relaxed) || (self.is_stopped)())
            {
                std::thread::sleep(POLL_INTERVAL);
            }
            workers.iter().for_each(|worker| worker.monitor.cancel());

            let mut outcome = Outcome::default();
            for (thread, &Worker { processor, .. }) in threads?.into_iter().zip(workers) {
                let (speed, end, seconds) = crate::kernel::threads::joined(thread);
                outcome.speeds.push(speed);
                outcome.failures.extend(end.err().map(|error| Failure {
                    processor,
                    test,
                    seconds,
                    message: error.message().clone(),
                    is_wrong: is_wrong_result(&error),
                }));
            }
            Ok(outcome)
        })
    }
}
