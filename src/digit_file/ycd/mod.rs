//! y-cruncher's compressed digit files: a text header, then 64-bit words of digits.

mod folder;
mod header;
mod reader;
mod set;
mod words;
mod writer;

use std::path::Path;

pub use header::is_marked;
pub use reader::YcdReader;
pub use writer::{Blocks, YcdWriter};

/// Whether the name ends in `.ycd`, in any case.
pub fn is_named(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("ycd"))
}
