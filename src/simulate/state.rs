//! One concrete state of the network, kept up to date in time proportional to what a step touches.

use smallvec::SmallVec;

use super::dependencies::Dependencies;
use super::process_set::{Instants, ProcessSet};
use super::time::{Clocks, Ticks, Window};
use crate::analysis::Resource;
use crate::dbm::{Clock, Constraint, Reset};
use crate::model::{
    Case, EdgeId, EdgeIndex, Evaluator, Failure, Formula, LocationId, Machine, Network, Outgoing,
    ProcessId, Stepper, Urgency,
};

/// A clone is a snapshot that a later run can start from.
#[derive(Clone)]
pub struct ConcreteState<'a> {
    model: &'a Dependencies<'a>,
    pub machine: Machine<'a>,
    pub clocks: Clocks,
    pub now: Ticks,
    /// The last instant that each process's invariant allows.
    deadlines: Instants,
    /// For each process that is not among the initiators, when a clock guard first lets it be.
    wakes_at: Instants,
    /// Those with an internal edge, or with the first required part of a synchronisation, unless
    /// their clock guards all lie beyond every window so far.
    pub initiators: ProcessSet,
    pub committed: ProcessSet,
    /// Those in an urgent location, or with the first required part of an urgent synchronisation.
    urgent: ProcessSet,
    /// Of the step that has been executed, until it is undone or committed.
    resets: Vec<Reset>,
    /// The processes whose invariants that step can have changed.
    touched: Vec<ProcessId>,
    pub(super) constraints: Vec<Constraint>,
    /// For each part of the synchronisation that is being put together, the edge with which it joins.
    pub(super) joined: Vec<Option<EdgeId>>,
    /// The clocks that each process stops.
    stops: Vec<(ProcessId, Clock)>,
}

impl<'a> Dependencies<'a> {
    /// `None` if the initial state breaks an invariant.
    pub fn start(&'a self, locations: &[LocationId]) -> Result<Option<ConcreteState<'a>>, Failure> {
        let network = &self.problem.network;
        let mut state = ConcreteState {
            model: self,
            machine: self.problem.machine(),
            clocks: Clocks::at_zero(network.dimension()),
            now: 0,
            deadlines: Instants::new(network.processes.len()),
            wakes_at: Instants::new(network.processes.len()),
            initiators: ProcessSet::new(network),
            committed: ProcessSet::new(network),
            urgent: ProcessSet::new(network),
            resets: Vec::new(),
            touched: network.processes.ids().collect(),
            constraints: Vec::new(),
            joined: Vec::new(),
            stops: Vec::new(),
        };
        state.machine.set_locations(locations);
        let is_legal = state.within_invariants(Window::at(0))?.is_some();
        if is_legal {
            state.refresh_touched();
        }
        Ok(is_legal.then_some(state))
    }
}

impl<'a> ConcreteState<'a> {
    pub fn network(&self) -> &'a Network {
        &self.model.problem.network
    }

    pub fn edge_index(&self) -> &'a EdgeIndex {
        self.model.problem.edge_index()
    }

    #[inline]
    pub fn outgoing(&self, process: ProcessId) -> &'a Outgoing {
        &self.edge_index().outgoing[process][self.machine.location(process)]
    }

    /// The instants up to which time can pass in this state.
    pub fn window(&mut self) -> Window {
        let stops_time = !self.committed.members().is_empty()
            || (0..self.urgent.members().len()).any(|i| self.stops_time(self.urgent.members()[i]));
        let last = if stops_time { self.now } else { self.deadlines.earliest() };
        while self.wakes_at.earliest() <= last.min(Window::ALWAYS.last - 1) {
            let process = self.wakes_at.first();
            self.wakes_at.set(process, Window::ALWAYS.last);
            self.initiators.set(process, true);
        }
        Window { first: self.now, last }
    }

    fn stops_time(&mut self, process: ProcessId) -> bool {
        self.outgoing(process).urgency != Urgency::Normal
            || self.edge_index().has_urgent_sync(self.network(), process, &mut self.machine)
    }

    /// Runs the updates of a step whose guards hold in `window`. Gives the instants at which the
    /// invariants after it allow it. [`ConcreteState::undo`] or [`ConcreteState::commit`] must follow.
    pub fn execute(&mut self, edges: &[EdgeId], window: Window) -> Result<Option<Window>, Failure> {
        let network = self.network();
        self.resets.clear();
        if !self.edge_index().run_updates(edges, &mut self.machine, &mut self.resets).is_taken()? {
            return Ok(None);
        }
        self.touched.clear();
        self.touched.extend(edges.iter().map(|&edge| network.edges[edge].process));
        for variable in self.machine.written() {
            self.touched.extend(&self.model.invariant_readers[Resource::Variable(variable)]);
        }
        for reset in &self.resets {
            self.touched.extend(&self.model.invariant_readers[Resource::Clock(reset.clock)]);
        }
        // Invariants are evaluated in the order of their processes, up to the first that is false.
        self.touched.sort_unstable();
        self.touched.dedup();
        self.within_invariants(window)
    }

    fn within_invariants(&mut self, window: Window) -> Result<Option<Window>, Failure> {
        self.constraints.clear();
        for &process in &self.touched {
            if !self.machine.invariant(process, &mut self.constraints).is_taken()? {
                return Ok(None);
            }
        }
        Ok(self.clocks.narrow_after(window, &self.resets, &self.constraints))
    }

    /// A part of the window in which the formula holds or, failing that, cannot be evaluated. If a step
    /// has been executed, that is in the state after it.
    pub fn find_case(
        &mut self,
        stepper: &mut Stepper,
        formula: &Formula,
        window: Window,
    ) -> Option<(Case, Window)> {
        let narrow = |case: &[Constraint]| self.clocks.narrow_after(window, &self.resets, case);
        let case = stepper.find_case(formula, &mut self.machine, &|case| narrow(case).is_some())?;
        let window = narrow(&case.constraints)?;
        Some((case, window))
    }

    pub fn undo(&mut self) {
        self.machine.undo(0);
        self.resets.clear();
    }

    /// Lets the step that was executed happen at `instant`.
    pub fn commit(&mut self, instant: Ticks) {
        self.now = instant;
        self.resets.drain(..).for_each(|reset| self.clocks.reset(reset, instant));
        self.machine.commit();
        self.refresh_touched();
    }

    /// Stops and starts clocks. Whoever has a deadline on one of them is then touched too.
    fn refresh_rates(&mut self) {
        let ConcreteState { model, machine, clocks, touched, constraints, stops, now, .. } = self;
        let mut toggled = SmallVec::<[Clock; 8]>::new();
        let old = stops.len();
        for &process in touched.iter() {
            constraints.clear();
            let _ = machine.invariant(process, constraints);
            stops.extend(constraints.iter().filter_map(|c| Some((process, c.stopped_clock()?))));
        }
        // The new ones go first, so that a clock which stays stopped does not count as changed.
        for &(_, clock) in &stops[old..] {
            toggled.extend(clocks.count_stop(clock, 1, *now).then_some(clock));
        }
        let is_outdated = |(process, _): &mut (ProcessId, Clock)| touched.contains(process);
        for (_, clock) in stops.extract_if(..old, is_outdated) {
            toggled.extend(clocks.count_stop(clock, -1, *now).then_some(clock));
        }
        touched.extend(toggled.iter().flat_map(|&x| &model.invariant_readers[Resource::Clock(x)]));
    }

    fn refresh_touched(&mut self) {
        if self.model.has_stopwatches {
            self.refresh_rates();
        }
        for index in 0..self.touched.len() {
            let process = self.touched[index];
            let location = self.machine.location(process);
            let outgoing = self.outgoing(process);
            let starts = self.model.earliest[process][location].iter();
            let starts = starts.filter_map(|&bound| self.clocks.narrow(Window::ALWAYS, bound));
            let first = starts.map(|window| window.first).min().unwrap_or(Window::ALWAYS.last);
            self.initiators.set(process, first <= self.now);
            self.wakes_at.set(process, if first <= self.now { Window::ALWAYS.last } else { first });
            self.committed.set(process, outgoing.urgency == Urgency::Committed);
            self.urgent
                .set(process, outgoing.urgency == Urgency::Urgent || !outgoing.urgent.is_empty());

            self.constraints.clear();
            let _ = self.machine.invariant(process, &mut self.constraints);
            let allowed = self.clocks.narrow_all(Window::ALWAYS, &self.constraints);
            self.deadlines.set(process, allowed.expect("the invariant holds now").last);
        }
    }
}
