//! The passed list: the zones met so far, shared by all threads.
//!
//! The zones of one discrete state form an [antichain] under [subsumption](super::subsumption). Of
//! each only the [signature](signatures) is kept, unless diagonals or a certificate need more. Equal signatures, and
//! equal parts of [discrete states](states), are [stored once](dictionary).

mod antichain;
mod arena;
mod dictionary;
mod shard;
mod signatures;
mod states;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crossbeam::utils::CachePadded;

use super::subsumption::Subsumption;
use super::symbolic_state::Key;
use crate::dbm::{Dbm, PackedZone};
use dictionary::Dictionary;
use shard::Shard;
use states::{StateId, hash_of};

/// More shards mean less waiting for a lock.
const SHARDS_PER_THREAD: usize = 16;
const MOST_SHARDS: usize = 128;

/// A zone that was stored at some time: its number within the shard, then the shard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(u32);

/// A node that can be claimed.
#[derive(Clone, Copy)]
pub struct NewNode {
    pub id: NodeId,
    /// Equal for the nodes of one discrete state, and for few others.
    pub state: StateId,
}

/// How a node was reached: as this successor of its parent, or else as this initial state.
#[derive(Clone, Copy, Default)]
pub struct Link {
    pub parent: Option<NodeId>,
    pub number: u32,
}

/// A zone to look up or to store.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    /// Only zones with equal keys are compared.
    pub key: &'a [u32],
    pub zone: &'a Dbm,
    pub signature: &'a [u32],
    pub subsumption: &'a Subsumption<'a>,
}

#[derive(Clone, Copy, Default)]
pub struct Retention {
    /// Nodes keep their whole zone. That is a must where signatures do not decide.
    pub zones: bool,
    /// A waiting node can be claimed though a later zone subsumes it. It may be nearer to the start.
    pub subsumed_waiting: bool,
    /// Zones are merged only if each subsumes the other, so that cycles among nodes are real.
    pub unequal_zones: bool,
}

pub enum Insertion {
    /// The zone was not stored, since this node subsumes it.
    Subsumed { by: NodeId, is_expanded: bool },
    New {
        node: NewNode,
        /// It subsumes a node whose successors were computed in vain.
        subsumes_expanded: bool,
    },
}

#[derive(Clone, Copy, Default)]
pub struct Size {
    pub zones: usize,
    pub states: usize,
    pub bytes: usize,
}

/// What the shards have in common.
#[derive(Default)]
struct Dictionaries {
    parts: Arc<Dictionary>,
    signatures: Arc<Dictionary>,
}

pub struct PassedList {
    dictionaries: Dictionaries,
    /// A power of two of them.
    shards: Vec<CachePadded<Mutex<Shard>>>,
}

impl PassedList {
    /// For keys of `key_words` words, and for at most `threads` threads at once.
    pub fn new(key_words: usize, threads: usize, retention: Retention) -> PassedList {
        let wanted = if threads > 1 { threads.saturating_mul(SHARDS_PER_THREAD) } else { 1 };
        let count = wanted.min(MOST_SHARDS).next_power_of_two() as u32;
        let dictionaries = Dictionaries::default();
        let shard = |index| Shard::new(index, count, key_words, retention, &dictionaries);
        let shards = (0..count).map(|index| Mutex::new(shard(index)).into()).collect();
        PassedList { dictionaries, shards }
    }

    /// Takes the shard from the lowest bits.
    fn lock(&self, bits: u32) -> MutexGuard<'_, Shard> {
        let shard = &self.shards[bits as usize & (self.shards.len() - 1)];
        shard.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// From bits of the hash that the tables within a shard do not use.
    fn shard_of(&self, hash: u64) -> MutexGuard<'_, Shard> {
        self.lock((hash >> 44) as u32)
    }

    /// Whether a stored zone subsumes this one.
    pub fn subsumes(&self, entry: Entry) -> bool {
        let hash = hash_of(entry.key);
        self.shard_of(hash).subsumes(entry, hash)
    }

    /// Stores a zone as a waiting node unless it is subsumed, and removes those that it subsumes.
    pub fn insert(&self, entry: Entry, link: Link) -> Insertion {
        let hash = hash_of(entry.key);
        self.shard_of(hash).insert(entry, hash, link)
    }

    #[inline]
    pub fn is_same_state(&self, a: NewNode, b: NewNode) -> bool {
        a.state == b.state && (a.id.0 ^ b.id.0) as usize & (self.shards.len() - 1) == 0
    }

    /// Marks a waiting node as expanded and writes its key, unless it has been subsumed meanwhile.
    pub fn claim(&self, node: NewNode, key: &mut Key) -> bool {
        self.lock(node.id.0).claim(node, key)
    }

    /// The number of the initial state, then that of each successor on the way to the node.
    pub fn path_to(&self, node: NodeId) -> Vec<u32> {
        let link_of = |node: NodeId| self.lock(node.0).link(node);
        let links = std::iter::successors(Some(link_of(node)), |link| link.parent.map(link_of));
        let mut numbers: Vec<_> = links.map(|link| link.number).collect();
        numbers.reverse();
        numbers
    }

    /// Calls `visit` with each key and its zones, which the list must retain.
    pub fn visit<E>(
        &self,
        mut visit: impl FnMut(&[u32], Vec<&PackedZone>) -> Result<(), E>,
    ) -> Result<(), E> {
        for shard in (0..self.shards.len() as u32).map(|index| self.lock(index)) {
            for state in shard.states.ids() {
                let mut key = Key::new();
                shard.states.read_key(state, &mut key);
                visit(&key, shard.zones_of(state))?;
            }
        }
        Ok(())
    }

    pub fn size(&self) -> Size {
        let Dictionaries { parts, signatures } = &self.dictionaries;
        let mut total = Size { bytes: parts.bytes() + signatures.bytes(), ..Size::default() };
        for shard in (0..self.shards.len() as u32).map(|index| self.lock(index)) {
            total.zones += shard.stored;
            total.states += shard.states.count();
            total.bytes += shard.bytes();
        }
        total
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dbm::testing::random_zone_with_classes;
    use crate::dbm::{Clock, ClockBounds};
    use crate::engine::zones::lu_bounds::LuBounds;

    #[test]
    fn zones_by_classes_subsume_as_their_signatures_do_in_less_room() {
        const DIMENSION: usize = 40;
        let mut rng = fastrand::Rng::with_seed(1);
        let mut bounds = LuBounds::default();
        for _ in 0..DIMENSION {
            bounds.add_clock(ClockBounds { lower: 100_000, upper: 100_000 });
        }
        let mut subsumption = Subsumption::new(&bounds);
        subsumption.set_bounds(&[ClockBounds { lower: 100_000, upper: 100_000 }; DIMENSION]);
        let origins = Vec::from_iter((0..DIMENSION).map(|index| Clock::new(index % 3)));
        let [plain, by_classes] = [(); 2].map(|()| PassedList::new(1, 1, Retention::default()));
        let mut signature = Vec::new();
        let mut subsumed = 0;
        for _ in 0..1500 {
            let key = rng.u32(..150);
            let mut zone = Dbm::origin(1);
            zone.gather(&random_zone_with_classes(&mut rng, 3), &origins);
            zone.shift(Clock(5), key as i32);
            let mut grouped = zone.clone();
            grouped.group(rng.usize(2..8));
            subsumption.signature(&zone, &mut signature);
            let [expected, found] =
                [(&plain, &zone), (&by_classes, &grouped)].map(|(list, zone)| {
                    let entry = Entry {
                        key: &[key],
                        zone,
                        signature: &signature,
                        subsumption: &subsumption,
                    };
                    let is_new =
                        matches!(list.insert(entry, Link::default()), Insertion::New { .. });
                    (is_new, list.size().zones)
                });
            assert_eq!(found, expected);
            subsumed += usize::from(!found.0);
        }
        assert!((300..1200).contains(&subsumed), "{subsumed}");
        assert!(3 * by_classes.size().bytes < 2 * plain.size().bytes);
    }
}
