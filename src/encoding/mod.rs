//! A circuit plus clock predicates: the abstract transition system that `bdd` and `sat` both search
//! (Roussanaly, Sankur and Markey, "Abstraction refinement algorithms for timed automata", CAV
//! 2019, section 4).
//!
//! A state is the circuit's bits followed by one bit per predicate. Where the predicates leave an
//! atom open, the atom's own input decides it, so every next-state bit is a function of the state
//! and some inputs. Each step of the network is then a step between the truth values of its two
//! states, so the abstract system has all of the network's runs.

mod hidden;
mod predicate_order;
#[cfg(test)]
mod tests;
mod trace;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::circuit::{Action, AigLit, Atom, Circuit, Demand};
use crate::dbm::{Bound, Clock, Constraint, Dbm};
use crate::model::{Cancel, Faults, LocationId, Problem};
use predicate_order::{PredicateOrder, Truth};
pub use trace::{AbstractStep, AbstractTrace, Unfinished};

pub struct Predicate {
    /// Oriented: the larger clock is on the left.
    pub constraint: Constraint,
    pub lit: AigLit,
    /// The input that keeps an upper bound true through a delay.
    outlasts: AigLit,
}

/// A step of the abstract system. State bits that are not written keep their values.
#[derive(Default)]
pub struct Relation {
    /// A conjunction.
    pub guard: Vec<AigLit>,
    /// Indices into [`Encoding::latches`], each with its next value.
    pub writes: Vec<(usize, AigLit)>,
}

pub struct Start {
    pub locations: Vec<LocationId>,
    /// The circuit's bits; [`Encoding::initial_state`] adds the predicates.
    bits: Vec<bool>,
}

pub struct Encoding {
    pub circuit: Circuit,
    pub starts: Vec<Start>,
    pub predicates: Vec<Predicate>,
    /// The input that holds each state bit.
    pub latches: Vec<AigLit>,
    /// One for each of the circuit's actions.
    pub actions: Vec<Relation>,
    /// Includes the delay of zero, so it is always possible.
    pub delay: Relation,
    /// The 2-reduction and the invariants: what every state satisfies, before and after a delay.
    pub constraints: Vec<AigLit>,
    /// The target holds or something fails that is reported.
    pub bad: AigLit,
    faults: Faults,
    /// The state bits of [hidden] variables, each with the free input that stands in for it.
    hidden: BTreeMap<usize, AigLit>,
    /// What each atom, and each gate above one, has become.
    images: FxHashMap<AigLit, AigLit>,
}

impl Encoding {
    /// Starts without predicates: a guard's constraints are tracked only once a spurious path
    /// needs them. `None` if there are too many initial states to list.
    pub fn new(problem: &Problem, circuit: Circuit, cancel: &dyn Cancel) -> Option<Encoding> {
        const MAX_STARTS: usize = 4096;
        if problem.network.initial_locations().nth(MAX_STARTS).is_some() {
            return None;
        }
        let mut cursor = problem.cursor();
        let mut starts = Vec::new();
        let origin = Dbm::origin(problem.network.dimension());
        for locations in problem.network.initial_locations() {
            cancel.poll_or_unwind();
            let entry = cursor.start(&locations).ok()?;
            if entry.is_some_and(|entry| origin.meets(&entry.effect.invariant)) {
                let bits = circuit.bits[..circuit.network_bits()].iter();
                let bits = bits.map(|b| cursor.machine.get(b.variable) >> b.position & 1 == 1);
                let bits = bits.chain(std::iter::repeat(false)).take(circuit.bits.len());
                starts.push(Start { bits: bits.collect(), locations });
            }
        }
        let mut encoding = Encoding {
            latches: circuit.bits.iter().map(|bit| bit.lit).collect(),
            circuit,
            starts,
            predicates: Vec::new(),
            actions: Vec::new(),
            delay: Relation::default(),
            constraints: Vec::new(),
            bad: AigLit::FALSE,
            faults: problem.network.faults,
            hidden: BTreeMap::new(),
            images: FxHashMap::default(),
        };
        encoding.track([], cancel);
        Some(encoding)
    }

    pub fn initial_state(&self, start: &Start) -> Vec<bool> {
        let at_zero = self.predicates.iter().map(|p| p.constraint.bound >= Bound::LE_ZERO);
        start.bits.iter().copied().chain(at_zero).collect()
    }

    /// `bad` as a disjunction of conjunctions, as far as its top gates are that.
    pub fn bad_cases(&self) -> Vec<Vec<AigLit>> {
        let graph = &self.circuit.graph;
        graph.conjuncts(!self.bad).into_iter().map(|case| graph.conjuncts(!case)).collect()
    }

    /// Adds predicates. Old state bits keep their numbers, gates that no predicate affects keep
    /// theirs, and the relation only gets stronger.
    pub fn track(
        &mut self,
        constraints: impl IntoIterator<Item = Constraint>,
        cancel: &dyn Cancel,
    ) {
        for constraint in constraints {
            let lit = self.circuit.graph.input();
            let outlasts = self.circuit.graph.input();
            self.predicates.push(Predicate { constraint, lit, outlasts });
            self.latches.push(lit);
        }
        let order = PredicateOrder::new(&self.predicates);
        let actions = std::mem::take(&mut self.circuit.actions);
        let concrete: Vec<_> = actions
            .iter()
            .inspect(|_| cancel.poll_or_unwind())
            .map(|action| self.concrete_relation(action))
            .collect();
        self.circuit.actions = actions;

        let Circuit { graph, atoms, invariant, target, failing, unfinished, monitor, .. } =
            &mut self.circuit;
        self.images.clear();
        self.images
            .extend(self.hidden.iter().map(|(&bit, &stand_in)| (self.latches[bit], stand_in)));
        for (atom, input) in atoms.iter() {
            cancel.poll_or_unwind();
            let Truth { surely, possibly } = order.decide(graph, atom);
            // A bound can depend on earlier atoms, such as those that say who joins a broadcast.
            let [surely, possibly] =
                [surely, possibly].map(|l| graph.substitute(l, &mut self.images));
            let open = graph.and(input, possibly);
            self.images.insert(input, graph.or(surely, open));
        }
        let mut lower = |lit: AigLit| {
            cancel.poll_or_unwind();
            graph.substitute(lit, &mut self.images)
        };
        self.actions = (concrete.into_iter())
            .map(|Relation { guard, writes }| Relation {
                guard: guard.into_iter().map(&mut lower).collect(),
                writes: writes.into_iter().map(|(bit, value)| (bit, lower(value))).collect(),
            })
            .collect();
        let target = lower(*target);
        let failing = lower(if self.faults == Faults::Reported { *failing } else { *unfinished });
        self.bad = graph.or(target, failing);

        self.constraints = order.two_reduction(graph, cancel);
        for Demand { when, atom } in invariant.iter() {
            cancel.poll_or_unwind();
            let possibly = order.decide(graph, atom).possibly;
            self.constraints.push(graph.implies(*when, possibly));
        }
        self.constraints.extend(monitor.iter().flat_map(|monitor| &monitor.constraints));
        self.constraints.retain(|&constraint| constraint != AigLit::TRUE);
        self.delay = self.delay_relation();
    }

    /// In terms of atoms. A predicate after the resets is the truth of an atom before them.
    fn concrete_relation(&mut self, action: &Action) -> Relation {
        let mut writes = self.circuit.changed_bits(action);
        writes.retain(|(bit, _)| !self.hidden.contains_key(bit));
        let Circuit { graph, atoms, bits, .. } = &mut self.circuit;
        for (index, Predicate { constraint, .. }) in self.predicates.iter().enumerate() {
            let affects =
                |(clock, _): &(Clock, _)| [constraint.left, constraint.right].contains(clock);
            if action.resets.iter().any(affects) {
                let cases = Atom::from(*constraint).before(graph, &action.resets);
                writes.push((bits.len() + index, atoms.all(graph, &cases)));
            }
        }
        Relation { guard: graph.conjuncts(action.enabled), writes }
    }

    /// Diagonals stay as they are. An upper bound may become false, and never true.
    fn delay_relation(&mut self) -> Relation {
        let Circuit { graph, delays, bits, .. } = &mut self.circuit;
        let uppers =
            self.predicates.iter().enumerate().filter(|(_, p)| !p.constraint.is_diagonal());
        let writes = uppers.map(|(index, predicate)| {
            let stays = graph.or(predicate.outlasts, !*delays);
            (bits.len() + index, graph.and(predicate.lit, stays))
        });
        Relation { guard: Vec::new(), writes: writes.collect() }
    }
}
