//! Keeps of a variable only its remainder, where nothing depends on more.
//!
//! A seed or a round number that is read only as `n % 4` has four values that matter. Each expression and
//! variable gets the least *modulus* that its readers need, backwards from the tests, the checks and the
//! goal. This is a compiler's analysis of demanded bits, for any modulus. The runs of both networks then go
//! in step, with congruent values throughout, and equal ones wherever a value decides anything.

use num_integer::Integer;

use super::Reduced;
use crate::model::{
    BlockId, Cancel, Code, Conjunct, Expr, ExprId, Goal, IdVec, Interval, Network, Op, Role, Stmt,
    VarId,
};

type Modulus = i32;

/// Only equal numbers are congruent modulo zero, so the least common multiple joins all moduli.
const EXACT: Modulus = 0;

/// False if it changes nothing.
pub fn keep_residues(Reduced { network, goal, .. }: &mut Reduced, cancel: &dyn Cancel) -> bool {
    let moduli = Demands::of(network, goal, cancel);
    let shrinks =
        |(id, &modulus): (VarId, &Modulus)| network.variables[id].role == Role::Data && modulus > 1;
    if !moduli.entries().any(shrinks) {
        return false;
    }
    for (variable, &modulus) in network.variables.iter_mut().zip(moduli.iter()) {
        if modulus != EXACT {
            (variable.min, variable.max) = (0, modulus - 1);
            variable.initial = variable.initial.rem_euclid(modulus);
        }
    }
    let code = &mut network.code;
    for edge in network.edges.iter_mut() {
        store_residues(&mut edge.update, &moduli, code);
    }
    for block in Vec::<BlockId>::from_iter(code.blocks.ids()) {
        let mut stmts = code.blocks[block].clone();
        store_residues(&mut stmts, &moduli, code);
        code.blocks[block] = stmts;
    }
    true
}

fn store_residues(stmts: &mut [Stmt], moduli: &IdVec<VarId, Modulus>, code: &mut Code) {
    for stmt in stmts {
        match stmt {
            Stmt::Assign(variable, value) if moduli[*variable] != EXACT => {
                let modulus = code.constant(moduli[*variable]);
                *value = code.add(Expr::Binary(Op::Rem, *value, modulus));
            }
            Stmt::If(_, then, otherwise) => {
                store_residues(then, moduli, code);
                store_residues(otherwise, moduli, code);
            }
            Stmt::While(_, body) => store_residues(body, moduli, code),
            _ => {}
        }
    }
}

struct Demands<'a> {
    network: &'a Network,
    /// Of each expression, in either network.
    ranges: IdVec<ExprId, Interval>,
    assigned: IdVec<VarId, Vec<ExprId>>,
    of_exprs: IdVec<ExprId, Modulus>,
    of_variables: IdVec<VarId, Modulus>,
    /// Expressions whose operands have not heard of their modulus yet.
    pending: Vec<ExprId>,
}

fn lcm(a: Modulus, b: Modulus) -> Modulus {
    i64::from(a).lcm(&b.into()).try_into().unwrap_or(EXACT)
}

impl Demands<'_> {
    fn of(network: &Network, goal: &Goal, cancel: &dyn Cancel) -> IdVec<VarId, Modulus> {
        let code = &network.code;
        let mut demands = Demands {
            network,
            ranges: ranges(network),
            assigned: network.variables.map(|_| Vec::new()),
            of_exprs: code.ids().map(|_| 1).collect(),
            of_variables: network.variables.map(|_| 1),
            pending: code.ids().collect(),
        };
        let mut whole = Vec::new();
        for stmts in network.edges.iter().map(|edge| &edge.update).chain(code.blocks.iter()) {
            cancel.poll_or_unwind();
            Stmt::walk(stmts, &mut |stmt| match *stmt {
                Stmt::Assign(variable, value) => demands.assigned[variable].push(value),
                _ => {
                    if let Stmt::Store { array, .. } = *stmt {
                        whole.push(array);
                    }
                    stmt.exprs().for_each(|expr| demands.expr(expr, EXACT));
                }
            });
        }
        whole.sort_unstable_by_key(|array| (array.first, array.stride, array.len));
        whole.dedup();
        for cell in whole.into_iter().flat_map(|array| array.variables()) {
            demands.variable(cell, EXACT);
        }
        for (id, variable) in network.variables.entries() {
            if variable.min < 0 || variable.role == Role::Location {
                demands.variable(id, EXACT);
            }
            demands.tell_values(id);
        }
        for expr in network.tests().flat_map(Conjunct::exprs).chain(goal.exprs()) {
            demands.expr(expr, EXACT);
        }
        while let Some(expr) = demands.pending.pop() {
            cancel.poll_or_unwind();
            demands.tell_operands(expr);
        }
        demands.of_variables
    }

    fn expr(&mut self, id: ExprId, modulus: Modulus) {
        let joined = lcm(self.of_exprs[id], modulus);
        if std::mem::replace(&mut self.of_exprs[id], joined) != joined {
            self.pending.push(id);
        }
    }

    /// For one that is divided. That goes by congruence only if it is never negative.
    fn dividend(&mut self, id: ExprId, modulus: Modulus) {
        self.expr(id, if self.ranges[id].min >= 0 { modulus } else { EXACT });
    }

    fn variable(&mut self, id: VarId, modulus: Modulus) {
        let joined = lcm(self.of_variables[id], modulus);
        let joined = if joined > self.network.variables[id].max { EXACT } else { joined };
        if std::mem::replace(&mut self.of_variables[id], joined) != joined {
            self.tell_values(id);
        }
    }

    fn tell_values(&mut self, id: VarId) {
        for index in 0..self.assigned[id].len() {
            self.dividend(self.assigned[id][index], self.of_variables[id]);
        }
    }

    fn tell_operands(&mut self, id: ExprId) {
        let code = &self.network.code;
        let modulus = self.of_exprs[id];
        let positive = |operand| code.as_constant(operand).filter(|&value| value > 0);
        let is_of_bits = modulus.count_ones() == 1;
        let expr = code.expr(id);
        let for_all = match expr {
            Expr::Var(variable) => return self.variable(variable, modulus),
            Expr::Element(array, _) => {
                array.variables().for_each(|cell| self.variable(cell, EXACT));
                EXACT
            }
            Expr::If(condition, ..) => {
                self.expr(condition, EXACT);
                modulus
            }
            Expr::Block(..) => modulus,
            Expr::Binary(op, a, b) => match (op, positive(b)) {
                (Op::Rem, Some(divisor)) => {
                    let divides = modulus != EXACT && divisor % modulus == 0;
                    return self.dividend(a, if divides { modulus } else { divisor });
                }
                (Op::Div, Some(divisor)) => {
                    return self.dividend(a, modulus.checked_mul(divisor).unwrap_or(EXACT));
                }
                (Op::BitAnd, Some(mask)) if !is_of_bits => {
                    (2i64 << mask.ilog2()).try_into().unwrap_or(EXACT)
                }
                (Op::BitAnd | Op::BitOr | Op::BitXor, _) if is_of_bits => modulus,
                // Wrapping keeps only the low bits.
                (Op::Add | Op::Sub | Op::Mul, _)
                    if is_of_bits || self.ranges[id] != Interval::ALL =>
                {
                    modulus
                }
                _ => EXACT,
            },
            _ => EXACT,
        };
        expr.operands().for_each(|operand| self.expr(operand, for_all));
    }
}

/// They rest on no condition, since a remainder need not satisfy one, and allow any variable to be zero.
fn ranges(network: &Network) -> IdVec<ExprId, Interval> {
    let code = &network.code;
    let of_variable = |id: VarId| network.variables[id].range().join(Interval::exactly(0));
    let mut ranges = IdVec::<ExprId, Interval>::default();
    for id in code.ids() {
        let range = match code.expr(id) {
            Expr::Const(value) => Some(Interval::exactly(value)),
            Expr::Var(variable) => Some(of_variable(variable)),
            Expr::Element(array, _) => array.variables().map(of_variable).reduce(Interval::join),
            Expr::Table(table, _) => {
                code.tables[table].iter().copied().map(Interval::exactly).reduce(Interval::join)
            }
            Expr::At(..) | Expr::Not(_) | Expr::And(..) | Expr::Or(..) => Interval::new(0, 1),
            Expr::Binary(op, a, b) => Some(Interval::apply(op, ranges[a], ranges[b])),
            Expr::If(_, then, otherwise) => Some(ranges[then].join(ranges[otherwise])),
            Expr::Checked(operand, check) => ranges[operand].checked(&check).0,
            Expr::Block(_, result) => Some(ranges[result]),
            Expr::Float(..) => None,
        };
        ranges.push(range.unwrap_or(Interval::ALL));
    }
    ranges
}
