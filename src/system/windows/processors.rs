//! Processor groups. A thread runs in one group of up to 64 processors, and before Windows 11 all the
//! threads of a process start in the same one. Processor `i` of group `g` has the number `64 g + i`.

use std::io;

use windows_sys::Win32::System::SystemInformation::GROUP_AFFINITY;
use windows_sys::Win32::System::Threading::{
    GetActiveProcessorCount, GetActiveProcessorGroupCount, GetCurrentProcess, GetCurrentThread,
    GetProcessAffinityMask, GetThreadGroupAffinity, SetThreadGroupAffinity,
};

use super::succeeded;

const GROUP_SIZE: usize = 64;

fn processors_in(group: GROUP_AFFINITY) -> impl Iterator<Item = usize> + Clone {
    let members = (0..GROUP_SIZE).filter(move |bit| group.Mask >> bit & 1 == 1);
    members.map(move |bit| GROUP_SIZE * usize::from(group.Group) + bit)
}

fn affinity(group: usize, mask: usize) -> GROUP_AFFINITY {
    GROUP_AFFINITY { Mask: mask, Group: group as u16, Reserved: [0; 3] }
}

fn affinity_of(processor: usize) -> GROUP_AFFINITY {
    affinity(processor / GROUP_SIZE, 1 << (processor % GROUP_SIZE))
}

/// All the groups, unless the process has been confined to part of one, as by `start /affinity`.
fn allowed_groups() -> io::Result<Vec<GROUP_AFFINITY>> {
    let (mut own_mask, mut system_mask, mut current) = (0, 0, affinity(0, 0));
    // SAFETY: the calls take plain integers, or fill in what they are given.
    unsafe {
        succeeded(GetProcessAffinityMask(GetCurrentProcess(), &mut own_mask, &mut system_mask))?;
        succeeded(GetThreadGroupAffinity(GetCurrentThread(), &mut current))?;
        let groups = GetActiveProcessorGroupCount();
        if groups <= 1 || own_mask != system_mask {
            return Ok(vec![affinity(current.Group.into(), own_mask)]);
        }
        let mask = |group| ((1u128 << GetActiveProcessorCount(group)) - 1) as usize;
        Ok((0..groups).map(|group| affinity(group.into(), mask(group))).collect())
    }
}

pub fn allowed_processors() -> io::Result<Vec<usize>> {
    Ok(allowed_groups()?.into_iter().flat_map(processors_in).collect())
}

pub fn processor_count() -> usize {
    allowed_processors().map_or(1, |processors| processors.len().max(1))
}

fn set_affinity(affinity: GROUP_AFFINITY) -> io::Result<()> {
    // SAFETY: the call only reads the structure.
    succeeded(unsafe {
        SetThreadGroupAffinity(GetCurrentThread(), &affinity, std::ptr::null_mut())
    })
}

pub fn pin_to(processor: usize) -> io::Result<()> {
    set_affinity(affinity_of(processor))
}

/// The group for thread `index` of a pool. Each group gets a thread for each of its processors.
fn group_for(index: usize, groups: &[GROUP_AFFINITY]) -> Option<GROUP_AFFINITY> {
    let places = groups.iter().flat_map(|&group| processors_in(group).map(move |_| group));
    places.cycle().nth(index)
}

pub fn place_pool_thread(index: usize) {
    let groups = allowed_groups().unwrap_or_default();
    if let Some(group) = group_for(index, &groups).filter(|_| groups.len() > 1) {
        // A thread that cannot be moved still runs where it is.
        let _ = set_affinity(group);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_processor_of_a_machine_with_three_groups_is_named_and_used() {
        let groups = [affinity(0, usize::MAX), affinity(1, (1 << 48) - 1), affinity(2, 0b11)];
        let processors: Vec<usize> = groups.into_iter().flat_map(processors_in).collect();
        assert!(processors.iter().copied().eq((0..112).chain(128..130)));
        for (index, &processor) in processors.iter().cycle().take(200).enumerate() {
            assert!(processors_in(affinity_of(processor)).eq([processor]));
            assert_eq!(usize::from(group_for(index, &groups).unwrap().Group), processor / 64);
        }
    }
}
