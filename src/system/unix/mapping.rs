//! Read-only mappings of files, which survive the file being cut short.
//!
//! Reading a mapped page that the file no longer has, or that the disk fails to deliver, raises
//! SIGBUS. The first mapping therefore installs a handler for that signal. If the fault lies in one
//! of our mappings, the handler replaces the mapping with zeros and marks it as lost, and
//! [`View::check`] reports the error. Any other SIGBUS goes to the handler that was there before.
//!
//! A program that later installs a handler of its own, or blocks the signal, is left to do so. It
//! gets no more mappings, and the caller reads the file with ordinary calls.

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::ptr::{null, null_mut};
use std::sync::{Mutex, Once, OnceLock};

use libc::{SIGBUS, sigaction, siginfo_t};
use memmap2::{Advice, Mmap, MmapOptions};

use super::{signal_action, variant};
use crate::system::{lock, page_bytes};

/// The pages of one mapping.
struct Region {
    addresses: Range<usize>,
    /// Whether the handler has replaced them with zeros.
    is_lost: bool,
}

/// Every live mapping. The handler may take this lock, because it does so only for a fault of the
/// running thread, and no thread reads a mapped file while it holds the lock.
static REGIONS: Mutex<Vec<Region>> = Mutex::new(Vec::new());
/// What the process did on SIGBUS before our handler was installed.
static PREVIOUS_ACTION: OnceLock<sigaction> = OnceLock::new();

pub struct View {
    pub map: Mmap,
}

impl View {
    /// Returns `None` if our handler would not receive a SIGBUS, or if the mapping is refused.
    pub fn new(file: &File, bytes: Range<u64>) -> io::Result<Option<Self>> {
        if !handler_is_in_force() {
            return Ok(None);
        }
        let mut options = MmapOptions::new();
        options.offset(bytes.start).len((bytes.end - bytes.start) as usize);
        // SAFETY: we never write to a file while it is mapped. If another process changes it, the
        // bytes are wrong, which the checksums catch, and if it shortens it, the handler steps in.
        let Ok(map) = (unsafe { options.map(file) }) else { return Ok(None) };
        // The kernel's own read-ahead can be several megabytes, more than a small budget allows.
        let _ = map.advise(Advice::Random);
        variant::populate(&map)?;

        let (start, page) = (map.as_ptr().addr(), page_bytes());
        let addresses = start / page * page..(start + map.len()).next_multiple_of(page);
        lock(&REGIONS).push(Region { addresses, is_lost: false });
        Ok(Some(Self { map }))
    }

    fn is_in(&self, region: &Region) -> bool {
        region.addresses.contains(&self.map.as_ptr().addr())
    }

    /// Fails if the handler has replaced the pages.
    pub fn check(&self) -> io::Result<()> {
        match lock(&REGIONS).iter().any(|region| self.is_in(region) && region.is_lost) {
            true => Err(io::Error::from_raw_os_error(libc::EIO)),
            false => Ok(()),
        }
    }
}

impl Drop for View {
    fn drop(&mut self) {
        lock(&REGIONS).retain(|region| !self.is_in(region));
    }
}

/// Installs the handler on the first call. Returns whether a fault in this thread would reach it.
fn handler_is_in_force() -> bool {
    static INSTALLATION: Once = Once::new();
    let handler = on_bus_error as *const () as libc::sighandler_t;
    INSTALLATION.call_once(|| {
        let Some(mut action) = signal_action(SIGBUS) else { return };
        PREVIOUS_ACTION.get_or_init(|| action);
        // The previous handler runs inside ours, so its mask and its other flags are kept.
        action.sa_sigaction = handler;
        action.sa_flags &= !libc::SA_RESETHAND;
        action.sa_flags |= libc::SA_SIGINFO | libc::SA_ONSTACK;
        // SAFETY: the handler has the signature that SA_SIGINFO calls for.
        unsafe { sigaction(SIGBUS, &action, null_mut()) };
    });
    // SAFETY: zeros are a valid set of signals, and with no new mask the call only fills it in.
    let is_blocked = unsafe {
        let mut blocked: libc::sigset_t = std::mem::zeroed();
        libc::pthread_sigmask(libc::SIG_BLOCK, null(), &mut blocked);
        libc::sigismember(&blocked, SIGBUS) == 1
    };
    !is_blocked && signal_action(SIGBUS).is_some_and(|action| action.sa_sigaction == handler)
}

/// Replaces the mapping that holds `address` with zeros. Returns false if it is not one of ours.
fn replace_with_zeros(address: usize) -> bool {
    let mut regions = lock(&REGIONS);
    let Some(region) = regions.iter_mut().find(|region| region.addresses.contains(&address)) else {
        return false;
    };
    region.is_lost = true;
    let (start, length) = (region.addresses.start as *mut c_void, region.addresses.len());
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED;
    // SAFETY: the pages belong to a `View` that is being read, and that unmaps them when dropped.
    unsafe { libc::mmap(start, length, libc::PROT_READ, flags, -1, 0) == start }
}

extern "C" fn on_bus_error(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes a valid `info`, which has an address if its code is that of a fault.
    let fault_address = unsafe {
        let is_fault = matches!((*info).si_code, libc::BUS_ADRERR | libc::BUS_OBJERR);
        is_fault.then(|| (*info).si_addr().addr())
    };
    if fault_address.is_some_and(replace_with_zeros) {
        return;
    }
    let Some(previous) = PREVIOUS_ACTION.get() else { return };
    type Plain = extern "C" fn(c_int);
    type Detailed = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);
    // SAFETY: these calls are allowed in a handler, and the previous handler is called with the
    // signature that its flags declare.
    unsafe {
        match previous.sa_sigaction {
            // Only a signal that a process has sent can be ignored.
            libc::SIG_IGN if (*info).si_code <= 0 => {}
            libc::SIG_DFL | libc::SIG_IGN => {
                libc::signal(signal, libc::SIG_DFL);
                libc::raise(signal);
            }
            handler => {
                if previous.sa_flags & libc::SA_RESETHAND != 0 {
                    libc::signal(signal, libc::SIG_DFL);
                }
                match previous.sa_flags & libc::SA_SIGINFO {
                    0 => std::mem::transmute::<usize, Plain>(handler)(signal),
                    _ => std::mem::transmute::<usize, Detailed>(handler)(signal, info, context),
                }
            }
        }
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::os::unix::process::ExitStatusExt;
    use std::process::{Command, ExitStatus};
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use super::*;

    const FILE_BYTES: u64 = 1 << 18;
    const IS_CHILD: &str = "LUDOLPH_TEST_CHILD";

    /// Signal handlers belong to the whole process, so the calling test is run again on its own.
    fn in_own_process(test: impl FnOnce()) -> ExitStatus {
        if std::env::var_os(IS_CHILD).is_some() {
            let no_core_file = rustix::process::Rlimit { current: Some(0), maximum: Some(0) };
            rustix::process::setrlimit(rustix::process::Resource::Core, no_core_file).unwrap();
            test();
            std::process::exit(42);
        }
        let mut child = Command::new(std::env::current_exe().unwrap());
        child.args(["--exact", std::thread::current().name().unwrap()]).env(IS_CHILD, "");
        child.output().unwrap().status
    }

    fn file_of_ones() -> File {
        let mut file = tempfile::tempfile().unwrap();
        io::Write::write_all(&mut file, &vec![1; FILE_BYTES as usize]).unwrap();
        file
    }

    fn last_byte(bytes: &[u8]) -> u8 {
        *std::hint::black_box(bytes).last().unwrap()
    }

    #[test]
    fn a_mapping_that_lost_its_pages_fails_even_if_the_file_has_grown_again() {
        let (file, other_file) = (file_of_ones(), file_of_ones());
        let [mapping, other] =
            [&file, &other_file].map(|file| View::new(file, 24..FILE_BYTES).unwrap().unwrap());
        file.set_len(0).unwrap();
        assert_eq!(last_byte(&mapping.map), 0);
        file.set_len(FILE_BYTES).unwrap();
        assert_eq!(mapping.check().unwrap_err().raw_os_error(), Some(libc::EIO));
        assert!(last_byte(&other.map) == 1 && other.check().is_ok());
    }

    #[test]
    fn an_earlier_handler_gets_every_signal_but_ours() {
        let status = in_own_process(|| {
            extern "C" fn count(_: c_int) {
                WAS_CALLED.store(true, Relaxed);
            }
            static WAS_CALLED: AtomicBool = AtomicBool::new(false);
            // SAFETY: the handler only sets a flag.
            unsafe { libc::signal(SIGBUS, count as *const () as usize) };
            let file = file_of_ones();
            let mapping = View::new(&file, 0..FILE_BYTES).unwrap().unwrap();
            file.set_len(0).unwrap();
            assert!(last_byte(&mapping.map) == 0 && !WAS_CALLED.load(Relaxed));
            // SAFETY: the call takes a plain integer.
            unsafe { libc::raise(SIGBUS) };
            assert!(WAS_CALLED.load(Relaxed));
        });
        assert_eq!(status.code(), Some(42));
    }

    #[cfg(feature = "cli")]
    #[test]
    fn a_later_handler_stays_and_nothing_more_is_mapped() {
        let status = in_own_process(|| {
            let (file, was_called) = (file_of_ones(), Arc::new(AtomicBool::new(false)));
            assert!(View::new(&file, 0..FILE_BYTES).unwrap().is_some());
            signal_hook::flag::register(SIGBUS, was_called.clone()).unwrap();
            assert!(View::new(&file, 0..FILE_BYTES).unwrap().is_none());
            signal_hook::low_level::raise(SIGBUS).unwrap();
            assert!(was_called.load(Relaxed));
        });
        assert_eq!(status.code(), Some(42));
    }

    #[test]
    fn nothing_is_mapped_for_a_thread_that_blocks_the_signal() {
        let blocking = std::thread::spawn(|| {
            // SAFETY: the set is initialised before its use, and only this thread's mask changes.
            unsafe {
                let mut all: libc::sigset_t = std::mem::zeroed();
                libc::sigfillset(&mut all);
                libc::pthread_sigmask(libc::SIG_BLOCK, &all, null_mut());
            }
            View::new(&file_of_ones(), 0..FILE_BYTES).unwrap().is_none()
        });
        assert!(blocking.join().unwrap());
    }

    #[test]
    fn a_fault_in_the_programs_own_mapping_still_ends_it() {
        let status = in_own_process(|| {
            // SAFETY: the call takes plain integers.
            unsafe { libc::signal(SIGBUS, libc::SIG_DFL) };
            let file = file_of_ones();
            let _ours = View::new(&file, 0..FILE_BYTES).unwrap().unwrap();
            // SAFETY: this process is meant to die of the change to the file.
            let theirs = unsafe { Mmap::map(&file) }.unwrap();
            file.set_len(0).unwrap();
            std::hint::black_box(last_byte(&theirs));
        });
        assert_eq!(status.signal(), Some(SIGBUS));
    }
}
