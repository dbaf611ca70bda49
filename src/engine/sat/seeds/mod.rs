//! Cheap invariants that PDR starts from: the range of a variable at a location, locations and predicates
//! that exclude each other, and linear equations between counters and locations.
//!
//! They are guessed from random runs of the abstract system. Houdini (Flanagan and Leino, FME 2001) then
//! drops each guess that a step can break while all hold, so the rest is inductive whatever was guessed.
//! Like lemmas, they outlive refinements.
//!
//! They are looked for after about 30 ms, and whenever PDR's work has grown sixfold. They become part of the
//! certificate.

mod cubes;
mod equations;
mod simulation;

use super::constraints::StateConstraints;
use super::cube::{Cube, LatchLit};
use super::groups::Groups;
use super::solver::{Solver, Work};
use super::transition::{Transition, TransitionBuilder};
use crate::circuit::{AigLit, ClauseSink, Graph};
use crate::encoding::Encoding;
use crate::engine::{Halt, Job};
use crate::technique::thresholds::seeds::{FIRST_STEPS, FURTHER_STEPS, MOST_GUESSES, ROUNDS};
use equations::Equation;
pub use simulation::Simulation;

/// A set of states that is guessed, or known, to be unreachable.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Seed {
    Cube(Cube),
    Violating(Equation),
}

impl Seed {
    /// Whether the state with these bits is in the set.
    pub fn lit(&self, graph: &mut Graph, state: &[AigLit]) -> AigLit {
        match self {
            Seed::Cube(cube) => graph.all(cube.iter().map(|l| state[l.latch()].is(l.value()))),
            Seed::Violating(equation) => !equation.lit(graph, state),
        }
    }

    fn latches(&self) -> Vec<usize> {
        match self {
            Seed::Cube(cube) => cube.iter().map(|literal| literal.latch()).collect(),
            Seed::Violating(equation) => equation.latches().collect(),
        }
    }
}

pub struct Seeder<'a> {
    pub job: &'a Job<'a>,
    pub encoding: &'a Encoding,
    pub constraints: &'a StateConstraints,
    pub work: &'a Work,
    /// It gives up once `work` is past this.
    pub most_work: u64,
}

impl Seeder<'_> {
    /// Further seeds, which are inductive together with those of `constraints`.
    pub fn find(&self) -> Result<Vec<Seed>, Halt> {
        let Seeder { job, encoding, constraints, work, .. } = *self;
        let network = &job.problem.network;
        let groups = Groups::new(network, encoding, constraints, job);
        let builder = || TransitionBuilder::new(encoding, constraints, job);
        let actions = groups.actions.iter().map(|actions| builder().with_actions(actions).finish());
        let mut transitions = Vec::from_iter(actions.chain([builder().with_delay().finish()]));

        let mut simulation = Simulation::new(encoding, job.options.seed);
        let mut starts = Vec::from_iter(encoding.starts.iter().map(|s| encoding.initial_state(s)));
        let mut steps = FIRST_STEPS;
        for round in 1.. {
            simulation.run(&starts, steps, work, job);
            let mut guesses = equations::guess(self, &simulation);
            guesses.extend(cubes::guess(self, &simulation));
            guesses.retain(|guess| !constraints.seeds.contains(guess));
            guesses.truncate(MOST_GUESSES);
            // A guess that fails may hide a weaker one that holds, so at first they are made again.
            loop {
                starts.clear();
                for transition in &mut transitions {
                    if work.get() > self.most_work {
                        return Ok(Vec::new());
                    }
                    starts.extend(self.refute(transition, &mut guesses)?);
                }
                tracing::debug!(round, guesses = guesses.len(), broken = starts.len(), "Houdini");
                if starts.is_empty() {
                    return Ok(guesses);
                }
                if round < ROUNDS {
                    break;
                }
            }
            steps = FURTHER_STEPS;
        }
        unreachable!("the last round returns")
    }

    /// Drops the guesses that the transition breaks from a state that satisfies all. Gives the states that
    /// it led to.
    fn refute(
        &self,
        transition: &mut Transition,
        guesses: &mut Vec<Seed>,
    ) -> Result<Vec<Vec<bool>>, Halt> {
        let Transition { graph, latches, next, .. } = transition;
        let changes = |guess: &Seed| guess.latches().into_iter().any(|l| next[l] != latches[l]);
        let affected = guesses.iter().enumerate().filter(|(_, guess)| changes(guess));
        let affected = Vec::from_iter(affected.map(|(index, g)| (index, g.lit(graph, next))));
        if affected.is_empty() {
            return Ok(Vec::new());
        }
        let solver = &mut Solver::new(self.job.control, self.work);
        let cnf = &mut transition.cnf();
        let now = transition.load_state(solver, cnf, self.constraints);
        let Transition { graph, latches, next, conditions, .. } = transition;
        conditions.iter().for_each(|&condition| cnf.assert(solver, graph, condition));
        for guess in guesses.iter() {
            if let Seed::Cube(cube) = guess {
                let outside = |l: &LatchLit| now[l.latch()].is(!l.value());
                solver.add_clause(&Vec::from_iter(cube.iter().map(outside)));
            } else {
                let outside = !guess.lit(graph, latches);
                cnf.assert(solver, graph, outside);
            }
        }
        let after = Vec::from_iter(next.iter().map(|&lit| cnf.lit(solver, graph, lit)));
        let mut open =
            Vec::from_iter(affected.iter().map(|&(i, l)| (i, cnf.lit(solver, graph, l))));
        let (mut is_broken, mut successors) = (vec![false; guesses.len()], Vec::new());
        while self.work.get() <= self.most_work {
            let asked = solver.new_lit();
            solver.add_clause(&Vec::from_iter(open.iter().map(|&(_, lit)| lit).chain([!asked])));
            if !solver.solve(&[asked])? {
                break;
            }
            let model = solver.model();
            open.extract_if(.., |(_, lit)| model.holds(*lit))
                .for_each(|(i, _)| is_broken[i] = true);
            successors.push(after.iter().map(|&lit| model.holds(lit)).collect());
        }
        if self.work.get() > self.most_work {
            guesses.clear();
        }
        let mut is_broken = is_broken.into_iter();
        guesses.retain(|_| is_broken.next() == Some(false));
        Ok(successors)
    }
}
