//! A state formula as a literal, `deadlock` included.

use super::actions::{Builder, Enabling};
use super::execute::{Built, Condition};
use super::plans::{Choices, MAX_COMBINATIONS};
use super::{AigLit, Atom, Demand, Unbuilt, Word};
use crate::dbm::Clock;
use crate::model::{Formula, Interner, Op};

impl Builder<'_> {
    pub fn target(
        &mut self,
        formula: &Formula,
        delays: AigLit,
        invariant: &[Demand],
    ) -> Built<AigLit> {
        let deadlock = if formula.mentions_deadlock() {
            self.deadlock(delays, invariant)?
        } else {
            AigLit::FALSE
        };
        self.executor.alive = AigLit::TRUE;
        let holds = self.formula(formula, deadlock)?;
        Ok(self.executor.graph.and(holds, self.executor.alive))
    }

    fn formula(&mut self, formula: &Formula, deadlock: AigLit) -> Built<AigLit> {
        self.executor.iterations = 0;
        Ok(match formula {
            Formula::Data(expr) => self.executor.truth(*expr)?,
            Formula::Clock(comparison) => {
                let atom = self.executor.atom(*comparison)?;
                self.executor.atoms.lit(&mut self.executor.graph, &atom)
            }
            Formula::Deadlock => deadlock,
            Formula::Not(inner) => !self.formula(inner, deadlock)?,
            Formula::And(operands) | Formula::Or(operands) => {
                let neutral = matches!(formula, Formula::And(_));
                let outer = self.executor.reached;
                let mut open = AigLit::TRUE;
                for operand in operands {
                    self.executor.reached = self.executor.graph.and(outer, open);
                    let value = self.formula(operand, deadlock)?;
                    open = self.executor.graph.and(open, value.is(neutral));
                }
                self.executor.reached = outer;
                open.is(neutral)
            }
        })
    }

    /// Priorities do not matter here: a step is only ever blocked by one that is possible.
    /// It also holds where every step fails or is impossible. Such a state is bad anyway, and the
    /// replay tells the two apart.
    fn deadlock(&mut self, delays: AigLit, invariant: &[Demand]) -> Built<AigLit> {
        let mut escapes = AigLit::FALSE;
        for enabling in self.enablings(Choices::WhereBlocking)? {
            for mut piece in self.convex_pieces(enabling)? {
                self.executor.charge_work()?;
                piece.demands = self.before_delay(piece.demands, delays, invariant);
                let possible = self.executor.holds(&piece);
                escapes = self.executor.graph.or(escapes, possible);
            }
        }
        Ok(!escapes)
    }

    /// An excluded guard is false because of its data, or because of one of its clock tests.
    fn convex_pieces(&mut self, enabling: Enabling) -> Built<Vec<Condition>> {
        let mut pieces = vec![enabling.condition];
        for excluded in Interner::from_iter(enabling.excluded) {
            for piece in std::mem::take(&mut pieces) {
                self.executor.poll()?;
                let graph = &mut self.executor.graph;
                for Demand { when, atom } in &excluded.demands {
                    let mut demands = piece.demands.clone();
                    demands.push(Demand { when: AigLit::TRUE, atom: atom.negated(graph) });
                    pieces.push(Condition {
                        data: graph.all([piece.data, excluded.data, *when]),
                        demands,
                    });
                }
                pieces.push(Condition { data: graph.and(piece.data, !excluded.data), ..piece });
            }
            pieces.retain(|piece| piece.data != AigLit::FALSE);
            if pieces.len() > MAX_COMBINATIONS {
                return Err(Unbuilt::TooLarge);
            }
        }
        Ok(pieces)
    }

    /// As `model::before_delay`, for a state that satisfies `invariant`.
    fn before_delay(
        &mut self,
        goal: Vec<Demand>,
        delays: AigLit,
        invariant: &[Demand],
    ) -> Vec<Demand> {
        let graph = &mut self.executor.graph;
        let is_lower = |d: &Demand| d.atom.left == Clock::ZERO && d.atom.right != Clock::ZERO;
        let is_upper = |d: &&Demand| d.atom.right == Clock::ZERO && d.atom.left != Clock::ZERO;
        let goal = goal.into_iter().filter(|demand| !invariant.contains(demand));
        let (lowers, mut now): (Vec<_>, Vec<_>) = goal.partition(is_lower);
        let uppers: Vec<_> = now.iter().chain(invariant).filter(is_upper).cloned().collect();
        for lower in lowers {
            for upper in &uppers {
                let a = &lower.atom.bound;
                let b = &upper.atom.bound;
                let sum = graph.apply(Op::Add, a, b);
                let weak = graph.or(a.bit(0), b.bit(0));
                let bound = graph.apply(Op::Sub, &sum, &Word::boolean(weak));
                let atom = Atom { left: upper.atom.left, right: lower.atom.right, bound };
                now.push(Demand { when: graph.all([lower.when, upper.when, delays]), atom });
            }
            now.push(Demand { when: graph.and(lower.when, !delays), ..lower });
        }
        now.retain(|demand| demand.when != AigLit::FALSE);
        now
    }
}
