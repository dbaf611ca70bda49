//! The waiting list: which zone a worker expands next, and how workers share them.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock};

use crossbeam::deque::{Stealer, Worker};

use super::active_clocks::Zone;
use super::passed::NewNode;
use crate::dbm::{Clock, PackedZone};
use crate::model::{Evaluator, IdVec, LocationId, Network, ProcessId};

/// Waiting zones move in batches of about this many. One position can hold millions, and moving
/// them at once would take memory in one leap, with no chance to stop.
const BATCH: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Avoids expanding zones that are subsumed later, with both ideas of Herbreteau and Tran,
    /// "Improving search order for reachability testing in timed automata" (FORMATS 2015). States are swept in a
    /// topological order of their locations, so that paths meet before they go on; and a zone that
    /// subsumes an expanded one goes first, so that its successors catch up.
    Ranked,
    BreadthFirst,
    DepthFirst,
    /// Depth-first, with successors shuffled from this seed.
    Random(u64),
    /// By the least value of this clock, and then as in `Ranked`.
    Earliest(Clock),
}

/// A place in the sweeps of [`Order::Ranked`]. Smaller ones are expanded first.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SweepPosition {
    /// Zero but for [`Order::Earliest`].
    time: i32,
    sweep: u32,
    rank: u32,
}

pub struct Waiting {
    pub node: NewNode,
    pub zone: PackedZone,
    pub position: SweepPosition,
    /// It goes before all others, whatever the order.
    pub goes_first: bool,
}

type Batches = BTreeMap<SweepPosition, VecDeque<Vec<Waiting>>>;

/// What all workers see.
pub struct WaitingList {
    pub order: Order,
    ranks: IdVec<ProcessId, IdVec<LocationId, u32>>,
    stealers: RwLock<Vec<Stealer<Waiting>>>,
    later: Mutex<Batches>,
}

/// One worker's part.
pub struct Queue {
    first: Vec<Waiting>,
    /// Taken from `current`, to be looked at before their turn.
    next: VecDeque<Waiting>,
    /// Other workers steal from it.
    current: Worker<Waiting>,
    /// Handed to the shared list when a batch is full, or when `current` runs out.
    later: BTreeMap<SweepPosition, Vec<Waiting>>,
    rng: fastrand::Rng,
}

impl Queue {
    /// At most `most` of the zones that come next, for as long as they are wanted. Those of one discrete state
    /// mostly come in a row.
    pub fn peek(
        &mut self,
        most: usize,
        is_wanted: impl Fn(&Waiting) -> bool,
    ) -> impl Iterator<Item = &Waiting> {
        while self.next.len() < most
            && self.next.back().is_none_or(&is_wanted)
            && let Some(waiting) = self.current.pop()
        {
            self.next.push_back(waiting);
        }
        self.next.iter().take_while(move |waiting| is_wanted(waiting))
    }
}

impl WaitingList {
    pub fn new(network: &Network, order: Order) -> WaitingList {
        WaitingList {
            order,
            ranks: network.location_ranks(),
            stealers: RwLock::default(),
            later: Mutex::default(),
        }
    }

    pub fn queue(&self) -> Queue {
        let (current, seed) = match self.order {
            Order::Ranked | Order::Earliest(_) | Order::BreadthFirst => (Worker::new_fifo(), 0),
            Order::DepthFirst => (Worker::new_lifo(), 0),
            Order::Random(seed) => (Worker::new_lifo(), seed),
        };
        self.stealers.write().unwrap_or_else(PoisonError::into_inner).push(current.stealer());
        let rng = fastrand::Rng::with_seed(seed);
        Queue { first: Vec::new(), next: VecDeque::new(), current, later: BTreeMap::new(), rng }
    }

    /// The first position of `state` after that of its predecessor.
    pub fn position(
        &self,
        state: &impl Evaluator,
        zone: Zone,
        after: SweepPosition,
    ) -> SweepPosition {
        let time = match self.order {
            Order::Ranked => 0,
            Order::Earliest(clock) => {
                let earliest = -zone.matrix.get(Clock::ZERO, zone.clocks.row(clock)).raw();
                earliest.min(i32::MAX.into()) as i32
            }
            Order::BreadthFirst | Order::DepthFirst | Order::Random(_) => return after,
        };
        let rank =
            self.ranks.entries().map(|(process, ranks)| ranks[state.location(process)]).sum();
        SweepPosition { time, sweep: after.sweep + u32::from(rank <= after.rank), rank }
    }

    /// Takes the successors of one zone.
    pub fn push(&self, queue: &mut Queue, successors: &mut Vec<Waiting>) {
        if matches!(self.order, Order::Random(_)) {
            queue.rng.shuffle(successors);
        }
        for waiting in successors.drain(..) {
            if waiting.goes_first {
                queue.first.push(waiting);
            } else if matches!(self.order, Order::Ranked | Order::Earliest(_)) {
                self.postpone(queue, waiting);
            } else {
                queue.current.push(waiting);
            }
        }
    }

    fn postpone(&self, queue: &mut Queue, waiting: Waiting) {
        let position = waiting.position;
        let batch = queue.later.entry(position).or_default();
        batch.push(waiting);
        if batch.len() == BATCH {
            self.later().entry(position).or_default().extend(queue.later.remove(&position));
        }
    }

    fn later(&self) -> MutexGuard<'_, Batches> {
        self.later.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `None` if this worker finds nothing now. Others may still hold zones.
    #[inline]
    pub fn pop(&self, queue: &mut Queue) -> Option<Waiting> {
        let own = queue.first.pop().or_else(|| queue.next.pop_front());
        own.or_else(|| queue.current.pop()).or_else(|| self.refill(queue))
    }

    /// Steals from another worker, or else moves on to the next position.
    fn refill(&self, queue: &mut Queue) -> Option<Waiting> {
        let mut later = self.later();
        while let Some((position, batch)) = queue.later.pop_first() {
            later.entry(position).or_default().push_back(batch);
        }
        let stealers = self.stealers.read().unwrap_or_else(PoisonError::into_inner);
        let stolen = stealers.iter().find_map(|s| s.steal_batch_and_pop(&queue.current).success());
        if stolen.is_some() {
            return stolen;
        }
        let mut first = later.first_entry()?;
        let mut zones = first.get_mut().pop_front()?;
        while zones.len() < BATCH
            && let Some(batch) = first.get_mut().pop_front()
        {
            zones.extend(batch);
        }
        if first.get().is_empty() {
            first.remove();
        }
        drop((later, stealers));
        // The zones of one discrete state then find their successors' states in the processor's cache.
        zones.sort_by_key(|waiting| waiting.node.state);
        zones.into_iter().for_each(|waiting| queue.current.push(waiting));
        queue.current.pop()
    }
}
