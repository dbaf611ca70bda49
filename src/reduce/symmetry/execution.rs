//! Runs code on all states at once, and gives each result as a diagram of the state before.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::diagram::{Atom, Diagram, Diagrams, FALSE, Position, TRUE};
use crate::dbm::Clock;
use crate::model::{
    Check, CheckKind, Comparison, Conjunct, Expr, ExprId, Formula, IdVec, Interval, Network, Op,
    Role, Stmt, VarId,
};

/// How code ends, if not normally, which is 0. The first of these decides.
const FAULTY: i32 = 1;
const DISABLED: i32 = 2;
/// It meets a limit, or does what is not followed here.
pub const UNKNOWN: i32 = 3;

/// The loops of one step are unrolled this often in all.
const MOST_ROUNDS: u32 = 256;
/// Bitwise operations have no normal form, so a set with this many values is split into constants.
const MOST_SETS: usize = 64;

#[derive(Clone, Copy)]
pub struct Input {
    pub range: Interval,
    pub position: Position,
    pub is_set: bool,
}

/// The state in which code starts.
pub struct Inputs<'a> {
    pub network: &'a Network,
    pub variables: IdVec<VarId, Input>,
    /// Whether a large comparison, such as that of a count with a quorum, becomes a single test.
    pub encloses_thresholds: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Slot {
    Variable(VarId),
    /// What the clock is set to, or -1.
    Clock(Clock),
}

impl Inputs<'_> {
    pub fn value(&self, diagrams: &mut Diagrams, slot: Slot) -> Diagram {
        let Slot::Variable(id) = slot else { return diagrams.constant(-1) };
        let variable = &self.network.variables[id];
        // No step depends on what it finds there.
        if variable.role == Role::Scratch {
            return diagrams.constant(variable.initial);
        }
        let Input { range, position, is_set } = self.variables[id];
        let whole = diagrams.atom(Atom::Variable(id), range, position);
        if !is_set || range.count() > MOST_SETS {
            return whole;
        }
        range.values().rev().fold(FALSE, |above, value| {
            let [is_it, value] =
                [diagrams.apply_constant(Op::Le, whole, value), diagrams.constant(value)];
            diagrams.select(is_it, value, above)
        })
    }
}

/// An atom that is no part of the discrete state, and is tested first.
pub fn unknown(diagrams: &mut Diagrams, atom: Atom) -> Diagram {
    diagrams.atom(atom, Interval::ALL, Position::default())
}

#[derive(Clone, Copy)]
pub struct Evaluation {
    pub value: Diagram,
    pub ending: Diagram,
}

impl Evaluation {
    fn of(value: Diagram) -> Evaluation {
        Evaluation { value, ending: FALSE }
    }
}

/// What a step leaves in the state, where it ends normally.
pub struct Effect {
    pub ending: Diagram,
    pub written: BTreeMap<Slot, Diagram>,
}

#[derive(Clone, Copy)]
struct Condition {
    holds: Diagram,
    /// If it ends in `a < b` or `a <= b`: what else it demands, `a` and `b`.
    order: Option<[Diagram; 3]>,
}

/// The two sides of an `if` are joined only once the value is read. That of a local mostly never is.
#[derive(Clone, Copy)]
enum Pending {
    Known(Diagram),
    Either(Condition, [usize; 2]),
}

pub struct Execution<'e, 'a> {
    inputs: &'e Inputs<'a>,
    diagrams: &'e mut Diagrams<'a>,
    pending: Vec<Pending>,
    /// Positions in `pending`.
    state: BTreeMap<Slot, usize>,
    /// In that state.
    evaluated: FxHashMap<ExprId, Evaluation>,
    rounds_left: u32,
}

impl<'e, 'a> Execution<'e, 'a> {
    pub fn new(inputs: &'e Inputs<'a>, diagrams: &'e mut Diagrams<'a>) -> Self {
        Execution {
            inputs,
            diagrams,
            pending: Vec::new(),
            state: BTreeMap::new(),
            evaluated: FxHashMap::default(),
            rounds_left: inputs.network.limits.loop_iterations.min(MOST_ROUNDS),
        }
    }

    /// Runs each update where its condition holds, in order.
    pub fn effect(mut self, updates: &[(Diagram, &[Stmt])]) -> Effect {
        let mut ending = FALSE;
        for &(holds, update) in updates {
            let own = self.branch(Condition { holds, order: None }, |x| x.stmts(update), &[]);
            ending = self.first(ending, own);
        }
        let variables = &self.inputs.network.variables;
        let is_scratch =
            |slot| matches!(slot, Slot::Variable(v) if variables[v].role == Role::Scratch);
        let kept = std::mem::take(&mut self.state).into_iter().filter(|&(s, _)| !is_scratch(s));
        Effect { ending, written: kept.map(|(slot, at)| (slot, self.force(at))).collect() }
    }

    pub fn guard(&mut self, tests: &[Conjunct]) -> Evaluation {
        tests.iter().fold(Evaluation::of(TRUE), |before, &test| {
            let own = match test {
                Conjunct::Data(expr) => self.truth(expr),
                Conjunct::Clock { when, comparison } => {
                    let [when, holds] = [self.truth(when), self.comparison(comparison)];
                    self.either(when, holds, Evaluation::of(TRUE))
                }
            };
            self.either(before, own, Evaluation::of(FALSE))
        })
    }

    pub fn formula(&mut self, formula: &Formula) -> Evaluation {
        let [no, yes] = [FALSE, TRUE].map(Evaluation::of);
        match formula {
            Formula::Data(expr) => self.truth(*expr),
            Formula::Clock(comparison) => self.comparison(*comparison),
            Formula::Deadlock => {
                let atom = unknown(self.diagrams, Atom::Deadlock);
                Evaluation::of(self.diagrams.apply_constant(Op::Le, atom, 0))
            }
            Formula::Not(inner) => {
                let inner = self.formula(inner);
                self.either(inner, no, yes)
            }
            Formula::And(operands) => operands.iter().fold(yes, |before, operand| {
                let own = self.formula(operand);
                self.either(before, own, no)
            }),
            Formula::Or(operands) => operands.iter().fold(no, |before, operand| {
                let own = self.formula(operand);
                self.either(before, yes, own)
            }),
        }
    }

    fn comparison(&mut self, Comparison { left, right, strict, bound }: Comparison) -> Evaluation {
        let bound = self.clock_value(bound);
        let difference = unknown(self.diagrams, Atom::Difference(left, right, strict));
        Evaluation { value: self.diagrams.apply(Op::Le, difference, bound.value), ..bound }
    }

    fn clock_value(&mut self, expr: ExprId) -> Evaluation {
        let most = self.inputs.network.limits.clock_constant;
        let value = self.expr(expr);
        let fits = self.is_within(value.value, -most, most);
        self.require(value, fits, UNKNOWN)
    }

    fn is_within(&mut self, value: Diagram, min: i32, max: i32) -> Diagram {
        let is_below = self.diagrams.apply_constant(Op::Lt, value, min);
        let is_not_above = self.diagrams.apply_constant(Op::Le, value, max);
        self.diagrams.select(is_below, FALSE, is_not_above)
    }

    fn require(&mut self, before: Evaluation, passes: Diagram, failure: i32) -> Evaluation {
        let failure = self.diagrams.constant(failure);
        let own = self.diagrams.select(passes, FALSE, failure);
        Evaluation { ending: self.first(before.ending, own), ..before }
    }

    fn check(&mut self, operand: Evaluation, Check { kind, min, max, .. }: Check) -> Evaluation {
        let is_within = self.is_within(operand.value, min, max);
        match kind {
            CheckKind::Divisor => {
                let is_outside = self.diagrams.not(is_within);
                self.require(operand, is_outside, FAULTY)
            }
            CheckKind::Disabling => self.require(operand, is_within, DISABLED),
            _ if kind.is_unsupported() => self.require(operand, is_within, UNKNOWN),
            _ => self.require(operand, is_within, FAULTY),
        }
    }

    /// How two pieces of code end, one after the other.
    fn first(&mut self, earlier: Diagram, later: Diagram) -> Diagram {
        if later == FALSE {
            return earlier;
        }
        let goes_on = self.diagrams.apply(Op::Eq, earlier, FALSE);
        self.diagrams.select(goes_on, later, earlier)
    }

    fn either(&mut self, test: Evaluation, then: Evaluation, otherwise: Evaluation) -> Evaluation {
        let ending = self.diagrams.select(test.value, then.ending, otherwise.ending);
        Evaluation {
            value: self.diagrams.select(test.value, then.value, otherwise.value),
            ending: self.first(test.ending, ending),
        }
    }

    /// A choice of the larger or the smaller becomes that operation, for which ties do not matter.
    fn select(&mut self, Condition { holds, order }: Condition, sides: [Diagram; 2]) -> Diagram {
        let (holds, then) = match order {
            Some([rest, a, b]) if sides == [a, b] => (rest, self.diagrams.apply(Op::Min, a, b)),
            Some([rest, a, b]) if sides == [b, a] => (rest, self.diagrams.apply(Op::Max, a, b)),
            _ => (holds, sides[0]),
        };
        self.diagrams.select(holds, then, sides[1])
    }

    /// With the way in which its evaluation ends.
    fn condition(&mut self, id: ExprId) -> (Condition, Diagram) {
        let Evaluation { value: holds, ending } = self.truth(id);
        let code = &self.inputs.network.code;
        let splits = match code.expr(id) {
            Expr::And(a, b) => vec![(b, Some(a)), (a, Some(b))],
            _ => vec![(id, None)],
        };
        let order = splits.into_iter().find_map(|(test, rest)| {
            let Expr::Binary(Op::Lt | Op::Le, a, b) = code.expr(test) else { return None };
            let rest = rest.map_or(TRUE, |rest| self.truth(rest).value);
            Some([rest, self.expr(a).value, self.expr(b).value])
        });
        (Condition { holds, order }, ending)
    }

    fn truth(&mut self, id: ExprId) -> Evaluation {
        let Evaluation { value, ending } = self.expr(id);
        Evaluation { value: self.diagrams.apply(Op::Ne, value, FALSE), ending }
    }

    /// The last entry stands for every index out of range, which only comes after a failed check.
    fn look_up(
        &mut self,
        index: ExprId,
        len: u32,
        entry: impl Fn(&mut Self, u32) -> Diagram,
    ) -> Evaluation {
        let index = self.expr(index);
        let value = (0..len - 1).rev().fold(entry(self, len - 1), |above, at| {
            self.diagrams.spend(1);
            let is_it = self.diagrams.apply_constant(Op::Le, index.value, at as i32);
            let own = entry(self, at);
            self.diagrams.select(is_it, own, above)
        });
        Evaluation { value, ..index }
    }

    pub fn expr(&mut self, id: ExprId) -> Evaluation {
        if let Some(&known) = self.evaluated.get(&id) {
            return known;
        }
        self.diagrams.spend(1);
        let (network, rounds) = (self.inputs.network, self.rounds_left);
        let [no, yes] = [FALSE, TRUE].map(Evaluation::of);
        let result = match network.code.expr(id) {
            Expr::Const(value) => Evaluation::of(self.diagrams.constant(value)),
            Expr::Var(variable) => Evaluation::of(self.read(variable)),
            Expr::At(process, location) => {
                let at = self.read(network.processes[process].variable);
                Evaluation::of(self.diagrams.apply_constant(Op::Eq, at, location.0 as i32))
            }
            Expr::Element(array, index) => {
                self.look_up(index, array.len, |this, at| this.read(array.at(at)))
            }
            Expr::Table(table, index) => {
                let entries = &network.code.tables[table];
                let entry = |this: &mut Self, at: u32| this.diagrams.constant(entries[at as usize]);
                self.look_up(index, entries.len() as u32, entry)
            }
            Expr::Not(a) => {
                let a = self.truth(a);
                self.either(a, no, yes)
            }
            Expr::Binary(op, a, b) => {
                let [a, b] = [a, b].map(|operand| self.expr(operand));
                let mut value = self.diagrams.apply(op, a.value, b.value);
                if self.inputs.encloses_thresholds && matches!(op, Op::Lt | Op::Le) {
                    value = self.diagrams.enclosed(value);
                }
                Evaluation { value, ending: self.first(a.ending, b.ending) }
            }
            Expr::Float(op, operands) => {
                let operands = operands.map(|operand| self.expr(operand));
                Evaluation {
                    value: self.diagrams.float(op, operands.map(|operand| operand.value)),
                    ending: operands.iter().fold(FALSE, |all, own| self.first(all, own.ending)),
                }
            }
            Expr::And(a, b) => {
                let [a, b] = [a, b].map(|operand| self.truth(operand));
                self.either(a, b, no)
            }
            Expr::Or(a, b) => {
                let [a, b] = [a, b].map(|operand| self.truth(operand));
                self.either(a, yes, b)
            }
            Expr::If(test, a, b) => {
                let (condition, before) = self.condition(test);
                let [a, b] = [a, b].map(|side| self.expr(side));
                let ending = self.diagrams.select(condition.holds, a.ending, b.ending);
                let value = self.select(condition, [a.value, b.value]);
                Evaluation { value, ending: self.first(before, ending) }
            }
            Expr::Checked(operand, check) => {
                let operand = self.expr(operand);
                self.check(operand, check)
            }
            Expr::Block(block, result) => {
                let outside = (self.state.clone(), std::mem::take(&mut self.evaluated));
                let before = self.stmts(&network.code.blocks[block]);
                let result = self.expr(result);
                (self.state, self.evaluated) = outside;
                Evaluation { ending: self.first(before, result.ending), ..result }
            }
        };
        // A loop counts each time that it runs.
        if self.rounds_left == rounds {
            self.evaluated.insert(id, result);
        }
        result
    }

    fn defer(&mut self, value: Pending) -> usize {
        self.pending.push(value);
        self.pending.len() - 1
    }

    fn force(&mut self, at: usize) -> Diagram {
        let value = match self.pending[at] {
            Pending::Known(value) => value,
            Pending::Either(condition, sides) => {
                let sides = sides.map(|side| self.force(side));
                self.select(condition, sides)
            }
        };
        self.pending[at] = Pending::Known(value);
        value
    }

    fn read(&mut self, variable: VarId) -> Diagram {
        match self.state.get(&Slot::Variable(variable)) {
            Some(&at) => self.force(at),
            None => self.inputs.value(self.diagrams, Slot::Variable(variable)),
        }
    }

    fn write(&mut self, slot: Slot, value: Diagram) {
        let at = self.defer(Pending::Known(value));
        self.state.insert(slot, at);
        self.evaluated.clear();
    }

    fn branch(
        &mut self,
        condition: Condition,
        then: impl FnOnce(&mut Self) -> Diagram,
        otherwise: &[Stmt],
    ) -> Diagram {
        match condition.holds {
            TRUE => return then(self),
            FALSE => return self.stmts(otherwise),
            _ => {}
        }
        let before = self.state.clone();
        let then_ends = then(self);
        let after_then = std::mem::replace(&mut self.state, before);
        self.evaluated.clear();
        let otherwise_ends = self.stmts(otherwise);
        self.evaluated.clear();
        let after_otherwise = self.state.clone();
        self.diagrams.spend(after_then.len() / 8);
        let only_otherwise = after_otherwise.keys().filter(|slot| !after_then.contains_key(slot));
        for &slot in after_then.keys().chain(only_otherwise) {
            let sides = [after_then.get(&slot), after_otherwise.get(&slot)];
            if sides[0] != sides[1] {
                let sides = sides.map(|side| {
                    side.copied().unwrap_or_else(|| {
                        let untouched = self.inputs.value(self.diagrams, slot);
                        self.defer(Pending::Known(untouched))
                    })
                });
                let joined = self.defer(Pending::Either(condition, sides));
                self.state.insert(slot, joined);
            }
        }
        self.diagrams.select(condition.holds, then_ends, otherwise_ends)
    }

    /// Gives the way in which they end.
    fn stmts(&mut self, stmts: &[Stmt]) -> Diagram {
        stmts.iter().fold(FALSE, |before, stmt| {
            let own = self.stmt(stmt);
            self.first(before, own)
        })
    }

    fn stmt(&mut self, stmt: &Stmt) -> Diagram {
        match *stmt {
            Stmt::Assign(variable, value) => {
                let Evaluation { value, ending } = self.expr(value);
                self.write(Slot::Variable(variable), value);
                ending
            }
            Stmt::Store { array, index, value } => {
                let [index, value] = [index, value].map(|expr| self.expr(expr));
                self.diagrams.spend(array.len as usize);
                for (cell, at) in array.variables().zip(0..) {
                    let is_it = self.diagrams.apply_constant(Op::Eq, index.value, at);
                    let old = self.read(cell);
                    let new = self.diagrams.select(is_it, value.value, old);
                    self.write(Slot::Variable(cell), new);
                }
                self.first(index.ending, value.ending)
            }
            Stmt::SetClock { clock, source: Clock::ZERO, value } => {
                let Evaluation { value, ending } = self.clock_value(value);
                self.write(Slot::Clock(clock), value);
                ending
            }
            Stmt::SetClock { .. } => self.diagrams.constant(UNKNOWN),
            Stmt::Eval(expr) => self.expr(expr).ending,
            Stmt::If(test, ref then, ref otherwise) => {
                let (condition, before) = self.condition(test);
                let own = self.branch(condition, |this| this.stmts(then), otherwise);
                self.first(before, own)
            }
            Stmt::While(test, ref body) => {
                let (condition, before) = self.condition(test);
                let round = |this: &mut Self| {
                    let Some(left) = this.rounds_left.checked_sub(1) else {
                        return this.diagrams.constant(UNKNOWN);
                    };
                    this.rounds_left = left;
                    let [now, later] = [this.stmts(body), this.stmt(stmt)];
                    this.first(now, later)
                };
                let own = self.branch(condition, round, &[]);
                self.first(before, own)
            }
        }
    }
}
