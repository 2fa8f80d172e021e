//! The real binary, run as a user runs it.

mod bench;
mod cluster;
mod compute;
mod digit_files;
mod disks;
mod folder;
mod formulas;
mod positions;
mod recovery;
#[cfg(target_os = "linux")]
mod slurm;
mod stress;
#[path = "../../src/system/support/mod.rs"]
mod support;
#[cfg(target_os = "linux")]
mod systems;
#[path = "../../src/testing"]
mod testing {
    pub mod folders;
    pub mod timings;
    pub mod truth;
}
mod verify;

use testing::folders::{FOLDERS, also_with_three_folders};
use testing::truth;

/// The MD5 of `3.` and a million decimals of pi, from FLINT.
const MILLION_DIGITS_MD5: &str = "e87782d11eac8d992faca76ceb940433";

fn md5(bytes: &[u8]) -> String {
    format!("{:x}", md5::compute(bytes))
}
