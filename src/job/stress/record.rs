//! What a stress test has found so far. The report is this record as JSON.

use std::time::SystemTime;

use serde::Serialize;

use super::round::Failure;
use super::workload::Test;

/// The report is written whole after every round, so it keeps only the latest.
const KEPT_ROUNDS: usize = 100;
/// Failures after the first thousand are only counted.
const KEPT_FAILURES: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Running,
    Passed,
    /// A result was wrong.
    Failed,
    /// A signal stopped it.
    Stopped,
    /// The system refused something, such as disk space.
    Error,
}

#[derive(Serialize)]
pub struct FinishedRound {
    pub round: u32,
    pub test: Test,
    /// The only processor that worked, when they are tested one at a time.
    pub processor: Option<usize>,
    /// When it ended, since the start of the first round.
    pub seconds: f64,
    /// The sum of `speeds`.
    pub speed: f64,
    /// The speed of each processor that worked.
    pub speeds: Vec<f64>,
    /// How many of them had a wrong result.
    pub faults: usize,
}

/// The rounds of one test that had no fault.
#[derive(Serialize)]
pub struct TestSummary {
    pub test: Test,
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
    /// The test that is under way.
    pub running: Option<Test>,
    /// The processor that it is on, when they are tested one at a time.
    pub running_on: Option<usize>,
    started_unix_seconds: u64,
    pub seconds: f64,
    pub processors: Vec<usize>,
    pub pinned: bool,
    pub simd: &'static str,
    pub memory_bytes: u64,
    /// The count of wrong results on each of `processors`.
    pub faults: Vec<u64>,
    pub failures: Vec<Failure>,
    pub tests: Vec<TestSummary>,
    pub rounds: Vec<FinishedRound>,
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
            running_on: None,
            started_unix_seconds: SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs()),
            seconds: 0.0,
            faults: vec![0; processors.len()],
            processors,
            pinned,
            simd,
            memory_bytes,
            failures: Vec::new(),
            tests: Vec::new(),
            rounds: Vec::new(),
        }
    }

    pub(super) fn add_failure(&mut self, failure: Failure) {
        let index = self.processors.iter().position(|&own| own == failure.processor);
        self.faults[index.expect("a worker's processor is listed")] += u64::from(failure.is_wrong);
        if self.failures.len() < KEPT_FAILURES || !failure.is_wrong {
            self.failures.push(failure);
        }
    }

    /// Adds a round that ran to its end.
    pub(super) fn add_round(&mut self, round: FinishedRound) {
        let FinishedRound { test, speed, faults, .. } = round;
        match self.tests.iter_mut().find(|tally| tally.test == test) {
            // A worker that fails stops early, so the round's speed means little.
            _ if faults > 0 => {}
            Some(tally) => {
                tally.rounds += 1;
                tally.lowest_speed = tally.lowest_speed.min(speed);
                tally.highest_speed = tally.highest_speed.max(speed);
            }
            None => self.tests.push(TestSummary {
                test,
                unit: test.unit(),
                rounds: 1,
                lowest_speed: speed,
                highest_speed: speed,
            }),
        }
        self.rounds.drain(..(self.rounds.len() + 1).saturating_sub(KEPT_ROUNDS));
        self.rounds.push(round);
    }
}
