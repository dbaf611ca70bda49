//! A discrete state in which some variables are only known to lie in a range.
//!
//! Steps must come out the same for all of their values. Where one might not, the state is vague,
//! and the check ends.

use crate::dbm::{Bound, Clock, Constraint, Reset};
use crate::model::{
    Cancel, Check, CheckKind, Conjunct, EdgeId, Evaluator, ExprId, Failure, Fault, Id, Interval,
    IntervalInterpreter, Limits, LocationId, Network, Observer, ProcessId, StepOutcome, VarId,
};

pub struct PartialState<'a> {
    network: &'a Network,
    pub interpreter: IntervalInterpreter<'a, Events<'a>>,
}

pub struct Events<'a> {
    limits: Limits,
    cancel: &'a dyn Cancel,
    evaluations: u32,
    /// The clocks whose resets are followed.
    followed: &'a [bool],
    resets: Vec<Reset>,
    failure: Option<Failure>,
    is_disabled: bool,
    /// Once set, it stays set.
    pub is_vague: bool,
    /// What made the state vague was our limit on loops, and no gap in the certificate.
    pub is_cut_short: bool,
    /// If present, gets each expression that has no single value, with the value of the one evaluated before it.
    pub unknown: Option<Vec<(ExprId, Interval)>>,
    latest: Interval,
}

/// One guard may run a long loop.
const EVALUATIONS_PER_POLL: u32 = 4096;

impl Observer for Events<'_> {
    #[inline]
    fn evaluated(&mut self, expr: ExprId, value: Interval) {
        if let Some(unknown) = &mut self.unknown {
            let before = std::mem::replace(&mut self.latest, value);
            unknown.extend(value.single().is_none().then_some((expr, before)));
        }
        self.evaluations = self.evaluations.wrapping_add(1);
        if self.evaluations.is_multiple_of(EVALUATIONS_PER_POLL) {
            self.cancel.poll_or_unwind();
        }
    }

    fn may_fail(&mut self, _: ExprId, check: Check, value: Interval, certain: bool) {
        match check.kind {
            _ if !certain => self.is_vague = true,
            CheckKind::Disabling => self.is_disabled = true,
            _ => {
                self.failure =
                    self.failure.or(Some(Failure::Fault(Fault { check, value: value.min })))
            }
        }
    }

    fn set_clock(&mut self, clock: Clock, source: Clock, value: Interval, certain: bool) {
        // A clock that is not followed may take any value.
        if !self.followed[clock.index()] {
            return;
        }
        if let Err(failure) = self.limits.check_clock_constant(value.max) {
            self.failure = self.failure.or(Some(failure));
        } else {
            self.is_vague |= !certain || value.single().is_none() || !self.followed[source.index()];
            self.resets.push(Reset { clock, source, offset: value.max });
        }
    }

    fn out_of_patience(&mut self) {
        self.is_cut_short |= !self.is_vague;
    }

    fn summarised_loop(&mut self) {
        self.is_vague = true;
    }
}

impl<'a> PartialState<'a> {
    /// Evaluating unwinds once `cancel` says so.
    pub fn new(network: &'a Network, followed: &'a [bool], cancel: &'a dyn Cancel) -> Self {
        let events = Events {
            limits: network.limits,
            cancel,
            evaluations: 0,
            followed,
            resets: Vec::new(),
            failure: None,
            is_disabled: false,
            is_vague: false,
            is_cut_short: false,
            unknown: None,
            latest: Interval::ALL,
        };
        PartialState { network, interpreter: IntervalInterpreter::new(network, events) }
    }

    pub fn follows(&self, clock: Clock) -> bool {
        self.interpreter.observer.followed[clock.index()]
    }

    /// `None` if the code disables the step.
    fn observe<T>(
        &mut self,
        code: impl FnOnce(&mut IntervalInterpreter<Events>) -> Option<T>,
    ) -> Result<Option<T>, Failure> {
        self.interpreter.patience = self.network.limits.loop_iterations;
        let result = code(&mut self.interpreter);
        let events = &mut self.interpreter.observer;
        let failure = events.failure.take();
        let is_disabled = std::mem::take(&mut events.is_disabled);
        events.is_vague |= result.is_none() && failure.is_none() && !is_disabled;
        failure.map_or(Ok(result), Err)
    }

    pub fn estimate(&mut self, expr: ExprId) -> Result<Interval, Failure> {
        Ok(self.observe(|interpreter| interpreter.eval(expr))?.unwrap_or(Interval::ALL))
    }

    /// A test may be open, as long as a later one is false whenever it holds.
    fn holds(&mut self, tests: &[Conjunct], out: &mut Vec<Constraint>) -> Result<bool, Failure> {
        let mark = self.interpreter.mark();
        let mut is_open = false;
        let mut check = |test: Conjunct| {
            let (Conjunct::Data(condition) | Conjunct::Clock { when: condition, .. }) = test;
            let truth = self.estimate(condition)?.truth();
            if let Conjunct::Clock { comparison, .. } = test
                && comparison.stopped_clock().is_some_and(|clock| !self.follows(clock))
            {
                return Ok(true);
            }
            is_open |= truth.is_none();
            let Conjunct::Clock { comparison, .. } = test else {
                return Ok(
                    truth.unwrap_or_else(|| self.interpreter.assume(condition, true).is_some())
                );
            };
            if truth != Some(false) {
                let bound = self.estimate(comparison.bound)?;
                let left = comparison.left;
                let right = comparison.right;
                is_open |= bound.single().is_none() || !self.follows(left) || !self.follows(right);
                // A range of bounds is open, and so says nothing on whether a run meets a limit.
                if let Some(bound) = bound.single() {
                    let constant = self.network.limits.check_clock_constant(bound)?;
                    out.push(Constraint::new(left, right, Bound::new(constant, comparison.strict)));
                }
            }
            Ok(true)
        };
        let holds = tests.iter().map(|&test| check(test)).find(|holds| *holds != Ok(true));
        self.interpreter.undo(mark);
        self.interpreter.observer.is_vague |= is_open && holds != Some(Ok(false));
        holds.unwrap_or(Ok(true))
    }
}

impl Evaluator for PartialState<'_> {
    fn location(&self, process: ProcessId) -> LocationId {
        LocationId(self.interpreter.values[self.network.processes[process].variable].min as u32)
    }

    fn guard(&mut self, edge: EdgeId, out: &mut Vec<Constraint>) -> StepOutcome {
        self.holds(&self.network.edges[edge].guard, out).into()
    }

    fn invariant(&mut self, process: ProcessId, out: &mut Vec<Constraint>) -> StepOutcome {
        self.holds(
            &self.network.processes[process].locations[self.location(process)].invariant,
            out,
        )
        .into()
    }

    fn take(&mut self, edge: EdgeId, resets: &mut Vec<Reset>) -> StepOutcome {
        let edge = &self.network.edges[edge];
        let target = Interval::exactly(edge.target.index() as i32);
        self.interpreter.set(self.network.processes[edge.process].variable, target);
        let ends = self.observe(|interpreter| interpreter.run(&edge.update));
        resets.append(&mut self.interpreter.observer.resets);
        ends.map(|end| end.is_some()).into()
    }

    fn forget(&mut self, _: VarId) {
        unreachable!("only a reduced network forgets");
    }

    fn value(&mut self, expr: ExprId) -> Result<i32, Failure> {
        let value = self.estimate(expr)?;
        self.interpreter.observer.is_vague |= value.single().is_none();
        Ok(value.min)
    }

    fn mark(&self) -> usize {
        self.interpreter.mark()
    }

    fn undo(&mut self, mark: usize) {
        self.interpreter.undo(mark);
    }
}
