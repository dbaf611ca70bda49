//! Huge pages, once the process is large, on Linux with glibc.
//!
//! They would make a small run half as large again. But Linux takes them back many times faster
//! than small ones, so a run that holds gigabytes still ends on time.

use std::ops::Range;

use super::allocator::advise_huge_pages;

/// The resident size at which huge pages start.
const LARGE: u64 = 64 << 20;
/// New arenas are looked for each time the process has grown by this much.
const GROWTH: u64 = 32 << 20;
/// mimalloc's arenas are larger than this, and stacks are smaller.
const LEAST_ARENA: usize = 512 << 20;

#[derive(Default)]
pub struct HugePages {
    /// The least resident size since the last advice.
    resident: u64,
}

impl HugePages {
    pub fn follow(&mut self, resident: u64) {
        self.resident = self.resident.min(resident);
        if resident > LARGE.max(self.resident + GROWTH) {
            self.resident = resident;
            let maps = std::fs::read_to_string("/proc/self/maps").unwrap_or_default();
            maps.lines().filter_map(arena).for_each(advise_huge_pages);
        }
    }
}

/// `line` is in the format of `/proc/self/maps`.
fn arena(line: &str) -> Option<Range<usize>> {
    let (start, end) = line.split_once(" rw-p ")?.0.split_once('-')?;
    let address = |digits| usize::from_str_radix(digits, 16).ok();
    Some(address(start)?..address(end)?).filter(|range| range.len() >= LEAST_ARENA)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_large_writable_mapping_is_an_arena() {
        let found = [
            "40000000-80000000 rw-p 00000000 00:00 0",
            "40000000-80000000 ---p 00000000 00:00 0",
            "40000000-44000000 rw-p 00000000 00:00 0",
        ];
        assert_eq!(found.map(arena), [Some(1 << 30..2 << 30), None, None]);
    }
}
