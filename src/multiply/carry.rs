//! The streaming carry-release pass: a signed sum of shifted numbers, each times a word.

use super::Multiplier;
use crate::Result;
use crate::kernel::limbs::{accumulate, release_carry};
use crate::store::{Limbs, Store, Writer};

/// Sums are formed a block at a time, in the first-level cache.
const BLOCK_LIMBS: u64 = 2048;

/// `limbs * factor * 2^(64 offset)`, added or subtracted.
#[derive(Clone)]
pub struct Term {
    pub limbs: Limbs,
    pub offset: u64,
    pub factor: u64,
    pub subtract: bool,
}

impl Term {
    pub fn new(limbs: &Limbs, offset: u64) -> Self {
        Self { limbs: limbs.clone(), offset, factor: 1, subtract: false }
    }

    pub fn times(self, factor: u64) -> Self {
        Self { factor, ..self }
    }

    pub fn negated_if(self, negate: bool) -> Self {
        Self { subtract: self.subtract != negate, ..self }
    }

    pub fn end(&self) -> u64 {
        self.offset + self.limbs.len()
    }
}

/// Gives `sink` the low `length` limbs of the sum, in order, in two's complement. Returns the carry
/// out of the last, which is negative when the sum is. Limbs of a term past `length` are ignored.
pub fn release_carries(
    store: &Store,
    terms: &[Term],
    length: u64,
    mut sink: impl FnMut(&[u64]) -> Result<()>,
) -> Result<i128> {
    let used: Vec<Limbs> =
        terms.iter().map(|term| term.limbs.slice(0..length.saturating_sub(term.offset))).collect();
    let mut readers: Vec<_> = used.iter().map(|limbs| Some(limbs.reader(store))).collect();
    let mut buffer = vec![0; length.min(BLOCK_LIMBS) as usize];
    let mut carry = 0;
    for start in (0..length).step_by(BLOCK_LIMBS as usize) {
        let block = &mut buffer[..(length - start).min(BLOCK_LIMBS) as usize];
        block.fill(0);
        let incoming = std::mem::take(&mut carry);
        for (term, open) in terms.iter().zip(&mut readers) {
            let mut at = term.offset.saturating_sub(start);
            while let Some(reader) = open.as_mut().filter(|_| at < block.len() as u64) {
                let piece = reader.take(block.len() as u64 - at)?;
                carry += accumulate(&mut block[at as usize..], piece, term.factor, term.subtract);
                at += piece.len() as u64;
                if piece.is_empty() {
                    *open = None;
                }
            }
        }
        carry += release_carry(block, incoming);
        sink(block)?;
    }
    Ok(carry)
}

impl Multiplier {
    /// The low `length` limbs of a sum, in two's complement, and the carry out of them.
    pub fn wrapped_sum(&self, terms: &[Term], length: u64) -> Result<(Limbs, i128)> {
        let mut writer = Writer::new(&self.store, length)?;
        let carry = release_carries(&self.store, terms, length, |limbs| writer.push(limbs))?;
        self.monitor().advance(self.model.stream_seconds(length, terms.len() as u64 + 1));
        Ok((writer.finish()?, carry))
    }

    /// The size of a signed sum that fits `length` limbs, and whether it is negative. The sum is
    /// formed a second time if `likely_negative` is a wrong guess.
    pub fn signed_sum(
        &self,
        terms: &[Term],
        length: u64,
        likely_negative: bool,
    ) -> Result<(Limbs, bool)> {
        let flipped: Vec<Term> =
            terms.iter().map(|term| term.clone().negated_if(likely_negative)).collect();
        let (limbs, carry) = self.wrapped_sum(&flipped, length)?;
        if carry < 0 {
            drop(limbs);
            return self.signed_sum(terms, length, !likely_negative);
        }
        Ok((limbs, likely_negative))
    }
}
