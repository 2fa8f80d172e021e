//! Signed integers and reals with an error bound. The algorithms above this need not know where limbs live.

mod arithmetic;
mod bound;
mod calc;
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
mod word_division;

pub use bound::Bound;
pub use calc::{Calc, Cover, Steps, Supply};
pub use divisor::Divisor;
pub use dry_run::{PlannedParts, dry_run};
pub use factor::SharedFactor;
pub use merge::{Needs, Terms};
pub use newton::lost_precision;
pub use products::{Operand, Products};
pub use real::Real;
pub(crate) use saved::saved_fields;
pub use saved::{Quotient, Saved};
pub use steps::{Turn, malformed};

#[cfg(test)]
mod tests;
