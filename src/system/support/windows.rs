//! Console events, the state of a child process, and enough of PowerShell to run a printed command.

use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};
use std::ptr::{null, null_mut, without_provenance};

use windows_sys::Win32::Foundation::HANDLE;
use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, CTRL_CLOSE_EVENT};
use windows_sys::Win32::System::Diagnostics::ToolHelp::*;
use windows_sys::Win32::System::LibraryLoader::{GetModuleHandleW, GetProcAddress};
use windows_sys::Win32::System::SystemInformation::GROUP_AFFINITY;
use windows_sys::Win32::System::Threading::*;
use windows_sys::{s, w};

#[link(name = "ntdll", kind = "raw-dylib")]
unsafe extern "system" {
    fn NtSuspendProcess(process: HANDLE) -> i32;
    fn NtResumeProcess(process: HANDLE) -> i32;
}

/// The console events that ask a job to stop, each with the exit code that follows.
pub fn stop_signals() -> Vec<(u32, i32)> {
    vec![(CTRL_C_EVENT, 130), (CTRL_BREAK_EVENT, 130), (CTRL_CLOSE_EVENT, 129)]
}

/// Delivers the event as a console does, by a new thread in the child, so that no other process gets it.
pub fn send(child: &Child, event: u32) {
    // SAFETY: the routine has the signature of a thread's, and the same address in every process.
    unsafe {
        let routine = GetProcAddress(GetModuleHandleW(w!("kernelbase.dll")), s!("CtrlRoutine"));
        let routine: LPTHREAD_START_ROUTINE = std::mem::transmute(routine.unwrap());
        let (process, event) = (child.as_raw_handle(), without_provenance(event as usize));
        let thread = CreateRemoteThread(process, null(), 0, routine, event, 0, null_mut());
        assert!(!thread.is_null());
        drop(OwnedHandle::from_raw_handle(thread));
    }
}

pub fn suspend(child: &Child) {
    // SAFETY: the handle is open.
    assert_eq!(unsafe { NtSuspendProcess(child.as_raw_handle()) }, 0);
}

pub fn resume(child: &Child) {
    // SAFETY: the handle is open.
    assert_eq!(unsafe { NtResumeProcess(child.as_raw_handle()) }, 0);
}

/// The standard library's own way would give the exit code of a failed check.
pub fn kill(child: &mut Child) {
    // SAFETY: the handle is open. The call fails if the process has ended already.
    unsafe { TerminateProcess(child.as_raw_handle(), KILLED.unwrap() as u32) };
}

pub const KILLED: Option<i32> = Some(137);

pub fn unwritable_output() -> Stdio {
    std::fs::File::open(std::env::current_exe().unwrap()).unwrap().into()
}

/// Runs one command, which may have quotes and follow some settings of the form `NAME=value`.
pub fn shell(line: &str, program: &Path, folder: &Path) -> Output {
    let (mut words, mut quote) = (vec![String::new()], None);
    let mut characters = line.trim().chars().peekable();
    while let Some(next) = characters.next() {
        match (quote, next) {
            (None, ' ') => words.push(String::new()),
            (None, '\'' | '"') => quote = Some(next),
            (None, '$' | '`' | '(' | ';' | '|' | '>' | '\n') => {
                panic!("{next:?} is bare in {line}")
            }
            (Some(open), _) if next == open && characters.next_if_eq(&open).is_none() => {
                quote = None
            }
            _ => words.last_mut().unwrap().push(next),
        }
    }
    words.retain(|word| !word.is_empty());
    let name = words.iter().position(|word| word == "ludolph").unwrap();
    let settings = words[..name].iter().map(|setting| setting.split_once('=').unwrap());
    Command::new(program)
        .args(&words[name + 1..])
        .envs(settings)
        .current_dir(folder)
        .output()
        .unwrap()
}

/// Whether the process has a thread that may run on `processor` and nowhere else.
pub fn has_worker_pinned_to(child: &Child, processor: usize) -> bool {
    let mut entry =
        THREADENTRY32 { dwSize: size_of::<THREADENTRY32>() as u32, ..Default::default() };
    let (mut affinity, mut is_pinned) = (GROUP_AFFINITY::default(), false);
    // SAFETY: each call is given the structure that it fills in, and each new handle is closed once.
    unsafe {
        let threads = OwnedHandle::from_raw_handle(CreateToolhelp32Snapshot(TH32CS_SNAPTHREAD, 0));
        let mut has_entry = Thread32First(threads.as_raw_handle(), &mut entry);
        while has_entry != 0 {
            if entry.th32OwnerProcessID == child.id()
                && let thread = OpenThread(THREAD_QUERY_INFORMATION, 0, entry.th32ThreadID)
                && !thread.is_null()
            {
                let thread = OwnedHandle::from_raw_handle(thread);
                is_pinned |= GetThreadGroupAffinity(thread.as_raw_handle(), &mut affinity) != 0
                    && usize::from(affinity.Group) == processor / 64
                    && affinity.Mask == 1 << (processor % 64);
            }
            has_entry = Thread32Next(threads.as_raw_handle(), &mut entry);
        }
    }
    is_pinned
}
