//! Short exact values on the heap: the literals of a formula and the polynomials of a series.
//!
//! They are prepared before a job has a budget or a disk, so they use plain quadratic arithmetic.

mod int;
mod polynomial;
mod ratio;
mod roots;
#[cfg(test)]
mod tests;

pub use int::Int;
pub use polynomial::{Linear, Polynomial};
pub use ratio::Ratio;
