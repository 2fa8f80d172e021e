//! Times and verifies a computation of pi, for comparing machines.
//!
//! A benchmark saves no checkpoint, so it can never resume earlier work and report too short a time.

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use serde::Serialize;

use super::compute::Compute;
use super::disks::with_locked;
use super::{Expansion, Plan, Resources, Run, SavedPath, Task, probe_folders, report};
use crate::digits::Staged;
use crate::formula::Constant;
use crate::kernel::simd::processor_name;
use crate::monitor::{Counter, Monitor};
use crate::multiply::{Engine, Multiplier, Strategy};
use crate::store::Store;
use crate::store::disk::WORK_SUFFIX;
use crate::system;
use crate::{Error, ErrorKind, Result};

pub struct Benchmark {
    expansion: Expansion,
    report: Option<SavedPath>,
    pub plan: Plan,
}

#[derive(Serialize)]
pub struct PhaseTime {
    pub name: &'static str,
    pub seconds: f64,
}

/// The result of a benchmark that passed its checks. The report is this as JSON.
#[derive(Serialize)]
pub struct Score {
    format: &'static str,
    version: u32,
    pub release: &'static str,
    started_unix_seconds: u64,
    pub system: &'static str,
    pub architecture: &'static str,
    pub processor: Option<String>,
    pub simd: &'static str,
    pub threads: usize,
    pub engine: Engine,
    pub strategy: Strategy,
    pub digits: u64,
    pub seconds: f64,
    pub phases: Vec<PhaseTime>,
    /// The user and system time of all the threads together.
    pub processor_seconds: f64,
    /// The share of the time that the threads were running, from 0 to 1.
    pub busy: f64,
    pub memory_bytes: u64,
    pub peak_memory_bytes: u64,
    /// Zero if the numbers stayed in memory, as are the bytes read and written.
    pub peak_scratch_bytes: u64,
    pub bytes_read: u64,
    pub bytes_written: u64,
    pub last_digits: String,
    /// A string, since many JSON readers round numbers above 2^53.
    #[serde(rename = "residue_mod_2^61-1")]
    residue: String,
}

impl Benchmark {
    pub fn new(digits: u64, report: Option<SavedPath>, resources: &Resources) -> Result<Self> {
        if digits == 0 {
            return Err(Error::invalid("there is nothing to time; ask for at least one digit"));
        }
        let expansion = Expansion::new(Constant::Pi.into(), digits, 10);
        let mut plan = expansion.plan(resources, "bench", false)?;
        report.as_ref().map_or(Ok(()), |path| report::check_path(path, None))?;
        let task = Compute { report: report.clone(), ..Compute::new(expansion.clone()) };
        plan.warnings
            .extend(probe_folders(&Task::Compute(task), &plan.disks)?.into_iter().map(Into::into));
        // The folders hold only work files, so there is no run to resume.
        plan.folder = None;
        Ok(Self { expansion, report, plan })
    }

    /// Any wrong result fails the benchmark, even one that a job would have corrected.
    pub fn run(&self, monitor: &Arc<Monitor>) -> Result<Score> {
        let score = match with_locked(&self.plan.disks.folders, || self.measure(monitor)) {
            Err(error) if error.kind() == ErrorKind::Damaged => {
                return Err(Error::check(error.without_remedy()).advise("test the scratch disk"));
            }
            outcome => outcome?,
        };
        let advice =
            "the time does not count. Test this machine's memory, cooling and overclocking";
        monitor.check_no_retry().map(|()| score).map_err(|error| error.advise(advice))
    }

    pub fn write_report(&self, score: &Score) -> Result<()> {
        self.report.as_ref().map_or(Ok(()), |path| report::write_json(path, score))
    }

    fn measure(&self, monitor: &Arc<Monitor>) -> Result<Score> {
        let (plan, digits) = (&self.plan, self.expansion.digits);
        let started_unix_seconds =
            SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs());
        let (started, time_before) = (Instant::now(), system::processor_time());
        monitor.begin(&plan.phases, 0.0);
        let store = Store::new(plan.model.limits, plan.disks.folders.clone(), monitor.clone())?;
        let multiplier = Multiplier::new(store, plan.model);
        let (run, store) = (Run::new(plan, &multiplier, None)?, &multiplier.store);
        store.disk().iter().for_each(|disk| disk.keep_spares(true));
        let converted = run.on_threads(|| {
            let (pieces, _) = self.expansion.certain_pieces(run.calc, false)?;
            let staged = match store.limits.spills() {
                true => Staged::in_file(store.disk()?.create(WORK_SUFFIX, digits)?.into())?,
                false => Staged::in_ram(store, digits)?,
            };
            pieces.convert(run.calc, staged)
        })?;
        let seconds = started.elapsed().as_secs_f64();
        let processor_seconds = (system::processor_time() - time_before).as_secs_f64();

        let (threads, phases) = (plan.useful_threads(), monitor.phase_times().into_iter());
        let phases = phases.filter(|phase| phase.name != "output");
        Ok(Score {
            format: "ludolph-bench",
            version: 1,
            release: env!("CARGO_PKG_VERSION"),
            started_unix_seconds,
            system: std::env::consts::OS,
            architecture: std::env::consts::ARCH,
            processor: processor_name(),
            simd: plan.machine.isa.name(),
            threads,
            engine: plan.machine.engine,
            strategy: plan.machine.strategy,
            digits,
            seconds,
            phases: phases.map(|own| PhaseTime { name: own.name, seconds: own.seconds }).collect(),
            processor_seconds,
            // The threads that move data and show progress can take the ratio a little above 1.
            busy: (processor_seconds / (seconds * threads as f64)).min(1.0),
            memory_bytes: plan.machine.memory_bytes,
            peak_memory_bytes: system::peak_resident_bytes().unwrap_or(store.budget.peak_bytes()),
            peak_scratch_bytes: store.disk().map_or(0, |disk| disk.peak_bytes()),
            bytes_read: monitor.total(Counter::BytesRead),
            bytes_written: monitor.total(Counter::BytesWritten),
            last_digits: converted.read(store, digits.saturating_sub(50)..digits)?,
            residue: converted.residue.to_string(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Site;

    #[test]
    fn a_fault_fails_the_benchmark_even_if_it_could_be_corrected() {
        let scratch = tempfile::tempdir().unwrap();
        let resources = Resources {
            scratch: vec![scratch.path().to_owned()],
            memory_bytes: Some(16 << 20),
            chunk_bytes: Some(4 << 10),
            ..Resources::default()
        };
        let benchmark = Benchmark::new(50_000, None, &resources).unwrap();
        for site in [Site::Product, Site::Value, Site::Digits, Site::Scratch] {
            let monitor = Arc::new(Monitor::default());
            monitor.faults.arm(site, 0..1);
            let kind = benchmark.run(&monitor).err().map(|error| error.kind());
            assert_eq!(kind, Some(ErrorKind::Check), "{site:?}");
            assert_eq!(std::fs::read_dir(&scratch).unwrap().count(), 0);
        }
        assert!(benchmark.run(&Arc::default()).is_ok());
    }
}
