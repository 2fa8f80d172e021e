//! `ludolph compute`

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use super::console::{self, note, print, spoken};
use super::{cluster, resources, shard, values};
use crate::digit_file::Format;
use crate::formula::{Algorithm, Formula, Source};
use crate::job::compute::Compute;
use crate::job::part::Shard;
use crate::job::{
    Aim, Destination, Expansion, Plan, Resources, SavedPath, Size, Task, probe_folders,
};
use crate::multiply::Cost;
use crate::{Error, Result};

const EXAMPLES: &str = "\
Constants: pi, tau, e, phi, euler, catalan, zeta3, zeta5, lemniscate, sqrtN, logN
Operators: + - * / ^
Functions: sqrt, cbrt, root(x, n), exp, log, log2, log10, sin, cos, tan, asin, acos, atan, sinh,
  cosh, tanh, asinh, acosh, atanh, agm(x, y), gamma(rational), series(a, q, p)

Examples:
  ludolph compute pi 1000
  ludolph compute 'exp(pi*sqrt(163))' 1e6 -o ramanujan.txt
  ludolph compute pi 1e9 --scratch scratch --memory 512MiB -o pi.txt
  ludolph compute sqrt2 25M --base 16 -o sqrt2.ycd
  ludolph compute pi 1e10 --scratch scratch --memory 2GiB --dry-run
  ludolph compute catalan 1e9 --shard 3/8 -o parts

Repeating an interrupted command resumes it.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A constant such as pi, e or sqrt2; an expression; or a y-cruncher file ending in .cfg
    formula: PathBuf,
    /// Digits after the point: 1000000, 1e6, 2^20, 500k, 25M, 1G
    #[arg(value_parser = values::count, allow_negative_numbers = true)]
    digits: u64,
    /// From 2 to 36
    #[arg(long, value_name = "B", default_value = "10", value_parser = values::base, allow_negative_numbers = true)]
    base: u32,
    /// Another formula for the constants; `second` is an independent one for each
    #[arg(
        long,
        value_name = "NAME",
        default_value = "chudnovsky",
        hide_default_value = true,
        ignore_case = true
    )]
    algorithm: Algorithm,
    /// Say how many digits each iteration had right (agm, borwein3, borwein4)
    #[arg(long)]
    trace: bool,
    /// Sum share I of N of every series into the folder that -o names, for `merge`; `auto` or
    /// `auto/N` asks the job array or the MPI launcher
    #[arg(long, value_name = "I/N", value_parser = shard::parse, conflicts_with_all = ["trace", "format", "block_size", "report"])]
    shard: Option<Shard>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    resources: resources::Arguments,
}

/// The options of a job that ends in all its digits.
#[derive(clap::Args)]
pub struct Output {
    /// Write to this file, with no final newline [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// [default: ycd if the output's name ends in .ycd, or else text]
    #[arg(long)]
    format: Option<Format>,
    /// Write a folder of .ycd blocks of this many digits each
    #[arg(long, value_name = "DIGITS", value_parser = values::count, allow_negative_numbers = true)]
    block_size: Option<u64>,
    /// Print the plan and compute nothing
    #[arg(long)]
    dry_run: bool,
    /// Write times, sizes and checks to this JSON file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Replace the output if it exists
    #[arg(long)]
    pub force: bool,
}

impl Output {
    pub fn is_more_than_a_file(&self) -> bool {
        self.format.is_some() || self.block_size.is_some() || self.report.is_some() || self.dry_run
    }

    fn destination(&self) -> Result<Option<Destination>> {
        let Self { block_size, force, .. } = *self;
        match &self.output {
            Some(path) => {
                let format = Format::for_output(path, self.format)?;
                Ok(Some(Destination { path: SavedPath::new(path)?, format, block_size, force }))
            }
            None if self.format == Some(Format::Ycd) || block_size.is_some() => {
                Err(Error::invalid("the .ycd format needs a file; add -o NAME.ycd"))
            }
            None => Ok(None),
        }
    }

    /// Runs or plans the job. If there are `parts`, its series are merged from them.
    pub fn run(
        &self,
        expansion: Expansion,
        parts: Vec<SavedPath>,
        trace: bool,
        resources: &Resources,
        quiet: bool,
    ) -> Result<ExitCode> {
        let report = self.report.as_deref().map(SavedPath::new).transpose()?;
        let task = Compute {
            output: self.destination()?,
            report,
            trace,
            parts,
            ..Compute::new(expansion)
        };
        let task = task.with_parts_found()?;
        if self.dry_run {
            return dry_run(&task, resources, quiet).map(|()| ExitCode::SUCCESS);
        }
        run(&task, resources, &task.plan(resources)?, quiet)
    }
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        let formula = Formula::new(Source::argument(&self.formula)?, self.algorithm);
        let expansion = Expansion::new(formula, self.digits, self.base);
        let (resources, quiet) = (self.resources.resources(), self.resources.quiet);
        match (self.shard, &self.output.output) {
            (None, _) => self.output.run(expansion, Vec::new(), self.trace, &resources, quiet),
            (Some(shard), _) if self.output.dry_run => {
                cluster::dry_run(&expansion, shard.count, &resources).map(|()| ExitCode::SUCCESS)
            }
            (Some(shard), Some(folder)) => cluster::run(
                &cluster::shard(expansion, shard, folder, self.output.force)?,
                &resources,
                quiet,
            ),
            (Some(_), None) => {
                Err(Error::invalid("a shard writes a part; add -o with the folder for the parts"))
            }
        }
    }
}

fn dry_run(task: &Compute, resources: &Resources, quiet: bool) -> Result<()> {
    match task.plan(resources) {
        Ok(mut plan) => {
            plan.warnings.extend(
                probe_folders(&Task::Compute(task.clone()), &plan.disks)?
                    .into_iter()
                    .map(Into::into),
            );
            console::announce(&plan, quiet);
            print_plan(task, &plan)
        }
        Err(refusal) if refusal.is_no_room() => {
            let mut plans = imagined_plans(task, resources)?;
            let printed = plans.iter().enumerate().try_for_each(|(index, (name, plan))| {
                print(format_args!("{}plan:          {name}", if index > 0 { "\n" } else { "" }))?;
                print_plan(task, plan)
            });
            match printed {
                Err(error) if !error.is_closed_pipe() => Err(error),
                // The refusal is the result, whether or not anyone reads the plans. It gives the
                // figure of the smallest, which may assume more memory than this machine has.
                _ => {
                    Err(plans.pop().and_then(|(_, smallest)| smallest.shortage).unwrap_or(refusal))
                }
            }
        }
        Err(error) => Err(error),
    }
}

/// The plans for a machine with room for the job, each with its name. The last is the smallest.
fn imagined_plans(task: &Compute, resources: &Resources) -> Result<Vec<(&'static str, Plan)>> {
    const BOTH: &str = "fastest and smallest";
    let fastest = task.imagine(resources, Aim::Fastest)?;
    let smallest = task.imagine(resources, Aim::Smallest)?;
    Ok(if fastest.scratch_bytes <= smallest.scratch_bytes {
        vec![(BOTH, fastest)]
    } else if smallest.seconds() <= fastest.seconds() {
        vec![(BOTH, smallest)]
    } else {
        vec![("fastest", fastest), ("smallest", smallest)]
    })
}

fn print_plan(task: &Compute, plan: &Plan) -> Result<()> {
    let (machine, limits) = (&plan.machine, plan.model.limits);
    let bytes = |bytes: u64| format!("{} ({bytes} bytes)", Size(bytes));
    let (format, block_size) =
        task.output.as_ref().map_or((Format::Text, None), |file| (file.format, file.block_size));
    let chunk =
        if limits.spills() { bytes(8 * limits.chunk_limbs) } else { "none: all in memory".into() };
    let basis = if machine.rates.is_some() {
        if plan.disks.folders.len() > 1 {
            "from the folders' tuning"
        } else {
            "from this folder's tuning"
        }
    } else {
        "a guess until `ludolph tune` has run"
    };
    print(format_args!("job:           {}", task.expansion))?;
    print(format_args!("threads:       {} ({})", machine.threads, machine.isa.name()))?;
    print(format_args!("memory:        {}", bytes(plan.memory_bytes)))?;
    print(format_args!("chunk size:    {chunk}"))?;
    print(format_args!("scratch space: {}", bytes(plan.scratch_bytes)))?;
    if let several @ [_, _, ..] = &plan.disks.folders[..] {
        let speed = Size(plan.model.rates.disk_bytes_a_second as u64);
        print(format_args!("folders:       {}, at {speed}/s together", several.len()))?;
    }
    print(format_args!(
        "output size:   {}",
        bytes(task.expansion.output_bytes(format, block_size)?)
    ))?;
    print(format_args!(
        "time:          {} ({:.0} seconds), {basis}",
        spoken(plan.seconds()),
        plan.seconds().ceil()
    ))?;
    let Cost { read_bytes, written_bytes, disk_seconds, processor_seconds, .. } = plan.cost;
    print(format_args!("read:          {}", bytes(read_bytes as u64)))?;
    print(format_args!("written:       {}", bytes(written_bytes as u64)))?;
    print(format_args!(
        "bound by:      the {} ({} of processor, and {} of disk at {}/s)",
        if disk_seconds > processor_seconds { "disk" } else { "processor" },
        spoken(processor_seconds),
        spoken(disk_seconds),
        Size(plan.model.rates.disk_bytes_a_second as u64)
    ))
}

pub fn run(task: &Compute, resources: &Resources, plan: &Plan, quiet: bool) -> Result<ExitCode> {
    let (started, mut summary) = (Instant::now(), None);
    let code = console::supervise(Some(plan), quiet, |monitor| {
        summary = Some(task.run(resources, plan, monitor, &mut console::print_bytes)?);
        task.output.as_ref().map_or_else(|| console::print_bytes(b"\n"), |_| Ok(()))?;
        Ok(ExitCode::SUCCESS)
    })?;
    let Some(summary) = summary else { return Ok(code) };
    let unit = if task.expansion.base == 10 { "decimals" } else { "digits" };
    for (&right, iteration) in summary.trace.iter().zip(1..) {
        let all = if right == task.expansion.digits { " (all)" } else { "" };
        note(format_args!("iteration {iteration}: {right} correct {unit}{all}"));
    }
    if let Some(output) = task.output.as_ref().filter(|_| !quiet) {
        let (time, last) = (spoken(started.elapsed().as_secs_f64()), &summary.last_digits);
        let ending = if last.is_empty() {
            String::new()
        } else {
            format!(", ending {}", &last[last.len().saturating_sub(10)..])
        };
        note(format_args!("wrote {} to {:?} in {time}{ending}", task.expansion, output.path.0));
    }
    Ok(code)
}
