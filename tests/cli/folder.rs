//! A temporary folder to run the real binary in.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use tempfile::TempDir;

/// The second field has the further scratch folders of a test that runs with several.
pub struct Folder(pub TempDir, Vec<TempDir>);

impl Folder {
    pub fn new() -> Self {
        let others = (1..crate::FOLDERS.get()).map(|_| tempfile::tempdir().unwrap());
        Self(tempfile::tempdir().unwrap(), others.collect())
    }

    /// The options that add the further scratch folders to a job.
    fn more_scratch(&self) -> String {
        let option = |other: &TempDir| {
            format!(" --scratch {}", shlex::try_quote(other.path().to_str().unwrap()).unwrap())
        };
        self.1.iter().map(option).collect()
    }

    /// Whether `scratch` is empty, and any further scratch folders too.
    pub fn has_no_runs(&self, scratch: &str) -> bool {
        let is_empty = |other: &TempDir| fs::read_dir(other).unwrap().next().is_none();
        self.names(scratch).is_empty() && self.1.iter().all(is_empty)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&self.get(name)).unwrap()
    }

    /// Copies a folder of `tests/fixtures` to `name`.
    pub fn copy_fixture(&self, fixture: &str, name: &str) {
        fs::create_dir_all(self.path(name)).unwrap();
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(fixture);
        for file in fs::read_dir(source).unwrap().flatten() {
            fs::write(self.path(name).join(file.file_name()), fs::read(file.path()).unwrap())
                .unwrap();
        }
    }

    /// Starts a command, and waits until `status` shows that it has saved some work.
    pub fn start_and_save(&self, arguments: &str, scratch: &str) -> Child {
        self.spawn_and_save(self.command(arguments), scratch)
    }

    pub fn spawn_and_save(&self, mut command: Command, scratch: &str) -> Child {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        loop {
            let status = self.command(&format!("status {scratch}")).output().unwrap().stdout;
            let saved = |line: &str| {
                line.contains("% done")
                    && !line.contains(" 0% done")
                    && !line.ends_with("not running")
            };
            if String::from_utf8_lossy(&status).lines().any(saved) {
                return child;
            }
            assert!(child.try_wait().unwrap().is_none(), "{command:?} ended too soon");
        }
    }

    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.put(name, contents);
        folder
    }

    pub fn put(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), contents).unwrap();
    }

    pub fn get(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    pub fn names(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.0.path().join(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ludolph"));
        command.current_dir(&self.0).args(shlex::split(arguments).unwrap());
        command.envs(crate::testing::timings::TIMINGS.get().map(|name| ("LUDOLPH_TIMINGS", name)));
        if arguments.contains("--scratch") || arguments.starts_with("resume") {
            command.args(shlex::split(&self.more_scratch()).unwrap());
        }
        command
    }

    /// Runs a line of shell, with the binary on its path.
    pub fn shell(&self, line: &str) -> Output {
        let line = line.replace("--scratch s", &format!("--scratch s{}", self.more_scratch()));
        crate::support::shell(&line, Path::new(env!("CARGO_BIN_EXE_ludolph")), self.0.path())
    }

    /// Standard output and standard error.
    #[track_caller]
    pub fn exits(&self, code: i32, arguments: &str) -> (String, String) {
        let output = self.command(arguments).output().unwrap();
        let [out, error] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        assert_eq!(output.status.code(), Some(code), "{arguments}: {error}");
        (out, error)
    }

    #[track_caller]
    pub fn prints(&self, arguments: &str) -> String {
        self.exits(0, arguments).0.strip_suffix('\n').unwrap_or("").to_string()
    }

    #[track_caller]
    pub fn refuses(&self, arguments: &str, cause: &str) {
        let (out, error) = self.exits(2, arguments);
        assert!(out.is_empty() && error.contains(cause), "{arguments}: {error:?} lacks {cause:?}");
    }
}
