//! Writes the invariant of an abstract system in the terms of the network.
//!
//! For a maximal path there are two formulas: the states in which the monitor is off, and those in which
//! it is pending. The second has the rank in place of the counter: the steps that are left.

use super::Cegar;
use crate::certify::Reference;
use crate::circuit::{Monitor, MonitorBit};
use crate::engine::Answer;
use crate::evidence::FormulaWriter;

const TRUE: Reference = FormulaWriter::TRUE;

/// Which states of the abstract system a formula is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Reachable,
    Pending,
}

impl Cegar<'_> {
    /// The answer once the abstract system has no way to a bad state, and no pending path of more than
    /// `most_steps` steps. If an invariant is asked for, `write` is given a node for each state bit, and
    /// gives the one for the states.
    pub fn safe_answer(
        &self,
        most_steps: usize,
        mut write: impl FnMut(&mut FormulaWriter, &[Reference], Phase) -> Reference,
    ) -> Answer {
        let Some(lifter) = self.job.lifter() else { return Answer::NoWitness(None) };
        let mut writer = FormulaWriter::new(lifter);
        let circuit = &self.encoding.circuit;
        let own = circuit.network_bits();
        let mut latches = vec![-TRUE; circuit.bits.len()];
        for (latch, &bit) in circuit.bits[..own].iter().enumerate() {
            // The search keeps a hidden bit as it began. The invariant must say nothing of it.
            latches[latch] = match self.encoding.hidden_value(latch) {
                Some(value) => FormulaWriter::constant(value),
                None => writer.bit(bit),
            };
        }
        latches.extend(self.encoding.predicates.iter().map(|p| writer.predicate(p.constraint)));
        let Some(Monitor { bits, .. }) = &circuit.monitor else {
            let reachable = write(&mut writer, &latches, Phase::Reachable);
            return Answer::NoWitness(Some(writer.finish(reachable, None)));
        };

        let has = |wanted: fn(&MonitorBit) -> bool| bits.iter().any(wanted);
        let mut reachable = -TRUE;
        if has(|bit| matches!(bit, MonitorBit::Pending)) {
            reachable = write(&mut writer, &latches, Phase::Reachable);
        }
        let can_wait = has(|bit| matches!(bit, MonitorBit::Waiting));
        let mut pending = Vec::new();
        for is_waiting in std::iter::once(false).chain(can_wait.then_some(true)) {
            for (latch, bit) in latches[own..].iter_mut().zip(bits) {
                *latch = match bit {
                    MonitorBit::Pending => TRUE,
                    MonitorBit::Ahead(bound) if is_waiting => {
                        writer.predicate(bound.as_constraint().expect("the bound is fixed"))
                    }
                    MonitorBit::Waiting | MonitorBit::Ahead(_) => {
                        FormulaWriter::constant(is_waiting)
                    }
                    MonitorBit::Steps(taken) => -writer.rank_at_least(most_steps + 1 - taken),
                };
            }
            pending.push(write(&mut writer, &latches, Phase::Pending));
        }
        let pending = writer.any(pending);
        Answer::NoWitness(Some(writer.finish(reachable, Some((pending, most_steps)))))
    }
}
