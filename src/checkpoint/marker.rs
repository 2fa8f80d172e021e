//! The file that ties each of a run's folders after the first to that run.

use std::io::ErrorKind as IoKind;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::manifest::{Envelope, Opened};
use super::path::SavedPath;
use crate::error::At;
use crate::system::{File, Open};
use crate::{Error, Result};

pub const MARKER_NAME: &str = "ludolph-folder.json";
const ENVELOPE: Envelope = Envelope { format: "ludolph-folder", version: 1 };
const MAX_BYTES: u64 = 64 << 10;

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Marker {
    /// Random, and listed in the manifest of the one run that the folder belongs to.
    pub id: String,
    /// Where that run's first folder was when it last ran.
    pub first: SavedPath,
}

/// Whether `folder` has a marker, intact or not.
pub fn is_marked(folder: &Path) -> bool {
    folder.join(MARKER_NAME).exists()
}

impl Marker {
    /// The marker in `folder`, unless it is missing or damaged.
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(MARKER_NAME);
        let bytes = match File::open(&path, Open::Read).and_then(|file| file.read_up_to(MAX_BYTES))
        {
            Err(error) if matches!(error.kind(), IoKind::NotFound | IoKind::NotADirectory) => {
                return Ok(None);
            }
            outcome => outcome.at("read", &path)?,
        };
        match ENVELOPE.open(&bytes) {
            Opened::Intact(marker) => Ok(Some(marker)),
            Opened::Damaged => Ok(None),
            Opened::Newer(version) => {
                Err(Error::invalid(format!("{path:?} has version {version}, from a newer ludolph"))
                    .advise("upgrade to use its folder"))
            }
        }
    }

    pub fn seal(&self) -> Vec<u8> {
        ENVELOPE.seal(self)
    }
}
