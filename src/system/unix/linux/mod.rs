//! The calls and the files under /proc that only Linux has.

mod files;
mod memory;
mod processors;
mod queue;

use std::fs;
use std::os::unix::ffi::OsStrExt;

pub use files::*;
pub use memory::*;
pub use processors::*;
pub use queue::Queue;

use crate::system::Process;

/// Bytes that stand for this boot of this machine or container, within which the numbers of
/// processes have a meaning.
pub fn machine_identity() -> Option<Vec<u8>> {
    let boot = fs::read("/proc/sys/kernel/random/boot_id").ok()?;
    let container = fs::read_link("/proc/self/ns/pid").ok()?;
    Some([&boot, container.as_os_str().as_bytes()].concat())
}

/// Returns `None` if the process does not exist, or is hidden from this user.
pub fn inspect_process(number: u32) -> Option<Process> {
    let status = fs::read_to_string(format!("/proc/{number}/stat")).ok()?;
    // The state and the start are fields 3 and 22. Field 2 is a name in brackets, of any characters.
    let mut fields = status.rsplit_once(')')?.1.split_whitespace();
    let is_zombie = fields.next()? == "Z";
    let started = fields.nth(18)?.parse().ok()?;
    Some(if is_zombie { Process::Ended } else { Process::StartedAt(started) })
}
