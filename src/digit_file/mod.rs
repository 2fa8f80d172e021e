//! Text and .ycd digit files: reading, writing, searching and checking them in bounded memory.

mod base;
pub mod compare;
mod convert;
mod head;
mod hints;
mod input;
mod known;
mod origin;
#[cfg(test)]
mod properties;
mod reader;
mod search;
mod stats;
mod text;
mod writer;
mod ycd;

pub use base::all_digits;
pub use convert::convert;
pub use head::{Guesses, Head};
pub use hints::{ALL_DIGITS, Approximation, Expected, Hints};
pub use origin::{Origin, STANDARD_INPUT};
pub use reader::DigitReader;
pub use search::{Pattern, search};
pub use stats::DigitCounts;
pub use writer::{DigitWriter, Format, Layout};

/// The size of one read. It needs few system calls, and still fits the L2 cache.
const PIECE_BYTES: usize = 128 << 10;

/// A longer integer part is not held in memory, and has no place in a .ycd header.
const MOST_INTEGER_DIGITS: usize = 256;

/// How many fraction digits identify a constant: as many as a .ycd header carries.
const LEADING_DIGITS: usize = 50;
