//! Takes the run's folders as a crash would leave it after each durable event, and resumes from it.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;
use std::sync::Mutex;

use super::*;
use crate::digit_file::Format;
use crate::job::{Destination, SavedPath};
use crate::monitor::{Counter, lock};
use crate::multiply::Engine;
use crate::system::{self, identity};
use crate::testing::disks::is_hidden;
use crate::testing::truth;

type Files = BTreeMap<PathBuf, Vec<u8>>;

/// With several folders or a long run, about this many of the crashes in the midst of a run are tried.
const SAMPLED_CRASHES: usize = 120;

/// What the disks are sure to hold, as a run goes.
#[derive(Default)]
struct Disk {
    folders: Vec<PathBuf>,
    /// By inode. A reused one starts with stale contents, as it may after a power cut.
    synced: HashMap<u64, Vec<u8>>,
    /// The names at the last sync of each folder, with their synced contents.
    named: Files,
    crashes: BTreeSet<Files>,
}

impl Disk {
    /// Adds the states that a crash could leave after this call, if it made anything durable.
    fn see(&mut self, path: &Path, call: Call) {
        let replaces_manifest =
            matches!(call, Call::Rename { .. }) && path.ends_with("ludolph-run.next");
        if is_hidden(path) || !(replaces_manifest || matches!(call, Call::Sync | Call::SyncFolder))
        {
            return;
        }
        let listings = self.folders.iter().flat_map(fs::read_dir).flatten().flatten();
        let entries: Vec<_> = listings.filter(|entry| !is_hidden(&entry.path())).collect();
        if let Call::Sync = call {
            let contents = fs::read(path).unwrap();
            self.named.entry(path.to_owned()).and_modify(|old| old.clone_from(&contents));
            self.synced.insert(identity(path).unwrap().number, contents);
        }
        let synced =
            |entry: &fs::DirEntry| self.synced.get(&identity(&entry.path()).ok()?.number).cloned();
        let unsynced_lost: Files =
            entries.iter().map(|entry| (entry.path(), synced(entry).unwrap_or_default())).collect();
        if let Call::SyncFolder = call {
            // The sync of a run folder's parent makes the removal of that folder durable.
            let is_settled = |file: &Path| {
                let folder = file.parent().unwrap();
                folder == path || folder.parent() == Some(path) && !folder.exists()
            };
            self.named.retain(|file, _| !is_settled(file));
            self.named
                .extend(unsynced_lost.clone().into_iter().filter(|(file, _)| is_settled(file)));
        }
        // A power cut may also keep the deletions since that sync, and lose the renames.
        let mut deletions_kept = self.named.clone();
        deletions_kept.retain(|name, _| unsynced_lost.contains_key(name));
        let killed = entries
            .iter()
            .filter_map(|entry| Some((entry.path(), fs::read(entry.path()).ok()?)))
            .collect();
        self.crashes.extend([killed, unsynced_lost, self.named.clone(), deletions_kept]);
    }
}

fn resumes_after_every_crash(formula: Formula, truth: &str) {
    resumes_after_crashes(formula, truth, FOLDERS.get() > 1);
}

fn resumes_after_crashes(formula: Formula, truth: &str, is_sampled: bool) {
    // These thousands of runs need no real disk: the syncs are simulated.
    let scratch = quick_folder();
    let places = truth.split_once('.').unwrap().1.len() as u64;
    let (task, monitor) = (task(formula, places, 10), Arc::<Monitor>::default());
    let root = system::canonical(scratch.path()).unwrap();
    let folders = run_folders(&root, &task);
    let disk = Arc::new(Mutex::new(Disk { folders: folders.clone(), ..Disk::default() }));
    let watched = disk.clone();
    let watching = watch(&root, move |path, call| lock(&watched).see(path, call));
    assert!(run(&task, &tiny(&root), &monitor).unwrap() == truth);
    drop(watching);

    let (crashes, mut resumed) = (std::mem::take(&mut lock(&disk).crashes), 0);
    // Every crash is tried that finds the folders joining the run or leaving it.
    let has_steps = |files: &Files| {
        let manifest = files.get(&folders[0].join("ludolph-run.json"));
        manifest.is_some_and(|text| memchr::memmem::find(text, b"\"steps\":[{").is_some())
    };
    let (amid, at_the_ends): (Vec<_>, Vec<_>) = crashes.iter().partition(|files| has_steps(files));
    let stride = if is_sampled { amid.len().div_ceil(SAMPLED_CRASHES) } else { 1 };
    let amid: Vec<_> = amid.into_iter().step_by(stride).collect();
    for (index, files) in amid.iter().chain(&at_the_ends).enumerate() {
        for (path, contents) in *files {
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, contents).unwrap();
        }
        let resources = Resources {
            chunk_bytes: [Some(4096), None, Some(6000)][index % 3],
            engine: [None, Some(Engine::Ntt)][index % 2],
            threads: Some(1),
            checkpoint_millis: None,
            ..tiny(&root)
        };
        let monitor = Arc::<Monitor>::default();
        assert!(run(&task, &resources, &monitor).unwrap() == truth, "{:?}", files.keys());
        // Nothing that a manifest names may be lost; only the first one's copy can lag.
        let warnings = monitor.take_warnings();
        assert!(
            warnings.iter().all(|warning| warning.contains("copy.json\" is missing")),
            "{warnings:?}"
        );
        assert!(!folders.iter().any(|folder| folder.exists()), "{:?}", files.keys());
        resumed += usize::from(monitor.total(Counter::ValuesResumed) > 0);
    }
    assert!(amid.len() > 50 && resumed > amid.len() * 3 / 4, "{resumed} of {}", amid.len());
}

#[test]
fn chudnovsky() {
    resumes_after_every_crash(Constant::Pi.into(), &truth::text(10, 22_000, truth::pi));
}

#[test]
fn agm() {
    resumes_after_every_crash(pi_by_agm(), &truth::text(10, 10_500, truth::pi));
}

#[test]
fn sqrt2() {
    resumes_after_every_crash(Constant::Sqrt(2).into(), &truth::text(10, 45_000, truth::sqrt(2)));
}

#[test]
fn expressions() {
    let jobs = [
        ("exp(sqrt2) - sqrt2", 10_500),
        ("atan(1/e) * log(pi)", 10_500),
        ("euler * agm(1, 3) - gamma(1500)", 10_500),
    ];
    for (text, length) in jobs {
        resumes_after_crashes(typed(text), &digits(&task(typed(text), length, 10)), true);
    }
}

#[test]
fn a_crash_just_after_publishing_is_finished_by_the_same_command() {
    for (name, format) in [("pi.txt", Format::Text), ("pi.ycd", Format::Ycd)] {
        let scratch = tempfile::tempdir().unwrap();
        let path = SavedPath(scratch.path().join(name));
        let output =
            Some(Destination { path: path.clone(), format, block_size: None, force: false });
        let (task, monitor) =
            (Compute { output, ..task(Constant::Pi, 12_000, 10) }, Arc::<Monitor>::default());
        let folders = run_folders(scratch.path(), &task);
        let (originals, output) = (folders.clone(), path.0.clone());
        let watching = watch(scratch.path(), move |_, call| {
            for from in originals.iter().filter(|_| publishes(call, &output)) {
                let to = from.with_file_name("copy");
                fs::create_dir(&to).unwrap();
                fs::read_dir(from)
                    .unwrap()
                    .flatten()
                    .for_each(|file| drop(fs::copy(file.path(), to.join(file.file_name()))));
            }
        });
        run(&task, &tiny(scratch.path()), &monitor).unwrap();
        drop(watching);
        let published = fs::read(&path.0).unwrap();
        assert!(
            run(&task, &tiny(scratch.path()), &Arc::default())
                .unwrap_err()
                .to_string()
                .contains("exists; remove it")
        );

        folders
            .iter()
            .for_each(|folder| fs::rename(folder.with_file_name("copy"), folder).unwrap());
        let mut altered = published.clone();
        altered[1000] ^= 1;
        fs::write(&path.0, &altered).unwrap();
        assert!(
            run(&task, &tiny(scratch.path()), &Arc::default())
                .unwrap_err()
                .to_string()
                .contains("exists; remove it")
        );
        fs::write(&path.0, &published).unwrap();
        run(&task, &tiny(scratch.path()), &Arc::default()).unwrap();
        assert!(
            !folders.iter().any(|folder| folder.exists())
                && fs::read(&path.0).unwrap() == published
        );
    }
}

super::also_with_three_folders! {
    chudnovsky,
    agm,
    sqrt2,
    a_crash_just_after_publishing_is_finished_by_the_same_command,
}
