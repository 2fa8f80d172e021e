//! Whole jobs, progress and cancellation.

use std::ops::ControlFlow;

use ludolph::{Constant, ErrorKind, Integer, Job, Options, Progress, Real};

use crate::{tiny, truth};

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

#[test]
fn a_job_uses_every_folder_and_resumes_over_them() {
    let [first, second] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let workspace = Options::new().memory(16 << 20).chunk_size(32 << 10).open(&first).unwrap();
    let job = || Job::new("4 * atan(1)", 1_000_000).algorithm("Ramanujan").scratch(&second);
    let runs_in_second = || std::fs::read_dir(&second).unwrap().count();
    let stop = |progress: Progress| {
        if progress.fraction > 0.05 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let path = first.path().join("pi.txt");
    assert_eq!(
        job().progress(stop).save(&workspace, &path).unwrap_err().kind(),
        ErrorKind::Cancelled
    );
    assert!(!path.exists() && runs_in_second() == 1);
    job().save(&workspace, &path).unwrap();
    assert!(std::fs::read(&path).unwrap().ends_with(b"5779458151") && runs_in_second() == 0);
}

#[test]
fn the_settings_of_a_job() {
    let scratch = tempfile::tempdir().unwrap();
    let (workspace, mut text) = (tiny(&scratch), Vec::new());
    Job::new("-sqrt(7)", 20_000).base(7).algorithm("second").write(&workspace, &mut text).unwrap();
    assert!(text == format!("-{}", truth::text(7, 20_000, truth::sqrt(7))).as_bytes());
    Job::new("sqrt(2)^2", 5).write(&workspace, Vec::new()).unwrap();
    assert!(workspace.take_warnings()[0].contains("digit boundary"));
    let mistakes = [
        (Job::new("2pi", 5), "2*pi"),
        (Job::new("pi", 5).algorithm("quick"), "unknown algorithm"),
        (Job::new("pi", 5).base(37), "36"),
        (Job::new("pi", u64::MAX), "limit"),
        (Job::from_file("missing.cfg", 5), "missing.cfg"),
    ];
    for (job, cause) in mistakes {
        let error = job.write(&workspace, Vec::new()).unwrap_err();
        assert!(error.kind() == ErrorKind::Invalid && error.to_string().contains(cause), "{error}");
    }
}

/// Each of these takes far longer than the watcher's tenth of a second, through such small chunks.
#[test]
fn long_operations_report_progress_and_can_be_cancelled() {
    let scratch = tempfile::tempdir().unwrap();
    let workspace = tiny(&scratch);
    let long = Integer::read_bytes(&workspace, &vec![0xa7; 8 << 20][..]).unwrap();
    let (half, real) =
        ((&long >> (32 << 20)).unwrap(), Real::from_integer(&long, 20_000_000).unwrap());
    let operations: [&dyn Fn() -> ludolph::Result<()>; 9] = [
        &|| long.square().map(drop),
        &|| half.pow(9).map(drop),
        &|| long.div_rem(&half).map(drop),
        &|| long.root(3).map(drop),
        &|| long.write_text(std::io::sink(), 10),
        &|| Integer::factorial(&workspace, 10_000_000).map(drop),
        &|| Real::from_formula(&workspace, "zeta3", 20_000_000).map(drop),
        &|| real.sqrt().map(drop),
        &|| real.ln().map(drop),
    ];
    for (index, operation) in operations.into_iter().enumerate() {
        let mut last = 0.0;
        let stop_once_under_way = |progress: Progress| {
            last = progress.fraction;
            if last > 0.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let outcome = workspace.watch(stop_once_under_way, operation);
        assert_eq!(outcome.map_err(|error| error.kind()), Err(ErrorKind::Cancelled), "{index}");
        assert!(0.0 < last && last < 1.0, "{index}: {last}");
    }
    assert_eq!(u32::try_from(&(&long % 256).unwrap()).unwrap(), 0xa7);
}
