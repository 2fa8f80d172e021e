//! One in-memory convolution, by the FFT or the NTT, from limbs to limbs.

use std::ops::Range;

use super::Multiplier;
use crate::kernel::arrays::{Arrays, Output, Shifted};
use crate::kernel::checksum::{Checksum, Residue};
use crate::kernel::limbs::Overflow;
use crate::kernel::{fft, ntt};
use crate::monitor::Counter;
use crate::store::Buffer;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug)]
pub enum Scheme {
    Fft(fft::Shape),
    Ntt(ntt::Shape),
}

/// The modulus of a product that has wrapped around.
#[derive(Clone, Copy)]
pub enum Wrap {
    /// The NTT's `2^(64 limbs) - 1`.
    Cyclic { limbs: u64 },
    /// The FFT's `2^(64 limbs) + 1`.
    Negacyclic { limbs: u64 },
}

impl Wrap {
    /// The modulus of a result of `length` limbs, if that is too long for `shape`.
    pub(super) fn of_ntt(shape: ntt::Shape, length: u64) -> Option<Self> {
        (length > shape.wrap_limbs()).then(|| Self::Cyclic { limbs: shape.wrap_limbs() })
    }

    pub(super) fn limbs(self) -> u64 {
        let (Self::Cyclic { limbs } | Self::Negacyclic { limbs }) = self;
        limbs
    }

    /// The checksum of what overflows the top limb, once it has been moved to the bottom.
    pub(super) fn brought_around(self, overflow: Overflow) -> Checksum {
        match self {
            Self::Cyclic { .. } => Checksum::of_overflow(overflow),
            Self::Negacyclic { .. } => Checksum::default() - Checksum::of_overflow(overflow),
        }
    }

    pub(super) fn modulus(self) -> Residue {
        let is_cyclic = matches!(self, Self::Cyclic { .. });
        Residue::ONE.shifted_up(self.limbs()) + Residue::ONE.negated_if(is_cyclic)
    }
}

/// A result of a convolution, in two's complement.
pub struct Raw {
    pub limbs: Buffer,
    /// The limbs below these that were left out.
    pub skipped: u64,
    pub overflow: Overflow,
    /// The modulus, if the result may have wrapped around.
    pub wrap: Option<Wrap>,
}

impl From<Buffer> for Raw {
    fn from(limbs: Buffer) -> Self {
        Self { limbs, skipped: 0, overflow: Overflow::ZERO, wrap: None }
    }
}

/// SumsOfProducts of products, as [`Output`] describes them.
#[derive(Clone, Copy)]
pub struct Convolution<'a> {
    pub inputs: &'a [Shifted<'a>],
    /// The transforms of a prepared operand.
    pub transformed: &'a [Buffer],
    pub outputs: &'a [Output],
    /// The limbs of each output, unless it wraps around sooner.
    pub lengths: &'a [u64],
    /// The only limbs of the one output that matter, if the rest may be left out. They may then be off by one.
    pub window: Option<&'a Range<u64>>,
}

impl<'a> Convolution<'a> {
    /// One that only transforms its inputs.
    pub fn of(inputs: &'a [Shifted<'a>]) -> Self {
        Self { inputs, transformed: &[], outputs: &[], lengths: &[], window: None }
    }
}

impl Scheme {
    /// The bytes of work space and results for `inputs` operands, of which `outputs` become results.
    pub fn bytes(self, inputs: usize, outputs: usize) -> u64 {
        let (inputs, outputs) = (inputs as u64, outputs as u64);
        match self {
            Scheme::Fft(shape) => 8 * inputs * shape.words() + 9 * outputs * shape.wrap_limbs(),
            Scheme::Ntt(shape) => {
                // The other inputs' arrays are freed before the first result is made.
                let array = 8 * shape.points();
                let others = (inputs - outputs) * array;
                outputs * shape.primes as u64 * array + others.max(9 * shape.wrap_limbs())
            }
        }
    }
}

impl Multiplier {
    fn arrays(&self, count: usize, words: u64) -> Result<Vec<Buffer>> {
        (0..count).map(|_| self.store.budget.work(words)).collect()
    }

    /// All the arrays after the convolution, one after another.
    pub(super) fn fft_arrays(&self, shape: fft::Shape, job: Convolution) -> Result<Buffer> {
        let mut buffer = self.store.budget.work(job.inputs.len() as u64 * shape.words())?;
        let points = buffer.doubles_mut().chunks_exact_mut(shape.words() as usize);
        let mut arrays = Arrays::new(points, job.outputs);
        arrays.transformed = job.transformed.first().map_or(&[], Buffer::doubles);
        arrays.for_inputs(&|index, points| shape.split(self.isa, job.inputs[index], points));
        shape.convolve(self.isa, arrays);
        Ok(buffer)
    }

    /// `None` when round-off came too close to a wrong digit.
    pub(super) fn by_fft(&self, shape: fft::Shape, job: Convolution) -> Result<Option<Vec<Raw>>> {
        let (mut arrays, group) = (self.fft_arrays(shape, job)?, shape.group_limbs());
        let mut results = Vec::with_capacity(job.outputs.len());
        let arrays = arrays.doubles_mut().chunks_exact_mut(shape.words() as usize);
        for ((points, &length), output) in arrays.zip(job.lengths).zip(job.outputs) {
            // One limb below a window takes up the carry from those left out.
            let wanted =
                job.window.map_or(0..length, |window| window.start.saturating_sub(1)..window.end);
            let skipped = wanted.start / group * group;
            let end = wanted.end.next_multiple_of(group).min(shape.wrap_limbs());
            let mut limbs = self.store.budget.number(end - skipped)?;
            let first_group = (skipped / group) as usize;
            let Some(carry) = shape.release_carries(self.isa, points, first_group, &mut limbs)
            else {
                self.monitor().count(Counter::FftRedone, 1);
                return Ok(None);
            };
            let wrap = shape.wraps(length).then(|| Wrap::Negacyclic { limbs: shape.wrap_limbs() });
            // A difference has a limb to spare, which shows its sign.
            let negative = output.subtract && limbs.last().is_some_and(|&top| top >> 63 == 1);
            let overflow = if wrap.is_some() { carry.into() } else { -i128::from(negative) };
            results.push(Raw { limbs, skipped, overflow: overflow.into(), wrap });
        }
        self.monitor().count(Counter::Fft, results.len() as u64);
        Ok(Some(results))
    }

    /// The first `kept` arrays after the convolution, for each prime. The primes take turns, so
    /// that only those arrays pile up.
    pub(super) fn ntt_arrays(
        &self,
        shape: ntt::Shape,
        job: Convolution,
        kept: usize,
    ) -> Result<Vec<Vec<Buffer>>> {
        let grid = ntt::Grid::whole(shape);
        let mut results = (0..kept)
            .map(|_| self.arrays(shape.primes, shape.points()))
            .collect::<Result<Vec<_>>>()?;
        let mut spares = self.arrays(job.inputs.len() - kept, shape.points())?;
        for prime in 0..shape.primes {
            self.monitor().proceed()?;
            let transform = ntt::Transform { isa: self.isa, grid, prime };
            let buffers =
                results.iter_mut().map(|by_prime| &mut by_prime[prime]).chain(&mut spares);
            let mut arrays = Arrays::new(buffers.map(Buffer::doubles_mut), job.outputs);
            arrays.transformed = job.transformed.get(prime).map_or(&[], Buffer::doubles);
            arrays.for_inputs(&|index, points| transform.cut_columns(job.inputs[index], points));
            transform.rows(0, arrays);
        }
        Ok(results)
    }

    pub(super) fn by_ntt(&self, shape: ntt::Shape, job: Convolution) -> Result<Vec<Raw>> {
        self.monitor().count(Counter::Ntt, job.outputs.len() as u64);
        let grid = ntt::Grid::whole(shape);
        let recombine = |(mut residues, &length): (Vec<Buffer>, &u64)| {
            let wrap = Wrap::of_ntt(shape, length);
            let length = length.next_multiple_of(shape.group_limbs()).min(shape.wrap_limbs());
            let mut limbs = self.store.budget.number(length)?;
            let residues = residues.iter_mut().map(Buffer::doubles_mut).collect();
            let mut rows: Vec<_> =
                limbs.chunks_mut(shape.limbs_of(grid.width as u64) as usize).collect();
            let overflows = ntt::recombine(self.isa, grid, residues, &mut rows).into_iter();
            let overflow = overflows
                .zip(rows)
                .fold(Overflow::ZERO, |carry, (out, row)| carry.release(row) + out);
            Ok(Raw { limbs, skipped: 0, overflow, wrap })
        };
        self.ntt_arrays(shape, job, job.outputs.len())?
            .into_iter()
            .zip(job.lengths)
            .map(recombine)
            .collect()
    }

    /// Redoes by the NTT a convolution that a floating-point transform could not be trusted with.
    pub(super) fn by_fallback(&self, job: Convolution) -> Result<Vec<Raw>> {
        let longest = job.lengths.iter().copied().max().unwrap_or(0);
        // A sum has two products, and the shorter operand of each is at most half of it.
        let shape = ntt::Shape::choose(longest, longest);
        self.by_ntt(shape.ok_or_else(|| Error::invalid("no transform is that long"))?, job)
    }

    pub(super) fn convolve(&self, scheme: Scheme, job: Convolution) -> Result<Vec<Raw>> {
        match scheme {
            Scheme::Fft(shape) => {
                self.by_fft(shape, job)?.map_or_else(|| self.by_fallback(job), Ok)
            }
            Scheme::Ntt(shape) => self.by_ntt(shape, job),
        }
    }
}
