//! Faults in the library's numbers. Everything else about them is tested from outside the crate.

use super::{Integer, Real, Workspace};
use crate::testing::Site;
use crate::{ErrorKind, Result};

/// Uses every kind of operation, and every way for a number to leave the library.
fn exercise(workspace: &Workspace, file: &std::path::Path) -> Result<Vec<u8>> {
    let (mut out, digits) = (Vec::new(), "1234567890".repeat(300));
    let read = Integer::read_text(workspace, digits.as_bytes(), 10)?;
    let sum = Integer::factorial(workspace, 2000)?.add(&read.pow(3)?)?;
    let (quotient, remainder) = sum.div_rem(&read)?;
    (&(&quotient >> 77)? / 1_000_003)?.sqrt()?.write_text(&mut out, 10)?;
    remainder.save(file)?;
    let reopened = Integer::open(workspace, file)?;
    out.push(reopened.compare(&remainder)?.is_eq().into());
    reopened.write_bytes(&mut out)?;
    let real = (&Real::from_formula(workspace, "e", 2000)? * &Real::from_integer(&read, 2000)?)?;
    real.ln()?.write_text(&mut out, 1900, 10)?;
    Ok(out)
}

#[test]
fn a_fault_in_any_value_is_mended_or_reported() {
    let scratch = crate::system::support::quick_folder();
    let workspace = super::Options::new().memory(32 << 20).threads(1).open(&scratch).unwrap();
    let (faults, file) = (&workspace.store().monitor.faults, scratch.path().join("saved"));
    for site in [Site::Rest, Site::ShortProduct] {
        faults.arm(site, 0..0);
        let (truth, visits) = (exercise(&workspace, &file).unwrap(), faults.visits());
        let (mut runs, mut mended) = (0, 0);
        // The integers come first, and have few values each.
        for visit in (0..150).chain((150..visits).step_by(visits as usize / 50)) {
            faults.arm(site, visit..visit + 1);
            match exercise(&workspace, &file) {
                Ok(out) => assert!(out == truth, "{site:?} at visit {visit} changed the result"),
                Err(error) => assert_eq!(error.kind(), ErrorKind::Check, "{site:?} {visit}"),
            }
            (runs, mended) = (runs + 1, mended + u32::from(!workspace.take_warnings().is_empty()));
        }
        assert!(2 * mended > runs, "{site:?}: {mended} of {runs}");
    }
}
