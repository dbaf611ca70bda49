//! Which edges fire. A location is reached if a process starts there, or if an edge into it fires.

use std::sync::Arc;

use super::parts::Parts;
use super::report::Reachability::{self, Reached, Unknown, Unreachable};
use super::report::{Coverage, EdgeCoverage, LocationCoverage};
use super::search::{Restrictions, Searcher};
use crate::driver::Decision;
use crate::engine::{Doubt, Sightings, Subject, Survey};
use crate::model::{
    Expr, Formula, Goal, Id, IdVec, Network, Problem, ProcessId, Property, Role, Stmt, Time,
    Variable,
};
use crate::outcome::Verdict;

pub struct Reach {
    pub edges: Vec<Reachability>,
    /// The locations, then the branchpoints.
    pub nodes: IdVec<ProcessId, Vec<Reachability>>,
    pub fault: Option<String>,
    /// Why the last search decided nothing.
    reason: Option<String>,
}

impl Reach {
    pub fn unknown(parts: &Parts) -> Reach {
        let nodes = |process| vec![Unknown; parts.written.template(process).nodes.len()];
        Reach {
            edges: vec![Unknown; parts.edges.len()],
            nodes: parts.network.processes.ids().map(nodes).collect(),
            fault: None,
            reason: None,
        }
    }

    pub fn explore(&mut self, searcher: &mut Searcher, parts: &Parts) {
        // Those that may fire, and are not known to.
        let mut open = Vec::from_iter(0..parts.edges.len());
        let mut restrictions = Restrictions::default();
        let mut doubt = self.survey(searcher, parts, &mut open, restrictions, true);
        if self.fault.is_some() && !open.is_empty() {
            restrictions.past_faults = true;
            doubt = self.survey(searcher, parts, &mut open, restrictions, false);
        }
        if doubt == Some(Doubt::AsymmetricStart) && !open.is_empty() {
            restrictions.no_symmetry = true;
            self.survey(searcher, parts, &mut open, restrictions, false);
        }
        while !open.is_empty() && self.race(searcher, parts, &mut open) {}

        for (number, edge) in parts.edges.iter().enumerate() {
            // Runs end at a fault, so it hides what the model was meant to do after it.
            let is_proved = self.fault.is_none() && open.binary_search(&number).is_err();
            if self.edges[number] != Reached && (is_proved || edge.lowered.is_empty()) {
                self.edges[number] = Unreachable;
            }
        }
        self.find_nodes(searcher, parts);
    }

    /// Takes out of `open` the edges that it shows to fire, or never to.
    fn survey(
        &mut self,
        searcher: &mut Searcher,
        parts: &Parts,
        open: &mut Vec<usize>,
        restrictions: Restrictions,
        seeks_faults: bool,
    ) -> Option<Doubt> {
        let mut items = parts.network.edges.map(|_| Vec::new());
        for &number in &*open {
            parts.edges[number].lowered.iter().for_each(|&id| items[id].push(number));
        }
        let sightings = Arc::new(Sightings::new(parts.edges.len()));
        let survey = Survey {
            subject: Subject::Edges(items),
            seeks_faults,
            most_zones: usize::MAX,
            sightings: sightings.clone(),
        };
        let on = (searcher.document, searcher.document.network());
        let decision = searcher.alone(on, Formula::Or(Vec::new()), survey, restrictions);
        open.retain(|&number| {
            if !sightings.is_seen(number) {
                let is_gone =
                    sightings.is_removed(number) || parts.edges[number].lowered.is_empty();
                return !is_gone && !decision.is_proof();
            }
            if sightings.doubt().is_none() {
                self.edges[number] = Reached;
            }
            sightings.doubt().is_some()
        });
        self.take_note(decision);
        sightings.doubt()
    }

    /// Asks for a run on which any open edge fires. False if it cannot tell.
    fn race(&mut self, searcher: &mut Searcher, parts: &Parts, open: &mut Vec<usize>) -> bool {
        let mut network = parts.network.clone();
        let flag = Variable { name: String::new(), min: 0, max: 1, initial: 0, role: Role::Data };
        let flag = network.variables.push(flag);
        let raise = Stmt::Assign(flag, network.code.constant(1));
        for &id in open.iter().flat_map(|&number| &parts.edges[number].lowered) {
            network.edges[id].update.push(raise.clone());
        }
        let has_fired = Property::Possibly(Formula::Data(network.code.add(Expr::Var(flag))));
        let decision = searcher.race((searcher.document, &Arc::new(network)), &has_fired);
        let moves = decision.run.iter().flat_map(|run| &run.moves);
        for &id in moves.flat_map(|step| &step.edges) {
            parts.along(id).into_iter().for_each(|number| self.edges[number] = Reached);
        }
        open.retain(|&number| self.edges[number] != Reached && !decision.is_proof());
        let is_decided = decision.outcome.verdict.is_decided();
        self.take_note(decision);
        is_decided
    }

    fn take_note(&mut self, Decision { mut outcome, .. }: Decision) {
        match outcome.verdict {
            Verdict::Error => self.fault = self.fault.take().or(outcome.reason),
            Verdict::Unknown | Verdict::Unsupported => self.reason = outcome.reason,
            _ => self.fault = self.fault.take().or(outcome.faults.pop()),
        }
    }

    fn find_nodes(&mut self, searcher: &Searcher, parts: &Parts) {
        self.nodes.iter_mut().for_each(|nodes| nodes.fill(Unreachable));
        for (number, &status) in self.edges.iter().enumerate() {
            let target = &mut self.nodes[parts.edges[number].process][parts.edge(number).target];
            if status == Reached || *target == Unreachable {
                *target = status;
            }
        }
        // In TChecker, a choice of initial locations counts only if it meets its invariants.
        let network: &Arc<Network> = searcher.document.network();
        let problem = Problem::new(network.clone(), Goal::Reach(Formula::Or(Vec::new())));
        let (mut cursor, zero) = (problem.cursor(), vec![Time::ZERO; network.dimension()]);
        let mut is_certain = self.fault.is_none();
        for (start, count) in network.initial_locations().zip(0..) {
            if count > 0 && searcher.is_out_of_time() {
                is_certain = false;
                break;
            }
            let entry = cursor.start(&start);
            is_certain &= entry.is_ok();
            if let Ok(Some(entry)) = entry
                && entry.effect.invariant.iter().all(|bound| bound.holds_at(&zero))
            {
                self.nodes.iter_mut().zip(start).for_each(|(own, at)| own[at.index()] = Reached);
            }
        }
        for (nodes, process) in self.nodes.iter_mut().zip(network.processes.iter()) {
            for at in process.initial.iter().filter(|_| !is_certain) {
                if nodes[at.index()] == Unreachable {
                    nodes[at.index()] = Unknown;
                }
            }
        }
    }

    pub fn is_complete(&self) -> bool {
        self.edges.iter().chain(self.nodes.iter().flatten()).all(|&status| status != Unknown)
    }

    pub fn write(&self, parts: &Parts, coverage: &mut Coverage) {
        let locations = parts.network.processes.entries().flat_map(|(id, process)| {
            let nodes = parts.written.template(id).nodes.iter().zip(&self.nodes[id]);
            nodes.take(process.locations.len()).map(|(node, &status)| LocationCoverage {
                process: process.name.clone(),
                location: node.name.clone(),
                line: node.line,
                status,
            })
        });
        let edges = self.edges.iter().enumerate().map(|(number, &status)| {
            let (process, edge) = (parts.edges[number].process, parts.edge(number));
            EdgeCoverage {
                process: parts.network.processes[process].name.clone(),
                source: parts.node_name(process, edge.source).into(),
                target: parts.node_name(process, edge.target).into(),
                line: edge.line,
                status,
            }
        });
        (coverage.locations, coverage.edges) = (locations.collect(), edges.collect());
        let reason = self.fault.as_ref().map(|_| "runs end at the fault".into());
        coverage.reason = reason.or(self.reason.clone()).filter(|_| !self.is_complete());
        coverage.fault = self.fault.clone();
    }
}
