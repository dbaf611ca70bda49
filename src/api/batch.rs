//! Answers many reachability queries with few searches.
//!
//! One search for "any of these targets" that finds none settles them all. One that finds some
//! settles those that its witness reaches, and the rest go again.

use std::time::{Duration, Instant};

use super::checker::{Task, Until};
use super::{Checker, Outcome, Query, Verdict, with_deep_stack};
use crate::evidence::Replayer;
use crate::model::{Formula, Goal, Problem, Property, Run};

/// A joint search reduces less than each alone, so one hard query must not hold up the others.
const PATIENCE: Duration = Duration::from_secs(60);

struct Member<'q> {
    index: usize,
    query: &'q Query,
    property: &'q Property,
    target: Formula,
}

impl Checker<'_> {
    /// As [`Checker::check`] on each query, sharing searches where it can. Calls `report` with the
    /// outcomes in order, each as soon as those before it are known.
    pub fn check_all(&mut self, queries: &[Query], mut report: impl FnMut(Outcome)) {
        let mut known: Vec<Option<Outcome>> = vec![None; queries.len()];
        let members = queries.iter().enumerate().filter_map(|(index, query)| {
            let property = self.property(query).ok().filter(|_| !self.options.shortest)?;
            let Goal::Reach(target) = property.goal().0 else { return None };
            // Looking for deadlocks takes a finer abstraction than the others need.
            (!target.mentions_deadlock()).then_some(Member { index, query, property, target })
        });
        let mut open: Vec<_> = members.collect();
        for (index, query) in queries.iter().enumerate() {
            while open.len() > 1 && open[0].index == index {
                let settled = with_deep_stack(|| self.search_jointly(&open));
                open.retain(|member| {
                    !settled.is_empty() && settled.iter().all(|s| s.0 != member.index)
                });
                settled.into_iter().for_each(|(index, outcome)| known[index] = Some(outcome));
            }
            report(known[index].take().unwrap_or_else(|| self.check(query)));
        }
    }

    fn search_jointly(&mut self, members: &[Member]) -> Vec<(usize, Outcome)> {
        let started = Instant::now();
        let any = Formula::Or(members.iter().map(|member| member.target.clone()).collect());
        let deadline = Some(started + self.options.timeout.unwrap_or(PATIENCE).min(PATIENCE));
        let property = Property::Possibly(any.clone());
        let task = Task { text: "", property: &property, deadline, until: Until::FirstVerdict };
        let (joint, run) = self.decide(&task);
        let outcomes: Vec<(&Member, Outcome)> = match (joint.verdict, run) {
            (Verdict::NotSatisfied, _) => {
                let absent = |member: &Member| {
                    Outcome::new(&member.query.text, Verdict::of(!member.property.goal().1), None)
                };
                members.iter().map(|member| (member, absent(member))).collect()
            }
            (Verdict::Satisfied, Some(run)) => (self.reached(members, any, &run).into_iter())
                .map(|member| {
                    let task = Task { text: &member.query.text, property: member.property, ..task };
                    (member, self.confirm(&task, run.clone()).0)
                })
                .collect(),
            _ => Vec::new(),
        };
        let seconds = started.elapsed().as_secs_f64();
        let credit = |(member, outcome): (&Member, Outcome)| {
            let (engine, engines) = (joint.engine.clone(), joint.engines.clone());
            (
                member.index,
                Outcome { engine, engines, seconds, reduction: joint.reduction, ..outcome },
            )
        };
        outcomes.into_iter().map(credit).collect()
    }

    fn reached<'m, 'q>(
        &self,
        members: &'m [Member<'q>],
        any: Formula,
        run: &Run,
    ) -> Vec<&'m Member<'q>> {
        let original = Problem::new(self.model.document.network().clone(), Goal::Reach(any));
        let mut replayer = Replayer::new(&original);
        let replays = replayer.replay(run, |_, _| {}).is_ok();
        members
            .iter()
            .filter(|member| replays && replayer.value(&member.target) == Ok(true))
            .collect()
    }
}
