//! The values of a user's expressions in the current state. They are compiled as parts of queries.

use std::sync::Arc;

use super::{SimulationError, Simulator};
use crate::certify::Replayer;
use crate::input::Compiled;
use crate::memory::with_deep_stack;
use crate::model::{
    Evaluator, Expr, Failure, Formula, Goal, Problem, Property, Quantity, catch_cancelled,
};

type Values = Vec<(String, String)>;

impl Simulator<'_> {
    /// Evaluates what a query could say of the state: conditions, integers, clocks and their
    /// differences. Gives each expression with its value: several for a list like `n, x`, and for the
    /// name of an array, a record or a process.
    pub fn evaluate(&mut self, expression: &str) -> Result<Values, SimulationError> {
        let text = expression.trim();
        let only = |value: String| vec![(text.to_owned(), value)];
        let refusal = match self.compile(&format!("sup: {text}")) {
            Ok(ref property @ Property::Extremum { ref quantities, .. }) => {
                return self.observe(property.goal(), |problem, replayer| {
                    let each = quantities.iter().map(|(text, quantity)| {
                        Ok((text.clone(), value(problem, replayer, *quantity)?))
                    });
                    each.collect()
                });
            }
            Ok(_) => unreachable!("the query begins with `sup`"),
            Err(why) => why,
        };
        if let Ok(Property::Possibly(condition)) = self.compile(&format!("E<> {text}")) {
            return self.observe(Goal::Reach(condition.clone()), |_, replayer| {
                Ok(only(replayer.value(&condition)?.to_string()))
            });
        }
        // A sum with clocks can only be compared. Its value is how far it is from zero.
        if let Ok(Property::Possibly(Formula::Clock(test))) =
            self.compile(&format!("E<> ({text}) <= 0"))
        {
            return self.observe(Goal::Reach(Formula::Clock(test)), |_, replayer| {
                let bound = i128::from(replayer.cursor.machine.value(test.bound)?);
                let [left, right] = [test.left, test.right].map(|c| replayer.clocks[c.index()]);
                Ok(only((left - right - bound).to_string()))
            });
        }
        Some(self.parts_of(text)).filter(|parts| !parts.is_empty()).ok_or(refusal)
    }

    fn compile(&mut self, query: &str) -> Result<Property, SimulationError> {
        const NAME: &str = "<expression>";
        let query = self.document.query_text(NAME, query);
        let why = match with_deep_stack(|| self.document.compile(&query)) {
            Ok(Compiled::Property(property)) => return Ok(property),
            Ok(Compiled::Unsupported(what)) => {
                let end = what.rfind(&format!(" at {NAME}:")).unwrap_or(what.len());
                format!("cannot evaluate {}", &what[..end])
            }
            Err(mut error) => error.diagnostics.swap_remove(0).message,
        };
        Err(SimulationError::Refused(why))
    }

    /// The cells of an array or a record, or the variables and clocks of a process.
    fn parts_of(&self, name: &str) -> Values {
        let state = self.state();
        let variables = state.variables.into_iter().map(|(name, value)| (name, value.to_string()));
        let is_part = |(part, _): &(String, String)| {
            part.strip_prefix(name).is_some_and(|rest| rest.starts_with(['.', '[']))
        };
        variables.chain(state.clocks).filter(is_part).collect()
    }

    /// Shows `look` the current state, in a problem that can evaluate the goal.
    fn observe(
        &self,
        goal: Goal,
        look: impl FnOnce(&Problem, &mut Replayer) -> Result<Values, Failure> + Send,
    ) -> Result<Values, SimulationError> {
        let work = || {
            let network = self.document.network().for_goal(&goal);
            if let Some(obstacle) = goal.stopwatch_obstacle(&network) {
                return Err(SimulationError::Limit(obstacle.into()));
            }
            let problem = &Problem::new(network.for_display(), goal);
            let mut replayer = Replayer::new(problem).with_cancel(&*self.cancel);
            let here = &self.run.here;
            if Arc::ptr_eq(&network, self.document.network()) {
                replayer.resume(&here.key, &here.clocks, &here.effect);
            } else if replayer.follow(&self.run.up_to(here.moves), |_, _| {}) != Ok(None) {
                let why =
                    "it reads a `meta` variable or a stopwatch that has a fault along this run";
                return Err(SimulationError::Refused(why.into()));
            }
            look(problem, &mut replayer).map_err(|failure| match failure {
                Failure::Fault(fault) => {
                    SimulationError::Refused(fault.check.describe(fault.value))
                }
                Failure::Limit(_) => self.error_of(failure),
            })
        };
        with_deep_stack(|| catch_cancelled(work))?
    }
}

fn value(problem: &Problem, replayer: &mut Replayer, of: Quantity) -> Result<String, Failure> {
    let expr = match of {
        Quantity::Clock(clock) => return Ok(replayer.clocks[clock.index()].to_string()),
        Quantity::Data(expr) => expr,
    };
    let value = replayer.cursor.machine.value(expr)?;
    Ok(match problem.network.code.expr(expr) {
        Expr::At(..) | Expr::Not(_) | Expr::And(..) | Expr::Or(..) => (value != 0).to_string(),
        Expr::Binary(op, ..) if op.is_comparison() => (value != 0).to_string(),
        _ => value.to_string(),
    })
}
