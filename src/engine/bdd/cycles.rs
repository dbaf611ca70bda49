//! The greatest fixed point of the states in which the monitor can stay pending.
//!
//! It starts from the pending states that were reached, and keeps taking their successors. The `n`-th set
//! has the states that some pending path of `n` steps leads to. If a set is empty, all such paths are
//! shorter. Otherwise the sets stop shrinking. Each state then has a predecessor among them, so going
//! backwards must close a cycle.

use super::reach::{Reach, States};
use crate::certify::Reference;
use crate::encoding::AbstractTrace;
use crate::engine::Halt;
use crate::engine::cegar::{Cegar, Round};
use crate::evidence::FormulaWriter;
use crate::model::Cancel;

#[derive(Default)]
pub struct Trimming {
    /// The sets that are not empty, if a certificate will need them.
    sets: Vec<States>,
}

impl Trimming {
    /// `reach` must have found all reachable states.
    pub fn find_lasso(
        &mut self,
        reach: &mut Reach,
        cegar: &Cegar,
    ) -> Result<Round<AbstractTrace>, Halt> {
        let monitor = cegar.encoding.circuit.monitor.as_ref().expect("the goal is a maximal path");
        let pending = reach.system.function(monitor.pending)?;
        let mut staying = reach.reached();
        staying.retain(|_, part| {
            *part = reach.system.manager.and(part, &pending);
            !part.is_false()
        });
        let began = reach.system.manager.work();
        while !staying.is_empty() {
            if cegar.is_overtaken(reach.system.manager.work() - began, 0) {
                return Ok(Round::Overtaken);
            }
            let later = reach.successors(&staying);
            if later == staying {
                return lasso_within(reach, &staying).map(Round::Counterexample);
            }
            let earlier = std::mem::replace(&mut staying, later);
            self.sets.extend(reach.job.needs().certificate.then_some(earlier));
            reach.job.stats.update(|statistics| statistics.depth += 1);
        }
        Ok(Round::Safe)
    }

    pub fn most_steps(&self) -> usize {
        self.sets.len().saturating_sub(1)
    }

    /// A state of the `n`-th set has `n` steps fewer left.
    pub fn write_ranking(
        &self,
        reach: &Reach,
        writer: &mut FormulaWriter,
        latches: &[Reference],
    ) -> Reference {
        let ranked = self.sets.iter().rev().enumerate().map(|(rank, states)| {
            let both = [reach.write(states, writer, latches), writer.rank_at_least(rank)];
            writer.all(&both)
        });
        let ranked: Vec<_> = ranked.collect();
        writer.any(ranked)
    }
}

/// The last state of the trace repeats an earlier one.
fn lasso_within(reach: &mut Reach, staying: &States) -> Result<AbstractTrace, Halt> {
    let first = staying.values().find_map(|part| reach.system.common_state(part, part));
    // Going backwards: `steps[i]` leads from `states[i + 1]` to `states[i]`.
    let mut states = vec![first.expect("no part is empty")];
    let mut steps = Vec::new();
    let mut visited = reach.system.manager.constant(false);
    loop {
        reach.job.poll()?;
        let last = &states[states.len() - 1];
        visited = reach.system.manager.or(&visited, &reach.system.singleton(last));
        let entered = reach.before_delay(last);
        let preimages = reach.preimages(&entered);
        let found = std::iter::once(&visited).chain(staying.values()).find_map(|among| {
            let within = |(action, before): &(usize, _)| {
                Some((*action, reach.system.common_state(among, before)?))
            };
            preimages.iter().find_map(within)
        });
        let (action, state) = found.expect("each state has a predecessor");
        steps.push(reach.step_into(state.clone(), action, &entered)?);
        if let Some(again) = states.iter().position(|known| *known == state) {
            let mut trace = reach.trace_to_state(state)?;
            let end = trace.steps.len() - 1;
            trace.steps.splice(end..end, steps.drain(again..).rev());
            return Ok(trace);
        }
        states.push(state);
    }
}
