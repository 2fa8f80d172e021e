//! The manifest, and the versioned, checksummed JSON envelope that it shares with other files.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use xxhash_rust::xxh3::xxh3_64;

use crate::number::Bound;

/// A kind of JSON file, and the newest version of it that this release knows.
#[derive(Clone, Copy)]
pub struct Envelope {
    pub format: &'static str,
    pub version: u64,
}

#[derive(Serialize, Deserialize)]
struct Sealed<'a> {
    format: String,
    version: u64,
    checksum: String,
    #[serde(borrow)]
    body: &'a RawValue,
}

/// What came of opening an envelope.
pub enum Opened<T> {
    Intact(T),
    /// A later release wrote it, in this version.
    Newer(u64),
    Damaged,
}

impl Envelope {
    fn checksum(self, version: u64, body: &str) -> String {
        format!("{:016x}", xxh3_64(format!("{} {version} {body}", self.format).as_bytes()))
    }

    pub fn seal(self, body: &impl Serialize) -> Vec<u8> {
        let body = serde_json::to_string(body).expect("our own types serialise");
        let (checksum, Self { format, version }) = (self.checksum(self.version, &body), self);
        let head = format!(r#""format":"{format}","version":{version},"checksum":"{checksum}""#);
        format!("{{{head},\"body\":{body}}}\n").into_bytes()
    }

    pub fn open<T: DeserializeOwned>(self, bytes: &[u8]) -> Opened<T> {
        #[derive(Deserialize)]
        struct Label {
            format: String,
            version: u64,
        }
        let sealed = serde_json::from_slice::<Sealed>(bytes).ok();
        // A body that is intact under our version has only had its version's digits damaged.
        let ours = sealed
            .filter(|sealed| sealed.checksum == self.checksum(self.version, sealed.body.get()));
        match (serde_json::from_slice::<Label>(bytes), ours) {
            (Ok(label), _) if label.format != self.format => Opened::Damaged,
            (Ok(label), None) if label.version > self.version => Opened::Newer(label.version),
            (Ok(label), Some(sealed)) if label.version == self.version => {
                serde_json::from_str(sealed.body.get()).map_or(Opened::Damaged, Opened::Intact)
            }
            _ => Opened::Damaged,
        }
    }
}

pub const MANIFEST: Envelope = Envelope { format: "ludolph-checkpoint", version: 1 };

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Manifest {
    /// What was asked for, in the terms of the layer above.
    pub job: serde_json::Value,
    /// The share of the work that the steps stand for.
    pub progress: f64,
    pub steps: Vec<SavedStep>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SavedStep {
    pub name: String,
    pub values: Vec<SavedReal>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SavedReal {
    pub negative: bool,
    pub exponent: i64,
    pub radius: Bound,
    pub limbs: SavedLimbs,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged)]
pub enum SavedLimbs {
    /// Hexadecimal, lowest first. As JSON numbers, other programs would round them.
    Inline(Vec<String>),
    /// Limbs `first..first + count` of a file of `length` limbs.
    Filed { file: String, length: u64, checksum: String, first: u64, count: u64 },
}

impl Manifest {
    /// Whether any step stands for staged digits.
    pub fn has_digits(&self) -> bool {
        self.steps.iter().any(|step| stands_for_digits(&step.name))
    }
}

/// Whether this is the name of a step `digits a..b`, which has its result in the staged file.
pub fn stands_for_digits(name: &str) -> bool {
    let own_name = name.rsplit('/').next().unwrap_or(name);
    own_name.strip_prefix("digits ").is_some_and(|range| range.contains(".."))
}

impl SavedStep {
    /// The files that it names, each with its length in limbs.
    pub fn files(&self) -> impl Iterator<Item = (&str, u64)> {
        self.values.iter().filter_map(|value| match &value.limbs {
            SavedLimbs::Inline(_) => None,
            SavedLimbs::Filed { file, length, .. } => Some((file.as_str(), *length)),
        })
    }
}
