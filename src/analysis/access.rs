//! Which variables and clocks a piece of code may read or write.

use std::ops::{Index, IndexMut};

use rustc_hash::FxHashSet;

use crate::dbm::Clock;
use crate::model::{
    CheckKind, Conjunct, Edge, Expr, ExprId, Goal, Id, IdVec, LocationId, Network, Op, ProcessId,
    Reads, Role, Stmt, VarId,
};

/// A variable, or a clock other than the reference clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Resource {
    Variable(VarId),
    Clock(Clock),
}

impl Resource {
    pub fn variable(self) -> Option<VarId> {
        if let Resource::Variable(variable) = self { Some(variable) } else { None }
    }

    fn clocks(clocks: impl IntoIterator<Item = Clock>) -> impl Iterator<Item = Resource> {
        clocks.into_iter().filter(|&clock| clock != Clock::ZERO).map(Resource::Clock)
    }
}

/// A value for each resource of a network.
pub struct ResourceMap<T> {
    variables: usize,
    /// The variables, then the clocks.
    pub values: Vec<T>,
}

impl<T: Clone + Default> ResourceMap<T> {
    pub fn new(network: &Network) -> Self {
        let variables = network.variables.len();
        ResourceMap { variables, values: vec![T::default(); variables + network.dimension()] }
    }
}

impl<T> ResourceMap<T> {
    fn position(&self, resource: Resource) -> usize {
        match resource {
            Resource::Variable(variable) => variable.index(),
            Resource::Clock(clock) => self.variables + clock.index(),
        }
    }
}

impl<T: Copy + PartialEq> ResourceMap<Vec<T>> {
    /// Lists `user` for each of the resources, unless it was the last to be listed there.
    pub fn add(&mut self, user: T, resources: impl Iterator<Item = Resource>) {
        for resource in resources {
            if self[resource].last() != Some(&user) {
                self[resource].push(user);
            }
        }
    }
}

impl<T> Index<Resource> for ResourceMap<T> {
    type Output = T;

    #[inline]
    fn index(&self, resource: Resource) -> &T {
        &self.values[self.position(resource)]
    }
}

impl<T> IndexMut<Resource> for ResourceMap<T> {
    fn index_mut(&mut self, resource: Resource) -> &mut T {
        let position = self.position(resource);
        &mut self.values[position]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
    /// `v = v op e` without a check, for an operation that is associative and commutative.
    Accumulate(Op),
    /// `v = v + c` for a positive constant, with a fault if `v` leaves its range. Two of them give the
    /// same in either order, and if one order overflows, so does the other.
    Increment,
}

/// They may repeat. Scratch variables are among them, but for the writes inside an expression.
pub struct Accesses(pub Vec<(Resource, Access)>);

impl Accesses {
    pub fn of<'a>(
        network: &Network,
        tests: impl IntoIterator<Item = &'a Conjunct>,
        stmts: impl IntoIterator<Item = &'a Stmt>,
    ) -> Accesses {
        let read = |resource| (resource, Access::Read);
        let mut list = Vec::new();
        let mut reads = Reads::new(&network.code);
        for test in tests {
            test.exprs().for_each(|expr| reads.expr(expr));
            if let Conjunct::Clock { comparison, .. } = test {
                list.extend(Resource::clocks([comparison.left, comparison.right]).map(read));
            }
        }
        let mut add = |stmt: &Stmt| match *stmt {
            Stmt::Assign(variable, value) => {
                let (access, operand) = assignment(network, Expr::Var(variable), value);
                list.push((Resource::Variable(variable), access));
                reads.expr(operand);
            }
            Stmt::Store { array, index, value } => {
                let (access, operand) = assignment(network, Expr::Element(array, index), value);
                list.extend(array.variables().map(|cell| (Resource::Variable(cell), access)));
                reads.expr(index);
                reads.expr(operand);
            }
            Stmt::SetClock { clock, source, value } => {
                list.push((Resource::Clock(clock), Access::Write));
                list.extend(Resource::clocks([source]).map(read));
                reads.expr(value);
            }
            Stmt::Eval(expr) | Stmt::If(expr, ..) | Stmt::While(expr, _) => reads.expr(expr),
        };
        stmts.into_iter().for_each(|stmt| Stmt::walk(std::slice::from_ref(stmt), &mut add));
        list.extend(reads.variables.into_iter().map(Resource::Variable).map(read));
        Accesses(list)
    }

    pub fn of_tests(network: &Network, tests: &[Conjunct]) -> Accesses {
        Accesses::of(network, tests, [])
    }

    pub fn of_update(network: &Network, update: &[Stmt]) -> Accesses {
        Accesses::of(network, [], update)
    }

    /// The guard and the update.
    pub fn of_edge(network: &Network, edge: &Edge) -> Accesses {
        Accesses::of(network, &edge.guard, &edge.update)
    }

    /// All the guards, updates and invariants of each.
    pub fn of_processes(network: &Network) -> IdVec<ProcessId, Accesses> {
        super::by_process(network, |tests, stmts| Accesses::of(network, tests, stmts))
    }

    /// The processes that may change each resource, given the accesses of each.
    pub fn writers(
        all: &IdVec<ProcessId, Accesses>,
        network: &Network,
    ) -> ResourceMap<Vec<ProcessId>> {
        let mut writers = ResourceMap::new(network);
        all.entries().for_each(|(process, accesses)| writers.add(process, accesses.writes()));
        writers
    }

    /// Without scratch variables. That is right between whole steps, and wrong between the parts of
    /// one: a scratch variable can carry a message from one part to the next.
    pub fn between_steps(mut self, network: &Network) -> Accesses {
        let is_scratch = |variable: VarId| network.variables[variable].role == Role::Scratch;
        self.0.retain(|(resource, _)| !resource.variable().is_some_and(is_scratch));
        self
    }

    pub fn resources(&self) -> impl Iterator<Item = Resource> {
        self.0.iter().map(|&(resource, _)| resource)
    }

    /// All whose old values matter.
    pub fn reads(&self) -> impl Iterator<Item = Resource> {
        self.0.iter().filter(|(_, access)| *access != Access::Write).map(|&(resource, _)| resource)
    }

    /// All that may change.
    pub fn writes(&self) -> impl Iterator<Item = Resource> {
        self.0.iter().filter(|(_, access)| *access != Access::Read).map(|&(resource, _)| resource)
    }
}

/// What `target = value` does to the target, and what else it evaluates.
fn assignment(network: &Network, target: Expr, value: ExprId) -> (Access, ExprId) {
    let code = &network.code;
    match (code.expr(value), target) {
        (Expr::Binary(op, old, operand), _)
            if code.expr(old) == target
                && matches!(op, Op::Add | Op::Min | Op::Max | Op::BitAnd | Op::BitOr) =>
        {
            (Access::Accumulate(op), operand)
        }
        // A check that disables the step makes the first increment disable the second. One that is
        // narrower than the variable fails in one order only.
        (Expr::Checked(sum, check), Expr::Var(variable))
            if let Expr::Binary(Op::Add, old, step) = code.expr(sum)
                && code.expr(old) == target
                && code.as_constant(step).is_some_and(|step| step > 0)
                && check.kind == CheckKind::Range
                && check.min <= network.variables[variable].min
                && check.max >= network.variables[variable].max =>
        {
            (Access::Increment, step)
        }
        _ => (Access::Write, value),
    }
}

/// What a goal looks at, `deadlock` aside.
pub struct Observed {
    pub resources: FxHashSet<Resource>,
    pub locations: FxHashSet<(ProcessId, LocationId)>,
}

impl Observed {
    pub fn by(goal: &Goal, network: &Network) -> Observed {
        let mut reads = Reads::new(&network.code);
        goal.exprs().into_iter().for_each(|expr| reads.expr(expr));
        let compared = goal.comparisons().flat_map(|test| [test.left, test.right]);
        let measured = goal.quantities().iter().filter_map(|quantity| quantity.clock());
        let variables = reads.variables.into_iter().map(Resource::Variable);
        Observed {
            resources: variables.chain(Resource::clocks(compared.chain(measured))).collect(),
            locations: reads.locations.into_iter().collect(),
        }
    }

    pub fn has_variable(&self, variable: VarId) -> bool {
        self.resources.contains(&Resource::Variable(variable))
    }
}
