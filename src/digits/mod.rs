//! Radix conversion: from a number to its digits, and back.

mod conversion;
mod converted;
mod numeral;
mod parser;
mod radix;
mod spell;
mod staged;

pub use conversion::{Cut, Cutter, Pieces};
pub use converted::{Converted, Form};
pub use numeral::Numeral;
pub use parser::Parser;
pub use radix::{Radix, check_base};
pub use spell::{spell_word, word_to_string};
pub use staged::Staged;
