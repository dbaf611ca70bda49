//! Reads a path of the network off a trace of the abstract system.

use super::Encoding;
use crate::abstraction::Minterms;
use crate::circuit::{AigLit, Assignment, Circuit, Demand, Monitor, Node};
use crate::dbm::Constraint;
use crate::model::{ClockEffect, Ending, Interner, Path, Problem, Step};

/// Each step leaves a state, with delays in between; the last one makes `bad` true instead, or else
/// repeats an earlier state.
pub struct AbstractTrace {
    /// An index into [`Encoding::starts`].
    pub start: usize,
    pub steps: Vec<AbstractStep>,
}

pub struct AbstractStep {
    pub state: Vec<bool>,
    /// Literals of inputs that hold. Inputs without one are false.
    pub inputs: Vec<AigLit>,
    /// `None` in the last step only.
    pub action: Option<usize>,
}

/// The trace ends where a loop was not unrolled far enough, which says nothing about the model.
pub struct Unfinished;

impl Encoding {
    pub fn assignment(&self, state: &[bool], inputs: &[AigLit]) -> Assignment {
        let mut assignment = Assignment::default();
        self.latches.iter().zip(state).for_each(|(&latch, &value)| assignment.set(latch, value));
        inputs.iter().for_each(|&input| assignment.set(input, true));
        assignment
    }

    /// The discrete part of the path is real; its clock constraints may be infeasible. Step `i + 1` of it
    /// is step `i` of the trace. It has no ending if it is the beginning of a maximal path.
    pub fn path(
        &self,
        problem: &Problem,
        trace: &AbstractTrace,
    ) -> Result<(Path, Option<Ending>), Unfinished> {
        let circuit = &self.circuit;
        let timed = self.timed_nodes();
        let initial = self.starts[trace.start].locations.clone();
        let mut cursor = problem.cursor();
        let mut stepper = problem.stepper();
        let entry = cursor.start(&initial).ok().flatten().expect("starts were checked");
        let mut path = Path { initial, steps: vec![entry] };
        let has_priorities = problem.network.has_priorities();
        for step in &trace.steps {
            self.monitor_delay(
                step,
                &mut path.steps.last_mut().expect("there is the entry").effect,
            );
            // A guard that fails counts as false, which lets a step go on without that receiver, or
            // in place of one with priority. The path really ends there.
            let action = step.action.filter(|&action| {
                let edges = &circuit.actions[action].edges;
                let may_pass = has_priorities || edges.iter().any(|e| e.0 != AigLit::TRUE);
                let fails = || {
                    self.atom_values(step, &[circuit.failing])
                        .value(&circuit.graph, circuit.failing)
                };
                !(may_pass && fails())
            });
            let roots = match action {
                Some(action) => {
                    let action = &circuit.actions[action];
                    let choices = action.edges.iter().map(|(taken, _)| *taken);
                    // The monitor's own actions record the truth of atoms.
                    let writes = action.writes.iter().filter(|_| action.edges.is_empty());
                    choices
                        .chain(writes.map(|(_, word)| word.bit(0)))
                        .chain([action.enabled])
                        .collect()
                }
                None => {
                    let ends =
                        circuit.monitor.iter().flat_map(|monitor| [monitor.ends, monitor.idles]);
                    Vec::from_iter(ends.chain([
                        circuit.target,
                        circuit.failing,
                        circuit.unfinished,
                    ]))
                }
            };
            let mut values = self.atom_values(step, &roots);
            let mut holds = |lit| values.value(&circuit.graph, lit);
            let Some(action) = action else {
                if holds(circuit.unfinished) {
                    return Err(Unfinished);
                }
                let Some((roots, ending)) = self.ending(trace, &mut holds) else {
                    return Ok((path, None));
                };
                path.steps.push(Step::observing(self.reasons(&roots, &mut holds, &timed)));
                return Ok((path, Some(ending)));
            };
            let choices = circuit.actions[action].edges.iter();
            let edges: Vec<_> =
                choices.filter(|(taken, _)| holds(*taken)).map(|&(_, edge)| edge).collect();
            let Ok(taken) = stepper.force(&edges, &mut cursor.machine) else {
                // The interpreter limits the loop iterations of a whole step, which the circuit
                // does not.
                path.steps.push(Step::observing(self.reasons(&roots, &mut holds, &timed)));
                return Ok((path, Some(Ending::Failure)));
            };
            let mut taken = taken.expect("the circuit agrees with the interpreter").clone();
            cursor.machine.commit();
            taken.effect.guard = self.reasons(&roots, &mut holds, &timed);
            path.steps.push(taken);
        }
        unreachable!("a trace ends in a bad state")
    }

    /// How the trace ends, and the literals that say so.
    fn ending(
        &self,
        trace: &AbstractTrace,
        holds: &mut impl FnMut(AigLit) -> bool,
    ) -> Option<(Vec<AigLit>, Ending)> {
        let Circuit { target, failing, ref monitor, .. } = self.circuit;
        let since = || self.pending_since(trace);
        match *monitor {
            None if holds(target) => Some((vec![target], Ending::Target)),
            Some(Monitor { ends, idles, .. }) if holds(ends) && holds(idles) => {
                Some((vec![ends, idles], Ending::Idle { since: since() }))
            }
            Some(Monitor { ends, .. }) if holds(ends) => {
                Some((vec![ends], Ending::Deadlock { since: since() }))
            }
            _ => holds(failing).then(|| (vec![failing], Ending::Failure)),
        }
    }

    /// The step of the trace's path from which on the formula of a maximal path counts.
    pub fn pending_since(&self, trace: &AbstractTrace) -> usize {
        let pending = self.circuit.monitor.as_ref().map_or(AigLit::TRUE, |monitor| monitor.pending);
        let is_off = |step: &&AbstractStep| {
            !self.assignment(&step.state, &[]).value(&self.circuit.graph, pending)
        };
        1 + trace.steps.iter().take_while(is_off).count()
    }

    /// Limits the delay before a step as the monitor does.
    fn monitor_delay(&self, step: &AbstractStep, entering: &mut ClockEffect) {
        let Some(monitor) = &self.circuit.monitor else { return };
        let mut values = self.assignment(&step.state, &[]);
        let mut holds = |lit| values.value(&self.circuit.graph, lit);
        entering.delays &= !holds(monitor.stops_time);
        for Demand { when, atom } in &monitor.boundaries {
            if holds(*when) {
                entering.invariant.push(atom.constraint(&mut holds));
            }
        }
    }

    /// For each state of the trace.
    pub fn minterms(&self, trace: &AbstractTrace) -> Vec<Minterms> {
        let minterm = |state: &[bool]| {
            let truths = self.predicates.iter().zip(&state[self.circuit.bits.len()..]);
            truths
                .map(|(p, &holds)| if holds { p.constraint } else { p.constraint.negated() })
                .collect()
        };
        let mut entered = self.initial_state(&self.starts[trace.start]);
        let of_step = |step: &AbstractStep| {
            let minterms = Minterms { entered: minterm(&entered), delayed: minterm(&step.state) };
            entered.clone_from(&step.state);
            let mut values = self.assignment(&step.state, &step.inputs);
            for &(latch, value) in step.action.iter().flat_map(|&a| &self.actions[a].writes) {
                entered[latch] = values.value(&self.circuit.graph, value);
            }
            minterms
        };
        trace.steps.iter().map(of_step).collect()
    }

    /// The step's values for the circuit itself, in which atoms are inputs.
    pub(super) fn atom_values(&self, step: &AbstractStep, roots: &[AigLit]) -> Assignment {
        let graph = &self.circuit.graph;
        let mut abstracted = self.assignment(&step.state, &step.inputs);
        let mut values = self.assignment(&step.state, &step.inputs);
        for input in self.through_bounds(roots, |roots| graph.support(roots)) {
            values.set(input, abstracted.value(graph, *self.images.get(&input).unwrap_or(&input)));
        }
        values
    }

    /// Clock constraints that, in this discrete state, give the roots their values.
    fn reasons(
        &self,
        roots: &[AigLit],
        holds: &mut impl FnMut(AigLit) -> bool,
        timed: &[bool],
    ) -> Vec<Constraint> {
        let cost = |lit: AigLit| usize::from(timed[lit.index()]);
        let inputs = self
            .through_bounds(roots, |roots| self.circuit.graph.justify(roots, &mut *holds, cost));
        let constraints = inputs.into_iter().filter_map(|input| {
            let constraint = self.circuit.atoms.atom_of(input)?.constraint(&mut *holds);
            Some(if input.is_negated() { constraint.negated() } else { constraint })
        });
        constraints.collect()
    }

    /// The inputs of the roots, and those of the bounds of the atoms among them. A bound can depend on
    /// other atoms, such as the guard of a receiver that changes it.
    fn through_bounds(
        &self,
        roots: &[AigLit],
        mut inputs_of: impl FnMut(&[AigLit]) -> Vec<AigLit>,
    ) -> Interner<AigLit> {
        let mut inputs = Interner::from_iter(inputs_of(roots));
        let mut done = 0;
        while done < inputs.len() {
            let atoms = inputs.iter().skip(done).filter_map(|&l| self.circuit.atoms.atom_of(l));
            let bounds: Vec<_> = atoms.flat_map(|atom| atom.bound.lits()).collect();
            done = inputs.len();
            inputs.extend(inputs_of(&bounds));
        }
        inputs
    }

    /// Whether each node depends on an atom.
    fn timed_nodes(&self) -> Vec<bool> {
        let mut timed = vec![false; self.circuit.graph.len()];
        self.circuit.atoms.iter().for_each(|(_, input)| timed[input.index()] = true);
        for (index, node) in self.circuit.graph.nodes().iter().enumerate() {
            if let Node::And(a, b) = node {
                timed[index] = timed[a.index()] || timed[b.index()];
            }
        }
        timed
    }
}
