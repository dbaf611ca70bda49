//! From a query to an outcome: reduce, race, replay.

use std::sync::Arc;
use std::time::Instant;

use super::{
    Bound, EngineOutcome, EngineReport, Model, Options, Outcome, Query, Reduction, Verdict,
    with_deep_stack,
};
use crate::engine::{Answer, EngineKind, Extent, Wishes};
use crate::evidence::{Finding, Rejection, Replayer, Trace, TraceEnd, close_lasso};
use crate::input::{Compiled, Format};
use crate::model::{
    Check, CheckKind, Ending, Failure, Goal, LOOP_LIMIT, Path, Problem, Property, Run,
};
use crate::portfolio::{Entry, Finish, Race, Rules, Standing, default_mix};
use crate::reduce::{Origin, Reduced, Size};
use crate::zone::{Dbm, MAX_CONSTANT};

/// Checks queries on one model.
///
/// A verdict is returned while the losing engines still free their memory. The next check, or
/// dropping the checker, waits for them.
pub struct Checker<'a> {
    pub(super) model: &'a Model,
    pub(super) options: Options,
    last_race: Option<Race>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Until {
    FirstVerdict,
    AllFinish,
}

/// One query on its way through a race.
pub(super) struct Task<'a> {
    pub text: &'a str,
    pub property: &'a Property,
    pub deadline: Option<Instant>,
    pub until: Until,
}

/// An outcome, with the run behind it in terms of the original network.
pub(super) type Decision = (Outcome, Option<Run>);

impl<'a> Checker<'a> {
    /// A checker for the queries of `model`.
    pub fn new(model: &'a Model, options: Options) -> Self {
        Checker { model, options, last_race: None }
    }

    /// Races the engines, and returns the first verdict.
    pub fn check(&mut self, query: &Query) -> Outcome {
        self.answer(query, Until::FirstVerdict)
    }

    /// Lets every engine finish, and compares their verdicts.
    pub fn crosscheck(&mut self, query: &Query) -> Outcome {
        self.answer(query, Until::AllFinish)
    }

    pub(super) fn property<'q>(&self, query: &'q Query) -> Result<&'q Property, Box<Outcome>> {
        let refuse = |verdict, reason: &str| {
            Box::new(Outcome::new(&query.text, verdict, Some(reason.into())))
        };
        match &*query.compiled {
            _ if !Arc::ptr_eq(&query.owner, &self.model.identity) => {
                Err(refuse(Verdict::Error, "the query was parsed by another model"))
            }
            Compiled::Unsupported(reason) => Err(refuse(Verdict::Unsupported, reason)),
            Compiled::Property(property) => Ok(property),
        }
    }

    fn answer(&mut self, query: &Query, until: Until) -> Outcome {
        let started = Instant::now();
        let property = match self.property(query) {
            Ok(property) => property,
            Err(outcome) => return *outcome,
        };
        let deadline = self.options.timeout.and_then(|timeout| started.checked_add(timeout));
        let task = Task { text: &query.text, property, deadline, until };
        let (outcome, _) = with_deep_stack(|| self.decide(&task));
        Outcome { seconds: started.elapsed().as_secs_f64(), ..outcome }
    }

    pub(super) fn decide(&mut self, task: &Task) -> Decision {
        let (network, goal) = (self.model.document.network(), task.property.goal().0);
        let shortest = self.options.shortest && matches!(goal, Goal::Reach(_));
        let Reduced { network: searched, goal, origin } = match self.options.reduce {
            true => Reduced::new(network, &goal, !shortest),
            false => Reduced::unchanged(network, &goal),
        };
        let reduction = Reduction { before: Size::of(network), after: Size::of(&searched) };
        let problem = Arc::new(Problem::new(Arc::new(searched), goal));
        let mix = match &self.options.engines[..] {
            [] if task.until == Until::AllFinish => {
                EngineKind::ALL.map(|kind| Entry { spec: kind.into(), share: 1.0 }).into()
            }
            [] => default_mix(reduction.after, &problem.goal),
            specs => specs.iter().map(|spec| Entry { spec: spec.clone(), share: 1.0 }).collect(),
        };
        let mut decision = (self.bad_start(task, &problem))
            .unwrap_or_else(|| self.race(task, (&problem, &origin), &mix, false));
        if shortest && decision.1.is_some() && !decision.0.inconsistent {
            let specs = ["zones:order=bfs", "sat:mode=bmc"].into_iter().flat_map(str::parse);
            let mix: Vec<_> = specs.map(|spec| Entry { spec, share: 1.0 }).collect();
            let task = Task { until: Until::FirstVerdict, ..*task };
            let (outcome, run) = self.race(&task, (&problem, &origin), &mix, true);
            decision.0.engines.extend(outcome.engines.iter().cloned());
            if run.is_some() || outcome.inconsistent {
                decision = (Outcome { engines: decision.0.engines, ..outcome }, run);
            } else {
                decision
                    .0
                    .reason
                    .get_or_insert("the witness is not known to be a shortest one".into());
            }
        }
        decision.0.reduction = Some(reduction);
        decision
    }

    /// An initial state that fails, or in UPPAAL one that breaks its invariant, is an error.
    fn bad_start(&self, task: &Task, problem: &Problem) -> Option<Decision> {
        let initial = problem.network.initial_locations().next()?;
        let origin = Dbm::origin(problem.network.dimension());
        match problem.cursor().start(&initial) {
            Err(_) => {
                Some(self.confirm(task, Run { initial, moves: vec![], ending: Ending::Failure }))
            }
            Ok(Some(entry)) if origin.meets(&entry.timing.invariant) => None,
            Ok(_) if self.model.document.format() == Format::TChecker => None,
            Ok(_) => {
                let reason = "the initial state breaks an invariant".to_owned();
                Some((Outcome::new(task.text, Verdict::Error, Some(reason)), None))
            }
        }
    }

    fn race(
        &mut self,
        task: &Task,
        (problem, origin): (&Arc<Problem>, &Origin),
        mix: &[Entry],
        shortest: bool,
    ) -> Decision {
        let able: Vec<_> = mix.iter().filter(|e| e.spec.build().decides(&problem.goal)).collect();
        if able.is_empty() {
            let reason =
                format!("this kind of query needs the engine `{}`", EngineKind::Zones.name());
            return (Outcome::new(task.text, Verdict::Unsupported, Some(reason)), None);
        }
        self.last_race = None;
        let threads = self.options.threads.or_else(|| std::thread::available_parallelism().ok());
        let rules = Rules {
            threads: threads.map_or(1, usize::from),
            share_predicates: self.options.share,
            wishes: Wishes { shortest, reduce: self.options.reduce },
            deadline: task.deadline,
            memory: self.options.memory,
        };
        let engines = able.iter().map(|entry| (entry.spec.build(), entry.share)).collect();
        let original = (self.model.document.network().clone(), task.property.goal().0);
        let mut race = Race::start(problem.clone(), original, engines, rules);
        let (mut reports, mut decisions) = (Vec::new(), Vec::new());
        let mut standings = Vec::new();
        while let Some(standing) = standings.pop().or_else(|| race.next(&mut |_| true)) {
            let Standing { engine, finish, elapsed } = standing;
            if task.until == Until::FirstVerdict && matches!(finish, Finish::Answered(_)) {
                standings = race.cancel();
            }
            let name = able[engine].spec.to_string();
            let (outcome, reason) = match finish {
                Finish::Answered(answer) => {
                    let (outcome, run) = self.judge(task, answer, (problem, origin));
                    let summary =
                        (EngineOutcome::Finished(outcome.verdict), outcome.reason.clone());
                    decisions.push((Outcome { engine: Some(name.clone()), ..outcome }, run));
                    summary
                }
                Finish::Cancelled => (EngineOutcome::Cancelled, None),
                Finish::Panicked(message) => {
                    (EngineOutcome::Panicked, Some(format!("a bug: {message}")))
                }
                Finish::Withdrew(reason) => (UNDECIDED, Some(reason)),
                Finish::OutOfMemory => {
                    (UNDECIDED, Some("out of memory; try a larger --memory".into()))
                }
                Finish::OutOfTime => {
                    (UNDECIDED, Some("out of time; try a longer --timeout".into()))
                }
            };
            let (seconds, statistics) = (elapsed.as_secs_f64(), race.statistics(engine));
            reports.push(EngineReport { name, outcome, reason, seconds, statistics });
        }
        self.last_race = Some(race);
        let (outcome, run) = reconcile(decisions).unwrap_or_else(|| {
            (Outcome::new(task.text, Verdict::Unknown, Some(why_undecided(&reports))), None)
        });
        (Outcome { engines: reports, ..outcome }, run)
    }

    fn judge(
        &self,
        task: &Task,
        answer: Answer,
        (searched, origin): (&Problem, &Origin),
    ) -> Decision {
        let decided = |holds| Outcome::new(task.text, Verdict::of(holds), None);
        match (answer, task.property) {
            (Answer::Found(run), _) => self.confirm(task, origin.restore(&run)),
            (Answer::Cycle(cycle), _) => {
                let original =
                    Problem::new(self.model.document.network().clone(), task.property.goal().0);
                let run_along = |path: &Path| {
                    let in_time = task.deadline.is_none_or(|deadline| Instant::now() < deadline);
                    let run = in_time.then(|| searched.run_along(path, Ending::Target));
                    Some(origin.restore(&run??))
                };
                close_lasso(&original, cycle, run_along).map_or_else(
                    || {
                        let reason = "a cycle was found, but it takes too many rounds to replay";
                        (Outcome::new(task.text, Verdict::Unknown, Some(reason.into())), None)
                    },
                    |run| self.confirm(task, run),
                )
            }
            (Answer::Extents(extents), Property::Extremum { quantities, .. }) => {
                let bounds =
                    quantities.iter().zip(extents).map(|((text, _), extent)| bound(text, extent));
                (Outcome { bounds: bounds.collect(), ..decided(true) }, None)
            }
            _ => (decided(!task.property.goal().1), None),
        }
    }

    /// Replays a run on the network as it was read. Only then is it a verdict.
    pub(super) fn confirm(&self, task: &Task, run: Run) -> Decision {
        let (goal, holds) = task.property.goal();
        let original = Problem::new(self.model.document.network().clone(), goal);
        let replayed = match self.options.trace {
            true => Trace::of(&original, &run).map(|(finding, trace)| (finding, Some(trace))),
            false => {
                Replayer::new(&original).replay(&run, |_, _| {}).map(|finding| (finding, None))
            }
        };
        let (verdict, reason, trace) = match replayed {
            Ok((Finding::Witness, trace)) => (Verdict::of(holds), None, trace),
            Ok((Finding::Failure(Failure::Fault { check, value }), trace)) => {
                (Verdict::Error, Some(self.describe(check, value)), trace)
            }
            Ok((Finding::Failure(failure), _)) => {
                let reason = match failure {
                    Failure::HugeConstant => format!("a clock meets a value past {MAX_CONSTANT}"),
                    _ => format!("the loops of one step repeat more than {LOOP_LIMIT} times"),
                };
                return (Outcome::new(task.text, Verdict::Unknown, Some(reason)), None);
            }
            Err(Rejection(why)) => {
                let reason = format!("a bug in Tockata: a witness failed its replay ({why})");
                let outcome = Outcome::new(task.text, Verdict::Unknown, Some(reason));
                return (Outcome { inconsistent: true, ..outcome }, None);
            }
        };
        let witness = Some(TraceEnd::of(&run));
        (Outcome { witness, trace, ..Outcome::new(task.text, verdict, reason) }, Some(run))
    }

    fn describe(&self, Check { kind, min, max, site }: Check, value: i32) -> String {
        let what = match kind {
            CheckKind::Range | CheckKind::Disabling => {
                format!("value {value} is outside [{min},{max}]")
            }
            CheckKind::Index => format!("index {value} is outside [{min},{max}]"),
            CheckKind::Divisor => "division by zero".to_owned(),
            CheckKind::ShiftCount => format!("shift by the negative count {value}"),
            CheckKind::ClockValue => format!("a clock is set to the negative value {value}"),
        };
        let place = self.model.document.locate(site);
        format!("{what} in `{}` at {}:{}:{}", place.excerpt, place.file, place.line, place.column)
    }
}

const UNDECIDED: EngineOutcome = EngineOutcome::Finished(Verdict::Unknown);

fn bound(expression: &str, extent: Extent) -> Bound {
    let (value, strict) = match extent {
        Extent::Finite { value, strict } => (Some(value), strict),
        Extent::Empty | Extent::Unbounded => (None, false),
    };
    Bound { expression: expression.to_owned(), value, strict, empty: extent == Extent::Empty }
}

/// The first decision, unless they contradict each other. A witness and a fault do not: both may be
/// reachable. Either contradicts the claim that there is no run.
fn reconcile(mut decisions: Vec<Decision>) -> Option<Decision> {
    decisions
        .sort_by_key(|(outcome, _)| (!outcome.inconsistent, outcome.verdict == Verdict::Unknown));
    let claims: Vec<_> = decisions.iter().filter(|(o, _)| o.verdict != Verdict::Unknown).collect();
    let differs = |(a, run): &&&Decision| {
        (run.is_some(), &a.bounds) != (claims[0].1.is_some(), &claims[0].0.bounds)
    };
    let Some(other) = claims.iter().find(differs) else { return decisions.into_iter().next() };
    let name = |decision: &Decision| decision.0.engine.clone().unwrap_or_default();
    let mut reason = format!("a bug in Tockata: {} and {} disagree", name(claims[0]), name(other));
    if let Some(witnessed) = claims.iter().find(|(_, run)| run.is_some()) {
        reason += &format!("; a replayed witness supports {}", name(witnessed));
    }
    let outcome = Outcome::new(&other.0.query, Verdict::Unknown, Some(reason));
    Some((Outcome { inconsistent: true, ..outcome }, None))
}

/// Each distinct reason once, with the engines that gave it.
fn why_undecided(reports: &[EngineReport]) -> String {
    let mut reasons = indexmap::IndexMap::<&str, Vec<&str>>::new();
    for report in reports {
        reasons
            .entry(report.reason.as_deref().unwrap_or("cancelled"))
            .or_default()
            .push(&report.name);
    }
    let sentences =
        reasons.iter().rev().map(|(reason, names)| format!("{}: {reason}", names.join(", ")));
    sentences.collect::<Vec<_>>().join(". ")
}
