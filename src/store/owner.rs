//! Names the process that made a file, so that another can tell whether the file is still in use
//! where no lock says so.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use xxhash_rust::xxh3::xxh3_64;

use crate::system::{self, Process};

/// A process on another machine counts as ended once its file has not changed for this long.
pub const SILENCE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
pub struct Owner {
    machine: u64,
    process: u32,
    /// The time that [`Process::StartedAt`] gives, or 0 if that is unknown.
    started: u64,
}

/// Identifies the machine or container, within which the numbers of processes have a meaning.
fn this_machine() -> u64 {
    static MACHINE: OnceLock<u64> = OnceLock::new();
    let known = || system::machine_identity().map(|bytes| xxh3_64(&bytes));
    *MACHINE.get_or_init(|| known().unwrap_or_else(|| RandomState::new().hash_one(())))
}

impl Owner {
    /// Returns a tag for a file's name that identifies this process. No two calls return the same tag.
    pub fn new_tag() -> String {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        let process = std::process::id();
        let started =
            if let Process::StartedAt(time) = system::find_process(process) { time } else { 0 };
        format!("{:016x}-{process}-{started}-{}", this_machine(), SERIAL.fetch_add(1, Relaxed))
    }

    pub fn of_tag(tag: &str) -> Option<Self> {
        let [machine, process, started, serial] = tag.split('-').collect::<Vec<_>>()[..] else {
            return None;
        };
        serial.parse::<u64>().ok()?;
        Some(Self {
            machine: u64::from_str_radix(machine, 16).ok().filter(|_| machine.len() == 16)?,
            process: process.parse().ok()?,
            started: started.parse().ok()?,
        })
    }

    /// Whether the process is of this machine, where its end is known for certain.
    pub fn is_local(self) -> bool {
        self.machine == this_machine()
    }

    /// Whether the process that made the file at `path` has ended.
    pub fn has_left(self, path: &Path) -> bool {
        if !self.is_local() {
            // NFS asks the server for a file's times only when the file is opened.
            let changed = fs::File::open(path).and_then(|file| file.metadata()?.modified());
            return changed.is_ok_and(|time| time.elapsed().is_ok_and(|age| age > SILENCE));
        }
        match system::find_process(self.process) {
            Process::StartedAt(time) => time != self.started,
            Process::Hidden => false,
            Process::Ended => true,
        }
    }
}

#[cfg(all(test, any(target_os = "linux", windows)))]
mod tests {
    use super::*;

    #[test]
    fn a_later_process_of_the_same_number_is_not_the_owner() {
        let (owner, path) = (Owner::of_tag(&Owner::new_tag()).unwrap(), Path::new("unused"));
        assert!(owner.is_local() && owner.started > 0 && !owner.has_left(path));
        assert!(Owner { started: owner.started - 1, ..owner }.has_left(path));
    }
}
