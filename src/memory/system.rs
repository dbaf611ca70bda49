//! How much memory the process has, and may have.

use std::fs::read_to_string;
use std::path::Path;

use sysinfo::{MemoryRefreshKind, System};

use super::stack::capped_stacks;

/// What Linux says of this process. Under Wine that file exists too, and is of another process.
pub fn own_status() -> Option<String> {
    cfg!(target_os = "linux").then(|| read_to_string("/proc/self/status").ok())?
}

/// What the process holds now, in bytes.
pub fn resident() -> Option<u64> {
    let from_proc = || field(&own_status()?, "VmRSS:").map(|kb| kb << 10);
    from_proc().or_else(|| memory_stats::memory_stats().map(|stats| stats.physical_mem as u64))
}

/// The address space that the process has now, in bytes.
#[cfg(feature = "cli")]
pub fn virtual_size() -> Option<u64> {
    memory_stats::memory_stats().map(|stats| stats.virtual_mem as u64)
}

/// What `ulimit -v` allows, in bytes. It does not allocate.
pub(super) fn address_cap() -> Option<usize> {
    #[cfg(target_os = "linux")]
    return rustix::process::getrlimit(rustix::process::Resource::As).current?.try_into().ok();
    #[cfg(not(target_os = "linux"))]
    return None;
}

/// Most of what the machine, each enclosing cgroup and `ulimit -v` leave, where the system tells.
pub fn default_limit() -> Option<u64> {
    let mut system = System::new().ok()?;
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let machine = Some(system.available_memory()).filter(|&bytes| bytes > 0)?;
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    // The heap takes up to twice as much address space as it holds, in tables that are yet to fill.
    let addressable = address_cap().map(|cap| cap.saturating_sub(capped_stacks()) as u64 / 5 * 3);
    let rooms = cgroup_room(Path::new("/sys/fs/cgroup"), &groups).into_iter().chain(addressable);
    let free = rooms.fold(machine, u64::min);
    Some(resident().unwrap_or(0) + free / 10 * 7)
}

fn field(text: &str, name: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
}

/// `groups` is in the format of `/proc/self/cgroup`, for either version of cgroups.
fn cgroup_room(root: &Path, groups: &str) -> Option<u64> {
    let rooms = groups.lines().filter_map(|line| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        // Past `memory.high` a process is not ended, but slowed to a crawl.
        let (base, limits, used): (_, &[&str], _) = match controllers {
            "" => (root.to_owned(), &["memory.max", "memory.high"], "anon "),
            "memory" => (root.join("memory"), &["memory.limit_in_bytes"], "total_rss "),
            _ => return None,
        };
        let room = |group: &Path| {
            let read = |file: &str| read_to_string(base.join(group).join(file)).ok();
            let used = read("memory.stat").and_then(|stat| field(&stat, used)).unwrap_or(0);
            let limit =
                limits.iter().filter_map(|file| read(file)?.trim().parse::<u64>().ok()).min();
            Some(limit?.saturating_sub(used))
        };
        Path::new(path.trim_start_matches('/')).ancestors().filter_map(room).min()
    });
    rooms.min()
}

#[cfg(test)]
mod tests {

    use super::*;

    #[test]
    fn the_tightest_enclosing_cgroup_counts() {
        let root = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(root.path().join("jobs/7")).unwrap();
        let files = [
            ("jobs/7/memory.max", "max\n"),
            ("jobs/memory.max", "5000\n"),
            ("jobs/memory.stat", "anon 1000\n"),
        ];
        files.iter().for_each(|(file, text)| std::fs::write(root.path().join(file), text).unwrap());
        assert_eq!(cgroup_room(root.path(), "0::/jobs/7\n"), Some(4000));
        assert_eq!(cgroup_room(root.path(), "0::/other\n"), None);
        std::fs::write(root.path().join("jobs/7/memory.high"), "3000\n").unwrap();
        assert_eq!(cgroup_room(root.path(), "0::/jobs/7\n"), Some(3000));
    }
}
