//! A model of a cluster: each job of a sharded run is timed alone, as if it had a node to itself.

use crate::runner::{Runner, median};

/// The times of the shards, of each level of merges, and of the finish.
fn stages(runner: &Runner, job: &str, shards: u32) -> Vec<Vec<f64>> {
    let time = |arguments: String| runner.ludolph(&format!("{arguments} --threads 2 -q")).seconds;
    let shard = |index| time(format!("compute {job} --shard {index}/{shards} -o parts"));
    let mut stages = vec![(1..=shards).map(shard).collect()];
    for width in (1..shards.ilog2()).map(|level| 1 << level) {
        let merge = |first| time(format!("merge parts --shards {first}-{}", first + width - 1));
        stages.push((1..=shards).step_by(width as usize).map(merge).collect());
    }
    stages.push(vec![time("merge parts -o merged.txt --force".into())]);
    std::fs::remove_dir_all(runner.path("parts")).unwrap();
    assert!(runner.read("merged.txt") == runner.read("ours.txt"), "{job}: the digits differ");
    stages
}

/// The processor time of the programs that `work` runs, in the kernel's ticks.
fn with_ticks<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let ticks = || {
        let stat = std::fs::read_to_string("/proc/self/stat").unwrap();
        let of_children = stat.rsplit(") ").next().unwrap().split(' ').skip(13).take(2);
        of_children.map(|field| field.parse::<f64>().unwrap()).sum::<f64>()
    };
    let before = ticks();
    (work(), ticks() - before)
}

/// When the finish ends, if each job starts as soon as the two before it have ended.
fn critical_path(stages: &[Vec<f64>]) -> f64 {
    let after = |ends: Vec<f64>, times: &Vec<f64>| {
        ends.chunks(2).zip(times).map(|(pair, time)| pair[0].max(pair[1]) + time).collect()
    };
    stages[1..].iter().fold(stages[0].clone(), after)[0]
}

pub fn cluster(runner: &Runner) {
    println!(
        "\n| Job | Shards | Whole, s | Critical path | Its finish | Speed-up | Slowest shard over the mean | Processor time over the whole's |\n|---|---|---|---|---|---|---|---|"
    );
    for (job, shards) in [("pi 1e8", 8), ("pi 1e8", 16), ("catalan 3e7", 16)] {
        let round = |_| {
            let (whole, alone) =
                with_ticks(|| runner.compute(&format!("{job} --threads 2")).seconds);
            let (stages, together) = with_ticks(|| stages(runner, job, shards));
            let (path, finish) = (critical_path(&stages), stages[stages.len() - 1][0]);
            let mean = stages[0].iter().sum::<f64>() / f64::from(shards);
            let slowest = stages[0].iter().copied().fold(0.0, f64::max);
            [whole, path, finish, whole / path, slowest / mean, together / alone]
        };
        let rounds: Vec<[f64; 6]> = (0..runner.rounds).map(round).collect();
        let cell = |column| median(rounds.iter().map(|round: &[f64; 6]| round[column]).collect());
        let cells: String = (0..6).map(|column| format!(" {:.2} |", cell(column))).collect();
        println!("| {job} | {shards} |{cells}");
    }
}
