//! Standard input, pipes and gzip.

use std::fs::File;
use std::io::{Seek, SeekFrom, Write};
use std::process::{Output, Stdio};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::{FIXTURE, pi, wrap};
use crate::folder::Folder;

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub fn piped(folder: &Folder, arguments: &str, input: impl AsRef<[u8]>) -> Output {
    let mut command = folder.command(arguments);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    // A command that refuses its input stops reading it.
    let _ = child.stdin.take().unwrap().write_all(input.as_ref());
    child.wait_with_output().unwrap()
}

#[track_caller]
pub fn printed(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim_end().into()
}

#[track_caller]
fn assert_refused(output: Output, cause: &str) {
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(error.contains(cause), "{error:?} lacks {cause:?}");
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(2), &b""[..]));
}

#[test]
fn a_pipe_reads_as_the_file_does() {
    let folder = Folder::new();
    // Even as .ycd, this is more than is held of a stream.
    folder.exits(0, "compute sqrt2 5.1e6 -o long.txt");
    folder.exits(0, "convert long.txt -o long.ycd");
    let lines = wrap(&format!("3.{}", pi(10, 1000)), 60, "\n");
    let inputs = [
        (lines.clone().into_bytes(), 1000),
        ([gzip(&lines[..500]), gzip(&lines[500..])].concat(), 1000),
        (FIXTURE.to_vec(), 100),
        (gzip(FIXTURE), 100),
        (gzip(folder.get("long.txt")), 5_100_000),
        (folder.get("long.ycd"), 5_100_000),
    ];
    for (input, count) in inputs {
        folder.put("in", &input);
        let show = format!("show {{}} --at {}", count - 9);
        for (command, name) in [
            (&show[..], "-"),
            ("search {} 62", "-"),
            ("stats {}", if cfg!(unix) { "/dev/stdin" } else { "-" }),
        ] {
            let expected = folder.prints(&command.replace("{}", "in"));
            assert_eq!(printed(piped(&folder, &command.replace("{}", name), &input)), expected);
        }
        let verdict = printed(piped(&folder, "verify -", &input));
        assert!(verdict.starts_with(&format!("correct: positions 1 to {count} ")), "{verdict}");
    }
    printed(piped(&folder, "convert - -o back.txt", folder.get("long.ycd")));
    assert!(folder.get("back.txt") == folder.get("long.txt"));
    assert_eq!(folder.names("."), ["back.txt", "in", "long.txt", "long.ycd"]);
}

#[test]
fn standard_input_is_read_from_where_it_stands() {
    let folder = Folder::with("in", "2.71828 3.14159");
    let mut file = File::open(folder.path("in")).unwrap();
    file.seek(SeekFrom::Start(8)).unwrap();
    let verdict = printed(folder.command("verify -").stdin(file).output().unwrap());
    assert_eq!(verdict, "correct: positions 1 to 5 are pi in base 10");

    folder.put("-", "2.71828");
    let file = File::open(folder.path("-")).unwrap();
    assert_eq!(printed(folder.command("show - --at 2").stdin(file).output().unwrap()), "1828");
    assert_eq!(folder.prints("show ./- --at 2"), "1828");
}

#[test]
fn a_damaged_stream_is_refused_before_anything_is_printed() {
    let folder = Folder::new();
    let text = format!("3.{}", pi(10, 997).repeat(6000));
    let packed = gzip(&text);
    let mut wrong_sum = packed.clone();
    wrong_sum[packed.len() - 6] ^= 1;
    folder.put("in", &text);
    folder.exits(0, "convert in -o in.ycd");
    let ycd = folder.get("in.ycd");
    let cases = [
        (&packed[..packed.len() - 100], "damaged or cut short"),
        (&packed[..5], "damaged or cut short"),
        (&wrong_sum, "damaged or cut short"),
        (&ycd[..ycd.len() - 8], "cut short"),
        (b"", "standard input is empty"),
        (b"3.14159?265", "standard input, line 1: '?'"),
        (b"BZh91AY&SY", "pipe it in"),
    ];
    for (input, cause) in cases {
        for command in ["show - --at 1", "search - 1415", "stats -", "verify -"] {
            assert_refused(piped(&folder, command, input), cause);
        }
    }
}

#[test]
fn the_exponent_of_a_long_stream_is_foreseen_or_refused() {
    let folder = Folder::new();
    let digits = pi(10, 997).repeat(3000);
    let show = |text: String| piped(&folder, "show - --at 1", text);
    assert_eq!(printed(show(format!("0.3{digits}e1"))), digits[..10]);
    assert_eq!(printed(show(format!("5.{digits}e+00"))), digits[..10]);
    assert_eq!(printed(show(format!("5.{}e-1", &digits[..1_000_000]))), "5141592653");
    assert_refused(show(format!("5.{digits}e-1")), "exponent turns out to be -1");
    folder.put("in.gz", gzip(format!("5.{digits}e-1")));
    assert_eq!(folder.prints("show in.gz --at 1"), "5141592653");
}

#[test]
fn a_verification_from_a_pipe_resumes_with_the_same_digits() {
    let folder = Folder::new();
    folder.exits(0, "compute e 3e5 -o e.txt");
    let arguments = "verify - --scratch s --chunk-size 4KiB --checkpoint-every 0s";
    let mut child = folder.command(arguments).stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(&folder.get("e.txt")).unwrap();
    while !String::from_utf8_lossy(&folder.command("status s").output().unwrap().stdout)
        .contains("% done")
    {
        assert!(child.try_wait().unwrap().is_none(), "it ended too soon");
    }
    child.kill().unwrap();
    child.wait().unwrap();

    let resume = "resume s --chunk-size 1MiB --checkpoint-every 1h";
    assert_refused(piped(&folder, resume, ""), "pipe them in again");
    assert_refused(
        piped(&folder, resume, &folder.get("e.txt")[..1002]),
        "positions 1 to 1000, but",
    );
    let verdict = printed(piped(&folder, resume, folder.get("e.txt")));
    assert_eq!(verdict, "correct: positions 1 to 300000 are e in base 10");
}

crate::also_with_three_folders! {
    a_verification_from_a_pipe_resumes_with_the_same_digits,
}
