//! `ludolph bench`

use std::path::PathBuf;
use std::process::ExitCode;

use super::console::{self, note, print};
use super::{resources, values};
use crate::Result;
use crate::job::bench::{Benchmark, Score};
use crate::job::{SavedPath, Size};

const EXAMPLES: &str = "\
Exits with 1 if any result is wrong.

Examples:
  ludolph bench
  ludolph bench 25M --threads 1
  ludolph bench 1G --scratch scratch --memory 512MiB --report bench.json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// Decimal digits of pi: 25M, 1e8, 1G
    #[arg(default_value = "100M", value_parser = values::count, allow_negative_numbers = true)]
    digits: u64,
    /// Write the result to this JSON file too
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    resources: resources::Arguments,
}

fn print_score(score: &Score) -> Result<()> {
    let Score { release, system, architecture, digits, seconds, simd, threads, .. } = score;
    let phases = score.phases.iter().map(|phase| format!("{} {:.3}", phase.name, phase.seconds));
    let [budget, peak, scratch, read, written] = [
        score.memory_bytes,
        score.peak_memory_bytes,
        score.peak_scratch_bytes,
        score.bytes_read,
        score.bytes_written,
    ]
    .map(Size);
    let disk = match scratch.0 {
        0 => "none: all in memory".into(),
        _ => format!("{scratch} at the peak; {read} read and {written} written"),
    };
    let ending = &score.last_digits[score.last_digits.len().saturating_sub(10)..];
    print(format_args!(
        "ludolph {release} on {system} {architecture}: {digits} digits of pi\n\
         time:      {seconds:.3} s, or {:.2}M digits/s\n\
         phases:    {}\n\
         processor: {} ({simd})\n\
         threads:   {threads}, busy {:.0}% of the time\n\
         memory:    {peak} at the peak, of {budget} allowed\n\
         disk:      {disk}\n\
         verified:  by Bellard's formula and by residues; the digits end in {ending}",
        *digits as f64 / seconds / 1e6,
        phases.collect::<Vec<_>>().join(", "),
        score.processor.as_deref().unwrap_or("unnamed"),
        100.0 * score.busy,
    ))
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        let report = self.report.as_deref().map(SavedPath::new).transpose()?;
        let benchmark = Benchmark::new(self.digits, report, &self.resources.resources())?;
        let (plan, mut score) = (Some(&benchmark.plan), None);
        let say_stopped = || note(format_args!("stopped"));
        let code = console::supervise_with(plan, self.resources.quiet, say_stopped, |monitor| {
            score = Some(benchmark.run(monitor)?);
            Ok(ExitCode::SUCCESS)
        })?;
        let Some(score) = score else { return Ok(code) };
        // Each of the two is attempted, so that a failure of one does not lose the result.
        let printed = print_score(&score);
        benchmark.write_report(&score).and(printed).map(|()| code)
    }
}
