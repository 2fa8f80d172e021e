//! The algorithms for pi that are more than an expression, and the check of any of them.

pub mod agm;
pub mod bellard;
pub mod borwein;
pub mod check;
pub mod chudnovsky;
pub mod iteration;
