//! Runs code on intervals instead of values.
//!
//! Reductions use it to learn what can never happen. The certificate checker uses it to take steps
//! from states in which some variables are unknown; where all are known, it is exact.

use super::{Array, Check, Expr, ExprId, Id, IdVec, Interval, Network, Op, Stmt, VarId, writes};
use crate::dbm::Clock;

/// Each loop is summarised in several passes, so the cost is exponential in their nesting. Past this
/// depth, all that a loop writes is taken to be anywhere in its range, and one pass does.
const CAREFUL_NESTING: u32 = 4;

/// Hears what may happen during a run. `certain` is false inside a branch that may not be taken.
pub trait Observer {
    fn evaluated(&mut self, _expr: ExprId, _value: Interval) {}
    fn may_fail(&mut self, _expr: ExprId, _check: Check, _value: Interval, _certain: bool) {}
    fn assigned(&mut self, _variable: VarId, _value: Interval) {}
    fn set_clock(&mut self, _clock: Clock, _source: Clock, _value: Interval, _certain: bool) {}
    /// A loop was not followed to its end, so it may have none.
    fn summarised_loop(&mut self) {}
    /// A loop surely goes on, and is about to be summarised only because `patience` is used up.
    fn out_of_patience(&mut self) {}
}

impl Observer for () {}

/// Methods give `None` where execution surely does not get past the code.
pub struct IntervalInterpreter<'a, O> {
    network: &'a Network,
    pub values: IdVec<VarId, Interval>,
    /// Every change to `values`, with the interval before it.
    log: Vec<(VarId, Interval)>,
    certain: bool,
    /// The loops that are being summarised.
    nesting: u32,
    /// How many more loop iterations may be followed one by one.
    pub patience: u32,
    pub observer: O,
}

type Changes = Vec<(VarId, Interval)>;

impl<'a, O: Observer> IntervalInterpreter<'a, O> {
    /// Starts with every variable anywhere in its range.
    pub fn new(network: &'a Network, observer: O) -> Self {
        let values = network.variables.map(|variable| variable.range());
        IntervalInterpreter {
            network,
            values,
            log: Vec::new(),
            certain: true,
            nesting: 0,
            patience: 0,
            observer,
        }
    }

    pub fn mark(&self) -> usize {
        self.log.len()
    }

    pub fn undo(&mut self, mark: usize) {
        for (variable, old) in self.log.drain(mark..).rev() {
            self.values[variable] = old;
        }
    }

    /// The variables with a change that can be undone.
    pub fn changed(&self) -> impl Iterator<Item = VarId> {
        self.log.iter().map(|&(variable, _)| variable)
    }

    pub fn set(&mut self, variable: VarId, value: Interval) {
        self.log.push((variable, std::mem::replace(&mut self.values[variable], value)));
    }

    /// Undoes the changes since `mark` and returns them, sorted by variable.
    pub fn retract(&mut self, mark: usize) -> Changes {
        let mut changes: Changes = self.log[mark..]
            .iter()
            .map(|&(variable, _)| (variable, self.values[variable]))
            .collect();
        changes.sort_unstable_by_key(|&(variable, _)| variable);
        changes.dedup();
        self.undo(mark);
        changes
    }

    pub fn eval(&mut self, id: ExprId) -> Option<Interval> {
        let value = match self.network.code.expr(id) {
            Expr::Const(value) => Interval::exactly(value),
            Expr::Var(variable) => self.values[variable],
            Expr::At(process, location) => {
                let here = self.values[self.network.processes[process].variable];
                Interval::apply(Op::Eq, here, Interval::exactly(location.index() as i32))
            }
            Expr::Element(array, index) => {
                let elements = self.elements(array, index)?;
                elements.variables().map(|element| self.values[element]).reduce(Interval::join)?
            }
            Expr::Table(table, index) => {
                let entries = &self.network.code.tables[table];
                let index = self.eval(index)?.meet(Interval::new(0, entries.len() as i32 - 1)?)?;
                let entries = &entries[index.min as usize..=index.max as usize];
                entries.iter().map(|&entry| Interval::exactly(entry)).reduce(Interval::join)?
            }
            Expr::Not(a) => Interval::of_truth(self.eval(a)?.truth().map(|truth| !truth)),
            Expr::Binary(op, a, b) => Interval::apply(op, self.eval(a)?, self.eval(b)?),
            Expr::Float(op, [a, b, c, d]) => {
                let words = [self.eval(a)?, self.eval(b)?, self.eval(c)?, self.eval(d)?];
                let is_known = words.iter().all(|word| word.single().is_some());
                if is_known {
                    Interval::exactly(op.apply(words.map(|w| w.min)))
                } else {
                    Interval::ALL
                }
            }
            Expr::And(a, b) => self.connective(a, b, false)?,
            Expr::Or(a, b) => self.connective(a, b, true)?,
            Expr::If(condition, then, otherwise) => match self.eval(condition)?.truth() {
                Some(truth) => self.eval(if truth { then } else { otherwise })?,
                None => [(true, then), (false, otherwise)]
                    .into_iter()
                    .filter_map(|(truth, arm)| self.eval_supposing(Some((condition, truth)), arm))
                    .reduce(Interval::join)?,
            },
            Expr::Checked(operand, check) => {
                let value = self.eval(operand)?;
                let (passing, may_fail) = value.checked(&check);
                if may_fail {
                    self.observer.may_fail(id, check, value, self.certain && passing.is_none());
                }
                passing?
            }
            Expr::Block(block, result) => {
                let mark = self.mark();
                let value =
                    self.run(&self.network.code.blocks[block]).and_then(|()| self.eval(result));
                self.undo(mark);
                value?
            }
        };
        self.observer.evaluated(id, value);
        Some(value)
    }

    fn elements(&mut self, array: Array, index: ExprId) -> Option<Array> {
        let index = self.eval(index)?.meet(Interval::new(0, array.len as i32 - 1)?)?;
        let len = (index.max - index.min + 1) as u32;
        Some(Array { first: array.at(index.min as u32), len, ..array })
    }

    fn connective(&mut self, a: ExprId, b: ExprId, deciding: bool) -> Option<Interval> {
        let truth = match self.eval(a)?.truth() {
            Some(truth) if truth == deciding => Some(deciding),
            Some(_) => self.eval(b)?.truth(),
            None => {
                // Narrowing costs time, and pays only by ruling out a fault.
                let supposition = self.network.code.is_fallible(b).then_some((a, !deciding));
                let second = self.eval_supposing(supposition, b).map(Interval::truth);
                second.unwrap_or(Some(deciding)).filter(|&truth| truth == deciding)
            }
        };
        Some(Interval::of_truth(truth))
    }

    fn eval_supposing(&mut self, given: Option<(ExprId, bool)>, id: ExprId) -> Option<Interval> {
        let mark = self.mark();
        let certain = std::mem::replace(&mut self.certain, false);
        let possible = given.map_or(Some(()), |(condition, truth)| self.assume(condition, truth));
        let value = possible.and_then(|()| self.eval(id));
        self.undo(mark);
        self.certain = certain;
        value
    }

    /// Narrows variables by the truth of a condition that has just been evaluated.
    pub fn assume(&mut self, id: ExprId, truth: bool) -> Option<()> {
        match (self.network.code.expr(id), truth) {
            (Expr::Not(a), _) => self.assume(a, !truth),
            (Expr::And(a, b), true) | (Expr::Or(a, b), false) => {
                self.assume(a, truth)?;
                self.assume(b, truth)
            }
            (Expr::Var(_), true) => self.narrow(id, self.shallow_range(id, 0).without(0)?),
            (Expr::Var(_), false) => self.narrow(id, Interval::exactly(0)),
            (Expr::Binary(op, a, b), _) if op.is_comparison() => {
                let (a, b) = if truth { (a, b) } else { (b, a) };
                let of_a = self.shallow_range(a, 3);
                let of_b = self.shallow_range(b, 3);
                let except = |own: Interval, other: Interval| match other.single() {
                    Some(value) => own.without(value),
                    None => Some(own),
                };
                let (for_a, for_b) = match (op, truth) {
                    (Op::Eq, true) | (Op::Ne, false) => (of_b, of_a),
                    (Op::Eq | Op::Ne, _) => (except(of_a, of_b)?, except(of_b, of_a)?),
                    _ => {
                        let gap = i32::from((op == Op::Lt) == truth);
                        let below = Interval::new(i32::MIN, of_b.max.checked_sub(gap)?)?;
                        (below, Interval::new(of_a.min.checked_add(gap)?, i32::MAX)?)
                    }
                };
                self.narrow(a, for_a)?;
                self.narrow(b, for_b)
            }
            _ => Some(()),
        }
    }

    /// A bound on the value from the top few operations, which tells the observer nothing.
    fn shallow_range(&self, id: ExprId, depth: u32) -> Interval {
        match self.network.code.expr(id) {
            Expr::Const(value) => Interval::exactly(value),
            Expr::Var(variable) => self.values[variable],
            Expr::Binary(op, a, b) if depth > 0 => Interval::apply(
                op,
                self.shallow_range(a, depth - 1),
                self.shallow_range(b, depth - 1),
            ),
            _ => Interval::ALL,
        }
    }

    fn narrow(&mut self, id: ExprId, allowed: Interval) -> Option<()> {
        match self.network.code.expr(id) {
            Expr::Var(variable) => self.set(variable, self.values[variable].meet(allowed)?),
            Expr::Binary(Op::Add, a, b) if self.shallow_range(id, 1) != Interval::ALL => {
                let sum = self.shallow_range(id, 1).meet(allowed)?;
                self.narrow(a, Interval::apply(Op::Sub, sum, self.shallow_range(b, 0)))?;
            }
            _ => {}
        }
        Some(())
    }

    pub fn run(&mut self, stmts: &[Stmt]) -> Option<()> {
        for stmt in stmts {
            match *stmt {
                Stmt::Assign(variable, value) => {
                    let value = self.eval(value)?;
                    self.assign(variable, value, true);
                }
                Stmt::Store { array, index, value } => {
                    let elements = self.elements(array, index)?;
                    let value = self.eval(value)?;
                    elements.variables().for_each(|e| self.assign(e, value, elements.len == 1));
                }
                Stmt::SetClock { clock, source, value } => {
                    let value = self.eval(value)?;
                    self.observer.set_clock(clock, source, value, self.certain);
                }
                Stmt::Eval(expr) => {
                    self.eval(expr)?;
                }
                Stmt::If(condition, ref then, ref otherwise) => match self.eval(condition)?.truth()
                {
                    Some(truth) => self.run(if truth { then } else { otherwise })?,
                    None => self.run_either(condition, then, otherwise)?,
                },
                Stmt::While(condition, ref body) => self.run_loop(condition, body)?,
            }
        }
        Some(())
    }

    fn assign(&mut self, variable: VarId, value: Interval, surely: bool) {
        // Code never assigns outside the range, so what lies outside is imprecision.
        let Some(value) = value.meet(self.network.variables[variable].range()) else { return };
        self.observer.assigned(variable, value);
        self.set(variable, if surely { value } else { value.join(self.values[variable]) });
    }

    fn run_supposing(&mut self, condition: ExprId, truth: bool, stmts: &[Stmt]) -> Option<Changes> {
        let mark = self.mark();
        let certain = std::mem::replace(&mut self.certain, false);
        let ends = self.assume(condition, truth).and_then(|()| self.run(stmts));
        self.certain = certain;
        let changes = self.retract(mark);
        ends.map(|()| changes)
    }

    fn run_either(&mut self, condition: ExprId, then: &[Stmt], otherwise: &[Stmt]) -> Option<()> {
        let then = self.run_supposing(condition, true, then);
        let arms: Vec<Changes> =
            then.into_iter().chain(self.run_supposing(condition, false, otherwise)).collect();
        let after = |arm: &Changes, variable: VarId| {
            let found = arm.binary_search_by_key(&variable, |&(variable, _)| variable);
            found.map_or(self.values[variable], |index| arm[index].1)
        };
        let joined: Changes = (arms.iter().flatten())
            .map(|&(v, value)| (v, arms.iter().fold(value, |all, arm| all.join(after(arm, v)))))
            .collect();
        joined.into_iter().for_each(|(variable, value)| self.set(variable, value));
        (!arms.is_empty()).then_some(())
    }

    fn run_loop(&mut self, condition: ExprId, body: &[Stmt]) -> Option<()> {
        loop {
            match self.eval(condition)?.truth() {
                Some(false) => return Some(()),
                Some(true) if self.patience > 0 => self.patience -= 1,
                Some(true) => break self.observer.out_of_patience(),
                None => break,
            }
            self.run(body)?;
        }
        self.observer.summarised_loop();
        self.patience = 0;
        if self.nesting >= CAREFUL_NESTING {
            for variable in writes(body) {
                self.set(variable, self.network.variables[variable].range());
            }
            self.eval(condition)?;
        }
        self.nesting += 1;
        let ends = self.summarise(condition, body);
        self.nesting -= 1;
        ends
    }

    fn summarise(&mut self, condition: ExprId, body: &[Stmt]) -> Option<()> {
        loop {
            let mut stable = true;
            for (variable, value) in self.run_supposing(condition, true, body).unwrap_or_default() {
                let old = self.values[variable];
                let limit = self.network.variables[variable].range();
                if !old.includes(value) {
                    self.set(variable, old.widen(value, limit));
                    stable = false;
                }
            }
            if stable {
                return self.assume(condition, false);
            }
            self.eval(condition)?;
        }
    }
}
