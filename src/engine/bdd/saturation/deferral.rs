//! Puts off the resets of clocks until time passes.
//!
//! If n processes reset their clocks in one instant, the states in between have 2ⁿ zones. So a reset only raises
//! a flag, which is data, and while that is up the clock's tests take it for zero. The next delay resets the
//! clocks whose flags are up, and lowers those.

use crate::analysis::{ClockUpdate, clock_updates};
use crate::dbm::Clock;
use crate::model::{
    Code, Comparison, Conjunct, Expr, Goal, Network, Op, Role, Stmt, VarId, Variable,
};

/// Each clock whose resets are put off, with its flag.
pub type Flags = Vec<(Clock, VarId)>;

/// Does so for the clocks that are only ever set to zero, and that no copy, diagonal or query reads. Their flags
/// come after all other variables.
pub fn defer_resets(network: &mut Network, goal: &Goal) -> Flags {
    let updates = clock_updates(network).into_iter();
    let mut suits = Vec::from_iter(updates.map(|update| update == ClockUpdate::ResetToZero));
    let diagonals = network.comparisons().filter(|comparison| !comparison.changes_with_time());
    for Comparison { left, right, .. } in diagonals.chain(goal.comparisons()) {
        suits[left.index()] = false;
        suits[right.index()] = false;
    }
    for edge in network.edges.iter() {
        Stmt::walk(&edge.update, &mut |stmt| {
            if let Stmt::SetClock { source, .. } = stmt {
                suits[source.index()] = false;
            }
        });
    }
    let Network { variables, processes, edges, code, .. } = network;
    let flag = Variable { name: String::new(), min: 0, max: 1, initial: 0, role: Role::Data };
    let flags =
        Vec::from_iter(suits.iter().map(|suits| suits.then(|| variables.push(flag.clone()))));
    for location in processes.iter_mut().flat_map(|process| process.locations.iter_mut()) {
        rewrite_tests(&mut location.invariant, &flags, code);
    }
    for edge in edges.iter_mut() {
        rewrite_tests(&mut edge.guard, &flags, code);
        rewrite_update(&mut edge.update, &flags, code);
    }
    flags.into_iter().zip(0..).filter_map(|(flag, clock)| Some((Clock(clock), flag?))).collect()
}

fn rewrite_tests(tests: &mut Vec<Conjunct>, flags: &[Option<VarId>], code: &mut Code) {
    for test in std::mem::take(tests) {
        let Conjunct::Clock { when, comparison } = test else {
            tests.push(test);
            continue;
        };
        let Some(flag) = flags[comparison.left.index()].or(flags[comparison.right.index()]) else {
            tests.push(test);
            continue;
        };
        let is_up = code.add(Expr::Var(flag));
        let is_down = code.add(Expr::Not(is_up));
        let zero = code.constant(0);
        let relation = if comparison.strict { Op::Lt } else { Op::Le };
        let holds_at_zero = code.add(Expr::Binary(relation, zero, comparison.bound));
        let fails_at_zero = code.add(Expr::Not(holds_at_zero));
        let tests_zero = code.add(Expr::And(when, is_up));
        let is_broken = code.add(Expr::And(tests_zero, fails_at_zero));
        tests.push(Conjunct::Clock { when: code.add(Expr::And(when, is_down)), comparison });
        if code.as_constant(is_broken) != Some(0) {
            tests.push(Conjunct::Data(code.add(Expr::Not(is_broken))));
        }
    }
}

fn rewrite_update(stmts: &mut [Stmt], flags: &[Option<VarId>], code: &mut Code) {
    for stmt in stmts {
        match stmt {
            Stmt::SetClock { clock, .. } => {
                if let Some(flag) = flags[clock.index()] {
                    *stmt = Stmt::Assign(flag, code.constant(1));
                }
            }
            Stmt::If(_, then, otherwise) => {
                rewrite_update(then, flags, code);
                rewrite_update(otherwise, flags, code);
            }
            Stmt::While(_, body) => rewrite_update(body, flags, code),
            Stmt::Assign(..) | Stmt::Store { .. } | Stmt::Eval(_) => {}
        }
    }
}
