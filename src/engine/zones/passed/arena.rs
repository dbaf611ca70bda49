//! Compact storage for records of 32-bit words.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

/// Memory is taken in chunks of this many words, so that growing neither copies nor doubles it.
const CHUNK_WORDS: usize = 1 << CHUNK_BITS;
const CHUNK_BITS: u32 = 12;

/// Records of any length, which are never freed. A record is known by its offset.
#[derive(Default)]
pub struct Arena {
    /// A record does not span two. One that is longer than a chunk has its own.
    chunks: Vec<Vec<u32>>,
    bytes: usize,
}

impl Arena {
    pub fn push(&mut self, words: &[u32]) -> u32 {
        if self.chunks.last().is_none_or(|last| last.len() + words.len() > CHUNK_WORDS) {
            assert!(self.chunks.len() < 1 << (u32::BITS - CHUNK_BITS), "offsets ran out");
            // The first chunk grows by itself, so that a small search takes little.
            self.chunks.push(Vec::with_capacity(if self.chunks.is_empty() {
                0
            } else {
                CHUNK_WORDS
            }));
        }
        let number = self.chunks.len() - 1;
        let chunk = &mut self.chunks[number];
        let offset = number << CHUNK_BITS | chunk.len();
        chunk.extend_from_slice(words);
        self.bytes += size_of_val(words);
        offset as u32
    }

    #[inline]
    pub fn get(&self, offset: u32, len: usize) -> &[u32] {
        &self.chunks[(offset >> CHUNK_BITS) as usize][offset as usize % CHUNK_WORDS..][..len]
    }

    #[inline]
    pub fn get_mut(&mut self, offset: u32, len: usize) -> &mut [u32] {
        &mut self.chunks[(offset >> CHUNK_BITS) as usize][offset as usize % CHUNK_WORDS..][..len]
    }

    /// The offset of every record, if all have this length.
    pub fn offsets(&self, len: usize) -> impl Iterator<Item = u32> {
        self.chunks.iter().enumerate().flat_map(move |(number, chunk)| {
            (0..chunk.len()).step_by(len).map(move |start| (number << CHUNK_BITS | start) as u32)
        })
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

/// Stores each distinct record once (David, Behrmann, Larsen and Yi, "Unification and sharing in
/// timed automata verification").
#[derive(Default)]
pub struct Dictionary {
    arena: Arena,
    entries: HashTable<Entry>,
}

#[derive(Clone, Copy)]
struct Entry {
    offset: u32,
    /// A part of the hash, which saves reading the record when the table grows, and the length.
    hash: u32,
    len: u32,
}

/// Spreads 32 bits over the 64 of which a table uses both ends.
pub fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Dictionary {
    /// The offset of the record.
    pub fn intern(&mut self, words: &[u32]) -> u32 {
        let Dictionary { arena, entries } = self;
        let hash = FxBuildHasher.hash_one(words) as u32;
        let len = words.len() as u32;
        let is_equal =
            |e: &Entry| e.hash == hash && e.len == len && arena.get(e.offset, words.len()) == words;
        let slot = entries.entry(widen(hash), is_equal, |entry| widen(entry.hash));
        slot.or_insert_with(|| Entry { offset: arena.push(words), hash, len }).get().offset
    }

    #[inline]
    pub fn get(&self, offset: u32, len: usize) -> &[u32] {
        self.arena.get(offset, len)
    }

    pub fn bytes(&self) -> usize {
        self.arena.bytes() + self.entries.allocation_size()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_records_share_an_offset_and_all_read_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut dictionary = Dictionary::default();
        let mut known = std::collections::HashMap::new();
        for round in 0..20_000 {
            let len = if round % 5000 == 7 { CHUNK_WORDS + 5 } else { rng.usize(1..12) };
            let words: Vec<u32> = (0..len).map(|_| rng.u32(..3)).collect();
            let offset = dictionary.intern(&words);
            assert_eq!(*known.entry(words).or_insert(offset), offset);
        }
        assert_eq!(dictionary.entries.len(), known.len());
        assert!(known.iter().all(|(words, &offset)| dictionary.get(offset, words.len()) == words));
    }
}
