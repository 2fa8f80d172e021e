//! A finished number in RAM, with the residue that it was given when it was made.

use std::ops::Range;
use std::sync::OnceLock;

use super::budget::Buffer;
use super::limb_file::sums_of_blocks;
use crate::kernel::checksum::{Checksum, Residue};
use crate::{Error, Result};

/// A long number has a residue for each block of this many limbs, so that finding the residue of a
/// view reads at most the two blocks at its ends.
const BLOCK_LIMBS: usize = 4096;

/// For each boundary between two blocks, the residue of all the limbs below it.
pub(super) struct Prefixes(Vec<Residue>);

/// Reads all the limbs, and returns their checksum and the residues of their prefixes.
pub(super) fn measure(limbs: &[u64]) -> (Checksum, Prefixes) {
    if limbs.len() <= BLOCK_LIMBS {
        return (Checksum::of(limbs), Prefixes(Vec::new()));
    }
    let (mut total, mut prefixes) = (Checksum::default(), Vec::new());
    for (sum, start) in sums_of_blocks(limbs, BLOCK_LIMBS as u64).into_iter().zip(0..) {
        prefixes.extend((start > 0).then_some(total.prime));
        total = total + sum.shifted_up(start * BLOCK_LIMBS as u64);
    }
    (total, Prefixes(prefixes))
}

pub(super) struct Resident {
    pub buffer: Buffer,
    /// What the limbs must be modulo the check prime. It is usually derived from the residues of the
    /// operands, without reading the limbs, so it shows a fault in the arithmetic as well as any later
    /// damage. It is `None` for a number whose maker has a check of its own.
    residue: Option<Residue>,
    /// Set once the limbs have been read and found to have that residue.
    prefixes: OnceLock<Prefixes>,
}

impl Resident {
    pub fn new(buffer: Buffer, residue: Option<Residue>, prefixes: Option<Prefixes>) -> Self {
        Self { buffer, residue, prefixes: prefixes.map_or_else(OnceLock::new, OnceLock::from) }
    }

    /// Takes the residue from the limbs as they are now.
    pub fn measured(buffer: Buffer) -> Self {
        if buffer.len() <= BLOCK_LIMBS {
            let residue = Residue::of(&buffer);
            return Self::new(buffer, Some(residue), Some(Prefixes(Vec::new())));
        }
        let (sum, prefixes) = measure(&buffer);
        Self::new(buffer, Some(sum.prime), Some(prefixes))
    }

    fn changed(&self) -> Error {
        Error::lost(format!(
            "a number of {} limbs in memory does not match its checksum",
            self.buffer.len()
        ))
    }

    /// Compares the limbs with their residue, unless that has been done before.
    pub fn confirm(&self) -> Result<()> {
        let (Some(residue), None) = (self.residue, self.prefixes.get()) else { return Ok(()) };
        let (found, prefixes) = measure(&self.buffer);
        if found.prime != residue {
            return Err(self.changed());
        }
        self.prefixes.get_or_init(|| prefixes);
        Ok(())
    }

    /// The residue that the limbs in `range` must have.
    ///
    /// It is found by subtracting the limbs around the range from a recorded residue. The limbs inside
    /// are never read, since damage to them would then be believed.
    pub fn residue_of(&self, range: Range<usize>) -> Result<Option<Residue>> {
        let (length, Some(whole)) = (self.buffer.len(), self.residue) else { return Ok(None) };
        if range.len() == length {
            return Ok(Some(whole));
        } else if length - range.len() > 2 * BLOCK_LIMBS {
            self.confirm()?;
        }
        let (around, recorded) = match self.prefixes.get() {
            Some(Prefixes(prefixes)) => {
                let [first, last] = [range.start / BLOCK_LIMBS, range.end.div_ceil(BLOCK_LIMBS)];
                let below = |block: usize| match block {
                    0 => Residue::ZERO,
                    _ => prefixes.get(block - 1).copied().unwrap_or(whole),
                };
                (first * BLOCK_LIMBS..length.min(last * BLOCK_LIMBS), below(last) - below(first))
            }
            None => (0..length, whole),
        };
        let in_place = |part: Range<usize>| {
            Residue::of(&self.buffer[part.clone()]).shifted_up(part.start as u64)
        };
        let outside = in_place(around.start..range.start) + in_place(range.end..around.end);
        Ok(Some((recorded - outside).shifted_down(range.start as u64)))
    }

    /// Fails if the limbs in `range` do not have their residue now.
    pub fn verify(&self, range: Range<usize>) -> Result<()> {
        match self.residue_of(range.clone())? {
            Some(residue) if residue != Residue::of(&self.buffer[range]) => Err(self.changed()),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Operand;

    const LENGTH: usize = 5 * BLOCK_LIMBS + 17;

    fn views() -> impl Iterator<Item = Range<usize>> {
        let marks = [0, 1, BLOCK_LIMBS - 1, BLOCK_LIMBS, 3 * BLOCK_LIMBS + 5, LENGTH - 1, LENGTH];
        marks
            .into_iter()
            .flat_map(move |start| marks.map(|end| start..end))
            .filter(|x| !x.is_empty())
    }

    /// The same limbs with a derived residue, and with measured ones.
    fn residents(limbs: &[u64]) -> [Resident; 2] {
        let derived = Resident::new(limbs.to_vec().into(), Some(Residue::of(limbs)), None);
        [derived, Resident::measured(limbs.to_vec().into())]
    }

    #[test]
    fn every_view_has_its_residue() {
        let limbs = Operand::Random.limbs(LENGTH, 1);
        for view in views() {
            for resident in residents(&limbs) {
                let residue = resident.residue_of(view.clone()).unwrap();
                assert_eq!(residue, Some(Residue::of(&limbs[view.clone()])), "{view:?}");
            }
        }
    }

    #[test]
    fn damage_inside_a_view_is_never_believed() {
        let limbs = Operand::Random.limbs(LENGTH, 2);
        for view in views() {
            for at in [view.start, view.start.midpoint(view.end), view.end - 1] {
                for mut resident in residents(&limbs) {
                    resident.buffer[at] ^= 1 << (at % 64);
                    assert!(resident.verify(view.clone()).unwrap_err().is_loss(), "{view:?} {at}");
                }
            }
        }
    }
}
