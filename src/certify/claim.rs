//! Decides whether a trace or an invariant shows the verdict that is claimed for a query.

use std::sync::Arc;

use super::{
    BadStart, Checked, Finding, Invariant, Rejection, Replayer, SavedBound, SavedRun, Unconfirmed,
    check_bounds, require,
};
use crate::input::{Compiled, Document, Format};
use crate::model::{Cancel, ExtremumValue, Failure, Formula, Goal, Network, Problem, Property};

#[derive(Clone, Copy)]
pub enum Question<'a> {
    /// In UPPAAL's query syntax.
    Query(&'a str),
    /// Whether a state is reachable that carries all of these TChecker labels.
    Labels(&'a [String]),
}

/// The verdicts that evidence can show.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Conclusion {
    /// The truth of the query.
    Truth(bool),
    Fault,
}

#[derive(Clone, Copy)]
pub enum Certificate<'a> {
    Trace(&'a SavedRun),
    Invariant(&'a Invariant),
    Bounds(&'a [SavedBound], &'a Invariant),
}

pub struct Claim<'a> {
    pub question: Question<'a>,
    /// `None` for a verdict that no evidence can show.
    pub conclusion: Option<Conclusion>,
    pub certificate: Certificate<'a>,
    /// The other questions that its invariant answers.
    pub siblings: Vec<Question<'a>>,
}

impl Claim<'_> {
    /// Confirms the claim for the model, and describes its certificate. Needs a deep stack.
    pub fn check(
        &self,
        document: &mut Document,
        threads: usize,
        cancel: &dyn Cancel,
    ) -> Checked<String> {
        let property = self.question.property(document)?;
        let truth_if_met = property.verdict_if_reached();
        let goal = property.goal();
        let problem = Problem::new(self.network(document).for_goal(&goal), goal);
        if let Some(obstacle) = problem.goal.stopwatch_obstacle(&problem.network) {
            return Err(Unconfirmed::Open(obstacle.into()));
        }
        let shown = match self.certificate {
            Certificate::Trace(run) => match replay(&problem, run)? {
                Finding::Witness => Conclusion::Truth(truth_if_met),
                Finding::Failure(Failure::Fault(fault)) if fault.check.kind.is_unsupported() => {
                    let construct = fault.check.describe(fault.value);
                    return Err(Unconfirmed::Open(format!("{construct} is unsupported")));
                }
                Finding::Failure(Failure::Fault(_)) => Conclusion::Fault,
                Finding::Failure(Failure::Limit(limit)) => {
                    return Err(Unconfirmed::at_limit(limit, &problem.network));
                }
            },
            Certificate::Invariant(invariant) => {
                require_start(&problem, document.format())?;
                let mut checked = invariant.check(&problem.network, &problem.goal, threads, cancel);
                if let (Err(_), Goal::Reach(target)) = (&checked, &problem.goal)
                    && invariant.has_symmetry()
                    && !self.siblings.is_empty()
                {
                    let joint = self.joint_goal(target, document);
                    checked = invariant.check(
                        &document.network().for_goal(&joint),
                        &joint,
                        threads,
                        cancel,
                    );
                }
                checked?;
                Conclusion::Truth(!truth_if_met)
            }
            Certificate::Bounds(bounds, invariant) => {
                require_start(&problem, document.format())?;
                check_bounds(&problem, bounds, invariant, threads, cancel)?;
                Conclusion::Truth(true)
            }
        };
        let description = self.certificate.describe();
        require(self.conclusion == Some(shown), &format!("{description} shows another verdict"))?;
        Ok(description)
    }

    /// Evidence of the first two versions names `meta` variables that are no part of the state.
    fn network(&self, document: &Document) -> Arc<Network> {
        let network = document.network();
        let (Certificate::Invariant(invariant) | Certificate::Bounds(_, invariant)) =
            self.certificate
        else {
            return network.clone();
        };
        network.with_meta(|id| invariant.names_variable(&network.variables[id].name))
    }

    /// One search for several targets may use a symmetry that maps them to each other.
    fn joint_goal(&self, target: &Formula, document: &mut Document) -> Goal {
        let goals =
            self.siblings.iter().filter_map(|other| Some(other.property(document).ok()?.goal()));
        let others =
            goals.filter_map(|goal| if let Goal::Reach(other) = goal { Some(other) } else { None });
        Goal::Reach(Formula::Or(others.chain([target.clone()]).collect()))
    }
}

impl Question<'_> {
    fn property(self, document: &mut Document) -> Checked<Property> {
        let compiled = match self {
            Question::Query(text) => document.compile(&document.query_text("<query>", text)),
            Question::Labels(labels) => document.labels_query(labels),
        };
        match compiled {
            Ok(Compiled::Property(property)) => Ok(property),
            Ok(Compiled::Unsupported(reason)) => Err(Unconfirmed::Open(reason)),
            Err(error) => {
                let why = &error.diagnostics[0].message;
                Err(Rejection(format!("the query does not fit the model: {why}")).into())
            }
        }
    }
}

impl Certificate<'_> {
    fn describe(self) -> String {
        match self {
            Certificate::Trace(run) => format!("a trace of {} steps", run.steps.len()),
            Certificate::Invariant(invariant) => {
                let kind = if invariant.has_ranking() { "a ranking" } else { "an invariant" };
                match invariant {
                    Invariant::Zones(cover) => {
                        let up_to = if cover.symmetry.is_some() { " up to symmetry" } else { "" };
                        format!("{kind} of {} states{up_to}", cover.states.len())
                    }
                    Invariant::Coarse { invariant, .. } => {
                        Certificate::Invariant(invariant).describe() + ", for a coarser network"
                    }
                    Invariant::Layers(cover) => {
                        let nodes: usize = cover.layers.iter().map(|layer| layer.nodes.len()).sum();
                        format!("{kind} diagram of {} nodes", nodes + cover.leaves.len())
                    }
                    Invariant::Formula(diagram) => {
                        format!("{kind} formula of {} nodes", diagram.nodes.len())
                    }
                }
            }
            Certificate::Bounds(bounds, invariant) => {
                let values = bounds.iter().flat_map(SavedBound::extremum).map(describe_bound);
                let invariant = Certificate::Invariant(invariant).describe();
                format!("{}, by runs and {invariant}", Vec::from_iter(values).join(", "))
            }
        }
    }
}

fn describe_bound(bound: ExtremumValue) -> String {
    match bound {
        ExtremumValue::Empty => "no such state".into(),
        ExtremumValue::Unbounded => "no bound".into(),
        ExtremumValue::Finite { value, strict: false } => format!("the bound {value}"),
        ExtremumValue::Finite { value, strict: true } => format!("the strict bound {value}"),
    }
}

/// A run that does not replay is rejected, unless a limit is in its way: it may then be a real run.
fn replay(problem: &Problem, saved: &SavedRun) -> Checked<Finding> {
    let run = saved.run_in(&problem.network)?;
    let mut replayer = Replayer::new(problem);
    replayer.replay(&run, |_, _| {}).or_else(|rejection| {
        let obstacle = replayer.failed_formula.or_else(|| {
            let (_, failure) = Replayer::new(problem).cut_at_failure(&run)?;
            Some(failure)
        });
        match obstacle {
            Some(limit @ Failure::Limit(_)) => Ok(Finding::Failure(limit)),
            Some(Failure::Fault(_)) | None => Err(rejection.into()),
        }
    })
}

fn require_start(problem: &Problem, format: Format) -> Checked<()> {
    match BadStart::find(problem, format) {
        Some(BadStart::Failing(_, failure)) => {
            Err(Unconfirmed::at_start(failure, &problem.network))
        }
        Some(BadStart::BrokenInvariant) => Err(Rejection(BadStart::BROKEN_INVARIANT.into()).into()),
        None => Ok(()),
    }
}
