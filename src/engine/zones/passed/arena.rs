//! Compact storage for records of 32-bit words.

/// Memory is taken in chunks of this many words, so that growing neither copies nor doubles it.
const CHUNK_WORDS: usize = 1 << CHUNK_BITS;
const CHUNK_BITS: u32 = 12;

/// Short records, which are never freed. A record is known by its offset.
#[derive(Default)]
pub struct Arena {
    /// A record does not span two.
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
