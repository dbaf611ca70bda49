//! Evaluates expressions and runs statements on one state, on behalf of one process.

use super::expression::{
    ClockConstraint, Conjunct, Expr, Local, Operator, Place, Statement, Symbol,
};
use super::region::narrow;
use super::state::{Layout, State};

/// An assignment or index out of range, a division by zero or a negative clock value.
#[derive(Debug)]
pub struct Fault;

enum Flow {
    Continues,
    Returns(i32),
}

pub struct Evaluator<'a> {
    pub state: State,
    /// One bit for each clock slot that was assigned.
    pub clocks_set: u8,
    layout: &'a Layout<'a>,
    process: usize,
    locals: [i32; Local::COUNT],
}

impl<'a> Evaluator<'a> {
    pub fn new(layout: &'a Layout<'a>, state: &State, process: usize, selected: i32) -> Self {
        let mut locals = [0; Local::COUNT];
        locals[Local::Id as usize] = process as i32;
        locals[Local::Selected as usize] = selected;
        Self { state: *state, clocks_set: 0, layout, process, locals }
    }

    /// Queries name the owner of every local symbol, so any process can read them.
    pub fn for_query(layout: &'a Layout<'a>, state: &State) -> Self {
        Self::new(layout, state, 0, 0)
    }

    pub fn all_hold(&mut self, conjuncts: &[Conjunct]) -> Result<bool, Fault> {
        for conjunct in conjuncts {
            let holds = match conjunct {
                Conjunct::Clock(constraint) => self.clock_constraint_holds(constraint)?,
                Conjunct::Data(condition) | Conjunct::Precondition(condition) => {
                    self.holds(condition)?
                }
            };
            if !holds {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn clock_constraint_holds(&mut self, constraint: &ClockConstraint) -> Result<bool, Fault> {
        let slot = |clock| self.layout.clock_slot(clock, self.process);
        let halves = match constraint.minus {
            Some(minus) => {
                self.state.region.difference_in_halves(slot(constraint.clock), slot(minus))
            }
            None => self.state.region.halves(slot(constraint.clock)),
        };
        Ok(constraint.relation.holds(halves, 2 * self.value(&constraint.bound)?))
    }

    pub fn holds(&mut self, condition: &Expr) -> Result<bool, Fault> {
        Ok(self.value(condition)? != 0)
    }

    pub fn value(&mut self, expr: &Expr) -> Result<i32, Fault> {
        Ok(match expr {
            Expr::Int(value) => *value,
            Expr::Bool(value) => (*value).into(),
            Expr::Read(Place::Local(local)) => self.locals[*local as usize],
            Expr::Read(Place::Variable(variable)) => {
                self.state.values[self.layout.variable_slot(*variable, self.process)].into()
            }
            Expr::Read(Place::Element(array, index)) => {
                let slot = self.element_slot(*array, index)?;
                self.state.values[slot].into()
            }
            Expr::Not(operand) => (!self.holds(operand)?).into(),
            Expr::Binary(left, operator, right) => self.binary(left, *operator, right)?,
            Expr::Conditional(test, then, otherwise) => {
                let branch = if self.holds(test)? { then } else { otherwise };
                self.value(branch)?
            }
            Expr::Call(function, argument) => self.call(*function, argument)?,
        })
    }

    fn binary(&mut self, left: &Expr, operator: Operator, right: &Expr) -> Result<i32, Fault> {
        let left = self.value(left)?;
        Ok(match operator {
            Operator::And => (left != 0 && self.holds(right)?).into(),
            Operator::Or => (left != 0 || self.holds(right)?).into(),
            Operator::Add => left + self.value(right)?,
            Operator::Subtract => left - self.value(right)?,
            Operator::Multiply => left * self.value(right)?,
            Operator::Divide => left.checked_div(self.value(right)?).ok_or(Fault)?,
            Operator::Remainder => left.checked_rem(self.value(right)?).ok_or(Fault)?,
            Operator::Min => left.min(self.value(right)?),
            Operator::Max => left.max(self.value(right)?),
            Operator::Compare(relation) => relation.holds(left, self.value(right)?).into(),
        })
    }

    fn element_slot(&mut self, array: Symbol, index: &Expr) -> Result<usize, Fault> {
        let length = self.layout.network.variables[array.index].initial.len();
        let index = usize::try_from(self.value(index)?)
            .ok()
            .filter(|&index| index < length)
            .ok_or(Fault)?;
        Ok(self.layout.variable_slot(array, self.process) + index)
    }

    fn call(&mut self, function: usize, argument: &Expr) -> Result<i32, Fault> {
        let callers_locals = self.locals;
        self.assign(&Place::Local(Local::Argument), argument)?;
        self.locals[Local::Scratch as usize] = 0;
        let flow = self.run_block(&self.layout.network.functions[function].body)?;
        self.locals = callers_locals;
        Ok(if let Flow::Returns(result) = flow { result } else { 0 })
    }

    pub fn run(&mut self, update: &[Statement]) -> Result<(), Fault> {
        self.run_block(update).map(drop)
    }

    fn run_block(&mut self, statements: &[Statement]) -> Result<Flow, Fault> {
        for statement in statements {
            if let flow @ Flow::Returns(_) = self.run_statement(statement)? {
                return Ok(flow);
            }
        }
        Ok(Flow::Continues)
    }

    fn run_statement(&mut self, statement: &Statement) -> Result<Flow, Fault> {
        match statement {
            Statement::Assign(place, value) => self.assign(place, value)?,
            Statement::SetClock(clock, value) => self.set_clock(*clock, value)?,
            Statement::Call(function, argument) => {
                self.call(*function, argument)?;
            }
            Statement::If(test, then, otherwise) => {
                let branch = if self.holds(test)? { then } else { otherwise };
                return self.run_block(branch);
            }
            Statement::For(last, body) => {
                for counter in 0..=*last {
                    self.locals[Local::Counter as usize] = counter;
                    if let flow @ Flow::Returns(_) = self.run_block(body)? {
                        return Ok(flow);
                    }
                }
            }
            Statement::While(test, body) => {
                while self.holds(test)? {
                    if let flow @ Flow::Returns(_) = self.run_block(body)? {
                        return Ok(flow);
                    }
                }
            }
            Statement::Return(None) => return Ok(Flow::Returns(0)),
            Statement::Return(Some(result)) => return self.value(result).map(Flow::Returns),
        }
        Ok(Flow::Continues)
    }

    fn assign(&mut self, place: &Place, value: &Expr) -> Result<(), Fault> {
        let value = self.value(value)?;
        let (min, max) = self.layout.network.range(place);
        if !(min..=max).contains(&value) {
            return Err(Fault);
        }
        match place {
            Place::Local(local) => self.locals[*local as usize] = value,
            Place::Variable(variable) => {
                self.state.values[self.layout.variable_slot(*variable, self.process)] =
                    narrow(value);
            }
            Place::Element(array, index) => {
                let slot = self.element_slot(*array, index)?;
                self.state.values[slot] = narrow(value);
            }
        }
        Ok(())
    }

    fn set_clock(&mut self, clock: Symbol, value: &Expr) -> Result<(), Fault> {
        let value = self.value(value)?;
        if value < 0 {
            return Err(Fault);
        }
        let slot = self.layout.clock_slot(clock, self.process);
        self.state.region.set(slot, value, &self.layout.granularity);
        self.clocks_set |= 1 << slot;
        Ok(())
    }
}
