//! What some work is expected to take.

use std::ops::{Add, AddAssign, Mul};

/// The share of the disks' time that counts again for their wear. It decides between methods that are about as fast.
const WEAR: f64 = 0.25;
/// The share of the lesser of two overlapped loads that shows all the same, since neither is even.
const UNEVENNESS: f64 = 0.15;

#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    /// The elapsed time.
    pub seconds: f64,
    /// What each would take if it never waited for the other.
    pub processor_seconds: f64,
    pub disk_seconds: f64,
    pub read_bytes: f64,
    pub written_bytes: f64,
    /// The peak, with the result and without the operands.
    pub scratch_bytes: u64,
}

impl Cost {
    pub fn computing(seconds: f64) -> Self {
        Self { seconds, processor_seconds: seconds, ..Self::default() }
    }

    /// Two loads that overlap in a pipeline of `stages` stages. The first or the last stage overlaps nothing.
    pub fn beside(self, other: Self, stages: u64) -> Self {
        let (more, less) = (self.seconds.max(other.seconds), self.seconds.min(other.seconds));
        Self { seconds: more + less * (UNEVENNESS + 1.0 / stages as f64).min(1.0), ..self + other }
    }

    /// What methods are compared by.
    pub fn price(&self) -> f64 {
        self.seconds + WEAR * self.disk_seconds
    }

    /// Adds `bytes` of scratch space that is held meanwhile.
    pub fn holding(self, bytes: u64) -> Self {
        Self { scratch_bytes: self.scratch_bytes + bytes, ..self }
    }
}

/// One after the other.
impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            seconds: self.seconds + other.seconds,
            processor_seconds: self.processor_seconds + other.processor_seconds,
            disk_seconds: self.disk_seconds + other.disk_seconds,
            read_bytes: self.read_bytes + other.read_bytes,
            written_bytes: self.written_bytes + other.written_bytes,
            scratch_bytes: self.scratch_bytes.max(other.scratch_bytes),
        }
    }
}

impl AddAssign for Cost {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

/// The same work, repeated.
impl Mul<f64> for Cost {
    type Output = Self;

    fn mul(self, times: f64) -> Self {
        Self {
            seconds: self.seconds * times,
            processor_seconds: self.processor_seconds * times,
            disk_seconds: self.disk_seconds * times,
            read_bytes: self.read_bytes * times,
            written_bytes: self.written_bytes * times,
            scratch_bytes: self.scratch_bytes,
        }
    }
}
