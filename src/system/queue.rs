//! Many direct reads or writes at once. They go to the disks' own queues, and no thread has to be
//! woken to keep those fed.

use std::ops::{DerefMut, Range};

use super::vfs::Delay;
use super::{Call, Direction, File, Transfer, native};

/// One read or write, of a file that [bypasses the page cache](File::bypass_cache).
pub struct Request<'a> {
    pub file: &'a File,
    pub offset: u64,
    /// The range of the buffer that is read or written.
    pub bytes: Range<usize>,
    /// The request has failed if it moves fewer bytes than this.
    #[cfg_attr(target_os = "macos", expect(dead_code, reason = "macOS has no queue"))]
    pub least_bytes: usize,
}

/// A buffer that the system is reading or writing, and that nothing else can reach meanwhile.
pub struct Queued<Buffer> {
    /// Dropping the queue waits for its requests, so it is declared before the buffer.
    queue: native::Queue,
    /// In a box, so that the words stay in place even if the buffer holds them inline.
    buffer: Box<Buffer>,
    is_complete: bool,
    delay: Delay,
}

impl<Buffer: DerefMut<Target = [u64]>> Queued<Buffer> {
    /// Starts the requests, or gives the buffer back if the system has no queue to offer.
    pub fn start(
        direction: Direction,
        buffer: Buffer,
        requests: &[Request],
    ) -> Result<Self, Buffer> {
        let Some(queue) = native::Queue::new(direction) else { return Err(buffer) };
        let (buffer, delay) = (Box::new(buffer), Delay::default());
        let mut queued = Self { queue, buffer, is_complete: false, delay };
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut queued.buffer);
        let admitted =
            requests.iter().take_while(|Request { file, offset, bytes: range, .. }| {
                let transfer = file.transfer(direction, *offset, &bytes[range.clone()]);
                let call = Call::Transfer(Transfer { is_queued: true, ..transfer });
                file.tap.start(call, &mut queued.delay).is_ok()
            });
        let admitted = &requests[..admitted.count()];
        queued.is_complete = admitted.len() == requests.len();
        // SAFETY: the range of each admitted request was found above to lie in the buffer. That
        // does not move, and is neither used nor freed until the queue has finished.
        unsafe { queued.queue.submit(bytes.as_mut_ptr(), admitted) };
        Ok(queued)
    }

    /// Whether [`finish`](Self::finish) would not have to wait for the system.
    pub fn is_done(&mut self) -> bool {
        self.queue.is_done()
    }

    /// Waits, and returns the buffer and whether every request was carried out.
    pub fn finish(mut self) -> (Buffer, bool) {
        let has_succeeded = self.queue.finish();
        self.delay.wait();
        (*self.buffer, has_succeeded && self.is_complete)
    }
}
