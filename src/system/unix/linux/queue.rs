//! Linux's asynchronous I/O.

use std::os::fd::AsRawFd;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::system::{Direction, Request, lock};

/// The most requests that one context has in flight.
const CAPACITY: usize = 512;
/// The most events that one `io_getevents` returns.
const EVENTS: usize = 128;

/// The contexts that are not in use. Destroying one takes tens of milliseconds, so they are kept.
static CONTEXTS: Mutex<Vec<libc::c_ulong>> = Mutex::new(Vec::new());
/// A process that exits waits as long for its contexts, so one that only reads gets none.
static HAS_WRITTEN: AtomicBool = AtomicBool::new(false);

/// The kernel's `struct iocb`, for little-endian machines.
#[repr(C)]
#[derive(Default)]
struct ControlBlock {
    data: u64,
    key_and_flags: u64,
    operation: u16,
    priority: i16,
    file: u32,
    address: u64,
    bytes: u64,
    offset: u64,
    unused: [u64; 2],
}

/// The kernel's `struct io_event`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
struct Event {
    data: u64,
    control_block: u64,
    result: i64,
    unused: i64,
}

/// Requests in one direction. Dropping the queue waits for them.
pub struct Queue {
    direction: Direction,
    context: libc::c_ulong,
    in_flight: usize,
    has_failed: bool,
}

fn new_context() -> Option<libc::c_ulong> {
    let mut context: libc::c_ulong = 0;
    // SAFETY: the call fills in the context, which must start as zero.
    let status = unsafe { libc::syscall(libc::SYS_io_setup, CAPACITY, &raw mut context) };
    (status == 0).then_some(context)
}

impl Queue {
    pub fn new(direction: Direction) -> Option<Self> {
        if direction == Direction::Write {
            HAS_WRITTEN.store(true, Relaxed);
        } else if !HAS_WRITTEN.load(Relaxed) {
            return None;
        }
        let context = lock(&CONTEXTS).pop().or_else(new_context)?;
        Some(Self { direction, context, in_flight: 0, has_failed: false })
    }

    /// # Safety
    ///
    /// The ranges of the requests must lie in `buffer`, and stay valid and otherwise unused until
    /// the queue has finished or been dropped.
    pub unsafe fn submit(&mut self, buffer: *mut u8, requests: &[Request]) {
        let control_block = |request: &Request| ControlBlock {
            data: request.least_bytes as u64,
            operation: u16::from(self.direction == Direction::Write),
            file: request.file.handle.file.as_raw_fd() as u32,
            address: (buffer.expose_provenance() + request.bytes.start) as u64,
            bytes: request.bytes.len() as u64,
            offset: request.offset,
            ..ControlBlock::default()
        };
        let mut blocks: Vec<_> = requests.iter().map(control_block).collect();
        let pointers: Vec<*mut ControlBlock> = blocks.iter_mut().map(std::ptr::from_mut).collect();
        let mut rest = &pointers[..];
        while !rest.is_empty() && !self.has_failed {
            if self.in_flight == CAPACITY {
                self.wait_until(CAPACITY / 2);
            }
            let count = rest.len().min(CAPACITY - self.in_flight);
            // SAFETY: the kernel copies the control blocks and takes its own hold on the files. The
            // caller vouches for the memory.
            let taken =
                unsafe { libc::syscall(libc::SYS_io_submit, self.context, count, rest.as_ptr()) };
            self.has_failed |= taken <= 0;
            self.in_flight += taken.max(0) as usize;
            rest = &rest[taken.max(0) as usize..];
        }
    }

    /// Takes note of the requests that are done, after waiting for at least `least` of them.
    fn collect(&mut self, least: usize) {
        let mut events = [Event::default(); EVENTS];
        let (least, no_timeout) = (least.min(EVENTS), std::ptr::null::<u8>());
        // SAFETY: the call writes at most `EVENTS` events.
        let count = unsafe {
            let (call, events) = (libc::SYS_io_getevents, events.as_mut_ptr());
            libc::syscall(call, self.context, least, EVENTS, events, no_timeout)
        };
        if count < 0 && std::io::Error::last_os_error().raw_os_error() != Some(libc::EINTR) {
            // SAFETY: the call returns once the kernel is done with every request.
            let status = unsafe { libc::syscall(libc::SYS_io_destroy, self.context) };
            if status != 0 {
                // The kernel may still write to the buffer, and there is no way to know.
                std::process::abort();
            }
            (self.context, self.in_flight, self.has_failed) = (0, 0, true);
        }
        let done = &events[..count.max(0) as usize];
        self.has_failed |= done.iter().any(|event| event.result < event.data as i64);
        self.in_flight -= done.len();
    }

    /// Waits until no more than `most_in_flight` requests are in flight.
    fn wait_until(&mut self, most_in_flight: usize) {
        while self.in_flight > most_in_flight {
            self.collect(self.in_flight - most_in_flight);
        }
    }

    pub fn is_done(&mut self) -> bool {
        if self.in_flight > 0 {
            self.collect(0);
        }
        self.in_flight == 0
    }

    /// Waits for the requests, and returns whether they all succeeded.
    pub fn finish(&mut self) -> bool {
        self.wait_until(0);
        !self.has_failed
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        self.wait_until(0);
        lock(&CONTEXTS).extend((self.context != 0).then_some(self.context));
    }
}
