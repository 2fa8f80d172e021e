//! The merge of binary splitting.

use super::products::{Operand, Products};
use super::{Calc, Real, saved_fields};
use crate::Result;

/// Some consecutive terms of a series. Each term is the one before times a ratio. The product of
/// the ratios is `p / q`, and the sum of the terms `t / q`, so the three may be scaled together.
#[derive(Clone, Copy)]
pub struct Terms<N = Real> {
    pub p: N,
    pub q: N,
    pub t: N,
}

impl<N> Terms<N> {
    /// What to compute for these terms and then `right`, in any kind of number.
    pub fn followed_by<'a>(&'a self, right: &'a Self) -> Terms<Products<'a, N>> {
        let [p1, q1, t1] = &[&self.p, &self.q, &self.t].map(Operand);
        let [p2, q2, t2] = &[&right.p, &right.q, &right.t].map(Operand);
        Terms { p: p1 * p2, q: q1 * q2, t: t1 * q2 + p1 * t2 }
    }

    pub fn map<M>(self, mut change: impl FnMut(N) -> M) -> Terms<M> {
        Terms { p: change(self.p), q: change(self.q), t: change(self.t) }
    }
}

/// The limbs that matter in a merge. Later terms are smaller, and need fewer.
#[derive(Clone, Copy)]
pub struct Needs {
    /// The precision of the sum of all the terms.
    pub sum: u64,
    /// The precision of the sum of the right half.
    pub right: u64,
    /// The precision of the product of the ratios, or `None` if no terms follow.
    pub ratio: Option<u64>,
}

impl Needs {
    /// Both halves, with each number cut to what the merge needs of it.
    fn shortened(self, left: Terms, right: Terms) -> [Terms; 2] {
        let cut = |Terms { p, q, t }: Terms, p_limbs, t_limbs| Terms {
            p: p.into_truncated(p_limbs),
            q: q.into_truncated(self.sum),
            t: t.into_truncated(t_limbs),
        };
        [cut(left, self.right, self.sum), cut(right, self.ratio.unwrap_or(0), self.right)]
    }
}

impl<'a> Terms<Products<'a>> {
    /// `t1 q2`, and the smaller `p1 t2`.
    fn parts_of_t(self) -> (Products<'a>, Products<'a>) {
        let (near, Some(far)) = self.t.parts() else { unreachable!("T is a sum of two products") };
        (near, far)
    }
}

/// Which ways to share transforms are worth trying, before that of `t1 q2` and `q1 q2` alone.
struct Ways {
    all: bool,
    t_and_q: bool,
}

impl Ways {
    /// Counts the transforms of each way, weighted by the length of its longest result.
    fn of(products: Terms<Products>, needs: Needs) -> Self {
        let (Terms { p, q, t }, (near, far)) = (products, products.parts_of_t());
        let p_alone = if needs.ratio.is_some() { 3 * p.limbs() } else { 0 };
        let (t_and_q, p_as_well) = (7 * t.limbs().max(q.limbs()), 2 * t.limbs());
        let far_alone = 5 * near.limbs().max(q.limbs()) + 3 * far.limbs() + t.limbs() / 2;
        let all = p_as_well < p_alone && t_and_q + p_as_well <= far_alone + p_alone;
        Self { all, t_and_q: t_and_q <= far_alone }
    }
}

saved_fields!(Terms { p, q, t });

impl Terms {
    pub fn is_exact(&self) -> bool {
        [&self.p, &self.q, &self.t].iter().all(|x| x.radius.is_zero())
    }

    /// Moves Q's error to the numerators. Left in Q, it would spoil both sides of a ratio that it
    /// hardly changes.
    pub fn with_exact_denominator(self) -> Self {
        if self.q.radius.is_zero() {
            return self;
        }
        let error = self.q.relative_radius() * 2.0;
        let [p, t] = [self.p, self.t].map(|x| x.clone().widened((x.size() + x.radius) * error));
        Self { p, q: self.q.midpoint(), t }
    }
}

impl Calc<'_> {
    /// Every limb of this precision.
    pub fn needs_all(self) -> Needs {
        Needs { sum: self.limbs, right: self.limbs, ratio: Some(self.limbs) }
    }

    /// The terms of `left` and then of `right`. A P that is not needed comes out as zero.
    pub fn merge(self, left: Terms, right: Terms, needs: Needs) -> Result<Terms> {
        let (whole, later) = (self.at(needs.sum), self.at(needs.right));
        let [mut left, mut right] = needs.shortened(left, right);
        let products = left.followed_by(&right);
        let (Terms { p, q, t }, (near, _)) = (products, products.parts_of_t());
        let (ways, mut shared) = (Ways::of(products, needs), None);
        // A merge that was begun one product at a time has some of them saved.
        if !self.is_resuming_in("T") {
            if ways.all
                && let Some([t, q, p]) = whole.shared([t, q, p])?
            {
                return Ok(Terms { p, q, t }.with_exact_denominator());
            }
            shared = if ways.t_and_q { whole.shared([t, q])? } else { None };
            if shared.is_none()
                && let Some([near, q]) = whole.shared([near, q])?
            {
                (left.t, left.q, right.q) = (Real::word(0), Real::word(0), Real::word(0));
                shared = Some([
                    whole.add(&near, &later.sum(left.followed_by(&right).parts_of_t().1)?)?,
                    q,
                ]);
            }
        }
        // Operands are given up as soon as they have been used, to make room for the next product.
        let [t, q] = match shared {
            Some(both) => {
                (left.t, right.t, left.q, right.q) = [0; 4].map(Real::word).into();
                both
            }
            None => {
                let products = left.followed_by(&right);
                let (near, far) = products.parts_of_t();
                let inputs = [&left.p, &left.t, &right.q, &right.t];
                let t = self.step_on(format_args!("T"), &inputs, || {
                    // Through files, summing the transforms can cost less than a pass to add.
                    if whole.store().limits.spills()
                        && !self.is_resuming()
                        && let Some([t]) = whole.shared([products.t])?
                    {
                        return Ok(t);
                    }
                    let far = self.step(format_args!("P1 T2"), || later.sum(far))?;
                    whole.add(&whole.sum(near)?, &far)
                })?;
                (left.t, right.t) = (Real::word(0), Real::word(0));
                let q = whole.sum(left.followed_by(&right).q)?;
                (left.q, right.q) = (Real::word(0), Real::word(0));
                [t, q]
            }
        };
        let ratio = |limbs| self.at(limbs).sum(left.followed_by(&right).p);
        let p = needs.ratio.map_or_else(|| Ok(Real::word(0)), ratio)?;
        Ok(Terms { p, q, t }.with_exact_denominator())
    }
}
