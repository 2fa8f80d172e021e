//! `ludolph verify`

use std::process::ExitCode;

use super::console::{self, print};
use super::{files, resources};
use crate::Result;
use crate::digit_file::compare::Verdict;
use crate::formula::Algorithm;
use crate::job::verify::Verify;
use crate::job::{Plan, Resources};

const EXAMPLES: &str = "\
Exits with 1 if a digit is wrong. A last digit that was rounded is not.

Examples:
  ludolph verify pi.txt
  xz -dc pi.txt.xz | ludolph verify -
  ludolph verify pi.ycd --algorithm agm --scratch scratch --memory 1GiB";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    input: files::Input,
    /// Another formula for the constants; `second` is an independent one for each
    #[arg(
        long,
        value_name = "NAME",
        default_value = "chudnovsky",
        hide_default_value = true,
        ignore_case = true
    )]
    algorithm: Algorithm,
    #[command(flatten)]
    resources: resources::Arguments,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        let resources = self.resources.resources();
        resources.resolve()?;
        let task = Verify::new(
            self.input.origin(),
            self.input.description()?,
            self.algorithm,
            &resources,
        )?;
        run(&task, &resources, &task.plan(&resources)?, self.resources.quiet)
    }
}

pub fn run(task: &Verify, resources: &Resources, plan: &Plan, quiet: bool) -> Result<ExitCode> {
    let mut verdict = None;
    let code = console::supervise(Some(plan), quiet, |monitor| {
        verdict = Some(task.run(resources, plan, monitor)?);
        Ok(ExitCode::SUCCESS)
    })?;
    let what = format!("{} in base {}", task.expansion.formula.source, task.expansion.base);
    let (first, last) = (task.first_position, task.expansion.digits - 1);
    let (line, code) = match verdict {
        None => return Ok(code),
        Some(Verdict::Right) => (format!("correct: positions {first} to {last} are {what}"), 0),
        Some(Verdict::Rounded { position }) => {
            let from = if position == 0 {
                "the integer part".into()
            } else {
                format!("position {position}")
            };
            (
                format!(
                    "correct: positions {first} to {last} are {what}, rounded and not truncated from {from}"
                ),
                0,
            )
        }
        Some(Verdict::WrongInteger { found, expected }) => {
            (format!("wrong: the integer part is {found}, where {what} has {expected}"), 1)
        }
        Some(Verdict::WrongLongInteger { place }) => (
            format!("wrong: the integer part differs from that of {what} at its character {place}"),
            1,
        ),
        Some(Verdict::WrongDigit { position, found, expected }) => {
            (format!("wrong: position {position} is {found}, where {what} has {expected}"), 1)
        }
    };
    // The exit code is the verdict, whether or not anyone reads the line.
    match print(format_args!("{line}")) {
        Err(error) if !error.is_closed_pipe() => Err(error),
        _ => Ok(ExitCode::from(code)),
    }
}
