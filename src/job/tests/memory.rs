//! Bad memory never changes a digit: a bit flips in one number at rest, or in one short product.

use xxhash_rust::xxh3::xxh3_64;

use super::*;
use crate::job::SavedPath;
use crate::job::cluster::{Shards, Share};
use crate::testing::Site;

const SITES: [Site; 2] = [Site::Rest, Site::ShortProduct];

/// Runs `job` untouched, and then `count` times with a fault at a seeded visit to `site`. Each run must
/// give the same text. Returns how many of them warned of the fault.
fn mended_runs(site: Site, count: u64, job: impl Fn(&Arc<Monitor>) -> Result<String>) -> u64 {
    let with_faults = |visits| {
        let monitor = Arc::<Monitor>::default();
        monitor.faults.arm(site, visits);
        (job(&monitor), monitor)
    };
    let (truth, monitor) = with_faults(0..0);
    let (truth, visits) = (truth.unwrap(), monitor.faults.visits());
    assert_eq!(monitor.take_warnings(), [""; 0]);
    let is_mended = |&turn: &u64| {
        // One fault falls in each of `count` equal stretches of the run.
        let visit = (turn * visits + xxh3_64(&turn.to_le_bytes()) % visits) / count;
        let (text, monitor) = with_faults(visit..visit + 1);
        let text = text.unwrap_or_else(|error| panic!("{site:?} {visit}: {error}"));
        assert!(text == truth, "{site:?} at visit {visit} of {visits} changed a digit");
        monitor.take_warnings().iter().any(|warning| warning.contains("memory"))
    };
    (0..count).filter(is_mended).count() as u64
}

/// Between them, these make every kind of value: blocks of terms, exact quotients, shared products,
/// Newton steps, sums and shifts, Taylor series, factorials, means, and the pieces of a conversion.
fn formulas() -> Vec<Formula> {
    let typed =
        ["euler", "exp(pi)", "sin(1)", "log(sqrt2 + 1)", "gamma(3000) / 7^10000", "3^40000"];
    let named = [Constant::Pi.into(), Constant::E.into(), pi_by_agm()];
    typed.into_iter().map(super::typed).chain(named).collect()
}

#[test]
fn a_fault_in_any_value_of_a_run_in_memory_is_mended() {
    let resources = Resources { threads: Some(1), ..Resources::default() };
    for (formula, site) in formulas().into_iter().flat_map(|x| SITES.map(|site| (x.clone(), site)))
    {
        let task = task(formula, 20_000, 10);
        // A fault in a guard limb, or in a value that is not used, changes nothing and needs no warning.
        let mended = mended_runs(site, 24, |monitor| run(&task, &resources, monitor));
        assert!(mended > 12, "{} {site:?}: {mended}", task.expansion);
    }
}

#[test]
fn a_fault_in_any_value_of_a_run_with_checkpoints_is_mended() {
    let scratch = quick_folder();
    let resources = Resources { threads: Some(1), ..tiny(scratch.path()) };
    for formula in [Constant::E.into(), typed("zeta3"), typed("sqrt2 + 3^30000 / 7^17000")] {
        let task = task(formula, 12_000, 10);
        for site in SITES {
            let mended = mended_runs(site, 12, |monitor| run(&task, &resources, monitor));
            assert!(mended > 6, "{} {site:?}: {mended}", task.expansion);
        }
    }
}

#[test]
fn a_fault_in_a_shard_or_in_their_merge_is_mended() {
    let resources = Resources { threads: Some(1), ..Resources::default() };
    let expansion = Expansion::new(typed("zeta3"), 20_000, 10);
    let by_shards = |monitor: &Arc<Monitor>| {
        let folder = tempfile::tempdir().unwrap();
        for number in 1..=3 {
            let shards = Shards { first: number, last: number, count: 3 };
            let output = SavedPath(folder.path().join(shards.file_name()));
            let share =
                Share { expansion: expansion.clone(), shards, parts: vec![], output, force: false };
            let work = share.work()?;
            share.run(&resources, &share.plan(&resources, &work)?, &work, monitor)?;
        }
        let parts = vec![SavedPath(folder.path().to_owned())];
        let merge = Compute { parts, ..Compute::new(expansion.clone()) }.with_parts_found()?;
        run(&merge, &resources, monitor)
    };
    for site in SITES {
        assert!(mended_runs(site, 24, by_shards) > 12, "{site:?}");
    }
}

#[test]
fn memory_that_keeps_failing_ends_the_run_and_keeps_its_saved_work() {
    let scratch = quick_folder();
    let (task, resources) = (task(Constant::E, 30_000, 10), tiny(scratch.path()));
    let monitor = Arc::<Monitor>::default();
    monitor.faults.arm(Site::Rest, 0..0);
    let truth = run(&task, &resources, &monitor).unwrap();
    monitor.faults.arm(Site::Rest, monitor.faults.visits() / 3..u64::MAX);
    assert_eq!(run(&task, &resources, &monitor).unwrap_err().kind(), crate::ErrorKind::Check);

    let monitor = Arc::<Monitor>::default();
    assert!(run(&task, &resources, &monitor).unwrap() == truth);
    assert!(monitor.total(crate::monitor::Counter::ValuesResumed) > 0);
}
