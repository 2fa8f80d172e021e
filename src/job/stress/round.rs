//! One load on every processor at once, until the time is up or a worker fails.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde::Serialize;

use super::loads::{Bench, Load};
use crate::monitor::{Counter, Monitor};
use crate::store::os;
use crate::{Error, ErrorKind, Result};

const STACK_BYTES: usize = 4 << 20;
/// How often the workers are looked at.
const TICK: Duration = Duration::from_millis(10);
/// A job mends such a fault and goes on. Here it is what the test is for.
const MENDED: [Counter; 2] = [Counter::ProductRetries, Counter::DigitRunRetries];

pub struct Worker {
    pub processor: usize,
    /// Whether the system lets it be kept there.
    pub is_pinned: bool,
    pub monitor: Arc<Monitor>,
}

#[derive(Clone, Serialize)]
pub struct Failure {
    pub processor: usize,
    pub test: Load,
    /// Since the start of the whole test.
    pub seconds: f64,
    pub message: String,
    /// Whether a result was wrong, and not a call refused.
    #[serde(skip)]
    pub is_wrong: bool,
}

#[derive(Default)]
pub struct Outcome {
    /// Of each worker, in the load's unit a second.
    pub speeds: Vec<f64>,
    pub failures: Vec<Failure>,
}

pub struct Round<'a> {
    pub load: Load,
    /// Of the whole test.
    pub started: Instant,
    pub ends: Instant,
    pub is_stopped: &'a dyn Fn() -> bool,
}

/// What the workers of a round tell its clock.
#[derive(Default)]
struct Board {
    have_tried: AtomicUsize,
    has_ended: AtomicBool,
}

impl Worker {
    /// A fault that was mended, if there has been one.
    fn mended_fault(&self) -> Result<()> {
        if MENDED.iter().all(|&counter| self.monitor.total(counter) == 0) {
            return Ok(());
        }
        // What follows the cause says what a job does about it.
        let warning = self.monitor.take_warnings().into_iter().next().unwrap_or_default();
        let cause =
            [" and is being", " and are being"].iter().find_map(|rest| warning.split_once(rest));
        Err(Error::check(cause.map_or(&*warning, |(cause, _)| cause)))
    }

    /// Its speed, and why it stopped.
    fn work(&self, load: Load, bench: &Bench, board: &Board) -> (f64, Result<()>) {
        let (began, mut done, mut speed, mut has_tried) = (Instant::now(), 0, 0.0, false);
        let mut credit = |amount, is_whole| {
            self.mended_fault()?;
            done += amount;
            speed = done as f64 / began.elapsed().as_secs_f64();
            if is_whole && !std::mem::replace(&mut has_tried, true) {
                board.have_tried.fetch_add(1, Relaxed);
            }
            self.monitor.proceed()
        };
        let work = || {
            if self.is_pinned {
                os::pin_to(self.processor).map_err(|cause| Error::io("pin a worker", cause))?;
            }
            load.run(bench, &mut credit)
        };
        let outcome = catch_unwind(AssertUnwindSafe(work))
            .unwrap_or_else(|_| Err(Error::check("the worker met a value that cannot occur")));
        board.has_ended.store(true, Relaxed);
        match outcome {
            Err(error) if error.kind() == ErrorKind::Cancelled => (speed, self.mended_fault()),
            outcome => (speed, outcome),
        }
    }
}

impl Round<'_> {
    /// It goes on past its end until every worker has tried the whole load.
    pub fn run(&self, workers: &[Worker], benches: &[Bench]) -> Result<Outcome> {
        let (board, load, started) = (&Board::default(), self.load, self.started);
        workers.iter().for_each(|worker| worker.monitor.carry_on());
        std::thread::scope(|scope| {
            let threads = workers.iter().zip(benches).map(|(worker, bench)| {
                let thread =
                    std::thread::Builder::new().name(format!("processor {}", worker.processor));
                let work =
                    move || (worker.work(load, bench, board), started.elapsed().as_secs_f64());
                thread.stack_size(STACK_BYTES).spawn_scoped(scope, work).map_err(Error::no_thread)
            });
            let threads: Result<Vec<_>> = threads.collect();
            let is_over =
                || Instant::now() >= self.ends && board.have_tried.load(Relaxed) == workers.len();
            while threads.is_ok()
                && !(is_over() || board.has_ended.load(Relaxed) || (self.is_stopped)())
            {
                std::thread::sleep(TICK);
            }
            workers.iter().for_each(|worker| worker.monitor.cancel());

            let mut outcome = Outcome::default();
            for (thread, &Worker { processor, .. }) in threads?.into_iter().zip(workers) {
                let ((speed, end), seconds) = crate::kernel::threads::joined(thread);
                outcome.speeds.push(speed);
                outcome.failures.extend(end.err().map(|error| Failure {
                    processor,
                    test: load,
                    seconds,
                    message: error.to_string(),
                    is_wrong: matches!(error.kind(), ErrorKind::Check | ErrorKind::Damaged),
                }));
            }
            Ok(outcome)
        })
    }
}
