//! The file in which `tune` leaves its measurements for later runs.

use std::path::Path;

use serde::Deserialize;

use crate::Result;
use crate::checkpoint::{Envelope, Opened};
use crate::kernel::simd::Isa;
use crate::multiply::Rates;
use crate::store::output::OutputFile;
use crate::timings::Timings;

const FILE_NAME: &str = "ludolph-tune.json";
const ENVELOPE: Envelope = Envelope { format: "ludolph-tune", version: 2 };

pub fn save_rates(scratch: &Path, rates: &Rates) -> Result<()> {
    OutputFile::write_whole(&scratch.join(FILE_NAME), true, &ENVELOPE.seal(rates))
}

/// The figures that `tune` left in a scratch folder. They only steer speed, so a bad file is ignored.
pub fn saved_rates(scratch: &Path, isa: Isa) -> Option<Rates> {
    let bytes = std::fs::read(scratch.join(FILE_NAME)).ok()?;
    let rates = match (ENVELOPE.open(&bytes), Envelope { version: 1, ..ENVELOPE }.open(&bytes)) {
        (Opened::Intact(rates), _) => rates,
        (_, Opened::Intact(first)) => FirstRates::migrated(first, isa),
        _ => return None,
    };
    let figures =
        [rates.slowness, rates.thread_gain, rates.disk_bytes_a_second, rates.request_micros];
    figures.iter().all(|figure| (1e-3..1e15).contains(figure)).then_some(rates)
}

/// The body of a file of version 1, which does not say what instruction set it measured.
#[derive(Deserialize)]
struct FirstRates {
    transform_nanos: f64,
    thread_gain: f64,
    disk_bytes_a_second: f64,
    request_micros: f64,
}

impl FirstRates {
    fn migrated(self, isa: Isa) -> Rates {
        let Self { transform_nanos, thread_gain, disk_bytes_a_second, request_micros } = self;
        let slowness = transform_nanos / Timings::of(isa).arithmetic.first_tuning_nanos;
        Rates { slowness, thread_gain, disk_bytes_a_second, request_micros }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_version_of_the_file_is_read() {
        let (fixtures, isa) = (Path::new("tests/fixtures"), Isa::best().unwrap());
        let first = saved_rates(&fixtures.join("tune-v1"), isa).unwrap();
        let nanos = first.slowness * Timings::of(isa).arithmetic.first_tuning_nanos;
        assert!((nanos - 0.30722).abs() < 1e-5 && first.request_micros.round() == 95.0);
        assert!(saved_rates(&fixtures.join("tune-v2"), isa).is_some_and(|rates| rates != first));
    }
}
