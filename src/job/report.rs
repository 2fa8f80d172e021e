//! The JSON report of a finished job.

use serde_json::json;

use super::{Destination, Plan, SavedPath};
use crate::checkpoint::resolved;
use crate::message::{Message, Setting};
use crate::monitor::Counter;
use crate::store::Store;
use crate::store::output::{OutputFile, follow_links};
use crate::system;
use crate::{Error, Result};

/// The facts about a finished job that are printed or reported.
pub struct Summary {
    pub last_digits: String,
    /// For each iteration, the digits that it had right.
    pub trace: Vec<u64>,
    /// The number that all the digits spell, modulo 2^61 - 1.
    pub residue: u64,
    /// Whether Bellard's formula has confirmed a pi.
    pub is_pi_checked: bool,
}

/// Refuses a path that cannot take the report. A report may replace an earlier one, but not the
/// digits.
pub fn check_path(path: &SavedPath, output: Option<&Destination>) -> Result<()> {
    let place = |path: &SavedPath| system::fold_case(follow_links(&path.0));
    if output.is_some_and(|output| place(&output.path) == place(path)) {
        let both = Message::from(Setting::Report).then(" and ").then(Setting::Output);
        return Err(
            Error::invalid(both.then(" name the same file")).advise("give them different names")
        );
    }
    let replaceable = |file: std::fs::Metadata| {
        file.len() == 0
            || file.len() < 1 << 20
                && std::fs::read(&path.0).is_ok_and(|text| text.starts_with(b"{"))
    };
    let force = output.is_some_and(|output| output.force);
    OutputFile::create(&path.0, force || path.0.metadata().is_ok_and(replaceable)).map(drop)
}

pub fn write(
    path: &SavedPath,
    task: &impl serde::Serialize,
    plan: &Plan,
    store: &Store,
    summary: &Summary,
) -> Result<()> {
    let total = |counter| store.monitor.total(counter);
    let phases = store.monitor.phase_times();
    let by_phase: Vec<_> = phases
        .iter()
        .zip(&plan.phases)
        .map(|(spent, planned)| json!({"name": spent.name, "seconds": spent.seconds, "planned_seconds": planned.seconds}))
        .collect();
    let traffic = store.disk().map(|disk| disk.traffic()).unwrap_or_default();
    let by_folder: Vec<_> = traffic
        .into_iter()
        .map(|(path, moved)| json!({"path": SavedPath(resolved(&path)), "bytes_read": moved.read_bytes, "bytes_written": moved.written_bytes}))
        .collect();
    let report = json!({
        "format": "ludolph-report",
        "version": 1,
        "job": task,
        "resources": {
            "memory_bytes": plan.machine.memory_bytes,
            "chunk_bytes": store.limits.spills().then_some(8 * store.limits.chunk_limbs),
            "threads": plan.machine.threads,
            "engine": plan.machine.engine,
            "strategy": plan.machine.strategy,
            "simd": plan.machine.isa.name(),
        },
        "last_digits": summary.last_digits,
        "iterations": summary.trace,
        "seconds": phases.iter().map(|phase| phase.seconds).sum::<f64>(),
        "phases": by_phase,
        "peak_memory_bytes": system::peak_resident_bytes().unwrap_or(store.budget.peak_bytes()),
        "peak_scratch_bytes": store.disk().map_or(0, |disk| disk.peak_bytes()),
        "planned_scratch_bytes": plan.scratch_bytes,
        "bytes_read": total(Counter::BytesRead),
        "bytes_written": total(Counter::BytesWritten),
        "planned_bytes_read": plan.cost.read_bytes as u64,
        "planned_bytes_written": plan.cost.written_bytes as u64,
        "folders": by_folder,
        "checkpoints": total(Counter::Checkpoints),
        "values_resumed": total(Counter::ValuesResumed),
        "products": {
            "schoolbook": total(Counter::Schoolbook),
            "fft": total(Counter::Fft),
            "fft_redone_by_ntt": total(Counter::FftRedone),
            "ntt": total(Counter::Ntt),
            "karatsuba": total(Counter::Karatsuba),
            "unbalanced": total(Counter::Unbalanced),
            "two_pass": total(Counter::TwoPass),
        },
        "checks": {
            "products": total(Counter::ProductsChecked),
            "product_retries": total(Counter::ProductRetries),
            "scratch_blocks": total(Counter::BlocksChecked),
            "damaged_values": total(Counter::DamagedValues),
            "digit_runs": total(Counter::DigitRunsChecked),
            "digit_run_retries": total(Counter::DigitRunRetries),
            "last_bits_match_bbp": summary.is_pi_checked.then_some(true),
            // A string, since many JSON readers round numbers above 2^53.
            "residue_mod_2^61-1": summary.residue.to_string(),
        },
    });
    write_json(path, &report)
}

/// Replaces the file at `path` with `report`, atomically.
pub fn write_json(path: &SavedPath, report: &impl serde::Serialize) -> Result<()> {
    let text = serde_json::to_string_pretty(report).expect("our own types serialise");
    OutputFile::write_whole(&path.0, true, (text + "\n").as_bytes())
}
