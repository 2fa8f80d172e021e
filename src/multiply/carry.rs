//! The streaming carry-release pass: a signed sum of shifted numbers, each times a word.

use super::Multiplier;
use crate::Result;
use crate::kernel::arrays::{for_runs, fork};
use crate::kernel::checksum::Residue;
use crate::kernel::limbs::{accumulate, release_carry};
use crate::store::{Limbs, Magnitude, Reader, Store, Writer};

/// SumsOfProducts are formed a block at a time, in the first-level cache.
const BLOCK_LIMBS: usize = 2048;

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

/// The residue of the sum of some terms, if each of them has one recorded.
fn residue_of_sum(store: &Store, terms: &[Term]) -> Result<Option<Residue>> {
    let mut sum = Residue::ZERO;
    for Term { limbs, offset, factor, subtract } in terms {
        let Some(residue) = limbs.recorded_residue(store)? else { return Ok(None) };
        sum = residue.shifted_up(*offset).negated_if(*subtract).mul_add_word(*factor, sum);
    }
    Ok(Some(sum))
}

/// The limbs of a sum, in order, in two's complement.
struct Sum<'a> {
    terms: Vec<(&'a Term, Reader<'a>)>,
    position: u64,
    /// The carry out of the limbs given so far.
    carry: i128,
}

impl<'a> Sum<'a> {
    fn new(store: &'a Store, terms: &'a [Term]) -> Self {
        let terms = terms.iter().map(|term| (term, term.limbs.reader(store))).collect();
        Self { terms, position: 0, carry: 0 }
    }

    /// Mapping and checking a window takes longer than adding it, so the terms do that side by side.
    fn map_windows(&mut self) -> Result<()> {
        let due = self
            .terms
            .iter_mut()
            .filter(|(term, reader)| term.offset <= self.position && reader.must_map());
        let mut readers: Vec<_> = due.map(|(_, reader)| (reader, Ok(()))).collect();
        for_runs(&mut readers, 0, 1, &|_, readers| {
            readers.iter_mut().for_each(|(reader, outcome)| *outcome = reader.peek().map(drop));
        });
        readers.into_iter().try_for_each(|(_, outcome)| outcome)
    }

    /// Goes by stretches in which each term is absent, or has all its limbs at hand.
    fn fill(&mut self, mut target: &mut [u64]) -> Result<()> {
        while !target.is_empty() {
            let (position, mut length) = (self.position, target.len());
            // A reader that has ended gives up its window.
            self.terms.retain(|(term, _)| term.end() > position);
            self.map_windows()?;
            let mut parts = Vec::with_capacity(self.terms.len());
            for (term, reader) in &mut self.terms {
                if term.offset > position {
                    length = length.min((term.offset - position) as usize);
                } else {
                    let limbs = reader.peek()?;
                    length = length.min(limbs.len());
                    parts.push((*term, limbs));
                }
            }
            let stretch = target.split_off_mut(..length).unwrap_or_default();
            self.carry = add_up(stretch, &parts, 0) + release_carry(stretch, self.carry);
            let mut started = self.terms.iter_mut().filter(|(term, _)| term.offset <= position);
            started.try_for_each(|(_, reader)| reader.pass(length))?;
            self.position += length as u64;
        }
        Ok(())
    }
}

/// Sets `target` to the sum of the parts' limbs from `first` on, on all threads. Returns the carry.
fn add_up(target: &mut [u64], parts: &[(&Term, &[u64])], first: usize) -> i128 {
    if target.len() > BLOCK_LIMBS {
        let (bytes, middle) = (size_of_val(target), target.len() / 2);
        let (low, high) = target.split_at_mut(middle);
        let (carry, top) =
            fork(bytes / 4, || add_up(low, parts, first), || add_up(high, parts, first + middle));
        return top + release_carry(high, carry);
    }
    let (range, mut rest) = (first..first + target.len(), parts);
    match parts {
        [(Term { factor: 1, subtract: false, .. }, limbs), others @ ..] => {
            target.copy_from_slice(&limbs[range.clone()]);
            rest = others;
        }
        _ => target.fill(0),
    }
    rest.iter()
        .map(|(term, limbs)| accumulate(target, &limbs[range.clone()], term.factor, term.subtract))
        .sum()
}

/// The terms without their limbs from `length` on, which then need not be read.
fn below(terms: &[Term], length: u64) -> Vec<Term> {
    let cut = |term: &Term| Term {
        limbs: term.limbs.slice(0..length.saturating_sub(term.offset)),
        ..*term
    };
    terms.iter().map(cut).collect()
}

/// Gives `sink` the low `length` limbs of the sum, in order, in two's complement. Returns the carry
/// out of the last, which is negative when the sum is. Limbs of a term past `length` are ignored.
/// The caller checks what it makes of the limbs.
pub fn release_carries(
    store: &Store,
    terms: &[Term],
    length: u64,
    mut sink: impl FnMut(&mut [u64]) -> Result<()>,
) -> Result<i128> {
    let terms = below(terms, length);
    let (mut sum, mut buffer) =
        (Sum::new(store, &terms), store.budget.number(length.min(store.window_limbs()))?);
    while sum.position < length {
        let count = buffer.len().min((length - sum.position) as usize);
        sum.fill(&mut buffer[..count])?;
        sink(&mut buffer[..count])?;
    }
    Ok(sum.carry)
}

impl Multiplier {
    /// The low `length` limbs of a sum, in two's complement, and the carry out of them. The
    /// result has no residue if a term has none.
    pub fn wrapped_sum(&self, terms: &[Term], length: u64) -> Result<(Limbs, i128)> {
        let (store, terms) = (&self.store, below(terms, length));
        let cost = self.model.pass(terms.iter().map(|term| term.limbs.len()), [length]);
        if let Some(dry_run) = &self.dry_run {
            let mut sum = Magnitude::default();
            for Term { limbs, offset, factor, subtract } in &terms {
                let factor = Magnitude::new(*factor as f64, *offset as i64).negated_if(*subtract);
                sum = sum + self.magnitude(limbs)? * factor;
            }
            self.credit(cost);
            return Ok((dry_run.placeholder(length, sum), -i128::from(sum.is_negative())));
        }
        let expected = residue_of_sum(store, &terms)?;
        self.until_right(length, terms.iter().map(|term| &term.limbs), || {
            let (mut writer, mut sum) = (Writer::new(store, length)?, Sum::new(store, &terms));
            writer.push_with(length, |target| sum.fill(target))?;
            self.credit(cost);
            let mut result = writer.into_draft()?;
            let overflow = || Residue::of_signed(sum.carry).shifted_up(length);
            let is_right = expected.is_none_or(|expected| result.claim(expected - overflow()));
            Ok(is_right.then(|| (result.finish_unchecked(store), sum.carry)))
        })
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
