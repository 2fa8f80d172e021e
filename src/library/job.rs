//! A builder for the main job.

use std::io::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::workspace::unwritten;
use super::{Workspace, example};
use crate::Result;
use crate::digit_file::Format;
use crate::formula::{Algorithm, Constant, Formula, Source};
use crate::job::compute::Compute;
use crate::job::{Destination, Expansion, Resources, SavedPath};
use crate::monitor::Progress;

type Watcher<'a> = Box<dyn FnMut(Progress) -> ControlFlow<()> + Send + 'a>;

/// The first digits of a formula, as `ludolph compute` gives them.
///
/// Nothing is written until every digit has been checked. A job that is cancelled or killed resumes
/// when it is run again, here or by the command line. A mistake in any setting is reported by the run.
#[doc = example!(
    "# let second_disk = tempfile::tempdir().unwrap();",
    "let mut text = Vec::new();",
    "Job::new(\"pi / 4\", 8)",
    "    .algorithm(\"agm\")",
    "    .base(16)",
    "    .scratch(&second_disk)",
    "    .progress(|progress| {",
    "        eprintln!(\"{}: {:.0}%\", progress.phase, 100.0 * progress.fraction);",
    "        std::ops::ControlFlow::Continue(())",
    "    })",
    "    .write(&workspace, &mut text)?;",
    "assert_eq!(text, b\"0.c90fdaa2\");",
)]
#[must_use]
pub struct Job<'a> {
    source: Result<Source>,
    algorithm: Result<Algorithm>,
    digits: u64,
    base: u32,
    more_scratch: Vec<PathBuf>,
    progress: Watcher<'a>,
}

impl std::fmt::Debug for Job<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let formula = self.source.as_ref().map(Source::to_string);
        formatter
            .debug_struct("Job")
            .field("formula", &formula)
            .field("digits", &self.digits)
            .finish_non_exhaustive()
    }
}

impl<'a> Job<'a> {
    /// For `digits` digits after the point of a name or an expression.
    pub fn new(formula: &str, digits: u64) -> Self {
        Self::of(Ok(Source::typed(formula)), digits)
    }

    /// The same for one of y-cruncher's formula files, which is read now.
    #[doc = example!(
        "let path = scratch.path().join(\"root.cfg\");",
        "std::fs::write(&path, \"{ Formula : {Sqrt : 3} }\").unwrap();",
        "let mut text = Vec::new();",
        "Job::from_file(&path, 5).write(&workspace, &mut text)?;",
        "assert_eq!(text, b\"1.73205\");",
    )]
    pub fn from_file(path: impl AsRef<Path>, digits: u64) -> Self {
        Self::of(Source::read(path.as_ref()), digits)
    }

    pub(super) fn of(source: Result<Source>, digits: u64) -> Self {
        let (algorithm, progress) =
            (Ok(Algorithm::default()), Box::new(|_| ControlFlow::Continue(())));
        Self { source, algorithm, digits, base: 10, more_scratch: Vec::new(), progress }
    }

    /// Another formula for its constants, by its name in the manual, such as `"agm"`. `"second"` serves all.
    pub fn algorithm(self, name: &str) -> Self {
        Self { algorithm: Algorithm::named(name), ..self }
    }

    /// From 2 to 36. The default is 10.
    pub fn base(self, base: u32) -> Self {
        Self { base, ..self }
    }

    /// Adds a scratch folder to the workspace's own. Call it for each further disk.
    pub fn scratch(mut self, folder: impl AsRef<Path>) -> Self {
        self.more_scratch.push(folder.as_ref().to_owned());
        self
    }

    /// `progress` is called about ten times a second and at the end, from another thread, and cancels
    /// the job by breaking.
    pub fn progress(self, progress: impl FnMut(Progress) -> ControlFlow<()> + Send + 'a) -> Self {
        Self { progress: Box::new(progress), ..self }
    }

    /// Runs it, and writes any minus sign, the integer part, a point and the truncated digits.
    pub fn write(self, workspace: &Workspace, output: impl Write) -> Result<()> {
        self.run(workspace, None, output)
    }

    /// Runs it into a new file, which is in the .ycd format if its name ends so. It appears whole or not
    /// at all, and text on a scratch folder's file system is not copied.
    #[doc = example!(
        "let path = scratch.path().join(\"e.txt\");",
        "Job::new(\"e\", 5).save(&workspace, &path)?;",
        "assert_eq!(std::fs::read(&path).unwrap(), b\"2.71828\");",
    )]
    pub fn save(self, workspace: &Workspace, path: impl AsRef<Path>) -> Result<()> {
        let (format, path) =
            (Format::for_output(path.as_ref(), None)?, SavedPath::new(path.as_ref())?);
        self.run(
            workspace,
            Some(Destination { path, format, block_size: None, force: false }),
            std::io::sink(),
        )
    }

    fn run(
        self,
        workspace: &Workspace,
        output: Option<Destination>,
        mut stream: impl Write,
    ) -> Result<()> {
        let expansion =
            Expansion::new(Formula::new(self.source?, self.algorithm?), self.digits, self.base);
        let task = Compute { output, ..Compute::new(expansion) };
        let mut write =
            |text: &[u8]| stream.write_all(text).and_then(|()| stream.flush()).map_err(unwritten);
        workspace.job(self.progress, |resources, monitor| {
            let scratch = [resources.scratch.clone(), self.more_scratch].concat();
            let resources = &Resources { scratch, ..resources.clone() };
            task.run(resources, &task.plan(resources)?, monitor, &mut write).map(drop)
        })
    }
}

impl Workspace {
    /// Writes the integer part of `constant`, a point, and exactly `digits` truncated digits in
    /// `base`, from 2 to 36. Nothing is written until every digit has been checked.
    ///
    /// `progress` is called about ten times a second and at the end, from another thread, and
    /// cancels by breaking. A run that is cancelled or killed resumes when it is asked for again.
    /// A [`Job`] has more settings.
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
        output: impl Write,
        progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<()> {
        Job::of(Ok(Source::Named(constant)), digits)
            .base(base)
            .progress(progress)
            .write(self, output)
    }
}
