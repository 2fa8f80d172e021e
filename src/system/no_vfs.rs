//! Takes the place of `vfs.rs` outside the tests. It compiles to nothing.

use std::io;
use std::path::Path;

use super::Call;

pub(super) fn call<T>(_: &Path, _: Call, real: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    real()
}

pub(super) struct Tap;

pub(super) struct Mapped;

#[derive(Default)]
pub(super) struct Delay {}

impl Tap {
    pub fn new(_: &Path) -> Self {
        Self
    }

    pub fn call<T>(&self, _: Call, real: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        real()
    }

    pub fn start(&self, _: Call, _: &mut Delay) -> io::Result<()> {
        Ok(())
    }

    pub fn sector_bytes(&self) -> Option<u64> {
        None
    }

    pub fn mapped(&self) -> Mapped {
        Mapped
    }

    pub fn locked(&self) {}
}

impl Delay {
    pub fn wait(self) {}
}
