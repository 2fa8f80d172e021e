//! The shape of a splitting tree, chosen to be cheap.

use std::ops::Range;

use super::Series;
use super::blocks::{BYTES_A_BLOCK_BIT, MAX_BLOCK_BITS};
use crate::multiply::{Model, Problem};
use crate::number::{Terms, saved_fields};

/// A node of level 0 is a block of terms, and each level up has twice as many. The last node of a
/// level may be short.
#[derive(Clone, Debug, PartialEq)]
pub struct TreeShape {
    pub block_terms: u64,
    /// Bit `i` is set if the nodes of level `i` have their common factor cancelled.
    pub cancelling: u64,
}

/// The expected lengths in limbs of P, Q and T for some terms.
pub type Sizes = Terms<u64>;

saved_fields!(TreeShape { block_terms, cancelling });

impl TreeShape {
    pub fn terms_at(&self, level: u32) -> u64 {
        self.block_terms << level
    }

    /// The level of the root of a tree of `terms` terms.
    pub fn height(&self, terms: u64) -> u32 {
        terms.div_ceil(self.block_terms).next_power_of_two().ilog2()
    }

    pub fn cancels(&self, level: u32) -> bool {
        self.cancelling >> level & 1 == 1
    }

    /// The terms in a node of the highest level below this one that cancels, or 1.
    pub fn cancelled_below(&self, level: u32) -> u64 {
        (self.cancelling % (1 << level)).checked_ilog2().map_or(1, |level| self.terms_at(level))
    }
}

impl Series {
    /// Sizes before truncation, once each `cancelled` terms have lost their common factor.
    pub(super) fn sizes(&self, terms: &Range<u64>, cancelled: u64) -> Sizes {
        let common = self.common_bits(cancelled);
        self.sizes_less(terms, common / cancelled as f64, common)
    }

    /// Sizes when P and Q lose `bits_a_term`, and T loses all but `kept_bits` of that.
    pub(super) fn sizes_less(&self, terms: &Range<u64>, bits_a_term: f64, kept_bits: f64) -> Sizes {
        let count = (terms.end - terms.start) as f64;
        let limbs =
            |bits: f64, twos: f64| ((bits - count * (bits_a_term + twos)) / 64.0) as u64 + 1;
        let (p, q) = (self.p.bits(terms).high, self.q.bits(terms).high);
        let twos = (self.p.twos(), self.q.twos());
        Sizes {
            p: limbs(p, twos.0),
            q: limbs(q, twos.1),
            t: limbs(p.max(q) + kept_bits, twos.0.min(twos.1)),
        }
    }

    /// The cheapest shape for `terms`, when the whole sum has `all` terms and needs `limbs`.
    pub(super) fn shape(
        &self,
        model: &Model,
        terms: &Range<u64>,
        all: u64,
        limbs: u64,
    ) -> TreeShape {
        let count = terms.end - terms.start;
        // Every thread's blocks must fit in a small part of the work space.
        let room = model.limits.work_bytes() / (4 * BYTES_A_BLOCK_BIT * model.threads as u64);
        let most = MAX_BLOCK_BITS.min(room as f64) / self.most_term_bits(terms.end);
        let blocks = count.div_ceil((most as u64).max(1)).next_power_of_two();
        let mut shape = TreeShape { block_terms: count.div_ceil(blocks), cancelling: 0 };
        if self.p.linear_degree().min(self.q.linear_degree()) > 0 {
            shape.cancelling = self.cheapest_levels(model, &shape, terms, all, limbs);
        }
        shape
    }

    /// A division costs over half a level of merges, and makes every level above it cheaper.
    fn cheapest_levels(
        &self,
        model: &Model,
        shape: &TreeShape,
        terms: &Range<u64>,
        all: u64,
        limbs: u64,
    ) -> u64 {
        let (count, middle) = (terms.end - terms.start, terms.start.midpoint(terms.end));
        // A node's terms are truncated to this, on average.
        let needed = self.limbs_from(middle, limbs);
        // For each choice of the last level that cancels, the cheapest way there: its cost, its
        // levels, and the bits that it has cancelled in all and for each term.
        let mut ways = vec![(0.0, 0u64, 0.0, 0.0)];
        // The levels above this tree are another job's, and gain by what it cancels too.
        for level in 0..shape.height(all) {
            let length = shape.terms_at(level);
            let (node, nodes) = (middle..middle + length, count as f64 / length as f64);
            let sizes = |&(.., bits, bits_a_term): &(f64, u64, f64, f64)| {
                self.sizes_less(&node, bits_a_term, bits)
            };
            // The time to transform a limb at this level.
            let typical = sizes(&ways[0]).q.min(needed).max(1);
            let seconds = model.estimate(&Problem::whole(typical, typical), u64::MAX).price()
                / (6 * typical) as f64;
            let common = self.common_bits(length);
            let divided = sizes(&(0.0, 0, common, common / length as f64));
            let cheapest = ways.iter().min_by(|a, b| a.0.total_cmp(&b.0)).copied();
            if let Some((cost, levels, ..)) =
                cheapest.filter(|_| 2 * divided.q < needed && level < shape.height(count))
            {
                // Each quotient takes two transforms of twice its length, or three if the divisor's is not
                // kept, and about 1.5 lengths for its check. The inverse takes about 20 lengths, once.
                let transforms = if divided.t <= model.limits.task_limbs() { 5.5 } else { 7.5 };
                let work =
                    nodes * transforms * (divided.p + divided.q) as f64 + 20.0 * divided.q as f64;
                ways.push((
                    cost + work * seconds,
                    levels | 1 << level,
                    common,
                    common / length as f64,
                ));
            }
            for way in &mut ways {
                let Sizes { p, q, t } = sizes(way);
                // A merge takes nine transforms of twice a half's length if it shares them, and twelve if it
                // does not. These weights add up to 22 lengths, which lies between the two.
                let work = 9 * p.min(needed) + 5 * q.min(needed) + 8 * t.min(needed);
                way.0 += nodes / 2.0 * work as f64 * seconds;
            }
        }
        ways.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |way| way.1)
    }

    /// The time of the blocks of these terms, on one thread.
    pub(super) fn block_nanos(&self, model: &Model, terms: &Range<u64>) -> f64 {
        model.timings().block_limb_nanos * self.bits(terms) / 64.0
    }
}
