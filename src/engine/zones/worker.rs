//! One thread of an exploration: takes a waiting zone, shows it to the objective, and stores its
//! successors.

use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use super::backoff::Backoff;
use super::image::Successor;
use super::joins::{Joiner, Touching};
use super::objective::{Finding, Objective};
use super::partial_order::KeySteps;
use super::passed::{Entry, Insertion, Link, NodeId, PassedList};
use super::progress::Progress;
use super::spurious::Doubts;
use super::successors::{Steps, Successors, ZoneGraph};
use super::symbolic_state::{Key, SymbolicState};
use super::termination::{Credit, Termination};
use super::waiting::{Order, Queue, SweepPosition, Waiting, WaitingList};
use super::witness::retrace;
use crate::dbm::PackedZone;
use crate::engine::{Answer, Halt, StatsCell};
use crate::model::{Cancel, Case, Evaluator};
use crate::outcome::Statistics;
use crate::technique::Technique;
use crate::technique::thresholds::zones::{
    HELPER_PERIOD_PARTS, HELPER_STUBBORN_PERIODS, HELPER_STUBBORN_SHARE,
};

/// An estimate, for an entry of the waiting list with its zone.
const BYTES_PER_WAITING: usize = 150;

pub enum Found<D> {
    /// A finding, with the node in whose zone it lies.
    At(NodeId, Finding<D>),
    /// With stopwatches, the run to a finding.
    Confirmed(Answer),
    /// See [`Touching`].
    NoResult,
}

/// What the workers of one exploration share.
pub struct Shared<'a, O: Objective> {
    pub graph: ZoneGraph<'a>,
    pub objective: &'a O,
    pub stats: &'a StatsCell,
    pub passed: PassedList,
    pub waiting: WaitingList,
    pub termination: Termination,
    /// Why the exploration ended before it was complete. The first to be set counts.
    pub early_end: OnceLock<Result<Found<O::Detail>, Halt>>,
    /// Set when any worker leaves, after it has set `early_end` if it has a reason to.
    pub is_over: AtomicBool,
    /// Set if clocks can stop, and if the search may go on after a spurious path.
    pub doubts: Option<Doubts>,
    /// Those that have expanded a zone.
    pub threads: AtomicUsize,
    pub touching: Touching,
}

/// One that finds no work would still hold a core. And zones that a thread holds while it waits for its turn
/// come late, when their stubborn steps lead to expanded zones and so are not enough.
fn has_work_for_a_helper(statistics: Statistics, period: usize) -> bool {
    let Statistics { waiting, explored, stubborn, .. } = statistics;
    if stubborn * HELPER_STUBBORN_SHARE > explored {
        waiting >= period * HELPER_STUBBORN_PERIODS
    } else {
        waiting >= period / HELPER_PERIOD_PARTS
    }
}

impl<O: Objective> Shared<'_, O> {
    fn report(&self, counts: Counts) {
        if counts.reduced > 0 {
            self.stats.used.note(Technique::StubbornSets);
        }
        let size = self.passed.size();
        let waiting = self.termination.upper_bound();
        self.stats.update(|statistics| {
            statistics.states = size.zones;
            statistics.discrete_states = size.states;
            statistics.waiting = waiting;
            statistics.explored += counts.explored;
            statistics.stubborn += counts.reduced;
            statistics.threads = statistics.threads.max(self.threads.load(Ordering::Relaxed));
            statistics.bytes = size.bytes + waiting * BYTES_PER_WAITING;
        });
    }
}

pub struct Worker<'a, O: Objective> {
    shared: &'a Shared<'a, O>,
    cancel: &'a dyn Cancel,
    successors: Successors<'a>,
    inserter: Inserter<'a, O>,
    credit: Credit<'a>,
    queue: Queue,
    needs_deadlock: bool,
    /// Looks for stubborn sets less often while it finds none.
    backoff: Backoff,
    joiner: Joiner,
    /// Not yet in the statistics.
    counts: Counts,
}

#[derive(Default)]
struct Counts {
    explored: usize,
    reduced: usize,
}

struct Expansion {
    /// The part of the zone in which a step fails.
    failure: Option<Case>,
    /// The zone is known to have no deadlock.
    is_live: bool,
}

/// Stores successors, and keeps those that are new.
struct Inserter<'a, O: Objective> {
    shared: &'a Shared<'a, O>,
    signature: Vec<u32>,
    fresh: Vec<Waiting>,
}

impl<O: Objective> Inserter<'_, O> {
    /// Returns whether the zone, or one that subsumes it, is yet to be expanded.
    #[inline]
    fn insert(&mut self, successor: Successor, link: Link, after: SweepPosition) -> bool {
        let Shared { passed, waiting, objective, .. } = self.shared;
        objective.note(successor.step);
        let SymbolicState { key, matrix, subsumption } = successor.state;
        let signature = successor.signature(&mut self.signature);
        let entry = Entry { key, zone: matrix, signature, subsumption };
        let (node, subsumes_expanded) = match passed.insert(entry, link) {
            Insertion::New { node, subsumes_expanded } => (node, subsumes_expanded),
            Insertion::Subsumed { is_expanded, .. } => return !is_expanded,
        };
        let zone = successor.packed();
        let machine = successor.machine;
        let goes_first = (subsumes_expanded && waiting.order == Order::Ranked)
            || objective.priority_target().is_some_and(|target| machine.value(target) != Ok(0));
        let position = if goes_first {
            after
        } else {
            waiting.position(machine, successor.state.zone(), after)
        };
        self.fresh.push(Waiting { node, zone, position, goes_first });
        true
    }
}

impl<'a, O: Objective> Worker<'a, O> {
    pub fn new(shared: &'a Shared<'a, O>, cancel: &'a dyn Cancel) -> Self {
        Worker {
            shared,
            cancel,
            successors: Successors::new(shared.graph, cancel),
            inserter: Inserter { shared, signature: Vec::new(), fresh: Vec::new() },
            credit: shared.termination.credit(),
            queue: shared.waiting.queue(),
            needs_deadlock: shared.objective.needs_deadlock(),
            backoff: Backoff::default(),
            joiner: Joiner::new(shared.touching),
            counts: Counts::default(),
        }
    }

    /// The first worker does this before there is another.
    pub fn add_initial_states(&mut self) -> Result<(), Halt> {
        for (locations, number) in self.shared.graph.problem.network.initial_locations().zip(0..) {
            self.cancel.poll()?;
            let link = Link { parent: None, number };
            self.successors.start(&locations, |initial| {
                self.inserter.insert(initial, link, SweepPosition::default());
            })?;
        }
        self.publish();
        Ok(())
    }

    /// Works until the exploration is over, and now and then calls `recruit` to start a further
    /// worker. Gives back its part of the waiting list, which can be slow to free.
    pub fn run(mut self, recruit: &mut dyn FnMut()) -> Queue {
        if let Some(end) = self.work(recruit).transpose() {
            let _ = self.shared.early_end.set(end);
        }
        self.queue
    }

    fn work(&mut self, recruit: &mut dyn FnMut()) -> Result<Option<Found<O::Detail>>, Halt> {
        let shared = self.shared;
        let period = shared.graph.problem.network.limits.expansions_per_thread;
        let mut inspect = shared.objective.inspector(self.cancel, &shared.is_over);
        let mut claimed = 0;
        let mut key = Key::new();
        let mut found = None;
        while found.is_none() && !shared.is_over.load(Ordering::Relaxed) {
            self.cancel.poll()?;
            let Some(mut waiting) = shared.waiting.pop(&mut self.queue) else {
                if self.credit.is_complete() {
                    break;
                }
                std::thread::yield_now();
                continue;
            };
            if shared.passed.claim(waiting.node, &mut key) {
                if claimed == 0 {
                    shared.threads.fetch_add(1, Ordering::Relaxed);
                }
                shared.stats.sample.offer(claimed, &key);
                claimed += 1;
                self.successors.load_packed(&key, &waiting.zone);
                if shared.touching != Touching::Ignored && self.join(&mut waiting).is_break() {
                    found = Some(Found::NoResult);
                    break;
                }
                let finding = if self.needs_deadlock {
                    // Most zones have a step that rules a deadlock out, for far less than a test.
                    let expansion = self.expand(&waiting);
                    let inspected =
                        if expansion.is_live { None } else { inspect(&mut self.successors)? };
                    inspected.or(expansion.failure.map(Finding::from))
                } else {
                    let inspected = inspect(&mut self.successors)?;
                    if inspected.is_some() {
                        inspected
                    } else if shared.objective.is_worth_expanding(&mut self.successors) {
                        self.expand(&waiting).failure.map(Finding::from)
                    } else {
                        shared.stats.used.note(Technique::BranchAndBound);
                        None
                    }
                };
                found = finding.and_then(|finding| self.confirm(&waiting, finding));
                self.counts.explored += 1;
                if self.counts.explored == period {
                    shared.report(std::mem::take(&mut self.counts));
                    shared.graph.poll_bounds()?;
                    if has_work_for_a_helper(shared.stats.read(), period) {
                        recruit();
                    }
                }
            }
            self.credit.finish_zone();
        }
        shared.report(std::mem::take(&mut self.counts));
        Ok(found)
    }

    /// Puts the hull in the place of a zone that has been loaded, if it touches others and they are to be
    /// joined. Breaks if they are only counted, and are many.
    #[inline(never)]
    fn join(&mut self, waiting: &mut Waiting) -> ControlFlow<()> {
        let Shared { graph, passed, stats, doubts, touching, .. } = self.shared;
        let SymbolicState { key, matrix, subsumption } = self.successors.state();
        let node = waiting.node;
        let rivals = self.queue.peek(self.joiner.rivals(), |w| passed.is_same_state(w.node, node));
        let Some(hull) = self.joiner.hull(matrix, rivals.map(|rival| &rival.zone).collect()) else {
            return ControlFlow::Continue(());
        };
        if *touching == Touching::Counted {
            // Joins would reach what is in doubt too.
            let pays = self.joiner.would_pay(graph.problem.network.limits.expansions_per_thread)
                && !doubts.as_ref().is_some_and(Doubts::exist);
            return if pays { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        }
        let signature = &mut self.inserter.signature;
        subsumption.signature(hull, signature);
        let entry = Entry { key, zone: hull, signature, subsumption };
        // The hull subsumes its parts, so none of them can be claimed any more.
        if let Insertion::New { node, .. } = passed.insert(entry, Link::default()) {
            stats.used.note(Technique::Joins);
            let mut key = Key::new();
            let is_claimed = passed.claim(node, &mut key);
            debug_assert!(is_claimed, "there is no other worker");
            (waiting.node, waiting.zone) = (node, PackedZone::new(hull));
            self.successors.load_packed(&key, &waiting.zone);
        }
        ControlFlow::Continue(())
    }

    /// `None` if the finding may be spurious. One with a detail goes on beyond the zone, so that is for
    /// the caller to confirm.
    fn confirm(&mut self, at: &Waiting, finding: Finding<O::Detail>) -> Option<Found<O::Detail>> {
        let Shared { graph, passed, stats, doubts, touching, .. } = self.shared;
        if *touching == Touching::Joined {
            return Some(Found::NoResult);
        }
        let Some(doubts) = doubts.as_ref().filter(|_| finding.detail.is_none()) else {
            return Some(Found::At(at.node.id, finding));
        };
        let case = &finding.case;
        let path = || retrace(*graph, self.cancel, &passed.path_to(at.node.id), case).0;
        let answer =
            doubts.confirm(graph.problem, stats.read().explored, path, case.ending(), self.cancel);
        if answer.is_none() {
            self.expand(at);
        }
        answer.map(Found::Confirmed)
    }

    fn expand(&mut self, source: &Waiting) -> Expansion {
        let expansion = self.expand_stubborn(source).unwrap_or_else(|| self.expand_fully(source));
        self.publish();
        expansion
    }

    /// `None` unless the stubborn steps are enough.
    fn expand_stubborn(&mut self, source: &Waiting) -> Option<Expansion> {
        let graph = &self.shared.graph;
        let facts = graph.independence.filter(|_| self.backoff.is_due())?;
        let mut has_key_step = false;
        let mut are_all_waiting = true;
        let mut failure = None;
        if let Some(keys) = KeySteps::find(graph, &mut self.successors) {
            failure = self.successors.for_each(Steps::Stubborn, |successor| {
                let is_key = !has_key_step && keys.contain(&successor);
                let link = Link { parent: Some(source.node.id), number: successor.id.0 };
                let is_waiting = self.inserter.insert(successor, link, source.position);
                has_key_step |= is_key && is_waiting;
                are_all_waiting &= is_waiting;
                ControlFlow::Continue(())
            });
        }
        has_key_step &= are_all_waiting || !facts.keeps_paths;
        self.backoff.record(has_key_step);
        self.counts.reduced += usize::from(has_key_step);
        (has_key_step || failure.is_some()).then_some(Expansion { failure, is_live: has_key_step })
    }

    fn expand_fully(&mut self, source: &Waiting) -> Expansion {
        let graph = &self.shared.graph;
        let mut progress =
            self.needs_deadlock.then(|| Progress::of(graph, &mut self.successors, true));
        let failure = self.successors.for_each(Steps::All, |successor| {
            progress.iter_mut().for_each(|progress| progress.note(&successor));
            let link = Link { parent: Some(source.node.id), number: successor.id.0 };
            self.inserter.insert(successor, link, source.position);
            ControlFlow::Continue(())
        });
        Expansion { failure, is_live: progress.is_some_and(|progress| progress.is_sure()) }
    }

    fn publish(&mut self) {
        self.credit.add_zones(self.inserter.fresh.len());
        self.shared.waiting.push(&mut self.queue, &mut self.inserter.fresh);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_search_that_rests_on_stubborn_sets_gets_a_helper_only_once_it_is_wide() {
        let gets_helper = |waiting, stubborn| {
            let counts = Statistics { waiting, stubborn, explored: 100, ..Statistics::default() };
            has_work_for_a_helper(counts, 1024)
        };
        assert!(!gets_helper(10, 0));
        assert!(gets_helper(1000, 1));
        assert!(!gets_helper(1000, 20));
        assert!(gets_helper(100_000, 100));
    }
}
