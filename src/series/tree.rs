//! The tree of a hypergeometric series, with the common factor of P and Q cancelled at some levels.
//!
//! All the nodes of a level have one length, so they have one common factor H. Dividing a node's P
//! and Q by H leaves its ratio alone and multiplies its sum by H, so T needs no division. The first
//! node keeps its Q, which divides its ratio by H and so makes up for all that follow. The last node
//! keeps its P, so the root means what it would without any cancelling.

use std::ops::Range;

use super::Series;
use super::shape::TreeShape;
use super::splitting::{Halves, Span, Splitting, Walk};
use crate::multiply::Model;
use crate::number::{Calc, Divisor, Needs, Real, Terms, malformed};
use crate::{Error, Result};

/// The blocks under a node of this level are summed in one go: enough for the widest lanes.
const BUNDLE_LEVEL: u32 = 4;

/// Some terms of a series whose whole sum needs `limbs`, and whose last term comes before `end`.
#[derive(Clone, Copy)]
pub struct SeriesTerms<'a> {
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
    summation: SeriesTerms<'a>,
    shape: TreeShape,
    terms: Range<u64>,
    /// The common factor of each level that cancels one.
    commons: Vec<Option<Common>>,
}

impl SeriesTerms<'_> {
    pub fn shape(self, model: &Model, terms: &Range<u64>) -> TreeShape {
        self.series.shape(model, terms, self.end - 1, self.limbs)
    }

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
            let shape = match calc.saved_state::<TreeShape>()? {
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

    pub fn sum_by(self, calc: Calc, shape: TreeShape, terms: Range<u64>) -> Result<Terms> {
        Tree::new(calc, self, shape, terms)?.root(calc)
    }
}

impl<'a> Tree<'a> {
    fn new(
        calc: Calc,
        summation: SeriesTerms<'a>,
        shape: TreeShape,
        terms: Range<u64>,
    ) -> Result<Self> {
        let (series, calc) = (summation.series, calc.unsaved().exact());
        let common = |level: u32| {
            let (shorter, length) = (shape.cancelled_below(level), shape.terms_at(level));
            let factor = series.common_factor(calc, shorter, length)?;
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
        let level = self.shape.height(self.terms.end - self.terms.start);
        let root = Span { terms: self.terms.clone(), level };
        let walk = Walk::new(&self, &root);
        let Some(Halves { first, second: Some(second) }) = walk.halves_in_steps(calc, &root) else {
            return walk.task(calc, &root);
        };
        let halves = [walk.step(calc, &first)?, walk.step(calc, &second)?];
        self.commons.clear();
        self.merge(calc, halves, &root.terms, second.terms.start)
    }

    /// Merges the next blocks of `bundle` into the node for `span`.
    fn merge_blocks(&self, calc: Calc, span: &Span, bundle: &mut Bundle) -> Result<Terms> {
        let node = match self.halves(span) {
            None => bundle.blocks.next().expect("a block for each leaf"),
            Some(Halves { first, second: None }) => self.merge_blocks(calc, &first, bundle)?,
            Some(Halves { first, second: Some(second) }) => {
                let left = self.merge_blocks(calc, &first, bundle)?;
                let right = self.merge_blocks(calc, &second, bundle)?;
                match bundle.is_exact {
                    true => calc.merge(left, right, calc.exact().needs_all())?,
                    false => self.merge(calc, [left, right], &span.terms, second.terms.start)?,
                }
            }
        };
        self.finish(calc, span, node)
    }

    fn bundle(&self, calc: Calc, terms: &Range<u64>) -> Result<Bundle> {
        let series = self.summation.series;
        let (length, count) = (self.shape.block_terms, terms.end - terms.start);
        let bits = series.bits(terms);
        let mut blocks = series.blocks(calc, terms.start, length, count / length)?;
        if let rest @ 1.. = count % length {
            blocks.extend(series.blocks(calc, terms.end - rest, rest, 1)?);
        }
        calc.credit_nanos(series.block_nanos(&calc.multiplier.model, terms));
        let is_exact = bits < 32.0 * series.limbs_from(terms.end, self.summation.limbs) as f64;
        Ok(Bundle { blocks: blocks.into_iter(), is_exact })
    }
}

impl Splitting for Tree<'_> {
    type Node = Terms;

    /// The precision that a term needs falls from the first term to the last.
    const SAMPLED_PATHS: u64 = 32;

    fn halves(&self, Span { terms, level }: &Span) -> Option<Halves> {
        let level = level.checked_sub(1)?;
        let middle = terms.end.min(terms.start + self.shape.terms_at(level));
        let second = (middle < terms.end).then_some(Span { terms: middle..terms.end, level });
        Some(Halves { first: Span { terms: terms.start..middle, level }, second })
    }

    fn is_leaf(&self, span: &Span) -> bool {
        span.level <= BUNDLE_LEVEL
    }

    fn full_limbs(&self, terms: &Range<u64>) -> u64 {
        self.summation.series.sizes_less(terms, 0.0, 0.0).t
    }

    fn leaf(&self, calc: Calc, span: &Span) -> Result<Terms> {
        self.merge_blocks(calc, span, &mut self.bundle(calc, &span.terms)?)
    }

    fn merge(
        &self,
        calc: Calc,
        [left, right]: [Terms; 2],
        terms: &Range<u64>,
        middle: u64,
    ) -> Result<Terms> {
        calc.merge(left, right, self.summation.needs(terms, middle))
    }

    /// Takes the common factor out of a node, if its level has one. A node that is short or
    /// truncated cannot be divided, so its other numbers are multiplied, to the same effect.
    fn finish(&self, calc: Calc, &Span { ref terms, level }: &Span, node: Terms) -> Result<Terms> {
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
