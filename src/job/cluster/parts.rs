//! Supplies a merge with the values of its parts, and checks them before or as they are read.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::choice::{Choice, Scrutiny, paths_in};
use super::{Shards, sums_file};
use crate::job::{Expansion, Plan};
use crate::monitor::Monitor;
use crate::number::{Calc, Cover, Real, Supply};
use crate::{Error, ErrorKind, Result};

/// The parts that a job merges.
pub struct Parts {
    /// The choice that was made from the headers alone.
    first: Choice,
    /// A choice made afresh with every part read whole, if that turned out to be needed. It replaces the first.
    checked: OnceLock<Choice>,
}

impl Parts {
    /// Searches `places` for the parts of a job's shards from the first to the last of `shards`, or of all.
    pub fn gather(
        places: &[PathBuf],
        shards: Option<(u64, u64)>,
        expansion: &Expansion,
    ) -> Result<Self> {
        // A refusal names every fault, which takes reading the parts.
        let choose = |scrutiny| Choice::new(places, shards, expansion, scrutiny);
        let first = choose(Scrutiny::Header).or_else(|_| choose(Scrutiny::Whole))?;
        Ok(Self { first, checked: OnceLock::new() })
    }

    /// These name damaged parts that others stand in for.
    pub fn warnings(&self) -> &[String] {
        &self.first.warnings
    }

    /// Checks all the parts now, unless the job is in memory, where each is read only once.
    pub fn check_for(&self, plan: &Plan, monitor: &Monitor) -> Result<()> {
        if plan.model.limits.spills() { self.check_all(monitor) } else { Ok(()) }
    }

    fn check_all(&self, monitor: &Monitor) -> Result<()> {
        let Choice { places, wanted, expansion, warnings, .. } = &self.first;
        let checked =
            Choice::new(places, Some((wanted.first, wanted.last)), expansion, Scrutiny::Whole)?;
        let news = checked.warnings.iter().filter(|warning| !warnings.contains(warning));
        news.for_each(|warning| monitor.warn(warning.clone()));
        self.checked.get_or_init(|| checked);
        Ok(())
    }

    fn current(&self) -> &Choice {
        self.checked.get().unwrap_or(&self.first)
    }

    /// An intact part in `folder` that holds these shards of a job, the smallest if there are several.
    pub fn holder(folder: &Path, expansion: &Expansion, shards: Shards) -> Option<PathBuf> {
        let named =
            |path: PathBuf| Some((Shards::from_file_name(path.file_name()?.to_str()?)?, path));
        let mut candidates: Vec<_> =
            paths_in(&[folder.to_owned()], None).ok()?.into_iter().filter_map(named).collect();
        candidates.retain(|(own, _)| {
            own.count == shards.count && own.first <= shards.first && shards.last <= own.last
        });
        candidates.sort_by_key(|(own, _)| own.last - own.first);
        let is_intact = |(own, path): &(Shards, PathBuf)| {
            let parts = Choice::new(
                std::slice::from_ref(path),
                Some((own.first, own.last)),
                expansion,
                Scrutiny::Whole,
            );
            parts.is_ok_and(|parts| parts.cover.shards == shards.count)
        };
        candidates.into_iter().find(is_intact).map(|(_, path)| path)
    }
}

impl Supply for Parts {
    fn cover(&self) -> &Cover {
        &self.current().cover
    }

    fn has(&self, key: &str) -> bool {
        self.first.found[0].file.header.sums.iter().any(|sum| sum.key == key)
    }

    fn values(&self, calc: Calc, key: &str, shard: u64) -> Result<Vec<Real>> {
        let Choice { found, cover, reader, .. } = self.current();
        let part = &found[cover.runs.partition_point(|run| run.start < shard)];
        let Some(index) = part.file.header.sums.iter().position(|sum| sum.key == key) else {
            return Ok(Vec::new());
        };
        let Some(values) = part.values.as_ref().map(|values| &values[index]) else {
            return match sums_file::load(&part.file, calc.store(), reader, index) {
                Err(error) if error.kind() == ErrorKind::Damaged => {
                    self.check_all(calc.multiplier.monitor()).and(Err(error.repaired()))
                }
                outcome => outcome,
            };
        };
        // Going back to a checkpoint cannot mend a part.
        let as_refusal = |error: Error| match error.kind() {
            ErrorKind::Damaged => error.refusal("merge again to see how to remake it"),
            _ => error,
        };
        values.iter().map(|value| calc.resident_if_room(value).map_err(as_refusal)).collect()
    }
}
