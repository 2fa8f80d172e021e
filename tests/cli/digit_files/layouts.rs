//! The layouts of public digit files and of other programs' output: each as the small file in
//! `tests/fixtures/digit-files`, and again with a million digits of another constant.

use super::streams::gzip;
use super::wrap;
use crate::folder::Folder;
use crate::truth;

const INDEX: &str = include_str!("../../fixtures/digit-files/INDEX.tsv");

/// A row of the index.
struct Entry {
    file: &'static str,
    constant: &'static str,
    base: u32,
    digits: u64,
    outcome: &'static str,
}

fn entries() -> impl Iterator<Item = Entry> {
    INDEX.lines().skip(1).map(|row| {
        let cells: Vec<&str> = row.split('\t').collect();
        let [file, constant, base, digits, outcome] = cells[..] else { panic!("{row}") };
        Entry {
            file,
            constant,
            base: base.parse().unwrap_or(10),
            digits: digits.parse().unwrap(),
            outcome,
        }
    })
}

/// Why a file is refused, if it is. The index leaves the choice open for some.
fn refusal(entry: &Entry) -> Option<&'static str> {
    let cause = match entry.file {
        "page-numbers.txt" => Some("line 8: \"1\" breaks the pattern"),
        "pdf-pages.txt" => Some("line 4: \"2\" breaks the pattern"),
        "not-a-digit-file.txt" => Some("does not look like a digit file"),
        _ => None,
    };
    assert!(entry.outcome.contains(if cause.is_some() { "refused" } else { "read" }));
    cause
}

/// Lines of `per_line` groups of `group` digits.
fn rows(digits: &str, group: usize, per_line: usize, between: &str) -> Vec<String> {
    let lines = digits.as_bytes().chunks(group * per_line);
    lines.map(|line| wrap(str::from_utf8(line).unwrap(), group, between)).collect()
}

/// Each row with its number from 1, as `line` writes them.
fn numbered(rows: &[String], line: impl Fn(usize, &str) -> String) -> String {
    (1..).zip(rows).map(|(number, row)| line(number, row)).collect()
}

/// 1500 as `1.500`.
fn with_thousands(number: usize) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{}.{:03}", with_thousands(thousands), number % 1000),
    }
}

/// The number `clean` in the layout of the fixture `file`.
fn lay_out(file: &str, clean: &str) -> Vec<u8> {
    let (integer, fraction) = clean.split_once('.').unwrap();
    let (all, count) = (format!("{integer}{fraction}"), fraction.len());
    let fives = |between| rows(fraction, 5, 10, between);
    let pages =
        || rows(fraction, 10, 10, " ").chunks(5).map(|page| page.join("\n")).collect::<Vec<_>>();
    let table =
        |between| numbered(&rows(&all, 1, 1, ""), |at, digit| format!("{at}{between}{digit}\n"));
    let text = match file {
        "ansi-colour.txt" => {
            format!("   realprecision = {} significant digits\n\x1b[0m{clean}\n\x1b[0m", count + 1)
        }
        "arb-ball.txt" => format!("[{clean} +/- 3.81e-{}]\n", count + 1),
        "binary-sqrt2-no-point.txt" => {
            format!("   {}\n", wrap(clean, 25, "\n   ").replace('.', ""))
        }
        "bracket-list.json" => format!("[{}]\n", wrap(&all, 1, ", ")),
        "colon-line-numbers.txt" => {
            format!("π={integer}.\n{}", numbered(&fives(" "), |at, row| format!("{row}: {at}\n")))
        }
        "comma-list.txt" => wrap(&all, 1, ",") + "\n",
        "csv-pairs.csv" => rows(&all, 2, 3, ",").join("\n") + "\n\n",
        "csv-position-digit.csv" => format!("digit_position,digit\n{}", table(",")),
        "exponent-e0.txt" => format!("{clean}e+00\n"),
        "exponent-gmp.txt" => format!("0.{all}e{}\n", integer.len()),
        "footer-bare-count.txt" => format!("{integer}.{}\n\n{count}\n", wrap(fraction, 50, "\n")),
        "footer-prose.txt" => format!(
            "A book of the golden ratio\n\nRelease 1.1, made for a test\n\n\
             *** START OF THE TEXT ***\n\n{integer}.{}\n\n*** END OF THE TEXT ***\n\n\
             Anyone may copy this file. See section 1.A for the terms.\n",
            wrap(fraction, 60, "\n")
        ),
        "footer-rule-and-summary.txt" => format!(
            "Pi, first {count} places\nRun at: 2020-01-02 03:04:05\n{rule}\n{}\n\n{rule}\n\
             Summary:\nPlaces: {count}\n",
            rows(clean, 10, 5, " ").join("\n"),
            rule = "=".repeat(80)
        ),
        "footer-timing.txt" => format!("{clean}\nTime: 0.25 s\n"),
        "gzip.txt.gz" => return gzip(clean),
        "json-object.json" => format!("{{\n\t\"pi\": \"{clean}\"\n}}\n"),
        "json-string.json" => format!("\" {integer}{} \"", wrap(fraction, 78, " ")),
        "leading-index.txt" => {
            let line = |at: usize, row: &str| format!("{:05}: {row}\n", 50 * at - 49);
            format!("{integer}.\n{}", numbered(&rows(fraction, 10, 5, " "), line))
        }
        "lrm-marks-and-line-numbers.txt" => {
            let line = |at, row: &str| format!("{row}\u{200e}: {at} \r\n");
            format!("π={integer}.\u{200e}\r\n{}", numbered(&fives("\u{200e}"), line))
        }
        "lrm-marks.txt" => {
            let line = |_, row: &str| format!("{row}\u{200e}\r\n");
            format!("π={integer}.\u{200e}\r\n{}", numbered(&fives("\u{200e}"), line))
        }
        "mathematica-backtick.txt" => {
            format!("{integer}.{}`{count}.\n", wrap(fraction, 68, "\\\n"))
        }
        "mpmath-repr.txt" => format!("mpf('{clean}')\n"),
        "oeis-bfile.txt" => table(" "),
        "one-per-line-point.txt" => wrap(clean, 1, "\n") + "\n",
        "page-numbers.txt" => {
            format!(
                "{integer}.\n{}",
                numbered(&pages(), |at, page| format!("{page}\n\n{at}\n\n\x0c"))
            )
        }
        "pdf-pages.txt" => {
            let page = |at: usize, page: &str| {
                let [first, last] = [500 * at - 499, 500 * at].map(with_thousands);
                format!("\x0c{page}\n\n{first}-{last}\n\n{}\n\n", at + 2)
            };
            format!("1\n\n\x0c{integer}.\n2\n\n{}", numbered(&pages(), page))
        }
        "point-without-integer-part.dat" => format!(".{}\n", fives(" ").join("\n ")),
        "sqrt3-fraction-only.txt" => fraction.into(),
        "not-a-digit-file.txt" => {
            let run = |at, row: &str| format!("Run {at}\n  ratio = {integer}.{row}\n");
            numbered(&rows(fraction, 5, 1, ""), run)
        }
        _ => panic!("no layout for {file}"),
    };
    text.into_bytes()
}

/// Every command gives the digits of `clean` for `file`, or every command refuses it.
fn assert_outcome(folder: &Folder, entry: &Entry, constant: &str, clean: &str) {
    let Entry { file, base, .. } = entry;
    if let Some(cause) = refusal(entry) {
        for command in ["verify", "stats", "show --at 1", "convert -o out --force"] {
            folder.refuses(&format!("{command} {file}"), cause);
        }
        return;
    }
    let fraction = clean.split_once('.').unwrap().1;
    let count = fraction.len();
    assert_eq!(
        folder.prints(&format!("verify {file}")),
        format!("correct: positions 1 to {count} are {constant} in base {base}"),
        "{file}"
    );
    let summary = folder.exits(0, &format!("stats {file}")).1;
    assert!(summary.starts_with(&format!("{count} digits in base {base}:")), "{file}: {summary}");
    let last = folder.prints(&format!("show {file} --at {} --count 20", count - 9));
    assert_eq!(last, fraction[count - 10..], "{file}");
    folder.exits(0, &format!("convert {file} -o out --force"));
    assert!(folder.get("out") == clean.as_bytes(), "{file}");
}

#[test]
fn each_fixture_has_the_outcome_in_the_index() {
    let folder = Folder::new();
    folder.copy_fixture("digit-files", ".");
    assert_eq!(entries().count() + 1, folder.names(".").len());
    for entry in entries() {
        let clean = match entry.constant {
            "sqrt2" => truth::text(entry.base, entry.digits, truth::sqrt(2)),
            "sqrt3" => truth::text(entry.base, entry.digits, truth::sqrt(3)),
            "phi" => truth::text(entry.base, entry.digits, |one| (truth::sqrt(5)(one) + one) / 2),
            _ => truth::text(entry.base, entry.digits, truth::pi),
        };
        assert_outcome(&folder, &entry, entry.constant, &clean);
        // The test below means something only if it writes the same layouts.
        if entry.constant != "none" && !entry.file.ends_with(".gz") {
            let [written, fixture] = [lay_out(entry.file, &clean), folder.get(entry.file)];
            assert_eq!(String::from_utf8(written), String::from_utf8(fixture), "{}", entry.file);
        }
    }
}

#[test]
fn each_layout_has_that_outcome_with_a_million_digits_of_another_constant() {
    let folder = Folder::new();
    let million = |constant, base| folder.prints(&format!("compute {constant} 1e6 --base {base}"));
    let (decimal, binary) = (million("sqrt7", 10), million("sqrt7", 2));
    for entry in entries() {
        let clean = if entry.base == 2 { &binary } else { &decimal };
        folder.put(entry.file, lay_out(entry.file, clean));
        assert_outcome(&folder, &entry, "sqrt7", clean);
    }
}
