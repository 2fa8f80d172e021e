//! Every result's error bound holds the true value, and is no wider than its precision promises.

use num_bigint::BigInt;
use proptest::prelude::*;

use super::*;
use crate::kernel::simd::Isa;
use crate::monitor::Counter;
use crate::multiply::{Engine, Strategy};
use crate::testing::{Operand, Rig, seeded};

type Operation<'a> = &'a dyn Fn(&Real) -> crate::Result<Real>;

/// `truth(place)` is the true value over `2^(64 place)`, to within one.
#[track_caller]
fn check(rig: &Rig, x: &Real, limbs: u64, truth: impl Fn(i64) -> BigInt) {
    let place = x.top() - limbs as i64 - 6;
    let gap = (rig.scaled(x, place) - truth(place)).magnitude().bits() as i64;
    assert!(gap <= (x.radius.bits() - 64 * place).max(2), "the bound misses the value");
    assert!(x.relative_radius().bits() <= 16 - 64 * limbs as i64, "the bound is too wide");
}

fn shifted(x: BigInt, limbs: i64) -> BigInt {
    if limbs >= 0 { x << (64 * limbs) } else { x >> (-64 * limbs) }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn bounds_hold(
        (limbs, a, b) in prop_oneof![4 => (2..12u64, 1..14usize, 1..14usize), 1 => (2..1200u64, 1..1200usize, 1..1200usize)],
        (kind, seed, word, places) in (0..5usize, any::<u64>(), 1..1u64 << 61, (-5..5i64, -5..5i64)),
    ) {
        let rig = Rig::chunked(Some(512), Strategy::Auto);
        let calc = rig.calc().at(limbs);
        let real = |length, seed, place| {
            let limbs = [Operand::ALL[kind].limbs(length - 1, seed), vec![1 | seed >> (seed % 64)]].concat();
            let x = calc.real(false, &rig.stored(&limbs), place).unwrap();
            (rig.scaled(&x, place), x)
        };
        let ((m, x), (n, y)) = (real(a, seed, places.0), real(b, !seed, places.1));
        let one = || BigInt::from(1);
        check(&rig, &calc.add(&x, &y)?, limbs, |at| shifted(m.clone(), places.0 - at) + shifted(n.clone(), places.1 - at));
        let bits = (word % 200) as i64;
        check(&rig, &calc.scaled_sum(&[(&x.negated(), bits - 128), (&y.negated(), -1)])?, limbs, |at| -shifted(&m << bits, places.0 - 2 - at) - shifted(&n << 63, places.1 - 1 - at));
        check(&rig, &calc.mul(&x, &y.negated())?, limbs, |at| -shifted(&m * &n, places.0 + places.1 - at));
        check(&rig, &calc.div(&x.negated(), &y)?, limbs, |at| -shifted(m.clone(), places.0 - places.1 - at) / &n);
        check(&rig, &calc.div_word(&x, word)?, limbs, |at| shifted(m.clone(), places.0 - at) / word);
        check(&rig, &calc.sqrt(&x)?, limbs, |at| shifted(m.clone(), places.0 - 2 * at).sqrt());
        let radicand = (word as u32).max(1);
        check(&rig, &calc.over_root(&x, &y, radicand)?, limbs, |at| (shifted(&m * &m, 2 * (places.0 - places.1 - at)) / (&n * &n * radicand)).sqrt());
        for k in [1, 2, 3, 4, 9] {
            let root = calc.inverse_root(&x, k as u64)?;
            check(&rig, &root, limbs, |at| (shifted(one(), -places.0 - k * at) / &m).nth_root(k as u32));
        }
    }
}

#[test]
fn an_operand_s_error_is_carried() {
    let rig = Rig::in_memory();
    let (calc, error) = (rig.calc().at(8), Bound::power_of_two(-300));
    let near = Real::word(7).widened(error);
    let far = calc.add(&Real::word(7), &Real::power_of_two(-300)).unwrap();
    let operations: [Operation; 6] = [
        &|x| calc.over_root(&Real::word(3), x, 10005),
        &|x| calc.sqrt(x),
        &|x| calc.root(x, 3),
        &|x| calc.div(&Real::word(1000), x),
        &|x| calc.div(x, &Real::word(3)),
        &|x| calc.pow(x, 5),
    ];
    for operation in operations {
        let (ball, moved) = (operation(&near).unwrap(), operation(&far).unwrap());
        let gap = calc.sub(&ball.midpoint(), &moved.midpoint()).unwrap();
        assert!((0..8).contains(&(ball.radius.bits() - gap.bits())));
    }
}

/// All ones make every coefficient as large as it can be. Lengths that differ make the shorter
/// operands most of the sum, or little of it.
#[test]
fn shared_transforms_hold_the_largest_sums() {
    let sizes = std::iter::successors(Some(50usize), |size| Some(size + size / 5));
    for (engine, isa) in
        Isa::available().into_iter().flat_map(|isa| [(Engine::Auto, isa), (Engine::Ntt, isa)])
    {
        let rig = Rig::with(engine, isa);
        let calc = rig.calc();
        let mut shared = 0;
        for (size, turn) in sizes.clone().take_while(|&size| size < 3000).zip(0..) {
            let real = |length, place| {
                calc.real(false, &rig.stored(&vec![u64::MAX; length]), place).unwrap()
            };
            let (a, b, d) = (real(size, 0), real(size, turn % 3), real(size + 1, 0));
            let c = real(if turn % 4 == 0 { 50 } else { size }, 1).with_sign(turn % 2 == 1);
            let Some([sum, product]) = calc.shared([&a * &b + &c * &d, &c * &b]).unwrap() else {
                continue;
            };
            let [a, b, c, d, sum, product] = [a, b, c, d, sum, product].map(|x| rig.scaled(&x, 0));
            assert!(sum == a * &b + &c * d && product == c * b, "{size} {engine:?} {isa:?}");
            shared += 1;
        }
        assert!(shared > 15 || matches!(isa, Isa::Scalar(_)));
        assert_eq!(rig.total(Counter::ProductRetries), 0);
    }
}

/// Modulo 2^64 - 1, the divisor and so every multiple of it is zero, whatever the quotient.
#[test]
fn exact_division_sees_a_remainder_that_is_a_multiple_of_all_ones() {
    let rig = Rig::in_memory();
    let (calc, all_ones) = (rig.calc(), Real::word(u64::MAX));
    let times_all_ones = |limbs| calc.mul(&Real::from_limbs(false, limbs, 0), &all_ones).unwrap();
    let odd = times_all_ones([vec![7], Operand::Random.limbs(30, 1)].concat());
    let inverse = calc.low_inverse(odd.mantissa(), 100).unwrap();
    let divisor = Divisor::new(calc, odd.mantissa(), inverse, false).unwrap();
    assert!(divisor.divide(calc, &times_all_ones(Operand::Random.limbs(90, 2))).unwrap().is_none());
}

#[test]
fn exact_division_finds_the_quotient_or_the_remainder() {
    for rig in [Rig::in_memory(), Rig::chunked(Some(512), Strategy::Auto)] {
        let calc = rig.calc();
        for (kind, (short, long)) in
            Operand::ALL.into_iter().zip([(1, 1), (3, 200), (150, 90), (700, 2000), (64, 65)])
        {
            let real = |limbs: Vec<u64>| calc.real(false, &rig.stored(&limbs), 0).unwrap();
            let odd = real([vec![7], kind.limbs(short, 1)].concat());
            let quotient = real([kind.limbs(long, 2), vec![1]].concat()).negated().shifted_limbs(3);
            let multiple = calc.mul(&odd, &quotient).unwrap();
            for keep_transform in [false, true] {
                let inverse = calc.low_inverse(odd.mantissa(), long as u64 + 9).unwrap();
                let divisor = Divisor::new(calc, odd.mantissa(), inverse, keep_transform).unwrap();
                let found = divisor.divide(calc, &multiple).unwrap().unwrap();
                assert!(
                    divisor.reaches(&multiple) && rig.scaled(&found, 0) == rig.scaled(&quotient, 0)
                );
                let other = calc.add(&multiple, &Real::word(1).shifted_limbs(3)).unwrap();
                assert!(divisor.divide(calc, &other).unwrap().is_none());
            }
        }
    }
}
