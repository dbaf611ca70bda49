//! One concrete discrete state, changed in place by compiled code and restored from a log.

use super::program::{Address, Cell, Condition, Instr};
use super::{
    CheckKind, EdgeId, Evaluator, ExprId, Failure, Fault, Id, Limit, LocationId, Network,
    ProcessId, Program, StepOutcome, VarId,
};
use crate::dbm::{Bound, Constraint, Reset};

#[derive(Clone)]
pub struct Machine<'a> {
    network: &'a Network,
    program: &'a Program,
    memory: Vec<i32>,
    /// Every write that can be undone, with the value before it.
    log: Vec<(VarId, i32)>,
}

impl<'a> Machine<'a> {
    /// Starts with the initial value of every variable.
    pub fn new(network: &'a Network, program: &'a Program) -> Self {
        Machine { network, program, memory: program.memory.clone(), log: Vec::new() }
    }

    #[inline]
    pub fn get(&self, variable: VarId) -> i32 {
        self.memory[variable.index()]
    }

    /// Changes a variable for good.
    #[inline]
    pub fn set(&mut self, variable: VarId, value: i32) {
        self.memory[variable.index()] = value;
    }

    pub fn set_locations(&mut self, locations: &[LocationId]) {
        for (process, location) in self.network.processes.iter().zip(locations) {
            self.set(process.variable, location.index() as i32);
        }
    }

    /// The variables written since the log was last empty.
    pub fn written(&self) -> impl Iterator<Item = VarId> {
        self.log.iter().map(|&(variable, _)| variable)
    }

    /// Makes the writes so far permanent.
    pub fn commit(&mut self) {
        self.log.clear();
    }

    #[inline]
    pub(super) fn write(&mut self, variable: VarId, value: i32) {
        let old = std::mem::replace(&mut self.memory[variable.index()], value);
        if old != value {
            self.log.push((variable, old));
        }
    }

    #[inline]
    fn test(&mut self, condition: &Condition, out: &mut Vec<Constraint>) -> StepOutcome {
        match condition {
            Condition::Fixed(constraints) => {
                // Too short for a call to `memcpy` to pay.
                constraints.iter().for_each(|&constraint| out.push(constraint));
                StepOutcome::Taken
            }
            Condition::Computed(entry) => {
                let mark = self.mark();
                let value = self.run(*entry, out, &mut Vec::new());
                // A condition writes scratch variables only. Left in the log, they would pile up.
                self.log.truncate(mark);
                value.map(|value| value != 0).into()
            }
        }
    }

    fn run(
        &mut self,
        mut next: Address,
        constraints: &mut Vec<Constraint>,
        resets: &mut Vec<Reset>,
    ) -> Result<i32, Failure> {
        let limits = &self.network.limits;
        let mut repeats = 0;
        loop {
            let instr = &self.program.instrs[next as usize];
            next += 1;
            let at = |cell: Cell| self.memory[cell as usize];
            let mut jump_if = |taken: bool, to: Address| next = if taken { to } else { next };
            match *instr {
                Instr::Binary { op, to, a, b } => self.memory[to as usize] = op.apply(at(a), at(b)),
                Instr::Copy { to, from } => self.memory[to as usize] = at(from),
                Instr::Write { to, from } => self.write(to, at(from)),
                Instr::Load { to, array, index } => {
                    self.memory[to as usize] = at(array.at(at(index) as u32).0);
                }
                Instr::Store { array, index, from } => {
                    self.write(array.at(at(index) as u32), at(from));
                }
                Instr::Table { to, table, index } => {
                    self.memory[to as usize] = self.network.code.tables[table][at(index) as usize];
                }
                Instr::Check { value, check } => match check.kind {
                    _ if check.passes(at(value)) => {}
                    CheckKind::Disabling => return Ok(0),
                    _ => return Err(Failure::Fault(Fault { check, value: at(value) })),
                },
                Instr::Jump(to) => jump_if(true, to),
                Instr::Repeat(_) if repeats == limits.loop_iterations => {
                    return Err(Failure::Limit(Limit::LoopIterations));
                }
                Instr::Repeat(to) => {
                    repeats += 1;
                    jump_if(true, to);
                }
                Instr::JumpIfEq { a, b, to } => jump_if(at(a) == at(b), to),
                Instr::JumpIfNe { a, b, to } => jump_if(at(a) != at(b), to),
                Instr::JumpIfLt { a, b, to } => jump_if(at(a) < at(b), to),
                Instr::JumpIfLe { a, b, to } => jump_if(at(a) <= at(b), to),
                Instr::Demand(constraint) => constraints.push(constraint),
                Instr::DemandComputed { left, right, strict, bound } => {
                    let bound = Bound::new(limits.check_clock_constant(at(bound))?, strict);
                    constraints.push(Constraint::new(left, right, bound));
                }
                Instr::SetClock { clock, source, value } => {
                    let offset = limits.check_clock_constant(at(value))?;
                    resets.push(Reset { clock, source, offset });
                }
                Instr::Return(cell) => return Ok(at(cell)),
            }
        }
    }
}

impl Evaluator for Machine<'_> {
    #[inline]
    fn location(&self, process: ProcessId) -> LocationId {
        LocationId(self.get(self.network.processes[process].variable) as u32)
    }

    #[inline]
    fn guard(&mut self, edge: EdgeId, out: &mut Vec<Constraint>) -> StepOutcome {
        self.test(&self.program.guards[edge], out)
    }

    #[inline]
    fn invariant(&mut self, process: ProcessId, out: &mut Vec<Constraint>) -> StepOutcome {
        self.test(&self.program.invariants[process][self.location(process)], out)
    }

    #[inline]
    fn take(&mut self, id: EdgeId, resets: &mut Vec<Reset>) -> StepOutcome {
        let edge = &self.network.edges[id];
        self.write(self.network.processes[edge.process].variable, edge.target.index() as i32);
        match self.program.updates[id] {
            Some(entry) => self.run(entry, &mut Vec::new(), resets).map(|value| value != 0).into(),
            None => StepOutcome::Taken,
        }
    }

    #[inline]
    fn forget(&mut self, variable: VarId) {
        self.write(variable, self.network.variables[variable].initial);
    }

    fn value(&mut self, expr: ExprId) -> Result<i32, Failure> {
        let mark = self.mark();
        let value = self.run(self.program.values[&expr], &mut Vec::new(), &mut Vec::new());
        self.undo(mark);
        value
    }

    fn selector(&mut self, expr: ExprId) -> Option<i32> {
        self.value(expr).ok()
    }

    #[inline]
    fn mark(&self) -> usize {
        self.log.len()
    }

    #[inline]
    fn undo(&mut self, mark: usize) {
        for (variable, old) in self.log.drain(mark..).rev() {
            self.memory[variable.index()] = old;
        }
    }
}
