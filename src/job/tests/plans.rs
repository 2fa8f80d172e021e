//! Every formula keeps to the scratch space of its plan, the plan asks for little more, and it
//! foresees the traffic.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::*;
use crate::digit_file::Format;
use crate::job::SavedPath;
use crate::monitor::Counter;
use crate::multiply::Footprint;
use crate::number::dry_run;

const ALGORITHMS: [Algorithm; 6] = [
    Algorithm::Chudnovsky,
    Algorithm::Agm,
    Algorithm::Borwein3,
    Algorithm::Borwein4,
    Algorithm::Machin,
    Algorithm::Stormer,
];
const OTHER_CONSTANTS: [&str; 9] =
    ["pi^2", "pi^3", "pi^4", "e", "phi", "sqrt2", "log2", "zeta3", "catalan"];

fn pi_by(algorithm: Algorithm) -> Formula {
    by(Constant::Pi, algorithm)
}

fn every_formula() -> impl Iterator<Item = Formula> {
    let others = OTHER_CONSTANTS.map(|name| name.parse::<Constant>().unwrap().into());
    ALGORITHMS.map(pi_by).into_iter().chain(others)
}

/// The most scratch space that a plan may ask for, given the `peak_bytes` of its run.
///
/// A dry run counts a few numbers that need never be on the disk. One is the result that is being
/// made. Where numbers may stay in RAM, another is a temporary that no checkpoint names. An
/// expression or a trace has a third, a value that is counted at full length and is shorter. To
/// that the plan adds a sixteenth for replaced files, and 64 KiB for manifests.
fn most_planned_bytes(task: &Compute, resources: &Resources, peak_bytes: u64) -> u64 {
    let has_short_value = task.trace || matches!(task.expansion.formula.source, Source::Text(_));
    let numbers = 1 + u64::from(resources.chunk_bytes.is_none()) + u64::from(has_short_value);
    (peak_bytes + numbers * 8 * task.expansion.limbs().unwrap()) * 17 / 16 + (64 << 10)
}

/// Runs each task with a checkpoint after every step, and lists those that overran their plan or
/// whose plan was too large.
fn misplanned(tasks: impl Iterator<Item = Compute>, chunk_bytes: Option<u64>) -> Vec<String> {
    let scratch = quick_folder();
    let (resources, path) =
        (Resources { chunk_bytes, ..tiny(scratch.path()) }, scratch.path().join("report.json"));
    let fault = |task: Compute| {
        let (task, monitor) =
            (Compute { report: Some(SavedPath(path.clone())), ..task }, Arc::<Monitor>::default());
        let (plan, expansion) = (task.plan(&resources).unwrap(), &task.expansion);
        let largest_file_bytes = Arc::new(AtomicU64::new(0));
        let largest = largest_file_bytes.clone();
        let _watch = watch(scratch.path(), move |_, call| {
            if let Call::Reserve { bytes } = call {
                largest.fetch_max(bytes, Relaxed);
            }
        });
        run(&task, &resources, &monitor).unwrap();
        let report: serde_json::Value =
            serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
        let (peak, planned) = (report["peak_scratch_bytes"].as_u64().unwrap(), plan.scratch_bytes);
        let allowed = peak..=most_planned_bytes(&task, &resources, peak);
        let text_bytes = expansion.output_bytes(Format::Text, None).unwrap();
        let file_share = largest_file_bytes.load(Relaxed) as f64
            / plan.largest_file_bytes(expansion.limbs().unwrap()).max(text_bytes) as f64;
        (!allowed.contains(&planned) || file_share > 1.0).then(|| {
            format!("{expansion}: {planned} bytes planned for {allowed:?}, {file_share:.3} of its largest file")
        })
    };
    tasks.filter_map(fault).collect()
}

fn every_formula_through_files() {
    let tasks = every_formula().map(|formula| task(formula, 400_000, 10));
    assert_eq!(misplanned(tasks, Some(64 << 10)), [""; 0]);
}

fn every_formula_in_memory_with_checkpoints() {
    let tasks = every_formula().map(|formula| task(formula, 200_000, 10));
    assert_eq!(misplanned(tasks, None), [""; 0]);
}

fn expressions_through_files_and_in_memory() {
    let tasks = |digits| EXPRESSIONS.into_iter().map(move |text| task(typed(text), digits, 10));
    assert_eq!(misplanned(tasks(250_000), Some(64 << 10)), [""; 0]);
    assert_eq!(misplanned(tasks(100_000), None), [""; 0]);
}

fn the_iterations_in_the_least_memory() {
    let iterations = [Algorithm::Agm, Algorithm::Borwein3, Algorithm::Borwein4].into_iter();
    let tasks = iterations.flat_map(|algorithm| {
        [false, true].map(|trace| Compute { trace, ..task(pi_by(algorithm), 1_000_000, 10) })
    });
    assert_eq!(misplanned(tasks, None), [""; 0]);
}

fn the_plan_foresees_the_traffic() {
    let jobs = [
        (Constant::Pi.into(), 8_000_000),
        (pi_by_agm(), 3_000_000),
        (Constant::Sqrt(2).into(), 12_000_000),
    ];
    for (formula, digits) in jobs {
        let scratch = quick_folder();
        let (task, monitor) = (task(formula, digits, 10), Arc::<Monitor>::default());
        let resources =
            Resources { chunk_bytes: None, checkpoint_millis: None, ..tiny(scratch.path()) };
        let planned = task.plan(&resources).unwrap().cost;
        run(&task, &resources, &monitor).unwrap();
        let moved = monitor.total(Counter::BytesRead) + monitor.total(Counter::BytesWritten);
        let share = (planned.read_bytes + planned.written_bytes) / moved as f64;
        assert!((0.8..1.2).contains(&share), "{}: {share}", task.expansion);
    }
}

/// What a formula's value takes in 16MiB with this much scratch space, and how many products were weighed.
fn footprint_of(text: &str, limbs: u64, scratch_bytes: u64) -> (Footprint, u64) {
    let resources = Resources { chunk_bytes: None, ..tiny(Path::new("unused")) };
    let mut weighed = 0;
    let footprint = dry_run(resources.resolve().unwrap().spilling(scratch_bytes), true, |calc| {
        typed(text).recipe(limbs, false)?.evaluate(calc)?;
        weighed = calc.dry_run().unwrap().weighed_products();
        Ok(())
    });
    (footprint.unwrap(), weighed)
}

/// A dry run follows only the leading bits of a number, which must not lead it outside a domain.
#[test]
fn functions_of_operands_of_any_size_have_a_plan() {
    let operands =
        ["10^3000", "1e-3000", "gamma(5000)", "3^90000 - 3^90000 + 2", "1", "1 + 1e-40", "pi"];
    for function in ["log", "atan", "asinh", "tanh", "sqrt", "cbrt"] {
        for operand in operands {
            let (footprint, _) = footprint_of(&format!("{function}({operand})"), 5000, u64::MAX);
            assert!(footprint.cost.seconds < 100.0, "{function}({operand})");
        }
    }
}

/// The time of a plan goes to the cost model, so the products that it is asked about are counted.
/// Lengths of up to 2^39 limbs fall into 4 classes for each of 39 bits. However many products there
/// are, the model must be asked about fewer than there are pairs of classes.
#[test]
fn a_plan_weighs_few_products() {
    let pairs = (4 * 39) * (4 * 39) / 2;
    for text in ["exp(pi)", "atan(pi)", "euler"] {
        for scratch_bytes in [0, u64::MAX] {
            let count = footprint_of(text, 1 << 39, scratch_bytes).1;
            assert!(count < pairs, "{text}: {count}");
        }
    }
    let sines = |count: u32| {
        let terms: Vec<String> = (0..count).map(|k| format!("sin({})", 100 + k)).collect();
        footprint_of(&terms.join("+"), 1 << 26, u64::MAX)
    };
    let ((few, few_weighed), (many, many_weighed)) = (sines(3), sines(300));
    assert_eq!(few_weighed, many_weighed);
    assert_eq!(few.scratch_bytes, many.scratch_bytes);
    assert!((many.cost.seconds / few.cost.seconds / 100.0 - 1.0).abs() < 0.01);
}

crate::testing::timings::tests_with_all_timings! {
    every_formula_through_files,
    every_formula_in_memory_with_checkpoints,
    expressions_through_files_and_in_memory,
    the_iterations_in_the_least_memory,
    the_plan_foresees_the_traffic,
}
