//! Running a test with the timings of each instruction set. The command's tests share this file.
//!
//! The cost model chooses methods by those timings. A test whose outcome depends on the choices
//! must pass with all of them, and this lets any processor show that.

use std::cell::Cell;

thread_local! {
    /// The value of `LUDOLPH_TIMINGS` for the jobs of the running test.
    pub static TIMINGS: Cell<Option<&'static str>> = const { Cell::new(None) };
}

/// Makes a test of each of these functions for each table of timings.
macro_rules! tests_with_all_timings {
    ($($test:ident,)*) => {
        crate::testing::timings::tests_with_all_timings!(avx512: $($test,)*);
        crate::testing::timings::tests_with_all_timings!(avx2: $($test,)*);
        crate::testing::timings::tests_with_all_timings!(scalar: $($test,)*);
    };
    ($timings:ident: $($test:ident,)*) => {
        mod $timings {
            $(#[test]
            fn $test() {
                crate::testing::timings::TIMINGS.set(Some(stringify!($timings)));
                super::$test();
            })*
        }
    };
}
pub(crate) use tests_with_all_timings;
