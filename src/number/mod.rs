//! Signed integers and reals with an error bound. Nothing above this knows where limbs live.

mod arithmetic;
mod bound;
mod divisor;
mod dry_run;
mod factor;
mod integer;
mod merge;
mod newton;
mod products;
mod real;
mod saved;
mod steps;
mod supply;
mod word_division;

pub use arithmetic::Calc;
pub use bound::Bound;
pub use divisor::Divisor;
pub use dry_run::dry_run;
pub use factor::SharedFactor;
pub use merge::{Needs, Terms};
pub use newton::lost_precision;
pub use products::{Operand, Products};
pub use real::Real;
pub(crate) use saved::saved_fields;
pub use saved::{Quotient, Saved};
pub use steps::{Steps, Turn, malformed};
pub use supply::{Cover, PlannedParts, Supply};

#[cfg(test)]
mod tests;
