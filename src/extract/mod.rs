//! Digits at a position, without the digits before it.
//!
//! Every method writes the fractional part of `base^(position - 1) * constant` as a sum mod 1
//! (a [`summation::Summation`]) whose terms may be added in any order, on any machine.

pub mod batched;
pub mod bbp;
pub mod check;
mod driver;
pub mod fraction;
pub mod gourdon;
mod logarithm;
#[cfg(test)]
mod measure;
#[cfg(test)]
mod oracle;
pub mod request;
mod residue;
pub mod resume;
pub mod series;
pub mod summation;
mod tally;
