//! Chooses the intact parts that cover some shards, or says which are lacking and how to make them.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::sums_file::{self, EXTENSION, Header, SumsFile};
use super::{Shards, missing_shards};
use crate::error::At;
use crate::job::Expansion;
use crate::message::{Message, Remedy, listed};
use crate::multiply::Model;
use crate::number::{Cover, Real};
use crate::series::shares::Shares;
use crate::store::output::folder_of;
use crate::store::{Folder, Store};
use crate::system;
use crate::{Error, ErrorKind, Result};

/// The memory for checking the parts, before the job has its own budget.
const MEMORY_BYTES: u64 = 4 << 20;

/// A part whose header is intact.
pub struct Found {
    pub file: SumsFile,
    /// The values of each sum, once they have been checked.
    pub values: Option<Vec<Vec<Real>>>,
}

/// How much of each part is read when it is chosen.
#[derive(Clone, Copy, PartialEq)]
pub enum Scrutiny {
    /// Its values are checked later, as they are loaded into RAM.
    Header,
    Whole,
}

/// Parts that cover the wanted shards of a job.
pub struct Choice {
    /// The files and folders that were searched.
    pub places: Vec<PathBuf>,
    pub wanted: Shards,
    /// A store that has the parts' disk.
    pub reader: Store,
    pub expansion: Expansion,
    pub cover: Cover,
    /// One for each run of the cover.
    pub found: Vec<Found>,
    /// These name damaged parts that others stood in for.
    pub warnings: Vec<String>,
}

/// The files that some arguments name. A folder stands for the files in it with this extension.
pub fn paths_in(places: &[PathBuf], extension: Option<&str>) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for place in places {
        if !place.is_dir() {
            paths.push(place.clone());
            continue;
        }
        let entries = place.read_dir().and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        let mut inside: Vec<PathBuf> =
            entries.at("read", place)?.iter().map(|entry| entry.path()).collect();
        inside.retain(|path| {
            path.extension().is_some_and(|own| own == extension.unwrap_or(EXTENSION))
        });
        inside.sort();
        paths.extend(inside);
    }
    Ok(paths)
}

/// A store that can only read parts.
fn reader(path: &Path) -> Result<Store> {
    system::allow_many_files();
    let limits = Model::for_short_numbers(MEMORY_BYTES)?.limits;
    Store::new(limits, vec![Folder::only(folder_of(path))], Arc::default())
}

/// A fault of one part is kept for the message, and any other failure ends the search.
fn noting<T>(outcome: Result<T>, faults: &mut Vec<String>) -> Result<Option<T>> {
    match outcome {
        Err(error) if matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Damaged) => {
            faults.push(error.to_string());
            Ok(None)
        }
        other => other.map(Some),
    }
}

impl Found {
    fn read(path: &Path) -> Result<Self> {
        Ok(Self { file: sums_file::open(path)?, values: None })
    }

    /// Parts of one job have the same.
    fn job(&self) -> (String, u64) {
        (self.file.header.job.folder_name(), self.file.header.shards.count)
    }

    fn run(&self) -> Range<u64> {
        self.file.header.shards.run()
    }

    /// Fails unless it has the sums that this release expects of its shards, and as far as it is
    /// read, is intact.
    fn check(
        &mut self,
        store: &Store,
        expected: &[(String, Shares)],
        scrutiny: Scrutiny,
    ) -> Result<()> {
        let (sums, run) = (&self.file.header.sums, self.run());
        let own = sums.iter().map(|sum| (&sum.key, sum.terms.clone()));
        if !own.eq(expected.iter().map(|(key, shares)| (key, shares.terms(&run)))) {
            return Err(Error::invalid(format!(
                "{:?} has other terms than its shards should",
                self.file.path
            )));
        }
        if scrutiny == Scrutiny::Whole {
            self.values = Some(sums_file::values(&self.file, store)?);
        }
        Ok(())
    }
}

/// The fewest parts that fill `wanted`, in order, with as few shards as can be left out between them.
fn fewest(found: &[Found], wanted: &Range<u64>) -> Vec<usize> {
    let mut by_start: Vec<usize> = (0..found.len()).collect();
    by_start.sort_by_key(|&index| Reverse(found[index].run().start));
    // From each start: the shards that the best choice covers, its count of parts, and its first.
    let mut best: BTreeMap<u64, (u64, Reverse<u64>, usize)> = BTreeMap::new();
    let from =
        |best: &BTreeMap<u64, _>, start: u64| best.range(start..).next().map(|(_, &way)| way);
    for index in by_start {
        let run = found[index].run();
        if wanted.start <= run.start && run.end <= wanted.end {
            let (covered, Reverse(parts), _) = from(&best, run.end).unwrap_or_default();
            let way = (covered + (run.end - run.start), Reverse(parts + 1), index);
            best.insert(run.start, from(&best, run.start).map_or(way, |other| way.max(other)));
        }
    }
    let first = |start| from(&best, start).map(|(.., index)| index);
    std::iter::successors(first(wanted.start), |&index| first(found[index].run().end)).collect()
}

/// The parts whose headers are intact, and the faults of the others.
fn headers(places: &[PathBuf]) -> Result<(Vec<Found>, Vec<String>)> {
    let (mut found, mut faults) = (Vec::new(), Vec::new());
    for path in paths_in(places, None)? {
        found.extend(noting(Found::read(&path), &mut faults)?);
    }
    Ok((found, faults))
}

/// A part of the job that has the most, among those of `expansion` if that is given.
fn usual<'a>(found: &'a [Found], expansion: Option<&Expansion>) -> Option<&'a Found> {
    let (mut votes, name) = (BTreeMap::<_, u64>::new(), expansion.map(Expansion::folder_name));
    found.iter().for_each(|part| *votes.entry(part.job()).or_default() += 1);
    let eligible =
        found.iter().rev().filter(|part| name.as_ref().is_none_or(|name| *name == part.job().0));
    eligible.max_by_key(|part| votes[&part.job()])
}

fn no_parts(places: &[PathBuf], faults: Vec<String>) -> Error {
    let cause = Message::from(format!("{:?} holds no intact part of this job", places[0]));
    Error::invalid(cause.advise(Remedy::RerunShards).then(listed(faults.into_iter())))
}

/// The job that most of the parts in some files and folders belong to, and its count of shards.
pub fn job_of(places: &[PathBuf]) -> Result<(Expansion, u64)> {
    let (found, faults) = headers(places)?;
    let example = &usual(&found, None).ok_or_else(|| no_parts(places, faults))?.file.header;
    Ok((example.job.clone(), example.shards.count))
}

impl Choice {
    /// Chooses the fewest intact parts that hold the shards from `first` to `last`, or all the shards.
    pub fn new(
        places: &[PathBuf],
        shards: Option<(u64, u64)>,
        expansion: &Expansion,
        scrutiny: Scrutiny,
    ) -> Result<Self> {
        let (mut found, mut faults) = headers(places)?;
        let example =
            usual(&found, Some(expansion)).ok_or_else(|| no_parts(places, faults.clone()))?;
        let (job, folder) = (example.job(), folder_of(&example.file.path).to_owned());
        let (store, count) = (reader(&example.file.path)?, job.1);
        let wanted = shards.map_or(Shards { first: 1, last: count, count }, |(first, last)| {
            Shards { first, last, count }
        });
        let foreign = found.extract_if(.., |part| part.job() != job).map(|part| {
            let Header { job, shards, .. } = &part.file.header;
            format!(
                "{:?} belongs to another job, so move it away: it is {shards} of {job}",
                part.file.path
            )
        });
        let foreign: Vec<String> = foreign.collect();

        let recipe = expansion.shared_recipe()?;
        let sums = recipe.sums(&Model::for_short_numbers(MEMORY_BYTES)?);
        let expected: Vec<_> =
            sums.iter().map(|sum| (sum.key(), Shares::new(&**sum, count))).collect();
        let chosen = 'choosing: loop {
            let chosen = fewest(&found, &wanted.run());
            for &index in &chosen {
                if found[index].values.is_none()
                    && noting(found[index].check(&store, &expected, scrutiny), &mut faults)?
                        .is_none()
                {
                    found.swap_remove(index);
                    continue 'choosing;
                }
            }
            break chosen;
        };
        let mut found: Vec<Found> = found
            .into_iter()
            .zip(0..)
            .filter(|(_, index)| chosen.contains(index))
            .map(|(part, _)| part)
            .collect();
        found.sort_by_key(|part| part.run().start);
        let cover = Cover { shards: count, runs: found.iter().map(Found::run).collect() };
        let choice = Self {
            places: places.into(),
            wanted,
            reader: store,
            expansion: expansion.clone(),
            cover,
            found,
            warnings: faults,
        };
        choice.complete(foreign, &folder)
    }

    /// Refuses parts that leave out some of the shards, or that lie among those of another job.
    fn complete(self, foreign: Vec<String>, folder: &Path) -> Result<Self> {
        let (runs, wanted) = (&self.cover.runs, self.wanted);
        let is_covered = |shard: &u64| {
            runs.get(runs.partition_point(|run| run.end <= *shard))
                .is_some_and(|run| run.contains(shard))
        };
        let missing: Vec<u64> = wanted.run().filter(|shard| !is_covered(shard)).collect();
        if missing.is_empty() && foreign.is_empty() {
            return Ok(self);
        }
        let mut message = format!("the parts of {} cannot be merged:", self.expansion);
        message += &listed([foreign, self.warnings.clone()].concat().into_iter());
        if missing.is_empty() {
            return Err(Error::invalid(message));
        }
        let plural = if missing.len() > 1 { "s have" } else { " has" };
        message += &format!("\n  {} shard{plural} no intact part", missing.len());
        let job = missing_shards(&self.expansion, &missing, wanted.count, folder);
        Err(Error::invalid(message).advise(Remedy::RunShards(job.into())))
    }
}
