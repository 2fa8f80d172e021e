//! Reads text files as people keep them and as programs print them.
//!
//! A file is a *title*, a *body* and a *footer*. [`opening`] finds where the [`grammar`] of a number
//! first applies. From a [`sample`] of the first rows, [`shape`] learns the body's pattern, and
//! [`body`] holds every row to it. What is not a row begins the [`footer`], and what could be either
//! is refused with its line. The result is one string of digits, in which [`point`] places the point.

mod body;
mod cells;
mod encoding;
mod footer;
mod grammar;
mod labels;
mod line;
mod opening;
mod point;
mod sample;
mod scanner;
mod shape;
mod short_row;
#[cfg(test)]
mod tests;
mod words;

pub use scanner::TextReader;
