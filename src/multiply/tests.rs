//! Every method against num-bigint.

use std::ops::Range;

use num_bigint::BigUint;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::cost::Kernel;
use super::scheme::Convolution;
use super::{Engine, Estimate, Problem, Safeguard, Strategy};
use crate::ErrorKind;
use crate::job::Resources;
use crate::kernel::arrays::{Factor, Output, Shifted};
use crate::kernel::ntt::Shape;
use crate::kernel::simd::Isa;
use crate::monitor::Counter;
use crate::system::support;
use crate::testing::{Operand, Rig, Site, oracle};

#[track_caller]
fn check_window(rig: &Rig, a: &[u64], b: &[u64], window: Range<u64>) {
    let (x, label) = (
        rig.stored(a),
        format!("{} by {}, {window:?}, {:?}", a.len(), b.len(), rig.multiplier.model),
    );
    let y = if a == b { x.clone() } else { rig.stored(b) };
    let inexact = window.start > 0 && window.end < (a.len() + b.len()) as u64;
    let product = oracle(a) * oracle(b);
    // Three times the product, but for an error that reaches the top of the window.
    let estimate = (&product * 3u8) >> (64 * window.end);
    let limbs = &estimate.to_u64_digits().into();
    let near = Safeguard::Near(Estimate { factor: 3, limbs, place: window.end as i64 });
    let safeguards = if inexact { vec![near, Safeguard::Deferred] } else { vec![Safeguard::Whole] };
    let mask = (BigUint::from(1u8) << (64 * (window.end - window.start))) - 1u8;
    let expected = (product >> (64 * window.start)) & &mask;
    for safeguard in safeguards {
        let draft = rig.multiplier.draft(&x, &y, window.clone(), safeguard).unwrap();
        let found = rig.value(&draft.finish(&rig.multiplier.store));
        let is_near =
            inexact && ((&found + 1u8) & &mask == expected || (&expected + 1u8) & &mask == found);
        assert!(found == expected || is_near, "{label}");
    }
}

#[track_caller]
fn check(rig: &Rig, kind: Operand, a: usize, b: usize) {
    check_window(rig, &kind.limbs(a, 1), &kind.limbs(b, 2), 0..(a + b) as u64);
}

fn every_kernel() -> impl Iterator<Item = Rig> {
    let engines =
        |isa| [Engine::Auto, Engine::Fft, Engine::Ntt].map(|engine| Rig::with(engine, isa));
    Isa::available().into_iter().flat_map(engines)
}

#[test]
fn every_kernel_at_every_threshold() {
    let around = [14, 16, 40, 48, 64, 96, 128, 256, 512, 768, 1024, 2048, 4096]
        .into_iter()
        .flat_map(|n| n - 1..=n + 1);
    let sizes: Vec<usize> = (0..6).chain(around).collect();
    for rig in every_kernel() {
        for (&size, kind) in sizes.iter().flat_map(|size| Operand::ALL.map(|kind| (size, kind))) {
            check(&rig, kind, size, size);
            check(&rig, kind, 2 * size + 1, size / 3 + 1);
        }
        assert_eq!(rig.total(Counter::ProductRetries), 0);
    }
}

#[test]
fn every_length_of_the_fft() {
    for isa in Isa::available().into_iter().filter(|isa| !matches!(isa, Isa::Scalar(_))) {
        let rig = Rig::with(Engine::Auto, isa);
        std::iter::successors(Some(97), |size| Some(size + size / 11))
            .take_while(|&size| size < 40_000)
            .for_each(|size| check(&rig, Operand::Random, size, size));
        assert!(rig.total(Counter::Fft) > 60 && rig.total(Counter::FftRedone) == 0);
    }
}

#[test]
fn operands_that_defeat_the_fft_are_redone() {
    for engine in [Engine::Auto, Engine::Fft] {
        let rig = Rig::with(engine, Isa::best().unwrap());
        for (bits, size) in
            (16..=22).flat_map(|bits| [150, 1000, 9000, 20_000].map(|size| (bits, size)))
        {
            check(&rig, Operand::Extreme(bits), size, size);
            check(&rig, Operand::Extreme(bits), size, size - 1);
        }
        assert!(rig.total(Counter::FftRedone) > 0 && rig.total(Counter::ProductRetries) == 0);
    }
}

/// All ones make every coefficient as large as it can be, and a size just before the digits
/// narrow, or the transform grows, leaves the least room for it.
#[test]
fn the_ntt_holds_its_largest_coefficients() {
    let shape = |size: u64| Shape::choose(2 * size, size).unwrap();
    let fullest: Vec<u64> = (17..150_000).filter(|&size| shape(size) != shape(size + 1)).collect();
    for isa in Isa::available() {
        let (rig, most) = (
            Rig::with(Engine::Ntt, isa),
            if isa.name().starts_with("avx") { u64::MAX } else { 9000 },
        );
        for &size in fullest.iter().filter(|&&size| size < most) {
            let ones = rig.stored(&Operand::AllOnes.limbs(size as usize, 0));
            let power = BigUint::from(1u8) << (64 * size);
            let expected = (&power << (64 * size)) - 2u8 * power + 1u8;
            assert!(
                rig.value(&rig.multiplier.product(&ones, &ones).unwrap()) == expected,
                "{size} {isa:?}"
            );
        }
    }
}

/// Each with the operands that fill it, and with so many rows that the columns have levels.
#[test]
fn every_shape_of_the_ntt() {
    for (isa, size) in Isa::available().into_iter().flat_map(|isa| [(isa, 700), (isa, 130_000)]) {
        let rig = Rig::with(Engine::Ntt, isa);
        let shapes =
            Shape::all(2 * size, size).filter(|_| size < 1000 || isa.name().starts_with("avx"));
        for (shape, kind) in shapes.zip([Operand::AllOnes, Operand::Random].into_iter().cycle()) {
            let (a, b) = (kind.limbs(size as usize, 1), kind.limbs(size as usize, 2));
            let (inputs, outputs) =
                ([&a, &b].map(|x| Shifted::new(x)), [Output::times(Factor::Array(1))]);
            let job =
                Convolution { outputs: &outputs, lengths: &[2 * size], ..Convolution::of(&inputs) };
            let product = rig.multiplier.by_ntt(shape, job).unwrap().swap_remove(0).limbs;
            // The oracle's own product would take too long at the larger size.
            let modulus = (BigUint::from(1u8) << if size < 1000 { 128 * size } else { 521 }) - 1u8;
            let expected = (oracle(&a) % &modulus) * (oracle(&b) % &modulus) % &modulus;
            assert!(oracle(&product) % &modulus == expected, "{shape:?} {isa:?}");
        }
    }
}

#[test]
fn the_longest_numbers_have_a_transform() {
    let model = Resources::default().resolve().unwrap().in_memory(1 << 50);
    let limbs = Engine::Auto.precision_limit_limbs();
    assert!(matches!(model.kernel(&Problem::whole(limbs, limbs), u64::MAX), Kernel::Transform(_)));
}

fn past_a_chunk() {
    let methods =
        [(Strategy::Karatsuba, Counter::Karatsuba), (Strategy::TwoPass, Counter::TwoPass)];
    for (strategy, counter) in methods {
        let rig = Rig::chunked(Some(512), strategy);
        for (a, b) in [
            (512, 512),
            (513, 513),
            (1023, 1025),
            (2049, 2049),
            (5000, 1),
            (5000, 200),
            (6000, 3100),
            (9000, 700),
        ] {
            Operand::ALL.into_iter().for_each(|kind| check(&rig, kind, a, b));
        }
        check(&rig, Operand::Random, 20_000, 20_000);
        assert!(rig.total(counter) > 0 && rig.total(Counter::Unbalanced) > 0);
        assert_eq!(rig.total(Counter::ProductRetries), 0);
        assert_eq!(std::fs::read_dir(rig.folder.path()).unwrap().count(), 0);
    }
}

fn large_products_keep_to_the_budget_and_the_disk() {
    let (a, b) = (Operand::Random.limbs(400_000, 1), Operand::Runs.limbs(390_000, 2));
    let expected = oracle(&a) * oracle(&b);
    let peak_within = |scratch_bytes| {
        let mut model = Rig::chunked(None, Strategy::Auto).multiplier.model;
        model.limits.scratch_bytes = scratch_bytes;
        let rig = Rig::new(model);
        assert!(
            rig.value(&rig.multiplier.product(&rig.stored(&a), &rig.stored(&b)).unwrap())
                == expected
        );
        let store = &rig.multiplier.store;
        assert!(store.budget.peak_bytes() <= store.limits.memory_bytes);
        store.disk().unwrap().peak_bytes()
    };
    let free = peak_within(u64::MAX);
    assert!(peak_within(free * 9 / 10) <= free * 9 / 10);
}

#[test]
fn a_flipped_bit_is_redone_and_a_lasting_fault_is_an_error() {
    let cases = [
        (Site::Product, 500, Strategy::TwoPass),
        (Site::Stream, 1500, Strategy::TwoPass),
        (Site::Stream, 1500, Strategy::Karatsuba),
    ];
    for ((site, size, strategy), folders) in
        cases.into_iter().flat_map(|case| [(case, 1), (case, 3)])
    {
        let rig = Rig::in_folders(Rig::chunked(Some(512), strategy).multiplier.model, folders);
        let (monitor, x) = (rig.multiplier.monitor(), rig.stored(&Operand::Random.limbs(size, 3)));
        monitor.faults.arm(site, 0..1);
        check(&rig, Operand::Random, size, size);
        assert_eq!(rig.total(Counter::ProductRetries), 1);
        assert!(monitor.take_warnings()[0].contains("hardware"));
        monitor.faults.arm(site, 0..u64::MAX);
        assert_eq!(
            rig.multiplier.product(&x, &x).err().map(|error| error.kind()),
            Some(ErrorKind::Check)
        );
    }
}

/// Two pages that change places leave a number the same modulo 2^64 - 1.
#[test]
fn a_wrapped_product_notices_pages_that_have_changed_places() {
    let rig = Rig::chunked(Some(512), Strategy::TwoPass);
    let [a, b] = [1, 2].map(|seed| Operand::Random.limbs(20_480, seed));
    let (x, y, window) = (rig.stored(&a), rig.stored(&b), 20_480..20_490);
    let top: BigUint = (oracle(&a) * oracle(&b)) >> (64 * window.end);
    let limbs = &top.to_u64_digits().into();
    let near = Safeguard::Near(Estimate { factor: 1, limbs, place: window.end as i64 });
    assert!(rig.multiplier.draft(&x, &y, window.clone(), near).is_ok());
    assert_eq!(rig.total(Counter::TwoPass), 1);

    let file = &x.filed().unwrap().0.file;
    file.sync().unwrap();
    let swapped = [&a[1024..1536], &a[512..1024]].concat();
    support::overwrite(file.path(), 8 * 512, bytemuck::cast_slice(&swapped)).unwrap();
    file.sync().unwrap();
    let error = rig.multiplier.draft(&x, &y, window, near).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Damaged);
}

#[test]
fn an_operand_that_has_changed_in_memory_is_never_accepted() {
    let rig = Rig::in_memory();
    let (multiplier, limbs) = (&rig.multiplier, Operand::Random.limbs(40_000, 1));
    multiplier.monitor().faults.arm(Site::Rest, 0..1);
    let (changed, sound) = (rig.stored(&limbs), rig.stored(&limbs));
    assert!(multiplier.product(&changed, &sound).err().unwrap().is_loss());
    assert_eq!(rig.total(Counter::ProductRetries), 0);
    // A short product or a sum hands the mismatch on to its result.
    let short = multiplier.product(&changed, &sound.slice(0..3)).unwrap();
    let (sum, _) = multiplier.wrapped_sum(&[super::Term::new(&short, 5)], 40_010).unwrap();
    assert!(sum.to_vec(&multiplier.store).unwrap_err().is_loss());
}

#[test]
fn a_changed_or_cut_file_is_named() {
    let rig = Rig::chunked(Some(512), Strategy::TwoPass);
    let flip = |path: &std::path::Path| support::overwrite(path, 9001, b"?");
    for harm in [flip, |path: &std::path::Path| support::truncate(path, 9001)] {
        let x = rig.stored(&Operand::AllOnes.limbs(3000, 0));
        let file = &x.filed().unwrap().0.file;
        file.sync().unwrap();
        harm(file.path()).unwrap();
        let store = &rig.multiplier.store;
        for error in [rig.multiplier.product(&x, &x).err(), x.slice(1100..1110).to_vec(store).err()]
        {
            let error = error.unwrap();
            assert!(
                error.kind() == ErrorKind::Damaged
                    && error.to_string().contains(&format!("{:?}", file.path()))
            );
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 400, ..ProptestConfig::default() })]

    #[test]
    fn any_window_by_any_method(
        sizes in prop_oneof![(1..200usize, 1..200usize), (1..3000usize, 1..3000usize)],
        (from, to) in (0.0..1.0, 0.0..1.0),
        (kind, method, seed) in (0..5usize, 0..5usize, any::<u64>()),
    ) {
        let rig = match method {
            0 => Rig::chunked(Some(512), Strategy::Karatsuba),
            1 => Rig::chunked(Some(512), Strategy::TwoPass),
            _ => {
                let sets = Isa::available();
                Rig::with([Engine::Auto, Engine::Auto, Engine::Ntt][method - 2], sets[seed as usize % sets.len()])
            }
        };
        let (kind, total) = (Operand::ALL[kind], (sizes.0 + sizes.1) as f64);
        let window = (total * f64::min(from, to)) as u64..(total * f64::max(from, to)) as u64 + 1;
        check_window(&rig, &kind.limbs(sizes.0, seed), &kind.limbs(sizes.1, !seed), window);
    }
}

crate::testing::timings::tests_with_all_timings! {
    past_a_chunk,
    large_products_keep_to_the_budget_and_the_disk,
}
