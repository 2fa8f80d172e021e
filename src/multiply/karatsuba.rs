//! Products of several chunks, made of smaller products and streaming sums.

use super::check::Sink;
use super::cost::Route;
use super::{Cost, Model, Multiplier, Problem, Term, release_carries};
use crate::Result;
use crate::monitor::Counter;
use crate::store::Limbs;

impl Multiplier {
    /// `|low - high|` of the halves of `x`, and whether `high` is the larger.
    fn half_difference(&self, x: &Limbs, half: u64) -> Result<(Limbs, bool)> {
        let (low, high) = (x.slice(0..half), x.above(half));
        let top = |limbs: &Limbs| limbs.above(half - 1).to_vec(&self.store);
        let terms = [Term::new(&low, 0), Term::new(&high, 0).negated_if(true)];
        self.signed_sum(&terms, half, top(&low)? < top(&high)?)
    }

    /// With `a = a0 + a1 X` and `b = b0 + b1 X`, the middle term of the product is
    /// `a0 b0 + a1 b1 - (a0 - a1)(b0 - b1)`. For a square, all three products are squares.
    pub(super) fn karatsuba(&self, a: &Limbs, b: &Limbs, sink: &mut Sink) -> Result<()> {
        self.monitor().count(Counter::Karatsuba, 1);
        let half = a.len().div_ceil(2);
        let (middle, negative) = {
            let x = self.half_difference(a, half)?;
            let y = if a.is(b) { x.clone() } else { self.half_difference(b, half)? };
            (self.product(&x.0, &y.0)?, x.1 != y.1)
        };
        let low = self.product(&a.slice(0..half), &b.slice(0..half))?;
        let high = self.product(&a.above(half), &b.above(half))?;
        let terms = [
            Term::new(&low, 0),
            Term::new(&low, half),
            Term::new(&high, half),
            Term::new(&middle, half).negated_if(!negative),
            Term::new(&high, 2 * half),
        ];
        release_carries(&self.store, &terms, a.len() + b.len(), |limbs| sink.push(limbs))?;
        self.credit(self.model.stream(a.len(), 7));
        Ok(())
    }

    /// Cuts the longer operand into pieces of `piece` limbs.
    pub(super) fn in_pieces(
        &self,
        a: &Limbs,
        b: &Limbs,
        piece: u64,
        sink: &mut Sink,
    ) -> Result<()> {
        self.monitor().count(Counter::Unbalanced, 1);
        let mut overlap = Limbs::from(Vec::new());
        let mut carry = 0;
        for start in (0..a.len()).step_by(piece as usize) {
            let product = self.product(&a.slice(start..start + piece), b)?;
            let done = if start + piece < a.len() { piece } else { product.len() };
            // No piece is shorter than `b`, so only neighbours overlap.
            let carried = Limbs::from(vec![carry as u64]);
            let terms = [&product, &overlap, &carried].map(|limbs| Term::new(limbs, 0));
            carry = release_carries(&self.store, &terms, done, |limbs| sink.push(limbs))?;
            overlap = product.above(done);
        }
        Ok(())
    }
}

impl Model {
    /// Karatsuba, or balanced pieces when one operand is much the longer.
    pub(super) fn split_option(
        &self,
        problem: &Problem,
        memory: u64,
        scratch: u64,
    ) -> (Route, Cost) {
        let Problem { long, short, square, .. } = *problem;
        let half = long.div_ceil(2);
        // Writing the result is half of a pass that reads and writes it.
        let keeping = self.stream(problem.kept(), 2) * 0.5;
        if short > half + half / 4 {
            // Two products of a whole each are held while the third is made, and then all three
            // beside the result.
            let part = Problem { square, ..Problem::whole(half, half) };
            let inner = self.best(&part, memory, scratch.saturating_sub(8 * 4 * half)).1;
            // The differences of the halves, and then five terms of twice a half each.
            let streams =
                self.stream(half, 3) * problem.inputs() as f64 + self.stream(2 * half, 1) * 5.0;
            let summing = (streams + keeping).holding(8 * (6 * half + problem.kept()));
            return (Route::Karatsuba, (inner * 3.0).holding(8 * 4 * half) + summing);
        }
        let most = short.max(self.limits.chunk_limbs.min(half));
        let piece = long.div_ceil(long.div_ceil(most)).max(short);
        // Beside the result, the product of the piece before is held for its overlap with the next.
        let held = 8 * (problem.kept() + piece + short);
        let inner =
            self.best(&Problem::whole(piece, short), memory, scratch.saturating_sub(held)).1;
        let pieces = (inner + self.stream(piece + short, 1)) * long.div_ceil(piece) as f64;
        (Route::Pieces(piece), (pieces + keeping).holding(held))
    }
}
