//! Refinement in rounds. Each is a whole search under [`CoarseClocks`], and the first knows nothing of any clock.

use crate::abstraction::{CoarseClocks, Predicates};
use crate::engine::abstract_search::{AbstractAnswer, AbstractSearch};
use crate::engine::{Answer, Halt, Job};
use crate::technique::Technique;
use crate::technique::thresholds::coarse_clocks::MOST_ROUNDS;

pub struct Rounds<'a> {
    search: AbstractSearch,
    clocks: CoarseClocks,
    predicates: Predicates<'a>,
    refinements: usize,
}

impl<'a> Rounds<'a> {
    /// `None` if the model has diagonals.
    pub fn new(job: &Job<'a>) -> Option<Self> {
        Some(Rounds {
            search: AbstractSearch::new(job)?,
            clocks: CoarseClocks::new(job.problem.network.dimension()),
            predicates: Predicates::new(job.pool),
            refinements: 0,
        })
    }

    /// `None` once nothing is left but to make all clocks exact. If it is cancelled, the next call repeats
    /// just the last round.
    pub fn run(&mut self, job: &Job) -> Result<Option<Answer>, Halt> {
        let symmetry = self.search.symmetry.transpositions();
        let answer = loop {
            if self.refinements == MOST_ROUNDS || self.clocks.are_all_exact() {
                return Ok(None);
            }
            let (path, ending) = match self.search.run(job, &self.clocks)? {
                AbstractAnswer::Final(answer) => break answer,
                AbstractAnswer::Counterexample(path, ending) => (path, ending),
            };
            if let Some(run) = job.problem.run_along(&path, ending) {
                break Answer::Found(run);
            }
            // The next round needs the memory.
            job.deferred_drops.take();
            if !self.clocks.refine(&path, &mut self.predicates, &symmetry, job) {
                return Ok(None);
            }
            self.refinements += 1;
            job.stats.count_refinement(&self.predicates);
            tracing::info!(
                steps = path.steps.len(),
                predicates = self.predicates.len(),
                "refined along a spurious path"
            );
        };
        job.stats.used.note(Technique::CoarseClocks);
        Ok(Some(answer))
    }
}
