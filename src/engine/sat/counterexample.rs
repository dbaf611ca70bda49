//! A way to a bad state, as the inputs that a solver chose.

use crate::circuit::AigLit;
use crate::encoding::{AbstractStep, AbstractTrace, Encoding};
use crate::model::Cancel;

pub struct Counterexample {
    /// An index into `Encoding::starts`.
    pub start: usize,
    /// The last one, and no other, is [`MoveKind::Bad`].
    pub moves: Vec<Move>,
}

#[derive(Clone)]
pub struct Move {
    pub kind: MoveKind,
    /// The free inputs that hold.
    pub inputs: Vec<AigLit>,
}

#[derive(Clone, Copy)]
pub enum MoveKind {
    Action(usize),
    Delay,
    /// The inputs make `bad` true.
    Bad,
}

impl Counterexample {
    /// Runs the inputs to find the states on the way.
    pub fn simulate(self, encoding: &Encoding, cancel: &dyn Cancel) -> AbstractTrace {
        let mut state = encoding.initial_state(&encoding.starts[self.start]);
        let mut steps = Vec::new();
        for Move { kind, inputs } in self.moves {
            cancel.poll_or_unwind();
            let mut values = encoding.assignment(&state, &inputs);
            let step = |action| AbstractStep { state: state.clone(), inputs, action };
            let relation = match kind {
                MoveKind::Delay => &encoding.delay,
                MoveKind::Action(action) => {
                    steps.push(step(Some(action)));
                    &encoding.actions[action]
                }
                MoveKind::Bad => {
                    steps.push(step(None));
                    break;
                }
            };
            for &(latch, value) in &relation.writes {
                state[latch] = values.value(&encoding.circuit.graph, value);
            }
        }
        AbstractTrace { start: self.start, steps }
    }
}
