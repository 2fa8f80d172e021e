//! The inner loops, which work on slices. Nothing here does I/O or knows the memory budget.

pub mod arrays;
pub mod checksum;
pub mod fft;
pub mod lanes;
pub mod limbs;
pub mod ntt;
mod pack;
pub mod residue;
pub mod schoolbook;
pub mod simd;
pub mod threads;
