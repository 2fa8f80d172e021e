//! Digits of a number: radix conversion, and the files that hold them.

mod conversion;
mod converted;
mod integers;
mod radix;
mod spell;
mod staged;

pub use conversion::Fraction;
pub use converted::Converted;
pub use integers::{Parser, spell_integer};
pub use radix::{Radix, check_base};
pub use spell::{spell_word, word_to_string};
pub use staged::Staged;
