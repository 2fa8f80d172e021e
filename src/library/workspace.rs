//! A scratch folder and a memory budget, and the jobs that run within them.

use std::io::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::checkpoint::RunFolder;
use crate::error::At;
use crate::formula::Constant;
use crate::job::compute::Compute;
use crate::job::digit::{Digit, Method, Query};
use crate::job::{Expansion, MIN_MEMORY_BYTES, Pool, Resources, check_scratch};
use crate::monitor::{Monitor, Progress, lock, watching};
use crate::multiply::Multiplier;
use crate::number::Calc;
use crate::store::{Folder, Store, os};
use crate::{Error, Result};

/// Operands this short between them take less time than waking another thread does.
const UNSHARED_LIMBS: u64 = 2048;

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

    /// The resident memory to stay within, from 16 MiB. About 10 MiB of it is left to the program.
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
        let model = machine.spilling(os::free_bytes(&scratch).at("measure", &scratch)?);
        let multiplier = Multiplier::new(
            Store::new(model.limits, vec![Folder::only(&folder.path)], Arc::default())?,
            model,
        );
        let resources = Resources { memory_bytes: Some(machine.memory_bytes), ..resources };
        let (pool, turn) = (machine.thread_pool()?, Mutex::default());
        let folder = Some(folder);
        Ok(Workspace(Arc::new(Shared { scratch, resources, multiplier, pool, turn, folder })))
    }
}

struct Shared {
    scratch: PathBuf,
    resources: Resources,
    multiplier: Multiplier,
    pool: Pool,
    /// Each operation plans on the whole budget, so they take turns.
    turn: Mutex<()>,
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
/// files of its [`Integer`](crate::Integer)s go when they do.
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

    /// Writes the integer part of `constant`, a point, and exactly `digits` truncated digits in
    /// `base`, from 2 to 36. Nothing is written until every digit has been checked.
    ///
    /// `progress` is called about ten times a second and at the end, from another thread, and
    /// cancels by breaking. A run that is cancelled or killed resumes when it is asked for again.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// # let scratch = tempfile::tempdir().unwrap();
    /// let workspace = ludolph::Workspace::open(&scratch, 32 << 20)?;
    /// let mut text = Vec::new();
    /// workspace.compute("sqrt2".parse()?, 12, 10, &mut text, |_| ControlFlow::Continue(()))?;
    /// assert_eq!(text, b"1.414213562373");
    /// # Ok::<(), ludolph::Error>(())
    /// ```
    pub fn compute(
        &self,
        constant: Constant,
        digits: u64,
        base: u32,
        mut output: impl Write,
        progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<()> {
        let expansion = Expansion::new(constant.into(), digits, base);
        let task = Compute::new(expansion);
        let mut write =
            |text: &[u8]| output.write_all(text).and_then(|()| output.flush()).map_err(unwritten);
        self.job(progress, |resources, monitor| {
            task.run(resources, &task.plan(resources)?, monitor, &mut write).map(drop)
        })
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

    /// The warnings since the last call. Each tells of a fault that was caught and put right, and
    /// so of hardware that needs testing, or of a promise that the scratch folder's file system weakens.
    pub fn take_warnings(&self) -> Vec<String> {
        self.0.multiplier.monitor().take_warnings()
    }

    /// Runs a job in the memory that the integers leave.
    fn job(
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

    /// Runs an operation on integers, on the workspace's threads.
    pub(super) fn calculate<T: Send>(
        &self,
        work: impl FnOnce(Calc) -> Result<T> + Send,
    ) -> Result<T> {
        let _turn = lock(&self.0.turn);
        self.0.pool.install(|| work(Calc::new(&self.0.multiplier, None)))
    }

    /// The same, but on the caller's thread if the operands are too short to share out.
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

    /// For streaming on the caller's own thread.
    pub(super) fn store(&self) -> &Store {
        &self.0.multiplier.store
    }
}

pub(super) fn unwritten(cause: std::io::Error) -> Error {
    Error::io("write the output", cause)
}
