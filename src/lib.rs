//! Pi and other constants to billions of digits, and big integers, in far less memory than they take.
//!
//! A [`Workspace`] is a scratch folder and a memory budget. In it you can run a [`Job`] for the digits
//! of a formula, get [digits at a position](Workspace::digits_at), and work with [`Integer`]s and
//! [`Real`]s that need not fit in RAM. Failures are [`Error`] values. A program that has no use for
//! the `ludolph` binary can turn off the default feature, `cli`.
//!
//! ```
//! use std::ops::ControlFlow;
//! use ludolph::{Constant, Integer, Workspace};
//!
//! # let scratch = tempfile::tempdir().unwrap();
//! let workspace = Workspace::open(&scratch, 64 << 20)?;
//!
//! let mut pi = Vec::new();
//! workspace.compute(Constant::Pi, 100_000, 10, &mut pi, |progress| {
//!     eprintln!("{}: {:.0}%", progress.phase, 100.0 * progress.fraction);
//!     ControlFlow::Continue(())
//! })?;
//! assert!(pi.starts_with(b"3.14159") && pi.len() == 100_002);
//!
//! let big = Integer::read_text(&workspace, &pi[2..], 10)?;
//! assert!(big.square()?.sqrt()?.compare(&big)?.is_eq());
//! # Ok::<(), ludolph::Error>(())
//! ```
#![warn(missing_docs)]
// Much of the lower layers serves only the commands. The default build finds what is really unused.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod checkpoint;
#[cfg(feature = "cli")]
mod cli;
mod digit_file;
mod digits;
mod error;
mod exact;
mod extract;
mod faults;
mod formula;
mod functions;
mod job;
mod kernel;
mod library;
mod message;
mod monitor;
mod multiply;
mod number;
mod series;
mod store;
mod system;
#[cfg(test)]
mod testing;
mod timings;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::run_command_line;
pub use error::{Error, ErrorKind, Result};
pub use formula::Constant;
pub use library::{Integer, Job, Options, Real, Workspace};
pub use monitor::Progress;
