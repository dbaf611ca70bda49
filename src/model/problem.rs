//! A network and a goal, compiled and indexed for a search.

use std::sync::Arc;

use super::{
    EdgeIndex, Ending, ExprId, Failure, Goal, Layout, LocationId, Machine, Network, Path, Program,
    Run, Step, Stepper,
};

pub struct Problem {
    pub network: Arc<Network>,
    pub goal: Goal,
    pub layout: Layout,
    edge_index: Arc<EdgeIndex>,
    program: Program,
}

/// A machine that moves between packed states.
pub struct Cursor<'a> {
    problem: &'a Problem,
    pub machine: Machine<'a>,
    /// The state that the machine is in.
    pub key: Vec<u32>,
}

impl Problem {
    pub fn new(network: Arc<Network>, goal: Goal) -> Problem {
        let edge_index = Arc::new(EdgeIndex::new(&network));
        Problem {
            layout: Layout::new(&network),
            program: Program::new(&network, &[goal.exprs(), edge_index.selectors()].concat()),
            edge_index,
            network,
            goal,
        }
    }

    /// The same problem, whose machines can also evaluate these parts of the goal's expressions.
    pub fn observing(&self, exprs: &[ExprId]) -> Problem {
        Problem {
            network: self.network.clone(),
            goal: self.goal.clone(),
            layout: self.layout.clone(),
            edge_index: self.edge_index.clone(),
            program: Program::new(
                &self.network,
                &[&self.goal.exprs(), &self.edge_index.selectors(), exprs].concat(),
            ),
        }
    }

    pub fn edge_index(&self) -> &EdgeIndex {
        &self.edge_index
    }

    /// With the initial value of every variable.
    pub fn machine(&self) -> Machine<'_> {
        Machine::new(&self.network, &self.program)
    }

    pub fn stepper(&self) -> Stepper<'_> {
        Stepper::new(&self.network, &self.edge_index)
    }

    pub fn cursor(&self) -> Cursor<'_> {
        let machine = self.machine();
        Cursor { problem: self, key: self.layout.pack(&machine), machine }
    }

    /// The run that follows `path`, if there is one.
    pub fn run_along(&self, path: &Path, ending: Ending) -> Option<Run> {
        let moves = path.schedule(self.network.dimension())?;
        Some(Run { initial: path.initial.clone(), moves, ending })
    }
}

impl Cursor<'_> {
    #[inline]
    pub fn go_to(&mut self, key: &[u32]) {
        self.problem.layout.unpack(key, &mut self.key, &mut self.machine);
    }

    /// Goes to an initial state and gives the step that enters it, unless its invariant forbids.
    pub fn start(&mut self, locations: &[LocationId]) -> Result<Option<Step>, Failure> {
        *self = self.problem.cursor();
        self.machine.set_locations(locations);
        self.key = self.problem.layout.pack(&self.machine);
        let mut stepper = self.problem.stepper();
        let effect = match stepper.state_invariant(&mut self.machine) {
            Err(failure) if !self.problem.network.faults.reports(failure) => None,
            effect => effect?.cloned(),
        };
        Ok(effect.map(|effect| Step { edges: Vec::new(), effect }))
    }
}
