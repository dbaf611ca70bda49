//! Shortens a run that ends in a target or a fault, or the stem of a lasso.
//!
//! Each attempt selects some of the run's steps and follows them, with new delays, up to the first
//! state that will do. The selections leave out cycles, then processes, then chunks of falling size,
//! as in delta debugging.

mod aim;
mod budget;
mod follower;
mod script;
mod selections;
mod timeline;

use crate::model::{Cancel, Cycle, Ending, Goal, Path, Problem, Run, Step};
use aim::Aim;
use budget::Budget;
use follower::{Follower, Witness};
use script::{Position, Script};
use selections::{
    last_visits, movers_by_relevance, without_cycles, without_local_cycles, without_processes,
};

/// Holds the best witness so far, which outlasts a search that is cut short.
pub struct Shortener<'a> {
    script: Script<'a>,
    /// For a stem, the steps that must be possible after it.
    tail: Option<&'a [Step]>,
    best: Option<Witness>,
}

impl<'a> Shortener<'a> {
    pub fn new(problem: &'a Problem, run: &'a Run) -> Self {
        Shortener { script: Script::new(problem, run), tail: None, best: None }
    }

    /// Unwinds if it is cancelled, and also once it has done about 0.2 s of work.
    pub fn search(&mut self, cancel: &dyn Cancel) -> Option<()> {
        let script = &self.script;
        let budget = &Budget::new(cancel);
        let is_target = match script.run.ending {
            Ending::Target => true,
            Ending::Failure => false,
            Ending::Growth { .. }
            | Ending::Lasso { .. }
            | Ending::Idle { .. }
            | Ending::Deadlock { .. } => return None,
        };
        let (mut last, states) = script.discrete_states(budget)?;
        let aim = match (self.tail, &script.problem.goal) {
            (Some(tail), _) => Aim::Rejoin { key: last.key, tail },
            (None, Goal::Reach(target)) if is_target => Aim::Target(target),
            _ => Aim::faults_of(script.problem, &mut last.machine, budget)?,
        };
        let mut search = Search {
            script,
            budget,
            follower: Follower::new(script, aim, budget)?,
            best: &mut self.best,
            steps: script.positions(),
            states,
        };
        search.run();
        Some(())
    }

    /// The best witness, with the simplest delays. `None` if the run was not even followed once.
    pub fn into_run(self) -> Option<Run> {
        self.script.problem.run_along(&self.best?.path(&self.script), self.script.run.ending)
    }
}

/// A cycle, split where the formula of its goal begins to count.
pub struct Stem<'a> {
    problem: &'a Problem,
    cycle: &'a Cycle,
    /// Has one move for each of the cycle's first steps.
    run: Run,
    /// The other steps, and a second round: the first may depend less on the stem's clocks.
    tail: Vec<Step>,
}

impl<'a> Stem<'a> {
    /// `None` if no edge is taken before the formula counts.
    pub fn of(problem: &'a Problem, cycle: &'a Cycle) -> Option<Self> {
        let Path { initial, steps } = &cycle.path;
        let last = steps[..cycle.since].iter().rposition(|step| !step.edges.is_empty())?;
        let path = Path { initial: initial.clone(), steps: steps[..=last].to_vec() };
        let run = problem.run_along(&path, Ending::Target)?;
        let tail = [&steps[last + 1..], &steps[cycle.start..]].concat();
        Some(Stem { problem, cycle, run, tail })
    }

    pub fn shortener(&self) -> Shortener<'_> {
        Shortener { tail: Some(&self.tail), ..Shortener::new(self.problem, &self.run) }
    }

    /// The cycle with the shortener's best stem, if that has fewer steps.
    pub fn replaced(&self, shortener: Shortener) -> Option<Cycle> {
        let best = shortener.best?;
        if best.positions().len() >= shortener.script.positions().len() {
            return None;
        }
        let Cycle { path: old, since, start } = self.cycle;
        let old_length = self.run.moves.len();
        let mut path = best.path(&shortener.script);
        // The tail observes the premise itself.
        path.steps.pop();
        let length = path.steps.len();
        path.steps.extend_from_slice(&old.steps[old_length..]);
        Some(Cycle { path, since: since - old_length + length, start: start - old_length + length })
    }
}

struct Search<'s, 'a> {
    script: &'a Script<'a>,
    budget: &'a Budget<'a>,
    follower: Follower<'a>,
    best: &'s mut Option<Witness>,
    /// Of the best witness, or else of the engine's run.
    steps: Vec<Position>,
    /// Fingerprints: the initial state, and the one after each of `steps`.
    states: Vec<u64>,
}

impl Search<'_, '_> {
    fn run(&mut self) {
        self.try_bold_cuts();
        if self.best.is_none() {
            self.attempt(&self.steps.clone());
        }
        self.cut_while_possible();
        // These come last, since a step that is skipped often does less harm than its substitute.
        self.follower.allow_substitutes();
        self.cut_while_possible();
    }

    fn cut_while_possible(&mut self) {
        loop {
            let before = self.steps.len();
            self.attempt_if_shorter(&without_cycles(&self.steps, &self.states));
            self.drop_processes();
            self.cut_single_cycles();
            self.remove_chunks();
            if self.steps.len() == before {
                return;
            }
        }
    }

    /// Whether the selection gives a witness, which is then the best.
    fn attempt(&mut self, selection: &[Position]) -> bool {
        let Some(witness) = self.follower.follow(selection) else { return false };
        self.steps = witness.positions();
        self.states = witness.states();
        self.budget.charge(self.steps.len() * (1 + self.script.problem.layout.words() / 8));
        *self.best = Some(witness);
        true
    }

    fn attempt_if_shorter(&mut self, selection: &[Position]) -> bool {
        self.budget.charge(self.steps.len());
        selection.len() < self.steps.len() && self.attempt(selection)
    }

    fn attempt_without(&mut self, from: usize, to: usize) -> bool {
        self.attempt_if_shorter(&[&self.steps[..from], &self.steps[to..]].concat())
    }

    /// The budget that a pass must leave, so that the later ones get their turn.
    fn reserve(&self) -> usize {
        self.budget.left() / 3 * 2
    }

    /// The budget may not suffice to follow a long run even once. Short selections cost little, so
    /// they go first: the run's end, and the steps of a few processes.
    fn try_bold_cuts(&mut self) {
        let reserve = self.budget.left() / 2;
        let all = self.steps.clone();
        let movers = movers_by_relevance(self.script, &all);
        let direct = without_local_cycles(self.script, &all);
        let doubling = || std::iter::successors(Some(1usize), |size| Some(2 * size));
        let mut selections = vec![without_cycles(&all, &self.states)];
        for count in doubling().take_while(|&count| count < movers.len()) {
            selections.push(without_processes(self.script, &all, &movers[count..]));
            selections.push(without_processes(self.script, &direct, &movers[count..]));
        }
        for count in doubling().take_while(|&count| count < all.len()) {
            selections.push(all[all.len() - count..].to_vec());
        }
        selections.push(direct);
        selections.sort_by_key(Vec::len);
        selections.dedup();
        for selection in selections {
            if self.budget.left() < reserve || self.attempt_if_shorter(&selection) {
                return;
            }
        }
    }

    fn drop_processes(&mut self) {
        let reserve = self.reserve();
        let mut size = usize::MAX;
        while size > 1 {
            let movers = movers_by_relevance(self.script, &self.steps);
            size = size.min(movers.len()).div_ceil(2).max(1);
            for dropped in movers.rchunks(size) {
                if self.budget.left() < reserve {
                    return;
                }
                self.attempt_if_shorter(&without_processes(self.script, &self.steps, dropped));
            }
        }
    }

    /// Some cycles are needed, for the time that passes in them or the clocks that they reset.
    fn cut_single_cycles(&mut self) {
        let reserve = self.reserve();
        let mut last = last_visits(&self.states);
        let mut from = 0;
        while from < self.steps.len() && self.budget.left() >= reserve {
            if last[from] > from && self.attempt_without(from, last[from]) {
                self.budget.charge(2 * self.states.len());
                last = last_visits(&self.states);
            } else {
                from += 1;
            }
        }
    }

    fn remove_chunks(&mut self) {
        let mut size = usize::MAX;
        while size > 1 {
            size = size.min(self.steps.len()).div_ceil(2);
            let mut from = 0;
            while from < self.steps.len() {
                if !self.attempt_without(from, self.steps.len().min(from + size)) {
                    from += size;
                }
            }
        }
    }
}
