//! Anonymous pages, and the memory that the machine can spare.

use std::collections::BTreeMap;
use std::io;
use std::ptr::{null, with_exposed_provenance_mut};
use std::sync::Mutex;

use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_DECOMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_READWRITE, VirtualAlloc, VirtualFree,
};
use windows_sys::Win32::System::ProcessStatus::{K32GetProcessMemoryInfo, PROCESS_MEMORY_COUNTERS};
use windows_sys::Win32::System::SystemInformation::{
    GetSystemInfo, GlobalMemoryStatusEx, MEMORYSTATUSEX, SYSTEM_INFO,
};
use windows_sys::Win32::System::Threading::GetCurrentProcess;

use super::succeeded;
use crate::system::lock;

/// What one call of `VirtualAlloc` returned. Its pages can be decommitted in any pieces, but its
/// addresses can only be released all together.
struct Reservation {
    end: usize,
    committed_bytes: usize,
}

/// By their first addresses.
static RESERVATIONS: Mutex<BTreeMap<usize, Reservation>> = Mutex::new(BTreeMap::new());

pub fn page_bytes() -> usize {
    let mut system = SYSTEM_INFO::default();
    // SAFETY: the call fills in the structure.
    unsafe { GetSystemInfo(&mut system) };
    system.dwPageSize as usize
}

pub fn map_pages(bytes: usize) -> io::Result<*mut u8> {
    // SAFETY: the system chooses the address, so no existing memory is affected.
    let start = unsafe { VirtualAlloc(null(), bytes, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE) };
    if start.is_null() {
        return Err(io::Error::new(io::ErrorKind::OutOfMemory, io::Error::last_os_error()));
    }
    let reservation = Reservation { end: start.addr() + bytes, committed_bytes: bytes };
    lock(&RESERVATIONS).insert(start.expose_provenance(), reservation);
    Ok(start.cast())
}

/// # Safety
///
/// The range must be whole pages from [`map_pages`] that are never used again. It may span
/// reservations that are adjacent.
pub unsafe fn unmap_pages(start: *mut u8, bytes: usize) {
    let (mut address, end, mut reservations) =
        (start.addr(), start.addr() + bytes, lock(&RESERVATIONS));
    while address < end {
        let (&base, reservation) =
            reservations.range_mut(..=address).next_back().expect("the pages were mapped");
        let length = end.min(reservation.end) - address;
        reservation.committed_bytes -= length;
        if reservation.committed_bytes > 0 {
            // SAFETY: the caller has given these pages up.
            unsafe { VirtualFree(with_exposed_provenance_mut(address), length, MEM_DECOMMIT) };
        } else {
            reservations.remove(&base);
            // SAFETY: every page of the reservation has now been given up.
            unsafe { VirtualFree(with_exposed_provenance_mut(base), 0, MEM_RELEASE) };
        }
        address += length;
    }
}

/// The physical memory that is free or on standby, unless this process may commit less than that.
pub fn available_bytes() -> Option<u64> {
    let length = size_of::<MEMORYSTATUSEX>() as u32;
    let mut status = MEMORYSTATUSEX { dwLength: length, ..Default::default() };
    // SAFETY: the call fills in the structure.
    succeeded(unsafe { GlobalMemoryStatusEx(&mut status) }).ok()?;
    Some(status.ullAvailPhys.min(status.ullAvailPageFile))
}

pub fn peak_resident_bytes() -> Option<u64> {
    let mut counters = PROCESS_MEMORY_COUNTERS::default();
    let room = size_of_val(&counters) as u32;
    // SAFETY: the call fills in the structure.
    succeeded(unsafe { K32GetProcessMemoryInfo(GetCurrentProcess(), &mut counters, room) }).ok()?;
    Some(counters.PeakWorkingSetSize as u64)
}

/// Windows puts no limit on a process's address space.
pub fn claim_address_space() -> Option<u64> {
    None
}

#[cfg(test)]
mod tests {
    use windows_sys::Win32::System::Memory::{MEMORY_BASIC_INFORMATION, VirtualQuery};

    use super::*;
    use crate::system::Pages;

    #[test]
    fn pages_are_decommitted_in_pieces_and_released_with_the_last() {
        let state = |address| {
            let mut found = MEMORY_BASIC_INFORMATION::default();
            let room = size_of_val(&found);
            // SAFETY: the call fills in the structure, and does not touch the address.
            unsafe { VirtualQuery(with_exposed_provenance_mut(address), &mut found, room) };
            found.State
        };
        // No other test maps this size, so none can be taken for this reservation.
        let mut first = Pages::map(77 * page_bytes()).unwrap();
        let mut last = first.split_off(page_bytes());
        let (start, middle, end) = (first.address(), last.address(), last.end());
        drop(first);
        last.words_mut().fill(1);
        assert_eq!([state(start), state(middle)], [MEM_RESERVE, MEM_COMMIT]);
        drop(last);
        assert!(lock(&RESERVATIONS).get(&start).is_none_or(|other| other.end != end));
    }
}
