//! Kills, signals, locks, limits, and checkpoints from other places and releases.

use std::fs;
use std::io::Read;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use crate::folder::Folder;
use crate::{FOLDERS, MILLION_DIGITS_MD5, md5, support, truth};

const MILLION: &str =
    "compute pi 1e6 -o pi.txt --memory 16MiB --chunk-size 128KiB --checkpoint-every 0s";

fn killed(mut child: Child) {
    support::kill(&mut child);
    child.wait().unwrap();
}

#[track_caller]
fn assert_finished(folder: &Folder, scratch: &str) {
    assert_eq!(md5(&folder.get("pi.txt")), MILLION_DIGITS_MD5);
    assert!(folder.has_no_runs(scratch));
    fs::remove_file(folder.path("pi.txt")).unwrap();
}

/// Runs the job until it finishes, killing it after each `lifetime`. Returns the kills.
fn run_between_kills(folder: &Folder, mut lifetime: impl FnMut() -> Duration) -> u32 {
    for kills in 0..2000 {
        let mut child = folder
            .command(&format!("{MILLION} --scratch s --force -q"))
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        std::thread::sleep(lifetime());
        support::kill(&mut child);
        let output = child.wait_with_output().unwrap();
        assert!([Some(0), support::KILLED].contains(&output.status.code()), "{output:?}");
        if output.status.success() {
            assert_finished(folder, "s");
            return kills;
        }
        // The output is whole or absent.
        assert!(
            fs::read(folder.path("pi.txt"))
                .ok()
                .is_none_or(|text| md5(&text) == MILLION_DIGITS_MD5)
        );
    }
    panic!("the run makes no progress between kills");
}

#[test]
fn a_hundred_seeded_kills_and_one_every_quarter() {
    let (folder, started) = (Folder::new(), Instant::now());
    folder.exits(0, &format!("{MILLION} --scratch s"));
    let (length, mut seed, mut kills) = (started.elapsed(), 1u64, 0);
    assert_finished(&folder, "s");
    run_between_kills(&folder, || length / 4);
    // A third as many are enough for a run with three folders.
    while kills < 100 / FOLDERS.get() as u32 {
        kills += run_between_kills(&folder, || {
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1);
            length.mul_f64((seed >> 54) as f64 / 8192.0)
        });
    }
}

#[test]
fn a_signal_prints_a_command_that_resumes() {
    for (signal, exit_code) in support::stop_signals().into_iter().step_by(FOLDERS.get()) {
        let (folder, scratch) = (Folder::new(), r#""it's a \$dir π""#);
        let child = folder.start_and_save(&format!("{MILLION} --scratch {scratch}"), scratch);
        support::send(&child, signal);
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(exit_code));
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(Folder::new().shell(message.lines().last().unwrap()).status.success(), "{message}");
        assert_finished(&folder, "it's a $dir π");
    }
}

#[cfg(unix)]
#[test]
fn a_hangup_stays_ignored_under_nohup() {
    let (folder, mut nohup) = (Folder::new(), std::process::Command::new("nohup"));
    let job = folder.command(&format!("{MILLION} --scratch s"));
    nohup.arg(job.get_program()).args(job.get_args()).current_dir(folder.path(""));
    let child = folder.spawn_and_save(nohup, "s");
    support::send(&child, support::Signal::HUP);
    assert!(child.wait_with_output().unwrap().status.success());
    assert_finished(&folder, "s");
}

#[test]
fn a_closed_pipe_keeps_a_run_that_was_unread_or_made_a_checkpoint() {
    let pi = truth::text(10, 100_000, truth::pi) + "\n";
    for (interval, bytes_read) in [("60s", 0), ("0s", 5)] {
        let folder = Folder::new();
        let (reader, writer) = std::io::pipe().unwrap();
        let reader = (bytes_read > 0).then_some(reader);
        let arguments = format!("compute pi 1e5 --scratch s -q --checkpoint-every {interval}");
        let child =
            folder.command(&arguments).stdout(writer).stderr(Stdio::piped()).spawn().unwrap();
        if let Some(mut reader) = reader {
            reader.read_exact(&mut vec![0; bytes_read]).unwrap();
        }
        let output = child.wait_with_output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success() && message.contains("is kept"), "{message}");

        let resume = message.lines().last().unwrap();
        #[cfg(unix)]
        assert!(folder.shell(&format!("{resume} | head -c 1")).status.success());
        assert!(folder.shell(resume).stdout == pi.as_bytes());
        assert!(folder.has_no_runs("s"));
    }
}

#[test]
fn a_moved_run_resumes_elsewhere_with_other_resources() {
    let (folder, elsewhere) = (Folder::new(), Folder::new());
    killed(folder.start_and_save(&format!("{MILLION} --scratch s --report r.json"), "s"));
    fs::rename(folder.path("s"), elsewhere.path("moved")).unwrap();
    elsewhere.exits(0, "resume moved --memory 64MiB --threads 3 --engine ntt");
    assert_eq!(md5(&folder.get("pi.txt")), MILLION_DIGITS_MD5);
    let report = folder.json("r.json");
    assert!(report["values_resumed"].as_u64() > Some(0) && report["resources"]["threads"] == 3);
    elsewhere.refuses("resume moved", "no unfinished run");
}

#[test]
fn a_run_from_another_system_writes_to_the_current_folder_and_replaces_nothing() {
    let (folder, run) = (Folder::new(), "s/pi-1000000-base10-chudnovsky");
    killed(folder.start_and_save(&format!("{MILLION} --scratch s --force"), "s"));
    let mut body = folder.json(&format!("{run}/ludolph-run.json"))["body"].to_string();
    let own = serde_json::to_string(&folder.path("pi.txt")).unwrap();
    assert!(body.contains(&own), "{body}");
    body =
        body.replace(&own, if cfg!(unix) { r#""D:\\runs\\pi.txt""# } else { r#""/runs/pi.txt""# });
    let checksum = xxhash_rust::xxh3::xxh3_64(format!("ludolph-checkpoint 1 {body}").as_bytes());
    let head = format!(r#""format":"ludolph-checkpoint","version":1,"checksum":"{checksum:016x}""#);
    folder.put(&format!("{run}/ludolph-run.json"), format!(r#"{{{head},"body":{body}}}"#));

    folder.put("pi.txt", "mine");
    folder.refuses("resume s", "another system");
    assert_eq!(folder.get("pi.txt"), b"mine");
    fs::remove_file(folder.path("pi.txt")).unwrap();
    assert!(folder.exits(0, "resume s").1.contains("resuming"));
    assert_finished(&folder, "s");
}

#[test]
fn runs_share_a_folder_but_not_a_run() {
    let folder = Folder::new();
    killed(folder.start_and_save(&format!("{MILLION} --scratch s --algorithm agm"), "s"));
    let child = folder.start_and_save(&format!("{MILLION} --scratch s"), "s");
    support::suspend(&child);
    folder.put("s/notes.txt", "mine");
    folder.put("s/pi-1000000-base10-agm/notes.txt", "mine");

    assert!(folder.exits(3, &format!("{MILLION} --scratch s")).1.contains("another process"));
    assert_eq!(folder.prints("compute e 5 --scratch s"), "2.71828");
    let status = folder.prints("status s");
    let lines: Vec<&str> = status.lines().filter(|line| !line.starts_with(' ')).collect();
    assert!(
        lines[0].contains("by agm")
            && lines[0].ends_with(", not running")
            && lines[1].ends_with(", running")
    );
    folder.refuses("resume s", "pi-1000000-base10-agm");
    folder.prints("clean s");
    assert_eq!(
        folder.names("s"),
        ["notes.txt", "pi-1000000-base10-agm", "pi-1000000-base10-chudnovsky"]
    );
    assert_eq!(folder.names("s/pi-1000000-base10-agm"), ["notes.txt"]);

    support::resume(&child);
    assert!(child.wait_with_output().unwrap().status.success());
    assert_eq!(md5(&folder.get("pi.txt")), MILLION_DIGITS_MD5);
}

#[cfg(unix)]
#[test]
fn limits_on_files_and_memory_give_a_message() {
    let folder = Folder::new();
    let output = folder.shell(&format!("ulimit -f 200; ludolph {MILLION} --scratch s"));
    assert!(
        output.status.code() == Some(3)
            && String::from_utf8_lossy(&output.stderr).contains("ulimit -f")
    );
    folder.exits(0, "resume s --chunk-size 256KiB");
    assert_finished(&folder, "s");

    // Each thread's stack takes more than a fortieth of this.
    let output = folder.shell("ulimit -d 100000; ludolph compute pi 1e6 --threads 24");
    assert!(
        output.status.code() == Some(3)
            && String::from_utf8_lossy(&output.stderr).contains("memory"),
        "{output:?}"
    );
}

#[test]
fn checkpoints_of_version_1_resume() {
    let pi = truth::text(10, 12_000, truth::pi);
    for fixture in ["series", "division", "root", "tree", "quotient", "agm", "conversion"] {
        let folder = Folder::new();
        folder.copy_fixture(&format!("checkpoint-v1/{fixture}"), "run");
        let saved = folder.json("run/ludolph-run.json")["body"]["steps"].clone();
        let values: usize = saved
            .as_array()
            .unwrap()
            .iter()
            .map(|step| step["values"].as_array().unwrap().len())
            .sum();
        let (text, messages) = folder.exits(0, "resume run --memory 64MiB");
        assert!(
            text.trim_end() == pi && !messages.contains("damaged") && !messages.contains("redone"),
            "{messages}"
        );
        assert_eq!(folder.json("report.json")["values_resumed"], values, "{fixture}");
    }
    let folder = Folder::new();
    folder.copy_fixture("checkpoint-v1/digit", "run");
    assert!(folder.prints("status run").contains("position 199991 by gourdon"));
    assert_eq!(folder.prints("resume run"), folder.prints("digit pi 199991 --method expand"));
}

/// P, Q and T that are computed again come out scaled otherwise, and no longer suit the merge or
/// the division that was under way.
#[test]
fn any_file_of_a_saved_series_may_be_lost() {
    let pi = truth::text(10, 12_000, truth::pi);
    for fixture in ["series", "division", "tree", "quotient"] {
        let original = Folder::new();
        original.copy_fixture(&format!("checkpoint-v1/{fixture}"), "run");
        for lost in original.names("run").iter().filter(|name| name.ends_with(".limbs")) {
            let folder = Folder::new();
            folder.copy_fixture(&format!("checkpoint-v1/{fixture}"), "run");
            folder.put(&format!("run/{lost}"), "");
            let (text, messages) = folder.exits(0, "resume run --memory 64MiB");
            assert!(text.trim_end() == pi && messages.contains(lost), "{fixture}: {messages}");
        }
    }
}

#[test]
fn a_newer_checkpoint_is_refused_and_left_alone() {
    let (folder, run) = (Folder::new(), "s/pi-12000-base10-chudnovsky");
    folder.copy_fixture("checkpoint-v1/series", run);
    folder.put(
        &format!("{run}/ludolph-run.json"),
        r#"{"format":"ludolph-checkpoint","version":3,"novel":[]}"#,
    );
    let contents = || {
        folder
            .names(run)
            .into_iter()
            .map(|name| (folder.get(&format!("{run}/{name}")), name))
            .collect::<Vec<_>>()
    };
    let before = contents();
    folder.refuses("resume s", "newer");
    folder.refuses("compute pi 12000 --scratch s", "newer");
    assert!(folder.prints("clean s").contains("kept") && contents() == before);
}

super::also_with_three_folders! {
    a_hundred_seeded_kills_and_one_every_quarter,
    a_signal_prints_a_command_that_resumes,
    #[cfg(unix)]
    a_hangup_stays_ignored_under_nohup,
    a_closed_pipe_keeps_a_run_that_was_unread_or_made_a_checkpoint,
    a_moved_run_resumes_elsewhere_with_other_resources,
    runs_share_a_folder_but_not_a_run,
    #[cfg(unix)]
    limits_on_files_and_memory_give_a_message,
    checkpoints_of_version_1_resume,
    any_file_of_a_saved_series_may_be_lost,
    a_newer_checkpoint_is_refused_and_left_alone,
}
