//! A state formula as a literal, `deadlock` included.

use super::actions::Builder;
use super::execute::Built;
use super::{AigLit, Demand};
use crate::model::Formula;

impl Builder<'_> {
    pub fn target(
        &mut self,
        formula: &Formula,
        delays: AigLit,
        invariant: &[Demand],
    ) -> Built<AigLit> {
        let deadlock = self.deadlock_in(formula, delays, invariant)?;
        self.value_of(formula, deadlock)
    }

    /// False where its evaluation fails.
    pub fn value_of(&mut self, formula: &Formula, deadlock: AigLit) -> Built<AigLit> {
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
}
