//! Localization abstraction of the data (Kurshan, *Computer-Aided Verification of Coordinating
//! Processes*, 1994).
//!
//! A step reads a *hidden* variable from free inputs, and does not write it. So nothing that only feeds
//! hidden variables reaches a solver or becomes a BDD. That adds runs and loses none. A trace is then
//! run again with the real values, and the variables that it got wrong are revealed.
//!
//! A variable with more than four values starts hidden, unless the query, an invariant or urgency reads it. After
//! six traces that got some wrong, all are revealed. Hiding locations and Booleans too costs more rounds than it
//! saves.

use std::collections::BTreeSet;

use super::{AbstractTrace, Encoding};
use crate::circuit::{AigLit, Assignment};
use crate::model::{Cancel, Network, Role, VarId};
use crate::technique::thresholds::hidden_variables::FEW_VALUES;

impl Encoding {
    /// Hides the wider variables that the query, the invariants and urgency do not read. It must come
    /// before any search.
    pub fn hide_data(&mut self, network: &Network, cancel: &dyn Cancel) {
        let circuit = &self.circuit;
        let invariant = circuit.invariant.iter().flat_map(|d| d.atom.bound.lits().chain([d.when]));
        let query =
            circuit.monitor.as_ref().map_or([circuit.target; 2], |monitor| monitor.observed);
        let roots: Vec<_> = invariant.chain(query).chain([circuit.delays]).collect();
        let visible = self.variables_among(circuit.graph.support(&roots));
        let circuit = &mut self.circuit;
        for (latch, bit) in circuit.bits[..circuit.network_bits()].iter().enumerate() {
            let variable = &network.variables[bit.variable];
            let is_wide = variable.max.abs_diff(variable.min) >= FEW_VALUES;
            if variable.role == Role::Data && is_wide && !visible.contains(&bit.variable) {
                self.hidden.insert(latch, circuit.graph.input());
            }
        }
        if !self.hidden.is_empty() {
            self.track([], cancel);
        }
    }

    pub fn reveal(&mut self, is_revealed: impl Fn(VarId) -> bool, cancel: &dyn Cancel) {
        self.hidden.retain(|&latch, _| !is_revealed(self.circuit.bits[latch].variable));
        self.track([], cancel);
    }

    /// The value that a hidden state bit has in every abstract state: its initial one.
    pub fn hidden_value(&self, latch: usize) -> Option<bool> {
        self.stand_in(latch).map(|_| self.starts.first().is_some_and(|start| start.bits[latch]))
    }

    /// The input that is read in place of a hidden state bit.
    pub fn stand_in(&self, latch: usize) -> Option<AigLit> {
        self.hidden.get(&latch).copied()
    }

    /// The hidden variables that have other values in the two states.
    pub fn hidden_differences(&self, a: &[bool], b: &[bool]) -> BTreeSet<VarId> {
        let differing = self.hidden.keys().filter(|&&latch| a[latch] != b[latch]);
        differing.map(|&latch| self.circuit.bits[latch].variable).collect()
    }

    pub fn hidden_variables(&self) -> BTreeSet<VarId> {
        self.hidden.keys().map(|&latch| self.circuit.bits[latch].variable).collect()
    }

    pub fn hidden_bits(&self) -> usize {
        self.hidden.len()
    }

    fn variables_among(&self, inputs: Vec<AigLit>) -> BTreeSet<VarId> {
        let bits = &self.circuit.bits;
        let latches =
            inputs.into_iter().filter_map(|l| bits.binary_search_by_key(&l, |b| b.lit).ok());
        latches.map(|latch| bits[latch].variable).collect()
    }

    /// Gives the hidden variables their real values all along the trace. Returns those whose guessed
    /// values made a difference. If there is none, it is a trace of the system with all its data.
    pub fn check_data(&self, trace: &mut AbstractTrace, cancel: &dyn Cancel) -> BTreeSet<VarId> {
        let mut wrong = BTreeSet::new();
        if self.hidden.is_empty() {
            return wrong;
        }
        let graph = &self.circuit.graph;
        let stand_ins: BTreeSet<_> = self.hidden.values().copied().collect();
        let mut real_state = self.initial_state(&self.starts[trace.start]);
        for step in &mut trace.steps {
            cancel.poll_or_unwind();
            let mut guessed = self.assignment(&step.state, &step.inputs);
            step.inputs.retain(|input| !stand_ins.contains(&input.positive()));
            for (&latch, stand_in) in &self.hidden {
                step.state[latch] = real_state[latch];
                step.inputs.push(stand_in.is(real_state[latch]));
            }
            let mut real = self.assignment(&step.state, &step.inputs);
            let mut results = match step.action.map(|action| &self.actions[action]) {
                Some(r) => r.guard.iter().copied().chain(r.writes.iter().map(|w| w.1)).collect(),
                None => vec![self.bad],
            };
            results.retain(|&lit| guessed.value(graph, lit) != real.value(graph, lit));
            wrong.extend(self.blame(&results, &mut real, &mut guessed));

            let Some(action) = step.action else { break };
            let mut writes = self.circuit.changed_bits(&self.circuit.actions[action]);
            writes.retain(|(latch, _)| self.hidden.contains_key(latch));
            let mut values = self.atom_values(step, &Vec::from_iter(writes.iter().map(|w| w.1)));
            writes
                .into_iter()
                .for_each(|(latch, lit)| real_state[latch] = values.value(graph, lit));
        }
        wrong
    }

    /// Hidden variables that give the roots their real values, and that were guessed otherwise.
    fn blame(
        &self,
        roots: &[AigLit],
        real: &mut Assignment,
        guessed: &mut Assignment,
    ) -> Vec<VarId> {
        let graph = &self.circuit.graph;
        let reasons = graph.justify(roots, |lit| real.value(graph, lit), |lit| lit.index());
        let missed: BTreeSet<_> = reasons
            .into_iter()
            .filter(|&l| !guessed.value(graph, l))
            .map(AigLit::positive)
            .collect();
        let blamed = self.hidden.iter().filter(|(_, stand_in)| missed.contains(stand_in));
        blamed.map(|(&latch, _)| self.circuit.bits[latch].variable).collect()
    }
}
