//! `ludolph verify`

use std::ops::RangeInclusive;
use std::process::ExitCode;

use super::console::{self, note, print};
use super::{files, resources};
use crate::Result;
use crate::digit_file::Head;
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
    let Some((verdict, head)) = verdict else { return Ok(code) };
    files::note_guesses(head.guesses);
    let what = format!("{} in base {}", task.expansion.formula.source, task.expansion.base);
    let (first, mut last) = (task.first_position, task.expansion.digits - 1);
    // The integer part of a value that has a fraction has no positions, unless it is cut short.
    if head.holds_integer && (head.omitted_digits > 0 || task.is_of_integer()?) {
        last = head.integer_digits - head.omitted_digits;
    }
    let remark = remark(&verdict, &head, first..=last);
    let (line, code) = match verdict {
        Verdict::Right => (format!("correct: positions {first} to {last} are {what}"), 0),
        Verdict::Rounded { position } => {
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
        Verdict::WrongInteger { found, expected } => {
            (format!("wrong: the integer part is {found}, where {what} has {expected}"), 1)
        }
        Verdict::WrongLongInteger { place } => (
            format!("wrong: the integer part differs from that of {what} at its character {place}"),
            1,
        ),
        Verdict::WrongDigit { position, found, expected } => {
            (format!("wrong: position {position} is {found}, where {what} has {expected}"), 1)
        }
    };
    let printed = print(format_args!("{line}"));
    remark.inspect(|remark| note(format_args!("{remark}")));
    // The exit code is the verdict, whether or not anyone reads the line.
    match printed {
        Err(error) if !error.is_closed_pipe() => Err(error),
        _ => Ok(ExitCode::from(code)),
    }
}

/// What the line of a verdict leaves unsaid about a file that holds `positions`.
fn remark(verdict: &Verdict, head: &Head, positions: RangeInclusive<u64>) -> Option<String> {
    let (first, last) = positions.into_inner();
    let Head { integer_digits, omitted_digits, .. } = *head;
    let digits = last + 1 - first;
    Some(match *verdict {
        Verdict::WrongDigit { position, .. } if position == last => {
            format!("that is the last of the file's {digits} digits")
        }
        Verdict::WrongDigit { position, .. } => {
            format!("the file has {digits} digits, and the first {} are right", position - first)
        }
        _ if omitted_digits > 0 => {
            format!(
                "the file holds the first {digits} of the {integer_digits} digits before the point"
            )
        }
        _ if head.holds_integer => format!("the file holds an integer of {integer_digits} digits"),
        Verdict::WrongLongInteger { .. } => {
            format!("the file has {integer_digits} digits before the point, and {digits} after it")
        }
        _ => return None,
    })
}
