//! Takes the run's folder as a crash would leave it after each durable event, and resumes from it.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::Mutex;

use super::*;
use crate::digits::file::Format;
use crate::job::{Destination, SavedPath};
use crate::monitor::{Counter, lock};
use crate::multiply::Engine;
use crate::testing::{Durable, truth};

type Files = BTreeMap<String, Vec<u8>>;

/// What a disk is sure to hold, as a run goes.
#[derive(Default)]
struct Disk {
    folder: PathBuf,
    /// By inode. A reused one starts with stale contents, as it may after a power cut.
    synced: HashMap<u64, Vec<u8>>,
    /// The names at the last sync of the folder, with their synced contents.
    named: Files,
    crashes: BTreeSet<Files>,
}

impl Disk {
    fn see(&mut self, event: Durable) {
        let entries: Vec<_> = fs::read_dir(&self.folder).unwrap().flatten().collect();
        let name = |entry: &fs::DirEntry| entry.file_name().into_string().unwrap();
        if let Durable::FileSynced(path) = event {
            let contents = fs::read(path).unwrap();
            self.named
                .entry(path.file_name().unwrap().to_str().unwrap().into())
                .and_modify(|old| old.clone_from(&contents));
            self.synced.insert(path.metadata().unwrap().ino(), contents);
        }
        let synced = |entry: &fs::DirEntry| self.synced.get(&entry.metadata().ok()?.ino()).cloned();
        let unsynced_lost: Files =
            entries.iter().map(|entry| (name(entry), synced(entry).unwrap_or_default())).collect();
        if let Durable::FolderSynced(_) = event {
            self.named = unsynced_lost.clone();
        }
        // A power cut may also keep the deletions since that sync, and lose the renames.
        let mut deletions_kept = self.named.clone();
        deletions_kept.retain(|name, _| unsynced_lost.contains_key(name));
        let killed = entries
            .iter()
            .filter_map(|entry| Some((name(entry), fs::read(entry.path()).ok()?)))
            .collect();
        self.crashes.extend([killed, unsynced_lost, self.named.clone(), deletions_kept]);
    }
}

fn resumes_after_every_crash(formula: Formula, truth: &str) {
    // These thousands of runs need no real disk: the syncs are simulated.
    let scratch = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let (task, monitor) = (task(formula, truth.len() as u64 - 2, 10), Arc::<Monitor>::default());
    let folder = scratch.path().join(task.expansion.folder_name());
    let disk = Arc::new(Mutex::new(Disk { folder: folder.clone(), ..Disk::default() }));
    let watched = disk.clone();
    monitor.faults.watch(move |event| lock(&watched).see(event));
    assert!(run(&task, &tiny(scratch.path()), &monitor).unwrap() == truth);

    let (crashes, mut resumed) = (std::mem::take(&mut lock(&disk).crashes), 0);
    for (index, files) in crashes.iter().enumerate() {
        fs::create_dir(&folder).unwrap();
        files.iter().for_each(|(name, contents)| fs::write(folder.join(name), contents).unwrap());
        let resources = Resources {
            chunk_bytes: [Some(4096), None, Some(6000)][index % 3],
            engine: [None, Some(Engine::Ntt)][index % 2],
            threads: Some(1),
            checkpoint_millis: None,
            ..tiny(scratch.path())
        };
        let monitor = Arc::<Monitor>::default();
        assert!(run(&task, &resources, &monitor).unwrap() == truth, "{:?}", files.keys());
        // Nothing that a manifest names may be lost; only the first one's copy can lag.
        let warnings = monitor.take_warnings();
        assert!(
            warnings.iter().all(|warning| warning.contains("copy.json\" is missing")),
            "{warnings:?}"
        );
        assert!(!folder.exists());
        resumed += usize::from(monitor.total(Counter::ValuesResumed) > 0);
    }
    assert!(
        crashes.len() > 50 && resumed > crashes.len() * 3 / 4,
        "{resumed} of {}",
        crashes.len()
    );
}

#[test]
fn chudnovsky() {
    resumes_after_every_crash(Constant::Pi.into(), &truth::text(10, 22_000, truth::pi));
}

#[test]
fn agm() {
    resumes_after_every_crash(AGM, &truth::text(10, 10_500, truth::pi));
}

#[test]
fn sqrt2() {
    resumes_after_every_crash(Constant::Sqrt(2).into(), &truth::text(10, 45_000, truth::sqrt(2)));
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
        let (folder, copy) =
            (scratch.path().join(task.expansion.folder_name()), scratch.path().join("copy"));
        let (from, to) = (folder.clone(), copy.clone());
        monitor.faults.watch(move |event| {
            if let Durable::Published = event {
                fs::create_dir(&to).unwrap();
                fs::read_dir(&from)
                    .unwrap()
                    .flatten()
                    .for_each(|file| drop(fs::copy(file.path(), to.join(file.file_name()))));
            }
        });
        run(&task, &tiny(scratch.path()), &monitor).unwrap();
        let published = fs::read(&path.0).unwrap();
        assert!(
            run(&task, &tiny(scratch.path()), &Arc::default())
                .unwrap_err()
                .to_string()
                .contains("--force")
        );

        fs::rename(&copy, &folder).unwrap();
        let mut altered = published.clone();
        altered[1000] ^= 1;
        fs::write(&path.0, &altered).unwrap();
        assert!(
            run(&task, &tiny(scratch.path()), &Arc::default())
                .unwrap_err()
                .to_string()
                .contains("--force")
        );
        fs::write(&path.0, &published).unwrap();
        run(&task, &tiny(scratch.path()), &Arc::default()).unwrap();
        assert!(!folder.exists() && fs::read(&path.0).unwrap() == published);
    }
}
