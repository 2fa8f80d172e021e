//! The public interface: a workspace, the numbers that live in it, and whole jobs.

mod bits;
mod division;
mod files;
mod integer;
mod job;
mod operators;
mod real;
mod real_functions;
mod streams;
#[cfg(test)]
mod tests;
mod workspace;

pub use integer::Integer;
pub use job::Job;
pub use real::Real;
pub use workspace::{Options, Workspace};

/// An example for the reference, which runs `$body` with a `workspace`.
macro_rules! example {
    ($($line:expr),+ $(,)?) => {
        concat!(
            "\n```\n# use ludolph::*;\n# let scratch = tempfile::tempdir().unwrap();\n",
            "# let workspace = Workspace::open(&scratch, 32 << 20)?;\n",
            $($line, "\n",)+
            "# Ok::<(), Error>(())\n```"
        )
    };
}
use example;
