//! Signs, integers, long integer parts, exponents and b-files, in every layout. The files are in
//! `tests/fixtures/numbers`.

use num_bigint::{BigInt, BigUint};

use super::streams::{gzip, piped, printed};
use super::{FIXTURE, pi, wrap};
use crate::folder::Folder;
use crate::truth;

fn fixtures() -> Folder {
    let folder = Folder::new();
    folder.copy_fixture("numbers", ".");
    folder
}

fn mersenne(power: u32) -> String {
    ((BigUint::from(1u8) << power) - 1u8).to_string()
}

#[test]
fn show_and_search_count_from_the_right_digit() {
    let cases = [
        ("show negative-backslash.txt --at 1 --integer-digits 0", "8414709848"),
        ("show negative-backslash.txt --at 1", "8414709848"),
        ("search negative-backslash.txt 8414709848 --integer-digits 0", "1"),
        ("show negative-under-title.txt --at 1 --integer-digits 0", "3665129205"),
        ("show negative-sqrt2-backslash.txt --at 1 --integer-digits 1", "4142135623"),
        ("show hex-0x-folded.txt --at 1 --integer-digits 0", "243f6a8885"),
        ("show bfile-below-one.txt --at 1", "7071067811"),
        ("show bfile-euler.txt --at 1", "5772156649"),
        ("show bfile-offset-minus-one.txt --at 1", "0432139182"),
        ("search integer-1279-point.txt 10407932 --constant 2^1279-1", "1"),
        ("search integer-1279-point.txt 729087", "381"),
        ("show integer-1279-folded.txt --at 1 --integer-digits all", "1040793219"),
        ("show large-integer-part-backslash.txt --at 1", "2267578083"),
        ("show large-integer-part-short.txt --at 1", "9265890625"),
        ("show large-exponent.txt --at 1", "1970071114"),
    ];
    let folder = fixtures();
    for (command, answer) in cases {
        assert_eq!(folder.prints(command), answer, "{command}");
    }
}

#[test]
fn verify_confirms_every_digit() {
    // The arguments, the last position, and the value as the verdict names it.
    let log = "\"log(log(2))\"";
    let cases = [
        ("bfile-below-one.txt", 200, "\"1/sqrt2\""),
        ("negative-spaced-sign.txt --constant=-sqrt2", 200, "\"-sqrt2\""),
        ("negative-spaced-sign.txt", 200, "\"-sqrt2\""),
        ("integer-127.txt --constant 2^127-1", 39, "\"2^127-1\""),
        ("integer-1279-folded.txt --constant 2^1279-1", 386, "\"2^1279-1\""),
        ("integer-1279-folded.txt --integer-digits 386 --constant 2^1279-1", 386, "\"2^1279-1\""),
        ("integer-1279-point.txt --constant 2^1279-1", 386, "\"2^1279-1\""),
        ("large-integer-part-backslash.txt --constant exp(1000)", 100, "\"exp(1000)\""),
        ("large-integer-part-short.txt --constant exp(200)", 200, "\"exp(200)\""),
        ("large-exponent.txt --constant exp(1000)", 100, "\"exp(1000)\""),
        ("negative-backslash.txt --constant=-sin(1)", 300, "\"-sin(1)\""),
        ("negative-sqrt2-backslash.txt --constant=-sqrt2", 300, "\"-sqrt2\""),
        ("negative-under-title.txt --constant log(log(2))", 300, log),
        ("negative-after-name.txt --constant log(log(2))", 300, log),
        ("negative-ball.txt --constant log(log(2))", 300, log),
        ("negative-no-zero.txt --constant log(log(2))", 300, log),
        ("bfile-negative.txt --constant log(log(2))", 200, log),
        ("bfile-offset-minus-one.txt --constant exp(-pi)", 201, "\"exp(-pi)\""),
        ("euler-no-point.txt", 200, "euler"),
        ("position-marks.txt", 300, "pi"),
        ("continuation-prompt.txt", 300, "pi"),
    ];
    let folder = fixtures();
    for (arguments, last, value) in cases {
        let verdict = format!("correct: positions 1 to {last} are {value} in base 10");
        assert_eq!(folder.prints(&format!("verify -q {arguments}")), verdict);
    }
    let verdict = folder.prints("verify -q hex-0x-p0.txt");
    assert_eq!(verdict, "correct: positions 1 to 200 are pi in base 16");
}

#[test]
fn further_words_of_a_verdict_go_to_standard_error() {
    let cases = [
        (
            "last-digit-off.txt",
            "wrong: position 300 is 0, where pi in base 10 has 3\n",
            "that is the last of the file's 300 digits\n",
        ),
        (
            "half-right.txt",
            "wrong: position 151 is 3, where pi in base 10 has 4\n",
            "the file has 300 digits, and the first 150 are right\n",
        ),
        (
            "integer-1279-point.txt --constant 2^1279-1",
            "correct: positions 1 to 386 are \"2^1279-1\" in base 10\n",
            "the file holds an integer of 386 digits\n",
        ),
        (
            "large-exponent.txt --constant exp(1000)",
            "correct: positions 1 to 100 are \"exp(1000)\" in base 10\n",
            "the file holds the first 100 of the 435 digits before the point\n",
        ),
    ];
    let folder = fixtures();
    for (arguments, line, remark) in cases {
        let code = line.starts_with("wrong").into();
        let (out, error) = folder.exits(code, &format!("verify -q {arguments}"));
        assert_eq!((&out[..], &error[..]), (line, remark));
    }
}

#[test]
fn an_integer_is_wrong_if_a_digit_or_its_length_or_its_sign_is() {
    let prime = mersenne(1279);
    let cases = [
        (format!("{}8", &prime[..385]), 386),
        (prime[..300].to_owned(), 301),
        (format!("{prime}0"), 387),
        (format!("2{}", &prime[1..]), 1),
        (format!("-{prime}"), 1),
        (format!("1.{}e384", &prime[1..50]), 386),
        (format!("1.{}0e385", &prime[1..49]), 50),
    ];
    for (text, place) in cases {
        let (out, _) = Folder::with("in", text).exits(1, "verify in --constant 2^1279-1");
        assert!(out.ends_with(&format!("at its character {place}\n")), "{out}");
    }
    let rounded = Folder::with("in", "1.04079321946643990819252403274e385");
    assert!(rounded.prints("verify in --constant 2^1279-1").contains("rounded"));
    rounded.refuses("convert in -o out", "lacks the last 356 digits");
}

#[test]
fn digits_above_the_chosen_start_are_refused_and_not_dropped() {
    let prime = mersenne(1279);
    let rows = wrap(&prime, 50, "\n");
    let texts = [
        format!("x-0.{rows}"),
        format!("x = 0.57\n{rows}"),
        format!("The prime is {rows}"),
        format!("386\n\n{rows}"),
        format!("10407\n{}", wrap(&prime[5..], 50, "\n")),
        format!("~{}", wrap(&prime, 10, "\\\n")),
    ];
    for text in texts {
        Folder::with("in", text).refuses("show in --at 1 --integer-digits 0", "line 1: ");
    }
}

#[test]
fn a_final_point_after_a_known_constant_is_a_full_stop() {
    // The longer file does not end within the first piece.
    for (base, copies) in [(10, 1), (16, 1), (10, 1000)] {
        let digits = pi(base, 300);
        let folder = Folder::with("in", format!("3{}.\n", digits.repeat(copies)));
        let (answer, notes) = folder.exits(0, "show in --at 1");
        assert_eq!(answer.trim(), &digits[..10]);
        assert!(notes.contains("taken for a full stop"), "{notes}");
    }
    let folder = Folder::with("in", format!("3{}.", pi(10, 300)));
    assert_eq!(folder.prints("show in --at 1 --integer-digits all"), "3141592653");
    assert_eq!(folder.prints("show in --at 1 --constant pi*1e300"), "3141592653");
    assert_eq!(folder.prints("show in --at 1 --constant pi"), "1415926535");
    assert_eq!(folder.prints("show in --at 1 --integer-digits 1"), "1415926535");
    folder.put("short", "x = 2008553692318766774092.\n");
    assert_eq!(folder.prints("show short --at 1 --integer-digits 2"), "0855369231");
}

#[test]
fn numerals_that_are_left_out_are_named_by_their_line() {
    let cases = [
        ("x: 4851651\n95.409.\n", "up to line 1 are taken for a title"),
        ("Result\n[1] 20.085\n\n0.25\n", "up to line 2 are taken for a title"),
        ("0.25\n\nThe value is 3243\n", "from line 3 on, are taken for a footer"),
    ];
    for (text, note) in cases {
        let folder = Folder::with("in", text);
        for command in ["show in --at 1", "stats in", "convert in -o out"] {
            let notes = folder.exits(0, command).1;
            assert!(notes.contains(note), "{command} on {text:?}: {notes}");
        }
    }
    let notes = Folder::with("in", "Run 7\n0.25\n").exits(0, "verify in --constant 1/4").1;
    assert!(notes.contains("up to line 1 are taken for a title"), "{notes}");
    // The digits of a known constant show where it starts.
    let folder = Folder::with("in", format!("100 digits\n3.{}\nTime: 2 s\n", pi(10, 100)));
    assert_eq!(folder.exits(0, "show in --at 1").1, "");
}

#[test]
fn a_title_is_not_joined_to_digits_without_a_point() {
    let rows = "4851651954\n0979027796\n9106830541\n";
    let texts = [
        format!("Digits: 400\n{rows}"),
        format!("Digits: 400\n{}5", rows.replace('\n', "\\\n")),
        "1000000\n4851651954\n09\n".into(),
        "1000000\nOut[1]= 485165195".into(),
        "1000000\n\n  k32u...\n".into(),
    ];
    for text in texts {
        Folder::with("in", text).refuses("show in --at 1 --integer-digits 1", "line 1: ");
    }
    for title in ["14.03.2024", "scale=400\n4*a(1)"] {
        let folder = Folder::with("in", format!("{title}\n4851651954097\n"));
        assert_eq!(folder.prints("show in --at 1 --integer-digits 9"), "4097");
    }
}

/// The point lies far beyond the first piece of the file, and beyond what is held of a pipe.
#[test]
fn a_very_long_integer_part_is_read_from_files_and_streams() {
    let digits = pi(10, 997).repeat(2300);
    let text = format!("-3{digits}.5772156649");
    let folder = Folder::with("plain", &text);
    folder.put("folded", wrap(&text, 100, "\n").replacen("-3", "-7", 1));
    folder.put("packed", gzip(text.replacen("-3", "-7", 1)));
    for file in ["plain", "folded", "packed"] {
        assert_eq!(folder.prints(&format!("show {file} --at 2")), "772156649", "{file}");
    }
    printed(piped(&folder, "convert - -o copy", text.replacen("-3", "-7", 1)));
    assert!(folder.get("copy") == text.replacen("-3", "-7", 1).as_bytes());
    let show = format!("show - --at 2 --integer-digits {}", digits.len() + 1);
    assert_eq!(printed(piped(&folder, &show, &text)), "772156649");
    // A pipe that starts like pi is read as pi, until its point shows otherwise.
    assert_eq!(piped(&folder, "show - --at 2", &text).status.code(), Some(2));
}

/// Each value is `sign * (sqrt(7) * 3^power / 5^80)`, or the integer `sign * (3^power - 2)`.
#[test]
fn all_that_compute_writes_is_read_back() {
    let mut state = 20u64;
    let mut choose = |choices: &[u32]| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        choices[(state >> 33) as usize % choices.len()]
    };
    let folder = Folder::new();
    for _ in 0..120 {
        let sign = ["", "-"][choose(&[0, 0, 1]) as usize];
        let power = choose(&[2, 100, 117, 120, 150, 158, 170, 400, 655, 700, 3000]);
        let (base, digits) =
            (choose(&[2, 7, 10, 10, 16, 16, 36]), choose(&[0, 1, 4, 20, 120, 700]));
        let factor = BigInt::from(3).pow(power);
        let (formula, text) = if choose(&[0, 0, 1]) == 1 {
            let text = truth::text(base, digits.into(), |one| one * (&factor - 2));
            (format!("{sign}(3^{power}-2)"), text)
        } else {
            let scaled = |one: &BigInt| truth::sqrt(7)(&(one * &factor)) / BigInt::from(5).pow(80);
            (format!("{sign}sqrt7*3^{power}/5^80"), truth::text(base, digits.into(), scaled))
        };
        let (integer, fraction) = text.split_once('.').unwrap();
        let fits_ycd =
            sign.is_empty() && [10, 16].contains(&base) && digits > 0 && integer.len() <= 256;
        let format = ["", "--format ycd", "--format ycd --block-size 100"]
            [if fits_ycd { choose(&[0, 1, 2]) as usize } else { 0 }];
        let file = format!("x{}", format.len());
        let job = format!("compute '{formula}' {digits} --base {base} {format} -o {file} --force");
        folder.exits(0, &job);

        // A few digits do not show their base.
        let shows_base = text.bytes().filter(|&digit| digit != b'0').count() > 300;
        let input = if shows_base { file } else { format!("{file} --base {base}") };
        let verdict = folder.prints(&format!("verify {input} '--constant={formula}'"));
        assert!(verdict.starts_with("correct") && verdict.ends_with(&format!(" {base}")), "{job}");
        folder.exits(0, &format!("convert {input} -o copy --force"));
        assert_eq!(folder.get("copy"), format!("{sign}{text}").as_bytes(), "{job}");
        let shown = folder.prints(&format!("show {input} --at 1 --count 1e4"));
        assert_eq!(shown, if digits == 0 { integer } else { fraction }, "{job}");
    }
    folder.exits(0, "compute exp(35) 20 --base 16 -o hex");
    assert!(folder.prints("verify hex --constant exp(35)").ends_with("in base 16"));
}

#[test]
fn convert_refuses_a_base_that_the_digits_contradict() {
    let root = truth::text(10, 300, |one| truth::sqrt(7)(one) / 7 + one * 5);
    for text in [format!("3.{}", pi(10, 1000)), "3.14159265".into(), root] {
        let folder = Folder::with("in", text);
        folder.refuses("convert in --base 16 -o out.ycd", "in base 10, not 16");
        folder.refuses("convert in --base 16 -o out.txt", "in base 10, not 16");
    }
    Folder::with("in", format!("11.{}", pi(2, 200)))
        .refuses("convert in --base 10 -o out", "base 2");
    // These are 1/3 and 1/255 in base 16, and a value that is too short to tell.
    for text in
        [format!("0.{}", "5".repeat(300)), format!("0.{}", "01".repeat(300)), "3.243".into()]
    {
        Folder::with("in", text).exits(0, "convert in --base 16 -o out.ycd");
    }
}

#[test]
fn a_block_that_y_cruncher_cannot_read_has_a_warning() {
    let folder = Folder::with("in.ycd", FIXTURE);
    let cases = [
        ("compute pi 99 -q -o a.ycd", true),
        ("compute pi 100 -q -o b.ycd", false),
        ("compute pi 150 -q -o c.ycd --block-size 99", true),
        ("compute pi 150 -q -o d.ycd --block-size 100", false),
        ("compute pi 99 -q -o e.txt", false),
        ("convert in.ycd -o f.ycd --block-size 50", true),
        ("convert in.ycd -o g.ycd", false),
    ];
    for (command, warns) in cases {
        assert_eq!(folder.exits(0, command).1.contains("warning: y-cruncher"), warns, "{command}");
    }
}

#[test]
fn block_numbers_may_have_leading_zeros() {
    let folder = Folder::with("in.ycd", FIXTURE);
    folder.exits(0, "convert in.ycd -o pi --format ycd --block-size 9");
    let rename = |old: &str, new: &str| {
        let [old, new] = [old, new].map(|number| folder.path(&format!("pi/pi - {number}.ycd")));
        std::fs::rename(old, new).unwrap();
    };
    (0..12).for_each(|id| rename(&id.to_string(), &format!("{id:03}")));
    assert_eq!(folder.prints("show pi --at 1 --count 100"), pi(10, 100));
    rename("005", "5");
    folder.refuses("show pi --at 1", "padded to 3 digits");
    rename("5", "012");
    folder.refuses("show pi --at 1", "\"pi - 005.ycd\", is missing");
}
