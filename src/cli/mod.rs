//! The command line: parses the arguments, runs a command, and chooses the exit code.

mod bench;
mod choices;
mod cluster;
mod compute;
mod console;
mod digit;
mod files;
mod merge;
mod resources;
mod resume;
mod runs;
mod shard;
mod stress;
mod tune;
mod values;
mod verify;
mod wording;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::error::At;
use crate::system::{self, is_unprintable};
use crate::{ErrorKind, Result};

const EXAMPLES: &str = "\
Examples:
  ludolph compute pi 1000
  ludolph compute pi 1e9 --scratch scratch --memory 512MiB -o pi.txt
  ludolph compute pi 1e10 --scratch /mnt/a --scratch /mnt/b -o /mnt/a/pi.txt
  ludolph compute 'exp(pi) - pi' 1e6 -o near.txt
  ludolph resume scratch
  ludolph verify pi.txt
  ludolph digit pi 1e8 --base 16

Exit codes:
  0  done
  1  digits are wrong, a self-check failed for good, stress or bench found a fault, or a search
     found nothing
  2  the request or an input is invalid, or the job cannot fit
  3  I/O failed, a run's folder is missing, or another process holds the run; saved work is kept
  128 + N  stopped by signal N, as 130 for SIGINT and 143 for SIGTERM; saved work is kept";

#[derive(Parser)]
#[command(version, about, after_help = EXAMPLES, max_term_width = 100)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Compute the first digits of a constant or a formula
    Compute(compute::Arguments),
    /// Continue an interrupted run
    Resume(resume::Arguments),
    #[command(flatten)]
    Runs(runs::Command),
    /// Measure this machine and its scratch disks, and recommend a chunk size
    #[command(after_help = "Example:\n  ludolph tune --scratch scratch --memory 512MiB")]
    Tune(resources::Arguments),
    /// Time and verify pi, and print a result to compare with other machines
    Bench(bench::Arguments),
    /// Load and check every processor, the memory and any scratch disks
    Stress(stress::Arguments),
    /// Find the digits at a position, without those before it
    Digit(digit::Arguments),
    /// Combine the parts that `compute --shard` or `digit --shard` wrote
    Merge(merge::Arguments),
    /// Recompute the value in a digit file, and compare
    Verify(verify::Arguments),
    #[command(flatten)]
    Files(files::Command),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(ludolph completions bash)")]
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages of the downloads into a folder
    #[command(hide = true)]
    ManualPages { folder: std::path::PathBuf },
}

fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Compute(arguments) => arguments.run(),
        Command::Resume(arguments) => resume::run(arguments.dir, arguments.resources),
        Command::Runs(command) => command.run(),
        Command::Tune(arguments) => tune::run(arguments),
        Command::Bench(arguments) => arguments.run(),
        Command::Stress(arguments) => arguments.run(),
        Command::Digit(arguments) => arguments.run(),
        Command::Merge(arguments) => arguments.run(),
        Command::Verify(arguments) => arguments.run(),
        Command::Files(command) => files::run(command),
        Command::ManualPages { folder } => {
            let written = clap_mangen::generate_to(Arguments::command(), &folder);
            written.at("write in", &folder).map(|()| ExitCode::SUCCESS)
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "ludolph", &mut script);
            console::print_bytes(&script).map(|()| ExitCode::SUCCESS)
        }
    }
}

/// A formula may start with a minus. That is only considered when the line has no other reading, so
/// that `-opi.txt` stays an option.
fn arguments() -> Arguments {
    Arguments::try_parse().unwrap_or_else(|refusal| {
        let unknown = refusal.get(clap::error::ContextKind::InvalidArg).map(ToString::to_string);
        let may_be_formula = refusal.kind() == clap::error::ErrorKind::UnknownArgument
            && unknown.is_some_and(|word| !word.starts_with("--"))
            && !std::env::args_os().any(is_stray_flag);
        if !may_be_formula {
            exit_with(refusal);
        }
        let lenient = |command: clap::Command| {
            command.mut_args(|argument| match argument.get_id() == "formula" {
                true => argument.allow_hyphen_values(true),
                false => argument,
            })
        };
        let command = Arguments::command()
            .mut_subcommand("compute", lenient)
            .mut_subcommand("digit", lenient);
        let parsed =
            command.try_get_matches().and_then(|found| Arguments::from_arg_matches(&found));
        parsed.unwrap_or_else(|other| exit_with(other))
    })
}

/// Prints the parser's message, and exits. It would repeat any control characters in the arguments
/// among those of its own colours, so in that case the message is printed plainly.
fn exit_with(message: clap::Error) -> ! {
    if !std::env::args_os().any(|word| word.to_string_lossy().contains(is_unprintable)) {
        message.exit();
    }
    let text = message.render().to_string();
    match message.use_stderr() {
        true => console::note(format_args!("{}", text.trim_end())),
        false => _ = console::print(format_args!("{}", text.trim_end())),
    }
    std::process::exit(message.exit_code())
}

/// Whether a word is one letter after a minus, and is neither the constant e nor an option.
fn is_stray_flag(word: std::ffi::OsString) -> bool {
    matches!(word.as_encoded_bytes(), [b'-', letter] if letter.is_ascii_alphabetic() && !b"eEoq".contains(letter))
}

/// The `ludolph` binary. Not part of the library's interface.
pub fn run_command_line() -> ExitCode {
    system::run_main(main)
}

fn main() -> ExitCode {
    run(arguments().command).unwrap_or_else(|error| {
        if error.is_closed_pipe() {
            return ExitCode::SUCCESS;
        }
        console::report(&error);
        ExitCode::from(match error.kind() {
            ErrorKind::Check => 1,
            ErrorKind::Invalid => 2,
            _ => 3,
        })
    })
}
