//! The steps of one discrete state, evaluated once for all of its zones.

use std::ops::ControlFlow;

use super::{Evaluator, Failure, Limit, Machine, Step, Stepper, VarId, Visitor};
use crate::dbm::Constraint;

/// With no zone to rule any out, the receivers of a broadcast can combine in exponentially many
/// ways. A state is not cached if it has more steps and clock guards than this.
const MOST_WORK: usize = 512;

/// Holds the state that was recorded last.
#[derive(Default)]
pub struct StepCache {
    key: Vec<u32>,
    /// The first `len` count. The others are kept for their buffers.
    entries: Vec<Entry>,
    len: usize,
    work: usize,
    /// A step that no zone may be able to take has looped up to the limit. Once is costly enough.
    is_off: bool,
}

#[derive(Default)]
struct Entry {
    /// Only the guard counts if there is a failure.
    step: Step,
    failure: Option<Failure>,
    /// The variables that the step changes, with their values after it.
    writes: Vec<(VarId, i32)>,
}

impl StepCache {
    /// `machine` is in the state `key`, and has no writes to undo.
    pub fn record(&mut self, key: &[u32], stepper: &mut Stepper, machine: &mut Machine) {
        if !self.is_off && self.key != key {
            key.clone_into(&mut self.key);
            self.len = 0;
            self.work = 0;
            let _ = stepper.steps(machine, self);
        }
    }

    #[inline]
    pub fn holds(&self, key: &[u32]) -> bool {
        self.work <= MOST_WORK && self.key.iter().eq(key)
    }

    /// As [`Stepper::steps`], for a visitor that follows every edge. The cache must hold the state.
    #[inline]
    pub fn replay<'a>(
        &self,
        machine: &mut Machine<'a>,
        visitor: &mut impl Visitor<Machine<'a>>,
    ) -> ControlFlow<()> {
        for Entry { step, failure, writes } in &self.entries[..self.len] {
            if !visitor.admits(&step.effect.guard) {
                continue;
            }
            if let Some(failure) = *failure {
                visitor.failure(failure, &step.effect.guard)?;
                continue;
            }
            let mark = machine.mark();
            writes.iter().for_each(|&(variable, value)| machine.write(variable, value));
            let flow = visitor.step(step, machine);
            machine.undo(mark);
            flow?;
        }
        ControlFlow::Continue(())
    }

    fn charge(&mut self) -> ControlFlow<()> {
        self.work += 1;
        if self.work > MOST_WORK { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn push(&mut self, guard: &[Constraint], failure: Option<Failure>) -> &mut Entry {
        if self.len == self.entries.len() {
            self.entries.push(Entry::default());
        }
        let entry = &mut self.entries[self.len];
        self.len += 1;
        guard.clone_into(&mut entry.step.effect.guard);
        entry.failure = failure;
        entry
    }
}

impl Visitor<Machine<'_>> for StepCache {
    fn admits(&mut self, _: &[Constraint]) -> bool {
        self.charge().is_continue()
    }

    fn step(&mut self, from: &Step, next: &mut Machine) -> ControlFlow<()> {
        let Entry { step, writes, .. } = self.push(&from.effect.guard, None);
        step.edges.clone_from(&from.edges);
        step.effect.resets.clone_from(&from.effect.resets);
        step.effect.invariant.clone_from(&from.effect.invariant);
        step.effect.delays = from.effect.delays;
        writes.clear();
        writes.extend(next.written().map(|variable| (variable, next.get(variable))));
        self.charge()
    }

    fn failure(&mut self, failure: Failure, guard: &[Constraint]) -> ControlFlow<()> {
        self.is_off |= failure == Failure::Limit(Limit::LoopIterations);
        self.push(guard, Some(failure));
        self.charge()
    }
}
