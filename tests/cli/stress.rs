//! `ludolph stress`

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use crate::folder::Folder;
use crate::support;

/// Starts a test of an hour, and waits for the report of its first round's start.
fn start(folder: &Folder, options: &str) -> Child {
    let line = format!("stress --time 1h --memory 32MiB --report r.json {options}");
    let child = folder.command(&line).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    while !folder.path("r.json").exists() {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    child
}

#[test]
fn a_clean_run_has_a_line_for_each_round_and_a_report() {
    let folder = Folder::new();
    for (scratch, tests) in
        [("", "vector cache memory pi"), ("--scratch s", "vector cache memory disk pi")]
    {
        let text = folder.prints(&format!(
            "stress --time 1s --memory 32MiB --threads 1 --report r.json {scratch}"
        ));
        let rounds = text.lines().filter(|line| line.contains("  round "));
        let names: Vec<&str> = rounds.map(|line| line.split_whitespace().nth(3).unwrap()).collect();
        assert!(
            names.join(" ") == tests && text.lines().last().unwrap().starts_with("passed"),
            "{text}"
        );
        let report = folder.json("r.json");
        assert!(
            report["status"] == "passed" && report["version"] == 1 && report["running"].is_null()
        );
        let rounds = report["rounds"].as_array().unwrap();
        assert!(
            rounds.len() == names.len()
                && rounds.iter().all(|round| round["speeds"][0].as_f64() > Some(0.0))
        );
    }
    assert!(folder.has_no_runs("s"));
}

#[cfg(any(target_os = "linux", windows))]
#[test]
fn chosen_tests_run_on_one_processor_at_a_time() {
    let folder = Folder::new();
    let options = "--test memory --test vector --test memory --one-at-a-time --keep-going";
    let text = folder.prints(&format!("stress --time 1s --memory 64MiB --report r.json {options}"));
    let report = folder.json("r.json");
    let mut rounds = report["rounds"].as_array().unwrap().iter().zip(text.lines());
    for test in ["vector", "memory"] {
        for processor in report["processors"].as_array().unwrap() {
            let (round, line) = rounds.next().unwrap();
            assert!(round["test"] == test && round["processor"] == *processor, "{round}");
            assert_eq!(round["speeds"].as_array().unwrap().len(), 1);
            assert!(line.contains(test) && line.ends_with(&format!("processor {processor}")));
        }
    }
    assert!(rounds.next().is_none() && report["status"] == "passed");
}

#[test]
fn each_worker_is_pinned_and_a_signal_ends_with_the_summary() {
    let folder = Folder::new();
    let child = start(&folder, "--scratch s");
    let report = folder.json("r.json");
    assert!(report["status"] == "running" && report["running"] == "vector");
    let processors = report["processors"].as_array().unwrap();
    let is_pinned = |processor: &serde_json::Value| {
        support::has_worker_pinned_to(&child, processor.as_u64().unwrap() as usize)
    };
    let pinned = (0..2000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(5));
        processors.iter().all(is_pinned)
    });
    support::send(&child, support::stop_signals()[0].0);
    let output = child.wait_with_output().unwrap();
    assert!(pinned && output.status.code() == Some(130) && folder.has_no_runs("s"));
    assert!(
        BufReader::new(&output.stdout[..])
            .lines()
            .last()
            .unwrap()
            .unwrap()
            .starts_with("stopped: no fault")
    );
    assert_eq!(folder.json("r.json")["status"], "stopped");
}

/// Runs a test while damaging its scratch files, and returns its standard output and its report.
fn run_with_damage(options: &str) -> (String, serde_json::Value) {
    let folder = Folder::new();
    let line = format!("stress --memory 32MiB --threads 1 --scratch s --report r.json {options}");
    let mut child =
        folder.command(&line).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    while child.try_wait().unwrap().is_none() {
        let files = std::fs::read_dir(folder.path("s/stress")).into_iter().flatten().flatten();
        for file in files.filter(|file| file.file_name().to_string_lossy().ends_with(".limbs")) {
            let _ = support::overwrite(&file.path(), 500, b"damage");
        }
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    let (output, report) = (child.wait_with_output().unwrap(), folder.json("r.json"));
    let text = String::from_utf8(output.stdout).unwrap();
    let failure = format!("FAILED: processor {}, disk test, at 0:", report["processors"][0]);
    assert!(output.status.code() == Some(1) && text.matches(&failure).count() == 1, "{text}");
    assert!(report["status"] == "failed" && report["failures"][0]["test"] == "disk");
    (text, report)
}

#[test]
fn a_scratch_file_that_changes_is_a_failure() {
    let (text, _) = run_with_damage("--time 5s");
    assert!(!text.contains(" pi "), "{text}");
}

#[test]
fn keeping_going_runs_the_next_test_and_ends_with_the_counts() {
    let (text, report) = run_with_damage("--time 2s --test disk --test pi --keep-going");
    assert!(report["rounds"][0]["faults"] == 1 && report["rounds"][1]["test"] == "pi");
    assert!(text.ends_with(&format!(": 1 on processor {}\n", report["processors"][0])), "{text}");
}

#[test]
fn refusals() {
    let folder = Folder::with("notes.txt", "mine");
    folder.refuses("stress --time 0s", "--time");
    folder.refuses("stress --time 99999h", "--time");
    folder.refuses("stress --threads 5000", "--threads from 1 to");
    folder.refuses("stress --test disk", "--scratch");
    folder.refuses("stress --test fft", "vector");
    folder.refuses("stress --memory 1MiB", "--memory");
    folder.refuses("stress --report notes.txt", "exists");
    folder.refuses("stress --scratch notes.txt/s", "--scratch");
    assert_eq!(folder.names(""), ["notes.txt"]);
}
