//! Seeded properties over every combination of a title, an opening, a body, an ending, a footer and
//! an encoding.

use std::io::Write;
use std::sync::LazyLock;

use flate2::Compression;
use flate2::write::GzEncoder;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::{read, wrap};
use crate::digit_file::properties::{config, random_digits};
use crate::testing::truth;

const TITLES: &[&str] = &[
    "",
    "",
    "The first 1,000 digits\n",
    "# Version 2.1, 2024-03-14\n# Time: 1.5\n\n",
    "position,digit\n",
    "   realprecision = 1001 significant digits\n",
    "Run at: 2020-01-02 03:04:05\n==========\n",
];

/// `#` stands for the count of digits.
const FOOTERS: &[&str] = &[
    "",
    "\n",
    "\nTime: 0.25 s\n",
    "\n\n#\n",
    "\n\n==========\nSummary:\nPlaces: #\n",
    "\n\n*** END OF THE TEXT ***\n\nAnyone may copy this file. See section 1.A for the terms.\n",
];

/// What goes before and after a number that has no labels.
const WRAPPERS: &[(&str, &str)] = &[
    ("", ""),
    ("x = ", "..."),
    ("\"", "\""),
    ("{\n\t\"value\": \"", "\"\n}"),
    ("mpf('", "')"),
    ("[", " +/- 3.81e-1001]"),
    ("", "`1000."),
];

/// The true starts of some constants, and their bases. Random digits go on from them.
static STARTS: LazyLock<Vec<(String, u32)>> = LazyLock::new(|| {
    let root = |radicand, base| (truth::text(base, 80, truth::sqrt(radicand)), base);
    let pi = |base| (truth::text(base, 80, truth::pi), base);
    vec![pi(10), pi(10), pi(16), root(2, 2), root(3, 10), root(1234, 10)]
});

#[derive(Clone, Copy, Debug, PartialEq)]
enum Point {
    Written,
    NoIntegerPart,
    Unwritten,
    FractionOnly,
    ByExponent,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Labels {
    None,
    FirstPosition(&'static str),
    LastPosition(&'static str),
    NumberBefore(&'static str),
    NumberAfter(&'static str),
}

#[derive(Clone, Copy, Debug)]
enum Encoding {
    Utf8,
    Marked,
    Coloured,
    Utf16,
    Gzip,
}

#[derive(Clone, Debug)]
struct Layout {
    title: &'static str,
    point: Point,
    wrapper: (&'static str, &'static str),
    group: usize,
    groups_per_row: usize,
    between: &'static str,
    labels: Labels,
    rows_per_paragraph: usize,
    footer: &'static str,
    line_end: &'static str,
    encoding: Encoding,
}

fn layouts() -> impl Strategy<Value = Layout> {
    use {Encoding::*, Point::*};
    let marks = || select(&[": ", " ", "\t"][..]);
    let labels = prop_oneof![
        4 => Just(Labels::None),
        1 => marks().prop_map(Labels::FirstPosition),
        1 => marks().prop_map(Labels::LastPosition),
        1 => marks().prop_map(Labels::NumberBefore),
        1 => marks().prop_map(Labels::NumberAfter),
    ];
    let points =
        select(&[Written, Written, NoIntegerPart, Unwritten, FractionOnly, ByExponent][..]);
    let around = (select(TITLES), points, select(WRAPPERS), select(FOOTERS));
    let between = select(&["", " ", " ", ",", ", ", ";", "\t", "\u{200e}", "\u{a0}"][..]);
    let body = (
        select(&[1, 2, 5, 10][..]),
        select(&[1, 3, 10, 1 << 20][..]),
        between,
        labels,
        select(&[1, 10, 1 << 20, 1 << 20][..]),
    );
    let bytes = (
        select(&["\n", "\r\n", "\r"][..]),
        select(&[Utf8, Utf8, Marked, Coloured, Utf16, Gzip][..]),
    );
    (around, body, bytes).prop_map(|(around, body, (line_end, encoding))| {
        let (title, point, wrapper, footer) = around;
        let (group, groups_per_row, between, labels, rows_per_paragraph) = body;
        // A program that prints a number with an exponent or in quotes does not label its rows.
        let is_labelled = labels != Labels::None && groups_per_row <= 10 && point != ByExponent;
        let (labels, wrapper) =
            if is_labelled { (labels, WRAPPERS[0]) } else { (Labels::None, wrapper) };
        let wrapper = if point == ByExponent { WRAPPERS[0] } else { wrapper };
        Layout {
            title,
            point,
            wrapper,
            group,
            groups_per_row,
            between,
            labels,
            rows_per_paragraph,
            footer,
            line_end,
            encoding,
        }
    })
}

impl Layout {
    /// The text before the rows, the rows with their labels, and the text after them.
    fn parts(&self, number: &str, base: u32) -> (String, Vec<String>, String) {
        let (integer, fraction) = number.split_once('.').unwrap();
        let all = format!("{integer}{fraction}");
        let (opening, digits, exponent) = match self.point {
            Point::Written if self.labels != Labels::None => {
                (format!("{integer}.\n"), fraction, String::new())
            }
            Point::Written => (format!("{integer}."), fraction, String::new()),
            Point::NoIntegerPart if self.labels == Labels::None => {
                (".".into(), fraction, String::new())
            }
            Point::NoIntegerPart | Point::FractionOnly => (String::new(), fraction, String::new()),
            Point::Unwritten => (String::new(), &all[..], String::new()),
            Point::ByExponent => (
                "0.".into(),
                &all[..],
                format!("{}{}", if base > 10 { '@' } else { 'e' }, integer.len()),
            ),
        };
        let width = self.group * self.groups_per_row;
        let rows = digits.as_bytes().chunks(width).enumerate().map(|(index, row)| {
            let (first, last, number) = (index * width + 1, index * width + row.len(), index + 1);
            let row = wrap(str::from_utf8(row).unwrap(), self.group, self.between);
            match self.labels {
                Labels::None => row,
                Labels::FirstPosition(mark) => format!("{first:05}{mark}{row}"),
                Labels::LastPosition(mark) => format!("{row}{mark}{last}"),
                Labels::NumberBefore(mark) => format!("{number}{mark}{row}"),
                Labels::NumberAfter(mark) => format!("{row}{mark}{number}"),
            }
        });
        let footer = self.footer.replace('#', &fraction.len().to_string());
        let before = format!("{}{}{opening}", self.title, self.wrapper.0);
        (before, rows.collect(), format!("{exponent}{}{footer}", self.wrapper.1))
    }

    fn bytes(&self, (before, rows, after): (String, Vec<String>, String)) -> Vec<u8> {
        let paragraphs: Vec<_> =
            rows.chunks(self.rows_per_paragraph).map(|rows| rows.join("\n")).collect();
        let text =
            format!("{before}{}{after}", paragraphs.join("\n\n")).replace('\n', self.line_end);
        match self.encoding {
            Encoding::Utf8 => text.into_bytes(),
            Encoding::Marked => format!("\u{feff}{}", text.replace('1', "1\u{2060}")).into_bytes(),
            Encoding::Coloured => text.replace("10", "\x1b[01;31m10\x1b[m").into_bytes(),
            Encoding::Utf16 => {
                format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
            }
            Encoding::Gzip => {
                let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
                encoder.write_all(text.as_bytes()).unwrap();
                encoder.finish().unwrap()
            }
        }
    }
}

/// A number, and its base. Some are long enough to fill several pieces.
fn numbers() -> impl Strategy<Value = (Index, usize, u64)> {
    (any::<Index>(), prop_oneof![30 => 1000..3000usize, 1 => 50_000..150_000usize], any::<u64>())
}

fn number((start, count, seed): (Index, usize, u64)) -> (String, u32) {
    let (start, base) = start.get(&STARTS);
    (format!("{start}{}", String::from_utf8_lossy(&random_digits(*base, count, seed))), *base)
}

proptest! {
    #![proptest_config(config(1500))]

    #[test]
    fn any_layout_reads_as_the_plain_number(layout in layouts(), choice in numbers()) {
        let (number, base) = number(choice);
        let found = read(layout.bytes(layout.parts(&number, base)));
        prop_assert!(found.as_ref().is_ok_and(|found| *found == number), "{:?}", found.map(|found| (found.len(), number.len())));
    }

    #[test]
    fn a_line_among_the_rows_never_shifts_a_position(
        layout in layouts(),
        choice in numbers(),
        line in select(&["\n7\n", "\n\x0c12\n", "Page 2", "- 3 -", "\n501-1.000\n", "?"][..]),
        place: Index,
    ) {
        let (number, base) = number(choice);
        let (before, mut rows, after) = layout.parts(&number, base);
        // Where every row stands alone, a page number of the same length is a row like any other.
        if rows.len() > 100 && (layout.rows_per_paragraph > 10 || layout.group * layout.groups_per_row > 2) {
            rows.insert(90 + place.index(rows.len() - 95), line.into());
            match read(layout.bytes((before, rows, after))) {
                Ok(found) => prop_assert!(found == number, "{} digits, not {}", found.len(), number.len()),
                Err(error) => prop_assert!(error.to_string().contains(", line "), "{error}"),
            }
        }
    }
}
