//! The one driver of binary splitting, with its checkpoints, threads and checks.
//!
//! The nodes of a tree do not depend on the memory or the threads, so a checkpoint serves any budget.

use std::ops::Range;

use crate::Result;
use crate::kernel::arrays::fork;
use crate::number::{Calc, Saved};

/// Fewer threads share one large product as well as they would share several.
const MANY_THREADS: usize = 8;
/// The memory for all the merges under way below a large node, in multiples of its longest number.
const LARGE_NODE_FOOTPRINT: u64 = 12;
/// The part of that which is kept from shared transforms, so that plain products always have room.
const UNSHARED_FOOTPRINT: u64 = 4;
/// The bytes of a streaming pass that take about as long as one limb of a node.
const STREAM_BYTES_A_LIMB: usize = 128;
/// A dry run takes a node's short second half for a whole one if the node has at most this share of the
/// terms. That overstates the work by less than the share, and saves a walk for each bit of the count.
const ROUNDED_NODE_SHARE: u64 = 64;
/// A dry run of a small tree walks one path for each 32,768 limbs, so that it takes a small share of the
/// time of the real run.
const LIMBS_A_SAMPLED_PATH: u64 = 1 << 15;
const FEWEST_SAMPLED_PATHS: u64 = 4;

/// The terms of a node, and its height above the smallest nodes.
#[derive(Clone)]
pub struct Span {
    pub terms: Range<u64>,
    pub level: u32,
}

/// The nodes below a node. The last node of a level may have only a first half.
pub struct Halves {
    pub first: Span,
    pub second: Option<Span>,
}

impl Span {
    /// The lowest node that holds these terms, in a tree whose smallest nodes are single terms.
    pub fn of(terms: Range<u64>) -> Self {
        Self { level: (terms.end - terms.start).next_power_of_two().ilog2(), terms }
    }

    pub fn count(&self) -> u64 {
        self.terms.end - self.terms.start
    }

    /// Cuts such a node after the largest power of two of its terms, unless it has at most `leaf_terms`.
    pub fn halves_above(&self, leaf_terms: u64) -> Option<Halves> {
        let Range { start, end } = self.terms;
        let middle = start + (1 << self.level) / 2;
        (self.count() > leaf_terms)
            .then(|| Halves { first: Self::of(start..middle), second: Some(Self::of(middle..end)) })
    }
}

/// A sum or a product that is computed by binary splitting.
pub trait Splitting: Sync {
    type Node: Saved + Send;

    /// About the most paths to a leaf that a dry run walks. They are spread evenly over the terms.
    const SAMPLED_PATHS: u64;

    /// The nodes below a node, unless it cannot be cut.
    fn halves(&self, span: &Span) -> Option<Halves>;

    /// Whether [`Self::leaf`] can compute this node in one go, though it has halves.
    fn is_leaf(&self, _span: &Span) -> bool {
        false
    }

    /// The limbs of the longest number of a node if nothing were truncated, as a measure of its work.
    fn full_limbs(&self, terms: &Range<u64>) -> u64;

    fn leaf(&self, calc: Calc, span: &Span) -> Result<Self::Node>;

    /// Joins the nodes for `terms` before `middle` and from `middle` on.
    fn merge(
        &self,
        calc: Calc,
        halves: [Self::Node; 2],
        terms: &Range<u64>,
        middle: u64,
    ) -> Result<Self::Node>;

    /// Completes a node that has been made of its halves.
    fn finish(&self, _calc: Calc, _span: &Span, node: Self::Node) -> Result<Self::Node> {
        Ok(node)
    }
}

/// The node for all of `terms`, in a tree whose smallest nodes are single terms.
pub fn split<S: Splitting>(splitting: &S, calc: Calc, terms: Range<u64>) -> Result<S::Node> {
    let root = Span::of(terms);
    Walk::new(splitting, &root).step(calc, &root)
}

/// A walk through the nodes below some root.
pub struct Walk<'a, S> {
    splitting: &'a S,
    root_terms: u64,
    /// The paths that a dry run walks.
    sampled_paths: u64,
}

impl<'a, S: Splitting> Walk<'a, S> {
    pub fn new(splitting: &'a S, root: &Span) -> Self {
        let worthwhile = splitting.full_limbs(&root.terms) / LIMBS_A_SAMPLED_PATH;
        let sampled_paths = worthwhile.clamp(FEWEST_SAMPLED_PATHS, S::SAMPLED_PATHS);
        Self { splitting, root_terms: root.count(), sampled_paths }
    }

    /// The halves of a node that is too large for a task, or that has saved work inside it.
    pub fn halves_in_steps(&self, calc: Calc, span: &Span) -> Option<Halves> {
        let is_large = self.splitting.full_limbs(&span.terms) > calc.store().limits.task_limbs();
        self.splitting.halves(span).filter(|_| is_large || calc.is_resuming())
    }

    /// Computes a node as a checkpoint step.
    pub fn step(&self, calc: Calc, span: &Span) -> Result<S::Node> {
        calc.step(format_args!("node {:?}", span.terms), || {
            let Some(halves) = self.halves_in_steps(calc, span) else {
                return self.task(calc, span);
            };
            self.side_by_side(calc, span)
                .unwrap_or_else(|| self.joined(calc, span, halves, 0, |half| self.step(calc, half)))
        })
    }

    /// A node past a task's size is still run as one if many threads must be kept busy, nothing is
    /// being saved, and its memory can be set aside.
    fn side_by_side(&self, calc: Calc, span: &Span) -> Option<Result<S::Node>> {
        let store = calc.store();
        if calc.multiplier.model.threads < MANY_THREADS || calc.is_saving() || store.limits.spills()
        {
            return None;
        }
        let bytes = 8 * self.splitting.full_limbs(&span.terms);
        if bytes.saturating_mul(LARGE_NODE_FOOTPRINT) > store.budget.free_bytes() {
            return None;
        }
        store.budget.if_free(UNSHARED_FOOTPRINT * bytes, || self.task(calc, span))
    }

    /// Computes a node in RAM, with its branches on all threads. The residues of its numbers come straight
    /// from its terms, so one comparison at the end covers all its short products.
    pub fn task(&self, calc: Calc, span: &Span) -> Result<S::Node> {
        calc.retried(format_args!("the sum of terms {:?}", span.terms), || {
            self.branch(calc.unsaved(), span)?.confirmed()
        })
    }

    fn branch(&self, calc: Calc, span: &Span) -> Result<S::Node> {
        // A dry run goes on to the smallest nodes, since it walks only a few of them.
        let is_cut = calc.is_dry() || !self.splitting.is_leaf(span);
        let Some(halves) = self.splitting.halves(span).filter(|_| is_cut) else {
            calc.multiplier.monitor().proceed()?;
            return self.splitting.leaf(calc, span);
        };
        let limbs = if calc.is_dry() { 0 } else { self.splitting.full_limbs(&span.terms) as usize };
        self.joined(calc, span, halves, STREAM_BYTES_A_LIMB * limbs, |half| self.branch(calc, half))
    }

    /// Makes a node of its halves, each of which `compute` gives. They run on two threads if
    /// `shared_bytes`, the measure of their work, is large enough.
    fn joined(
        &self,
        calc: Calc,
        span: &Span,
        Halves { first, second }: Halves,
        shared_bytes: usize,
        compute: impl Fn(&Span) -> Result<S::Node> + Sync,
    ) -> Result<S::Node> {
        let Some(second) = second else {
            return self.splitting.finish(calc, span, compute(&first)?);
        };
        let halves = match self.sample(calc, span, [&first, &second]) {
            Some(sample) => calc.twice(|| compute(sample))?,
            None if shared_bytes == 0 => [compute(&first)?, compute(&second)?],
            None => {
                let (left, right) = fork(shared_bytes, || compute(&first), || compute(&second));
                [left?, right?]
            }
        };
        let node = self.splitting.merge(calc, halves, &span.terms, second.terms.start)?;
        self.splitting.finish(calc, span, node)
    }

    /// The half that stands for both, if this is a dry run and the node is a small part of the tree.
    /// Taking the two in turn leads to a leaf a third of the way in, whose terms are typical.
    fn sample<'s>(&self, calc: Calc, span: &Span, halves: [&'s Span; 2]) -> Option<&'s Span> {
        let is_whole = halves[0].count() == halves[1].count();
        let share = if is_whole { self.sampled_paths } else { ROUNDED_NODE_SHARE };
        (calc.is_dry() && span.count() <= self.root_terms / share)
            .then(|| halves[usize::from(is_whole && span.level % 2 == 1)])
    }
}
