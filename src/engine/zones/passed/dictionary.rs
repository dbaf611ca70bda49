//! Stores equal records of 32-bit words once (David, Behrmann, Larsen and Yi, "Unification and sharing in timed
//! automata verification").
//!
//! Any thread reads any record without a lock. Each looks for equal ones only among those that it has written, so
//! that threads do not take cache lines from each other. A record is thus stored at most once for each thread.

use std::cell::RefCell;
use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use thread_local::ThreadLocal;

/// Records start at multiples of this many words, which lets an offset of 32 bits reach 64 GB.
const ALIGNMENT: usize = 4;
/// The bits of an offset that give the place within a chunk.
const PLACE_BITS: u32 = 10;
const CHUNK_WORDS: usize = ALIGNMENT << PLACE_BITS;

#[derive(Default)]
pub struct Dictionary {
    /// A record does not span two. One that is longer than a chunk has its own.
    chunks: boxcar::Vec<Chunk>,
    writers: ThreadLocal<RefCell<Writer>>,
    /// Brought up to date with each new chunk.
    bytes: AtomicUsize,
}

/// Only the writer that made it appends to it.
struct Chunk {
    words: Box<[AtomicU32]>,
    /// The words before this are never written again.
    written: AtomicUsize,
}

#[derive(Default)]
struct Writer {
    entries: HashTable<Entry>,
    /// The number of the chunk that it fills.
    open: Option<usize>,
    /// What `Dictionary::bytes` has of `entries`.
    counted_bytes: usize,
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

impl Chunk {
    fn new(len: usize) -> Chunk {
        Chunk { words: (0..len).map(|_| AtomicU32::new(0)).collect(), written: 0.into() }
    }

    /// Where the record starts, unless there is no room.
    fn append(&self, record: &[u32]) -> Option<usize> {
        let start = self.written.load(Ordering::Relaxed).next_multiple_of(ALIGNMENT);
        let end = start + record.len();
        let room = self.words.get(start..end).filter(|_| start < CHUNK_WORDS)?;
        room.iter().zip(record).for_each(|(to, &word)| to.store(word, Ordering::Relaxed));
        self.written.store(end, Ordering::Release);
        Some(start)
    }

    /// As plain words, which the vector kernels need.
    #[inline]
    #[allow(unsafe_code)]
    fn written(&self) -> &[u32] {
        let words = &self.words[..self.written.load(Ordering::Acquire)];
        // SAFETY: `AtomicU32` has the size and at least the alignment of `u32`. The load has seen all writes to these
        // words, and the chunk's one writer only writes past them.
        unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), words.len()) }
    }
}

impl Dictionary {
    /// The offset of the record.
    pub fn intern(&self, words: &[u32]) -> u32 {
        let writer = &mut *self.writers.get_or_default().borrow_mut();
        let hash = FxBuildHasher.hash_one(words) as u32;
        let len = words.len() as u32;
        let is_equal =
            |e: &Entry| e.hash == hash && e.len == len && self.get(e.offset, words.len()) == words;
        if let Some(known) = writer.entries.find(widen(hash), is_equal) {
            return known.offset;
        }
        let offset = self.append(writer, words);
        writer.entries.insert_unique(widen(hash), Entry { offset, hash, len }, |e| widen(e.hash));
        offset
    }

    fn append(&self, writer: &mut Writer, words: &[u32]) -> u32 {
        loop {
            if let Some(number) = writer.open
                && let Some(start) = self.chunks[number].append(words)
            {
                let offset = (number << PLACE_BITS) + start / ALIGNMENT;
                return offset.try_into().expect("offsets ran out");
            }
            let len = words.len().max(CHUNK_WORDS);
            writer.open = Some(self.chunks.push(Chunk::new(len)));
            let table_growth = writer.entries.allocation_size() - writer.counted_bytes;
            writer.counted_bytes += table_growth;
            self.bytes.fetch_add(len * size_of::<u32>() + table_growth, Ordering::Relaxed);
        }
    }

    #[inline]
    pub fn get(&self, offset: u32, len: usize) -> &[u32] {
        let start = offset as usize * ALIGNMENT % CHUNK_WORDS;
        &self.chunks[(offset >> PLACE_BITS) as usize].written()[start..][..len]
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Ordering::Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;
    use std::sync::Mutex;

    use super::*;

    #[test]
    fn equal_records_of_a_thread_share_an_offset_and_every_thread_reads_all_back() {
        let dictionary = Dictionary::default();
        let twin = Mutex::new(Vec::<(u32, Vec<u32>)>::new());
        let write_and_read = |seed| {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut own = HashMap::new();
            for round in 0..20_000 {
                let len = if round % 5000 == 7 { CHUNK_WORDS + 5 } else { rng.usize(1..12) };
                let words: Vec<u32> = (0..len).map(|_| rng.u32(..3)).collect();
                let offset = dictionary.intern(&words);
                assert_eq!(*own.entry(words.clone()).or_insert(offset), offset);
                let (offset, recent) = {
                    let mut twin = twin.lock().unwrap();
                    twin.push((offset, words));
                    twin[twin.len().saturating_sub(rng.usize(1..10))].clone()
                };
                assert_eq!(dictionary.get(offset, recent.len()), recent);
            }
        };
        std::thread::scope(|scope| {
            for seed in 0..3 {
                scope.spawn(move || write_and_read(seed));
            }
        });
        let twin = twin.into_inner().unwrap();
        assert!(twin.iter().all(|(offset, words)| dictionary.get(*offset, words.len()) == words));
    }
}
