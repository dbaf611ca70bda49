//! The depth-first search for a maximal path.
//!
//! Subsumption can hide a cycle or invent one, so it is used in just two ways (Laarman, Olesen,
//! Dalsgaard, Larsen and van de Pol, "Multi-core emptiness checking of timed Büchi automata using
//! inclusion abstraction", CAV 2013):
//!
//! - A zone that subsumes one of its ancestors closes a cycle, since it can repeat the steps between.
//! - A zone is skipped if a *finished* one subsumes it: one from which no such path starts.
//!
//! Threads share only the finished zones, which are facts. A long search takes further threads, each
//! from the same root and in a random order, so that they finish different parts first.

use std::hash::BuildHasher;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};

use fastrand::Rng;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::paths::{Continuation, Node, PathGraph, Root};
use crate::dbm::{Constraint, PackedZone, kernel};
use crate::engine::threads::with_helpers;
use crate::engine::zones::passed::{Link, PassedList, Retention};
use crate::engine::zones::successors::{SuccessorId, ZoneGraph};
use crate::engine::zones::symbolic_state::Key;
use crate::engine::{Control, Halt, Job, StatsCell};
use crate::model::{Cancel, Ending, Formula};

/// What all the depth-first searches of one query share.
pub struct Liveness<'a> {
    pub graph: ZoneGraph<'a>,
    pub throughout: &'a Formula,
    control: &'a dyn Control,
    stats: &'a StatsCell,
    pub finished: PassedList,
    /// For a certificate: every finished zone, after those that cover its successors.
    ranking: Option<Mutex<Vec<(Key, PackedZone)>>>,
    helpers: AtomicU64,
    /// Whether new searches forget the clocks. Once one has found a path that way, they no longer do.
    is_untimed: AtomicBool,
}

/// A maximal path.
pub struct Discovery {
    pub root: Root,
    /// The number of a node of the root, and then that of each child on the way.
    pub choices: Vec<SuccessorId>,
    pub shape: Shape,
}

pub enum Shape {
    /// The last node subsumes the one at this depth.
    Lasso(usize),
    /// It ends at the valuations of the last node that satisfy the constraints.
    Finite(Ending, Vec<Constraint>),
}

impl<'a> Liveness<'a> {
    pub fn new(job: &'a Job, graph: ZoneGraph<'a>, throughout: &'a Formula) -> Self {
        let key_words = job.problem.layout.words() + 1;
        let zones = !graph.bounds.signatures_decide();
        let retention = Retention { zones, ..Retention::default() };
        // A certificate cannot state that a clock is exact.
        let is_certified = job.needs().certificate
            && graph.bounds.exact.is_empty()
            && !job.original.network.has_stopwatches();
        Liveness {
            graph,
            throughout,
            control: job.control,
            stats: job.stats,
            finished: PassedList::new(key_words, job.options.threads, retention),
            ranking: is_certified.then(Mutex::default),
            helpers: AtomicU64::new(0),
            is_untimed: graph.coarse_clocks.is_some().into(),
        }
    }

    pub fn take_ranking(&self) -> Option<Vec<(Key, PackedZone)>> {
        let mut ranking = self.ranking.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner);
        Some(std::mem::take(&mut ranking))
    }
}

struct Frame {
    node: Node,
    unvisited: std::vec::IntoIter<Node>,
    /// Of the node's place, with the depth of the nearest ancestor that has the same.
    hash: u64,
    same_hash_ancestor: Option<usize>,
}

pub struct DepthFirstSearch<'a> {
    shared: &'a Liveness<'a>,
    cancel: &'a dyn Cancel,
    /// Once it is set, the result no longer matters.
    is_over: &'a AtomicBool,
    paths: PathGraph<'a>,
    roots: std::vec::IntoIter<Node>,
    stack: Vec<Frame>,
    /// For the hash of each place on the stack, the greatest depth at which it is there.
    depths: FxHashMap<u64, usize>,
    /// Shuffles the children, in a helper.
    rng: Option<Rng>,
    /// Nodes that were expanded and are not yet in the statistics.
    unreported: usize,
    expanded: u64,
}

impl<'a> DepthFirstSearch<'a> {
    pub fn new(shared: &'a Liveness<'a>, cancel: &'a dyn Cancel, is_over: &'a AtomicBool) -> Self {
        let coarse_clocks =
            shared.graph.coarse_clocks.filter(|_| shared.is_untimed.load(Ordering::Relaxed));
        let graph = ZoneGraph { coarse_clocks, ..shared.graph };
        DepthFirstSearch {
            shared,
            cancel,
            is_over,
            paths: PathGraph::new(graph, shared.throughout, Some(&shared.finished), cancel),
            roots: Vec::new().into_iter(),
            stack: Vec::new(),
            depths: FxHashMap::default(),
            rng: None,
            unreported: 0,
            expanded: 0,
        }
    }

    /// `None` if no maximal path starts in the root, or if the search is over.
    pub fn run(&mut self, root: Root) -> Result<Option<Discovery>, Halt> {
        self.start(&root)?;
        match self.advance(&root)? {
            ControlFlow::Continue(()) => self.finish_with_helpers(&root),
            ControlFlow::Break(discovery) => Ok(discovery),
        }
    }

    /// As [`DepthFirstSearch::run`], but a path that it finds keeps to the clocks from the root on.
    pub fn run_exactly(&mut self, root: Root) -> Result<Option<Discovery>, Halt> {
        if self.paths.graph.coarse_clocks.is_some() {
            if self.run(root.clone())?.is_none() {
                return Ok(None);
            }
            self.shared.is_untimed.store(false, Ordering::Relaxed);
            *self = DepthFirstSearch::new(self.shared, self.cancel, self.is_over);
        }
        self.run(root)
    }

    fn finish_with_helpers(&mut self, root: &Root) -> Result<Option<Discovery>, Halt> {
        let DepthFirstSearch { shared, is_over, .. } = *self;
        let has_left = AtomicBool::new(false);
        let result = OnceLock::new();
        let work = |search: &mut DepthFirstSearch, recruit: &mut dyn FnMut()| {
            while !has_left.load(Ordering::Relaxed) && !is_over.load(Ordering::Relaxed) {
                match search.advance(root) {
                    Ok(ControlFlow::Continue(())) => recruit(),
                    Ok(ControlFlow::Break(discovery)) => return drop(result.set(Ok(discovery))),
                    Err(halt) => return drop(result.set(Err(halt))),
                }
            }
        };
        let help = |cancel: &dyn Cancel| {
            let mut helper = DepthFirstSearch::new(shared, cancel, is_over);
            helper.rng = Some(Rng::with_seed(shared.helpers.fetch_add(1, Ordering::Relaxed)));
            shared.stats.update(|statistics| statistics.threads = statistics.threads.max(2));
            match helper.start(root) {
                Ok(()) => work(&mut helper, &mut || {}),
                Err(halt) => drop(result.set(Err(halt))),
            }
        };
        with_helpers(shared.control, shared.stats, &has_left, |recruit| work(self, recruit), help);
        result.into_inner().unwrap_or(Ok(None))
    }

    fn start(&mut self, root: &Root) -> Result<(), Halt> {
        self.stack.clear();
        self.depths.clear();
        let nodes = self.paths.nodes_of(root)?;
        self.roots = self.in_own_order(nodes);
        Ok(())
    }

    fn in_own_order(&mut self, mut nodes: Vec<Node>) -> std::vec::IntoIter<Node> {
        self.rng.iter_mut().for_each(|rng| rng.shuffle(&mut nodes));
        nodes.into_iter()
    }

    /// Goes on for as many moves as a thread makes between two looks for a further core. Breaks with
    /// `None` once every node of the root is finished.
    fn advance(&mut self, root: &Root) -> Result<ControlFlow<Option<Discovery>>, Halt> {
        let period = self.shared.graph.problem.network.limits.expansions_per_thread;
        // The graph leaves out finished nodes, so a first child need not be looked up again.
        let mut is_fresh = false;
        for _ in 0..period {
            self.cancel.poll()?;
            let unvisited = self.stack.last_mut().map_or(&mut self.roots, |top| &mut top.unvisited);
            if let Some(node) = unvisited.next() {
                if !is_fresh && self.shared.finished.subsumes(self.paths.entry(&node)) {
                    continue;
                }
                if let Some(discovery) = self.visit(node, root)? {
                    return Ok(ControlFlow::Break(Some(discovery)));
                }
                is_fresh = true;
            } else if let Some(frame) = self.stack.pop() {
                self.finish(frame);
                is_fresh = false;
            } else {
                return Ok(ControlFlow::Break(None));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn visit(&mut self, node: Node, root: &Root) -> Result<Option<Discovery>, Halt> {
        let hash = FxBuildHasher.hash_one(&node.place);
        let same_hash_ancestor = self.depths.insert(hash, self.stack.len());
        let shape = if let Some(depth) = self.subsumed_ancestor(&node, same_hash_ancestor) {
            Shape::Lasso(depth)
        } else {
            self.shared.stats.sample.offer(self.expanded, node.key());
            self.expanded += 1;
            self.unreported += 1;
            if self.unreported >= self.shared.graph.problem.network.limits.expansions_per_thread {
                self.report();
                self.shared.graph.poll_bounds()?;
            }
            match self.paths.continuation(&node, None) {
                Continuation::Ends(ending, constraints) => Shape::Finite(ending, constraints),
                Continuation::Children(nodes) => {
                    let unvisited = self.in_own_order(nodes);
                    self.stack.push(Frame { node, unvisited, hash, same_hash_ancestor });
                    return Ok(None);
                }
            }
        };
        let nodes = self.stack.iter().map(|frame| &frame.node).chain([&node]);
        let choices = nodes.map(|node| node.number).collect();
        Ok(Some(Discovery { root: root.clone(), choices, shape }))
    }

    fn subsumed_ancestor(&mut self, node: &Node, nearest: Option<usize>) -> Option<usize> {
        nearest?;
        let entry = self.paths.entry(node);
        let subsumption = entry.subsumption;
        let older = |&depth: &usize| self.stack[depth].same_hash_ancestor;
        std::iter::successors(nearest, older).find(|&depth| {
            let ancestor = &self.stack[depth].node;
            let signatures =
                || kernel::compare(subsumption.width, &node.signature, &ancestor.signature);
            ancestor.place == node.place && signatures().at_least && {
                let mut zone = entry.zone.clone();
                ancestor.zone.unpack(zone.dimension(), &mut zone);
                subsumption.with_diagonals(signatures(), entry.zone, &zone).at_least
            }
        })
    }

    fn finish(&mut self, Frame { node, hash, same_hash_ancestor, .. }: Frame) {
        match same_hash_ancestor {
            Some(depth) => self.depths.insert(hash, depth),
            None => self.depths.remove(&hash),
        };
        // First, so that a zone that another thread skips for this one gets a higher rank.
        if let Some(ranking) = &self.shared.ranking {
            let mut ranking = ranking.lock().unwrap_or_else(PoisonError::into_inner);
            ranking.push((node.key().into(), node.zone.clone()));
        }
        self.shared.finished.insert(self.paths.entry(&node), Link::default());
    }

    fn report(&mut self) {
        let explored = std::mem::take(&mut self.unreported);
        let reduced = std::mem::take(&mut self.paths.reduced);
        let size = self.shared.finished.size();
        self.shared.stats.update(|statistics| {
            statistics.explored += explored;
            statistics.stubborn += reduced;
            statistics.states = statistics.states.max(size.zones);
            statistics.discrete_states = statistics.discrete_states.max(size.states);
            statistics.bytes = statistics.bytes.max(size.bytes);
        });
    }
}

impl Drop for DepthFirstSearch<'_> {
    fn drop(&mut self) {
        self.report();
    }
}
