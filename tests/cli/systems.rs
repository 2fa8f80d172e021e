//! Systems that refuse a call. A seccomp filter gives the binary the answers that each one gives.

use libc::*;

use crate::folder::Folder;
use crate::kernel::{Refusal, refusing};
use crate::truth;

/// It goes through files at every stage, and takes a moment.
const JOB: &str = "compute sqrt2 1e5 --scratch s --memory 16MiB --chunk-size 8KiB -q -o root.txt";

/// Checks that `JOB` has left its digits and nothing else.
#[track_caller]
fn assert_finished(folder: &Folder) {
    assert!(folder.get("root.txt") == truth::text(10, 100_000, truth::sqrt(2)).as_bytes());
    assert_eq!(folder.names(""), ["root.txt", "s"]);
    assert_eq!(folder.names("s"), [""; 0]);
}

/// Runs `JOB` to its end, and returns its warnings, apart from any about the test's own disk.
#[track_caller]
fn finishes(refusals: &[Refusal]) -> String {
    let folder = Folder::new();
    let (_, warnings) = refusing(refusals, || folder.exits(0, JOB));
    assert_finished(&folder);
    warnings.lines().filter(|line| !line.contains("tmpfs")).collect()
}

#[test]
fn calls_that_only_help_are_done_without_and_silently() {
    let no_mappings = Refusal::fails(SYS_mmap, ENODEV).with_flags(3, MAP_SHARED);
    assert_eq!(finishes(&[no_mappings]), "");
    let helpers = [SYS_fallocate, SYS_sync_file_range, SYS_fadvise64, SYS_statx, SYS_madvise];
    for errno in [ENOSYS, EINVAL] {
        assert_eq!(finishes(&helpers.map(|call| Refusal::fails(call, errno))), "");
    }
}
