//! A solver that holds one [`Transition`] and PDR's lemmas.

use super::constraints::StateConstraints;
use super::counterexample::{Move, MoveKind};
use super::cube::{Cube, LatchLit, Lifted};
use super::frames::Lemmas;
use super::solver::Solver;
use super::transition::{Transition, initial_state_selectors};
use crate::circuit::{AigLit, ClauseSink, Cnf, Node, SatLit};
use crate::encoding::Encoding;
use crate::engine::Halt;

/// Solving slows as variables and stale lemmas pile up. So the solver is built anew once its `clutter`
/// exceeds this plus a quarter of its variables and lemmas.
const CLUTTER_ALLOWANCE: usize = 100;

/// What every solver holds besides its transition.
#[derive(Clone, Copy)]
pub struct Knowledge<'k> {
    pub encoding: &'k Encoding,
    pub constraints: &'k StateConstraints,
    pub lemmas: &'k Lemmas,
    /// Each lemma that was added or moved, with its level.
    pub history: &'k [(Cube, usize)],
}

pub struct StepSolver<'a> {
    transition: Transition,
    solver: Solver<'a>,
    cnf: Cnf,
    /// The solver's literal for each state bit, before the step. Empty until all is loaded.
    now: Vec<SatLit>,
    /// Assuming one selects that frame; each implies the next.
    levels: Vec<SatLit>,
    /// How much of the history it has.
    known: usize,
    /// Queries and lemmas since it was built. Each may have left a useless variable or clause.
    clutter: usize,
    allowance: usize,
    /// Of each node, under the last model.
    values: Vec<bool>,
}

impl<'a> StepSolver<'a> {
    /// `solver` must be fresh.
    pub fn new(transition: Transition, solver: Solver<'a>) -> Self {
        StepSolver {
            cnf: transition.cnf(),
            values: vec![false; transition.graph.len()],
            transition,
            solver,
            now: Vec::new(),
            levels: Vec::new(),
            known: 0,
            clutter: 0,
            allowance: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        self.solver.bytes()
    }

    /// Must come before each query.
    pub fn catch_up(&mut self, knowledge: Knowledge) {
        let news = &knowledge.history[self.known..];
        self.known = knowledge.history.len();
        self.clutter += 1 + news.len();
        if self.clutter > self.allowance {
            return self.load(knowledge);
        }
        for (cube, level) in news {
            let when = self.level(*level);
            self.exclude(cube, when);
        }
    }

    /// The values of state bits after the step are translated only once a query names them.
    fn load(&mut self, Knowledge { encoding, constraints, lemmas, .. }: Knowledge) {
        self.solver = self.solver.fresh();
        self.cnf = self.cnf.fresh();
        let StepSolver { transition, solver, cnf, .. } = self;
        self.now = transition.load_state(solver, cnf, constraints);
        let mut starts = initial_state_selectors(solver, &self.now, encoding);
        self.levels = vec![solver.new_lit()];
        starts.push(!self.levels[0]);
        solver.add_clause(&starts);
        transition.conditions.iter().for_each(|&lit| cnf.assert(solver, &transition.graph, lit));
        for (level, cubes) in lemmas.iter().enumerate() {
            let when = self.level(level);
            cubes.iter().for_each(|cube| self.exclude(cube, when));
        }
        let size = self.solver.variables() + lemmas.iter().map(Vec::len).sum::<usize>();
        self.clutter = 0;
        self.allowance = CLUTTER_ALLOWANCE + size / 4;
    }

    fn level(&mut self, level: usize) -> SatLit {
        while self.levels.len() <= level {
            let new = self.solver.new_lit();
            self.solver.add_clause(&[!self.levels[self.levels.len() - 1], new]);
            self.levels.push(new);
        }
        self.levels[level]
    }

    /// Where `when` holds, the state before the step is outside the cube.
    fn exclude(&mut self, cube: &[LatchLit], when: SatLit) {
        let literals = cube.iter().map(|l| self.now[l.latch()].is(!l.value()));
        self.solver.add_clause(&Vec::from_iter(literals.chain([!when])));
    }

    fn translate(&mut self, lit: AigLit) -> SatLit {
        let StepSolver { transition, solver, cnf, .. } = self;
        cnf.get(lit).unwrap_or_else(|| cnf.lit(solver, &transition.graph, lit))
    }

    fn afterwards(&self, literal: LatchLit) -> AigLit {
        self.transition.next[literal.latch()].is(literal.value())
    }

    /// A cube of bad states that meets the frame, if the frame has any.
    pub fn bad_states(&mut self, frame: usize) -> Result<Option<Lifted>, Halt> {
        let assumptions = [self.level(frame), self.translate(self.transition.bad)];
        Ok(self.solve(&assumptions)?.then(|| {
            let inputs = self.transition.inputs_where(|input| self.holds(input));
            Lifted {
                cube: self.lift(&[self.transition.bad]),
                step: Move { kind: MoveKind::Bad, inputs },
            }
        }))
    }

    /// If no step leads from the frame, and from outside the cube, into the cube: the literals that show it.
    pub fn core(&mut self, cube: &[LatchLit], frame: usize) -> Result<Option<Cube>, Halt> {
        let outside = self.solver.new_lit();
        self.exclude(cube, outside);
        let mut assumptions = vec![self.level(frame), outside];
        assumptions.extend(cube.iter().map(|&literal| self.translate(self.afterwards(literal))));
        if self.solve(&assumptions)? {
            return Ok(None);
        }
        let core = self.solver.core(&assumptions)?;
        let needed = cube.iter().zip(&assumptions[2..]).filter(|(_, lit)| core.contains(lit));
        Ok(Some(needed.map(|(&literal, _)| literal).collect()))
    }

    fn solve(&mut self, assumptions: &[SatLit]) -> Result<bool, Halt> {
        if !self.solver.solve(assumptions)? {
            return Ok(false);
        }
        let model = self.solver.model();
        for (lit, node) in self.transition.graph.entries() {
            self.values[lit.index()] = match node {
                Node::And(a, b) => self.holds(a) && self.holds(b),
                Node::Input => self.cnf.get(lit).is_some_and(|known| model.holds(known)),
                Node::False => false,
            };
        }
        Ok(true)
    }

    fn holds(&self, lit: AigLit) -> bool {
        self.values[lit.index()] != lit.is_negated()
    }

    /// Each state bit of the last model, before and after the step.
    pub fn last_step(&self) -> impl Iterator<Item = (bool, bool)> {
        let Transition { latches, next, .. } = &self.transition;
        latches.iter().zip(next).map(|(&before, &after)| (self.holds(before), self.holds(after)))
    }

    /// Just after [`Self::core`] has found a step into the cube: states that can take it.
    pub fn predecessors(&self, cube: &[LatchLit]) -> Lifted {
        let results = cube.iter().map(|&literal| self.afterwards(literal));
        let roots: Vec<_> = results.chain(self.transition.conditions.iter().copied()).collect();
        let step = self.transition.moves(|input| self.holds(input)).pop();
        Lifted { cube: self.lift(&roots), step: step.expect("only a move enters a cube") }
    }

    /// Keeps of the last model's state only what gives the roots their values.
    fn lift(&self, roots: &[AigLit]) -> Cube {
        let Transition { graph, latches, .. } = &self.transition;
        let latch_of = |lit: AigLit| lit.index().checked_sub(1).filter(|&i| i < latches.len());
        // Where either operand explains a false gate, a free input is best: it adds no literal to
        // the cube. Next best is the newest node. The gates on selectors are the newest, so it is the
        // likeliest to be false just because its action is not chosen.
        let is_free = |lit: AigLit| graph.node(lit) == Node::Input && latch_of(lit).is_none();
        let cost = |lit: AigLit| if is_free(lit) { 0 } else { usize::MAX - lit.index() };
        let inputs = graph.justify(roots, |lit| self.holds(lit), cost).into_iter();
        let mut cube: Cube =
            inputs.filter_map(|i| Some(LatchLit::new(latch_of(i)?, !i.is_negated()))).collect();
        cube.sort_unstable();
        cube
    }
}
