//! Sharing work among a pool's threads, without letting them fall asleep between its pieces.
//!
//! A transform has many short phases, and rayon puts a thread to sleep within microseconds of the
//! end of one. On a busy virtual machine, waking it again takes about a millisecond. So a thread
//! that has a processor to itself looks for work a little longer.

use std::cell::Cell;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How long a thread with nothing to do stays awake, and then how long it naps between looks.
const PATIENCE: Duration = Duration::from_millis(3);
const NAP: Duration = Duration::from_micros(500);

thread_local!(static IS_PATIENT: Cell<bool> = const { Cell::new(false) });

/// Makes this thread wait patiently in every [`join`].
pub fn be_patient() {
    IS_PATIENT.set(true);
}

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

/// Does the pool's work for as long as `running` holds.
pub fn serve_while(running: impl Fn() -> bool) {
    while running() {
        help_while(&running);
        while running() && rayon::yield_now() != Some(rayon::Yield::Executed) {
            std::thread::sleep(NAP);
        }
    }
}

/// Runs both closures, on two threads if one is free.
pub fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    const UNDER_WAY: u8 = 1;
    // Only how this thread waits depends on it; rayon does the synchronising.
    let stage = AtomicU8::new(0);
    let first = || {
        let outcome = first();
        if IS_PATIENT.get() && stage.load(Relaxed) == UNDER_WAY {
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
