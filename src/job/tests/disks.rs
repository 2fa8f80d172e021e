//! Each of several folders carries its share of the traffic.

use std::fs;
use std::time::Instant;

use super::*;
use crate::checkpoint::Envelope;
use crate::job::{Plan, SavedPath};
use crate::monitor::Counter;
use crate::multiply::Rates;
use crate::system::vfs::mount;
use crate::testing::disks::SlowDisks;

struct Rack(tempfile::TempDir);

impl Rack {
    fn new() -> Self {
        Self(quick_folder())
    }

    fn resources(&self, folders: usize) -> Resources {
        let scratch = (0..folders).map(|index| self.0.path().join(index.to_string())).collect();
        let (chunk_bytes, checkpoint_millis) = (Some(64 << 10), None);
        Resources { scratch, chunk_bytes, checkpoint_millis, ..tiny(self.0.path()) }
    }

    /// Leaves a tuning file in a folder, as `tune` would.
    fn tune(&self, index: usize, disk_bytes_a_second: f64) {
        let (folder, rates) = (
            self.0.path().join(index.to_string()),
            Rates { disk_bytes_a_second, ..Rates::default() },
        );
        let sealed = Envelope { format: "ludolph-tune", version: 2 }.seal(&rates);
        fs::create_dir_all(&folder).unwrap();
        fs::write(folder.join("ludolph-tune.json"), sealed).unwrap();
    }

    /// Computes a million digits in three folders, and returns the share of the traffic that the
    /// report gives each.
    fn shares(&self, adjust: impl FnOnce(&mut Plan)) -> Vec<f64> {
        let (path, resources) = (self.0.path().join("report"), self.resources(3));
        let task =
            Compute { report: Some(SavedPath(path.clone())), ..task(Constant::Pi, 1_000_000, 10) };
        let mut plan = task.plan(&resources).unwrap();
        adjust(&mut plan);
        let summary = task.run(&resources, &plan, &Arc::default(), &mut |_| Ok(())).unwrap();
        assert!(summary.last_digits.ends_with("5779458151"));
        let report: serde_json::Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
        let moved = |of: &serde_json::Value| {
            of["bytes_read"].as_f64().unwrap() + of["bytes_written"].as_f64().unwrap()
        };
        report["folders"].as_array().unwrap().iter().map(|of| moved(of) / moved(&report)).collect()
    }
}

/// The tests have one file system, so each folder is told that it has its own.
fn separate(plan: &mut Plan) {
    plan.disks.folders.iter_mut().for_each(|folder| folder.volume = folder.number.into());
}

#[track_caller]
fn assert_within_15_percent(shares: &[f64], expected: [f64; 3]) {
    let is_near = |(share, expected): (&f64, f64)| (share / expected - 1.0).abs() < 0.15;
    assert!(shares.len() == 3 && shares.iter().zip(expected).all(is_near), "{shares:?}");
    assert!((shares.iter().sum::<f64>() - 1.0).abs() < 1e-9, "{shares:?}");
}

#[test]
fn three_folders_each_carry_a_third() {
    assert_within_15_percent(&Rack::new().shares(|_| {}), [1.0 / 3.0; 3]);
}

#[test]
fn unequal_speeds_and_a_small_disk_shift_the_shares() {
    let rack = Rack::new();
    rack.tune(0, 1e9);
    rack.tune(2, 3e9);
    // The folder that was not tuned counts as the mean of the others.
    assert_within_15_percent(&rack.shares(separate), [1.0 / 6.0, 2.0 / 6.0, 3.0 / 6.0]);
    let small = rack.shares(|plan| {
        separate(plan);
        plan.disks.folders[2].room_bytes = plan.scratch_bytes / 10;
    });
    assert!(small[2] < 0.115 && small[1] > 1.7 * small[0], "{small:?}");
}

#[test]
fn the_plan_adds_up_separate_disks_and_counts_a_shared_one_once() {
    let rack = Rack::new();
    (0..3).for_each(|index| rack.tune(index, 1e8));
    let mut plan = task(Constant::Pi, 1_000_000, 10).plan(&rack.resources(3)).unwrap();
    let speed = |plan: &Plan| plan.disks.speed_up(plan.model, 0).rates.disk_bytes_a_second.round();
    let room = plan.disks.folders[0].room_bytes;
    assert_eq!((plan.disks.room_bytes(), speed(&plan)), (room, 1e8));
    separate(&mut plan);
    assert_eq!((plan.disks.room_bytes(), speed(&plan)), (3 * room, 3e8));
}

/// Run it with `cargo test --lib three_slow_disks -- --ignored --nocapture`.
#[test]
#[ignore = "a benchmark"]
fn three_slow_disks_against_one() {
    const BYTES_A_SECOND: f64 = 15e6;
    let seconds = [1, 3].map(|folders| {
        let (rack, monitor) = (Rack::new(), Arc::<Monitor>::default());
        (0..folders).for_each(|index| rack.tune(index, BYTES_A_SECOND));
        let disks = SlowDisks { bytes_a_second: BYTES_A_SECOND, ..SlowDisks::default() };
        let _disks = mount(rack.0.path(), disks);
        let resources = Resources {
            chunk_bytes: None,
            memory_bytes: Some(32 << 20),
            ..rack.resources(folders)
        };
        let task = task(Constant::Pi, 1 << 24, 10);
        let mut plan = task.plan(&resources).unwrap();
        separate(&mut plan);
        let started = Instant::now();
        let summary = task.run(&resources, &plan, &monitor, &mut |_| Ok(())).unwrap();
        assert!(summary.last_digits.ends_with("5273188571"));
        let moved = monitor.total(Counter::BytesRead) + monitor.total(Counter::BytesWritten);
        let (seconds, busy) = (started.elapsed().as_secs_f64(), moved as f64 / BYTES_A_SECOND);
        let busy_percent = 100.0 * busy / folders as f64 / seconds;
        println!(
            "{folders}: {moved} bytes in {seconds:.1}s, with the disks {busy_percent:.0}% busy"
        );
        seconds
    });
    let [one, three] = seconds;
    println!("one folder: {one:.1}s; three: {three:.1}s; {:.2} times the speed", one / three);
}
