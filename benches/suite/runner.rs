//! Runs and times ludolph and the FLINT peer, in a folder under `scratch`.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

pub struct Runner {
    pub rounds: u32,
    folder: tempfile::TempDir,
    peer: OnceLock<PathBuf>,
}

pub struct Outcome {
    pub seconds: f64,
    pub output: String,
    peak_bytes: u64,
}

impl Outcome {
    /// Raises `peak_bytes` to this run's, and returns its seconds.
    pub fn note_memory(self, peak_bytes: &mut u64) -> f64 {
        *peak_bytes = self.peak_bytes.max(*peak_bytes);
        self.seconds
    }
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

fn resident_peak(pid: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?;
    Some(kibibytes.parse::<u64>().ok()? << 10)
}

/// Its own folder has the compiler flags without which FLINT drops its vector multiplier.
fn build_peer() -> PathBuf {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peer");
    let build = Command::new("cargo")
        .args(["build", "--release", "--target-dir", "target"])
        .current_dir(&folder)
        .status();
    assert!(
        build.is_ok_and(|status| status.success()),
        "the peer needs libgmp-dev, libmpfr-dev, autoconf, automake and libtool"
    );
    folder.join("target/release/flint-peer")
}

impl Runner {
    pub fn new(rounds: u32) -> Self {
        let scratch = Path::new(env!("CARGO_MANIFEST_DIR")).join("scratch");
        std::fs::create_dir_all(&scratch).unwrap();
        Self { rounds, folder: tempfile::tempdir_in(scratch).unwrap(), peer: OnceLock::new() }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// Of the last `compute`.
    pub fn report(&self) -> serde_json::Value {
        serde_json::from_slice(&self.read("report.json")).unwrap()
    }

    fn run(&self, program: &Path, arguments: &str) -> Outcome {
        let start = Instant::now();
        let mut command = Command::new(program);
        let mut child = command
            .args(arguments.split(' '))
            .current_dir(&self.folder)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut peak_bytes, mut output) = (0, String::new());
        while child.try_wait().unwrap().is_none() {
            peak_bytes = resident_peak(child.id()).unwrap_or(peak_bytes);
            std::thread::sleep(
                (start.elapsed() / 200)
                    .clamp(Duration::from_micros(500), Duration::from_millis(20)),
            );
        }
        let seconds = start.elapsed().as_secs_f64();
        assert!(child.wait().unwrap().success(), "{program:?} {arguments}");
        child.stdout.take().unwrap().read_to_string(&mut output).unwrap();
        Outcome { seconds, output, peak_bytes }
    }

    pub fn peer(&self, arguments: &str) -> Outcome {
        let peer = self.peer.get_or_init(|| {
            std::env::var_os("LUDOLPH_PEER").map_or_else(build_peer, PathBuf::from)
        });
        self.run(peer, arguments)
    }

    pub fn ludolph(&self, arguments: &str) -> Outcome {
        self.run(Path::new(env!("CARGO_BIN_EXE_ludolph")), arguments)
    }

    pub fn compute(&self, arguments: &str) -> Outcome {
        self.ludolph(&format!(
            "compute {arguments} -o ours.txt --report report.json --force --quiet"
        ))
    }

    pub fn digit(&self, arguments: &str) -> String {
        self.ludolph(&format!("digit pi {arguments} --threads 2 --quiet")).output
    }

    /// The median time of each, and the median of the first's over the second's in each round.
    pub fn alternate(
        &self,
        mut first: impl FnMut() -> f64,
        mut second: impl FnMut() -> f64,
    ) -> [f64; 3] {
        let rounds: Vec<[f64; 3]> =
            (0..self.rounds).map(|_| (first(), second())).map(|(a, b)| [a, b, a / b]).collect();
        [0, 1, 2].map(|column| median(rounds.iter().map(|round| round[column]).collect()))
    }
}
