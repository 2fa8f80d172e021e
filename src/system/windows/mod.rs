//! Windows. Where Wine is more lenient than Microsoft's documentation, this follows the documentation.

#[cfg(feature = "cli")]
mod console;
mod files;
mod memory;
mod overlapped;
mod paths;
mod processors;

use std::io;
use std::marker::PhantomData;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};

#[cfg(feature = "cli")]
pub use console::{StopSignal, run_main};
pub use files::*;
pub use memory::*;
pub use overlapped::Queue;
pub use paths::*;
pub use processors::*;
use windows_sys::Win32::Foundation::*;
use windows_sys::Win32::System::Power::{
    ES_CONTINUOUS, ES_SYSTEM_REQUIRED, SetThreadExecutionState,
};
use windows_sys::Win32::System::SystemInformation::{ComputerNameDnsHostname, GetComputerNameExW};
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, GetProcessTimes, OpenProcess, PROCESS_QUERY_LIMITED_INFORMATION,
    PROCESS_SYNCHRONIZE, WaitForSingleObject,
};

use super::Process;
pub use super::fallback::{
    copies_on_write, create_unnamed, disable_read_ahead, drop_cache, finish_write_back, is_tmpfs,
    link, read_ahead, reclaim_space, reserve, start_write_back, writes_back_ranges,
};

/// The outcome of a call that returns zero when it fails.
fn succeeded(result: i32) -> io::Result<()> {
    if result == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// Takes the result of a call that returns a new handle.
///
/// # Safety
///
/// Nothing else may own the handle.
unsafe fn owned(handle: HANDLE) -> io::Result<OwnedHandle> {
    if handle.is_null() || handle == INVALID_HANDLE_VALUE {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the handle is open, and the caller vouches for its ownership.
    Ok(unsafe { OwnedHandle::from_raw_handle(handle) })
}

/// Whether an event is set, or a process has ended.
fn is_signalled(object: &OwnedHandle) -> bool {
    // SAFETY: the handle is open.
    unsafe { WaitForSingleObject(object.as_raw_handle(), 0) == WAIT_OBJECT_0 }
}

fn is_one_of(error: &io::Error, codes: &[WIN32_ERROR]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&(code as u32)))
}

pub fn is_unsupported(error: &io::Error) -> bool {
    let codes = [ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED, ERROR_INVALID_PARAMETER];
    error.kind() == io::ErrorKind::Unsupported || is_one_of(error, &codes)
}

pub fn lacks_locks(error: &io::Error) -> bool {
    is_unsupported(error)
}

/// A process may have 2^24 handles, which no run comes near.
pub fn allow_many_files() -> u64 {
    1 << 24
}

pub fn is_out_of_handles(_: &io::Error) -> bool {
    false
}

pub fn file_size_limit() -> Option<u64> {
    None
}

pub fn host_name() -> String {
    let mut name = [0; 256];
    let mut length = name.len() as u32;
    // SAFETY: the call writes at most `length` characters, and leaves their number in it.
    let found =
        unsafe { GetComputerNameExW(ComputerNameDnsHostname, name.as_mut_ptr(), &mut length) };
    succeeded(found).map_or(String::new(), |()| String::from_utf16_lossy(&name[..length as usize]))
}

/// Processes have absolute starting times, so one from before a restart is never taken for a later one.
pub fn machine_identity() -> Option<Vec<u8>> {
    Some(host_name().into_bytes()).filter(|name| !name.is_empty())
}

pub fn find_process(number: u32) -> Process {
    let access = PROCESS_QUERY_LIMITED_INFORMATION | PROCESS_SYNCHRONIZE;
    // SAFETY: the call takes plain integers, and returns a new handle.
    let process = match unsafe { owned(OpenProcess(access, 0, number)) } {
        Ok(process) if !is_signalled(&process) => process,
        Err(error) if !is_one_of(&error, &[ERROR_INVALID_PARAMETER]) => return Process::Hidden,
        _ => return Process::Ended,
    };
    let [start, exit, kernel, user] = &mut [FILETIME::default(); 4];
    // SAFETY: the call fills in the four times.
    match unsafe { GetProcessTimes(process.as_raw_handle(), start, exit, kernel, user) } {
        0 => Process::Hidden,
        _ => Process::StartedAt(ticks(*start)),
    }
}

pub fn processor_time() -> std::time::Duration {
    let [start, exit, kernel, user] = &mut [FILETIME::default(); 4];
    // SAFETY: the call fills in the four times.
    unsafe { GetProcessTimes(GetCurrentProcess(), start, exit, kernel, user) };
    std::time::Duration::from_micros((ticks(*kernel) + ticks(*user)) / 10)
}

/// A time in units of 100 ns.
fn ticks(time: FILETIME) -> u64 {
    u64::from(time.dwHighDateTime) << 32 | u64::from(time.dwLowDateTime)
}

/// Keeps the machine from going to sleep until it is dropped. Windows does not count computing as use.
pub struct StayAwake {
    previous_state: u32,
    /// The request belongs to the thread that made it.
    _not_send: PhantomData<*const ()>,
}

impl StayAwake {
    pub fn begin() -> Self {
        // SAFETY: the call takes a plain integer.
        let previous_state = unsafe { SetThreadExecutionState(ES_CONTINUOUS | ES_SYSTEM_REQUIRED) };
        Self { previous_state, _not_send: PhantomData }
    }
}

impl Drop for StayAwake {
    fn drop(&mut self) {
        // SAFETY: the call takes a plain integer.
        unsafe { SetThreadExecutionState(ES_CONTINUOUS | self.previous_state) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Wine has one state for the whole process, so this test runs itself again in a new one.
    #[test]
    fn the_machine_is_kept_awake_for_just_as_long_as_asked() {
        const IS_CHILD: &str = "LUDOLPH_TEST_CHILD";
        if std::env::var_os(IS_CHILD).is_none() {
            let mut child = std::process::Command::new(std::env::current_exe().unwrap());
            child.args(["--exact", std::thread::current().name().unwrap()]).env(IS_CHILD, "1");
            let output = child.output().unwrap();
            assert!(String::from_utf8_lossy(&output.stdout).contains(" 1 passed"), "{output:?}");
            return;
        }
        // SAFETY: the call takes a plain integer. Wine starts with the system required.
        unsafe { SetThreadExecutionState(ES_CONTINUOUS) };
        let is_required = || StayAwake::begin().previous_state & ES_SYSTEM_REQUIRED != 0;
        let awake = StayAwake::begin();
        assert!(is_required() && is_required());
        drop(awake);
        assert!(!is_required());
    }
}
