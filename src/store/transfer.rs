//! Moves whole pages between a buffer and scratch files, while the processor does something else.
//!
//! Direct I/O goes to the kernel's queue for each disk. Where there is none, a thread takes the
//! buffer, and gives each folder a queue of its own.

use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::thread::{Builder, JoinHandle};

use super::budget::Buffer;
use super::drive::Part;
use crate::kernel::threads::{joined, linger};
use crate::system::{self, Direction, Queued, lock};
use crate::{Error, Result};

/// Longer pieces are cut, so that a disk can work on several parts of one.
const MAX_REQUEST_BYTES: u64 = 1 << 20;
/// A smaller batch is carried out at once, by the calling thread.
const BACKGROUND_BYTES: usize = 64 << 10;
/// The number of threads that serve one folder's queue. More hide a disk's latency no better.
const LANES: usize = 3;
const LANE_STACK_BYTES: usize = 128 << 10;

struct Request {
    part: Arc<Part>,
    offset: u64,
    /// The range of the buffer that is read or written.
    bytes: Range<usize>,
}

/// Requests that are all reads or all writes, and share one buffer.
pub struct Batch {
    direction: Direction,
    requests: Vec<Request>,
}

impl Batch {
    pub fn reading() -> Self {
        Self { direction: Direction::Read, requests: Vec::new() }
    }

    pub fn writing() -> Self {
        Self { direction: Direction::Write, requests: Vec::new() }
    }

    /// Pairs the range `span` of a part with the bytes from `start` on in the buffer, and returns
    /// where those end.
    pub(super) fn push(&mut self, part: &Arc<Part>, span: Range<u64>, mut start: usize) -> usize {
        assert!(self.requests.last().is_none_or(|last| last.bytes.end <= start));
        for offset in span.clone().step_by(MAX_REQUEST_BYTES as usize) {
            let bytes = start..start + (span.end - offset).min(MAX_REQUEST_BYTES) as usize;
            start = bytes.end;
            self.requests.push(Request { part: part.clone(), offset, bytes });
        }
        start
    }

    fn bytes(&self) -> usize {
        self.requests.iter().map(|request| request.bytes.len()).sum()
    }

    fn queue(&self, buffer: Buffer) -> std::result::Result<Queued<Buffer>, Buffer> {
        let mut requests = Vec::with_capacity(self.requests.len());
        for Request { part, offset, bytes } in &self.requests {
            if !part.goes_direct() {
                return Err(buffer);
            }
            let (offset, least_bytes) = (*offset, part.existing_bytes(*offset, bytes.len()));
            requests.push(system::Request {
                file: &part.file,
                offset,
                bytes: bytes.clone(),
                least_bytes,
            });
        }
        Queued::start(self.direction, buffer, &requests)
    }

    /// Carries out every request with blocking calls.
    fn run(&self, buffer: &mut Buffer) -> Result<()> {
        let (mut rest, mut passed) = (bytemuck::cast_slice_mut::<u64, u8>(buffer), 0);
        let mut queues: Vec<Vec<(&Request, &mut [u8])>> = Vec::new();
        for request in &self.requests {
            let piece;
            (piece, rest) = rest[request.bytes.start - passed..].split_at_mut(request.bytes.len());
            passed = request.bytes.end;
            let folder = usize::from(request.part.drive.folder.number);
            queues.resize_with(queues.len().max(folder + 1), Vec::new);
            queues[folder].push((request, piece));
        }
        let lanes = if self.bytes() < BACKGROUND_BYTES { 0 } else { LANES };
        let queues: Vec<_> =
            queues.into_iter().map(|queue| Mutex::new(queue.into_iter())).collect();
        let serve = |queue: &Mutex<std::vec::IntoIter<(&Request, &mut [u8])>>| {
            std::iter::from_fn(|| lock(queue).next()).try_for_each(|(request, piece)| {
                request.part.transfer(self.direction, request.offset, piece)
            })
        };
        std::thread::scope(|scope| {
            let wanted = queues.iter().map(|queue| (queue, lanes.min(lock(queue).len())));
            let start = |queue| lane().spawn_scoped(scope, move || serve(queue)).ok();
            // This thread is the first lane, and takes what a lane that cannot start has left.
            let lanes = wanted.flat_map(|(queue, count)| std::iter::repeat_n(queue, count));
            let threads: Vec<_> = lanes.skip(1).filter_map(start).collect();
            let outcome = queues.iter().try_for_each(serve);
            threads.into_iter().map(joined).fold(outcome, Result::and)
        })?;
        self.requests.iter().try_for_each(|request| request.part.release_cache())
    }
}

fn lane() -> Builder {
    Builder::new().stack_size(LANE_STACK_BYTES)
}

#[derive(Default)]
enum State {
    #[default]
    Idle,
    Queued(Queued<Buffer>, Batch),
    OnThread(JoinHandle<(Buffer, Result<()>)>),
}

/// A buffer that the disks and the processor use in turn.
pub struct Slot {
    /// It is empty while the disks have the buffer.
    buffer: Buffer,
    state: State,
}

impl Slot {
    /// The buffer must start at a page, as work space does.
    pub fn new(buffer: Buffer) -> Self {
        Self { buffer, state: State::Idle }
    }

    /// Hands the buffer to the disks.
    pub fn start(&mut self, batch: Batch) -> Result<()> {
        self.wait()?;
        for Request { part, bytes, .. } in &batch.requests {
            part.drive.count(batch.direction, bytes.len() as u64);
        }
        if batch.bytes() < BACKGROUND_BYTES {
            return batch.run(&mut self.buffer);
        }
        self.state = match batch.queue(std::mem::take(&mut self.buffer)) {
            Ok(queued) => State::Queued(queued, batch),
            Err(mut buffer) => {
                let thread = lane().spawn(move || {
                    let outcome = batch.run(&mut buffer);
                    (buffer, outcome)
                });
                State::OnThread(thread.map_err(Error::no_thread)?)
            }
        };
        Ok(())
    }

    /// Waits until the disks are done with the buffer, and returns it.
    pub fn wait(&mut self) -> Result<&mut Buffer> {
        let outcome;
        match std::mem::take(&mut self.state) {
            State::Idle => outcome = Ok(()),
            State::Queued(mut queued, batch) => {
                linger(|| queued.is_done());
                let is_done;
                (self.buffer, is_done) = queued.finish();
                // The ordinary calls say what went wrong, or find a way round it.
                outcome = if is_done { Ok(()) } else { batch.run(&mut self.buffer) };
            }
            State::OnThread(thread) => {
                (self.buffer, outcome) =
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            }
        }
        outcome.map(|()| &mut self.buffer)
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        if let State::OnThread(thread) = std::mem::take(&mut self.state) {
            // Only an operation that has already failed drops a slot in use.
            let _ = thread.join();
        }
    }
}
