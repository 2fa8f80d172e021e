//! A scratch folder and a memory budget, and the jobs that run within them.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::example;
use crate::checkpoint::RunFolder;
use crate::error::At;
use crate::formula::Constant;
use crate::job::digit::{Digit, Method, Query};
use crate::job::{MIN_MEMORY_BYTES, Pool, Resources, Size, check_scratch};
use crate::monitor::{Monitor, Progress, lock, watching};
use crate::multiply::Multiplier;
use crate::number::{Calc, dry_run};
use crate::store::{Folder, Store};
use crate::system;
use crate::{Error, Result};

/// Operands this short between them take less time than waking another thread does.
const UNSHARED_LIMBS: u64 = 2048;
/// Whatever the disk says of itself. The longest transform takes operands of this size.
const MAX_NUMBER_BYTES: u64 = 8 << 40;

/// The settings of a [`Workspace`]. Results never depend on them.
///
/// ```
/// # let scratch = tempfile::tempdir().unwrap();
/// let workspace = ludolph::Options::new().memory(64 << 20).threads(1).open(&scratch)?;
/// # Ok::<(), ludolph::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Options(Resources);

impl Options {
    /// Three quarters of the available memory, and a thread for each processor.
    pub fn new() -> Self {
        Self::default()
    }

    /// The resident memory to stay within, from 16 MiB. The program itself takes about 12 MiB of it.
    #[must_use]
    pub fn memory(self, bytes: u64) -> Self {
        Self(Resources { memory_bytes: Some(bytes), ..self.0 })
    }

    /// The threads that compute.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self(Resources { threads: Some(threads), ..self.0 })
    }

    /// The longest operand of one in-memory transform, from 4 KiB. Longer numbers live in files.
    /// The default is the largest that the memory holds.
    #[must_use]
    pub fn chunk_size(self, bytes: u64) -> Self {
        Self(Resources { chunk_bytes: Some(bytes), ..self.0 })
    }

    /// Opens a workspace in the folder `scratch`, which is made if need be.
    pub fn open(self, scratch: impl AsRef<Path>) -> Result<Workspace> {
        let scratch = std::path::absolute(&scratch).at("resolve", scratch.as_ref())?;
        let resources = Resources { scratch: vec![scratch.clone()], ..self.0 };
        let machine = resources.resolve()?;
        check_scratch(&scratch)?;
        std::fs::create_dir_all(&scratch).at("create", &scratch)?;
        let folder = tempfile::Builder::new().prefix("integers-").tempdir_in(&scratch);
        let folder = RunFolder::lock(&folder.at("write in", &scratch)?.keep())?;
        let model = machine.spilling(system::free_bytes(&scratch).at("measure", &scratch)?);
        let multiplier = Multiplier::new(
            Store::new(model.limits, vec![Folder::only(&folder.path)], Arc::default())?,
            model,
        );
        let resources = Resources { memory_bytes: Some(machine.memory_bytes), ..resources };
        let (pool, turn) = (machine.thread_pool()?, Mutex::default());
        let (watchers, folder) = (AtomicUsize::new(0), Some(folder));
        Ok(Workspace(Arc::new(Shared {
            scratch,
            resources,
            multiplier,
            pool,
            turn,
            watchers,
            folder,
        })))
    }
}

struct Shared {
    scratch: PathBuf,
    resources: Resources,
    multiplier: Multiplier,
    pool: Pool,
    /// Each operation plans on the whole budget, so they take turns.
    turn: Mutex<()>,
    /// The calls of [`Workspace::watch`] that are under way.
    watchers: AtomicUsize,
    /// Taken only to be removed.
    folder: Option<RunFolder>,
}

impl Drop for Shared {
    fn drop(&mut self) {
        // `ludolph clean` takes whatever stays.
        let _ = self.folder.take().map(RunFolder::remove);
    }
}

/// A scratch folder and a memory budget.
///
/// Clones share both. Operations from several threads take turns, each on all the workspace's
/// threads, so a reader, writer or callback given to one must not use the same workspace. The
/// files of its numbers go when they do.
#[derive(Clone)]
pub struct Workspace(Arc<Shared>);

impl std::fmt::Debug for Workspace {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter
            .debug_struct("Workspace")
            .field("scratch", &self.0.scratch)
            .finish_non_exhaustive()
    }
}

impl Workspace {
    /// Opens a workspace in the folder `scratch`, within `memory_bytes`. [`Options`] has more.
    pub fn open(scratch: impl AsRef<Path>, memory_bytes: u64) -> Result<Self> {
        Options::new().memory(memory_bytes).open(scratch)
    }

    /// The `count` digits of `constant` in `base` from `position` on, by the fastest method that
    /// fits. Position 1 is the first digit after the point. `progress` is as in [`Self::compute`].
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use ludolph::{Constant, Workspace};
    /// # let scratch = tempfile::tempdir().unwrap();
    /// let workspace = Workspace::open(&scratch, 32 << 20)?;
    /// let digits = workspace.digits_at(Constant::Pi, 762, 6, 10, |_| ControlFlow::Continue(()))?;
    /// assert_eq!(digits, "999999");
    /// # Ok::<(), ludolph::Error>(())
    /// ```
    pub fn digits_at(
        &self,
        constant: Constant,
        position: u64,
        count: u64,
        base: u32,
        progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<String> {
        let query = Query { formula: constant.into(), base, position, count, method: Method::Auto };
        let mut digits = String::new();
        self.job(progress, |resources, monitor| {
            let (task, plan) =
                Digit { query, shard: None, output: None, force: false, check: false }
                    .plan(resources)?;
            task.run(resources, &plan, monitor, &mut |line| {
                digits = String::from_utf8_lossy(line.trim_ascii_end()).into_owned();
                Ok(())
            })
        })?;
        Ok(digits)
    }

    /// Runs `work`, and meanwhile tells `progress` how far the workspace's current operation on an
    /// [`Integer`](crate::Integer) or a [`Real`](crate::Real) has come. Each operation starts from 0.
    ///
    /// `progress` is called about ten times a second and at the end, from another thread. If it breaks,
    /// long operations fail with [`Cancelled`](crate::ErrorKind::Cancelled) until `work` returns. That holds
    /// on every thread that uses the workspace. Their operands stay valid.
    #[doc = example!(
        "use std::ops::ControlFlow::{Break, Continue};",
        "let started = std::time::Instant::now();",
        "let patience = |progress: Progress| {",
        "    eprintln!(\"{}: {:.0}%\", progress.phase, 100.0 * progress.fraction);",
        "    if started.elapsed().as_secs() < 600 { Continue(()) } else { Break(()) }",
        "};",
        "let factorial = workspace.watch(patience, || Integer::factorial(&workspace, 100_000))?;",
        "assert_eq!(factorial.trailing_zeros()?, Some(99_994));",
    )]
    pub fn watch<T>(
        &self,
        mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        /// Ends the watch even if `work` panics.
        struct Watch<'a>(&'a Shared);
        impl Drop for Watch<'_> {
            fn drop(&mut self) {
                self.0.watchers.fetch_sub(1, Relaxed);
                self.0.multiplier.monitor().carry_on();
            }
        }
        let (monitor, mut cancelled) = (self.0.multiplier.monitor(), false);
        if self.0.watchers.fetch_add(1, Relaxed) == 0 {
            monitor.begin(&[], 0.0);
        }
        let _watch = Watch(&self.0);
        let watch = |_| {
            cancelled = cancelled || progress(monitor.progress()).is_break();
            // The end of another watch may have lifted it.
            if cancelled {
                monitor.cancel();
            }
        };
        watching(watch, work)?
    }

    /// The warnings since the last call. Each tells of a fault that was caught and put right, and
    /// so of hardware that needs testing; of a promise that the scratch folder's file system weakens; or
    /// of a [`Job`](crate::Job) whose value could not be told from a digit boundary.
    pub fn take_warnings(&self) -> Vec<String> {
        self.0.multiplier.monitor().take_warnings()
    }

    /// Runs a job in the memory that the integers leave.
    pub(super) fn job(
        &self,
        mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
        work: impl FnOnce(&Resources, &Arc<Monitor>) -> Result<()>,
    ) -> Result<()> {
        let Shared { resources, multiplier, turn, .. } = &*self.0;
        let _turn = lock(turn);
        let held = multiplier.store.budget.release_spares();
        let memory_bytes =
            resources.memory_bytes.map(|bytes| bytes.saturating_sub(held).max(MIN_MEMORY_BYTES));
        let (monitor, mut cancelled) = (Arc::new(Monitor::default()), false);
        let watch = |_| {
            monitor
                .take_warnings()
                .into_iter()
                .for_each(|warning| multiplier.monitor().warn(warning));
            if !cancelled && progress(monitor.progress()).is_break() {
                cancelled = true;
                monitor.cancel();
            }
        };
        watching(watch, || work(&Resources { memory_bytes, ..resources.clone() }, &monitor))?
    }

    /// Refuses at once a result of at least `bits` bits, if the disk cannot hold it.
    pub(super) fn check_room(&self, result: &str, bits: u64) -> Result<()> {
        let free = self.store().free_scratch_bytes().min(MAX_NUMBER_BYTES);
        if bits / 8 > free.max(1 << 20) {
            let (needed, free) = (Size(bits / 8), Size(free));
            return Err(Error::invalid(format!(
                "{result} takes at least {needed}, and the scratch disk has {free} free"
            )));
        }
        Ok(())
    }

    /// Tells any watcher that an operation starts. A dry run of `work` says how long it will take.
    pub(super) fn announce<T>(&self, name: &'static str, work: impl FnOnce(Calc) -> Result<T>) {
        if self.0.watchers.load(Relaxed) == 0 {
            return;
        }
        let footprint = dry_run(self.0.multiplier.model, false, |calc| {
            calc.phase(name);
            // If the operation fails, the real one will say so.
            let _ = work(calc);
            Ok(())
        });
        let monitor = self.0.multiplier.monitor();
        monitor.begin(&footprint.unwrap_or_default().phases, 0.0);
        monitor.enter(name);
    }

    /// Tells any watcher that an operation starts whose length is not known.
    pub(super) fn announce_stream(&self, name: &'static str) {
        self.announce(name, |_| Ok(()));
    }

    /// Announces an operation and runs it, a second time if it fails a check. `work` only computes, or
    /// else knows that it may be given a dry run.
    pub(super) fn operate<T: Send>(
        &self,
        name: &'static str,
        work: impl Fn(Calc) -> Result<T> + Send,
    ) -> Result<T> {
        self.calculate(move |calc| {
            self.announce(name, &work);
            calc.multiplier.monitor().proceed()?;
            calc.retried(format_args!("an operation ({name})"), || work(calc))
        })
    }

    /// Runs some arithmetic on the workspace's threads.
    pub(super) fn calculate<T: Send>(
        &self,
        work: impl FnOnce(Calc) -> Result<T> + Send,
    ) -> Result<T> {
        let _turn = lock(&self.0.turn);
        self.0.pool.install(|| work(Calc::new(&self.0.multiplier, None)))
    }

    /// Like [`Self::calculate`], but on the caller's thread if the operands are too short to share out.
    pub(super) fn calculate_on<T: Send>(
        &self,
        operand_limbs: u64,
        work: impl FnOnce(Calc) -> Result<T> + Send,
    ) -> Result<T> {
        if operand_limbs > UNSHARED_LIMBS {
            return self.calculate(work);
        }
        let _turn = lock(&self.0.turn);
        work(Calc::new(&self.0.multiplier, None))
    }

    /// The store, for streaming on the caller's own thread.
    pub(super) fn store(&self) -> &Store {
        &self.0.multiplier.store
    }
}

pub(super) fn unwritten(cause: std::io::Error) -> Error {
    Error::io("write the output", cause)
}
