//! Shares a few cores among more threads. Threads take turns at their own polling points, and the
//! one that has had the least time for its share goes next. A share shrinks while its engine makes
//! no progress.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::config::Entrant;
use crate::engine::{Control, Usefulness};
use crate::model::{Cancel, Cancelled};

/// Time without progress costs double after this many seconds, triple after twice as many, …
const STALL_SECONDS: f64 = 0.5;
/// … up to this factor, so that no engine starves.
const HIGHEST_PRICE: f64 = 8.0;
/// A round that another engine overtook is charged this many times more, so that the engine that finds
/// the counterexamples gets most of the time.
const PRICE_OF_WASTE: f64 = 3.0;
/// Every thread is charged one turn in advance, so that the largest share starts.
const FIRST_TURN_SECONDS: f64 = 0.005;

/// As many as were asked for, or else those available.
pub fn cores(wanted: Option<NonZeroUsize>) -> usize {
    wanted.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from)
}

pub struct Scheduler {
    cores: usize,
    slots: Mutex<Vec<ThreadSlot>>,
    /// Of the engines, for the log.
    names: Vec<String>,
    changed: Condvar,
    /// No thread gets a turn. Changes only under the lock of `slots`.
    is_held: AtomicBool,
}

struct ThreadSlot {
    engine: usize,
    /// Zero for a helper, which only gets a core that no engine wants.
    share: f64,
    /// Seconds on a core, each at its price.
    charged: f64,
    /// `charged` when the engine's last round of refinement ended.
    round_began: f64,
    /// Seconds on a core since the last progress.
    stalled: f64,
    state: State,
    stopped: bool,
    /// Makes the thread's next poll end its turn and take the lock. Other polls only read this flag.
    must_yield: Arc<AtomicBool>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Waiting,
    Running(Instant),
    Gone,
}

/// One thread's place in the queue. Dropping it frees the core.
pub struct SlotHandle<'a> {
    scheduler: &'a Scheduler,
    slot: usize,
    must_yield: Arc<AtomicBool>,
}

impl ThreadSlot {
    fn new(engine: usize, share: f64) -> ThreadSlot {
        let must_yield = Arc::new(AtomicBool::new(true));
        ThreadSlot {
            engine,
            share,
            charged: 0.0,
            round_began: 0.0,
            stalled: 0.0,
            state: State::Waiting,
            stopped: false,
            must_yield,
        }
    }
}

impl Scheduler {
    pub fn new(cores: usize, entrants: &[Entrant]) -> Scheduler {
        let slots = entrants.iter().enumerate();
        let slots = slots.map(|(engine, entrant)| ThreadSlot::new(engine, entrant.share)).collect();
        Scheduler {
            cores: cores.max(1),
            slots: Mutex::new(slots),
            names: entrants.iter().map(|entrant| entrant.name.clone()).collect(),
            changed: Condvar::new(),
            is_held: AtomicBool::new(false),
        }
    }

    fn lock(&self) -> MutexGuard<'_, Vec<ThreadSlot>> {
        self.slots.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The slots of the engines come first, and are numbered as they are.
    pub fn handle(&self, slot: usize) -> SlotHandle<'_> {
        SlotHandle { scheduler: self, slot, must_yield: self.lock()[slot].must_yield.clone() }
    }

    /// Ends the current turns, if some thread is waiting for one.
    pub fn rotate(&self) {
        let slots = self.lock();
        if slots.iter().any(|slot| slot.state == State::Waiting && slot.share > 0.0) {
            slots.iter().for_each(|slot| slot.must_yield.store(true, Ordering::Relaxed));
        }
    }

    /// Makes every thread wait at its next poll, or lets them go on. Stopped ones never wait.
    pub fn hold(&self, is_held: bool) {
        let mut slots = self.lock();
        if self.is_held.swap(is_held, Ordering::Relaxed) != is_held {
            slots.iter().for_each(|slot| slot.must_yield.store(true, Ordering::Relaxed));
            self.grant(&mut slots);
        }
    }

    pub fn note_progress(&self, engine: usize) {
        self.lock()[engine].stalled = 0.0;
    }

    pub fn stop(&self, engine: usize) {
        for slot in self.lock().iter_mut().filter(|slot| slot.engine == engine) {
            slot.stopped = true;
            slot.must_yield.store(true, Ordering::Relaxed);
        }
        self.changed.notify_all();
    }

    /// Hands free cores to the waiting threads that were charged least for their share.
    fn grant(&self, slots: &mut [ThreadSlot]) {
        if self.is_held.load(Ordering::Relaxed) {
            return;
        }
        let debt = |slot: &ThreadSlot| (slot.charged + FIRST_TURN_SECONDS) / slot.share;
        let running = slots.iter().filter(|slot| matches!(slot.state, State::Running(_))).count();
        for _ in running..self.cores {
            let waiting =
                slots.iter_mut().filter(|slot| slot.state == State::Waiting && !slot.stopped);
            let Some(slot) = waiting.min_by(|a, b| debt(a).total_cmp(&debt(b))) else { break };
            slot.state = State::Running(Instant::now());
            self.changed.notify_all();
        }
    }
}

impl SlotHandle<'_> {
    fn end_turn(&self, next: State) -> MutexGuard<'_, Vec<ThreadSlot>> {
        let mut slots = self.scheduler.lock();
        let slot = &mut slots[self.slot];
        if let State::Running(since) = std::mem::replace(&mut slot.state, next) {
            let seconds = since.elapsed().as_secs_f64();
            slot.charged += seconds * (1.0 + slot.stalled / STALL_SECONDS).min(HIGHEST_PRICE);
            slot.stalled += seconds;
        }
        self.scheduler.grant(&mut slots);
        slots
    }

    #[cold]
    fn wait_for_turn(&self) -> Result<(), Cancelled> {
        let is_waiting = |slots: &mut Vec<ThreadSlot>| {
            slots[self.slot].state == State::Waiting && !slots[self.slot].stopped
        };
        let slots = self.scheduler.changed.wait_while(self.end_turn(State::Waiting), is_waiting);
        let slots = slots.unwrap_or_else(PoisonError::into_inner);
        let stopped = slots[self.slot].stopped;
        self.must_yield
            .store(stopped || self.scheduler.is_held.load(Ordering::Relaxed), Ordering::Relaxed);
        if stopped {
            return Err(Cancelled);
        }
        let ThreadSlot { engine, charged, .. } = slots[self.slot];
        // A slow log must not hold up the other threads.
        drop(slots);
        tracing::debug!(engine = self.scheduler.names[engine], charged, "has the turn");
        Ok(())
    }
}

impl Cancel for SlotHandle<'_> {
    #[inline]
    fn poll(&self) -> Result<(), Cancelled> {
        if self.must_yield.load(Ordering::Relaxed) { self.wait_for_turn() } else { Ok(()) }
    }
}

impl Control for SlotHandle<'_> {
    fn end_round(&self, usefulness: Usefulness) {
        let slot = &mut self.scheduler.lock()[self.slot];
        if usefulness == Usefulness::Wasted {
            slot.charged += PRICE_OF_WASTE * (slot.charged - slot.round_began);
        }
        slot.round_began = slot.charged;
    }

    fn helper(&self) -> Option<Box<dyn Control + Send + '_>> {
        let mut slots = self.scheduler.lock();
        let present = slots.iter().filter(|slot| slot.state != State::Gone).count();
        let ThreadSlot { engine, stopped, .. } = slots[self.slot];
        if stopped || present >= self.scheduler.cores {
            return None;
        }
        let slot = slots.len();
        slots.push(ThreadSlot::new(engine, 0.0));
        drop(slots);
        Some(Box::new(self.scheduler.handle(slot)))
    }
}

impl Drop for SlotHandle<'_> {
    fn drop(&mut self) {
        drop(self.end_turn(State::Gone));
    }
}
