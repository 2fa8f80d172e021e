//! Binary splitting, with the common factor of P and Q cancelled at some levels.
//!
//! All the nodes of a level have one length, so they have one common factor H. Dividing a node's P
//! and Q by H leaves its ratio alone and multiplies its sum by H, so T needs no division. The first
//! node keeps its Q, which divides its ratio by H and so makes up for all that follow. The last node
//! keeps its P, so the root means what it would without any cancelling.

use std::ops::Range;

use super::Series;
use super::shape::Shape;
use crate::kernel::threads::join;
use crate::number::{Calc, Divisor, Needs, Real, Saved, Terms, malformed};
use crate::{Error, Result};

/// The blocks under a node of this level are summed in one go: enough for the widest lanes.
const BUNDLE_LEVEL: u32 = 4;

/// Fewer threads share one large product as well as they would share several.
const MANY_THREADS: usize = 8;
/// The memory for all the merges under way below a large node, in multiples of its T.
const LARGE_NODE_FOOTPRINT: u64 = 12;
/// The part of that which is kept from shared transforms, so that plain products always have room.
const UNSHARED_FOOTPRINT: u64 = 4;

/// Some terms of a series whose whole sum needs `limbs`, and whose last term comes before `end`.
#[derive(Clone, Copy)]
pub struct Summation<'a> {
    pub series: &'a Series,
    pub limbs: u64,
    pub end: u64,
}

/// The common factor of the nodes of a level.
struct Common {
    factor: Real,
    for_p: Divisor,
    for_q: Divisor,
}

struct Tree<'a> {
    summation: Summation<'a>,
    shape: Shape,
    terms: Range<u64>,
    /// By level.
    commons: Vec<Option<Common>>,
}

impl Summation<'_> {
    pub fn needs(self, terms: &Range<u64>, middle: u64) -> Needs {
        let from = |k| self.series.limbs_from(k, self.limbs);
        let ratio = (terms.end < self.end).then(|| from(terms.end));
        Needs { sum: from(terms.start), right: from(middle), ratio }
    }

    /// A checkpoint may hold steps of a tree that halves each range at its midpoint. That tree is
    /// followed wherever it leads to saved work.
    pub fn sum(self, calc: Calc, terms: Range<u64>) -> Result<Terms> {
        let name = format_args!("terms {terms:?}");
        calc.step(name, || {
            let shape = match calc.saved_state::<Shape>()? {
                Some(shape) if shape.block_terms == 0 => return Err(malformed(name)),
                Some(shape) => shape,
                None if calc.is_resuming() && terms.end - terms.start > 1 => {
                    let middle = terms.start.midpoint(terms.end);
                    let left = self.sum(calc, terms.start..middle)?;
                    let right = self.sum(calc, middle..terms.end)?;
                    return calc.merge(left, right, self.needs(&terms, middle));
                }
                None => {
                    let shape = self.shape(&calc.multiplier.model, &terms);
                    calc.save_state(&shape)?;
                    shape
                }
            };
            self.sum_by(calc, shape, terms.clone())
        })
    }

    pub fn sum_by(self, calc: Calc, shape: Shape, terms: Range<u64>) -> Result<Terms> {
        Tree::new(calc, self, shape, terms)?.root(calc)
    }
}

impl<'a> Tree<'a> {
    fn new(calc: Calc, summation: Summation<'a>, shape: Shape, terms: Range<u64>) -> Result<Self> {
        let (series, calc) = (summation.series, calc.unsaved().exact());
        let common = |level: u32| {
            let (shorter, length) = (shape.cancelled_below(level), shape.terms_at(level));
            let factor = series.common_factor(calc, (shorter, length), 0..length + 1)?;
            // The last nodes are the longest. Each block may leave up to a limb of low zeros.
            let sizes = series.sizes(&(terms.end..terms.end + length), length);
            let [p, q] = [sizes.p, sizes.q].map(|limbs| limbs + (1 << level) + limbs / 256 + 2);
            let inverse = calc.low_inverse(factor.mantissa(), p.max(q))?;
            let in_task = sizes.t <= calc.store().limits.task_limbs();
            let divisor =
                |limbs| Divisor::new(calc, factor.mantissa(), inverse.slice(0..limbs), in_task);
            Ok(Common { for_p: divisor(p)?, for_q: divisor(q)?, factor })
        };
        let levels = 0..shape.height(terms.end - terms.start);
        let commons = levels.map(|level| shape.cancels(level).then(|| common(level)).transpose());
        Ok(Self { commons: commons.collect::<Result<_>>()?, summation, shape, terms })
    }

    /// The divisors go before the last merge, which needs the most memory.
    fn root(mut self, calc: Calc) -> Result<Terms> {
        let (height, start) =
            (self.shape.height(self.terms.end - self.terms.start), self.terms.start);
        if height == 0 || self.is_task(calc, &self.terms) {
            return self.task(calc, height, start);
        }
        let middle = start + self.shape.terms_at(height - 1);
        let (left, right) =
            (self.step(calc, height - 1, start)?, self.step(calc, height - 1, middle)?);
        self.commons.clear();
        calc.merge(left, right, self.summation.needs(&self.terms, middle))
    }

    fn terms_of(&self, level: u32, start: u64) -> Range<u64> {
        start..self.terms.end.min(start + self.shape.terms_at(level))
    }

    fn is_task(&self, calc: Calc, terms: &Range<u64>) -> bool {
        let size = self.summation.series.sizes_less(terms, 0.0, 0.0).t;
        size <= calc.store().limits.task_limbs() && !calc.is_resuming()
    }

    /// A node as a checkpoint step.
    fn step(&self, calc: Calc, level: u32, start: u64) -> Result<Terms> {
        let terms = self.terms_of(level, start);
        calc.step(format_args!("node {terms:?}"), || {
            if level == 0 || self.is_task(calc, &terms) {
                return self.task(calc, level, start);
            }
            if let Some(node) = self.side_by_side(calc, level, &terms) {
                return node;
            }
            let middle = start + self.shape.terms_at(level - 1);
            let mut node = self.step(calc, level - 1, start)?;
            if middle < terms.end {
                let right = self.step(calc, level - 1, middle)?;
                node = calc.merge(node, right, self.summation.needs(&terms, middle))?;
            }
            self.cancel(calc, level, &terms, node)
        })
    }

    /// A node past a task's size is still run as one if many threads must be kept busy, nothing is
    /// being saved, and its memory can be set aside.
    fn side_by_side(&self, calc: Calc, level: u32, terms: &Range<u64>) -> Option<Result<Terms>> {
        let store = calc.store();
        if calc.multiplier.model.threads < MANY_THREADS || calc.is_saving() || store.limits.spills()
        {
            return None;
        }
        let bytes = 8 * self.summation.series.sizes_less(terms, 0.0, 0.0).t;
        if LARGE_NODE_FOOTPRINT * bytes > store.budget.free_bytes() {
            return None;
        }
        store.budget.if_free(UNSHARED_FOOTPRINT * bytes, || self.task(calc, level, terms.start))
    }

    /// A node in RAM, with its branches on all threads. The residues of its numbers come straight from
    /// its terms, so one comparison at the end covers all its short products.
    fn task(&self, calc: Calc, level: u32, start: u64) -> Result<Terms> {
        let (calc, terms) = (calc.unsaved(), self.terms_of(level, start));
        calc.retried(format_args!("the sum of terms {terms:?}"), || {
            self.node(calc, level, start, None)?.confirmed()
        })
    }

    /// Under a bundle's level, `bundle` has the blocks still to be merged.
    fn node(
        &self,
        calc: Calc,
        level: u32,
        start: u64,
        bundle: Option<&mut Bundle>,
    ) -> Result<Terms> {
        let (terms, middle) = (self.terms_of(level, start), start + self.shape.terms_at(level) / 2);
        let needs = || self.summation.needs(&terms, middle);
        let node = match bundle {
            None if level <= BUNDLE_LEVEL => {
                return self.node(calc, level, start, Some(&mut self.bundle(calc, &terms)?));
            }
            Some(bundle) if level == 0 => bundle.blocks.next().expect("a block for each leaf"),
            bundle if middle >= terms.end => self.node(calc, level - 1, start, bundle)?,
            Some(bundle) => {
                let left = self.node(calc, level - 1, start, Some(bundle))?;
                let right = self.node(calc, level - 1, middle, Some(bundle))?;
                calc.merge(
                    left,
                    right,
                    if bundle.is_exact { calc.exact().needs_all() } else { needs() },
                )?
            }
            None => {
                let half = |start| move || self.node(calc, level - 1, start, None);
                let (left, right) = join(half(start), half(middle));
                calc.merge(left?, right?, needs())?
            }
        };
        self.cancel(calc, level, &terms, node)
    }

    fn bundle(&self, calc: Calc, terms: &Range<u64>) -> Result<Bundle> {
        let (series, multiplier) = (self.summation.series, calc.multiplier);
        let (length, count) = (self.shape.block_terms, terms.end - terms.start);
        multiplier.monitor().proceed()?;
        let bits = series.bits(terms);
        let mut blocks = series.blocks(calc, terms.start, length, count / length)?;
        if let rest @ 1.. = count % length {
            blocks.extend(series.blocks(calc, terms.end - rest, rest, 1)?);
        }
        let model = &multiplier.model;
        multiplier.monitor().advance(model.processor_seconds(series.block_nanos(model, terms)));
        let is_exact = bits < 32.0 * series.limbs_from(terms.end, self.summation.limbs) as f64;
        Ok(Bundle { blocks: blocks.into_iter(), is_exact })
    }

    /// Takes the common factor out of a node, if its level has one. A node that is short or
    /// truncated cannot be divided, so its other numbers are multiplied, to the same effect.
    fn cancel(&self, calc: Calc, level: u32, terms: &Range<u64>, node: Terms) -> Result<Terms> {
        let Some(Some(Common { factor, for_p, for_q })) = self.commons.get(level as usize) else {
            return Ok(node);
        };
        let (first, last) = (terms.start == self.terms.start, terms.end == self.terms.end);
        let divisible = terms.end - terms.start == self.shape.terms_at(level)
            && node.is_exact()
            && (last || for_p.reaches(&node.p))
            && (first || for_q.reaches(&node.q));
        let Terms { p, q, t } = node;
        if divisible {
            let divide = |divisor: &Divisor, x: Real, kept: bool| match kept {
                true => Ok(x),
                false => divisor.divide(calc, &x)?.ok_or_else(remainder_left),
            };
            return Ok(Terms { p: divide(for_p, p, last)?, q: divide(for_q, q, first)?, t });
        }
        let calc = calc.at(self.summation.needs(terms, terms.start).sum);
        let times = |x: Real, kept: bool| if kept { Ok(x) } else { calc.mul(&x, factor) };
        let node = Terms { p: times(p, !last)?, q: times(q, !first)?, t: times(t, false)? };
        Ok(node.with_exact_denominator())
    }
}

/// The blocks under one node, in order.
struct Bundle {
    blocks: std::vec::IntoIter<Terms>,
    /// Whether the whole node is too short to be truncated.
    is_exact: bool,
}

fn remainder_left() -> Error {
    Error::lost("an exact division in the series left a remainder")
}
