//! Texts that must read as a given number, and texts that must be refused at a given line.

mod combined;

use std::io::Write;

use crate::digit_file::{DigitReader, Hints, PIECE_BYTES};
use crate::testing::truth;
use crate::{ErrorKind, Result};

/// The number in `bytes`, as `convert` would write it, with `?` for each digit that is left out.
fn read(bytes: impl AsRef<[u8]>) -> Result<String> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    let mut reader = DigitReader::open_after_head(file.path(), Hints::default())?;
    let head = reader.head().clone();
    let mut number =
        if head.has_long_integer() { String::new() } else { head.integer.clone().unwrap() };
    while let piece @ [_, ..] = reader.read(u64::MAX)? {
        number += str::from_utf8(piece).unwrap();
    }
    number += &"?".repeat(head.omitted_digits as usize);
    number.insert(head.integer_digits as usize, '.');
    Ok(format!("{}{number}", head.sign()))
}

fn wrap(text: &str, width: usize, between: &str) -> String {
    text.as_bytes().chunks(width).map(String::from_utf8_lossy).collect::<Vec<_>>().join(between)
}

fn pi(count: u64) -> String {
    truth::text(10, count, truth::pi)[2..].to_owned()
}

/// Each line as `line` writes it, given its number from 1.
fn each_line(text: &str, line: impl Fn(usize, &str) -> String) -> String {
    (1..).zip(text.lines()).map(|(number, row)| line(number, row) + "\n").collect()
}

fn shortened(text: &str) -> String {
    let characters: Vec<char> = text.chars().collect();
    let end = characters.len().saturating_sub(90).max(characters.len().min(130));
    characters.iter().take(130).chain(&['…']).chain(&characters[end..]).collect()
}

#[track_caller]
fn assert_all_read(cases: impl IntoIterator<Item = (String, String)>) {
    let failures = cases.into_iter().filter_map(|(text, number)| match read(&text) {
        Ok(found) if found == number => None,
        Ok(found) => Some(format!("{:?} read as {}", shortened(&text), shortened(&found))),
        Err(error) => Some(format!("{:?}: {error}", shortened(&text))),
    });
    let failures: Vec<String> = failures.collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn what_surrounds_a_number_is_left_out() {
    let forms = [
        "Pi is #",
        "pi,#",
        "%1 = #",
        "Out[1]= #``50.5",
        "#\ndone",
        "#...\nand so on",
        "# (truncated)",
        "#b0",
        "#D+00",
        "Decimal('#')",
        "[# ± 1e-50]",
        "<pre>#</pre>\n</body>",
        "const PI = \"#\";",
        "{\"version\": \"1.0\", \"pi\": \"#\", \"count\": 50}",
        "{\n  \"pi\": #,\n  \"base\": 10\n}",
        "#\n\nreal\t0m0.012s\nuser\t0m0.004s",
        "#\nMD5: e87782d11eac8d992faca76ceb940433",
        "Time: 0.123456789012345\n#",
        "#\nTime: 0.123456789012345",
        "\x1b[1;32m#\x1b(B\x1b[m",
    ];
    for count in [10, 50, 1000] {
        let clean = format!("3.{}", pi(count));
        // Next to a number of 15 places, one of 10 does not stand out.
        let forms = forms
            .iter()
            .filter(|form| count > 10 || !form.contains("Time") && !form.contains("b0"));
        assert_all_read(forms.map(|form| (form.replace('#', &clean), clean.clone())));
    }
}

#[test]
fn a_short_number_is_not_mixed_with_its_title() {
    let cases = [
        ("12\n\n0.69314718...", "0.69314718"),
        ("1,020\n\n1,41421\n35623", "1.4142135623"),
        ("3,141", "3.141"),
        (
            "72259737681257492581774770421893056973568744285273\\\n19.92",
            "7225973768125749258177477042189305697356874428527319.92",
        ),
        ("Version 2.1\nx = 0.57721", "0.57721"),
        ("0.577 215 0\n49 015 328 1", "0.5772150490153281"),
    ];
    assert_all_read(cases.map(|(text, number)| (text.into(), number.into())));
}

#[test]
fn a_title_that_ends_in_digits_is_not_a_row_however_wide() {
    let folded = format!("20.{}", &pi(300)[100..]);
    let mut cases = Vec::new();
    for title in ["14.03.2024", "2024-03-14", "03/14/2024", "t 12:30:45"] {
        cases.push((format!("{title}\n{}", wrap(&folded, 10, "\n")), folded.clone()));
    }
    let short = [
        ("14.03.2024\n20.085", "20.085"),
        ("Version 2.1\n20.08553692", "20.08553692"),
        ("1000000\n3.141\n", "3.141"),
        ("n = 1000\n\"20.085\"", "20.085"),
        ("Digits: 400\n4851651954\\\n0979027.96", "48516519540979027.96"),
    ];
    assert_all_read(cases.into_iter().chain(short.map(|(text, it)| (text.into(), it.into()))));
}

#[test]
fn an_exponent_moves_the_point() {
    for count in [20, 300_000] {
        let digits = &"5772156649015328606".repeat(count / 19 + 1)[..count];
        let cases = [
            ("0.#e1", format!("5.{}", &digits[1..])),
            (".#E+2", format!("57.{}", &digits[2..])),
            ("1.#e-1", format!("0.1{digits}")),
            ("1.# E-3\nTime: 1 s", format!("0.001{digits}")),
            ("1.#`20.*^1", format!("15.{}", &digits[1..])),
            ("[1.#e-1 +/- 2e-9]", format!("0.1{digits}")),
            ("1.# × 10^1", format!("15.{}", &digits[1..])),
            ("1.#\ne-1", format!("0.1{digits}")),
            ("1.#\nSee Table1 for e-3", format!("1.{digits}")),
        ];
        assert_all_read(cases.map(|(form, number)| (form.replace('#', digits), number)));
    }
    assert_all_read([("0.3243f6a8885a308d3@1".into(), "3.243f6a8885a308d3".into())]);
}

#[test]
fn a_number_may_have_a_sign_a_prefix_groups_and_an_exponent() {
    let digits = pi(60);
    let hex = "243f6a8885a308d313198a2e03707344a";
    let cases = [
        ("+3.#", "3.#"),
        ("\u{2212}3,#", "-3.#"),
        ("-.#", "-0.#"),
        ("x -3.#", "-3.#"),
        ("Pi - 3.#", "3.#"),
        ("(%o1) - 3.#", "-3.#"),
        ("-\n3\n.\n#", "-3.#"),
        ("-3#", "-3.#"),
        ("1,234,567.#", "1234567.#"),
        ("-1 234.#", "-1234.#"),
        ("1 234.#\n2 #\n3 #\n4 #\n5 #", "234.#####"),
        ("-7.#e60", "-7#."),
        ("7.#e62", "7#??."),
        ("7#e-60", "7.#"),
        ("[1] -7.#", "-7.#"),
        ("3#...", "3.#"),
        ("MD5: e87782d11eac8d992faca76ceb940433\n7.141\n592", "7.141592"),
        ("C:\\data1\\\n7.#", "7.#"),
        ("-0X3.@", "-3.@"),
        ("0x0.3@p+4", "3.@"),
        ("0x1.8p-8", "0.018"),
    ];
    let fill = |form: &str| form.replace('#', &digits).replace('@', hex);
    assert_all_read(cases.map(|(text, number)| (fill(text), fill(number))));
    let error = read("0x1.921fb54442d18p+1").unwrap_err().to_string();
    assert!(error.contains("multiple of 4"), "{error}");
}

#[test]
fn a_folded_number_is_read_whole_wherever_its_point_falls() {
    let digits = &pi(1200)[100..];
    let mut cases = Vec::new();
    for (width, line_end) in [(10, "\n"), (50, "\n"), (68, "\\\n"), (70, "\\\n \n>   ")] {
        for integer in (1..=3 * width).chain([256, 257, 900]) {
            for sign in ["", "-"] {
                let number = format!("{sign}{}.{}", &digits[..integer], &digits[integer..]);
                cases.push((format!("A title\n{}\n", wrap(&number, width, line_end)), number));
            }
        }
    }
    assert_all_read(cases);
}

#[test]
fn the_first_index_of_a_b_file_places_the_point() {
    let (unknown, pi) = (&pi(300)[100..], pi(200));
    let b_file = |first: i64, digits: &str| {
        let rows = (first..).zip(digits.chars()).map(|(index, digit)| format!("{index} {digit}\n"));
        format!("# A000000\n{}", rows.collect::<String>())
    };
    assert_all_read([
        (b_file(-12, unknown), format!("0.000000000000{unknown}")),
        (b_file(0, unknown), format!("0.{unknown}")),
        (b_file(1, unknown), format!("8.{}", &unknown[1..])),
        (b_file(30, unknown), format!("{}.{}", &unknown[..30], &unknown[30..])),
        (b_file(200, unknown), format!("{unknown}.")),
        (b_file(0, &format!("3{pi}")), format!("3.{pi}")),
        (b_file(1, &pi), format!("3.{pi}")),
    ]);
}

#[test]
fn short_rows_that_belong_to_the_pattern_are_digits() {
    let digits = pi(3000);
    let blocks = |size, width, between| {
        let blocks = digits.as_bytes().chunks(size);
        let blocks = blocks.map(|block| wrap(str::from_utf8(block).unwrap(), width, "\n"));
        blocks.collect::<Vec<_>>().join(between)
    };
    let triangle = (1..77).map(|row| &digits[row * (row - 1) / 2..row * (row + 1) / 2]);
    let bodies = [
        blocks(1000, 83, "\n\n"),
        blocks(1000, 66, "\n"),
        blocks(81, 80, "\n"),
        blocks(1499, 50, "\n\n"),
        blocks(10, 1, "\n\n"),
        wrap(&wrap(&digits, 10, " "), 78, "\n"),
        wrap(&digits, 1499, "\n"),
        format!("{}\n{}", triangle.collect::<Vec<_>>().join("\n"), &digits[2926..]),
        wrap(&wrap(&digits, 3, " "), 70, "\n"),
        format!("{}\n{}", wrap(&digits[..1507], 50, "\n"), wrap(&digits[1507..], 50, "\n")),
        format!("{}\n{}", wrap(&digits[..1000], 83, "\n"), wrap(&digits[1000..], 50, "\n")),
    ];
    assert_all_read(bodies.map(|body| (format!("3.\n{body}\n"), format!("3.{digits}"))));
}

#[test]
fn labels_and_closing_counts_are_not_digits() {
    let digits = pi(1020);
    let rows = wrap(&digits, 50, "\n");
    let labelled = |line: fn(usize, &str) -> String| format!("3.\n{}", each_line(&rows, line));
    let texts = [
        labelled(|at, row| format!("{} {row}", 50 * at - 50)),
        labelled(|at, row| format!("{}-{}: {row}", 50 * at - 49, 50 * at)),
        labelled(|at, row| format!("[{}] {}", 50 * at - 49, wrap(row, 1, " "))),
        labelled(|at, row| format!("{row} ({})", 50 * at)),
        labelled(|at, row| format!("{at}: {row} : {}", 50 * at)),
        labelled(|at, row| format!("{at};{}", wrap(row, 5, ";"))),
        labelled(|at, row| format!("{at} {row}")) + "1020\n",
        each_line(&wrap(&format!("3.{digits}"), 50, "\n"), |at, row| format!("{at:6}\t{row}")),
        each_line(&wrap(&digits, 1, "\n"), |at, digit| format!("\"{at}\",\"{digit}\"")),
        format!("3.{rows}\n1020"),
        format!("3.{rows}\n1,020 digits"),
        format!("3.{digits}\n1020"),
        format!("3{}\n1021", wrap(&digits, 1, "\n")),
        format!("[\n  3,\n  {}\n]", wrap(&digits, 1, ",\n  ")),
        format!("{{\"count\": 1021, \"digits\": [3, {}]}}", wrap(&digits, 1, ", ")),
        format!("3,.,{}", wrap(&digits, 1, ",")),
        format!("3\n.{rows}"),
    ];
    assert_all_read(texts.map(|text| (text, format!("3.{digits}"))));
}

#[test]
fn what_breaks_the_pattern_is_refused_at_its_line() {
    let digits = pi(1000);
    let rows = format!("3.{}", wrap(&digits, 50, "\n"));
    let inserted = |text: &str| rows.replacen("\n48111", &format!("\n{text}\n48111"), 1);
    let table = each_line(&wrap(&digits, 1, "\n"), |at, digit| format!("{at},{digit}"));
    let cases = [
        (inserted("12"), 4),
        (inserted("150"), 4),
        (inserted("\n20240314\n"), 5),
        (inserted("Page 2"), 5),
        (inserted("..."), 5),
        (inserted("- 2 -"), 5),
        (format!("{rows}\n1000"), 21),
        (format!("3.{}\n\n50", &digits[..50]), 3),
        (format!("{rows}\n\n999"), 22),
        (format!("{rows}\nPage 2\n38"), 22),
        (format!("{rows}\n38 The end"), 21),
        (format!("{rows}\n1. Notes"), 21),
        (format!("{rows}\nO8095"), 21),
        (format!("{rows}\ne = 2.718281828459045235360287471352"), 21),
        (format!("3.{digits} 1000"), 1),
        (format!("3.{digits}e-999999"), 1),
        (format!("3{digits}e5"), 1),
        (format!("x-3.{digits}"), 1),
        (wrap(&format!("It is 485165195.{digits}"), 10, "\n"), 1),
        (format!("x: c{digits},5\n\n0.25"), 1),
        ("pi = 3.14159265\n\n0.25".into(), 3),
        (format!("x: c{}\n{}.{}", &digits[..63], &digits[63..80], &digits[80..110]), 1),
        (format!("[2] 7.{digits}\n\n0.25"), 1),
        (format!("3.{}, {}", &digits[..990], &digits[990..]), 1),
        (format!("3.{}\x1b[{}", &digits[..900], &digits[900..]), 1),
        (each_line(&rows, |at, row| format!("Line {at}: {row}")), 2),
        (format!("3.\n{}", wrap(&wrap(&digits, 1, "\n"), 200, "\n7\n\n")), 103),
        (table.replacen("\n20,6", "", 1), 20),
        (table.replacen("\n20,6", "\n20,", 1), 21),
        (table.replacen("\n20,6", "\n20,66", 1), 20),
        (wrap(&wrap(&digits, 2, ","), 30, "\n").replace(",0", ","), 4),
        (format!("3.\n2\n\n{}", &rows[2..]), 2),
        ("1E+00,3\n1.1E+01,5\n1.2E+01,8".into(), 3),
        ("Files:\nnotes.txt".into(), 1),
        ("threads: 4\ntime: 2.5".into(), 2),
        ("ratio = 2.04163\nRun 2 failed".into(), 1),
        ("t = 0.1234567890123456\nt = 0.2345678901234567".into(), 1),
        ("pi = 3.14159\npi = 3.141592".into(), 1),
        ("# Time: 1.5\n\n084147098480789650665".into(), 1),
        ("Time: 1.5\n555123456755512345675551234567".into(), 2),
        // These first lines may be rows, but two short rows are too few to show a pattern.
        ("4851651954\n0979027.96".into(), 2),
        ("1000000000\n0000000.96".into(), 2),
    ];
    let failures = cases.into_iter().filter_map(|(text, line)| match read(&text) {
        Err(error) if error.to_string().contains(&format!(", line {line}: ")) => {
            assert_eq!(error.kind(), ErrorKind::Invalid);
            None
        }
        other => {
            Some(format!("{:?} at {line}: {:?}", shortened(&text), other.map(|found| found.len())))
        }
    });
    let failures: Vec<String> = failures.collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn marks_may_straddle_two_pieces() {
    let digits = "5772156649015328606".repeat(PIECE_BYTES / 19 + 9);
    let cases = (PIECE_BYTES - 12..PIECE_BYTES).flat_map(|cut| {
        let (start, rest) = digits.split_at(cut);
        let within = ["\u{200e}", "\x1b[0;1m", "\\\r\n", "\u{2009}"]
            .map(|mark| (format!("0.{start}{mark}{rest}"), format!("0.{digits}")));
        let after = ["e-01\n", "e-1\r\n\r\nThe end"]
            .map(|mark| (format!("0.{start}{mark}"), format!("0.0{start}")));
        let counted = [format!(" : {cut}"), format!("\r\n{cut}")]
            .map(|count| (format!("0.{start}{count}"), format!("0.{start}")));
        within.into_iter().chain(after).chain(counted)
    });
    assert_all_read(cases);
}
