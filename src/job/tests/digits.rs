//! The same true digits at every length, in every base, and under every setting.

use super::*;
use crate::kernel::simd::Isa;
use crate::monitor::Counter;
use crate::multiply::{Engine, Strategy};
use crate::testing::truth;

const ENGINES: [Engine; 3] = [Engine::Auto, Engine::Fft, Engine::Ntt];
const STRATEGIES: [Strategy; 3] = [Strategy::Auto, Strategy::Karatsuba, Strategy::TwoPass];

#[test]
fn every_length_through_the_six_nines() {
    let (pi, root) = (truth::text(10, 1100, truth::pi), truth::text(10, 1100, truth::sqrt(2)));
    assert_eq!(&pi[763..769], "999999");
    for length in 0..=1100 {
        for (formula, truth) in
            [(Constant::Pi.into(), &pi), (pi_by_agm(), &pi), (Constant::Sqrt(2).into(), &root)]
        {
            assert_eq!(
                digits(&task(formula.clone(), length, 10)),
                truth[..length as usize + 2],
                "{formula:?}"
            );
        }
    }
}

#[test]
fn around_powers_of_two_in_digits_and_in_limbs() {
    let (pi, root) = (truth::text(10, 80_000, truth::pi), truth::text(10, 80_000, truth::sqrt(2)));
    let in_limbs = (0..=12).flat_map(|log| {
        [-1, 0, 1].map(|step| (((1 << log) + step) as f64 * 64.0 / 10f64.log2()) as u64)
    });
    for length in
        (1..=16).map(|log| 1 << log).chain(in_limbs).flat_map(|n| n.saturating_sub(1)..=n + 1)
    {
        for (formula, truth) in
            [(Constant::Pi.into(), &pi), (pi_by_agm(), &pi), (Constant::Sqrt(2).into(), &root)]
        {
            assert!(
                digits(&task(formula.clone(), length, 10)) == truth[..length as usize + 2],
                "{formula:?} {length}"
            );
        }
    }
}

#[test]
fn every_base() {
    for (base, length) in (2..=36).flat_map(|base| [0, 1, 64, 4321].map(|length| (base, length))) {
        assert_eq!(digits(&task(Constant::Pi, length, base)), truth::text(base, length, truth::pi));
    }
}

/// The roots of numbers next to a square have long runs of zeros or of the highest digit.
#[test]
fn square_roots_with_runs_and_none() {
    for n in [0, 1, 3, 144, 1 << 62, (1 << 62) + 1, 10u64.pow(18) - 1, 10u64.pow(18) + 1, u64::MAX]
    {
        for (base, length) in [2, 10]
            .into_iter()
            .flat_map(|base| (0..130).step_by(3).chain([5000]).map(move |n| (base, n)))
        {
            assert_eq!(
                digits(&task(Constant::Sqrt(n), length, base)),
                truth::text(base, length, truth::sqrt(n))
            );
        }
    }
}

#[test]
fn an_uncertain_last_digit_gives_no_digits() {
    use crate::digits::Cutter;
    use crate::number::{Bound, Real, Turn};
    let rig = crate::testing::Rig::in_memory();
    for offset in [Real::power_of_two(-200), Real::power_of_two(-200).negated()] {
        let (calc, half) = (rig.calc(), Real::power_of_two(-1));
        let is_certain = |guard, error| {
            let (mut cutter, x) = (Cutter::new(10, 5, guard), calc.add(&half, &offset).unwrap());
            let state = cutter.start(calc, &x.widened(error), Vec::new()).unwrap();
            cutter.finish(calc, Turn { count: 0, state }).unwrap().is_certain(calc).unwrap()
        };
        assert!(!is_certain(2, Bound::limb(-5)) && !is_certain(4, Bound::limb(-3)));
        assert!(is_certain(4, Bound::limb(-5)));
    }
}

#[test]
fn every_engine_instruction_set_and_thread_count() {
    let (task, truth) = (task(Constant::Pi, 70_000, 10), truth::text(10, 70_000, truth::pi));
    for (&engine, isa) in
        ENGINES.iter().flat_map(|engine| Isa::available().into_iter().map(move |isa| (engine, isa)))
    {
        for threads in 1..=3 {
            let resources =
                Resources { engine: Some(engine), threads: Some(threads), ..Resources::default() };
            let (mut plan, mut text) = (task.plan(&resources).unwrap(), Vec::new());
            plan.model.isa = isa;
            let mut collect = |piece: &[u8]| {
                std::io::Write::write_all(&mut text, piece).map_err(|_| unreachable!())
            };
            task.run(&resources, &plan, &Arc::default(), &mut collect).unwrap();
            assert!(text == truth.as_bytes(), "{engine:?} {isa:?} {threads}");
        }
    }
}

/// The sizes are past those at which products, sums and checks are shared among threads.
#[test]
fn any_number_of_threads_in_any_budget() {
    let scratch = tempfile::tempdir().unwrap();
    let (pi, zeta) = (task(Constant::Pi, 2_000_000, 10), task(Constant::Zeta3, 200_000, 10));
    let truths = [&pi, &zeta].map(digits);
    assert_eq!(
        format!("{:x}", md5::compute(&truths[0][..1_000_002])),
        "e87782d11eac8d992faca76ceb940433"
    );
    for threads in [1, 2, 3, 16, 64] {
        let least = (11 << 20) + threads as u64 * (800 << 10);
        for (memory_bytes, chunk_bytes) in
            [(None, None), (Some(least.max(16 << 20)), None), (Some(96 << 20), Some(256 << 10))]
        {
            let (threads, scratch) =
                (Some(threads), memory_bytes.iter().map(|_| scratch.path().to_owned()).collect());
            let resources =
                Resources { threads, memory_bytes, chunk_bytes, scratch, ..Resources::default() };
            for (task, truth) in [&pi, &zeta].into_iter().zip(&truths) {
                let monitor = Arc::default();
                assert!(&run(task, &resources, &monitor).unwrap() == truth, "{resources:?}");
                assert_eq!(monitor.take_warnings(), [""; 0]);
            }
        }
    }
}

#[test]
fn a_short_job_starts_few_threads() {
    let resources = Resources { threads: Some(64), ..Resources::default() };
    let threads =
        |digits| task(Constant::Pi, digits, 10).plan(&resources).unwrap().useful_threads();
    assert!(threads(100) <= 2 && threads(2_000_000) == 64);
}

#[test]
fn tiny_chunks_with_every_engine_and_strategy() {
    let (pi, scratch) = (truth::text(10, 40_000, truth::pi), tempfile::tempdir().unwrap());
    let settings = ENGINES
        .iter()
        .flat_map(|&engine| STRATEGIES.iter().map(move |&strategy| (engine, strategy)));
    for ((engine, strategy), index) in settings.zip(0..) {
        let (engine, strategy, threads) = (Some(engine), Some(strategy), Some(1 + index % 3));
        let (memory_bytes, chunk_bytes) =
            (Some(32 << 20), Some([4096, 5000, 8192, 12_345][index % 4]));
        let resources = Resources {
            engine,
            strategy,
            threads,
            memory_bytes,
            chunk_bytes,
            checkpoint_millis: None,
            ..tiny(scratch.path())
        };
        for formula in [Constant::Pi.into(), pi_by_agm()] {
            let monitor = Arc::default();
            assert!(
                run(&task(formula.clone(), 40_000, 10), &resources, &monitor).unwrap() == pi,
                "{resources:?}"
            );
            assert!(
                monitor.total(Counter::BytesRead) > 100_000 && monitor.take_warnings().is_empty()
            );
        }
    }
    assert_eq!(std::fs::read_dir(scratch.path()).unwrap().count(), 0);
}

#[test]
fn every_formula_is_the_same_through_files() {
    let scratch = tempfile::tempdir().unwrap();
    let resources = Resources { checkpoint_millis: None, ..tiny(scratch.path()) };
    let pi = Algorithm::ALL.into_iter().map(|(algorithm, _)| by(Constant::Pi, algorithm));
    let others = pi.filter(|formula| formula.estimate().is_ok()).chain(EXPRESSIONS.map(typed));
    for (formula, base) in
        Constant::named().map(Formula::from).chain(others).zip([10, 7, 16, 2].into_iter().cycle())
    {
        let task = task(formula.clone(), 90_000 / u64::from(u32::ilog2(base) + 1), base);
        assert!(run(&task, &resources, &Arc::default()).unwrap() == digits(&task), "{formula:?}");
    }
}
