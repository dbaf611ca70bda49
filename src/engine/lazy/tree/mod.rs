//! Lazy abstraction over zones: the enumerative CEGAR algorithm of Roussanaly, Sankur and Markey,
//! "Abstraction refinement algorithms for timed automata" (CAV 2019), section 3. That is "the
//! paper" below.
//!
//! The search builds a tree. Each node's zone is made only of the constraints in its domain, which
//! starts empty, and contains the exact successors of its parent's zone. A node whose successors
//! lie in another's zone is covered and not expanded. So once nothing waits, the zones contain
//! every reachable state. A branch that meets the target is followed backwards with exact zones:
//! either it is a witness, or interpolants strengthen its nodes until it is gone.
//!
//! The header of `abstraction` says how all refining engines differ from the paper. The tree also differs in these
//! ways:
//!
//! - A node holds the whole discrete state, with its data. To hide that node by node (Tóth and Majzik, "Lazy
//!   reachability checking for timed automata with discrete variables", SPIN 2018) beat `zones` on one family of
//!   schedulers among 59 models, and decided no other query: to trace what each step depends on costs more than it saves.
//! - Where one constraint is not enough, the interpolant comes from an extrapolated zone, so that its constants are
//!   bounded. If a diagonal guard prevents that, zones are split along that guard and the search starts again.
//! - The backward zones of a path are not intersected with its nodes' zones.
//! - Where the paper leaves a choice: the search is breadth-first, and a refinement cuts the first node that
//!   becomes empty or covered, or else the last.

mod domains;
mod nodes;

use std::sync::Arc;

use crate::abstraction::Predicates;
use crate::certify::{Covering, Invariant};
use crate::dbm::{Constraint, Dbm, minimal_interpolant};
use crate::engine::{Answer, Halt, Job};
use crate::evidence::{CoverWriter, InvariantLifter};
use crate::model::{
    Cancel, Ending, Formula, LocationId, Path, Run, StateGraph, Step, TransitionId,
};
use domains::Domains;
pub use domains::Scope;
use nodes::{NodeId, Status, Tree};

const NODES_PER_REPORT: usize = 1024;

pub fn run(job: &Job, scope: Scope) -> Result<Answer, Halt> {
    let network = &job.problem.network;
    let mut search = Search {
        job,
        graph: job.state_graph(),
        tree: Tree::default(),
        domains: Domains::new(network, scope),
        predicates: Predicates::new(job.pool),
        roots: Vec::new(),
        splitters: Vec::new(),
        universe: Dbm::universe(network.dimension()),
        opened: None,
        opened_zone: Dbm::universe(network.dimension()),
    };
    let answer = search.run(job.target()?);
    search.report();
    job.drop_later(search.tree);
    answer
}

struct Search<'a> {
    job: &'a Job<'a>,
    graph: StateGraph<'a>,
    tree: Tree,
    domains: Domains<'a>,
    predicates: Predicates<'a>,
    /// The initial locations of each root, which are the first nodes.
    roots: Vec<Vec<LocationId>>,
    /// Diagonals that every node's concrete zone either satisfies or breaks as a whole.
    splitters: Vec<Constraint>,
    universe: Dbm,
    /// The last node whose zone was needed as a matrix. Siblings wait next to each other.
    opened: Option<NodeId>,
    opened_zone: Dbm,
}

impl Search<'_> {
    fn run(&mut self, target: &Formula) -> Result<Answer, Halt> {
        for locations in self.job.problem.network.initial_locations() {
            self.job.poll()?;
            if let Some(transition) = self.graph.start(&locations)? {
                self.tree.add(None, transition, self.graph.target(transition));
                self.roots.push(locations);
            }
        }
        let mut concrete = self.universe.clone();
        let mut popped = 0usize;
        while let Some(id) = self.tree.next_waiting() {
            self.job.poll()?;
            popped += 1;
            if popped.is_multiple_of(NODES_PER_REPORT) {
                self.report();
            }
            if !self.concrete(id, &mut concrete) {
                self.tree.nodes[id].status = Status::Deleted;
            } else if let Some(coverer) = self.tree.coverer(id, &concrete) {
                self.tree.cover(id, coverer);
            } else if let Some(run) = self.expand(id, &concrete, target) {
                return Ok(Answer::Found(run));
            }
        }
        Ok(Answer::NoWitness(self.job.lifter().map(|lifter| self.invariant(lifter)).transpose()?))
    }

    fn invariant(&mut self, lifter: InvariantLifter) -> Result<Arc<Invariant>, Halt> {
        let mut writer = CoverWriter::new(lifter);
        for (state, nodes) in self.tree.passed.entries().filter(|(_, nodes)| !nodes.is_empty()) {
            self.job.poll()?;
            let zones = nodes.iter().map(|&id| writer.zone(&self.tree.nodes[id].zone)).collect();
            writer.state(self.graph.visit(state), zones);
        }
        Ok(writer.finish(Covering::Inclusion, &self.splitters))
    }

    fn report(&self) {
        self.job.stats.update(|statistics| {
            statistics.states = self.tree.passed_count;
            statistics.explored = self.tree.nodes.len();
            // An exact search may have left these behind.
            (statistics.waiting, statistics.discrete_states) = (0, 0);
            statistics.bytes = self.tree.bytes() + self.graph.bytes();
        });
    }

    /// Makes `opened_zone` the zone of a passed node.
    fn open(&mut self, id: NodeId) {
        if self.opened.replace(id) != Some(id) {
            let node = &self.tree.nodes[id];
            let zone = &mut self.opened_zone;
            zone.clone_from(&self.universe);
            let inhabited = zone.constrain_all(&self.graph.effect(node.transition).invariant)
                && zone.constrain_all(&node.zone);
            assert!(inhabited, "an abstract zone contains a concrete one");
        }
    }

    /// The paper's `Concrete`: the exact successors of the parent's abstract zone. False if there
    /// are none.
    fn concrete(&mut self, id: NodeId, zone: &mut Dbm) -> bool {
        match self.tree.nodes[id].parent {
            Some(parent) => {
                self.open(parent);
                zone.clone_from(&self.opened_zone);
            }
            None => *zone = Dbm::origin(zone.dimension()),
        }
        self.graph.effect(self.tree.nodes[id].transition).post(zone)
    }

    /// Abstracts the node's zone. Refines if that meets the target or a failure, and otherwise adds
    /// its children.
    fn expand(&mut self, id: NodeId, concrete: &Dbm, target: &Formula) -> Option<Run> {
        let state = self.tree.nodes[id].state;
        self.tree.pass(id, self.domains.of(id, state, &mut self.graph).abstraction(concrete));
        self.opened = None;
        self.open(id);
        let zone = &self.opened_zone;
        let meets = |case: &[Constraint]| zone.meets(case);
        let hit = match self.graph.find_case(state, target, &meets) {
            Some(case) => Some((case.ending(), case.constraints)),
            None => (self.graph.failures(state).iter())
                .find(|guard| meets(guard))
                .map(|guard| (Ending::Failure, guard.clone())),
        };
        if let Some((ending, constraints)) = hit {
            return self.refine(id, constraints, ending);
        }
        for transition in self.graph.arcs(state) {
            self.job.poll_or_unwind();
            if self.opened_zone.admits_each(&self.graph.effect(transition).guard) {
                self.add_children(id, transition, 0);
            }
        }
        None
    }

    /// Adds a child for each way to decide the splitters from `first` on.
    fn add_children(&mut self, parent: NodeId, transition: TransitionId, first: usize) {
        let Some(splitter) = self.splitters.get(first) else {
            return self.tree.add(Some(parent), transition, self.graph.target(transition));
        };
        let side = splitter.before(&self.graph.effect(transition).resets);
        for side in [side, side.negated()] {
            self.job.poll_or_unwind();
            if self.opened_zone.meets(&[&self.graph.effect(transition).guard[..], &[side]].concat())
            {
                let narrowed = self.graph.narrowed(transition, &[side]);
                self.add_children(parent, narrowed, first + 1);
            }
        }
    }

    /// The paper's `Refine`. Gives a run if the branch to `last` can end in `goal`.
    fn refine(&mut self, last: NodeId, goal: Vec<Constraint>, ending: Ending) -> Option<Run> {
        let branch = self.tree.branch(last);
        let mut concrete = self.universe.clone();
        // For the nodes looked at so far, the valuations that can finish the branch.
        let mut backward_zones =
            vec![self.universe.clone().constrained(&goal).expect("the goal was met")];
        for (depth, &id) in branch.iter().enumerate().rev() {
            self.job.poll_or_unwind();
            let mut zone = backward_zones[backward_zones.len() - 1].clone();
            if !self.concrete(id, &mut concrete) || !concrete.intersects(&zone) {
                backward_zones.reverse();
                self.strengthen(&branch[depth..], &backward_zones, &goal);
                self.job.stats.count_refinement(&self.predicates);
                tracing::debug!(
                    branch = branch.len(),
                    spurious_from = depth,
                    predicates = self.predicates.len(),
                    "refined along a spurious branch"
                );
                return None;
            }
            let has_predecessors = self.graph.effect(self.tree.nodes[id].transition).pre(&mut zone);
            assert!(has_predecessors, "a successor of the parent lies in the zone");
            backward_zones.push(zone);
        }
        let path = self.path(&branch, goal);
        Some(self.job.problem.run_along(&path, ending).expect("the branch is feasible"))
    }

    fn path(&self, branch: &[NodeId], goal: Vec<Constraint>) -> Path {
        let steps = branch.iter().map(|&id| self.graph.step(self.tree.nodes[id].transition));
        let steps = steps.chain([Step::observing(goal)]).collect();
        Path { initial: self.roots[branch[0].0 as usize].clone(), steps }
    }

    /// The paper's `Strengthen` on each node in turn, up to the first that becomes empty or
    /// covered. That one, or else the last, is cut.
    fn strengthen(&mut self, nodes: &[NodeId], backward_zones: &[Dbm], goal: &[Constraint]) {
        let mut concrete = self.universe.clone();
        for (index, &id) in nodes.iter().enumerate() {
            self.job.poll_or_unwind();
            if !self.concrete(id, &mut concrete) {
                return self.tree.cut(id, self.job);
            }
            let state = self.tree.nodes[id].state;
            let mut zone = self.domains.of(id, state, &mut self.graph).abstraction(&concrete);
            if backward_zones[index].meets(&zone) {
                let ahead = &nodes[index + 1..];
                let Some(interpolant) =
                    self.interpolant(&concrete, &backward_zones[index..], ahead, goal)
                else {
                    tracing::info!(
                        splitters = self.splitters.len(),
                        "starting again to split zones along a diagonal"
                    );
                    self.opened = None;
                    for root in 0..self.roots.len() {
                        self.tree.cut(NodeId(root as u32), self.job);
                    }
                    return;
                };
                let domain = self.domains.of(id, state, &mut self.graph);
                for constraint in interpolant {
                    self.predicates.adopt(constraint);
                    domain.add(constraint);
                }
                zone = domain.abstraction(&concrete);
            }
            if index + 1 == nodes.len() || self.tree.coverer(id, &concrete).is_some() {
                return self.tree.cut(id, self.job);
            }
            self.tree.shrink(id, zone);
            self.opened = None;
        }
    }

    /// An interpolant with bounded constants, so that refinement ends. If only a diagonal that lies
    /// ahead prevents one, that becomes a splitter instead, and the search must start again
    /// (Bengtsson and Yi, "On clock difference constraints and termination").
    fn interpolant(
        &mut self,
        concrete: &Dbm,
        backward_zones: &[Dbm],
        ahead: &[NodeId],
        goal: &[Constraint],
    ) -> Option<Vec<Constraint>> {
        let steps_still_interpolant =
            |c| backward_zones.iter().take_while(|zone| !zone.admits(c)).count();
        if let Some(separator) =
            self.predicates.separator(concrete, &backward_zones[0], steps_still_interpolant)
        {
            return Some(vec![separator]);
        }
        let effects = ahead.iter().map(|&id| self.graph.effect(self.tree.nodes[id].transition));
        let tests = effects.clone().flat_map(|t| t.guard.iter().chain(&t.invariant)).chain(goal);
        let offset = effects.flat_map(|t| &t.resets).map(|reset| reset.offset).max();
        let largest = tests.clone().map(|test| test.bound.constant().abs()).max();
        let bounded = concrete.extrapolated(largest.unwrap_or(0) + offset.unwrap_or(0));
        if let Some(interpolant) = minimal_interpolant(&bounded, &backward_zones[0]) {
            return Some(interpolant);
        }
        let mut diagonals = tests.filter(|test| test.is_diagonal()).map(|test| test.oriented().0);
        let splitter = diagonals.find(|&d| {
            concrete.admits(d) && !concrete.satisfies(d) && !self.splitters.contains(&d)
        });
        if let Some(splitter) = splitter {
            self.splitters.push(splitter);
            return None;
        }
        minimal_interpolant(concrete, &backward_zones[0])
    }
}
