//! P, Q and T of blocks of terms modulo the check prime, straight from the polynomials.
//!
//! This shares no code with the lanes that compute the same numbers in full, so a series is covered
//! from its first term.

use std::array::from_fn;

use crate::exact::{Int, Polynomial};
use crate::kernel::checksum::Residue;
use crate::number::Terms;

/// Each term depends on the one before, so this many blocks are advanced together to keep the
/// multiplier busy.
const ABREAST: usize = 4;

/// The coefficients of a polynomial, highest first. It has at least one.
struct Coefficients(Vec<Residue>);

impl Coefficients {
    fn of(polynomial: &Polynomial) -> Self {
        let residue = |x: &Int| Residue::of(x.limbs()).negated_if(x.is_negative());
        let mut all: Vec<Residue> = polynomial.coefficients().iter().rev().map(residue).collect();
        all.resize(all.len().max(1), Residue::ZERO);
        Self(all)
    }

    /// Its value at each of `indexes`, by Horner's rule.
    #[inline(always)]
    fn at(&self, indexes: [u64; ABREAST]) -> [Residue; ABREAST] {
        let mut values = [self.0[0]; ABREAST];
        for &coefficient in &self.0[1..] {
            for (value, k) in values.iter_mut().zip(indexes) {
                *value = value.mul_add_word(k, coefficient);
            }
        }
        values
    }
}

/// The residues of `count` blocks of `length` terms each, from term `first` on. `polynomials` give P, Q
/// and T for a single term.
pub fn block_residues(
    polynomials: Terms<&Polynomial>,
    first: u64,
    length: u64,
    count: u64,
) -> impl Iterator<Item = Terms<Residue>> + use<> {
    let polynomials = polynomials.map(Coefficients::of);
    // The Taylor series of exp has no P, which saves half of the work.
    let has_p = polynomials.p.0 != [Residue::ONE];
    let blocks_from = move |block: u64| {
        let mut sums = [Terms { p: Residue::ONE, q: Residue::ONE, t: Residue::ZERO }; ABREAST];
        for term in first + block * length..first + (block + 1) * length {
            let indexes = from_fn(|way| term + way as u64 * length);
            let (p, q, a) =
                (polynomials.p.at(indexes), polynomials.q.at(indexes), polynomials.t.at(indexes));
            for (way, sum) in sums.iter_mut().enumerate() {
                sum.q = sum.q * q[way];
                if has_p {
                    sum.t = Residue::sum_of_products([sum.t, q[way]], [sum.p, a[way]]);
                    sum.p = sum.p * p[way];
                } else {
                    sum.t = sum.t.mul_add_word(q[way].value(), a[way]);
                }
            }
        }
        sums
    };
    (0..count).step_by(ABREAST).flat_map(blocks_from).take(count as usize)
}
