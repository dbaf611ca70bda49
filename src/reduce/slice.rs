//! Slicing: keeps the cone of influence, which is the variables and clocks that a guard, an
//! invariant, a fault or the goal depends on.
//!
//! The cone is closed under data and control dependence, so nothing outside it decides which steps
//! are possible or what they do inside it: the sliced network is bisimilar. Statements that can fail
//! or loop stay, so it has the same faults too. After Weiser, *Program slicing* (ICSE 1981).

use std::mem::take;

use crate::analysis::{Resource, ResourceMap};
use crate::dbm::Clock;
use crate::model::{Cancel, Code, Conjunct, Goal, IdVec, Network, Reads, Stmt, VarId};

pub struct Cone {
    pub variables: IdVec<VarId, bool>,
    pub clocks: Vec<bool>,
}

/// The statements of all updates, by number, and what is known to be needed of them.
struct Dependence<'a> {
    code: &'a Code,
    /// Each with the branch or loop around it. It is taken out once it is in the cone.
    stmts: Vec<Option<(&'a Stmt, Option<usize>)>>,
    writers: ResourceMap<Vec<usize>>,
    needed: Vec<usize>,
    reads: Reads<'a>,
}

impl Cone {
    pub fn of(network: &Network, goal: &Goal, cancel: &dyn Cancel) -> Cone {
        let mut graph = Dependence {
            code: &network.code,
            stmts: Vec::new(),
            writers: ResourceMap::new(network),
            needed: Vec::new(),
            reads: Reads::new(&network.code),
        };
        for edge in network.edges.iter() {
            cancel.poll_or_unwind();
            graph.add(&edge.update, None);
        }
        let Dependence { mut stmts, mut writers, mut needed, mut reads, .. } = graph;
        network.tests().flat_map(Conjunct::exprs).chain(goal.exprs()).for_each(|e| reads.expr(e));
        let tested = network.tests().filter_map(|test| match test {
            // Stopping a clock does not read it.
            Conjunct::Clock { when, comparison } => (comparison.stopped_clock().is_none()
                || network.code.is_fallible(when))
            .then_some(comparison),
            Conjunct::Data(_) => None,
        });
        let measured = goal.quantities().iter().filter_map(|quantity| quantity.clock());
        let compared = tested.chain(goal.comparisons()).flat_map(|c| [c.left, c.right]);
        let mut clocks: Vec<_> = compared.chain(measured).chain([Clock::ZERO]).collect();

        let mut cone = Cone {
            variables: network.variables.map(|_| false),
            clocks: vec![false; network.dimension()],
        };
        loop {
            cancel.poll_or_unwind();
            for variable in reads.variables.drain(..) {
                cone.variables[variable] = true;
                needed.extend(take(&mut writers[Resource::Variable(variable)]));
            }
            for clock in clocks.drain(..) {
                cone.clocks[clock.index()] = true;
                needed.extend(take(&mut writers[Resource::Clock(clock)]));
            }
            let Some(number) = needed.pop() else { return cone };
            let Some((stmt, around)) = stmts[number].take() else { continue };
            needed.extend(around);
            stmt.exprs().for_each(|expr| reads.expr(expr));
            if let Stmt::SetClock { source, .. } = *stmt {
                clocks.push(source);
            }
        }
    }
}

impl<'a> Dependence<'a> {
    fn add(&mut self, stmts: &'a [Stmt], around: Option<usize>) {
        for stmt in stmts {
            let number = self.stmts.len();
            self.stmts.push(Some((stmt, around)));
            match stmt {
                Stmt::Assign(variable, _) => {
                    self.writers[Resource::Variable(*variable)].push(number)
                }
                Stmt::Store { array, .. } => {
                    self.writers.add(number, array.variables().map(Resource::Variable));
                }
                Stmt::SetClock { clock, .. } => self.writers[Resource::Clock(*clock)].push(number),
                Stmt::Eval(_) => {}
                Stmt::If(_, then, otherwise) => {
                    self.add(then, Some(number));
                    self.add(otherwise, Some(number));
                }
                // A loop that never ends must not turn into a verdict.
                Stmt::While(_, body) => {
                    self.needed.push(number);
                    self.add(body, Some(number));
                }
            }
            for expr in stmt.exprs().flat_map(|expr| self.code.fallible_parts(expr)) {
                self.reads.expr(expr);
                self.needed.extend(around);
            }
        }
    }
}
