//! Flipped bits, failing disks and damaged checkpoints never change a digit.

use std::fs;

use super::*;
use crate::ErrorKind;
use crate::checkpoint::{Envelope, FoundRun};
use crate::monitor::Counter;
use crate::system::vfs::Mount;
use crate::testing::disks::{FailingDisk, is_hidden, takes_space};
use crate::testing::{Site, truth};

struct Trial {
    scratch: tempfile::TempDir,
    task: Compute,
    truth: String,
}

impl Trial {
    fn new() -> Self {
        let scratch = quick_folder();
        Self {
            scratch,
            task: task(Constant::Pi, 30_000, 10),
            truth: truth::text(10, 30_000, truth::pi),
        }
    }

    fn folder(&self) -> PathBuf {
        self.scratch.path().join(self.task.expansion.folder_name())
    }

    fn run(&self, site: Site, wrong: std::ops::Range<u64>) -> (Result<String>, Arc<Monitor>) {
        let monitor = Arc::<Monitor>::default();
        monitor.faults.arm(site, wrong);
        (run(&self.task, &tiny(self.scratch.path()), &monitor), monitor)
    }

    /// The warnings of a run that must give the true digits.
    #[track_caller]
    fn finish(&self, site: Site, wrong: std::ops::Range<u64>) -> (Vec<String>, Arc<Monitor>) {
        let (text, monitor) = self.run(site, wrong);
        assert!(text.unwrap() == self.truth);
        (monitor.take_warnings(), monitor)
    }

    /// The warnings of a run with no fault in its arithmetic.
    #[track_caller]
    fn resume(&self) -> (Vec<String>, Arc<Monitor>) {
        self.finish(Site::Product, 0..0)
    }

    /// About `count` visits to a site, spread over a whole run.
    fn visits(&self, site: Site, count: u64) -> impl Iterator<Item = u64> {
        spread(self.finish(site, 0..0).1.faults.visits(), count)
    }

    /// Counts the writes of numbers and digits, and the reservations of space for them.
    fn failing_writes(&self, failing: std::ops::Range<u64>) -> Mount<FailingDisk> {
        FailingDisk::mount(self.scratch.path(), failing, takes_space)
    }

    /// Counts the syncs of the run's folders and of its files in them.
    fn failing_syncs(&self, failing: std::ops::Range<u64>) -> Mount<FailingDisk> {
        let folders = run_folders(self.scratch.path(), &self.task);
        FailingDisk::mount(self.scratch.path(), failing, move |path, call| {
            let is_in_run = || folders.iter().any(|folder| path.starts_with(folder));
            matches!(call, Call::Sync | Call::SyncFolder) && is_in_run() && !is_hidden(path)
        })
    }

    /// The number of calls that `disk` counts in a whole run.
    fn calls(&self, disk: Mount<FailingDisk>) -> u64 {
        self.resume();
        disk.calls()
    }

    /// Leaves a run stopped by a disk that fails from this write on.
    fn interrupt(&self, write: u64) {
        let _disk = self.failing_writes(write..u64::MAX);
        assert_eq!(self.run(Site::Product, 0..0).0.unwrap_err().kind(), ErrorKind::Io);
    }
}

/// About `count` numbers, spread evenly over `0..all`.
fn spread(all: u64, count: u64) -> impl Iterator<Item = u64> {
    assert!(all > 0);
    (0..all).step_by(all.div_ceil(count) as usize)
}

#[test]
fn a_flipped_bit_anywhere_is_caught_and_put_right() {
    let trial = Trial::new();
    for (site, word) in [
        (Site::Product, "hardware"),
        (Site::Stream, "hardware"),
        (Site::Digits, "binary value"),
        (Site::Scratch, "damaged"),
    ] {
        let noticed = trial.visits(site, 40 / FOLDERS.get() as u64).map(|visit| {
            let (warnings, _) = trial.finish(site, visit..visit + 1);
            warnings.iter().any(|warning| warning.contains(word))
        });
        let noticed: Vec<bool> = noticed.collect();
        // Some scratch limbs, such as a checkpoint's copies, are never read back.
        let least = if site == Site::Scratch { noticed.len() / 4 } else { noticed.len() };
        assert!(
            noticed.iter().filter(|&&noticed| noticed).count() >= least,
            "{site:?} {noticed:?}"
        );
    }
}

#[test]
fn a_lasting_fault_ends_the_run_with_no_digits() {
    for site in [Site::Product, Site::Digits] {
        assert_eq!(Trial::new().run(site, 0..u64::MAX).0.unwrap_err().kind(), ErrorKind::Check);
    }
    assert_eq!(
        Trial::new().run(Site::Scratch, 0..u64::MAX).0.unwrap_err().kind(),
        ErrorKind::Damaged
    );
}

#[test]
fn a_full_or_failing_disk_leaves_a_resumable_run() {
    let trial = Trial::new();
    let resumed = spread(trial.calls(trial.failing_writes(0..0)), 40).filter(|&visit| {
        trial.interrupt(visit);
        let (warnings, monitor) = trial.resume();
        assert_eq!(warnings, [""; 0]);
        monitor.total(Counter::ValuesResumed) > 0
    });
    assert!(resumed.count() > 30);
}

/// Only one sync fails, as in Linux, so a second try would seem to succeed.
#[test]
fn no_manifest_is_written_after_a_failed_sync() {
    let (trial, mut kinds) = (Trial::new(), std::collections::BTreeSet::new());
    let syncs = trial.calls(trial.failing_syncs(0..0));
    // The last syncs are those of the digits and of the end of the run, which a sample may miss.
    for visit in spread(syncs, 44).chain(syncs - 16..syncs) {
        let disk = trial.failing_syncs(visit..visit + 1);
        let watching = watch(trial.scratch.path(), move |path, call| {
            let is_manifest =
                matches!(call, Call::Rename { .. }) && path.ends_with("ludolph-run.next");
            assert!(!(disk.calls() > visit && is_manifest), "after sync {visit}");
        });
        let outcome = trial.run(Site::Product, 0..0).0;
        drop(watching);
        let Err(error) = outcome else {
            // Only the manifest that dismisses the other folders of a finished run may be lost.
            assert!(FOLDERS.get() > 1 && !trial.folder().exists() && visit + 4 >= syncs);
            continue;
        };
        assert_eq!(error.kind(), ErrorKind::Io);
        let name = error.to_string().split('"').nth(1).unwrap().to_owned();
        kinds.insert(name.rsplit(['.', '-']).next().unwrap().to_owned());

        // All that the last manifest names is still there.
        let (warnings, _) = trial.resume();
        assert!(warnings.iter().all(|line| line.contains("copy.json")), "{warnings:?}");
    }
    assert_eq!(Vec::from_iter(kinds), ["chudnovsky", "limbs", "next", "text"]);
}

#[test]
fn any_flipped_cut_or_missing_file_is_named_and_made_good() {
    let trial = Trial::new();
    let flip = |path: &Path| {
        let mut bytes = fs::read(path).unwrap();
        bytes[100] ^= 1;
        fs::write(path, bytes)
    };
    let harms: [fn(&Path) -> std::io::Result<()>; 3] = [
        flip,
        |path| fs::File::options().write(true).open(path)?.set_len(99),
        |path| fs::remove_file(path),
    ];
    let writes = trial.calls(trial.failing_writes(0..0));
    let mut kinds = std::collections::BTreeSet::new();
    for (visit, harm) in spread(writes, if FOLDERS.get() > 1 { 2 } else { 5 })
        .skip(1)
        .chain([writes - 1])
        .flat_map(|visit| harms.map(|harm| (visit, harm)))
    {
        for index in 0.. {
            trial.interrupt(visit);
            let manifest = FoundRun { path: trial.folder() }.manifest().unwrap().0.unwrap();
            let mut names: Vec<&str> =
                manifest.steps.iter().flat_map(|step| step.files()).map(|file| file.0).collect();
            names.extend(["ludolph-run.json", "ludolph-run.copy.json"]);
            names.extend(
                manifest
                    .steps
                    .iter()
                    .any(|step| step.name.starts_with("digits 0..") && step.values.is_empty())
                    .then_some("ludolph-text"),
            );
            // Without its marker, a further folder is known only by a number that the manifest names.
            let mut folders = run_folders(trial.scratch.path(), &trial.task);
            let is_known = |folder: &PathBuf| {
                manifest
                    .steps
                    .iter()
                    .flat_map(|step| step.files())
                    .any(|file| folder.join(file.0).exists())
            };
            names.extend(folders[1..].iter().any(is_known).then_some("ludolph-folder.json"));
            if let Some(name) = names.get(index) {
                folders.retain(|folder| *name != "ludolph-folder.json" || is_known(folder));
                let mut parts: Vec<PathBuf> =
                    folders.iter().map(|folder| folder.join(name)).collect();
                parts.retain(|part| part.metadata().is_ok_and(|part| part.len() > 100));
                harm(&parts[index % parts.len()]).unwrap();
            }
            let (warnings, _) = trial.resume();
            let Some(name) = names.get(index) else { break };
            assert!(warnings.iter().any(|warning| warning.contains(name)), "{name}: {warnings:?}");
            kinds.insert(name.rsplit(['.', '-']).next().unwrap().to_owned());
        }
    }
    assert_eq!(Vec::from_iter(kinds), ["json", "limbs", "text"]);
}

#[test]
fn a_manifest_cannot_reach_other_files() {
    let trial = Trial::new();
    trial.interrupt(trial.calls(trial.failing_writes(0..0)).div_ceil(2));
    let (outside, inside) =
        (trial.scratch.path().join("thesis.limbs"), trial.folder().join("notes.txt"));
    let manifest = FoundRun { path: trial.folder() }.manifest().unwrap().0.unwrap();
    let mut text = serde_json::to_string(&manifest).unwrap();
    let others = ["../thesis.limbs", "notes.txt", outside.to_str().unwrap()];
    for ((name, _), other) in
        manifest.steps.iter().flat_map(|step| step.files()).zip(others.iter().cycle())
    {
        text = text.replace(&format!("{name:?}"), &format!("{other:?}"));
    }
    let sealed = Envelope { format: "ludolph-checkpoint", version: FOLDERS.get().min(2) as u64 }
        .seal(&text.parse::<serde_json::Value>().unwrap());
    fs::write(trial.folder().join("ludolph-run.json"), sealed).unwrap();
    [&outside, &inside].iter().for_each(|path| fs::write(path, "precious").unwrap());
    assert!(!trial.resume().0.is_empty());
    assert!([&outside, &inside].iter().all(|path| fs::read(path).unwrap() == b"precious"));
    assert_eq!(fs::read_dir(trial.folder()).unwrap().count(), 1);
}

#[test]
fn a_wrong_value_of_pi_fails_the_check_against_bellard() {
    let rig = crate::testing::Rig::in_memory();
    let calc = rig.calc().at(100);
    let pi = crate::functions::pi::chudnovsky::Chudnovsky::new().value(calc).unwrap();
    assert!(crate::functions::pi::check::check(calc, &pi).is_ok());
    let slightly_off =
        calc.add(&crate::number::Real::word(1), &crate::number::Real::power_of_two(-3000)).unwrap();
    let wrong = calc.mul(&pi, &slightly_off).unwrap();
    assert_eq!(
        crate::functions::pi::check::check(calc, &wrong).unwrap_err().kind(),
        ErrorKind::Check
    );
}

super::also_with_three_folders! {
    a_flipped_bit_anywhere_is_caught_and_put_right,
    a_lasting_fault_ends_the_run_with_no_digits,
    a_full_or_failing_disk_leaves_a_resumable_run,
    no_manifest_is_written_after_a_failed_sync,
    any_flipped_cut_or_missing_file_is_named_and_made_good,
    a_manifest_cannot_reach_other_files,
}
