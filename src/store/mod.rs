//! Where limbs live: one memory budget, RAM buffers, and scratch files mapped a window at a time.

mod arena;
mod budget;
pub mod disk;
mod draft;
mod drive;
mod folders;
pub mod hidden;
mod limb_file;
mod limbs;
mod loading;
pub mod output;
pub mod owner;
pub mod paths;
mod placeholder;
pub mod probe;
mod resident;
mod scatter;
mod stripes;
mod transfer;
mod write_back;
mod writer;

use std::ops::Range;
use std::sync::Arc;

use budget::HEAP_LIMBS;
pub use budget::{Budget, Buffer, Charge};
pub use draft::Draft;
pub use folders::{Folder, combined_bytes_a_second};
pub use limb_file::LimbFile;
pub use limbs::{Limbs, Loaded, Reader};
pub use loading::Loading;
pub use placeholder::Magnitude;
pub use scatter::{Piece, Scatter};
pub use stripes::{MAX_FOLDERS, Stripes};
pub use transfer::{Batch, Slot};
pub use writer::Writer;

use crate::message::Remedy;
use crate::monitor::Monitor;
use crate::{Error, Result};
use disk::Disk;

#[cfg(target_endian = "big")]
compile_error!("limbs are mapped from little-endian files");

/// The words in one page of a direct transfer.
pub const PAGE_WORDS: u64 = crate::system::PAGE_BYTES / 8;
/// The memory that a task needs for all its numbers and work space, as a multiple of its result's size.
const TASK_FOOTPRINT: u64 = 30;
/// Larger tasks would take too long between checkpoints, and gain nothing.
const MAX_TASK_LIMBS: u64 = 1 << 20;

/// How the memory and the disk may be used.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The budget for all buffers and mapped windows.
    pub memory_bytes: u64,
    /// The part of the budget that finished numbers may hold, or `None` if all of them fit.
    pub resident_bytes: Option<u64>,
    /// The longest operand of an in-memory transform.
    pub chunk_limbs: u64,
    pub scratch_bytes: u64,
}

impl Limits {
    /// Whether numbers ever go to the disk, other than for a checkpoint.
    pub fn spills(&self) -> bool {
        self.resident_bytes.is_some()
    }

    /// The memory that a product can count on.
    pub fn work_bytes(&self) -> u64 {
        self.memory_bytes - self.resident_bytes.unwrap_or(self.memory_bytes / 2)
    }

    /// A recursion whose numbers stay below this size is one task: it runs in RAM, on all threads
    /// at once. Anything larger runs one operation at a time, with the threads inside it.
    pub fn task_limbs(&self) -> u64 {
        (self.work_bytes() / (8 * TASK_FOOTPRINT)).min(self.chunk_limbs).min(MAX_TASK_LIMBS)
    }

    /// The length of the window through which a stream reads or writes a file.
    pub fn window_limbs(&self) -> u64 {
        let limbs = (self.memory_bytes / (8 * 48)).min(self.chunk_limbs).clamp(512, 1 << 19);
        1 << limbs.ilog2()
    }
}

pub struct Store {
    pub limits: Limits,
    pub budget: Arc<Budget>,
    pub monitor: Arc<Monitor>,
    disk: Option<Arc<Disk>>,
}

impl Store {
    /// If `folders` is empty, the store keeps everything in memory.
    pub fn new(limits: Limits, folders: Vec<Folder>, monitor: Arc<Monitor>) -> Result<Self> {
        let disk = (!folders.is_empty()).then(|| Disk::new(&folders, &limits, &monitor));
        let budget = Budget::new(limits.memory_bytes);
        Ok(Self { limits, budget, monitor, disk: disk.transpose()? })
    }

    pub fn disk(&self) -> Result<&Arc<Disk>> {
        let missing =
            || Error::invalid("this job needs a scratch folder").advise(Remedy::AddScratch);
        self.disk.as_ref().ok_or_else(missing)
    }

    pub fn window_limbs(&self) -> u64 {
        self.limits.window_limbs()
    }

    /// How far past its window a stream asks the disk to read.
    pub fn ahead_limbs(&self) -> u64 {
        let round = self.disk.as_ref().map_or(0, |disk| disk.round_bytes() / 8);
        (3 * self.window_limbs()).max(1 << 17).max(round)
    }

    pub fn free_scratch_bytes(&self) -> u64 {
        self.limits.scratch_bytes.saturating_sub(self.disk.as_ref().map_or(0, |d| d.used_bytes()))
    }

    /// Whether a number of `limbs` limbs, of which `new_bytes` are not yet charged, stays in RAM.
    fn has_room(&self, limbs: u64, new_bytes: u64) -> bool {
        let Some(resident) = self.limits.resident_bytes.filter(|_| limbs > HEAP_LIMBS) else {
            return true;
        };
        // A task's numbers are paid for from the work space. The results of earlier tasks must leave
        // room for the many short numbers inside the next.
        let task = self.limits.task_limbs();
        let tasks = if limbs <= task / 4 {
            12
        } else if limbs <= task + task / 2 {
            8
        } else {
            0
        };
        let room = resident + 8 * tasks * task;
        limbs <= self.limits.chunk_limbs && self.budget.bytes_in_numbers() + new_bytes <= room
    }

    /// Makes a number of part of a buffer, which is never copied. If it must go to a file, the
    /// writing runs on while the next operation starts.
    pub fn adopt(&self, buffer: Buffer, part: Range<u64>) -> Result<Draft> {
        let buffer = buffer.keep(part);
        if self.has_room(buffer.len() as u64, 0) {
            return Ok(buffer.into());
        }
        Writer::all_at_once(self, buffer)
    }
}

#[cfg(test)]
mod tests;
