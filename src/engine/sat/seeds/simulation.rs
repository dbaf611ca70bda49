//! Random runs of the abstract system, 64 at a time: one in each bit of a word.

use crate::circuit::{AigLit, Node};
use crate::encoding::{Encoding, Relation};
use crate::engine::sat::solver::Work;
use crate::model::Cancel;

/// In the units of [`Work`].
const WORK_PER_NODE: u64 = 4;

pub struct Simulation<'a> {
    encoding: &'a Encoding,
    rng: fastrand::Rng,
    /// For each state bit, its value in each state that was met.
    pub samples: Vec<Vec<u64>>,
}

impl<'a> Simulation<'a> {
    pub fn new(encoding: &'a Encoding, seed: u64) -> Self {
        let samples = vec![Vec::new(); encoding.latches.len()];
        Simulation { encoding, rng: fastrand::Rng::with_seed(seed), samples }
    }

    pub fn words(&self) -> usize {
        self.samples.first().map_or(0, Vec::len)
    }

    /// Each of `starts` becomes a sample, as does each state of runs from some of them.
    pub fn run(&mut self, starts: &[Vec<bool>], steps: usize, work: &Work, cancel: &dyn Cancel) {
        let Encoding { circuit, latches, actions, delay, constraints, .. } = self.encoding;
        let mut state = Vec::new();
        for chunk in starts.chunks(64) {
            let lanes = |latch: usize| {
                (0..64).map(|lane| u64::from(chunk[lane % chunk.len()][latch]) << lane).sum()
            };
            state = (0..latches.len()).map(lanes).collect();
            self.record(&state);
        }
        let mut relations = Vec::from_iter(actions.iter().chain([delay]));
        let lits = |r: &&'a Relation| r.guard.iter().copied().chain(r.writes.iter().map(|w| w.1));
        let roots = Vec::from_iter(relations.iter().flat_map(lits));
        let is_latch = |lit: AigLit| latches.binary_search(&lit).is_ok();
        let [stepping, checking] = [&roots, constraints].map(|r| circuit.graph.cone(r, is_latch));
        let inputs = stepping.iter().filter(|&&lit| circuit.graph.node(lit) == Node::Input);
        let inputs = Vec::from_iter(inputs);
        let mut values = vec![0; circuit.graph.len()];
        for _ in 0..steps {
            cancel.poll_or_unwind();
            work.add(WORK_PER_NODE * (stepping.len() + checking.len() + roots.len()) as u64);
            let rng = &mut self.rng;
            // A delay that passes half of all bounds would seldom meet the constraints.
            let draws = rng.usize(1..4);
            for input in &inputs {
                values[input.index()] = (0..draws).fold(0, |word, _| word | rng.u64(..));
            }
            latches.iter().zip(&state).for_each(|(lit, &word)| values[lit.index()] = word);
            circuit.graph.simulate(&stepping, &mut values);
            let (mut next, mut idle) = (state.clone(), u64::MAX);
            rng.shuffle(&mut relations);
            for is_last_chance in [false, true] {
                for Relation { guard, writes } in &relations {
                    let willing =
                        if is_last_chance { idle } else { idle & rng.u64(..) & rng.u64(..) };
                    let taken = guard.iter().fold(willing, |all, lit| all & lit.word_in(&values));
                    idle &= !taken;
                    for &(latch, value) in writes.iter().filter(|_| taken != 0) {
                        next[latch] = next[latch] & !taken | value.word_in(&values) & taken;
                    }
                }
            }
            latches.iter().zip(&next).for_each(|(lit, &word)| values[lit.index()] = word);
            circuit.graph.simulate(&checking, &mut values);
            let valid = constraints.iter().fold(u64::MAX, |all, lit| all & lit.word_in(&values));
            state.iter_mut().zip(next).for_each(|(now, next)| *now = *now & !valid | next & valid);
            self.record(&state);
        }
    }

    fn record(&mut self, state: &[u64]) {
        self.samples.iter_mut().zip(state).for_each(|(samples, &word)| samples.push(word));
    }
}
