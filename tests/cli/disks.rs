//! Runs over several folders, which go missing, move, and meet the folders of other runs.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::folder::Folder;
use crate::{support, truth};

/// The fixture's job. Its scratch folders have moved since it was made.
const JOB: &str = "compute pi 40000 --memory 16MiB --chunk-size 4KiB --checkpoint-every 0s";
const RUN: &str = "pi-40000-base10-chudnovsky";
const ALL: &str = r#"--scratch a --scratch "b's disk" --scratch c"#;

/// Runs a job up to its end, where a full output stops it and leaves all its saved work.
fn stop(folder: &Folder, job: &str) {
    let output = folder.command(job).stdout(support::unwritable_output()).output().unwrap();
    assert_eq!(output.status.code(), Some(3), "{output:?}");
}

fn stopped() -> Folder {
    let folder = Folder::new();
    stop(&folder, &format!("{JOB} {ALL} --report r.json"));
    folder
}

/// Every folder and file under `path`, with the contents of the files.
fn tree(path: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let below =
        fs::read_dir(path).into_iter().flatten().flat_map(|entry| tree(&entry.unwrap().path()));
    below.chain([(path.to_owned(), fs::read(path).unwrap_or_default())]).collect()
}

fn rename(folder: &Folder, from: &str, to: &str) {
    fs::rename(folder.path(from), folder.path(to)).unwrap();
}

/// Copies a scratch folder, with the run in it.
fn copy(folder: &Folder, from: &str, to: &str) {
    fs::create_dir_all(folder.path(to).join(RUN)).unwrap();
    for name in folder.names(&format!("{from}/{RUN}")) {
        folder.put(&format!("{to}/{RUN}/{name}"), folder.get(&format!("{from}/{RUN}/{name}")));
    }
}

/// The message of a command that must stop, and change nothing.
#[track_caller]
fn stops(folder: &Folder, arguments: &str) -> String {
    let before = tree(&folder.path(""));
    let (out, message) = folder.exits(3, arguments);
    assert!(out.is_empty() && tree(&folder.path("")) == before, "{arguments}");
    message
}

fn commands(message: &str) -> Vec<&str> {
    message.lines().filter(|line| line.starts_with("  ludolph ")).collect()
}

/// Runs a line of shell that must print the digits, and returns its messages.
#[track_caller]
fn finishes(folder: &Folder, line: &str) -> String {
    let output = folder.shell(line);
    let messages = String::from_utf8(output.stderr).unwrap();
    let pi = truth::text(10, 40_000, truth::pi) + "\n";
    assert!(output.stdout == pi.as_bytes(), "{line}: {messages}");
    messages
}

#[track_caller]
fn finishes_with_all_its_work(folder: &Folder, line: &str) {
    let messages = finishes(folder, line);
    assert!(
        messages.lines().all(|line| !line.contains("warning") || line.contains("tmpfs")),
        "{messages}"
    );
    assert!(folder.json("r.json")["values_resumed"].as_u64() > Some(0));
}

fn holds_a_run(folder: &Folder) -> bool {
    tree(&folder.path("")).keys().any(|path| path.ends_with(RUN))
}

#[test]
fn a_run_remembers_its_folders_and_resumes_from_any() {
    let repeated = format!("{JOB} --report r.json --scratch");
    let reordered = format!("{repeated} c --scratch a");
    for command in [
        "resume a",
        "resume c",
        "resume --scratch c --scratch a",
        &format!("{repeated} a"),
        &reordered,
    ] {
        let folder = stopped();
        assert_eq!(folder.json(&format!("a/{RUN}/ludolph-run.json"))["version"], 2);
        finishes_with_all_its_work(&folder, &format!("ludolph {command}"));
        assert!(
            folder.json("r.json")["folders"].as_array().unwrap().len() == 3
                && !holds_a_run(&folder)
        );
    }
}

#[cfg(unix)]
#[test]
fn one_folder_by_several_names_is_one_folder() {
    let folder = Folder::new();
    support::symlink("a", folder.path("link")).unwrap();
    stop(&folder, &format!("{JOB} --scratch a --scratch ./a/ --scratch link"));
    let manifest = folder.json(&format!("a/{RUN}/ludolph-run.json"));
    assert!(manifest["version"] == 1 && !manifest.to_string().contains("stripes"));
    finishes(&folder, &format!("ludolph resume a/{RUN} --scratch link"));

    let many: String = (0..65).map(|index| format!(" --scratch {index}")).collect();
    folder.refuses(&format!("{JOB}{many}"), "at most 64");
    folder.refuses(&format!("tune{many}"), "at most 64");
    folder.put("file", "");
    folder.refuses(&format!("{JOB} --scratch a --scratch file/below"), "--scratch");
    folder.refuses(&format!("{JOB} --scratch a --scratch b -o b/{RUN}/pi.txt"), "run's own folder");
    assert_eq!(folder.names(""), ["a", "file", "link"]);
}

#[test]
fn a_missing_folder_stops_the_run_until_it_is_back_or_moved_or_gone() {
    for answer in 0..3 {
        let folder = stopped();
        rename(&folder, "b's disk", "moved");
        assert!(stops(&folder, "resume a --scratch mistyped").contains("b's disk"));
        // This is what a disk that is not mounted leaves.
        fs::create_dir(folder.path("b's disk")).unwrap();
        assert!(stops(&folder, &format!("{JOB} {ALL}")).contains("is missing"));
        let missing = format!("{:?} is missing", folder.path("b's disk").join(RUN));
        assert!(folder.prints("status a").contains(&missing));

        let message = stops(&folder, "resume a");
        let command = commands(&message)[answer].replace("NEW_PLACE", "moved");
        if answer == 0 {
            fs::remove_dir(folder.path("b's disk")).unwrap();
            rename(&folder, "moved", "b's disk");
        }
        if answer < 2 {
            finishes_with_all_its_work(&folder, &command);
        } else {
            assert!(finishes(&folder, &command).contains("being recomputed"));
        }
        assert_eq!(holds_a_run(&folder), answer == 2);
    }
}

#[test]
fn only_what_was_lost_is_recomputed_and_a_new_disk_can_take_the_place() {
    let folder = Folder::new();
    stop(&folder, &format!("{JOB} --scratch a --report r.json"));
    stop(&folder, "resume a --scratch b");
    rename(&folder, "b", "old");
    let replaced = "resume a --gone b --scratch b";
    stop(&folder, replaced);

    // The old folder is stale now, and the same command does not give up the new one.
    assert!(stops(&folder, "resume a --scratch old").contains("another run"));
    assert!(folder.path(&format!("b/{RUN}")).exists());
    finishes_with_all_its_work(&folder, &format!("ludolph {replaced}"));
}

#[test]
fn a_missing_first_folder_stops_the_run() {
    let folder = stopped();
    rename(&folder, "a", "moved");
    assert!(stops(&folder, &format!("{JOB} {ALL}")).contains("first folder"));
    folder.refuses("resume c", "not there now");
    assert!(folder.prints("clean c").contains("kept"));
    finishes_with_all_its_work(&folder, "ludolph resume moved");
}

#[test]
fn a_missing_folder_does_not_make_digit_choose_another_method() {
    let (folder, job) = (Folder::new(), "digit pi 762 --count 6 --scratch a --scratch b");
    stop(&folder, job);
    fs::remove_dir_all(folder.path("b")).unwrap();
    assert!(stops(&folder, job).contains("--gone"));
    assert_eq!(folder.prints(&format!("{job} --gone b")), "999999");
}

#[test]
fn two_runs_never_share_a_folder() {
    let folder = stopped();
    for others in ["c", "d --scratch c", "d --scratch a"] {
        assert!(stops(&folder, &format!("{JOB} --scratch {others}")).contains("another folder"));
    }
    // The disk of another run of the same job is mounted in the place of ours.
    stop(&folder, &format!("{JOB} --scratch d --scratch e"));
    rename(&folder, "c", "ours");
    rename(&folder, "e", "c");
    assert!(stops(&folder, "resume a").contains("belongs to another run"));
    rename(&folder, "c", "e");
    rename(&folder, "ours", "c");
    copy(&folder, "a", "copy");

    assert!(stops(&folder, "resume copy").contains("a copy of this run"));
    assert!(folder.prints("clean copy").contains("left"));
    finishes_with_all_its_work(&folder, "ludolph resume a");
}

#[test]
fn a_copy_of_all_the_folders_is_a_run_of_its_own() {
    let folder = stopped();
    for (from, to) in [("a", "a2"), ("b's disk", "b2"), ("c", "c2")] {
        copy(&folder, from, to);
    }
    finishes_with_all_its_work(&folder, "ludolph resume a2 --scratch c2 --scratch b2");
    finishes_with_all_its_work(&folder, "ludolph resume a");
    assert!(!holds_a_run(&folder));
}

#[test]
fn a_run_with_no_manifest_left_starts_afresh_in_its_folders() {
    let folder = stopped();
    for name in ["ludolph-run.json", "ludolph-run.copy.json"] {
        fs::remove_file(folder.path("a").join(RUN).join(name)).unwrap();
    }
    assert!(finishes(&folder, &format!("ludolph {JOB} {ALL}")).contains("afresh"));
    assert!(!holds_a_run(&folder));
}

#[test]
fn status_and_clean_cover_every_folder() {
    let folder = stopped();
    let status = folder.prints("status a");
    assert!(
        status.lines().count() == 3 && status.contains("b's disk") && status.contains("% done")
    );
    assert_eq!(folder.prints(&format!("status {ALL}")), status);
    assert!(folder.prints("status c").contains("a folder of the run in"));

    folder.put(&format!("c/{RUN}/notes.txt"), "mine");
    let kept = folder.prints(&format!("clean c/{RUN}"));
    rename(&folder, "b's disk", "away");
    let cleaned = String::from_utf8(folder.shell(commands(&kept)[0]).stdout).unwrap();
    assert!(folder.names("a").is_empty() && folder.names(&format!("c/{RUN}")) == ["notes.txt"]);

    rename(&folder, "away", "b's disk");
    assert!(folder.prints(r#"clean "b's disk""#).contains("kept"));
    assert!(folder.shell(commands(&cleaned)[0]).status.success());
    assert_eq!(folder.names("b's disk"), [""; 0]);
}

#[test]
fn a_checkpoint_of_version_2_resumes() {
    let folder = Folder::new();
    for (fixture, scratch) in [("first", "a"), ("second", "b")] {
        folder.copy_fixture(&format!("checkpoint-v2/{fixture}"), &format!("{scratch}/{RUN}"));
    }
    finishes_with_all_its_work(
        &folder,
        &format!("ludolph {JOB} --scratch a --scratch b --report r.json"),
    );
    assert!(!holds_a_run(&folder));
}

#[test]
fn a_dry_run_without_room_prints_each_plan_once_and_needs_the_space_of_the_smallest() {
    for memory in ["64MiB", "8GiB", "256GiB", "64TiB"] {
        let job = format!("compute pi 1e13 --memory {memory} --scratch s --dry-run");
        let (plans, refusal) = Folder::new().exits(2, &job);
        let spaces: Vec<&str> =
            plans.lines().filter_map(|line| line.strip_prefix("scratch space: ")).collect();
        match spaces[..] {
            [_] => assert!(plans.contains("fastest and smallest"), "{plans}"),
            [fastest, smallest] => assert_ne!(fastest, smallest),
            _ => panic!("{plans}"),
        }
        let (least, _) = spaces[spaces.len() - 1].split_once(' ').unwrap();
        assert!(refusal.contains(&format!("needs {least} of scratch space,")), "{plans}{refusal}");
    }
    let more_than_there_is = "compute pi 1e13 --memory 64TiB --scratch s";
    Folder::new().refuses(more_than_there_is, "of memory that it can have");
}

#[cfg(target_os = "linux")]
#[test]
fn the_output_is_linked_from_whichever_folder_shares_its_file_system() {
    use support::linux::{Refusal, numbers::SYS_write, refusing};
    let (folder, memory) = (Folder::new(), tempfile::tempdir_in("/dev/shm").unwrap());
    let job = format!("{JOB} --scratch {} --scratch b -o pi.txt", memory.path().display());
    let killed_by_a_copy = Refusal::kills(SYS_write).at_least(2, 30_000);
    let job = job.replace("--chunk-size 4KiB", "");
    refusing(&[killed_by_a_copy], || folder.exits(0, &job));
    assert!(folder.get("pi.txt") == truth::text(10, 40_000, truth::pi).as_bytes());
}
