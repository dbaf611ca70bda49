//! Replays a run with exact clock values, and checks that it shows what it claims to.

use std::ops::ControlFlow;

use super::delay_interval::Window;
use super::region_equivalence::Recurrence;
use super::{Rejection, require};
use crate::dbm::Constraint;
use crate::model::{
    Cancel, Case, ClockEffect, Cursor, EdgeId, Ending, Evaluator, Failure, Formula, Goal, Layout,
    Machine, Move, NeverCancel, Problem, Run, Step, Stepper, Time, Visitor,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Finding {
    Witness,
    Failure(Failure),
}

pub struct Replayer<'a> {
    problem: &'a Problem,
    stepper: Stepper<'a>,
    cancel: &'a dyn Cancel,
    pub cursor: Cursor<'a>,
    /// The reference clock's zero comes first.
    pub clocks: Vec<Time>,
    /// Of the last step, with the invariant of the current state.
    pub(super) effect: ClockEffect,
    recurrence: Recurrence,
    /// Whether the formula of a maximal path counts now: it has not been false since the start, or
    /// since the premise last held. Only then is its fault the query's. Kept for failing runs only.
    is_pending: bool,
    /// A limit that the formula met while it counted. It may have been false there.
    passed_limit: Option<Failure>,
    /// Set if a run was rejected because a formula had no value.
    pub(super) failed_formula: Option<Failure>,
}

/// Looks among the steps at one valuation for given edges, or else for a failure.
struct Finder<'a> {
    layout: &'a Layout,
    clocks: &'a [Time],
    edges: Option<&'a [EdgeId]>,
    key: Vec<u32>,
    step: Option<ClockEffect>,
    failure: Option<Failure>,
}

impl Visitor<Machine<'_>> for Finder<'_> {
    fn follows(&self, edge: EdgeId) -> bool {
        self.edges.is_none_or(|edges| edges.contains(&edge))
    }

    fn admits(&mut self, guard: &[Constraint]) -> bool {
        guard.iter().all(|constraint| constraint.holds_at(self.clocks))
    }

    fn step(&mut self, step: &Step, next: &mut Machine) -> ControlFlow<()> {
        if self.edges != Some(&step.edges) || !self.admits(&step.effect.guard) {
            return ControlFlow::Continue(());
        }
        self.layout.repack(next, &mut self.key);
        self.step = Some(step.effect.clone());
        ControlFlow::Break(())
    }

    fn failure(&mut self, failure: Failure, guard: &[Constraint]) -> ControlFlow<()> {
        let is_fault = matches!(self.failure, Some(Failure::Fault(_)));
        if !is_fault && self.admits(guard) {
            self.failure = Some(failure);
        }
        ControlFlow::Continue(())
    }
}

impl<'a> Replayer<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Replayer {
            problem,
            stepper: problem.stepper(),
            cancel: &NeverCancel,
            cursor: problem.cursor(),
            clocks: vec![Time::ZERO; problem.network.dimension()],
            effect: ClockEffect::default(),
            recurrence: Recurrence::default(),
            is_pending: matches!(problem.goal, Goal::MaximalPath { from: None, .. }),
            passed_limit: None,
            failed_formula: None,
        }
    }

    /// Every method then unwinds once `cancel` asks for it, so a cut replay is never a rejection.
    pub fn with_cancel(self, cancel: &'a dyn Cancel) -> Self {
        Replayer { stepper: self.stepper.with_cancel(cancel), cancel, ..self }
    }

    /// Goes to a state that a replay has been in before.
    pub fn resume(&mut self, key: &[u32], clocks: &[Time], effect: &ClockEffect) {
        self.cursor.go_to(key);
        (self.clocks, self.effect) = (clocks.to_vec(), effect.clone());
    }

    /// Calls `observe` in the initial state and after each move.
    pub fn replay(
        &mut self,
        run: &Run,
        observe: impl FnMut(&Self, Option<&Move>),
    ) -> Result<Finding, Rejection> {
        match self.follow(run, observe)? {
            Some(failure) => Ok(Finding::Failure(failure)),
            None => self.conclude(run.ending),
        }
    }

    /// As [`Replayer::replay`], up to the last state. Gives the failure if the initial one has one.
    pub fn follow(
        &mut self,
        run: &Run,
        mut observe: impl FnMut(&Self, Option<&Move>),
    ) -> Result<Option<Failure>, Rejection> {
        require(self.starts_initially(run), "the run does not start in an initial state")?;
        let entry = self.cursor.start(&run.initial);
        if let Ok(Some(entry)) = &entry {
            self.effect = entry.effect.clone();
        }
        observe(self, None);
        let is_legal = match entry {
            Err(failure) => return Ok(Some(failure)),
            Ok(entry) => entry.is_some() && self.within_invariant(),
        };
        require(is_legal, "the initial state breaks an invariant")?;

        let (since, cycle) = match run.ending {
            Ending::Lasso { since, cycle } => (Some(since), Some(cycle)),
            Ending::Idle { since } | Ending::Deadlock { since } => (Some(since), None),
            Ending::Target | Ending::Failure | Ending::Growth { .. } => (None, None),
        };
        let mut cycle_start = None;
        for index in 0..=run.moves.len() {
            let at_step = |Rejection(why)| Rejection(format!("step {}: {why}", index + 1));
            if since == Some(index) {
                self.begin_persisting(&run.moves[..index]).map_err(at_step)?;
            }
            if cycle == Some(index) {
                self.recurrence = Recurrence::default();
                cycle_start = Some((self.cursor.key.clone(), self.clocks.clone()));
            }
            if let Some(next) = run.moves.get(index) {
                if run.ending == Ending::Failure {
                    self.track_pending(next.delay);
                }
                self.advance(next, since.is_some_and(|since| since <= index)).map_err(at_step)?;
                observe(self, Some(next));
            }
        }
        require(
            since.is_none_or(|s| s <= cycle.unwrap_or(run.moves.len())),
            "the end is misplaced",
        )?;
        if let Some(cycle) = cycle {
            let acts = run.moves.iter().skip(cycle).any(|step| !step.edges.is_empty());
            let returns = |(key, clocks): (Vec<u32>, Vec<Time>)| {
                key == self.cursor.key && self.recurrence.same_region(&clocks, &self.clocks)
            };
            require(acts && cycle_start.is_some_and(returns), "the loop does not close")?;
        }
        Ok(None)
    }

    fn starts_initially(&self, run: &Run) -> bool {
        let processes = &self.problem.network.processes;
        run.initial.len() == processes.len()
            && processes.iter().zip(&run.initial).all(|(p, location)| p.initial.contains(location))
    }

    fn require_true(&mut self, value: Result<bool, Failure>, why: &str) -> Result<(), Rejection> {
        self.failed_formula = value.err();
        require(value == Ok(true), why)
    }

    fn conclude(&mut self, ending: Ending) -> Result<Finding, Rejection> {
        match (ending, &self.problem.goal) {
            (Ending::Failure, _) => {
                let failure =
                    self.failure().ok_or_else(|| Rejection("nothing fails at the end".into()));
                return failure.map(Finding::Failure);
            }
            (Ending::Target, Goal::Reach(target)) => {
                let value = self.value(target);
                self.require_true(value, "the last state is not a target")?;
            }
            (Ending::Lasso { .. }, Goal::MaximalPath { .. }) => {
                self.persists(Window::up_to(Time::ZERO))?
            }
            (Ending::Idle { .. }, Goal::MaximalPath { .. }) => {
                require(
                    self.possible_delays().is_endless(),
                    "time cannot pass for ever at the end",
                )?;
                self.persists(Window::FOR_EVER)?;
            }
            (Ending::Deadlock { .. }, Goal::MaximalPath { .. }) => {
                let value = self.value(&Formula::Deadlock);
                self.require_true(value, "the last state is no deadlock")?;
                self.persists(self.possible_delays())?;
            }
            _ => {
                return Err(Rejection(
                    "the run ends in a way that says nothing on the query".into(),
                ));
            }
        }
        Ok(Finding::Witness)
    }

    /// For a run that does not replay: its beginning, if a faulty or undetermined step is in the
    /// way at the point where it cannot go on.
    pub fn cut_at_failure(&mut self, run: &Run) -> Option<(Run, Failure)> {
        if !self.starts_initially(run) {
            return None;
        }
        self.effect = self.cursor.start(&run.initial).ok()??.effect;
        let halves = run.moves.iter().flat_map(|Move { delay, edges }| {
            let wait = Move { delay: *delay, edges: Vec::new() };
            [wait, Move { delay: Time::ZERO, edges: edges.clone() }]
        });
        let moves = halves.take_while(|half| self.advance(half, false).is_ok()).collect();
        let cut = Run { initial: run.initial.clone(), moves, ending: Ending::Failure };
        match Replayer::new(self.problem).with_cancel(self.cancel).replay(&cut, |_, _| {}) {
            Ok(Finding::Failure(failure)) => Some((cut, failure)),
            Ok(Finding::Witness) | Err(_) => None,
        }
    }

    /// The first two rounds of a cycle that begin in the same state and region. The run repeats
    /// `period` moves from `start` on.
    pub fn find_recurrence(
        &mut self,
        run: &Run,
        start: usize,
        period: usize,
    ) -> Option<(usize, usize)> {
        self.effect = self.cursor.start(&run.initial).ok()??.effect;
        let mut rounds = Vec::new();
        for (index, next) in run.moves.iter().enumerate() {
            if index == start {
                self.recurrence = Recurrence::default();
            }
            if index >= start && (index - start).is_multiple_of(period) {
                rounds.push((index, self.cursor.key.clone(), self.clocks.clone()));
            }
            self.advance(next, index >= start).ok()?;
        }
        let firsts = std::iter::successors(Some(0), |first| Some(2 * first + 1));
        firsts.take_while(|&first| first < rounds.len()).find_map(|first| {
            let (from, key, clocks) = &rounds[first];
            let again = rounds[first + 1..].iter().find(|(_, later_key, later)| {
                later_key == key && self.recurrence.same_region(clocks, later)
            });
            again.map(|(to, ..)| (*from, *to))
        })
    }

    fn within_invariant(&self) -> bool {
        self.effect.invariant.iter().all(|constraint| constraint.holds_at(&self.clocks))
    }

    pub fn possible_delays(&self) -> Window {
        let now = Window::up_to(Time::ZERO);
        let allowed = if self.effect.delays { Window::FOR_EVER } else { now };
        allowed.narrowed(&self.clocks, &self.effect, &self.effect.invariant).unwrap_or(now)
    }

    /// Of the last step, with the invariant of the current state.
    pub fn effect(&self) -> &ClockEffect {
        &self.effect
    }

    /// Whether the constraints hold together after some delay that the state allows.
    pub fn can_wait_for(&self, constraints: &[Constraint]) -> bool {
        self.possible_delays().narrowed(&self.clocks, &self.effect, constraints).is_some()
    }

    /// The value of a formula in the current state.
    pub fn value(&mut self, formula: &Formula) -> Result<bool, Failure> {
        self.case_here(formula).map_or(Ok(false), |case| case.value)
    }

    /// A convex set around the current valuation in which the formula has one value.
    pub(super) fn case_here(&mut self, formula: &Formula) -> Option<Case> {
        let here =
            |constraints: &[Constraint]| constraints.iter().all(|c| c.holds_at(&self.clocks));
        let cases = self.stepper.cases(formula, &mut self.cursor.machine, &here);
        cases.into_iter().find(|case| here(&case.constraints))
    }

    /// Of a step, or of a part of the goal that must be evaluated in the current state.
    fn failure(&mut self) -> Option<Failure> {
        let of_goal = match &self.problem.goal {
            Goal::Reach(target) => self.value(target).err(),
            Goal::MaximalPath { from, throughout } => {
                let passed_limit = self.passed_limit;
                self.track_pending(Time::ZERO);
                let of_path = self.is_pending.then(|| self.value(throughout).err()).flatten();
                (from.as_ref().and_then(|premise| self.value(premise).err()))
                    .or(of_path.map(|failure| passed_limit.unwrap_or(failure)))
                    // Where the only way on fails, the path is no deadlock, and has no other end.
                    .or_else(|| self.value(&Formula::Deadlock).err())
            }
            Goal::Extremum { condition, .. } => self.value(condition).err(),
        };
        of_goal.or_else(|| self.find(None).failure).or_else(|| self.failing_quantity())
    }

    fn failing_quantity(&mut self) -> Option<Failure> {
        let Goal::Extremum { condition, quantities, .. } = &self.problem.goal else { return None };
        if self.value(condition) != Ok(true) {
            return None;
        }
        let mut measured = quantities.iter().filter_map(|quantity| quantity.expr());
        measured.find_map(|expr| Evaluator::value(&mut self.cursor.machine, expr).err())
    }

    /// Brings `is_pending` up to the end of a delay from the current state.
    fn track_pending(&mut self, delay: Time) {
        let Goal::MaximalPath { from, throughout } = &self.problem.goal else { return };
        let mut rest = Some(Window::up_to(delay));
        let mut limit = None;
        for (part, case) in self.cases_in(throughout, Window::up_to(delay)) {
            match case.value {
                Ok(false) => {
                    self.is_pending = false;
                    rest = rest.and_then(|rest| rest.after(part));
                }
                Err(failure @ Failure::Limit(_)) => limit = Some(failure),
                Ok(true) | Err(Failure::Fault(_)) => {}
            }
        }
        if let (Some(premise), Some(rest)) = (from, rest) {
            let cases = self.cases_in(premise, rest);
            self.is_pending |= cases.iter().any(|(_, case)| case.value == Ok(true));
        }
        self.passed_limit = self.passed_limit.or(limit).filter(|_| self.is_pending);
    }

    /// The cases of the formula that some delay of the window leads into, each with those delays.
    fn cases_in(&mut self, formula: &Formula, window: Window) -> Vec<(Window, Case)> {
        let met =
            |constraints: &[Constraint]| window.narrowed(&self.clocks, &self.effect, constraints);
        let cases = self.stepper.cases(formula, &mut self.cursor.machine, &|c| met(c).is_some());
        cases.into_iter().filter_map(|case| Some((met(&case.constraints)?, case))).collect()
    }

    fn begin_persisting(&mut self, before: &[Move]) -> Result<(), Rejection> {
        match &self.problem.goal {
            Goal::MaximalPath { from: Some(from), .. } => {
                let value = self.value(from);
                self.require_true(value, "the premise does not hold")
            }
            _ => {
                let is_void = |step: &Move| step.delay == Time::ZERO && step.edges.is_empty();
                require(before.iter().all(is_void), "the path must count from the initial state")
            }
        }
    }

    /// Checks the goal's formula after every delay in the window.
    fn persists(&mut self, window: Window) -> Result<(), Rejection> {
        let Goal::MaximalPath { throughout, .. } = &self.problem.goal else { return Ok(()) };
        for (_, case) in self.cases_in(throughout, window) {
            self.require_true(case.value, "the formula does not hold throughout")?;
            self.recurrence.constraints.extend(case.constraints);
        }
        Ok(())
    }

    fn find<'f>(&'f mut self, edges: Option<&'f [EdgeId]>) -> Finder<'f> {
        let layout = &self.problem.layout;
        let key = self.cursor.key.clone();
        let mut finder =
            Finder { layout, clocks: &self.clocks, edges, key, step: None, failure: None };
        let _ = self.stepper.steps(&mut self.cursor.machine, &mut finder);
        finder
    }

    /// Makes a move. If it is `persisting`, the formula of a maximal path must hold all through it.
    pub fn advance(
        &mut self,
        Move { delay, edges }: &Move,
        persisting: bool,
    ) -> Result<(), Rejection> {
        self.cancel.poll_or_unwind();
        require(*delay >= Time::ZERO, "the delay is negative")?;
        require(*delay == Time::ZERO || self.effect.delays, "time cannot pass")?;
        if persisting {
            self.persists(Window::up_to(*delay))?;
        }
        if *delay != Time::ZERO {
            let runs = self.effect.running_clocks(self.clocks.len());
            let running = self.clocks.iter_mut().zip(runs).filter(|(_, runs)| *runs);
            running.for_each(|(clock, _)| *clock += delay);
        }
        require(self.within_invariant(), "the delay breaks an invariant")?;
        if edges.is_empty() {
            return Ok(());
        }
        let Finder { key, step, .. } = self.find(Some(edges));
        self.effect = step.ok_or_else(|| Rejection("the edges are not enabled".into()))?;
        self.cursor.go_to(&key);
        for reset in &self.effect.resets {
            let offset = Time::from_integer(reset.offset.into());
            self.clocks[reset.clock.index()] = self.clocks[reset.source.index()] + offset;
        }
        if persisting {
            self.recurrence
                .constraints
                .extend(self.effect.guard.iter().chain(&self.effect.invariant));
            self.recurrence.resets.extend(&self.effect.resets);
        }
        require(self.within_invariant(), "the step breaks an invariant")
    }
}
