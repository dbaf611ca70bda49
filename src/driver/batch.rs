//! Answers many reachability queries with few searches.
//!
//! One search for "any of these targets" that finds none settles them all. One that finds some
//! settles those that its witness reaches, and the rest go again. After one that settles nothing,
//! each query is searched alone.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::inheritance::Inheritance;
use super::search::Driver;
use super::task::{Decision, Task};
use crate::certify::Replayer;
use crate::memory::with_deep_stack;
use crate::model::{Formula, Goal, Property, Run, catch_cancelled};
use crate::outcome::{Outcome, Verdict};

/// A joint search reduces less than each alone, so one hard query must not hold up the others.
const JOINT_SEARCH_TIMEOUT: Duration = Duration::from_secs(60);

/// A query that can share a search.
struct Member<'a> {
    /// Its position among all the queries.
    index: usize,
    task: Task<'a>,
    target: Formula,
}

impl<'a> Task<'a> {
    /// Its target, if a search for many targets at once can settle it.
    pub(super) fn joint_target(&self) -> Option<Formula> {
        let Goal::Reach(target) = self.property.goal() else { return None };
        let has_own_network = !Arc::ptr_eq(self.network, self.document.network());
        // Looking for deadlocks takes a finer abstraction than the others need.
        (!has_own_network && !target.mentions_deadlock()).then_some(target)
    }

    pub(super) fn for_joint_search(self) -> Self {
        self.within(JOINT_SEARCH_TIMEOUT)
    }
}

impl<'a> Member<'a> {
    fn new(index: usize, task: Task<'a>) -> Option<Member<'a>> {
        let is_optimised = task.options.shortest || task.options.fastest;
        task.joint_target().filter(|_| !is_optimised).map(|target| Member { index, task, target })
    }
}

struct Batch<'a> {
    /// The members that the next joint search is for, in order.
    open: Vec<Member<'a>>,
    /// By position: the outcomes that joint searches have given.
    settled: Vec<Option<Outcome>>,
    /// By position: each query's part of the time that a joint search took in vain.
    time_lost: Vec<Duration>,
    /// The run to a fault that a joint search met.
    fault: Option<Run>,
}

impl Driver {
    /// Reports an outcome for each entry, in order. An `Err` has its outcome already.
    pub fn answer_all(
        &mut self,
        tasks: Vec<Result<Task, Box<Outcome>>>,
        mut report: impl FnMut(Outcome),
    ) {
        let members = tasks.iter().enumerate();
        let members = members.filter_map(|(index, task)| Member::new(index, *task.as_ref().ok()?));
        let mut batch = Batch {
            open: members.collect(),
            settled: vec![None; tasks.len()],
            time_lost: vec![Duration::ZERO; tasks.len()],
            fault: None,
        };
        let leads_to =
            tasks.iter().enumerate().filter(|(_, task)| task.as_ref().is_ok_and(shares_zones));
        let leads_to: Vec<_> = leads_to.map(|(index, _)| index).collect();
        let mut inheritance = Inheritance::default();
        inheritance.reached = (leads_to.len() > 1).then(Arc::default);
        self.inheritance = Some(inheritance);
        for (index, task) in tasks.into_iter().enumerate() {
            if let Some(inheritance) = &mut self.inheritance {
                inheritance.reached.take_if(|_| leads_to.last() < Some(&index));
            }
            while batch.open.len() > 1 && batch.open[0].index == index {
                self.advance(&mut batch);
            }
            self.time_already_spent += batch.time_lost[index];
            report(match task {
                Ok(task) => {
                    let settled = batch.settled[index].take();
                    let mut outcome = settled.unwrap_or_else(|| self.answer(task));
                    batch.fault.iter().for_each(|run| show_fault(&task, run, &mut outcome));
                    outcome
                }
                Err(outcome) => *outcome,
            });
        }
        self.inheritance = None;
    }

    /// Runs one joint search. It closes some of the open members, or all if it settles none.
    fn advance(&mut self, batch: &mut Batch) {
        let started = Instant::now();
        let spent = std::mem::take(&mut self.time_already_spent);
        tracing::info!(queries = batch.open.len(), "searching jointly");
        let settled = with_deep_stack(|| self.search_jointly(batch, spent));
        tracing::info!(settled = settled.len(), "the joint search ended");
        if settled.is_empty() {
            let part = (started.elapsed() + spent) / batch.open.len() as u32;
            for member in batch.open.drain(..) {
                batch.time_lost[member.index] = part;
            }
        }
        for (index, outcome) in settled {
            batch.settled[index] = Some(outcome);
        }
        batch.open.retain(|member| batch.settled[member.index].is_none());
    }

    /// The outcomes that one search gives, each with the position of its query.
    fn search_jointly(&mut self, batch: &mut Batch, spent: Duration) -> Vec<(usize, Outcome)> {
        let members = &batch.open;
        let started = Instant::now();
        let targets = members.iter().map(|member| member.target.clone()).collect();
        let any = Property::Possibly(Formula::Or(targets));
        let task = Task { property: &any, ..members[0].task }.with_time_left(spent);
        let task = task.for_joint_search();
        let Decision { outcome: joint, run, .. } = self.search_and_check(&task);
        let mut settled = Vec::new();
        match (joint.verdict, run) {
            // Alone, each may be confirmed, or says why not.
            (Verdict::NotSatisfied, _) if task.options.certify && !joint.checked => {}
            (Verdict::NotSatisfied, _) => {
                let evidence = joint.evidence.as_ref().map(|labelled| &labelled.evidence);
                for member in members {
                    let outcome = member.task.no_witness_outcome(evidence.cloned());
                    settled.push((member.index, Outcome { checked: joint.checked, ..outcome }));
                }
            }
            (Verdict::Satisfied, Some(run)) => {
                for member in reached_by(&run, &task, members) {
                    // The joint deadline may be far earlier than the one that the user gave.
                    let own = member.task.with_time_left(Duration::ZERO);
                    settled.push((member.index, own.replay_witness(run.clone()).outcome));
                }
            }
            (Verdict::Error, Some(run)) => batch.fault = Some(run),
            _ => {}
        }
        let seconds = started.elapsed().as_secs_f64();
        for (_, outcome) in &mut settled {
            outcome.seconds = seconds;
            outcome.engine = joint.engine.clone();
            outcome.engines = joint.engines.clone();
            outcome.shortened_from = joint.shortened_from;
            outcome.reduction = joint.reduction;
            outcome.techniques = joint.techniques;
            outcome.kind = joint.kind;
            outcome.measures = joint.measures.clone();
            outcome.class = joint.class.clone();
            outcome.faults = joint.faults.clone();
            outcome.take_bugs(joint.bugs.clone());
        }
        settled
    }
}

/// The query's own search may have found its witness first. The run is no fault for this query if it was
/// one of another's formula.
fn show_fault(task: &Task, run: &Run, outcome: &mut Outcome) {
    if outcome.verdict == Verdict::Error || outcome.is_proof() || !outcome.faults.is_empty() {
        return;
    }
    let task = task.with_time_left(Duration::from_secs_f64(outcome.seconds));
    let replayed = with_deep_stack(|| task.replay(run.clone()));
    if replayed.is_fault() {
        outcome.faults.extend(replayed.outcome.reason);
    }
}

fn shares_zones(task: &Task) -> bool {
    matches!(task.property, Property::LeadsTo(..)) && task.options.share
}

/// The members whose target holds at the end of the joint witness. None if the replay is cut short.
fn reached_by<'m, 'a>(run: &Run, joint: &Task, members: &'m [Member<'a>]) -> Vec<&'m Member<'a>> {
    let original = joint.original();
    let cancel = joint.with_replay_grace();
    let reached = catch_cancelled(|| {
        let mut replayer = Replayer::new(&original).with_cancel(&cancel);
        if replayer.replay(run, |_, _| {}).is_err() {
            return Vec::new();
        }
        members.iter().filter(|member| replayer.value(&member.target) == Ok(true)).collect()
    });
    reached.unwrap_or_default()
}
