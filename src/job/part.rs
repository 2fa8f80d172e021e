//! A shard's part file, and the merging of parts into digits.

use std::collections::BTreeMap;
use std::fmt;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::query::Query;
use crate::checkpoint::{Envelope, Opened};
use crate::error::At;
use crate::extract::check::{Sums, agree};
use crate::extract::fraction::Fraction;
use crate::extract::summation::Summation;
use crate::message::Remedy;
use crate::{Error, ErrorKind, Result};

/// Version 2 adds the check. A part without one is still written as version 1.
const UNCHECKED: Envelope = Envelope { format: "ludolph-part", version: 1 };
const CHECKED: Envelope = Envelope { version: 2, ..UNCHECKED };
pub const MAX_SHARDS: u64 = 1_000_000;
const MAX_FILE_BYTES: u64 = 64 << 10;
/// The most shards that a message lists.
const NAMED_SHARDS: usize = 20;

/// Shard `index`, from 1, of `count`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub index: u64,
    pub count: u64,
}

impl fmt::Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}

/// The terms that a shard sums.
pub struct ShardTerms {
    pub shard: Shard,
    /// Gourdon's M, which decides what the terms are.
    pub m: u64,
    /// One range for each of the method's sums.
    pub terms: Vec<Range<u64>>,
}

/// What all the parts of one job have in common.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Whole {
    #[serde(flatten)]
    query: Query,
    shards: u64,
    m: u64,
    terms: Vec<Range<u64>>,
    words: usize,
    error_ulps: u64,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Part {
    job: Whole,
    shard: u64,
    terms: Vec<Range<u64>>,
    /// Hexadecimal words after the point, most significant first.
    sum: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    check: Option<PartCheck>,
}

/// The check that confirmed a part's sum. Storing it lets every reader repeat the comparison.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct PartCheck {
    /// The same terms one position earlier, written like the sum.
    shifted_sum: Vec<String>,
    /// The machine that finished the part.
    node: String,
}

fn hexadecimal(sum: &Fraction) -> Vec<String> {
    sum.words().iter().map(|word| format!("{word:016x}")).collect()
}

impl Part {
    pub fn new(
        query: Query,
        cut: ShardTerms,
        method: &dyn Summation,
        sums: &Sums,
        node: &str,
    ) -> Self {
        let ShardTerms { shard, m, terms } = cut;
        let (words, error_ulps) = (method.words(), method.error_ulps());
        let job = Whole { query, shards: shard.count, m, terms: method.parts(), words, error_ulps };
        let witness = |shifted| PartCheck { shifted_sum: hexadecimal(shifted), node: node.into() };
        let check = sums.shifted.as_ref().map(witness);
        Self { job, shard: shard.index, terms, sum: hexadecimal(&sums.sum), check }
    }

    pub fn seal(&self) -> Vec<u8> {
        if self.is_checked() { CHECKED.seal(self) } else { UNCHECKED.seal(self) }
    }

    pub fn is_checked(&self) -> bool {
        self.check.is_some()
    }

    fn own_shard(&self) -> Shard {
        Shard { index: self.shard, count: self.job.shards }
    }

    /// Whether it is this shard of this job.
    pub fn answers(&self, query: &Query, shard: Shard) -> bool {
        self.job.query == *query && self.own_shard() == shard
    }

    /// Its sum, if that is over exactly these terms, to the precision of `method`.
    pub fn sum_of(&self, cut: &ShardTerms, method: &dyn Summation) -> Option<Fraction> {
        let same = self.job.m == cut.m
            && self.terms == cut.terms
            && self.job.terms == method.parts()
            && self.job.words == method.words();
        self.fraction().filter(|_| same)
    }

    fn parse(&self, words: &[String]) -> Option<Fraction> {
        let words: Vec<u64> =
            words.iter().map(|word| u64::from_str_radix(word, 16).ok()).collect::<Option<_>>()?;
        (words.len() == self.job.words).then(|| Fraction::from_words(words))
    }

    fn fraction(&self) -> Option<Fraction> {
        self.parse(&self.sum)
    }

    /// The digits of all the parts of a job, if the error bound leaves them certain.
    pub fn digits(parts: &[Part]) -> Option<String> {
        let Whole { ref query, words, error_ulps, .. } = parts.first()?.job;
        let mut total = Fraction::zero(words);
        parts.iter().try_for_each(|part| part.fraction().map(|sum| total += &sum))?;
        total.digits(query.base, query.count as usize, error_ulps)
    }

    /// Refuses a file that is not an intact part, and fails on one that contradicts its own check.
    pub fn read(path: &Path) -> Result<Part> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes))
            .at("read", path)?;
        let damaged = || Error::invalid(format!("{path:?} is damaged, or is not a part file"));
        let part: Part = match (CHECKED.open(&bytes), UNCHECKED.open(&bytes)) {
            (Opened::Intact(part), _) | (_, Opened::Intact(part)) => part,
            (Opened::Newer(version), _) => {
                return Err(Error::invalid(format!(
                    "{path:?} is a part of version {version}, from a newer ludolph"
                )));
            }
            _ => return Err(damaged()),
        };
        let sum = part.fraction().filter(|_| (1..=part.job.shards).contains(&part.shard));
        let sum = sum.ok_or_else(damaged)?;
        if let Some(PartCheck { shifted_sum, node }) = &part.check {
            let shifted = part.parse(shifted_sum).ok_or_else(damaged)?;
            if !agree(&sum, &shifted, part.job.query.base, part.job.error_ulps) {
                return Err(Error::check(format!(
                    "{path:?}, shard {} from node {node:?}, disagrees with its own check; delete it \
                     and run that shard on another node",
                    part.own_shard()
                )));
            }
        }
        Ok(part)
    }
}

/// The first few of some shards of `count`, for a message.
fn list_shards(indexes: impl Iterator<Item = u64>, count: u64) -> String {
    let mut names = indexes.map(|index| Shard { index, count }.to_string());
    let named: Vec<String> = names.by_ref().take(NAMED_SHARDS).collect();
    named.join(", ") + if names.next().is_some() { " and more" } else { "" }
}

/// What the parts of a job add up to.
pub struct Merged {
    pub digits: String,
    /// The shards without a check, when others have one.
    pub unchecked: Option<String>,
}

/// The digits that these part files add up to.
pub fn merge(paths: &[PathBuf]) -> Result<Merged> {
    let (mut parts, mut faults): (BTreeMap<u64, (Part, &PathBuf)>, Vec<String>) =
        Default::default();
    for path in paths {
        let part = match Part::read(path) {
            Ok(part) => part,
            Err(error) if error.kind() == ErrorKind::Check => return Err(error),
            Err(error) => {
                faults.push(error.to_string());
                continue;
            }
        };
        if let Some((first, first_path)) =
            parts.values().next().filter(|first| first.0.job != part.job)
        {
            let [this, that] = [&part.job, &first.job]
                .map(|job| format!("{} in {} shards", job.query, job.shards));
            let reason = if this == that {
                "was cut by another release".into()
            } else {
                format!("is {this}")
            };
            return Err(Error::invalid(format!(
                "{path:?} belongs to another job: it {reason}, and {first_path:?} is {that}; merge one job's parts"
            )));
        }
        let (kept, kept_path) = parts.entry(part.shard).or_insert_with(|| (part.clone(), path));
        // Two runs of a shard may round differently, with other threads or memory.
        let sums = kept.fraction().zip(part.fraction());
        if kept.terms != part.terms
            || !sums.is_some_and(|(a, b)| a.is_within(part.job.error_ulps.saturating_mul(2), &b))
        {
            return Err(Error::check(format!(
                "{path:?} and {kept_path:?} are both shard {} and disagree",
                part.shard
            ))
            .advise(Remedy::RerunShardWithCheck));
        }
        if part.is_checked() {
            (*kept, *kept_path) = (part, path);
        }
    }
    let shards = parts.values().next().map_or(0, |(part, _)| part.job.shards);
    if (parts.len() as u64) < shards {
        let missing = (1..=shards).filter(|shard| !parts.contains_key(shard));
        faults.push(format!("missing shards: {}", list_shards(missing, shards)));
    }
    if !faults.is_empty() {
        return Err(Error::invalid(format!(
            "{}; give an intact part for each shard, running again any that is lost",
            faults.join("; ")
        )));
    }
    let parts: Vec<Part> = parts.into_values().map(|(part, _)| part).collect();
    let covered = |(index, all): (usize, &Range<u64>)| {
        let follow = |end, part: &Part| {
            part.terms.get(index).filter(|terms| terms.start == end).map(|terms| terms.end)
        };
        parts.iter().try_fold(all.start, follow) == Some(all.end)
    };
    if !parts.first().is_some_and(|part| part.job.terms.iter().enumerate().all(covered)) {
        return Err(Error::invalid(
            "the parts do not fit together; run every shard with the same release",
        ));
    }
    let digits = Part::digits(&parts).ok_or_else(|| {
        Error::check("a long run of equal digits leaves the last one uncertain")
            .advise(Remedy::RerunShardsWithLargerCount)
    })?;
    let unchecked = parts.iter().filter(|part| !part.is_checked()).map(|part| part.shard);
    let mixed = (1..parts.len()).contains(&unchecked.clone().count());
    Ok(Merged { digits, unchecked: mixed.then(|| list_shards(unchecked, shards)) })
}
