//! The books that [`Allocator`](super::Allocator) keeps. With another allocator they stay empty.
//!
//! What the allocator calls here must not allocate.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};
use std::time::Duration;

/// A thread books its allocations once they add up to this, so most cost it one addition.
pub(super) const BATCH: usize = 128 << 10;

static IS_OVERSEEN: AtomicBool = AtomicBool::new(false);
static IS_FROZEN: AtomicBool = AtomicBool::new(false);

thread_local! {
    static UNBOOKED: Cell<isize> = const { Cell::new(0) };
    static ACCOUNT: RefCell<Option<Account>> = const { RefCell::new(None) };
    static IS_OVERSEER: Cell<bool> = const { Cell::new(false) };
}

/// What some threads have allocated and not freed.
#[derive(Clone, Default)]
pub struct Account(Arc<Balance>);

#[derive(Default)]
struct Balance {
    held: AtomicIsize,
    peak: AtomicIsize,
}

impl Account {
    /// Charges the calling thread to this account for the rest of its life.
    pub fn charge_thread(&self) {
        UNBOOKED.set(0);
        ACCOUNT.set(Some(self.clone()));
    }

    /// In bytes; `None` if nothing was ever booked.
    pub fn held(&self) -> Option<usize> {
        self.peak().map(|_| self.0.held.load(Relaxed).max(0) as usize)
    }

    pub fn peak(&self) -> Option<usize> {
        Some(self.0.peak.load(Relaxed) as usize).filter(|&peak| peak > 0)
    }
}

#[inline]
pub(super) fn count(change: isize) {
    let unbooked = UNBOOKED.get() + change;
    UNBOOKED.set(unbooked);
    if unbooked.unsigned_abs() >= BATCH {
        book();
    }
}

#[cold]
fn book() {
    let change = UNBOOKED.replace(0);
    // The account is out of reach while it is being set, and while the thread ends.
    let _ = ACCOUNT.try_with(|account| {
        if let Ok(Some(Account(balance))) = account.try_borrow().as_deref() {
            balance.peak.fetch_max(balance.held.fetch_add(change, Relaxed) + change, Relaxed);
        }
    });
    if change > 0 {
        wait_if_frozen();
    }
}

fn wait_if_frozen() {
    while IS_FROZEN.load(Relaxed) && !IS_OVERSEER.get() {
        std::thread::sleep(Duration::from_secs(1));
    }
}

/// The system has refused an allocation, which Rust answers by aborting. An overseer can do better.
#[cold]
pub(super) fn refused() {
    IS_FROZEN.fetch_or(IS_OVERSEEN.load(Relaxed), Relaxed);
    wait_if_frozen();
}

/// The calling thread promises to end the process once [`is_exhausted`] says so.
pub fn oversee() {
    IS_OVERSEER.set(true);
    IS_OVERSEEN.store(true, Relaxed);
}

/// Whether the other threads are frozen, as they are once an allocation has failed.
pub fn is_exhausted() -> bool {
    IS_FROZEN.load(Relaxed)
}

/// Stops every thread but the overseer for good, before it can take much more memory.
pub fn freeze_others() {
    IS_FROZEN.store(true, Relaxed);
}
