//! A saved step is used only with the inputs that it was computed from.

use super::*;
use crate::checkpoint::{FoundRun, Manifest};
use crate::job::{Job, Run, Task};
use crate::number::Real;
use crate::{Error, ErrorKind};

/// Runs two steps and stops with them saved. If they have to be computed, the first gives `input`, and
/// the second, which is tied to the first, gives `output`. Returns the second's result.
fn two_steps(scratch: &Path, input: u64, output: u64) -> u64 {
    let (task, resources) = (task(Constant::E, 1000, 10), tiny(scratch));
    let plan = task.plan(&resources).unwrap();
    let (job, mut result) = (Job { task: Task::Compute(task), resources }, 0);
    let stopped = Run::with(&plan, &job, &Arc::default(), |Run { calc, .. }| {
        let node = calc.step(format_args!("node"), || Ok(Real::word(input)))?;
        result = calc.step_on(format_args!("T"), &[&node], || Ok(output))?;
        Err::<(), _>(Error::new(ErrorKind::Cancelled, "stopped"))
    });
    assert!(stopped.is_err());
    result
}

fn edit_manifest(scratch: &Path, edit: impl Fn(&mut Manifest)) {
    let path = scratch.join(task(Constant::E, 1000, 10).folder_name());
    let mut manifest = FoundRun { path: path.clone() }.intact_manifest().unwrap();
    edit(&mut manifest);
    for name in ["ludolph-run.json", "ludolph-run.copy.json"] {
        std::fs::write(path.join(name), manifest.seal()).unwrap();
    }
}

#[test]
fn a_tied_step_is_kept_with_its_inputs_and_dropped_without_them() {
    // Whether the step was saved with a fingerprint, whether its input is lost, what the input is if it
    // is computed again, and whether the saved step may be used.
    let cases = [
        (true, false, 7, true),
        (true, true, 5, true),
        (true, true, 7, false),
        (false, false, 7, true),
        (false, true, 7, false),
    ];
    for case @ (has_fingerprint, loses_input, input, is_used) in cases {
        let scratch = tempfile::tempdir().unwrap();
        assert_eq!(two_steps(scratch.path(), 5, 10), 10);
        edit_manifest(scratch.path(), |manifest| {
            if !has_fingerprint {
                manifest.steps[1].name = "T".into();
            }
            manifest.steps.drain(..usize::from(loses_input));
        });
        let expected = if is_used { 10 } else { 14 };
        assert_eq!(two_steps(scratch.path(), input, 14), expected, "{case:?}");
        // Either way, the step now has the fingerprint of the saved input.
        assert_eq!(two_steps(scratch.path(), 9, 18), expected, "{case:?}");
    }
}
