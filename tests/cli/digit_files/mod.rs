//! `show`, `search`, `stats` and `convert`, run as a user runs them.

mod layouts;
mod numbers;
mod streams;

use std::fs;
use std::process::Stdio;

use crate::folder::Folder;
use crate::truth;

/// 100 decimals of pi, written by `convert`.
const FIXTURE: &[u8] = include_bytes!("../../fixtures/digits/pi-100.ycd");

/// The first `count` digits of pi after the point.
fn pi(base: u32, count: u64) -> String {
    truth::text(base, count, truth::pi).split_once('.').unwrap().1.to_owned()
}

fn wrap(text: &str, width: usize, separator: &str) -> String {
    text.as_bytes().chunks(width).map(String::from_utf8_lossy).collect::<Vec<_>>().join(separator)
}

/// Lines of 50 digits in groups, each ending in `mark` and the count so far.
fn counted(digits: &str, mark: &str) -> String {
    let line = |start: usize| {
        let end = digits.len().min(start + 50);
        format!("{}{mark}{end}\n", wrap(&digits[start..end], 10, " "))
    };
    (0..digits.len()).step_by(50).map(line).collect()
}

#[test]
fn every_text_form_reads_as_the_clean_file() {
    for base in [10, 16, 36, 7] {
        let digits = pi(base, 1020);
        let clean = format!("3.{digits}");
        let wrapped = wrap(&clean, 70, "\r\n");
        let utf16 = |mark: &str, unit: fn(u16) -> [u8; 2]| {
            format!("{mark}{wrapped}").encode_utf16().flat_map(unit).collect::<Vec<u8>>()
        };
        let mut forms: Vec<(&str, Vec<u8>)> = vec![
            ("UTF-16LE", utf16("\u{feff}π\r\n", u16::to_le_bytes)),
            ("UTF-16BE", utf16("\u{feff}", u16::to_be_bytes)),
            ("UTF-16 without a mark", utf16("", u16::to_le_bytes)),
        ];
        let texts = [
            ("clean", clean.clone()),
            ("final newline", format!("{clean}\n")),
            ("comma", format!("3,{digits}")),
            ("no point", format!("3{digits}")),
            ("no integer part", digits.clone()),
            ("LF", wrap(&clean, 80, "\n")),
            ("CRLF", wrapped.clone()),
            ("CR", wrap(&clean, 80, "\r")),
            ("groups", format!("3. {}", wrap(&digits, 5, " "))),
            ("thin spaces", format!("3.{}…", wrap(&digits, 5, "\u{2009}"))),
            ("bc", wrap(&clean, 68, "\\\n")),
            ("counts", format!("3.\n{}", counted(&digits, "  :  "))),
            ("full last count", format!("3.{}", counted(&digits, ":").replace(":1020", ":1,050"))),
            ("counts with no colon", format!("3.\n{}", counted(&digits, "   "))),
            ("footer", format!("{wrapped}\nThe end")),
            ("blank lines", format!("\n\n{}\n\n", wrap(&clean, 50, "\n\n"))),
            ("label", format!("pi = {clean}...")),
            ("upper case", clean.to_uppercase()),
            ("UTF-8 mark", format!("\u{feff}{clean}")),
        ];
        forms.extend(texts.map(|(name, text)| (name, text.into_bytes())));
        let titles = [
            "Pi to 1020 digits",
            "1020 digits of pi",
            "1,020 digits of pi",
            "1,020",
            "1.02 thousand digits",
            "314159",
            "pi",
            "pi.txt",
            "Version 2.1, 2024-03-14\nTime: 1.5\n=====",
            "14.03.2024",
        ];
        for title in titles {
            forms.push((title, format!("{title}\n\n{wrapped}").into_bytes()));
            if title != "314159" {
                forms.push((title, format!("{title}\n3{digits}").into_bytes()));
            }
        }
        for (name, form) in forms {
            let folder = Folder::with(name, form);
            folder.exits(0, &format!("convert '{name}' -o out"));
            assert_eq!(String::from_utf8(folder.get("out")).unwrap(), clean, "{name}, base {base}");
        }
    }
}

#[test]
fn a_missing_point_is_placed_or_refused() {
    let cases = [
        ("314", "", "3.14"),
        ("97409091034", "", "97.409091034"),
        ("6931471805", "", "0.6931471805"),
        ("06931471805", "", "0.6931471805"),
        ("12020569031", "", "1.2020569031"),
        ("9159655941", "", "0.9159655941"),
        ("17320508075", "", "1.7320508075"),
        (".6931471805", "", "0.6931471805"),
        (".14159", "", "3.14159"),
        (".7320508075", "", "1.7320508075"),
        (".5772156649", "", "0.5772156649"),
        (".718", "", "0.718"),
        ("0.14159", "", "0.14159"),
        ("1415926535", "--integer-digits 0", "3.1415926535"),
        ("5551234567", "--integer-digits 0", "0.5551234567"),
        ("5551234567", "--integer-digits 3", "555.1234567"),
    ];
    for (text, flags, clean) in cases {
        let folder = Folder::with("in", text);
        folder.exits(0, &format!("convert in -o out {flags}"));
        assert_eq!(String::from_utf8(folder.get("out")).unwrap(), clean);
    }
    Folder::with("in", "5551234567").refuses("stats in", "--integer-digits");
    Folder::with("in", "141").refuses("stats in", "ambiguous");
}

#[test]
fn ambiguous_text_is_refused_with_its_line() {
    let digits = pi(10, 200);
    let lines = wrap(&digits, 50, "\n");
    let cases = [
        (format!("3.{lines}\r\n2.71828"), "line 5: a second point"),
        (format!("3.{lines}\n12?34"), "line 5: '?' is not a digit"),
        (format!("3.{lines}\\5"), "line 4: a backslash"),
        (format!("3.{lines}: many"), "line 4: what follows the colon"),
        (format!("3.{}", lines.replacen('0', "O", 1)), "line 1: 'O' is not a digit"),
        (format!("3{lines}\n12.3456789012345"), "line 1: this looks like digits"),
        (format!("3.\n{}", counted(&digits, " : ").replace("59230", "5923")), "line 3: the count"),
        (format!("3.\n{}", counted(&digits, "   ").replace("59230", "5923")), "line 3: the count"),
        ("Nothing here\n".into(), "line 1: no number"),
        (String::new(), "is empty"),
    ];
    for (text, cause) in cases {
        Folder::with("in", text).refuses("show in --at 1", cause);
    }
    Folder::with("in", "3.1415").refuses("stats in --base 5", "'5' is not a digit in base 5");
    Folder::with("in", "3.1415").refuses("stats out", "\"out\"");
}

#[test]
fn show_search_and_stats_agree_across_formats() {
    let digits = pi(10, 1000);
    let folder = Folder::with("pi.txt", wrap(&format!("3.{digits}"), 765, "\n"));
    folder.exits(0, "convert pi.txt -o pi.ycd");
    folder.exits(0, "convert pi.ycd -o set --format ycd --block-size 382");
    assert_eq!(folder.names("set"), ["set - 0.ycd", "set - 1.ycd", "set - 2.ycd"]);
    let counts: String =
        ('0'..='9').map(|digit| format!("{digit} {}\n", digits.matches(digit).count())).collect();
    for file in ["pi.txt", "pi.ycd", "set"] {
        assert_eq!(folder.prints(&format!("show {file} --at 1")), "1415926535");
        assert_eq!(folder.prints(&format!("show {file} --at 762 --count 7")), "9999998");
        assert_eq!(folder.prints(&format!("show {file} --at 998")), digits[997..]);
        folder.refuses(&format!("show {file} --at 1001"), "positions 1 to 1000");
        assert_eq!(folder.prints(&format!("search {file} 999999")), "762");
        assert_eq!(folder.prints(&format!("search {file} 9999 --all")), "762\n763\n764");
        assert_eq!(folder.exits(1, &format!("search {file} 9999999")).0, "");
        folder.refuses(&format!("search {file} 12a"), "base 10");
        let (out, error) = folder.exits(0, &format!("stats {file}"));
        assert_eq!(out, counts);
        assert!(error.contains("chi-square 4.74 with 9 degrees"), "{error}");
    }
    assert_eq!(folder.prints("show 'set/set - 2.ycd' --at 765"), digits[764..774]);
    assert_eq!(folder.prints("search 'set/set - 2.ycd' 9998"), "765");
    folder.refuses("show 'set/set - 2.ycd' --at 764", "positions 765 to 1000");
    folder.refuses("convert 'set/set - 2.ycd' -o out", "starts at position 765");
    assert_eq!(folder.prints(&format!("search set {} --all", &digits[4..900])), "5");
    folder.refuses("search pi.txt 3.14", "after the point");
}

#[test]
fn stats_lists_every_digit_of_the_base() {
    for (base, count) in [(2, 200), (7, 200), (10, 4), (16, 8), (36, 500)] {
        let folder = Folder::with("in", format!("1.{}", pi(base, count)));
        assert_eq!(folder.prints("stats in").lines().count(), base as usize);
        assert_eq!(folder.prints("stats in --base 36").lines().count(), 36);
    }
}

#[test]
fn show_seeks_only_where_the_file_is_plain() {
    let digits = pi(10, 997).repeat(12_000);
    let (start, rest) = digits.split_at(3_000_000);
    let show = "show in --at 11,000,001";
    let expected = &digits[11_000_000..11_000_010];
    let forms = [
        format!("Pi\n3.\n{digits}\n"),
        format!("0.3{digits}e1\nTime: 0.25 s\n"),
        format!("3.{}", wrap(&digits, 1_000_000, "\n")),
        format!("3.{start}{}{}", wrap(&rest[..500_000], 80, "\n"), &rest[500_000..]),
    ];
    for form in forms {
        assert_eq!(Folder::with("in", form).prints(show), expected);
    }
    let folder = Folder::with("in", format!("3.{start}\n{rest}"));
    assert_eq!(folder.prints(&format!("{show} --scan")), expected);
    assert_eq!(folder.prints("show in --at 8,000,001"), digits[8_000_000..8_000_010]);
    let folder = Folder::with("in", format!("3.{digits}\n"));
    folder.refuses("show in --at 1e9", "positions 1 to 11964000");
}

#[test]
fn every_command_refuses_a_fault_that_lies_after_its_answer() {
    let digits = pi(10, 997).repeat(12_000);
    let forms = [
        (format!("3.{digits}\n2.71828\n"), "line 2: a second point"),
        (format!("3.{}?1", &digits[..1_000_000]), "line 1: '?'"),
        (format!("3.{}\n\n7\n", wrap(&digits[..1_000_000], 100, "\n")), "line 10002: \"7\" breaks"),
    ];
    for (form, cause) in forms {
        let folder = Folder::with("in", form);
        for command in ["show in --at 1", "search in 1415", "stats in", "verify in"] {
            folder.refuses(command, cause);
        }
    }
}

#[test]
fn a_named_constant_places_the_point_for_every_command() {
    let root = truth::text(10, 300, truth::sqrt(200));
    let folder = Folder::with("in", root.replace('.', ""));
    assert_eq!(folder.prints("verify in"), "correct: positions 1 to 301 are sqrt2 in base 10");
    assert!(
        folder.prints("verify in --constant sqrt200").starts_with("correct: positions 1 to 300")
    );
    assert_eq!(folder.prints("show in --at 1 --constant sqrt200"), root[3..13]);

    let root = truth::text(10, 300, truth::sqrt(123_456_789_012_345));
    folder.put("in", root.split_once('.').unwrap().1);
    folder.refuses("verify in", "--constant");
    folder.exits(0, "convert in -o out --constant sqrt123456789012345");
    assert_eq!(folder.get("out"), root.as_bytes());

    folder.put("in", ".1515926535");
    assert!(folder.exits(1, "verify in --constant pi").0.starts_with("wrong: position 2 is 5"));
}

#[test]
fn the_ycd_layout_is_stable() {
    let clean = format!("3.{}", pi(10, 100));
    let folder = Folder::with("pi.txt", &clean);
    folder.exits(0, "convert pi.txt -o pi.ycd");
    assert_eq!(folder.get("pi.ycd"), FIXTURE);
    let data = FIXTURE.len() - 6 * 8;
    assert_eq!(FIXTURE[data..][..8], 1415926535897932384u64.to_le_bytes());

    folder.put("renamed", [FIXTURE, &[0xff; 99]].concat());
    folder.exits(0, "convert renamed -o back.txt");
    assert_eq!(folder.get("back.txt"), clean.as_bytes());

    folder.put("hex.txt", format!("3.{}", pi(16, 16)));
    folder.exits(0, "convert hex.txt -o hex.ycd");
    assert!(folder.get("hex.ycd").ends_with(&0x243f6a8885a308d3u64.to_le_bytes()));
}

#[test]
fn damaged_ycd_files_are_refused() {
    let data = FIXTURE.len() - 6 * 8;
    let cases = [
        (FIXTURE[..FIXTURE.len() - 1].to_vec(), "cut short"),
        (FIXTURE[..60].to_vec(), "cut short inside its header"),
        (FIXTURE[data..].to_vec(), "no .ycd header"),
        ([&FIXTURE[..60], &[b' '; 9000]].concat(), "runs past 4096 bytes"),
        ([&FIXTURE[..data + 40], &10u64.pow(19).to_le_bytes()].concat(), "above 10^19 - 1"),
    ];
    for (bytes, cause) in cases {
        Folder::with("in.ycd", bytes).refuses("stats in.ycd", cause);
    }
    let folder = Folder::with("pi.ycd", FIXTURE);
    folder.refuses("stats pi.ycd --base 16", "is in base 10");
    folder.exits(0, "convert pi.ycd -o set --format ycd --block-size 30");
    folder.put("set/set - 2.ycd", folder.get("set/set - 1.ycd"));
    folder.refuses("show set --at 1", "BlockID differs");
    fs::remove_file(folder.0.path().join("set/set - 1.ycd")).unwrap();
    folder.refuses("show set --at 1", "gap: block 1");
}

#[test]
fn bad_outputs_are_refused_and_leave_nothing() {
    let folder = Folder::with("in", format!("3.{}", pi(10, 1000).repeat(200)));
    folder.put("seven", format!("3.{}", pi(7, 200)));
    folder.refuses("convert in -o seven", "--force");
    folder.refuses("convert in -o none/out", "can be written");
    folder.refuses("convert in -o none/out.ycd --block-size 1e5", "can be written");
    folder.refuses("convert seven -o out.ycd", "base 10 or 16");
    folder.refuses("convert in -o out.ycd --format text", "implies");
    folder.refuses("convert in -o out --block-size 10", "--format ycd");
    folder.refuses("convert in -o out.ycd --block-size 0", "cannot be empty");
    folder.refuses("convert in -o out.ycd --block-size 1", "200000 files");
    folder.refuses("convert in -o seven --format ycd --block-size 1e5 --force", "needs a folder");
    assert_eq!(folder.names("."), ["in", "seven"]);
}

#[test]
fn force_replaces_a_set_and_nothing_else() {
    let folder = Folder::with("in.ycd", FIXTURE);
    folder.exits(0, "convert in.ycd -o pi.ycd --block-size 10");
    folder.refuses("convert in.ycd -o pi.ycd --block-size 50", "--force");
    folder.exits(0, "convert pi.ycd -o pi.ycd/ --block-size 50 --force");
    assert_eq!(folder.names("pi.ycd"), ["pi - 0.ycd", "pi - 1.ycd"]);
    assert_eq!(folder.prints("show pi.ycd --at 1 --count 100"), pi(10, 100));

    folder.put("pi.ycd/pi - 2.ycd", "notes");
    folder.refuses("convert in.ycd -o pi.ycd --block-size 10 --force", "not a block");
    assert_eq!(folder.get("pi.ycd/pi - 2.ycd"), b"notes");
    assert_eq!(folder.names("."), ["in.ycd", "pi.ycd"]);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = Folder::with("in", format!("3.{}", "1".repeat(1 << 20)));
    for arguments in ["search in 1 --all", "show in --at 1 --count 1e6"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = folder.command(arguments);
        let output = command.stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]), "{arguments}");
    }
}

#[test]
fn the_hidden_folder_of_a_killed_set_is_swept_up() {
    let folder = Folder::with("in", format!("3.{}", pi(10, 1000).repeat(20)));
    let mut child = folder.command("convert in -o set.ycd --block-size 1").spawn().unwrap();
    let is_begun = |name: &String| {
        name != "in" && folder.path(name).read_dir().is_ok_and(|blocks| blocks.count() > 1)
    };
    while !folder.names(".").iter().any(is_begun) {
        assert!(child.try_wait().unwrap().is_none(), "it ended too soon");
    }
    child.kill().unwrap();
    child.wait().unwrap();
    folder.exits(0, "convert in -o set.ycd --block-size 1e4 --force");
    assert_eq!(folder.names("."), ["in", "set.ycd"]);
}
