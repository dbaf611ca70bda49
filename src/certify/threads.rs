//! Spreads the obligations of a check over threads.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use super::Checked;
use crate::memory::engine_stack_size;
use crate::model::{Cancel, Cancelled, Network};

/// Hands out the next number, while there is one.
pub type Numbers<'a> = &'a mut dyn Iterator<Item = usize>;

/// Tells the helpers to stop once it is dropped.
struct Leader<'a>(&'a AtomicBool);

impl Drop for Leader<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

struct Helper<'a>(&'a AtomicBool);

impl Cancel for Helper<'_> {
    fn poll(&self) -> Result<(), Cancelled> {
        if self.0.load(Ordering::Relaxed) { Err(Cancelled) } else { Ok(()) }
    }
}

/// Gives each number below `count` to one call of `work`. Of several errors, that of the lowest number counts,
/// so that the result does not depend on the threads. `size` estimates all the work, in zones.
/// Unwinds if it is cancelled while it waits.
pub fn spread(
    count: usize,
    size: usize,
    threads: usize,
    network: &Network,
    cancel: &dyn Cancel,
    work: impl Fn(Numbers, &dyn Cancel) -> Checked<()> + Sync,
) -> Checked<()> {
    let helpers = (size / network.limits.expansions_per_thread).min(threads.saturating_sub(1));
    let next = AtomicUsize::new(0);
    let is_over = AtomicBool::new(false);
    let run = |cancel: &dyn Cancel| {
        let mut last = 0;
        let mut numbers = std::iter::from_fn(|| {
            last = next.fetch_add(1, Ordering::Relaxed);
            (last < count).then_some(last)
        });
        let error = work(&mut numbers, cancel).err()?;
        next.fetch_max(count, Ordering::Relaxed);
        Some((last, error))
    };
    std::thread::scope(|scope| {
        let _leader = Leader(&is_over);
        let spawn = |_| {
            let thread = std::thread::Builder::new().stack_size(engine_stack_size());
            thread.spawn_scoped(scope, || run(&Helper(&is_over))).ok()
        };
        let helpers = Vec::from_iter((0..helpers).filter_map(spawn));
        let mut errors = Vec::from_iter(run(cancel));
        for helper in helpers {
            while !helper.is_finished() {
                cancel.poll_or_unwind();
                std::thread::sleep(Duration::from_micros(100));
            }
            errors.extend(helper.join().unwrap_or_else(|payload| resume_unwind(payload)));
        }
        errors.into_iter().min_by_key(|&(number, _)| number).map_or(Ok(()), |(_, error)| Err(error))
    })
}
