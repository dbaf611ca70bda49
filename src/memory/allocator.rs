//! mimalloc, with every allocation counted.
//!
//! Decision diagrams allocate and free large tables in every operation, which mimalloc does fast.
//! What they and the SAT solver hold can only be seen from here.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout};
use std::ops::Range;

use mimalloc::MiMalloc;

use super::account::{count, refused};
use super::system::address_cap;

/// The program's allocator.
pub struct Allocator;

#[inline]
fn counted(block: *mut u8, change: isize) -> *mut u8 {
    if block.is_null() {
        refused()
    } else {
        count(change)
    }
    block
}

// SAFETY: each method passes its caller's arguments and promises on to `MiMalloc`, and returns what
// that returns. Counting neither allocates nor unwinds.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        counted(unsafe { MiMalloc.alloc(layout) }, layout.size() as isize)
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        counted(unsafe { MiMalloc.alloc_zeroed(layout) }, layout.size() as isize)
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let change = size as isize - layout.size() as isize;
        counted(unsafe { MiMalloc.realloc(block, layout, size) }, change)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) };
        count(-(layout.size() as isize));
    }
}

/// Returns freed memory to the system now. mimalloc would keep it for a while.
pub fn release() {
    // SAFETY: the function has no preconditions, and touches only blocks that are free.
    unsafe { libmimalloc_sys::mi_collect(true) }
}

/// Keeps the allocators from reserving address space that `ulimit -v` would deny to the stacks. It
/// must come before the first allocation.
pub extern "C" fn spare_address_space() {
    /// `mi_option_arena_reserve`, which the crate does not name.
    const ARENA_RESERVE: libmimalloc_sys::mi_option_t = 23;
    // mimalloc reserves a gigabyte at a time, and never gives it back.
    if address_cap().is_some_and(|cap| cap as u64 <= 16 << 30) {
        // SAFETY: it only sets a parameter, and no other thread runs yet.
        unsafe { libmimalloc_sys::mi_option_set(ARENA_RESERVE, 0) };
    }
    // glibc reserves 64 MB for each thread that calls its `malloc`, as each does when it starts.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it only sets a parameter, under the C heap's own lock.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1)
    };
}

/// Asks for huge pages where `range` has none yet. A refusal costs only time.
#[cfg_attr(not(all(target_os = "linux", target_env = "gnu")), allow(unused_variables))]
pub(super) fn advise_huge_pages(range: Range<usize>) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: this advice changes no contents and no mapping, whatever the range holds by now.
    unsafe {
        libc::madvise(range.start as *mut _, range.len(), libc::MADV_HUGEPAGE)
    };
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::memory::HugePages;
    use crate::memory::account::{Account, BATCH};

    #[global_allocator]
    static ALLOCATOR: Allocator = Allocator;

    /// The safe twin adds up the capacities of the vectors, and knows what each must hold.
    #[test]
    fn an_account_follows_what_its_thread_holds() {
        let account = Account::default();
        let mut rng = fastrand::Rng::with_seed(1);
        let mut vectors = vec![(0u8, Vec::<u8>::new()); 20];
        let mut most = 0;
        account.charge_thread();
        for round in 0..500 {
            let ((byte, vector), size) = (&mut vectors[rng.usize(..20)], rng.usize(..4 * BATCH));
            match rng.u8(..4) {
                0 => (*byte, *vector) = (0, vec![0; size]),
                1 => (*byte, *vector) = (round as u8, vec![round as u8; size]),
                2 => vector.resize(size, *byte),
                _ => vector.shrink_to_fit(),
            }
            release();
            HugePages::default().follow(u64::MAX);
            assert!(vector.iter().all(|held| held == byte));
            let total: usize = vectors.iter().map(|(_, vector)| vector.capacity()).sum();
            assert!(account.held().unwrap_or(0).abs_diff(total) < BATCH);
            most = most.max(total);
        }
        assert!(account.peak().unwrap() + BATCH > most);
    }
}
