//! Blocks, common factors and whole trees, against sums of one term at a time in num-bigint.

use std::time::Instant;

use num_bigint::BigInt;

use super::shape::Shape;
use super::*;
use crate::constants::pi::chudnovsky;
use crate::constants::{apery, catalan, e, log2};
use crate::kernel::simd::Isa;
use crate::monitor::Counter;
use crate::multiply::Strategy;
use crate::testing::{Rig, Site};

static ALL: [&Series; 5] =
    [&chudnovsky::SERIES, &apery::SERIES, &catalan::SERIES, &log2::SERIES, &e::SERIES];

/// P, Q and T with nothing cancelled.
fn plain(series: &Series, terms: Range<u64>) -> [BigInt; 3] {
    terms.fold([1, 1, 0].map(BigInt::from), |[p, q, t], k| {
        let [above, below] = [series.p, series.q].map(|product| {
            let factors = product.factors.iter();
            let values = factors
                .map(|&(slope, offset, power)| (BigInt::from(slope) * k + offset).pow(power));
            values.product::<BigInt>() * product.constant
        });
        let a = series.a.iter().fold(BigInt::ZERO, |sum, &coefficient| sum * k + coefficient);
        let t = t * &below + &p * if series.own_p { a * &above } else { a };
        [p * above, q * below, t]
    })
}

fn integers(rig: &Rig, terms: Terms) -> [BigInt; 3] {
    <[Real; 3]>::from(terms).map(|x| rig.scaled(&x, 0))
}

/// The longest blocks, up to the last terms of the most digits in the largest base.
#[test]
fn blocks_in_every_lane() {
    let rig = Rig::in_memory();
    for (series, isa) in ALL
        .into_iter()
        .flat_map(|series| Isa::available().into_iter().map(move |isa| (series, isa)))
    {
        let last = series.terms(810_000_000_000).end;
        for first in [1, 1 << 20, last] {
            let longest = blocks::MAX_BLOCK_BITS / series.q.bits(&(first + 9000..first + 9001));
            for (length, count) in [(1, 3), (2, 1), (7, 17), (longest as u64, 3)] {
                let blocks = series.blocks(isa, first, length, count);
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
        rig.scaled(&series.common_factor(rig.calc(), lengths, 0..lengths.1 + 1).unwrap(), 0)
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
            let (series, count) = (ALL[turn % 4], [320, 317, 161, 245, 290][turn % 5]);
            let terms = [1, 5000][turn % 3 % 2]..[1, 5000][turn % 3 % 2] + count;
            let summation = Summation { series, limbs: 1 << 30, end: u64::MAX };
            let found = summation
                .sum_by(rig.calc(), Shape { block_terms: 5, cancelling }, terms.clone())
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
        ALL.into_iter().flat_map(|series| [(series, 60, 0b1111), (series, 200, 0b1010)])
    {
        let terms = series.terms(limbs);
        let summation = Summation { series, limbs, end: terms.end };
        let Terms { q, t, .. } = summation
            .sum_by(rig.calc(), Shape { block_terms: 3, cancelling }, terms.clone())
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
    for series in ALL {
        let truth = series.value(rig.calc().at(400)).unwrap();
        for limbs in (2..390).step_by(3) {
            let value = series.value(rig.calc().at(limbs)).unwrap();
            let gap = rig.calc().sub(&value.midpoint(), &truth.midpoint()).unwrap();
            assert!(
                gap.bits() <= value.radius.bits() + 1
                    && value.radius.bits() < 32 - 64 * limbs as i64
            );
        }
    }
}

#[test]
fn a_long_series_cancels_and_a_remainder_is_redone() {
    let (rig, series) = (Rig::in_memory(), &catalan::SERIES);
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
    let (series, terms) = (&chudnovsky::SERIES, 1 << 20..(1 << 20) + 50 * 1600);
    for isa in Isa::available() {
        let started = Instant::now();
        series.blocks(isa, terms.start, 50, 1600);
        let nanos = started.elapsed().as_nanos() as f64 * 64.0 / series.q.bits(&terms);
        println!("{}: block_limb_nanos {nanos:.0}", isa.name());
    }
}
