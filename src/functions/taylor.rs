//! The Taylor series of exp and of sin at a short, small argument, by binary splitting.
//!
//! The sum is that of `x^k / (q(1) .. q(k))` over `k >= 1`. All the left halves of a level have one
//! length, so the powers of x come from a table and no node has a P.

use std::ops::Range;

use crate::Result;
use crate::kernel::checksum::Residue;
use crate::kernel::limbs::{accumulate, grow_by_word, mul_word, pack_words};
use crate::multiply::Model;
use crate::number::{Bound, Calc, Quotient, Real, SharedFactor};
use crate::series::rising_bits;
use crate::series::splitting::{self, Halves, Span, Splitting};
use crate::store::Loaded;
use crate::timings::TAYLOR_LEAF_LIMB_NANOS;

/// The most terms of a leaf. Its time grows as the square of its terms, so past this a merge is quicker.
const MAX_LEAF_TERMS: u64 = 64;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// q(k) = k, for `exp(x) - 1`.
    Exponential,
    /// q(k) = 2k (2k + 1), for `sin(y) / y - 1` with `x = -y^2`.
    Sine,
}

impl Kind {
    /// The words whose product is q(k).
    fn words(self, k: u64) -> Range<u64> {
        if self == Self::Exponential { k..k + 1 } else { 2 * k..2 * k + 2 }
    }
}

/// The sizes of a sum.
#[derive(Clone, Copy)]
struct Taylor {
    kind: Kind,
    /// x is below 2 to the minus this power.
    zero_bits: u64,
    /// The limbs of x.
    x_limbs: u64,
    /// The precision of the sum, in limbs after the point.
    limbs: u64,
    leaf_terms: u64,
}

impl Taylor {
    fn new(model: &Model, kind: Kind, x: &Real, limbs: u64) -> Self {
        let (zero_bits, x_limbs) = (x.magnitude().bits().unsigned_abs(), x.len());
        // A leaf needs every power of x up to its length, and they must take little time and room.
        let table_limbs = (limbs / 2).min(model.limits.task_limbs());
        let most = (table_limbs / (x_limbs + zero_bits / 64)).isqrt().clamp(1, MAX_LEAF_TERMS);
        Self { kind, zero_bits, x_limbs, limbs, leaf_terms: 1 << most.ilog2() }
    }

    fn q_bits(&self, terms: &Range<u64>) -> f64 {
        let [first, end] = [terms.start, terms.end].map(|k| self.kind.words(k).start);
        rising_bits(first as f64, (end - first) as f64)
    }

    /// Term `k` is below 2 to the minus this power.
    fn decay_bits(&self, k: u64) -> u64 {
        k * self.zero_bits + (self.q_bits(&(1..k + 1)) * (1.0 - 1e-12) - 1.0).max(0.0) as u64
    }

    fn terms(&self) -> Range<u64> {
        let is_enough = |k| self.decay_bits(k) > 64 * self.limbs;
        let high = (64 * self.limbs / self.zero_bits + 2).next_power_of_two();
        let step =
            |end: u64, bit: u32| if is_enough(end - (1 << bit)) { end - (1 << bit) } else { end };
        1..(0..high.ilog2()).rev().fold(high, step).max(2)
    }

    /// The precision that the terms from `k` on need.
    fn limbs_from(&self, k: u64) -> u64 {
        self.limbs.saturating_sub(self.decay_bits(k) / 64) + 2
    }

    /// The limbs of T for some terms, if nothing were truncated.
    fn full_limbs(&self, terms: &Range<u64>) -> u64 {
        let later = (terms.end - terms.start - 1) * (self.x_limbs + self.zero_bits / 64);
        self.x_limbs + later + (self.q_bits(terms) / 64.0) as u64
    }

    /// The exponents of the powers that the merges need.
    fn exponents(&self) -> impl Iterator<Item = u64> + use<> {
        let count = self.terms().end - 1;
        (0..).map(|log| 1 << log).take_while(move |&exponent| exponent < count)
    }
}

struct TaylorTree<'a> {
    sizes: Taylor,
    x: &'a Real,
    /// The mantissas of `x^1`, `x^2` and so on, for the leaves.
    first_powers: Vec<Loaded>,
    /// `x^(2^i)`, for the merges.
    powers: Vec<SharedFactor<'a>>,
}

impl Splitting for TaylorTree<'_> {
    type Node = Quotient;

    const SAMPLED_PATHS: u64 = 4;

    fn halves(&self, span: &Span) -> Option<Halves> {
        span.halves_above(self.sizes.leaf_terms)
    }

    fn full_limbs(&self, terms: &Range<u64>) -> u64 {
        self.sizes.full_limbs(terms)
    }

    /// Each term turns T into `T q(k) + x^j`, which takes no long product.
    fn leaf(&self, calc: Calc, Span { terms, .. }: &Span) -> Result<Quotient> {
        let (kind, count, mut q) = (self.sizes.kind, (terms.end - terms.start) as usize, vec![1]);
        let words_of = |k| kind.words(k).map(|word| (word, 1));
        pack_words(terms.clone().flat_map(words_of), |word| grow_by_word(&mut q, word, 0));
        let q_limbs = q.len();
        let q_residue = terms.clone().flat_map(|k| kind.words(k)).product();
        let denominator = calc.derived(false, q.into(), 0, q_residue)?;
        if count == 1 {
            return Ok(Quotient { numerator: self.x.clone(), denominator });
        }
        let exponent = self.x.exponent() * count as i64;
        calc.credit_nanos(
            TAYLOR_LEAF_LIMB_NANOS * ((count as u64 - 1) * self.full_limbs(terms)) as f64,
        );
        if calc.is_dry() {
            let log2 = self.x.log2() + self.sizes.q_bits(&(terms.start + 1..terms.end));
            return Ok(Quotient { numerator: calc.placeholder(log2, exponent)?, denominator });
        }
        let (x, mut power_of_x, mut residue) =
            (calc.check_residue(self.x)?, Residue::ONE, Residue::ZERO);
        for k in terms.clone() {
            power_of_x = power_of_x * x;
            residue = residue * kind.words(k).product() + power_of_x;
        }
        // The lowest limb is that of the last power. The first term outweighs all the rest.
        let span = self.x.exponent().unsigned_abs() as usize;
        let mut end = (count - 1) * span + self.x.len() as usize + 1;
        let mut t = calc.store().budget.number((end + q_limbs + 1) as u64)?;
        t.fill(0);
        for ((index, power), k) in self.first_powers.iter().enumerate().zip(terms.clone()) {
            let start = (count - 1 - index) * span;
            if index > 0 {
                pack_words(words_of(k), |word| {
                    t[end] = mul_word(&mut t[start + span..end], word, 0);
                    end += usize::from(t[end - 1] > 0);
                });
            }
            let subtracts = self.x.is_negative() && index % 2 == 1;
            let overflow = accumulate(&mut t[start..end], power, 1, subtracts);
            debug_assert_eq!(overflow, 0);
        }
        let t = calc.store().adopt(t, 0..end as u64)?;
        let numerator = calc.derived(self.x.is_negative(), t, exponent, residue)?;
        Ok(Quotient { numerator, denominator })
    }

    fn merge(
        &self,
        calc: Calc,
        [left, right]: [Quotient; 2],
        terms: &Range<u64>,
        middle: u64,
    ) -> Result<Quotient> {
        let [whole, later] = [terms.start, middle].map(|k| calc.at(self.sizes.limbs_from(k)));
        let far = self.powers[(middle - terms.start).ilog2() as usize]
            .times_at(later, &right.numerator)?;
        Ok(Quotient {
            numerator: whole.add(&whole.mul(&left.numerator, &right.denominator)?, &far)?,
            // An error in Q would spoil the terms before it, and it is short enough to keep whole.
            denominator: calc.exact().mul(&left.denominator, &right.denominator)?,
        })
    }
}

/// The sum, to `limbs` limbs after the point. x is not zero, is below 2^-64 in size, and is exact
/// unless it has about that many limbs.
pub fn sum(calc: Calc, kind: Kind, x: &Real, limbs: u64) -> Result<Quotient> {
    let mut sizes = Taylor::new(&calc.multiplier.model, kind, x, limbs);
    if !x.radius.is_zero() {
        sizes.leaf_terms = 1;
    }
    let (terms, mut first_powers, mut powers) = (sizes.terms(), Vec::new(), Vec::new());
    let mut power = Real::word(1);
    for _ in 0..if sizes.leaf_terms > 1 { sizes.leaf_terms } else { 0 } {
        power = calc.exact().mul(&power, x)?;
        first_powers.push(power.mantissa().loaded(calc.store())?);
    }
    for exponent in sizes.exponents() {
        let calc = calc.at(sizes.limbs_from(exponent + 1));
        power = if exponent == 1 { x.clone() } else { calc.square(&power)? };
        let right_limbs = sizes.full_limbs(&(terms.end..terms.end + exponent)) + 2;
        let is_busy = exponent >= sizes.leaf_terms && 16 * exponent <= terms.end;
        powers.push(match is_busy && 2 * right_limbs <= calc.store().limits.task_limbs() {
            true => SharedFactor::kept(calc, &power, right_limbs)?,
            false => SharedFactor::new(calc, &power),
        });
    }
    drop(power);
    // The tail is at most twice its first term.
    let tail = Bound::power_of_two(1 - sizes.decay_bits(terms.end) as i64);
    let Quotient { numerator, denominator } =
        splitting::split(&TaylorTree { sizes, x, first_powers, powers }, calc, terms)?;
    Ok(Quotient { numerator: numerator.widened(denominator.magnitude() * tail), denominator })
}
