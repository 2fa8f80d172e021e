//! `bbp` against num-bigint and the published digits.

use num_bigint::BigInt;

use super::*;
use crate::extract::oracle;
use crate::extract::request::{MAX_COUNT, MAX_WORDS};

fn bits_after(offset: u64, isa: Isa) -> Result<PiBits> {
    pi_bits(offset, &oracle::total(&pi_bits_method(offset)?, isa))
}

#[test]
fn agrees_with_the_oracle() {
    let mut random = oracle::seeded(1, 3000);
    for constant in [Extractable::Pi, Extractable::Log2] {
        for base in [2, 4, 8, 16, 32] {
            for position in (1..=12).chain([762, 1 + random(), 1 + random(), 1 + random()]) {
                let request =
                    Request { constant, base, position, words: 1 + random() as usize % 9 };
                let (method, truth) = (Bbp::new(request).unwrap(), oracle::fraction(request));
                for isa in Isa::available() {
                    let sum = oracle::total(&method, isa);
                    assert!(sum.is_within(method.error_ulps(), &truth), "{request:?} {isa:?}");
                }
            }
        }
    }
}

#[test]
fn gives_the_largest_count() {
    let request = Request::for_digits(Extractable::Log2, 32, 77, MAX_COUNT).unwrap();
    let method = Bbp::new(request).unwrap();
    let sum = oracle::total(&method, Isa::best().unwrap());
    let truth = oracle::fraction(request).digits(32, MAX_COUNT, 2).unwrap();
    assert_eq!(sum.digits(32, MAX_COUNT, method.error_ulps()), Some(truth));
}

/// From Bailey, Borwein and Plouffe's table.
#[test]
fn gives_the_published_digits() {
    let isa = Isa::best().unwrap();
    let method =
        Bbp::new(Request::for_digits(Extractable::Pi, 16, 1_000_000, 14).unwrap()).unwrap();
    let digits = oracle::total(&method, isa).digits(16, 14, method.error_ulps());
    assert_eq!(digits.as_deref(), Some("26c65e52cb4593"));
    assert_eq!(bits_after(4 * 9_999_999, isa).unwrap().bits >> 8, 0x17af5863efed8d);
}

#[test]
fn the_bits_of_pi_keep_to_their_bound() {
    for offset in (0..40).chain([999, 9999]) {
        let found = bits_after(offset, Isa::best().unwrap()).unwrap();
        let request =
            Request { constant: Extractable::Pi, base: 2, position: offset + 1, words: 1 };
        assert!(
            oracle::fraction(request)
                .is_within(found.error, &Fraction::from_words(vec![found.bits]))
        );
        assert_eq!(found.error, 2);
    }
}

fn exact_terms(method: &Bbp, strand: &Strand, range: Range<u64>) -> Fraction {
    let mut sum = Fraction::zero(method.words);
    for n in range {
        let (modulus, exponent) =
            (BigInt::from(strand.modulus(n)), strand.exponent(method.bit_offset, n));
        let power = BigInt::from(2).modpow(&exponent.max(0).into(), &(&modulus * 2));
        sum +=
            &oracle::ratio(power * strand.signs(n)[0], modulus << (-exponent).max(0), method.words);
    }
    sum
}

#[test]
fn terms_are_exact_around_every_threshold() {
    for constant in [Extractable::Pi, Extractable::Log2] {
        let position = *Bbp::positions(constant, 2).unwrap().end();
        let method = Bbp::new(Request { constant, base: 2, position, words: 2 }).unwrap();
        let moduli = [kernel::MAX_NARROW_MODULUS, 1 << 35, 1 << 43, 1 << 47];
        for strand in method.strands {
            let firsts = moduli.map(|modulus| (modulus - strand.intercept) / strand.slope);
            let around =
                firsts.into_iter().flat_map(|n| [n - 200..n, n - 50..n + 51, n + 1..n + 2]);
            let end = method.indexes();
            for range in around.chain([0..200, end - 300..end]).filter(|range| range.end <= end) {
                let exact = exact_terms(&method, strand, range.clone());
                for isa in Isa::available() {
                    let sum = method.strand_sum(strand, range.clone(), isa);
                    assert!(
                        sum.is_within(3 * (range.end - range.start), &exact),
                        "{strand:?} {range:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn refuses_what_it_cannot_serve() {
    let largest = *Bbp::positions(Extractable::Pi, 16).unwrap().end();
    assert!(largest > 70_000_000_000_000);
    let good = Request { constant: Extractable::Pi, base: 16, position: largest, words: MAX_WORDS };
    assert!(Bbp::new(good).is_ok());
    for bad in [
        Request { position: largest + 1, ..good },
        Request { position: 0, ..good },
        Request { base: 10, ..good },
        Request { base: 0, ..good },
        Request { words: 0, ..good },
        Request { words: MAX_WORDS + 1, ..good },
        Request { constant: Extractable::Zeta3, ..good },
    ] {
        assert_eq!(Bbp::new(bad).unwrap_err().kind(), crate::ErrorKind::Invalid);
    }
    assert!(bits_after(u64::MAX, Isa::best().unwrap()).is_err());
    assert!(Request::for_digits(Extractable::Pi, 16, 1, MAX_COUNT + 1).is_err());
}
