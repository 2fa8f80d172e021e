//! P, Q and T of blocks of terms modulo the check prime, straight from the polynomials.
//!
//! This shares no code with the lanes that compute the same numbers in full, so a series is covered
//! from its first term.

use std::array::from_fn;

use crate::exact::{Int, Polynomial};
use crate::kernel::checksum::{MAX_POINT, Residue};
use crate::number::Terms;

/// The number of blocks that are advanced together. Each term depends on the one before, so one block
/// alone would leave the multiplier idle.
const ABREAST: usize = 4;

const _: () = assert!(2 * super::MAX_TERMS <= MAX_POINT);

/// The coefficients of a polynomial, highest first. There is at least one.
fn coefficients(polynomial: &Polynomial) -> Vec<Residue> {
    let residue = |x: &Int| Residue::of(x.limbs()).negated_if(x.is_negative());
    let mut all: Vec<Residue> = polynomial.coefficients().iter().rev().map(residue).collect();
    all.resize(all.len().max(1), Residue::ZERO);
    all
}

/// The residues of `count` blocks of `length` terms each, from term `first` on. `polynomials` give P, Q
/// and T for a single term.
pub fn block_residues(
    polynomials: Terms<&Polynomial>,
    first: u64,
    length: u64,
    count: u64,
) -> impl Iterator<Item = Terms<Residue>> + use<> {
    let polynomials = polynomials.map(coefficients);
    // The Taylor series of exp has no P, which saves half of the work.
    let has_p = polynomials.p != [Residue::ONE];
    let blocks_from = move |block: u64| {
        let mut sums = [Terms { p: Residue::ONE, q: Residue::ONE, t: Residue::ZERO }; ABREAST];
        for term in first + block * length..first + (block + 1) * length {
            let indexes: [u64; ABREAST] = from_fn(|way| term + way as u64 * length);
            let q = Residue::polynomial_at(&polynomials.q, indexes);
            let a = Residue::polynomial_at(&polynomials.t, indexes);
            if has_p {
                let p = Residue::polynomial_at(&polynomials.p, indexes);
                for (way, sum) in sums.iter_mut().enumerate() {
                    let t = Residue::sum_of_products([sum.t, q[way]], [sum.p, a[way]]);
                    *sum = Terms { p: sum.p * p[way], q: sum.q * q[way], t };
                }
            } else {
                for (way, sum) in sums.iter_mut().enumerate() {
                    (sum.q, sum.t) = (sum.q * q[way], sum.t.mul_add_word(q[way].value(), a[way]));
                }
            }
        }
        sums
    };
    (0..count).step_by(ABREAST).flat_map(blocks_from).take(count as usize)
}
