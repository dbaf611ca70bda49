//! The part of a passed list that one lock guards.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::antichain::{Antichain, Probe};
use super::arena::Arena;
use super::signatures::{Member, Signatures};
use super::states::{Payload, StateId, States};
use super::{Dictionaries, Entry, Insertion, Link, NewNode, NodeId, Retention};
use crate::dbm::PackedZone;
use crate::dbm::kernel::Dominance;
use crate::engine::zones::symbolic_state::Key;

/// Flags in the word of a node that holds the number of its link.
const EXPANDED: u32 = 1 << 31;
const SUBSUMED: u32 = 1 << 30;
/// In a payload, in place of a node: the other word is a position in `antichains`.
const SEVERAL: u32 = u32::MAX;
/// In place of the parent of an initial state.
const NO_PARENT: u32 = u32::MAX;

pub struct Shard {
    /// The lowest `index_bits` bits of each of its [`NodeId`]s.
    index: u32,
    index_bits: u32,
    retention: Retention,
    /// Most states have one zone, and their payload is that [`Member`].
    pub states: States,
    antichains: Vec<Antichain>,
    signatures: Signatures,
    /// Two words for each: the parent, and the number of the link. Subsumed ones stay, for traces.
    nodes: Arena,
    /// Nodes that are not subsumed.
    pub stored: usize,
    /// Of the antichains.
    other_bytes: usize,
}

impl Shard {
    /// One of `count`, which is a power of two.
    pub(super) fn new(
        index: u32,
        count: u32,
        key_words: usize,
        retention: Retention,
        dictionaries: &Dictionaries,
    ) -> Shard {
        Shard {
            index,
            index_bits: count.ilog2(),
            retention,
            states: States::new(key_words, dictionaries.parts.clone()),
            antichains: Vec::new(),
            signatures: Signatures::new(retention.zones, dictionaries.signatures.clone()),
            nodes: Arena::default(),
            stored: 0,
            other_bytes: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        let antichains = size_of::<Antichain>() * self.antichains.capacity();
        self.states.bytes()
            + self.signatures.bytes()
            + self.nodes.bytes()
            + antichains
            + self.other_bytes
    }

    fn id(&self, node: u32) -> NodeId {
        let id = (u64::from(node) << self.index_bits) + u64::from(self.index);
        assert!(id < NO_PARENT.into(), "node numbers ran out");
        NodeId(id as u32)
    }

    pub fn link(&self, id: NodeId) -> Link {
        let words = self.nodes.get(2 * (id.0 >> self.index_bits), 2);
        let parent = (words[0] != NO_PARENT).then_some(NodeId(words[0]));
        Link { parent, number: words[1] & !(EXPANDED | SUBSUMED) }
    }

    fn is_expanded(&self, node: u32) -> bool {
        self.nodes.get(2 * node, 2)[1] & EXPANDED != 0
    }

    pub fn claim(&mut self, NewNode { id, state }: NewNode, key: &mut Key) -> bool {
        let word = &mut self.nodes.get_mut(2 * (id.0 >> self.index_bits), 2)[1];
        let is_needed = *word & SUBSUMED == 0;
        if is_needed {
            *word |= EXPANDED;
            self.states.read_key(state, key);
        }
        is_needed
    }

    /// Zones must be retained.
    pub fn zones_of(&self, state: StateId) -> Vec<&PackedZone> {
        let zone = |&member: &Member| self.signatures.zone(member);
        match self.states.payload(state) {
            [SEVERAL, index] => self.antichains[index as usize].members.iter().map(zone).collect(),
            only => vec![zone(&Member(only))],
        }
    }

    /// How the entry's zone compares with a member's, as far as the retention lets that count.
    #[inline]
    fn compare(&self, entry: Entry, probe: &Probe, member: Member) -> Dominance {
        let mut dominance = probe.compare(member, &self.signatures);
        if (dominance.at_most || dominance.at_least) && !entry.subsumption.signatures_decide() {
            let mut stored = entry.zone.clone();
            self.signatures.zone(member).unpack(entry.zone.dimension(), &mut stored);
            dominance = entry.subsumption.with_diagonals(dominance, entry.zone, &stored);
        }
        if self.retention.unequal_zones && dominance.at_most != dominance.at_least {
            return Dominance { at_most: false, at_least: false };
        }
        dominance
    }

    /// Breaks with a node of the state that subsumes the entry. Otherwise calls `on_subsumed` with the
    /// positions of the members that the entry subsumes, in descending order.
    #[inline]
    fn scan(
        &self,
        payload: Payload,
        entry: Entry,
        probe: &mut Probe,
        mut on_subsumed: impl FnMut(usize),
    ) -> ControlFlow<u32> {
        let mut visit = |position, member: Member, probe: &Probe| {
            let dominance = self.compare(entry, probe, member);
            if dominance.at_most {
                return ControlFlow::Break(member.node());
            }
            if dominance.at_least {
                on_subsumed(position);
            }
            ControlFlow::Continue(())
        };
        let [SEVERAL, index] = payload else {
            return visit(0, Member(payload), probe);
        };
        let antichain = &self.antichains[index as usize];
        let mut end = antichain.members.len();
        while let Some(position) = antichain.candidate_before(end, probe) {
            visit(position, antichain.members[position], probe)?;
            end = position;
        }
        ControlFlow::Continue(())
    }

    pub fn subsumes(&self, entry: Entry, hash: u64) -> bool {
        let mut probe = Probe::new(entry.signature, entry.subsumption);
        let payload = self.states.find(entry.key, hash).map(|state| self.states.payload(state));
        payload.is_some_and(|payload| self.scan(payload, entry, &mut probe, |_| {}).is_break())
    }

    #[inline]
    pub fn insert(&mut self, entry: Entry, hash: u64, link: Link) -> Insertion {
        let Some(state) = self.states.find(entry.key, hash) else {
            let member = self.add_node(entry, link);
            let state = self.states.insert(entry.key, hash, member.0);
            let node = NewNode { id: self.id(member.node()), state };
            return Insertion::New { node, subsumes_expanded: false };
        };
        let payload = self.states.payload(state);
        let mut probe = Probe::new(entry.signature, entry.subsumption);
        let mut subsumed = SmallVec::<[usize; 8]>::new();
        if let ControlFlow::Break(by) =
            self.scan(payload, entry, &mut probe, |at| subsumed.push(at))
        {
            return Insertion::Subsumed { by: self.id(by), is_expanded: self.is_expanded(by) };
        }

        let new = self.add_node(entry, link);
        let node = NewNode { id: self.id(new.node()), state };
        let index = match payload {
            [SEVERAL, index] => index as usize,
            only if !subsumed.is_empty() => {
                self.states.set_payload(state, new.0);
                return Insertion::New {
                    node,
                    subsumes_expanded: self.retire(Member(only).node()),
                };
            }
            only => {
                self.states.set_payload(state, [SEVERAL, self.antichains.len() as u32]);
                let mut antichain = Antichain::default();
                antichain.push(Member(only), &mut probe, &self.signatures);
                self.other_bytes += antichain.bytes();
                self.antichains.push(antichain);
                self.antichains.len() - 1
            }
        };
        let mut subsumes_expanded = false;
        for position in subsumed {
            subsumes_expanded |= self.retire(self.antichains[index].members[position].node());
            self.antichains[index].swap_remove(position);
        }
        let antichain = &mut self.antichains[index];
        self.other_bytes -= antichain.bytes();
        antichain.push(new, &mut probe, &self.signatures);
        self.other_bytes += antichain.bytes();
        Insertion::New { node, subsumes_expanded }
    }

    fn add_node(&mut self, entry: Entry, Link { parent, number }: Link) -> Member {
        assert!(number & (EXPANDED | SUBSUMED) == 0, "a state has too many successors");
        let node = self.nodes.push(&[parent.map_or(NO_PARENT, |parent| parent.0), number]) / 2;
        self.stored += 1;
        self.signatures.add(node, entry)
    }

    /// For a node that has been subsumed. Returns whether it was expanded.
    fn retire(&mut self, node: u32) -> bool {
        self.stored -= 1;
        if !self.retention.subsumed_waiting {
            self.nodes.get_mut(2 * node, 2)[1] |= SUBSUMED;
        }
        self.signatures.remove(node);
        self.is_expanded(node)
    }
}
