//! Files, their mappings and their names.

use std::fs::{self, File};
use std::io::{self, Seek};
use std::ops::Range;
use std::os::windows::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::os::windows::io::{AsHandle, AsRawHandle};
use std::path::Path;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use memmap2::{Mmap, MmapOptions};
use windows_sys::Win32::Foundation::*;
use windows_sys::Win32::Security::{DACL_SECURITY_INFORMATION, GetKernelObjectSecurity};
use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::Memory::{PrefetchVirtualMemory, WIN32_MEMORY_RANGE_ENTRY};
use windows_sys::Win32::System::Threading::GetCurrentProcess;

use super::overlapped::Operation;
use super::paths::wide;
use super::{is_one_of, is_unsupported, owned, succeeded};
use crate::system::{Direction, Identity, Open, PAGE_BYTES, UNKNOWN_FREE_BYTES};

/// Makes a call on a name, and repeats it for up to 1.4 seconds while access is refused. Virus
/// scanners and indexers open new files for a moment, and a deleted file keeps its name until then.
fn patiently<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    let passing = [ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION, ERROR_DELETE_PENDING];
    for pause_millis in (1..=37).map(|attempt| 2 * attempt) {
        match call() {
            Err(error) if is_one_of(&error, &passing) => {}
            outcome => return outcome,
        }
        std::thread::sleep(Duration::from_millis(pause_millis));
    }
    call()
}

/// A second handle for an open file, with its own position and flags.
fn reopen(file: &File, access: u32, flags: u32) -> io::Result<File> {
    let sharing = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
    // SAFETY: the call takes an open handle and plain integers, and returns a new handle.
    unsafe { owned(ReOpenFile(file.as_raw_handle(), access, sharing, flags)) }.map(File::from)
}

/// Buffering is fixed when a handle is opened, so a file that bypasses the cache has two handles.
pub struct Handle {
    pub file: File,
    unbuffered: OnceLock<Option<Arc<File>>>,
    is_direct: AtomicBool,
    is_writable: bool,
}

impl Handle {
    pub fn open(path: &Path, how: Open) -> io::Result<Self> {
        let (mut options, is_writable) = (File::options(), how != Open::Read);
        options.read(true).write(is_writable).create(how == Open::Always);
        options.create_new(matches!(how, Open::New | Open::NewPrivate));
        if matches!(how, Open::Existing | Open::Always) && path.is_symlink() {
            return Err(io::Error::from_raw_os_error(ERROR_STOPPED_ON_SYMLINK as i32));
        }
        let file = patiently(|| options.open(path))?;
        Ok(Self { file, unbuffered: OnceLock::new(), is_direct: false.into(), is_writable })
    }

    pub fn identity(&self) -> io::Result<Identity> {
        identity_of(&self.file)
    }

    /// The handle for unbuffered, overlapped I/O, unless the file system refuses one.
    pub(super) fn unbuffered(&self) -> io::Result<&Arc<File>> {
        let access = if self.is_writable { GENERIC_READ | GENERIC_WRITE } else { GENERIC_READ };
        let open = || reopen(&self.file, access, FILE_FLAG_NO_BUFFERING | FILE_FLAG_OVERLAPPED);
        let unbuffered = self.unbuffered.get_or_init(|| open().ok().map(Arc::new));
        unbuffered.as_ref().ok_or(io::ErrorKind::Unsupported.into())
    }

    pub fn set_direct(&self, is_direct: bool) -> io::Result<()> {
        if is_direct {
            self.unbuffered()?;
        }
        self.is_direct.store(is_direct, Relaxed);
        Ok(())
    }

    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        if !self.is_direct.load(Relaxed) {
            return self.file.seek_read(buffer, offset);
        }
        // SAFETY: the buffer is borrowed until the operation has finished.
        unsafe { Operation::start(self.unbuffered()?, Direction::Read, offset, buffer) }?.finish()
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        if !self.is_direct.load(Relaxed) {
            return self.file.seek_write(bytes, offset);
        }
        let bytes = std::ptr::from_ref(bytes).cast_mut();
        // SAFETY: the bytes are only read, and are borrowed until the operation has finished.
        unsafe { Operation::start(self.unbuffered()?, Direction::Write, offset, bytes) }?.finish()
    }

    /// A handle that cannot write may not flush, and has nothing to flush.
    pub fn sync(&self, call: fn(&File) -> io::Result<()>) -> io::Result<()> {
        if self.is_writable { call(&self.file) } else { Ok(()) }
    }
}

/// Windows does not let a mapped file be cut short, so a view never loses its pages that way.
pub struct View {
    pub map: Mmap,
}

impl View {
    pub fn new(file: &File, bytes: Range<u64>) -> io::Result<Option<Self>> {
        let mut options = MmapOptions::new();
        options.offset(bytes.start).len((bytes.end - bytes.start) as usize);
        // SAFETY: we never write to a file while it is mapped. If another process changes it, the
        // bytes are wrong, which the checksums catch.
        let Ok(map) = (unsafe { options.map(file) }) else { return Ok(None) };
        let range = WIN32_MEMORY_RANGE_ENTRY {
            VirtualAddress: map.as_ptr().cast_mut().cast(),
            NumberOfBytes: map.len(),
        };
        // SAFETY: the range is mapped, and the call changes no data. If it fails, the pages are read
        // as they are touched.
        unsafe { PrefetchVirtualMemory(GetCurrentProcess(), 1, &range, 0) };
        Ok(Some(Self { map }))
    }

    pub fn check(&self) -> io::Result<()> {
        Ok(())
    }
}

fn identity_of(file: &File) -> io::Result<Identity> {
    let mut found = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the call fills in the structure.
    succeeded(unsafe { GetFileInformationByHandle(file.as_raw_handle(), &mut found) })?;
    Ok(Identity {
        device: found.dwVolumeSerialNumber.into(),
        number: u64::from(found.nFileIndexHigh) << 32 | u64::from(found.nFileIndexLow),
        names: found.nNumberOfLinks.into(),
    })
}

/// Opens a file or a folder with just these rights.
fn open_any(path: &Path, access: u32, flags: u32) -> io::Result<File> {
    File::options().access_mode(access).custom_flags(FILE_FLAG_BACKUP_SEMANTICS | flags).open(path)
}

pub fn identity(path: &Path) -> io::Result<Identity> {
    identity_of(&open_any(path, 0, FILE_FLAG_OPEN_REPARSE_POINT)?)
}

pub fn volume(folder: &Path) -> io::Result<u64> {
    Ok(identity_of(&open_any(folder, 0, 0)?)?.device)
}

/// Our files are never sparse, so all of their length is allocated.
pub fn allocated_bytes(path: &Path) -> io::Result<u64> {
    Ok(path.symlink_metadata()?.len())
}

/// The metadata of a pipe looks like that of an empty file, so the type of the handle decides.
pub fn is_regular_file(file: &File) -> bool {
    // SAFETY: the handle is open.
    let is_on_disk = unsafe { GetFileType(file.as_raw_handle()) } == FILE_TYPE_DISK;
    is_on_disk && file.metadata().is_ok_and(|found| found.is_file())
}

/// A file that nobody has begun to read is opened anew, since [`read_at`] moves its position.
pub fn standard_input() -> io::Result<File> {
    let mut file = File::from(io::stdin().as_handle().try_clone_to_owned()?);
    let is_unread = is_regular_file(&file) && file.stream_position()? == 0;
    Ok(if is_unread { reopen(&file, GENERIC_READ, 0).unwrap_or(file) } else { file })
}

pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.seek_read(buffer, offset)
}

/// The move is on the disk when this returns.
fn move_file(from: &Path, to: &Path, flags: u32) -> io::Result<()> {
    let (from, to) = (wide(from)?, wide(to)?);
    // SAFETY: both names end in a zero.
    succeeded(unsafe { MoveFileExW(from.as_ptr(), to.as_ptr(), flags | MOVEFILE_WRITE_THROUGH) })
}

/// Makes a file's metadata durable, and with it the file's names.
fn flush(path: &Path) -> io::Result<()> {
    Handle::open(path, Open::Existing)?.file.sync_all()
}

pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    patiently(|| match move_file(from, to, MOVEFILE_REPLACE_EXISTING) {
        // Only the standard library's way can replace a file that another program is reading.
        Err(error) if is_one_of(&error, &[ERROR_ACCESS_DENIED]) && to.is_file() => {
            fs::rename(from, to).and_then(|()| flush(to))
        }
        outcome => outcome,
    })
}

pub fn rename_to_new(from: &Path, to: &Path) -> io::Result<()> {
    patiently(|| move_file(from, to, 0))
}

pub fn hard_link(from: &Path, to: &Path) -> io::Result<()> {
    patiently(|| fs::hard_link(from, to)).and_then(|()| flush(to))
}

pub fn remove_file(path: &Path) -> io::Result<()> {
    patiently(|| fs::remove_file(path))
}

/// Windows has no call for this. Instead, renames and links are durable when they return, and a new
/// file's name is flushed with the file.
pub fn sync_folder(_: &Path) -> io::Result<()> {
    Ok(())
}

pub fn check_writable(folder: &Path) -> io::Result<()> {
    match open_any(folder, FILE_ADD_FILE, 0)?.metadata()?.is_dir() {
        true => Ok(()),
        false => Err(io::ErrorKind::NotADirectory.into()),
    }
}

/// A file keeps the access list, compression and encryption that it inherited from its first folder.
/// They are not changed here: this fails unless they are those of `model` already.
pub fn copy_access(model: &File, file: &File) -> io::Result<()> {
    let inherited = |file: &File| -> io::Result<_> {
        // An access list has at most 64 KiB, and its descriptor a short header.
        let (mut list, mut bytes) = (vec![0u32; 17 << 10], 0);
        let (handle, room) = (file.as_raw_handle(), size_of_val(&list[..]) as u32);
        // SAFETY: the call writes at most `room` bytes.
        succeeded(unsafe {
            let list = list.as_mut_ptr().cast();
            GetKernelObjectSecurity(handle, DACL_SECURITY_INFORMATION, list, room, &mut bytes)
        })?;
        let attributes = file.metadata()?.file_attributes();
        Ok((list, attributes & (FILE_ATTRIBUTE_COMPRESSED | FILE_ATTRIBUTE_ENCRYPTED)))
    };
    match inherited(model)? == inherited(file)? {
        true => Ok(()),
        false => Err(io::ErrorKind::PermissionDenied.into()),
    }
}

pub fn free_bytes(folder: &Path) -> io::Result<u64> {
    // The name of a network share must end in a backslash.
    let (name, mut bytes) = (wide(&folder.join(""))?, 0);
    // SAFETY: the name ends in a zero, and the call fills in the one figure that is asked for.
    match succeeded(unsafe {
        GetDiskFreeSpaceExW(name.as_ptr(), &mut bytes, null_mut(), null_mut())
    }) {
        Err(error) if is_unsupported(&error) => Ok(UNKNOWN_FREE_BYTES),
        outcome => outcome.map(|()| bytes),
    }
}

/// FAT and FAT32 keep the length of a file in 32 bits.
pub fn exceeds_size_limit(file: &File, bytes: u64) -> bool {
    let (mut name, unwanted) = ([0; MAX_PATH as usize + 1], null_mut());
    // SAFETY: the call writes no more than the length of `name`, and skips what is null.
    unsafe {
        let (handle, room) = (file.as_raw_handle(), name.len() as u32);
        let name = name.as_mut_ptr();
        GetVolumeInformationByHandleW(
            handle,
            null_mut(),
            0,
            unwanted,
            unwanted,
            unwanted,
            name,
            room,
        );
    }
    bytes > u32::MAX.into() && String::from_utf16_lossy(&name).starts_with("FAT")
}

pub fn direct_block_bytes(file: &File) -> Option<u64> {
    let mut found = FILE_STORAGE_INFO::default();
    let (place, room) = ((&raw mut found).cast(), size_of::<FILE_STORAGE_INFO>() as u32);
    // SAFETY: the call fills in the structure, or fails and leaves its zeros.
    unsafe { GetFileInformationByHandleEx(file.as_raw_handle(), FileStorageInfo, place, room) };
    Some(PAGE_BYTES.max(found.LogicalBytesPerSector.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The thread acts as a virus scanner does.
    #[test]
    fn a_file_that_another_program_holds_for_a_moment_is_still_replaced_and_deleted() {
        let folder = tempfile::tempdir().unwrap();
        let (old, new) = (folder.path().join("old"), folder.path().join("new"));
        let held_briefly = |path: &Path| {
            let held = File::options().read(true).share_mode(FILE_SHARE_READ).open(path).unwrap();
            assert!(fs::remove_file(path).is_err());
            std::thread::spawn(move || {
                std::thread::sleep(Duration::from_millis(50));
                drop(held);
            });
        };
        fs::write(&old, "old").and_then(|()| fs::write(&new, "new")).unwrap();
        held_briefly(&old);
        rename(&new, &old).unwrap();
        assert_eq!(fs::read(&old).unwrap(), b"new");
        held_briefly(&old);
        remove_file(&old).unwrap();
        assert!(!old.exists());
    }
}
