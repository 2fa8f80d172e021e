//! ludolph against its peers, in alternating runs. Run it on an idle machine.
//!
//!     cargo bench -- [products] [constants] [formulas] [threads] [disk] [budgets] [positions] [cluster] [rounds=3] [digits=3e7]
//!
//! FLINT is built from `benches/peer` on first use, unless `LUDOLPH_PEER` names its binary.

mod cluster;
mod plain_gourdon;
mod plot;
mod runner;

use std::hint::black_box;
use std::time::Instant;

use ludolph::{Integer, Options};
use runner::{Runner, median};

type Section<'a> = &'a dyn Fn(&Runner);

fn seconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = black_box(work());
    (start.elapsed().as_secs_f64(), result)
}

/// The best of as many tries as the peer makes.
fn best_product_seconds(runner: &Runner, threads: usize, limbs: u64) -> f64 {
    let workspace = Options::new().threads(threads).open(runner.path("scratch")).unwrap();
    let operand = |seed| {
        let words =
            (0..limbs).map(|i| xxhash_rust::xxh3::xxh3_64_with_seed(&i.to_le_bytes(), seed));
        Integer::read_bytes(&workspace, &words.flat_map(u64::to_le_bytes).collect::<Vec<_>>()[..])
            .unwrap()
    };
    let (a, b) = (operand(1), operand(2));
    (0..3 + 2_000_000 / limbs).map(|_| seconds(|| a.mul(&b).unwrap()).0).fold(f64::MAX, f64::min)
}

fn products(runner: &Runner) {
    println!("\n| Limbs | Threads | FLINT, ns a limb | ludolph | Ratio |\n|---|---|---|---|---|");
    for (power, threads) in (2..=7).flat_map(|power| [(power, 1), (power, 2)]) {
        let limbs = 10u64.pow(power);
        let peer = || runner.peer(&format!("{threads} mul {limbs}")).output.trim().parse().unwrap();
        let [theirs, ours, ratio] =
            runner.alternate(peer, || best_product_seconds(runner, threads, limbs));
        let [theirs, ours] = [theirs, ours].map(|seconds| 1e9 * seconds / limbs as f64);
        println!("| 1e{power} | {threads} | {theirs:.0} | {ours:.0} | {ratio:.2} |");
    }
}

fn phases(runner: &Runner) -> String {
    let phase = |phase: &serde_json::Value| {
        format!("{} {:.2}", phase["name"].as_str().unwrap(), phase["seconds"].as_f64().unwrap())
    };
    runner.report()["phases"].as_array().unwrap().iter().map(phase).collect::<Vec<_>>().join(", ")
}

fn constants(runner: &Runner) {
    let jobs = ["pi 1e7", "pi 1e8", "sqrt2 1e8", "e 1e8", "log2 1e7", "zeta3 1e7", "catalan 1e7"];
    against_flint(runner, jobs.map(String::from));
}

fn formulas(runner: &Runner) {
    let all = ["euler", "log(10)", "gamma(1/4)", "exp(pi)", "log(pi)", "sin(1)", "atan(1/e)"];
    against_flint(runner, all.map(|formula| format!("{formula} 1e7")));

    println!("\n| 1e7 digits | Seconds | Against | Seconds | Ratio |\n|---|---|---|---|---|");
    let p = "(5-6*k)*(2*k-1)*(6*k-1)";
    let typed = format!(
        "426880*sqrt(10005)/(13591409+series((13591409+545140134*k)*{p},640320^3/24*k^3,{p}))"
    );
    for (name, formula, other) in [
        ("The Chudnovskys' series, typed", &*typed, "pi"),
        ("A boundary", "exp(log(pi))/pi", "exp(log(pi))/e"),
    ] {
        let seconds = |formula| runner.compute(&format!("{formula} 1e7 --threads 2")).seconds;
        let [own, others, ratio] = runner.alternate(|| seconds(formula), || seconds(other));
        println!("| {name} | {own:.2} | {other} | {others:.2} | {ratio:.2} |");
    }
}

fn against_flint(runner: &Runner, jobs: impl IntoIterator<Item = String>) {
    println!(
        "\n| Two threads | FLINT, s | ludolph, s | Ratio | Bytes a digit | Seconds by phase |\n|---|---|---|---|---|---|"
    );
    for job in jobs {
        let (mut their_bytes, mut our_bytes) = (0, 0);
        let [theirs, ours, ratio] = runner.alternate(
            || runner.peer(&format!("2 {job} theirs.txt")).note_memory(&mut their_bytes),
            || runner.compute(&format!("{job} --threads 2")).note_memory(&mut our_bytes),
        );
        assert!(runner.read("theirs.txt") == runner.read("ours.txt"), "{job}: the digits differ");
        let digits = runner.report()["job"]["digits"].as_f64().unwrap();
        let memory =
            format!("{:.1} against {:.1}", our_bytes as f64 / digits, their_bytes as f64 / digits);
        println!(
            "| {job} | {theirs:.2} | {ours:.2} | {ratio:.2} | {memory} | {} |",
            phases(runner)
        );
    }
}

fn threads(runner: &Runner) {
    println!("\n| pi 1e8 | One thread, s | Two, s | Gain |\n|---|---|---|---|");
    let peer = |threads| runner.peer(&format!("{threads} pi 1e8 theirs.txt")).seconds;
    let ours = |threads| runner.compute(&format!("pi 1e8 --threads {threads}")).seconds;
    for (name, run) in [("FLINT", &peer as &dyn Fn(u32) -> f64), ("ludolph", &ours)] {
        let [one, two, gain] = runner.alternate(|| run(1), || run(2));
        println!("| {name} | {one:.1} | {two:.1} | {gain:.2} |");
    }
}

/// Pi within ever larger budgets, until it fits in memory. Redraws the manual's plot.
fn disk(runner: &Runner, digits: &str) {
    println!(
        "\n| pi {digits} | Seconds | Resident MiB | Scratch, bytes a digit | Written | Read | Seconds by phase |\n|---|---|---|---|---|---|---|"
    );
    let mut points = Vec::new();
    for mebibytes in (4..20).map(|log| 1u64 << log) {
        let run =
            |_| runner.compute(&format!("pi {digits} --threads 2 --memory {mebibytes}MiB")).seconds;
        let (time, report) = (median((0..runner.rounds).map(run).collect()), runner.report());
        let figure = |name: &str| report[name].as_f64().unwrap();
        let [scratch, written, read] = ["peak_scratch_bytes", "bytes_written", "bytes_read"]
            .map(|name| figure(name) / report["job"]["digits"].as_f64().unwrap());
        let resident = figure("peak_memory_bytes") / f64::from(1 << 20);
        println!(
            "| {mebibytes}MiB | {time:.1} | {resident:.1} | {scratch:.1} | {written:.0} | {read:.0} | {} |",
            phases(runner)
        );
        points.push((mebibytes, time));
        if scratch == 0.0 {
            break;
        }
    }
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/time-against-memory.svg");
    std::fs::write(path, plot::time_against_memory(digits, &points)).unwrap();
}

/// Long runs in a small part of the memory that they need, each against the same job in memory.
fn budgets(runner: &Runner) {
    println!(
        "\n| pi | Seconds | In memory | Ratio | Scratch, bytes a digit | Written | Read | Planned traffic |\n|---|---|---|---|---|---|---|---|"
    );
    for (digits, memory) in [("6.7e7", "32MiB"), ("1e9", "512MiB"), ("1e9", "64MiB")] {
        let mut report = serde_json::Value::Null;
        let on_disk = || {
            let outcome = runner.compute(&format!("pi {digits} --threads 2 --memory {memory}"));
            report = runner.report();
            outcome.seconds
        };
        let in_memory = || runner.compute(&format!("pi {digits} --threads 2")).seconds;
        let [slow, quick, ratio] = runner.alternate(on_disk, in_memory);
        let a_digit =
            |name: &str| report[name].as_f64().unwrap() / report["job"]["digits"].as_f64().unwrap();
        let [scratch, written, read] =
            ["peak_scratch_bytes", "bytes_written", "bytes_read"].map(a_digit);
        let planned = a_digit("planned_bytes_written") + a_digit("planned_bytes_read");
        println!(
            "| {digits} in {memory} | {slow:.1} | {quick:.1} | {ratio:.2} | {scratch:.2} | {written:.0} | {read:.0} | {planned:.0} |"
        );
    }
}

fn positions(runner: &Runner) {
    println!("\n| Digits of pi at | Peer, s | ludolph, s | Ratio |\n|---|---|---|---|");
    let compare = |label: &str, peer: &dyn Fn() -> String, arguments: &str| {
        let (mut expected, mut found) = (String::new(), String::new());
        let [theirs, ours, ratio] = runner.alternate(
            || seconds(|| expected = peer()).0,
            || seconds(|| found = runner.digit(arguments)).0,
        );
        assert!(
            !expected.is_empty() && found.starts_with(&expected[..expected.len().min(8)]),
            "{label}: {found} against {expected}"
        );
        println!("| {label} | {theirs:.2} | {ours:.3} | {ratio:.1} |");
    };
    compare(
        "1e7, `bbp` against pihex",
        &|| pihex::bellard::pihex(9_999_999),
        "1e7 --base 16 --method bbp",
    );
    compare(
        "2e5, `gourdon` against its plain form",
        &|| plain_gourdon::digits(200_000),
        "2e5 --method gourdon",
    );
    let gourdon = || runner.digit("5e5 --method gourdon");
    compare(
        "5e5, `batched` in 16MiB against `gourdon`",
        &gourdon,
        "5e5 --method batched --memory 16MiB",
    );
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` runs benchmarks too, without this flag.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return;
    }
    let setting = |name: &str| arguments.iter().find_map(|argument| argument.strip_prefix(name));
    let runner =
        Runner::new(setting("rounds=").map_or(3, |rounds| rounds.parse().expect("rounds=N")));
    let disk = |runner: &Runner| disk(runner, setting("digits=").unwrap_or("3e7"));
    let sections: [(&str, Section); 8] = [
        ("products", &products),
        ("constants", &constants),
        ("formulas", &formulas),
        ("threads", &threads),
        ("disk", &disk),
        ("budgets", &budgets),
        ("positions", &positions),
        ("cluster", &cluster::cluster),
    ];
    let named = |name: &str| arguments.iter().any(|argument| argument == name);
    let all = !sections.iter().any(|section| named(section.0));
    sections
        .iter()
        .filter(|section| all || named(section.0))
        .for_each(|section| section.1(&runner));
}
