//! Property-directed reachability (Bradley's IC3, in the form of Eén, Mishchenko and Brayton).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::frames::{Cube, Frames, Lifted, Literal};
use super::transition::Counterexample;
use crate::engine::Halt;

/// Generalisation gives up after this many needed literals in a row, and one more.
const PATIENCE: usize = 2;

pub enum Progress {
    Open,
    Reachable(Counterexample),
    /// The lemmas from this level on are an inductive invariant that excludes `bad`.
    Safe(usize),
}

/// States from which a bad one can be reached, through `successor` if they are not bad themselves.
struct Obligation {
    states: Lifted,
    successor: Option<usize>,
}

pub struct Pdr<'a> {
    pub frames: Frames<'a>,
    obligations: Vec<Obligation>,
    /// The lowest level first, and then the newest.
    queue: BinaryHeap<(Reverse<usize>, usize)>,
    /// How often each literal has been in a lemma lately. Rare ones are dropped first.
    activity: Vec<f32>,
}

impl<'a> Pdr<'a> {
    pub fn new(frames: Frames<'a>, latches: usize) -> Self {
        if frames.lemmas.is_empty() {
            frames.lemmas.resize(2, Vec::new());
        }
        let mut activity = vec![0.0; 2 * latches];
        frames.lemmas.iter().flatten().flatten().for_each(|&l| activity[l as usize] += 0.1);
        Pdr { frames, obligations: Vec::new(), queue: BinaryHeap::new(), activity }
    }

    pub fn depth(&self) -> usize {
        self.frames.lemmas.len() - 1
    }

    /// Does a small piece of work.
    pub fn advance(&mut self) -> Result<Progress, Halt> {
        let depth = self.depth();
        let Some(&(Reverse(level), index)) = self.queue.peek().filter(|(l, _)| l.0 <= depth) else {
            return match self.frames.bad_states(depth)? {
                Some(states) => Ok(self.oblige(states, None, depth)),
                None => self.propagate(),
            };
        };
        self.queue.pop();
        let cube = self.obligations[index].states.cube.clone();
        let excluded_until = match self.frames.excluded_until(&cube, level) {
            Some(level) => level,
            None => match self.frames.block(&cube, level)? {
                Some(core) => self.learn(core, level)?,
                None => {
                    let states = self.frames.predecessors(&cube);
                    self.queue.push((Reverse(level), index));
                    return Ok(self.oblige(states, Some(index), level - 1));
                }
            },
        };
        self.queue.push((Reverse(excluded_until + 1), index));
        Ok(Progress::Open)
    }

    fn oblige(&mut self, states: Lifted, successor: Option<usize>, level: usize) -> Progress {
        let (start, index) = (self.frames.start_in(&states.cube), self.obligations.len());
        self.obligations.push(Obligation { states, successor });
        let Some(start) = start else {
            self.queue.push((Reverse(level), index));
            return Progress::Open;
        };
        let chain = std::iter::successors(Some(index), |&i| self.obligations[i].successor);
        let inputs = chain.map(|i| self.obligations[i].states.inputs.clone()).collect();
        Progress::Reachable(Counterexample { start, inputs })
    }

    /// Generalises a blocked cube, and adds it at the highest level where it holds, which it returns.
    fn learn(&mut self, mut cube: Cube, mut level: usize) -> Result<usize, Halt> {
        let mut candidates = cube.clone();
        candidates
            .sort_by(|&a, &b| self.activity[a as usize].total_cmp(&self.activity[b as usize]));
        let mut failures = 0;
        for literal in candidates {
            let smaller: Cube = cube.iter().copied().filter(|&other| other != literal).collect();
            if smaller.len() < cube.len() && self.frames.start_in(&smaller).is_none() {
                match self.frames.block(&smaller, level)? {
                    Some(core) => (cube, failures) = (core, 0),
                    None if failures == PATIENCE => break,
                    None => failures += 1,
                }
            }
        }
        while level < self.depth()
            && let Some(core) = self.frames.block(&cube, level + 1)?
        {
            (cube, level) = (core, level + 1);
        }
        self.reward(&cube);
        self.frames.add(cube, level);
        Ok(level)
    }

    fn reward(&mut self, cube: &[Literal]) {
        self.activity.iter_mut().for_each(|activity| *activity *= 0.99);
        cube.iter().for_each(|&literal| self.activity[literal as usize] += 1.0);
    }

    /// Opens a frame and moves lemmas forward. Two equal frames are an invariant.
    fn propagate(&mut self) -> Result<Progress, Halt> {
        self.frames.lemmas.push(Vec::new());
        for level in 1..self.depth() {
            for cube in self.frames.lemmas[level].clone() {
                if self.frames.lemmas[level].contains(&cube)
                    && let Some(core) = self.frames.block(&cube, level + 1)?
                {
                    self.frames.add(core, level + 1);
                }
            }
            if self.frames.lemmas[level].is_empty() {
                return Ok(Progress::Safe(level));
            }
        }
        Ok(Progress::Open)
    }
}
