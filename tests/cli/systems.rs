//! Systems that refuse a call. A seccomp filter gives the binary the answers that each one gives.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use crate::folder::Folder;
use crate::support::linux::numbers::*;
use crate::support::linux::{Refusal, attribute, refusing, refusing_at_times, set_attribute};
use crate::support::{MetadataExt, suspend, symlink};
use crate::truth;

/// It goes through files at every stage, and takes a moment.
const JOB: &str = "compute sqrt2 1e5 --scratch s --memory 16MiB --chunk-size 8KiB -q -o root.txt";
const RUN: &str = "s/sqrt2-100000-base10";

const NO_UNNAMED_FILES: Refusal =
    Refusal::fails(SYS_openat, EOPNOTSUPP).with_flags(2, O_TMPFILE & !O_DIRECTORY);
const NO_LINKS: Refusal = Refusal::fails(SYS_linkat, EPERM);
const NO_EXCLUSIVE_RENAMING: Refusal =
    Refusal::fails(SYS_renameat2, EINVAL).with_flags(4, RENAME_NOREPLACE as i32);
const NO_LOCKS: Refusal = Refusal::fails(SYS_flock, ENOSYS);
/// Only the output is written in pieces this long, by this call.
const KILLED_AT_THE_OUTPUT: Refusal = Refusal::kills(SYS_write).at_least(2, 8 << 10);

/// Checks that `JOB` has left its digits and nothing else.
#[track_caller]
fn assert_finished(folder: &Folder) {
    assert!(folder.get("root.txt") == truth::text(10, 100_000, truth::sqrt(2)).as_bytes());
    assert_eq!(folder.names(""), ["root.txt", "s"]);
    assert!(folder.has_no_runs("s"));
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

#[test]
fn an_interrupted_reservation_of_space_is_tried_again() {
    let (folder, mut calls) = (Folder::new(), 0);
    let two_in_three = || {
        calls += 1;
        (calls % 3 != 0).then_some(EINTR)
    };
    refusing_at_times(SYS_fallocate, two_in_three, || folder.exits(0, JOB));
    assert!(calls >= 3);
    assert_finished(&folder);
}

#[test]
fn an_output_appears_with_no_links_and_no_exclusive_renaming() {
    let exfat = [NO_UNNAMED_FILES, NO_LINKS, NO_EXCLUSIVE_RENAMING];
    assert!(finishes(&exfat).contains("no exclusive renaming"));
    assert_eq!(finishes(&[NO_LINKS]), "");
    assert_eq!(finishes(&[NO_UNNAMED_FILES, NO_EXCLUSIVE_RENAMING]), "");

    let folder = Folder::with("taken", "mine");
    refusing(&exfat, || {
        folder.refuses("compute pi 10 -o taken", "--force");
        folder.exits(0, "compute pi 100 -o set.ycd --block-size 50");
        folder.exits(0, "convert set.ycd -o pi.txt");
        folder.exits(0, "digit pi 762 --count 6 -o nines");
    });
    assert_eq!(folder.get("pi.txt"), truth::text(10, 100, truth::pi).as_bytes());
    assert!(folder.get("nines") == b"999999\n" && folder.get("taken") == b"mine");
}

#[test]
fn a_folder_that_cannot_be_synced_or_measured_gets_a_warning() {
    let smb = [Refusal::fails(SYS_fsync, EINVAL)];
    let warnings = finishes(&smb);
    assert!(
        warnings.contains("lose the latest checkpoints") && warnings.contains("lose an output")
    );
    assert!(finishes(&[Refusal::fails(SYS_statfs, ENOSYS)]).contains("free space"));

    let folder = Folder::new();
    let (_, warnings) = refusing(&smb, || folder.exits(0, &format!("{JOB} --dry-run")));
    assert!(warnings.contains("power cut") && folder.names("").is_empty());
    // A sync that goes wrong is not one that is missing.
    refusing(&[Refusal::fails(SYS_fsync, EIO)], || folder.exits(3, JOB));
}

#[test]
fn a_call_with_no_substitute_is_refused_before_any_work() {
    let no_lengths = [Refusal::fails(SYS_fallocate, ENOSYS), Refusal::fails(SYS_ftruncate, EPERM)];
    let no_syncs = [Refusal::fails(SYS_fdatasync, EINVAL)];
    for (refusals, arguments, cause) in [
        (&no_lengths[..], "--scratch s", "set the length"),
        (&no_syncs, "--scratch s", "give --scratch"),
        (&no_syncs, "-o pi.txt", "write the output to another"),
    ] {
        let folder = Folder::new();
        fs::create_dir(folder.path("s")).unwrap();
        refusing(refusals, || folder.refuses(&format!("compute pi 1e6 {arguments}"), cause));
        assert!(folder.names("") == ["s"] && folder.has_no_runs("s"));
    }
}

#[test]
fn a_limit_on_the_size_of_files_is_found_before_any_work() {
    let past_64_kib = |argument| Refusal::fails(SYS_fallocate, EFBIG).at_least(argument, 64 << 10);
    let (folder, limited) = (Folder::new(), [past_64_kib(2), past_64_kib(3)]);
    refusing(&limited, || {
        folder.refuses(JOB, "allows 64KiB; give --scratch");
        folder.refuses("compute pi 2e5 -o pi.ycd", "allows 64KiB; give -o");
        let (_, warning) = folder.exits(0, "compute pi 6e4 --chunk-size 8KiB --dry-run");
        assert!(warning.contains("allows files of 64KiB") && folder.names("").is_empty());
        folder.exits(0, "compute pi 2e5 -o pi.ycd --block-size 1e5");
    });
    // A file system may also keep its limit to itself until it is reached.
    let (_, error) = refusing(&[past_64_kib(3)], || folder.exits(3, JOB));
    assert!(error.contains("FAT32") && !error.contains("ulimit"), "{error}");
}

#[test]
fn without_locks_a_run_is_still_held_resumed_and_cleaned() {
    for refusal in [NO_LOCKS, Refusal::fails(SYS_flock, ENOLCK)] {
        assert!(finishes(&[refusal]).contains("no file locks"));
    }
    let folder = Folder::new();
    let job = "compute pi 1e6 --scratch s --chunk-size 128KiB --checkpoint-every 0s -o pi.txt";
    refusing(&[NO_LOCKS], || {
        let mut child = folder.start_and_save(job, "s");
        suspend(&child);
        let (second, cleaning) = (folder.command(job).output(), folder.command("clean s").output());
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(String::from_utf8_lossy(&second.unwrap().stderr).contains("another process"));
        assert!(String::from_utf8_lossy(&cleaning.unwrap().stdout).contains("it is running"));

        assert!(folder.prints("status s").lines().next().unwrap().ends_with("not running"));
        assert!(folder.prints("clean s").contains("deleted") && folder.has_no_runs("s"));
    });
}

#[test]
fn a_claim_from_another_machine_holds_until_it_falls_silent() {
    let folder = Folder::new();
    fs::create_dir_all(folder.path(RUN)).unwrap();
    let claim =
        File::create(folder.path(RUN).join("ludolph-claim-0123456789abcdef-7-7-0")).unwrap();
    refusing(&[NO_LOCKS], || {
        assert!(folder.exits(3, JOB).1.contains("another machine"));
        claim.set_modified(SystemTime::now() - Duration::from_secs(120)).unwrap();
        folder.exits(0, JOB);
    });
    assert_finished(&folder);
}

#[test]
fn the_hidden_output_of_a_killed_run_goes_on_resume_or_clean() {
    for command in ["resume s", "clean s"] {
        let folder = Folder::new();
        let parts = || folder.names("").iter().filter(|name| name.ends_with(".part")).count();
        let job = "ulimit -c 0; ludolph compute sqrt2 1e5 --scratch s -o root.txt";
        refusing(&[NO_UNNAMED_FILES, NO_LINKS, KILLED_AT_THE_OUTPUT], || folder.shell(job));
        assert_eq!(parts(), 1);
        folder.exits(0, command);
        assert_eq!(parts(), 0);
    }
}

#[test]
fn the_staged_text_becomes_the_output_unless_links_are_refused() {
    assert_eq!(finishes(&[KILLED_AT_THE_OUTPUT]), "");
    assert_eq!(finishes(&[Refusal::fails(SYS_linkat, EXDEV)]), "");
    // The trial before the work does not set a file's times, so this refusal comes late.
    assert_eq!(finishes(&[Refusal::fails(SYS_utimensat, EPERM)]), "");
}

/// The list lets user 4321 read. Each entry is a tag, permissions, and a user or -1.
fn default_access_list() -> Vec<u8> {
    let entries: [(u16, u16, i32); 5] =
        [(1, 6, -1), (2, 4, 4321), (4, 0, -1), (16, 4, -1), (32, 0, -1)];
    let spell = |(tag, rights, user): (u16, u16, i32)| {
        [&tag.to_le_bytes()[..], &rights.to_le_bytes(), &user.to_le_bytes()].concat()
    };
    2u32.to_le_bytes().into_iter().chain(entries.into_iter().flat_map(spell)).collect()
}

#[test]
fn a_linked_output_has_the_permissions_of_a_new_file_in_its_folder() {
    for listed in ["", "s", "out"] {
        let folder = Folder::new();
        ["s", "out"].iter().for_each(|name| fs::create_dir(folder.path(name)).unwrap());
        if !listed.is_empty() {
            // Where lists or the change of group are refused, the modes are still compared.
            let list = default_access_list();
            let _ = set_attribute(&folder.path(listed), "system.posix_acl_default", &list);
            folder.shell(&format!("chgrp 4321 {listed}; chmod g+s {listed}"));
        }
        let job = "ludolph compute sqrt2 1e5 --scratch s -o out/root.txt";
        let killed_before_the_link = [Refusal::kills(SYS_utimensat)];
        refusing(&killed_before_the_link, || {
            folder.shell(&format!("ulimit -c 0; umask 077; {job} --checkpoint-every 0s"))
        });
        assert!(folder.path(RUN).join("ludolph-text").exists() && folder.names("out").is_empty());
        let line = format!("umask 027; touch out/new; {job}");
        assert!(refusing(&[KILLED_AT_THE_OUTPUT], || folder.shell(&line)).status.success());

        let access = |name: &str| {
            let file = folder.path(name).metadata().unwrap();
            let list = attribute(&folder.path(name), "system.posix_acl_access");
            (file.mode(), file.gid(), file.nlink(), list)
        };
        assert_eq!(access("out/root.txt"), access("out/new"), "{listed}");
    }
}

#[test]
fn an_output_that_is_a_link_is_written_and_measured_where_it_points() {
    let (folder, small_disk) = (Folder::new(), tempfile::tempdir_in("/dev/shm").unwrap());
    let target = small_disk.path().join("pi.txt");
    symlink(&target, folder.path("far")).unwrap();
    symlink("far", folder.path("near")).unwrap();
    symlink("loop", folder.path("loop")).unwrap();
    folder.refuses("compute pi 5 -o near", "link to the missing");
    folder.refuses("compute pi 5 -o loop --force", "can be written");
    folder.refuses("compute pi 5 -o near --force --report far", "different names");
    for digits in ["3.14159", "3.14"] {
        folder.exits(0, &format!("compute pi {} -o near --force", digits.len() - 2));
        assert!(
            fs::read(&target).unwrap() == digits.as_bytes() && folder.path("near").is_symlink()
        );
    }
    // A whole number needs no scratch space, so only the output can be too large.
    let name = small_disk.path().file_name().unwrap().to_str().unwrap();
    folder.refuses("compute sqrt4 1e13 -o near --force", &format!("{name}\" has"));
}

#[test]
fn a_run_over_many_folders_keeps_within_the_limit_on_open_files() {
    let scratch: String = (1..=8).map(|number| format!(" --scratch d{number}")).collect();
    let job = format!("ludolph compute pi 1e6 --memory 16MiB --chunk-size 16KiB -q{scratch}");
    let output = Folder::new().shell(&format!("ulimit -n 96; {job}"));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(crate::md5(output.stdout.trim_ascii_end()), crate::MILLION_DIGITS_MD5);
}

#[test]
fn a_failure_to_create_a_file_names_the_error_of_the_system() {
    let folder = Folder::new();
    // Only scratch files are created with this mode, which is the fourth argument.
    let too_many = Refusal::fails(SYS_openat, EMFILE).equal_to(3, 0o600);
    let (_, error) = refusing(&[too_many], || folder.exits(3, JOB));
    assert!(error.contains("(os error 24); raise the limit on open files"), "{error}");

    let no_folders = Refusal::fails(SYS_mkdir, EUCLEAN);
    let set = "compute pi 100 -o set.ycd --block-size 50";
    let (_, error) = refusing(&[no_folders], || folder.exits(2, set));
    assert!(error.contains(&format!("(os error {EUCLEAN})")), "{error}");
}

#[test]
fn control_characters_in_names_and_formulas_never_reach_the_terminal() {
    const ODD: &str = "a\x1b[2J\x07\r\x08\x7f\u{9b}\u{202e}z";
    let folder = Folder::with(&format!("{ODD}.cfg"), "{ Formula : { Zeta3 : {} } }");
    folder.put("broken.cfg", format!("{{ Formula : {{ \"{ODD}\" : {{}} }} }}"));
    folder.put("broken.txt", format!("3.14{ODD}15"));
    let messages = |line: &str| {
        // The argument parser then prints as it does to a terminal, with colours.
        let output = folder.shell(&format!("export CLICOLOR_FORCE=1 ODD='{ODD}'; {line}"));
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        let is_raw = |c: char| c != '\n' && ODD.contains(c) && !c.is_ascii_graphic();
        assert!(!text.is_empty() && !text.contains(is_raw), "{line}: {text:?}");
        text
    };
    let stopped = messages(r#"ludolph compute "$ODD.cfg" 99 --scratch "$ODD" >/dev/full"#);
    for line in [
        r#"ludolph status "$ODD""#,
        r#"ludolph compute "$ODD.cfg" 99 --dry-run"#,
        r#"ludolph compute "$ODD.cfg" 99 --shard 1/2 -o "$ODD.parts""#,
        r#"ludolph compute "1 + $ODD" 9"#,
        r#"ludolph compute pi "$ODD""#,
        r#"ludolph compute -pi 9 --memory "$ODD""#,
        r#"ludolph "--$ODD""#,
        r#"ludolph verify "$ODD.txt""#,
        r#"LUDOLPH_SIMD="$ODD" ludolph compute pi 9"#,
        "ludolph compute broken.cfg 9",
        "ludolph stats broken.txt",
    ] {
        messages(line);
    }
    // The commands that are printed still work.
    let missing = messages(r#"ludolph merge "$ODD.parts""#);
    for message in [stopped, missing] {
        assert!(folder.shell(message.lines().last().unwrap()).status.success(), "{message}");
    }
    assert!(folder.names(ODD).is_empty() && folder.names(&format!("{ODD}.parts")).len() == 2);
}

#[test]
fn many_threads_work_in_a_limited_address_space() {
    // This is malloc's own limit on a machine with eight processors.
    let folder = Folder::new();
    for (kib, threads) in [(1_000_000, 16), (300_000, 16), (200_000, 4)] {
        let job = format!("ludolph compute sqrt2 1e7 --threads {threads}");
        let output = folder.shell(&format!("ulimit -v {kib}; MALLOC_ARENA_MAX=64 {job}"));
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.stdout.ends_with(b"7213158971\n"), "{kib} KiB: {errors}");
    }
}

super::also_with_three_folders! {
    calls_that_only_help_are_done_without_and_silently,
    an_output_appears_with_no_links_and_no_exclusive_renaming,
    a_folder_that_cannot_be_synced_or_measured_gets_a_warning,
    a_call_with_no_substitute_is_refused_before_any_work,
    without_locks_a_run_is_still_held_resumed_and_cleaned,
    a_claim_from_another_machine_holds_until_it_falls_silent,
    the_hidden_output_of_a_killed_run_goes_on_resume_or_clean,
    the_staged_text_becomes_the_output_unless_links_are_refused,
    a_linked_output_has_the_permissions_of_a_new_file_in_its_folder,
}
