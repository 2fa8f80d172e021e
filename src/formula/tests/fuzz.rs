//! Mutated formulas are accepted or refused, and never panic or fail in another way.
//!
//! `LUDOLPH_FUZZ_SECONDS=600 cargo test --lib fuzz -- --nocapture` goes on for that long, and
//! `LUDOLPH_FUZZ_FILES` names a folder of further .cfg files to start from.

use std::time::{Duration, Instant};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::config::{FORMS, whole_file};
use super::*;

const NUMBERS: [&str; 14] = [
    "0",
    "1",
    "-1",
    "2",
    "64",
    "65536",
    "1000000007",
    "4294967296",
    "9223372036854775807",
    "-9223372036854775808",
    "36028797018963968",
    "1e-400",
    "1e16",
    "0.5",
];

/// Cuts a text into runs of letters, runs of digits, and other characters.
fn pieces(text: &str) -> Vec<String> {
    let characters: Vec<char> = text.chars().collect();
    let are_joined = |a: &char, b: &char| {
        a.is_alphabetic() && b.is_alphabetic() || a.is_numeric() && b.is_numeric()
    };
    characters.chunk_by(are_joined).map(String::from_iter).collect()
}

fn fuzz(seeds: Vec<String>, make: fn(&str) -> Formula) {
    let seconds = std::env::var("LUDOLPH_FUZZ_SECONDS").map_or(0, |text| text.parse().unwrap());
    let (seeds, rig): (Vec<_>, _) =
        (seeds.iter().map(|seed| pieces(seed)).collect(), Rig::in_memory());
    let (started, mut draws, mut slowest) = (Instant::now(), 0u64, (Duration::ZERO, String::new()));
    let mut below = |count: usize| {
        draws += 1;
        xxh3_64_with_seed(&draws.to_le_bytes(), seconds) as usize % count
    };
    let (mut tried, mut accepted, mut evaluated) = (0, 0, 0);
    while tried < 1500 || started.elapsed().as_secs() < seconds {
        let mut text = seeds[below(seeds.len())].clone();
        for _ in 0..1 + below(3) {
            let (at, other) = (below(text.len()), &seeds[below(seeds.len())]);
            let (from, is_number) =
                (below(other.len()), |piece: &String| piece.starts_with(char::is_numeric));
            match (below(8), text[at..].iter().position(is_number)) {
                (0..4, Some(offset)) => text[at + offset] = NUMBERS[below(NUMBERS.len())].into(),
                (4, _) => text[at].clear(),
                (5, _) => text[at] = char::from_u32(below(0x300) as u32).unwrap().into(),
                (6, _) => text[at] += &other[from..other.len().min(from + below(12))].concat(),
                _ => text[at].clone_from(&other[from]),
            }
        }
        let (text, clock) = (text.concat(), Instant::now());
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            let formula = make(&text);
            let recipe = formula.recipe(3, false);
            // Whatever takes no more work than a trial may is evaluated.
            let effort = |recipe: &Recipe| trial::effort(&recipe.expression, recipe.limbs);
            if recipe.as_ref().is_ok_and(|recipe| effort(recipe) <= trial::MAX_LATER_EFFORT) {
                value(&rig, &formula, 3);
                evaluated += 1;
            }
            recipe
                .err()
                .inspect(|error| assert_eq!(error.kind(), crate::ErrorKind::Invalid, "{error}"))
                .is_none()
        }));
        let is_accepted = outcome.unwrap_or_else(|_| panic!("on {text:?}"));
        (tried, accepted) = (tried + 1, accepted + u32::from(is_accepted));
        slowest = slowest.max((if is_accepted { Duration::ZERO } else { clock.elapsed() }, text));
    }
    println!(
        "{accepted} of {tried} accepted and {evaluated} evaluated; the slowest refusal took {:?}: {:?}",
        slowest.0, slowest.1
    );
    assert!(accepted > tried / 20 && accepted < tried * 9 / 10, "{accepted} of {tried}");
    assert!(evaluated > accepted * 9 / 10, "{evaluated} of {accepted}");
}

#[test]
fn typed_formulas() {
    let more = [
        "sin(1e3)^2 + cos(22/7) - tan(-0.5e-2)",
        "asin(1/3) * acos(-1/e) / atan(2^-3^2)",
        "log2(10) ** log10(2) - cbrt(7 - tau) + gamma(-7/5)",
        "exp(2^10 * pi) / (1 + 1e-9)^1e9 - log(3e5 - 2)",
        "series((k - 3)^2/2, (3*k + 1)*(k^2 + 5), 7 - 2*k^3)",
    ];
    fuzz(FORMS.iter().map(|form| form.1).chain(more).map(String::from).collect(), formula);
}

#[test]
fn formula_files() {
    let folder =
        std::env::var_os("LUDOLPH_FUZZ_FILES").map(|folder| std::fs::read_dir(folder).unwrap());
    let text = |entry: std::fs::DirEntry| Source::read(&entry.path()).unwrap().text().to_string();
    let bare = |text: String| {
        text.lines()
            .map(str::trim)
            .filter(|line| !line.starts_with("//"))
            .collect::<Vec<_>>()
            .join("\n")
    };
    let further = folder.into_iter().flatten().flatten().map(text).map(bare);
    fuzz(FORMS.iter().map(|form| whole_file(form.0)).chain(further).collect(), file);
}
