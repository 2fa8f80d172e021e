//! Keeps written data from piling up in the page cache, which only drops pages that are clean.

use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Weak};

use crossbeam::channel::{Sender, bounded};

use crate::system::{self, File};
use crate::{Error, Result};

/// How a file system's pages are made clean.
#[derive(Clone, Copy, PartialEq)]
pub enum WriteBack {
    Ranges,
    /// Only a sync does it. That costs a flush of the disk, so one should serve many writes.
    WholeFile,
}

impl WriteBack {
    /// The method for the file system that holds `folder`.
    pub fn of(folder: &Path) -> Self {
        if system::writes_back_ranges(folder) { Self::Ranges } else { Self::WholeFile }
    }

    pub fn start(self, file: &File, bytes: Range<u64>) -> io::Result<()> {
        match self {
            Self::Ranges => file.start_write_back(bytes),
            Self::WholeFile => {
                // Being asked to drop dirty pages makes the kernel start writing them.
                file.drop_cache(bytes);
                Ok(())
            }
        }
    }

    /// Waits until the range is clean. A failure is reported here, and never again by a sync.
    pub fn finish(self, file: &File, bytes: Range<u64>) -> io::Result<()> {
        match self {
            Self::Ranges => file.finish_write_back(bytes),
            Self::WholeFile => file.sync_data(),
        }
    }
}

enum Request {
    Release(Weak<File>, Range<u64>),
    Reply(Sender<()>),
}

/// A thread that waits for written ranges to be clean, and drops them from the page cache.
pub struct Releaser(Sender<Request>);

impl Releaser {
    /// At most `pending` ranges wait in the page cache. `failed` is called for each failed write.
    pub fn start(
        method: WriteBack,
        pending: usize,
        failed: impl Fn(io::Error) + Send + 'static,
    ) -> Result<Self> {
        let batch_length = if method == WriteBack::Ranges { 1 } else { pending.div_ceil(2) };
        let (sender, requests) = bounded(pending.saturating_sub(batch_length));
        let serve = move || {
            while let Ok(first) = requests.recv() {
                let batch: Vec<_> =
                    [first].into_iter().chain(requests.try_iter()).take(batch_length).collect();
                // All the writes of a batch came before it, so a file's first sync covers them.
                let mut clean = Weak::new();
                for request in batch {
                    match request {
                        Request::Reply(reply) => drop(reply),
                        Request::Release(handle, bytes) => {
                            let Some(file) = handle.upgrade() else { continue };
                            if !handle.ptr_eq(&clean) {
                                method.finish(&file, bytes.clone()).unwrap_or_else(&failed);
                                clean = handle;
                            }
                            file.drop_cache_behind(bytes);
                        }
                    }
                }
            }
        };
        std::thread::Builder::new().stack_size(128 << 10).spawn(serve).map_err(Error::no_thread)?;
        Ok(Self(sender))
    }

    /// Queues a range that has been written, and waits if too many are queued.
    pub fn release(&self, file: &Arc<File>, bytes: Range<u64>) {
        let _open = self.0.send(Request::Release(Arc::downgrade(file), bytes));
    }

    /// Waits for all that is queued.
    pub fn wait(&self) {
        let (reply, replied) = bounded(0);
        if self.0.send(Request::Reply(reply)).is_ok() {
            let _closed = replied.recv();
        }
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use crate::store::disk::LIMBS_SUFFIX;
    use crate::store::tests::on_real_disk;
    use crate::system::support::linux::numbers::{ENOSYS, SYS_sync_file_range};
    use crate::system::support::linux::{Refusal, cached_share, refusing};

    /// The call does nothing on overlayfs, and a test cannot mount that, so here it is missing.
    #[test]
    fn writes_leave_the_page_cache_where_ranges_cannot_be_written_back() {
        let piece = vec![7; 1 << 18];
        let cached = refusing(&[Refusal::fails(SYS_sync_file_range, ENOSYS)], || {
            let (store, _folder) = on_real_disk(1);
            let disk = store.disk().unwrap();
            let file = disk.create(LIMBS_SUFFIX, 2 << 20).unwrap();
            for offset in (0..2 << 20).step_by(piece.len()) {
                file.write_behind(offset, &piece).unwrap();
            }
            disk.settle().unwrap();
            cached_share(file.path())
        });
        assert!(cached < 0.1, "{cached}");
    }
}
