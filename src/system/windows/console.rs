//! Ctrl-C, Ctrl-Break and the closing of the console, which ask a job to save its work and stop.

use std::io;
use std::process::ExitCode;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use windows_sys::Win32::System::Console::{
    CTRL_BREAK_EVENT, CTRL_C_EVENT, CTRL_CLOSE_EVENT, CTRL_SHUTDOWN_EVENT, SetConsoleCtrlHandler,
};

use super::succeeded;

/// The exit code for the latest event, or 0 before the first.
static EXIT_CODE: AtomicU8 = AtomicU8::new(0);

pub struct StopSignal(());

/// Windows runs this on a new thread. The exit codes are those of SIGINT, SIGHUP and SIGTERM.
unsafe extern "system" fn on_event(event: u32) -> i32 {
    let exit_code = match event {
        CTRL_C_EVENT | CTRL_BREAK_EVENT => 130,
        CTRL_CLOSE_EVENT => 129,
        CTRL_SHUTDOWN_EVENT => 143,
        _ => return 0,
    };
    EXIT_CODE.store(exit_code, Relaxed);
    if matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT) {
        return 1;
    }
    // The process is ended as soon as this returns, and otherwise has five seconds to exit.
    loop {
        std::thread::park();
    }
}

impl StopSignal {
    pub fn listen() -> io::Result<Self> {
        // SAFETY: the handler only sets a number. The first call undoes a parent's order to ignore
        // Ctrl-C, as `start /b` gives.
        unsafe {
            SetConsoleCtrlHandler(None, 0);
            succeeded(SetConsoleCtrlHandler(Some(on_event), 1)).map(|()| Self(()))
        }
    }

    pub fn exit_code(&self) -> Option<u8> {
        Some(EXIT_CODE.load(Relaxed)).filter(|&code| code > 0)
    }
}

/// Runs `main` with the 8 MiB of stack that Unix gives it, where Windows may give only one.
pub fn run_main(main: fn() -> ExitCode) -> ExitCode {
    match std::thread::Builder::new().name("main".into()).stack_size(8 << 20).spawn(main) {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(_) => main(),
    }
}
