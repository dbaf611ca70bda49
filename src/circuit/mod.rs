//! The data part of a network's steps as an and-inverter graph.
//!
//! Clock comparisons are opaque here: each is an input of the graph, an [`Atom`], whose meaning
//! others supply.
//!
//! A broadcast has one action for each sending edge, and inputs choose the receivers' edges. From four values on, a
//! `select` is one action, in which inputs choose among the edges that the reader made of it. Loops are unrolled,
//! and a counter stays a constant past a branch that leaves the loop.
//!
//! The graph is not rewritten. Cut sweeping removed up to two fifths of the gates, and made neither engine faster:
//! 0.97× on 19 searches of `sat`, and on 8 of `bdd`.

mod actions;
mod aig;
mod atoms;
mod cnf;
mod deadlock;
mod execute;
mod inert;
mod monitor;
mod plans;
mod target;
#[cfg(test)]
mod tests;
mod word;

use crate::dbm::{Clock, Constraint};
use crate::model::{Cancel, EdgeId, Goal, IdVec, Interner, Network, Role, VarId};
pub use aig::{AigLit, Assignment, Graph, Node};
pub use atoms::{Atom, Atoms, ClockValue, Demand};
pub use cnf::{ClauseSink, Cnf, SatLit};
use execute::Executor;
pub use monitor::{Monitor, MonitorBit};
pub use word::Word;

pub struct Circuit {
    pub graph: Graph,
    pub atoms: Atoms,
    /// The inputs that make up the current state, by variable and then least significant first.
    pub bits: Vec<StateBit>,
    pub actions: Vec<Action>,
    /// Whether time may pass.
    pub delays: AigLit,
    /// What the current state demands of the clocks.
    pub invariant: Vec<Demand>,
    pub target: AigLit,
    /// Evaluating the target or some step fails. Depends on the actions' choices.
    pub failing: AigLit,
    /// The part of `failing` that only says that a loop was not unrolled far enough.
    pub unfinished: AigLit,
    /// For a maximal path. `target` is then that one ends, or has all the steps that are counted.
    pub monitor: Option<Monitor>,
    /// Some [inert] part of a synchronisation was left out.
    pub has_skipped_inert: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct StateBit {
    /// Past the network's variables come the bits of the monitor.
    pub variable: VarId,
    /// In the variable's two's complement value.
    pub position: u32,
    pub lit: AigLit,
}

/// A step, or a family of steps among which further inputs choose.
pub struct Action {
    /// The edges that move, each if its literal holds, in order.
    pub edges: Vec<(AigLit, EdgeId)>,
    /// Everything but the clock part of the target state's invariant.
    pub enabled: AigLit,
    /// Only variables of the state, sorted.
    pub writes: Vec<(VarId, Word)>,
    pub resets: Vec<(Clock, ClockValue)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unbuilt {
    #[error("the model's steps are too large as a circuit")]
    TooLarge,
    #[error("a clock's constant is too large as a circuit")]
    LargeConstant,
    #[error("a circuit cannot compute with doubles")]
    Doubles,
    #[error("interrupted")]
    Interrupted,
}

impl Circuit {
    /// Counts up to `counted` steps of a maximal path. Gives up once it is cancelled.
    pub fn new(
        network: &Network,
        goal: &Goal,
        counted: usize,
        skips_inert: bool,
        cancel: &dyn Cancel,
    ) -> Result<Circuit, Unbuilt> {
        let mut graph = Graph::default();
        let mut bits = Vec::new();
        let state: IdVec<VarId, Word> = (network.variables.entries())
            .map(|(id, variable)| match variable.role {
                Role::Scratch => Word::constant(variable.min),
                _ => Word::from_bits(variable.range(), |position| {
                    let lit = graph.input();
                    bits.push(StateBit { variable: id, position, lit });
                    lit
                }),
            })
            .collect();
        let mut builder =
            actions::Builder::new(Executor::new(network, graph, &state, cancel), skips_inert);
        let mut circuit = Circuit {
            graph: Graph::default(),
            atoms: Atoms::default(),
            bits,
            actions: builder.actions()?,
            delays: builder.delays()?,
            invariant: builder.invariant()?,
            target: AigLit::FALSE,
            failing: AigLit::FALSE,
            unfinished: AigLit::FALSE,
            monitor: None,
            has_skipped_inert: false,
        };
        match goal {
            Goal::Reach(target) => {
                circuit.target = builder.target(target, circuit.delays, &circuit.invariant)?;
            }
            Goal::MaximalPath { from, throughout } => {
                builder.add_monitor(&mut circuit, from.as_ref(), throughout, counted)?;
            }
            Goal::Extremum { .. } => unreachable!("a bound is a series of targets"),
        }
        circuit.has_skipped_inert = builder.planner.has_skipped_inert;
        let Executor { graph, atoms, failing, unfinished, .. } = builder.executor;
        Ok(Circuit { graph, atoms, failing, unfinished, ..circuit })
    }

    /// The model's own constraints with a constant bound, oriented as predicates are.
    pub fn fixed_constraints(&self) -> Interner<Constraint> {
        let tested = self.atoms.iter().map(|(atom, _)| atom);
        let atoms = tested.chain(self.invariant.iter().map(|demand| &demand.atom));
        let open = atoms.filter_map(Atom::as_constraint).filter(|test| test.truth().is_none());
        open.map(|test| test.oriented().0).collect()
    }

    /// The number of state bits that belong to the network. Those of the monitor follow.
    pub fn network_bits(&self) -> usize {
        self.bits.len() - self.monitor.as_ref().map_or(0, |monitor| monitor.bits.len())
    }

    /// The indices in `bits` of one variable.
    pub fn bits_of(&self, variable: VarId) -> std::ops::Range<usize> {
        let start = self.bits.partition_point(|bit| bit.variable < variable);
        start..self.bits.partition_point(|bit| bit.variable <= variable)
    }

    /// The new value of each state bit that an action may change.
    pub fn changed_bits(&self, action: &Action) -> Vec<(usize, AigLit)> {
        let written = action.writes.iter().flat_map(|(variable, value)| {
            self.bits_of(*variable).map(|index| (index, value.bit(self.bits[index].position)))
        });
        written.filter(|&(index, value)| value != self.bits[index].lit).collect()
    }
}
