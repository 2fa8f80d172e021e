//! Makes the kernel refuse calls as other systems do, and looks into the page cache.

use std::fs::File;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

use std::path::Path;

use libc::{BPF_ABS, BPF_JEQ, BPF_JGE, BPF_JMP, BPF_JSET, BPF_LD, BPF_RET, BPF_W, sock_filter};

/// The numbers of the calls, flags and errors that the tests name.
pub mod numbers {
    #[cfg(target_arch = "x86_64")]
    pub use libc::SYS_mkdir;
    #[cfg(not(target_arch = "x86_64"))]
    pub use libc::SYS_mkdirat as SYS_mkdir;
    pub use libc::{
        EAGAIN, EFBIG, EINTR, EINVAL, EIO, EMFILE, ENODEV, ENOLCK, ENOSYS, EOPNOTSUPP, EPERM,
        EUCLEAN, EXDEV, MAP_SHARED, O_DIRECT, O_DIRECTORY, O_TMPFILE, RENAME_NOREPLACE,
        SYS_fadvise64, SYS_fallocate, SYS_fcntl, SYS_fdatasync, SYS_flock, SYS_fsync,
        SYS_ftruncate, SYS_io_setup, SYS_io_submit, SYS_linkat, SYS_madvise, SYS_mmap, SYS_openat,
        SYS_renameat2, SYS_statfs, SYS_statx, SYS_sync_file_range, SYS_utimensat, SYS_write,
    };
}

/// A system call that is not carried out, and what happens in its place.
#[derive(Clone, Copy)]
pub struct Refusal {
    call: libc::c_long,
    /// The index of an argument, and the comparison of its low half with a value.
    condition: (u32, u32, u32),
    verdict: u32,
}

impl Refusal {
    pub const fn fails(call: libc::c_long, errno: i32) -> Self {
        Self { call, condition: (0, BPF_JGE, 0), verdict: libc::SECCOMP_RET_ERRNO | errno as u32 }
    }

    pub const fn kills(call: libc::c_long) -> Self {
        Self { verdict: libc::SECCOMP_RET_KILL_PROCESS, ..Self::fails(call, 0) }
    }

    /// Only when the argument, counted from 0, has one of these flags.
    pub const fn with_flags(self, argument: u32, flags: i32) -> Self {
        Self { condition: (argument, BPF_JSET, flags as u32), ..self }
    }

    /// Only when the argument, counted from 0, is at least `least`.
    pub const fn at_least(self, argument: u32, least: u32) -> Self {
        Self { condition: (argument, BPF_JGE, least), ..self }
    }

    /// Only when the argument, counted from 0, has this value.
    pub const fn equal_to(self, argument: u32, value: u32) -> Self {
        Self { condition: (argument, BPF_JEQ, value), ..self }
    }

    /// Instructions that give the verdict, or else fall through to those after them.
    fn instructions(&self) -> [sock_filter; 5] {
        let (argument, comparison, value) = self.condition;
        let load = |offset: usize| instruction(BPF_LD | BPF_W | BPF_ABS, offset as u32, 0);
        [
            load(std::mem::offset_of!(libc::seccomp_data, nr)),
            instruction(BPF_JMP | BPF_JEQ, self.call as u32, 3),
            load(std::mem::offset_of!(libc::seccomp_data, args) + 8 * argument as usize),
            instruction(BPF_JMP | comparison, value, 1),
            instruction(BPF_RET, self.verdict, 0),
        ]
    }
}

fn instruction(code: u32, operand: u32, skipped_if_false: u8) -> sock_filter {
    sock_filter { code: code as u16, jt: 0, jf: skipped_if_false, k: operand }
}

/// Puts this thread, and the threads and processes that it starts, under a seccomp filter. Returns
/// what the call does, which is a descriptor if the `flags` ask for one.
fn install_filter(refusals: &[Refusal], flags: libc::c_ulong) -> libc::c_long {
    let allow = instruction(BPF_RET, libc::SECCOMP_RET_ALLOW, 0);
    let mut code: Vec<_> = refusals.iter().flat_map(Refusal::instructions).chain([allow]).collect();
    let program = libc::sock_fprog { len: code.len() as u16, filter: code.as_mut_ptr() };
    let [yes, no, mode]: [libc::c_ulong; 3] = [1, 0, libc::SECCOMP_SET_MODE_FILTER.into()];
    // SAFETY: the kernel copies the program, which outlives the call.
    let outcome = unsafe {
        libc::prctl(libc::PR_SET_NO_NEW_PRIVS, yes, no, no, no);
        libc::syscall(libc::SYS_seccomp, mode, flags, &raw const program)
    };
    assert!(outcome >= 0, "no seccomp filter: {}", std::io::Error::last_os_error());
    outcome
}

/// Runs `work` on a thread of its own under a seccomp filter, which the threads and processes that
/// it starts inherit.
pub fn refusing<T: Send>(refusals: &[Refusal], work: impl FnOnce() -> T + Send) -> T {
    let filtered = || {
        install_filter(refusals, 0);
        work()
    };
    let outcome = std::thread::scope(|scope| scope.spawn(filtered).join());
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Runs `work` likewise, and asks `error_now` each time that it makes the system call `call`. The
/// call fails with the error that is returned, or is carried out if there is none.
pub fn refusing_at_times<T: Send>(
    call: libc::c_long,
    mut error_now: impl FnMut() -> Option<i32> + Send,
    work: impl FnOnce() -> T + Send,
) -> T {
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::scope(|scope| {
        let worker = scope.spawn(move || {
            let asks = Refusal { verdict: libc::SECCOMP_RET_USER_NOTIF, ..Refusal::fails(call, 0) };
            let listener = install_filter(&[asks], libc::SECCOMP_FILTER_FLAG_NEW_LISTENER);
            // SAFETY: the descriptor is new, and nothing else owns it.
            sender.send(unsafe { OwnedFd::from_raw_fd(listener as i32) }).unwrap();
            work()
        });
        let listener = receiver.recv().unwrap();
        while !worker.is_finished() {
            answer_call(&listener, &mut error_now);
        }
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// Waits up to 10 ms for a filtered call, and lets it fail or go on.
fn answer_call(listener: &OwnedFd, error_now: impl FnOnce() -> Option<i32>) {
    let mut waiting = libc::pollfd { fd: listener.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    // SAFETY: each call is given the structure that it expects, and zeros are a valid request.
    unsafe {
        let mut request: libc::seccomp_notif = std::mem::zeroed();
        if libc::poll(&raw mut waiting, 1, 10) == 1
            && waiting.revents & libc::POLLIN != 0
            && libc::ioctl(waiting.fd, libc::SECCOMP_IOCTL_NOTIF_RECV, &raw mut request) == 0
        {
            let go_on = libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32;
            let (error, flags) = error_now().map_or((0, go_on), |errno| (-errno, 0));
            let mut answer = libc::seccomp_notif_resp { id: request.id, val: 0, error, flags };
            libc::ioctl(waiting.fd, libc::SECCOMP_IOCTL_NOTIF_SEND, &raw mut answer);
        }
    }
}

/// The share of the file's pages that are in the page cache.
pub fn cached_share(path: &Path) -> f64 {
    // SAFETY: the mapping is never read, and `mincore` writes one byte for each of its pages.
    let pages = unsafe {
        let map = memmap2::Mmap::map(&File::open(path).unwrap()).unwrap();
        let mut pages = vec![0u8; map.len().div_ceil(libc::sysconf(libc::_SC_PAGESIZE) as usize)];
        assert_eq!(libc::mincore(map.as_ptr().cast_mut().cast(), map.len(), pages.as_mut_ptr()), 0);
        pages
    };
    pages.iter().filter(|&page| page & 1 == 1).count() as f64 / pages.len() as f64
}

/// The value of an extended attribute, which is empty if the file does not have it.
pub fn attribute(path: &Path, name: &str) -> Vec<u8> {
    let mut value = [0; 256];
    let length = rustix::fs::getxattr(path, name, &mut value[..]);
    value[..length.unwrap_or(0)].to_vec()
}

pub fn set_attribute(path: &Path, name: &str, value: &[u8]) -> std::io::Result<()> {
    Ok(rustix::fs::setxattr(path, name, value, rustix::fs::XattrFlags::empty())?)
}
