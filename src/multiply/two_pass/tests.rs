//! Every layout against num-bigint, and its traffic and scratch space against its cost.

use num_bigint::{BigInt, BigUint};

use super::*;
use crate::kernel::arrays::Factor;
use crate::kernel::ntt::{Shape, packed_words};
use crate::kernel::simd::Isa;
use crate::multiply::cost::Route;
use crate::multiply::{Problem, Safeguard, Strategy};
use crate::store::PAGE_WORDS;
use crate::testing::{Operand, Rig, Site, oracle};

const MEMORY_BYTES: u64 = 3 << 20;

/// Every number of over a page goes to a file.
fn rig(isa: Isa, chunk_limbs: u64, folders: u8) -> Rig {
    let mut model =
        Model { isa, ..Rig::chunked(Some(chunk_limbs), Strategy::Auto).multiplier.model };
    model.limits.resident_bytes = Some(0);
    Rig::in_folders(model, folders)
}

/// A view that starts inside a page of its file.
fn filed(rig: &Rig, limbs: &[u64], skipped: usize) -> Limbs {
    let mut writer =
        crate::store::Writer::to_file(&rig.multiplier.store, (skipped + limbs.len() + 3) as u64)
            .unwrap();
    [&vec![7; skipped][..], limbs, &[9; 3]].into_iter().for_each(|part| writer.push(part).unwrap());
    writer.finish().unwrap().slice(skipped as u64..(skipped + limbs.len()) as u64)
}

fn window_of(value: &BigInt, window: &Range<u64>) -> BigUint {
    let mask: BigInt = (BigInt::from(1) << (64 * (window.end - window.start))) - 1;
    ((value >> (64 * window.start)) & mask).into_parts().1
}

/// Two sums that share `b`, in every layout. The first is negative, and `d` has zeros below it.
#[test]
fn sums_in_every_layout() {
    let (lengths, zeros) = ([5000, 4100, 3900, 4500], 777);
    let outputs = [
        Output { by: Factor::Array(2), second: Some((1, 3)), subtract: true },
        Output::times(Factor::Array(2)),
    ];
    let sizes = OperandSizes {
        inputs: 4,
        stored: 0,
        outputs: 2,
        longest_input: 5277,
        filed_input_limbs: 17_500,
        longest_kept: 9400,
        kept_limbs: 17_401,
        filed_kept_limbs: 17_401,
        cycle: 9400,
        short: 8000,
    };
    for (isa, folders) in Isa::available().into_iter().zip([1, 3].into_iter().cycle()) {
        let rig = rig(isa, 4096, folders);
        let layouts = rig.multiplier.model.layouts(sizes, MEMORY_BYTES);
        let has = |what: fn(&Layout) -> bool| layouts.iter().any(what);
        assert!(
            has(|layout| layout.sweeps.ram_outputs > 0)
                && has(|layout| layout.sweeps.ram_inputs == 0)
        );
        assert!(
            has(|layout| layout.sweeps.primes == 1)
                && has(|layout| layout.sweep_ranges().count() == 1)
        );
        let step = if isa.name().starts_with("avx") { 1 } else { 7 };
        for (layout, turn) in layouts.iter().step_by(step).zip(0..) {
            let kind = Operand::ALL[turn % 5];
            let limbs: Vec<_> =
                lengths.iter().zip(0..).map(|(&length, seed)| kind.limbs(length, seed)).collect();
            let input = |(limbs, index): (&Vec<u64>, usize)| Placed {
                limbs: if (turn + index) % 3 == 0 {
                    limbs.clone().into()
                } else {
                    filed(&rig, limbs, 97 * turn % 600)
                },
                zeros: if index == 3 { zeros as u64 } else { 0 },
            };
            let inputs: Vec<Placed> = limbs.iter().zip(0..).map(input).collect();
            let [a, c, b, d] = [0, 1, 2, 3].map(|index| BigInt::from(oracle(&limbs[index])));
            let values = [&a * &b - ((&c * d) << (64 * zeros)), c * b];
            let windows = [9400, 8001].map(|length| (length, 613 * turn as u64 % 7000..length));
            let sums = SumsOfProducts {
                inputs: &inputs,
                stored: None,
                outputs: &outputs,
                windows: &windows,
            };
            let found =
                rig.multiplier.try_two_pass(&sums, layout).unwrap().expect("it passes its check");
            for ((found, value), (_, window)) in found.iter().zip(&values).zip(&windows) {
                assert!(
                    rig.value(found) == window_of(value, window),
                    "{isa:?} {kind:?} {layout:?}"
                );
            }
        }
    }
}

/// `(2^n - 1) (2^n + 1)` is all ones, and one more is all zeros, so each row's overflow has a long way
/// to go: through the limbs below the window, and through pages that are already written.
#[test]
fn carries_run_through_whole_rows() {
    let (n, rig) = (30_000, rig(Isa::best().unwrap(), 4096, 1));
    let ones = vec![u64::MAX; n];
    let (plus_one, one) =
        ([&[1][..], &vec![0; n - 1], &[1]].concat(), [vec![1], vec![0; 99]].concat());
    // Random limbs that cancel make the rows of the sum overflow.
    let (x, y) = (Operand::Random.limbs(n, 1), Operand::Random.limbs(n, 2));
    let y_less_one = (oracle(&y) - 1u8).to_u64_digits();
    let cases = [
        ([&ones, &plus_one, &one, &one], false),
        ([&x, &y, &y_less_one, &x], true),
        ([&x, &y_less_one, &y, &x], true),
    ];
    for (limbs, subtract) in cases {
        let inputs = limbs.map(|limbs| Placed::new(&filed(&rig, limbs, 0)));
        let [a, b, c, d] = limbs.map(|limbs| BigInt::from(oracle(limbs)));
        let value = if subtract { a * b - c * d } else { a * b + c * d };
        let (length, outputs) =
            (2 * n as u64 + 2, [Output { by: Factor::Array(1), second: Some((2, 3)), subtract }]);
        let sizes = OperandSizes {
            inputs: 4,
            ..rig.multiplier.model.operand_sizes(&Problem::whole(n as u64 + 1, n as u64 + 1))
        };
        let layout =
            rig.multiplier.model.layouts(OperandSizes { short: length, ..sizes }, MEMORY_BYTES)[0];
        for start in [0, 1, layout.row_limbs() - 2, layout.row_limbs(), 45_000, length - 2] {
            let windows = [(length, start..length)];
            let sums = SumsOfProducts {
                inputs: &inputs,
                stored: None,
                outputs: &outputs,
                windows: &windows,
            };
            let found =
                rig.multiplier.try_two_pass(&sums, &layout).unwrap().expect("it passes its check");
            assert!(rig.value(&found[0]) == window_of(&value, &windows[0].1), "from {start}");
        }
    }
}

fn moved_bytes(rig: &Rig) -> f64 {
    (rig.total(Counter::BytesRead) + rig.total(Counter::BytesWritten)) as f64
}

/// In the least memory that a job can have. Each sweep reads both operands. Each array that is not
/// in RAM is written once and read once, and the product is written once. Beyond those words, each
/// piece that is moved may be rounded out to whole pages.
fn a_product_through_files_moves_what_its_cost_says() {
    let (n, rig) = (600_000, rig(Isa::best().unwrap(), 45_000, 1));
    let [a, b] = [1, 2].map(|seed| filed(&rig, &Operand::Random.limbs(n as usize, seed), 0));
    let (store, before) = (&rig.multiplier.store, moved_bytes(&rig));
    let (route, cost) =
        rig.multiplier.model.best(&Problem::whole(n, n), store.budget.free_bytes(), u64::MAX);
    let Route::TwoPass(layout) = route else { panic!("{route:?}") };
    rig.multiplier.product(&a, &b).unwrap();
    let moved = moved_bytes(&rig) - before;

    let (primes, sweeps) = (layout.primes(), layout.sweep_ranges().count() as u64);
    let in_ram = |primes: Range<u64>| {
        (0..2).map(|input| layout.sweeps.in_ram_of(input, primes.end - primes.start)).sum::<u64>()
    };
    let inputs = 2 * primes - layout.sweep_ranges().map(in_ram).sum::<u64>();
    let outputs = primes - layout.outputs_in_ram();
    let array_words = packed_words(layout.shape.points());
    let words = 2 * n * sweeps + 2 * (inputs + outputs) * array_words + 2 * n;
    let [split, join] = [layout.split, layout.join].map(|strips| layout.strip_count(strips));
    let cells = 2 * layout.groups() * (inputs * split + outputs * join);
    let pieces = 2 * sweeps * layout.input_rows() * split + cells + layout.rows() * join;
    let most = words + pieces * PAGE_WORDS;
    // The layout is no worse than one sweep of the smallest transform with every array in a file.
    let transforms = Shape::all(2 * n, n).map(|x| x.primes as u64 * packed_words(x.points()));
    assert!(words <= 4 * n + 6 * transforms.min().unwrap(), "{layout:?}");
    assert!((words..=most).contains(&(moved as u64 / 8)), "{moved} bytes with {layout:?}");
    assert!((0.97..1.03).contains(&(moved / (cost.read_bytes + cost.written_bytes))));
    assert!(store.disk().unwrap().peak_bytes() <= 16 * (n + 1024) + cost.scratch_bytes + 4096);
    assert!(store.budget.peak_bytes() <= store.limits.memory_bytes);
}

fn a_stored_factor_saves_traffic_and_is_not_trusted_after_a_fault() {
    let (n, mut model) = (500_000, rig(Isa::best().unwrap(), 45_000, 1).multiplier.model);
    model.limits.memory_bytes = 16 << 20;
    let rig = Rig::new(model);
    let (multiplier, problem) = (&rig.multiplier, Problem::new(n, n, n..2 * n));
    let [a, b] = [1, 2].map(|seed| filed(&rig, &Operand::Random.limbs(n as usize, seed), 0));
    let prepared = multiplier.prepare_in_files(&b, &problem, 4, 0).unwrap();
    let measured = |product: &dyn Fn() -> Result<Limbs>| {
        let before = moved_bytes(&rig);
        let limbs = product().unwrap();
        (moved_bytes(&rig) - before, limbs.to_vec(&multiplier.store).unwrap())
    };
    let plain = measured(&|| multiplier.window(&a, &b, n..2 * n));
    let by_prepared = || {
        let product = multiplier.prepared_draft(&a, &prepared, n..2 * n, Safeguard::Whole)?;
        Ok(product.finish(&multiplier.store))
    };
    let shared = measured(&by_prepared);
    assert!(shared.1 == plain.1 && shared.0 < 0.88 * plain.0, "{} and {}", shared.0, plain.0);
    multiplier.monitor().faults.arm(Site::Stream, 0..1);
    assert!(measured(&by_prepared).1 == plain.1);
    assert_eq!(rig.total(Counter::ProductRetries), 1);
}

crate::testing::timings::tests_with_all_timings! {
    a_product_through_files_moves_what_its_cost_says,
    a_stored_factor_saves_traffic_and_is_not_trusted_after_a_fault,
}
