//! The long sum in Brent and McMillan's formula for Euler's constant.
//!
//! With `t(k) = (n^k / k!)^2` and `h(k) = 1 + 1/2 + .. + 1/k`, it needs the sum I of `t(k)` and the
//! sum S of `h(k) t(k)`. If every k in a denominator is moved to `k + e`, the derivative of I in e is
//! -2 S. So the plain splitting of I gives both, if Q and T each carry their derivative.

use std::ops::Range;

use bytemuck::Zeroable;

use crate::Result;
use crate::kernel::checksum::Residue;
use crate::kernel::lanes::{Coefficient, Digit, Lanes, Number};
use crate::kernel::simd::{Simd, with_simd};
use crate::multiply::Model;
use crate::number::{Calc, Operand, Products, Real, Saved, saved_fields};
use crate::series::shares::{self, Shareable, restored};
use crate::series::splitting::{self, Halves, Span, Splitting};
use crate::series::{BYTES_A_BLOCK_BIT, LaneValue, MAX_BLOCK_BITS, rising_bits};

/// A leaf has a block of terms for each of the widest lanes.
const LEAF_BLOCKS: u64 = 16;

/// P, Q and T for some terms, as in any series, and the derivatives of Q and T.
#[derive(Clone, Copy)]
pub struct DualTerms<N = Real> {
    p: N,
    q: N,
    dq: N,
    t: N,
    dt: N,
}
saved_fields!(DualTerms { p, q, dq, t, dt });

/// What a merge computes. T and its derivative each have a near part, from the left half's terms, and a
/// far part.
struct DualMerge<'a, N> {
    near: DualTerms<Products<'a, N>>,
    far_t: Products<'a, N>,
    far_dt: Products<'a, N>,
}

impl<N> DualTerms<N> {
    fn followed_by<'a>(&'a self, right: &'a Self) -> DualMerge<'a, N> {
        let operands = |x: &'a Self| [&x.p, &x.q, &x.dq, &x.t, &x.dt].map(Operand);
        let ([p1, q1, dq1, t1, dt1], [p2, q2, dq2, t2, dt2]) = (&operands(self), &operands(right));
        let near = DualTerms {
            p: p1 * p2,
            q: q1 * q2,
            dq: dq1 * q2 + q1 * dq2,
            t: t1 * q2,
            dt: dt1 * q2 + t1 * dq2,
        };
        DualMerge { near, far_t: t2 * p1, far_dt: dt2 * p1 }
    }

    fn map<M>(self, mut change: impl FnMut(N) -> M) -> DualTerms<M> {
        let [p, q, dq, t, dt] = [self.p, self.q, self.dq, self.t, self.dt].map(&mut change);
        DualTerms { p, q, dq, t, dt }
    }
}

/// The sums over the terms before `end`, to a precision.
#[derive(Clone, Copy, Debug)]
pub struct Bessel {
    pub n: u64,
    pub end: u64,
}

struct BesselTree {
    bessel: Bessel,
    limbs: u64,
    block_terms: u64,
}

impl Bessel {
    fn summation(self, model: &Model, limbs: u64) -> BesselTree {
        // Five numbers take twice the room of a plain series' three.
        let room = model.limits.work_bytes() / (8 * BYTES_A_BLOCK_BIT * model.threads as u64);
        let most =
            (MAX_BLOCK_BITS.min(room as f64) / (2.0 * (self.end as f64).log2() + 2.0)) as u64;
        BesselTree { bessel: self, limbs, block_terms: 1 << most.max(1).ilog2() }
    }

    /// The node of `terms` modulo the check prime, one term at a time.
    fn residues(self, terms: Range<u64>) -> DualTerms<Residue> {
        let (square, zero) = (Residue::from(self.n) * Residue::from(self.n), Residue::ZERO);
        let empty = DualTerms { p: Residue::ONE, q: Residue::ONE, dq: zero, t: zero, dt: zero };
        terms.fold(empty, |DualTerms { p, q, dq, t, dt }, k| {
            let (p, k_squared) = (p * square, Residue::from(k).mul_add_word(k, zero));
            let twice_k = Residue::from(2 * k);
            DualTerms {
                p,
                q: q * k_squared,
                dq: Residue::sum_of_products([dq, k_squared], [q, twice_k]),
                t: t.mul_add_word(k_squared.value(), p),
                dt: Residue::sum_of_products([dt, k_squared], [t, twice_k]),
            }
        })
    }

    pub fn shareable(self, model: &Model, limbs: u64) -> Box<dyn Shareable> {
        Box::new(self.summation(model, limbs))
    }

    pub fn value(self, calc: Calc) -> Result<BesselSums> {
        let summation = self.summation(&calc.multiplier.model, calc.limbs);
        let own = || splitting::split(&summation, calc, 1..self.end);
        let DualTerms { q, dq, t, dt, .. } =
            shares::supplied(&summation, calc)?.map_or_else(own, Ok)?;
        // I is (Q + T) / Q, and S / I is minus half the derivative of its logarithm.
        let (whole, half) = (calc.at(calc.limbs + 1), calc.at(calc.limbs / 2 + 2));
        let sum = whole.add(&q, &t)?;
        let log_derivative = whole.div(&whole.add(&dq, &dt)?, &sum)?;
        let ratio =
            whole.scaled_sum(&[(&whole.div(&dq, &q)?, -1), (&log_derivative.negated(), -1)])?;
        Ok(BesselSums { ratio, inverse: half.div(&q, &sum)? })
    }
}

pub struct BesselSums {
    /// `S / I`
    pub ratio: Real,
    /// `1 / I`, to half the precision.
    pub inverse: Real,
}
saved_fields!(BesselSums { ratio, inverse });

impl BesselTree {
    /// log2 of `t(k)`.
    fn term_bits(&self, k: u64) -> f64 {
        2.0 * (k as f64 * (self.bessel.n as f64).log2() - rising_bits(1.0, k as f64))
    }

    /// The precision that the terms from `k` on need. They are largest at n.
    fn limbs_from(&self, k: u64) -> u64 {
        let decay = self.term_bits(self.bessel.n) - self.term_bits(k.max(self.bessel.n));
        self.limbs.saturating_sub((decay / 64.0) as u64) + 3
    }

    fn q_limbs(&self, terms: &Range<u64>) -> u64 {
        (rising_bits(terms.start as f64, (terms.end - terms.start) as f64) / 32.0) as u64 + 1
    }

    /// Merges neighbours until one node is left.
    fn merge_all(
        &self,
        calc: Calc,
        nodes: &mut impl Iterator<Item = DualTerms>,
        terms: Range<u64>,
    ) -> Result<DualTerms> {
        let count = terms.end - terms.start;
        if count <= self.block_terms {
            return Ok(nodes.next().expect("a block for each leaf"));
        }
        let middle = terms.start + count.next_power_of_two() / 2;
        let left = self.merge_all(calc, nodes, terms.start..middle)?;
        let right = self.merge_all(calc, nodes, middle..terms.end)?;
        Splitting::merge(self, calc, [left, right], &terms, middle)
    }
}

impl Splitting for BesselTree {
    type Node = DualTerms;

    const SAMPLED_PATHS: u64 = 8;

    fn halves(&self, span: &Span) -> Option<Halves> {
        span.halves_above(self.block_terms)
    }

    fn is_leaf(&self, span: &Span) -> bool {
        span.count() <= LEAF_BLOCKS * self.block_terms
    }

    /// It has twice the long numbers of a plain series.
    fn full_limbs(&self, terms: &Range<u64>) -> u64 {
        2 * self.q_limbs(terms)
    }

    fn leaf(&self, calc: Calc, Span { terms, .. }: &Span) -> Result<DualTerms> {
        // A merge in the lanes has nine products, where that of a plain series has four.
        let limb_nanos = 9.0 / 4.0 * calc.multiplier.model.timings().block_limb_nanos;
        calc.credit_nanos(limb_nanos * self.q_limbs(terms) as f64);
        let (length, count) = (self.block_terms, terms.end - terms.start);
        if calc.is_dry() {
            // Each term brings n^2 to P and k^2 to Q, and k is a multiple of 2 once on average.
            let p_log2 = 2.0 * count as f64 * (self.bessel.n as f64).log2();
            let p_zeros = (2 * count * u64::from(self.bessel.n.trailing_zeros()) / 64) as i64;
            let (q_log2, q_zeros) = (self.full_bits(terms), (2 * (count - 1) / 64) as i64);
            let [q, dq] = [0; 2].map(|_| calc.placeholder(q_log2.max(0.0), q_zeros));
            let [t, dt] = [0; 2].map(|_| calc.placeholder(p_log2.max(q_log2), q_zeros));
            let p = calc.placeholder(p_log2, p_zeros)?;
            return Ok(DualTerms { p, q: q?, dq: dq?, t: t?, dt: dt? });
        }
        let square = u128::from(self.bessel.n).pow(2);
        let square = &Coefficient::new(false, &[square as u64, (square >> 64) as u64]);
        let blocks = with_simd!(calc.multiplier.isa, |simd| {
            let mut summer =
                DualSummer { simd, lanes: Lanes::new(simd), square, starts: Zeroable::zeroed() };
            let mut blocks = summer.blocks(terms.start, length, count / length);
            if let rest @ 1.. = count % length {
                blocks.extend(summer.blocks(terms.end - rest, rest, 1));
            }
            blocks
        });
        let checked = |(block, start): (DualTerms<LaneValue>, u64)| {
            let residues = self.bessel.residues(start..terms.end.min(start + length));
            Ok(DualTerms {
                p: block.p.into_real(calc, residues.p)?,
                q: block.q.into_real(calc, residues.q)?,
                dq: block.dq.into_real(calc, residues.dq)?,
                t: block.t.into_real(calc, residues.t)?,
                dt: block.dt.into_real(calc, residues.dt)?,
            })
        };
        let starts = terms.clone().step_by(length as usize);
        let blocks = blocks.into_iter().zip(starts).map(checked).collect::<Result<Vec<_>>>()?;
        self.merge_all(calc, &mut blocks.into_iter(), terms.clone())
    }

    fn merge(
        &self,
        calc: Calc,
        [left, right]: [DualTerms; 2],
        terms: &Range<u64>,
        middle: u64,
    ) -> Result<DualTerms> {
        // An error in Q would spoil the terms before it, so only the far parts lose precision.
        let [whole, later, last] = [1, middle, terms.end].map(|k| calc.at(self.limbs_from(k)));
        let [left, right] = [left, right].map(|half| half.map(|x| x.into_truncated(whole.limbs)));
        let DualMerge { near, far_t, far_dt } = left.followed_by(&right);
        let sums = [near.dt, near.dq, near.t, near.q];
        let [dt, dq, t, q] = match whole.shared(sums)? {
            Some(all) => all,
            None => {
                let [dt, dq, t, q] = sums.map(|sum| whole.sum(sum));
                [dt?, dq?, t?, q?]
            }
        };
        let plus = |near: Real, far| whole.add(&near, &later.sum(far)?);
        Ok(DualTerms {
            t: plus(t, far_t)?,
            dt: plus(dt, far_dt)?,
            p: if terms.end < self.bessel.end { last.sum(near.p)? } else { Real::word(0) },
            q,
            dq,
        })
    }
}

impl Shareable for BesselTree {
    fn key(&self) -> String {
        format!("euler sums at {} to {} limbs", self.bessel.n, self.limbs)
    }

    fn terms(&self) -> Range<u64> {
        1..self.bessel.end
    }

    fn full_bits(&self, terms: &Range<u64>) -> f64 {
        2.0 * rising_bits(terms.start as f64, (terms.end - terms.start) as f64)
    }

    fn needed_limbs(&self, _: u64) -> u64 {
        self.limbs
    }

    fn sum(&self, calc: Calc, terms: Range<u64>) -> Result<Vec<Real>> {
        Ok(splitting::split(self, calc, terms)?.values())
    }

    fn merge(
        &self,
        calc: Calc,
        [left, right]: [Vec<Real>; 2],
        terms: &Range<u64>,
        middle: u64,
    ) -> Result<Vec<Real>> {
        Ok(Splitting::merge(self, calc, [restored(left)?, restored(right)?], terms, middle)?
            .values())
    }

    /// Only ratios have meaning, so Q is taken to be about 1.
    fn placeholders(&self, calc: Calc, _: u64, terms: &Range<u64>, _: bool) -> Result<Vec<Real>> {
        let odd = self.bessel.n >> self.bessel.n.trailing_zeros();
        let p_limbs = ((terms.end - terms.start) as f64 * (odd as f64).log2() / 32.0) as u64 + 1;
        let ratio_log2 = self.term_bits(terms.end - 1) - self.term_bits(terms.start - 1);
        let long =
            |log2| calc.placeholder_of_length(log2, self.q_limbs(terms).min(self.limbs_from(1)));
        let node = DualTerms {
            p: calc.placeholder_of_length(ratio_log2, p_limbs.min(self.limbs_from(terms.end)))?,
            q: long(0.5)?,
            dq: long(0.5)?,
            t: long(ratio_log2.max(0.5))?,
            dt: long(ratio_log2.max(0.5))?,
        };
        Ok(node.values())
    }
}

/// BesselSums a block of terms in each vector lane.
struct DualSummer<'a, S: Simd> {
    simd: S,
    lanes: Lanes<S>,
    /// `n^2`
    square: &'a Coefficient,
    /// The terms from the first block to each.
    starts: Digit<S>,
}

impl<S: Simd> DualSummer<'_, S> {
    fn term(&mut self, k: u64) -> DualTerms<Number<S>> {
        let (lanes, zero) = (&mut self.lanes, &Coefficient::ZERO);
        self.simd.vectorize(
            #[inline(always)]
            || {
                let index = lanes.linear(self.starts, 1, k as i64);
                let (mut q, mut dq) =
                    (lanes.number(&Coefficient::ONE), lanes.number(&Coefficient::TWO));
                lanes.scale(&mut q, index, zero);
                lanes.scale(&mut q, index, zero);
                lanes.scale(&mut dq, index, zero);
                let (p, t) = (lanes.number(self.square), lanes.number(self.square));
                DualTerms { p, q, dq, t, dt: lanes.number(zero) }
            },
        )
    }

    fn split(&mut self, first: u64, count: u64) -> DualTerms<Number<S>> {
        if count == 1 {
            return self.term(first);
        }
        let (left, right) =
            (self.split(first, count / 2), self.split(first + count / 2, count - count / 2));
        let (DualMerge { near, far_t, far_dt }, lanes) =
            (left.followed_by(&right), &mut self.lanes);
        let merged = DualTerms {
            p: lanes.sum_of_products(near.p.pairs()),
            q: lanes.sum_of_products(near.q.pairs()),
            dq: lanes.sum_of_products(near.dq.pairs()),
            t: lanes.sum_of_products(near.t.pairs().chain(far_t.pairs())),
            dt: lanes.sum_of_products(near.dt.pairs().chain(far_dt.pairs())),
        };
        for half in [left, right] {
            half.map(|number| lanes.recycle(number));
        }
        merged
    }

    /// `count` blocks of `length` terms each, from term `first` on.
    fn blocks(&mut self, first: u64, length: u64, count: u64) -> Vec<DualTerms<LaneValue>> {
        let mut blocks = Vec::new();
        for done in (0..count).step_by(Lanes::<S>::WIDTH) {
            self.starts = self.lanes.steps(length, count - done);
            let DualTerms { p, q, dq, t, dt } = self
                .split(first + done * length, length)
                .map(|number| LaneValue::all(&mut self.lanes, number, count - done));
            let all = p.zip(q.zip(dq)).zip(t.zip(dt));
            blocks.extend(all.map(|((p, (q, dq)), (t, dt))| DualTerms { p, q, dq, t, dt }));
        }
        blocks
    }
}
