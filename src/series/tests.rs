//! Blocks, common factors and whole trees, against sums of one term at a time in num-bigint.

use std::sync::LazyLock;
use std::time::Instant;

use num_bigint::BigInt;
use proptest::prelude::{any, prop, prop_oneof, proptest};

use super::shape::TreeShape;
use super::*;
use crate::exact::Int;
use crate::functions::pi::chudnovsky::Chudnovsky;
use crate::kernel::simd::Isa;
use crate::monitor::Counter;
use crate::multiply::Strategy;
use crate::testing::{Rig, Site, big, seeded};

/// A constant times some polynomials, each given with its constant term first and with its power.
fn product(constant: i128, factors: &[(&[i128], u32)]) -> Polynomial {
    let all = factors.iter().flat_map(|&(factor, power)| (0..power).map(move |_| factor));
    all.fold(Polynomial::constant(constant), |product, factor| {
        &product * &factor.iter().copied().collect()
    })
}

fn series(a: &[i128], q: Polynomial, p: Polynomial) -> Series {
    Series::new(Definition::new(a.iter().copied().collect(), q, p)).unwrap()
}

/// Those of pi, Catalan's constant and log 2; one of high degree, with long coefficients, a factor
/// that changes sign and one that does not split; and that of e.
static ALL: LazyLock<[Series; 5]> = LazyLock::new(|| {
    [
        Chudnovsky::new().series,
        series(
            &[15, -184, 580],
            product(9, &[(&[-1, 6], 2), (&[-5, 6], 2)]),
            product(32, &[(&[0, 1], 3), (&[-1, 2], 1)]),
        ),
        series(
            &[-297, 1794],
            product(216, &[(&[-1, 6], 1), (&[-5, 6], 1)]),
            product(1, &[(&[0, 1], 1), (&[-1, 2], 1)]),
        ),
        series(
            &[i128::MAX, -1 << 100, 0, 1 << 45, -1 << 45],
            product(1 << 90, &[(&[-1, 9], 7), (&[5, 1_000_003], 2), (&[1, 0, 1], 3)]),
            product(-3 << 70, &[(&[0, 1], 5), (&[-2001, 2], 7), (&[7, 1, 5], 1)]),
        ),
        series(&[1], product(1, &[(&[0, 1], 1)]), product(1, &[])),
    ]
});

/// P, Q and T with nothing cancelled.
fn plain(series: &Series, terms: Range<u64>) -> [BigInt; 3] {
    terms.fold([1, 1, 0].map(BigInt::from), |[p, q, t], k| {
        let [above, below, a] = [&series.p.whole, &series.q.whole, &series.a]
            .map(|x| x.coefficients().iter().rev().fold(BigInt::ZERO, |sum, x| sum * k + big(x)));
        let t = t * &below + &p * a;
        [p * above, q * below, t]
    })
}

fn integers(rig: &Rig, terms: Terms) -> [BigInt; 3] {
    [terms.p, terms.q, terms.t].map(|x| rig.scaled(&x, 0))
}

/// The longest blocks, up to the last terms of the most digits in the largest base.
#[test]
fn blocks_in_every_lane() {
    for (series, isa) in
        ALL.iter().flat_map(|series| Isa::available().into_iter().map(move |isa| (series, isa)))
    {
        let rig = Rig::with(crate::multiply::Engine::Auto, isa);
        let last = series.terms(810_000_000_000).end;
        for first in [1, 1 << 20, last] {
            let longest = blocks::MAX_BLOCK_BITS / series.most_term_bits(first + 9000);
            for (length, count) in [(1, 3), (2, 1), (7, 17), (longest as u64, 3)] {
                let blocks = series.blocks(rig.calc(), first, length, count).unwrap();
                assert_eq!(blocks.len() as u64, count);
                for (block, start) in blocks.into_iter().zip((first..).step_by(length as usize)) {
                    assert!(
                        integers(&rig, block) == plain(series, start..start + length),
                        "{start} {length} {isa:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn the_common_factor_divides_any_range_and_has_its_expected_size() {
    let rig = Rig::in_memory();
    let factor = |series: &Series, lengths: (u64, u64)| {
        rig.scaled(&series.common_factor(rig.calc(), lengths.0, lengths.1).unwrap(), 0)
    };
    for series in &ALL[..4] {
        for (length, start) in [(7, 1), (64, 1_000_000_007), (243, 30), (600, 123_456)] {
            let ([p, q, _], common) =
                (plain(series, start..start + length), factor(series, (1, length)));
            assert!(p % &common == BigInt::ZERO && q % &common == BigInt::ZERO);
        }
        let whole = factor(series, (1, 9600));
        assert!(factor(series, (1, 600)).pow(16) * factor(series, (600, 9600)) == whole);
        assert!((series.common_bits(9600) / whole.bits() as f64 - 1.0).abs() < 0.005);
    }
}

/// Every choice of levels, with last nodes that are whole, short and missing.
#[test]
fn a_tree_keeps_its_ratios_whatever_it_cancels() {
    for rig in [Rig::in_memory(), Rig::chunked(Some(512), Strategy::Auto)] {
        for (turn, cancelling) in (0..64).enumerate() {
            let (series, count) = (&ALL[turn % 4], [320, 317, 161, 245, 290][turn % 5]);
            let terms = [1, 5000][turn % 3 % 2]..[1, 5000][turn % 3 % 2] + count;
            let summation = SeriesTerms { series, limbs: 1 << 30, end: u64::MAX };
            let found = summation
                .sum_by(rig.calc(), TreeShape { block_terms: 5, cancelling }, terms.clone())
                .unwrap();
            assert!(found.is_exact());
            let ([p, q, t], [plain_p, plain_q, plain_t]) =
                (integers(&rig, found), plain(series, terms));
            assert!(p * &plain_q == plain_p * &q && t * &plain_q == plain_t * &q, "{turn}");
            assert!(count != 320 || cancelling % 32 == 0 || q.bits() < plain_q.bits());
        }
    }
}

#[test]
fn a_truncated_tree_bounds_its_sum() {
    let rig = Rig::in_memory();
    for (series, limbs, cancelling) in
        ALL.iter().flat_map(|series| [(series, 60, 0b1111), (series, 200, 0b1010)])
    {
        let terms = series.terms(limbs);
        let summation = SeriesTerms { series, limbs, end: terms.end };
        let Terms { q, t, .. } = summation
            .sum_by(rig.calc(), TreeShape { block_terms: 3, cancelling }, terms.clone())
            .unwrap();
        let ([_, plain_q, plain_t], place) = (plain(series, terms), t.exponent().min(q.exponent()));
        let gap = (rig.scaled(&t, place) - rig.scaled(&q, place) * plain_t / plain_q).bits() as i64;
        assert!(gap <= (t.radius.bits() - 64 * place).max(1), "the bound misses the sum");
        assert!(t.relative_radius().bits() < -64 * limbs as i64, "the bound is too wide");
    }
}

/// Short sums have few blocks, and terms that differ most in size.
#[test]
fn every_short_sum_agrees_with_a_longer_one() {
    let rig = Rig::in_memory();
    for series in &*ALL {
        let truth = series.value(rig.calc().at(400)).unwrap();
        for limbs in (2..390).step_by(3) {
            let value = series.value(rig.calc().at(limbs)).unwrap();
            let gap = rig.calc().sub(&value.midpoint(), &truth.midpoint()).unwrap();
            assert!(
                gap.bits() <= value.radius.bits() + 1
                    && value.relative_radius().bits() < 32 - 64 * limbs as i64
            );
        }
    }
}

/// The bound on the tail is no less than any of its next terms, from every term up to `end`.
fn assert_bounds_its_terms(series: &Series, end: u64) {
    let (mut level, mut sizes) = (0.0, Vec::new());
    for k in 1..end.min(series.end.unwrap_or(end)) {
        let [a, p, q] =
            [&series.a, &series.p.whole, &series.q.whole].map(|x| x.at(&Int::from(k)).log2());
        sizes.push(level + a - q);
        level += p - q;
    }
    let mut largest = f64::MIN;
    for (index, size) in sizes.into_iter().enumerate().rev() {
        largest = largest.max(size);
        assert!(largest < series.tail_bits(index as u64 + 1), "from term {}", index + 1);
    }
}

/// The leading coefficients mislead in each: q is huge for long; p changes sign; p nearly vanishes;
/// the terms rise for long; they fall, and then rise far higher as q nears its roots.
#[test]
fn the_tail_is_bounded_where_the_leading_terms_mislead() {
    const HUGE: i128 = 10i128.pow(15);
    let cases: [(&[i128], u32, &[i128]); 7] = [
        (&[HUGE, 1], 1, &[1]),
        (&[HUGE, 3], 1, &[100_001, -2]),
        (&[HUGE, 0, 2], 1, &[100_000_001, -20_000, 1]),
        (&[0, 1], 1, &[-30_000]),
        (&[-40_001, 2], 2, &[0, 0, 3]),
        (&[400_000_001, -40_000, 1], 1, &[200_000_000]),
        (&[HUGE * HUGE, 1], 1, &[1]),
    ];
    let rig = Rig::in_memory();
    for (q, power, p) in cases {
        let series = series(&[1, 1], product(1, &[(q, power)]), product(1, &[(p, 1)]));
        assert_bounds_its_terms(&series, 120_000);
        let [short, long] = [3, 50].map(|limbs| series.value(rig.calc().at(limbs)).unwrap());
        let gap = rig.calc().sub(&short.midpoint(), &long.midpoint()).unwrap();
        assert!(gap.is_zero() || gap.bits() <= short.radius.bits(), "{q:?}");
        assert!(long.radius.bits() < short.radius.bits() - 64 * 45, "{q:?}");
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn the_tail_of_any_series_is_bounded(
        [a, p, q] in prop::array::uniform3(prop::collection::vec(prop_oneof![-9..10i64, -3000..3000i64], 1..5)),
        (root, is_split) in (-300..300i64, any::<bool>()),
    ) {
        let [a, p, q] = [a, p, q].map(Polynomial::from_iter);
        let q = if is_split { &q * &Polynomial::linear(3, root) } else { q };
        if let Ok(series) = Series::new(Definition::new(a, q, p)) {
            assert_bounds_its_terms(&series, 3000);
        }
    }
}

#[test]
fn a_long_series_cancels_and_a_remainder_is_redone() {
    let (rig, series) = (Rig::in_memory(), &ALL[1]);
    let (calc, monitor) = (rig.calc().at(20_000), rig.multiplier.monitor());
    monitor.faults.arm(Site::Multiple, 0..0);
    let right = rig.scaled(&series.value(calc).unwrap(), -19_999);
    assert!(monitor.faults.visits() > 20);
    monitor.faults.arm(Site::Multiple, 7..8);
    assert!(rig.scaled(&series.value(calc).unwrap(), -19_999) == right);
    assert!(
        rig.total(Counter::ProductRetries) == 1 && monitor.take_warnings()[0].contains("hardware")
    );
    monitor.faults.arm(Site::Multiple, 0..u64::MAX);
    assert!(series.value(calc).err().unwrap().to_string().contains("remainder"));
}

#[test]
#[ignore = "prints timings, and needs an idle machine"]
fn print_the_timings() {
    let (series, terms) = (&ALL[0], 1 << 20..(1 << 20) + 50 * 1600);
    for isa in Isa::available() {
        let rig = Rig::with(crate::multiply::Engine::Auto, isa);
        let started = Instant::now();
        series.blocks(rig.calc(), terms.start, 50, 1600).unwrap();
        let nanos = started.elapsed().as_nanos() as f64 * 64.0 / series.bits(&terms);
        println!("{}: block_limb_nanos {nanos:.0}", isa.name());
    }
}
