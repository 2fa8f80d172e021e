//! `gourdon` against num-bigint.

use num_bigint::BigInt;

use super::acceleration::MAX_POSITION;
use super::*;
use crate::extract::oracle;
use crate::extract::request::MAX_WORDS;
use crate::extract::residue::MAX_RADIX;
use crate::extract::series::Extractable;
use crate::timings::SHARD_WEIGHTS;

fn least_position(request: Request) -> u64 {
    *Acceleration::positions(request).unwrap().start()
}

#[test]
fn agrees_with_the_oracle() {
    let mut random = oracle::seeded(2, 1200);
    for constant in Extractable::ALL {
        for base in [2, 10, 12, 16, 36] {
            let words = 1 + random() as usize % 4;
            let request = Request { constant, base, position: 1, words };
            for past_least in [0, 1, random(), random()] {
                let request = Request { position: least_position(request) + past_least, ..request };
                let (method, truth) = (
                    Gourdon::cheapest(request, &SHARD_WEIGHTS).map(Gourdon::from).unwrap(),
                    oracle::fraction(request),
                );
                for isa in Isa::available() {
                    let sum = oracle::total(&method, isa);
                    assert!(sum.is_within(method.error_ulps(), &truth), "{request:?} {isa:?}");
                }
            }
        }
    }
}

#[test]
fn any_m_gives_the_same_hundred_digits() {
    for constant in Extractable::ALL {
        let request = Request::for_digits(constant, 10, 2000, 100).unwrap();
        let truth = oracle::fraction(request).digits(10, 100, 2).unwrap();
        for m in [4, 30, 1000] {
            let method = Gourdon { plan: Acceleration::new(request, m).unwrap() };
            let sum = oracle::total(&method, Isa::best().unwrap());
            assert_eq!(sum.digits(10, 100, method.error_ulps()).as_ref(), Some(&truth));
        }
    }
}

#[test]
fn six_nines_ask_for_more_words() {
    let digits = |position, count, words| {
        let method = Gourdon::cheapest(
            Request { constant: Extractable::Pi, base: 10, position, words },
            &SHARD_WEIGHTS,
        )
        .map(Gourdon::from)
        .unwrap();
        oracle::total(&method, Isa::best().unwrap()).digits(10, count, method.error_ulps())
    };
    assert_eq!(digits(762, 8, 1).as_deref(), Some("99999983"));
    assert_eq!(digits(750, 12, 1), None);
    assert_eq!(digits(750, 12, 2).as_deref(), Some("051870721134"));
}

/// Term `k` of B or of -C, from the series as the paper writes it.
fn exact_term(plan: &Acceleration, part: usize, k: u64) -> Fraction {
    let (request, series, n) = (plan.request(), plan.series(), plan.n());
    let index = if part == PART_B { k } else { plan.m() * n + k };
    let modulus = BigInt::from(series.slope * index + 1).pow(series.power) * series.divisor;
    let power = |base: u32, exponent: u64| BigInt::from(base).modpow(&exponent.into(), &modulus);
    let skipped = request.position - 1;
    let numerator = if part == PART_B {
        power(request.base, skipped)
    } else {
        let (mut binomial, mut s) = (BigInt::from(1), BigInt::from(1));
        for j in 1..=k.min(n - 1 - k) {
            binomial = binomial * (n - j + 1) / j;
            s += &binomial;
        }
        let s = if 2 * k < n { s } else { power(2, n) - s };
        -s * power(request.base / 2, skipped) * power(2, skipped - n)
    };
    oracle::ratio(numerator * series.numerator * (1 - k as i64 % 2 * 2), modulus, request.words)
}

#[test]
fn terms_are_exact_at_the_largest_moduli() {
    for (constant, base) in Extractable::ALL.into_iter().flat_map(|c| [(c, 10), (c, 36)]) {
        let request = Request { constant, base, position: MAX_POSITION, words: 3 };
        let plan =
            (500..).map_while(|half| Acceleration::new(request, 2 * half).ok()).last().unwrap();
        assert!((MAX_RADIX - MAX_RADIX / 200..=MAX_RADIX).contains(&plan.c_radix(plan.n() - 1)));
        let (method, b, n) = (Gourdon { plan }, plan.b_terms(), plan.n());
        for (part, range) in
            [(0, 0..50), (0, b - 99..b), (0, b - 1..b), (1, 0..9), (1, 700..741), (1, n - 30..n)]
        {
            let mut exact = Fraction::zero(request.words);
            range.clone().for_each(|k| exact += &exact_term(&plan, part, k));
            for isa in Isa::available() {
                let sum = method.sum(part, range.clone(), isa).unwrap();
                assert!(
                    sum.is_within(3 * (range.end - range.start), &exact),
                    "{request:?} {range:?}"
                );
            }
        }
    }
}

#[test]
fn serves_exactly_the_stated_positions() {
    for constant in Extractable::ALL {
        for (base, words) in (2..=36).step_by(2).flat_map(|base| [(base, 1), (base, MAX_WORDS)]) {
            let request = Request { constant, base, position: MAX_POSITION, words };
            let at = |position| {
                Gourdon::cheapest(Request { position, ..request }, &SHARD_WEIGHTS)
                    .map(Gourdon::from)
            };
            let least = least_position(request);
            assert!((least..least + 4).all(|position| at(position).is_ok()));
            assert!(at(MAX_POSITION).is_ok() && Acceleration::new(request, 1000).is_ok());
            assert!([0, least - 1, MAX_POSITION + 1, u64::MAX].into_iter().all(|p| at(p).is_err()));
        }
    }
    let request = Request { constant: Extractable::Pi, base: 10, position: 1000, words: 2 };
    assert!(
        Gourdon::cheapest(Request { base: 7, ..request }, &SHARD_WEIGHTS)
            .map(Gourdon::from)
            .is_err()
    );
    assert!([0, 2, 5, u64::MAX - 1].into_iter().all(|m| Acceleration::new(request, m).is_err()));
}
