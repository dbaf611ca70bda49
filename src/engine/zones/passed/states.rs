//! The discrete states of a passed list.
//!
//! A long key is cut into parts, and each distinct part is stored once (Holzmann, "State compression
//! in SPIN"). A step changes few variables, so a network has far fewer parts than states.

use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::arena::Arena;
use super::dictionary::{Dictionary, widen};
use crate::engine::zones::symbolic_state::Key;

/// Keys up to this long are stored whole, and no part is shorter, but for the last.
const LEAST_PART: usize = 4;
const MOST_PARTS: usize = 8;
/// The index grows one of these tables at a time, so that no growth takes long.
const TABLES: usize = 16;

/// Where a state's record is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct StateId(u32);

/// What the list keeps with each state.
pub type Payload = [u32; 2];

pub struct States {
    key_words: usize,
    /// `None` if keys are stored whole.
    part_words: Option<usize>,
    /// The payload, and then the key or the offsets of its parts.
    records: Arena,
    record_words: usize,
    parts: Arc<Dictionary>,
    index: [HashTable<Slot>; TABLES],
}

#[derive(Clone, Copy)]
struct Slot {
    record: u32,
    /// A part of the key's. To read a record is a cache miss, which this saves for other keys and when a table grows.
    hash: u32,
}

pub fn hash_of(key: &[u32]) -> u64 {
    FxBuildHasher.hash_one(key)
}

/// From bits that a table uses neither for a slot nor for its tags.
fn table_of(hash: u64) -> usize {
    (hash >> 36) as usize % TABLES
}

impl States {
    pub fn new(key_words: usize, parts: Arc<Dictionary>) -> States {
        let part_words =
            (key_words > LEAST_PART).then(|| key_words.div_ceil(MOST_PARTS).max(LEAST_PART));
        States {
            key_words,
            part_words,
            records: Arena::default(),
            record_words: 2 + key_words.div_ceil(part_words.unwrap_or(1)),
            parts,
            index: Default::default(),
        }
    }

    #[inline]
    pub fn find(&self, key: &[u32], hash: u64) -> Option<StateId> {
        let same = |a: &[u32], b: &[u32]| a.iter().zip(b).all(|(a, b)| a == b);
        let has_key = |offset: u32| {
            let stored = &self.records.get(offset, self.record_words)[2..];
            let Some(part_words) = self.part_words else { return same(stored, key) };
            key.chunks(part_words)
                .zip(stored)
                .all(|(part, &at)| same(self.parts.get(at, part.len()), part))
        };
        let is_match = |slot: &Slot| slot.hash == hash as u32 && has_key(slot.record);
        self.index[table_of(hash)]
            .find(widen(hash as u32), is_match)
            .map(|slot| StateId(slot.record))
    }

    /// The key must be new.
    pub fn insert(&mut self, key: &[u32], hash: u64, payload: Payload) -> StateId {
        let mut record = SmallVec::<[u32; 2 + MOST_PARTS]>::from_slice(&payload);
        match self.part_words {
            Some(words) => record.extend(key.chunks(words).map(|part| self.parts.intern(part))),
            None => record.extend_from_slice(key),
        }
        let slot = Slot { record: self.records.push(&record), hash: hash as u32 };
        self.index[table_of(hash)].insert_unique(widen(slot.hash), slot, |slot| widen(slot.hash));
        StateId(slot.record)
    }

    /// Overwrites `key`.
    #[inline]
    pub fn read_key(&self, state: StateId, key: &mut Key) {
        key.clear();
        let stored = &self.records.get(state.0, self.record_words)[2..];
        let Some(part_words) = self.part_words else { return key.extend_from_slice(stored) };
        for (&offset, start) in stored.iter().zip((0..).step_by(part_words)) {
            key.extend_from_slice(self.parts.get(offset, part_words.min(self.key_words - start)));
        }
    }

    #[inline]
    pub fn payload(&self, state: StateId) -> Payload {
        let words = self.records.get(state.0, 2);
        [words[0], words[1]]
    }

    #[inline]
    pub fn set_payload(&mut self, state: StateId, payload: Payload) {
        self.records.get_mut(state.0, 2).copy_from_slice(&payload);
    }

    pub fn ids(&self) -> impl Iterator<Item = StateId> {
        self.records.offsets(self.record_words).map(StateId)
    }

    pub fn count(&self) -> usize {
        self.index.iter().map(HashTable::len).sum()
    }

    /// Without the parts.
    pub fn bytes(&self) -> usize {
        let index: usize = self.index.iter().map(HashTable::allocation_size).sum();
        index + self.records.bytes()
    }
}
