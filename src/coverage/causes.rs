//! Tells first causes from what is dead only because of them, and joins the instances that agree.

use std::collections::VecDeque;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::parts::Parts;
use super::reach::Reach;
use super::reasons::Reasons;
use super::report::Reachability::Unreachable;
use super::report::{DeadPart, Finding};
use crate::model::{Id, ProcessId};

/// Of one process.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Part {
    Node(ProcessId, usize),
    Edge(usize),
}

pub struct Causes<'a> {
    parts: &'a Parts<'a>,
    reach: &'a Reach,
    reasons: &'a Reasons,
    /// Each dead part with its first cause, which comes before it.
    first: IndexMap<Part, Part>,
    /// What may be dead because of a part.
    dependents: FxHashMap<Part, Vec<Part>>,
    /// How many of the things that could keep a part alive have no known cause yet.
    supports: FxHashMap<Part, usize>,
}

impl<'a> Causes<'a> {
    pub fn new(parts: &'a Parts, reach: &'a Reach, reasons: &'a Reasons) -> Self {
        let (first, dependents, supports) = Default::default();
        let mut causes = Causes { parts, reach, reasons, first, dependents, supports };
        let edges = (0..parts.edges.len()).map(Part::Edge);
        let nodes = reach.nodes.entries().flat_map(|(process, nodes)| {
            (0..nodes.len()).map(move |node| Part::Node(process, node))
        });
        let dead = Vec::from_iter(edges.chain(nodes).filter(|&part| causes.is_dead(part)));
        for &part in &dead {
            let Part::Edge(number) = part else { continue };
            let [source, target] = causes.ends(number);
            causes.depends(target, part);
            if causes.is_dead(source) {
                causes.depends(part, source);
            } else if let Some(reason) = reasons.get(&number)
                && reason.partners.iter().all(|&other| reach.edges[other] == Unreachable)
            {
                reason.partners.iter().for_each(|&other| causes.depends(part, Part::Edge(other)));
            }
        }
        let (own, dependent): (Vec<_>, Vec<_>) =
            dead.into_iter().partition(|part| !causes.supports.contains_key(part));
        own.into_iter().for_each(|cause| causes.spread(cause));
        // What is left waits in a circle: edges for each other as partners, or a piece cut off whole.
        let (waiting, cut_off): (Vec<_>, Vec<_>) = dependent.into_iter().partition(
            |part| matches!(*part, Part::Edge(number) if !causes.is_dead(causes.ends(number)[0])),
        );
        let cut_off = cut_off.into_iter().filter(|part| matches!(part, Part::Node(..)));
        waiting.into_iter().chain(cut_off).for_each(|cause| causes.spread(cause));
        causes
    }

    pub fn is_dead(&self, part: Part) -> bool {
        match part {
            Part::Node(process, node) => self.reach.nodes[process][node] == Unreachable,
            Part::Edge(number) => self.reach.edges[number] == Unreachable,
        }
    }

    pub fn ends(&self, number: usize) -> [Part; 2] {
        let edge = self.parts.edge(number);
        [edge.source, edge.target].map(|node| Part::Node(self.parts.edges[number].process, node))
    }

    pub fn first_cause(&self, part: Part) -> Part {
        self.first[&part]
    }

    fn depends(&mut self, part: Part, on: Part) {
        if self.is_dead(part) {
            self.dependents.entry(on).or_default().push(part);
            *self.supports.entry(part).or_default() += 1;
        }
    }

    /// A location goes to the first cause that leads to it, since its other edges may follow from it.
    fn spread(&mut self, cause: Part) {
        let mut pending = VecDeque::from([cause]);
        while let Some(part) = pending.pop_front() {
            if self.first.contains_key(&part) {
                continue;
            }
            self.first.insert(part, cause);
            for dependent in self.dependents.remove(&part).unwrap_or_default() {
                let left = self.supports.entry(dependent).or_default();
                *left -= 1;
                if *left == 0 || matches!(dependent, Part::Node(..)) {
                    pending.push_back(dependent);
                }
            }
        }
    }

    fn reason(&self, part: Part) -> Option<&str> {
        match part {
            Part::Edge(number) => self.reasons.get(&number).map(|reason| &*reason.text),
            Part::Node(process, node) => {
                let initial = &self.parts.network.processes[process].initial;
                Some(if initial.iter().any(|at| at.index() == node) {
                    "no initial state with it meets the invariants"
                } else {
                    "no edge leads there from a location that is reached"
                })
            }
        }
    }

    fn process(&self, part: Part) -> ProcessId {
        match part {
            Part::Node(process, _) => process,
            Part::Edge(number) => self.parts.edges[number].process,
        }
    }

    /// The same for the corresponding parts of a template's instances.
    fn in_template(&self, part: Part) -> (usize, Result<usize, usize>) {
        let template = self.parts.written.template_of[self.process(part)];
        match part {
            Part::Node(_, node) => (template, Ok(node)),
            Part::Edge(number) => (template, Err(self.parts.edges[number].index)),
        }
    }

    /// `alike` are the corresponding parts of some instances.
    fn describe(&self, alike: &[Part]) -> DeadPart {
        let (written, process) = (&self.parts.written, self.process(alike[0]));
        let template = written.template(process);
        let name = |node: usize| template.nodes[node].name.clone();
        let (location, target, line) = match alike[0] {
            Part::Node(_, node) => (name(node), None, template.nodes[node].line),
            Part::Edge(number) => {
                let edge = self.parts.edge(number);
                (name(edge.source), Some(name(edge.target)), edge.line)
            }
        };
        let mut processes = Vec::from_iter(alike.iter().map(|&part| self.process(part)));
        processes.sort_unstable();
        let instances = written.template_of.iter().filter(|&&t| t == written.template_of[process]);
        DeadPart {
            template: template.name.clone(),
            is_every_instance: instances.count() == processes.len(),
            processes: (processes.into_iter())
                .map(|process| self.parts.network.processes[process].name.clone())
                .collect(),
            location,
            target,
            line,
        }
    }

    /// Those of the parts that correspond and have one reason become one.
    pub fn joined(&self, parts: impl IntoIterator<Item = Part>) -> Vec<(DeadPart, Option<&str>)> {
        let mut joined = IndexMap::<_, Vec<Part>>::new();
        for part in parts {
            joined.entry((self.in_template(part), self.reason(part))).or_default().push(part);
        }
        joined.into_iter().map(|((_, reason), alike)| (self.describe(&alike), reason)).collect()
    }

    pub fn findings(&self) -> Vec<Finding> {
        let mut joined = IndexMap::<_, (Vec<Part>, IndexMap<_, Vec<Part>>)>::new();
        for (&part, &cause) in &self.first {
            let (causes, consequences) =
                joined.entry((self.in_template(cause), self.reason(cause))).or_default();
            match part {
                _ if part == cause => causes.push(part),
                Part::Node(process, node) if self.parts.is_branchpoint(process, node) => {}
                _ => consequences.entry(self.in_template(part)).or_default().push(part),
            }
        }
        let findings = joined.into_iter().map(|((_, reason), (causes, consequences))| Finding {
            cause: self.describe(&causes),
            reason: reason.map(Into::into),
            consequences: consequences.values().map(|alike| self.describe(alike)).collect(),
        });
        let mut findings = Vec::from_iter(findings);
        findings.sort_by_key(|finding| finding.cause.line);
        findings
    }
}
