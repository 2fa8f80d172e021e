//! The one error type. A message names the cause and, where there is one, the fix.

use std::io;
use std::path::Path;

use crate::system;

use crate::message::{Message, Remedy};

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

/// Distinctions within an [`ErrorKind`] that the crate itself acts on.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Cause {
    Other,
    /// A system call failed.
    System(io::ErrorKind),
    /// The request is valid, but too large for the disks.
    NoRoom,
    /// A value in memory failed its check. It can be computed again from earlier values.
    LostValue,
    /// The fault has since been repaired, so the work can be tried again.
    Repaired,
}

/// A failure, with a message fit to show to a user.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    cause: Cause,
    message: Message,
}

impl Error {
    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<Message>) -> Self {
        Self { kind, cause: Cause::Other, message: message.into() }
    }

    pub(crate) fn message(&self) -> &Message {
        &self.message
    }

    /// Adds what the user can do about it.
    pub(crate) fn advise(self, remedy: impl Into<Remedy>) -> Self {
        Self { message: self.message.advise(remedy), ..self }
    }

    pub(crate) fn invalid(message: impl Into<Message>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn no_room(message: impl Into<Message>) -> Self {
        Self { cause: Cause::NoRoom, ..Self::invalid(message) }
    }

    pub(crate) fn check(message: impl Into<Message>) -> Self {
        Self::new(ErrorKind::Check, message)
    }

    pub(crate) fn lost(message: impl Into<Message>) -> Self {
        Self { cause: Cause::LostValue, ..Self::check(message) }
            .advise("test this machine's memory, cooling and overclocking")
    }

    /// Whether a value has been lost, in memory or in a file.
    pub(crate) fn is_loss(&self) -> bool {
        self.kind == ErrorKind::Damaged || self.cause == Cause::LostValue
    }

    /// `action` completes "cannot ...", as in `write to standard output`.
    pub(crate) fn io(action: impl std::fmt::Display, cause: io::Error) -> Self {
        let error = Self {
            cause: Cause::System(cause.kind()),
            ..Self::new(ErrorKind::Io, format!("cannot {action}: {cause}"))
        };
        let remedy = match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => "free some space",
            io::ErrorKind::FileTooLarge if system::file_size_limit().is_some() => {
                "raise the file size limit (ulimit -f)"
            }
            io::ErrorKind::FileTooLarge => {
                "its file system limits the size of a file, as FAT32 does to 4GiB, so use another"
            }
            io::ErrorKind::OutOfMemory => return error.advise(Remedy::LessMemory),
            _ if system::is_out_of_handles(&cause) => "raise the limit on open files (ulimit -n)",
            _ => return error,
        };
        error.advise(remedy)
    }

    pub(crate) fn no_thread(cause: io::Error) -> Self {
        Self::io("start a thread (too many threads, or too little memory)", cause)
    }

    /// `fault` completes "the file ...".
    pub(crate) fn damaged(path: &Path, fault: &str) -> Self {
        Self::new(ErrorKind::Damaged, format!("{path:?} is damaged: it {fault}"))
    }

    /// Makes this an invalid request, for a failure that is found before any work has begun.
    pub(crate) fn refusal(self, remedy: impl Into<Remedy>) -> Self {
        Self::invalid(self.message).advise(remedy)
    }

    pub(crate) fn repaired(self) -> Self {
        Self { cause: Cause::Repaired, ..self }
    }

    /// A copy, for a failure that must be reported to every later caller.
    pub(crate) fn repeated(&self) -> Self {
        Self { message: self.message.clone(), ..*self }
    }

    pub(crate) fn without_remedy(&self) -> Message {
        self.message.without_remedy()
    }

    pub(crate) fn is_repaired(&self) -> bool {
        self.cause == Cause::Repaired
    }

    pub(crate) fn is_no_room(&self) -> bool {
        self.cause == Cause::NoRoom
    }

    pub(crate) fn is_invalid_argument(&self) -> bool {
        self.cause == Cause::System(io::ErrorKind::InvalidInput)
    }

    pub(crate) fn is_closed_pipe(&self) -> bool {
        self.cause == Cause::System(io::ErrorKind::BrokenPipe)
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
