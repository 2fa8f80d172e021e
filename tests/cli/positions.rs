//! `digit` and `merge`.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

use crate::folder::Folder;

#[test]
fn every_method_agrees_with_compute() {
    let (folder, mut seed) = (Folder::new(), 7u64);
    for constant in ["pi", "log2", "zeta3", "catalan", "pi^2", "pi^3", "pi^4", "e", "sqrt144"] {
        for base in [2u32, 10, 12, 16, 7] {
            let text = folder.prints(&format!("compute {constant} 9100 --base {base}"));
            let digits = text.split_once('.').unwrap().1;
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1);
            let around_the_nines =
                (constant == "pi").then_some([752, 757, 762, 763]).into_iter().flatten();
            for position in
                [1, 200 + (seed >> 33) as usize % 8800].into_iter().chain(around_the_nines)
            {
                let has_series =
                    !["e", "sqrt144"].contains(&constant) && base % 2 == 0 && position > 1;
                let has_bbp = ["pi", "log2"].contains(&constant) && base.is_power_of_two();
                let methods = [
                    ("auto", true),
                    ("expand", true),
                    ("bbp", has_bbp),
                    ("gourdon", has_series),
                    ("batched", has_series),
                ];
                for (method, serves) in methods {
                    let command =
                        format!("digit {constant} {position} --base {base} --method {method}");
                    match serves {
                        true => assert_eq!(
                            folder.prints(&command),
                            digits[position - 1..][..10],
                            "{command}"
                        ),
                        false => folder.refuses(&command, "can serve this"),
                    }
                }
            }
        }
    }
    assert!(folder.names("").is_empty());
}

#[test]
fn published_digits() {
    let folder = Folder::new();
    let (digits, note) = folder.exits(0, "digit pi 1e6 --base 16 --count 14");
    assert!(digits == "26c65e52cb4593\n" && note.contains("method: bbp, about"));
    assert_eq!(folder.prints("digit pi 999991 --method batched --memory 16MiB"), "5779458151");
    assert_eq!(folder.prints("digit phi 999991 --chunk-size 64KiB --scratch s"), "4153226344");
}

#[test]
fn limits_are_refused() {
    let folder = Folder::new();
    folder.refuses("digit pi 0", "start at 1");
    folder.refuses("digit pi 5 --count 0", "--count");
    folder.refuses("digit pi 1e18 --base 16", "positions 1 to");
    folder.refuses("digit pi 1e14", "1e13");
    folder.refuses("digit pi 5000 --count 5000 --method gourdon", "expand can serve");
    folder.refuses("digit pi 5000 --shard 0/4", "I runs from 1");
    folder.refuses("digit e 5000 --shard 1/4", "cannot be sharded");
}

#[test]
fn shards_merge_whatever_their_resources() {
    for (method, base) in [("bbp", 16), ("gourdon", 10), ("batched", 12)] {
        let (folder, job) = (Folder::new(), format!("digit pi 30000 --base {base} --count 25"));
        let shard = |index: u32, name: &str, resources: &str| {
            folder.exits(
                0,
                &format!("{job} --method {method} --shard {index}/3 -o {name} {resources}"),
            );
        };
        shard(1, "a", "--threads 1");
        shard(2, "b", "--threads 3 --memory 16MiB");
        shard(2, "again", "--memory 200MiB");
        let array = [("ID", "2"), ("MIN", "0"), ("MAX", "2"), ("COUNT", "3")]
            .map(|(name, value)| (format!("SLURM_ARRAY_TASK_{name}"), value));
        assert!(
            folder
                .command(&format!("{job} --method {method} --shard auto -o . -q"))
                .envs(array)
                .status()
                .unwrap()
                .success()
        );
        assert_eq!(
            folder.prints("merge part-3-of-3.json b a again a"),
            folder.prints(&format!("{job} --method expand"))
        );

        folder.refuses("merge b again", "missing shards: 1/3, 3/3");
        let mut damaged = folder.get("a");
        *damaged.iter_mut().nth_back(9).unwrap() ^= 1;
        folder.put("damaged", damaged);
        folder.refuses("merge damaged b part-3-of-3.json", "\"damaged\" is damaged");
        folder.exits(
            0,
            &format!(
                "digit pi 30001 --base {base} --count 25 --method {method} --shard 1/3 -o other"
            ),
        );
        folder.refuses("merge b other part-3-of-3.json", "another job");
    }
}

#[test]
fn parts_of_version_1_merge() {
    let folder = Folder::new();
    folder.copy_fixture("part-v1", "");
    assert_eq!(folder.prints("merge part-2-of-2.json part-1-of-2.json"), "26c65e52cb4593");
}

#[test]
fn every_method_resumes() {
    let jobs = [
        ("1e8 --base 16 --method bbp", "ecb840e219"),
        ("199991 --method gourdon", ""),
        ("999991 --method batched --memory 16MiB", "5779458151"),
        ("999991 --method expand --chunk-size 32KiB", "5779458151"),
    ];
    for (job, published) in jobs {
        let folder = Folder::new();
        let mut child = folder
            .start_and_save(&format!("digit pi {job} --scratch s --checkpoint-every 0s"), "s");
        child.kill().and_then(|()| child.wait()).unwrap();
        let (digits, notes) = folder.exits(0, "resume s --memory 40MiB --threads 3");
        let expected = if published.is_empty() {
            folder.prints("digit pi 199991 --method expand")
        } else {
            published.into()
        };
        assert!(digits.trim_end() == expected && notes.contains("resuming"), "{job}: {notes}");
    }
}

/// The terms are those that release 0.1.0 gave these shards.
#[test]
fn shards_are_cut_alike_by_every_instruction_set_and_release() {
    let jobs = [
        ("pi 3e7 --base 16 --method bbp", 0, json!([{"start": 8280014, "end": 8400014}])),
        (
            "pi 1e5 --method gourdon",
            1280,
            json!([{"start": 23016496, "end": 23350068}, {"start": 15871, "end": 16042}]),
        ),
        (
            "zeta3 1e5 --method batched",
            60,
            json!([{"start": 1661869, "end": 1685954}, {"start": 13747, "end": 13945}]),
        ),
    ];
    let folder = Folder::new();
    for (job, m, terms) in jobs {
        for simd in ["scalar", "avx2", "avx512"] {
            let mut command = folder.command(&format!("digit {job} --shard 70/100"));
            let part = command.env("LUDOLPH_SIMD", simd).output().unwrap().stdout;
            let part = &serde_json::from_slice::<Value>(&part).unwrap()["body"];
            assert!(part["job"]["m"] == m && part["terms"] == terms, "{simd}: {part}");
        }
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn estimates_know_the_instruction_set() {
    let has_vectors = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
    let folder = Folder::new();
    let estimate = |job: &str, simd: &str| {
        let mut command = folder.command(&format!("digit pi {job} --threads 1"));
        let mut child = command.env("LUDOLPH_SIMD", simd).stderr(Stdio::piped()).spawn().unwrap();
        let note = BufReader::new(child.stderr.take().unwrap()).lines().next().unwrap().unwrap();
        child.kill().and_then(|()| child.wait()).unwrap();
        let seconds = |amount: &str| {
            let (number, unit) = amount.split_at(amount.len() - 1);
            let units = [("s", 1.0), ("m", 60.0), ("h", 3600.0), ("d", 86_400.0)];
            number.parse::<f64>().unwrap() * units.iter().find(|known| known.0 == unit).unwrap().1
        };
        note.split_once("about ").unwrap().1.split(' ').map(seconds).sum::<f64>()
    };
    for job in ["1e10 --base 16 --method bbp", "1e7 --method gourdon", "1e7 --method batched"] {
        assert_eq!(estimate(job, "scalar") > 2.0 * estimate(job, "avx2"), has_vectors, "{job}");
    }
}

#[test]
fn a_check_changes_no_digit() {
    let folder = Folder::new();
    for job in [
        "pi 1 --base 16 --method bbp",
        "log2 1e5 --base 2 --method bbp --count 1000",
        "pi^3 5000 --method gourdon",
        "catalan 3e4 --base 36 --method batched --memory 16MiB",
        "e 1 --base 7",
        "sqrt144 5",
        "sqrt2 1e5 --count 1e6 --memory 16MiB",
    ] {
        let (checked, notes) = folder.exits(0, &format!("digit {job} --check --check"));
        assert!(checked.trim_end() == folder.prints(&format!("digit {job}")), "{job}");
        assert!(!notes.contains("warning"), "{job}: {notes}");
    }
}

#[test]
fn a_finished_shard_does_nothing() {
    let (folder, shard) = (Folder::new(), "digit pi 1e5 --base 16 --shard 1/2 -o . --scratch s");
    let file =
        || std::fs::File::options().write(true).open(folder.path("part-1-of-2.json")).unwrap();
    let is_skipped = |options: &str| {
        let long_ago = std::time::UNIX_EPOCH + std::time::Duration::from_secs(1 << 30);
        file().set_modified(long_ago).unwrap();
        let said = folder.exits(0, &format!("{shard} {options}")).1.contains("already done");
        assert_eq!(said, file().metadata().unwrap().modified().unwrap() == long_ago, "{options}");
        said
    };
    folder.exits(0, shard);
    assert!(is_skipped("") && is_skipped("--force"));
    assert!(!is_skipped("--check") && is_skipped("--check") && is_skipped(""));

    // Any other file is the user's, until --force says otherwise.
    let good = folder.get("part-1-of-2.json");
    let others = ["1e5 --base 16 --shard 2/2", "1e4 --base 16 --shard 1/2"]
        .map(|job| folder.prints(&format!("digit pi {job}")).into_bytes());
    for other in others.into_iter().chain([good[..good.len() / 2].to_vec()]) {
        folder.put("part-1-of-2.json", &other);
        folder.refuses(shard, "--force");
        assert!(folder.get("part-1-of-2.json") == other && !is_skipped("--force"));
    }
}

#[test]
fn ranks_in_an_array_share_the_work() {
    let (folder, job) = (Folder::new(), "digit pi 1e6 --base 16 --count 14");
    for (task, rank) in [("1", "0"), ("1", "1"), ("2", "0"), ("2", "1")] {
        let array = [("ID", task), ("MIN", "1"), ("MAX", "2"), ("COUNT", "2")]
            .map(|(name, value)| (format!("SLURM_ARRAY_TASK_{name}"), value));
        let step = [("SLURM_PROCID", rank), ("SLURM_NTASKS", "2"), ("SLURM_STEP_NUM_TASKS", "2")];
        let mut command = folder.command(&format!("{job} --shard auto -o . -q"));
        assert!(command.envs(array).envs(step).status().unwrap().success());
    }
    let parts = folder.names("");
    assert_eq!(parts.len(), 4);
    assert_eq!(folder.prints(&format!("merge {}", parts.join(" "))), "26c65e52cb4593");
}

#[test]
fn parts_of_version_2_merge_with_those_of_version_1() {
    let folder = Folder::new();
    folder.copy_fixture("part-v1", "old");
    folder.copy_fixture("part-v2", "new");
    let merged = |parts: &str| {
        let (digits, notes) = folder.exits(0, &format!("merge {parts}"));
        assert_eq!(digits, "26c65e52cb4593\n");
        notes
    };
    assert_eq!(merged("new/part-1-of-2.json new/part-2-of-2.json"), "");
    assert!(merged("new/part-1-of-2.json old/part-2-of-2.json").ends_with("--check: 2/2\n"));
    folder.exits(0, "digit pi 1e6 --base 16 --count 14 --shard 2/2 -o old --check");
    assert_eq!(merged("new/part-1-of-2.json old/part-2-of-2.json"), "");
}

#[test]
fn merge_names_the_node_of_a_part_that_went_wrong_before_it_was_sealed() {
    let (folder, job) = (Folder::new(), "digit pi 1e5 --base 16 --check");
    folder.exits(0, &format!("{job} --shard 1/2 -o a"));
    let mut second = folder.command(&format!("{job} --shard 2/2 -o b -q"));
    assert!(second.env("SLURMD_NODENAME", "n17").status().unwrap().success());
    let mut part = folder.json("b");
    part["body"]["sum"][0] = "0123456789abcdef".into();
    let checksum = xxh3_64(format!("ludolph-part 2 {}", part["body"]).as_bytes());
    part["checksum"] = format!("{checksum:016x}").into();
    folder.put("b", part.to_string());
    let (digits, error) = folder.exits(1, "merge a b");
    assert!(digits.is_empty() && error.contains("shard 2/2 from node \"n17\""), "{error}");
}

#[test]
fn saved_sums_of_version_1_resume_with_a_check() {
    let folder = Folder::new();
    folder.copy_fixture("checkpoint-v1/digit", "s/pi-at199991-count10-base10-gourdon");
    let (digits, notes) = folder.exits(0, "digit pi 199991 --method gourdon --scratch s --check");
    assert_eq!(digits.trim_end(), folder.prints("digit pi 199991 --method expand"));
    assert!(notes.contains("resuming") && !notes.contains("afresh"), "{notes}");

    folder.copy_fixture("checkpoint-v1/digit-checked", "run");
    let (digits, notes) = folder.exits(0, "resume run");
    assert!(digits == "ecb840e219\n" && !notes.contains("disagree"), "{notes}");
}

#[test]
fn a_report_shows_the_check_of_a_power_of_pi() {
    let folder = Folder::new();
    folder.exits(0, "compute pi^3 1000 --report report.json");
    assert_eq!(folder.json("report.json")["checks"]["last_bits_match_bbp"], true);
}

super::also_with_three_folders! {
    every_method_resumes,
}
