//! Why an edge never fires though its source is reached.
//!
//! Subsumption keeps whether an edge fires, and not where it gets stuck. So each reason rests on a
//! proof of its own that some formula is never true, or on a replayed run.

use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::parts::Parts;
use super::reach::Reach;
use super::report::Reachability::{Reached, Unreachable};
use super::search::{Searcher, at_end_of};
use crate::analysis::goal_can_fail;
use crate::export::obstacles;
use crate::input::Document;
use crate::model::{
    Code, Conjunct, EdgeId, Evaluator, Expr, Formula, Goal, Id, LabelId, LocationId, Network,
    Participant, Problem, ProcessId, Property, SyncId,
};
use crate::outcome::Verdict;

/// So many guards of partners are copied into formulas, which bounds their size.
const MOST_PARTNER_GUARDS: usize = 200_000;

type Port = (ProcessId, LabelId);

/// By the number of the edge.
pub type Reasons = FxHashMap<usize, Reason>;

#[derive(Clone)]
pub struct Reason {
    /// It names no process, so that instances can agree.
    pub text: String,
    /// If it lacks a partner, the edges that could have been one.
    pub partners: Vec<usize>,
}

/// Reasons are no verdicts, so they get only so much time, given that of the search for the edges.
pub fn time_allowed(search: Duration) -> Duration {
    (10 * search).max(Duration::from_secs(10))
}

/// A formula that is true somewhere if the edge ever fires, and the reason if it is not.
struct Hypothesis {
    edge: usize,
    needed: Formula,
    reason: Reason,
}

pub fn find(searcher: &mut Searcher, parts: &Parts, reach: &Reach) -> Reasons {
    let is_stuck = |&number: &usize| {
        let source = reach.nodes[parts.edges[number].process][parts.edge(number).source];
        reach.edges[number] == Unreachable && source == Reached
    };
    let stuck = Vec::from_iter((0..parts.edges.len()).filter(is_stuck));
    let mut reasons = Reasons::default();
    if stuck.is_empty() {
        return reasons;
    }
    let mut copy = searcher.document.clone();
    let of_guards = stuck.iter().map(|&number| {
        if searcher.is_out_of_time() { Vec::new() } else { of_guard(&mut copy, parts, number) }
    });
    let of_guards = Vec::from_iter(of_guards);

    let mut network = Network::clone(copy.network());
    let mut builder = Builder::new(parts, &mut network.code);
    let (mut hypotheses, mut readiness) = (Vec::new(), Vec::new());
    for (&edge, of_guard) in stuck.iter().zip(of_guards) {
        let ready = builder.add_hypotheses(edge, of_guard, &mut hypotheses);
        readiness.extend(ready.map(|ready| (edge, ready)));
    }
    let on = (&copy, &Arc::new(network));
    let needed = Vec::from_iter(hypotheses.iter().map(|hypothesis| hypothesis.needed.clone()));
    for (hypothesis, is_never) in hypotheses.into_iter().zip(searcher.never_true(on, &needed)) {
        if is_never {
            reasons.entry(hypothesis.edge).or_insert(hypothesis.reason);
        }
    }
    for (edge, ready) in readiness {
        if !reasons.contains_key(&edge) && !searcher.is_out_of_time() {
            let text = obstacle(searcher, on, parts, edge, ready);
            reasons.extend(text.map(|text| (edge, Reason { text, partners: Vec::new() })));
        }
    }
    reasons
}

/// For each part of the guard in turn: that it is never true, or never together with those before it.
fn of_guard(copy: &mut Document, parts: &Parts, number: usize) -> Vec<(Formula, String)> {
    let (process, edge) = (parts.edges[number].process, parts.edge(number));
    let source = parts.node_name(process, edge.source);
    let (mut found, mut earlier) = (Vec::new(), Vec::new());
    for part in copy.guard_parts(process, edge) {
        let never = format!("`{}` is never true in {source}", part.text);
        if earlier.is_empty() {
            found.push((part.with_earlier, never));
        } else {
            // The earlier parts may be what keeps it from failing.
            let is_safe =
                |alone: &Formula| !goal_can_fail(&Goal::Reach(alone.clone()), copy.network());
            found.extend(part.alone.filter(is_safe).map(|alone| (alone, never.clone())));
            let together = format!("{never} together with `{}`", earlier.join(" && "));
            found.push((part.with_earlier, together));
        }
        earlier.push(part.text);
    }
    found
}

/// What blocks the edge in one state in which it and its partners are enabled.
fn obstacle(
    searcher: &mut Searcher,
    on: (&Document, &Arc<Network>),
    parts: &Parts,
    number: usize,
    ready: Formula,
) -> Option<String> {
    let property = Property::Possibly(ready);
    let decision = searcher.race(on, &property);
    let run = decision.run.filter(|_| decision.outcome.verdict == Verdict::Satisfied)?;
    let problem = Problem::new(on.1.for_goal(&property.goal()), property.goal());
    let mut replayer = at_end_of(&problem, &run);
    let process = parts.edges[number].process;
    let here = replayer.cursor.machine.location(process);
    let mut lowered = parts.edges[number].lowered.clone();
    lowered.retain(|&id| parts.network.edges[id].source == here);
    let mut quote = |site| on.0.locate(site).excerpt;
    let (_, why) = obstacles(&problem, &mut replayer, &[&lowered], &mut quote).pop()?;
    let own = &parts.network.processes[process].name;
    let why = why.replace(&format!(" {own}."), " ").replace(&format!("`{own}."), "`");
    Some(format!("it is blocked whenever it is enabled; in one such state, {why}"))
}

/// Makes formulas of the network's guards.
struct Builder<'a> {
    parts: &'a Parts<'a>,
    code: &'a mut Code,
    edges: FxHashMap<Port, Vec<EdgeId>>,
    syncs: FxHashMap<Port, Vec<SyncId>>,
    partner_guards: usize,
}

impl<'a> Builder<'a> {
    fn new(parts: &'a Parts, code: &'a mut Code) -> Self {
        let mut syncs = FxHashMap::<_, Vec<_>>::default();
        for (id, sync) in parts.network.syncs.entries() {
            for part in &sync.parts {
                syncs.entry((part.process, part.label)).or_default().push(id);
            }
        }
        Builder { parts, code, edges: parts.network.edges_by_label(), syncs, partner_guards: 0 }
    }

    /// Adds them from the first cause to the last. Gives the formula for where the edge and its
    /// partners are enabled, unless that is too large.
    fn add_hypotheses(
        &mut self,
        edge: usize,
        of_guard: Vec<(Formula, String)>,
        out: &mut Vec<Hypothesis>,
    ) -> Option<Formula> {
        let parts = self.parts;
        let (process, written) = (parts.edges[edge].process, parts.edge(edge));
        let lowered = &parts.edges[edge].lowered;
        let source = parts.node_name(process, written.source);
        let mut add = |needed, text, partners| {
            out.push(Hypothesis { edge, needed, reason: Reason { text, partners } })
        };
        let has_parts = !of_guard.is_empty();
        for (formula, text) in of_guard {
            let at = self.at(process, LocationId::new(written.source));
            add(Formula::And(vec![at, formula]), text, Vec::new());
        }
        let enabled = self.any_enabled(lowered);
        if [written.source, written.target].iter().any(|&end| parts.is_branchpoint(process, end)) {
            let text = "the guards on the way through the branchpoint never hold together";
            add(enabled.clone(), text.into(), Vec::new());
        } else if !has_parts && written.guard.is_some() {
            add(enabled.clone(), format!("its guard is never true in {source}"), Vec::new());
        }
        if lowered.iter().all(|&id| parts.network.edges[id].label.is_none()) {
            return Some(enabled);
        }
        let mut partners = Vec::new();
        let ready = lowered.iter().map(|&id| self.ready(id, &mut partners));
        let ready = Formula::Or(ready.collect::<Option<_>>()?);
        let mut partners = Vec::from_iter(partners.into_iter().flat_map(|id| parts.along(id)));
        partners.sort_unstable();
        partners.dedup();
        let on = written.sync.as_ref().map(|sync| format!(" for `{sync}`")).unwrap_or_default();
        let text = match &written.guard {
            _ if partners.is_empty() => format!("no other process can ever be a partner{on}"),
            Some(_) => format!("no partner is ready{on} while its guard holds in {source}"),
            None => format!("no partner is ready{on} while it is in {source}"),
        };
        add(ready.clone(), text, partners);
        Some(ready)
    }

    fn at(&mut self, process: ProcessId, location: LocationId) -> Formula {
        Formula::Data(self.code.add(Expr::At(process, location)))
    }

    fn enabled(&mut self, id: EdgeId) -> Vec<Formula> {
        let edge = &self.parts.network.edges[id];
        let at = self.at(edge.process, edge.source);
        let tests = edge.guard.iter().map(|&test| match test {
            Conjunct::Data(test) => Formula::Data(test),
            Conjunct::Clock { when, comparison } => {
                let is_waived = Formula::Data(self.code.add(Expr::Not(when)));
                Formula::Or(vec![is_waived, Formula::Clock(comparison)])
            }
        });
        std::iter::once(at).chain(tests).collect()
    }

    fn any_enabled(&mut self, edges: &[EdgeId]) -> Formula {
        Formula::Or(edges.iter().map(|&id| Formula::And(self.enabled(id))).collect())
    }

    /// Where the edge is enabled, and so is one for each other required part of a synchronisation.
    fn ready(&mut self, id: EdgeId, partners: &mut Vec<EdgeId>) -> Option<Formula> {
        let network = self.parts.network;
        let mut ready = self.enabled(id);
        let (process, Some(label)) = (network.edges[id].process, network.edges[id].label) else {
            return Some(Formula::And(ready));
        };
        let mut ways = Vec::new();
        for sync in self.syncs.get(&(process, label)).cloned().unwrap_or_default() {
            let is_needed = |part: &&Participant| !part.optional && part.process != process;
            let mut others = Vec::new();
            for part in network.syncs[sync].parts.iter().filter(is_needed) {
                let edges =
                    self.edges.get(&(part.process, part.label)).cloned().unwrap_or_default();
                self.partner_guards += edges.len();
                if self.partner_guards > MOST_PARTNER_GUARDS {
                    return None;
                }
                others.push(self.any_enabled(&edges));
                partners.extend(edges);
            }
            ways.push(Formula::And(others));
        }
        ready.push(Formula::Or(ways));
        Some(Formula::And(ready))
    }
}
