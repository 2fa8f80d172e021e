//! The memory that the machine and the container leave to this process.

use std::fs::read_to_string;
use std::path::Path;

/// The number after `name` on the line that starts with it.
fn field(text: &str, name: &str) -> Option<u64> {
    text.lines().find_map(|line| {
        let mut words = line.split_whitespace();
        words.next().filter(|&word| word == name).and_then(|_| words.next()?.parse().ok())
    })
}

fn kib_field(path: &str, name: &str) -> Option<u64> {
    Some(field(&read_to_string(path).ok()?, name)? << 10)
}

/// The names of a control group's files, in one version of the interface.
struct Controller {
    folder: &'static str,
    limits: &'static [&'static str],
    usage: &'static str,
    /// The fields of `memory.stat` that count in the usage, and that the kernel frees on demand.
    caches: &'static [&'static str],
}

const VERSION_1: Controller = Controller {
    folder: "memory",
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    caches: &["total_active_file", "total_inactive_file"],
};

/// Above `memory.high` a process is not killed, but it is slowed to a crawl.
const VERSION_2: Controller = Controller {
    folder: "",
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    caches: &["active_file", "inactive_file", "slab_reclaimable"],
};

impl Controller {
    /// What the group in this folder has left, if it has a limit.
    fn room(&self, group: &Path) -> Option<u64> {
        let number = |name: &str| read_to_string(group.join(name)).ok()?.trim().parse::<u64>().ok();
        let limit = self.limits.iter().filter_map(|name| number(name)).min()?;
        let statistics = read_to_string(group.join("memory.stat")).unwrap_or_default();
        let cached: u64 = self.caches.iter().filter_map(|name| field(&statistics, name)).sum();
        Some(limit.saturating_sub(number(self.usage).unwrap_or(0).saturating_sub(cached)))
    }
}

/// The least that any of a process's control groups, or their parents, has left. `membership` is
/// its `cgroup` file, and the groups are mounted under `root`.
fn container_room(membership: &str, root: &Path) -> Option<u64> {
    let rooms = membership.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let controller = match controllers {
            "" => VERSION_2,
            _ if controllers.split(',').any(|name| name == "memory") => VERSION_1,
            _ => return None,
        };
        let room = |group| controller.room(&root.join(controller.folder).join(group));
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(room).min()
    });
    rooms.min()
}

/// The memory that the machine and the container can still give this process.
pub fn available_bytes() -> Option<u64> {
    let membership = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let container = container_room(&membership, Path::new("/sys/fs/cgroup"));
    [kib_field("/proc/meminfo", "MemAvailable:"), container].into_iter().flatten().min()
}

/// The most memory that this process has had resident.
pub fn peak_resident_bytes() -> Option<u64> {
    kib_field("/proc/self/status", "VmHWM:")
}

/// The bytes that count against `ulimit -v`.
pub fn mapped_bytes() -> u64 {
    kib_field("/proc/self/status", "VmSize:").unwrap_or(0)
}

/// The bytes that count against `ulimit -d`.
pub fn data_bytes() -> u64 {
    kib_field("/proc/self/status", "VmData:").unwrap_or(0)
}

pub fn prefer_huge_pages(start: *mut u8, bytes: usize) {
    // SAFETY: this advice changes no data. Only speed depends on it, so a kernel may refuse it.
    unsafe { libc::madvise(start.cast(), bytes, libc::MADV_HUGEPAGE) };
}

#[cfg(test)]
mod tests {
    use super::*;

    fn room(membership: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (name, contents) in files {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, format!("{contents}\n")).unwrap();
        }
        container_room(membership, root.path())
    }

    #[test]
    fn a_container_leaves_its_tightest_limit_less_what_it_cannot_free() {
        let job = |files| room("0::/slurm/job\n", files);
        assert_eq!(job(&[("slurm/job/memory.max", "max")]), None);
        assert_eq!(
            job(&[("slurm/job/memory.max", "900"), ("slurm/job/memory.high", "700")]),
            Some(700)
        );
        let busy_parent = [
            ("slurm/job/memory.max", "900"),
            ("slurm/memory.max", "2000"),
            ("slurm/memory.current", "1900"),
            ("slurm/memory.stat", "anon 1500\nfile 400\ninactive_file 200\nactive_file 50"),
        ];
        assert_eq!(job(&busy_parent), Some(350));
        assert_eq!(job(&[("memory.high", "100"), ("memory.current", "150")]), Some(0));

        let version_1 = [
            ("memory/job/memory.limit_in_bytes", "1000"),
            ("memory/job/memory.usage_in_bytes", "600"),
            ("memory/job/memory.stat", "inactive_file 1\ntotal_inactive_file 100"),
        ];
        assert_eq!(room("5:cpu:/other\n4:memory:/job\n0::/\n", &version_1), Some(500));
    }
}
