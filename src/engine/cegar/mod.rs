//! Counterexample-guided abstraction refinement, or CEGAR (Clarke, Grumberg, Jha, Lu and Veith,
//! CAV 2000): the part that `bdd` and `sat` share, which is all but the search.
//!
//! The abstract system hides some of the data, and keeps of the clocks only the truth of some
//! predicates. It has every run of the network, so a target that it cannot reach is unreachable. A
//! trace that it does have is tested with the real data, and then with zones. If the trace is spurious,
//! variables are revealed or predicates added that remove it, and a new round begins.

mod anticipation;

use std::cell::OnceCell;

use super::{Answer, Halt, Job, Usefulness};
use crate::abstraction::{Predicates, refine, refine_minterms};
use crate::certify::Reference;
use crate::circuit::{Circuit, Unbuilt};
use crate::dbm::Dbm;
use crate::encoding::{AbstractTrace, Encoding};
use crate::evidence::FormulaWriter;
use crate::model::{Cancel, Formula, Path, Run};
use crate::reduce::{Symmetry, Transposition, find_symmetry};

/// After this many traces that were spurious for their data, all data is revealed.
const MOST_DATA_REFINEMENTS: usize = 6;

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
    pub fn new(job: &'a Job<'a>, refine: Refine) -> Result<Self, Halt> {
        let circuit = Circuit::new(&job.problem.network, job.target()?, job);
        let circuit = circuit.map_err(|unbuilt| match unbuilt {
            Unbuilt::TooLarge => Halt::give_up("the model's steps are too large as a circuit"),
            Unbuilt::Interrupted => Halt::Cancelled,
        })?;
        let mut encoding = Encoding::new(job.problem, circuit, job)
            .ok_or_else(|| Halt::give_up("the model has too many initial states"))?;
        if job.options.reduce {
            encoding.hide_data(&job.problem.network, job);
        }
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

    /// The answer once the abstract system has no way to a bad state. If an invariant is asked
    /// for, `write` is given a node for each state bit, and gives the one for the invariant.
    pub fn safe_answer(
        &self,
        write: impl FnOnce(&mut FormulaWriter, &[Reference]) -> Reference,
    ) -> Answer {
        Answer::NoWitness(self.job.lifter().map(|lifter| {
            let mut writer = FormulaWriter::new(lifter);
            let bits = self.encoding.circuit.bits.iter().enumerate();
            let mut latches = Vec::from_iter(bits.map(|(latch, &bit)| {
                // The search keeps a hidden bit as it began. The invariant must say nothing of it.
                match self.encoding.hidden_value(latch) {
                    Some(true) => FormulaWriter::TRUE,
                    Some(false) => -FormulaWriter::TRUE,
                    None => writer.bit(bit),
                }
            }));
            latches.extend(self.encoding.predicates.iter().map(|p| writer.predicate(p.constraint)));
            let invariant = write(&mut writer, &latches);
            writer.finish(invariant)
        }))
    }

    /// Gives a run along the trace's edges if there is one. Otherwise refines the encoding, so that
    /// it no longer has this trace.
    pub fn concretize_or_refine(&mut self, mut trace: AbstractTrace) -> Result<Option<Run>, Halt> {
        self.overtaken_rounds = 0;
        self.job.control.end_round(Usefulness::Useful);
        if self.refine_data(&mut trace) {
            return Ok(None);
        }
        let problem = self.job.problem;
        let (path, ending) = (self.encoding.path(problem, &trace))
            .map_err(|_| Halt::give_up("a loop runs longer than it can be unrolled"))?;
        let mut zone = Dbm::origin(problem.network.dimension());
        let mut steps = path.steps.iter().inspect(|_| self.job.poll_or_unwind());
        if steps.all(|step| step.effect.post(&mut zone)) {
            tracing::info!(steps = path.steps.len(), "the abstract trace is feasible");
            return Ok(Some(problem.run_along(&path, ending).expect("the path is feasible")));
        }
        let before = self.predicates.len();
        self.predicates.exchange();
        self.refine_clocks(&path, &trace);
        assert!(self.predicates.len() > before, "a spurious path gave no new predicate");
        self.track_from(before);
        self.job.stats.count_refinement(&self.predicates);
        tracing::info!(
            steps = path.steps.len(),
            added = self.predicates.len() - before,
            predicates = self.predicates.len(),
            "refined along a spurious trace"
        );
        Ok(None)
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
        let transpositions = transpositions(&self.symmetry, self.job);
        anticipation::add_images(&mut self.predicates, first, &transpositions);
        anticipation::add_model_bounds(&mut self.predicates, &self.encoding.circuit);
        self.predicates.exchange();
        for predicate in self.predicates.iter().skip(first) {
            tracing::debug!(?predicate, "tracking");
        }
        self.encoding.track(self.predicates.iter().skip(first), self.job);
    }

    /// Reveals the hidden variables that the trace gets wrong. False if there is none.
    fn refine_data(&mut self, trace: &mut AbstractTrace) -> bool {
        let mut wrong = self.encoding.check_data(trace, self.job);
        if wrong.is_empty() {
            return false;
        }
        self.job.pool.inspect(|pool| pool.exchange_variables(&mut wrong));
        self.data_refinements += 1;
        let gives_up = self.data_refinements >= MOST_DATA_REFINEMENTS;
        self.encoding.reveal(|variable| gives_up || wrong.contains(&variable), self.job);
        tracing::info!(hidden_bits = self.encoding.hidden_bits(), "revealed data");
        self.job.stats.count_refinement(&self.predicates);
        true
    }

    fn refine_clocks(&mut self, path: &Path, trace: &AbstractTrace) {
        let dimension = self.job.problem.network.dimension();
        let before = self.predicates.len();
        if self.refine == Refine::Minterm {
            let minterms = self.encoding.minterms(trace);
            refine_minterms(path, &minterms, dimension, &mut self.predicates, self.job);
        }
        if self.predicates.len() == before {
            refine(path, dimension, &mut self.predicates, self.job);
        }
    }
}

fn transpositions<'s>(symmetry: &'s OnceCell<Symmetry>, job: &Job) -> Vec<Transposition<'s>> {
    if !job.options.reduce {
        return Vec::new();
    }
    let anything = Formula::And(Vec::new());
    symmetry.get_or_init(|| find_symmetry(&job.problem.network, &anything, job)).transpositions()
}
