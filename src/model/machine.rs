//! One concrete discrete state, changed in place by compiled code and restored from a log.

use super::program::{
    Address, Condition, Instr, Invariant, Register, Transition, Update, VariableFilter,
};
use super::{
    CheckKind, EdgeId, Evaluator, ExprId, Failure, Fault, Id, IdVec, Limit, LocationId, Network,
    ProcessId, Program, StepOutcome, VarId,
};
use crate::dbm::{Bound, Constraint, Reset};

#[derive(Clone)]
pub struct Machine<'a> {
    network: &'a Network,
    program: &'a Program,
    /// For each process, the variable that holds its location.
    locations: &'a [VarId],
    memory: Vec<i32>,
    /// Every write that can be undone, with the value before it.
    log: Vec<(VarId, i32)>,
    /// For each process, the computed invariant that held last.
    invariants: IdVec<ProcessId, KnownInvariant>,
    /// With those in the log, the variables that have changed since `invariants` was up to date.
    changed: VariableFilter,
}

/// A step changes what few invariants read, so most need not be evaluated again.
#[derive(Clone, Default)]
struct KnownInvariant {
    /// Its code. `None` if nothing is known.
    entry: Option<Address>,
    reads: VariableFilter,
    constraints: Vec<Constraint>,
}

impl<'a> Machine<'a> {
    /// Starts with the initial value of every variable.
    pub fn new(network: &'a Network, program: &'a Program) -> Self {
        Machine {
            network,
            program,
            locations: &program.locations,
            memory: program.memory.clone(),
            log: Vec::new(),
            invariants: network.processes.map(|_| KnownInvariant::default()),
            changed: VariableFilter::default(),
        }
    }

    #[inline]
    pub fn get(&self, variable: VarId) -> i32 {
        self.memory[variable.index()]
    }

    /// Changes a variable for good.
    #[inline]
    pub fn set(&mut self, variable: VarId, value: i32) {
        if std::mem::replace(&mut self.memory[variable.index()], value) != value {
            self.changed.insert(variable);
        }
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
        self.log.iter().for_each(|&(variable, _)| self.changed.insert(variable));
        self.log.clear();
    }

    #[inline]
    fn write(&mut self, variable: VarId, value: i32) {
        write(&mut self.memory, &mut self.log, variable, value);
    }

    #[inline(always)]
    fn test(&mut self, condition: &Condition, out: &mut Vec<Constraint>) -> StepOutcome {
        match condition {
            Condition::Fixed(constraints) => {
                // Too short for a call to `memcpy` to pay.
                constraints.iter().for_each(|&constraint| out.push(constraint));
                StepOutcome::Taken
            }
            Condition::Computed(entry) => self.run_condition(*entry, out),
        }
    }

    #[inline(never)]
    fn run_condition(&mut self, entry: Address, out: &mut Vec<Constraint>) -> StepOutcome {
        let mark = self.mark();
        let value = self.run(entry, out, &mut Vec::new());
        // A condition writes scratch variables only. Left in the log, they would pile up.
        self.log.truncate(mark);
        value.map(|value| value != 0).into()
    }

    #[inline(never)]
    fn run_update(&mut self, entry: Address, resets: &mut Vec<Reset>) -> StepOutcome {
        self.run(entry, &mut Vec::new(), resets).map(|value| value != 0).into()
    }

    /// Inlined into each kind of code, which then has its own history for the branch predictor.
    #[inline(always)]
    fn run(
        &mut self,
        mut next: Address,
        constraints: &mut Vec<Constraint>,
        resets: &mut Vec<Reset>,
    ) -> Result<i32, Failure> {
        let limits = &self.network.limits;
        let instrs = self.program.instrs.as_slice();
        let memory = self.memory.as_mut_slice();
        let mut repeats = 0;
        loop {
            let instr = &instrs[next as usize];
            next += 1;
            let at = |register: Register| memory[register as usize];
            let mut jump_if = |taken: bool, to: Address| next = if taken { to } else { next };
            match *instr {
                Instr::Binary { op, to, a, b } => memory[to as usize] = op.apply(at(a), at(b)),
                Instr::Add { to, a, b } => memory[to as usize] = at(a).wrapping_add(at(b)),
                Instr::Sub { to, a, b } => memory[to as usize] = at(a).wrapping_sub(at(b)),
                Instr::Float { op, to, operands } => {
                    memory[to as usize] = op.apply(operands.map(at))
                }
                Instr::Copy { to, from } => memory[to as usize] = at(from),
                Instr::Write { to, from } => {
                    let value = at(from);
                    write(memory, &mut self.log, to, value);
                }
                Instr::Load { to, array, index } => {
                    memory[to as usize] = at(array.at(at(index) as u32).0);
                }
                Instr::Store { array, index, from } => {
                    let variable = array.at(at(index) as u32);
                    let value = at(from);
                    write(memory, &mut self.log, variable, value);
                }
                Instr::Table { to, table, index } => {
                    memory[to as usize] = self.network.code.tables[table][at(index) as usize];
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
                Instr::Return(register) => return Ok(at(register)),
            }
        }
    }
}

#[inline(always)]
fn write(memory: &mut [i32], log: &mut Vec<(VarId, i32)>, variable: VarId, value: i32) {
    let old = std::mem::replace(&mut memory[variable.index()], value);
    if old != value {
        log.push((variable, old));
    }
}

impl Evaluator for Machine<'_> {
    #[inline]
    fn location(&self, process: ProcessId) -> LocationId {
        LocationId(self.get(self.locations[process.index()]) as u32)
    }

    #[inline]
    fn guard(&mut self, edge: EdgeId, out: &mut Vec<Constraint>) -> StepOutcome {
        self.test(&self.program.guards[edge], out)
    }

    #[inline]
    fn invariant(&mut self, process: ProcessId, out: &mut Vec<Constraint>) -> StepOutcome {
        self.test(&self.program.invariants[process][self.location(process)].condition, out)
    }

    #[inline]
    fn invariants(&mut self, processes: &[ProcessId], out: &mut Vec<Constraint>) -> StepOutcome {
        let mut changed = std::mem::take(&mut self.changed);
        self.log.iter().for_each(|&(variable, _)| changed.insert(variable));
        for known in self.invariants.iter_mut().filter(|known| known.reads.meets(changed)) {
            known.entry = None;
        }
        for &process in processes {
            let Invariant { ref condition, reads } =
                self.program.invariants[process][self.location(process)];
            let constraints: &[Constraint] = match *condition {
                Condition::Fixed(ref constraints) => constraints,
                Condition::Computed(entry) if self.invariants[process].entry == Some(entry) => {
                    &self.invariants[process].constraints
                }
                Condition::Computed(entry) => {
                    let start = out.len();
                    let outcome = self.run_condition(entry, out);
                    if !matches!(outcome, StepOutcome::Taken) {
                        return outcome;
                    }
                    let known = &mut self.invariants[process];
                    known.entry = Some(entry);
                    known.reads = reads;
                    known.constraints.clear();
                    out[start..].iter().for_each(|&constraint| known.constraints.push(constraint));
                    continue;
                }
            };
            constraints.iter().for_each(|&constraint| out.push(constraint));
        }
        StepOutcome::Taken
    }

    #[inline]
    fn take(&mut self, id: EdgeId, resets: &mut Vec<Reset>) -> StepOutcome {
        let Transition { location, target, ref update } = self.program.transitions[id];
        self.write(location, target.index() as i32);
        match update {
            Update::Fixed(fixed) => {
                fixed.iter().for_each(|&reset| resets.push(reset));
                StepOutcome::Taken
            }
            Update::Computed(entry) => self.run_update(*entry, resets),
        }
    }

    #[inline]
    fn forget(&mut self, variable: VarId) {
        self.write(variable, self.program.memory[variable.index()]);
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
        for &(variable, old) in self.log[mark..].iter().rev() {
            self.memory[variable.index()] = old;
            self.changed.insert(variable);
        }
        self.log.truncate(mark);
    }
}
