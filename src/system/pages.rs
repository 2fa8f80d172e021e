//! Runs of anonymous memory that can be cut apart and joined again.

use std::io;
use std::ptr::with_exposed_provenance_mut;
use std::sync::LazyLock;

use super::native;

/// The system's page size, which is 16 or 64 KiB on some processors. Every length here is a
/// multiple of it.
pub fn page_bytes() -> usize {
    static BYTES: LazyLock<usize> = LazyLock::new(native::page_bytes);
    *BYTES
}

/// A buffer of zeros that starts at a page.
pub type AlignedBuffer = memmap2::MmapMut;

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
        Ok(Self { address: native::map_pages(bytes)?.expose_provenance(), bytes })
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

    /// Appends `next`, which must start where these pages end.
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
            unsafe { native::unmap_pages(self.start().cast(), self.bytes) };
        }
    }
}
