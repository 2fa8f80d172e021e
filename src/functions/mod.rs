//! The functions and constants that are more than a few steps of arithmetic, each with its cost.
//!
//! Every result has a proven error bound. A function works on the exact midpoint of its argument,
//! and adds the effect of the argument's own error at the end.

pub mod agm;
pub mod atan;
mod burst;
pub mod circular;
pub mod euler;
pub mod exp;
pub mod log;
mod near_one;
pub mod pi;
pub mod rising;
mod taylor;
