//! Abstraction refinement over zones, in two forms. [`rounds`] repeats a plain search, with one domain for all
//! nodes. [`tree`] is the algorithm of the paper, which repairs one tree node by node.
//!
//! Coarse zones merge no discrete states, and they reach some that no run does. So they pay only where the exact
//! search has several zones for each discrete state. Unless the first rounds end soon, the opening of that search
//! shows whether it has; if not, it goes on as the last round.
//!
//! A round is the search of `zones`, with its store, threads, symmetry and stubborn sets. The opening lies between
//! 4,096 and 16,384 explored zones. With two zones or more for each discrete state the rounds go on; with fewer the
//! exact search does, and `clocks=coarse` withdraws. The tree stands in for the rounds on a model with diagonals,
//! where simulation is slow on wide zones.

mod rounds;
mod tree;
mod trial;

use super::{Answer, Capabilities, Engine, Halt, Job, Trend};
use crate::outcome::Statistics;
use crate::technique::Technique;
use crate::technique::thresholds::coarse_clocks::{
    FIRST_WORK, LEAST_ZONES_PER_STATE, MOST_FIRST_POLLS, OPENING,
};
use rounds::Rounds;
pub use tree::Scope;
use trial::run_while;

pub struct Lazy {
    /// With one, it grows the paper's tree.
    pub scope: Option<Scope>,
    pub clocks: Clocks,
    /// The search in which all clocks are exact.
    pub exact: Box<dyn Engine>,
}

/// How fine the rounds may get.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Clocks {
    #[default]
    Any,
    /// It withdraws rather than repeat the exact search, which another engine of the race is at.
    Coarse,
}

const NEEDS_EXACT_CLOCKS: &str = "coarse clocks save nothing on this model";

impl Engine for Lazy {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            is_parallel: self.scope.is_none(),
            is_partial: self.scope.is_none() && self.clocks == Clocks::Coarse,
            ..Capabilities::REFINING
        }
    }

    fn trend(&self, before: &Statistics, now: &Statistics) -> Trend {
        if now.waiting > 0 {
            return self.exact.trend(before, now);
        }
        Trend::advancing_if(before.explored != now.explored)
    }

    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        if self.scope.is_some() || !job.allows(Technique::CoarseClocks) {
            return tree::run(job, self.scope.unwrap_or_default());
        }
        let Some(mut rounds) = Rounds::new(job) else { return self.run_with_diagonals(job) };
        let network = &job.problem.network;
        let period = network.limits.expansions_per_thread;
        let polls =
            (period * FIRST_WORK / network.dimension().pow(2)).min(period * MOST_FIRST_POLLS);
        let answer = match run_while(job, |done| done <= polls, |job| rounds.run(job))? {
            Some(answer) => answer,
            None => match self.try_exact(job, OPENING.end)? {
                None => rounds.run(job)?,
                answer => answer,
            },
        };
        match (answer, self.clocks) {
            (Some(answer), _) => Ok(answer),
            (None, Clocks::Any) => self.exact.run(job),
            (None, Clocks::Coarse) => Err(Halt::give_up(NEEDS_EXACT_CLOCKS)),
        }
    }
}

impl Lazy {
    /// Simulation is slow on wide zones with diagonals. The tree compares by inclusion, and always ends.
    fn run_with_diagonals(&self, job: &Job) -> Result<Answer, Halt> {
        match self.try_exact(job, usize::MAX) {
            Ok(Some(answer)) => Ok(answer),
            Err(Halt::Cancelled) => Err(Halt::Cancelled),
            _ => tree::run(job, Scope::Global),
        }
    }

    /// `None` if the exact search shows many zones for each discrete state within so many periods.
    fn try_exact(&self, job: &Job, periods: usize) -> Result<Option<Answer>, Halt> {
        let period = job.problem.network.limits.expansions_per_thread;
        let (stats, before) = (job.stats, job.stats.read().explored);
        let elapsed = || (stats.read().explored - before) / period;
        let has_many_zones = || {
            let Statistics { states, discrete_states, .. } = stats.read();
            (OPENING.start..periods).contains(&elapsed())
                && states >= LEAST_ZONES_PER_STATE * discrete_states
        };
        let may_go_on = self.clocks == Clocks::Any;
        let goes_on = |_| !has_many_zones() && (may_go_on || elapsed() < OPENING.end);
        let answer = run_while(job, goes_on, |job| self.exact.run(job))?;
        if answer.is_none() && !may_go_on && elapsed() >= OPENING.end {
            return Err(Halt::give_up(NEEDS_EXACT_CLOCKS));
        }
        Ok(answer)
    }
}
