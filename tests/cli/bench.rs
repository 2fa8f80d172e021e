//! `ludolph bench`

use crate::folder::Folder;

/// Decimals 999,991 to 1,000,000 of pi, as published.
const MILLIONTH: &str = "5779458151";

#[test]
fn a_benchmark_has_the_published_digits_and_keeps_only_its_report() {
    let folder = Folder::new();
    for (options, uses_disk) in [("", false), ("--scratch s --chunk-size 64KiB", true)] {
        let text = folder.prints(&format!("bench 1M --threads 1 --report r.json {options}"));
        let report = folder.json("r.json");
        assert!(report["format"] == "ludolph-bench" && report["version"] == 1);
        assert!(report["digits"] == 1_000_000 && report["threads"] == 1);
        assert!(report["last_digits"].as_str().unwrap().ends_with(MILLIONTH));
        assert!(text.ends_with(MILLIONTH) && text.contains(report["simd"].as_str().unwrap()));

        let number = |name: &str| report[name].as_f64().unwrap();
        assert!(text.contains(&format!("{:.3} s", number("seconds"))), "{text}");
        assert!(number("processor_seconds") > 0.0 && number("busy") <= 1.0);
        assert_eq!(number("bytes_written") > 1e6, uses_disk);
        assert_eq!(text.contains("all in memory"), !uses_disk, "{text}");
        assert!(if uses_disk { folder.has_no_runs("s") } else { folder.names("") == ["r.json"] });
    }
}

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[test]
fn the_processor_has_the_name_that_linux_gives_it() {
    let folder = Folder::new();
    let text = folder.prints("bench 1 --report r.json");
    let name = folder.json("r.json")["processor"].as_str().unwrap().to_owned();
    let listed = std::fs::read_to_string("/proc/cpuinfo").unwrap();
    assert!(listed.contains(&format!("model name\t: {name}\n")) && text.contains(&name), "{name}");
}

#[test]
fn refusals() {
    let folder = Folder::with("notes.txt", "mine");
    folder.refuses("bench 0", "at least one digit");
    folder.refuses("bench 2e13", "1e13");
    folder.refuses("bench --memory 1MiB", "--memory");
    folder.refuses("bench --report notes.txt", "exists");
    assert_eq!(folder.names(""), ["notes.txt"]);
}
