//! Seeded properties: no input panics or hangs a reader, and what is written reads back.

use std::fs;
use std::io::Write;
use std::ops::ControlFlow;
use std::path::Path;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use tempfile::NamedTempFile;

use super::*;
use crate::{ErrorKind, Result};

/// Pieces of every text form, to be joined in any order.
#[rustfmt::skip]
const FRAGMENTS: &[&str] = &[
    "3.", "3,", "3", "14159", "2653589793238462", "0", "a", "Z", "243F6A", "pi", " ", "\t", "\n",
    "\r\n", "\r", "\\", "\\\n", ":", ": 5", " = ", ".", "…", "\u{a0}", "\u{feff}", "é", "\0", "1,000",
    "99999999999999999999999", "-", "0x", "p4", "e-3", "e30", ">", "<5>", "-1 4\n0 3\n1 2\n",
];

const HEADER_NUMBERS: &[u64] = &[0, 1, 2, 16, 19, 20, 38, 1 << 31, 1 << 62, 1 << 63, u64::MAX];

pub fn config(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(314);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

fn read_from(path: &Path, hints: Hints, position: u64) -> Result<Vec<u8>> {
    let mut reader = DigitReader::open(path, hints)?;
    reader.jump_towards(position)?;
    let mut digits = Vec::new();
    reader.copy_range(position, u64::MAX, |piece| {
        digits.extend_from_slice(piece);
        Ok(())
    })?;
    assert!(base::all_digits(&digits, reader.ceiling()));
    Ok(digits)
}

fn file_with(bytes: &[u8]) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    file
}

/// Either valid digits, no more than `bytes` can hold, or a refusal.
fn assert_read_or_refused(path: &Path, bytes: usize, hints: Hints) {
    let first = DigitReader::open(path, hints).map_or(1, |reader| reader.position());
    match read_from(path, hints, first) {
        Ok(digits) => assert!(digits.len() <= bytes * 19 / 8),
        Err(error) => assert_eq!(error.kind(), ErrorKind::Invalid, "{error}"),
    }
}

fn assert_text_read_or_refused(bytes: &[u8], hints: Hints) {
    assert_read_or_refused(file_with(bytes).path(), bytes.len(), hints);
}

fn hints() -> impl Strategy<Value = Hints> {
    (prop::option::weighted(0.2, 2..=36u32), prop::option::weighted(0.2, 0..4u64))
        .prop_map(|(base, integer_digits)| Hints { base, integer_digits, ..Hints::default() })
}

pub fn random_digits(base: u32, count: usize, mut state: u64) -> Vec<u8> {
    let digits = (0..count).map(|_| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        base::symbol((state >> 33) as u32 % base)
    });
    digits.collect()
}

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn any_bytes_are_read_or_refused(bytes in vec(any::<u8>(), 0..60), hints in hints()) {
        assert_text_read_or_refused(&bytes, hints);
        assert_text_read_or_refused(&[b"3.14", &bytes[..]].concat(), hints);
    }

    #[test]
    fn any_text_is_read_or_refused(parts in vec(select(FRAGMENTS), 0..12), hints in hints()) {
        let text = parts.concat();
        assert_text_read_or_refused(text.as_bytes(), hints);
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_text_read_or_refused(&[&[0xff, 0xfe], &utf16[..]].concat(), hints);
    }

    #[test]
    fn any_ycd_is_read_or_refused(
        base in select(&[10, 16, 16, 7][..]),
        numbers in prop::array::uniform3(select(HEADER_NUMBERS)),
        data in vec(any::<u8>(), 0..40),
        damage in prop::option::weighted(0.3, any::<(Index, u8)>()),
        cut in prop::option::weighted(0.1, any::<Index>()),
    ) {
        let [total, size, id] = numbers;
        let header = format!(
            "#Compressed Digit File\r\nFileVersion:\t1.1.0\r\nBase:\t{base}\r\nFirstDigits:\t3.14\r\n\
             TotalDigits:\t{total}\r\nBlocksize:\t{size}\r\nBlockID:\t{id}\r\nEndHeader\r\n\0"
        );
        let mut bytes = [header.as_bytes(), &data].concat();
        if let Some((place, byte)) = damage {
            *place.get_mut(&mut bytes) = byte;
        }
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        let folder = tempfile::tempdir().unwrap();
        let block = folder.path().join("x - 0.ycd");
        fs::write(&block, &bytes).unwrap();
        assert_read_or_refused(&block, bytes.len(), Hints::default());
        assert_read_or_refused(folder.path(), bytes.len(), Hints::default());
    }

    #[test]
    fn any_base_reads_in_any_layout(
        base in 2..=36u32,
        count in 1..400usize,
        seed: u64,
        group in 1..12usize,
        groups_per_line in 1..12usize,
        line_end in select(&["\n", "\r\n", "\\\n", "\n\n"][..]),
        upper: bool,
    ) {
        let digits = random_digits(base, count, seed);
        let groups: Vec<_> = digits.chunks(group).map(String::from_utf8_lossy).collect();
        let lines: Vec<_> = groups.chunks(groups_per_line).map(|line| line.join(" ")).collect();
        let text = format!("1.{}", lines.join(line_end));
        let file = file_with(if upper { text.to_uppercase() } else { text }.as_bytes());
        prop_assert_eq!(read_from(file.path(), Hints::default(), 1).unwrap(), digits);
    }
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn what_is_written_reads_back(
        format in select(&[Format::Text, Format::Ycd, Format::Ycd][..]),
        base in select(&[10, 16][..]),
        count in prop_oneof![1..80usize, 1..3 * PIECE_BYTES],
        blocks in prop::option::of(1..6u64),
        piece in prop_oneof![1..40usize, 1..2 * PIECE_BYTES],
        start: Index,
        seed: u64,
    ) {
        let digits = random_digits(base, count, seed);
        let blocks = blocks.filter(|_| format == Format::Ycd);
        let block_size = blocks.map(|blocks| (count as u64 / blocks + seed % 2).max(1));
        let layout = Layout { format, base, digits: count as u64, block_size };
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        let mut writer = DigitWriter::create(&path, layout, false).unwrap();
        for text in [b"31.", &digits[..]].concat().chunks(piece) {
            writer.write(text).unwrap();
        }
        prop_assert!(!path.exists());
        writer.finish().unwrap();

        let bytes = match fs::read_dir(&path) {
            Ok(blocks) => blocks.map(|block| block.unwrap().metadata().unwrap().len()).sum(),
            Err(_) => path.metadata().unwrap().len(),
        };
        prop_assert_eq!(layout.bytes(false, 2).unwrap(), bytes);
        let start = start.index(count);
        let read = read_from(&path, Hints::default(), start as u64 + 1).unwrap();
        prop_assert!(read == digits[start..]);
    }

    #[test]
    fn search_agrees_with_a_plain_scan(length in 1..24usize, back in 0..24usize, seed: u64) {
        let digits = random_digits(2, 2 * PIECE_BYTES + 77, seed);
        let pattern = &digits[PIECE_BYTES - back..][..length];
        let file = file_with(&[b"1.", &digits[..]].concat());
        let mut reader = DigitReader::open(file.path(), Hints::default()).unwrap();
        let mut found = Vec::new();
        search(&mut reader, &String::from_utf8_lossy(pattern).parse().unwrap(), |position| {
            found.push(position);
            Ok(ControlFlow::Continue(()))
        })
        .unwrap();
        let expected = (1..).zip(digits.windows(length)).filter(|(_, window)| *window == pattern);
        prop_assert!(expected.map(|(position, _)| position).eq(found));
    }
}

#[test]
fn an_unfinished_output_leaves_nothing() {
    let folder = tempfile::tempdir().unwrap();
    for (format, block_size) in
        [(Format::Text, None), (Format::Ycd, None), (Format::Ycd, Some(1 << 16))]
    {
        let layout = Layout { format, base: 10, digits: 1 << 20, block_size };
        let mut writer = DigitWriter::create(&folder.path().join("out"), layout, false).unwrap();
        writer.write(&[b"3.", &random_digits(10, 1 << 18, 1)[..]].concat()).unwrap();
        assert_eq!(writer.finish().unwrap_err().kind(), ErrorKind::Check);
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
    }
}
