//! Runs expressions and statements on words, following both arms of every open branch.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::{AigLit, Atom, Atoms, ClockValue, Demand, Graph, Unbuilt, Word};
use crate::dbm::Clock;
use crate::model::{
    Cancel, Check, CheckKind, Comparison, Conjunct, Expr, ExprId, Id, IdVec, Interval, LocationId,
    Network, Op, ProcessId, Role, Stmt, VarId,
};

/// Past these, neither BDDs nor SAT stand a chance against the concrete engines.
const MAX_GATES: usize = 500_000;
const MAX_STATEMENTS: usize = 2_000_000;

/// Raw bounds and their sums must fit in a word.
const LARGEST_CLOCK_CONSTANT: i32 = 100_000_000;

pub type Built<T> = Result<T, Unbuilt>;

/// A variable, or past the variables the source or the offset of a clock.
type Slot = usize;
type Changes = Vec<(Slot, Word)>;

/// A write, with what is needed to undo it.
struct Overwritten {
    slot: Slot,
    value: Word,
    version: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ConditionKind {
    /// A clock test that is false keeps later tests from being evaluated.
    Guard,
    Invariant,
}

pub struct Executor<'a> {
    pub network: &'a Network,
    pub graph: Graph,
    pub atoms: Atoms,
    slots: Vec<Word>,
    log: Vec<Overwritten>,
    /// Names the contents of `slots`; 0 is the current state untouched.
    version: usize,
    memo: FxHashMap<ExprId, (usize, Word)>,
    /// For values of local variables that came from two branches: the condition, and each branch's value.
    branches: FxHashMap<Word, (AigLit, Word, Word)>,
    /// Control gets here: the branches so far are taken.
    pub reached: AigLit,
    /// No check has failed so far.
    pub alive: AigLit,
    pub failing: AigLit,
    /// A loop was cut short, so the values after it mean nothing.
    pub unfinished: AigLit,
    /// Loop bodies run in this guard, invariant, update or part of the query, on all branches.
    pub iterations: u32,
    /// The last value of `reached` under which the code cannot go on, or was never run at all.
    dead_end: AigLit,
    effort: usize,
    pub cancel: &'a dyn Cancel,
}

/// A guard or an invariant.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Condition {
    pub data: AigLit,
    pub demands: Vec<Demand>,
}

impl<'a> Executor<'a> {
    pub fn new(
        network: &'a Network,
        graph: Graph,
        state: &IdVec<VarId, Word>,
        cancel: &'a dyn Cancel,
    ) -> Self {
        let clocks = (0..network.dimension() as i32).flat_map(|clock| [clock, 0]);
        Executor {
            network,
            graph,
            atoms: Atoms::default(),
            slots: state.iter().cloned().chain(clocks.map(Word::constant)).collect(),
            log: Vec::new(),
            version: 0,
            memo: FxHashMap::default(),
            branches: FxHashMap::default(),
            reached: AigLit::TRUE,
            alive: AigLit::TRUE,
            failing: AigLit::FALSE,
            unfinished: AigLit::FALSE,
            iterations: 0,
            dead_end: AigLit::FALSE,
            effort: 0,
            cancel,
        }
    }

    /// Counts one unit of work against the limits.
    pub fn charge_work(&mut self) -> Built<()> {
        self.effort += 1;
        if self.graph.len() > MAX_GATES || self.effort > MAX_STATEMENTS {
            return Err(Unbuilt::TooLarge);
        }
        self.poll()
    }

    /// For work that adds nothing to the circuit.
    pub fn poll(&self) -> Built<()> {
        self.cancel.poll().map_err(|_| Unbuilt::Interrupted)
    }

    pub fn get(&self, variable: VarId) -> &Word {
        &self.slots[variable.index()]
    }

    pub fn set(&mut self, variable: VarId, value: Word) {
        self.write(variable.index(), value);
    }

    fn write(&mut self, slot: Slot, value: Word) {
        let value = std::mem::replace(&mut self.slots[slot], value);
        self.log.push(Overwritten { slot, value, version: self.version });
        self.effort += 1;
        self.version = self.effort;
    }

    fn clock_slot(&self, clock: Clock) -> Slot {
        self.network.variables.len() + 2 * clock.index()
    }

    /// Undoes the writes since `mark` and returns their results, sorted.
    fn retract(&mut self, mark: usize) -> Changes {
        let mut changes = Changes::new();
        for Overwritten { slot, value, version } in self.log.drain(mark..).rev() {
            changes.push((slot, std::mem::replace(&mut self.slots[slot], value)));
            self.version = version;
        }
        changes.sort_by_key(|(slot, _)| *slot);
        changes.dedup_by_key(|(slot, _)| *slot);
        changes
    }

    /// The clocks that have been set.
    pub fn resets(&self) -> Vec<(Clock, ClockValue)> {
        let first = self.clock_slot(Clock::ZERO);
        let written = self.log.iter().filter_map(|write| write.slot.checked_sub(first));
        let clocks: BTreeSet<_> = written.map(|slot| Clock::new(slot / 2)).collect();
        let value = |slot: Slot| ClockValue {
            source: self.slots[slot].clone(),
            offset: self.slots[slot + 1].clone(),
        };
        clocks.into_iter().map(|clock| (clock, value(self.clock_slot(clock)))).collect()
    }

    /// Returns to the current state, and gives what was written to it.
    pub fn take_writes(&mut self) -> Vec<(VarId, Word)> {
        let variables = &self.network.variables;
        let in_state = |slot: Slot| variables.get(slot).is_some_and(|v| v.role != Role::Scratch);
        let changes = self.retract(0).into_iter().filter(|(slot, _)| in_state(*slot));
        changes.map(|(slot, value)| (VarId::new(slot), value)).collect()
    }

    pub fn at(&mut self, process: ProcessId, location: LocationId) -> AigLit {
        let variable = self.network.processes[process].variable;
        self.graph.equals(&self.slots[variable.index()], location.index() as i32)
    }

    /// Runs `code` with control reaching it only where `condition` holds.
    pub fn under<T>(
        &mut self,
        condition: AigLit,
        code: impl FnOnce(&mut Self) -> Built<T>,
    ) -> Built<T> {
        let outer = self.reached;
        self.reached = self.graph.and(outer, condition);
        let result = code(self);
        self.reached = outer;
        result
    }

    /// Runs `code`, whose writes then count only where `condition` holds.
    pub fn when(
        &mut self,
        condition: AigLit,
        code: impl FnOnce(&mut Self) -> Built<()>,
    ) -> Built<()> {
        let changes = self.arm(condition, code)?;
        self.merge(condition, changes, Changes::new());
        Ok(())
    }

    fn arm(
        &mut self,
        condition: AigLit,
        code: impl FnOnce(&mut Self) -> Built<()>,
    ) -> Built<Changes> {
        let mark = self.log.len();
        if condition != AigLit::FALSE {
            self.under(condition, code)?;
        }
        Ok(self.retract(mark))
    }

    fn merge(&mut self, condition: AigLit, then: Changes, otherwise: Changes) {
        let mut otherwise: BTreeMap<_, _> = otherwise.into_iter().collect();
        for (slot, value) in then {
            let other = otherwise.remove(&slot).unwrap_or_else(|| self.slots[slot].clone());
            self.write_either(slot, condition, value, other);
        }
        for (slot, other) in otherwise {
            self.write_either(slot, condition, self.slots[slot].clone(), other);
        }
    }

    fn write_either(&mut self, slot: Slot, condition: AigLit, then: Word, otherwise: Word) {
        let merged = self.graph.select(condition, &then, &otherwise);
        let is_local = self.network.variables.get(slot).is_some_and(|v| v.role == Role::Scratch);
        if is_local && merged != then && merged != otherwise {
            self.branches.insert(merged.clone(), (condition, then, otherwise));
        }
        self.write(slot, merged);
    }

    /// Where `condition` holds, gives the local variables written since `mark` the values of the branches
    /// that it implies. A counter is then a constant again after a branch that leaves its loop.
    fn assume(&mut self, condition: AigLit, mark: usize) {
        let known = self.graph.conjuncts(condition);
        for slot in BTreeSet::from_iter(self.log[mark..].iter().map(|write| write.slot)) {
            let mut value = &self.slots[slot];
            // A bound on the steps, since equal words can come about in several ways.
            for _ in 0..known.len() {
                let Some((branch, then, otherwise)) = self.branches.get(value) else { break };
                let implied =
                    |lit| self.graph.conjuncts(lit).iter().all(|part| known.contains(part));
                match (implied(*branch), implied(!*branch)) {
                    (true, _) => value = then,
                    (_, true) => value = otherwise,
                    _ => break,
                }
            }
            if *value != self.slots[slot] {
                self.write(slot, value.clone());
            }
        }
    }

    /// Ends the evaluation where `condition` holds here, and gives where that is.
    pub fn stop(&mut self, condition: AigLit) -> AigLit {
        let here = self.graph.and(self.reached, condition);
        let stopped = self.graph.and(self.alive, here);
        self.alive = self.graph.and(self.alive, !here);
        stopped
    }

    fn fail(&mut self, condition: AigLit) -> AigLit {
        let failed = self.stop(condition);
        self.failing = self.graph.or(self.failing, failed);
        failed
    }

    fn check(&mut self, value: Word, check: Check) -> Word {
        let range = Interval { min: check.min, max: check.max };
        let inside = self.graph.in_range(&value, range);
        match check.kind {
            CheckKind::Divisor => self.fail(inside),
            CheckKind::Disabling => self.stop(!inside),
            _ => self.fail(!inside),
        };
        if check.kind == CheckKind::Divisor { value } else { self.narrow(&value, range) }
    }

    /// A value that lies in `range` wherever control goes on.
    fn narrow(&mut self, value: &Word, range: Interval) -> Word {
        if value.range.meet(range).is_none() {
            self.dead_end = self.reached;
        }
        value.within(range)
    }

    fn clock_constant(&mut self, expr: ExprId) -> Built<Word> {
        let value = self.eval(expr)?;
        let limit = self.network.limits.clock_constant;
        let range = Interval { min: -limit, max: limit };
        let fits = self.graph.in_range(&value, range);
        self.fail(!fits);
        let value = value.within(range);
        if value.range.min < -LARGEST_CLOCK_CONSTANT || value.range.max > LARGEST_CLOCK_CONSTANT {
            return Err(Unbuilt::LargeConstant);
        }
        Ok(value)
    }

    pub fn atom(&mut self, comparison: Comparison) -> Built<Atom> {
        let constant = self.clock_constant(comparison.bound)?;
        let weak = AigLit::constant(!comparison.strict);
        let raw = |constant: i32| 2 * constant + i32::from(!comparison.strict);
        let range = Interval { min: raw(constant.range.min), max: raw(constant.range.max) };
        let bound = Word::from_bits(range, |i| if i == 0 { weak } else { constant.bit(i - 1) });
        Ok(Atom { left: comparison.left, right: comparison.right, bound })
    }

    pub fn condition(&mut self, tests: &[Conjunct], kind: ConditionKind) -> Built<Condition> {
        let mut condition = Condition { data: AigLit::TRUE, demands: Vec::new() };
        let mut so_far = AigLit::TRUE;
        self.iterations = 0;
        for &test in tests {
            let holds = match test {
                Conjunct::Data(expr) => {
                    let holds = self.under(so_far, |this| this.truth(expr))?;
                    condition.data = self.graph.and(condition.data, holds);
                    holds
                }
                Conjunct::Clock { when, comparison } => {
                    let demand = self.under(so_far, |this| {
                        let when = this.truth(when)?;
                        Ok(Demand { when, atom: this.under(when, |this| this.atom(comparison))? })
                    })?;
                    let shielding = if kind == ConditionKind::Guard {
                        std::slice::from_ref(&demand)
                    } else {
                        &[]
                    };
                    let holds = self.atoms.all(&mut self.graph, shielding);
                    condition.demands.push(demand);
                    holds
                }
            };
            so_far = self.graph.and(so_far, holds);
        }
        Ok(condition)
    }

    pub fn holds(&mut self, condition: &Condition) -> AigLit {
        let clocks = self.atoms.all(&mut self.graph, &condition.demands);
        self.graph.and(condition.data, clocks)
    }

    pub fn truth(&mut self, id: ExprId) -> Built<AigLit> {
        let value = self.eval(id)?;
        Ok(self.graph.truth(&value))
    }

    /// Evaluates `id` only where `condition` holds. Elsewhere the result is arbitrary.
    fn eval_if(&mut self, condition: AigLit, id: ExprId) -> Built<Word> {
        match condition {
            AigLit::FALSE => Ok(Word::constant(0)),
            _ if self.network.code.is_fallible(id) => self.under(condition, |this| this.eval(id)),
            _ => self.eval(id),
        }
    }

    fn eval(&mut self, id: ExprId) -> Built<Word> {
        let code = &self.network.code;
        if let Some((_, value)) = self.memo.get(&id).filter(|(version, _)| *version == self.version)
        {
            return Ok(value.clone());
        }
        self.charge_work()?;
        let value = match code.expr(id) {
            Expr::Const(value) => return Ok(Word::constant(value)),
            Expr::Var(variable) => return Ok(self.get(variable).clone()),
            Expr::At(process, location) => Word::boolean(self.at(process, location)),
            Expr::Element(array, index) => {
                self.lookup(index, array.len, |this, index| this.get(array.at(index)).clone())?
            }
            Expr::Table(table, index) => {
                let entries = &code.tables[table];
                self.lookup(index, entries.len() as u32, |_, i| {
                    Word::constant(entries[i as usize])
                })?
            }
            Expr::Float(..) => return Err(Unbuilt::Doubles),
            Expr::Not(a) => Word::boolean(!self.truth(a)?),
            Expr::Binary(op, a, b) => {
                let a = self.eval(a)?;
                let b = self.eval(b)?;
                self.graph.apply(op, &a, &b)
            }
            expr @ (Expr::And(a, b) | Expr::Or(a, b)) => {
                let neutral = matches!(expr, Expr::And(..));
                let open = self.truth(a)?.is(neutral);
                let second = self.eval_if(open, b)?;
                let second = self.graph.truth(&second).is(neutral);
                Word::boolean(self.graph.and(open, second).is(neutral))
            }
            Expr::If(condition, then, otherwise) => {
                let condition = self.truth(condition)?;
                let then = self.eval_if(condition, then)?;
                let otherwise = self.eval_if(!condition, otherwise)?;
                self.graph.select(condition, &then, &otherwise)
            }
            Expr::Checked(operand, check) => {
                let value = self.eval(operand)?;
                self.check(value, check)
            }
            Expr::Block(block, result) => {
                let mark = self.log.len();
                self.run(&code.blocks[block])?;
                let value = self.eval(result)?;
                self.retract(mark);
                value
            }
        };
        if !code.is_fallible(id) {
            self.memo.insert(id, (self.version, value.clone()));
        }
        Ok(value)
    }

    /// The values below `len` that the index may have, each with the literal that says it does.
    fn choices(&mut self, index: ExprId, len: u32) -> Built<Vec<(AigLit, u32)>> {
        let index = self.eval(index)?;
        let values = index.range.min.max(0)..=index.range.max.min(len as i32 - 1);
        values
            .map(|i| self.charge_work().map(|()| (self.graph.equals(&index, i), i as u32)))
            .collect()
    }

    fn lookup(
        &mut self,
        index: ExprId,
        len: u32,
        entry: impl Fn(&Self, u32) -> Word,
    ) -> Built<Word> {
        let mut choices = self.choices(index, len)?;
        let mut value = entry(self, choices.pop().map_or(0, |(_, index)| index));
        for (chosen, index) in choices {
            self.charge_work()?;
            value = self.graph.select(chosen, &entry(self, index), &value);
        }
        Ok(value)
    }

    pub fn run(&mut self, stmts: &[Stmt]) -> Built<()> {
        for stmt in stmts {
            self.charge_work()?;
            match *stmt {
                Stmt::Assign(variable, value) => {
                    let value = self.eval(value)?;
                    let value = self.narrow(&value, self.network.variables[variable].range());
                    self.set(variable, value);
                }
                Stmt::Store { array, index, value } => {
                    let choices = self.choices(index, array.len)?;
                    let value = self.eval(value)?;
                    for (chosen, element) in choices.into_iter().map(|(c, i)| (c, array.at(i))) {
                        self.charge_work()?;
                        let value = value.within(self.network.variables[element].range());
                        let value = self.graph.select(chosen, &value, &self.slots[element.index()]);
                        self.set(element, value);
                    }
                }
                Stmt::SetClock { clock, source, value } => {
                    let value = self.clock_constant(value)?;
                    let to = self.clock_slot(clock);
                    let from = self.clock_slot(source);
                    let offset = self.graph.apply(Op::Add, &self.slots[from + 1], &value);
                    if offset.range.max > 2 * LARGEST_CLOCK_CONSTANT {
                        return Err(Unbuilt::TooLarge);
                    }
                    self.write(to, self.slots[from].clone());
                    self.write(to + 1, offset);
                }
                Stmt::Eval(expr) => {
                    self.eval(expr)?;
                }
                Stmt::If(condition, ref then, ref otherwise) => {
                    let condition = self.truth(condition)?;
                    let then = self.arm(condition, |this| this.run(then))?;
                    let otherwise = self.arm(!condition, |this| this.run(otherwise))?;
                    self.merge(condition, then, otherwise);
                }
                Stmt::While(condition, ref body) => {
                    self.run_loop(condition, body, 0, self.log.len())?
                }
            }
        }
        Ok(())
    }

    /// Unrolls into nested branches, inside which a counter stays a constant. The last round began at
    /// `mark` in the log.
    fn run_loop(
        &mut self,
        condition: ExprId,
        body: &[Stmt],
        depth: usize,
        mark: usize,
    ) -> Built<()> {
        let mut again = self.truth(condition)?;
        let limits = self.network.limits;
        while again == AigLit::TRUE && self.iterations < limits.loop_iterations {
            self.charge_work()?;
            if !self.run_body(body)? {
                return Ok(());
            }
            again = self.truth(condition)?;
        }
        if depth == limits.unrolling || self.iterations >= limits.loop_iterations {
            let cut = self.fail(again);
            self.unfinished = self.graph.or(self.unfinished, cut);
            return Ok(());
        }
        self.when(again, |this| {
            let next_mark = this.log.len();
            this.assume(again, mark);
            let has_ended = this.log.len() > next_mark && this.truth(condition)? == AigLit::FALSE;
            if !has_ended && this.run_body(body)? {
                this.run_loop(condition, body, depth + 1, next_mark)?;
            }
            Ok(())
        })
    }

    /// False at a dead end. Values are arbitrary there, so the loop might seem to go on for ever.
    fn run_body(&mut self, body: &[Stmt]) -> Built<bool> {
        self.dead_end = AigLit::FALSE;
        self.iterations += 1;
        self.run(body)?;
        Ok(self.dead_end != self.reached)
    }
}
