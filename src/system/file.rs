//! Open files, their mappings, and the calls that change a folder's names.

use std::fs::TryLockError;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::{Deref, Range};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::vfs::{self, Mapped, Tap};
use super::{Call, Direction, Identity, Open, Transfer, native, page_bytes};

/// An open file. Its reads and writes go through the page cache until [`File::bypass_cache`].
pub struct File {
    pub(super) handle: native::Handle,
    is_direct: AtomicBool,
    pub(super) tap: Tap,
}

impl File {
    fn new(handle: native::Handle, path: &Path) -> Self {
        Self { handle, is_direct: false.into(), tap: Tap::new(path) }
    }

    pub fn open(path: &Path, how: Open) -> io::Result<Self> {
        Ok(Self::new(native::Handle::open(path, how)?, path))
    }

    /// Creates a file in `folder` with no name, which a crash cannot leave behind. Returns `None`
    /// unless the system can also [name](Self::link) it later.
    pub fn create_unnamed(folder: &Path) -> Option<Self> {
        Some(Self::new(native::create_unnamed(folder)?, &folder.join("(unnamed)")))
    }

    /// Names a file from [`create_unnamed`](Self::create_unnamed), and fails if the name is taken.
    pub fn link(&self, to: &Path) -> io::Result<()> {
        self.tap.call(Call::Link { to }, || native::link(self.std(), to))
    }

    fn std(&self) -> &std::fs::File {
        &self.handle.file
    }

    pub fn identity(&self) -> io::Result<Identity> {
        self.handle.identity()
    }

    /// Takes an exclusive lock, which lasts until the file is closed or the process ends.
    pub fn try_lock(&self) -> Result<(), TryLockError> {
        self.std().try_lock().inspect(|()| self.tap.locked())
    }

    /// Whether another handle holds an exclusive lock. If none does, this one takes a shared lock.
    pub fn is_locked_by_another(&self) -> bool {
        matches!(self.std().try_lock_shared(), Err(TryLockError::WouldBlock))
    }

    /// Extends the file to `bytes`, and allocates the disk space for them if the file system can.
    pub fn reserve(&self, bytes: u64) -> io::Result<()> {
        self.tap.call(Call::Reserve { bytes }, || native::reserve(self.std(), bytes))
    }

    pub fn set_len(&self, bytes: u64) -> io::Result<()> {
        self.tap.call(Call::SetLength, || self.std().set_len(bytes))
    }

    /// Whether the file system is known to refuse a file of `bytes`. Nothing is written.
    pub fn cannot_grow_to(&self, bytes: u64) -> bool {
        let sought = self.std().seek(SeekFrom::Start(bytes));
        sought.is_err_and(|error| error.kind() == io::ErrorKind::InvalidInput)
            || native::exceeds_size_limit(self.std(), bytes)
    }

    /// Sets the time of the last modification to the present.
    pub fn touch(&self) -> io::Result<()> {
        self.std().set_modified(std::time::SystemTime::now())
    }

    /// Gives this file the owner, permissions and access lists of `model`.
    pub fn copy_access_from(&self, model: &File) -> io::Result<()> {
        native::copy_access(model.std(), self.std())
    }

    pub(super) fn transfer(&self, direction: Direction, offset: u64, buffer: &[u8]) -> Transfer {
        let (bytes, address) = (buffer.len() as u64, buffer.as_ptr().addr());
        let is_direct = self.is_direct.load(Relaxed);
        Transfer { direction, offset, bytes, address, is_direct, is_queued: false }
    }

    /// Reads into `buffer` from `offset` on, and fails if the file ends before `least_bytes`.
    pub fn read_at(&self, offset: u64, buffer: &mut [u8], least_bytes: usize) -> io::Result<()> {
        self.tap.call(Call::Transfer(self.transfer(Direction::Read, offset, buffer)), || {
            repeat(least_bytes, io::ErrorKind::UnexpectedEof, |done| {
                self.handle.read_at(&mut buffer[done..], offset + done as u64)
            })
        })
    }

    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.tap.call(Call::Transfer(self.transfer(Direction::Write, offset, bytes)), || {
            repeat(bytes.len(), io::ErrorKind::WriteZero, |done| {
                self.handle.write_at(&bytes[done..], offset + done as u64)
            })
        })
    }

    /// Writes the next bytes of a file that is written from its start, and in no other way.
    pub fn append(&self, bytes: &[u8]) -> io::Result<()> {
        self.tap.call(Call::Append, || self.std().write_all(bytes))
    }

    /// Reads the start of a newly opened file, up to `most_bytes`.
    pub fn read_up_to(&self, most_bytes: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        io::Read::read_to_end(&mut io::Read::take(self.std(), most_bytes), &mut bytes)?;
        Ok(bytes)
    }

    /// Makes the contents and the length durable.
    pub fn sync_data(&self) -> io::Result<()> {
        self.tap.call(Call::Sync, || self.handle.sync(std::fs::File::sync_data))
    }

    /// Makes the permissions and times durable too.
    pub fn sync_all(&self) -> io::Result<()> {
        self.tap.call(Call::Sync, || self.handle.sync(std::fs::File::sync_all))
    }

    /// The number that the offsets and lengths of direct I/O must be multiples of. It is at least
    /// [`PAGE_BYTES`](super::PAGE_BYTES), which is also the guess if the system does not say.
    /// Returns `None` if buffers that start at a page cannot be used.
    pub fn direct_block_bytes(&self) -> Option<u64> {
        self.tap.sector_bytes().or_else(|| native::direct_block_bytes(self.std()))
    }

    /// Makes reads and writes bypass the page cache, and returns whether the file system allows it.
    pub fn bypass_cache(&self) -> bool {
        let is_direct = self.handle.set_direct(true).is_ok();
        self.is_direct.store(is_direct, Relaxed);
        is_direct
    }

    /// Undoes [`bypass_cache`](Self::bypass_cache).
    pub fn use_cache(&self) -> io::Result<()> {
        self.handle.set_direct(false).inspect(|()| self.is_direct.store(false, Relaxed))
    }

    /// Turns off the system's own read-ahead.
    pub fn disable_read_ahead(&self) {
        native::disable_read_ahead(self.std());
    }

    /// Starts reading a range into the page cache.
    pub fn read_ahead(&self, bytes: Range<u64>) {
        native::read_ahead(self.std(), bytes);
    }

    /// Drops the clean, unmapped pages that lie wholly inside a range from the page cache.
    pub fn drop_cache(&self, bytes: Range<u64>) {
        native::drop_cache(self.std(), bytes);
    }

    /// Drops a range that a stream has passed from the page cache. The cache holds groups of pages
    /// of up to 2 MiB that can only be dropped whole, so the range is widened backwards.
    pub fn drop_cache_behind(&self, bytes: Range<u64>) {
        self.drop_cache(bytes.start >> 21 << 21..bytes.end.next_multiple_of(page_bytes() as u64));
    }

    /// Starts writing a range to the disk, where the system [can](super::writes_back_ranges).
    pub fn start_write_back(&self, bytes: Range<u64>) -> io::Result<()> {
        native::start_write_back(self.std(), bytes)
    }

    /// Waits until the pages of a range are clean. This does not make them durable.
    pub fn finish_write_back(&self, bytes: Range<u64>) -> io::Result<()> {
        native::finish_write_back(self.std(), bytes)
    }

    fn check_length(&self, least_bytes: u64) -> io::Result<()> {
        match self.std().metadata()?.len() < least_bytes {
            true => Err(io::ErrorKind::UnexpectedEof.into()),
            false => Ok(()),
        }
    }

    /// Maps a range for reading, and reads it in. Returns `None` if it cannot be mapped safely, or
    /// if the file system refuses mappings, as FUSE does under `direct_io`.
    pub fn map(&self, bytes: Range<u64>) -> io::Result<Option<Mapping<'_>>> {
        self.check_length(bytes.end)?;
        let call = Call::Map { bytes: bytes.end - bytes.start };
        let view = self.tap.call(call, || native::View::new(self.std(), bytes.clone()));
        let view = view.or_else(|error| self.check_length(bytes.end).and(Err(error)))?;
        Ok(view.map(|view| Mapping {
            view,
            file: self,
            end: bytes.end,
            _mapped: self.tap.mapped(),
        }))
    }
}

/// Repeats a partial read or write until `bytes` have been moved. `step` is given the number moved
/// so far, and if it moves none, the error is of the kind `stalled`.
fn repeat(
    bytes: usize,
    stalled: io::ErrorKind,
    mut step: impl FnMut(usize) -> io::Result<usize>,
) -> io::Result<()> {
    let mut done = 0;
    while done < bytes {
        match step(done) {
            Ok(0) => return Err(stalled.into()),
            Ok(length) => done += length,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// Some bytes of a file. They can be trusted only if [`check`](Self::check) passes after their use.
pub struct Mapping<'a> {
    view: native::View,
    file: &'a File,
    /// The offset in the file of the byte after the last.
    end: u64,
    _mapped: Mapped,
}

impl Mapping<'_> {
    /// Fails if any bytes that were read so far may have been zeros in place of the file's.
    pub fn check(&self) -> io::Result<()> {
        // The rest of the page in which a file now ends reads as zeros, with no fault.
        self.file.check_length(self.end).and_then(|()| self.view.check())
    }
}

impl Deref for Mapping<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.view.map
    }
}

/// Renames a file or a folder. A file that has the new name is replaced atomically.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    vfs::call(from, Call::Rename { to }, || native::rename(from, to))
}

/// Renames a file, and fails if the new name is taken. Not every file system supports this.
pub fn rename_to_new(from: &Path, to: &Path) -> io::Result<()> {
    vfs::call(from, Call::Rename { to }, || native::rename_to_new(from, to))
}

/// Gives a file a second name, and fails if that is taken.
pub fn hard_link(from: &Path, to: &Path) -> io::Result<()> {
    vfs::call(from, Call::Link { to }, || native::hard_link(from, to))
}

pub fn remove_file(path: &Path) -> io::Result<()> {
    vfs::call(path, Call::Remove, || native::remove_file(path))
}

/// Makes the names in a folder durable.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    vfs::call(folder, Call::SyncFolder, || native::sync_folder(folder))
}
