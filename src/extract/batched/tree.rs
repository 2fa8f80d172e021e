//! The product tree of a batch's moduli. One descent reduces a denominator modulo each of them, and
//! on the way back up sums the terms, each weighted by that denominator's inverse.

use std::ops::Range;

use super::lift::signed_inverse;
use super::walk::ratio;
use crate::extract::gourdon::acceleration::Acceleration;
use crate::kernel::arrays::fork;
use crate::kernel::limbs::{add_multiple, grow_by_word};
use crate::number::{Calc, Real, Terms};
use crate::{Error, Result};

/// The number of terms in a leaf, times the power of their moduli.
const LEAF_TERMS: u64 = 24;
/// The extra precision of the fractions on the way down, beyond a node's own length.
const GUARD_LIMBS: u64 = 1;

pub struct ModulusTree {
    pub product: Real,
    terms: Range<u64>,
    halves: Option<Box<[ModulusTree; 2]>>,
}

/// With `w_i` the weight over the modulus, summed over both moduli of term `i`, and binomials
/// counted in units of the one before the first term: `v / Q` is the sum of `w_i`, and `u / (Q d)`
/// the sum of `w_i` times the binomials up to `i`. `d` is the denominator of `binomials`.
pub struct NodeSums {
    pub binomials: Terms,
    pub v: Real,
    pub u: Real,
}

fn radixes(plan: &Acceleration, term: u64) -> [u64; 2] {
    [plan.c_radix(term), plan.c_radix(plan.n() - 1 - term)]
}

/// The fractional part of `y * factor`, to what a node with this product needs.
fn shifted_fraction(calc: Calc, y: &Real, factor: &Real, product: &Real) -> Result<Real> {
    calc.fractional_product(y, factor, product.len() + GUARD_LIMBS)
}

impl ModulusTree {
    pub fn new(calc: Calc, plan: &Acceleration, terms: Range<u64>) -> Result<Self> {
        let (count, power) = (terms.end - terms.start, plan.series().power);
        if count <= LEAF_TERMS / u64::from(power) {
            let mut limbs = vec![1];
            for radix in terms.clone().flat_map(|term| radixes(plan, term)) {
                (0..power).for_each(|_| grow_by_word(&mut limbs, radix, 0));
            }
            return Ok(Self { product: Real::from_limbs(false, limbs, 0), terms, halves: None });
        }
        let (middle, half) =
            (terms.start + count / 2, |terms| move || Self::new(calc, plan, terms));
        let (left, right) =
            fork(64 * count as usize, half(terms.start..middle), half(middle..terms.end));
        let halves = [left?, right?];
        let product = calc.mul(&halves[0].product, &halves[1].product)?;
        Ok(Self { product, terms, halves: Some(Box::new(halves)) })
    }

    /// The sums, with the weights `(-1)^i / denominator`.
    pub fn sum(self, calc: Calc, plan: &Acceleration, denominator: &Real) -> Result<NodeSums> {
        let ratio = calc.at(self.product.len() + 5).div(denominator, &self.product)?;
        let y = shifted_fraction(calc, &ratio, &Real::word(1), &self.product)?;
        drop(ratio);
        self.descend(calc, plan, y)
    }

    /// `y` is the fractional part of the denominator over this node's product.
    fn descend(self, calc: Calc, plan: &Acceleration, y: Real) -> Result<NodeSums> {
        let Some(halves) = self.halves else {
            return leaf(calc, plan, self.terms, &y, &self.product);
        };
        let [left, right] = *halves;
        let (q1, q2) = (left.product.clone(), right.product.clone());
        let (y1, y2) =
            (shifted_fraction(calc, &y, &q2, &q1)?, shifted_fraction(calc, &y, &q1, &q2)?);
        drop((y, self.product));
        let work = 512 * (self.terms.end - self.terms.start) as usize;
        let (left, right) =
            fork(work, || left.descend(calc, plan, y1), || right.descend(calc, plan, y2));
        let (left, right) = (left?, right?);

        let (first, second) = (&left.binomials, &right.binomials);
        let far = calc.sum(&calc.mul(&first.t, &second.q)? * &right.v + &first.p * &right.u)?;
        let u = calc.sum(&left.u * &calc.mul(&q2, &second.q)? + &q1 * &far)?;
        let v = calc.sum(&left.v * &q2 + &right.v * &q1)?;
        let binomials = calc.merge(left.binomials, right.binomials, calc.needs_all())?;
        Ok(NodeSums { binomials, v, u })
    }
}

fn leaf(
    calc: Calc,
    plan: &Acceleration,
    terms: Range<u64>,
    y: &Real,
    product: &Real,
) -> Result<NodeSums> {
    let residue = calc.add(&calc.mul(y, product)?, &Real::power_of_two(-1))?;
    let (residue, power) =
        (residue.term_from(0).limbs.to_vec(calc.store())?, plan.series().power as usize);
    // `pq` and `tq` are P and T times the moduli so far.
    let [mut p, mut d, mut q, mut pq, mut t, mut tq, mut v, mut u] =
        [1, 1, 1, 1, 0, 0, 0, 0].map(|word| vec![word]);
    for term in terms {
        let (above, below) = ratio(plan.n(), term);
        [&mut p, &mut pq].into_iter().for_each(|x| grow_by_word(x, above, 0));
        [&mut d, &mut t, &mut tq, &mut u].into_iter().for_each(|x| grow_by_word(x, below, 0));
        add_multiple(&mut t, &p, 1);
        add_multiple(&mut tq, &pq, 1);
        for radix in radixes(plan, term) {
            let weight = signed_inverse(&residue, radix, power, term % 2 == 1);
            let weight = weight.ok_or_else(|| {
                Error::check("a unit had no inverse; test this machine's memory, then run again")
            })?;
            for &digit in weight[..power].iter().rev() {
                for (sum, scale) in [(&mut u, &tq), (&mut v, &q)] {
                    grow_by_word(sum, radix, 0);
                    add_multiple(sum, scale, digit);
                }
            }
            for x in [&mut q, &mut pq, &mut tq] {
                (0..power).for_each(|_| grow_by_word(x, radix, 0));
            }
        }
    }
    let [p, d, t, v, u] = [p, d, t, v, u].map(|limbs| Real::from_limbs(false, limbs, 0));
    Ok(NodeSums { binomials: Terms { p, q: d, t }, v, u })
}
