//! Immutable limbs, in RAM or in a file, and views of them.
//!
//! Limbs carry the residue that they had, or should have had, when they were made. Arithmetic derives
//! the residue of its result from those, and everything else that reads limbs compares them with it.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::Store;
use super::budget::Buffer;
use super::limb_file::{FileReader, LimbFile};
use super::placeholder::{Magnitude, Placeholder};
use super::resident::Resident;
use crate::Result;
use crate::kernel::arrays::copy;
use crate::kernel::checksum::Residue;
use crate::kernel::limbs::trimmed;
use crate::kernel::residue::fold;

#[derive(Clone)]
enum Backing {
    Ram(Arc<Resident>),
    File(Arc<LimbFile>),
    /// Stands for limbs in a dry run.
    Placeholder(Arc<Placeholder>),
}

/// Little-endian limbs. Cloning and slicing copy nothing.
#[derive(Clone)]
pub struct Limbs {
    backing: Backing,
    range: Range<u64>,
}

impl From<Resident> for Limbs {
    fn from(resident: Resident) -> Self {
        Self { range: 0..resident.buffer.len() as u64, backing: Backing::Ram(Arc::new(resident)) }
    }
}

/// The residue is taken from the limbs as they are now.
impl From<Buffer> for Limbs {
    fn from(buffer: Buffer) -> Self {
        Resident::measured(buffer).into()
    }
}

impl From<Vec<u64>> for Limbs {
    fn from(limbs: Vec<u64>) -> Self {
        Buffer::from(limbs).into()
    }
}

impl From<Arc<LimbFile>> for Limbs {
    fn from(file: Arc<LimbFile>) -> Self {
        Self { range: 0..file.limbs, backing: Backing::File(file) }
    }
}

impl Limbs {
    /// Stands for `limbs` limbs that hold the size of `value`, and adds them to `alive_limbs` until it is dropped.
    pub fn placeholder(limbs: u64, value: Magnitude, alive_limbs: &Arc<AtomicU64>) -> Self {
        let placeholder = Placeholder::new(limbs, value, alive_limbs);
        Self { range: 0..placeholder.limbs, backing: Backing::Placeholder(placeholder.into()) }
    }

    pub fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    pub fn is_empty(&self) -> bool {
        self.range.is_empty()
    }

    /// The part of `range` that exists.
    pub fn slice(&self, range: Range<u64>) -> Limbs {
        let end = range.end.min(self.len());
        let range = self.range.start + range.start.min(end)..self.range.start + end;
        Limbs { backing: self.backing.clone(), range }
    }

    /// Everything from `start` on.
    pub fn above(&self, start: u64) -> Limbs {
        self.slice(start..u64::MAX)
    }

    /// Whether both are the same view of the same storage.
    pub fn is(&self, other: &Limbs) -> bool {
        self.range == other.range
            && match (&self.backing, &other.backing) {
                (Backing::Ram(a), Backing::Ram(b)) => Arc::ptr_eq(a, b),
                (Backing::File(a), Backing::File(b)) => Arc::ptr_eq(a, b),
                (Backing::Placeholder(a), Backing::Placeholder(b)) => Arc::ptr_eq(a, b),
                _ => false,
            }
    }

    fn indexes(&self) -> Range<usize> {
        self.range.start as usize..self.range.end as usize
    }

    /// The limbs, if they are in RAM. They are not checked.
    pub fn resident(&self) -> Option<&[u64]> {
        match &self.backing {
            Backing::Ram(resident) => Some(&resident.buffer[self.indexes()]),
            _ => None,
        }
    }

    /// The file and the place in it, if they are in one.
    pub fn filed(&self) -> Option<(&Arc<LimbFile>, Range<u64>)> {
        match &self.backing {
            Backing::File(file) => Some((file, self.range.clone())),
            _ => None,
        }
    }

    pub fn reader<'a>(&'a self, store: &'a Store) -> Reader<'a> {
        match self.filed() {
            Some((file, range)) => match file.at_top(&range) {
                Some(top) => Reader::Ram(top),
                None => Reader::File(Box::new(FileReader::new(store, file, range))),
            },
            None => Reader::Ram(self.resident().unwrap_or_default()),
        }
    }

    /// Shows `visit` all the limbs, from the low end up, and fails if they have changed. What it saw
    /// can be trusted only once this has returned.
    pub fn visit(&self, store: &Store, mut visit: impl FnMut(&[u64]) -> Result<()>) -> Result<()> {
        let mut reader = self.reader(store);
        while let piece @ [_, ..] = reader.peek()? {
            let length = piece.len();
            let visited = visit(piece);
            // A file that was cut short comes first, since it may be why `visit` failed.
            reader.pass(length).and(visited)?;
        }
        self.verify_in_ram()
    }

    /// Copies the limbs to the start of `target`.
    pub fn copy_to(&self, store: &Store, mut target: &mut [u64]) -> Result<()> {
        self.visit(store, |piece| {
            copy(target.split_off_mut(..piece.len()).unwrap_or_default(), piece);
            Ok(())
        })
    }

    /// Like [`Self::copy_to`], for a caller that checks the limbs itself. It reads no limbs but these.
    pub fn copy_unchecked(&self, store: &Store, target: &mut [u64]) -> Result<()> {
        match self.filed() {
            Some((file, range)) => file.copy_unchecked(store, range, target),
            None => {
                copy(&mut target[..self.len() as usize], self.resident().unwrap_or_default());
                Ok(())
            }
        }
    }

    pub fn to_vec(&self, store: &Store) -> Result<Vec<u64>> {
        if let Backing::Placeholder(placeholder) = &self.backing {
            return Ok(self.range.clone().map(|index| placeholder.limb(index)).collect());
        }
        let mut limbs = vec![0; self.len() as usize];
        self.copy_to(store, &mut limbs)?;
        Ok(limbs)
    }

    /// Returns the limbs in RAM, reading them if they are in a file.
    pub fn loaded(&self, store: &Store) -> Result<Loaded> {
        let Some((file, range)) = self.filed() else { return Ok(Loaded(self.clone())) };
        if let Some((buffer, residue)) = file.load(store, range)? {
            return Ok(Loaded(Resident::new(buffer, Some(residue), None).into()));
        }
        let mut buffer = store.budget.number(self.len())?;
        self.copy_to(store, &mut buffer)?;
        Ok(Loaded(buffer.into()))
    }

    /// The residue that was fixed when the limbs were made, if any was.
    pub fn recorded_residue(&self, store: &Store) -> Result<Option<Residue>> {
        match &self.backing {
            _ if self.is_empty() => Ok(Some(Residue::ZERO)),
            Backing::Ram(resident) => resident.residue_of(self.indexes()),
            Backing::File(file) => Ok(Some(file.checksum(store, self.range.clone())?.prime)),
            Backing::Placeholder(_) => Ok(Some(Residue::ZERO)),
        }
    }

    /// The recorded residue, or else the one that the limbs have now.
    pub fn residue(&self, store: &Store) -> Result<Residue> {
        let measured = || Residue::of(self.resident().unwrap_or_default());
        Ok(self.recorded_residue(store)?.unwrap_or_else(measured))
    }

    /// The number modulo 2^64 - 1. Limbs in RAM are taken as they are now.
    pub fn folded(&self, store: &Store) -> Result<u64> {
        match self.filed() {
            Some((file, range)) => Ok(file.checksum(store, range)?.folded),
            None => Ok(fold(self.resident().unwrap_or_default())),
        }
    }

    /// Fails if the limbs have changed since they were made, or were computed wrongly.
    pub fn verify(&self, store: &Store) -> Result<()> {
        self.visit(store, |_| Ok(()))
    }

    /// [`Self::verify`] for limbs in RAM. Those in a file are checked whenever they are read.
    pub fn verify_in_ram(&self) -> Result<()> {
        match &self.backing {
            Backing::Ram(resident) => resident.verify(self.indexes()),
            _ => Ok(()),
        }
    }

    /// Fails if the limbs were computed wrongly. It reads them only the first time that it is asked,
    /// and never if they are in a file, since a file is compared with its residue as it is written.
    pub fn confirm(&self) -> Result<()> {
        match &self.backing {
            Backing::Ram(resident) => resident.confirm(),
            _ => Ok(()),
        }
    }

    /// The limbs without their high zeros, and the top two of them, high first.
    pub fn trimmed(&self, store: &Store) -> Result<(Limbs, [u64; 2])> {
        if let Some(limbs) = self.resident().map(trimmed) {
            let head = [1, 2].map(|depth| limbs.len().checked_sub(depth).map_or(0, |at| limbs[at]));
            return Ok((self.slice(0..limbs.len() as u64), head));
        }
        if let Backing::Placeholder(placeholder) = &self.backing {
            let (limbs, head) = placeholder.trimmed(self.range.clone());
            return Ok((self.slice(0..limbs), head));
        }
        let (mut end, mut step) = (self.len(), 8);
        loop {
            let start = end.saturating_sub(step);
            let top = self.slice(start..end).loaded(store)?;
            match *trimmed(&top) {
                [.., second, first] => {
                    return Ok((
                        self.slice(0..start + trimmed(&top).len() as u64),
                        [first, second],
                    ));
                }
                [first] if start == 0 => return Ok((self.slice(0..1), [first, 0])),
                [] if start == 0 => return Ok((Vec::new().into(), [0, 0])),
                _ => (end, step) = (start + 1, store.window_limbs().min(64 * step)),
            }
        }
    }
}

/// Limbs that are known to be in RAM.
#[derive(Clone)]
pub struct Loaded(Limbs);

impl std::ops::Deref for Loaded {
    type Target = [u64];

    fn deref(&self) -> &[u64] {
        self.0.resident().unwrap_or_default()
    }
}

impl Loaded {
    pub fn limbs(&self) -> &Limbs {
        &self.0
    }
}

impl From<Loaded> for Limbs {
    fn from(loaded: Loaded) -> Self {
        loaded.0
    }
}

/// Gives limbs in order, from the low end up.
pub enum Reader<'a> {
    Ram(&'a [u64]),
    File(Box<FileReader<'a>>),
}

impl Reader<'_> {
    /// Some of the next limbs, without passing them; none at the end.
    pub fn peek(&mut self) -> Result<&[u64]> {
        match self {
            Reader::Ram(rest) => Ok(rest),
            Reader::File(reader) => reader.peek(),
        }
    }

    /// Whether the next `peek` has a window to map.
    pub fn must_map(&self) -> bool {
        matches!(self, Reader::File(reader) if reader.must_map())
    }

    /// Passes some of the limbs that `peek` gave.
    pub fn pass(&mut self, limbs: usize) -> Result<()> {
        match self {
            Reader::Ram(rest) => *rest = &rest[limbs..],
            Reader::File(reader) => reader.pass(limbs)?,
        }
        Ok(())
    }
}
