//! The user's terminal during a job: results, progress, warnings, signals and how to resume.

use std::fmt::Arguments;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::wording::worded;
use crate::checkpoint::{is_run, quoted};
use crate::job::Plan;
use crate::monitor::{Monitor, Progress, lock};
use crate::system::{StopSignal, is_unprintable};
use crate::{Error, ErrorKind, Result};

/// The time that a job has to save its latest steps after a signal. If it takes longer, the process
/// exits and the last checkpoint stands.
const GRACE: Duration = Duration::from_secs(3);
/// Progress is shown only for a job that takes longer than this.
const QUICK: Duration = Duration::from_millis(500);
/// The first interval between progress lines in a log. It grows with the length of the run.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// The text with an escape such as `\u{1b}` for each character that a terminal would act on. Names
/// and formulas come from users and from files, so every line that is printed passes through this.
fn printable(text: Arguments) -> String {
    let mut line = String::new();
    for character in text.to_string().chars() {
        match is_unprintable(character) {
            true => line.extend(character.escape_default()),
            false => line.push(character),
        }
    }
    line
}

/// Writes a line to standard error, ignoring any failure to write it.
pub fn note(message: Arguments) {
    let _ = writeln!(io::stderr(), "{}", printable(message));
}

pub fn report(error: &Error) {
    note(format_args!("error: {}", worded(error.message())));
}

pub fn unwritten(cause: io::Error) -> Error {
    Error::io("write to standard output", cause)
}

/// The progress bar, while there is one. Once a result is printed to the same terminal, it is not
/// shown again.
static BAR: Mutex<Bar> = Mutex::new(Bar::Hidden);

enum Bar {
    Hidden,
    Shown(ProgressBar),
    Ended,
}

fn clear_bar(next: Bar) {
    let mut bar = lock(&BAR);
    if let Bar::Shown(shown) = &*bar {
        shown.finish_and_clear();
    }
    if !matches!(*bar, Bar::Ended) {
        *bar = next;
    }
}

pub fn print_bytes(bytes: &[u8]) -> Result<()> {
    if io::stdout().is_terminal() {
        clear_bar(Bar::Ended);
    }
    let mut out = io::stdout().lock();
    out.write_all(bytes).and_then(|()| out.flush()).map_err(unwritten)
}

/// Writes a line to standard output.
pub fn print(line: Arguments) -> Result<()> {
    print_bytes((printable(line) + "\n").as_bytes())
}

/// A length of time, to about two figures.
pub fn spoken(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match whole {
        0..10 => format!("{seconds:.1}s"),
        10..60 => format!("{whole}s"),
        60..3600 => format!("{}m {:02}s", whole / 60, whole % 60),
        3600..86_400 => format!("{}h {:02}m", whole / 3600, whole / 60 % 60),
        _ => format!("{}d {}h", whole / 86_400, whole / 3600 % 24),
    }
}

/// Writes `introduction` and a command on `folder`, quoted for a shell.
pub fn suggest(introduction: &str, command: &str, folder: &Path) {
    note(format_args!("{introduction}ludolph {command} {}", quoted(folder)));
}

/// Shows progress as a bar on a terminal, and as occasional lines in a log.
struct Display {
    started: Instant,
    /// The fraction that was already done when this process started.
    first_fraction: Option<f64>,
    planned_seconds: f64,
    next_line: Duration,
}

impl Display {
    /// Blends the planned speed with the measured one, which gains weight as the work advances.
    fn seconds_left(&mut self, fraction: f64) -> f64 {
        const PRIOR: f64 = 0.02;
        let done = fraction - *self.first_fraction.get_or_insert(fraction);
        let elapsed = self.started.elapsed().as_secs_f64();
        (1.0 - fraction) * (elapsed + PRIOR * self.planned_seconds) / (done.max(0.0) + PRIOR)
    }

    fn show(&mut self, Progress { phase, fraction }: Progress) {
        let (left, elapsed) = (spoken(self.seconds_left(fraction)), self.started.elapsed());
        if elapsed > QUICK && io::stderr().is_terminal() {
            let mut bar = lock(&BAR);
            if let Bar::Hidden = *bar {
                let style =
                    ProgressStyle::with_template("{prefix:11} {wide_bar} {percent:>3}% {msg:26}");
                *bar = Bar::Shown(
                    ProgressBar::new(10_000)
                        .with_style(style.unwrap_or(ProgressStyle::default_bar())),
                );
            }
            let Bar::Shown(bar) = &*bar else { return };
            bar.set_prefix(phase);
            bar.set_message(format!("{} done, {left} left", spoken(elapsed.as_secs_f64())));
            bar.set_position((fraction * 1e4) as u64);
        } else if elapsed >= self.next_line {
            self.next_line = elapsed + LOG_INTERVAL.max(elapsed / 20);
            let (elapsed, percent) = (spoken(elapsed.as_secs_f64()), 100.0 * fraction);
            note(format_args!("{elapsed}: {phase}, {percent:.0}% done, about {left} left"));
        }
    }
}

fn say_stopped(folder: Option<&Path>) {
    match folder {
        Some(folder) => {
            suggest("stopped; the work so far is saved. Continue with:\n  ", "resume", folder)
        }
        None => note(format_args!("stopped; only a job with --scratch saves its work")),
    }
}

fn say_unread(folder: &Path) {
    note(format_args!("the reader closed the pipe early, so the finished run is kept"));
    suggest("Delete it with:\n  ", "clean", folder);
    suggest("Or print its digits with:\n  ", "resume", folder);
}

/// From now on, Ctrl-C and its like only set the result, and do not end the process.
pub fn listen_for_stop() -> Result<StopSignal> {
    StopSignal::listen().map_err(|cause| Error::io("handle signals", cause))
}

/// Runs a job while showing its progress and warnings, and stops it on a signal.
pub fn supervise(
    plan: Option<&Plan>,
    quiet: bool,
    job: impl FnOnce(&Arc<Monitor>) -> Result<ExitCode>,
) -> Result<ExitCode> {
    let folder = plan.and_then(|plan| plan.folder.as_deref());
    supervise_with(plan, quiet, || say_stopped(folder), job)
}

/// Like [`supervise`], but calls `say_stopped` to tell the user that a signal has stopped the job.
pub fn supervise_with(
    plan: Option<&Plan>,
    quiet: bool,
    say_stopped: impl Fn() + Sync,
    job: impl FnOnce(&Arc<Monitor>) -> Result<ExitCode>,
) -> Result<ExitCode> {
    let (monitor, signal) = (Arc::new(Monitor::default()), listen_for_stop()?);
    plan.inspect(|plan| announce(plan, quiet));
    let folder = plan.and_then(|plan| plan.folder.as_deref());
    let planned_seconds = plan.map_or(0.0, Plan::seconds);
    let mut display = Display {
        started: Instant::now(),
        first_fraction: None,
        planned_seconds,
        next_line: LOG_INTERVAL,
    };
    let mut signalled_at = None;
    let watch = |finished: bool| {
        for warning in monitor.take_warnings() {
            clear_bar(Bar::Hidden);
            note(format_args!("warning: {warning}"));
        }
        if finished {
            clear_bar(Bar::Hidden);
        } else if let Some(code) = signal.exit_code() {
            clear_bar(Bar::Hidden);
            let since = signalled_at.get_or_insert_with(|| {
                monitor.cancel();
                Instant::now()
            });
            if since.elapsed() > GRACE {
                say_stopped();
                std::process::exit(code.into());
            }
        } else if !quiet && plan.is_some() {
            display.show(monitor.progress());
        }
    };
    match crate::monitor::watching(watch, || job(&monitor))? {
        Err(error) if error.kind() == ErrorKind::Cancelled => {
            say_stopped();
            Ok(ExitCode::from(signal.exit_code().unwrap_or(128)))
        }
        Err(error) if error.is_closed_pipe() => {
            folder.filter(|folder| is_run(folder)).inspect(|folder| say_unread(folder));
            Err(error)
        }
        Err(error) if matches!(error.kind(), ErrorKind::Io | ErrorKind::Damaged) => {
            report(&error);
            if let Some(folder) = folder.filter(|folder| is_run(folder)) {
                suggest(
                    "the saved work is kept. Once that is put right, continue with:\n  ",
                    "resume",
                    folder,
                );
            }
            Ok(ExitCode::from(3))
        }
        outcome => outcome,
    }
}

/// Prints a plan's warnings, and its notes unless `quiet` is set.
pub fn announce(plan: &Plan, quiet: bool) {
    plan.warnings.iter().for_each(|warning| note(format_args!("warning: {}", worded(warning))));
    plan.notes.iter().filter(|_| !quiet).for_each(|line| note(format_args!("{}", worded(line))));
}
