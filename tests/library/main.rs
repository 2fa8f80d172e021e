//! The public interface, against num-bigint.

mod integers;
mod jobs;
mod messages;
mod reals;
mod released;
#[path = "../../src/system/support/mod.rs"]
mod support;
#[path = "../../src/testing/truth.rs"]
mod truth;

use ludolph::{Integer, Options, Workspace};
use num_bigint::{BigInt, Sign};
use proptest::prelude::ProptestConfig;
use proptest::test_runner::RngSeed;

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        cases,
        ..ProptestConfig::default()
    }
}

fn tiny(scratch: &tempfile::TempDir) -> Workspace {
    Options::new().memory(16 << 20).chunk_size(4096).threads(2).open(scratch).unwrap()
}

fn import(workspace: &Workspace, value: &BigInt) -> Integer {
    let size = Integer::read_bytes(workspace, &value.magnitude().to_bytes_le()[..]).unwrap();
    if value.sign() == Sign::Minus { size.negated() } else { size }
}

fn export(value: &Integer) -> BigInt {
    let mut bytes = Vec::new();
    value.write_bytes(&mut bytes).unwrap();
    assert_eq!(bytes.len() as u64, value.bits().div_ceil(8));
    let exported =
        BigInt::from_bytes_le(if value.is_negative() { Sign::Minus } else { Sign::Plus }, &bytes);
    assert_eq!(value.is_negative(), exported.sign() == Sign::Minus);
    exported
}
