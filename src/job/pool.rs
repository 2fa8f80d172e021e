//! A job's own threads.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Barrier, Mutex};

use crate::kernel::threads::{IdleThreads, joined};
use crate::system::{self, lock};
use crate::{Error, Result};

const STACK_BYTES: usize = 4 << 20;

pub struct Pool {
    threads: rayon::ThreadPool,
    idle: Arc<IdleThreads>,
}

impl Pool {
    pub fn new(threads: usize) -> Result<Self> {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
        let pool = builder.start_handler(system::place_pool_thread).build();
        pool.map(|threads| Self { threads, idle: Arc::default() })
            .map_err(|error| Error::no_thread(std::io::Error::other(error)))
    }

    /// Runs `work` on the pool while its other threads keep looking for pieces of it. That suits
    /// a pool with a processor for each thread.
    pub fn install_awake<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let (work, all_here) =
            (Mutex::new(Some(work)), Barrier::new(self.threads.current_num_threads()));
        let running = AtomicBool::new(true);
        let on_each = |_: rayon::BroadcastContext| {
            self.idle.register();
            // A thread that began to serve from inside a piece of the work would never finish it.
            all_here.wait();
            let Some(work) = lock(&work).take() else {
                self.idle.work_while(|| running.load(Relaxed));
                return None;
            };
            let outcome = catch_unwind(AssertUnwindSafe(work));
            running.store(false, Relaxed);
            self.idle.wake_all();
            Some(outcome.unwrap_or_else(|panic| resume_unwind(panic)))
        };
        self.install(|| {
            rayon::broadcast(on_each)
                .into_iter()
                .flatten()
                .next()
                .expect("one thread took the work")
        })
    }

    /// Runs `work` on the pool, and waits for it.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        if rayon::current_thread_index().is_none() {
            return self.threads.install(work);
        }
        // A thread of the caller's own pool would take up the caller's other tasks while it waited,
        // and one of those may want a lock that it holds.
        std::thread::scope(|scope| {
            let waiter =
                std::thread::Builder::new().spawn_scoped(scope, || self.threads.install(work));
            joined(waiter.map_err(Error::no_thread)?)
        })
    }
}
