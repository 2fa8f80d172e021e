//! Measures the figures of [`Arithmetic`](crate::timings::Arithmetic) that belong to products. It is
//! a tool for whoever changes a kernel, and runs only when asked for.

use std::time::Instant;

use super::cost::Kernel;
use super::scheme::Scheme;
use super::{Engine, Problem, Safeguard, Term};
use crate::Result;
use crate::job::Pool;
use crate::kernel::simd::Isa;
use crate::kernel::{fft, ntt};
use crate::testing::{Operand, Rig};

/// The median of several runs.
fn nanos(limbs: u64, work: impl Fn()) -> f64 {
    let time = |_| {
        let started = Instant::now();
        work();
        started.elapsed().as_nanos() as f64
    };
    let mut times: Vec<f64> = (0..3 + 300_000 / limbs).map(time).collect();
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

fn measure(isa: Isa) -> Result<()> {
    let rig = Rig::with(Engine::Auto, isa);
    let product = |kernel, long: u64, short: u64| {
        let [a, b] = [long, short].map(|limbs| Operand::Random.limbs(limbs as usize, limbs));
        let problem = Problem::whole(long, short);
        let multiply =
            || rig.multiplier.multiply_slices(kernel, &a, &b, &problem, Safeguard::Whole);
        nanos(long, || drop(multiply().unwrap()))
    };
    println!("{}", isa.name());
    for limbs in [32, 48, 64, 96, 128, 1_000, 10_000, 30_000, 100_000, 300_000] {
        let (ntt, fft) = (
            ntt::Shape::choose(2 * limbs, limbs).unwrap(),
            fft::Shape::choose(2 * limbs, limbs).unwrap(),
        );
        let kernels = [
            ("schoolbook, a pair", Kernel::Schoolbook, limbs * limbs),
            ("fft", Kernel::Transform(Scheme::Fft(fft)), 3 * fft.cost()),
            ("ntt", Kernel::Transform(Scheme::Ntt(ntt)), 3 * ntt.cost()),
            ("library", Kernel::Library(ntt), 3 * ntt.cost()),
        ];
        print!("  {limbs} limbs, nanoseconds in all and a unit:");
        for (name, kernel, units) in &kernels[usize::from(limbs > 1_000)..] {
            let nanos = product(*kernel, limbs, limbs);
            print!("  {name} {nanos:.0}, {:.3};", nanos / *units as f64);
        }
        println!();
    }
    let long = rig.stored(&Operand::Random.limbs(1 << 22, 1));
    let terms = [Term::new(&long, 0), Term::new(&long, 1)];
    let stream = nanos(1 << 22, || drop(rig.multiplier.wrapped_sum(&terms, 1 << 22).unwrap()));
    println!("  stream_limb_nanos {:.2}", stream / f64::from(3 << 22));
    Ok(())
}

#[test]
#[ignore = "prints timings, and needs an idle machine"]
fn print_the_timings() {
    let one_thread = Pool::new(1).unwrap();
    for isa in Isa::available().into_iter().filter(|isa| !matches!(isa, Isa::EightLanes(_))) {
        one_thread.install(|| measure(isa)).unwrap();
    }
}
