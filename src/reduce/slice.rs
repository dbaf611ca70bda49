//! Slicing: keeps the cone of influence, which is the variables and clocks that a guard, an
//! invariant, a fault or the goal depends on.
//!
//! The cone is closed under data and control dependence, so nothing outside it decides which steps
//! are possible or what they do inside it: the sliced network is bisimilar. Statements that can fail
//! or loop stay, so it has the same faults too. After Weiser, *Program slicing* (ICSE 1981).

use crate::dbm::Clock;
use crate::model::{Cancel, Code, Conjunct, Goal, IdVec, Network, Reads, Stmt, VarId};

pub struct Cone {
    pub variables: IdVec<VarId, bool>,
    pub clocks: Vec<bool>,
}

impl Cone {
    pub fn of(network: &Network, goal: &Goal, cancel: &dyn Cancel) -> Cone {
        let mut cone = Cone {
            variables: network.variables.map(|_| false),
            clocks: vec![false; network.dimension()],
        };
        let tested = network.tests().filter_map(|test| match test {
            // Stopping a clock does not read it.
            Conjunct::Clock { when, comparison } => (comparison.stopped_clock().is_none()
                || network.code.is_fallible(when))
            .then_some(comparison),
            Conjunct::Data(_) => None,
        });
        let measured = goal.quantities().iter().filter_map(|quantity| quantity.clock());
        let compared = tested.chain(goal.comparisons()).flat_map(|c| [c.left, c.right]);
        for clock in compared.chain(measured).chain([Clock::ZERO]) {
            cone.clocks[clock.index()] = true;
        }

        let mut reads = Reads::new(&network.code);
        network.tests().flat_map(Conjunct::exprs).chain(goal.exprs()).for_each(|e| reads.expr(e));
        let mut grown = true;
        while std::mem::take(&mut grown) {
            cancel.poll_or_unwind();
            for edge in network.edges.iter().rev() {
                cone.include(&network.code, &edge.update, &mut reads, &mut grown);
            }
            grown |= cone.absorb(&mut reads);
        }
        cone
    }

    fn absorb(&mut self, reads: &mut Reads) -> bool {
        let fresh = |any, variable| any | !std::mem::replace(&mut self.variables[variable], true);
        reads.variables.drain(..).fold(false, fresh)
    }

    /// Adds what the statements that must stay depend on. Returns whether any must.
    fn include(
        &mut self,
        code: &Code,
        stmts: &[Stmt],
        reads: &mut Reads,
        grown: &mut bool,
    ) -> bool {
        let mut any = false;
        for stmt in stmts.iter().rev() {
            *grown |= self.absorb(reads);
            let needed = match stmt {
                Stmt::Assign(variable, _) => self.variables[*variable],
                Stmt::Store { array, .. } => array.variables().any(|v| self.variables[v]),
                Stmt::SetClock { clock, source, .. } => {
                    let needed = self.clocks[clock.index()];
                    *grown |= needed && !std::mem::replace(&mut self.clocks[source.index()], true);
                    needed
                }
                Stmt::Eval(_) => false,
                Stmt::If(_, then, otherwise) => {
                    self.include(code, then, reads, grown)
                        | self.include(code, otherwise, reads, grown)
                }
                // A loop that never ends must not turn into a verdict.
                Stmt::While(_, body) => {
                    self.include(code, body, reads, grown);
                    true
                }
            };
            for expr in stmt.exprs().filter(|&expr| needed || code.is_fallible(expr)) {
                reads.expr(expr);
                any = true;
            }
        }
        any
    }
}
