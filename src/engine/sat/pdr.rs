//! Property-directed reachability: Bradley's IC3 ("SAT-based model checking without unrolling",
//! VMCAI 2011), in the form of Eén, Mishchenko and Brayton ("Efficient implementation of property
//! directed reachability", FMCAD 2011).
//!
//! A bad state in the last frame becomes a proof obligation. Either the frame before has a
//! predecessor, which becomes an obligation in turn, or the cube is generalised to a lemma. A chain
//! of obligations that reaches an initial state is a counterexample. Once the last frame has no bad
//! state, a new one is opened and lemmas move forward. Each frame contains the initial states and
//! the successors of the frame before, so two equal frames are an inductive invariant.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::counterexample::Counterexample;
use super::cube::Lifted;
use super::frames::{Frames, Induction};
use super::generalize::{Generalizer, Lemma};
use super::images::Images;
use crate::engine::Halt;

pub enum PdrStatus {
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

/// An obligation to be blocked at a level. The lowest level goes first, and then the newest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Queued {
    level: Reverse<usize>,
    obligation: usize,
}

pub struct Pdr<'a> {
    pub frames: Frames<'a>,
    obligations: Vec<Obligation>,
    queue: BinaryHeap<Queued>,
    generalizer: Generalizer,
    images: Images<'a>,
}

impl<'a> Pdr<'a> {
    pub fn new(frames: Frames<'a>, images: Images<'a>, latches: usize) -> Self {
        let generalizer = Generalizer::new(frames.lemmas, latches);
        Pdr { frames, obligations: Vec::new(), queue: BinaryHeap::new(), generalizer, images }
    }

    /// Handles one obligation. If none is due, finds a bad state or opens a frame.
    pub fn advance(&mut self) -> Result<PdrStatus, Halt> {
        let depth = self.frames.depth();
        if let Some(&Queued { level: Reverse(level), obligation }) = self.queue.peek()
            && level <= depth
        {
            self.queue.pop();
            return self.block(obligation, level);
        }
        match self.frames.bad_states(depth)? {
            Some(states) => Ok(self.add_obligation(states, None, depth)),
            None => self.propagate(),
        }
    }

    fn block(&mut self, obligation: usize, level: usize) -> Result<PdrStatus, Halt> {
        let cube = self.obligations[obligation].states.cube.clone();
        let excluded_until = match self.frames.excluded_until(&cube, level) {
            Some(level) => level,
            None => match self.frames.relative_induction(&cube, level)? {
                Induction::Holds(core) => {
                    let Lemma { cube, level } =
                        self.generalizer.generalize(&mut self.frames, core, level)?;
                    self.frames.add_lemma(cube.clone(), level);
                    self.images.add(&mut self.frames, &cube, level)?;
                    level
                }
                Induction::Fails => {
                    let states = self.frames.predecessors(&cube);
                    self.enqueue(obligation, level);
                    return Ok(self.add_obligation(states, Some(obligation), level - 1));
                }
            },
        };
        // The cube still leads to a bad state, so later frames must exclude it too.
        self.enqueue(obligation, excluded_until + 1);
        Ok(PdrStatus::Open)
    }

    fn enqueue(&mut self, obligation: usize, level: usize) {
        self.queue.push(Queued { level: Reverse(level), obligation });
    }

    fn add_obligation(
        &mut self,
        states: Lifted,
        successor: Option<usize>,
        level: usize,
    ) -> PdrStatus {
        let start = self.frames.initial_state_in(&states.cube);
        let index = self.obligations.len();
        self.obligations.push(Obligation { states, successor });
        let Some(start) = start else {
            self.enqueue(index, level);
            return PdrStatus::Open;
        };
        let chain = std::iter::successors(Some(index), |&i| self.obligations[i].successor);
        let moves = chain.map(|i| self.obligations[i].states.step.clone()).collect();
        PdrStatus::Reachable(Counterexample { start, moves })
    }

    /// Opens a frame and moves lemmas forward. A level that is left with none equals the next.
    fn propagate(&mut self) -> Result<PdrStatus, Halt> {
        self.frames.open_frame();
        tracing::debug!(
            frame = self.frames.depth(),
            lemmas = self.frames.lemma_count(),
            obligations = self.obligations.len(),
            "PDR opens a frame"
        );
        for level in 1..self.frames.depth() {
            for cube in self.frames.lemmas[level].clone() {
                // A lemma that has moved may have subsumed this one.
                if self.frames.lemmas[level].contains(&cube)
                    && let Some(core) = self.frames.inductive_core(&cube, level + 1)?
                {
                    self.frames.add_lemma(core, level + 1);
                }
            }
            if self.frames.lemmas[level].is_empty() {
                return Ok(PdrStatus::Safe(level));
            }
        }
        Ok(PdrStatus::Open)
    }
}
