//! Which variables a piece of code still depends on, once some are known.
//!
//! The code runs on intervals. A variable that it does not evaluate there is read by no run with those values,
//! so an array costs only the cells that its index reaches.

use crate::model::{
    Check, Code, Conjunct, Expr, ExprId, Interval, IntervalInterpreter, Network, Observer, Stmt,
    VarId,
};

/// A longer loop is summarised.
const MOST_ITERATIONS: u32 = 100_000;

/// What a piece of code may do.
#[derive(Default)]
pub struct Usage {
    /// Both may repeat.
    pub reads: Vec<VarId>,
    pub writes: Vec<VarId>,
    /// Some value was not known.
    pub is_vague: bool,
    may_fail: bool,
}

struct Recorder<'a> {
    code: &'a Code,
    /// Of the last expression, which for an element of an array is its index.
    latest: Interval,
    usage: Usage,
}

impl Observer for Recorder<'_> {
    fn evaluated(&mut self, expr: ExprId, value: Interval) {
        let index = std::mem::replace(&mut self.latest, value);
        match self.code.expr(expr) {
            Expr::Var(variable) => self.usage.reads.push(variable),
            Expr::Element(array, _) => {
                let cells = index.min.max(0)..=index.max.min(array.len as i32 - 1);
                self.usage.reads.extend(cells.map(|cell| array.at(cell as u32)));
            }
            _ => {}
        }
        self.usage.is_vague |= value.single().is_none();
    }

    fn may_fail(&mut self, _: ExprId, _: Check, _: Interval, _: bool) {
        self.usage.may_fail = true;
    }

    fn assigned(&mut self, variable: VarId, _: Interval) {
        self.usage.writes.push(variable);
    }

    fn summarised_loop(&mut self) {
        self.usage.may_fail = true;
        self.usage.is_vague = true;
    }
}

pub struct Support<'a> {
    network: &'a Network,
    interpreter: IntervalInterpreter<'a, Recorder<'a>>,
}

impl<'a> Support<'a> {
    pub fn new(network: &'a Network) -> Self {
        let recorder =
            Recorder { code: &network.code, latest: Interval::ALL, usage: Usage::default() };
        Support { network, interpreter: IntervalInterpreter::new(network, recorder) }
    }

    /// All other variables are then unknown.
    pub fn assume(&mut self, values: impl Iterator<Item = (VarId, i32)>) {
        self.interpreter.undo(0);
        values.for_each(|(id, value)| self.interpreter.set(id, Interval::exactly(value)));
    }

    /// For a guard, an update and an invariant in turn. `None` if the guard is surely false, without a failure.
    pub fn of_step(
        &mut self,
        guard: &[Conjunct],
        update: &[Stmt],
        invariant: &[Conjunct],
    ) -> Option<Usage> {
        let mark = self.begin();
        let may_pass = self.test(guard).is_some();
        if may_pass && self.interpreter.run(update).is_some() {
            self.test(invariant);
        }
        self.interpreter.undo(mark);
        let usage = std::mem::take(&mut self.interpreter.observer.usage);
        (may_pass || usage.may_fail).then_some(usage)
    }

    /// Locations are not among its reads.
    pub fn of_expr(&mut self, expr: ExprId) -> Usage {
        self.begin();
        self.interpreter.eval(expr);
        std::mem::take(&mut self.interpreter.observer.usage)
    }

    fn begin(&mut self) -> usize {
        self.interpreter.patience = MOST_ITERATIONS.min(self.network.limits.loop_iterations / 2);
        self.interpreter.mark()
    }

    /// `None` if evaluation surely stops.
    fn test(&mut self, tests: &[Conjunct]) -> Option<()> {
        for &test in tests {
            let (Conjunct::Data(condition) | Conjunct::Clock { when: condition, .. }) = test;
            let may_hold = self.interpreter.eval(condition)?.truth() != Some(false);
            match test {
                Conjunct::Data(_) if !may_hold => return None,
                Conjunct::Clock { comparison, .. } if may_hold => {
                    // The condition may be false, so a bound that surely fails need not stop the rest.
                    let bound = self.interpreter.eval(comparison.bound).unwrap_or(Interval::ALL);
                    let fits = |value| self.network.limits.check_clock_constant(value).is_ok();
                    self.interpreter.observer.usage.may_fail |=
                        !fits(bound.min) || !fits(bound.max);
                }
                _ => {}
            }
        }
        Some(())
    }
}
