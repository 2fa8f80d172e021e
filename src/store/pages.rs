//! Runs of anonymous memory that can be cut apart and joined again.
#![allow(unsafe_code)]

use std::io;
use std::ptr::{null_mut, with_exposed_provenance_mut};
use std::sync::LazyLock;

use super::os;

/// The system's page size, which every length here is a multiple of.
pub fn page_bytes() -> usize {
    static BYTES: LazyLock<u64> = LazyLock::new(os::system_page_bytes);
    *BYTES as usize
}

/// The sole owner of some mapped pages, which go back to the system when it is dropped.
#[derive(Default)]
pub struct Pages {
    address: usize,
    bytes: usize,
}

impl Pages {
    /// Pages of zeros, which take no memory until they are touched.
    pub fn map(bytes: usize) -> io::Result<Self> {
        assert!(bytes.is_multiple_of(page_bytes()));
        let (access, kind) =
            (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANON);
        // SAFETY: the system chooses the address, so no existing memory is affected.
        let start = unsafe { libc::mmap(null_mut(), bytes, access, kind, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the range was just mapped, and advice changes no data. Only speed depends on it,
        // so a kernel without huge pages may refuse it.
        #[cfg(target_os = "linux")]
        let _ = unsafe { libc::madvise(start, bytes, libc::MADV_HUGEPAGE) };
        Ok(Self { address: start.expose_provenance(), bytes })
    }

    pub fn address(&self) -> usize {
        self.address
    }

    pub fn end(&self) -> usize {
        self.address + self.bytes
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Keeps the first `bytes`, and returns the rest.
    pub fn split_off(&mut self, bytes: usize) -> Pages {
        assert!(bytes <= self.bytes && bytes.is_multiple_of(page_bytes()));
        let rest = Pages { address: self.address + bytes, bytes: self.bytes - bytes };
        self.bytes = bytes;
        rest
    }

    /// Takes in the pages that follow these.
    pub fn join(&mut self, mut next: Pages) {
        assert_eq!(self.end(), next.address);
        self.bytes += std::mem::take(&mut next.bytes);
    }

    fn start(&self) -> *mut u64 {
        if self.bytes == 0 {
            std::ptr::dangling_mut()
        } else {
            with_exposed_provenance_mut(self.address)
        }
    }

    pub fn words(&self) -> &[u64] {
        // SAFETY: the range is mapped, aligned and initialised, and nothing else owns any of it.
        unsafe { std::slice::from_raw_parts(self.start(), self.bytes / 8) }
    }

    pub fn words_mut(&mut self) -> &mut [u64] {
        // SAFETY: as in `words`, and the borrow of `self` is exclusive.
        unsafe { std::slice::from_raw_parts_mut(self.start(), self.bytes / 8) }
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        if self.bytes > 0 {
            // SAFETY: these are whole pages that only `self` owns, and no borrow of them is left.
            unsafe { libc::munmap(self.start().cast(), self.bytes) };
        }
    }
}
