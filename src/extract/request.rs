//! What a method is asked for, and the limits within which it answers.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::logarithm::{LOG_ONE, log2_above};
use super::series::Extractable;
use crate::digits::check_base;
use crate::message::Remedy;
use crate::{Error, Result};

/// The most digits that one request gives.
pub const MAX_COUNT: usize = 1000;

/// The most words of a result. [`MAX_COUNT`] digits take at most 83; the rest is for retries.
pub const MAX_WORDS: usize = 128;

/// The fractional part of `base^(position - 1) * constant`, to `words` words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request {
    pub constant: Extractable,
    pub base: u32,
    pub position: u64,
    pub words: usize,
}

impl Request {
    /// A request for `count` digits. It has 80 bits more than they take, of which the error
    /// bound uses under 52, so a retry with more words is rare.
    pub fn for_digits(
        constant: Extractable,
        base: u32,
        position: u64,
        count: usize,
    ) -> Result<Self> {
        check_base(base)?;
        if !(1..=MAX_COUNT).contains(&count) {
            return Err(Error::invalid(format!("cannot sum {count} digits at once"))
                .advise(Remedy::CountUpToOrExpand(MAX_COUNT)));
        }
        let bits = (count as u128 * log2_above(base.into())).div_ceil(LOG_ONE) as usize;
        Ok(Self { constant, base, position, words: (bits + 80).div_ceil(64) })
    }

    pub fn bits(&self) -> u64 {
        64 * self.words as u64
    }

    /// Refuses a base or a precision that no method supports.
    pub fn check(&self) -> Result<()> {
        check_base(self.base)?;
        if !(1..=MAX_WORDS).contains(&self.words) {
            return Err(Error::invalid(format!(
                "cannot sum to {} words, only 1 to {MAX_WORDS}",
                self.words
            ))
            .advise(Remedy::LowerCountOrExpand));
        }
        Ok(())
    }

    /// Refuses a position outside `served`, the range that `method` supports.
    pub fn check_position(&self, method: &str, served: RangeInclusive<u64>) -> Result<()> {
        if served.contains(&self.position) {
            return Ok(());
        }
        let remedy = match self.position {
            0 => "the first digit after the point is position 1".into(),
            low if low < *served.start() => Remedy::UseMethod("expand"),
            _ => "choose a lower position".into(),
        };
        let (least, largest) = served.into_inner();
        Err(Error::invalid(format!(
            "{method} serves positions {least} to {largest} for this request, not {}",
            self.position
        ))
        .advise(remedy))
    }
}
