//! A run to the target or to a failure. Saturation keeps no distances, so this searches again, breadth-first.
//!
//! The diagrams give only the discrete states of the run. [`Stepper`](crate::model::Stepper) then finds its
//! steps with exact zones, and so confirms it.

use std::ops::ControlFlow;

use super::Stop;
use super::diagram::Set;
use super::system::System;
use crate::dbm::{Constraint, Dbm};
use crate::model::{
    Case, Failure, Formula, Id, LocationId, Machine, Path, Role, Run, Step, VarId, Visitor,
};

/// With diagonals, extrapolation can add valuations that no run is like.
const SPURIOUS: Stop = Stop::Unsuited("a path through its zones has no run");

/// A value for each level above the zones.
type State = Vec<u32>;

/// A zone in one state of the path.
struct Arrival {
    zone: Dbm,
    step: Step,
    /// Among those of the state before.
    parent: usize,
}

impl System<'_> {
    pub fn witness(&mut self, target: &Formula) -> Result<Run, Stop> {
        let states = self.states_to(target)?;
        self.run_through(&states, target).ok_or(SPURIOUS)
    }

    fn states_to(&mut self, target: &Formula) -> Result<Vec<State>, Stop> {
        let initial = self.initial()?;
        let mut reached = self.with_delays(initial)?;
        let mut layers = vec![reached];
        loop {
            let last = layers[layers.len() - 1];
            if last == Set::EMPTY {
                return Err(SPURIOUS);
            }
            let Some(next) = self.next_layer(last, target)? else { break };
            layers.push(self.images.forest.minus(next, reached));
            reached = self.images.forest.union(reached, next);
            layers.push(reached);
            self.tidy(&layers);
            layers.pop();
        }
        let last = layers.pop().expect("there is an initial layer");
        let is_bad = |this: &mut Self, part| Ok(this.next_layer(part, target)?.is_none());
        let (state, mut later) = self.narrow(last, &[], is_bad)?;
        let mut states = vec![state];
        while let Some(layer) = layers.pop() {
            let leads_on = |this: &mut Self, part| {
                let successors = this.successors(part, false)?;
                let next = this.with_delays(successors)?;
                Ok(this.images.forest.minus(later, next) == Set::EMPTY)
            };
            let (state, single) = self.narrow(layer, &states[states.len() - 1], leads_on)?;
            states.push(state);
            later = single;
        }
        states.reverse();
        Ok(states)
    }

    fn with_delays(&mut self, set: Set) -> Result<Set, Stop> {
        let later = self.delay.image(&mut self.images, set)?;
        Ok(self.images.forest.union(set, later))
    }

    /// `None` if the layer meets the target or a failure.
    fn next_layer(&mut self, layer: Set, target: &Formula) -> Result<Option<Set>, Stop> {
        self.images.forest.abandon();
        let successors = self.exclude(layer, target).and_then(|()| self.successors(layer, false));
        match successors {
            Err(Stop::Found) => Ok(None),
            other => self.with_delays(other?).map(Some),
        }
    }

    /// One symbolic state of a set that passes a test for having such a state. The values of `likely` are
    /// tried first.
    fn narrow(
        &mut self,
        mut set: Set,
        likely: &[u32],
        mut passes: impl FnMut(&mut Self, Set) -> Result<bool, Stop>,
    ) -> Result<(State, Set), Stop> {
        let mut values = State::new();
        while set != Set::END {
            let mut branches = self.images.forest.branches(set).to_vec();
            branches.sort_by_key(|(value, _)| Some(value) == likely.get(values.len()));
            while let Some((value, child)) = branches.pop() {
                values.push(value);
                set = child;
                let part = self.images.forest.with_prefix(&values, child);
                if branches.is_empty() || passes(self, part)? {
                    break;
                }
                values.pop();
            }
        }
        let single = self.images.forest.with_prefix(&values, Set::END);
        values.pop();
        Ok((values, single))
    }

    fn run_through(&self, states: &[State], target: &Formula) -> Option<Run> {
        let (problem, levels) = (self.job.problem, self.levels);
        let network = &problem.network;
        let location =
            |process| LocationId(states[0][levels.of_process(network, process) as usize]);
        let initial = Vec::from_iter(network.processes.ids().map(location));
        let mut cursor = problem.cursor();
        let step = cursor.start(&initial).ok()??;
        let mut zone = Dbm::origin(network.dimension());
        step.effect.post(&mut zone).then_some(())?;
        let mut arrivals = vec![vec![Arrival { zone, step, parent: 0 }]];
        let mut stepper = problem.stepper().with_cancel(self.job);
        let machine = &mut cursor.machine;
        for state in &states[1..] {
            let values = levels.variables.iter().zip(state).map(|(&id, &value)| (id, value as i32));
            // Flags and messages are no part of the network's state.
            let role = |id: VarId| Some(network.variables.get(id.index())?.role);
            let wanted =
                values.filter(|&(id, _)| role(id).is_some_and(|role| role != Role::Scratch));
            let wanted = Vec::from_iter(wanted);
            let mut follower = Follower::new(&arrivals[arrivals.len() - 1], Some(&wanted));
            let _ = stepper.steps(machine, &mut follower);
            arrivals.push(follower.targets);
            wanted.into_iter().for_each(|(id, value)| machine.set(id, value));
        }
        let last = &arrivals[arrivals.len() - 1];
        let meeting = last.iter().enumerate().find_map(|(index, Arrival { zone, .. })| {
            Some((index, stepper.find_case(target, machine, &|case| zone.meets(case))?))
        });
        let (mut index, case) = meeting.or_else(|| {
            let mut follower = Follower::new(last, None);
            let _ = stepper.steps(machine, &mut follower);
            follower.failure
        })?;
        let ending = case.ending();
        let mut steps = vec![Step::observing(case.constraints)];
        for mut of_state in arrivals.into_iter().rev() {
            let Arrival { step, parent, .. } = of_state.swap_remove(index);
            steps.push(step);
            index = parent;
        }
        steps.reverse();
        problem.run_along(&Path { initial, steps }, ending)
    }
}

/// Takes some zones through the steps that lead to one discrete state.
struct Follower<'f> {
    sources: &'f [Arrival],
    wanted: Option<&'f [(VarId, i32)]>,
    targets: Vec<Arrival>,
    /// A source, and the part of it in which a step fails.
    failure: Option<(usize, Case)>,
}

impl<'f> Follower<'f> {
    fn new(sources: &'f [Arrival], wanted: Option<&'f [(VarId, i32)]>) -> Self {
        Follower { sources, wanted, targets: Vec::new(), failure: None }
    }
}

impl Visitor<Machine<'_>> for Follower<'_> {
    fn admits(&mut self, guard: &[Constraint]) -> bool {
        self.sources.iter().any(|source| source.zone.meets(guard))
    }

    fn step(&mut self, step: &Step, next: &mut Machine) -> ControlFlow<()> {
        if self.wanted.is_some_and(|all| all.iter().all(|&(id, value)| next.get(id) == value)) {
            for (parent, source) in self.sources.iter().enumerate() {
                let mut zone = source.zone.clone();
                if step.effect.post(&mut zone)
                    && !self.targets.iter().any(|t| t.zone.includes(&zone))
                {
                    self.targets.retain(|other| !zone.includes(&other.zone));
                    self.targets.push(Arrival { zone, step: step.clone(), parent });
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn failure(&mut self, failure: Failure, guard: &[Constraint]) -> ControlFlow<()> {
        if let Some(index) = self.sources.iter().position(|source| source.zone.meets(guard)) {
            self.failure
                .get_or_insert((index, Case { constraints: guard.to_vec(), value: Err(failure) }));
        }
        ControlFlow::Continue(())
    }
}
