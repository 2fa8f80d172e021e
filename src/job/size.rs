//! Sizes for people, in a form that the command line takes back.

use std::fmt;

/// A number of bytes. It is displayed rounded down, to three or four significant figures.
#[derive(Clone, Copy)]
pub struct Size(pub u64);

impl fmt::Display for Size {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let power = (self.0.checked_ilog2().unwrap_or(0) / 10).min(5);
        let unit = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"][power as usize];
        let value = self.0 as f64 / (1u64 << (10 * power)) as f64;
        let scale = if value < 10.0 {
            100.0
        } else if value < 100.0 {
            10.0
        } else {
            1.0
        };
        formatter.pad(&format!("{}{unit}", (value * scale).floor() / scale))
    }
}
