//! CEGAR with a SAT solver: bounded model checking (`bmc`) finds witnesses, and PDR (`pdr`) also
//! proves that there is none.
//!
//! Both search the abstract system that `bdd` searches, and take turns on one thread. A refinement
//! only takes transitions away, so PDR's lemmas and the depth that BMC has cleared stay valid and
//! are kept. For a maximal path they ask whether the circuit's monitor can count past a bound, which
//! doubles each time that a real path does.
//!
//! This engine is not in the paper of Roussanaly, Sankur and Markey (CAV 2019). Its actions are split among small
//! solvers, and a query goes only to those that can enter its cube (`groups`). Earlier models answer many queries
//! without a solver (`samples`). It blocks counterexamples to generalisation (`generalize`), and tries each lemma
//! on symmetric processes (`images`).

#[cfg(feature = "cli")]
mod aiger;
mod bmc;
mod constraints;
mod counterexample;
mod cube;
mod frames;
mod generalize;
mod groups;
mod images;
mod pdr;
mod samples;
mod seeds;
mod solver;
mod step_solver;
mod transition;

use super::cegar::{self, Cegar, Refine, Round};
use super::{Answer, Capabilities, Engine, Halt, Job, Statistics, Trend};
use crate::certify::Reference;
use crate::circuit::{AigLit, Graph, Monitor, Node};
use crate::encoding::Encoding;
use crate::evidence::FormulaWriter;
use crate::model::{Cancel, Goal};
use crate::technique::Technique;
use crate::technique::thresholds::sat::{COST_OF_RESTART, FIRST_COUNTED, PDR_SHARE};
use crate::technique::thresholds::seeds::{GROWTH, LEAST_WORK};
#[cfg(feature = "cli")]
pub use aiger::aiger;
use bmc::Bmc;
use constraints::StateConstraints;
use counterexample::Counterexample;
use cube::LatchLit;
use frames::{Frames, Lemmas};
use images::Images;
use pdr::{Pdr, PdrStatus};
use seeds::{Seed, Seeder};
use solver::{Solver, Work};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Mode {
    #[default]
    Both,
    Bmc,
    Pdr,
}

pub struct Sat {
    pub mode: Mode,
    pub refine: Refine,
}

/// What outlives a refinement.
#[derive(Default)]
struct RefinementState {
    lemmas: Lemmas,
    seeds: Vec<Seed>,
    /// `pdr_work` when seeds were last looked for.
    seeded_at: u64,
    /// No bad state is reachable in fewer steps.
    clear_depth: usize,
    bmc_work: Work,
    pdr_work: Work,
}

impl RefinementState {
    /// Keeps the lemmas as they are, where new state bits come in before number `first`.
    fn make_room(&mut self, first: usize, count: usize) {
        let literals = self.lemmas.iter_mut().flatten().flatten();
        for literal in literals.filter(|literal| literal.latch() >= first) {
            *literal = LatchLit::new(literal.latch() + count, literal.value());
        }
    }
}

/// Further ones, for at most so much work.
fn find_seeds(
    job: &Job,
    encoding: &Encoding,
    constraints: &StateConstraints,
    most_work: u64,
) -> Result<Vec<Seed>, Halt> {
    let work = &Work::default();
    let found = Seeder { job, encoding, constraints, work, most_work }.find()?;
    tracing::info!(seeds = found.len(), work = work.get(), "looked for invariants to start from");
    Ok(found)
}

impl Engine for Sat {
    fn decides(&self, goal: &Goal) -> bool {
        cegar::decides(goal)
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities { proves: self.mode != Mode::Bmc, ..Capabilities::REFINING }
    }

    fn trend(&self, _: &Statistics, now: &Statistics) -> Trend {
        Trend::Deepening { milestones: now.refinements + now.depth }
    }

    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        let mut cegar = Cegar::new(job, self.refine, FIRST_COUNTED)?;
        let mut state = RefinementState::default();
        loop {
            let Some(round) = self.search(job, &cegar, &mut state)? else { continue };
            match round {
                Round::Safe => {
                    let counted =
                        cegar.encoding.circuit.monitor.as_ref().map_or(1, Monitor::counted);
                    return Ok(cegar.safe_answer(counted - 1, |writer, latches, _| {
                        write_invariant(&state, writer, latches, job)
                    }));
                }
                Round::Counterexample(found) => {
                    let trace = found.simulate(&cegar.encoding, job);
                    let bits = cegar.encoding.circuit.bits.len();
                    if let Some(answer) = cegar.concretize_or_refine(trace)? {
                        return Ok(answer);
                    }
                    state.make_room(bits, cegar.encoding.circuit.bits.len() - bits);
                }
                Round::Overtaken => cegar.catch_up(),
            }
        }
    }
}

impl Sat {
    /// Without a counterexample, leaves just the lemmas of the invariant in `state`. `None` if it has found
    /// seeds, and must start again with them.
    fn search(
        &self,
        job: &Job,
        cegar: &Cegar,
        state: &mut RefinementState,
    ) -> Result<Option<Round<Counterexample>>, Halt> {
        let encoding = &cegar.encoding;
        let RefinementState { lemmas, seeds, seeded_at, clear_depth, bmc_work, pdr_work } = state;
        let constraints = &StateConstraints::new(encoding, seeds);
        // Many rounds are over before its first turn.
        let mut bmc: Option<Bmc> = None;
        let frames = Frames::new(job, encoding, constraints, pdr_work, lemmas);
        let transpositions = cegar.transpositions();
        let mut pdr =
            Pdr::new(frames, Images::new(encoding, &transpositions), encoding.latches.len());
        let work = || bmc_work.get() + pdr_work.get();
        let began = work();
        let may_seed = self.mode != Mode::Bmc
            && !encoding.starts.is_empty()
            && job.allows(Technique::SeedInvariants);
        let least_work = job.problem.network.limits.work_before_seeds;
        loop {
            if may_seed && pdr_work.get() >= least_work.max(*seeded_at * GROWTH) {
                *seeded_at = pdr_work.get().max(1);
                let found = find_seeds(job, encoding, constraints, LEAST_WORK.max(*seeded_at))?;
                if !found.is_empty() {
                    job.stats.used.note(Technique::SeedInvariants);
                    seeds.extend(found);
                    return Ok(None);
                }
            }
            if cegar.is_overtaken(work() - began, COST_OF_RESTART) {
                return Ok(Some(Round::Overtaken));
            }
            let exhausted = bmc.as_ref().filter(|bmc| bmc.is_exhausted());
            let bmc_is_due = match (self.mode, exhausted) {
                (Mode::Both, None) => bmc_work.get() * PDR_SHARE < pdr_work.get(),
                (Mode::Bmc, None) => true,
                (Mode::Bmc, Some(bmc)) => {
                    let steps = bmc.depth().saturating_sub(2);
                    return Err(Halt::GaveUp(format!("no witness within {steps} steps")));
                }
                (Mode::Both | Mode::Pdr, _) => false,
            };
            if bmc_is_due {
                let bmc = bmc.get_or_insert_with(|| {
                    Bmc::new(encoding, constraints, Solver::new(job.control, bmc_work), job)
                });
                job.poll()?;
                // Shorter paths were ruled out before the last refinement.
                if bmc.depth() >= *clear_depth {
                    *clear_depth = bmc.depth();
                    if let Some(found) = bmc.search()? {
                        return Ok(Some(Round::Counterexample(found)));
                    }
                }
                bmc.unroll();
            } else {
                match pdr.advance()? {
                    // A step of BMC is an action and a delay, which are two of PDR's.
                    PdrStatus::Open => *clear_depth = (pdr.frames.depth() / 2).max(*clear_depth),
                    PdrStatus::Reachable(found) => return Ok(Some(Round::Counterexample(found))),
                    PdrStatus::Safe(level) => {
                        pdr.frames.lemmas[..level].fill(Vec::new());
                        let lemmas = pdr.frames.lemma_count();
                        tracing::info!(frame = level, lemmas, "PDR found an invariant");
                        return Ok(Some(Round::Safe));
                    }
                }
            }
            job.stats.update(|statistics| {
                statistics.depth = if self.mode == Mode::Bmc {
                    bmc.as_ref().map_or(0, Bmc::depth)
                } else {
                    pdr.frames.depth()
                };
                // The depth itself is still open, and the delay before the first action takes a step.
                statistics.cleared_steps = clear_depth.saturating_sub(2);
                statistics.states = pdr.frames.lemma_count();
                statistics.bytes = bmc.as_ref().map_or(0, Bmc::bytes) + pdr.frames.bytes();
            });
        }
    }
}

/// The formula that says that the state is in none of the lemmas' cubes, and in no seed.
fn write_invariant(
    state: &RefinementState,
    writer: &mut FormulaWriter,
    latches: &[Reference],
    cancel: &dyn Cancel,
) -> Reference {
    let signed = |node: Reference, is_positive| if is_positive { node } else { -node };
    let mut excluded = Vec::new();
    for cube in state.lemmas.iter().flatten() {
        cancel.poll_or_unwind();
        let literals = cube.iter().map(|literal| signed(latches[literal.latch()], literal.value()));
        excluded.push(writer.all(&Vec::from_iter(literals)));
    }
    let mut graph = Graph::default();
    let inputs = Vec::from_iter(latches.iter().map(|_| graph.input()));
    let seeds = Vec::from_iter(state.seeds.iter().map(|seed| seed.lit(&mut graph, &inputs)));
    let mut nodes = [&[-FormulaWriter::TRUE], latches].concat();
    let node = |nodes: &[Reference], lit: AigLit| signed(nodes[lit.index()], !lit.is_negated());
    for &gate in graph.nodes() {
        if let Node::And(a, b) = gate {
            nodes.push(writer.all(&[node(&nodes, a), node(&nodes, b)]));
        }
    }
    excluded.extend(seeds.into_iter().map(|seed| node(&nodes, seed)));
    -writer.any(excluded)
}
