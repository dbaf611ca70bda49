//! The values in a state that decide a condition.

use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use super::listed;
use crate::certify::Replayer;
use crate::dbm::Clock;
use crate::model::{
    Evaluator, Expr, ExprId, Formula, Interval, IntervalInterpreter, Network, ProcessId, Reads,
    Role, VarId,
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Subject {
    Process(ProcessId),
    Variable(VarId),
    Clock(Clock),
}

pub struct Facts<'a> {
    network: &'a Network,
    /// Knows each variable exactly. Unlike the machine, it can evaluate any part of an expression.
    values: IntervalInterpreter<'a, ()>,
    visited: FxHashSet<ExprId>,
    subjects: IndexSet<Subject>,
}

/// `Train(1).Stop`
pub fn place(network: &Network, replayer: &Replayer, id: ProcessId) -> String {
    let process = &network.processes[id];
    format!("{}.{}", process.name, process.locations[replayer.cursor.machine.location(id)].name)
}

impl<'a> Facts<'a> {
    pub fn new(network: &'a Network, replayer: &Replayer) -> Self {
        let mut values = IntervalInterpreter::new(network, ());
        for (id, _) in network.variables.entries().filter(|(_, v)| v.role != Role::Scratch) {
            values.set(id, Interval::exactly(replayer.cursor.machine.get(id)));
        }
        Facts { network, values, visited: FxHashSet::default(), subjects: IndexSet::new() }
    }

    /// Those that were noted since the last call.
    pub fn take(&mut self, replayer: &Replayer) -> Option<String> {
        let network = self.network;
        let spell = |subject| match subject {
            Subject::Process(id) => {
                let process = &network.processes[id];
                let location = &process.locations[replayer.cursor.machine.location(id)];
                format!("{} is at {}", process.name, location.name)
            }
            Subject::Variable(id) => {
                format!("{} = {}", network.variables[id].name, replayer.cursor.machine.get(id))
            }
            Subject::Clock(clock) => {
                let index = clock.index();
                format!("{} = {}", network.clocks[index - 1], replayer.clocks[index])
            }
        };
        self.visited.clear();
        listed(self.subjects.drain(..).map(spell).collect())
    }

    pub fn of_clocks(&mut self, clocks: [Clock; 2]) {
        let named = clocks.into_iter().filter(|&clock| clock != Clock::ZERO);
        self.subjects.extend(named.map(Subject::Clock));
    }

    pub fn of_formula(&mut self, formula: &Formula, replayer: &mut Replayer) {
        match formula {
            Formula::Data(expr) => self.of_expr(*expr),
            Formula::Clock(comparison) => {
                self.of_clocks([comparison.left, comparison.right]);
                self.of_expr(comparison.bound);
            }
            Formula::Deadlock => {}
            Formula::Not(inner) => self.of_formula(inner, replayer),
            Formula::And(operands) | Formula::Or(operands) => {
                let decisive = Ok(matches!(formula, Formula::Or(_)));
                match operands.iter().find(|operand| replayer.value(operand) == decisive) {
                    Some(operand) => self.of_formula(operand, replayer),
                    None => operands.iter().for_each(|operand| self.of_formula(operand, replayer)),
                }
            }
        }
    }

    pub fn truth(&mut self, expr: ExprId) -> Option<bool> {
        self.value(expr)?.truth()
    }

    fn value(&mut self, expr: ExprId) -> Option<Interval> {
        let mark = self.values.mark();
        let value = self.values.eval(expr);
        self.values.undo(mark);
        value
    }

    pub fn of_expr(&mut self, id: ExprId) {
        if !self.visited.insert(id) {
            return;
        }
        let code = &self.network.code;
        match code.expr(id) {
            Expr::Var(variable) => self.of_variable(variable),
            Expr::At(process, _) => _ = self.subjects.insert(Subject::Process(process)),
            Expr::Element(array, index) => {
                self.of_expr(index);
                let indices = self.value(index).into_iter().flat_map(Interval::values);
                for index in indices.filter(|&index| (index as u32) < array.len) {
                    self.of_variable(array.at(index as u32));
                }
            }
            Expr::And(..) => self.of_junction(id, false),
            Expr::Or(..) => self.of_junction(id, true),
            Expr::If(test, then, otherwise) if let Some(holds) = self.truth(test) => {
                self.of_expr(test);
                self.of_expr(if holds { then } else { otherwise });
            }
            Expr::Block(..) => {
                let mut reads = Reads::new(code);
                reads.expr(id);
                reads.variables.into_iter().for_each(|variable| self.of_variable(variable));
            }
            other => other.operands().for_each(|operand| self.of_expr(operand)),
        }
    }

    /// One operand with the `decisive` value is enough. A chain is taken apart first, so that each of
    /// its operands is evaluated once.
    fn of_junction(&mut self, id: ExprId, decisive: bool) {
        let mut operands = Vec::new();
        let mut pending = vec![id];
        while let Some(next) = pending.pop() {
            match (self.network.code.expr(next), decisive) {
                (Expr::And(a, b), false) | (Expr::Or(a, b), true) => pending.extend([b, a]),
                _ => operands.push(next),
            }
        }
        match operands.iter().find(|&&operand| self.truth(operand) == Some(decisive)) {
            Some(&operand) => self.of_expr(operand),
            None => operands.into_iter().for_each(|operand| self.of_expr(operand)),
        }
    }

    fn of_variable(&mut self, variable: VarId) {
        if self.network.variables[variable].role == Role::Data {
            self.subjects.insert(Subject::Variable(variable));
        }
    }
}
