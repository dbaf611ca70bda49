//! Guards, updates and invariants compiled to flat code for [`Machine`](super::Machine).

use rustc_hash::FxHashMap;

use super::float::FloatOp;
use super::{
    Array, Check, Code, Comparison, Conjunct, EdgeId, Expr, ExprId, Id, IdVec, LocationId, Network,
    Op, ProcessId, Reads, Role, Stmt, TableId, VarId,
};
use crate::dbm::{Clock, Constraint, Reset};

/// An index into the machine's memory, which holds variables, then constants and temporaries.
pub(super) type Register = u32;
pub(super) type Address = u32;

#[derive(Clone, Copy, Debug)]
pub(super) enum Instr {
    Binary {
        op: Op,
        to: Register,
        a: Register,
        b: Register,
    },
    /// The commonest operations save the second dispatch.
    Add {
        to: Register,
        a: Register,
        b: Register,
    },
    Sub {
        to: Register,
        a: Register,
        b: Register,
    },
    Float {
        op: FloatOp,
        to: Register,
        operands: [Register; 4],
    },
    Copy {
        to: Register,
        from: Register,
    },
    /// A copy into the state, which the machine can undo.
    Write {
        to: VarId,
        from: Register,
    },
    Load {
        to: Register,
        array: Array,
        index: Register,
    },
    Store {
        array: Array,
        index: Register,
        from: Register,
    },
    Table {
        to: Register,
        table: TableId,
        index: Register,
    },
    Check {
        value: Register,
        check: Check,
    },
    Jump(Address),
    /// A jump backwards, which counts against the limit on loops.
    Repeat(Address),
    JumpIfEq {
        a: Register,
        b: Register,
        to: Address,
    },
    JumpIfNe {
        a: Register,
        b: Register,
        to: Address,
    },
    JumpIfLt {
        a: Register,
        b: Register,
        to: Address,
    },
    JumpIfLe {
        a: Register,
        b: Register,
        to: Address,
    },
    Demand(Constraint),
    DemandComputed {
        left: Clock,
        right: Clock,
        strict: bool,
        bound: Register,
    },
    SetClock {
        clock: Clock,
        source: Clock,
        value: Register,
    },
    Return(Register),
}

/// A compiled guard or invariant. Most mention no data, and need no code.
#[derive(Clone, Debug)]
pub(super) enum Condition {
    Fixed(Box<[Constraint]>),
    Computed(Address),
}

/// A compiled update. Many only set clocks to constants, and need no code.
pub(super) enum Update {
    Fixed(Box<[Reset]>),
    Computed(Address),
}

/// What taking an edge does.
pub(super) struct Transition {
    /// The variable that holds the location of the edge's process.
    pub location: VarId,
    pub target: LocationId,
    pub update: Update,
}

/// A superset of some variables: bit `i` stands for all whose number is `i` modulo 64.
#[derive(Clone, Copy, Default)]
pub(super) struct VariableFilter(u64);

impl VariableFilter {
    #[inline]
    pub fn insert(&mut self, variable: VarId) {
        self.0 |= 1 << (variable.0 % u64::BITS);
    }

    #[inline]
    pub fn meets(self, other: VariableFilter) -> bool {
        self.0 & other.0 != 0
    }
}

pub(super) struct Invariant {
    pub condition: Condition,
    pub reads: VariableFilter,
}

pub struct Program {
    pub(super) instrs: Vec<Instr>,
    pub(super) memory: Vec<i32>,
    pub(super) guards: IdVec<EdgeId, Condition>,
    pub(super) transitions: IdVec<EdgeId, Transition>,
    pub(super) locations: Vec<VarId>,
    pub(super) invariants: IdVec<ProcessId, IdVec<LocationId, Invariant>>,
    pub(super) values: FxHashMap<ExprId, Address>,
}

impl Program {
    /// Compiles the network, and the expressions of a query.
    pub fn new(network: &Network, observed: &[ExprId]) -> Program {
        let mut compiler = Compiler {
            network,
            code: &network.code,
            instrs: Vec::new(),
            memory: network.variables.iter().map(|variable| variable.initial).collect(),
            constants: FxHashMap::default(),
            temporaries: Vec::new(),
            depth: 0,
        };
        let guards = network.edges.map(|edge| compiler.condition(&edge.guard));
        let transitions = network.edges.map(|edge| Transition {
            location: network.processes[edge.process].variable,
            target: edge.target,
            update: compiler.update(&edge.update),
        });
        let locations = network.processes.iter().map(|process| process.variable).collect();
        let invariants =
            network.processes.map(|p| p.locations.map(|l| compiler.invariant(&l.invariant)));
        let values = observed.iter().map(|&expr| (expr, compiler.function(expr))).collect();
        let Compiler { instrs, memory, .. } = compiler;
        Program { instrs, memory, guards, transitions, locations, invariants, values }
    }
}

struct Compiler<'a> {
    network: &'a Network,
    code: &'a Code,
    instrs: Vec<Instr>,
    memory: Vec<i32>,
    constants: FxHashMap<i32, Register>,
    /// A stack, of which the first `depth` are in use.
    temporaries: Vec<Register>,
    depth: usize,
}

/// Jumps whose target is not known yet.
type Holes = Vec<usize>;

impl Compiler<'_> {
    fn here(&self) -> Address {
        self.instrs.len() as Address
    }

    fn allocate(&mut self, value: i32) -> Register {
        self.memory.push(value);
        (self.memory.len() - 1) as Register
    }

    fn constant(&mut self, value: i32) -> Register {
        if let Some(&register) = self.constants.get(&value) {
            return register;
        }
        let register = self.allocate(value);
        self.constants.insert(value, register);
        register
    }

    fn temporary(&mut self) -> Register {
        if self.depth == self.temporaries.len() {
            let register = self.allocate(0);
            self.temporaries.push(register);
        }
        self.depth += 1;
        self.temporaries[self.depth - 1]
    }

    fn jump(&mut self, instr: Instr, holes: &mut Holes) {
        holes.push(self.instrs.len());
        self.instrs.push(instr);
    }

    fn land(&mut self, holes: Holes) {
        let here = self.here();
        for hole in holes {
            match &mut self.instrs[hole] {
                Instr::Jump(to)
                | Instr::JumpIfEq { to, .. }
                | Instr::JumpIfNe { to, .. }
                | Instr::JumpIfLt { to, .. }
                | Instr::JumpIfLe { to, .. } => *to = here,
                other => unreachable!("{other:?} is no jump"),
            }
        }
    }

    fn finish(&mut self, value: i32) {
        let register = self.constant(value);
        self.instrs.push(Instr::Return(register));
    }

    fn function(&mut self, expr: ExprId) -> Address {
        let entry = self.here();
        let result = self.value(expr);
        self.instrs.push(Instr::Return(result));
        self.depth = 0;
        entry
    }

    fn fixed_reset(&self, stmt: &Stmt) -> Option<Reset> {
        let &Stmt::SetClock { clock, source, value } = stmt else { return None };
        let offset =
            self.network.limits.check_clock_constant(self.code.as_constant(value)?).ok()?;
        Some(Reset { clock, source, offset })
    }

    fn update(&mut self, stmts: &[Stmt]) -> Update {
        if let Some(fixed) = stmts.iter().map(|stmt| self.fixed_reset(stmt)).collect() {
            return Update::Fixed(fixed);
        }
        let entry = self.here();
        self.stmts(stmts);
        self.finish(1);
        Update::Computed(entry)
    }

    fn condition(&mut self, tests: &[Conjunct]) -> Condition {
        if let Some(fixed) = tests.iter().map(|&test| self.network.fixed_constraint(test)).collect()
        {
            return Condition::Fixed(fixed);
        }
        let entry = self.here();
        let mut failed = Holes::new();
        for &test in tests {
            match (self.network.fixed_constraint(test), test) {
                (Some(constraint), _) => self.instrs.push(Instr::Demand(constraint)),
                (None, Conjunct::Data(expr)) => self.branch(expr, false, &mut failed),
                (None, Conjunct::Clock { when, comparison }) => {
                    let mut skipped = Holes::new();
                    self.branch(when, false, &mut skipped);
                    let Comparison { left, right, strict, bound } = comparison;
                    let bound = self.value(bound);
                    self.instrs.push(Instr::DemandComputed { left, right, strict, bound });
                    self.land(skipped);
                    self.depth = 0;
                }
            }
        }
        self.finish(1);
        self.land(failed);
        self.finish(0);
        Condition::Computed(entry)
    }

    fn invariant(&mut self, tests: &[Conjunct]) -> Invariant {
        let mut invariant =
            Invariant { condition: self.condition(tests), reads: Default::default() };
        if matches!(invariant.condition, Condition::Computed(_)) {
            let mut reads = Reads::new(self.code);
            reads.tests(tests);
            reads.variables.into_iter().for_each(|variable| invariant.reads.insert(variable));
        }
        invariant
    }

    fn stmts(&mut self, stmts: &[Stmt]) {
        for stmt in stmts {
            let depth = self.depth;
            self.stmt(stmt);
            self.depth = depth;
        }
    }

    fn stmt(&mut self, stmt: &Stmt) {
        let instr = match *stmt {
            Stmt::Assign(to, value) => match (self.value(value), self.network.variables[to].role) {
                (from, Role::Scratch) => Instr::Copy { to: to.0, from },
                (from, _) => Instr::Write { to, from },
            },
            Stmt::Store { array, index, value } => {
                Instr::Store { array, index: self.value(index), from: self.value(value) }
            }
            Stmt::SetClock { clock, source, value } => {
                Instr::SetClock { clock, source, value: self.value(value) }
            }
            Stmt::Eval(expr) => {
                self.value(expr);
                return;
            }
            Stmt::If(condition, ref then, ref otherwise) => {
                let mut to_else = Holes::new();
                let mut to_end = Holes::new();
                self.branch(condition, false, &mut to_else);
                self.stmts(then);
                if !otherwise.is_empty() {
                    self.jump(Instr::Jump(0), &mut to_end);
                }
                self.land(to_else);
                self.stmts(otherwise);
                return self.land(to_end);
            }
            Stmt::While(condition, ref body) => {
                let start = self.here();
                let mut to_end = Holes::new();
                self.branch(condition, false, &mut to_end);
                self.stmts(body);
                self.instrs.push(Instr::Repeat(start));
                return self.land(to_end);
            }
        };
        self.instrs.push(instr);
    }

    /// Jumps if the truth of `id` is `on`, and falls through otherwise.
    fn branch(&mut self, id: ExprId, on: bool, holes: &mut Holes) {
        let depth = self.depth;
        let expr = self.code.expr(id);
        let (op, a, b) = match expr {
            Expr::Const(value) if (value != 0) == on => return self.jump(Instr::Jump(0), holes),
            Expr::Const(_) => return,
            Expr::Not(a) => return self.branch(a, !on, holes),
            Expr::And(a, b) | Expr::Or(a, b) => {
                let deciding = matches!(expr, Expr::Or(..));
                let mut decided = Holes::new();
                self.branch(a, deciding, if deciding == on { holes } else { &mut decided });
                self.branch(b, on, holes);
                return self.land(decided);
            }
            Expr::At(process, location) => {
                let variable = self.network.processes[process].variable;
                (Op::Eq, variable.0, self.constant(location.index() as i32))
            }
            Expr::Binary(op, a, b) if op.is_comparison() => (op, self.value(a), self.value(b)),
            _ => (Op::Ne, self.value(id), self.constant(0)),
        };
        let instr = match (op, on) {
            (Op::Eq, true) | (Op::Ne, false) => Instr::JumpIfEq { a, b, to: 0 },
            (Op::Lt, true) => Instr::JumpIfLt { a, b, to: 0 },
            (Op::Lt, false) => Instr::JumpIfLe { a: b, b: a, to: 0 },
            (Op::Le, true) => Instr::JumpIfLe { a, b, to: 0 },
            (Op::Le, false) => Instr::JumpIfLt { a: b, b: a, to: 0 },
            _ => Instr::JumpIfNe { a, b, to: 0 },
        };
        self.jump(instr, holes);
        self.depth = depth;
    }

    /// The register that holds the value. It stays reserved until the caller lowers `depth`.
    fn value(&mut self, id: ExprId) -> Register {
        match self.code.expr(id) {
            Expr::Const(value) => self.constant(value),
            Expr::Var(variable) => variable.0,
            Expr::Checked(operand, check) => {
                let value = self.value(operand);
                self.instrs.push(Instr::Check { value, check });
                value
            }
            _ => {
                let to = self.temporary();
                self.compute(id, to);
                to
            }
        }
    }

    fn compute(&mut self, id: ExprId, to: Register) {
        let depth = self.depth;
        let instr = match self.code.expr(id) {
            Expr::Const(_) | Expr::Var(_) | Expr::Checked(..) => {
                Instr::Copy { to, from: self.value(id) }
            }
            Expr::Element(array, index) => Instr::Load { to, array, index: self.value(index) },
            Expr::Table(table, index) => Instr::Table { to, table, index: self.value(index) },
            Expr::Binary(Op::Add, a, b) => Instr::Add { to, a: self.value(a), b: self.value(b) },
            Expr::Binary(Op::Sub, a, b) => Instr::Sub { to, a: self.value(a), b: self.value(b) },
            Expr::Binary(op, a, b) => Instr::Binary { op, to, a: self.value(a), b: self.value(b) },
            Expr::Float(op, operands) => {
                Instr::Float { op, to, operands: operands.map(|operand| self.value(operand)) }
            }
            Expr::Not(a) => Instr::Binary { op: Op::Eq, to, a: self.value(a), b: self.constant(0) },
            Expr::Block(block, result) => {
                self.stmts(&self.code.blocks[block]);
                return self.compute(result, to);
            }
            Expr::At(..) | Expr::And(..) | Expr::Or(..) => {
                let no = self.constant(0);
                let yes = self.constant(1);
                let mut done = Holes::new();
                self.instrs.push(Instr::Copy { to, from: no });
                self.branch(id, false, &mut done);
                self.instrs.push(Instr::Copy { to, from: yes });
                return self.land(done);
            }
            Expr::If(condition, then, otherwise) => {
                let mut to_else = Holes::new();
                let mut to_end = Holes::new();
                self.branch(condition, false, &mut to_else);
                self.compute(then, to);
                self.jump(Instr::Jump(0), &mut to_end);
                self.land(to_else);
                self.compute(otherwise, to);
                return self.land(to_end);
            }
        };
        self.instrs.push(instr);
        self.depth = depth;
    }
}
