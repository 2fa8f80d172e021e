//! The merge of binary splitting.

use super::{Calc, Real};
use crate::Result;

/// Some consecutive terms of a series. Each term is the one before times a ratio. The product of
/// the ratios is `p / q`, and the sum of the terms `t / q`, so the three may be scaled together.
#[derive(Clone)]
pub struct Terms {
    pub p: Real,
    pub q: Real,
    pub t: Real,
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
        let (whole, far) = (self.at(needs.sum), self.at(needs.right));
        let shortened = |terms: Terms, ratio: u64, sum: u64| {
            [
                terms.p.into_truncated(ratio),
                terms.q.into_truncated(needs.sum),
                terms.t.into_truncated(sum),
            ]
        };
        let [p1, q1, t1] = shortened(left, needs.right, needs.sum);
        let [p2, q2, t2] = shortened(right, needs.ratio.unwrap_or(0), needs.right);
        let (t, q, p) = (&t1 * &q2 + &p1 * &t2, &q1 * &q2, &p1 * &p2);

        // Each way of sharing costs so many transforms, each as long as its longest result.
        let (near_limbs, far_limbs) = ((&t1 * &q2).limbs().max(q.limbs()), (&p1 * &t2).limbs());
        let p_cost = if needs.ratio.is_some() { 3 * p.limbs() } else { 0 };
        let (with_q, with_p) = (7 * t.limbs().max(q.limbs()), 2 * t.limbs());
        let apart = 5 * near_limbs + 3 * far_limbs + t.limbs() / 2;
        if with_p < p_cost
            && with_q + with_p <= apart + p_cost
            && let Some([t, q, p]) = whole.shared([t, q, p])?
        {
            return Ok(Terms { p, q, t }.with_exact_denominator());
        }
        let mut shared = if with_q <= apart { whole.shared([t, q])? } else { None };
        if shared.is_none()
            && let Some([near, q]) = whole.shared([&t1 * &q2, q])?
        {
            shared = Some([whole.add(&near, &far.mul(&p1, &t2)?)?, q]);
        }
        let [t, q] = match shared {
            Some(both) => both,
            None => {
                let t = self.value(format_args!("T"), || {
                    let far = self.value(format_args!("P1 T2"), || far.mul(&p1, &t2))?;
                    whole.add(&whole.mul(&t1, &q2)?, &far)
                })?;
                drop((t1, t2));
                [t, whole.mul(&q1, &q2)?]
            }
        };
        drop((q1, q2));
        let p = needs.ratio.map_or(Ok(Real::word(0)), |limbs| self.at(limbs).mul(&p1, &p2))?;
        Ok(Terms { p, q, t }.with_exact_denominator())
    }
}
