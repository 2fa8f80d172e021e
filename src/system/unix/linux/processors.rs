//! Linux's sets of processors. The C library's `cpu_set_t` holds only 1,024, so the masks here are
//! as long as they need to be.

use std::ffi::c_ulong;
use std::io;

const WORD_BITS: usize = c_ulong::BITS as usize;
/// Far more than any kernel supports.
const MAX_PROCESSORS: usize = 1 << 20;

fn outcome_of(status: libc::c_long) -> io::Result<()> {
    if status < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// The processors in the mask that `fill` writes. Like the kernel, `fill` fails with EINVAL if the
/// mask is too short for every processor that the machine could have.
fn processors_in(fill: impl Fn(&mut [c_ulong]) -> io::Result<()>) -> io::Result<Vec<usize>> {
    let mut bits = 1024;
    loop {
        let mut mask = vec![0; bits / WORD_BITS];
        match fill(&mut mask) {
            Err(error) if error.raw_os_error() == Some(libc::EINVAL) && bits < MAX_PROCESSORS => {
                bits *= 2;
            }
            outcome => {
                let is_set = |bit: &usize| mask[bit / WORD_BITS] >> (bit % WORD_BITS) & 1 == 1;
                return outcome.map(|()| (0..bits).filter(is_set).collect());
            }
        }
    }
}

/// The shortest mask that holds `processor`, and no other.
fn mask_of(processor: usize) -> Vec<c_ulong> {
    let mut mask = vec![0; processor / WORD_BITS];
    mask.push(1 << (processor % WORD_BITS));
    mask
}

/// The numbers of the processors that this thread may run on.
pub fn allowed_processors() -> io::Result<Vec<usize>> {
    processors_in(|mask| {
        let (bytes, words) = (size_of_val(mask), mask.as_mut_ptr());
        // SAFETY: the kernel writes no more than `bytes`.
        outcome_of(unsafe { libc::syscall(libc::SYS_sched_getaffinity, 0, bytes, words) })
    })
}

/// Keeps this thread on one of those processors.
pub fn pin_to(processor: usize) -> io::Result<()> {
    let mask = mask_of(processor);
    let (bytes, words) = (size_of_val(&*mask), mask.as_ptr());
    // SAFETY: the kernel reads no more than `bytes`, and takes the rest of the mask to be zeros.
    outcome_of(unsafe { libc::syscall(libc::SYS_sched_setaffinity, 0, bytes, words) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn processors_are_found_and_named_on_a_machine_with_8192() {
        for processor in [0, 63, 64, 1023, 1024, 8191] {
            let pinned = mask_of(processor);
            let kernel = |mask: &mut [c_ulong]| match mask.len() * WORD_BITS {
                ..8192 => Err(io::Error::from_raw_os_error(libc::EINVAL)),
                _ => {
                    mask[..pinned.len()].copy_from_slice(&pinned);
                    Ok(())
                }
            };
            assert_eq!(processors_in(kernel).unwrap(), [processor]);
        }
        assert!(processors_in(|_| Err(io::Error::from_raw_os_error(libc::EINVAL))).is_err());
    }
}
