//! The real binary, run as a user runs it.

use std::cell::Cell;

thread_local! {
    /// How many scratch folders the jobs of the running test have.
    static FOLDERS: Cell<usize> = const { Cell::new(1) };
}

/// Repeats some tests of a module, with three scratch folders for each job that has any.
macro_rules! also_with_three_folders {
    ($($test:ident,)*) => {
        mod three_folders {
            $(#[test]
            fn $test() {
                crate::FOLDERS.set(3);
                super::$test();
            })*
        }
    };
}

mod compute;
mod digit_files;
mod disks;
mod folder;
#[cfg(target_os = "linux")]
#[path = "../../src/store/os/testing.rs"]
mod kernel;
mod positions;
mod recovery;
#[cfg(target_os = "linux")]
mod systems;
#[path = "../../src/testing/truth.rs"]
mod truth;
mod verify;

/// The MD5 of `3.` and a million decimals of pi, from FLINT.
const MILLION_DIGITS_MD5: &str = "e87782d11eac8d992faca76ceb940433";

fn md5(bytes: &[u8]) -> String {
    format!("{:x}", md5::compute(bytes))
}
