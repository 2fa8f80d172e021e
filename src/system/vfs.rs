//! Where the unit tests plug into the system layer, in the manner of SQLite's virtual file systems.
//!
//! A test [mounts](mount) a [`Vfs`] on a folder. The real calls are still made, and the `Vfs` is
//! consulted around each one that concerns that folder.
//!
//! Whether or not anything is mounted, a call panics if it breaks one of the rules that Microsoft
//! documents and Wine does not enforce. Those are checked on every system:
//!
//! - The offset, length and buffer of a direct transfer are multiples of the sector size.
//! - A mapped file is not deleted, replaced or resized.
//! - A folder is not renamed while a file in it is open.
//! - A locked file is read and written only through the handle that holds the lock.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use super::{Call, PAGE_BYTES, Transfer, lock, native};

/// A test's view of the calls under one folder. `path` names the file or folder of each call.
pub trait Vfs: Send + Sync {
    /// If this returns an error, the call fails with it and is not made.
    fn before(&self, _path: &Path, _call: Call) -> io::Result<()> {
        Ok(())
    }

    /// Follows a call that has succeeded, unless it is a queued transfer.
    fn after(&self, _path: &Path, _call: Call) {}

    /// The earliest time at which the call may be seen to complete.
    fn completion(&self, _path: &Path, _call: Call) -> Option<Instant> {
        None
    }

    /// The sector size that is reported in place of the real one.
    fn sector_bytes(&self) -> Option<u64> {
        None
    }
}

/// A `Vfs` on a folder, until this is dropped.
pub struct Mount<V>(Arc<V>);

static MOUNTS: Mutex<Vec<(PathBuf, Weak<dyn Vfs>)>> = Mutex::new(Vec::new());
static OPEN_FILES: Mutex<Vec<Weak<OpenFile>>> = Mutex::new(Vec::new());

/// Several may be mounted on one folder, and each of them then sees every call.
#[must_use]
pub fn mount<V: Vfs + 'static>(folder: &Path, vfs: V) -> Mount<V> {
    let (vfs, mut mounts) = (Arc::new(vfs), lock(&MOUNTS));
    mounts.retain(|(_, vfs)| vfs.strong_count() > 0);
    let mut names = vec![folder.to_owned(), native::canonical(folder).unwrap()];
    names.dedup();
    mounts.extend(names.into_iter().map(|name| (name, Arc::downgrade(&vfs) as _)));
    Mount(vfs)
}

impl<V> std::ops::Deref for Mount<V> {
    type Target = V;

    fn deref(&self) -> &V {
        &self.0
    }
}

fn mounted_over(path: &Path) -> Vec<Arc<dyn Vfs>> {
    let mounts = lock(&MOUNTS);
    let over = mounts.iter().filter(|(folder, _)| path.starts_with(folder));
    over.filter_map(|(_, vfs)| vfs.upgrade()).collect()
}

struct OpenFile {
    /// It follows the file when that is renamed.
    path: Mutex<PathBuf>,
    /// Each mapping of the file holds a clone.
    mappings: Arc<()>,
    is_locked: AtomicBool,
}

fn open_files(mut is_wanted: impl FnMut(&OpenFile) -> bool) -> Vec<Arc<OpenFile>> {
    lock(&OPEN_FILES).iter().filter_map(Weak::upgrade).filter(|file| is_wanted(file)).collect()
}

impl OpenFile {
    fn is_at(&self, path: &Path) -> bool {
        lock(&self.path).as_os_str() == path.as_os_str()
    }
}

fn check_rules(path: &Path, call: Call, handle: Option<&Arc<OpenFile>>) {
    let assert_unmapped = |path: &Path| {
        let mapped = open_files(|file| Arc::strong_count(&file.mappings) > 1 && file.is_at(path));
        assert!(mapped.is_empty(), "{call:?} while {path:?} is mapped");
    };
    match call {
        Call::Transfer(Transfer { offset, bytes, address, is_direct: true, .. }) => {
            let is_aligned = (offset | bytes | address as u64).is_multiple_of(PAGE_BYTES);
            assert!(is_aligned, "{call:?} on {path:?} is not aligned");
        }
        Call::Transfer(_) | Call::Append => {
            let holders = open_files(|file| file.is_locked.load(Relaxed) && file.is_at(path));
            let is_ours = |holder| handle.is_some_and(|handle| Arc::ptr_eq(handle, holder));
            assert!(holders.iter().all(is_ours), "{call:?} while another handle locks {path:?}");
        }
        Call::Reserve { .. } | Call::SetLength | Call::Remove => assert_unmapped(path),
        Call::Rename { to } => {
            assert_unmapped(to);
            let is_inside =
                |file: &OpenFile| !file.is_at(path) && lock(&file.path).starts_with(path);
            let is_busy = path.is_dir() && !open_files(is_inside).is_empty();
            assert!(!is_busy, "{call:?} while a file in {path:?} is open");
        }
        Call::Map { .. } | Call::Sync | Call::SyncFolder | Call::Link { .. } => {}
    }
}

/// The time before which some calls may not be seen to complete.
#[derive(Default)]
pub(super) struct Delay(Option<Instant>);

impl Delay {
    pub fn wait(self) {
        self.0.inspect(|time| std::thread::sleep(time.saturating_duration_since(Instant::now())));
    }
}

fn start(path: &Path, call: Call, delay: &mut Delay) -> io::Result<()> {
    for vfs in mounted_over(path) {
        vfs.before(path, call)?;
        delay.0 = delay.0.max(vfs.completion(path, call));
    }
    Ok(())
}

fn perform<T>(path: &Path, call: Call, real: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    let mut delay = Delay::default();
    start(path, call, &mut delay)?;
    let outcome = real()?;
    delay.wait();
    if let Call::Rename { to } = call {
        open_files(|file| file.is_at(path)).iter().for_each(|file| *lock(&file.path) = to.into());
    }
    mounted_over(path).iter().for_each(|vfs| vfs.after(path, call));
    Ok(outcome)
}

/// Makes the `real` call, which concerns a name and not an open file.
pub(super) fn call<T>(
    path: &Path,
    call: Call,
    real: impl FnOnce() -> io::Result<T>,
) -> io::Result<T> {
    check_rules(path, call, None);
    perform(path, call, real)
}

/// What the calls on one open file pass through.
pub(super) struct Tap(Arc<OpenFile>);

/// Marks a file as mapped, until it is dropped.
pub(super) struct Mapped {
    _count: Arc<()>,
}

impl Tap {
    pub fn new(path: &Path) -> Self {
        let (path, mappings, is_locked) = (Mutex::new(path.into()), Arc::new(()), false.into());
        let (file, mut files) =
            (Arc::new(OpenFile { path, mappings, is_locked }), lock(&OPEN_FILES));
        files.retain(|file| file.strong_count() > 0);
        files.push(Arc::downgrade(&file));
        Self(file)
    }

    fn checked_path(&self, call: Call) -> PathBuf {
        let path = lock(&self.0.path).clone();
        check_rules(&path, call, Some(&self.0));
        path
    }

    pub fn call<T>(&self, call: Call, real: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        perform(&self.checked_path(call), call, real)
    }

    /// Comes before a request is queued, and extends `delay` to the request's completion.
    pub fn start(&self, call: Call, delay: &mut Delay) -> io::Result<()> {
        start(&self.checked_path(call), call, delay)
    }

    pub fn sector_bytes(&self) -> Option<u64> {
        mounted_over(&lock(&self.0.path)).iter().find_map(|vfs| vfs.sector_bytes())
    }

    pub fn mapped(&self) -> Mapped {
        Mapped { _count: self.0.mappings.clone() }
    }

    pub fn locked(&self) {
        self.0.is_locked.store(true, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use crate::system::{self, File, Open};

    #[test]
    fn each_of_the_rules_of_windows_is_enforced() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        let breaks = |rule: &str, call: &dyn Fn() -> std::io::Result<()>| {
            let panic = catch_unwind(AssertUnwindSafe(call)).unwrap_err();
            assert!(panic.downcast::<String>().unwrap().contains(rule));
        };
        let file = File::open(&path, Open::New).unwrap();
        file.reserve(8192).unwrap();
        let mapping = file.map(0..8192).unwrap();
        breaks("is mapped", &|| system::remove_file(&path));
        breaks("is mapped", &|| file.set_len(0));
        drop(mapping);
        breaks("is open", &|| system::rename(folder.path(), &folder.path().with_extension("new")));
        file.try_lock().unwrap();
        breaks("locks", &|| File::open(&path, Open::Read)?.read_at(0, &mut [0], 1));
        if file.bypass_cache() {
            breaks("not aligned", &|| file.write_at(512, &[0; 512]));
        }
    }
}
