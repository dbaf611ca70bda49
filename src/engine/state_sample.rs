//! An even sample of a stream of discrete states, whose length is not known in advance.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// It holds no more states than this, and fewer if they are long.
const MOST_STATES: usize = 2048;
const MOST_WORDS: usize = 1 << 16;
const FEWEST_STATES: usize = 32;
/// The sparsest sample takes one state in two to this power.
const MOST_HALVINGS: u32 = 31;

/// Takes every state at first. Whenever it is full, it drops every other one and takes half as many.
#[derive(Default)]
pub struct StateSample {
    halvings: AtomicU32,
    keys: Mutex<Vec<Box<[u32]>>>,
}

impl StateSample {
    /// `position` is the number of states that the calling thread has offered before.
    #[inline]
    pub fn offer(&self, position: u64, key: &[u32]) {
        if position.trailing_zeros() >= self.halvings.load(Relaxed) {
            self.take(key);
        }
    }

    #[cold]
    fn take(&self, key: &[u32]) {
        let mut keys = self.keys();
        if keys.len() >= (MOST_WORDS / key.len().max(1)).clamp(FEWEST_STATES, MOST_STATES) {
            *keys = keys.drain(..).step_by(2).collect();
            self.halvings.store((self.halvings.load(Relaxed) + 1).min(MOST_HALVINGS), Relaxed);
        }
        keys.push(key.into());
    }

    /// Packed by the layout of the problem that was searched.
    pub fn keys(&self) -> MutexGuard<'_, Vec<Box<[u32]>>> {
        self.keys.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_stream_is_sampled_evenly_within_the_capacity() {
        let sample = StateSample::default();
        (0..1_000_000).for_each(|position| sample.offer(position.into(), &[position]));
        let keys = sample.keys();
        assert!((MOST_STATES / 2..=MOST_STATES).contains(&keys.len()));
        assert!(keys.iter().zip(0..).all(|(key, index)| key[0] == index * keys[1][0]));
        assert!(keys[keys.len() - 1][0] > 999_000);
    }
}
