//! Overlapped I/O. Each request has an event of its own, since a file can belong to only one
//! completion port, and the requests of several threads go to the same files.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::os::windows::io::{AsRawHandle, OwnedHandle};
use std::ptr::{null, null_mut, slice_from_raw_parts_mut};
use std::sync::Arc;

use windows_sys::Win32::Foundation::{ERROR_HANDLE_EOF, ERROR_IO_PENDING};
use windows_sys::Win32::Storage::FileSystem::{ReadFile, WriteFile};
use windows_sys::Win32::System::IO::{GetOverlappedResult, OVERLAPPED, OVERLAPPED_0_0};
use windows_sys::Win32::System::Threading::CreateEventW;

use super::{is_one_of, is_signalled, owned, succeeded};
use crate::system::{Direction, Request};

/// The most requests that one queue has in flight.
const CAPACITY: usize = 512;
/// One call takes a length of 32 bits. A longer transfer is partial, and its caller repeats it.
const MAX_BYTES: usize = 1 << 30;

/// A read or a write that is under way.
pub struct Operation {
    /// From a box. The system writes to it, so it is freed only by [`finish`](Self::finish).
    overlapped: *mut OVERLAPPED,
    event: OwnedHandle,
    file: Arc<File>,
    /// The call has already returned that it was a read at the end of the file.
    is_at_end: bool,
}

// SAFETY: any thread may wait for an operation.
unsafe impl Send for Operation {}

impl Operation {
    /// # Safety
    ///
    /// `buffer` must stay valid and otherwise unused until the operation has finished.
    pub unsafe fn start(
        file: &Arc<File>,
        direction: Direction,
        offset: u64,
        buffer: *mut [u8],
    ) -> io::Result<Self> {
        // SAFETY: the call takes plain values, and returns a new handle.
        let event = unsafe { owned(CreateEventW(null(), 1, 0, null())) }?;
        let mut overlapped = OVERLAPPED { hEvent: event.as_raw_handle(), ..Default::default() };
        overlapped.Anonymous.Anonymous =
            OVERLAPPED_0_0 { Offset: offset as u32, OffsetHigh: (offset >> 32) as u32 };
        let overlapped = Box::into_raw(Box::new(overlapped));
        let (handle, start) = (file.as_raw_handle(), buffer.cast::<u8>());
        let bytes = buffer.len().min(MAX_BYTES) as u32;
        // SAFETY: the caller vouches for the buffer. The rest lives until the operation has finished.
        let started = succeeded(unsafe {
            match direction {
                Direction::Read => ReadFile(handle, start, bytes, null_mut(), overlapped),
                Direction::Write => WriteFile(handle, start, bytes, null_mut(), overlapped),
            }
        });
        let is_at_end = started.as_ref().is_err_and(|error| is_one_of(error, &[ERROR_HANDLE_EOF]));
        match started {
            Err(error) if !is_at_end && !is_one_of(&error, &[ERROR_IO_PENDING]) => {
                // SAFETY: the operation never began, so the system has no use for the structure.
                drop(unsafe { Box::from_raw(overlapped) });
                Err(error)
            }
            _ => Ok(Self { overlapped, event, file: file.clone(), is_at_end }),
        }
    }

    /// Waits for the operation, and returns the number of bytes that it moved.
    pub fn finish(self) -> io::Result<usize> {
        let (handle, mut bytes) = (self.file.as_raw_handle(), 0);
        // SAFETY: the structure is the one that the operation was started with.
        let mut wait = || unsafe { GetOverlappedResult(handle, self.overlapped, &mut bytes, 1) };
        let outcome = if self.is_at_end { Ok(()) } else { succeeded(wait()) };
        // SAFETY: the operation is over, so the system has no more use for the structure.
        drop(unsafe { Box::from_raw(self.overlapped) });
        match outcome {
            Err(error) if !is_one_of(&error, &[ERROR_HANDLE_EOF]) => Err(error),
            _ => Ok(bytes as usize),
        }
    }
}

/// Requests in one direction. Dropping the queue waits for them.
///
/// Windows cancels the requests of a thread that exits. They then count as failed, and like any
/// that fail, they are repeated by ordinary calls.
pub struct Queue {
    direction: Direction,
    /// The oldest is first, and each has the least number of bytes that it must move.
    in_flight: VecDeque<(Operation, usize)>,
    has_failed: bool,
}

impl Queue {
    pub fn new(direction: Direction) -> Option<Self> {
        Some(Self { direction, in_flight: VecDeque::new(), has_failed: false })
    }

    /// # Safety
    ///
    /// The ranges of the requests must lie in `buffer`, and stay valid and otherwise unused until
    /// the queue has finished or been dropped.
    pub unsafe fn submit(&mut self, buffer: *mut u8, requests: &[Request]) {
        for Request { file, offset, bytes, least_bytes } in requests {
            self.wait_until(CAPACITY - 1);
            let piece = slice_from_raw_parts_mut(buffer.wrapping_add(bytes.start), bytes.len());
            // SAFETY: the caller vouches for the memory.
            let start = |file| unsafe { Operation::start(file, self.direction, *offset, piece) };
            let Ok(operation) = file.handle.unbuffered().and_then(start) else {
                self.has_failed = true;
                return;
            };
            self.in_flight.push_back((operation, *least_bytes));
        }
    }

    /// Waits until no more than `most_in_flight` requests are in flight.
    fn wait_until(&mut self, most_in_flight: usize) {
        let excess = self.in_flight.len().saturating_sub(most_in_flight);
        for (operation, least_bytes) in self.in_flight.drain(..excess) {
            self.has_failed |= !operation.finish().is_ok_and(|bytes| bytes >= least_bytes);
        }
    }

    pub fn is_done(&mut self) -> bool {
        let is_over = |operation: &Operation| operation.is_at_end || is_signalled(&operation.event);
        while self.in_flight.front().is_some_and(|(oldest, _)| is_over(oldest)) {
            self.wait_until(self.in_flight.len() - 1);
        }
        self.in_flight.is_empty()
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
    }
}
