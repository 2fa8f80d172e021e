//! What a user allows a job, resolved against what the machine has.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::rates_file::saved_rates;
use super::{Pool, Size};
use crate::checkpoint::{Roster, is_marked, is_same_place};
use crate::kernel::simd::Isa;
use crate::message::{Message, Remedy, Setting};
use crate::multiply::{Engine, Model, Rates, Strategy};
use crate::store::Limits;
use crate::system;
use crate::timings::Timings;
use crate::{Error, ErrorKind, Result};

pub const DEFAULT_SCRATCH: &str = "scratch";
const DEFAULT_INTERVAL: Duration = Duration::from_secs(60);
pub const MIN_MEMORY_BYTES: u64 = 16 << 20;
const MIN_CHUNK_BYTES: u64 = 4 << 10;
/// The memory that is assumed if the system does not report it.
const FALLBACK_MEMORY_BYTES: u64 = 1 << 30;
/// The cap on the memory of a plan for another machine. It is enough for the largest job.
const MAX_IMAGINED_BYTES: u64 = 1 << 50;
/// The program itself, its tables and its heap: 9.25 MiB. The memory that remains limits the number
/// of threads, so raising this would refuse commands that have worked. Raise [`reserve_bytes`]
/// instead.
const PROCESS_BYTES: u64 = 37 << 18;
/// The least result of [`reserve_bytes`], unless many threads have taken most of the budget.
const MIN_RESERVE_BYTES: u64 = 2 << 20;
/// The memory for a formula that the reserve includes. Any excess is taken from the numbers.
const RESERVED_FORMULA_BYTES: u64 = 512 << 10;
/// The least memory for numbers: about what the most threads leave of the smallest budget.
const MIN_USABLE_BYTES: u64 = 3 << 19;
/// rustfft's code and tables, when it is in use.
const LIBRARY_BYTES: u64 = 1 << 20;
/// A thread's stack, twiddles and share of the heap.
const THREAD_BYTES: u64 = 384 << 10;
/// The address space of a computing thread: its stack of 4 MiB, with guard pages and a signal stack.
const THREAD_ADDRESS_BYTES: u64 = (4 << 20) + (256 << 10);
/// The address space of the threads that show progress, renew claims and move data.
const HELPER_ADDRESS_BYTES: u64 = 14 << 20;
/// The most processors that Linux supports, since `stress` starts a worker on each.
const MAX_THREADS: usize = 8192;

/// Room that an output needs on one file system.
#[derive(Clone, Copy, Debug)]
pub struct OutputRoom {
    pub volume: u64,
    pub bytes: u64,
}

/// What a plan is made for when it is not for this machine's disks. Such a plan is only printed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Aim {
    /// The least time, in any amount of scratch space.
    Fastest,
    /// The least scratch space, and the least time within that.
    Smallest,
}

/// The resources that the user asked for. A field that is `None` takes its default.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Resources {
    /// The scratch folders, of which the first names the run. They are not saved here, since they
    /// may move.
    #[serde(skip)]
    pub scratch: Vec<PathBuf>,
    /// Folders of the run that, if they are missing, will not come back.
    #[serde(skip)]
    pub gone: Vec<PathBuf>,
    /// What the plan must leave for the job's output.
    #[serde(skip)]
    pub output_room: Option<OutputRoom>,
    /// The folder of the run being resumed, whatever it is called now.
    #[serde(skip)]
    pub run_folder: Option<PathBuf>,
    /// Plans for a machine that has the memory asked for, and any disk.
    #[serde(skip)]
    pub aim: Option<Aim>,
    /// The memory that the job's formula itself takes.
    #[serde(skip)]
    pub formula_bytes: u64,
    pub memory_bytes: Option<u64>,
    pub chunk_bytes: Option<u64>,
    pub threads: Option<usize>,
    pub checkpoint_millis: Option<u64>,
    pub engine: Option<Engine>,
    pub strategy: Option<Strategy>,
}

/// Resources with every default filled in.
#[derive(Clone)]
pub struct Machine {
    pub isa: Isa,
    /// Timings to use in place of those of `isa`.
    pub named_timings: Option<&'static Timings>,
    pub threads: usize,
    /// How many of the threads can run at once.
    pub processors: usize,
    pub interval: Duration,
    /// The cap on the whole process.
    pub memory_bytes: u64,
    /// The part of `memory_bytes` that is left for numbers and transforms.
    pub usable_bytes: u64,
    pub chunk_limbs: Option<u64>,
    pub engine: Engine,
    pub strategy: Strategy,
    pub rates: Option<Rates>,
    pub notes: Vec<Message>,
}

/// The folder of the run `folder_name` in `scratch`, unless `scratch` is itself one of a run's
/// further folders.
fn run_folder_in(scratch: &Path, folder_name: &str) -> PathBuf {
    if is_marked(scratch) { scratch.to_owned() } else { scratch.join(folder_name) }
}

/// What is kept back from the numbers, of the `room` that the process and its threads leave: for
/// the code that a formula brings into memory, and for the heap, which grows with the size of a task.
fn reserve_bytes(room: u64, threads: usize) -> u64 {
    let heap_bytes = (room / 10).min((8 << 20) + threads as u64 * (2 << 20));
    let least_bytes = (room / 2).min(MIN_RESERVE_BYTES);
    (heap_bytes + (512 << 10)).max(least_bytes)
}

impl Resources {
    /// Fills the unset fields from an earlier run. Its chunk size is kept only if the memory,
    /// engine and threads are unchanged, and its threads only if the memory is.
    pub fn or(self, earlier: Resources) -> Resources {
        let same_room =
            self.memory_bytes.is_none() && self.engine.is_none() && self.threads.is_none();
        Resources {
            chunk_bytes: self.chunk_bytes.or(earlier.chunk_bytes.filter(|_| same_room)),
            threads: self.threads.or(earlier.threads.filter(|_| self.memory_bytes.is_none())),
            memory_bytes: self.memory_bytes.or(earlier.memory_bytes),
            checkpoint_millis: self.checkpoint_millis.or(earlier.checkpoint_millis),
            engine: self.engine.or(earlier.engine),
            strategy: self.strategy.or(earlier.strategy),
            ..self
        }
    }

    /// These resources on a node of a cluster, which is assumed to have the memory and threads that
    /// were asked for, and one scratch disk of unlimited size.
    pub fn of_a_node(&self) -> Resources {
        let scratch = vec![self.scratch_or_default().to_owned()];
        Resources { aim: Some(Aim::Fastest), scratch, ..self.clone() }
    }

    pub fn scratch_or_default(&self) -> &Path {
        self.scratch.first().map_or(Path::new(DEFAULT_SCRATCH), PathBuf::as_path)
    }

    /// The scratch folders after the first, each only once.
    pub fn other_scratch(&self) -> impl Iterator<Item = &Path> {
        let is_new = |&(index, folder): &(usize, &PathBuf)| {
            !self.scratch[..index].iter().any(|earlier| is_same_place(earlier, folder))
        };
        self.scratch.iter().enumerate().skip(1).filter(is_new).map(|(_, folder)| &**folder)
    }

    /// The folders of the run that is called `folder_name`.
    pub fn roster(&self, folder_name: &str) -> Result<Roster> {
        let first =
            self.run_folder.clone().unwrap_or_else(|| self.scratch_or_default().join(folder_name));
        let others = self.other_scratch().map(|scratch| run_folder_in(scratch, folder_name));
        Roster::find(&first, &others.collect::<Vec<_>>(), &self.gone)
    }

    /// The threads to ask for, and what they leave of a limited address space.
    fn threads_and_address_space(&self) -> Result<(usize, Option<u64>)> {
        let processors = system::processor_count();
        // This process's limit says nothing about the machine that a plan imagines.
        let is_imagined = self.aim.is_some() && self.memory_bytes.is_some();
        let Some(space) = system::claim_address_space().filter(|_| !is_imagined) else {
            return Ok((self.threads.unwrap_or(processors), None));
        };
        // By default, leave most of the address space to the numbers.
        let affordable = (space / 4 / THREAD_ADDRESS_BYTES).max(1) as usize;
        let threads = self.threads.unwrap_or(processors.min(affordable));
        let stacks = threads.min(MAX_THREADS) as u64 * THREAD_ADDRESS_BYTES + HELPER_ADDRESS_BYTES;
        match space.checked_sub(stacks).filter(|&left| left >= MIN_MEMORY_BYTES) {
            Some(left) => Ok((threads, Some(left))),
            None if !(1..=MAX_THREADS).contains(&threads) => Ok((threads, None)),
            None => Err(Error::new(
                ErrorKind::Io,
                format!(
                    "{threads} threads need {} of virtual memory, and the limit leaves {}",
                    Size(stacks + MIN_MEMORY_BYTES),
                    Size(space)
                ),
            )
            .advise(Remedy::FewerThreads)),
        }
    }

    fn memory(&self, address_space: Option<u64>, notes: &mut Vec<Message>) -> Result<u64> {
        let available = [system::available_bytes(), address_space].into_iter().flatten().min();
        let default = (available.unwrap_or(FALLBACK_MEMORY_BYTES) / 4 * 3).max(MIN_MEMORY_BYTES);
        match self.memory_bytes {
            None => Ok(default),
            Some(asked) if asked < MIN_MEMORY_BYTES => {
                Err(Error::invalid(format!("a memory budget of {} cannot work", Size(asked)))
                    .advise(Remedy::AtLeast(Setting::Memory, Size(MIN_MEMORY_BYTES).to_string())))
            }
            Some(asked) if self.aim.is_some() => Ok(asked.min(MAX_IMAGINED_BYTES)),
            Some(asked) if available.is_some_and(|available| asked > available) => {
                let rest =
                    format!(" {} is more than is available; using {}", Size(asked), Size(default));
                notes.push(Message::from(Setting::Memory).then(rest));
                Ok(default)
            }
            Some(asked) => Ok(asked),
        }
    }

    /// What the formula leaves of the `usable_bytes` in a budget of `memory_bytes`.
    fn beside_formula(&self, usable_bytes: u64, memory_bytes: u64) -> Result<u64> {
        let taken = self.formula_bytes.saturating_sub(RESERVED_FORMULA_BYTES);
        let missing = (taken + MIN_USABLE_BYTES).saturating_sub(usable_bytes);
        if taken == 0 || missing == 0 {
            return Ok(usable_bytes - taken);
        }
        // Further threads and a larger reserve take up to half of what is added.
        let enough = (memory_bytes + 2 * missing + THREAD_BYTES).next_multiple_of(1 << 20);
        Err(Error::invalid(format!(
            "this formula is too long for a memory budget of {}, since it takes about {} itself; \
             shorten it, or raise the budget to {}",
            Size(memory_bytes),
            Size(self.formula_bytes),
            Size(enough)
        )))
    }

    pub fn resolve(&self) -> Result<Machine> {
        let (isa, mut notes) = (Isa::best()?, Vec::new());
        let (wanted, address_space) = self.threads_and_address_space()?;
        let memory_bytes = self.memory(address_space, &mut notes)?;
        let named_timings = Timings::named()?;
        let library = self.engine == Some(Engine::Fft)
            || named_timings.unwrap_or(Timings::of(isa)).arithmetic.prefers_library;
        let room = memory_bytes - PROCESS_BYTES - if library { LIBRARY_BYTES } else { 0 };
        let most = ((room / (2 * THREAD_BYTES)) as usize).min(MAX_THREADS);
        if self.threads.is_some_and(|threads| !(1..=most).contains(&threads)) {
            return Err(Error::invalid(format!(
                "{wanted} threads cannot work in {}",
                Size(memory_bytes)
            ))
            .advise(Remedy::Between(Setting::Threads, "1".into(), most.to_string())));
        }
        // By default, leave most of a small budget to the numbers.
        let threads = self.threads.unwrap_or(wanted.min(most / 2));
        let room = room - threads as u64 * THREAD_BYTES;
        let mut machine = Machine {
            isa,
            named_timings,
            threads,
            processors: if self.aim.is_some() {
                threads
            } else {
                threads.min(system::processor_count())
            },
            interval: self.checkpoint_millis.map_or(DEFAULT_INTERVAL, Duration::from_millis),
            memory_bytes,
            usable_bytes: self.beside_formula(room - reserve_bytes(room, threads), memory_bytes)?,
            chunk_limbs: None,
            engine: self.engine.unwrap_or_default(),
            strategy: self.strategy.unwrap_or_default(),
            rates: saved_rates(self.scratch_or_default(), isa),
            notes,
        };
        self.chunk_bytes.map_or(Ok(()), |bytes| machine.set_chunk(bytes))?;
        Ok(machine)
    }
}

impl Machine {
    pub fn timings(&self) -> &'static Timings {
        self.named_timings.unwrap_or(Timings::of(self.isa))
    }

    /// A chunk that nearly fits is lowered, since an earlier release had that much more room.
    fn set_chunk(&mut self, bytes: u64) -> Result<()> {
        let largest = 8 * self.largest_chunk_limbs();
        let nearly = self.usable_bytes - self.resident_bytes() + MIN_RESERVE_BYTES;
        let reason = if bytes < MIN_CHUNK_BYTES {
            "is too small".into()
        } else if bytes / 8 > self.engine.precision_limit_limbs() {
            "is past the engine's precision limit".into()
        } else if bytes > 8 * self.engine.largest_chunk_limbs(nearly) {
            format!("does not fit in {} of memory", Size(self.memory_bytes))
        } else {
            if bytes > largest {
                let (asked, largest) = (Size(bytes), Size(largest));
                self.notes
                    .push(format!("a chunk of {asked} does not quite fit; using {largest}").into());
            }
            self.chunk_limbs = Some(bytes.min(largest) / 8);
            return Ok(());
        };
        let (asked, least, largest) = (Size(bytes), Size(MIN_CHUNK_BYTES), Size(largest));
        Err(Error::invalid(format!("a chunk of {asked} {reason}")).advise(Remedy::Between(
            Setting::ChunkSize,
            least.to_string(),
            largest.to_string(),
        )))
    }

    /// Finished numbers keep an eighth of the memory, and products have the rest.
    fn resident_bytes(&self) -> u64 {
        self.usable_bytes / 8
    }

    pub fn largest_chunk_limbs(&self) -> u64 {
        self.engine.largest_chunk_limbs(self.usable_bytes - self.resident_bytes())
    }

    fn model(&self, limits: Limits) -> Model {
        let mut rates = self.rates.unwrap_or_default();
        if self.threads > self.processors {
            rates.thread_gain *= (self.processors - 1) as f64 / (self.threads - 1) as f64;
        }
        Model {
            limits,
            isa: self.isa,
            named_timings: self.named_timings,
            engine: self.engine,
            strategy: self.strategy,
            rates,
            threads: self.threads,
            is_frugal: false,
        }
    }

    /// The cost model for a job whose numbers all stay in `memory_bytes` of RAM.
    pub fn in_memory(&self, memory_bytes: u64) -> Model {
        let chunk_limbs = self.engine.precision_limit_limbs();
        self.model(Limits {
            memory_bytes,
            resident_bytes: None,
            chunk_limbs,
            scratch_bytes: u64::MAX,
        })
    }

    /// The cost model for a job whose long numbers go to files, within `scratch_bytes`.
    pub fn spilling(&self, scratch_bytes: u64) -> Model {
        let chunk_limbs = self.chunk_limbs.unwrap_or(self.largest_chunk_limbs());
        let resident_bytes = Some(self.resident_bytes());
        self.model(Limits {
            memory_bytes: self.usable_bytes,
            resident_bytes,
            chunk_limbs,
            scratch_bytes,
        })
    }

    pub fn thread_pool(&self) -> Result<Pool> {
        Pool::new(self.threads)
    }
}
