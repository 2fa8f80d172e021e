//! Running a test again with several scratch folders. The command's tests share this file.

use std::cell::Cell;

thread_local! {
    /// How many scratch folders the jobs of the running test have.
    pub static FOLDERS: Cell<usize> = const { Cell::new(1) };
}

/// Repeats some tests of a module, with three scratch folders for each job that has any.
macro_rules! also_with_three_folders {
    ($($(#[$condition:meta])* $test:ident,)*) => {
        mod three_folders {
            $($(#[$condition])*
            #[test]
            fn $test() {
                crate::testing::folders::FOLDERS.set(3);
                super::$test();
            })*
        }
    };
}
pub(crate) use also_with_three_folders;
