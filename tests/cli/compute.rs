//! `compute`: published digits, output, plans, reports and refusals.

use std::io::Read;
use std::process::Stdio;

use num_bigint::BigUint;

use crate::folder::Folder;
use crate::{MILLION_DIGITS_MD5, md5, truth};

#[test]
fn six_algorithms_give_the_published_million() {
    let folder = Folder::new();
    for algorithm in ["chudnovsky", "agm", "borwein3", "borwein4", "machin", "stormer"] {
        folder.exits(0, &format!("compute pi 1e6 --algorithm {algorithm} -o pi.txt --force"));
        assert_eq!(md5(&folder.get("pi.txt")), MILLION_DIGITS_MD5, "{algorithm}");
    }
    assert_eq!(folder.names(""), ["pi.txt"]);
}

/// From the tables published with y-cruncher.
#[test]
fn each_constant_ends_in_its_published_digits() {
    let endings = [
        ("SQRT2", "9048412043"),
        ("e", "7694228188"),
        ("phi", "4153226344"),
        ("log2", "6808836541"),
        ("zeta3", "9345707332"),
        ("Catalan", "2596534797"),
    ];
    for (constant, ending) in endings {
        assert!(
            Folder::new().prints(&format!("compute {constant} 1M")).ends_with(ending),
            "{constant}"
        );
    }
    assert_eq!(
        Folder::new().prints("compute sqrt144 3000"),
        truth::text(10, 3000, truth::sqrt(144))
    );
    for power in 2..=4 {
        let truth = truth::text(10, 3000, |one| truth::pi(one).pow(power) / one.pow(power - 1));
        assert_eq!(Folder::new().prints(&format!("compute pi^{power} 3000")), truth);
    }
}

#[test]
fn the_trace_matches_the_literature() {
    let tables = [
        ("agm", "1 3 9 20 42 85 173"),
        ("borwein3", "5 21 69 216 657 1983"),
        ("borwein4", "7 40 170 693 2787"),
    ];
    for (algorithm, table) in tables {
        let (_, trace) =
            Folder::new().exits(0, &format!("compute pi 3000 --algorithm {algorithm} --trace"));
        let counts: Vec<&str> = trace.lines().filter_map(|line| line.split(' ').nth(2)).collect();
        assert!(counts.join(" ").starts_with(table), "{trace}");
    }
}

#[test]
fn capped_instruction_sets_give_the_same_digits() {
    for (cap, allowed) in [("scalar", &["scalar"][..]), ("avx2", &["avx2", "scalar"])] {
        let folder = Folder::new();
        let output = folder
            .command("compute pi 20000 --report r.json")
            .env("LUDOLPH_SIMD", cap)
            .output()
            .unwrap();
        assert_eq!(output.stdout, (truth::text(10, 20_000, truth::pi) + "\n").as_bytes());
        assert!(allowed.contains(&folder.json("r.json")["resources"]["simd"].as_str().unwrap()));
    }
}

fn a_run_through_files_keeps_to_its_plan_and_reports_it() {
    let folder = Folder::new();
    let command =
        "compute sqrt2 1e7 --memory 16MiB --checkpoint-every 0s -o root.txt --report r.json";
    let (plan, note) = folder.exits(0, &format!("{command} --dry-run"));
    assert!(
        plan.contains("(10000002 bytes)")
            && note.contains("./scratch")
            && folder.names("").is_empty()
    );
    folder.exits(0, command);
    assert!(folder.get("root.txt").ends_with(b"7213158971") && folder.names("scratch").is_empty());

    let report = folder.json("r.json");
    let figure = |pointer: &str| report.pointer(pointer).and_then(|value| value.as_u64()).unwrap();
    let (peak, planned) = (figure("/peak_scratch_bytes"), figure("/planned_scratch_bytes"));
    assert!(
        plan.contains(&format!("({planned} bytes)")) && peak <= planned && planned <= peak * 5 / 4,
        "{peak} of {planned}"
    );
    assert!(
        figure("/products/two_pass") > 0
            && figure("/checks/products") > 0
            && figure("/checkpoints") > 0
    );
    assert!(report["last_digits"].as_str().unwrap().ends_with("7213158971"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_dry_run_that_is_too_large_prints_the_fastest_and_the_smallest_plan() {
    let folder = Folder::new();
    let (plans, refusal) =
        folder.exits(2, "compute pi 1e12 --memory 64GiB --scratch /dev/shm --dry-run");
    let figures = |label: &str| -> Vec<u64> {
        let lines = plans.lines().filter(|line| line.starts_with(label));
        lines
            .map(|line| line.split('(').nth(1).unwrap().split(' ').next().unwrap().parse().unwrap())
            .collect()
    };
    let (space, seconds) = (figures("scratch space:"), figures("time:"));
    assert!(plans.contains("fastest") && plans.contains("smallest") && refusal.contains("free"));
    assert!(space[0] > space[1] && space[1] > 10u64.pow(12) && seconds[0] < seconds[1], "{plans}");
    assert_eq!(figures("memory:"), [64 << 30; 2]);

    let (plans, refusal) = folder.exits(2, "compute sqrt4 1e13 -o two.txt --dry-run");
    assert!(plans.contains("(10000000000002 bytes)") && refusal.contains("writing the output"));
    assert_eq!(folder.names(""), [""; 0]);
}

#[test]
fn the_report_has_the_residue_of_the_digits() {
    for base in [10, 16, 7] {
        let folder = Folder::new();
        let text = folder
            .prints(&format!("compute pi 5000 --base {base} --report r.json"))
            .replace('.', "");
        let residue = BigUint::parse_bytes(text.as_bytes(), base).unwrap() % ((1u64 << 61) - 1);
        let checks = &folder.json("r.json")["checks"];
        assert!(
            checks["residue_mod_2^61-1"] == residue.to_string()
                && checks["last_bits_match_bbp"] == true
        );
    }
}

#[test]
fn what_cannot_work_is_refused_before_any_work() {
    let folder = Folder::with("taken", "mine");
    let refusals = [
        ("pi -5", "negative"),
        ("pi 1.5", "whole number"),
        ("pi 1e30", "too large"),
        ("pi 1e14", "at most 1e13"),
        ("pi 1e13 --memory 1GiB", "scratch space"),
        ("tao 10", "did you mean"),
        ("sqrt-2 10", "sqrtN"),
        ("pi 10 --base 37", "2 to 36"),
        ("e 10 --algorithm agm", "leave out --algorithm"),
        ("pi 10 --trace", "agm"),
        ("pi 1e9 --memory 1MiB", "at least 16MiB"),
        ("pi 1e9 --threads 0", "--threads from 1"),
        ("pi 1e9 --chunk-size 100", "from 4KiB"),
        ("pi 1e9 --chunk-size 1GiB --memory 16MiB", "does not fit"),
        ("pi 1e9 --chunk-size 64MiB --engine fft", "precision limit"),
        ("pi 1e9 --scratch taken/below", "--scratch"),
        ("pi 1e8 -o taken", "--force"),
        ("pi 1e8 -o missing/pi.txt", "can be written"),
        ("pi 1e8 -o .", "not a regular file"),
        ("pi 1e8 --report taken", "--force"),
        ("pi 1e8 -o same --report same", "different names"),
        ("pi 1e8 --format ycd", "-o"),
        ("pi 1e8 --base 7 -o pi.ycd", "16"),
    ];
    for (arguments, advice) in refusals {
        folder.refuses(&format!("compute {arguments}"), advice);
    }
    assert!(folder.names("") == ["taken"] && folder.get("taken") == b"mine");
}

#[cfg(windows)]
#[test]
fn names_follow_the_rules_of_windows() {
    let folder = Folder::new();
    for option in ["-o nul", "-o pi.txt:digits", "-o pi.", "--report con.json", "--scratch aux"] {
        folder.refuses(&format!("compute pi 10 {option}"), "Windows does not allow");
    }
    folder.refuses("compute pi 10 -o Same --report same", "different names");
    assert_eq!(folder.names(""), [""; 0]);
}

#[test]
fn a_long_path_with_spaces_and_any_letters_works() {
    let (folder, deep) = (Folder::new(), ["Zahl π 円周率 😀 of many digits"; 12].join("/"));
    std::fs::create_dir_all(folder.path(&deep)).unwrap();
    let places = format!("--scratch '{deep}/s' -o '{deep}/π.txt'");
    folder.exits(0, &format!("compute pi 20000 --chunk-size 4KiB --checkpoint-every 0s {places}"));
    assert!(folder.get(&format!("{deep}/π.txt")) == truth::text(10, 20_000, truth::pi).as_bytes());
}

#[test]
fn the_largest_chunk_that_a_refusal_offers_works() {
    let folder = Folder::new();
    let (_, refusal) = folder.exits(2, "compute pi 10 --memory 20MiB --chunk-size 1G");
    let largest = refusal.trim_end().rsplit(' ').next().unwrap();
    assert_eq!(
        folder.prints(&format!("compute pi 10 --memory 20MiB --chunk-size {largest}")),
        "3.1415926535"
    );
}

#[cfg(target_os = "linux")]
#[test]
fn the_most_that_the_first_release_allowed_in_the_least_memory_still_works() {
    let root = truth::text(10, 100_000, truth::sqrt(2));
    for most in [
        "--threads 9 --chunk-size 191KiB",
        "--threads 2 --chunk-size 340KiB",
        "--threads 2 --engine fft --chunk-size 12KiB",
    ] {
        let folder = Folder::new();
        let job = format!("compute sqrt2 1e5 --memory 16MiB {most}");
        assert!(folder.prints(&job) == root, "{most}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn scratch_in_memory_gets_a_warning() {
    let memory = tempfile::tempdir_in("/dev/shm").unwrap();
    let (_, warning) = Folder::new()
        .exits(0, &format!("compute pi 10 --quiet --scratch {}", memory.path().display()));
    assert!(warning.contains("tmpfs"));
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::new();
    let mut child = folder
        .command("compute sqrt2 1e6 --scratch s")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 5]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty() && folder.names("s").is_empty());
}

#[test]
fn saved_tuning_is_used_and_completions_are_printed() {
    let folder = Folder::new();
    let command = "compute pi 1e6 --scratch s --dry-run";
    assert!(folder.prints(command).contains("a guess"));
    folder.copy_fixture("tune-v1", "s");
    assert!(folder.prints(command).contains("tuning"));
    assert!(folder.prints("completions bash").contains("--chunk-size"));
}

fn the_plan_has_the_traffic_and_says_what_bounds_the_run() {
    let folder = Folder::new();
    let plan =
        |options: &str| folder.prints(&format!("compute pi 1e8 -o pi.txt --dry-run {options}"));
    let bytes = |plan: &str, label: &str| -> u64 {
        let line = plan.lines().find(|line| line.starts_with(label)).unwrap();
        line.rsplit_once('(').unwrap().1.trim_end_matches(" bytes)").parse().unwrap()
    };
    let in_memory = plan("--memory 1GiB");
    assert!(in_memory.contains("bound by:      the processor") && bytes(&in_memory, "read:") == 0);
    assert!(bytes(&in_memory, "written:").abs_diff(100_000_002) < 8);
    let on_disk = plan("--memory 16MiB --scratch s");
    let [read, written] = ["read:", "written:"].map(|label| bytes(&on_disk, label));
    assert!(read > written && written > 5_000_000_000, "{on_disk}");
    // The plain kernels are slow enough to hide any disk.
    let is_scalar = crate::testing::timings::TIMINGS.get() == Some("scalar");
    assert!(on_disk.contains("bound by:      the disk") || is_scalar, "{on_disk}");
}

crate::testing::timings::tests_with_all_timings! {
    a_run_through_files_keeps_to_its_plan_and_reports_it,
    the_plan_has_the_traffic_and_says_what_bounds_the_run,
}
