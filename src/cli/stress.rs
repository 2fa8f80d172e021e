//! `ludolph stress`

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use super::console::{note, print, spoken};
use super::signals::StopSignal;
use super::{resources, values};
use crate::Result;
use crate::job::stress::{Finished, Load, Record, Status, Stress};
use crate::job::{SavedPath, Size};

const EXAMPLES: &str = "\
Examples:
  ludolph stress
  ludolph stress --time 8h --scratch scratch --report stress.json
  taskset -c 3 ludolph stress --time 2m";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// How long to run
    #[arg(long, value_name = "TIME", default_value = "10m", value_parser = values::time, allow_hyphen_values = true)]
    time: Duration,
    /// Keep the results so far in this JSON file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    resources: resources::Arguments,
}

fn speed(load: Load, speed: f64) -> String {
    match load {
        Load::Pi => format!("{:.2}M digits/s", speed / 1e6),
        _ => format!("{}/s", Size(speed as u64)),
    }
}

/// Hours, minutes and seconds since the start.
fn clock(seconds: f64) -> String {
    let whole = seconds as u64;
    format!("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60)
}

fn print_round(
    record: &Record,
    Finished { round, test, seconds, speed: all, speeds }: &Finished,
) -> Result<()> {
    let each = speeds.iter().zip(&record.processors);
    let slowest = each.min_by(|a, b| a.0.total_cmp(b.0)).filter(|_| speeds.len() > 1);
    let slowest = slowest.map_or(String::new(), |(own, processor)| {
        format!(
            "  slowest: processor {processor}, at {:.0}% of the mean",
            100.0 * own * speeds.len() as f64 / all
        )
    });
    print(format_args!(
        "{}  round {round:<3} {:6} {:>16}{slowest}",
        clock(*seconds),
        test.name(),
        speed(*test, *all)
    ))
}

fn print_summary(record: &Record) -> Result<()> {
    for tally in &record.tests {
        let [lowest, highest] =
            [tally.lowest_speed, tally.highest_speed].map(|x| speed(tally.test, x));
        let (name, plural) =
            (format!("{}:", tally.test.name()), if tally.rounds > 1 { "s" } else { "" });
        print(format_args!("{name:7} {} round{plural}, from {lowest} to {highest}", tally.rounds))?;
    }
    let time = spoken(record.seconds);
    for failure in &record.failures {
        let word = if failure.is_wrong { "FAILED" } else { "could not go on" };
        print(format_args!(
            "{word}: processor {}, {} test, at {}: {}",
            failure.processor,
            failure.test.name(),
            clock(failure.seconds),
            failure.message
        ))?;
    }
    match record.status {
        Status::Passed => print(format_args!("passed: no fault in {time}")),
        Status::Stopped => print(format_args!("stopped: no fault in {time}")),
        _ => Ok(()),
    }
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        let (report, quiet) =
            (self.report.as_deref().map(SavedPath::new).transpose()?, self.resources.quiet);
        let (stress, signal) =
            (Stress::new(self.time, report, self.resources.resources())?, StopSignal::listen()?);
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
                    stress.notes().iter().for_each(|line| note(format_args!("{line}")));
                    let (count, memory, time) = (
                        record.processors.len(),
                        Size(record.memory_bytes),
                        spoken(self.time.as_secs_f64()),
                    );
                    let plural = if count > 1 { "s" } else { "" };
                    note(format_args!(
                        "testing {count} processor{plural} ({}) and {memory} of memory for {time}; Ctrl-C ends it",
                        record.simd
                    ));
                }
            }
        };
        let record = stress.run(&|| signal.exit_code().is_some(), &mut show)?;
        let _ = print_summary(&record);
        Ok(ExitCode::from(match record.status {
            Status::Failed => 1,
            Status::Error => 3,
            _ => signal.exit_code().unwrap_or(0),
        }))
    }
}
