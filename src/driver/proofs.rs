//! Confirms the verdicts that no run shows, and finds their certificates.
//!
//! The race for a verdict uses every technique and keeps nothing for a certificate. A second race, with
//! only the techniques that a certificate can state, leaves one, which the checker confirms on the model
//! as it was read. If that race finds a witness instead, the verdict was wrong.

use std::time::{Duration, Instant};

use super::engine_selection::named;
use super::options::Mode;
use super::search::Driver;
use super::task::{Decision, Task};
use crate::memory::with_deep_stack;
use crate::model::{Cancel, Formula, Property};
use crate::outcome::{EngineOutcome, Outcome, Reason};
use crate::portfolio::LEAST_CHECK;
use crate::technique::{Needs, Technique};

/// Searching again and checking the certificate take about this many times the first search.
const COST_OF_A_CHECK: u32 = 4;
/// The time of a search in so small a network is often only that of starting its engine.
const FEW_EDGES: usize = 16;
/// The checker takes longer to confirm a symmetry of so few processes than to do without.
const FEW_SYMMETRIC: usize = 4;
const NO_CERTIFICATE: &str = "this kind of verdict has no certificate";

impl Driver {
    /// Searches, and checks a proof as far as the options ask. An engine whose evidence fails leaves,
    /// and the others race again.
    pub(super) fn search_and_check(&mut self, task: &Task) -> Decision {
        let (mut excluded, mut bugs, mut reports) = (Vec::new(), Vec::new(), Vec::new());
        loop {
            let task = &Task { excluded: &excluded, ..*task };
            let started = Instant::now();
            let mut decision = self.search(task);
            if decision.is_proof() && task.mode == Mode::Check {
                decision = self.check_proof(task, decision, started.elapsed());
            }
            let outcome = &mut decision.outcome;
            reports.append(&mut outcome.engines);
            let is_bug = outcome.reason_code == Some(Reason::Bug) && task.mode == Mode::Check;
            match outcome.engine.take_if(|engine| is_bug && !excluded.contains(engine)) {
                Some(engine) => {
                    tracing::info!(engine, "its evidence failed; racing the others");
                    excluded.push(engine);
                    bugs.extend(outcome.reason.take());
                }
                None => {
                    outcome.engines = reports;
                    outcome.take_bugs(bugs);
                    return decision;
                }
            }
        }
    }

    fn check_proof(&mut self, task: &Task, mut proof: Decision, elapsed: Duration) -> Decision {
        let budget = (self.check_budget)(elapsed);
        let is_saved = task.options.evidence && !task.engines.is_empty();
        let is_tiny = task.network.edges.len() <= FEW_EDGES && elapsed <= 10 * LEAST_CHECK;
        let has_room = proof.cost <= budget / COST_OF_A_CHECK || is_tiny;
        if has_room && !is_saved {
            let winner = proof.outcome.engine.iter().filter_map(|name| name.parse().ok());
            let mut engines = Vec::from_iter(named(["zones"]).into_iter().chain(winner));
            engines.dedup();
            let mut options = task.options.clone();
            if proof.outcome.engines.iter().all(|e| e.statistics.symmetric <= FEW_SYMMETRIC) {
                options.without |= Technique::Symmetry;
            }
            let quick = Task { engines: &engines, options: &options, ..task.within(budget) };
            proof = self.certify(&quick, proof);
        }
        if task.options.certify && proof.is_proof() && !proof.outcome.checked {
            proof = self.certify(task, proof);
            if proof.is_proof() && !proof.outcome.checked {
                let why = proof.doubt.take().unwrap_or_default();
                proof.outcome.reason = Some(format!("the verdict is not confirmed: {why}"));
            }
        }
        proof
    }

    /// Races for a certificate of the proof, and has it checked.
    fn certify(&mut self, task: &Task, mut proof: Decision) -> Decision {
        tracing::info!("looking for a certificate");
        let needs = Needs { certificate: true, ..task.needs };
        let mut second = self.search(&Task { needs, ..*task });
        let is_enough = second.outcome.checked
            || second.outcome.inconsistent
            || task.limits_checks && second.outcome.evidence.is_some();
        if !is_enough && !task.engines.is_empty() && task.poll().is_ok() {
            // The engines that were named have given the verdict, and any other may confirm it.
            second = self.search(&Task { needs, engines: &[], ..*task });
        }
        let is_refuted = second.run.is_some()
            || second.outcome.checked && second.outcome.bounds != proof.outcome.bounds;
        if is_refuted || second.outcome.inconsistent {
            let wrong = proof.outcome.engine.unwrap_or_default();
            let bug = format!("a bug in Tockata: the evidence contradicts the answer of {wrong}");
            second.outcome.take_bugs(Vec::from_iter(is_refuted.then_some(bug)));
            second.outcome.engines.splice(..0, proof.outcome.engines);
            return second;
        }
        let panics = second.outcome.engines.iter().filter(|e| e.outcome == EngineOutcome::Panicked);
        let bugs = panics.map(|engine| format!("a bug in Tockata: {} panicked", engine.name));
        proof.outcome.take_bugs(bugs.collect());
        if second.is_proof() && second.outcome.bounds == proof.outcome.bounds {
            proof.outcome.checked = second.outcome.checked;
            proof.outcome.evidence = second.outcome.evidence.or(proof.outcome.evidence);
        }
        proof.doubt = second.doubt.or(second.outcome.reason).or(Some(NO_CERTIFICATE.into()));
        proof
    }

    /// Spends what is left of each query's time on a certificate, where its verdict has none. Calls
    /// `amended` with the position of each such outcome once it is final.
    pub fn add_certificates(
        &mut self,
        tasks: &[Option<Task>],
        outcomes: &mut [Outcome],
        mut amended: impl FnMut(usize, &Outcome),
    ) {
        let lacking = tasks.iter().zip(&*outcomes).enumerate().filter_map(|(index, pair)| {
            pair.0.filter(|_| pair.1.lacks_certificate()).map(|task| (index, task))
        });
        let mut lacking = Vec::from_iter(lacking);
        let shared = with_deep_stack(|| self.certify_jointly(&lacking, outcomes));
        for (index, _) in lacking.extract_if(.., |(index, _)| shared.contains(index)) {
            amended(index, &outcomes[index]);
        }
        for (index, task) in lacking {
            let started = Instant::now();
            let seconds = outcomes[index].seconds;
            let task = Task {
                limits_checks: true,
                ..task.with_time_left(Duration::from_secs_f64(seconds))
            };
            let proof = Decision::without_run(outcomes[index].clone());
            let Decision { mut outcome, doubt, .. } =
                with_deep_stack(|| self.certify(&task, proof));
            if outcome.lacks_certificate() {
                outcome.leave_without_evidence(&doubt.unwrap_or_default());
            }
            outcomes[index] =
                Outcome { seconds: seconds + started.elapsed().as_secs_f64(), ..outcome };
            amended(index, &outcomes[index]);
        }
    }

    /// One invariant can exclude the targets of many queries. Gives the positions of those that now have it.
    fn certify_jointly(
        &mut self,
        lacking: &[(usize, Task)],
        outcomes: &mut [Outcome],
    ) -> Vec<usize> {
        let members =
            lacking.iter().filter_map(|(index, task)| Some((*index, task, task.joint_target()?)));
        let members = Vec::from_iter(members);
        let [(first, task, _), _, ..] = &members[..] else { return Vec::new() };
        let started = Instant::now();
        let any = Property::Possibly(Formula::Or(members.iter().map(|m| m.2.clone()).collect()));
        let needs = Needs { certificate: true, ..task.needs };
        let joint = task
            .with_time_left(Duration::from_secs_f64(outcomes[*first].seconds))
            .for_joint_search();
        let joint = self.search(&Task { property: &any, needs, limits_checks: true, ..joint });
        let part = started.elapsed().as_secs_f64() / members.len() as f64;
        members.iter().for_each(|(index, ..)| outcomes[*index].seconds += part);
        let Some(labelled) = joint.outcome.evidence.as_ref().filter(|_| joint.is_proof()) else {
            return Vec::new();
        };
        for (index, task, _) in &members {
            outcomes[*index].evidence = task.labelled(labelled.evidence.clone());
            outcomes[*index].checked |= joint.outcome.checked;
        }
        members.iter().map(|member| member.0).collect()
    }
}
