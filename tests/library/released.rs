//! A program written against the first release, which uses every item of it. It must never need a change.

use std::cmp::Ordering;
// An operator that took an `Integer` by value would make `a.mul(&b)` move `a` here.
#[allow(unused_imports)]
use std::ops::{Add, ControlFlow, Div, Mul, Neg, Rem, Shl, Shr, Sub};
use std::panic::{RefUnwindSafe, UnwindSafe};

use ludolph::{Constant, Error, ErrorKind, Integer, Options, Progress, Result, Workspace};

fn is_shareable<T: Clone + std::fmt::Debug + Send + Sync + Unpin + 'static>() {}
fn is_plain<T: Copy + std::fmt::Debug + Send + Sync + UnwindSafe + RefUnwindSafe>() {}
fn is_error<T: std::error::Error + Send + Sync + UnwindSafe + 'static>() {}

#[test]
fn every_item_of_the_first_release() -> Result<()> {
    let _ = (is_shareable::<Integer>, is_shareable::<Workspace>, is_shareable::<Options>);
    let _ = (is_plain::<Constant>, is_plain::<ErrorKind>, is_plain::<Progress>, is_error::<Error>);
    let scratch = tempfile::tempdir().unwrap();
    let options: Options = Options::new().memory(32 << 20).threads(1).chunk_size(4096);
    let workspace: Workspace = options.open(&scratch)?;
    Options::default().open(scratch.path())?;
    Workspace::open(scratch.path().to_str().unwrap(), 16 << 20)?;

    use Constant::*;
    let constants = [Pi, PiSquared, PiCubed, PiFourth, E, Phi, Sqrt(2), Log2, Zeta3, Catalan];
    let mut text = Vec::new();
    for constant in constants {
        assert_eq!(constant.to_string().parse::<Constant>()?, constant);
        workspace.compute(constant, 1, 10, &mut text, |Progress { phase, fraction, .. }| {
            let (_, fraction): (&'static str, f64) = (phase, fraction);
            if fraction <= 1.0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
    }
    assert_eq!(text, b"3.19.831.097.42.71.61.40.61.20.9");
    assert_eq!(constants.into_iter().collect::<std::collections::HashSet<_>>().len(), 10);
    let digits: String = workspace.digits_at(Pi, 762, 6, 10, |_| ControlFlow::Continue(()))?;
    assert_eq!(digits, "999999");
    let _: Vec<String> = workspace.take_warnings();

    let a: Integer = Integer::new(&workspace, -7i128);
    let b = Integer::read_text(&workspace, &b"ff"[..], 16)?;
    let c = Integer::read_bytes(&workspace, &[2u8][..])?;
    let sum = a.mul(&b)?.add(&a.sub(&c)?)?.add(&a.add(&a.negated())?)?.sub(&c)?;
    let (quotient, remainder): (Integer, Integer) = sum.square()?.pow(3)?.sqrt()?.div_rem(&a)?;
    assert_eq!((a.is_negative(), a.bits(), a.compare(&b)?), (true, 3u64, Ordering::Less));
    let (mut text, mut bytes) = (Vec::new(), Vec::new());
    quotient.write_text(&mut text, 10)?;
    remainder.write_bytes(&mut bytes)?;
    assert_eq!((&text[..], &bytes[..]), (&b"-827600905"[..], &[1u8][..]));
    let _: fn(&Integer, &Integer) -> Result<Integer> = Integer::mul;

    let error: Error = a.sqrt().unwrap_err();
    let kinds = [
        ErrorKind::Invalid,
        ErrorKind::Io,
        ErrorKind::Check,
        ErrorKind::Damaged,
        ErrorKind::Cancelled,
    ];
    assert!(error.kind() == kinds[0] && !error.to_string().is_empty());
    Ok(())
}
