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

/// How long a thread with nothing to do polls for work before it sleeps.
const SPIN_TIME: Duration = Duration::from_millis(3);
/// A sleeping thread is woken for new work. It also wakes after this time, in case it missed that.
const SLEEP_TIMEOUT: Duration = Duration::from_millis(50);

/// The place where a pool's threads sleep once they have polled for work in vain.
#[derive(Default)]
pub struct IdleThreads {
    sleepers: AtomicUsize,
    lock: Mutex<()>,
    wakeup: Condvar,
}

thread_local!(static IDLE_THREADS: OnceCell<Arc<IdleThreads>> = const { OnceCell::new() });

/// Does the pool's work while `waiting` holds, or until none has come for a while.
fn help_while(waiting: &impl Fn() -> bool) {
    let mut worked = Instant::now();
    while waiting() && worked.elapsed() < SPIN_TIME {
        match rayon::yield_now() {
            Some(rayon::Yield::Executed) => worked = Instant::now(),
            _ => std::thread::yield_now(),
        }
    }
}

impl IdleThreads {
    /// From now on, this thread polls for work while it waits in a [`join`].
    pub fn register(self: &Arc<Self>) {
        IDLE_THREADS.with(|idle| _ = idle.get_or_init(|| self.clone()));
    }

    /// Does the pool's work for as long as `running` holds. Call [`IdleThreads::wake_all`] when that ends.
    pub fn work_while(&self, running: impl Fn() -> bool) {
        while running() {
            help_while(&running);
            while self.sleep_times_out(&running)
                && rayon::yield_now() != Some(rayon::Yield::Executed)
            {}
        }
    }

    /// Sleeps while `running` holds, and returns true if the timeout passed with no wakeup.
    fn sleep_times_out(&self, running: &impl Fn() -> bool) -> bool {
        let lock = self.lock.lock().unwrap_or_else(PoisonError::into_inner);
        self.sleepers.fetch_add(1, Relaxed);
        let timed_out = running()
            && self
                .wakeup
                .wait_timeout(lock, SLEEP_TIMEOUT)
                .is_ok_and(|(_, wait)| wait.timed_out());
        self.sleepers.fetch_sub(1, Relaxed);
        timed_out
    }

    /// Wakes every sleeping thread.
    pub fn wake_all(&self) {
        let _lock = self.lock.lock();
        self.wakeup.notify_all();
    }
}

/// On a registered thread, polls `is_done` for up to [`SPIN_TIME`]. It takes no other work, so the
/// caller may hold locks.
pub fn linger(mut is_done: impl FnMut() -> bool) {
    let started = Instant::now();
    while IDLE_THREADS.with(|idle| idle.get().is_some())
        && !is_done()
        && started.elapsed() < SPIN_TIME
    {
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
    // `stage` only decides how this thread waits. Rayon does the synchronising.
    let stage = AtomicU8::new(0);
    let first = || {
        let is_registered = IDLE_THREADS.with(|idle| {
            let sleeping = idle.get().filter(|idle| idle.sleepers.load(Relaxed) > 0);
            sleeping.inspect(|idle| idle.wakeup.notify_one());
            idle.get().is_some()
        });
        let outcome = first();
        if is_registered && stage.load(Relaxed) == UNDER_WAY {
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
