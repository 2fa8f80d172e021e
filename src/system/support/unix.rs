//! Signals, links and the shell.

use std::path::Path;
use std::process::{Child, Command, Output, Stdio};

pub use std::os::unix::fs::{MetadataExt, symlink};

pub use rustix::process::Signal;
use rustix::process::{Pid, kill_process};

/// The signals that ask a job to stop, each with the exit code that follows. The first is Ctrl-C.
pub fn stop_signals() -> Vec<(Signal, i32)> {
    let all = [Signal::INT, Signal::TERM, Signal::HUP, Signal::USR1, Signal::USR2, Signal::XCPU];
    extern "C" fn do_nothing(_: i32) {}
    // SAFETY: the handler does nothing. The tests may themselves run under nohup, and a signal that
    // is handled here has its default action in a child.
    unsafe { libc::signal(libc::SIGHUP, do_nothing as *const () as usize) };
    all.map(|signal| (signal, 128 + signal.as_raw())).into()
}

pub fn send(child: &Child, signal: Signal) {
    kill_process(Pid::from_child(child), signal).unwrap();
}

pub fn suspend(child: &Child) {
    send(child, Signal::STOP);
}

pub fn resume(child: &Child) {
    send(child, Signal::CONT);
}

/// Ends the process at once, unless it has ended already.
pub fn kill(child: &mut Child) {
    child.kill().unwrap();
}

/// The exit code of a process that [`kill`] has ended.
pub const KILLED: Option<i32> = None;

/// A standard output that fails every write.
pub fn unwritable_output() -> Stdio {
    std::fs::File::options().write(true).open("/dev/full").unwrap().into()
}

/// Runs lines of the shell that commands are printed for, in `folder`. `program` is on its path.
pub fn shell(lines: &str, program: &Path, folder: &Path) -> Output {
    let (before, after) = (program.parent().unwrap(), std::env::var("PATH").unwrap());
    let path = format!("{}:{after}", before.display());
    Command::new("sh").args(["-c", lines]).env("PATH", path).current_dir(folder).output().unwrap()
}

/// Whether the process has a thread for `processor` that may run there and nowhere else.
#[cfg(target_os = "linux")]
pub fn has_worker_pinned_to(child: &Child, processor: usize) -> bool {
    let threads = std::fs::read_dir(format!("/proc/{}/task", child.id())).unwrap().flatten();
    let mut statuses =
        threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("status")).ok());
    statuses.any(|status| {
        status.contains(&format!("Name:\tprocessor {processor}\n"))
            && status.contains(&format!("Cpus_allowed_list:\t{processor}\n"))
    })
}
