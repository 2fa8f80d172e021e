//! The merge of binary splitting.

use super::products::{Operand, Products};
use super::{Calc, Real};
use crate::Result;

/// Some consecutive terms of a series. Each term is the one before times a ratio. The product of
/// the ratios is `p / q`, and the sum of the terms `t / q`, so the three may be scaled together.
#[derive(Clone)]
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
    /// Of the sum of all the terms.
    pub sum: u64,
    /// Of the sum of the right half.
    pub right: u64,
    /// Of the product of the ratios, unless no terms follow.
    pub ratio: Option<u64>,
}

impl From<[Real; 3]> for Terms {
    fn from([p, q, t]: [Real; 3]) -> Self {
        Self { p, q, t }
    }
}

impl From<Terms> for [Real; 3] {
    fn from(Terms { p, q, t }: Terms) -> Self {
        [p, q, t]
    }
}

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
        let shortened = |terms: Terms, ratio: u64, sum: u64| Terms {
            p: terms.p.into_truncated(ratio),
            q: terms.q.into_truncated(needs.sum),
            t: terms.t.into_truncated(sum),
        };
        let mut left = shortened(left, needs.right, needs.sum);
        let mut right = shortened(right, needs.ratio.unwrap_or(0), needs.right);
        let Terms { p, q, t } = left.followed_by(&right);
        let (near, Some(far)) = t.parts() else { unreachable!("T is a sum of two products") };

        // Each way of sharing costs so many transforms, each as long as its longest result.
        let p_alone = if needs.ratio.is_some() { 3 * p.limbs() } else { 0 };
        let (t_and_q, p_as_well) = (7 * t.limbs().max(q.limbs()), 2 * t.limbs());
        let far_alone = 5 * near.limbs().max(q.limbs()) + 3 * far.limbs() + t.limbs() / 2;
        if p_as_well < p_alone
            && t_and_q + p_as_well <= far_alone + p_alone
            && let Some([t, q, p]) = whole.shared([t, q, p])?
        {
            return Ok(Terms { p, q, t }.with_exact_denominator());
        }
        let mut shared = if t_and_q <= far_alone { whole.shared([t, q])? } else { None };
        if shared.is_none()
            && let Some([near, q]) = whole.shared([near, q])?
        {
            shared = Some([whole.add(&near, &later.sum(far)?)?, q]);
        }
        // Operands are given up as soon as they have been used, to make room for the next product.
        let [t, q] = match shared {
            Some(both) => both,
            None => {
                let t = self.value(format_args!("T"), || {
                    let far = self.value(format_args!("P1 T2"), || later.sum(far))?;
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
