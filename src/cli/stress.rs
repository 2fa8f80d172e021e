//! `ludolph stress`

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use super::console::{listen_for_stop, note, print, spoken};
use super::wording::worded;
use super::{resources, values};
use crate::job::stress::{Failure, FinishedRound, Record, Schedule, Status, Stress, Test};
use crate::job::{SavedPath, Size};
use crate::{Error, Result};

const MAX_TIME: Duration = Duration::from_secs(366 * 86_400);

const EXAMPLES: &str = "\
Examples:
  ludolph stress
  ludolph stress --time 8h --scratch scratch --report stress.json
  ludolph stress --test vector --test pi --one-at-a-time --keep-going";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// How long to run
    #[arg(long, value_name = "TIME", default_value = "10m", value_parser = values::time, allow_hyphen_values = true)]
    time: Duration,
    /// Run this test; repeat it for several [default: all, with disk only if there is a --scratch]
    #[arg(long, value_name = "NAME")]
    test: Vec<Test>,
    /// Load one processor in each round, so that it reaches its highest clock speed
    #[arg(long)]
    one_at_a_time: bool,
    /// Go on after a wrong result, and count the faults of each processor
    #[arg(long)]
    keep_going: bool,
    /// Keep the results so far in this JSON file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    resources: resources::Arguments,
}

fn speed(test: Test, speed: f64) -> String {
    match test {
        Test::Pi => format!("{:.2}M digits/s", speed / 1e6),
        _ => format!("{}/s", Size(speed as u64)),
    }
}

/// Hours, minutes and seconds since the start.
fn clock(seconds: f64) -> String {
    let whole = seconds as u64;
    format!("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60)
}

fn print_round(record: &Record, finished: &FinishedRound) -> Result<()> {
    let FinishedRound { round, test, seconds, speed: total, ref speeds, .. } = *finished;
    let slowest = speeds.iter().zip(&record.processors).min_by(|a, b| a.0.total_cmp(b.0));
    let detail = match (finished.processor, slowest) {
        (Some(processor), _) => format!("  processor {processor}"),
        (None, Some((own, processor))) if speeds.len() > 1 && finished.faults == 0 => {
            let percent = 100.0 * own * speeds.len() as f64 / total;
            format!("  slowest: processor {processor}, at {percent:.0}% of the mean")
        }
        _ => String::new(),
    };
    let result = if finished.faults > 0 { "failed".into() } else { speed(test, total) };
    print(format_args!(
        "{}  round {round:<3} {:6} {result:>16}{detail}",
        clock(seconds),
        test.name()
    ))
}

fn print_failures(failures: &[Failure]) -> Result<()> {
    failures.iter().try_for_each(|Failure { processor, test, seconds, message, is_wrong }| {
        let word = if *is_wrong { "FAILED" } else { "could not go on" };
        let (test, time, message) = (test.name(), clock(*seconds), worded(message));
        print(format_args!("{word}: processor {processor}, {test} test, at {time}: {message}"))
    })
}

/// `unprinted` are the failures that have not been printed as they came.
fn print_summary(record: &Record, unprinted: &[Failure], keep_going: bool) -> Result<()> {
    for tally in &record.tests {
        let [lowest, highest] =
            [tally.lowest_speed, tally.highest_speed].map(|x| speed(tally.test, x));
        let (name, plural) =
            (format!("{}:", tally.test.name()), if tally.rounds > 1 { "s" } else { "" });
        print(format_args!("{name:7} {} round{plural}, from {lowest} to {highest}", tally.rounds))?;
    }
    let time = spoken(record.seconds);
    print_failures(unprinted)?;
    match record.status {
        Status::Passed => print(format_args!("passed: no fault in {time}")),
        Status::Stopped => print(format_args!("stopped: no fault in {time}")),
        Status::Failed if keep_going => {
            let faulty =
                record.faults.iter().zip(&record.processors).filter(|(count, _)| **count > 0);
            let counts: Vec<_> = faulty
                .map(|(count, processor)| format!("{count} on processor {processor}"))
                .collect();
            print(format_args!("FAILED: faults in {time}: {}", counts.join(", ")))
        }
        _ => Ok(()),
    }
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        let (report, quiet) =
            (self.report.as_deref().map(SavedPath::new).transpose()?, self.resources.quiet);
        let Self { time, test: tests, one_at_a_time, keep_going, .. } = self;
        if time.is_zero() || time > MAX_TIME {
            return Err(Error::invalid("give --time from 1s to a year"));
        }
        let schedule = Schedule { time, tests, one_at_a_time, keep_going };
        let stress = Stress::new(schedule, report, self.resources.resources())?;
        let (signal, mut printed_failures) = (listen_for_stop()?, 0);
        let mut show = |record: &Record| {
            if record.rounds.is_empty() && !record.pinned {
                note(format_args!(
                    "warning: this system cannot pin threads, so each number names a worker and not a processor"
                ));
            }
            match record.rounds.last() {
                _ if quiet => {}
                // A log that has lost its reader is no reason to end the test, or to call it passed.
                Some(round) => _ = print_round(record, round),
                None => {
                    stress.notes().iter().for_each(|line| note(format_args!("{}", worded(line))));
                    let (count, memory, time) = (
                        record.processors.len(),
                        Size(record.memory_bytes),
                        spoken(time.as_secs_f64()),
                    );
                    let plural = if count > 1 { "s" } else { "" };
                    let manner = if one_at_a_time { ", one at a time," } else { "" };
                    note(format_args!(
                        "testing {count} processor{plural} ({}){manner} and {memory} of memory for {time}; Ctrl-C ends it",
                        record.simd
                    ));
                }
            }
            _ = print_failures(&record.failures[printed_failures..]);
            printed_failures = record.failures.len();
        };
        let record = stress.run(&|| signal.exit_code().is_some(), &mut show)?;
        let _ = print_summary(&record, &record.failures[printed_failures..], keep_going);
        Ok(ExitCode::from(match record.status {
            Status::Failed => 1,
            Status::Error => 3,
            _ => signal.exit_code().unwrap_or(0),
        }))
    }
}
