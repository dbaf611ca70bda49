//! Runs guards on intervals, to see whether they may hold and whether they may fail.

use crate::model::{Check, CheckKind, Conjunct, ExprId, Interval, IntervalInterpreter, Observer};

/// Loop iterations that are followed one by one in a guard or an update.
pub const PATIENCE: u32 = 1000;

#[derive(Default)]
pub struct MayFail {
    pub has_fault: bool,
    pub has_endless_loop: bool,
}

impl Observer for MayFail {
    fn may_fail(&mut self, _: ExprId, check: Check, _: Interval, _: bool) {
        self.has_fault |= check.kind != CheckKind::Disabling;
    }

    fn summarised_loop(&mut self) {
        self.has_endless_loop = true;
    }
}

/// Narrows the values to those for which the tests of data hold. `None` if there are none.
pub fn assume(values: &mut IntervalInterpreter<MayFail>, tests: &[Conjunct]) -> Option<()> {
    values.patience = PATIENCE;
    for &test in tests {
        let (Conjunct::Data(condition) | Conjunct::Clock { when: condition, .. }) = test;
        let mark = values.mark();
        let may_hold = values.eval(condition)?.truth() != Some(false)
            && values.assume(condition, true).is_some();
        match test {
            Conjunct::Data(_) => may_hold.then_some(())?,
            Conjunct::Clock { comparison, .. } => {
                may_hold.then(|| values.eval(comparison.bound));
                values.undo(mark);
            }
        }
    }
    Some(())
}
