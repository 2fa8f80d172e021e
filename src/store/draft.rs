//! The limbs of a result that has been computed, and has yet to be given its residue.

use std::sync::Arc;

use super::budget::Buffer;
use super::resident::{Prefixes, Resident, measure};
use super::{LimbFile, Limbs, Store};
use crate::faults::Site;
use crate::kernel::checksum::{Checksum, Residue};

pub struct Draft(Place);

enum Place {
    Ram {
        buffer: Buffer,
        /// The residue that has been claimed for the limbs, or measured.
        residue: Option<Residue>,
        measured: Option<(Checksum, Prefixes)>,
    },
    /// The blocks of a file are measured as they are written.
    File(Arc<LimbFile>),
    /// The result of a dry run, which passes every check.
    Placeholder(Limbs),
}

impl From<Buffer> for Draft {
    fn from(buffer: Buffer) -> Self {
        Self(Place::Ram { buffer, residue: None, measured: None })
    }
}

impl From<Vec<u64>> for Draft {
    fn from(limbs: Vec<u64>) -> Self {
        Buffer::from(limbs).into()
    }
}

impl From<Arc<LimbFile>> for Draft {
    fn from(file: Arc<LimbFile>) -> Self {
        Self(Place::File(file))
    }
}

impl Draft {
    /// A result with no limbs.
    pub fn zero() -> Self {
        Buffer::default().into()
    }

    pub fn placeholder(limbs: Limbs) -> Self {
        Self(Place::Placeholder(limbs))
    }

    /// The checksum of the limbs as they were computed.
    pub fn measure(&mut self) -> Checksum {
        match &mut self.0 {
            Place::Ram { buffer, residue, measured } => {
                let &mut (sum, _) = measured.get_or_insert_with(|| measure(buffer));
                *residue = Some(sum.prime);
                sum
            }
            Place::File(file) => file.whole_checksum(),
            Place::Placeholder(_) => Checksum::default(),
        }
    }

    /// Records the residue that the limbs should have, without reading them. Returns false if they
    /// have been measured, and have another.
    #[must_use]
    pub fn claim(&mut self, expected: Residue) -> bool {
        match &mut self.0 {
            Place::Ram { residue, .. } => *residue.get_or_insert(expected) == expected,
            Place::File(file) => file.whole_checksum().prime == expected,
            Place::Placeholder(_) => true,
        }
    }

    /// The finished number. If no residue has been claimed for it, it is measured now.
    pub fn finish(mut self, store: &Store) -> Limbs {
        if let Place::Ram { residue: None, .. } = self.0 {
            self.measure();
        }
        self.finish_unchecked(store)
    }

    /// The finished number, which may have no residue. The caller checks whatever it makes of it.
    pub fn finish_unchecked(self, store: &Store) -> Limbs {
        match self.0 {
            Place::Ram { mut buffer, residue, measured } => {
                store.monitor.faults.expose(Site::Rest, &mut buffer[..]);
                Resident::new(buffer, residue, measured.map(|(_, prefixes)| prefixes)).into()
            }
            Place::File(file) => file.into(),
            Place::Placeholder(limbs) => limbs,
        }
    }
}
