//! The manifest, and the versioned, checksummed JSON envelope that it shares with other files.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use xxhash_rust::xxh3::xxh3_64;

use super::path::SavedPath;
use crate::number::Bound;
use crate::store::{MAX_FOLDERS, Stripes};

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

/// The outcome of opening an envelope.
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

const ONE_FOLDER: Envelope = Envelope { format: "ludolph-checkpoint", version: 1 };
const SEVERAL_FOLDERS: Envelope = Envelope { version: 2, ..ONE_FOLDER };

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Manifest {
    /// What was asked for, in the terms of the layer above.
    pub job: serde_json::Value,
    /// The share of the work that the steps stand for.
    pub progress: f64,
    pub steps: Vec<SavedStep>,
    /// The run's folders after the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub folders: Vec<SavedFolder>,
    /// Where the staged text is, if any step stands for digits in it.
    #[serde(default, skip_serializing_if = "is_in_first_folder")]
    pub text_stripes: Stripes,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SavedFolder {
    /// The number that stripes call it by. The first folder is 0.
    pub number: u8,
    /// The identifier that its marker also holds.
    pub id: String,
    pub path: SavedPath,
    /// A folder that is joining or leaving the run holds nothing, and need not exist.
    pub is_in_use: bool,
}

fn is_in_first_folder(stripes: &Stripes) -> bool {
    *stripes == Stripes::default()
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
    Filed {
        file: String,
        length: u64,
        checksum: String,
        first: u64,
        count: u64,
        #[serde(default, skip_serializing_if = "is_in_first_folder")]
        stripes: Stripes,
    },
}

impl Manifest {
    pub fn seal(&self) -> Vec<u8> {
        if self.folders.is_empty() { ONE_FOLDER } else { SEVERAL_FOLDERS }.seal(self)
    }

    pub fn open(bytes: &[u8]) -> Opened<Self> {
        match (ONE_FOLDER.open::<Self>(bytes), SEVERAL_FOLDERS.open(bytes)) {
            (Opened::Intact(manifest), _) | (_, Opened::Intact(manifest))
                if manifest.numbers_its_folders() =>
            {
                Opened::Intact(manifest)
            }
            (Opened::Newer(_), Opened::Newer(version)) => Opened::Newer(version),
            _ => Opened::Damaged,
        }
    }

    fn numbers_its_folders(&self) -> bool {
        let numbers = self.folders.iter().map(|folder| usize::from(folder.number));
        [0].into_iter().chain(numbers).chain([MAX_FOLDERS]).is_sorted_by(|a, b| a < b)
    }

    /// Drops the steps that need a folder which the run no longer has, and counts them.
    pub fn forget_lost_steps(&mut self) -> usize {
        let is_listed = |number| number == 0 || self.folders.iter().any(|f| f.number == number);
        let is_whole = |stripes: &Stripes| stripes.is_valid() && stripes.folders().all(is_listed);
        let (steps, has_text) = (self.steps.len(), is_whole(&self.text_stripes));
        self.steps.retain(|step| {
            (has_text || !stands_for_digits(&step.name))
                && step.values.iter().all(|value| match &value.limbs {
                    SavedLimbs::Inline(_) => true,
                    SavedLimbs::Filed { stripes, .. } => is_whole(stripes),
                })
        });
        if !has_text {
            self.text_stripes = Stripes::default();
        }
        // Nothing says how much of the work the remaining steps stand for.
        if self.steps.len() < steps {
            self.progress = 0.0;
        }
        steps - self.steps.len()
    }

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
