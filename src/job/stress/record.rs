//! What a stress test has found so far. Its report is this, as JSON.

use std::time::{Instant, SystemTime};

use serde::Serialize;

use super::loads::Load;
use super::round::{Failure, Outcome};

/// The report is written whole after every round, so it keeps only the latest.
const KEPT_ROUNDS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Running,
    Passed,
    /// A result was wrong.
    Failed,
    /// By a signal.
    Stopped,
    /// The system refused something, such as disk space.
    Error,
}

#[derive(Serialize)]
pub struct Finished {
    pub round: u64,
    pub test: Load,
    /// When it ended, since the start.
    pub seconds: f64,
    /// Of all the workers, and of each.
    pub speed: f64,
    pub speeds: Vec<f64>,
}

/// The rounds of one load.
#[derive(Serialize)]
pub struct Tally {
    pub test: Load,
    unit: &'static str,
    pub rounds: u64,
    pub lowest_speed: f64,
    pub highest_speed: f64,
}

#[derive(Serialize)]
pub struct Record {
    format: &'static str,
    version: u32,
    pub status: Status,
    /// The load that is under way.
    pub running: Option<Load>,
    started_unix_seconds: u64,
    pub seconds: f64,
    pub processors: Vec<usize>,
    pub pinned: bool,
    pub simd: &'static str,
    pub memory_bytes: u64,
    pub failures: Vec<Failure>,
    pub tests: Vec<Tally>,
    pub rounds: Vec<Finished>,
}

impl Record {
    pub(super) fn new(
        processors: Vec<usize>,
        pinned: bool,
        simd: &'static str,
        memory_bytes: u64,
    ) -> Self {
        Self {
            format: "ludolph-stress",
            version: 1,
            status: Status::Running,
            running: None,
            started_unix_seconds: SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs()),
            seconds: 0.0,
            processors,
            pinned,
            simd,
            memory_bytes,
            failures: Vec::new(),
            tests: Vec::new(),
            rounds: Vec::new(),
        }
    }

    /// Adds a round that ran to its end.
    pub(super) fn add(&mut self, test: Load, Outcome { speeds, .. }: Outcome, started: Instant) {
        let (speed, round) =
            (speeds.iter().sum(), self.rounds.last().map_or(1, |last| last.round + 1));
        match self.tests.iter_mut().find(|tally| tally.test == test) {
            Some(tally) => {
                tally.rounds += 1;
                (tally.lowest_speed, tally.highest_speed) =
                    (tally.lowest_speed.min(speed), tally.highest_speed.max(speed));
            }
            None => self.tests.push(Tally {
                test,
                unit: test.unit(),
                rounds: 1,
                lowest_speed: speed,
                highest_speed: speed,
            }),
        }
        self.rounds.drain(..(self.rounds.len() + 1).saturating_sub(KEPT_ROUNDS));
        self.rounds.push(Finished {
            round,
            test,
            seconds: started.elapsed().as_secs_f64(),
            speed,
            speeds,
        });
    }
}
