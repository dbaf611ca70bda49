//! The parts of a guard as formulas, to tell which of them keeps an edge from firing.

use super::{Context, Lowerer};
use crate::input::diagnostic::{Fallible, RawDiagnostic};
use crate::input::syntax::ast::{Binder, Expr};
use crate::model::{Formula, ProcessId};

/// Every prefix of every selection becomes a formula, so their number is bounded.
const MOST_FORMULAS: usize = 20_000;

impl Lowerer<'_> {
    /// For each choice of the `select`, the parts up to the first that constants make false.
    pub fn guard_parts(
        &mut self,
        process: ProcessId,
        select: &[Binder],
        parts: &[&Expr],
    ) -> Fallible<Vec<Vec<Formula>>> {
        let Some(first) = parts.first() else { return Ok(Vec::new()) };
        let mut selections = Vec::new();
        let lowered = self.viewing(Some((process, usize::MAX)), |this| {
            this.for_each_selection(select, first.span, |this, _, _| {
                if (selections.len() + 1) * parts.len().pow(2) > MOST_FORMULAS {
                    return Err(RawDiagnostic::unsupported(first.span, "so large a guard"));
                }
                let mut formulas = Vec::new();
                for part in parts {
                    let formula = this.condition(Context::Guard, part)?;
                    let is_false =
                        matches!(formula, Formula::Data(id) if this.as_constant(id) == Some(0));
                    formulas.push(formula);
                    if is_false {
                        break;
                    }
                }
                selections.push(formulas);
                Ok(())
            })
        });
        let clocks = self.program.clock_use.settle();
        lowered.and(clocks).map(|()| selections)
    }
}
