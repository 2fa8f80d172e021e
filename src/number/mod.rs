//! Signed integers and reals with an error bound. Nothing above this knows where limbs live.

mod arithmetic;
mod bound;
mod divisor;
mod factor;
mod integer;
mod merge;
mod newton;
mod outline;
mod products;
mod real;
mod steps;

pub use arithmetic::Calc;
pub use bound::Bound;
pub use divisor::Divisor;
pub use merge::{Needs, Terms};
pub use outline::Outline;
pub use real::Real;
pub use steps::{Steps, malformed};

#[cfg(test)]
mod tests;
