//! Shares a few cores among more threads. Threads take turns at their own polling points, in the order
//! that the [controller](super::controller) gives their engines.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::config::Entrant;
use super::controller::Account;
use crate::engine::{Control, Trend, Usefulness};
use crate::model::{Cancel, Cancelled};

/// Threads slow each other, so an engine gets a further one only if its share fills the cores of
/// those that it has, and this part of another.
const WORTH_A_HELPER: f64 = 0.2;

/// As many as were asked for, or else those available.
pub fn cores(wanted: Option<NonZeroUsize>) -> usize {
    wanted.map_or_else(crate::memory::usable_cores, usize::from)
}

pub struct Scheduler {
    cores: usize,
    queue: Mutex<Queue>,
    /// Of the engines, for the log.
    names: Vec<String>,
    /// For the thread that starts the engines.
    is_due_to_start: Condvar,
    /// No thread gets a turn. Changes only under the lock of `queue`.
    is_held: AtomicBool,
}

struct Queue {
    /// One for each engine.
    accounts: Vec<Account>,
    /// The first thread of each engine, and then the helpers.
    slots: Vec<ThreadSlot>,
    /// How many threads may hold a turn. One until the first rotation: on a small model the first engine
    /// answers by then, and the threads that start and end the race need a free core.
    turns: usize,
}

struct ThreadSlot {
    engine: usize,
    state: State,
    last_turn_ended: Instant,
    stopped: bool,
    has_thread: bool,
    signal: Arc<Signal>,
}

/// Each thread has its own, since to wake all at each change of turn would cost a good part of a short one.
struct Signal {
    /// Makes the thread's next poll end its turn and take the lock. Other polls only read this flag.
    must_yield: AtomicBool,
    may_go_on: Condvar,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Waiting,
    Running(Instant),
    /// A helper that runs to its end without a turn. It waits only while all threads are held.
    Dismissed,
    Gone,
}

/// One thread's place in the queue. Dropping it frees the core.
pub struct SlotHandle<'a> {
    scheduler: &'a Scheduler,
    slot: usize,
    signal: Arc<Signal>,
}

impl ThreadSlot {
    fn new(engine: usize, has_thread: bool) -> ThreadSlot {
        ThreadSlot {
            engine,
            state: State::Waiting,
            last_turn_ended: Instant::now(),
            stopped: false,
            has_thread,
            signal: Arc::new(Signal { must_yield: true.into(), may_go_on: Condvar::new() }),
        }
    }

    fn wants_a_turn(&self) -> bool {
        self.state == State::Waiting && !self.stopped
    }
}

impl Queue {
    fn end_all_turns(&self) {
        self.slots.iter().for_each(|slot| slot.signal.must_yield.store(true, Ordering::Relaxed));
    }

    fn present(&self) -> impl Iterator<Item = &ThreadSlot> {
        self.slots.iter().filter(|slot| slot.state != State::Gone)
    }

    /// The part of all time that is the engine's, at today's prices.
    fn part_of(&self, engine: usize) -> f64 {
        let racing =
            self.accounts.iter().zip(&self.slots).filter(|(_, first)| first.state != State::Gone);
        self.accounts[engine].weight() / racing.map(|(account, _)| account.weight()).sum::<f64>()
    }
}

impl Scheduler {
    pub fn new(cores: usize, entrants: &[Entrant]) -> Scheduler {
        Scheduler {
            cores: cores.max(1),
            queue: Mutex::new(Queue {
                accounts: entrants
                    .iter()
                    .map(|entrant| {
                        Account::new(entrant.share, entrant.engine.capabilities().is_partial)
                    })
                    .collect(),
                slots: (0..entrants.len()).map(|engine| ThreadSlot::new(engine, false)).collect(),
                turns: 1,
            }),
            names: entrants.iter().map(|entrant| entrant.name.clone()).collect(),
            is_due_to_start: Condvar::new(),
            is_held: AtomicBool::new(false),
        }
    }

    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The slots of the engines come first, and are numbered as they are.
    pub fn handle(&self, slot: usize) -> SlotHandle<'_> {
        SlotHandle { scheduler: self, slot, signal: self.lock().slots[slot].signal.clone() }
    }

    /// Waits until an engine has its first turn, and so needs a thread. `None` once no more will.
    pub fn next_to_start(&self) -> Option<usize> {
        let mut queue = self.lock();
        self.grant(&mut queue);
        loop {
            let is_pending = |slot: &ThreadSlot| !slot.has_thread && !slot.stopped;
            let is_due =
                |slot: &ThreadSlot| !slot.has_thread && matches!(slot.state, State::Running(_));
            if let Some(engine) = queue.slots.iter().position(is_due) {
                queue.slots[engine].has_thread = true;
                return Some(engine);
            }
            queue.slots.iter().find(|slot| is_pending(slot))?;
            queue = self.is_due_to_start.wait(queue).unwrap_or_else(PoisonError::into_inner);
        }
    }

    /// Ends the current turns, if some thread is waiting for one.
    pub fn rotate(&self) {
        let mut queue = self.lock();
        queue.turns = self.cores;
        self.grant(&mut queue);
        if queue.slots.iter().any(ThreadSlot::wants_a_turn) {
            queue.end_all_turns();
        }
    }

    /// Makes every thread wait at its next poll, or lets them go on. Stopped ones never wait.
    pub fn hold(&self, is_held: bool) {
        let mut queue = self.lock();
        if self.is_held.swap(is_held, Ordering::Relaxed) != is_held {
            queue.end_all_turns();
            self.grant(&mut queue);
            queue.slots.iter().for_each(|slot| slot.signal.may_go_on.notify_one());
        }
    }

    pub fn note(&self, engine: usize, trend: Trend, is_converging: bool) {
        self.lock().accounts[engine].note(trend, is_converging);
    }

    /// The engine's time on the cores, its current turns included.
    pub fn spent(&self, engine: usize) -> Duration {
        let queue = self.lock();
        let turns = queue.slots.iter().filter_map(|slot| match slot.state {
            State::Running(since) if slot.engine == engine => Some(since.elapsed()),
            _ => None,
        });
        queue.accounts[engine].spent() + turns.sum()
    }

    /// One for each engine. The time that they have had so far is forgotten.
    pub fn set_shares(&self, shares: impl IntoIterator<Item = f64>) {
        let accounts = &mut self.lock().accounts;
        accounts.iter_mut().zip(shares).for_each(|(account, share)| account.restart(share));
    }

    /// Returns whether the engine never had a turn, so that no thread will say that it has left.
    pub fn stop(&self, engine: usize) -> bool {
        let mut queue = self.lock();
        for slot in queue.slots.iter_mut().filter(|slot| slot.engine == engine) {
            if !slot.has_thread && slot.state == State::Waiting {
                slot.state = State::Gone;
            }
            slot.stopped = true;
            slot.signal.must_yield.store(true, Ordering::Relaxed);
            slot.signal.may_go_on.notify_one();
        }
        self.is_due_to_start.notify_one();
        !queue.slots[engine].has_thread && queue.slots[engine].state == State::Gone
    }

    /// Hands free cores to the waiting threads whose engines were charged least for their share. So
    /// the threads of an engine mostly run together, and seldom wait for one that has no core. Among
    /// them the longest wait goes first, since each may hold work that the others cannot take over.
    fn grant(&self, Queue { accounts, slots, turns }: &mut Queue) {
        if self.is_held.load(Ordering::Relaxed) {
            return;
        }
        let order = |a: &&mut ThreadSlot, b: &&mut ThreadSlot| {
            let by_debt = accounts[a.engine].debt().total_cmp(&accounts[b.engine].debt());
            by_debt.then(a.last_turn_ended.cmp(&b.last_turn_ended))
        };
        let running = slots.iter().filter(|slot| matches!(slot.state, State::Running(_))).count();
        for _ in running..*turns {
            let waiting = slots.iter_mut().filter(|slot| slot.wants_a_turn());
            let Some(slot) = waiting.min_by(order) else { break };
            slot.state = State::Running(Instant::now());
            if slot.has_thread { &slot.signal.may_go_on } else { &self.is_due_to_start }
                .notify_one();
        }
    }
}

impl SlotHandle<'_> {
    fn end_turn(&self, next: State) -> MutexGuard<'_, Queue> {
        let mut queue = self.scheduler.lock();
        let Queue { accounts, slots, .. } = &mut *queue;
        let slot = &mut slots[self.slot];
        if let State::Running(since) = slot.state {
            accounts[slot.engine].charge(since.elapsed());
            slot.last_turn_ended = Instant::now();
        }
        if slot.state != State::Dismissed || next == State::Gone {
            slot.state = next;
        }
        self.scheduler.grant(&mut queue);
        queue
    }

    #[cold]
    fn wait_for_turn(&self) -> Result<(), Cancelled> {
        let is_waiting = |queue: &mut Queue| {
            let slot = &queue.slots[self.slot];
            slot.wants_a_turn() || (!slot.stopped && self.scheduler.is_held.load(Ordering::Relaxed))
        };
        let queue = self.signal.may_go_on.wait_while(self.end_turn(State::Waiting), is_waiting);
        let queue = queue.unwrap_or_else(PoisonError::into_inner);
        let ThreadSlot { engine, stopped, .. } = queue.slots[self.slot];
        self.signal
            .must_yield
            .store(stopped || self.scheduler.is_held.load(Ordering::Relaxed), Ordering::Relaxed);
        if stopped {
            return Err(Cancelled);
        }
        let debt = queue.accounts[engine].debt();
        // A slow log must not hold up the other threads.
        drop(queue);
        tracing::debug!(engine = self.scheduler.names[engine], debt, "has the turn");
        Ok(())
    }
}

impl Cancel for SlotHandle<'_> {
    #[inline]
    fn poll(&self) -> Result<(), Cancelled> {
        if self.signal.must_yield.load(Ordering::Relaxed) { self.wait_for_turn() } else { Ok(()) }
    }
}

impl Control for SlotHandle<'_> {
    fn end_round(&self, usefulness: Usefulness) {
        let Queue { accounts, slots, .. } = &mut *self.scheduler.lock();
        accounts[slots[self.slot].engine].end_round(usefulness);
    }

    fn helper(&self) -> Option<Box<dyn Control + Send + '_>> {
        let cores = self.scheduler.cores;
        let mut queue = self.scheduler.lock();
        let ThreadSlot { engine, stopped, .. } = queue.slots[self.slot];
        let threads = queue.present().filter(|slot| slot.engine == engine).count();
        let is_due = queue.part_of(engine) * cores as f64 >= threads as f64 + WORTH_A_HELPER;
        if stopped || !(is_due || queue.present().count() < cores) {
            return None;
        }
        let mut helpers = queue.accounts.len()..queue.slots.len();
        let slot = helpers.find(|&slot| queue.slots[slot].state == State::Gone);
        let slot = slot.unwrap_or(queue.slots.len());
        match queue.slots.get_mut(slot) {
            Some(vacant) => *vacant = ThreadSlot::new(engine, true),
            None => queue.slots.push(ThreadSlot::new(engine, true)),
        }
        drop(queue);
        Some(Box::new(self.scheduler.handle(slot)))
    }

    fn dismiss(&self) {
        drop(self.end_turn(State::Dismissed));
        self.signal.may_go_on.notify_one();
    }
}

impl Drop for SlotHandle<'_> {
    fn drop(&mut self) {
        drop(self.end_turn(State::Gone));
    }
}
