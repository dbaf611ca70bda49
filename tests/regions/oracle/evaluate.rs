//! Evaluates expressions and runs statements on one state, on behalf of one process.

use super::expression::{
    ClockConstraint, Conjunct, Expr, Local, Operator, Place, Statement, Symbol,
};
use super::region::{MAX_CLOCKS, narrow};
use super::state::{Layout, State};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Failure {
    /// An assignment or index out of range, a division by zero or a negative clock value.
    Fault,
    LongLoop,
    LargeConstant,
}

/// Why an evaluation ends early.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    Fails(Failure),
    /// In TChecker an assignment out of range is no fault, but rules the step out.
    Disabled,
}

const FAULT: Stop = Stop::Fails(Failure::Fault);

/// Where the value of a clock after a step comes from.
#[derive(Clone, Copy, PartialEq)]
pub struct Origin {
    pub slot: u8,
    /// Whether an offset above zero was added.
    pub gains: bool,
}

/// For each clock slot; `None` if it was set to a number.
pub type Origins = [Option<Origin>; MAX_CLOCKS];

pub fn untouched() -> Origins {
    std::array::from_fn(|slot| Some(Origin { slot: slot as u8, gains: false }))
}

enum Flow {
    Continues,
    Returns(i32),
}

pub struct Evaluator<'a> {
    pub state: State,
    pub origins: Origins,
    rounds: i32,
    layout: &'a Layout<'a>,
    process: usize,
    locals: [i32; Local::COUNT],
}

impl<'a> Evaluator<'a> {
    pub fn new(layout: &'a Layout<'a>, state: &State, process: usize, selected: i32) -> Self {
        let mut locals = [0; Local::COUNT];
        locals[Local::Id as usize] = process as i32;
        locals[Local::Selected as usize] = selected;
        Self { state: *state, origins: untouched(), rounds: 0, layout, process, locals }
    }

    /// Queries name the owner of every local symbol, so any process can read them.
    pub fn for_query(layout: &'a Layout<'a>, state: &State) -> Self {
        Self::new(layout, state, 0, 0)
    }

    pub fn all_hold(&mut self, conjuncts: &[Conjunct]) -> Result<bool, Stop> {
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

    pub fn clock_constraint_holds(&mut self, constraint: &ClockConstraint) -> Result<bool, Stop> {
        let slot = |clock| self.layout.clock_slot(clock, self.process);
        let halves = match constraint.minus {
            Some(minus) => {
                self.state.region.difference_in_halves(slot(constraint.clock), slot(minus))
            }
            None => self.state.region.halves(slot(constraint.clock)),
        };
        let bound = self.value(&constraint.bound)?;
        Ok(constraint.relation.holds(halves, 2 * self.clock_constant(bound)?))
    }

    fn clock_constant(&self, value: i32) -> Result<i32, Stop> {
        match self.layout.limits {
            Some(limits) if value.abs() > limits.clock_constant => {
                Err(Stop::Fails(Failure::LargeConstant))
            }
            _ => Ok(value),
        }
    }

    pub fn holds(&mut self, condition: &Expr) -> Result<bool, Stop> {
        Ok(self.value(condition)? != 0)
    }

    pub fn value(&mut self, expr: &Expr) -> Result<i32, Stop> {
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
            Expr::Slow { value, rounds } => {
                let value = self.value(value)?;
                self.rounds += self.value(rounds)?;
                if self.layout.limits.is_some_and(|limits| self.rounds > limits.rounds) {
                    return Err(Stop::Fails(Failure::LongLoop));
                }
                value
            }
        })
    }

    fn binary(&mut self, left: &Expr, operator: Operator, right: &Expr) -> Result<i32, Stop> {
        let left = self.value(left)?;
        Ok(match operator {
            Operator::And => (left != 0 && self.holds(right)?).into(),
            Operator::Or => (left != 0 || self.holds(right)?).into(),
            Operator::Add => left + self.value(right)?,
            Operator::Subtract => left - self.value(right)?,
            Operator::Multiply => left * self.value(right)?,
            Operator::Divide => left.checked_div(self.value(right)?).ok_or(FAULT)?,
            Operator::Remainder => left.checked_rem(self.value(right)?).ok_or(FAULT)?,
            Operator::Min => left.min(self.value(right)?),
            Operator::Max => left.max(self.value(right)?),
            Operator::BitAnd => left & self.value(right)?,
            Operator::BitOr => left | self.value(right)?,
            Operator::BitXor => left ^ self.value(right)?,
            Operator::ShiftLeft => left << self.value(right)?,
            Operator::ShiftRight => left >> self.value(right)?,
            Operator::Compare(relation) => relation.holds(left, self.value(right)?).into(),
        })
    }

    fn element_slot(&mut self, array: Symbol, index: &Expr) -> Result<usize, Stop> {
        let length = self.layout.network.variables[array.index].initial.len();
        let index = usize::try_from(self.value(index)?)
            .ok()
            .filter(|&index| index < length)
            .ok_or(FAULT)?;
        Ok(self.layout.variable_slot(array, self.process) + index)
    }

    fn call(&mut self, function: usize, argument: &Expr) -> Result<i32, Stop> {
        let callers_locals = self.locals;
        self.assign(&Place::Local(Local::Argument), argument)?;
        self.locals[Local::Scratch as usize] = 0;
        let flow = self.run_block(&self.layout.network.functions[function].body)?;
        self.locals = callers_locals;
        Ok(if let Flow::Returns(result) = flow { result } else { 0 })
    }

    pub fn run(&mut self, update: &[Statement]) -> Result<(), Stop> {
        self.run_block(update).map(drop)
    }

    fn run_block(&mut self, statements: &[Statement]) -> Result<Flow, Stop> {
        for statement in statements {
            if let flow @ Flow::Returns(_) = self.run_statement(statement)? {
                return Ok(flow);
            }
        }
        Ok(Flow::Continues)
    }

    fn run_statement(&mut self, statement: &Statement) -> Result<Flow, Stop> {
        match statement {
            Statement::Assign(place, value) => self.assign(place, value)?,
            Statement::SetClock(clock, value) => self.set_clock(*clock, value)?,
            Statement::CopyClock { clock, source, offset } => {
                self.copy_clock(*clock, *source, offset)?;
            }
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

    fn assign(&mut self, place: &Place, value: &Expr) -> Result<(), Stop> {
        let slot = match place {
            Place::Local(local) => *local as usize,
            Place::Variable(variable) => self.layout.variable_slot(*variable, self.process),
            Place::Element(array, index) => self.element_slot(*array, index)?,
        };
        let value = self.value(value)?;
        let (min, max) = self.layout.network.range(place);
        if !(min..=max).contains(&value) {
            return Err(if self.layout.network.vectors.is_some() { Stop::Disabled } else { FAULT });
        }
        match place {
            Place::Local(_) => self.locals[slot] = value,
            _ => self.state.values[slot] = narrow(value),
        }
        Ok(())
    }

    fn clock_value(&mut self, expr: &Expr) -> Result<i32, Stop> {
        match self.value(expr)? {
            ..0 => Err(FAULT),
            value => self.clock_constant(value),
        }
    }

    fn set_clock(&mut self, clock: Symbol, value: &Expr) -> Result<(), Stop> {
        let value = self.clock_value(value)?;
        let slot = self.layout.clock_slot(clock, self.process);
        self.state.region.set(slot, value, &self.layout.granularity);
        self.origins[slot] = None;
        Ok(())
    }

    fn copy_clock(&mut self, clock: Symbol, source: Symbol, offset: &Expr) -> Result<(), Stop> {
        let offset = self.clock_value(offset)?;
        let slot = self.layout.clock_slot(clock, self.process);
        let source = self.layout.clock_slot(source, self.process);
        self.state.region.copy(slot, source, offset, &self.layout.granularity);
        self.origins[slot] = self.origins[source]
            .map(|origin| Origin { gains: origin.gains || offset > 0, ..origin });
        Ok(())
    }
}
