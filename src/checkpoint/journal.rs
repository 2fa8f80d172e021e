//! Remembers the finished steps of a run, and from time to time makes them durable.

use std::collections::{HashMap, hash_map};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::manifest::{Manifest, SavedLimbs, SavedReal, SavedStep, stands_for_digits};
use super::{HeldRun, ties};
use crate::error::At;
use crate::monitor::{Counter, lock};
use crate::number::{Real, Steps};
use crate::store::disk::{DiskFile, is_scratch_name};
use crate::store::output::has_other_names;
use crate::store::{LimbFile, Limbs, Store, Stripes, Writer};
use crate::{Error, ErrorKind, Result};

/// Values this short go into the manifest itself.
const INLINE_LIMBS: u64 = 128;

/// The files that the manifest names or is about to, each with its handle once it is open.
type DurableFiles = HashMap<String, Option<Arc<LimbFile>>>;

/// A finished step. It has values, or a saved form, or both.
struct Entry {
    /// The names of the steps around it and its own, joined by slashes.
    name: String,
    values: Option<Vec<Real>>,
    saved: Option<Vec<SavedReal>>,
}

impl Entry {
    fn saved_step(&self) -> Option<SavedStep> {
        Some(SavedStep { name: self.name.clone(), values: self.saved.clone()? })
    }
}

#[derive(Default)]
struct OpenStep {
    prefix: String,
    uses: HashMap<String, u32>,
}

#[derive(Default)]
struct State {
    entries: Vec<Entry>,
    /// The run itself, and then the open steps from the outermost in.
    open: Vec<OpenStep>,
    durable: DurableFiles,
    /// The size of the files that the manifest names only for steps that are gone.
    retired_bytes: u64,
    /// The file that the steps `digits a..b` stand for, once it is open.
    staged: Option<Arc<DiskFile>>,
    /// Where that file is, once it has been begun.
    text_stripes: Option<Stripes>,
    unsaved: bool,
    saved_at: Option<Instant>,
}

pub struct Journal<'a> {
    store: &'a Store,
    run: &'a HeldRun,
    job: serde_json::Value,
    interval: Duration,
    pub staged_name: &'static str,
    state: Mutex<State>,
}

impl<'a> Journal<'a> {
    /// Continues from `manifest`, and makes it durable.
    pub fn start(
        store: &'a Store,
        run: &'a HeldRun,
        manifest: Manifest,
        interval: Duration,
    ) -> Result<Self> {
        let manifest = Manifest { folders: run.listed.clone(), ..manifest };
        run.write_manifest(&manifest)?;
        run.sweep(&manifest);
        let text_stripes = manifest.has_digits().then(|| manifest.text_stripes.clone());
        let staged_name = run.found().staged_name(&manifest);
        let files = manifest.steps.iter().flat_map(SavedStep::files);
        let durable = files.map(|(name, _)| (name.to_owned(), None)).collect();
        let entry = |step: SavedStep| Entry {
            name: ties::migrated(&step.name),
            values: None,
            saved: Some(step.values),
        };
        let entries = manifest.steps.into_iter().map(entry).collect();
        let (open, saved_at) = (vec![OpenStep::default()], Some(Instant::now()));
        let state = Mutex::new(State {
            entries,
            open,
            durable,
            text_stripes,
            saved_at,
            ..State::default()
        });
        Ok(Self { store, run, job: manifest.job, interval, staged_name, state })
    }

    /// The file of `bytes` that the digits are staged in. It is synced before each manifest. A new
    /// one lies whole in `folder`, if that is given.
    pub fn staged(&self, bytes: u64, folder: Option<u8>) -> Result<Arc<DiskFile>> {
        let (state, disk) = (&mut *lock(&self.state), self.store.disk()?);
        let place = || folder.map_or_else(|| disk.stripes_for(bytes), Stripes::whole);
        let stripes = state.text_stripes.get_or_insert_with(place).clone();
        let open = || disk.open(self.staged_name, bytes, stripes, true).map(Arc::new);
        let file = state.staged.take().map_or_else(open, Ok)?;
        Ok(state.staged.insert(file).clone())
    }

    /// Whether the staged file has another name too, as it has once it is the output.
    pub fn staged_is_shared(&self) -> bool {
        self.run.places(self.staged_name).any(|path| has_other_names(&path))
    }

    /// Leaves the staged file to its other names, and forgets the digits that it held.
    pub fn abandon_staged(&self) -> Result<()> {
        let mut state = lock(&self.state);
        state.staged = None;
        state.retire(|entry| stands_for_digits(&entry.name));
        let mut parts = self.run.places(self.staged_name).filter(|path| path.exists());
        parts.try_for_each(|path| crate::system::remove_file(&path).at("delete", &path))
    }

    /// After a failure, goes back to the top, so that the run can be walked again.
    pub fn unwind(&self) {
        lock(&self.state).open = vec![OpenStep::default()];
    }

    /// Makes every finished step durable, and then deletes the files of those they replaced.
    pub fn save(&self) -> Result<()> {
        let state = &mut *lock(&self.state);
        if !state.unsaved {
            return Ok(());
        }
        for entry in state.entries.iter_mut().filter(|entry| entry.saved.is_none()) {
            let values = entry.values.iter().flatten();
            match values.map(|value| self.save_value(value, &mut state.durable)).collect() {
                Ok(values) => entry.saved = Some(values),
                // The other steps are still saved. Any further use of this one fails its check too.
                Err(error) if error.is_loss() => self.report_loss(&error),
                Err(error) => return Err(error),
            }
        }
        state.entries.retain(|entry| entry.saved.is_some());
        state.staged.as_ref().map_or(Ok(()), |file| file.sync())?;
        self.store.disk()?.settle()?;
        let steps: Vec<SavedStep> = state.entries.iter().filter_map(Entry::saved_step).collect();
        let manifest = Manifest {
            job: self.job.clone(),
            progress: self.store.monitor.progress().fraction,
            steps,
            folders: self.run.listed.clone(),
            text_stripes: state.text_stripes.clone().unwrap_or_default(),
        };
        let written = self.run.write_manifest(&manifest);
        self.store.disk()?.must_succeed(written)?;
        state.durable.retain(|name, file| {
            let named =
                manifest.steps.iter().flat_map(SavedStep::files).any(|(named, _)| named == name);
            match file {
                _ if named => {}
                Some(file) => file.file.keep(false),
                None => self.run.delete_data_file(name),
            }
            named
        });
        self.store.monitor.count(Counter::Checkpoints, 1);
        (state.unsaved, state.retired_bytes, state.saved_at) = (false, 0, Some(Instant::now()));
        Ok(())
    }

    /// A number in one of the run's files is only synced and named. Any other is copied there first.
    fn save_value(&self, value: &Real, durable: &mut DurableFiles) -> Result<SavedReal> {
        let mut mantissa = value.mantissa().clone();
        let disk = self.store.disk()?;
        let is_ours = mantissa.filed().is_some_and(|(filed, _)| filed.file.is_on(disk));
        if !is_ours && mantissa.len() > INLINE_LIMBS {
            mantissa = Writer::to_file(self.store, mantissa.len())?.copy_of(&mantissa)?;
        }
        let limbs = match mantissa.filed().filter(|_| mantissa.len() > INLINE_LIMBS) {
            None => SavedLimbs::Inline(
                mantissa.to_vec(self.store)?.iter().map(|limb| format!("{limb:x}")).collect(),
            ),
            Some((file, range)) => {
                if let hash_map::Entry::Vacant(vacant) = durable.entry(file.file.name()) {
                    file.file.sync()?;
                    file.file.keep(true);
                    vacant.insert(Some(file.clone()));
                }
                let checksum = format!("{:016x}", file.whole_checksum().prime.value());
                let (first, count) = (range.start, mantissa.len());
                SavedLimbs::Filed {
                    file: file.file.name(),
                    length: file.limbs,
                    checksum,
                    first,
                    count,
                    stripes: file.file.stripes.clone(),
                }
            }
        };
        Ok(SavedReal {
            negative: value.is_negative(),
            exponent: value.exponent(),
            radius: value.radius,
            limbs,
        })
    }

    fn load_value(&self, saved: &SavedReal, durable: &mut DurableFiles) -> Result<Real> {
        let misnamed =
            || Error::damaged(self.run.path(), "has a manifest with an impossible value");
        let hexadecimal = |text: &String| u64::from_str_radix(text, 16).map_err(|_| misnamed());
        let limbs = match &saved.limbs {
            SavedLimbs::Inline(limbs) => {
                Limbs::from(limbs.iter().map(hexadecimal).collect::<Result<Vec<_>>>()?)
            }
            SavedLimbs::Filed { file: name, length, checksum, first, count, stripes } => {
                let end =
                    first.checked_add(*count).filter(|end| end <= length && *length < 1 << 56);
                let end = end.filter(|_| is_scratch_name(name)).ok_or_else(misnamed)?;
                let file = match durable.get(name).cloned().flatten() {
                    Some(file) => file,
                    None => {
                        let file =
                            self.store.disk()?.open(name, 8 * length, stripes.clone(), false)?;
                        Arc::new(LimbFile::reopen(
                            self.store,
                            file,
                            *length,
                            hexadecimal(checksum)?,
                        )?)
                    }
                };
                durable.insert(name.clone(), Some(file.clone()));
                Limbs::from(file).slice(*first..end)
            }
        };
        let mut value = Real::new(self.store, saved.negative, &limbs, saved.exponent)?;
        value.radius = saved.radius;
        Ok(value)
    }

    fn load(&self, entry: &Entry, durable: &mut DurableFiles) -> Result<Vec<Real>> {
        let mut load_saved = |saved: &Vec<SavedReal>| -> Result<Vec<Real>> {
            saved.iter().map(|value| self.load_value(value, durable)).collect()
        };
        let Some(values) = &entry.values else {
            let values = entry.saved.as_ref().map_or(Ok(Vec::new()), load_saved)?;
            self.store.monitor.count(Counter::ValuesResumed, values.len() as u64);
            return Ok(values);
        };
        // This process is walking the run again, because some value was lost.
        let verified = |values: Vec<Real>| {
            values.iter().try_for_each(|value| value.mantissa().verify(self.store)).map(|()| values)
        };
        match (verified(values.clone()), &entry.saved) {
            // Only the copy in memory has changed.
            (Err(error), Some(saved)) if error.kind() == ErrorKind::Check => {
                verified(load_saved(saved)?)
            }
            (outcome, _) => outcome,
        }
    }

    fn report_loss(&self, error: &Error) {
        self.store.monitor.count(Counter::DamagedValues, 1);
        self.store.monitor.warn(format!("{error}; what it held is being recomputed"));
    }
}

impl State {
    fn full_name(&self, name: &str) -> String {
        format!("{}{name}", self.open.last().map_or("", |step| &step.prefix))
    }

    fn retire(&mut self, gone: impl Fn(&Entry) -> bool) {
        for entry in self.entries.extract_if(.., |entry| gone(entry)) {
            for (_, limbs) in entry.saved_step().iter().flat_map(SavedStep::files) {
                self.retired_bytes = self.retired_bytes.saturating_add(limbs.saturating_mul(8));
            }
        }
        self.unsaved = true;
    }
}

impl Steps for Journal<'_> {
    fn unique(&self, name: String) -> String {
        let mut state = lock(&self.state);
        let uses = state
            .open
            .last_mut()
            .map(|step| step.uses.entry(name.clone()).and_modify(|n| *n += 1).or_insert(1));
        match uses {
            Some(uses @ 2..) => format!("{name} #{uses}"),
            _ => name,
        }
    }

    fn recall(&self, name: &str) -> Result<Option<Vec<Real>>> {
        let state = &mut *lock(&self.state);
        let name = state.full_name(name);
        let Some(entry) = state.entries.iter_mut().find(|entry| entry.name == name) else {
            return Ok(None);
        };
        match self.load(entry, &mut state.durable) {
            Ok(values) => Ok(Some(entry.values.insert(values).clone())),
            Err(error) if error.is_loss() => {
                self.report_loss(&error);
                state.retire(|entry| entry.name == name);
                Ok(None)
            }
            Err(error) => Err(error),
        }
    }

    fn held(&self, start: &str) -> Option<String> {
        let state = lock(&self.state);
        let prefix = state.full_name(start);
        let mut unrecalled = state.entries.iter().filter(|entry| entry.values.is_none());
        unrecalled.find_map(|entry| entry.name.strip_prefix(&prefix)).map(str::to_owned)
    }

    fn tie(&self, name: &str, fingerprint: &str) -> String {
        let mut state = lock(&self.state);
        let tied = ties::tied(name, fingerprint);
        let [any, unknown, wanted] =
            [&ties::tied(name, ""), &ties::with_unknown_inputs(name), &tied]
                .map(|name| state.full_name(name));
        for entry in &mut state.entries {
            if let Some(inner) = entry.name.strip_prefix(&unknown) {
                entry.name = format!("{wanted}{inner}");
            }
        }
        state.retire(|entry| entry.name.starts_with(&any) && !entry.name.starts_with(&wanted));
        tied
    }

    fn open(&self, name: &str) {
        let mut state = lock(&self.state);
        let parent = state.full_name("");
        state
            .retire(|entry| entry.name.strip_prefix(&parent).is_some_and(ties::has_unknown_inputs));
        let prefix = state.full_name(name) + "/";
        state.open.push(OpenStep { prefix, uses: HashMap::new() });
    }

    fn close(&self, name: &str, values: &[Real], replaced: &[&str]) -> Result<()> {
        // A wrong result must not replace the good values that it was made from.
        values.iter().try_for_each(|value| value.mantissa().confirm())?;
        let mut state = lock(&self.state);
        let inside = state.open.pop().unwrap_or_default().prefix;
        let name = state.full_name(name);
        let replaced: Vec<String> = replaced.iter().map(|name| state.full_name(name)).collect();
        state.retire(|entry| {
            entry.name == name || entry.name.starts_with(&inside) || replaced.contains(&entry.name)
        });
        state.entries.push(Entry { name, values: Some(values.to_vec()), saved: None });
        // Replaced steps keep their files until the next manifest, which must not eat the disk.
        let crowded = state.retired_bytes > self.store.limits.scratch_bytes / 32;
        let due = state.saved_at.is_none_or(|at| at.elapsed() >= self.interval);
        drop(state);
        if due || crowded { self.save() } else { Ok(()) }
    }
}
