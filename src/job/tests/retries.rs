//! Takes each loop that retries for precision round a second time, which real inputs almost never do.
//!
//! The FFT's second try, by the NTT, is in `multiply::tests::operands_that_defeat_the_fft_are_redone`.

use num_bigint::BigInt;

use super::positions::{answer, armed, digit, true_digits};
use super::*;
use crate::ErrorKind;
use crate::extract::request::Request;
use crate::job::digit::Method;
use crate::job::{Job, Run, Task};
use crate::number::Real;
use crate::testing::{Operand, Rig, Site, oracle, truth};

#[test]
fn an_uncertain_last_digit_is_computed_again_with_more_guard_limbs() {
    let (pi, root) = (truth::text(10, 12_000, truth::pi), truth::text(10, 12_000, truth::sqrt(2)));
    let scratch = tempfile::tempdir().unwrap();
    for resources in [Resources::default(), tiny(scratch.path())] {
        for (formula, truth) in
            [(Constant::Pi.into(), &pi), (pi_by_agm(), &pi), (Constant::Sqrt(2).into(), &root)]
        {
            let monitor = armed(Site::Precision, 0..1);
            assert!(
                run(&task(formula.clone(), 12_000, 10), &resources, &monitor).unwrap() == *truth
            );
            assert_eq!(monitor.faults.visits(), 2, "{formula:?}");
        }
        let (task, monitor) =
            (digit(Method::Expand, 10, 11_000, false), armed(Site::Precision, 0..1));
        assert_eq!(answer(&task, &resources, &monitor).unwrap(), true_digits(&task.query));
        assert_eq!(monitor.faults.visits(), 2);
    }
}

#[test]
fn a_run_that_stops_in_its_second_round_does_not_repeat_the_first() {
    let (scratch, task) = (tempfile::tempdir().unwrap(), task(Constant::Pi, 2000, 10));
    let (resources, first) = (tiny(scratch.path()), armed(Site::Precision, 0..1));
    let mut full =
        |_: &[u8]| Err(crate::Error::io("print", std::io::ErrorKind::StorageFull.into()));
    let stopped = task.run(&resources, &task.plan(&resources).unwrap(), &first, &mut full);
    assert!(stopped.is_err_and(|error| error.kind() == ErrorKind::Io));
    let second = armed(Site::Precision, 0..0);
    assert!(run(&task, &resources, &second).unwrap() == truth::text(10, 2000, truth::pi));
    assert_eq!([first.faults.visits(), second.faults.visits()], [2, 0]);
}

/// One word is too few for twelve decimal digits that end just before pi's six nines, or for twelve
/// digits in base 32.
#[test]
fn uncertain_digits_at_a_position_are_summed_again_with_a_word_more() {
    let scratch = tempfile::tempdir().unwrap();
    for (method, base) in [(Method::Bbp, 32), (Method::Gourdon, 10), (Method::Batched, 10)] {
        for (resources, check) in [(Resources::default(), false), (tiny(scratch.path()), true)] {
            let (task, plan) = digit(method, base, 750, check).plan(&resources).unwrap();
            let first = Request { words: 1, ..task.first_request().unwrap() };
            let job = Job { task: Task::Digit(task.clone()), resources };
            let monitor = armed(Site::Round, 0..0);
            let digits =
                Run::with(&plan, &job, &monitor, |run| task.summed_digits(run, &plan, first));
            assert_eq!(digits.unwrap(), true_digits(&task.query), "{method}");
            assert_eq!(monitor.faults.visits(), 2, "{method}");
        }
    }
}

#[test]
fn a_fault_in_bellards_formula_gets_one_more_try() {
    let (task, resources) = (task(Constant::Pi, 2000, 10), Resources::default());
    let monitor = armed(Site::Sum, 0..1);
    assert!(run(&task, &resources, &monitor).unwrap() == truth::text(10, 2000, truth::pi));
    assert_eq!(monitor.faults.visits(), 2);
    let twice = run(&task, &resources, &armed(Site::Sum, 0..2));
    assert_eq!(twice.unwrap_err().kind(), ErrorKind::Check);
}

/// An estimate can fall on the wrong side only of a result that is whole, or very nearly so.
#[test]
fn estimates_of_quotients_and_roots_are_corrected() {
    let rig = Rig::in_memory();
    let (calc, faults) = (rig.calc(), &rig.multiplier.monitor().faults);
    let real = |x: &BigInt| Real::from_limbs(false, x.to_u64_digits().1, 0);
    let (mut division_rounds, mut root_rounds) = (0, 0);
    for (seed, below) in (0..20).flat_map(|seed| [(seed, 0), (seed, 1)]) {
        let [a, b] = [(5, seed), (9, seed + 100)]
            .map(|(limbs, seed)| BigInt::from(oracle(&Operand::Random.limbs(limbs, seed))));
        let (product, square): (BigInt, BigInt) = (&a * &b - below, &b * &b - below);

        faults.arm(Site::Round, 0..0);
        let (quotient, remainder) = calc.div_rem(&real(&product), &real(&b)).unwrap();
        assert_eq!(rig.scaled(&quotient, 0), &product / &b);
        assert_eq!(rig.scaled(&remainder, 0), &product % &b);
        division_rounds = faults.visits().max(division_rounds);

        faults.arm(Site::Round, 0..0);
        assert_eq!(rig.scaled(&calc.floor_sqrt(&real(&square)).unwrap(), 0), square.sqrt());
        root_rounds = faults.visits().max(root_rounds);
    }
    assert_eq!([division_rounds, root_rounds], [2, 2]);
}

super::also_with_three_folders! {
    an_uncertain_last_digit_is_computed_again_with_more_guard_limbs,
    a_run_that_stops_in_its_second_round_does_not_repeat_the_first,
    uncertain_digits_at_a_position_are_summed_again_with_a_word_more,
}
