//! The signals that ask a job to save its work and stop.

use std::io;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ};

use super::signal_action;

/// A shell starts its background jobs with SIGINT ignored, and `kill -INT` should still stop them.
const ALWAYS_HANDLED: [i32; 2] = [SIGINT, SIGTERM];
/// A dropped terminal sends the first, and schedulers send the rest ahead of a time limit. Each
/// stays ignored if the parent, such as `nohup`, has asked for that.
const HANDLED_UNLESS_IGNORED: [i32; 4] = [SIGHUP, SIGUSR1, SIGUSR2, SIGXCPU];

/// The latest of those signals to arrive.
pub struct StopSignal(Arc<AtomicUsize>);

impl StopSignal {
    pub fn listen() -> io::Result<Self> {
        let latest = Arc::new(AtomicUsize::new(0));
        let heeded = HANDLED_UNLESS_IGNORED.into_iter().filter(|&signal| !is_ignored(signal));
        for signal in heeded.chain(ALWAYS_HANDLED) {
            signal_hook::flag::register_usize(signal, latest.clone(), signal as usize)?;
        }
        Ok(Self(latest))
    }

    /// 128 plus the signal's number, once one has arrived.
    pub fn exit_code(&self) -> Option<u8> {
        Some(self.0.load(Relaxed) as u8).filter(|&signal| signal > 0).map(|signal| 128 + signal)
    }
}

fn is_ignored(signal: i32) -> bool {
    signal_action(signal).is_some_and(|action| action.sa_sigaction == libc::SIG_IGN)
}

/// Prepares the process for the command line, and runs `main`.
pub fn run_main(main: fn() -> ExitCode) -> ExitCode {
    // With a handler, a write past `ulimit -f` fails with an error and does not kill the process.
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
    main()
}
