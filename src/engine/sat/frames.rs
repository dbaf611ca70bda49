//! The frames of PDR, and the solvers that answer questions about them.
//!
//! A lemma is stored as the cube that it blocks.
//!
//! Frame 0 is the initial states. Frame `i` is the states outside every lemma of level `i` or
//! higher. Three things hold throughout: no lemma has an initial state; each frame is contained in
//! the next; and each frame's successors lie in the next.

use super::constraints::StateConstraints;
use super::cube::{Cube, LatchLit, Lifted, subsumes};
use super::groups::Groups;
use super::samples::Samples;
use super::solver::{Solver, Work};
use super::step_solver::{Knowledge, StepSolver};
use super::transition::TransitionBuilder;
use crate::encoding::Encoding;
use crate::engine::{Halt, Job};

/// An estimate, for the cube and its clause in the solver.
const BYTES_PER_LEMMA: usize = 200;

/// `lemmas[i]` holds the cubes proved unreachable within `i` steps, but not yet within `i + 1`.
/// They outlive refinements, which only take transitions away.
pub type Lemmas = Vec<Vec<Cube>>;

/// The answer of [`Frames::relative_induction`].
pub enum Induction {
    /// It also holds for this subset of the literals, which still excludes the initial states.
    Holds(Cube),
    /// Until the next query, [`Frames::predecessors`] says why.
    Fails,
}

pub struct Frames<'a> {
    job: &'a Job<'a>,
    encoding: &'a Encoding,
    constraints: &'a StateConstraints,
    work: &'a Work,
    pub lemmas: &'a mut Lemmas,
    /// Each lemma that was added or moved in this round, with its level.
    history: Vec<(Cube, usize)>,
    initial_states: Vec<Vec<bool>>,
    groups: Groups,
    /// For each group of actions, for the delay, and for `bad`. Each is built when it is first asked.
    solvers: Vec<Option<StepSolver<'a>>>,
    /// The one that found the last step. It is asked first.
    last_to_fail: usize,
    samples: Samples,
}

impl<'a> Frames<'a> {
    pub fn new(
        job: &'a Job<'a>,
        encoding: &'a Encoding,
        constraints: &'a StateConstraints,
        work: &'a Work,
        lemmas: &'a mut Lemmas,
    ) -> Self {
        lemmas.resize(lemmas.len().max(2), Vec::new());
        let groups = Groups::new(&job.problem.network, encoding, constraints, job);
        tracing::debug!(groups = groups.actions.len(), "split the actions");
        Frames {
            initial_states: encoding.starts.iter().map(|s| encoding.initial_state(s)).collect(),
            solvers: (0..groups.actions.len() + 2).map(|_| None).collect(),
            samples: Samples::new(encoding.latches.len(), lemmas.len()),
            history: Vec::new(),
            last_to_fail: 0,
            job,
            encoding,
            constraints,
            work,
            lemmas,
            groups,
        }
    }

    /// Ready for a query.
    fn solver(&mut self, index: usize) -> &mut StepSolver<'a> {
        let Frames { job, encoding, constraints, work, .. } = *self;
        let solver = self.solvers[index].get_or_insert_with(|| {
            let builder = TransitionBuilder::new(encoding, constraints, job);
            let builder = match self.groups.actions.get(index) {
                Some(actions) => builder.with_actions(actions),
                None if index == self.groups.actions.len() => builder.with_delay(),
                None => builder.with_bad(),
            };
            StepSolver::new(builder.finish(), Solver::new(job.control, work))
        });
        solver.catch_up(Knowledge {
            encoding,
            constraints,
            lemmas: self.lemmas,
            history: &self.history,
        });
        solver
    }

    pub fn open_frame(&mut self) {
        self.lemmas.push(Vec::new());
        self.samples.open_frame();
    }

    /// The number of the last frame.
    pub fn depth(&self) -> usize {
        self.lemmas.len() - 1
    }

    pub fn lemma_count(&self) -> usize {
        self.lemmas.iter().map(Vec::len).sum()
    }

    pub fn bytes(&self) -> usize {
        self.solvers.iter().flatten().map(StepSolver::bytes).sum::<usize>()
            + BYTES_PER_LEMMA * self.lemma_count()
    }

    /// The index in `Encoding::starts` of a state in the cube.
    pub fn initial_state_in(&self, cube: &[LatchLit]) -> Option<usize> {
        self.initial_states.iter().position(|state| cube.iter().all(|l| l.holds_in(state)))
    }

    pub fn intersects_init(&self, cube: &[LatchLit]) -> bool {
        self.initial_state_in(cube).is_some()
    }

    /// The highest level, from `level` on, at which a lemma excludes the whole cube.
    pub fn excluded_until(&self, cube: &[LatchLit], level: usize) -> Option<usize> {
        (level..self.lemmas.len())
            .rfind(|&l| self.lemmas[l].iter().any(|lemma| subsumes(lemma, cube)))
    }

    /// What a cube and a level must satisfy to make a lemma, short of asking the solver.
    fn debug_assert_candidate(&self, cube: &[LatchLit], level: usize) {
        debug_assert!((1..=self.depth()).contains(&level), "frame {level} takes no lemmas");
        debug_assert!(cube.is_sorted_by(|a, b| a.latch() < b.latch()), "{cube:?} is not a cube");
        debug_assert!(
            cube.iter().all(|l| self.encoding.stand_in(l.latch()).is_none()),
            "{cube:?} is hidden"
        );
        debug_assert!(!self.intersects_init(cube), "{cube:?} has an initial state");
    }

    /// Removes the cube from the frames up to `level`. [`Self::relative_induction`] must hold for
    /// it.
    pub fn add_lemma(&mut self, cube: Cube, level: usize) {
        self.debug_assert_candidate(&cube, level);
        for cubes in &mut self.lemmas[..=level] {
            cubes.retain(|other| !subsumes(&cube, other));
        }
        self.samples.block(&cube, level);
        self.history.push((cube.clone(), level));
        self.lemmas[level].push(cube);
    }

    /// A cube of bad states that meets the frame, if the frame has any.
    pub fn bad_states(&mut self, level: usize) -> Result<Option<Lifted>, Halt> {
        self.solver(self.solvers.len() - 1).bad_states(level)
    }

    /// Whether an earlier model shows that [`Self::relative_induction`] fails.
    pub fn is_known_to_fail(&self, cube: &[LatchLit], level: usize) -> bool {
        self.samples.enters(cube, level - 1)
    }

    /// As [`Self::relative_induction`], for a caller that needs no predecessor.
    pub fn inductive_core(
        &mut self,
        cube: &[LatchLit],
        level: usize,
    ) -> Result<Option<Cube>, Halt> {
        if self.is_known_to_fail(cube, level) {
            return Ok(None);
        }
        Ok(match self.relative_induction(cube, level)? {
            Induction::Holds(core) => Some(core),
            Induction::Fails => None,
        })
    }

    /// Whether `F[level - 1] ∧ ¬cube ∧ T ∧ cube'` is unsatisfiable. The cube
    /// must have no initial state.
    pub fn relative_induction(
        &mut self,
        cube: &[LatchLit],
        level: usize,
    ) -> Result<Induction, Halt> {
        self.debug_assert_candidate(cube, level);
        let mut asked = self.groups.entering(cube);
        if let Ok(position) = asked.binary_search(&self.last_to_fail) {
            asked.rotate_left(position);
        }
        let mut needed = Cube::new();
        for &group in &asked {
            // The solver favours the literals that it is given first.
            let others = cube.iter().filter(|literal| !needed.contains(literal));
            let ordered: Cube = needed.iter().chain(others).copied().collect();
            let Some(core) = self.solver(group).core(&ordered, level - 1)? else {
                self.last_to_fail = group;
                let solver = self.solvers[group].as_ref().expect("it was asked");
                self.samples.add(level - 1, solver.last_step());
                return Ok(Induction::Fails);
            };
            needed.retain(|literal| !core.contains(literal));
            needed.extend(core);
        }
        // The cores know nothing of initial states or of the other groups, so literals are put back.
        loop {
            let differing = self.initial_state_in(&needed).map(|start| {
                let literal = cube.iter().find(|l| !l.holds_in(&self.initial_states[start]));
                *literal.expect("the cube has no initial state")
            });
            match differing.or_else(|| self.groups.missing_literal(&needed, cube, &asked)) {
                Some(literal) => needed.push(literal),
                None => break,
            }
        }
        needed.sort_unstable();
        Ok(Induction::Holds(needed))
    }

    /// Just after [`Induction::Fails`] for the cube: states that lead into it.
    pub fn predecessors(&self, cube: &[LatchLit]) -> Lifted {
        self.solvers[self.last_to_fail].as_ref().expect("it was asked").predecessors(cube)
    }
}
