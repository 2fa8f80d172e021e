//! Integers that outlive their workspace.

use std::path::Path;

use super::{Integer, Workspace, example};
use crate::checkpoint::Envelope;
use crate::checkpoint::number_file::{self, Entry, NumberFile};
use crate::job::MAX_DIGITS;
use crate::number::Saved;
use crate::store::Writer;
use crate::store::output::OutputFile;
use crate::{Error, Result};

const ENVELOPE: Envelope = Envelope { format: "ludolph-integer", version: 1 };

impl Integer {
    /// Writes a checksummed file that every later release can [open](Self::open). It appears whole or
    /// not at all, and replaces any file of that name.
    #[doc = example!(
        "let path = scratch.path().join(\"factorial.int\");",
        "Integer::factorial(&workspace, 1000)?.save(&path)?;",
        "assert_eq!(Integer::open(&workspace, &path)?.bits(), 8530);",
    )]
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let file = OutputFile::create(path.as_ref(), true)?;
        self.workspace.calculate(|calc| {
            self.workspace.announce_stream("saving");
            let entry = Entry::of(calc.store(), &self.value)?;
            number_file::write(file, calc.store(), ENVELOPE, &entry, [&self.value])
        })
    }

    /// Checks a file from [`Self::save`], which has an example, and copies it into the workspace. A
    /// file that has changed is an error of kind [`Damaged`](crate::ErrorKind::Damaged).
    pub fn open(workspace: &Workspace, path: impl AsRef<Path>) -> Result<Self> {
        let file = NumberFile::<Entry>::open(path.as_ref(), ENVELOPE)?;
        let value = workspace.calculate(|calc| {
            workspace.announce_stream("opening");
            let (store, filed) =
                (calc.store(), file.values(calc.store(), &[&file.header])?.remove(0));
            if !filed.radius.is_zero() || !(0..MAX_DIGITS as i64).contains(&filed.exponent()) {
                return Err(Error::damaged(&file.path, "holds no integer"));
            }
            let copy = Writer::new(store, filed.len())?.copy_of(filed.mantissa())?;
            calc.real(filed.is_negative(), &copy, filed.exponent())?.confirmed()
        })?;
        Ok(Self { value, workspace: workspace.clone() })
    }
}
