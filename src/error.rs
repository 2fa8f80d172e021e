//! The one error type. A message names the cause and, where there is one, the fix.

use std::io;
use std::path::Path;

use crate::system;

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, in a form that a program can act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The request or an input is invalid, or the job cannot fit its memory or disk.
    Invalid,
    /// Reading, writing or allocating failed, or another process holds the run.
    Io,
    /// Digits are wrong, a number in memory has changed, or a self-check kept failing.
    Check,
    /// A scratch file no longer holds what was written to it.
    Damaged,
    /// The computation was cancelled.
    Cancelled,
}

/// A failure, with a message fit to show to a user.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    io_kind: Option<io::ErrorKind>,
}

impl Error {
    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), io_kind: None }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    /// A request that is valid, and too large for the disks.
    pub(crate) fn no_room(message: impl Into<String>) -> Self {
        Self { io_kind: Some(io::ErrorKind::StorageFull), ..Self::invalid(message) }
    }

    pub(crate) fn check(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Check, message)
    }

    /// A value in memory has failed its check. Computing it again from earlier values may mend that.
    pub(crate) fn lost(cause: impl std::fmt::Display) -> Self {
        let message = format!("{cause}; test this machine's memory, cooling and overclocking");
        Self { io_kind: Some(io::ErrorKind::InvalidData), ..Self::check(message) }
    }

    /// Whether a value has been lost, in memory or in a file.
    pub(crate) fn is_loss(&self) -> bool {
        self.kind == ErrorKind::Damaged
            || self.kind == ErrorKind::Check && self.io_kind == Some(io::ErrorKind::InvalidData)
    }

    /// `action` completes "cannot ...", as in `write to standard output`.
    pub(crate) fn io(action: impl std::fmt::Display, cause: io::Error) -> Self {
        let fix = match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => "; free some space",
            io::ErrorKind::FileTooLarge if system::file_size_limit().is_some() => {
                "; raise the file size limit (ulimit -f)"
            }
            io::ErrorKind::FileTooLarge => {
                "; its file system limits the size of a file, as FAT32 does to 4GiB, so use another"
            }
            io::ErrorKind::OutOfMemory => "; lower --memory or raise the limit (ulimit -v)",
            _ if system::is_out_of_handles(&cause) => "; raise the limit on open files (ulimit -n)",
            _ => "",
        };
        let message = format!("cannot {action}: {cause}{fix}");
        Self { kind: ErrorKind::Io, message, io_kind: Some(cause.kind()) }
    }

    pub(crate) fn no_thread(cause: io::Error) -> Self {
        Self::io("start a thread (too many threads, or too little memory)", cause)
    }

    /// `fault` completes "the file ...".
    pub(crate) fn damaged(path: &Path, fault: &str) -> Self {
        Self::new(ErrorKind::Damaged, format!("{path:?} is damaged: it {fault}"))
    }

    /// The same failure, found before any work began: the request is what has to change.
    pub(crate) fn refusal(self, fix: &str) -> Self {
        Self::invalid(format!("{}; {fix}", self.message))
    }

    /// The same failure, whose cause has since been put right, so that the work can be tried again.
    pub(crate) fn mended(self) -> Self {
        Self { io_kind: Some(io::ErrorKind::Interrupted), ..self }
    }

    pub(crate) fn is_mended(&self) -> bool {
        self.kind == ErrorKind::Damaged && self.io_kind == Some(io::ErrorKind::Interrupted)
    }

    /// The same failure again, for one that must be reported to every later caller.
    pub(crate) fn repeated(&self) -> Self {
        Self { message: self.message.clone(), ..*self }
    }

    /// The message without its advice.
    pub(crate) fn cause(&self) -> &str {
        self.message.rsplit_once("; ").map_or(&self.message, |(cause, _)| cause)
    }

    /// Whether it came from [`no_room`](Self::no_room).
    pub(crate) fn is_no_room(&self) -> bool {
        self.kind == ErrorKind::Invalid && self.io_kind == Some(io::ErrorKind::StorageFull)
    }

    pub(crate) fn is_invalid_argument(&self) -> bool {
        self.io_kind == Some(io::ErrorKind::InvalidInput)
    }

    pub(crate) fn is_closed_pipe(&self) -> bool {
        self.io_kind == Some(io::ErrorKind::BrokenPipe)
    }
}

/// Names the action and the file in an I/O error.
pub(crate) trait At<T> {
    fn at(self, verb: &str, path: &Path) -> Result<T>;
}

impl<T, E: Into<io::Error>> At<T> for std::result::Result<T, E> {
    fn at(self, verb: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io(format_args!("{verb} {path:?}"), cause.into()))
    }
}
