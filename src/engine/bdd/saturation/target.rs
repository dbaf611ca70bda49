//! Looks for the target in a set.
//!
//! Operations on diagrams rule out most states. [`Stepper`](crate::model::Stepper) judges the rest one by one,
//! so they need not be exact about `deadlock`.

use std::ops::ControlFlow;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Stop;
use super::diagram::Set;
use super::relation::{NO_WRITES, Relation};
use super::system::System;
use super::zone_table::Effect;
use crate::dbm::{Clock, Reset};
use crate::model::{Code, Expr, ExprId, Formula, Machine, Stepper};

/// The parts of a set in which a formula may hold, and in which it may not.
type Split = [Set; 2];

/// The parts of the target's conditions that are evaluated as a whole: those below `and`, `or` and `not`.
pub fn atoms(target: &Formula, code: &Code) -> Vec<ExprId> {
    let mut seen = FxHashSet::default();
    let mut pending = Vec::from_iter(target.exprs());
    let mut atoms = Vec::new();
    while let Some(id) = pending.pop() {
        match code.expr(id) {
            _ if !seen.insert(id) => {}
            expr @ (Expr::Not(_) | Expr::And(..) | Expr::Or(..)) => pending.extend(expr.operands()),
            _ => atoms.push(id),
        }
    }
    atoms
}

impl<'a> System<'a> {
    /// Fails with [`Stop::Found`] if the target holds, or may fail, somewhere in the set.
    pub fn exclude(&mut self, set: Set, target: &Formula) -> Result<(), Stop> {
        let [suspects, _] = self.split(set, target)?;
        if suspects == Set::EMPTY {
            return Ok(());
        }
        let problem = self.job.problem;
        let mut stepper = problem.stepper().with_cancel(self.job);
        let found = self.search(suspects, target, &[], &mut problem.machine(), &mut stepper);
        if found.is_break() { Err(Stop::Found) } else { Ok(()) }
    }

    /// `resets` are those of the flags above the set.
    fn search(
        &self,
        set: Set,
        target: &Formula,
        resets: &[Reset],
        machine: &mut Machine,
        stepper: &mut Stepper,
    ) -> ControlFlow<()> {
        let forest = &self.images.forest;
        let variable = self.levels.variables.get(forest.level(set) as usize);
        let flagged = self.flags.iter().find(|(_, flag)| Some(flag) == variable);
        for &(value, child) in forest.branches(set) {
            if let Some(&(clock, _)) = flagged {
                let own = (value == 1).then_some(Reset { clock, source: Clock::ZERO, offset: 0 });
                self.search(child, target, &[resets, own.as_slice()].concat(), machine, stepper)?;
            } else if let Some(&variable) = variable {
                machine.set(variable, value as i32);
                self.search(child, target, resets, machine, stepper)?;
            } else {
                self.job.control.poll_or_unwind();
                let mut zone = forest.zones.get(value).clone();
                resets.iter().for_each(|&reset| zone.reset(reset));
                if stepper.find_case(target, machine, &|case| zone.meets(case)).is_some() {
                    return ControlFlow::Break(());
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn split(&mut self, set: Set, formula: &Formula) -> Result<Split, Stop> {
        if set == Set::EMPTY {
            return Ok([set; 2]);
        }
        match *formula {
            Formula::Data(expr) => self.split_by_data(set, expr, &mut FxHashMap::default()),
            Formula::Clock(comparison) => {
                self.split_by(set, |truth| Relation::Clock(comparison, truth))
            }
            Formula::Deadlock => Ok([self.may_deadlock(set)?, set]),
            Formula::Not(ref inner) => self.split(set, inner).map(|[holds, fails]| [fails, holds]),
            Formula::And(ref operands) | Formula::Or(ref operands) => {
                let is_and = matches!(formula, Formula::And(_));
                self.connect(set, is_and, operands.iter(), Self::split)
            }
        }
    }

    fn split_by_data(
        &mut self,
        set: Set,
        id: ExprId,
        known: &mut FxHashMap<(Set, ExprId), Split>,
    ) -> Result<Split, Stop> {
        if let Some(&split) = known.get(&(set, id)).or((set == Set::EMPTY).then_some(&[set; 2])) {
            return Ok(split);
        }
        let split = match self.problem.network.code.expr(id) {
            Expr::Not(a) => {
                self.split_by_data(set, a, known).map(|[holds, fails]| [fails, holds])?
            }
            expr @ (Expr::And(..) | Expr::Or(..)) => {
                let is_and = matches!(expr, Expr::And(..));
                let split = |this: &mut Self, set, operand| this.split_by_data(set, operand, known);
                self.connect(set, is_and, expr.operands(), split)?
            }
            _ => self.split_by(set, |truth| Relation::Data(id, truth))?,
        };
        known.insert((set, id), split);
        Ok(split)
    }

    /// Each operand sees only the states that those before it left open.
    fn connect<T>(
        &mut self,
        set: Set,
        is_and: bool,
        operands: impl Iterator<Item = T>,
        mut split: impl FnMut(&mut Self, Set, T) -> Result<Split, Stop>,
    ) -> Result<Split, Stop> {
        let (mut open, mut decided) = (set, Set::EMPTY);
        for operand in operands {
            let [holds, fails] = split(self, open, operand)?;
            open = if is_and { holds } else { fails };
            decided = self.images.forest.union(decided, if is_and { fails } else { holds });
        }
        Ok(if is_and { [open, decided] } else { [decided, open] })
    }

    fn split_by(&mut self, set: Set, relation: impl Fn(bool) -> Relation) -> Result<Split, Stop> {
        let [holds, fails] = [true, false].map(|truth| {
            let root = self.images.relation(relation(truth))?;
            self.images.apply(set, root)
        });
        Ok([holds?, fails?])
    }

    /// Without the zones in which every valuation is known to have a step, now or after a delay.
    fn may_deadlock(&mut self, set: Set) -> Result<Set, Stop> {
        let System { images, events, delay, .. } = self;
        // Extrapolation may have left an invariant, and a step from outside it is no way out.
        let mut open = images.run(set, &delay.computed)?;
        let patient = delay.patient(images, open)?;
        let due = delay.due(images, patient)?;
        open = images.forest.minus(open, due);
        let mut enabled = Set::EMPTY;
        for event in events.iter().flatten() {
            let source = if event.is_committed { open } else { images.avoid(open, self.committed) };
            let possible = images.run(source, &event.enabling)?;
            open = images.forest.minus(open, possible);
            enabled = images.forest.union(enabled, possible);
        }
        let patient = delay.patient(images, enabled)?;
        let patient = images.avoid(patient, delay.raised);
        let past = images.forest.zones.effect(Effect::Past);
        let earlier = images.rewrite(patient, NO_WRITES, past)?;
        let live = images.forest.union(enabled, earlier);
        Ok(images.forest.uncovered(open, live))
    }
}
