//! The latest steps that solvers have found, kept to answer later queries without a solver.
//!
//! Most queries that try to shrink a lemma or to move it forward are satisfiable, and often by a step
//! that an earlier one found. A wrong answer from here would only cost a better lemma.

use std::array;

use super::cube::LatchLit;

const WORDS: usize = 32;

/// A bit for each sample.
type Set = [u64; WORDS];

pub struct Samples {
    /// For each state bit, the samples in which it holds before the step, and after it.
    before: Vec<Set>,
    after: Vec<Set>,
    /// For each frame, samples whose first state lies in it.
    in_frame: Vec<Set>,
    added: usize,
}

fn within(values: &[Set], cube: &[LatchLit], mut samples: Set) -> Set {
    for literal in cube {
        let flip = if literal.value() { 0 } else { u64::MAX };
        let holding = &values[literal.latch()];
        samples = array::from_fn(|word| samples[word] & (holding[word] ^ flip));
    }
    samples
}

impl Samples {
    pub fn new(latches: usize, frames: usize) -> Self {
        let none = |count| vec![[0; WORDS]; count];
        Samples { before: none(latches), after: none(latches), in_frame: none(frames), added: 0 }
    }

    pub fn open_frame(&mut self) {
        self.in_frame.push(self.in_frame[self.in_frame.len() - 1]);
    }

    /// A step from `frame`, as each state bit before and after it. It replaces the oldest.
    pub fn add(&mut self, frame: usize, values: impl Iterator<Item = (bool, bool)>) {
        let (word, bit) = (self.added / 64 % WORDS, self.added % 64);
        self.added += 1;
        let set =
            |set: &mut Set, value| set[word] = set[word] & !(1 << bit) | u64::from(value) << bit;
        for (latch, (before, after)) in values.enumerate() {
            set(&mut self.before[latch], before);
            set(&mut self.after[latch], after);
        }
        self.in_frame.iter_mut().enumerate().for_each(|(level, s)| set(s, level >= frame));
    }

    /// The cube has left the frames up to `level`.
    pub fn block(&mut self, cube: &[LatchLit], level: usize) {
        let blocked = within(&self.before, cube, [u64::MAX; WORDS]);
        for samples in &mut self.in_frame[..=level] {
            *samples = array::from_fn(|word| samples[word] & !blocked[word]);
        }
    }

    /// Whether one leads from the frame, and from outside the cube, into the cube.
    pub fn enters(&self, cube: &[LatchLit], frame: usize) -> bool {
        let ending_there = within(&self.after, cube, self.in_frame[frame]);
        ending_there != [0; WORDS] && within(&self.before, cube, ending_there) != ending_there
    }
}
