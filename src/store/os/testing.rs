//! For the tests alone: makes the kernel refuse calls as other systems do, and looks into the page
//! cache. The unit tests and those of the binary each compile it, and each uses only a part.
#![allow(unsafe_code, dead_code)]

use std::fs::File;

use libc::{BPF_ABS, BPF_JEQ, BPF_JGE, BPF_JMP, BPF_JSET, BPF_LD, BPF_RET, BPF_W, sock_filter};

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

/// Runs `work` on a thread of its own under a seccomp filter, which the threads and processes that
/// it starts inherit.
pub fn refusing<T: Send>(refusals: &[Refusal], work: impl FnOnce() -> T + Send) -> T {
    let allow = instruction(BPF_RET, libc::SECCOMP_RET_ALLOW, 0);
    let mut code: Vec<_> = refusals.iter().flat_map(Refusal::instructions).chain([allow]).collect();
    let filtered = move || {
        let program = libc::sock_fprog { len: code.len() as u16, filter: code.as_mut_ptr() };
        let [yes, no, mode]: [libc::c_ulong; 3] = [1, 0, libc::SECCOMP_MODE_FILTER.into()];
        // SAFETY: the kernel copies the program, which outlives the call.
        let installed = unsafe {
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, yes, no, no, no) == 0
                && libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const program) == 0
        };
        assert!(installed, "no seccomp filter: {}", std::io::Error::last_os_error());
        work()
    };
    let outcome = std::thread::scope(|scope| scope.spawn(filtered).join());
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// The share of the file's pages that are in the page cache.
pub fn cached_share(file: &File) -> f64 {
    // SAFETY: the mapping is never read, and `mincore` writes one byte for each of its pages.
    let pages = unsafe {
        let map = memmap2::Mmap::map(file).unwrap();
        let mut pages = vec![0u8; map.len().div_ceil(libc::sysconf(libc::_SC_PAGESIZE) as usize)];
        assert_eq!(libc::mincore(map.as_ptr().cast_mut().cast(), map.len(), pages.as_mut_ptr()), 0);
        pages
    };
    pages.iter().filter(|&page| page & 1 == 1).count() as f64 / pages.len() as f64
}
