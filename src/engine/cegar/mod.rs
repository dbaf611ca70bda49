//! Counterexample-guided abstraction refinement, or CEGAR (Clarke, Grumberg, Jha, Lu and Veith,
//! "Counterexample-guided abstraction refinement", CAV 2000): the part that `bdd` and `sat` share, which is all but
//! the search.
//!
//! The abstract system hides some of the data, and keeps of the clocks only the truth of some
//! predicates. It has every run of the network, so a target that it cannot reach is unreachable. A
//! trace that it does have is tested with the real data, and then with zones. If the trace is spurious,
//! variables are revealed or predicates added that remove it, and a new round begins.

mod anticipation;
mod certificate;
mod lasso;

use std::cell::OnceCell;
use std::collections::BTreeSet;

use super::{Answer, Halt, Job, Usefulness};
use crate::abstraction::{Predicates, refine, refine_minterms};
use crate::analysis::goal_can_fail;
use crate::circuit::{Circuit, Unbuilt};
use crate::dbm::Dbm;
use crate::encoding::{AbstractTrace, Encoding, Unfinished};
use crate::model::{Cancel, Formula, Goal, Path, Problem, VarId};
use crate::reduce::{Symmetry, Transposition, find_symmetry};
use crate::technique::Technique;
use crate::technique::thresholds::hidden_variables::MOST_DATA_REFINEMENTS;
pub use certificate::Phase;

/// What a refinement looks at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Refine {
    #[default]
    Path,
    Minterm,
}

/// How a search of one abstraction ends.
pub enum Round<T> {
    Safe,
    Counterexample(T),
    /// It was given up because [`Cegar::is_overtaken`].
    Overtaken,
}

pub struct Cegar<'a> {
    job: &'a Job<'a>,
    refine: Refine,
    predicates: Predicates<'a>,
    pub encoding: Encoding,
    symmetry: OnceCell<Symmetry>,
    data_refinements: usize,
    /// The latest rounds, if they were overtaken.
    overtaken_rounds: u64,
}

impl<'a> Cegar<'a> {
    /// The circuit counts up to `counted` steps of a maximal path, and more as they turn out possible.
    pub fn new(job: &'a Job<'a>, refine: Refine, counted: usize) -> Result<Self, Halt> {
        let encoding = encode(job, counted)?;
        Ok(Cegar {
            job,
            refine,
            predicates: Predicates::new(job.pool),
            encoding,
            symmetry: OnceCell::new(),
            data_refinements: 0,
            overtaken_rounds: 0,
        })
    }

    /// They are only used for guesses, so they need not preserve the target.
    pub fn transpositions(&self) -> Vec<Transposition<'_>> {
        transpositions(&self.symmetry, self.job)
    }

    /// Gives a run along the trace's edges if there is one. Otherwise refines the encoding, so that
    /// it no longer has this trace.
    pub fn concretize_or_refine(
        &mut self,
        mut trace: AbstractTrace,
    ) -> Result<Option<Answer>, Halt> {
        self.overtaken_rounds = 0;
        self.job.control.end_round(Usefulness::Useful);
        let wrong = self.encoding.check_data(&mut trace, self.job);
        if !wrong.is_empty() {
            self.reveal(wrong);
            return Ok(None);
        }
        let problem = self.job.problem;
        let (path, ending) = (self.encoding.path(problem, &trace))
            .map_err(|Unfinished| Halt::give_up("a loop runs longer than it can be unrolled"))?;
        let mut zone = Dbm::origin(problem.network.dimension());
        let mut steps = path.steps.iter().inspect(|_| self.job.poll_or_unwind());
        if !steps.all(|step| step.effect.post(&mut zone)) {
            self.refine_clocks(&path, ending.map(|_| &trace));
            return Ok(None);
        }
        tracing::info!(steps = path.steps.len(), "the abstract trace is feasible");
        let Some(ending) = ending else { return self.close_or_refine(path, &trace) };
        Ok(Some(Answer::Found(problem.run_along(&path, ending).expect("the path is feasible"))))
    }

    /// Whether a round should be given up after this much work, where `cost_of_restart` is that of
    /// beginning another. If another engine has met a spurious path with all of these predicates, they
    /// give no proof. Patience grows, so that some round of this engine ends whatever the others publish.
    pub fn is_overtaken(&self, work: u64, cost_of_restart: u64) -> bool {
        work > cost_of_restart * (1 + self.overtaken_rounds)
            && self.job.pool.is_some_and(|pool| pool.published() > self.predicates.len())
    }

    /// Tracks what the other engines have learned.
    pub fn catch_up(&mut self) {
        self.overtaken_rounds += 1;
        self.job.control.end_round(Usefulness::Wasted);
        let before = self.predicates.len();
        self.predicates.exchange();
        self.track_from(before);
        self.job.stats.count_predicates(&self.predicates);
        tracing::info!(predicates = self.predicates.len(), "caught up with the other engines");
    }

    /// Brings the predicates from `first` on into the encoding, with those that they suggest.
    fn track_from(&mut self, first: usize) {
        self.predicates.inherit_if_useful();
        if self.job.allows(Technique::ExtraPredicates) {
            let needed = self.predicates.len();
            let transpositions = transpositions(&self.symmetry, self.job);
            anticipation::add_images(&mut self.predicates, first, &transpositions);
            anticipation::add_model_bounds(&mut self.predicates, &self.encoding.circuit);
            if self.predicates.len() > needed {
                self.job.stats.used.note(Technique::ExtraPredicates);
            }
        }
        self.predicates.exchange();
        for predicate in self.predicates.iter().skip(first) {
            tracing::debug!(?predicate, "tracking");
        }
        self.encoding.track(self.predicates.iter().skip(first), self.job);
    }

    /// Stops hiding variables that a trace got wrong.
    fn reveal(&mut self, mut wrong: BTreeSet<VarId>) {
        self.job.pool.inspect(|pool| pool.exchange_variables(&mut wrong));
        self.data_refinements += 1;
        let gives_up = self.data_refinements >= MOST_DATA_REFINEMENTS;
        self.encoding.reveal(|variable| gives_up || wrong.contains(&variable), self.job);
        tracing::info!(hidden_bits = self.encoding.hidden_bits(), "revealed data");
        self.job.stats.count_refinement(&self.predicates);
    }

    /// Removes a spurious path. Minterms are followed only if there is a trace with the same steps.
    fn refine_clocks(&mut self, path: &Path, trace: Option<&AbstractTrace>) {
        let dimension = self.job.problem.network.dimension();
        let before = self.predicates.len();
        self.predicates.exchange();
        let known = self.predicates.len();
        if let Some(trace) = trace.filter(|_| self.refine == Refine::Minterm) {
            let minterms = self.encoding.minterms(trace);
            refine_minterms(path, &minterms, dimension, &mut self.predicates, self.job);
        }
        if self.predicates.len() == known {
            refine(path, dimension, &mut self.predicates, self.job);
        }
        assert!(self.predicates.len() > before, "a spurious path gave no new predicate");
        self.track_from(before);
        self.job.stats.count_refinement(&self.predicates);
        tracing::info!(
            steps = path.steps.len(),
            added = self.predicates.len() - before,
            predicates = self.predicates.len(),
            "refined along a spurious trace"
        );
    }
}

/// Whether the goal is one that a circuit can have.
pub fn decides(goal: &Goal) -> bool {
    !matches!(goal, Goal::Extremum { .. })
}

fn encode(job: &Job, counted: usize) -> Result<Encoding, Halt> {
    let Problem { network, goal, .. } = job.problem;
    if let Goal::MaximalPath { throughout, .. } = goal
        && throughout.comparisons().any(|comparison| comparison.changes_with_time())
    {
        if throughout.mentions_deadlock() || goal_can_fail(goal, network) {
            return Err(Halt::give_up(
                "it cannot follow a bound on a clock through a delay if the formula also has `deadlock` or can fault",
            ));
        }
        let is_fixed = |comparison| network.constant_constraint(comparison).is_some();
        if job.needs().certificate && !throughout.comparisons().all(is_fixed) {
            return Err(Halt::give_up(
                "it cannot follow a variable bound on a clock through a delay in a certificate",
            ));
        }
    }
    let skips_inert = job.allows(Technique::InertParts);
    if job.needs().past_faults && network.code.has_unsupported_check() {
        return Err(Halt::give_up("a circuit cannot tell a fault from what is unsupported"));
    }
    let circuit = match Circuit::new(network, goal, counted, skips_inert, job) {
        Err(Unbuilt::Interrupted) => return Err(Halt::Cancelled),
        circuit => circuit.map_err(|unbuilt| Halt::GaveUp(unbuilt.to_string()))?,
    };
    job.stats.update(|statistics| statistics.gates = circuit.graph.len());
    if circuit.has_skipped_inert {
        job.stats.used.note(Technique::InertParts);
    }
    let mut encoding = Encoding::new(job.problem, circuit, job)
        .ok_or_else(|| Halt::give_up("the model has too many initial states"))?;
    if job.allows(Technique::HiddenVariables) {
        encoding.hide_data(network, job);
    }
    if encoding.hidden_bits() > 0 {
        job.stats.used.note(Technique::HiddenVariables);
    }
    Ok(encoding)
}

fn transpositions<'s>(symmetry: &'s OnceCell<Symmetry>, job: &Job) -> Vec<Transposition<'s>> {
    if !job.allows(Technique::Symmetry) {
        return Vec::new();
    }
    let anything = Goal::Reach(Formula::And(Vec::new()));
    let symmetry = symmetry.get_or_init(|| find_symmetry(&job.problem.network, &anything, job));
    if !symmetry.orbits.is_empty() {
        job.stats.used.note(Technique::Symmetry);
    }
    symmetry.transpositions()
}
