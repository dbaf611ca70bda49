//! Decides from which valuations of a zone one unit of time can pass.
//!
//! A further clock, the timer, starts at zero. A valuation *progresses* if it can wait until the timer
//! reads 1, or can wait for a step to one that progresses. This least fixpoint is computed on the fly
//! (as in Cassez and others, "Efficient on-the-fly algorithms for the analysis of timed games", CONCUR
//! 2005): steps are followed forwards from the valuations that are still open, and those that progress
//! are propagated backwards. Most zones are settled by a step or two.
//!
//! Where a clock stands still, the valuations that can wait for a zone form no zone. There it is shown
//! instead that a step is possible whenever a deadline is met. That proves progress, but not its absence.

use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::dbm::{Bound, Clock, ClockBounds, Constraint, Dbm, PackedZone};
use crate::engine::Halt;
use crate::engine::zones::lu_bounds::LuBounds;
use crate::engine::zones::objective::Finding;
use crate::engine::zones::symbolic_state::SymbolicState;
use crate::model::{
    Cancel, Case, ClockEffect, Cursor, Failure, Interner, Layout, Machine, Problem, Step, Stepper,
    Visitor, intern,
};

/// The nodes only save work, so they are dropped once their matrices have so many entries.
const MOST_ENTRIES: usize = 1 << 23;
/// So many of a state's latest nodes are tried for one that includes a zone.
const RECENT: usize = 8;
/// A witness follows at most so many steps within the time-lock.
const MOST_ONWARD_STEPS: usize = 1000;

struct State {
    /// The invariant, and whether time may pass.
    effect: ClockEffect,
    inactive: Vec<Clock>,
    nodes: Vec<usize>,
}

struct Node {
    state: usize,
    /// Closed under the delays that the state allows, unless a clock stands still there.
    zone: Dbm,
    /// The zone progresses if these do.
    open: Vec<Dbm>,
    /// Valuations that progress.
    progressing: Vec<Dbm>,
    /// Those that are yet to be followed, the next one last. `None` before they are enumerated.
    transitions: Option<Vec<Transition>>,
    predecessors: Vec<(usize, Rc<Step>)>,
}

struct Transition {
    step: Rc<Step>,
    target: Vec<u32>,
}

pub struct Progress<'a> {
    layout: &'a Layout,
    bounds: &'a LuBounds,
    cancel: &'a dyn Cancel,
    is_over: &'a AtomicBool,
    cursor: Cursor<'a>,
    stepper: Stepper<'a>,
    timer: Clock,
    has_stopwatches: bool,
    keys: Interner<Vec<u32>>,
    states: Vec<State>,
    nodes: Vec<Node>,
    by_zone: FxHashMap<(usize, PackedZone), usize>,
    /// Has every node with open valuations and with transitions left.
    stack: Vec<usize>,
    clock_bounds: Vec<ClockBounds>,
}

impl<'a> Progress<'a> {
    pub fn new(
        problem: &'a Problem,
        bounds: &'a LuBounds,
        cancel: &'a dyn Cancel,
        is_over: &'a AtomicBool,
    ) -> Self {
        Progress {
            layout: &problem.layout,
            bounds,
            cancel,
            is_over,
            cursor: problem.cursor(),
            stepper: problem.stepper().with_cancel(cancel),
            timer: Clock::new(problem.network.dimension()),
            has_stopwatches: problem.network.has_stopwatches(),
            keys: Interner::default(),
            states: Vec::new(),
            nodes: Vec::new(),
            by_zone: FxHashMap::default(),
            stack: Vec::new(),
            clock_bounds: Vec::new(),
        }
    }

    /// A part of the zone from which no unit of time can pass, and steps that lead on from there.
    pub fn find_lock(
        &mut self,
        symbolic: &SymbolicState,
    ) -> Result<Option<Finding<Vec<Step>>>, Halt> {
        let dimension = self.timer.index() + 1;
        if (self.nodes.len() + self.states.len()) * dimension.max(8).pow(2) > MOST_ENTRIES {
            self.forget();
        }
        let state = self.state(&symbolic.key);
        let effect = &self.states[state].effect;
        if effect.delays && !effect.invariant.iter().any(|bound| bound.is_upper()) {
            return Ok(None);
        }
        let rows = (0..self.timer.index()).map(|c| symbolic.subsumption.clocks.row(Clock::new(c)));
        let mut zone = Dbm::origin(1);
        zone.gather(&symbolic.matrix, &Vec::from_iter(rows.chain([Clock::ZERO])));
        let root = self.node(state, zone, false);
        while let Some(open) = self.nodes[root].open.first() {
            self.cancel.poll()?;
            if self.is_over.load(Ordering::Relaxed) {
                break;
            }
            let Some(&top) = self.stack.last() else {
                if self.has_stopwatches {
                    return Err(Halt::Spurious);
                }
                let mut lock = open.clone();
                self.states[state].inactive.iter().for_each(|&clock| lock.free(clock));
                lock.free(self.timer);
                let case = Case { constraints: lock.constraints(), value: Ok(true) };
                return Ok(Some(Finding { case, detail: Some(self.onward_steps(state, lock)) }));
            };
            self.advance(top);
        }
        Ok(None)
    }

    fn forget(&mut self) {
        self.keys.clear();
        self.states.clear();
        self.nodes.clear();
        self.by_zone.clear();
        self.stack.clear();
    }

    fn state(&mut self, key: &[u32]) -> usize {
        let state = intern(&mut self.keys, key) as usize;
        if state == self.states.len() {
            self.cursor.go_to(key);
            self.bounds.at(&self.cursor.machine, &mut self.clock_bounds);
            let is_inactive = |clock: &usize| !self.clock_bounds[*clock].is_active();
            let inactive = (1..self.timer.index()).filter(is_inactive).map(Clock::new).collect();
            let effect = self.stepper.state_invariant(&mut self.cursor.machine).ok().flatten();
            let effect = effect.expect("a state that was entered has an invariant").clone();
            self.states.push(State { effect, inactive, nodes: Vec::new() });
        }
        state
    }

    /// A node that includes the zone, which is that before any delay. Its further valuations all progress, unless `may_be_wider`.
    fn node(&mut self, state: usize, mut zone: Dbm, may_be_wider: bool) -> usize {
        let State { effect, inactive, .. } = &self.states[state];
        if effect.delays && !effect.stops_a_clock() {
            zone.delay(&effect.invariant);
        }
        inactive.iter().for_each(|&clock| zone.free(clock));
        let recent = self.states[state].nodes.iter().rev().take(RECENT).copied();
        let including = recent.filter(|&node| self.nodes[node].zone.includes(&zone));
        let best = including.min_by_key(|&node| self.nodes[node].open.len());
        let fresh = self.nodes.len();
        let node = match best.filter(|&node| may_be_wider || self.nodes[node].open.is_empty()) {
            Some(node) => node,
            None => *self.by_zone.entry((state, PackedZone::new(&zone))).or_insert(fresh),
        };
        if node == fresh {
            let open = self.before_the_timer(state, &zone);
            self.states[state].nodes.push(node);
            self.nodes.push(Node {
                state,
                progressing: Vec::from_iter(open.is_empty().then(|| zone.clone())),
                open,
                zone,
                transitions: None,
                predecessors: Vec::new(),
            });
            if !self.nodes[node].open.is_empty() {
                self.settle_where(node, &[self.has_run_out()]);
            }
        }
        if !self.nodes[node].open.is_empty() {
            self.stack.push(node);
        }
        node
    }

    /// What a new node must show to progress.
    fn before_the_timer(&self, state: usize, zone: &Dbm) -> Vec<Dbm> {
        let effect = &self.states[state].effect;
        if !effect.delays || !effect.stops_a_clock() {
            return vec![zone.clone()];
        }
        let mut later = zone.clone();
        later.delay(&effect.invariant);
        let deadlines = effect.invariant.iter().filter(|&&bound| effect.slope(bound) > 0);
        // A strict deadline is never met, so there a step must be possible all the time.
        let is_met = |&deadline: &Constraint| match deadline.bound.is_strict() {
            true => Constraint::TRUE,
            false => {
                Constraint { bound: Bound::lt(deadline.bound.constant()), ..deadline }.negated()
            }
        };
        let in_time = self.has_run_out().negated();
        deadlines.filter_map(|end| later.clone().constrained(&[is_met(end), in_time])).collect()
    }

    fn settle_where(&mut self, node: usize, constraints: &[Constraint]) {
        if let Some(part) = Dbm::from_constraints(self.timer.index() + 1, constraints) {
            self.settle(node, part);
        }
    }

    fn has_run_out(&self) -> Constraint {
        Constraint::new(Clock::ZERO, self.timer, Bound::le(-1))
    }

    /// Follows one more transition of the node on top of the stack, or pops it.
    fn advance(&mut self, top: usize) {
        if !self.nodes[top].open.is_empty() && self.nodes[top].transitions.is_none() {
            let Node { state, ref open, .. } = self.nodes[top];
            let (transitions, failures) = self.transitions(state, &open.clone());
            self.nodes[top].transitions = Some(transitions);
            failures.iter().for_each(|guard| self.settle_where(top, guard));
        }
        let node = &mut self.nodes[top];
        let Some(Transition { step, target }) = node.transitions.as_mut().and_then(Vec::pop) else {
            self.stack.pop();
            return;
        };
        let state = self.state(&target);
        for mut zone in self.nodes[top].open.clone() {
            if !step.effect.enter(&mut zone) {
                continue;
            }
            // `x = x + 1` in a loop would give ever new zones. A wider zone only costs work.
            if step.effect.resets.iter().any(|set| set.source != Clock::ZERO && set.offset > 0) {
                let wider = zone.extrapolated(self.bounds.largest().saturating_add(1));
                zone = wider.constrained(&step.effect.invariant).expect("it only grew");
            }
            let successor = self.node(state, zone, true);
            self.nodes[successor].predecessors.push((top, step.clone()));
            for mut part in self.nodes[successor].progressing.clone() {
                if step.effect.undo_enter(&mut part) {
                    self.settle(top, part);
                }
            }
        }
    }

    /// Takes note of valuations that progress, and of all that are then known to.
    fn settle(&mut self, node: usize, progressing: Dbm) {
        let mut pending = vec![(node, progressing)];
        while let Some((node, mut part)) = pending.pop() {
            self.cancel.poll_or_unwind();
            let node = &mut self.nodes[node];
            let effect = &self.states[node.state].effect;
            if node.open.is_empty() || !part.constrain_all(&effect.invariant) {
                continue;
            }
            if effect.delays && !effect.stops_a_clock() {
                part.undo_delay();
            }
            if !subtract(&mut node.open, &part) {
                continue;
            }
            if node.open.is_empty() {
                part = node.zone.clone();
                node.progressing.clear();
                node.transitions = None;
            }
            for (predecessor, step) in &node.predecessors {
                let mut before = part.clone();
                if step.effect.undo_enter(&mut before) {
                    pending.push((*predecessor, before));
                }
            }
            node.progressing.push(part);
        }
    }

    /// Those that may leave one of the zones, the most promising last, and the guards of failing steps.
    fn transitions(
        &mut self,
        state: usize,
        zones: &[Dbm],
    ) -> (Vec<Transition>, Vec<Vec<Constraint>>) {
        let key = &self.keys[state];
        self.cursor.go_to(key);
        let mut found =
            Collector { layout: self.layout, key, zones, transitions: vec![], failures: vec![] };
        let _ = self.stepper.steps(&mut self.cursor.machine, &mut found);
        found.transitions.sort_by_cached_key(|Transition { step, .. }| {
            let ClockEffect { resets, invariant, delays, .. } = &step.effect;
            let deadlines = invariant.iter().filter(|bound| bound.before(resets).is_upper());
            std::cmp::Reverse((deadlines.count(), !delays))
        });
        (found.transitions, found.failures)
    }

    /// A delay, then steps until none is possible or a discrete state repeats. The first state of a
    /// time-lock often only leads to the one that stops time.
    fn onward_steps(&mut self, mut state: usize, mut zone: Dbm) -> Vec<Step> {
        let effect = self.states[state].effect.clone();
        if effect.delays {
            zone.delay(&effect.invariant);
        }
        let mut steps = vec![Step { edges: Vec::new(), effect }];
        let mut visited = FxHashSet::default();
        while visited.insert(state) && steps.len() <= MOST_ONWARD_STEPS {
            let transitions = self.transitions(state, std::slice::from_ref(&zone)).0;
            let taken = transitions.into_iter().rev().find_map(|transition| {
                let mut image = zone.clone();
                transition.step.effect.post(&mut image).then_some((transition, image))
            });
            let Some((Transition { step, target }, image)) = taken else { break };
            (state, zone) = (self.state(&target), image);
            steps.push(Rc::unwrap_or_clone(step));
        }
        steps
    }
}

/// Takes `part` out of a union of zones. False if it has none of their valuations.
fn subtract(zones: &mut Vec<Dbm>, part: &Dbm) -> bool {
    let met = zones.extract_if(.., |zone| part.includes(zone) || zone.intersects(part));
    let met = Vec::from_iter(met);
    let has_changed = !met.is_empty();
    for mut rest in met.into_iter().filter(|zone| !part.includes(zone)) {
        for constraint in part.entries() {
            if !rest.satisfies(constraint) {
                zones.extend(rest.clone().constrained(&[constraint.negated()]));
                assert!(rest.constrain(constraint), "the two intersect");
            }
        }
    }
    has_changed
}

struct Collector<'a> {
    layout: &'a Layout,
    key: &'a [u32],
    zones: &'a [Dbm],
    transitions: Vec<Transition>,
    failures: Vec<Vec<Constraint>>,
}

impl Visitor<Machine<'_>> for Collector<'_> {
    fn admits(&mut self, guard: &[Constraint]) -> bool {
        self.zones.iter().any(|zone| zone.meets(guard))
    }

    fn step(&mut self, step: &Step, next: &mut Machine) -> ControlFlow<()> {
        let mut target = self.key.to_vec();
        self.layout.repack(next, &mut target);
        self.transitions.push(Transition { step: Rc::new(step.clone()), target });
        ControlFlow::Continue(())
    }

    fn failure(&mut self, _: Failure, guard: &[Constraint]) -> ControlFlow<()> {
        self.failures.push(guard.to_vec());
        ControlFlow::Continue(())
    }
}
