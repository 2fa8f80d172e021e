//! Sharing work among a pool's threads, without letting them fall asleep between its pieces.
//!
//! A transform has many short phases, and rayon puts a thread to sleep within microseconds of the
//! end of one. On a busy virtual machine, waking it again takes about a millisecond. So a thread
//! that has a processor to itself looks for work a little longer.

use std::cell::OnceCell;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::ScopedJoinHandle;
use std::time::{Duration, Instant};

/// How long a thread with nothing to do stays awake.
const PATIENCE: Duration = Duration::from_millis(3);
/// A sleeper is woken for new work. It also looks this often, in case it just missed the call.
const NAP: Duration = Duration::from_millis(50);

/// The threads of one pool, when they wait patiently.
#[derive(Default)]
pub struct Crew {
    sleepers: AtomicUsize,
    bed: Mutex<()>,
    bell: Condvar,
}

thread_local!(static CREW: OnceCell<Arc<Crew>> = const { OnceCell::new() });

/// Does the pool's work while `waiting` holds, or until none has come for a while.
fn help_while(waiting: &impl Fn() -> bool) {
    let mut worked = Instant::now();
    while waiting() && worked.elapsed() < PATIENCE {
        match rayon::yield_now() {
            Some(rayon::Yield::Executed) => worked = Instant::now(),
            _ => std::thread::yield_now(),
        }
    }
}

impl Crew {
    /// Makes this thread wait patiently in every [`join`], for good.
    pub fn enlist(self: &Arc<Self>) {
        CREW.with(|crew| _ = crew.get_or_init(|| self.clone()));
    }

    /// Does the pool's work for as long as `running` holds. Call [`Crew::rouse`] when that ends.
    pub fn serve_while(&self, running: impl Fn() -> bool) {
        while running() {
            help_while(&running);
            while self.naps(&running) && rayon::yield_now() != Some(rayon::Yield::Executed) {}
        }
    }

    /// Sleeps while `running` holds, and says whether a whole nap passed with no call.
    fn naps(&self, running: &impl Fn() -> bool) -> bool {
        let bed = self.bed.lock().unwrap_or_else(PoisonError::into_inner);
        self.sleepers.fetch_add(1, Relaxed);
        let undisturbed =
            running() && self.bell.wait_timeout(bed, NAP).is_ok_and(|(_, nap)| nap.timed_out());
        self.sleepers.fetch_sub(1, Relaxed);
        undisturbed
    }

    /// Wakes every sleeper.
    pub fn rouse(&self) {
        let _bed = self.bed.lock();
        self.bell.notify_all();
    }
}

/// On a patient thread, stays awake for a while unless `is_done` holds. It takes no other work, so
/// the caller may hold locks.
pub fn linger(mut is_done: impl FnMut() -> bool) {
    let started = Instant::now();
    while CREW.with(|crew| crew.get().is_some()) && !is_done() && started.elapsed() < PATIENCE {
        std::thread::yield_now();
    }
}

/// Runs both closures, on two threads if this is one of a pool's and another is free.
pub fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    const UNDER_WAY: u8 = 1;
    if rayon::current_thread_index().is_none() {
        return (first(), second());
    }
    // Only how this thread waits depends on it; rayon does the synchronising.
    let stage = AtomicU8::new(0);
    let first = || {
        let is_patient = CREW.with(|crew| {
            let sleeping = crew.get().filter(|crew| crew.sleepers.load(Relaxed) > 0);
            sleeping.inspect(|crew| crew.bell.notify_one());
            crew.get().is_some()
        });
        let outcome = first();
        if is_patient && stage.load(Relaxed) == UNDER_WAY {
            help_while(&|| stage.load(Relaxed) == UNDER_WAY);
        }
        outcome
    };
    let second = || {
        stage.store(UNDER_WAY, Relaxed);
        let outcome = second();
        stage.store(UNDER_WAY + 1, Relaxed);
        outcome
    };
    rayon::join(first, second)
}

/// Waits for a thread, and passes on its panic.
pub fn joined<T>(thread: ScopedJoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
