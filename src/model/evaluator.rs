//! What a step needs of a discrete state, and the parts of a step that need nothing else.

use super::{
    EdgeId, EdgeIndex, ExprId, Failure, LocationId, Network, Participant, ProcessId, StepOutcome,
    SyncVector, VarId,
};
use crate::dbm::{Constraint, Reset};

/// A discrete state in which code can run.
pub trait Evaluator {
    fn location(&self, process: ProcessId) -> LocationId;
    /// Evaluates the data tests in order. Adds the clock constraints met on the way to `out`, so
    /// after a failure `out` has those that must hold for the evaluation to get that far.
    fn guard(&mut self, edge: EdgeId, out: &mut Vec<Constraint>) -> StepOutcome;
    /// As [`Evaluator::guard`], for the invariant of the process's current location.
    fn invariant(&mut self, process: ProcessId, out: &mut Vec<Constraint>) -> StepOutcome;
    /// Those of each of `processes`, up to the first that is not taken.
    fn invariants(&mut self, processes: &[ProcessId], out: &mut Vec<Constraint>) -> StepOutcome {
        let mut outcomes = processes.iter().map(|&process| self.invariant(process, out));
        outcomes.find(|o| !matches!(o, StepOutcome::Taken)).unwrap_or(StepOutcome::Taken)
    }
    /// Moves the process and runs the update, which may disable the step.
    fn take(&mut self, edge: EdgeId, resets: &mut Vec<Reset>) -> StepOutcome;
    /// Gives a dead variable its initial value, as a write that can be undone.
    fn forget(&mut self, variable: VarId);
    /// Evaluates one of the goal's expressions. The state does not change.
    fn value(&mut self, expr: ExprId) -> Result<i32, Failure>;
    /// The value of an expression by which edges are indexed. `None` is always safe: all are tried.
    fn selector(&mut self, _expr: ExprId) -> Option<i32> {
        None
    }
    /// A point in the log of writes.
    fn mark(&self) -> usize;
    /// Takes back every write since `mark`. Marks are undone in the reverse of their order.
    fn undo(&mut self, mark: usize);
}

impl EdgeIndex {
    /// Moves the processes of a step, runs their updates in order, and forgets what is then dead.
    #[inline]
    pub fn run_updates(
        &self,
        edges: &[EdgeId],
        state: &mut impl Evaluator,
        resets: &mut Vec<Reset>,
    ) -> StepOutcome {
        for &edge in edges {
            match state.take(edge, resets) {
                StepOutcome::Taken => {}
                other => return other,
            }
        }
        // The receivers of a broadcast often bring the same groups to an end.
        let mut recent = [u32::MAX; 32];
        for &edge in edges {
            for &number in &self.expiring[edge] {
                let group = &self.live_groups[number];
                if std::mem::replace(&mut recent[number % 32], number as u32) != number as u32
                    && !group.range.is_live(|process| state.location(process))
                {
                    group.variables.iter().for_each(|&variable| state.forget(variable));
                }
            }
        }
        StepOutcome::Taken
    }

    /// Whether the process starts an urgent synchronisation that keeps time from passing. A guard that
    /// fails might have held, and its failure is then reported among the state's own steps.
    #[inline]
    pub fn has_urgent_sync(
        &self,
        network: &Network,
        process: ProcessId,
        state: &mut impl Evaluator,
    ) -> bool {
        let urgent = self.outgoing[process][state.location(process)].urgent.in_state(state);
        let mut may_join = |part: &Participant| {
            let at = &self.outgoing[part.process][state.location(part.process)];
            let mut edges = at.with_label(part.label).iter();
            edges.any(|&e| !matches!(state.guard(e, &mut Vec::new()), StepOutcome::Impossible))
        };
        let mut syncs = urgent.into_iter().flatten().map(|&sync| &network.syncs[sync]);
        syncs.any(|sync| sync.parts.iter().all(|part| part.optional || may_join(part)))
    }
}

impl SyncVector {
    /// Whether its guards are evaluated: each required part stands at one of its edges, and so does a
    /// committed part, unless the step `is_free` of that rule.
    #[inline(always)]
    pub fn is_offered(
        &self,
        is_free: bool,
        is_committed: impl Fn(ProcessId) -> bool,
        is_there: impl Fn(&Participant) -> bool,
    ) -> bool {
        (is_free || self.parts.iter().any(|part| is_committed(part.process) && is_there(part)))
            && self.parts.iter().rev().all(|part| part.optional || is_there(part))
    }
}
