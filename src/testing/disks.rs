//! Simulated disks, which a test mounts on its scratch folder.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::store::hidden::is_hidden_name;
use crate::system::vfs::{Mount, Vfs, mount};
use crate::system::{Call, Direction, Transfer, lock};

struct Watcher<F>(Mutex<F>);

impl<F: FnMut(&Path, Call) + Send> Vfs for Watcher<F> {
    fn after(&self, path: &Path, call: Call) {
        lock(&self.0)(path, call);
    }
}

/// Shows `watcher` each call under `folder` that has succeeded, until the result is dropped.
#[must_use]
pub fn watch(folder: &Path, watcher: impl FnMut(&Path, Call) + Send + 'static) -> impl Sized {
    mount(folder, Watcher(Mutex::new(watcher)))
}

/// Whether the file is an unfinished output, or a trial of what a file system can do.
pub fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| is_hidden_name(&name.to_string_lossy()))
}

/// Whether the call writes to a file of numbers or digits, or reserves space for one.
pub fn takes_space(path: &Path, call: Call) -> bool {
    let is_write = matches!(call, Call::Transfer(Transfer { direction: Direction::Write, .. }));
    (is_write || matches!(call, Call::Reserve { .. })) && !is_hidden(path)
}

type Selector = Box<dyn Fn(&Path, Call) -> bool + Send + Sync>;

/// Numbers the calls of one kind from 0, and makes some of them fail.
pub struct FailingDisk {
    is_counted: Selector,
    failing: Range<u64>,
    calls: AtomicU64,
}

impl FailingDisk {
    #[must_use]
    pub fn mount(
        folder: &Path,
        failing: Range<u64>,
        is_counted: impl Fn(&Path, Call) -> bool + Send + Sync + 'static,
    ) -> Mount<Self> {
        mount(folder, Self { is_counted: Box::new(is_counted), failing, calls: 0.into() })
    }

    /// The number of calls that have been counted so far.
    pub fn calls(&self) -> u64 {
        self.calls.load(Relaxed)
    }
}

impl Vfs for FailingDisk {
    /// The errors of a full disk and of a broken one take turns.
    fn before(&self, path: &Path, call: Call) -> io::Result<()> {
        let number = (self.is_counted)(path, call).then(|| self.calls.fetch_add(1, Relaxed));
        match number.filter(|number| self.failing.contains(number)) {
            Some(number) if number % 2 == 0 => Err(io::Error::other("the disk has failed")),
            Some(_) => Err(io::ErrorKind::StorageFull.into()),
            None => Ok(()),
        }
    }
}

/// Refuses direct transfers that are not in whole sectors.
#[derive(Default)]
pub struct LargeSectors {
    pub bytes: u64,
    /// The size that the system reports, or that is guessed where it reports none.
    pub stated_bytes: u64,
    pub refused_calls: AtomicU64,
    pub refused_requests: AtomicU64,
}

impl Vfs for LargeSectors {
    fn before(&self, _: &Path, call: Call) -> io::Result<()> {
        match call {
            Call::Transfer(Transfer { offset, bytes, is_direct: true, is_queued, .. })
                if !(offset | bytes).is_multiple_of(self.bytes) =>
            {
                let refusals = if is_queued { &self.refused_requests } else { &self.refused_calls };
                refusals.fetch_add(1, Relaxed);
                Err(io::ErrorKind::InvalidInput.into())
            }
            _ => Ok(()),
        }
    }

    fn sector_bytes(&self) -> Option<u64> {
        Some(self.stated_bytes)
    }
}

/// Makes each folder a disk of its own, with a given speed.
#[derive(Default)]
pub struct SlowDisks {
    pub bytes_a_second: f64,
    /// The time at which each disk will have done all that it has been asked.
    pub idle_at: Mutex<HashMap<PathBuf, Instant>>,
}

impl Vfs for SlowDisks {
    fn completion(&self, path: &Path, call: Call) -> Option<Instant> {
        let (bytes, is_direct) = match call {
            Call::Transfer(transfer) => (transfer.bytes, transfer.is_direct),
            Call::Map { bytes } => (bytes, false),
            _ => return None,
        };
        let mut disks = lock(&self.idle_at);
        let idle_at = disks.entry(path.parent()?.into()).or_insert_with(Instant::now);
        let start = Instant::now().max(*idle_at);
        *idle_at = start + Duration::from_secs_f64(bytes as f64 / self.bytes_a_second);
        // The page cache reads ahead and writes behind, so a stream waits only for its last piece.
        Some(if is_direct { *idle_at } else { start })
    }
}
