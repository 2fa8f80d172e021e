//! Measures the figures of [`Extraction`]. It is a tool for whoever changes a kernel, and runs only
//! when asked for.

use std::ops::Range;
use std::time::Instant;

use super::batched::Batched;
use super::bbp::Bbp;
use super::gourdon::Gourdon;
use super::gourdon::acceleration::Acceleration;
use super::request::Request;
use super::series::Extractable;
use super::summation::Summation;
use crate::job::Pool;
use crate::kernel::simd::Isa;
use crate::multiply::Engine;
use crate::testing::Rig;
use crate::timings::Extraction;

const BY_POWER: [Extractable; 4] =
    [Extractable::Pi, Extractable::Catalan, Extractable::PiCubed, Extractable::PiFourth];
/// The batches of a run in about 64 MiB.
const BATCH_LIMBS: u64 = 1 << 16;

/// With these timings the model counts steps, and the terms of a batch are free.
const STEPS: Extraction = Extraction {
    bbp_step_seconds: 1.0,
    power_step_seconds: [1.0; 4],
    binomial_step_seconds: [1.0; 4],
    batch_term_seconds: 0.0,
    walk_step_seconds: 1.0,
};

fn measure(isa: Isa) -> Extraction {
    let seconds = |method: &dyn Summation, part, terms: Range<u64>| {
        let started = Instant::now();
        method.sum(part, terms, isa).unwrap();
        started.elapsed().as_secs_f64()
    };
    let step_seconds = |method: &dyn Summation, part, terms: Range<u64>| {
        let least = (0..3).map(|_| seconds(method, part, terms.clone())).fold(f64::MAX, f64::min);
        least / method.seconds(&STEPS, part, terms)
    };
    let request = |constant, base, position| Request::for_digits(constant, base, position, 10);
    let plan = |constant, position| Acceleration::new(request(constant, 10, position)?, 1000);
    let gourdon = BY_POWER.map(|constant| Gourdon::from(plan(constant, 300_000).unwrap()));
    let bbp = Bbp::new(request(Extractable::Pi, 16, 10_000_000).unwrap()).unwrap();

    // The first batch has no walk before it, so a later one takes longer by its walk alone.
    let rig = Rig::with(Engine::Auto, isa);
    let batched = Batched::new(rig.calc(), plan(Extractable::Pi, 10_000_000).unwrap(), BATCH_LIMBS);
    let (terms, walked) = (batched.grain(1), 1_000_000);
    let [first, later] = [0, walked].map(|start| seconds(&batched, 1, start..start + terms));
    Extraction {
        bbp_step_seconds: step_seconds(&bbp, 0, 2_000_000..2_096_000),
        power_step_seconds: gourdon.each_ref().map(|sum| step_seconds(sum, 0, 960_000..1_056_000)),
        binomial_step_seconds: gourdon.each_ref().map(|sum| step_seconds(sum, 1, 20_000..20_032)),
        batch_term_seconds: first / terms as f64,
        walk_step_seconds: (later - first) / walked as f64,
    }
}

#[test]
#[ignore = "prints timings, and needs an idle machine"]
fn print_the_timings() {
    let one_thread = Pool::new(1).unwrap();
    for isa in Isa::available().into_iter().filter(|isa| !matches!(isa, Isa::EightLanes(_))) {
        println!("{}: {:?}", isa.name(), one_thread.install(|| Ok(measure(isa))).unwrap());
    }
}
