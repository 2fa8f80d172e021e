//! Short integers against num-bigint, and factors that were multiplied together found again.

use num_bigint::BigInt;
use proptest::prelude::*;

use super::*;
use crate::kernel::residue::MERSENNE_61;
use crate::testing::{Operand, big, seeded};

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn integers_match_the_oracle(
        (kinds, lengths, signs) in any::<([u8; 2], [u8; 2], [bool; 2])>(),
        (seed, shift, index) in (any::<u64>(), 0..200u64, 1..40u64),
    ) {
        let [a, b] = [0, 1].map(|at| {
            let kind = Operand::ALL[usize::from(kinds[at]) % 5];
            Int::new(signs[at], kind.limbs(usize::from(lengths[at]) % 7, seed ^ at as u64))
        });
        let (x, y) = (big(&a), big(&b));
        prop_assert_eq!([&a + &b, &a - &b, &a * &b, &a << shift].map(|z| big(&z)), [&x + &y, &x - &y, &x * &y, &x << shift]);
        prop_assert_eq!(a.to_string(), x.to_string());
        prop_assert_eq!(Int::from_decimal(x.magnitude().to_string().as_bytes()), a.abs());
        prop_assert_eq!(big(&a.floor_root(index)), BigInt::from(x.magnitude().nth_root(index as u32)));
        prop_assert_eq!(BigInt::from(a.residue(MERSENNE_61)), (&x % MERSENNE_61.0 + MERSENNE_61.0) % MERSENNE_61.0);
        if !b.is_zero() {
            let (quotient, rest) = a.div_rem(&b);
            prop_assert_eq!([big(&quotient), big(&rest)], [&x / &y, &x % &y]);
            let ratio = Ratio::new(&(&a * &b), &(&b * &b));
            prop_assert_eq!(big(&ratio.numerator) * &y, big(&ratio.denominator) * &x);
            prop_assert!(ratio.numerator.gcd(&ratio.denominator).is_one());
            prop_assert_eq!(ratio.pow(3).root(3), Some(ratio));
        }
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn linear_factors_are_found_again(
        factors in prop::collection::vec((prop_oneof![1..13i64, 1..1i64 << 30], prop_oneof![-12..13i64, -1i64 << 29..1 << 29], 1..4u32), 0..9),
        (constant, is_mixed) in (1..i64::MAX, any::<bool>()),
    ) {
        let others: Polynomial = if is_mixed { [7, 0, 1, 0, 3].into_iter().collect() } else { Polynomial::constant(1) };
        let mut whole = others.scaled(&(-constant).into());
        for &(slope, offset, power) in &factors {
            (0..power).for_each(|_| whole = &whole * &Polynomial::linear(slope, offset));
        }
        let (found, rest) = whole.linear_factors();
        prop_assert_eq!(rest.divided(&rest.content()), others);
        let (k, mut value) = (Int::from(seed_of(constant)), rest.at(&seed_of(constant).into()));
        for (Linear { slope, offset }, power) in found {
            value = &value * &Polynomial::linear(slope, offset).at(&k).pow(power.into());
        }
        prop_assert_eq!(&value, &whole.at(&k));
        prop_assert_eq!(whole.shifted(seed_of(constant) - 5).at(&5.into()), value);
    }
}

fn seed_of(constant: i64) -> u64 {
    constant.unsigned_abs() / 3 + 5
}
