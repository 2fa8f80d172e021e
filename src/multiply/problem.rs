//! The sizes of a product, which are all that the cost model needs of it.

use std::ops::Range;

use crate::kernel::ntt::Shape;

/// The sizes of a product, in limbs.
#[derive(Clone, Debug)]
pub struct Problem {
    pub long: u64,
    pub short: u64,
    pub window: Range<u64>,
    pub square: bool,
}

impl Problem {
    pub fn whole(a: u64, b: u64) -> Self {
        Self::new(a, b, 0..a + b)
    }

    pub fn new(a: u64, b: u64, window: Range<u64>) -> Self {
        Self { long: a.max(b), short: a.min(b), window, square: false }
    }

    pub fn total(&self) -> u64 {
        self.long + self.short
    }

    pub(super) fn inputs(&self) -> usize {
        if self.square { 1 } else { 2 }
    }

    pub fn kept(&self) -> u64 {
        self.window.end - self.window.start
    }

    /// A cyclic product of this length holds both operands, and leaves the window alone.
    pub(super) fn cycle(&self) -> u64 {
        self.window.end.max(self.total() - self.window.start).max(self.long)
    }

    /// Every NTT that can serve.
    pub(super) fn shapes(&self) -> impl Iterator<Item = Shape> {
        Shape::all(self.cycle(), self.short)
    }

    /// The cheapest of them.
    pub(super) fn shape(&self) -> Option<Shape> {
        Shape::choose(self.cycle(), self.short)
    }
}
