//! A row of a few numerals may be digits, a count of them or a page number. It is held back until
//! the next row shows where it stands, and then judged by how it fits the body's pattern.

use super::shape::{BodyShape, PAGE_NUMBER_DIGITS};
use super::words::{self, Fault, ambiguous};

/// A row of digits equals a smaller count by chance too often for that to mean anything.
pub const LEAST_COUNT: i64 = 100;
const LEAST_CERTAIN_COUNT: i64 = 1000;

/// A single row that is no longer than this sets no pattern, since the next may be the rest of a
/// wrapped line.
const MOST_WRAPPED_DIGITS: usize = 200;

/// The digits read so far.
#[derive(Clone, Copy)]
pub struct Total {
    /// Those after the point. It starts below zero if the first row holds the integer part.
    pub fraction: i64,
    pub integer: i64,
}

impl Total {
    /// Whether `value` counts them: alone, with the integer part, or with the point as well.
    pub fn is(self, value: i64) -> bool {
        [0, self.integer, self.integer + 1].contains(&value.saturating_sub(self.fraction))
    }

    /// Whether `value` is a round number that someone may have meant as their count.
    fn is_roughly(self, value: i64) -> bool {
        value % 1000 == 0 && (self.fraction / 2 + 1..=2 * self.fraction).contains(&value)
    }
}

/// What lies between a row and the one above it. A blank line is a gap, and so is the rest of a row
/// that stops short in a body of even rows.
#[derive(Clone, Copy, PartialEq)]
pub enum Gap {
    None,
    /// The paragraph above has as many rows as the one before it.
    Usual,
    Unusual,
}

/// Follows the paragraphs of a body, to tell its usual gaps from others.
#[derive(Default)]
pub struct Paragraphs {
    pub rows: u64,
    rows_before: u64,
    pub is_broken: bool,
}

impl Paragraphs {
    /// The gap above a row that came next.
    pub fn gap(&self) -> Gap {
        match self.is_broken && self.rows > 0 {
            false => Gap::None,
            true if self.rows == self.rows_before => Gap::Usual,
            true => Gap::Unusual,
        }
    }

    pub fn add_row(&mut self) {
        if self.gap() != Gap::None {
            (self.rows_before, self.rows) = (self.rows, 0);
        }
        (self.rows, self.is_broken) = (self.rows + 1, false);
    }
}

pub struct ShortRow {
    pub digits: Vec<u8>,
    pub line: u64,
    pub gap: Gap,
    /// How many rows the paragraph above has, or this one before it.
    pub rows_above: u64,
    /// Whether the whole number so far stands on one line.
    pub is_second: bool,
}

/// What comes after a short row.
#[derive(Clone, Copy, PartialEq)]
pub enum Next {
    Row,
    GapAndRow,
    End,
}

impl ShortRow {
    /// Whether the row is digits of the number. If not, it is their count.
    pub fn is_digits(&self, next: Next, total: Total, shape: &BodyShape) -> Result<bool, Fault> {
        let (length, value) = (self.digits.len(), words::count(&self.digits));
        let is_odd = length != shape.width;
        let is_too_long =
            shape.is_even && length > shape.width && shape.width <= PAGE_NUMBER_DIGITS
                || shape.cell_digits.is_some_and(|cell| length > cell);
        let is_apart = self.gap == Gap::Unusual || is_too_long;

        let count = value.filter(|&value| match is_odd {
            true => value >= LEAST_COUNT || is_apart && value > 9,
            false => value >= LEAST_CERTAIN_COUNT && next == Next::End,
        });
        if let Some(count) = count.filter(|&count| total.is(count)) {
            let is_alone = self.gap == Gap::Usual || self.is_second;
            let is_certain =
                is_apart && count >= LEAST_COUNT || is_alone && count >= LEAST_CERTAIN_COUNT;
            return if is_certain { Ok(false) } else { Err(ambiguous(&self.digits, self.line)) };
        }
        if self.is_second && next == Next::End && shape.width <= MOST_WRAPPED_DIGITS {
            return Ok(true);
        }
        let may_be_page = value.is_some() && length <= PAGE_NUMBER_DIGITS;
        let interrupts = may_be_page && next != Next::End && !completes_block(total, length);
        let is_rough_count =
            is_odd && !shape.has_few_symbols && count.is_some_and(|count| total.is_roughly(count));
        let is_out_of_place = is_odd && !shape.is_usual_length[length] && (is_apart || interrupts);
        // Where full rows are as short as page numbers, only their place gives those away.
        let stands_alone =
            may_be_page && self.gap == Gap::Unusual && self.rows_above > 1 && next != Next::Row;
        let is_doubtful = shape.is_regular && (is_rough_count || is_out_of_place || stands_alone);
        if is_doubtful { Err(ambiguous(&self.digits, self.line)) } else { Ok(true) }
    }
}

/// Whether `length` more digits end a block of thousands, where nothing round ends without them.
fn completes_block(total: Total, length: usize) -> bool {
    let is_round = |more: i64| (total.fraction + more) % 100 == 0;
    (total.fraction + length as i64) % 1000 == 0
        && !is_round(total.integer)
        && !is_round(total.integer + 1)
}
