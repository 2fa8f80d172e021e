//! `Integer`

use std::ops::ControlFlow;

use ludolph::{Constant, ErrorKind, Integer, Workspace};
use num_bigint::{BigInt, Sign};
use proptest::prelude::*;

use crate::{export, import, seeded, tiny};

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
    #![proptest_config(seeded(100))]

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
    fn division_rounds_each_way(a in integer(), b in integer(), word in any::<i64>(), zeros in 0..40_000u64) {
        let scratch = tempfile::tempdir()?;
        let workspace = tiny(&scratch);
        let (x, a) = ((&import(&workspace, &a) << zeros)?, a << zeros);
        let words = [word.into(), u64::MAX.into(), 1.into(), (-2).into(), BigInt::from(1) << 64];
        for b in words.into_iter().chain([b]).filter(|b| *b != BigInt::ZERO) {
            let y = import(&workspace, &b);
            prop_assert!(export(&(&x / &y)?) == &a / &b && export(&(&x % &y)?) == &a % &b);
            for ((q, r), sign) in [(x.div_rem_floor(&y)?, b.sign()), (x.div_rem_euclid(&y)?, Sign::Plus)] {
                let (q, r) = (export(&q), export(&r));
                prop_assert!(&q * &b + &r == a && r.magnitude() < b.magnitude());
                prop_assert!([Sign::NoSign, sign].contains(&r.sign()));
            }
        }
    }

    #[test]
    fn words_shifts_and_bits(a in integer(), word in any::<i128>(), place in 0..60_000u64, short in 0..140u64) {
        let scratch = tempfile::tempdir()?;
        let x = import(&tiny(&scratch), &a);
        prop_assert!(export(&(&x + word)?) == &a + word && export(&(&x - word)?) == &a - word);
        prop_assert!(export(&(&x * word)?) == &a * word && export(&-&x) == -&a);
        prop_assert!(export(&x.abs()).magnitude() == a.magnitude() && !x.abs().is_negative());
        prop_assert!(x.trailing_zeros()? == a.trailing_zeros() && x.is_zero() == (a == BigInt::ZERO));
        for at in [place, short, a.bits(), a.trailing_zeros().unwrap_or(0), a.bits().saturating_sub(short)] {
            let (low, mut flipped) = ((&x >> at)?, a.clone());
            flipped.set_bit(at, !a.bit(at));
            prop_assert!(export(&low) == &a >> at && export(&(&(&x << at)? >> short)?) == &a << at >> short);
            prop_assert!(x.bit(at)? == a.bit(at) && export(&x.with_bit(at, !a.bit(at))?) == flipped);
            prop_assert!(i128::try_from(&low).ok() == (&a >> at).try_into().ok());
            prop_assert!(u64::try_from(&low).ok() == (&a >> at).try_into().ok());
        }
    }

    #[test]
    fn roots(a in integer(), index in 1..40u32) {
        let scratch = tempfile::tempdir()?;
        let (workspace, a) = (tiny(&scratch), if index % 2 == 0 { a.magnitude().clone().into() } else { a });
        let root = a.nth_root(index);
        let power = root.pow(index);
        for value in [&power - 1, &power + 1, power, a].iter().filter(|x| index % 2 == 1 || x.sign() != Sign::Minus) {
            prop_assert!(export(&import(&workspace, value).root(index.into())?) == value.nth_root(index));
        }
    }

    #[test]
    fn saved_and_opened(a in integer(), zeros in 0..200u64) {
        let scratch = tempfile::tempdir()?;
        let path = scratch.path().join("x");
        (&import(&tiny(&scratch), &a) << zeros)?.save(&path)?;
        let opened = Integer::open(&tiny(&scratch), &path)?;
        std::fs::write(&path, "")?;
        prop_assert!(export(&opened) == a << zeros);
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
        (&minus % 0).err(),
        minus.root(4).err(),
        zero.root(0).err(),
        (&minus << u64::MAX).err(),
        zero.with_bit(u64::MAX, true).err(),
        Integer::factorial(&workspace, u64::MAX).err(),
        u64::try_from(&minus).err(),
        Integer::open(&workspace, scratch.path().join("missing")).err(),
        minus.save(scratch.path()).err(),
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
fn the_edges_of_machine_integers_and_of_roots() {
    let scratch = tempfile::tempdir().unwrap();
    let workspace = tiny(&scratch);
    let (least, three) = (Integer::new(&workspace, i128::MIN), Integer::new(&workspace, 3));
    assert_eq!(i128::try_from(&least).unwrap(), i128::MIN);
    assert_eq!(u128::try_from(&-&least).unwrap(), 1 << 127);
    assert!(i128::try_from(&-&least).is_err() && i128::try_from(&(&least - 1).unwrap()).is_err());
    assert_eq!(export(&(&least >> u64::MAX).unwrap()), (-1).into());
    assert!(least.bit(u64::MAX).unwrap() && !three.bit(u64::MAX).unwrap());
    // This index is past Newton's iteration.
    let power = three.pow(70_001).unwrap();
    for (value, root) in [((&power - 1).unwrap(), 2), (power.negated(), -3)] {
        assert_eq!(export(&value.root(70_001).unwrap()), root.into());
    }
    assert_eq!(export(&power.root(u64::MAX).unwrap()), 1.into());
}

#[test]
fn factorials() {
    let scratch = tempfile::tempdir().unwrap();
    for n in [0, 1, 2, 20, 21, 128, 129, 30_000] {
        let factorial = Integer::factorial(&tiny(&scratch), n).unwrap();
        assert!(export(&factorial) == (1..=n).map(BigInt::from).product(), "{n}");
    }
}

#[test]
fn a_file_of_version_1_opens_and_any_change_to_it_is_found() {
    let scratch = tempfile::tempdir().unwrap();
    let (workspace, fixture) =
        (tiny(&scratch), "tests/fixtures/integer-v1/minus-7-to-300-times-2-to-200");
    assert!(
        export(&Integer::open(&workspace, fixture).unwrap()) == -BigInt::from(7).pow(300) << 200
    );
    let (bytes, path) = (std::fs::read(fixture).unwrap(), scratch.path().join("changed"));
    let flipped = |at: usize| [&bytes[..at], &[bytes[at] ^ 1], &bytes[at + 1..]].concat();
    for changed in
        [flipped(90), flipped(4096), flipped(bytes.len() - 1), bytes[..4100].to_vec(), vec![]]
    {
        std::fs::write(&path, changed).unwrap();
        assert_eq!(Integer::open(&workspace, &path).unwrap_err().kind(), ErrorKind::Damaged);
    }
}

#[test]
fn a_damaged_dividend_is_found_by_a_division_by_a_word() {
    let scratch = tempfile::tempdir().unwrap();
    let long = import(&tiny(&scratch), &BigInt::from(7).pow(200_000));
    assert!(!(&long % 11).unwrap().is_zero());
    let folder = std::fs::read_dir(&scratch).unwrap().next().unwrap().unwrap().path();
    for file in std::fs::read_dir(folder)
        .unwrap()
        .flatten()
        .filter(|file| file.metadata().unwrap().len() > 9000)
    {
        crate::support::overwrite(&file.path(), 5000, b"damage").unwrap();
    }
    assert_eq!((&long % 11).unwrap_err().kind(), ErrorKind::Damaged);
}
