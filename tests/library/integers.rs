//! The public interface, against num-bigint.

use std::ops::ControlFlow;

use ludolph::{Constant, ErrorKind, Integer, Options, Workspace};
use num_bigint::{BigInt, Sign};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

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

/// Zero, short and long, of either sign, with long runs of zeros and ones.
fn integer() -> impl Strategy<Value = BigInt> {
    let run =
        |most| (prop_oneof![Just(Some(0u8)), Just(Some(255)), Just(None)], 0..most, any::<u64>());
    let runs = prop_oneof![
        prop::collection::vec(run(12usize), 0..4),
        prop::collection::vec(run(6000), 1..5)
    ];
    (runs, any::<bool>()).prop_map(|(runs, negative)| {
        let noise = |seed: u64, i: usize| (seed.wrapping_add(i as u64).wrapping_pow(3) >> 40) as u8;
        let bytes = runs.into_iter().flat_map(|(fill, length, seed)| {
            (0..length).map(move |i| fill.unwrap_or(noise(seed, i)))
        });
        BigInt::from_bytes_le(
            if negative { Sign::Minus } else { Sign::Plus },
            &bytes.collect::<Vec<_>>(),
        )
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, cases: 100, ..ProptestConfig::default() })]

    #[test]
    fn arithmetic(a in integer(), b in integer(), exponent in 0..4u32) {
        let scratch = tempfile::tempdir()?;
        let workspace = tiny(&scratch);
        let (x, y) = (import(&workspace, &a), import(&workspace, &b));
        prop_assert!(export(&x.add(&y)?) == &a + &b && export(&x.sub(&y)?) == &a - &b);
        prop_assert!(export(&x.sub(&x)?) == BigInt::ZERO && x.bits() == a.bits());
        prop_assert!(export(&x.mul(&y)?) == &a * &b && export(&x.pow(exponent.into())?) == a.pow(exponent));
        prop_assert!(x.compare(&y)? == a.cmp(&b) && x.add(&y)?.compare(&x)? == b.cmp(&BigInt::ZERO));
        for dividend in [a.clone(), &a * &b, &a * &b - 1].iter().filter(|_| b != BigInt::ZERO) {
            let (quotient, remainder) = import(&workspace, dividend).div_rem(&y)?;
            prop_assert!(export(&quotient) == dividend / &b && export(&remainder) == dividend % &b);
        }
        let square = export(&x.square()?);
        prop_assert!(square == &a * &a);
        for radicand in [&square - 1, square, b].iter().filter(|value| value.sign() != Sign::Minus) {
            prop_assert!(export(&import(&workspace, radicand).sqrt()?) == radicand.sqrt());
        }
    }

    #[test]
    fn text(a in integer(), base in 2..=36u32, zeros in 0..9000u32) {
        let scratch = tempfile::tempdir()?;
        let (workspace, power) = (tiny(&scratch), BigInt::from(base).pow(zeros));
        for value in [a, &power - 1, power] {
            let (mut text, expected) = (Vec::new(), value.to_str_radix(base));
            import(&workspace, &value).write_text(&mut text, base)?;
            prop_assert!(text == expected.as_bytes());
            let typed = format!(" {}\r\n", expected.to_uppercase());
            prop_assert!(export(&Integer::read_text(&workspace, typed.as_bytes(), base)?) == value);
        }
    }
}

#[test]
fn long_streams_and_clean_folders() {
    let scratch = tempfile::tempdir().unwrap();
    let workspace = tiny(&scratch);
    for bytes in [32 << 10, (32 << 10) + 1, 300_001] {
        let value = (BigInt::from(1) << (8 * bytes)) / 7;
        assert!(export(&import(&workspace, &value)) == value);
    }
    assert_eq!(export(&Integer::new(&workspace, i128::MIN)), i128::MIN.into());
    drop(workspace);
    assert_eq!(std::fs::read_dir(&scratch).unwrap().count(), 0);
}

#[test]
fn a_caller_s_own_threads_can_share_a_workspace() {
    use rayon::prelude::*;
    let scratch = tempfile::tempdir().unwrap();
    let three = Integer::new(&Workspace::open(&scratch, 32 << 20).unwrap(), 3);
    (0..40u32).into_par_iter().for_each(|i| {
        assert!(export(&three.pow((5000 * i).into()).unwrap()) == BigInt::from(3).pow(5000 * i));
    });
}

#[test]
fn mistakes_are_errors() {
    let scratch = tempfile::tempdir().unwrap();
    let workspace = tiny(&scratch);
    let (zero, minus) = (Integer::new(&workspace, 0), Integer::new(&workspace, -3));
    let read = |text: &str, base| Integer::read_text(&workspace, text.as_bytes(), base).err();
    let errors = [
        minus.div_rem(&zero).err(),
        minus.sqrt().err(),
        minus.pow(u64::MAX).err(),
        minus.write_text(Vec::new(), 1).err(),
        read("", 10),
        read("-", 10),
        read("1-2", 10),
        read("12", 2),
        Workspace::open(&scratch, 1000).err(),
        "tao".parse::<Constant>().err(),
        workspace.digits_at(Constant::Pi, 0, 10, 10, |_| ControlFlow::Continue(())).err(),
        workspace.digits_at(Constant::Pi, 9, 10, 0, |_| ControlFlow::Continue(())).err(),
        workspace.compute(Constant::E, 10, 0, Vec::new(), |_| ControlFlow::Continue(())).err(),
    ];
    for (index, error) in errors.into_iter().enumerate() {
        assert_eq!(error.map(|error| error.kind()), Some(ErrorKind::Invalid), "case {index}");
    }
    assert_eq!(minus.write_text(&mut [0; 1][..], 10).unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn a_cancelled_computation_resumes() {
    let scratch = tempfile::tempdir().unwrap();
    let workspace = Options::new().memory(16 << 20).chunk_size(32 << 10).open(&scratch).unwrap();
    let (mut text, mut fractions) = (Vec::new(), Vec::new());
    let stop = |progress: ludolph::Progress| {
        if progress.fraction > 0.05 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let error = workspace.compute(Constant::Pi, 1_000_000, 10, &mut text, stop).unwrap_err();
    assert!(error.kind() == ErrorKind::Cancelled && text.is_empty());
    let watch = |progress: ludolph::Progress| {
        fractions.push(progress.fraction);
        ControlFlow::Continue(())
    };
    workspace.compute(Constant::Pi, 1_000_000, 10, &mut text, watch).unwrap();
    assert!(text.ends_with(b"5779458151") && workspace.take_warnings().is_empty());
    assert!(fractions.is_sorted() && fractions.last() > Some(&0.9), "{fractions:?}");
}
