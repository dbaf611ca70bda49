//! Symbolic execution of expressions and statements, as `model::Machine` runs them.
//!
//! Both arms of a branch run, and their states are merged. A loop is unrolled. Every way for the code
//! to stop early has its own formula in [`Stops`], so a loop that was cut short is never taken for
//! code that cannot go on.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::clocks::{ClockValue, value_of};
use super::gates::{Gates, Lit};
use super::word::Word;
use crate::certify::{Checked, Unconfirmed};
use crate::dbm::Clock;
use crate::model::{
    Cancel, Check, CheckKind, Comparison, Expr, ExprId, Id, IdVec, Interval, LocationId, Network,
    ProcessId, Stmt, VarId,
};

const MAX_GATES: usize = 8_000_000;
/// Statements in one execution, which bounds the time for code that adds no gates.
const MAX_STATEMENTS: usize = 50_000_000;
/// How many more rounds the loops of one guard, invariant or update get than a single loop whose
/// condition depends on the state. Such rounds are cheap, but they too must end.
const SURE_ROUNDS_FACTOR: usize = 1024;

pub fn too_large() -> Unconfirmed {
    Unconfirmed::Open("the model's steps are too large as a formula".into())
}

/// What all executions of one check share.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub network: &'a Network,
    /// How often one loop may repeat under a condition that depends on the state.
    pub unrolling: usize,
    pub cancel: &'a dyn Cancel,
}

/// The values of variables and clocks, as what has changed since a first state.
#[derive(Clone)]
pub struct State {
    first: Rc<IdVec<VarId, Word>>,
    variables: BTreeMap<VarId, Word>,
    clocks: BTreeMap<Clock, ClockValue>,
}

impl State {
    pub fn new(values: IdVec<VarId, Word>) -> State {
        State { first: Rc::new(values), variables: BTreeMap::new(), clocks: BTreeMap::new() }
    }

    pub fn get(&self, variable: VarId) -> &Word {
        self.variables.get(&variable).unwrap_or(&self.first[variable])
    }

    pub fn set(&mut self, variable: VarId, value: Word) {
        self.variables.insert(variable, value);
    }

    /// Those that may differ from the first state.
    pub fn set_variables(&self) -> impl Iterator<Item = VarId> {
        self.variables.keys().copied()
    }

    pub fn has_set(&self, variable: VarId) -> bool {
        self.variables.contains_key(&variable)
    }

    pub fn clock(&self, clock: Clock) -> ClockValue {
        self.clocks.get(&clock).cloned().unwrap_or_else(|| value_of(clock))
    }

    pub fn set_clock(&mut self, clock: Clock, value: ClockValue) {
        self.clocks.insert(clock, value);
    }

    /// Becomes `other` where `condition` holds.
    fn merge(&mut self, gates: &mut Gates, condition: Lit, other: &State) {
        let variables = self.variables.keys().chain(other.variables.keys());
        for variable in BTreeSet::from_iter(variables.copied()) {
            self.set(variable, gates.select(condition, other.get(variable), self.get(variable)));
        }
        let clocks = self.clocks.keys().chain(other.clocks.keys());
        for clock in BTreeSet::from_iter(clocks.copied()) {
            let value = gates.select_clock(condition, &other.clock(clock), &self.clock(clock));
            self.set_clock(clock, value);
        }
    }
}

/// Where code has stopped without a result.
#[derive(Clone, Copy)]
pub struct Stops {
    /// At a fault of the model.
    pub fault: Lit,
    /// At a clock constant past the limit.
    pub limit: Lit,
    /// At a loop that was not unrolled to its end. Nothing is known of what the code does there.
    pub cut: Lit,
}

impl Stops {
    pub const NONE: Stops = Stops { fault: Lit::FALSE, limit: Lit::FALSE, cut: Lit::FALSE };

    /// Where the code is known to fail, as the interpreter would.
    pub fn fails(self, gates: &mut Gates) -> Lit {
        gates.or(self.fault, self.limit)
    }

    pub fn or(self, gates: &mut Gates, other: Stops) -> Stops {
        Stops {
            fault: gates.or(self.fault, other.fault),
            limit: gates.or(self.limit, other.limit),
            cut: gates.or(self.cut, other.cut),
        }
    }

    pub fn only_where(self, gates: &mut Gates, condition: Lit) -> Stops {
        Stops {
            fault: gates.and(self.fault, condition),
            limit: gates.and(self.limit, condition),
            cut: gates.and(self.cut, condition),
        }
    }
}

pub struct Execution<'a> {
    pub context: Context<'a>,
    pub gates: &'a mut Gates,
    pub state: State,
    /// Where control gets here. Elsewhere `state` and all results mean nothing.
    pub running: Lit,
    pub stops: Stops,
    /// Loop bodies since the guard, invariant or update began. No single path has run more.
    repeats: usize,
    statements: usize,
}

impl<'a> Execution<'a> {
    pub fn new(context: Context<'a>, gates: &'a mut Gates, state: &State) -> Self {
        Execution {
            context,
            gates,
            state: state.clone(),
            running: Lit::TRUE,
            stops: Stops::NONE,
            repeats: 0,
            statements: 0,
        }
    }

    /// Starts a guard, an invariant, an update or an expression of a query.
    pub fn begin(&mut self) -> Checked<()> {
        self.repeats = 0;
        self.charge_statement()
    }

    fn charge_statement(&mut self) -> Checked<()> {
        if self.statements.is_multiple_of(256) {
            self.context.cancel.poll()?;
        }
        self.statements += 1;
        if self.statements > MAX_STATEMENTS || self.gates.count() > MAX_GATES {
            return Err(too_large());
        }
        Ok(())
    }

    /// Goes on only where `condition` holds.
    pub fn assume(&mut self, condition: Lit) {
        self.running = self.gates.and(self.running, condition);
    }

    /// Stops where `condition` holds, for the reason that `kind` picks.
    pub fn stop_if(&mut self, condition: Lit, kind: fn(&mut Stops) -> &mut Lit) {
        let here = self.gates.and(self.running, condition);
        let stopped = kind(&mut self.stops);
        *stopped = self.gates.or(*stopped, here);
        self.assume(!condition);
    }

    /// Runs `code` where `condition` holds, unless that is nowhere. It must leave the state as it is.
    pub fn only_if<T>(
        &mut self,
        condition: Lit,
        code: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<Option<T>> {
        let before = self.running;
        let entered = self.gates.and(before, condition);
        if entered == Lit::FALSE {
            return Ok(None);
        }
        self.running = entered;
        let result = code(self)?;
        self.running = if self.running == entered {
            before
        } else {
            self.gates.ite(condition, self.running, before)
        };
        Ok(Some(result))
    }

    /// Runs `code` where `condition` holds, and gives the state that it leaves there.
    fn arm(
        &mut self,
        condition: Lit,
        code: impl FnOnce(&mut Self) -> Checked<()>,
    ) -> Checked<Option<State>> {
        let before = self.state.clone();
        let goes_on = self.only_if(condition, |this| {
            code(this)?;
            Ok(this.running != Lit::FALSE)
        })?;
        let after = std::mem::replace(&mut self.state, before);
        Ok((goes_on == Some(true)).then_some(after))
    }

    pub fn branch(
        &mut self,
        condition: Lit,
        then: impl FnOnce(&mut Self) -> Checked<()>,
        otherwise: impl FnOnce(&mut Self) -> Checked<()>,
    ) -> Checked<()> {
        if condition.is_constant() {
            return if condition == Lit::TRUE { then(self) } else { otherwise(self) };
        }
        match (self.arm(condition, then)?, self.arm(!condition, otherwise)?) {
            (Some(then), Some(otherwise)) => {
                self.state = otherwise;
                self.state.merge(self.gates, condition, &then);
            }
            (Some(only), None) | (None, Some(only)) => self.state = only,
            (None, None) => self.running = Lit::FALSE,
        }
        Ok(())
    }

    pub fn at(&mut self, process: ProcessId, location: LocationId) -> Lit {
        let current = self.state.get(self.context.network.processes[process].variable);
        self.gates.equal(current, &Word::constant(location.index() as i32))
    }

    pub fn run(&mut self, stmts: &[Stmt]) -> Checked<()> {
        for stmt in stmts {
            if self.running == Lit::FALSE {
                break;
            }
            self.charge_statement()?;
            self.stmt(stmt)?;
        }
        Ok(())
    }

    fn stmt(&mut self, stmt: &Stmt) -> Checked<()> {
        match *stmt {
            Stmt::Assign(variable, value) => {
                let value = self.value(value)?;
                self.state.set(variable, value);
            }
            Stmt::Store { array, index, value } => {
                let index = self.value(index)?;
                let value = self.value(value)?;
                for (position, chosen) in self.positions(&index, array.len as usize)? {
                    let variable = array.at(position as u32);
                    let new = self.gates.select(chosen, &value, self.state.get(variable));
                    self.state.set(variable, new);
                }
            }
            Stmt::SetClock { clock, source, value } => {
                let amount = self.clock_constant(value)?;
                let value = self.gates.add_to_clock(self.state.clock(source), &amount)?;
                self.state.set_clock(clock, value);
            }
            Stmt::Eval(expr) => drop(self.value(expr)?),
            Stmt::If(condition, ref then, ref otherwise) => {
                let condition = self.truth(condition)?;
                self.branch(condition, |this| this.run(then), |this| this.run(otherwise))?;
            }
            Stmt::While(condition, ref body) => self.unroll(condition, body)?,
        }
        Ok(())
    }

    fn unroll(&mut self, condition: ExprId, body: &[Stmt]) -> Checked<()> {
        // The state in which the loop ends, for each round in which it may but need not.
        let mut exits: Vec<(Lit, State)> = Vec::new();
        let mut ended = Lit::FALSE;
        let limit = self.context.network.limits.loop_iterations as usize;
        let most_repeats = limit.min(self.context.unrolling * SURE_ROUNDS_FACTOR);
        while self.running != Lit::FALSE {
            self.charge_statement()?;
            let repeats = self.truth(condition)?;
            let ends = self.gates.and(self.running, !repeats);
            if ends != Lit::FALSE {
                exits.push((!repeats, self.state.clone()));
                ended = self.gates.or(ended, ends);
            }
            self.assume(repeats);
            if exits.len() > self.context.unrolling || self.repeats >= most_repeats {
                self.stop_if(Lit::TRUE, |stops| &mut stops.cut);
            }
            self.repeats += usize::from(self.running != Lit::FALSE);
            self.run(body)?;
        }
        self.running = ended;
        // The first exit whose condition holds is the one that is taken.
        if let Some((_, last)) = exits.pop() {
            self.state = last;
        }
        for (ends, state) in exits.iter().rev() {
            self.charge_statement()?;
            self.state.merge(self.gates, *ends, state);
        }
        Ok(())
    }

    /// The positions below `len` that `index` can have, each with the formula that says it does.
    fn positions(&mut self, index: &Word, len: usize) -> Checked<Vec<(usize, Lit)>> {
        self.charge_statement()?;
        let possible = index.range.min.max(0)..=index.range.max.min(len as i32 - 1);
        Ok(possible.map(|i| (i as usize, self.gates.equal(index, &Word::constant(i)))).collect())
    }

    fn look_up(
        &mut self,
        index: ExprId,
        len: usize,
        entry: impl Fn(&State, usize) -> Word,
    ) -> Checked<Word> {
        let index = self.value(index)?;
        let mut found: Option<Word> = None;
        for (position, chosen) in self.positions(&index, len)? {
            let entry = entry(&self.state, position);
            found = Some(self.gates.select(chosen, &entry, found.as_ref().unwrap_or(&entry)));
        }
        Ok(found.unwrap_or_else(|| Word::constant(0)))
    }

    pub fn truth(&mut self, expr: ExprId) -> Checked<Lit> {
        let value = self.value(expr)?;
        Ok(self.gates.is_nonzero(&value))
    }

    fn value(&mut self, expr: ExprId) -> Checked<Word> {
        let code = &self.context.network.code;
        Ok(match code.expr(expr) {
            Expr::Const(value) => Word::constant(value),
            Expr::Var(variable) => self.state.get(variable).clone(),
            Expr::At(process, location) => Word::of_truth(self.at(process, location)),
            Expr::Element(array, index) => {
                let entry = |state: &State, i| state.get(array.at(i as u32)).clone();
                self.look_up(index, array.len as usize, entry)?
            }
            Expr::Table(table, index) => {
                let table = &code.tables[table];
                self.look_up(index, table.len(), |_, i| Word::constant(table[i]))?
            }
            Expr::Float(..) => {
                return Err(Unconfirmed::Open("a formula cannot compute with doubles".into()));
            }
            Expr::Not(a) => Word::of_truth(!self.truth(a)?),
            Expr::Binary(op, a, b) => {
                let a = self.value(a)?;
                let b = self.value(b)?;
                self.charge_statement()?;
                self.gates.apply(op, &a, &b)
            }
            Expr::And(a, b) => {
                let a = self.truth(a)?;
                let b = self.only_if(a, |this| this.truth(b))?;
                Word::of_truth(self.gates.and(a, b.unwrap_or(Lit::FALSE)))
            }
            Expr::Or(a, b) => {
                let a = self.truth(a)?;
                let b = self.only_if(!a, |this| this.truth(b))?;
                Word::of_truth(self.gates.or(a, b.unwrap_or(Lit::TRUE)))
            }
            Expr::If(condition, then, otherwise) => {
                let condition = self.truth(condition)?;
                let then = self.only_if(condition, |this| this.value(then))?;
                let otherwise = self.only_if(!condition, |this| this.value(otherwise))?;
                match (then, otherwise) {
                    (Some(a), Some(b)) => self.gates.select(condition, &a, &b),
                    (a, b) => a.or(b).unwrap_or_else(|| Word::constant(0)),
                }
            }
            Expr::Checked(operand, check) => {
                let value = self.value(operand)?;
                self.check(value, check)
            }
            Expr::Block(block, result) => {
                // Nothing outside reads what the block writes, so it need not be carried along.
                let outside = self.state.clone();
                self.run(&code.blocks[block])?;
                let result = self.value(result)?;
                self.state = outside;
                result
            }
        })
    }

    fn check(&mut self, value: Word, check: Check) -> Word {
        let range = Interval { min: check.min, max: check.max };
        let inside = self.gates.within(&value, range);
        match check.kind {
            CheckKind::Divisor => {
                self.stop_if(inside, |stops| &mut stops.fault);
                return value;
            }
            CheckKind::Disabling => self.assume(inside),
            _ => self.stop_if(!inside, |stops| &mut stops.fault),
        }
        self.gates.narrow(&value, range)
    }

    /// A value that a clock is compared with or set to.
    fn clock_constant(&mut self, expr: ExprId) -> Checked<Word> {
        let value = self.value(expr)?;
        let most = self.context.network.limits.clock_constant;
        let allowed = Interval { min: -most, max: most };
        let fits = self.gates.within(&value, allowed);
        self.stop_if(!fits, |stops| &mut stops.limit);
        Ok(self.gates.narrow(&value, allowed))
    }

    pub fn comparison(&mut self, comparison: Comparison) -> Checked<Lit> {
        let Comparison { left, right, strict, bound } = comparison;
        let bound = self.clock_constant(bound)?;
        self.gates.compare(&self.state.clock(left), &self.state.clock(right), strict, &bound)
    }
}
