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

impl<'a> Member<'a> {
    fn new(index: usize, task: Task<'a>) -> Option<Member<'a>> {
        let has_own_network = !Arc::ptr_eq(task.network, task.document.network());
        if task.options.shortest || task.options.fastest || has_own_network {
            return None;
        }
        let Goal::Reach(target) = task.property.goal() else { return None };
        // Looking for deadlocks takes a finer abstraction than the others need.
        (!target.mentions_deadlock()).then_some(Member { index, task, target })
    }
}

struct Batch<'a> {
    /// The members that the next joint search is for, in order.
    open: Vec<Member<'a>>,
    /// By position: the outcomes that joint searches have given.
    settled: Vec<Option<Outcome>>,
    /// By position: each query's part of the time that a joint search took in vain.
    time_lost: Vec<Duration>,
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
            report(match (batch.settled[index].take(), task) {
                (Some(outcome), _) => outcome,
                (None, Ok(task)) => self.answer(task),
                (None, Err(outcome)) => *outcome,
            });
        }
        self.inheritance = None;
    }

    /// Runs one joint search. It closes some of the open members, or all if it settles none.
    fn advance(&mut self, batch: &mut Batch) {
        let started = Instant::now();
        let spent = std::mem::take(&mut self.time_already_spent);
        let timeout = batch.open[0].task.options.timeout.unwrap_or(Duration::MAX);
        let allowed = timeout.saturating_sub(spent).min(JOINT_SEARCH_TIMEOUT);
        tracing::info!(queries = batch.open.len(), "searching jointly");
        let settled = with_deep_stack(|| self.search_jointly(&batch.open, allowed));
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
    fn search_jointly(&mut self, members: &[Member], allowed: Duration) -> Vec<(usize, Outcome)> {
        let started = Instant::now();
        let targets = members.iter().map(|member| member.target.clone()).collect();
        let any = Property::Possibly(Formula::Or(targets));
        let task = Task { property: &any, ..members[0].task }.with_timeout(Some(allowed));
        let Decision { outcome: joint, run } = self.decide(&task);
        let mut settled = Vec::new();
        match (joint.verdict, run) {
            (Verdict::NotSatisfied, _) => {
                let evidence = joint.evidence.as_ref().map(|labelled| &labelled.evidence);
                for member in members {
                    settled.push((member.index, member.task.no_witness_outcome(evidence.cloned())));
                }
            }
            (Verdict::Satisfied, Some(run)) => {
                for member in reached_by(&run, &task, members) {
                    // The joint deadline may be far earlier than the one that the user gave.
                    let own = member.task.with_timeout(task.options.timeout);
                    settled.push((member.index, own.replay_witness(run.clone()).outcome));
                }
            }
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
        }
        settled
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
