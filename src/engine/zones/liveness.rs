//! Decides `E[]`, `A<>` and leads-to, by looking for a [maximal path](super::maximal_path) on which
//! a formula holds throughout.
//!
//! The search is depth-first. Subsumption can hide a cycle or invent one, so it is used in just two
//! ways (Laarman, Olesen, Dalsgaard, Larsen and van de Pol, "Multi-core emptiness checking of timed
//! Büchi automata using inclusion abstraction"):
//!
//! - A zone that subsumes one of its ancestors closes a cycle, since it can repeat the steps between.
//! - A zone is skipped if a *finished* one subsumes it: one from which no such path starts.
//!
//! For leads-to, the workers explore the reachable zones, and each starts such a search wherever the
//! premise holds. They share the finished zones.

use std::sync::atomic::{AtomicBool, Ordering};

use rustc_hash::FxHashMap;

use super::exploration::{Exploration, Hit, explore};
use super::lu_bounds::LuBounds;
use super::maximal_path::{Continuation, End, Node, PathGraph};
use super::objective::{Finding, Inspection, Objective};
use super::passed::{Entry, Link, PassedList, Retention};
use super::successors::{Successors, ZoneGraph};
use super::symbolic_state::Key;
use super::waiting::Order;
use crate::dbm::kernel;
use crate::engine::{Answer, Halt, Job, StatsCell};
use crate::model::{Cancel, Cycle, Ending, Formula, Path, Problem, Step};

/// The statistics are brought up to date each time that this many nodes were expanded.
const REPORT_PERIOD: usize = 256;

pub fn search(
    job: &Job,
    bounds: &LuBounds,
    order: Order,
    from: Option<&Formula>,
    throughout: &Formula,
) -> Result<Answer, Halt> {
    let graph = ZoneGraph::unreduced(job.problem, bounds);
    let retention = Retention { zones: !bounds.signatures_decide(), ..Retention::default() };
    let finished = PassedList::new(job.problem.layout.words() + 1, job.options.threads, retention);
    let liveness = Liveness { graph, throughout, stats: job.stats, finished };
    let answer = match from {
        Some(premise) => LeadsTo { premise, liveness: &liveness }.search(job, order),
        None => liveness.search_from_initial_states(job),
    };
    job.drop_later(liveness.finished);
    answer
}

/// What all the depth-first searches of one query share.
struct Liveness<'a> {
    graph: ZoneGraph<'a>,
    throughout: &'a Formula,
    stats: &'a StatsCell,
    finished: PassedList,
}

impl Liveness<'_> {
    fn search_from_initial_states(&self, job: &Job) -> Result<Answer, Halt> {
        let is_over = AtomicBool::new(false);
        let mut search = DepthFirstSearch::new(self, job.control, &is_over);
        for initial in job.problem.network.initial_locations() {
            let roots = search.paths.initial_nodes(&initial)?;
            if let Some(suffix) = search.run(roots)? {
                return Ok(suffix.answer(job.problem, Path { initial, steps: Vec::new() }));
            }
        }
        Ok(Answer::NoWitness(None))
    }
}

struct LeadsTo<'a> {
    premise: &'a Formula,
    liveness: &'a Liveness<'a>,
}

impl LeadsTo<'_> {
    fn search(&self, job: &Job, order: Order) -> Result<Answer, Halt> {
        Ok(match explore(job, self.liveness.graph, order, self)? {
            Exploration::Found(Hit { path, finding: Finding { detail: Some(suffix), .. } }) => {
                suffix.answer(job.problem, path)
            }
            Exploration::Found(failure) => failure.answer(job.problem),
            Exploration::Complete(passed) => {
                job.drop_later(passed);
                Answer::NoWitness(None)
            }
        })
    }
}

impl Objective for LeadsTo<'_> {
    type Detail = Suffix;

    fn inspector<'a>(
        &'a self,
        cancel: &'a dyn Cancel,
        is_over: &'a AtomicBool,
    ) -> impl FnMut(&mut Successors) -> Inspection<Suffix> {
        let mut search = DepthFirstSearch::new(self.liveness, cancel, is_over);
        move |successors| {
            for case in successors.cases(self.premise) {
                let state = successors.state();
                if case.value.is_err() {
                    return Ok(Some(case.into()));
                }
                if case.value == Ok(true)
                    && let Some(part) = state.zone().constrained(&case.constraints)
                    && let roots = search.paths.nodes_from(&state.key, &part)
                    && let Some(suffix) = search.run(roots)?
                {
                    return Ok(Some(Finding { case, detail: Some(suffix) }));
                }
            }
            Ok(None)
        }
    }
}

/// The steps of a maximal path, from the state in which the formula begins to count.
struct Suffix {
    steps: Vec<Step>,
    shape: Shape,
}

enum Shape {
    /// The steps from this one on can be repeated.
    Lasso(usize),
    Finite(End),
}

impl Suffix {
    fn answer(self, problem: &Problem, mut path: Path) -> Answer {
        let since = path.steps.len();
        path.steps.extend(self.steps);
        let ending = match self.shape {
            Shape::Lasso(start) => {
                return Answer::Cycle(Cycle { path, since, start: since + start });
            }
            Shape::Finite(End::Idle) => Ending::Idle { since },
            Shape::Finite(End::Deadlock) => Ending::Deadlock { since },
            Shape::Finite(End::Failure) => Ending::Failure,
        };
        Answer::Found(problem.run_along(&path, ending).expect("zones are exact"))
    }
}

struct Frame {
    node: Node,
    signature: Vec<u32>,
    unvisited: std::vec::IntoIter<Node>,
}

struct DepthFirstSearch<'a> {
    shared: &'a Liveness<'a>,
    cancel: &'a dyn Cancel,
    is_over: &'a AtomicBool,
    paths: PathGraph<'a>,
    stack: Vec<Frame>,
    /// For each place on the stack, the depths at which it is there.
    depths: FxHashMap<Key, Vec<usize>>,
    /// Nodes that were expanded and are not yet in the statistics.
    unreported: usize,
}

impl<'a> DepthFirstSearch<'a> {
    fn new(shared: &'a Liveness<'a>, cancel: &'a dyn Cancel, is_over: &'a AtomicBool) -> Self {
        DepthFirstSearch {
            shared,
            cancel,
            is_over,
            paths: PathGraph::new(shared.graph, shared.throughout, cancel),
            stack: Vec::new(),
            depths: FxHashMap::default(),
            unreported: 0,
        }
    }

    /// Must not be called again after it has found a path.
    fn run(&mut self, roots: Vec<Node>) -> Result<Option<Suffix>, Halt> {
        let mut roots = roots.into_iter();
        while !self.is_over.load(Ordering::Relaxed) {
            self.cancel.poll()?;
            let unvisited = self.stack.last_mut().map_or(&mut roots, |top| &mut top.unvisited);
            if let Some(node) = unvisited.next() {
                if let Some(suffix) = self.visit(node) {
                    return Ok(Some(suffix));
                }
            } else if let Some(frame) = self.stack.pop() {
                self.finish(&frame);
            } else {
                break;
            }
        }
        Ok(None)
    }

    fn visit(&mut self, node: Node) -> Option<Suffix> {
        let subsumption = self.paths.subsumption(&node);
        let mut signature = Vec::new();
        subsumption.signature(&node.zone, &mut signature);
        let entry =
            Entry { key: &node.place, zone: &node.zone, signature: &signature, subsumption };
        if self.shared.finished.subsumes(entry) {
            return None;
        }
        let is_subsumed = |ancestor: &Frame| {
            let dominance = kernel::compare(subsumption.width, &signature, &ancestor.signature);
            subsumption.with_diagonals(dominance, &node.zone, &ancestor.node.zone).at_least
        };
        let depths = self.depths.entry(node.place.clone()).or_default();
        if let Some(&depth) = depths.iter().rfind(|&&depth| is_subsumed(&self.stack[depth])) {
            let start = self.stack[..=depth].iter().map(|frame| frame.node.steps.len()).sum();
            return Some(Suffix { steps: self.steps_to(node), shape: Shape::Lasso(start) });
        }
        depths.push(self.stack.len());

        self.unreported += 1;
        if self.unreported == REPORT_PERIOD {
            self.report();
        }
        match self.paths.continuation(&node) {
            Continuation::Ends(end, constraints) => {
                let mut steps = self.steps_to(node);
                steps.push(Step::observing(constraints));
                Some(Suffix { steps, shape: Shape::Finite(end) })
            }
            Continuation::Successors(nodes) => {
                self.stack.push(Frame { node, signature, unvisited: nodes.into_iter() });
                None
            }
        }
    }

    fn finish(&mut self, Frame { node, signature, .. }: &Frame) {
        let depths = self.depths.get_mut(&node.place).expect("the node was on the stack");
        depths.pop();
        if depths.is_empty() {
            self.depths.remove(&node.place);
        }
        let subsumption = self.paths.subsumption(node);
        let entry = Entry { key: &node.place, zone: &node.zone, signature, subsumption };
        self.shared.finished.insert(entry, Link::default());
    }

    fn steps_to(&mut self, last: Node) -> Vec<Step> {
        self.stack.drain(..).flat_map(|frame| frame.node.steps).chain(last.steps).collect()
    }

    fn report(&mut self) {
        let explored = std::mem::take(&mut self.unreported);
        let bytes = self.paths.bytes() + self.shared.finished.size().bytes;
        self.shared.stats.update(|statistics| {
            statistics.explored += explored;
            statistics.bytes = statistics.bytes.max(bytes);
        });
    }
}

impl Drop for DepthFirstSearch<'_> {
    fn drop(&mut self) {
        self.report();
    }
}
