//! Stacks for code that recurses over expressions, which may nest thousands deep. Only what is used
//! of a stack takes memory, but all of it counts against `ulimit -v`.
//!
//! A stack has 64 MB, which is enough for input at the reader's limits. Under `ulimit -v` the engines get 20 MB
//! each, and up to a cap of 16 GB the allocator reserves nothing ahead.

use std::cell::Cell;
use std::sync::LazyLock;

use super::account::refused;
use super::system::address_cap;

/// Frames are larger in a debug build.
const MEGABYTE: usize = if cfg!(debug_assertions) { 4 << 20 } else { 1 << 20 };
/// Input at the reader's limits takes about 20 MB to read and reduce.
const DEEP: usize = 64 * MEGABYTE;
/// The same input takes about 8 MB in an engine.
const TIGHT: usize = 20 * MEGABYTE;
/// The program's two deep threads, and a race of seven engines with its host.
const LEAST_STACKS: usize = 2 * DEEP + 8 * TIGHT;
/// `zones` and `walk` can each have a thread on a further core.
const STACKS_PER_CORE: usize = 2 * TIGHT;

thread_local! {
    static IS_DEEP: Cell<bool> = const { Cell::new(false) };
}

/// For each thread of a race.
pub fn engine_stack_size() -> usize {
    if address_cap().is_some() { TIGHT } else { DEEP }
}

/// The cores available, but no more than leave half of the address space to the heap.
pub fn usable_cores() -> usize {
    // To ask takes a dozen system calls.
    static AVAILABLE: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    let available = *AVAILABLE;
    let further = |cap: usize| (cap / 2).saturating_sub(LEAST_STACKS) / STACKS_PER_CORE;
    address_cap().map_or(available, |cap| available.min(1 + further(cap)))
}

/// The address space that the stacks of a check take under a cap.
pub(super) fn capped_stacks() -> usize {
    LEAST_STACKS + (usable_cores() - 1) * STACKS_PER_CORE
}

/// Runs `code` on a stack that is deep enough for any input: the caller's own, if it came through
/// here. If the system has none to spare, an overseer ends the process; without one, the caller's
/// stack must do.
pub fn with_deep_stack<T: Send>(code: impl FnOnce() -> T + Send) -> T {
    if IS_DEEP.get() {
        return code();
    }
    let mut code = Some(code);
    let mut run = || code.take().expect("it runs once")();
    let finished = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(DEEP);
        let deep = || {
            IS_DEEP.set(true);
            run()
        };
        thread.spawn_scoped(scope, deep).map(|running| running.join())
    });
    match finished {
        Ok(result) => result.unwrap_or_else(|payload| std::panic::resume_unwind(payload)),
        Err(_) => {
            refused();
            run()
        }
    }
}
