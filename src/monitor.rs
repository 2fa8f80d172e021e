//! What every layer reports to, and is stopped through: progress, counts, warnings, cancellation.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crossbeam::utils::CachePadded;

pub use crate::system::lock;
use crate::{Error, ErrorKind, Result};

#[derive(Clone, Copy)]
pub enum Counter {
    Schoolbook,
    Fft,
    FftRedone,
    Ntt,
    Karatsuba,
    Unbalanced,
    TwoPass,
    ProductsChecked,
    ProductRetries,
    BlocksChecked,
    DamagedValues,
    DigitRunsChecked,
    DigitRunRetries,
    BellardChecks,
    Checkpoints,
    ValuesResumed,
    /// Text that the job's reader has accepted.
    BytesDelivered,
    BytesRead,
    BytesWritten,
}

/// A part of a job, and the seconds that the cost model expects of it.
#[derive(Clone, Copy, Debug)]
pub struct Phase {
    pub name: &'static str,
    pub seconds: f64,
}

/// How far a computation has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing, in a word or two meant for people.
    pub phase: &'static str,
    /// The estimated share of the work that is done, from 0 to 1.
    pub fraction: f64,
}

#[derive(Default)]
struct Timeline {
    phases: Vec<Phase>,
    /// The measured seconds of each phase.
    spent: Vec<f64>,
    current: Option<(usize, Instant)>,
    /// The modelled seconds that an earlier process had done.
    resumed_at: f64,
}

impl Timeline {
    fn start_of(&self, phase: usize) -> f64 {
        self.phases[..phase].iter().map(|phase| phase.seconds).sum()
    }

    fn stop_clock(&mut self) {
        if let Some((phase, since)) = &mut self.current {
            self.spent[*phase] += std::mem::replace(since, Instant::now()).elapsed().as_secs_f64();
        }
    }
}

/// What some threads have counted.
#[derive(Default)]
struct Tally {
    /// Modelled nanoseconds of finished work.
    work_nanos: AtomicU64,
    counters: [AtomicU64; Counter::BytesWritten as usize + 1],
}

/// Every product is counted, so each thread counts in cache lines of its own.
struct Tallies(Vec<CachePadded<Tally>>);

impl Default for Tallies {
    fn default() -> Self {
        Self((0..128).map(|_| CachePadded::default()).collect())
    }
}

impl Tallies {
    fn own(&self) -> &Tally {
        &self.0[rayon::current_thread_index().unwrap_or(0) % self.0.len()]
    }

    fn work_seconds(&self) -> f64 {
        self.0.iter().map(|tally| tally.work_nanos.load(Relaxed) as f64 / 1e9).sum()
    }

    fn set_work(&self, seconds: f64) {
        self.0.iter().for_each(|tally| tally.work_nanos.store(0, Relaxed));
        self.own().work_nanos.store((seconds * 1e9) as u64, Relaxed);
    }
}

#[derive(Default)]
pub struct Monitor {
    cancelled: AtomicBool,
    tallies: Tallies,
    timeline: Mutex<Timeline>,
    warnings: Mutex<Vec<String>>,
    retried_fault: Mutex<Option<String>>,
    pub faults: crate::faults::Faults,
}

impl Monitor {
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Clears a cancellation, for the next job.
    pub fn carry_on(&self) {
        self.cancelled.store(false, Relaxed);
    }

    /// Fails once the work has been cancelled.
    pub fn proceed(&self) -> Result<()> {
        match self.cancelled.load(Relaxed) {
            true => Err(Error::new(ErrorKind::Cancelled, "the computation was stopped")),
            false => Ok(()),
        }
    }

    pub fn count(&self, counter: Counter, amount: u64) {
        self.tallies.own().counters[counter as usize].fetch_add(amount, Relaxed);
    }

    pub fn total(&self, counter: Counter) -> u64 {
        self.tallies.0.iter().map(|tally| tally.counters[counter as usize].load(Relaxed)).sum()
    }

    /// Records that a result failed its check and is being computed again. The warning is `fault`,
    /// which says what was wrong, followed by `sequel`.
    pub fn retry(&self, counter: Counter, fault: String, sequel: &str) {
        self.count(counter, 1);
        self.warn(format!("{fault} {sequel}"));
        lock(&self.retried_fault).get_or_insert(fault);
    }

    /// Fails with the first fault that was retried since the last call. A job is content with a
    /// second try that succeeds, but a test of the hardware is not.
    pub fn check_no_retry(&self) -> Result<()> {
        lock(&self.retried_fault).take().map_or(Ok(()), |fault| Err(Error::check(fault)))
    }

    pub fn warn(&self, warning: String) {
        lock(&self.warnings).push(warning);
    }

    /// The warnings since the last call.
    pub fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut lock(&self.warnings))
    }

    /// Starts a job of these phases, of which `fraction` is done already.
    pub fn begin(&self, phases: &[Phase], fraction: f64) {
        let mut timeline = lock(&self.timeline);
        let spent = vec![0.0; phases.len()];
        *timeline = Timeline { phases: phases.to_vec(), spent, ..Timeline::default() };
        timeline.resumed_at = fraction * timeline.start_of(phases.len());
        self.tallies.set_work(timeline.resumed_at);
    }

    /// Moves on to the next phase of this name, if the job has one and it is not under way already.
    pub fn enter(&self, name: &str) {
        let mut timeline = lock(&self.timeline);
        let next = timeline.current.map_or(0, |(phase, _)| phase + 1);
        let named = |&phase: &usize| timeline.phases[phase].name == name;
        let found = (next.saturating_sub(1)..timeline.phases.len()).find(named);
        let Some(phase) = found.filter(|&phase| phase >= next) else { return };
        timeline.stop_clock();
        timeline.current = Some((phase, Instant::now()));
        self.tallies.set_work(timeline.start_of(phase).max(timeline.resumed_at));
    }

    /// Credits work that the cost model puts at `seconds`.
    pub fn advance(&self, seconds: f64) {
        self.tallies.own().work_nanos.fetch_add((seconds * 1e9) as u64, Relaxed);
    }

    pub fn progress(&self) -> Progress {
        let timeline = lock(&self.timeline);
        let total = timeline.start_of(timeline.phases.len()).max(f64::MIN_POSITIVE);
        let (phase, done) = timeline.current.map_or(("starting", 0.0), |(phase, _)| {
            let work = self.tallies.work_seconds();
            (timeline.phases[phase].name, work.min(timeline.start_of(phase + 1)))
        });
        Progress { phase, fraction: (done.max(timeline.resumed_at) / total).min(1.0) }
    }

    /// The measured seconds of each phase so far.
    pub fn phase_times(&self) -> Vec<Phase> {
        let mut timeline = lock(&self.timeline);
        timeline.stop_clock();
        let phases = timeline.phases.iter().zip(&timeline.spent);
        phases.map(|(phase, &seconds)| Phase { seconds, ..*phase }).collect()
    }
}

/// Runs `work`, while another thread calls `watch(false)` ten times a second and `watch(true)` at
/// the end.
pub fn watching<T>(mut watch: impl FnMut(bool) + Send, work: impl FnOnce() -> T) -> Result<T> {
    let (running, ended) = crossbeam::channel::bounded::<()>(0);
    std::thread::scope(|scope| {
        let watcher = move || {
            while ended
                .recv_timeout(Duration::from_millis(100))
                .is_err_and(|error| error.is_timeout())
            {
                watch(false);
            }
            watch(true);
        };
        std::thread::Builder::new().spawn_scoped(scope, watcher).map_err(Error::no_thread)?;
        let _running = running;
        Ok(work())
    })
}
