//! `sup` and `inf` as a series of reachability questions, which any engine can take.
//!
//! Each asks for a state that goes beyond the best value so far. A witness is replayed on the model as it
//! was read, and its delays are stretched. The engines of a race share the values that they attain and the
//! limits that they prove, so one may find the bound and another prove it. Predicates stay in the pool from
//! one question to the next.
//!
//! While witnesses keep coming, the threshold runs ahead in steps that double. An engine may be unable to
//! refute one that lies too far, so such a question gets only as much work as all before it.
//!
//! `zones` needs no series, but for evidence or with stopwatches. Its single pass then says what to ask for.

mod control;

use std::sync::Arc;

use super::{Answer, Capabilities, Engine, Estimates, Halt, Job, Range, Trend, UnreducedProblem};
use crate::certify::{Invariant, Measurement, SavedBound, SavedRun, Unmeasured};
use crate::evidence::most_extreme;
use crate::model::{
    Cancel, Ending, Extreme, ExtremumValue, Goal, Level, Network, Problem, Run, catch_cancelled,
};
use crate::outcome::{BoundsProof, Statistics};
use crate::technique::thresholds::series::{EVIDENCE_FACTOR, LEAST_EVIDENCE_POLLS, LEAST_POLLS};
use control::Question;

/// Other goals go straight to the engine.
pub struct Series(pub Box<dyn Engine>);

impl Engine for Series {
    fn decides(&self, goal: &Goal) -> bool {
        let Goal::Extremum { condition, .. } = goal else { return self.0.decides(goal) };
        self.0.decides(&Goal::Reach(condition.clone()))
    }

    fn takes_stopwatches(&self, goal: &Goal) -> bool {
        let Goal::Extremum { condition, .. } = goal else { return self.0.takes_stopwatches(goal) };
        self.0.takes_stopwatches(&Goal::Reach(condition.clone()))
    }

    fn capabilities(&self) -> Capabilities {
        self.0.capabilities()
    }

    fn trend(&self, before: &Statistics, now: &Statistics) -> Trend {
        self.0.trend(before, now)
    }

    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        let Goal::Extremum { extreme, .. } = job.problem.goal else { return self.0.run(job) };
        let has_single_pass = self.0.decides(&job.problem.goal);
        let is_pass_exact = !job.problem.network.has_stopwatches();
        if has_single_pass && is_pass_exact && !job.needs().certificate {
            return self.0.run(job);
        }
        // Evidence must be complete without the other engines.
        let own = Estimates::new(job.problem.goal.quantities().len());
        let known =
            if job.pool.is_some() && !job.needs().certificate { job.estimates } else { &own };
        let mut search = Search::new(&*self.0, job, extreme, known);
        if !has_single_pass {
            return search.run();
        }
        let pass = Question::new(Vec::new(), known, u64::MAX);
        let control = &pass.control(job.control);
        let values =
            match self.0.run(&Job { control, deferred_drops: Default::default(), ..*job })? {
                Answer::Extrema(values, ..) => values,
                failure => return Ok(failure),
            };
        search.expected = values.iter().map(|&value| extreme.level(value)).collect();
        if !is_pass_exact {
            search.limit(&search.expected);
            return search.run();
        }
        search.most_polls = LEAST_EVIDENCE_POLLS + EVIDENCE_FACTOR * pass.polls();
        match search.run() {
            Err(Halt::GaveUp(_)) => Ok(Answer::Extrema(values, None, Vec::new())),
            result => result,
        }
    }
}

struct Search<'a> {
    engine: &'a dyn Engine,
    job: &'a Job<'a>,
    extreme: Extreme,
    known: &'a Estimates,
    original: Problem,
    /// What a single pass has found, if there was one.
    expected: Vec<Level>,
    /// The witnesses that this engine has found in a row.
    successes: u32,
    polls: u64,
    most_polls: u64,
}

impl<'a> Search<'a> {
    fn new(engine: &'a dyn Engine, job: &'a Job, extreme: Extreme, known: &'a Estimates) -> Self {
        let UnreducedProblem { network, goal, .. } = job.original;
        Search {
            engine,
            job,
            extreme,
            known,
            original: Problem::new(network.clone(), goal.clone()),
            expected: Vec::new(),
            successes: 0,
            polls: 0,
            most_polls: u64::MAX,
        }
    }

    fn run(&mut self) -> Result<Answer, Halt> {
        loop {
            self.job.poll()?;
            let ranges = self.known.ranges();
            let attained: Vec<_> = ranges.iter().map(|range| range.attained).collect();
            if ranges.iter().all(|range| range.is_settled()) && !self.job.needs().certificate {
                return Ok(self.answer(&attained, None));
            }
            let thresholds = ranges.iter().enumerate().map(|(i, &range)| self.threshold(i, range));
            let thresholds = thresholds.collect::<Result<Vec<_>, _>>()?;
            match self.ask(&thresholds, thresholds != attained)? {
                Some(Answer::Found(run)) => {
                    if let Some(failing) = self.take_witness(run) {
                        return Ok(Answer::Found(failing));
                    }
                    self.successes += 1;
                    let mut now = self.known.ranges().into_iter().zip(&thresholds);
                    if now.all(|(range, threshold)| range.attained <= *threshold) {
                        self.note_fraction(thresholds == attained)?;
                    }
                }
                Some(Answer::NoWitness(invariant)) if thresholds == attained => {
                    return Ok(self.answer(&attained, invariant));
                }
                Some(Answer::NoWitness(_)) => {
                    self.limit(&thresholds);
                    self.successes = 0;
                }
                Some(_) => unreachable!("the question is one of reachability"),
                None => self.successes = 0,
            }
        }
    }

    /// With stopwatches, a witness may get beyond its threshold by a fraction that does not count.
    fn note_fraction(&mut self, was_last_question: bool) -> Result<(), Halt> {
        self.successes = 0;
        self.expected.clear();
        if was_last_question {
            return Err(Halt::give_up("with stopwatches, the bound may lie between two integers"));
        }
        Ok(())
    }

    fn limit(&self, levels: &[Level]) {
        for (index, &level) in levels.iter().enumerate() {
            self.known.limit(index, level);
            self.job.estimates.limit(index, level);
        }
    }

    fn values(&self, levels: &[Level]) -> Vec<ExtremumValue> {
        levels.iter().map(|&level| self.extreme.value(level)).collect()
    }

    /// The level that the next question asks a quantity to go beyond.
    fn threshold(&self, index: usize, range: Range) -> Result<Level, Halt> {
        let Range { attained, limit } = range;
        let is_clock = self.original.goal.quantities()[index].clock().is_some();
        let most = 2 * i64::from(self.original.network.limits.clock_constant) - 1;
        if is_clock && attained.is_finite() && attained.0.abs() > most {
            // Only with stopwatches does a single pass leave this open.
            let may_be_unbounded =
                limit == Some(Level::UNBOUNDED) && self.job.problem.network.has_stopwatches();
            return Err(Halt::give_up(if may_be_unbounded {
                "with stopwatches, the clock may have no bound: runs take it past every constant, but no loop shows that it grows for ever"
            } else {
                "the bound is past the largest constant that zones can hold; try a coarser unit of time"
            }));
        }
        // Data has only the even levels.
        let just_below = |level: Level| Level(level.0 - if is_clock { 1 } else { 2 });
        let expected = self.expected.get(index).filter(|level| level.is_finite());
        if let Some(&expected) = expected.filter(|&&level| limit.is_none_or(|limit| limit >= level))
        {
            return Ok(just_below(expected).max(attained));
        }
        if !attained.is_finite() || range.is_settled() {
            return Ok(attained);
        }
        let ahead = attained.0 + (1 << self.successes.min(32)) / 4 * 2;
        let ahead = Level(if is_clock { ahead.min(most) } else { ahead });
        Ok(limit
            .filter(|limit| limit.is_finite())
            .map_or(ahead, |limit| ahead.min(just_below(limit))))
    }

    /// `None` if the question was dropped.
    fn ask(&mut self, thresholds: &[Level], is_ahead: bool) -> Result<Option<Answer>, Halt> {
        tracing::info!(values = ?self.values(thresholds), "asking for a state beyond");
        let left = self.most_polls.saturating_sub(self.polls);
        if left == 0 {
            return Err(Halt::give_up("the evidence takes too long to find"));
        }
        let is_guess = is_ahead && self.expected.is_empty();
        let allowed = if is_guess { LEAST_POLLS + self.polls } else { left };
        // Once all is settled, only an invariant is missing, which no estimate can give.
        let is_last = self.known.ranges().iter().all(|range| range.is_settled());
        let watched = if is_last && self.job.needs().certificate { &[] } else { thresholds };
        let question = Question::new(watched.to_vec(), self.known, allowed);

        let job = self.job;
        let (network, goal) = beyond(&job.problem.network, &job.problem.goal, thresholds);
        let problem = &Problem::new(network, goal);
        let (network, goal) = beyond(&job.original.network, &job.original.goal, thresholds);
        let original = &UnreducedProblem { network, goal, origin: job.original.origin.clone() };
        let control = &question.control(job.control);
        let inner = Job { problem, original, control, deferred_drops: Default::default(), ..*job };
        let result = catch_cancelled(|| self.engine.run(&inner)).unwrap_or(Err(Halt::Cancelled));
        self.polls += question.polls();
        match result {
            Ok(answer) => Ok(Some(answer)),
            Err(Halt::Cancelled) => Ok(None),
            // With stopwatches, the value of the single pass may be out of reach, and a lower one not.
            Err(_) if is_ahead && problem.network.has_stopwatches() => {
                self.expected.clear();
                Ok(None)
            }
            Err(gave_up) => Err(gave_up),
        }
    }

    /// Gives the run back if it cannot be measured. Its replay will then say why.
    fn take_witness(&self, run: Run) -> Option<Run> {
        let restored = self.job.original.origin.restore(&run);
        let measured = match Measurement::of(&self.original, &restored, self.job) {
            Ok(measured) => measured,
            Err(Unmeasured::Failure(_)) => return Some(Run { ending: Ending::Failure, ..run }),
            Err(Unmeasured::Rejected(_)) => return Some(run),
        };
        for index in 0..measured.levels.len() {
            let limit = self.known.ranges()[index].limit;
            let better = (limit.is_none_or(|limit| measured.levels[index] < limit))
                .then(|| most_extreme(&self.original, &restored, &measured, index, self.job))
                .flatten();
            let (level, run) = better.unwrap_or_else(|| (measured.levels[index], restored.clone()));
            self.known.attain_by(index, level, run);
            self.job.estimates.attain(index, level);
        }
        None
    }

    fn answer(&self, attained: &[Level], invariant: Option<Arc<Invariant>>) -> Answer {
        let best = self.known.runs();
        let proof = invariant.map(|invariant| self.proof(&best, invariant));
        let each = best.into_iter().zip(attained);
        let runs = each.map(|((level, run), &bound)| run.filter(|_| level == bound));
        Answer::Extrema(self.values(attained), proof, runs.collect())
    }

    fn proof(&self, runs: &[(Level, Option<Run>)], invariant: Arc<Invariant>) -> Arc<BoundsProof> {
        let bounds = runs.iter().map(|(level, run)| {
            let run = run.as_ref().map(|run| SavedRun::new(&self.original.network, run));
            SavedBound::new(self.extreme.value(*level), run)
        });
        BoundsProof { bounds: bounds.collect(), invariant }.into()
    }
}

/// The question whether a quantity of the goal can go beyond its threshold.
fn beyond(network: &Network, goal: &Goal, thresholds: &[Level]) -> (Arc<Network>, Goal) {
    let Goal::Extremum { extreme, condition, quantities } = goal else {
        unreachable!("only an extremum is measured")
    };
    let mut network = network.clone();
    let pairs = quantities.iter().copied().zip(thresholds.iter().copied());
    let target = extreme.beyond(condition, pairs, &mut network.code);
    (network.into(), Goal::Reach(target))
}
