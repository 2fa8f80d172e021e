//! Many direct reads or writes at once, by Linux's asynchronous I/O. One call hands them all to the
//! disks' own queues, and no thread has to be woken to keep those fed.

use std::fs::File;
use std::ops::Range;

pub use system::Queued;

use crate::store::budget::Buffer;
use crate::store::drive::Direction;

#[cfg_attr(not(target_os = "linux"), allow(dead_code, reason = "only Linux has the queue"))]
pub struct Request<'a> {
    pub file: &'a File,
    pub offset: u64,
    /// In the buffer.
    pub bytes: Range<usize>,
    /// Fewer bytes than this is a failure.
    pub least_bytes: usize,
}

#[cfg(target_os = "linux")]
mod system {
    use std::os::fd::AsRawFd;
    use std::sync::Mutex;
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use super::*;
    use crate::monitor::lock;

    /// The requests that one context can have in flight.
    const CAPACITY: usize = 512;
    /// So many are heard of in one call.
    const EVENTS: usize = 128;

    /// Contexts that are not in use. Destroying one takes tens of milliseconds, so they are kept.
    static CONTEXTS: Mutex<Vec<libc::c_ulong>> = Mutex::new(Vec::new());
    /// The exit waits for that too, so a process that only loads a few numbers does without any.
    static HAS_WRITTEN: AtomicBool = AtomicBool::new(false);

    /// The kernel's `struct iocb`, for little-endian machines.
    #[repr(C)]
    #[derive(Default)]
    struct Control {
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
        control: u64,
        result: i64,
        unused: i64,
    }

    /// A buffer that the kernel is reading or writing, and that nothing else can reach meanwhile.
    pub struct Queued {
        buffer: Buffer,
        context: libc::c_ulong,
        in_flight: usize,
        failed: bool,
    }

    fn new_context() -> Option<libc::c_ulong> {
        let mut context: libc::c_ulong = 0;
        // SAFETY: the call fills in the context, which must start as zero.
        let status = unsafe { libc::syscall(libc::SYS_io_setup, CAPACITY, &raw mut context) };
        (status == 0).then_some(context)
    }

    impl Queued {
        /// Gives the buffer back if the system has no such calls, or no context is to be had.
        pub fn start(
            direction: Direction,
            mut buffer: Buffer,
            requests: &[Request],
        ) -> Result<Self, Buffer> {
            if direction == Direction::Write {
                HAS_WRITTEN.store(true, Relaxed);
            } else if !HAS_WRITTEN.load(Relaxed) {
                return Err(buffer);
            }
            let Some(context) = lock(&CONTEXTS).pop().or_else(new_context) else {
                return Err(buffer);
            };
            let (base, length) = (buffer.as_mut_ptr().expose_provenance(), 8 * buffer.len());
            let control = |request: &Request| {
                assert!(request.bytes.start <= request.bytes.end && request.bytes.end <= length);
                Control {
                    data: request.least_bytes as u64,
                    operation: u16::from(direction == Direction::Write),
                    file: request.file.as_raw_fd() as u32,
                    address: (base + request.bytes.start) as u64,
                    bytes: request.bytes.len() as u64,
                    offset: request.offset,
                    ..Control::default()
                }
            };
            let mut controls: Vec<Control> = requests.iter().map(control).collect();
            let pointers: Vec<*mut Control> = controls.iter_mut().map(std::ptr::from_mut).collect();
            let (mut queued, mut rest) =
                (Self { buffer, context, in_flight: 0, failed: false }, &pointers[..]);
            while !rest.is_empty() && !queued.failed {
                if queued.in_flight == CAPACITY {
                    queued.reap(CAPACITY / 2);
                }
                let count = rest.len().min(CAPACITY - queued.in_flight);
                // SAFETY: the kernel copies the controls and takes its own hold on the files. The
                // memory lies in the buffer, which does not move with its owner, and is not given
                // up or freed until every request has been reaped.
                let taken =
                    unsafe { libc::syscall(libc::SYS_io_submit, context, count, rest.as_ptr()) };
                queued.failed |= taken <= 0;
                queued.in_flight += taken.max(0) as usize;
                rest = &rest[taken.max(0) as usize..];
            }
            Ok(queued)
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
                (self.context, self.in_flight, self.failed) = (0, 0, true);
            }
            let done = &events[..count.max(0) as usize];
            self.failed |= done.iter().any(|event| event.result < event.data as i64);
            self.in_flight -= done.len();
        }

        /// Waits until no more than `left` requests are in flight.
        fn reap(&mut self, left: usize) {
            while self.in_flight > left {
                self.collect(self.in_flight - left);
            }
        }

        /// Whether `finish` would not have to wait.
        pub fn is_done(&mut self) -> bool {
            if self.in_flight > 0 {
                self.collect(0);
            }
            self.in_flight == 0
        }

        /// The buffer, and whether every request was carried out.
        pub fn finish(mut self) -> (Buffer, bool) {
            self.reap(0);
            (std::mem::take(&mut self.buffer), !self.failed)
        }
    }

    impl Drop for Queued {
        fn drop(&mut self) {
            self.reap(0);
            lock(&CONTEXTS).extend((self.context != 0).then_some(self.context));
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use super::*;

    pub enum Queued {}

    impl Queued {
        pub fn start(_: Direction, buffer: Buffer, _: &[Request]) -> Result<Self, Buffer> {
            Err(buffer)
        }

        pub fn is_done(&mut self) -> bool {
            match *self {}
        }

        pub fn finish(self) -> (Buffer, bool) {
            match self {}
        }
    }
}
