//! The checks of digits at a position, and of pi's powers, against faults that nothing else sees.

use std::ops::Range;

use super::*;
use crate::ErrorKind;
use crate::job::SavedPath;
use crate::job::digit::{Digit, Method, Query};
use crate::job::part::{Shard, merge};
use crate::monitor::Counter;
use crate::testing::{Site, truth};

const SUMS: [(Method, u32); 3] = [(Method::Bbp, 16), (Method::Gourdon, 10), (Method::Batched, 10)];
const POSITION: u64 = 3000;

/// Twelve digits of pi.
pub(super) fn digit(method: Method, base: u32, position: u64, check: bool) -> Digit {
    let query = Query { formula: Constant::Pi.into(), base, position, count: 12, method };
    Digit { query, shard: None, output: None, force: false, check }
}

pub(super) fn true_digits(Query { base, position, count, .. }: &Query) -> String {
    let text = truth::text(*base, position + count - 1, truth::pi);
    text[text.len() - *count as usize..].into()
}

pub(super) fn armed(site: Site, wrong: Range<u64>) -> Arc<Monitor> {
    let monitor = Arc::<Monitor>::default();
    monitor.faults.arm(site, wrong);
    monitor
}

pub(super) fn answer(
    task: &Digit,
    resources: &Resources,
    monitor: &Arc<Monitor>,
) -> Result<String> {
    let ((task, plan), mut line) = (task.plan(resources)?, String::new());
    task.run(resources, &plan, monitor, &mut |bytes| {
        line = String::from_utf8_lossy(bytes).trim_end().into();
        Ok(())
    })?;
    Ok(line)
}

/// The three shards of a job, with their parts and their scratch folder in one temporary folder.
struct Cluster {
    folder: tempfile::TempDir,
    whole: Digit,
}

impl Cluster {
    fn new(method: Method, base: u32) -> Self {
        Self { folder: tempfile::tempdir().unwrap(), whole: digit(method, base, POSITION, false) }
    }

    fn part(&self, index: u64) -> PathBuf {
        self.folder.path().join(format!("part-{index}"))
    }

    fn run(&self, index: u64, check: bool, monitor: &Arc<Monitor>) -> Result<()> {
        let (shard, output) = (Some(Shard { index, count: 3 }), Some(SavedPath(self.part(index))));
        let task = Digit { shard, output, check, ..self.whole.clone() };
        answer(&task, &tiny(&self.folder.path().join("scratch")), monitor).map(drop)
    }

    /// Runs the shards that have no part yet, and tells whether the merged digits are true.
    fn merges_right(&self) -> bool {
        (1..=3).for_each(|index| self.run(index, false, &Arc::default()).unwrap());
        let merged = merge(&[1, 2, 3].map(|index| self.part(index))).unwrap();
        merged.digits == true_digits(&self.whole.query)
    }
}

#[test]
fn a_fault_in_any_slice_spoils_an_unchecked_sum_and_is_put_right_in_a_checked_one() {
    for (method, base) in SUMS {
        let [plain, checked] = [false, true].map(|check| digit(method, base, POSITION, check));
        let (resources, truth) = (Resources::default(), true_digits(&plain.query));
        assert_ne!(answer(&plain, &resources, &armed(Site::Sum, 0..1)).unwrap(), truth);

        let sound = armed(Site::Sum, 0..0);
        assert_eq!(answer(&checked, &resources, &sound).unwrap(), truth);
        assert!(sound.take_warnings().is_empty() && sound.faults.visits() >= 2);
        for visit in 0..sound.faults.visits() {
            let monitor = armed(Site::Sum, visit..visit + 1);
            assert_eq!(answer(&checked, &resources, &monitor).unwrap(), truth, "{method} {visit}");
            let warnings = monitor.take_warnings();
            assert!(warnings.len() == 1 && warnings[0].contains("the sum on node"), "{warnings:?}");
        }
        let lasting = answer(&checked, &resources, &armed(Site::Sum, 0..u64::MAX));
        assert_eq!(lasting.unwrap_err().kind(), ErrorKind::Check);
    }
}

#[test]
fn a_bad_node_is_named_and_writes_no_part() {
    for (method, base) in SUMS {
        let cluster = Cluster::new(method, base);
        let error = cluster.run(2, true, &armed(Site::Sum, 0..u64::MAX)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Check);
        assert!(error.to_string().starts_with("shard 2/3 on node \""), "{error}");
        assert!(!cluster.part(2).exists());
        cluster.run(2, true, &Arc::default()).unwrap();
        assert!(cluster.merges_right());
    }
}

#[test]
fn a_finished_shard_sums_nothing_but_a_missing_check() {
    for (method, base) in SUMS {
        let cluster = Cluster::new(method, base);
        let slices = [false, false, true, true, false].map(|check| {
            let monitor = armed(Site::Sum, 0..0);
            cluster.run(2, check, &monitor).unwrap();
            monitor.faults.visits()
        });
        assert!(slices[0] > 0 && slices[1..] == [0, slices[0], 0, 0], "{method} {slices:?}");
        assert!(cluster.merges_right());
    }
}

#[test]
fn a_later_check_replaces_a_wrong_part() {
    for (method, base) in SUMS {
        let (cluster, monitor) = (Cluster::new(method, base), Arc::default());
        cluster.run(2, false, &armed(Site::Sum, 0..1)).unwrap();
        assert!(!cluster.merges_right());
        cluster.run(2, true, &monitor).unwrap();
        assert!(monitor.take_warnings()[0].contains("left unchecked") && cluster.merges_right());
    }
}

/// Gourdon's two sums are a slice each here, and a cancelled run stops after one slice.
#[test]
fn saved_work_is_used_with_or_without_a_check() {
    // The check of the first run, whether it goes wrong, the check of the second, and its sums.
    let cases = [
        (true, false, true, 2),
        (true, false, false, 1),
        (false, false, true, 1 + 2),
        (false, true, true, 1 + 4),
        (true, true, false, 1),
    ];
    for (first_check, faulty, second_check, sums) in cases {
        let cluster = Cluster::new(Method::Gourdon, 10);
        let stopped = armed(Site::Sum, 0..faulty.into());
        stopped.cancel();
        assert_eq!(cluster.run(2, first_check, &stopped).unwrap_err().kind(), ErrorKind::Cancelled);
        let resumed = armed(Site::Sum, 0..0);
        cluster.run(2, second_check, &resumed).unwrap();
        assert_eq!(resumed.faults.visits(), sums, "{first_check} {faulty} {second_check}");
        assert_eq!(resumed.take_warnings().len(), usize::from(faulty && !first_check));
        assert!(cluster.merges_right());
    }
}

#[test]
fn a_sum_that_was_finished_but_not_delivered_still_gets_its_check() {
    let (scratch, task) = (tempfile::tempdir().unwrap(), digit(Method::Bbp, 16, POSITION, false));
    let resources = tiny(scratch.path());
    let mut full =
        |_: &[u8]| Err(crate::Error::io("print", std::io::ErrorKind::StorageFull.into()));
    let plan = task.plan(&resources).unwrap().1;
    task.run(&resources, &plan, &armed(Site::Sum, 0..1), &mut full).unwrap_err();
    let (task, monitor) = (Digit { check: true, ..task }, Arc::default());
    assert_eq!(answer(&task, &resources, &monitor).unwrap(), true_digits(&task.query));
    assert!(monitor.take_warnings()[0].contains("left unchecked"));
}

#[test]
fn a_finished_shard_clears_the_folder_that_a_kill_left() {
    let (cluster, stopped) = (Cluster::new(Method::Gourdon, 10), Arc::<Monitor>::default());
    let (aside, scratch) = (cluster.part(0), cluster.folder.path().join("scratch"));
    cluster.run(2, false, &Arc::default()).unwrap();
    std::fs::rename(cluster.part(2), &aside).unwrap();
    stopped.cancel();
    cluster.run(2, false, &stopped).unwrap_err();
    std::fs::rename(&aside, cluster.part(2)).unwrap();
    let runs = || crate::checkpoint::find_runs(&scratch).unwrap().len();
    assert_eq!(runs(), 1);
    cluster.run(2, false, &Arc::default()).unwrap();
    assert_eq!(runs(), 0);
}

#[test]
fn a_wrong_constant_fails_the_check_of_expand() {
    for position in [1, 40, POSITION] {
        let scratch = tempfile::tempdir().unwrap();
        let run = |check, wrong| {
            let mut task = digit(Method::Expand, 10, position, check);
            task.query = Query { formula: Constant::E.into(), count: 60, ..task.query };
            let resources = tiny(&scratch.path().join(format!("{wrong:?}")));
            answer(&task, &resources, &armed(Site::Value, wrong))
        };
        let right = run(false, 0..0).unwrap();
        assert!(run(true, 0..0).unwrap() == right && run(false, 0..1).unwrap() != right);
        for wrong in [0..1, 1..2] {
            assert_eq!(run(true, wrong).unwrap_err().kind(), ErrorKind::Check);
        }
    }
}

#[test]
fn a_wrong_pi_fails_the_check_of_each_power() {
    for constant in [Constant::PiSquared, Constant::PiCubed, Constant::PiFourth] {
        for formula in [constant.into(), by(constant, Algorithm::Agm)] {
            let (task, scratch) = (task(formula, 2000, 10), tempfile::tempdir().unwrap());
            let (resources, sound) = (tiny(scratch.path()), Arc::default());
            run(&task, &resources, &sound).unwrap();
            assert_eq!(sound.total(Counter::BellardChecks), 1);
            let error = run(&task, &resources, &armed(Site::Value, 0..1)).unwrap_err();
            assert!(error.kind() == ErrorKind::Check && error.to_string().contains("Bellard"));
        }
    }
}

super::also_with_three_folders! {
    a_bad_node_is_named_and_writes_no_part,
    a_finished_shard_sums_nothing_but_a_missing_check,
    a_later_check_replaces_a_wrong_part,
    saved_work_is_used_with_or_without_a_check,
    a_sum_that_was_finished_but_not_delivered_still_gets_its_check,
    a_finished_shard_clears_the_folder_that_a_kill_left,
    a_wrong_constant_fails_the_check_of_expand,
    a_wrong_pi_fails_the_check_of_each_power,
}
